"""Resampling any scan's times onto the ideal ring, for the methods that work only on that ring.

The ideal ring is the unit circle. A pair's straight line is extended to it through the background,
which adds no anomaly, so an outline that is not round is not distorted.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ringtomo.physics.acquisition import LayoutLimits
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import MAX_LOG_CONTRAST, Medium
from ringtomo.physics.multilinear import Multilinear
from ringtomo.physics.ring.background import Background
from ringtomo.physics.ring.geometry import fill_gaps, sample_polar, shear, unshear
from ringtomo.physics.solvers import Sweeping

_BENDING_WEIGHT = 1e-4  # of the thin plate: enough to span the gaps, too slight to smooth a pick


class RingResampler:
    """A measurement converted to the ideal ring's anomalies, and that ring's pictures back again.

    The measurement lies in the unit disk, with its sensors sorted by angle. The slowness at the rim
    is the water's if that is known, or else that of the pairs along the rim.

    Args:
        grid: that of the media that it gives.
        profile: the background's slowness from the centre to the rim, where it is 1.

    Attributes:
        slowness: the slowness at the rim, in the measurement's units; the ring has 1 for it.
        anomalies: (m,) each pick's time at that scale, less its time through the background.
    """

    def __init__(
        self,
        measurement: Measurement,
        grid: Grid,
        profile: Sequence[float] = (1.0,),
    ) -> None:
        acquisition, times, water = measurement.acquisition, measurement.times, measurement.water
        background = Background(profile)
        expected = acquisition.lengths
        self._acquisition = acquisition
        self._background = Medium(grid, background.slowness(np.hypot(*grid.coordinates)))
        if not background.is_constant:
            table = Sweeping().table(self._background, acquisition)
            expected = (table + table.T)[*acquisition.pairs.T] / 2
        short = expected <= np.quantile(expected, 0.15)
        self.slowness = water or float(np.median((times / expected)[short]))
        self.anomalies = times / self.slowness - expected

    def ring_anomalies(self, n: int, among: np.ndarray | bool = True) -> np.ndarray:
        """Return the anomalies (n, n) that an ideal ring of ``n`` sensors would measure.

        They are times less the background's, by source and offset to the receiver. ``among`` is a
        mask (m,) of the picks to use; by default, all.
        """
        table = self._acquisition.table(np.where(among, self.anomalies, np.nan))
        table = unshear(fill_gaps(shear(table)))
        sensors = self._acquisition.sensors
        i, j = np.nonzero(~np.eye(len(table), dtype=bool))
        # Where each pair's line meets the ideal ring, as fractional indices of its sensors.
        start = _exit_angles(sensors[i], sensors[j]) * n / (2 * np.pi)
        end = _exit_angles(sensors[j], sensors[i]) * n / (2 * np.pi)
        # A sensor has no anomaly to itself.
        interpolation = Multilinear(
            [np.r_[start, :n], np.r_[end, :n]], (n, n), periodic=(True, True)
        )
        return shear(_fit_thin_plate(interpolation.matrix(), np.r_[table[i, j], np.zeros(n)], n))

    def medium(self, perturbation: np.ndarray) -> Medium:
        """Return the `Medium`, a map of slowness in the measurement's units, for a ring's picture.

        That picture is a polar ``perturbation`` (angles, radii) of the background's slowness.
        """
        grid, background, _ = self._background
        slowness = self.slowness * (background + sample_polar(perturbation, *grid.coordinates))
        return Medium(grid, slowness.clip(*np.exp([-MAX_LOG_CONTRAST, MAX_LOG_CONTRAST])))


def ring_layouts(n: int, dead: float, missing: float) -> LayoutLimits:
    """Return the `LayoutLimits` within which a scan passes for an ideal ring of ``n`` sensors.

    ``dead`` and ``missing`` are the shares of sensors and of pairs that the method can do without.
    """
    return LayoutLimits(
        n_sensors=(round(0.75 * n), np.inf),
        dead=dead + 0.015,
        missing=missing + 0.03,
        gap=max(1080 / n, 10),  # three of the ring's spacings, in degrees
        dent=0.05,
    )


def _exit_angles(near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """Return the polar angles (m,) at which m lines leave the unit disk.

    Each line runs from a point in ``far`` (m, 2) through the matching point in ``near`` (m, 2).
    """
    heading = (near - far) / np.linalg.norm(near - far, axis=1, keepdims=True)
    along = np.sum(near * heading, axis=1)
    beyond = np.sqrt(np.maximum(along**2 + 1 - np.sum(near**2, axis=1), 0)) - along
    x, y = (near + beyond[:, None] * heading).T
    return np.arctan2(y, x)


def _fit_thin_plate(interpolation: sparse.csr_array, values: np.ndarray, n: int) -> np.ndarray:
    """Return the smoothest periodic table, ``n`` by ``n``, that interpolates to ``values`` (p,).

    The sparse matrix ``interpolation`` (p, n²) reads the table at the values' positions, and is
    changed in place.
    """
    # A sensor in its ideal place then reads just one node.
    interpolation.data[interpolation.data <= 1e-3] = 0
    normal = interpolation.T @ interpolation
    if normal.nnz > n * n or not normal.diagonal().all():
        second = sparse.diags_array(
            [1.0, 1, -2, 1, 1], offsets=[1 - n, -1, 0, 1, n - 1], shape=(n, n)
        )
        bend = sparse.kronsum(second, second)
        normal = normal + _BENDING_WEIGHT * (bend @ bend)
    factors = splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return factors.solve(interpolation.T @ values).reshape(n, n)
