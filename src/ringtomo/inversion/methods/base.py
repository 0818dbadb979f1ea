"""The interface of every imaging method."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from ringtomo.inversion.estimate import Estimate
from ringtomo.physics.measurement import Measurement


class Method(ABC):
    """A way to image a measurement. Its options are its constructor's arguments."""

    @property
    def rig(self) -> dict[str, Any] | None:
        """A dict of the one layout of sensors that the method knows; None if it takes any.

        It is as `rig_of` gives it: the sensors, pairs, outline, medium and typical speed.
        """
        return None

    def objections(self, measurement: Measurement) -> Iterator[str]:
        """Yield a sentence on each reason not to use the method for a ``measurement``."""
        yield from ()

    @abstractmethod
    def __call__(self, measurement: Measurement) -> Estimate:
        """Image a ``measurement``, and return its `Estimate`.

        The measurement lies in the unit disk or, if it is of a volume, in the cube [-1, 1]³.

        Raises:
            Declined: if the method finds that its own answer does not explain the picks.
        """
