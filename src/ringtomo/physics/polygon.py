"""Outlines: closed polygons, given as corners (m, 2) in either orientation, convex or not.

A volume's outline is the convex hull of corners (m, 3). The functions that say (m, d) take both.
"""

from typing import Any

import numpy as np
import shapely


def signed_area(polygon: np.ndarray) -> float:
    """Return the area of a ``polygon`` (m, 2), positive if it runs anticlockwise."""
    x, y = (polygon - polygon.mean(axis=0)).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def area_or_volume(outline: np.ndarray) -> float:
    """Return the area within an ``outline`` of corners (m, 2), or the volume if it is (m, 3)."""
    return abs(signed_area(outline)) if outline.shape[1] == 2 else scipy_convex_hull(outline).volume


def scipy_convex_hull(points: np.ndarray) -> Any:
    """Return SciPy's ``ConvexHull`` of ``points`` (k, d)."""
    from scipy.spatial import ConvexHull  # slow to import, which would delay errors in files

    return ConvexHull(points)


def centroid(polygon: np.ndarray) -> np.ndarray:
    """Return the centre (2,) of the area of a ``polygon`` (m, 2), whatever its corners' spacing."""
    return shapely.get_coordinates(shapely.Polygon(polygon).centroid)[0]


def crosses_itself(polygon: np.ndarray) -> bool:
    """Return whether any two edges of a ``polygon`` (m, 2) cross or touch."""
    return not shapely.LinearRing(polygon).is_simple


def contains(outline: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return a mask (...) of the ``points`` (..., d) in an ``outline`` (m, d) or on its edge."""
    if outline.shape[1] == 3:
        return distance_outside(outline, points) <= 1e-9 * np.ptp(outline, axis=0).max()
    return shapely.intersects_xy(shapely.Polygon(outline), points[..., 0], points[..., 1])


def overshoot(polygon: np.ndarray, points: np.ndarray, reach: float = np.inf) -> np.ndarray:
    """Return the shortest vectors (..., 2) from a ``polygon`` (m, 2) to ``points`` (..., 2).

    They are zero inside the polygon. For a point further away than ``reach``, the vector is only
    some longer one, which saves most of the work.
    """
    edge = shapely.LinearRing(polygon)
    vectors = np.zeros(points.shape)
    near = ~contains(polygon, points)
    if reach < np.inf:
        vectors[near] = 2 * reach
        near[near] = shapely.intersects_xy(edge.buffer(1.2 * reach, quad_segs=2), points[near])
    ends = shapely.get_coordinates(shapely.shortest_line(edge, shapely.points(points[near])))
    vectors[near] = ends[1::2] - ends[::2]
    return vectors


def distance_outside(outline: np.ndarray, points: np.ndarray, reach: float = np.inf) -> np.ndarray:
    """Return the distances (...) by which ``points`` (..., d) lie outside an ``outline`` (m, d).

    They are zero inside it. In 2-D, a distance past ``reach`` is only known to be longer than that.
    In a volume it is the distance beyond the plane of the worst face.
    """
    if outline.shape[1] == 2:
        return np.linalg.norm(overshoot(outline, points, reach), axis=-1)
    distances = np.zeros(points.shape[:-1])
    for *normal, offset in scipy_convex_hull(outline).equations:
        np.maximum(distances, points @ normal + offset, out=distances)
    return distances


def depth_inside(polygon: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the distances (...) from ``points`` (..., 2) to the edge of a ``polygon`` (m, 2).

    They are negative outside the polygon.
    """
    distances = shapely.distance(shapely.LinearRing(polygon), shapely.points(points))
    return np.where(contains(polygon, points), distances, -distances)


def extend_to_include(polygon: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return a ``polygon`` (m, d) with a corner added at any of ``points`` (k, d) outside it."""
    if polygon.shape[1] == 3:
        both = np.vstack([polygon, points])
        return both[scipy_convex_hull(both).vertices]
    for point in points[distance_outside(polygon, points) > 1e-7]:
        distances = np.linalg.norm(polygon - point, axis=1)
        edges = np.linalg.norm(polygon - np.roll(polygon, 1, axis=0), axis=1)
        detours = distances + np.roll(distances, 1) - edges
        polygon = np.insert(polygon, np.argmin(detours), point, axis=0)
    return polygon


def widen_at_gaps(polygon: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    """Return a ``polygon`` (m, 2), pushed out at each edge across a wide gap in ``sensors`` (k, 2).

    The polygon must run anticlockwise. An object does not end at such a gap. Waves between
    boreholes dive through fast rock below the last sensors, and those across an open ring use the
    part that has none. A volume stays as it is.
    """
    if polygon.shape[1] == 3:
        return polygon
    corners, points = polygon @ [1, 1j], sensors @ [1, 1j]
    spacing = np.median(np.sort(abs(points[:, None] - points), axis=1)[:, 1])
    new_corners = []
    for start, end in zip(corners, np.roll(corners, -1), strict=True):
        new_corners.append(start)
        # How far each end of the edge, and its middle, is from the nearest sensor.
        at_start, at_end, at_middle = (
            abs(points - at).min() for at in (start, end, (start + end) / 2)
        )
        joins_sensors = max(at_start, at_end) < 1e-6 * spacing
        if joins_sensors and at_middle > max(1.25 * spacing, 0.4 * abs(end - start)):
            # Move the edge outward by a quarter of its length.
            new_corners += [at - 0.25j * (end - start) for at in (start, end)]
    wider = np.column_stack([np.real(new_corners), np.imag(new_corners)])
    return polygon if len(wider) == len(polygon) or crosses_itself(wider) else wider


def concavity_depth(outline: np.ndarray) -> float:
    """Return how far the deepest corner of an ``outline`` (m, d) lies inside its convex hull."""
    sides = scipy_convex_hull(outline).equations
    return float(-(outline @ sides[:, :-1].T + sides[:, -1]).max(axis=1).min())


def shortest_path_lengths(polygon: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the lengths (k, k) of the shortest paths between ``points`` (k, 2) in a ``polygon``.

    The polygon is given as its corners (m, 2), and the paths keep within it.
    """
    edges = (np.roll(polygon, -1, axis=0) - polygon) @ [1, 1j]
    # A shortest path bends only at the corners that point inward.
    bends = polygon[(edges * np.roll(edges, 1).conj()).imag * signed_area(polygon) < 0]
    stops = np.vstack([bends, points])
    pairs = np.transpose(np.triu_indices(len(stops), 1))
    room = shapely.Polygon(polygon).buffer(1e-6 * np.ptp(polygon, axis=0).max(), quad_segs=1)
    shapely.prepare(room)
    first, second = pairs[~shapely.covers(room, shapely.linestrings(stops[pairs]))].T
    lengths = np.linalg.norm(stops[:, None] - stops, axis=-1)
    lengths[first, second] = lengths[second, first] = np.inf
    for k in range(len(bends)):  # Floyd and Warshall
        np.minimum(lengths, lengths[:, [k]] + lengths[k], out=lengths)
    return lengths[len(bends) :, len(bends) :]
