"""A background slowness that depends on the radius alone, and its first-arrival rays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ringtomo.physics.ring.geometry import ring

_FAN_RAYS = 1024  # rays shot to bracket each receiver
_LONGEST_RAY = np.pi  # a longer one would be a later arrival in all but extreme profiles


class Background:
    """A radial background slowness m₀(ρ), from its values at evenly spaced radii, centre first.

    One value is a constant. The curve is monotone between the values, and is a function of ρ², so
    that it is smooth at the centre.
    """

    def __init__(self, profile: Sequence[float]) -> None:
        self._values = np.resize(profile, max(len(profile), 2))
        self.is_constant = bool(np.ptp(self._values) == 0)

    @cached_property
    def _slowness_by_squared_radius(self) -> Any:
        """A monotone cubic interpolator from the squared radius to the background's slowness."""
        from scipy.interpolate import PchipInterpolator  # slow to import, and seldom needed

        return PchipInterpolator(np.linspace(0, 1, len(self._values)) ** 2, self._values)

    def slowness(self, rho: np.ndarray) -> np.ndarray:
        """Return the background's slowness at radii ``rho``; the rim's value extends outward."""
        if self.is_constant:
            return np.full(np.shape(rho), self._values[0], float)
        return self._slowness_by_squared_radius(np.minimum(rho**2, 1))

    def rays(self, n_sensors: int, step: float) -> list[np.ndarray]:
        """List the first arrival's path from sensor 0 to each of a ring's ``n_sensors``.

        A path is an array of complex points x + iy, at most ``step`` apart.
        """
        if self.is_constant:
            ends = ring(n_sensors) @ [1, 1j]
            return [np.linspace(1, end, int(abs(end - 1) / step) + 2) for end in ends]
        take_offs = np.linspace(np.pi / 2, np.pi, _FAN_RAYS + 1)[1:]
        take_offs = np.concatenate([take_offs, 2 * np.pi - take_offs[-2::-1]])
        exit_angles = np.array(
            [np.unwrap(np.angle(path))[-1] for path in self._shoot(take_offs, step)]
        )
        angles = 2 * np.pi * np.arange(n_sensors // 2 + 1) / n_sensors
        brackets = [_take_off_angles_to(angle, take_offs, exit_angles) for angle in angles]
        shots = iter(self._shoot(np.concatenate(brackets), step))
        upper = []
        for angle, bracket in zip(angles, brackets, strict=True):
            # Where the rim is faster than the inside, the first arrival creeps along it.
            creep = np.exp(1j * np.linspace(0, angle, int(angle / step) + 2))
            paths = [next(shots) for _ in bracket]
            arrived = [path for path in paths if abs(path[-1] - creep[-1]) < 0.01]
            upper.append(min([creep, *arrived], key=self._time_along))
        lower = [path.conj() for path in upper[(n_sensors - 1) // 2 : 0 : -1]]  # mirror images
        return upper + lower

    def _time_along(self, path: np.ndarray) -> float:
        """Return the traveltime along a ``path`` of complex points, by the midpoint rule."""
        return float(abs(np.diff(path)) @ self.slowness(abs(path[1:] + path[:-1]) / 2))

    def _shoot(self, take_offs: np.ndarray, step: float) -> list[np.ndarray]:
        """Return a list of rays from sensor 0, one for each angle in ``take_offs`` (k,).

        The angles are in radians. Each ray is complex points x + iy, about ``step`` apart, and ends
        where it leaves the disk.
        """
        points = [np.ones(len(take_offs), complex)]
        heading = np.exp(1j * take_offs)
        for _ in range(int(_LONGEST_RAY / step)):
            middle = points[-1] + heading * step / 2
            square = np.minimum(abs(middle) ** 2, 1)
            # A ray's curvature is the part of ∇ log m₀ across it.
            slope = self._slowness_by_squared_radius(square, 1)
            gradient = 2 * middle * slope / self._slowness_by_squared_radius(square)
            heading = heading * np.exp(1j * step * (gradient / heading).imag)
            points.append(middle + heading * step / 2)
        return [_cut_at_rim(path) for path in np.transpose(points)]


def _take_off_angles_to(angle: float, take_offs: np.ndarray, exit_angles: np.ndarray) -> np.ndarray:
    """Return the take-off angles of the rays that leave the disk at the polar ``angle``.

    They are interpolated within a fan of k rays, which start in the directions ``take_offs`` (k,)
    and leave at the polar angles ``exit_angles`` (k,). All are in radians.
    """
    miss = np.angle(np.exp(1j * (exit_angles - angle)))
    i = np.flatnonzero((miss[:-1] * miss[1:] <= 0) & (abs(np.diff(miss)) < 1))
    return take_offs[i] + np.diff(take_offs)[i] * abs(miss[i]) / (abs(np.diff(miss)[i]) + 1e-300)


def _cut_at_rim(path: np.ndarray) -> np.ndarray:
    """Return a ``path`` of complex points, cut off where it first leaves the unit disk."""
    outside = np.flatnonzero(abs(path[1:]) > 1)
    if len(outside) == 0:
        return path
    last, beyond = path[outside[0]], path[outside[0] + 1]
    share = (1 - abs(last)) / (abs(beyond) - abs(last))
    return np.append(path[: outside[0] + 1], last + share * (beyond - last))
