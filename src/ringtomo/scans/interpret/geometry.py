"""Sets of points: laying them flat, and whether they surround anything."""

import numpy as np

from ringtomo.physics.polygon import signed_area
from ringtomo.scans.array_types import Flags, Floats, Indices

MAX_WARP = 0.2  # RMS distance from the best plane, over the RMS radius within it
MAX_UPRIGHT_LEAN = 0.17  # the sine of the most that an upright plane leans: 10°
MIN_FULLNESS = 0.05  # area over length squared: 0.79 for a circle, 0.05 for a 1:15 ellipse


def distances(points: Floats) -> Floats:
    """Return the Euclidean distances (k, k) between all pairs of ``points`` (k, d)."""
    return np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in points.T))


def extent(points: Floats) -> float:
    """Return twice the greatest distance of any of the ``points`` (k, d) from their centroid."""
    return 2 * float(np.linalg.norm(points - points.mean(axis=0), axis=1).max())


def principal_axes(points: Floats) -> Floats:
    """Return the principal axes of ``points`` (k, d) as unit rows (d, d), widest spread first."""
    centred = points - points.mean(axis=0)
    return np.linalg.eigh(centred.T @ centred).eigenvectors.T[::-1]


def is_flat(points: Floats) -> bool:
    """Return whether ``points`` (k, 3) lie close enough to one plane to be imaged in it."""
    spread = np.std(points @ principal_axes(points).T, axis=0)
    radius = min(np.hypot(*spread[:2]), 1.5 * spread[1])  # a slender set is judged by its width
    return bool(spread[2] <= MAX_WARP * radius + 1e-9 * spread[0])


def flattening_projection(points: Floats) -> tuple[Floats, Floats | None]:
    """Return the projection (2, 3) that lays ``points`` (k, 3) flat, and a rotation (3, 3) or None.

    A constant coordinate is dropped, with no rotation. Failing that, an upright plane is turned
    about the origin so that y is up, and any other is turned horizontal by the smallest rotation.
    """
    constant = np.flatnonzero(np.ptp(points, axis=0) <= 1e-6 * extent(points))
    if constant.size:
        return np.delete(np.eye(3), constant[-1], axis=0), None
    normal = principal_axes(points)[2]
    if abs(normal[2]) < MAX_UPRIGHT_LEAN:
        level = np.cross([0, 0, 1], normal) / np.hypot(*normal[:2])
        sign = np.sign(level[abs(level).argmax()])
        rotation = np.array([sign * level, np.cross(normal, level), sign * normal])
        return rotation[:2], rotation
    x, y, z = normal if normal[2] >= 0 else -normal
    cross = np.array([[0, 0, -x], [0, 0, -y], [x, y, 0]])  # Rodrigues' formula, about normal × ẑ
    rotation = np.eye(3) + cross + cross @ cross / (1 + z)
    return rotation[:2], rotation


def plumb_lines(points: Floats) -> Indices | None:
    """Return, for each of the ``points``, the index (k,) of the vertical line that it is on.

    Such a line may be a borehole. The lines are numbered in order of first appearance. Returns None
    unless the points are (k, 3) and stand in a few long lines, with more points to a line than
    there are lines.
    """
    _, first, lines = np.unique(
        points[:, :2].round(4), return_index=True, return_inverse=True, axis=0
    )
    if points.shape[1] != 3 or len(points) <= len(first) ** 2:
        return None
    rank_of_line = np.argsort(np.argsort(first))
    return rank_of_line[lines.ravel()]


def order_by_angle(points: Floats) -> Indices:
    """Return the indices (k,) that sort ``points`` (k, 2) anticlockwise about their centroid."""
    x, y = (points - points.mean(axis=0)).T
    return np.lexsort((np.hypot(x, y), np.arctan2(y, x)))


def encloses(points: Floats, fullness: float = MIN_FULLNESS) -> bool:
    """Return whether ``points`` (k, 2) surround an area, and are not just strung along a line.

    The area must be over ``fullness`` times the square of their length.
    """
    length = np.ptp(points @ principal_axes(points)[0])
    return bool(signed_area(points[order_by_angle(points)]) > fullness * length**2)


def are_facing(points: Floats, picked: Flags) -> bool:
    """Return whether ``points`` (k, 2) line the two sides of a slender object, such as a pile.

    A line of geophones over uneven ground is as slender, but has one side only. In the most slender
    of objects, most of the pairs in the mask ``picked`` (k, k) must also cross it.
    """
    along, across = ((points - points.mean(axis=0)) @ principal_axes(points).T).T
    length, width = np.ptp(along), np.ptp(across)
    if not width > 1e-3 * length:
        return False
    across = (across - across.min()) / width
    sides = [np.flatnonzero(side) for side in (across < 0.4, across > 0.6)]
    sides = [side[np.argsort(along[side])] for side in sides]
    # The two sides must overlap along much of the length.
    start = max(along[side[0]] for side in sides)
    end = min(along[side[-1]] for side in sides)
    if end - start < 0.4 * length:
        return False
    # Where one side has a sensor, the other has one near by.
    apart = np.abs(along[sides[0], None] - along[sides[1]])
    step = min(np.median(np.diff(along[side])) for side in sides)
    opposed = min(np.median(apart.min(axis=axis)) for axis in (0, 1)) <= 0.75 * step
    crossing = np.abs(across[:, None] - across)[picked] > 0.2
    return bool(opposed and (width > 0.01 * length or crossing.sum() > 0.8 * crossing.size))
