"""Any times as the ideal ring would have seen them, for the methods that know no other.

The ideal ring is the unit circle. A pair's straight line is extended to it through the background,
which adds no anomaly, so an outline that is not round is not distorted.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ringtomo.physics.acquisition import Layouts
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import CONTRAST, Medium
from ringtomo.physics.multilinear import Multilinear
from ringtomo.physics.ring.background import Background
from ringtomo.physics.ring.geometry import fill_gaps, sample_polar, shear, unshear
from ringtomo.physics.solvers import Sweeping

STIFFNESS = 1e-4  # of the plate that spans the sensors' spacing; too slight to smooth a pick


class Resampling:
    """A measurement in the unit disk, with its sensors sorted by angle, against a background.

    The slowness at the rim is the water's if that is known, or else that of the pairs along it.

    Args:
        grid: that of the media.
        profile: the background's slowness from the centre to the rim, where it is 1.

    Attributes:
        slowness: in the times' units, what has become 1.
        anomalies: (m,) of each pair.
    """

    def __init__(
        self,
        measurement: Measurement,
        grid: Grid,
        profile: Sequence[float] = (1.0,),
    ) -> None:
        acquisition, times, water = measurement.acquisition, measurement.times, measurement.water
        background, expected = Background(profile), acquisition.lengths
        self._acquisition = acquisition
        self._plain = Medium(grid, background.slowness(np.hypot(*grid.coordinates)))
        if not background.is_constant:
            table = Sweeping().table(self._plain, acquisition)
            expected = (table + table.T)[*acquisition.pairs.T] / 2
        short = expected <= np.quantile(expected, 0.15)
        self.slowness = water or float(np.median((times / expected)[short]))
        self.anomalies = times / self.slowness - expected

    def sheared(self, n: int, among: np.ndarray | bool = True) -> np.ndarray:
        """The anomalies ``[s, h]`` (n, n) of n ideal sensors, from all pairs or from some (m,)."""
        table = self._acquisition.table(np.where(among, self.anomalies, np.nan))
        table, sensors = unshear(fill_gaps(shear(table))), self._acquisition.sensors
        i, j = np.nonzero(~np.eye(len(table), dtype=bool))
        first, second = sensors[i], sensors[j]
        start, end = (_exit(a, b) * n / (2 * np.pi) for a, b in [(first, second), (second, first)])
        # A sensor has no anomaly to itself.
        reading = Multilinear([np.r_[start, :n], np.r_[end, :n]], (n, n), periodic=(True, True))
        return shear(_plate(reading.matrix(), np.r_[table[i, j], np.zeros(n)], n))

    def medium(self, perturbation: np.ndarray) -> Medium:
        """What a polar perturbation (N, N_ρ) stands for."""
        grid, plain, _ = self._plain
        slowness = self.slowness * (plain + sample_polar(perturbation, *grid.coordinates))
        return Medium(grid, slowness.clip(*np.exp([-CONTRAST, CONTRAST])))


def ring_layouts(n: int, dead: float, missing: float) -> Layouts:
    """Those that pass for an ideal ring of n, with such shares of sensors and of pairs lost."""
    return Layouts((round(0.75 * n), np.inf), dead + 0.015, missing + 0.03, max(1080 / n, 10), 0.05)


def _exit(near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """The angle (m,) at which the line from far through near (m, 2) leaves the unit disk."""
    heading = (near - far) / np.linalg.norm(near - far, axis=1, keepdims=True)
    along = np.sum(near * heading, axis=1)
    beyond = np.sqrt(np.maximum(along**2 + 1 - np.sum(near**2, axis=1), 0)) - along
    x, y = (near + beyond[:, None] * heading).T
    return np.arctan2(y, x)


def _plate(reading: sparse.csr_array, values: np.ndarray, n: int) -> np.ndarray:
    """The least bent periodic table (n, n) whose readings are the values."""
    reading.data[reading.data <= 1e-3] = 0  # so that a sensor in its ideal place reads one node
    normal = reading.T @ reading
    if normal.nnz > n * n or not normal.diagonal().all():
        second = sparse.diags_array(
            [1.0, 1, -2, 1, 1], offsets=[1 - n, -1, 0, 1, n - 1], shape=(n, n)
        )
        bend = sparse.kronsum(second, second)
        normal = normal + STIFFNESS * (bend @ bend)
    factors = splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return factors.solve(reading.T @ values).reshape(n, n)
