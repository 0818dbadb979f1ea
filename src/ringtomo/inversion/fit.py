"""What every method is asked, and how its picture stands to the picks."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

from ringtomo.errors import InputError, check_choice, check_number
from ringtomo.inversion.forward import Estimate
from ringtomo.inversion.survey import Floats
from ringtomo.inversion.trust import Trust

if TYPE_CHECKING:
    from torch import nn

PRIORS = ("edges", "smooth")
_TAKEN_BY = {"checkpoint": "network", "refine": "network", "sound_speed": "trunk"}


@dataclass(frozen=True)
class Settings:
    """The user's choices; `reconstruct` describes them. A ``delay`` that is a number is in s."""

    method: str = "iterative"
    prior: str | None = None
    delay: bool | float | None = None
    anisotropy: bool | None = None
    checkpoint: "str | PathLike[str] | nn.Module | None" = None
    refine: bool = False
    sound_speed: float | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.prior is not None:
            check_choice("prior", self.prior, PRIORS)
        check_choice("refine", self.refine, (True, False))
        if not isinstance(self.anisotropy, bool | None):
            raise InputError(
                f"anisotropy is {self.anisotropy!r}; use true or false, or leave it to be decided."
            )
        if self.sound_speed is not None:
            check_number("sound_speed (m/s)", self.sound_speed, 300, 7000)

    @property
    def known_delay(self) -> float | None:
        """In s, if the user gave it. Every method honours that, since the survey leaves it out."""
        return None if isinstance(self.delay, bool) else self.delay

    def take(self, *names: str, fits: bool = False) -> None:
        """Stop at any setting but these. A method that ``fits`` a grain unasked cannot drop it."""
        asked = {
            "prior": self.prior,
            "delay": self.delay is True,
            "anisotropy": self.anisotropy or (fits and self.anisotropy is False),
            "checkpoint": self.checkpoint is not None,
            "refine": self.refine,
            "sound_speed": self.sound_speed,
        }
        for name in (name for name, value in asked.items() if value and name not in names):
            who = "The default method" if self.method == "usual" else f"method={self.method}"
            raise InputError(
                f"{who} would ignore {name}; drop that, or pass "
                f"method={_TAKEN_BY.get(name, 'iterative')}."
            )


@dataclass(frozen=True, eq=False)
class Fit:
    """A picture beside the picks, in the survey's frame, units and order of sensors.

    Attributes:
        estimate: the slowness, and the delays and anisotropy that go with it.
        predicted: (k, k) the whole time of every pair, delays included.
        trust: the method's verdict on the picks.
        warnings: sentences on why this picture may mislead.
        bounds: (2, ...) the maps between which the log slowness lies with a chance of 90%.
        from_silence: whether it draws a flaw that only absent or belated picks show.
    """

    estimate: Estimate
    predicted: Floats
    trust: Trust
    warnings: tuple[str, ...] = ()
    bounds: Floats | None = None
    from_silence: bool = False
