"""Bent rays: the paths of steepest descent through each source's field of first arrivals."""

import math
from functools import lru_cache, partial
from itertools import chain

import numba
import numpy as np
from numba.extending import register_jitable
from scipy import ndimage, sparse

from ringtomo.physics.eikonal.outline import half_widths
from ringtomo.physics.eikonal.solver import Solver
from ringtomo.physics.eikonal.threads import in_order, thread_count
from ringtomo.physics.jit import compiled

Fan = tuple[np.ndarray, np.ndarray, np.ndarray]


def trace(
    solver: Solver, slowness: np.ndarray, pairs: np.ndarray, threads: int | None = None
) -> sparse.csr_array:
    """The time that each ray spends at each node: the derivative of time by log slowness.

    Args:
        slowness: (nx, ny) on the solver's grid.
        pairs: (m, 2) the solver's sources at the ends of each ray, sorted by the first.

    Returns:
        (m, nx * ny), float32.
    """
    if solver.unrolled:
        plain, unrolled = solver.isotropic(slowness)
        shares = solver.unrolled.slowness * slowness.ravel() / unrolled.reshape(-1, 1)
        return trace(plain, unrolled, pairs, threads) @ sparse.csr_array(shares, dtype=np.float32)
    sensors = solver.sources
    n, (source, receiver) = max(slowness.shape), np.ascontiguousarray(pairs.T)
    cells = (sensors + half_widths(slowness.shape)) * (n - 1) / 2
    gap, nearest = _way_back(solver)
    wall = gap * slowness.max() * 2 / (n - 1)  # turns back a ray that strays out of the medium
    per_cell = (slowness * 2 / (n - 1)).astype(np.float32)
    ends, firsts = cells[receiver], np.searchsorted(source, np.arange(len(sensors) + 1))

    def some(block: np.ndarray, fields: np.ndarray, k: int) -> list[Fan]:
        mine = np.array_split(fields, shares)[k], np.array_split(block, shares)[k]
        return _fans(*mine, cells, ends, firsts, nearest, wall, per_cell)

    rows: dict[int, Fan] = {}
    shares = thread_count(threads)
    for block, fields in solver.fields(slowness, threads):
        parts = in_order(partial(some, block, fields), shares, threads)
        rows.update(zip(block, chain.from_iterable(parts), strict=True))
    times, nodes, counts = map(np.concatenate, zip(*map(rows.get, sorted(rows)), strict=True))
    rows.clear()
    starts = np.append(0, counts.cumsum()).astype(np.int32)
    return sparse.csr_array((times, nodes, starts), shape=(len(source), slowness.size))


@lru_cache(maxsize=4)
def _way_back(solver: Solver) -> tuple[np.ndarray, np.ndarray]:
    """Each node's distance (nx, ny) from the medium, in cells, and the nearest node in it."""
    return ndimage.distance_transform_edt(~solver.inside, return_indices=True)


@compiled
def _fans(
    fields: np.ndarray,
    block: np.ndarray,
    cells: np.ndarray,
    ends: np.ndarray,
    firsts: np.ndarray,
    nearest: np.ndarray,
    wall: np.ndarray,
    per_cell: np.ndarray,
) -> list[Fan]:
    """Those of some sources in one call, since threads would queue for the GIL between many."""
    fans = []
    for k, index in enumerate(block):
        pace = _pace(fields[k], nearest, wall, cells[index])
        steps, counts = _walk(pace, cells[index], ends[firsts[index] : firsts[index + 1]])
        fans.append(_fan(steps, counts, per_cell))
    return fans


@register_jitable(error_model="numpy")
def _pace(
    times: np.ndarray, nearest: np.ndarray, wall: np.ndarray, source: np.ndarray
) -> np.ndarray:
    """Time over distance (n, n), which unlike time is smooth at the source.

    A node outside the medium takes the time of the ``nearest`` one (2, n, n) in it, plus ``wall``.
    """
    pace = np.empty(times.shape)
    for i in range(len(times)):
        for j in range(times.shape[1]):
            time = times[nearest[0, i, j], nearest[1, i, j]] + wall[i, j]
            pace[i, j] = time / max(math.sqrt((i - source[0]) ** 2 + (j - source[1]) ** 2), 1e-6)
    return pace


@register_jitable(error_model="numpy")
def _walk(pace: np.ndarray, source: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (x, y, length) in cells of each step's middle (steps, rays, 3), and each ray's count.

    The rays advance together, since each step of one ray has to wait for its last.
    """
    longest = 3 * max(pace.shape)
    steps, counts = np.empty((2 * longest, len(ends), 3)), np.zeros(len(ends), np.int64)
    at, ahead = np.empty(ends.shape), np.empty(ends.shape)
    for ray in range(len(ends)):
        at[ray, 0], at[ray, 1] = ends[ray, 0], ends[ray, 1]
        ahead[ray, 0], ahead[ray, 1] = _heading(pace, source, at[ray, 0], at[ray, 1])
    for taken in range(len(steps)):
        arrived = True
        for ray in range(len(ends)):
            x, y, dx, dy = at[ray, 0], at[ray, 1], ahead[ray, 0], ahead[ray, 1]
            square = (source[0] - x) ** 2 + (source[1] - y) ** 2
            if square < 1e-12:
                continue
            if square < 2.5**2 or taken > longest:  # too near for the grid to tell, or lost
                left = math.sqrt(square)
                step, dx, dy = min(1.0, left), (source[0] - x) / left, (source[1] - y) / left
            else:
                step, (dx, dy) = 1.0, _heading(pace, source, x + dx / 2, y + dy / 2)
            steps[taken, ray, 0], steps[taken, ray, 1] = x + step * dx / 2, y + step * dy / 2
            steps[taken, ray, 2], counts[ray], arrived = step, taken + 1, False
            at[ray, 0], at[ray, 1] = x + step * dx, y + step * dy
            ahead[ray, 0], ahead[ray, 1] = dx, dy
        if arrived:
            break
    return steps, counts


@register_jitable(error_model="numpy")
def _fan(steps: np.ndarray, counts: np.ndarray, per_cell: np.ndarray) -> Fan:
    """Those rays' times at nodes, those nodes, and how many of them each ray has."""
    n, used, room = per_cell.shape[1], 0, 4 * sum(counts)
    times, nodes = np.empty(room, np.float32), np.empty(room, np.int32)
    sizes, lengths = np.zeros(len(counts), np.int64), np.zeros(per_cell.size, np.float32)
    for ray in range(len(counts)):
        first = used
        for taken in range(counts[ray]):
            i, j, u, v = _cell(per_cell, steps[taken, ray, 0], steps[taken, ray, 1])
            for corner in range(4):
                a, b = corner // 2, corner % 2
                node = np.uint32((i + a) * n + j + b)
                share = (u if a else 1 - u) * (v if b else 1 - v)
                # Each node is listed once, and with no branch for the processor to guess wrong.
                nodes[np.uint32(used)] = node
                used += lengths[node] == 0
                lengths[node] += steps[taken, ray, 2] * share + 1e-20
        for k in range(first, used):
            times[k], lengths[nodes[k]] = lengths[nodes[k]] * per_cell.flat[nodes[k]], 0
        sizes[ray] = used - first
    return times[:used].copy(), nodes[:used].copy(), sizes


@numba.njit(nogil=True, inline="always")
def _cell(values: np.ndarray, x: float, y: float) -> tuple[int, int, float, float]:
    """The cell that holds a point, and the point's place in it from 0 to 1."""
    nx, ny = values.shape
    x, y = min(max(x, 0.0), nx - 1.0), min(max(y, 0.0), ny - 1.0)
    i, j = min(int(x), nx - 2), min(int(y), ny - 2)
    return i, j, x - i, y - j


@numba.njit(nogil=True, inline="always")
def _heading(pace: np.ndarray, source: np.ndarray, x: float, y: float) -> tuple[float, float]:
    """The unit vector down the gradient of time = pace * distance."""
    i, j, u, v = _cell(pace, x, y)
    low = pace[i, j] + v * (pace[i, j + 1] - pace[i, j])
    high = pace[i + 1, j] + v * (pace[i + 1, j + 1] - pace[i + 1, j])
    across = (1 - u) * (pace[i, j + 1] - pace[i, j]) + u * (pace[i + 1, j + 1] - pace[i + 1, j])
    here, away_x, away_y = low + u * (high - low), x - source[0], y - source[1]
    square = away_x**2 + away_y**2
    dx, dy = here * away_x + square * (high - low), here * away_y + square * across
    size = math.sqrt(dx**2 + dy**2) + 1e-30
    return -dx / size, -dy / size
