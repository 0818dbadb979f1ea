"""What every encoder does."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ringtomo.errors import InputError
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.rig import RigSimulator


@dataclass(frozen=True, eq=False)
class Picture:
    """What a model makes of one scan.

    Attributes:
        anomalies: (m,) what the picture has to explain: the times less those of no object.
        perturbation: the net's own answer, in the terms of its card's ``contrast``.
        strength: the anomalies' size over that which is usual for the net, if it knows that.
        strengths: the least and the greatest that it can take.
        bounds: the least and the greatest slowness of a 90% interval, if the net gives one.
    """

    medium: Medium
    anomalies: np.ndarray
    perturbation: np.ndarray
    strength: float = 1.0
    strengths: tuple[float, float] = (0, np.inf)
    bounds: tuple[Medium, ...] = ()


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
    """

    scales: ClassVar[tuple[str, ...]] = ()
    has_views: ClassVar = False

    def refusal(self, simulator: object, trained_on: object) -> str | None:
        """Why a net that was made for one simulator cannot take another's samples, if it cannot."""
        return None

    def offers(self, simulator: Any) -> dict[str, Any]:
        """The arguments that a net gets, if its constructor names them."""
        return {}

    def call(self, model: Any, given: Any) -> Any:
        """The net's answer to a batch of its input."""
        return model.net(given)

    def image(self, model: Any, measurement: Measurement, grid: Grid) -> Picture:
        """Draw the picture of a measurement in the unit disk. The ``grid`` is fine enough."""
        raise InputError("That network images no scan; use one that was trained for pictures.")
