"""What every method is asked, and how its picture stands to the picks."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

from ringtomo.errors import InputError, check_choice
from ringtomo.inversion.forward import Estimate
from ringtomo.inversion.survey import Floats
from ringtomo.inversion.trust import Trust

if TYPE_CHECKING:
    from torch import nn

PRIORS = ("edges", "smooth")


@dataclass(frozen=True)
class Settings:
    """The user's choices; `reconstruct` describes them."""

    method: str = "iterative"
    prior: str = "edges"
    delay: bool | None = None
    anisotropy: bool | None = None
    checkpoint: "str | PathLike[str] | nn.Module | None" = None
    refine: bool = False
    progress: bool = False

    def __post_init__(self) -> None:
        check_choice("prior", self.prior, PRIORS)
        check_choice("refine", self.refine, (True, False))
        for name in "delay", "anisotropy":
            if not isinstance(value := getattr(self, name), bool | None):
                raise InputError(
                    f"{name} is {value!r}; use true or false, or leave it to be decided."
                )

    def refuse(self, *names: str, instead: str) -> None:
        """Stop if a setting was asked for that is not this method's, but another's."""
        if any(getattr(self, name) not in (None, False) for name in names):
            raise InputError(
                f"method={self.method} takes no {' or '.join(names)}; pass method={instead}."
            )


@dataclass(frozen=True, eq=False)
class Fit:
    """A picture beside the picks, in the survey's frame, units and order of sensors.

    Attributes:
        estimate: the slowness, and the delays and anisotropy that go with it.
        predicted: (k, k) the whole time of every pair, delays included.
        trust: the method's verdict on the picks.
        warnings: sentences on why this picture may mislead.
    """

    estimate: Estimate
    predicted: Floats
    trust: Trust
    warnings: tuple[str, ...] = ()
