"""A background slowness that depends on the radius alone, and its first-arrival rays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ringtomo.physics.ring.geometry import ring

_FAN = 1024  # rays shot to bracket each receiver
_LONGEST_RAY = np.pi  # a longer one would be a later arrival in all but extreme profiles


class Background:
    """m₀(ρ), from its values at evenly spaced radii, centre first; one value is a constant.

    The curve is monotone between the values and a function of ρ², so smooth at the centre.
    """

    def __init__(self, profile: Sequence[float]) -> None:
        self._values = np.resize(profile, max(len(profile), 2))
        self.is_constant = bool(np.ptp(self._values) == 0)

    @cached_property
    def _of_square(self) -> Any:
        from scipy.interpolate import PchipInterpolator  # slow to import, and seldom needed

        return PchipInterpolator(np.linspace(0, 1, len(self._values)) ** 2, self._values)

    def slowness(self, rho: np.ndarray) -> np.ndarray:
        """m₀ at each radius; the rim's value extends outward."""
        if self.is_constant:
            return np.full(np.shape(rho), self._values[0], float)
        return self._of_square(np.minimum(rho**2, 1))

    def rays(self, n_sensors: int, step: float) -> list[np.ndarray]:
        """The first arrival's path from sensor 0 to each sensor h, as complex points x + iy.

        Points are at most ``step`` apart.
        """
        if self.is_constant:
            ends = ring(n_sensors) @ [1, 1j]
            return [np.linspace(1, end, int(abs(end - 1) / step) + 2) for end in ends]
        aims = np.linspace(np.pi / 2, np.pi, _FAN + 1)[1:]
        aims = np.concatenate([aims, 2 * np.pi - aims[-2::-1]])
        swept = np.array([np.unwrap(np.angle(path))[-1] for path in self._shoot(aims, step)])
        angles = 2 * np.pi * np.arange(n_sensors // 2 + 1) / n_sensors
        brackets = [_aims_that_reach(angle, aims, swept) for angle in angles]
        shots = iter(self._shoot(np.concatenate(brackets), step))
        upper = []
        for angle, found in zip(angles, brackets, strict=True):
            # Where the rim is faster than the inside, the first arrival creeps along it.
            creep = np.exp(1j * np.linspace(0, angle, int(angle / step) + 2))
            paths = [next(shots) for _ in found]
            arrived = [path for path in paths if abs(path[-1] - creep[-1]) < 0.01]
            upper.append(min([creep, *arrived], key=self._time))
        return upper + [path.conj() for path in upper[(n_sensors - 1) // 2 : 0 : -1]]

    def _time(self, path: np.ndarray) -> float:
        return float(abs(np.diff(path)) @ self.slowness(abs(path[1:] + path[:-1]) / 2))

    def _shoot(self, aims: np.ndarray, step: float) -> list[np.ndarray]:
        """Trace rays from sensor 0 at the given headings until each leaves the disk."""
        points, heading = [np.ones(len(aims), complex)], np.exp(1j * aims)
        for _ in range(int(_LONGEST_RAY / step)):
            middle = points[-1] + heading * step / 2
            square = np.minimum(abs(middle) ** 2, 1)
            # A ray's curvature is the part of ∇ log m₀ across it.
            gradient = 2 * middle * self._of_square(square, 1) / self._of_square(square)
            heading = heading * np.exp(1j * step * (gradient / heading).imag)
            points.append(middle + heading * step / 2)
        return [_cut_at_rim(path) for path in np.transpose(points)]


def _aims_that_reach(angle: float, aims: np.ndarray, swept: np.ndarray) -> np.ndarray:
    """Headings whose rays leave the disk at ``angle``, interpolated within a fan of rays."""
    miss = np.angle(np.exp(1j * (swept - angle)))
    i = np.flatnonzero((miss[:-1] * miss[1:] <= 0) & (abs(np.diff(miss)) < 1))
    return aims[i] + np.diff(aims)[i] * abs(miss[i]) / (abs(np.diff(miss)[i]) + 1e-300)


def _cut_at_rim(path: np.ndarray) -> np.ndarray:
    outside = np.flatnonzero(abs(path[1:]) > 1)
    if len(outside) == 0:
        return path
    last, beyond = path[outside[0]], path[outside[0] + 1]
    share = (1 - abs(last)) / (abs(beyond) - abs(last))
    return np.append(path[: outside[0] + 1], last + share * (beyond - last))
