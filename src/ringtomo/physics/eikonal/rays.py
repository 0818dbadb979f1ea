"""Bent rays: the paths of steepest descent through each source's field of first arrivals."""

import math
from weakref import WeakKeyDictionary

import numpy as np
from numba.extending import register_jitable
from scipy import ndimage, sparse

from ringtomo.physics.eikonal.linearisation import Linearisation
from ringtomo.physics.eikonal.outline import half_widths
from ringtomo.physics.eikonal.solver import Solver
from ringtomo.physics.jit import compile_kernel
from ringtomo.threads import map_in_threads

Point = tuple[float, float, float]
RayRows = tuple[np.ndarray, np.ndarray, np.ndarray]
"""One source's rays as sparse rows: times at nodes, those nodes, and how many each ray has."""

_NEAREST_INSIDE: WeakKeyDictionary[Solver, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()
"""Each solver's `_nearest_inside`, for as long as the solver lives."""


def trace(
    solver: Solver,
    slowness: np.ndarray,
    pairs: np.ndarray,
    threads: int | None = None,
    solved: Linearisation | None = None,
) -> sparse.csr_array:
    """Trace bent rays, and return the time that each spends at each node, as a sparse matrix.

    That matrix is the Jacobian of the times by log slowness.

    Args:
        solver: holds the grid, the sources and the receivers.
        slowness: a map on the solver's grid.
        pairs: (m, 2) the solver's source and receiver for each ray, sorted by the source.
        threads: how many to use; by default ``NUMBA_NUM_THREADS``.
        solved: what `Solver.linearise` gave for this slowness, which saves solving again.

    Returns:
        (m, nodes), float32.
    """
    if solver.unrolled:
        isotropic, new_slowness = solver.isotropic(slowness)
        shares = solver.unrolled.slowness * slowness.ravel() / new_slowness.reshape(-1, 1)
        isotropic_rays = trace(isotropic, new_slowness, pairs, threads, solved)
        return isotropic_rays @ sparse.csr_array(shares, dtype=np.float32)
    n = max(slowness.shape)
    source, receiver = np.ascontiguousarray(pairs.T)
    cells, ends = (
        (points + half_widths(slowness.shape)) * (n - 1) / 2
        for points in (solver.sources, solver.receivers[receiver])
    )
    if solver not in _NEAREST_INSIDE:
        _NEAREST_INSIDE[solver] = _nearest_inside(solver)
    gap, nearest = _NEAREST_INSIDE[solver]
    penalty = gap * slowness.max() * 2 / (n - 1)  # turns back a ray that strays out of the medium
    cell_times = (slowness * 2 / (n - 1)).astype(np.float32)
    first_rays = np.searchsorted(source, np.arange(len(cells) + 1))
    fields_of = solver.fields_by_block(slowness, solved)

    def trace_block(k: int) -> dict[int, RayRows]:
        """Trace the rays of block ``k`` of the sources, and return their rows by source."""
        block, fields = fields_of(k)
        traced = _trace_sources(
            fields, block, cells, ends, first_rays, nearest, penalty, cell_times
        )
        return dict(zip(block, traced, strict=True))

    rows: dict[int, RayRows] = {}
    for of_block in map_in_threads(trace_block, len(solver.blocks), threads):
        rows |= of_block
    by_source = (rows[index] for index in sorted(rows))
    times, nodes, counts = map(np.concatenate, zip(*by_source, strict=True))
    rows.clear()
    starts = np.append(0, counts.cumsum()).astype(np.int32)
    return sparse.csr_array((times, nodes, starts), shape=(len(source), slowness.size))


def _nearest_inside(solver: Solver) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's distance in cells from the medium, and the nearest node in the medium.

    The medium is the nodes that waves may use in ``solver``, an eikonal `Solver`. Both results are
    (nodes,), and the second holds flat indices.
    """
    gap, nearest = ndimage.distance_transform_edt(~solver.inside, return_indices=True)
    return gap.ravel(), np.ravel_multi_index(nearest, solver.shape).ravel()


@compile_kernel
def _trace_sources(
    fields: np.ndarray,
    block: np.ndarray,
    cells: np.ndarray,
    ends: np.ndarray,
    first_rays: np.ndarray,
    nearest: np.ndarray,
    penalty: np.ndarray,
    cell_times: np.ndarray,
) -> list[RayRows]:
    """Trace the rays of several sources, and return each source's sparse rows.

    They go in one call, since threads would queue for the GIL between many.

    Args:
        fields: (b, *grid shape) each source's times at the nodes.
        block: (b,) the numbers of those sources.
        cells: (sources, d) the position of every source, in cells.
        ends: (m, d) the position of each ray's receiver, in cells.
        first_rays: (sources + 1,) where each source's rays begin among the m.
        nearest: (nodes,) the nearest node in the medium.
        penalty: (nodes,) the time that is added outside the medium.
        cell_times: a map of the time that it takes to cross one cell.

    Returns:
        For each source, its rays' times at nodes, those nodes, and how many of them each ray has.
    """
    fans = []
    for k, index in enumerate(block):
        apparent = _apparent_slowness(fields[k], nearest, penalty, cells[index])
        steps, counts = _descend(
            apparent, cells[index], ends[first_rays[index] : first_rays[index + 1]]
        )
        fans.append(_times_at_nodes(steps, counts, cell_times))
    return fans


# The helpers below work in three dimensions. On a flat grid z is 0, as the compiler knows.


@register_jitable(error_model="numpy")
def _apparent_slowness(
    times: np.ndarray, nearest: np.ndarray, penalty: np.ndarray, source: np.ndarray
) -> np.ndarray:
    """Convert a map of times from one source to a map of time over distance in cells.

    Unlike time, that is smooth at the source.

    Args:
        times: the map, 2-D or 3-D.
        nearest: (nodes,) the flat index of the nearest node in the medium, whose time a node
            outside the medium takes.
        penalty: (nodes,) the time that is added outside the medium.
        source: (d,) the source's position, in cells.
    """
    apparent = np.empty(times.size)
    flat_times = times.ravel()
    x, y, z = _read_point(source, times)
    node = 0
    for i in range(len(times)):
        for j in range(times.shape[1]):
            for k in range(times.shape[-1] if times.ndim == 3 else 1):
                distance = math.sqrt((i - x) ** 2 + (j - y) ** 2 + (k - z) ** 2)
                apparent[node] = (flat_times[nearest[node]] + penalty[node]) / max(distance, 1e-6)
                node += 1
    return apparent.reshape(times.shape)


@register_jitable(error_model="numpy")
def _descend(
    apparent: np.ndarray, source: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Trace rays from receivers down the gradient of time to a source, and return their steps.

    The rays advance together, since each step of one ray has to wait for its last.

    Args:
        apparent: the map of time over distance from the source.
        source: (d,) the source's position, in cells.
        ends: (rays, d) the receivers' positions, in cells.

    Returns:
        The middle and the length of each step (steps, rays, d + 1), and each ray's count of steps.
    """
    longest = 3 * max(apparent.shape)  # a ray that takes more steps is lost
    sx, sy, sz = _read_point(source, apparent)
    steps = np.empty((2 * longest, len(ends), apparent.ndim + 1))
    counts = np.zeros(len(ends), np.int64)
    at = ends.copy()
    ahead = np.empty(ends.shape)  # each ray's last direction
    for ray in range(len(ends)):
        direction = _descent_direction(apparent, (sx, sy, sz), _read_point(at[ray], apparent))
        _write_point(ahead[ray], apparent, direction)
    for taken in range(len(steps)):
        arrived = True
        for ray in range(len(ends)):
            x, y, z = _read_point(at[ray], apparent)
            dx, dy, dz = _read_point(ahead[ray], apparent)
            square = (sx - x) ** 2 + (sy - y) ** 2 + (sz - z) ** 2
            if square < 1e-12:
                continue
            if square < 2.5**2 or taken > longest:  # too near for the grid to tell, or lost
                left = math.sqrt(square)
                step = min(1.0, left)
                dx, dy, dz = (sx - x) / left, (sy - y) / left, (sz - z) / left
            else:
                step = 1.0
                half_way = (x + dx / 2, y + dy / 2, z + dz / 2)
                dx, dy, dz = _descent_direction(apparent, (sx, sy, sz), half_way)
            middle = (x + step * dx / 2, y + step * dy / 2, z + step * dz / 2)
            _write_point(steps[taken, ray], apparent, middle)
            steps[taken, ray, -1] = step
            counts[ray] = taken + 1
            arrived = False
            _write_point(at[ray], apparent, (x + step * dx, y + step * dy, z + step * dz))
            _write_point(ahead[ray], apparent, (dx, dy, dz))
        if arrived:
            break
    return steps, counts


@register_jitable(error_model="numpy")
def _times_at_nodes(steps: np.ndarray, counts: np.ndarray, cell_times: np.ndarray) -> RayRows:
    """Share the time of each ray's steps among the nodes round them, and return sparse rows.

    Args:
        steps: (steps, rays, d + 1) the middle and the length of each step, in cells.
        counts: (rays,) each ray's number of steps.
        cell_times: a map of the time that it takes to cross one cell.

    Returns:
        The times and their flat nodes, ray after ray, and how many of them each ray has (rays,).
    """
    used = 0
    room = sum(counts) << cell_times.ndim  # each step touches 2 ** d nodes
    times, nodes = np.empty(room, np.float32), np.empty(room, np.int32)
    sizes = np.zeros(len(counts), np.int64)
    lengths = np.zeros(cell_times.size, np.float32)  # of the current ray, at each node
    for ray in range(len(counts)):
        first = used
        for taken in range(counts[ray]):
            middle = _read_point(steps[taken, ray], cell_times)
            low, row, column, u, v, w = _find_cell(cell_times, middle)
            for corner in range(1 << cell_times.ndim):
                a, b, c = corner // 2 % 2, corner % 2, corner // 4
                node = np.uint32(low + a * row + b * column + c)
                share = (u if a else 1 - u) * (v if b else 1 - v) * (w if c else 1 - w)
                # Each node is listed once, and with no branch for the processor to guess wrong.
                nodes[np.uint32(used)] = node
                used += lengths[node] == 0
                lengths[node] += steps[taken, ray, -1] * share + 1e-20
        for k in range(first, used):
            times[k] = lengths[nodes[k]] * cell_times.flat[nodes[k]]
            lengths[nodes[k]] = 0
        sizes[ray] = used - first
    return times[:used].copy(), nodes[:used].copy(), sizes


@register_jitable(error_model="numpy", forceinline=True, _nrt=False)
def _read_point(row: np.ndarray, like: np.ndarray) -> Point:
    """Return the coordinates in the array ``row`` as (x, y, z); z is 0 if the map ``like`` is 2-D.

    Only the number of axes of ``like`` is used.
    """
    return row[0], row[1], row[2] if like.ndim == 3 else 0.0


@register_jitable(error_model="numpy", forceinline=True, _nrt=False)
def _write_point(row: np.ndarray, like: np.ndarray, point: Point) -> None:
    """Write a ``point`` (x, y, z) into the array ``row``, in place.

    Only as many coordinates are written as the map ``like`` has axes.
    """
    for axis in range(like.ndim):
        row[axis] = point[axis]


@register_jitable(error_model="numpy", forceinline=True, _nrt=False)
def _find_cell(values: np.ndarray, point: Point) -> tuple[int, int, int, float, float, float]:
    """Find the cell of the map ``values`` that holds a ``point`` (x, y, z), or the nearest cell.

    The point's coordinates are in cells.

    Returns:
        The flat index of its first node, the strides along x and y, and the point's three
        coordinates within the cell, each from 0 to 1.
    """
    nx, ny, nz = len(values), values.shape[1], values.shape[-1] if values.ndim == 3 else 1
    x, y = min(max(point[0], 0.0), nx - 1.0), min(max(point[1], 0.0), ny - 1.0)
    z = min(max(point[2], 0.0), nz - 1.0)
    i, j, k = min(int(x), nx - 2), min(int(y), ny - 2), min(int(z), max(nz - 2, 0))
    return (i * ny + j) * nz + k, ny * nz, nz, x - i, y - j, z - k


@register_jitable(error_model="numpy", forceinline=True, _nrt=False)
def _bilinear_with_slopes(
    apparent: np.ndarray, node: int, row: int, column: int, u: float, v: float
) -> Point:
    """Interpolate a map in one level of a cell; return the value and its slopes along x and y.

    Args:
        apparent: the map, of time over distance.
        node: the flat index of the level's first node.
        row, column: the strides along x and y.
        u, v: the coordinates within the cell, from 0 to 1.
    """
    a, b = apparent.flat[node], apparent.flat[node + column]
    c, d = apparent.flat[node + row], apparent.flat[node + row + column]
    low, high = a + v * (b - a), c + v * (d - c)
    return low + u * (high - low), high - low, (1 - u) * (b - a) + u * (d - c)


@register_jitable(error_model="numpy", forceinline=True, _nrt=False)
def _descent_direction(apparent: np.ndarray, source: Point, point: Point) -> Point:
    """Return the unit vector (x, y, z) down the gradient of time at a point, towards a source.

    The time is the map ``apparent``, interpolated, times the distance from the source. ``source``
    and ``point`` are (x, y, z), in cells.
    """
    node, row, column, u, v, w = _find_cell(apparent, point)
    here, dx, dy = _bilinear_with_slopes(apparent, node, row, column, u, v)
    dz = 0.0
    if apparent.ndim == 3:
        above, upper_x, upper_y = _bilinear_with_slopes(apparent, node + 1, row, column, u, v)
        dx, dy, dz = dx + w * (upper_x - dx), dy + w * (upper_y - dy), above - here
        here += w * dz
    x, y, z = point[0] - source[0], point[1] - source[1], point[2] - source[2]
    square = x**2 + y**2 + z**2
    dx, dy, dz = here * x + square * dx, here * y + square * dy, here * z + square * dz
    size = math.sqrt(dx**2 + dy**2 + dz**2) + 1e-30
    return -dx / size, -dy / size, -dz / size
