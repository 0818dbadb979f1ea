"""The ideal ring and its grids.

Sensor k sits at angle 2πk/N, anticlockwise from +x. Cartesian fields are ``field[i, j]`` at
``(x_i, y_j)`` on ``linspace(-1, 1, n)``. Polar fields are ``field[i, j]`` at θ_i = 2πi/N and
ρ_j = (j + ½)/N_ρ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import map_coordinates


def ring(n_sensors: int) -> np.ndarray:
    """Positions (N, 2) of sensors evenly spaced on the unit circle."""
    angle = 2 * np.pi * np.arange(n_sensors) / n_sensors
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def cartesian_points(n: int) -> tuple[np.ndarray, np.ndarray]:
    """x as (n, 1) and y as (1, n), which broadcast to the Cartesian grid."""
    axis = np.linspace(-1, 1, n)
    return axis[:, None], axis[None, :]


def polar_points(n_theta: int, n_rho: int) -> np.ndarray:
    """Positions (N_θ, N_ρ, 2) of the polar grid's nodes."""
    rho = (np.arange(n_rho) + 0.5) / n_rho
    return ring(n_theta)[:, None, :] * rho[None, :, None]


def shear(times: np.ndarray) -> np.ndarray:
    """``[..., source, receiver]`` to ``[..., s, h]``, where the receiver is (s + h) mod N."""
    k = np.arange(times.shape[-1])
    return times[..., k[:, None], (k[:, None] + k) % len(k)]


def unshear(sheared: np.ndarray) -> np.ndarray:
    """``[..., s, h]`` back to ``[..., source, receiver]``."""
    k = np.arange(sheared.shape[-1])
    return sheared[..., k[:, None], (k - k[:, None]) % len(k)]


def to_polar(field: np.ndarray, n_theta: int, n_rho: int) -> np.ndarray:
    """Interpolate a Cartesian field (n, n) bilinearly onto the polar grid (N_θ, N_ρ)."""
    index = (polar_points(n_theta, n_rho) + 1) * (len(field) - 1) / 2
    return map_coordinates(field, np.moveaxis(index, -1, 0), order=1, mode="nearest")


def sample_polar(field: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Interpolate a polar field (N_θ, N_ρ) bilinearly at points; the rim's values extend out."""
    n_theta, n_rho = field.shape
    theta = np.arctan2(y, x) % (2 * np.pi) * n_theta / (2 * np.pi)
    rho = np.hypot(x, y) * n_rho - 0.5
    closed = np.concatenate([field, field[:1]])
    return map_coordinates(closed, [theta, rho], order=1, mode="nearest")


def to_cartesian(field: np.ndarray, n: int) -> np.ndarray:
    """Interpolate a polar field (N_θ, N_ρ) onto the Cartesian grid (n, n)."""
    return sample_polar(field, *cartesian_points(n))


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

    def of_delay(self, delay: Any) -> Any:
        """The moved medium's delays (..., N, N). A mirror reverses the offset h too."""
        moved, n = self.of_perturbation(delay), delay.shape[-1]
        return moved[..., -np.arange(n) % n] if self.mirror else moved
