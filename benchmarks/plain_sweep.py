"""Zhao's fast sweeping as in a textbook: one source at a time, in float64, until nothing changes.

It shares no code with the package, and is the truth for the tuned solver on the unit disk.
"""

import numba
import numpy as np

BAND, SEED_RADIUS, PAD = 2.5, 1.45, 4  # in cells; the first two are given in docs/solver.md


def plain_traveltimes(slowness: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    """``times[source, receiver]``."""
    h = 2 / (len(slowness) - 1)
    s = np.pad(slowness, PAD, mode="edge")
    x = (np.arange(len(s)) - PAD) * h - 1
    usable = np.hypot(x[:, None], x) <= 1 + BAND * h
    # Bilinear interpolation is a product of two hat functions.
    hat_x, hat_y = (np.maximum(1 - np.abs(x - at[:, None]) / h, 0) for at in sensors.T)

    def at_sensors(field: np.ndarray) -> np.ndarray:
        return ((hat_x @ field) * hat_y).sum(axis=1)

    times = []
    for source in sensors:
        radius = np.hypot(x[:, None] - source[0], x - source[1])
        time = np.where(radius < SEED_RADIUS * h, radius * s, 1e30)
        while _sweep_four_ways(time, s * h, usable):
            pass
        mean_slowness = at_sensors(time * usable) / np.maximum(at_sensors(radius), 1e-30)
        times.append(mean_slowness * np.linalg.norm(sensors - source, axis=1))
    return np.array(times)


@numba.njit
def _sweep_four_ways(time: np.ndarray, step: np.ndarray, usable: np.ndarray) -> bool:
    n, changed = len(time), False
    for way in range(4):
        for row in range(1, n - 1):
            for column in range(1, n - 1):
                i = row if way < 2 else n - 1 - row
                j = column if way % 2 else n - 1 - column
                if not usable[i, j]:
                    continue
                a, b = min(time[i - 1, j], time[i + 1, j]), min(time[i, j - 1], time[i, j + 1])
                f = step[i, j]
                if abs(a - b) >= f:
                    new = min(a, b) + f
                else:
                    new = (a + b + np.sqrt(2 * f * f - (a - b) ** 2)) / 2
                if new < time[i, j]:
                    time[i, j], changed = new, True
    return changed
