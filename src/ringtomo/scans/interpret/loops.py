"""Searching for closed loops through a set of points, as candidates for an object's outline."""

from collections.abc import Iterator

import numpy as np

from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.interpret.geometry import distances, order_by_angle
from ringtomo.scans.interpret.speed import TimeDistanceLine

_MAX_TWO_OPT_POINTS = 400  # points; it takes a time cubic in their number


def candidate_loops(points: Floats, times: Floats) -> Iterator[Indices]:
    """Yield candidate outlines through all ``points`` (k, 2), each as an order (k,) of indices.

    Some are short loops. Others are carved out of the hull where the ``times`` (k, k) between the
    points are late, which shows that a wave could not take the straight way. The points' own order
    plays no part.
    """
    order = np.lexsort(points.T)  # so that ties fall alike under any numbering
    points, times = points[order], times[np.ix_(order, order)]
    lengths = distances(points)
    times = np.fmin(times, times.T)
    picked = np.isfinite(times)
    costs = [lengths]
    if picked.any():
        line = TimeDistanceLine.fit_by_medians(lengths[picked], times[picked])
        if line.slowness > 0:
            travelled = np.where(picked, (times - line.delay) / line.slowness, lengths)
            costs += [travelled, travelled - 0.8 * lengths, travelled - lengths]
    loops = [loop for loop in _carve_hull(points, costs) if len(loop) == len(points)]
    if len(points) <= _MAX_TWO_OPT_POINTS:
        loops += [_two_opt(loop, lengths) for loop in (order_by_angle(points), *loops[:1])]
    return (order[loop] for loop in loops)


def _carve_hull(points: Floats, costs: list[Floats]) -> Iterator[Indices]:
    """Yield a concave loop, as an array of indices into ``points`` (k, 2), for each of ``costs``.

    ``costs`` is a list of tables (k, k) that give the cost of an edge between any two points. Each
    loop starts as the convex hull. Its costliest edge is pushed in to the point behind it, again
    and again, until no edge can be.
    """
    from scipy.spatial import Delaunay

    apex: dict[tuple[int, int], int] = {}  # of the triangle to the left of each edge
    for a, b, c in Delaunay(points - points.mean(axis=0), qhull_options="QJ").simplices.tolist():
        apex |= {(a, b): c, (b, c): a, (c, a): b}
    for cost in costs:
        # The loop, as each point's successor. The hull's edges have a triangle on one side only.
        successor = {a: b for a, b in apex if (b, a) not in apex}
        while movable_edges := [edge for edge in successor.items() if apex[edge] not in successor]:
            a, b = max(movable_edges, key=cost.__getitem__)
            successor[a], successor[apex[a, b]] = apex[a, b], b
        loop = [min(successor)]
        while len(loop) < len(successor):
            loop.append(successor[loop[-1]])
        yield np.array(loop)


def _two_opt(loop: Indices, lengths: Floats) -> Indices:
    """Return a ``loop`` (k,) of indices of points, reordered to be shorter by 2-opt moves.

    Each move reverses a stretch of the loop, for as long as that gains anything. ``lengths`` (k, k)
    are the distances between the points.
    """
    loop = loop.copy()
    while True:
        after = np.roll(loop, -1)
        edges = lengths[loop, after]
        gain = edges[:, None] + edges - lengths[np.ix_(loop, loop)] - lengths[np.ix_(after, after)]
        i, j = np.unravel_index(np.triu(gain, 2).argmax(), gain.shape)
        if j < i + 2 or gain[i, j] < 1e-9 * edges.sum():
            return loop
        loop[i + 1 : j + 1] = loop[j:i:-1].copy()
