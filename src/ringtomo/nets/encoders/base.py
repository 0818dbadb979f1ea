"""What every encoder does."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import torch
from scipy import special
from torch import Tensor

from ringtomo.errors import InputError
from ringtomo.nets.picture import Picture
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.rig import RigSimulator


class Answer(NamedTuple):
    """A model's answer to a batch, and how far any 90% interval reaches to either side of it."""

    values: Tensor
    reach: Tensor | None = None

    @classmethod
    def of(cls, draws: Sequence[Tensor]) -> "Answer":
        """The mean of some draws, and Student's interval for one more, which the truth would be."""
        if (count := len(draws)) == 1:
            return cls(draws[0])
        spread, mean = torch.std_mean(torch.stack(list(draws)), dim=0)
        return cls(mean, spread * float(special.stdtrit(count - 1, 0.95) * (1 + 1 / count) ** 0.5))

    def bounds(self) -> tuple[Tensor, ...]:
        """The least and the greatest values of that interval; nothing if there is none."""
        return () if self.reach is None else (self.values - self.reach, self.values + self.reach)


def another_rig(simulator: object, trained_on: object) -> str | None:
    """Refuse samples of any other rig to a net that was trained for one."""
    if isinstance(trained_on, RigSimulator) and getattr(simulator, "rig", None) != trained_on.rig:
        return "is for another rig than the data; use data of its own, or train on with weights=."
    return None


class Encoder:
    """It holds no state: all that it needs is on the model's card, or among its ``scales``.

    Attributes:
        scales: numbers that are taken from the training data, and stored with the weights.
        has_views: whether it averages as many views as the card says.
        takes_scans: whether its input is worked out from a whole scan, and is no plain tensor.
    """

    scales: ClassVar[tuple[str, ...]] = ()
    has_views: ClassVar = False
    takes_scans: ClassVar = False

    def refusal(self, simulator: object, trained_on: object) -> str | None:
        """Why a net that was made for one simulator cannot take another's samples, if it cannot."""
        return None

    def offers(self, simulator: Any) -> dict[str, Any]:
        """The arguments that a net gets, if its constructor names them."""
        return {}

    def call(self, model: Any, given: Any) -> Any:
        """The net's answer to a batch of its input."""
        return model.net(given)

    def pooled(self, draws: Sequence[Any]) -> Any:
        """Join several results of `call` into one of the same form."""
        if not isinstance(draws[0], Tensor):
            raise InputError(
                "This net's answers cannot be pooled; use one checkpoint, and one draw."
            )
        return Answer.of(draws).values

    def training_loss(self, model: Any, given: Tensor, truth: Tensor) -> Tensor:
        """Call the net's method of this name, with both in the units that the net sees."""
        return model.net.training_loss(given, truth)

    def imaging_outputs(self, model: Any, inputs: dict[str, Tensor]) -> dict[str, Tensor]:
        """Return all that imaging needs of the net for one scan, from its inputs, both by name.

        This is the part that an exported graph holds. Only encoders of default nets have it.
        """
        raise NotImplementedError

    def image(self, model: Any, measurement: Measurement, grid: Grid) -> Picture:
        """Draw the picture of a measurement in the unit disk. The ``grid`` is fine enough."""
        raise InputError("That network images no scan; use one that was trained for pictures.")
