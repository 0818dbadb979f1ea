"""Whether sensors stand on the ground, as a refraction line's do, and laying such a line out."""

from typing import NamedTuple

import numpy as np
import shapely

from ringtomo.errors import InputError
from ringtomo.physics.terrain import Terrain, is_buried, raised_to
from ringtomo.scans.array_types import Flags, Floats
from ringtomo.scans.interpret import geometry
from ringtomo.scans.interpret.speed import Line

_DIVING = 1.5  # how much faster the far picks are than the near ones, where waves dive
_STEEPEST = np.tan(np.radians(40))  # no ground keeps up such a slope along a whole line
_NARROW = 0.35  # the most that a crooked line is wide in plan, as a share of its length
_ONE_HOLE = 0.3  # of its distance from the next: the depth from which boreholes enclose a panel
_HUGGING = 0.03  # of its length: how far the sensors of an open ring may lie inside their hull
_PIECES = 12  # straight ones in a crooked line; finer wiggles are no part of any wave's way


class Track(NamedTuple):
    """A line's section, from sensors that were given in space or in plan.

    Attributes:
        sensors: (k, 2) each one's distance along the line and its height, in m.
        plan: (k, 2) its place on the map.
        note: what was done, for the user.
    """

    sensors: Floats
    plan: Floats
    note: str


def is_line(sensors: Floats, times: Floats) -> bool:
    """Say whether sensors (k, 2 or 3) stand on the ground. ``times`` (k, k) are whole ones.

    Raises:
        InputError: where they may as well stand round an object, or cover an area.
    """
    if sensors.shape[1] == 3:
        if not _is_narrow(sensors[:, :2]):
            _refuse_a_grid(sensors, times)
            return False
        if _may_be_an_arc(sensors[:, :2]) and not _far_picks_are_faster(sensors, times):
            raise _ambiguous("along a bend")
        if _face_each_other(sensors[:, :2], times):
            return False
        return _is_line_in_section(laid_out(sensors).sensors, times)
    if not (found := _is_line_in_section(sensors, times)):
        _refuse_a_grid(sensors, times)
    return found


def _is_line_in_section(sensors: Floats, times: Floats) -> bool:
    if _face_each_other(sensors, times):
        return False
    if not geometry.encloses(sensors):
        return True
    if (buried := is_buried(sensors)).any():
        return not _enclose_a_panel(sensors, buried) and _is_faster_at_depth(sensors, times)
    if _is_zigzag(sensors):
        return False
    if _may_be_an_arc(sensors) and not _far_picks_are_faster(sensors, times):
        raise _ambiguous("on a hill or in a valley")
    return True


def laid_out(sensors: Floats) -> Track:
    """Lay sensors (k, 3) along the length of their line, which may be crooked."""
    plan, centre = sensors[:, :2], sensors[:, :2].mean(axis=0)
    axes = geometry.principal_axes(plan)
    axes[0] *= np.sign(axes[0, abs(axes[0]).argmax()])
    along, across = ((plan - centre) @ axes.T).T
    knots = np.unique(np.quantile(along, np.linspace(0, 1, min(_PIECES, len(plan) // 3) + 1)))
    hats = np.array([np.interp(along, knots, unit) for unit in np.eye(len(knots))]).T
    bends = np.linalg.lstsq(hats, across)[0]
    tape = np.r_[0, np.hypot(np.diff(knots), np.diff(bends)).cumsum()]
    first = plan[along.argmin()]
    # A line along an axis keeps that coordinate, which is what its owner knows places by.
    start = first @ axes[0] if abs(axes[0]).min() < 1e-9 else 0.0
    note = f"The line was laid along its length, with x = {start:z.6g} at ({first[0]:z.10g}, "
    note += f"{first[1]:z.10g}) on the map."
    if (stray := abs(across).max()) > 1e-3 * np.ptp(along):
        note += f" Its sensors stray up to {stray:.2g} m from a straight line."
    return Track(
        np.column_stack([start + np.interp(along, knots, tape), sensors[:, 2]]), plan, note
    )


def on_the_map(along: Floats, plan: Floats, x: Floats) -> Floats:
    """Give the places (n, 2) at distances x (n,), from the sensors' distances (k,) and places."""
    known, first = np.unique(along, return_index=True)
    within = np.column_stack([np.interp(x, known, axis[first]) for axis in plan.T])
    heading = (plan[first[-1]] - plan[first[0]]) / np.ptp(known)
    return within + np.outer(x - x.clip(known[0], known[-1]), heading)


def upright_plane(sensors: Floats, plan: Floats) -> Floats:
    """Give the `Scan.plane` (3, 3) that best stands for a line's section, however crooked."""
    heading = np.polyfit(sensors[:, 0], plan, 1)[0]
    heading /= np.linalg.norm(heading)
    origin = plan.mean(axis=0) - sensors[:, 0].mean() * heading
    return np.array([[*heading, 0], [0, 0, 1], [*origin, 0]])


def is_in_plan(sensors: Floats) -> bool:
    """Say whether a line's two coordinates (k, 2) must be those on a map, and not a height."""
    run, rise = abs(geometry.principal_axes(sensors)[0])
    return bool(rise > _STEEPEST * run and not geometry.encloses(sensors))


def straightening(sensors: Floats, plan: Floats, times: Floats) -> Floats:
    """Give the time (k, k) that each pick gains when a crooked line is laid straight.

    That is what the line's mean curve of time against distance gains between the pair's true
    distance and its distance in the section.
    """
    true = geometry.distances(np.column_stack([plan, sensors[:, 1]]))
    picked = np.isfinite(times)
    groups = np.array_split(np.argsort(true[picked]), min(8, picked.sum()))
    curve = [[0, *(np.median(one[picked][g]) for g in groups)] for one in (true, times)]
    slopes = np.diff(curve[1]).clip(0) / np.diff(curve[0]).clip(1e-9 * true.max())
    return np.interp(true, curve[0][1:], slopes) * (geometry.distances(sensors) - true)


def shot_offsets(sensors: Floats, times: Floats) -> Floats:
    """Guess what to add (k,) to each shot's times (k, k), if they count from unknown moments.

    All shots share one curve of time against distance, which starts at zero.
    """
    from scipy import sparse  # slow, and a file is refused sooner without it

    shots, geophones = np.nonzero(np.isfinite(times))
    lengths = geometry.distances(sensors)[shots, geophones]
    knots = np.unique(np.r_[0, np.quantile(lengths, [0.08, 0.16, 0.3, 0.5, 1])])
    hats = np.array([np.interp(lengths, knots, unit) for unit in np.eye(len(knots))[1:]]).T
    terms = sparse.hstack([hats, sparse.eye_array(len(times), format="csr")[shots]], "csr")
    found = np.linalg.lstsq((terms.T @ terms).toarray(), terms.T @ times[shots, geophones])[0]
    return -found[len(knots) - 1 :]


def terrain_of(sensors: Floats, times: Floats, outline: Floats | None) -> Terrain:
    """Give a line's ground, under any profile (s, 2) or within any earlier outline of it."""
    pairs = np.argwhere(np.isfinite(times))
    if outline is None:
        return Terrain.under(sensors, pairs)
    if _is_a_strip(outline):
        earlier = Terrain.within(outline)
        return Terrain(raised_to(earlier.surface, sensors), earlier.depth)
    if not is_profile(outline):
        raise InputError(
            "A line's outline is its topography; list points along the ground from end to end."
        )
    profile, length = outline[np.argsort(outline[:, 0])], np.ptp(sensors[:, 0])
    above = sensors[:, 1] - np.interp(sensors[:, 0], *profile.T)
    covered = np.ptp(sensors[:, 0].clip(*profile[[0, -1], 0]))
    if covered < length / 2 or abs(above.max()) > 0.05 * length:
        raise InputError(
            "The topography does not run through the sensors; give it in their frame and unit, as "
            "distance along the line and height."
        )
    beyond = sensors[(sensors[:, 0] < profile[0, 0]) | (sensors[:, 0] > profile[-1, 0])]
    profile = np.vstack([profile, beyond[~is_buried(beyond)]])
    return Terrain.under(sensors, pairs, profile[np.argsort(profile[:, 0])])


def is_profile(points: Floats) -> bool:
    """Say whether points (s, d) run from one end to the other, as an outline's do not."""
    steps = np.diff(points[:, np.ptp(points[:, :-1], axis=0).argmax()])
    return bool((steps > 0).all() or (steps < 0).all())


def _is_a_strip(outline: Floats) -> bool:
    """Whether an outline is a `Terrain`'s, with a corner under each one of its surface."""
    half = len(outline) // 2
    return len(outline) % 2 == 0 and np.allclose(outline[:half, 0], outline[: half - 1 : -1, 0])


def _ambiguous(where: str) -> InputError:
    return InputError(
        f"The sensors may stand {where}, or round part of an object; pass layout=line or "
        "layout=object."
    )


def _face_each_other(sensors: Floats, times: Floats) -> bool:
    """Whether sensors (k, 2) line the two sides of a slender object, such as a wall or a pile.

    On rolling ground they change sides too, but seldom. Shots in holes change sides all along, but
    they are few and lie underneath, or else their times flatten with distance as no delay's do.
    """
    picked = np.isfinite(times)
    if not geometry.are_facing(sensors, picked):
        return False
    lengthwise, upward = geometry.principal_axes(sensors)
    across = sensors[np.argsort(sensors @ lengthwise)] @ upward * np.copysign(1, upward[1])
    is_above = across > (across.min() + across.max()) / 2
    above, below = is_above.sum(), np.sum(~is_above)
    is_level = abs(lengthwise[1]) < _STEEPEST * abs(lengthwise[0])
    if np.diff(is_above).sum() < 0.8 * min(above, below) or (is_level and 2 * below < above):
        return False
    lengths, times = geometry.distances(sensors)[picked], times[picked]
    is_near, is_far = lengths <= np.quantile(lengths, 0.25), lengths >= np.median(lengths)
    near, far = (Line.through(lengths[some], times[some]) for some in (is_near, is_far))
    return not (far.slowness > 0 and near.clarity > 2 and near.slowness > _DIVING * far.slowness)


def _is_narrow(plan: Floats) -> bool:
    """Whether points (k, 2) on a map follow one line, and are no ring, grid or set of boreholes."""
    along, across = ((plan - plan.mean(axis=0)) @ geometry.principal_axes(plan).T).T
    places = np.unique(np.column_stack([along, across]).round(6), axis=0)
    is_long = np.ptp(across) < _NARROW * np.ptp(along)
    return bool(is_long and len(places) > 4 and not _is_zigzag(places))


def _is_zigzag(points: Floats) -> bool:
    """Whether the way through points (k, 2), from left to right, leaps between several rows."""
    steps = np.diff(points[np.argsort(points[:, 0])], axis=0)
    return bool(np.median(abs(steps[:, 1]) - _STEEPEST * steps[:, 0]) > 0) or bool(
        np.hypot(*steps.T).sum() > 1.7 * steps[:, 0].sum()
    )


def _may_be_an_arc(points: Floats) -> bool:
    """Whether points (k, 2) bend one way all along, and far enough to hold something."""
    if not geometry.encloses(points):
        return False
    edge = shapely.MultiPoint(points).convex_hull.exterior
    return bool(edge.distance(shapely.points(points)).max() < _HUGGING * geometry.extent(points))


def _far_picks_are_faster(sensors: Floats, times: Floats) -> bool:
    picked = np.isfinite(times)
    lengths = geometry.distances(sensors)[picked]
    paces, (near, far) = times[picked] / lengths, np.quantile(lengths, [0.1, 0.75])
    return bool(np.median(paces[lengths <= near]) > _DIVING * np.median(paces[lengths >= far]))


def _enclose_a_panel(sensors: Floats, buried: Flags) -> bool:
    """Whether the buried sensors go deep on both sides of most of the others, as a ring's do."""
    x, depth = sensors[:, 0], sensors[:, 1].max() - sensors[:, 1]
    left, right = np.quantile(x, [0.2, 0.8])
    sides = [depth[buried & side].max(initial=0) for side in (x <= left, x >= right)]
    return bool(min(sides) > _ONE_HOLE * np.ptp(x))


def _is_faster_at_depth(sensors: Floats, times: Floats) -> bool:
    """Whether the picks show that, beyond what a delay would explain.

    That is all that tells a borehole beside a line from two faces of a wall.
    """
    pairs = np.argwhere(np.isfinite(times))
    terrain, lengths = Terrain.under(sensors, pairs), geometry.distances(sensors)[*pairs.T]
    # A ray goes about as deep as its ends, or as a share of its length if that is more.
    depths = np.hypot(terrain.depths(sensors)[pairs].mean(axis=1), lengths / 4)
    terms = np.column_stack([np.ones(len(pairs)), lengths, lengths * depths / depths.max()])
    _, on_top, fall = np.linalg.lstsq(terms, times[*pairs.T])[0]
    return bool(on_top > _DIVING**0.5 * (on_top + fall))


def _refuse_a_grid(sensors: Floats, times: Floats) -> None:
    """Waves between geophones that cover an area dive under it, so a plan of it would be wrong."""
    plan = sensors[:, :2]
    if not geometry.encloses(plan, 1e-3) or geometry.plumb_lines(sensors) is not None:
        return
    area = shapely.MultiPoint(plan).convex_hull
    spacing = np.sqrt(area.area / len(plan))
    is_within = area.exterior.distance(shapely.points(plan)) > spacing / 2
    nearest = np.sort(geometry.distances(plan), axis=1)[:, 1]
    if sensors.shape[1] == 3:
        is_on_the_ground = np.ptp(sensors[:, 2]) < _NARROW * geometry.extent(plan)
        is_on_the_ground &= np.median(nearest) > 0.01 * spacing
    else:  # the sensors in boreholes stand far closer down them than across
        is_on_the_ground = np.median(nearest) > 0.6 * spacing
    if is_on_the_ground and is_within.mean() >= 0.25 and _far_picks_are_faster(sensors, times):
        raise InputError(
            "The geophones cover an area, and the far picks are the faster, so the waves dive "
            "under it. No volume is drawn under a grid; image one row at a time, or pass "
            "layout=object if the waves do keep to the sensors' plane."
        )
