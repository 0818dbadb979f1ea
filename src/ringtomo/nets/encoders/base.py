"""The base class of the encoders, and the types of their results."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import torch
from scipy import special
from torch import Tensor

from ringtomo.errors import InputError
from ringtomo.nets.picture import NetImage
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.rig import RigSimulator


class Answer(NamedTuple):
    """A model's prediction for a batch, and the half-width (``reach``) of any 90% interval."""

    values: Tensor
    reach: Tensor | None = None

    @classmethod
    def from_draws(cls, draws: Sequence[Tensor]) -> "Answer":
        """Return an `Answer` from ``draws``, a sequence of sampled predictions of one shape.

        It holds the tensors' mean and, unless there is only one, the half-width of Student's 90%
        prediction interval. The interval is that of one more draw, which is what the truth would
        be.
        """
        count = len(draws)
        if count == 1:
            return cls(draws[0])
        spread, mean = torch.std_mean(torch.stack(list(draws)), dim=0)
        factor = float(special.stdtrit(count - 1, 0.95) * (1 + 1 / count) ** 0.5)
        return cls(mean, spread * factor)

    def bounds(self) -> tuple[Tensor, ...]:
        """Return the lower and upper ends of the prediction's 90% interval, or () if none."""
        return () if self.reach is None else (self.values - self.reach, self.values + self.reach)


def rig_mismatch_reason(simulator: object, trained_on: object) -> str | None:
    """Return an error message if a net trained for one rig is given another's, else None.

    ``simulator`` is the data's, and ``trained_on`` is the one on the model's card.
    """
    if isinstance(trained_on, RigSimulator) and getattr(simulator, "rig", None) != trained_on.rig:
        return "is for another rig than the data; use data of its own, or train on with weights=."
    return None


class Encoder:
    """Converts between a model's data and its net's input and output. The base does nothing.

    An encoder holds no state: all that it needs is on the model's card, or among its ``scales``.

    Attributes:
        scales: the names of numbers that are taken from the training data, and stored with the
            weights.
        has_views: whether it averages as many symmetric views as the card says.
        takes_scans: whether its input is worked out from a whole scan, and is no plain tensor.
    """

    scales: ClassVar[tuple[str, ...]] = ()
    has_views: ClassVar = False
    takes_scans: ClassVar = False

    def mismatch_reason(self, simulator: object, trained_on: object) -> str | None:
        """Return a message on why a net cannot take a ``simulator``'s samples, or None if it can.

        ``trained_on`` is the simulator that the net was trained on. The base class accepts any.
        """
        return None

    def offered_arguments(self, simulator: Any) -> dict[str, Any]:
        """Return a dict of arguments, from a ``simulator``, that a net's constructor may ask for.

        The base class ignores the simulator, and offers none.
        """
        return {}

    def call(self, model: Any, given: Any) -> Any:
        """Run a ``model``'s net once on ``given``, a batch of input, and return its output."""
        return model.net(given)

    def pool_draws(self, draws: Sequence[Any]) -> Any:
        """Average ``draws``, a net's output tensors for one batch, into one of the same shape."""
        if not isinstance(draws[0], Tensor):
            raise InputError(
                "This net's answers cannot be pooled; use one checkpoint, and one draw."
            )
        return Answer.from_draws(draws).values

    def training_loss(self, model: Any, given: Tensor, truth: Tensor) -> Tensor:
        """Return the scalar ``training_loss`` of a ``model``'s net on one batch.

        ``given`` is the batch's input, and ``truth`` its target. Subclasses first scale both
        tensors for the net.
        """
        return model.net.training_loss(given, truth)

    def imaging_outputs(self, model: Any, inputs: dict[str, Tensor]) -> dict[str, Tensor]:
        """Run a ``model``'s net on one scan's ``inputs``; return the outputs that imaging needs.

        Inputs and outputs are dicts of tensors by name. This is the part that an exported graph
        holds. Only the encoders of default nets have it.
        """
        raise NotImplementedError

    def image(self, model: Any, measurement: Measurement, grid: Grid) -> NetImage:
        """Image a ``measurement`` in the unit disk with a ``model``, and return a `NetImage`.

        The image holds the estimated slowness, and what the checks need to judge it. An encoder
        with no grid of its own draws on the given ``grid``. The base class raises InputError.
        """
        raise InputError("That network images no scan; use one that was trained for pictures.")
