"""Outlines: closed polygons, given as corners (m, 2) in either orientation, convex or not.

A volume's outline is the convex hull of corners (m, 3). The functions that say (m, d) take both.
"""

from typing import Any

import numpy as np
import shapely


def signed_area(polygon: np.ndarray) -> float:
    """The area, positive if the polygon runs anticlockwise."""
    x, y = (polygon - polygon.mean(axis=0)).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def size(outline: np.ndarray) -> float:
    """The area or the volume within corners (m, d)."""
    return abs(signed_area(outline)) if outline.shape[1] == 2 else hull(outline).volume


def hull(points: np.ndarray) -> Any:
    """SciPy's, of points (k, d)."""
    from scipy.spatial import ConvexHull  # slow, and a file is refused sooner without it

    return ConvexHull(points)


def centroid(polygon: np.ndarray) -> np.ndarray:
    """The centre (2,) of the area, which an uneven spacing of the corners does not shift."""
    return shapely.get_coordinates(shapely.Polygon(polygon).centroid)[0]


def crosses_itself(polygon: np.ndarray) -> bool:
    """Whether two edges cross or touch."""
    return not shapely.LinearRing(polygon).is_simple


def contains(outline: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Whether each point (..., d) is within corners (m, d), or on their edge."""
    if outline.shape[1] == 3:
        return distance_outside(outline, points) <= 1e-9 * np.ptp(outline, axis=0).max()
    return shapely.intersects_xy(shapely.Polygon(outline), points[..., 0], points[..., 1])


def overshoot(polygon: np.ndarray, points: np.ndarray, reach: float = np.inf) -> np.ndarray:
    """The vectors (..., 2) from the polygon to the points (..., 2): zero for a point inside it.

    Past ``reach`` a vector is only known to be longer than that, which saves most of the work.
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
    """For corners (m, d), each `overshoot`'s length (...); in a volume, past the worst face."""
    if outline.shape[1] == 2:
        return np.linalg.norm(overshoot(outline, points, reach), axis=-1)
    distances = np.zeros(points.shape[:-1])
    for *normal, offset in hull(outline).equations:
        np.maximum(distances, points @ normal + offset, out=distances)
    return distances


def depth(polygon: np.ndarray, points: np.ndarray) -> np.ndarray:
    """How far each point (..., 2) lies below a polygon's edge; negative outside it."""
    corners, places = polygon @ [1, 1j], (points @ [1, 1j])[..., None]
    edges = np.roll(corners, -1) - corners
    along = (((places - corners) * edges.conj()).real / (abs(edges) ** 2 + 1e-30)).clip(0, 1)
    distances = abs(places - corners - along * edges).min(axis=-1)
    return np.where(contains(polygon, points), distances, -distances)


def including(polygon: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Corners (m, d), bent out to any of the points (k, d) that they just miss."""
    if polygon.shape[1] == 3:
        return (both := np.vstack([polygon, points]))[hull(both).vertices]
    for stray in points[distance_outside(polygon, points) > 1e-7]:
        reach = np.linalg.norm(polygon - stray, axis=1)
        edges = np.linalg.norm(polygon - np.roll(polygon, 1, axis=0), axis=1)
        polygon = np.insert(polygon, np.argmin(reach + np.roll(reach, 1) - edges), stray, axis=0)
    return polygon


def opened(polygon: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    """An anticlockwise polygon, pushed out where it only joins sensors (k, 2) across a wide gap.

    An object does not end there. Waves between boreholes dive through fast rock below the last
    sensors, and those across an open ring use the part that has none. A volume stays as it is.
    """
    if polygon.shape[1] == 3:
        return polygon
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


def hollowness(outline: np.ndarray) -> float:
    """How far the deepest of corners (m, d) lies inside their convex hull."""
    sides = hull(outline).equations
    return float(-(outline @ sides[:, :-1].T + sides[:, -1]).max(axis=1).min())


def paths(polygon: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The lengths (k, k) of the shortest ways within the polygon, between points (k, 2) in it."""
    edges = (np.roll(polygon, -1, axis=0) - polygon) @ [1, 1j]
    # Such a way bends only at the corners that point inward.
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
