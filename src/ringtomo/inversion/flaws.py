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
from ringtomo.threads import map_in_threads

VOID_CONTRAST = 9.0  # the greatest contrast: a rise in slowness, as a share of the surroundings'


class TrialFlaws:
    """Trial flaws at c centres, and their effect on m pairs: discs, or balls in a volume.

    Args:
        measurement: gives the outline, the sensors and the pairs.
        subset: (m,) the indices of the measurement's pairs to use.

    Attributes:
        grid: its nodes that lie ``inside`` the outline are the flaws' centres.
        squared_misses: (c, m) the squared distance from each centre to each straight ray's line.
    """

    def __init__(self, measurement: Measurement, subset: np.ndarray) -> None:
        outline, sensors = measurement.outline, measurement.sensors
        d = sensors.shape[1]
        self._pairs = np.array(measurement.pairs)[:, subset]
        self._paths = measurement.paths[*self._pairs]
        spacing = (polygon.area_or_volume(outline) / constants.TRIAL_FLAW_CENTRES[d]) ** (1 / d)
        self.grid = Grid.around(outline, spacing)
        self.inside = polygon.contains(outline, self.grid.nodes)
        self._sensor_distances = (
            cdist(self.grid.nodes[self.inside], sensors).astype(np.float32).clip(1e-6)
        )
        self._lengths = measurement.distances[*self._pairs].astype(np.float32)
        first, second = (
            self._sensor_distances[:, self._pairs[0]],
            self._sensor_distances[:, self._pairs[1]],
        )
        # How far along each ray, from its first sensor, it passes each centre.
        self._along = (first**2 - second**2 + self._lengths**2) / (2 * self._lengths)
        self.squared_misses = first**2 - self._along**2

    def chords(self, radius: float) -> np.ndarray:
        """Return the length (c, m) of m straight rays within discs of a ``radius`` at c centres."""
        half = np.sqrt(np.maximum(np.float32(radius) ** 2 - self.squared_misses, 0))
        ends = np.minimum(self._along + half, self._lengths)
        return np.maximum(ends - np.maximum(self._along - half, 0), 0)

    def delays(self, radius: float, contrast: float = VOID_CONTRAST) -> np.ndarray:
        """Return the delay (c, m) that a slow disc at each of c centres adds to each of m pairs.

        The wave goes through the disc or round it, whichever is sooner. All is in normalised units.

        Args:
            radius: the discs' radius.
            contrast: their rise in slowness, as a share of their surroundings'.
        """
        radius = float(radius)  # a NumPy double would widen the singles
        distances = np.maximum(self._sensor_distances, radius)
        tangents = np.sqrt((distances - radius) * (distances + radius))
        legs = tangents - radius * np.arccos(radius / distances)
        # A sensor within the disc must first get out of it.
        legs += np.float32(1 + abs(contrast)) * (distances - self._sensor_distances)
        around = legs[:, self._pairs[0]] + legs[:, self._pairs[1]] + radius * self._subtended_angles
        return np.minimum(np.float32(contrast) * self.chords(radius), abs(around - self._lengths))

    def smallest_detectable(
        self,
        precisions: np.ndarray,
        contrast: float = VOID_CONTRAST,
        others: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the diameter (c,) from which a flaw at each centre is found nine times in ten.

        What the speed and a delay could explain of a flaw's effect does not count. No diameter is
        much greater than the section's. All is in normalised units.

        Args:
            precisions: (m,) one over the variance of each pair's time.
            contrast: a flaw's rise in slowness, as a share of its surroundings'; a void's by
                default.
            others: (m, p) the effects of whatever else is fitted, each at its prior's deviation.
        """
        root_precisions = np.sqrt(precisions)
        delay = constants.FREE_DELAY_PRIOR.deviation * np.median(self._paths)
        design = [self._paths, np.full(len(precisions), delay)]
        if others is not None:
            design.extend(others.T)
        vectors, values, _ = np.linalg.svd((root_precisions * design).T, full_matrices=False)
        explained = vectors * values / np.hypot(1, values)

        radii = self.grid.spacing * 1.4 ** np.arange(-5, 8)

        def log_sigmas_at(k: int) -> np.ndarray:
            """Return the log (c,) of each flaw's effect in standard deviations, at one radius.

            ``k`` is that radius's index.
            """
            effects = root_precisions * self.delays(radii[k], contrast)
            squares = np.vecdot(effects, effects) - np.sum((effects @ explained) ** 2, axis=1)
            return np.log(squares.clip(1e-12)) / 2

        log_sigmas = list(map_in_threads(log_sigmas_at, len(radii), None))
        curves = np.maximum.accumulate(log_sigmas).T  # for each centre, rising with the radius
        needed = np.log(constants.DETECTION_SIGMAS)
        return 2 * np.exp([np.interp(needed, curve, np.log(radii)) for curve in curves])

    @cached_property
    def _subtended_angles(self) -> np.ndarray:
        """The angle (c, m) in radians between m pairs' two sensors, seen from c flaws' centres."""
        offset = np.sqrt(self.squared_misses.clip(0))
        return np.arctan2(self._along, offset) + np.arctan2(self._lengths - self._along, offset)
