"""Closed loops through points, as indices into them."""

from collections.abc import Iterator

import numpy as np

from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.interpret.geometry import distances, order_by_angle
from ringtomo.scans.interpret.speed import Line

_MOST_UNTANGLED = 400  # points; it takes a time cubic in their number


def search(points: Floats, times: Floats) -> Iterator[Indices]:
    """Loops through all the points (k, 2) that might be an object's edge, whatever their order.

    Some are short. Others are carved out of the hull where the times (k, k) are late, which shows
    that a wave could not take the straight way.
    """
    order = np.lexsort(points.T)  # so that ties fall alike under any numbering
    points, times = points[order], times[np.ix_(order, order)]
    lengths, times = distances(points), np.fmin(times, times.T)
    costs, picked = [lengths], np.isfinite(times)
    if picked.any() and (line := Line.through(lengths[picked], times[picked])).slowness > 0:
        travelled = np.where(picked, (times - line.delay) / line.slowness, lengths)
        costs += [travelled, travelled - 0.8 * lengths, travelled - lengths]
    found = [loop for loop in _carved(points, costs) if len(loop) == len(points)]
    if len(points) <= _MOST_UNTANGLED:
        found += [_untangled(loop, lengths) for loop in (order_by_angle(points), *found[:1])]
    return (order[loop] for loop in found)


def _carved(points: Floats, costs: list[Floats]) -> Iterator[Indices]:
    """For each table of costs (k, k), the hull with its costliest edges pushed in, one by one."""
    from scipy.spatial import Delaunay

    apex: dict[tuple[int, int], int] = {}  # of the triangle to the left of each edge
    for a, b, c in Delaunay(points - points.mean(axis=0), qhull_options="QJ").simplices.tolist():
        apex |= {(a, b): c, (b, c): a, (c, a): b}
    for cost in costs:
        after = {a: b for a, b in apex if (b, a) not in apex}
        while soft := [edge for edge in after.items() if apex[edge] not in after]:
            a, b = max(soft, key=cost.__getitem__)
            after[a], after[apex[a, b]] = apex[a, b], b
        loop = [min(after)]
        while len(loop) < len(after):
            loop.append(after[loop[-1]])
        yield np.array(loop)


def _untangled(loop: Indices, lengths: Floats) -> Indices:
    """The loop made shorter by reversing stretches of it (2-opt), while that gains anything."""
    loop = loop.copy()
    while True:
        after = np.roll(loop, -1)
        edges = lengths[loop, after]
        gain = edges[:, None] + edges - lengths[np.ix_(loop, loop)] - lengths[np.ix_(after, after)]
        i, j = np.unravel_index(np.triu(gain, 2).argmax(), gain.shape)
        if j < i + 2 or gain[i, j] < 1e-9 * edges.sum():
            return loop
        loop[i + 1 : j + 1] = loop[j:i:-1].copy()
