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
    """Return the positions (n_sensors, 2) of ``n_sensors`` evenly spaced on the unit circle."""
    angle = 2 * np.pi * np.arange(n_sensors) / n_sensors
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


@lru_cache(maxsize=4)
def ideal_ring(n: int) -> Acquisition:
    """Return the `Acquisition` of all n² pairs of ``n`` sensors evenly spaced on the unit circle.

    The pairs go by source s and offset h, with the receiver at (s + h) mod n, so that its times
    (n²,) reshape to the table ``[s, h]``.
    """
    source, offset = np.divmod(np.arange(n * n), n)
    return Acquisition(ring(n), np.column_stack([source, (source + offset) % n]))


def polar_points(n_theta: int, n_rho: int) -> np.ndarray:
    """Return the x and y (n_theta, n_rho, 2) of the nodes of a polar grid on the unit disk.

    ``n_theta`` is the number of angles, and ``n_rho`` that of radii.
    """
    rho = (np.arange(n_rho) + 0.5) / n_rho
    return ring(n_theta)[:, None, :] * rho[None, :, None]


def shear(times: np.ndarray) -> np.ndarray:
    """Return ``times`` (..., N, N), given by source and receiver, reindexed by source and offset.

    The result is ``[..., s, h]``, where the receiver is (s + h) mod N.
    """
    return _roll_rows(times, 1)


def unshear(sheared: np.ndarray) -> np.ndarray:
    """Return the times ``sheared`` (..., N, N), by source and offset, reindexed by receiver.

    The result is ``[..., source, receiver]``, where the receiver is (source + offset) mod N.
    """
    return _roll_rows(sheared, -1)


def _roll_rows(matrix: np.ndarray, direction: int) -> np.ndarray:
    """Return ``matrix`` (..., n, n) with each row i rolled by i places.

    The rows roll left if ``direction`` is 1, and right if it is -1.
    """
    flat = matrix.reshape(*matrix.shape[:-2], -1)
    return flat.take(_rolled_indices(matrix.shape[-1], direction), axis=-1)


@lru_cache(maxsize=4)
def _rolled_indices(n: int, direction: int) -> np.ndarray:
    """Return the flat indices (n, n) that roll each row i of an ``n`` by ``n`` matrix by i places.

    The rows roll left if ``direction`` is 1, and right if it is -1.
    """
    row, column = np.ogrid[:n, :n]
    return row * n + (column + direction * row) % n


def fill_gaps(anomaly: np.ndarray) -> np.ndarray:
    """Return a ring's table ``anomaly`` (N, N) with an interpolated value in place of each NaN.

    An anomaly is a time less the background's, and the table is by source and offset to the
    receiver. A gap takes the reverse pick, or else is filled linearly along the source. An offset
    with no pick at all becomes zero, the background's own anomaly.
    """
    is_gap = np.isnan(anomaly)
    if not is_gap.any():
        return anomaly
    n = len(anomaly)
    reverse_picks = shear(unshear(anomaly).T)
    anomaly = np.where(is_gap, reverse_picks, anomaly)
    anomaly[:, np.isnan(anomaly).all(axis=0)] = 0
    # Three turns of the ring for each offset, end to end, so one interpolation does all.
    turns = np.tile(anomaly.T, 3).ravel()
    source, offset = np.nonzero(np.isnan(anomaly))
    known = np.flatnonzero(~np.isnan(turns))
    anomaly[source, offset] = np.interp((3 * offset + 1) * n + source, known, turns[known])
    return anomaly


def from_fewer_sensors(anomaly: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Return a ring's table ``anomaly`` (N, N), rebuilt from only the picks between some sensors.

    An anomaly is a time less the background's, and the table is by source and offset to the
    receiver. ``kept`` (k,) holds those sensors' indices, in rising order. They make a smaller ring,
    whose table is interpolated bilinearly in source and offset.
    """
    n, k = len(anomaly), len(kept)
    small = fill_gaps(shear(unshear(anomaly)[np.ix_(kept, kept)]))
    places = np.interp(np.arange(n), np.r_[kept, kept[0] + n], np.arange(k + 1))
    sources, receivers = places[ideal_ring(n).pairs.T]
    interpolation = Multilinear([sources, receivers - sources], (k, k), periodic=(True, True))
    return interpolation.sample(small.ravel()).reshape(n, n)


def to_polar(field: np.ndarray, n_theta: int, n_rho: int) -> np.ndarray:
    """Interpolate a Cartesian ``field`` (n, n) bilinearly onto a polar grid (n_theta, n_rho).

    ``n_theta`` is the number of angles, and ``n_rho`` that of radii.
    """
    return (_polar_interpolation(len(field), n_theta, n_rho) @ field.ravel()).reshape(n_theta, -1)


@lru_cache(maxsize=4)
def _polar_interpolation(n: int, n_theta: int, n_rho: int) -> csr_array:
    """Return the sparse matrix that interpolates a flat Cartesian field onto a polar grid.

    The field has ``n`` by ``n`` nodes, and the polar grid has ``n_theta`` angles and ``n_rho``
    radii, so the matrix is (n_theta n_rho, n²). It is cached, since every sample needs it while
    other threads wait for the GIL.
    """
    rows, columns = (polar_points(n_theta, n_rho).reshape(-1, 2).T + 1) * (n - 1) / 2
    return Multilinear([rows, columns], (n, n)).matrix()


def sample_polar(field: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the values of a polar ``field`` (angles, radii) at the coordinates ``x`` and ``y``.

    Those two arrays broadcast to the result's shape. The field is interpolated bilinearly, and the
    rim's values extend outward.
    """
    points = np.asarray(x + 1j * y)
    values = polar_interpolator(points.ravel(), *field.shape).sample(field.ravel())
    return values.reshape(points.shape).astype(field.dtype)


def polar_interpolator(points: np.ndarray, n_theta: int, n_rho: int) -> Multilinear:
    """Return the bilinear interpolator, a `Multilinear`, of a polar field at complex ``points``.

    ``points`` is (k,), and the field has ``n_theta`` angles and ``n_rho`` radii.
    """
    theta, rho = np.angle(points) * n_theta / (2 * np.pi), abs(points) * n_rho - 0.5
    return Multilinear([theta, rho], (n_theta, n_rho), periodic=(True, False))


def to_cartesian(field: np.ndarray, n: int) -> np.ndarray:
    """Interpolate a polar ``field`` (angles, radii) onto a Cartesian grid of ``n`` by ``n``."""
    values = _cartesian_interpolation(n, *field.shape) @ field.ravel()
    return values.reshape(n, n).astype(field.dtype)


@lru_cache(maxsize=4)
def _cartesian_interpolation(n: int, n_theta: int, n_rho: int) -> csr_array:
    """Return the sparse matrix that interpolates a flat polar field onto a Cartesian grid.

    The grid has ``n`` by ``n`` nodes, and the field has ``n_theta`` angles and ``n_rho`` radii, so
    the matrix is (n², n_theta n_rho).
    """
    x, y = Grid.square(n).coordinates
    return polar_interpolator((x + 1j * y).ravel(), n_theta, n_rho).matrix()


@dataclass(frozen=True)
class Symmetry:
    """A symmetry of the ring: mirror in the x axis or not, then turn by ``shift`` sensors.

    It acts on NumPy arrays and on tensors alike.
    """

    shift: int
    mirror: bool

    @property
    def inverse(self) -> "Symmetry":
        """The symmetry that undoes this one. A mirror is its own inverse."""
        return self if self.mirror else Symmetry(-self.shift, False)

    def transform_perturbation(self, field: Any) -> Any:
        """Return a polar ``field`` (..., angles, radii), mirrored and turned by this symmetry."""
        k = np.arange(field.shape[-2]) - self.shift
        return field[..., (-k if self.mirror else k) % len(k), :]

    def transform_anomaly(self, anomaly: Any) -> Any:
        """Return a ring's table ``anomaly`` as the mirrored and turned medium would give it.

        The table (..., N, N) holds times less the background's, by source and offset to the
        receiver. A mirror reverses the offset too.
        """
        moved = self.transform_perturbation(anomaly)
        n = anomaly.shape[-1]
        return moved[..., -np.arange(n) % n] if self.mirror else moved
