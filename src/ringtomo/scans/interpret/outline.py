"""The outline: checking a user's, or choosing one from the sensors and their picks."""

import numpy as np
import shapely

from ringtomo.errors import InputError
from ringtomo.physics.polygon import crosses_itself, distance_outside, hull, paths, signed_area
from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.interpret import loops
from ringtomo.scans.interpret.geometry import distances, encloses, extent, order_by_angle
from ringtomo.scans.interpret.speed import Line

_MOST_CORNERS = 150  # that are compared with the picks, which takes a time cubic in their number


def checked_outline(outline: Floats, sensors: Floats) -> Floats:
    """A user's outline (m, 2), anticlockwise and without repeats, if it fits the sensors (k, 2)."""
    outline = outline[np.any(outline != np.roll(outline, 1, axis=0), axis=1)]
    if len(outline) < 3 or not encloses(outline, fullness=1e-3):
        raise InputError("The outline encloses nothing; give 3 or more points around the object.")
    if crosses_itself(outline):
        raise InputError("The outline crosses itself; list its points in order around the object.")
    size, stray = extent(outline), distance_outside(outline, sensors).max()
    if size > 5 * extent(sensors) or stray > 0.05 * size:
        raise InputError(
            f"The outline, {size:.3g} m across, does not fit the sensors, {extent(sensors):.3g} m "
            "across; give it in the sensors' frame and unit, with the sensors on it or inside it."
        )
    return outline if signed_area(outline) > 0 else outline[::-1]


def solid_outline(outline: Floats | None, sensors: Floats) -> Floats:
    """The corners (m, 3) round sensors (k, 3), and round a user's points (n, 3) or plan (n, 2)."""
    if outline is not None and outline.shape[1] == 2:
        plan, heights = checked_outline(outline, sensors[:, :2]), sensors[:, 2]
        if signed_area(plan) < 0.9 * hull(plan).volume:
            raise InputError("A volume's outline can have no hollow; give a convex one.")
        outline = np.vstack([np.insert(plan, 2, z, axis=1) for z in (heights.min(), heights.max())])
    points = sensors if outline is None else np.vstack([sensors, outline])
    if extent(points) > 5 * extent(sensors):
        raise InputError("The outline dwarfs the sensors; give it in their frame and unit.")
    return points[hull(points).vertices]


def traced_outline(points: Floats, times: Floats) -> Floats:
    """The outline (m, 2) through points (k, 2) that trace the edge, though only some have picks."""
    loop = np.arange(len(points))
    if _is_simple(points) and _relative_misfit(points, times, loop) < 1.5:
        return points
    return choose_outline(points, times, confined=True)[0]


def choose_outline(points: Floats, times: Floats, confined: bool) -> tuple[Floats, tuple[str, ...]]:
    """The outline (m, 2) of points (k, 2) with times (k, k) between them, and a note on it.

    A few loops through all the points compete with their convex hull, which leaves some inside.
    The one whose paths explain the times best wins, after a handicap for an unlikely shape. The
    points' own order is one of the loops. It need only explain the times as well as the hull
    does, so it matters where the others miss the shape, or where no pick crosses a hollow.
    """
    star, convex = order_by_angle(points), hull(points - points.mean(axis=0)).vertices
    around = _perimeter(points[convex])
    depth = _depth(points, points[convex])
    is_convex = _perimeter(points[star]) < 1.01 * around and depth < 0.6
    if is_convex or (depth < 0.1 and encloses(points, fullness=0.5)):  # or round, if jagged
        return _with_corners(points[star]), ()

    listed = np.arange(len(points))
    found = [star, *loops.search(points, times), listed]
    found = [loop for loop in found if _is_simple(points[loop])]
    lengths = [_perimeter(points[loop]) for loop in found]
    best, least = convex, 1.0
    for loop, length in zip(found, lengths, strict=True):
        short = length < 1.02 * min(lengths)
        if short and depth < 0.6 and (loop is star or length < 1.05 * around):
            handicap = 0.6 if loop is star else 0.67  # an ordinary ring, perhaps fluted
        elif confined:
            unlikely = 0.96 if loop is listed else 1.2
            handicap = 0.9 if short and _is_even(points[loop]) else unlikely
            handicap += 0.01 * length / around
        else:
            continue
        cost = handicap * (_relative_misfit(points, times, loop) if confined else 1)
        if cost < least - 1e-9:
            best, least = loop, cost

    if best is star:
        return points[star], ()
    if best is convex:
        note = "Some sensors lie inside the object, so the outline is the convex hull of them all"
    else:
        note = "The outline follows the sensors along a hollow or uneven edge, as the picks suggest"
    corners = points[best] if signed_area(points[best]) > 0 else points[best[::-1]]
    corners = np.roll(corners, -np.lexsort(corners.T)[0], axis=0)
    return corners, (f"{note}; outline=FILE sets another.",)


def _with_corners(loop: Floats) -> Floats:
    """A loop of sensors (k, 2), with the corners at which two flat faces of them would meet.

    Nobody puts a sensor on a column's corner, so the line between two neighbours cuts it off.
    """
    points = loop @ [1, 1j]
    steps = np.roll(points, -1) - points
    turns = np.angle(steps / np.roll(steps, 1))  # at each sensor
    straight, corners = abs(turns) < 0.2 * np.pi / len(loop) + 0.02, []
    for k in range(-len(loop), 0):
        corners.append(points[k])
        before, step, after = steps.take([k - 1, k, k + 1], mode="wrap")
        if straight.take([k - 1, k + 2], mode="wrap").all() and 0.5 < turns[k] + turns[k + 1] < 2.2:
            along = (step / after).imag / (before / after).imag * before
            is_clear = min(abs(along), abs(step - along)) > 0.05 * abs(step)
            if is_clear and abs(step) < 4 * max(abs(before), abs(after)):
                corners.append(points[k] + along)
    return np.column_stack([np.real(corners), np.imag(corners)])


def _perimeter(loop: Floats) -> float:
    return shapely.LinearRing(loop).length


def _depth(points: Floats, corners: Floats) -> float:
    """How far the deepest point (k, 2) lies inside the hull (m, 2); its middle lies at 1."""
    edge = shapely.LinearRing(corners)
    return float(edge.distance(shapely.points(points)).max() / edge.distance(edge.centroid))


def _is_simple(polygon: Floats) -> bool:
    """Whether it neither crosses itself nor doubles back, as it would along a borehole."""
    edges = (np.roll(polygon, -1, axis=0) - polygon) @ [1, 1j]
    turns = np.abs(np.angle(edges * np.roll(edges, 1).conj()))
    return bool(turns.max() < np.pi - 1e-3) and not crosses_itself(polygon)


def _is_even(polygon: Floats) -> bool:
    steps = np.linalg.norm(polygon - np.roll(polygon, 1, axis=0), axis=1)
    return bool(steps.max() < 3 * np.median(steps))


def _relative_misfit(points: Floats, times: Floats, loop: Indices) -> float:
    """How badly one speed fits the paths inside a loop, over how badly it fits straight ones."""
    loop = loop[:: -(-len(loop) // _MOST_CORNERS)]
    corners, times = points[loop], times[np.ix_(loop, loop)]
    picked = np.isfinite(times)
    if picked.sum() < 6:
        return 1.0
    times, straight = times[picked], distances(corners)[picked]
    spread = float(np.quantile(times, 0.9) - np.quantile(times, 0.1))

    def misfit(lengths: Floats) -> float:
        line = Line.through(lengths, times)
        errors = np.abs(times - line.delay - line.slowness * lengths)
        # Not the median: only a few of the paths may meet a hollow.
        return float(np.minimum(errors, spread).mean()) + 0.005 * spread + 1e-300

    around = paths(corners, corners)[picked]  # a thinned loop may cut a corner off from the rest
    return misfit(np.where(np.isfinite(around), around, straight)) / misfit(straight)
