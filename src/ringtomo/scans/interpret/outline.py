"""The outline: checking a user's, or choosing one from the sensors and their picks."""

import math

import numpy as np
import shapely

from ringtomo.errors import InputError
from ringtomo.physics.polygon import (
    crosses_itself,
    distance_outside,
    scipy_convex_hull,
    shortest_path_lengths,
    signed_area,
)
from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.interpret import loops
from ringtomo.scans.interpret.geometry import distances, encloses, extent, order_by_angle
from ringtomo.scans.interpret.speed import TimeDistanceLine

# How many corners of a loop are compared with the picks, which takes a time cubic in their number.
_MAX_CORNERS = 150


def checked_outline(outline: Floats, sensors: Floats) -> Floats:
    """Return a user's ``outline`` (m, 2) anticlockwise and without repeated points.

    ``sensors`` (k, 2) are the positions that it must fit, in m as the outline is.

    Raises:
        InputError: if the outline encloses nothing, crosses itself, or does not fit the sensors.
    """
    outline = outline[np.any(outline != np.roll(outline, 1, axis=0), axis=1)]
    if len(outline) < 3 or not encloses(outline, fullness=1e-3):
        raise InputError("The outline encloses nothing; give 3 or more points around the object.")
    if crosses_itself(outline):
        raise InputError("The outline crosses itself; list its points in order around the object.")
    size = extent(outline)
    stray = distance_outside(outline, sensors).max()
    if size > 5 * extent(sensors) or stray > 0.05 * size:
        raise InputError(
            f"The outline, {size:.3g} m across, does not fit the sensors, {extent(sensors):.3g} m "
            "across; give it in the sensors' frame and unit, with the sensors on it or inside it."
        )
    return outline if signed_area(outline) > 0 else outline[::-1]


def solid_outline(outline: Floats | None, sensors: Floats) -> Floats:
    """Return the corners (m, 3) of the convex hull of ``sensors`` (k, 3) and of any ``outline``.

    The outline is the user's. It may be None, points (n, 3), or a convex plan (n, 2) that holds at
    every sensor's height.
    """
    if outline is not None and outline.shape[1] == 2:
        plan = checked_outline(outline, sensors[:, :2])
        heights = sensors[:, 2]
        if signed_area(plan) < 0.9 * scipy_convex_hull(plan).volume:
            raise InputError("A volume's outline can have no hollow; give a convex one.")
        outline = np.vstack([np.insert(plan, 2, z, axis=1) for z in (heights.min(), heights.max())])
    points = sensors if outline is None else np.vstack([sensors, outline])
    if extent(points) > 5 * extent(sensors):
        raise InputError("The outline dwarfs the sensors; give it in their frame and unit.")
    return points[scipy_convex_hull(points).vertices]


def traced_outline(points: Floats, times: Floats) -> Floats:
    """Return an outline (m, 2) from ``points`` (k, 2) on the edge, not all of which have picks.

    It is the points in their own order, unless that crosses itself or is a bad fit to the ``times``
    (k, k) between them.
    """
    loop = np.arange(len(points))
    if _is_simple(points) and _relative_misfit(points, times, loop) < 1.5:
        return points
    return choose_outline(points, times, confined=True)[0]


def choose_outline(points: Floats, times: Floats, confined: bool) -> tuple[Floats, tuple[str, ...]]:
    """Return the outline (m, 2) that best suits the sensors at ``points`` (k, 2), and notes on it.

    ``times`` (k, k) are the picks between the sensors. They score the loops only if ``confined`` is
    true, which says that the waves stay inside the object. The notes are a tuple of texts.

    A few loops through all the points compete with their convex hull, which leaves some inside. The
    one whose paths explain the times best wins, after a handicap for an unlikely shape. The points'
    own order is one of the loops. It need only explain the times as well as the hull does, so it
    matters where the others miss the shape, or where no pick crosses a hollow.
    """
    by_angle = order_by_angle(points)
    convex = scipy_convex_hull(points - points.mean(axis=0)).vertices
    hull_perimeter = _perimeter(points[convex])
    depth = _relative_depth(points, points[convex])
    is_convex = _perimeter(points[by_angle]) < 1.01 * hull_perimeter and depth < 0.6
    is_round_but_jagged = depth < 0.1 and encloses(points, fullness=0.5)
    if is_convex or is_round_but_jagged:
        return _with_corners(points[by_angle]), ()

    as_listed = np.arange(len(points))
    candidates = [by_angle, *loops.candidate_loops(points, times), as_listed]
    candidates = [loop for loop in candidates if _is_simple(points[loop])]
    lengths = [_perimeter(points[loop]) for loop in candidates]
    # The misfits are relative to straight paths, which are the hull's.
    best, least_cost = convex, 1.0
    for loop, length in zip(candidates, lengths, strict=True):
        is_shortest = length < 1.02 * min(lengths)
        if is_shortest and depth < 0.6 and (loop is by_angle or length < 1.05 * hull_perimeter):
            handicap = 0.6 if loop is by_angle else 0.67  # an ordinary ring, perhaps fluted
        elif confined:
            if is_shortest and _has_even_sides(points[loop]):
                handicap = 0.9
            elif loop is as_listed:
                handicap = 0.96
            else:
                handicap = 1.2
            handicap += 0.01 * length / hull_perimeter
        else:
            continue
        cost = handicap * (_relative_misfit(points, times, loop) if confined else 1)
        if cost < least_cost - 1e-9:
            best, least_cost = loop, cost

    if best is by_angle:
        return points[by_angle], ()
    if best is convex:
        note = "Some sensors lie inside the object, so the outline is the convex hull of them all"
    else:
        note = "The outline follows the sensors along a hollow or uneven edge, as the picks suggest"
    corners = points[best] if signed_area(points[best]) > 0 else points[best[::-1]]
    corners = np.roll(corners, -np.lexsort(corners.T)[0], axis=0)
    return corners, (f"{note}; outline=FILE sets another.",)


def _with_corners(loop: Floats) -> Floats:
    """Return a ``loop`` (k, 2) of sensors' positions, with corners added where flat faces meet.

    Nobody puts a sensor on a column's corner, so the line between two neighbours cuts it off.
    """
    points = loop @ [1, 1j]  # as complex numbers
    steps = np.roll(points, -1) - points
    turns = np.angle(steps / np.roll(steps, 1))  # at each sensor
    straight = abs(turns) < 0.2 * np.pi / len(loop) + 0.02
    corners = []
    for k in range(-len(loop), 0):
        corners.append(points[k])
        before, step, after = steps.take([k - 1, k, k + 1], mode="wrap")
        joins_flat_faces = straight.take([k - 1, k + 2], mode="wrap").all()
        if joins_flat_faces and 0.5 < turns[k] + turns[k + 1] < 2.2:  # about 30° to 125°
            # The way from sensor k to where the lines of the two faces cross.
            along = (step / after).imag / (before / after).imag * before
            is_clear = min(abs(along), abs(step - along)) > 0.05 * abs(step)
            if is_clear and abs(step) < 4 * max(abs(before), abs(after)):
                corners.append(points[k] + along)
    return np.column_stack([np.real(corners), np.imag(corners)])


def _perimeter(loop: Floats) -> float:
    """Return the length around the closed polygon whose corners are ``loop`` (m, 2)."""
    return shapely.LinearRing(loop).length


def _relative_depth(points: Floats, corners: Floats) -> float:
    """Return how far inside a convex hull the deepest of ``points`` (k, 2) lies.

    The hull has the ``corners`` (m, 2). The result is 0 on its edge and 1 at its middle.
    """
    edge = shapely.LinearRing(corners)
    return float(edge.distance(shapely.points(points)).max() / edge.distance(edge.centroid))


def _is_simple(polygon: Floats) -> bool:
    """Return whether ``polygon`` (m, 2) neither crosses itself nor doubles back.

    A loop through the sensors in a borehole may double back along it.
    """
    edges = (np.roll(polygon, -1, axis=0) - polygon) @ [1, 1j]
    turns = np.abs(np.angle(edges * np.roll(edges, 1).conj()))
    return bool(turns.max() < np.pi - 1e-3) and not crosses_itself(polygon)


def _has_even_sides(polygon: Floats) -> bool:
    """Return whether the longest side of ``polygon`` (m, 2) is under three times the median."""
    steps = np.linalg.norm(polygon - np.roll(polygon, 1, axis=0), axis=1)
    return bool(steps.max() < 3 * np.median(steps))


def _relative_misfit(points: Floats, times: Floats, loop: Indices) -> float:
    """Return the misfit of one speed along paths inside a loop, over that along straight paths.

    ``loop`` is an array of indices that puts ``points`` (k, 2) in order around the object, and
    ``times`` (k, k) are the picks between the points. Below 1, the loop explains the times better
    than a convex outline does.
    """
    stride = math.ceil(len(loop) / _MAX_CORNERS)
    loop = loop[::stride]
    corners, times = points[loop], times[np.ix_(loop, loop)]
    picked = np.isfinite(times)
    if picked.sum() < 6:
        return 1.0
    times = times[picked]
    straight = distances(corners)[picked]
    spread = float(np.quantile(times, 0.9) - np.quantile(times, 0.1))

    def misfit(lengths: Floats) -> float:
        """Return the capped mean misfit of the times to a line against path ``lengths`` (n,)."""
        line = TimeDistanceLine.fit_by_medians(lengths, times)
        errors = np.abs(times - line.delay - line.slowness * lengths)
        # Not the median: only a few of the paths may meet a hollow.
        return float(np.minimum(errors, spread).mean()) + 0.005 * spread + 1e-300

    # A thinned loop may cut a corner off from the rest.
    around = shortest_path_lengths(corners, corners)[picked]
    return misfit(np.where(np.isfinite(around), around, straight)) / misfit(straight)
