"""Closed polygons, given as corners (m, 2) in either orientation, convex or not."""

from collections.abc import Iterator

import numpy as np


def signed_area(polygon: np.ndarray) -> float:
    """The area, positive if the polygon runs anticlockwise."""
    centred = polygon - polygon.mean(axis=0)
    return float(_cross(centred, np.roll(centred, -1, axis=0)).sum() / 2)


def centroid(polygon: np.ndarray) -> np.ndarray:
    """The centre (2,) of the area, which an uneven spacing of the corners does not shift."""
    middle = polygon.mean(axis=0)
    corners = polygon - middle
    following = np.roll(corners, -1, axis=0)
    return middle + np.average(corners + following, axis=0, weights=_cross(corners, following)) / 3


def crosses_itself(polygon: np.ndarray) -> bool:
    """Whether two edges cross; touching is not crossing."""
    ends = np.roll(polygon, -1, axis=0)
    edges = ends - polygon
    rounding = (1e-12 * np.ptp(polygon, axis=0).max() ** 2) ** 2
    for start, end, edge in zip(polygon, ends, edges, strict=True):
        they_straddle = _cross(edge, polygon - start) * _cross(edge, ends - start) < -rounding
        it_straddles = _cross(edges, start - polygon) * _cross(edges, end - polygon) < -rounding
        if np.any(they_straddle & it_straddles):
            return True
    return False


def contains(polygon: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether each point (..., 2) is inside. One on an edge may fall either way."""
    order, x, y = _by_x(points)
    inside = np.zeros(len(x), bool)  # where an odd number of edges lie above
    for start, edge, span in _edges(polygon, x, 0):
        if edge[0]:
            inside[order[span]] ^= y[span] < start[1] + (x[span] - start[0]) * edge[1] / edge[0]
    return inside.reshape(points.shape[:-1])


def overshoot(polygon: np.ndarray, points: np.ndarray, reach: float = np.inf) -> np.ndarray:
    """The vectors (..., 2) from the polygon to the points (..., 2): zero for a point inside it.

    Past ``reach`` a vector is only known to be longer than that, which saves most of the work.
    """
    outside = ~contains(polygon, points)
    order, x, y = _by_x(points[outside])
    places, shortest = x + 1j * y, np.full(len(x), complex(2 * reach, 2 * reach))
    for start, edge, span in _edges(polygon, x, reach):
        middle, height = start[1] + edge[1] / 2, abs(edge[1]) / 2 + reach
        near = span.start + np.flatnonzero(abs(y[span] - middle) <= height)
        offset, way = places[near] - complex(*start), complex(*edge)
        offset -= ((offset * way.conjugate()).real / max(edge @ edge, 1e-30)).clip(0, 1) * way
        nearer = abs(offset) < abs(shortest[near])
        shortest[near[nearer]] = offset[nearer]
    vectors = np.zeros(points.shape)
    vectors[outside] = shortest[np.argsort(order), None].view(float)
    return vectors


def distance_outside(polygon: np.ndarray, points: np.ndarray, reach: float = np.inf) -> np.ndarray:
    """The length (...) of each point's `overshoot`."""
    return np.linalg.norm(overshoot(polygon, points, reach), axis=-1)


def including(polygon: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The polygon, bent out to any of the points (k, 2) that it just misses."""
    for stray in points[distance_outside(polygon, points) > 1e-7]:
        reach = np.linalg.norm(polygon - stray, axis=1)
        edges = np.linalg.norm(polygon - np.roll(polygon, 1, axis=0), axis=1)
        polygon = np.insert(polygon, np.argmin(reach + np.roll(reach, 1) - edges), stray, axis=0)
    return polygon


def opened(polygon: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    """An anticlockwise polygon, pushed out where it only joins sensors (k, 2) across a wide gap.

    An object does not end there. Waves between boreholes dive through fast rock below the last
    sensors, and those across an open ring use the part that has none.
    """
    corners, points = polygon @ [1, 1j], sensors @ [1, 1j]
    spacing = np.median(np.sort(abs(points[:, None] - points), axis=1)[:, 1])
    found = []
    for start, end in zip(corners, np.roll(corners, -1), strict=True):
        found.append(start)
        *ends, middle = (abs(points - at).min() for at in (start, end, (start + end) / 2))
        if max(ends) < 1e-6 * spacing and middle > max(1.25 * spacing, 0.4 * abs(end - start)):
            found += [at - 0.25j * (end - start) for at in (start, end)]
    wider = np.column_stack([np.real(found), np.imag(found)])
    return polygon if len(wider) == len(polygon) or crosses_itself(wider) else wider


def hollowness(polygon: np.ndarray) -> float:
    """How far the deepest corner lies inside the convex hull."""
    from scipy.spatial import ConvexHull  # slow, and a file is refused sooner without it

    sides = ConvexHull(polygon).equations
    return float(-(polygon @ sides[:, :2].T + sides[:, 2]).max(axis=1).min())


def paths(polygon: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The lengths (k, k) of the shortest ways within the polygon, between points (k, 2) in it."""
    edges = np.roll(polygon, -1, axis=0) - polygon
    size = np.ptp(polygon, axis=0).max()
    # Such a way bends only at the corners that point inward.
    bends = polygon[_cross(np.roll(edges, 1, axis=0), edges) * signed_area(polygon) < 0]
    stops = np.vstack([bends, points])
    first, second = np.triu_indices(len(stops), 1)
    offsets = polygon[:, None] - stops
    sides = _cross(edges[:, None], offsets)  # (m, stops) of each edge's line
    sides = np.sign(sides) * (np.abs(sides) > 1e-9 * size**2)
    clear = np.ones(len(first), bool)
    for k, side in enumerate(sides):
        near = np.flatnonzero(side[first] * side[second] < 0)
        chords, to_start = stops[second[near]] - stops[first[near]], offsets[k, first[near]]
        straddle = _cross(chords, to_start) * _cross(chords, to_start + edges[k])
        clear[near[straddle < -1e-12 * size**4]] = False
    for share in 0.1, 0.3, 0.5, 0.7, 0.9:  # a chord that crosses no edge may still lie outside
        start, end = stops[first[clear]], stops[second[clear]]
        along = start + share * (end - start)
        clear[clear] = distance_outside(polygon, along, 1e-5 * size) < 1e-6 * size
    lengths = np.linalg.norm(stops[:, None] - stops, axis=-1)
    lengths[first[~clear], second[~clear]] = lengths[second[~clear], first[~clear]] = np.inf
    for k in range(len(bends)):  # Floyd and Warshall
        np.minimum(lengths, lengths[:, [k]] + lengths[k], out=lengths)
    return lengths[len(bends) :, len(bends) :]


def _by_x(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order that sorts the points by x, and their x and y in that order."""
    x, y = points.reshape(-1, 2).T
    order = np.argsort(x, kind="stable")
    return order, x[order], y[order]


def _edges(
    polygon: np.ndarray, x: np.ndarray, reach: float
) -> Iterator[tuple[np.ndarray, np.ndarray, slice]]:
    """Each edge's start and vector, and which of the sorted x lie within reach of it, if any."""
    ends = np.roll(polygon, -1, axis=0)
    firsts = np.searchsorted(x, np.minimum(polygon, ends)[:, 0] - reach)
    lasts = np.searchsorted(x, np.maximum(polygon, ends)[:, 0] + reach)
    for k in np.flatnonzero(firsts < lasts):
        yield polygon[k], ends[k] - polygon[k], slice(firsts[k], lasts[k])


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
