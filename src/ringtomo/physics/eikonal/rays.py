"""Bent rays: the paths of steepest descent through each source's field of first arrivals."""

import math
from functools import partial
from itertools import chain
from weakref import WeakKeyDictionary

import numpy as np
from numba.extending import register_jitable
from scipy import ndimage, sparse

from ringtomo.physics.eikonal.linearisation import Linearisation
from ringtomo.physics.eikonal.outline import half_widths
from ringtomo.physics.eikonal.solver import Solver
from ringtomo.physics.eikonal.threads import in_order, thread_count
from ringtomo.physics.jit import compiled

Point = tuple[float, float, float]
Fan = tuple[np.ndarray, np.ndarray, np.ndarray]

_WAYS_BACK: WeakKeyDictionary[Solver, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


def trace(
    solver: Solver,
    slowness: np.ndarray,
    pairs: np.ndarray,
    threads: int | None = None,
    solved: Linearisation | None = None,
) -> sparse.csr_array:
    """The time that each ray spends at each node: the derivative of time by log slowness.

    Args:
        slowness: a map on the solver's grid.
        pairs: (m, 2) the solver's source and receiver for each ray, sorted by the source.
        solved: as for `Solver.fields`.

    Returns:
        (m, nodes), float32.
    """
    if solver.unrolled:
        plain, unrolled = solver.isotropic(slowness)
        shares = solver.unrolled.slowness * slowness.ravel() / unrolled.reshape(-1, 1)
        return trace(plain, unrolled, pairs, threads, solved) @ sparse.csr_array(
            shares, dtype=np.float32
        )
    n, (source, receiver) = max(slowness.shape), np.ascontiguousarray(pairs.T)
    cells, ends = (
        (points + half_widths(slowness.shape)) * (n - 1) / 2
        for points in (solver.sources, solver.receivers[receiver])
    )
    if solver not in _WAYS_BACK:
        _WAYS_BACK[solver] = _way_back(solver)
    gap, nearest = _WAYS_BACK[solver]
    wall = gap * slowness.max() * 2 / (n - 1)  # turns back a ray that strays out of the medium
    per_cell = (slowness * 2 / (n - 1)).astype(np.float32)
    firsts = np.searchsorted(source, np.arange(len(cells) + 1))

    def some(block: np.ndarray, fields: np.ndarray, k: int) -> list[Fan]:
        mine = np.array_split(fields, shares)[k], np.array_split(block, shares)[k]
        return _fans(*mine, cells, ends, firsts, nearest, wall, per_cell)

    rows: dict[int, Fan] = {}
    shares = thread_count(threads)
    for block, fields in solver.fields(slowness, threads, solved):
        parts = in_order(partial(some, block, fields), shares, threads)
        rows.update(zip(block, chain.from_iterable(parts), strict=True))
    times, nodes, counts = map(np.concatenate, zip(*map(rows.get, sorted(rows)), strict=True))
    rows.clear()
    starts = np.append(0, counts.cumsum()).astype(np.int32)
    return sparse.csr_array((times, nodes, starts), shape=(len(source), slowness.size))


def _way_back(solver: Solver) -> tuple[np.ndarray, np.ndarray]:
    """Each node's distance from the medium, in cells, and the nearest node in it; both (nodes,)."""
    gap, nearest = ndimage.distance_transform_edt(~solver.inside, return_indices=True)
    return gap.ravel(), np.ravel_multi_index(nearest, solver.shape).ravel()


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


# The helpers below work in three dimensions. On a flat grid z is 0, as the compiler knows.


@register_jitable(error_model="numpy")
def _pace(
    times: np.ndarray, nearest: np.ndarray, wall: np.ndarray, source: np.ndarray
) -> np.ndarray:
    """A map of time over distance, which unlike time is smooth at the source.

    A node outside the medium takes the time of the ``nearest`` one in it, plus ``wall``.
    """
    pace, known, (x, y, z), node = np.empty(times.size), times.ravel(), _point(source, times), 0
    for i in range(len(times)):
        for j in range(times.shape[1]):
            for k in range(times.shape[-1] if times.ndim == 3 else 1):
                distance = math.sqrt((i - x) ** 2 + (j - y) ** 2 + (k - z) ** 2)
                pace[node] = (known[nearest[node]] + wall[node]) / max(distance, 1e-6)
                node += 1
    return pace.reshape(times.shape)


@register_jitable(error_model="numpy")
def _walk(pace: np.ndarray, source: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle and the length in cells of each step (steps, rays, d + 1), and each ray's count.

    The rays advance together, since each step of one ray has to wait for its last.
    """
    longest, (sx, sy, sz) = 3 * max(pace.shape), _point(source, pace)
    steps, counts = np.empty((2 * longest, len(ends), pace.ndim + 1)), np.zeros(len(ends), np.int64)
    at, ahead = ends.copy(), np.empty(ends.shape)
    for ray in range(len(ends)):
        _put(ahead[ray], pace, _heading(pace, (sx, sy, sz), _point(at[ray], pace)))
    for taken in range(len(steps)):
        arrived = True
        for ray in range(len(ends)):
            (x, y, z), (dx, dy, dz) = _point(at[ray], pace), _point(ahead[ray], pace)
            square = (sx - x) ** 2 + (sy - y) ** 2 + (sz - z) ** 2
            if square < 1e-12:
                continue
            if square < 2.5**2 or taken > longest:  # too near for the grid to tell, or lost
                left = math.sqrt(square)
                step, dx, dy, dz = min(1.0, left), (sx - x) / left, (sy - y) / left, (sz - z) / left
            else:
                step = 1.0
                dx, dy, dz = _heading(pace, (sx, sy, sz), (x + dx / 2, y + dy / 2, z + dz / 2))
            _put(steps[taken, ray], pace, (x + step * dx / 2, y + step * dy / 2, z + step * dz / 2))
            steps[taken, ray, -1], counts[ray], arrived = step, taken + 1, False
            _put(at[ray], pace, (x + step * dx, y + step * dy, z + step * dz))
            _put(ahead[ray], pace, (dx, dy, dz))
        if arrived:
            break
    return steps, counts


@register_jitable(error_model="numpy")
def _fan(steps: np.ndarray, counts: np.ndarray, per_cell: np.ndarray) -> Fan:
    """Those rays' times at nodes, those nodes, and how many of them each ray has."""
    used, room = 0, sum(counts) << per_cell.ndim
    times, nodes = np.empty(room, np.float32), np.empty(room, np.int32)
    sizes, lengths = np.zeros(len(counts), np.int64), np.zeros(per_cell.size, np.float32)
    for ray in range(len(counts)):
        first = used
        for taken in range(counts[ray]):
            low, row, column, u, v, w = _cell(per_cell, _point(steps[taken, ray], per_cell))
            for corner in range(1 << per_cell.ndim):
                a, b, c = corner // 2 % 2, corner % 2, corner // 4
                node = np.uint32(low + a * row + b * column + c)
                share = (u if a else 1 - u) * (v if b else 1 - v) * (w if c else 1 - w)
                # Each node is listed once, and with no branch for the processor to guess wrong.
                nodes[np.uint32(used)] = node
                used += lengths[node] == 0
                lengths[node] += steps[taken, ray, -1] * share + 1e-20
        for k in range(first, used):
            times[k], lengths[nodes[k]] = lengths[nodes[k]] * per_cell.flat[nodes[k]], 0
        sizes[ray] = used - first
    return times[:used].copy(), nodes[:used].copy(), sizes


@register_jitable(error_model="numpy", forceinline=True, _nrt=False)
def _point(row: np.ndarray, like: np.ndarray) -> Point:
    return row[0], row[1], row[2] if like.ndim == 3 else 0.0


@register_jitable(error_model="numpy", forceinline=True, _nrt=False)
def _put(row: np.ndarray, like: np.ndarray, point: Point) -> None:
    for axis in range(like.ndim):
        row[axis] = point[axis]


@register_jitable(error_model="numpy", forceinline=True, _nrt=False)
def _cell(values: np.ndarray, point: Point) -> tuple[int, int, int, float, float, float]:
    """The cell that holds a point: its first node, the strides along x and y, the place in it."""
    nx, ny, nz = len(values), values.shape[1], values.shape[-1] if values.ndim == 3 else 1
    x, y = min(max(point[0], 0.0), nx - 1.0), min(max(point[1], 0.0), ny - 1.0)
    z = min(max(point[2], 0.0), nz - 1.0)
    i, j, k = min(int(x), nx - 2), min(int(y), ny - 2), min(int(z), max(nz - 2, 0))
    return (i * ny + j) * nz + k, ny * nz, nz, x - i, y - j, z - k


@register_jitable(error_model="numpy", forceinline=True, _nrt=False)
def _level(pace: np.ndarray, node: int, row: int, column: int, u: float, v: float) -> Point:
    """On one level of a cell: the pace, and its slopes along x and y."""
    a, b = pace.flat[node], pace.flat[node + column]
    c, d = pace.flat[node + row], pace.flat[node + row + column]
    low, high = a + v * (b - a), c + v * (d - c)
    return low + u * (high - low), high - low, (1 - u) * (b - a) + u * (d - c)


@register_jitable(error_model="numpy", forceinline=True, _nrt=False)
def _heading(pace: np.ndarray, source: Point, point: Point) -> Point:
    """The unit vector down the gradient of time = pace * distance."""
    node, row, column, u, v, w = _cell(pace, point)
    (here, dx, dy), dz = _level(pace, node, row, column, u, v), 0.0
    if pace.ndim == 3:
        above, upper_x, upper_y = _level(pace, node + 1, row, column, u, v)
        dx, dy, dz = dx + w * (upper_x - dx), dy + w * (upper_y - dy), above - here
        here += w * dz
    x, y, z = point[0] - source[0], point[1] - source[1], point[2] - source[2]
    square = x**2 + y**2 + z**2
    dx, dy, dz = here * x + square * dx, here * y + square * dy, here * z + square * dz
    size = math.sqrt(dx**2 + dy**2 + dz**2) + 1e-30
    return -dx / size, -dy / size, -dz / size
