"""The ideal ring and its grids.

Sensor k sits at angle 2πk/N, anticlockwise from +x. Cartesian fields are ``field[i, j]`` at
``(x_i, y_j)`` on ``linspace(-1, 1, n)``. Polar fields are ``field[i, j]`` at θ_i = 2πi/N and
ρ_j = (j + ½)/N_ρ. An anomaly is a pair's time less that through the background; data sets store it
under the name ``delay``.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.multilinear import Multilinear


def ring(n_sensors: int) -> np.ndarray:
    """Positions (N, 2) of sensors evenly spaced on the unit circle."""
    angle = 2 * np.pi * np.arange(n_sensors) / n_sensors
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


@lru_cache(maxsize=4)
def ideal_ring(n: int) -> Acquisition:
    """Its pairs go by source and offset, so that its times (N²,) reshape to the sheared table."""
    source, offset = np.divmod(np.arange(n * n), n)
    return Acquisition(ring(n), np.column_stack([source, (source + offset) % n]))


def polar_points(n_theta: int, n_rho: int) -> np.ndarray:
    """Positions (N_θ, N_ρ, 2) of the polar grid's nodes."""
    rho = (np.arange(n_rho) + 0.5) / n_rho
    return ring(n_theta)[:, None, :] * rho[None, :, None]


def shear(times: np.ndarray) -> np.ndarray:
    """``[..., source, receiver]`` to ``[..., s, h]``, where the receiver is (s + h) mod N."""
    return _roll_rows(times, 1)


def unshear(sheared: np.ndarray) -> np.ndarray:
    """``[..., s, h]`` back to ``[..., source, receiver]``."""
    return _roll_rows(sheared, -1)


def _roll_rows(matrix: np.ndarray, direction: int) -> np.ndarray:
    flat = matrix.reshape(*matrix.shape[:-2], -1)
    return flat.take(_rolled_indices(matrix.shape[-1], direction), axis=-1)


@lru_cache(maxsize=4)
def _rolled_indices(n: int, direction: int) -> np.ndarray:
    row, column = np.ogrid[:n, :n]
    return row * n + (column + direction * row) % n


def fill_gaps(anomaly: np.ndarray) -> np.ndarray:
    """Sheared anomalies (N, N), with a value in place of each NaN.

    A gap takes the reverse pick, or else is filled linearly along the source. An offset h with no
    pick at all becomes zero, the background's own anomaly.
    """
    if not (gap := np.isnan(anomaly)).any():
        return anomaly
    anomaly, n = np.where(gap, shear(unshear(anomaly).T), anomaly), len(anomaly)
    anomaly[:, np.isnan(anomaly).all(axis=0)] = 0
    # Three turns of the ring for each offset, end to end, so one interpolation does all.
    turns, (source, offset) = np.tile(anomaly.T, 3).ravel(), np.nonzero(np.isnan(anomaly))
    known = np.flatnonzero(~np.isnan(turns))
    anomaly[source, offset] = np.interp((3 * offset + 1) * n + source, known, turns[known])
    return anomaly


def from_fewer_sensors(anomaly: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Interpolate sheared anomalies (N, N) from the picks between some of the sensors (k,) alone.

    Those make a smaller ring, which is read bilinearly in its own source and offset.
    """
    n, k = len(anomaly), len(kept)
    small = fill_gaps(shear(unshear(anomaly)[np.ix_(kept, kept)]))
    places = np.interp(np.arange(n), np.r_[kept, kept[0] + n], np.arange(k + 1))
    sources, receivers = places[ideal_ring(n).pairs.T]
    reading = Multilinear([sources, receivers - sources], (k, k), periodic=(True, True))
    return reading.sample(small.ravel()).reshape(n, n)


def to_polar(field: np.ndarray, n_theta: int, n_rho: int) -> np.ndarray:
    """Interpolate a Cartesian field (n, n) bilinearly onto the polar grid (N_θ, N_ρ)."""
    return (_polar_interpolation(len(field), n_theta, n_rho) @ field.ravel()).reshape(n_theta, -1)


@lru_cache(maxsize=4)
def _polar_interpolation(n: int, n_theta: int, n_rho: int) -> csr_array:
    """As a matrix, since every sample needs it while other threads wait for the GIL."""
    rows, columns = (polar_points(n_theta, n_rho).reshape(-1, 2).T + 1) * (n - 1) / 2
    return Multilinear([rows, columns], (n, n)).matrix()


def sample_polar(field: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Interpolate a polar field (N_θ, N_ρ) at points; the rim's values extend out."""
    points = np.asarray(x + 1j * y)
    values = on_polar_grid(points.ravel(), *field.shape).sample(field.ravel())
    return values.reshape(points.shape).astype(field.dtype)


def on_polar_grid(points: np.ndarray, n_theta: int, n_rho: int) -> Multilinear:
    """The interpolation of a polar field (N_θ, N_ρ) at complex points (k,), x + iy."""
    theta, rho = np.angle(points) * n_theta / (2 * np.pi), abs(points) * n_rho - 0.5
    return Multilinear([theta, rho], (n_theta, n_rho), periodic=(True, False))


def to_cartesian(field: np.ndarray, n: int) -> np.ndarray:
    """Interpolate a polar field (N_θ, N_ρ) onto the Cartesian grid (n, n)."""
    values = _cartesian_interpolation(n, *field.shape) @ field.ravel()
    return values.reshape(n, n).astype(field.dtype)


@lru_cache(maxsize=4)
def _cartesian_interpolation(n: int, n_theta: int, n_rho: int) -> csr_array:
    """Return the matrix (n², N_θ N_ρ) that interpolates a polar field onto the Cartesian grid."""
    x, y = Grid.square(n).coordinates
    return on_polar_grid((x + 1j * y).ravel(), n_theta, n_rho).matrix()


@dataclass(frozen=True)
class Symmetry:
    """A symmetry of the ring: mirror in the x axis or not, then turn by ``shift`` sensors.

    It acts on NumPy arrays and on tensors alike.
    """

    shift: int
    mirror: bool

    @property
    def inverse(self) -> "Symmetry":
        return self if self.mirror else Symmetry(-self.shift, False)

    def of_perturbation(self, field: Any) -> Any:
        """The moved polar field (..., N, N_ρ)."""
        k = np.arange(field.shape[-2]) - self.shift
        return field[..., (-k if self.mirror else k) % len(k), :]

    def of_anomaly(self, anomaly: Any) -> Any:
        """The moved medium's anomalies (..., N, N). A mirror reverses the offset h too."""
        moved, n = self.of_perturbation(anomaly), anomaly.shape[-1]
        return moved[..., -np.arange(n) % n] if self.mirror else moved
