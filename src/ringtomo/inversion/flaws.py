"""Round flaws at every place in a section, and how large one must be to show in the picks.

First arrivals go round a void by its tangents, so its delays have a closed form. That makes it
cheap to try thousands.
"""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ringtomo.inversion import constants
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement

VOID = 9.0  # the greatest contrast: a rise in slowness, as a share of the surroundings'


class Flaws:
    """Discs, or balls in a volume, across m of a measurement's pairs, given by their places (m,).

    Attributes:
        grid: its nodes that lie ``inside`` the outline are the flaws' c centres.
    """

    def __init__(self, measurement: Measurement, among: np.ndarray) -> None:
        outline, sensors = measurement.outline, measurement.sensors
        self._pairs, d = np.array(measurement.pairs)[:, among], sensors.shape[1]
        self._paths = measurement.paths[*self._pairs]
        spacing = (polygon.size(outline) / constants.FLAW_PLACES[d]) ** (1 / d)
        self.grid = Grid.around(outline, spacing)
        self.inside = polygon.contains(outline, self.grid.nodes)
        self._reaches = cdist(self.grid.nodes[self.inside], sensors).astype(np.float32).clip(1e-6)
        self._lengths = measurement.distances[*self._pairs].astype(np.float32)
        first, second = self._reaches[:, self._pairs[0]], self._reaches[:, self._pairs[1]]
        self._along = (first**2 - second**2 + self._lengths**2) / (2 * self._lengths)
        self.squared_misses = first**2 - self._along**2  # of each ray from each centre

    def chords(self, radius: float) -> np.ndarray:
        """(c, m) the length of each straight ray within each disc."""
        half = np.sqrt(np.maximum(np.float32(radius) ** 2 - self.squared_misses, 0))
        ends = np.minimum(self._along + half, self._lengths)
        return np.maximum(ends - np.maximum(self._along - half, 0), 0)

    def delays(self, radius: float, contrast: float = VOID) -> np.ndarray:
        """(c, m) what a slow disc adds to each time: by the way through it, or the way round."""
        radius = float(radius)  # a NumPy double would widen the singles
        reaches = np.maximum(self._reaches, radius)
        legs = np.sqrt((reaches - radius) * (reaches + radius)) - radius * np.arccos(
            radius / reaches
        )
        legs += np.float32(1 + abs(contrast)) * (reaches - self._reaches)  # for a sensor within it
        around = legs[:, self._pairs[0]] + legs[:, self._pairs[1]] + radius * self._angles
        return np.minimum(np.float32(contrast) * self.chords(radius), abs(around - self._lengths))

    def smallest(
        self, precisions: np.ndarray, contrast: float = VOID, others: np.ndarray | None = None
    ) -> np.ndarray:
        """Give the diameter (c,) from which a flaw is found nine times in ten, up to the section's.

        What the speed and a delay could explain of a flaw's effect does not count.

        Args:
            precisions: (m,) one over each time's variance.
            others: (m, p) the effects of whatever else is fitted, each at its prior's deviation.
        """
        root, delay = np.sqrt(precisions), constants.FREE_DELAY.deviation * np.median(self._paths)
        design = [self._paths, np.full(len(root), delay), *([] if others is None else others.T)]
        vectors, values, _ = np.linalg.svd((root * design).T, full_matrices=False)
        explained = vectors * values / np.hypot(1, values)
        radii, scores = self.grid.spacing * 1.4 ** np.arange(-5, 8), []
        for radius in radii:
            effects = root * self.delays(radius, contrast)
            squares = np.vecdot(effects, effects) - np.sum((effects @ explained) ** 2, axis=1)
            scores.append(np.log(squares.clip(1e-12)) / 2)
        needed, curves = np.log(constants.FOUND_FROM), np.maximum.accumulate(scores).T
        return 2 * np.exp([np.interp(needed, curve, np.log(radii)) for curve in curves])

    @cached_property
    def _angles(self) -> np.ndarray:
        """(c, m) between the two ends, as seen from each centre."""
        offset = np.sqrt(self.squared_misses.clip(0))
        return np.arctan2(self._along, offset) + np.arctan2(self._lengths - self._along, offset)
