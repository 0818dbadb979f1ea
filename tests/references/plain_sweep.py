"""Zhao's fast sweeping as in a textbook: one source at a time, in float64, until nothing changes.

It shares no code with the package, and is the truth for the tuned solver on the unit disk.
"""

import numba
import numpy as np

# In cells. The first two are given in docs/reference/solver.md.
BAND = 2.5  # how far outside the disk a wave may travel
SEED_RADIUS = 1.45  # nodes this near to a source start with the time of a straight ray
PADDING = 4  # added to each side of the map, to hold the band

UNREACHED = 1e30


def plain_traveltimes(slowness: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    """Return ``times[source, receiver]`` for slowness (n, n) on [-1, 1]² and sensors (k, 2)."""
    spacing = 2 / (len(slowness) - 1)
    padded = np.pad(slowness, PADDING, mode="edge")
    axis = (np.arange(len(padded)) - PADDING) * spacing - 1
    usable = np.hypot(axis[:, None], axis) <= 1 + BAND * spacing
    # Bilinear interpolation is a product of two hat functions.
    hat_x = np.maximum(1 - np.abs(axis - sensors[:, :1]) / spacing, 0)
    hat_y = np.maximum(1 - np.abs(axis - sensors[:, 1:]) / spacing, 0)

    def at_sensors(field: np.ndarray) -> np.ndarray:
        return ((hat_x @ field) * hat_y).sum(axis=1)

    times = []
    for source in sensors:
        distance = np.hypot(axis[:, None] - source[0], axis - source[1])
        field = np.where(distance < SEED_RADIUS * spacing, distance * padded, UNREACHED)
        while _sweep_four_ways(field, padded * spacing, usable):
            pass
        mean_slowness = at_sensors(field * usable) / np.maximum(at_sensors(distance), 1e-30)
        times.append(mean_slowness * np.linalg.norm(sensors - source, axis=1))
    return np.array(times)


@numba.njit
def _sweep_four_ways(times: np.ndarray, cell_times: np.ndarray, usable: np.ndarray) -> bool:
    """Lower times (n, n) in place by a sweep from each corner, and return whether any changed.

    ``cell_times`` (n, n) is the time to cross one cell at each node.
    """
    n, changed = len(times), False
    for sweep in range(4):
        for row in range(1, n - 1):
            for column in range(1, n - 1):
                i = row if sweep < 2 else n - 1 - row
                j = column if sweep % 2 else n - 1 - column
                if not usable[i, j]:
                    continue
                # Godunov's upwind update, from the earlier neighbour along each axis.
                a = min(times[i - 1, j], times[i + 1, j])
                b = min(times[i, j - 1], times[i, j + 1])
                crossing = cell_times[i, j]
                if abs(a - b) >= crossing:
                    candidate = min(a, b) + crossing
                else:
                    candidate = (a + b + np.sqrt(2 * crossing * crossing - (a - b) ** 2)) / 2
                if candidate < times[i, j]:
                    times[i, j] = candidate
                    changed = True
    return changed
