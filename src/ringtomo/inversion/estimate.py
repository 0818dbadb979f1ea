"""The `Estimate`, which is the result of every imaging method."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ringtomo.inversion.likelihood import WeightedPicks
from ringtomo.physics.medium import Medium


@dataclass(frozen=True, eq=False)
class Estimate:
    """A medium and an instrument that explain a measurement, in its units and order of sensors.

    Every map lies on the medium's grid, and is finite past the outline too.

    Attributes:
        method: the name of the imaging method.
        medium: the slowness; in the fast direction, if it has a grain.
        predicted: (k, k) the whole time of every pair, delays included.
        picks: how far each pick lies from what was expected of it, and so how much it counted.
        bounds: (2, ...) the least and the greatest log slowness of a 90% interval.
        delay: the time that the instrument adds to every pick.
        sensor_delays: (k,) what each sensor adds besides, as source and as receiver, if any does.
        shot_delays: (k,) what each adds as a source only, if any does.
        skin_chance: the probability of a slow skin, if a delay, which looks alike, is possible too.
        maps: further maps, by their names in the tomogram and in its units.
        damaged_share: the share of the area that is damaged, and the two ends of its interval.
        outline: (v, 2) the picture's outline, if it is not the measurement's.
        warnings: sentences on why this picture may mislead.
    """

    method: str
    medium: Medium
    predicted: np.ndarray
    picks: WeightedPicks
    bounds: np.ndarray
    delay: float = 0.0
    sensor_delays: np.ndarray | None = None
    shot_delays: np.ndarray | None = None
    skin_chance: float = 0.0
    maps: Mapping[str, np.ndarray] = field(default_factory=dict)
    damaged_share: tuple[float, float, float] | None = None
    outline: np.ndarray | None = None
    warnings: tuple[str, ...] = ()

    @property
    def log_slowness(self) -> np.ndarray:
        """The log of the medium's slowness, on its grid."""
        return np.log(self.medium.slowness)

    @property
    def delays(self) -> np.ndarray:
        """The common delay plus the statics of each pick, in a shape that broadcasts to (k, k)."""
        sensors = np.zeros((1, 1)) if self.sensor_delays is None else self.sensor_delays[:, None]
        shots = np.zeros((1, 1)) if self.shot_delays is None else self.shot_delays[:, None]
        return self.delay + sensors + sensors.T + shots
