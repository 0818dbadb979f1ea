"""Telling whether sensors stand on the ground, as a refraction line's do, and laying it out."""

from typing import NamedTuple

import numpy as np
import shapely

from ringtomo.errors import InputError
from ringtomo.physics.terrain import Terrain, is_buried, raise_profile_to
from ringtomo.scans.array_types import Flags, Floats
from ringtomo.scans.interpret import geometry
from ringtomo.scans.interpret.speed import TimeDistanceLine

_DIVING_SPEED_RATIO = 1.5  # how much faster the far picks are than the near, where waves dive
_MAX_GROUND_SLOPE = np.tan(np.radians(40))  # no ground keeps up such a slope along a whole line
_MAX_WIDTH_SHARE = 0.35  # the most that a crooked line is wide in plan, as a share of its length
_PANEL_DEPTH_SHARE = 0.3  # boreholes deeper than this share of the gap between them enclose a panel
_MAX_HULL_GAP_SHARE = 0.03  # how far inside their hull an arc's sensors lie, over its extent
_MAX_RING_GAP = np.radians(120)  # between neighbours, as seen from the middle
_MAX_SEGMENTS = 12  # straight pieces in a crooked line; no wave follows finer wiggles


class LineSection(NamedTuple):
    """A refraction line's sensors in its vertical section, and on the map.

    Attributes:
        sensors: (k, 2) each sensor's distance along the line and its height, in m.
        plan: (k, 2) each sensor's position on the map.
        note: what was done, for the user.
    """

    sensors: Floats
    plan: Floats
    note: str


def is_line(sensors: Floats, times: Floats) -> bool:
    """Return whether ``sensors`` (k, 2 or 3) are a line on the ground, and not around an object.

    ``times`` (k, k) count from the shot, and are NaN where there is no pick.

    Raises:
        InputError: where they may as well stand round an object, or cover an area.
    """
    if sensors.shape[1] == 3:
        if not _is_narrow(sensors[:, :2]):
            _refuse_a_grid(sensors, times)
            return False
        if _may_be_an_arc(sensors[:, :2]) and not _far_picks_are_faster(sensors, times):
            raise _ambiguous_layout_error("along a bend")
        if _face_each_other(sensors[:, :2], times):
            return False
        return _is_line_in_section(to_section(sensors).sensors, times)
    if _is_line_in_section(sensors, times):
        return True
    _refuse_a_grid(sensors, times)
    return False


def _is_line_in_section(sensors: Floats, times: Floats) -> bool:
    """Return whether ``sensors`` (k, 2) in a vertical section are a line on the ground.

    ``times`` (k, k) count from the shot, and are NaN where there is no pick.

    Raises:
        InputError: for an arc that could be a hill, a valley, or part of an object's edge.
    """
    if _face_each_other(sensors, times):
        return False
    if not geometry.encloses(sensors):
        return True
    if _close_a_ring(sensors):  # whose lower sensors would pass for ones in boreholes
        return False
    buried = is_buried(sensors)
    if buried.any():
        return not _enclose_a_panel(sensors, buried) and _is_faster_at_depth(sensors, times)
    if _is_zigzag(sensors):
        return False
    if _may_be_an_arc(sensors) and not _far_picks_are_faster(sensors, times):
        raise _ambiguous_layout_error("on a hill or in a valley")
    return True


def to_section(sensors: Floats) -> LineSection:
    """Convert ``sensors`` (k, 3) in m to distance along their line, even if crooked, and height.

    Returns:
        A `LineSection`: those two coordinates (k, 2), the map positions (k, 2) and a note for the
            user.
    """
    plan = sensors[:, :2]
    centre = plan.mean(axis=0)
    axes = geometry.principal_axes(plan)
    axes[0] *= np.sign(axes[0, abs(axes[0]).argmax()])
    along, across = ((plan - centre) @ axes.T).T
    # Fit a path of a few straight pieces, and measure the distance along it to each knot.
    knots = np.unique(np.quantile(along, np.linspace(0, 1, min(_MAX_SEGMENTS, len(plan) // 3) + 1)))
    hat_basis = np.array([np.interp(along, knots, unit) for unit in np.eye(len(knots))]).T
    knot_offsets = np.linalg.lstsq(hat_basis, across)[0]
    knot_distances = np.r_[0, np.hypot(np.diff(knots), np.diff(knot_offsets)).cumsum()]
    first = plan[along.argmin()]
    # A line along an axis keeps that coordinate, which is what its owner knows places by.
    start = first @ axes[0] if abs(axes[0]).min() < 1e-9 else 0.0
    note = f"The line was laid along its length, with x = {start:z.6g} at ({first[0]:z.10g}, "
    note += f"{first[1]:z.10g}) on the map."
    stray = abs(across).max()
    if stray > 1e-3 * np.ptp(along):
        note += f" Its sensors stray up to {stray:.2g} m from a straight line."
    section = np.column_stack([start + np.interp(along, knots, knot_distances), sensors[:, 2]])
    return LineSection(section, plan, note)


def on_the_map(along: Floats, plan: Floats, x: Floats) -> Floats:
    """Return the map positions (n, 2) of the places at the distances (n,) in ``x`` along a line.

    They are interpolated between the sensors, and go straight on beyond the ends. ``along`` (k,)
    has the sensors' distances along the line, and ``plan`` (k, 2) their map positions.
    """
    known, first = np.unique(along, return_index=True)
    within = np.column_stack([np.interp(x, known, axis[first]) for axis in plan.T])
    heading = (plan[first[-1]] - plan[first[0]]) / np.ptp(known)
    return within + np.outer(x - x.clip(known[0], known[-1]), heading)


def upright_plane(sensors: Floats, plan: Floats) -> Floats:
    """Return the vertical `Scan.plane` (3, 3) that best fits a line, however crooked.

    ``[x, y, 1] @ plane`` is the point in space at distance x along the line and height y.
    ``sensors`` (k, 2) are such x and y, and ``plan`` (k, 2) has them on the map.
    """
    heading = np.polyfit(sensors[:, 0], plan, 1)[0]
    heading /= np.linalg.norm(heading)
    origin = plan.mean(axis=0) - sensors[:, 0].mean() * heading
    return np.array([[*heading, 0], [0, 0, 1], [*origin, 0]])


def is_in_plan(sensors: Floats) -> bool:
    """Return whether a line of ``sensors`` (k, 2) is too steep for y to be a height.

    Its x and y are then positions on a map.
    """
    run, rise = abs(geometry.principal_axes(sensors)[0])
    return bool(rise > _MAX_GROUND_SLOPE * run and not geometry.encloses(sensors))


def straightening_times(sensors: Floats, plan: Floats, times: Floats) -> Floats:
    """Return the time (k, k) that each pick gains when a crooked line is laid straight.

    That is what the line's mean curve of time against distance gains between the pair's true
    distance and its distance in the section.

    Args:
        sensors: (k, 2) in the section.
        plan: (k, 2) the same sensors on the map.
        times: (k, k) whole traveltimes, NaN where there is no pick.
    """
    true = geometry.distances(np.column_stack([plan, sensors[:, 1]]))
    picked = np.isfinite(times)
    groups = np.array_split(np.argsort(true[picked]), min(8, picked.sum()))
    # The curve runs from the origin through the medians of groups of picks at like distances.
    curve_distances = [0] + [np.median(true[picked][group]) for group in groups]
    curve_times = [0] + [np.median(times[picked][group]) for group in groups]
    slopes = np.diff(curve_times).clip(0) / np.diff(curve_distances).clip(1e-9 * true.max())
    return np.interp(true, curve_distances[1:], slopes) * (geometry.distances(sensors) - true)


def shot_offsets(sensors: Floats, times: Floats) -> Floats:
    """Estimate what to add (k,) to each shot's ``times`` (k, k) on a line with no known time zero.

    ``sensors`` (k, 2) are the positions in the line's section. All shots are fitted with one curve
    of time against distance, which starts at zero.
    """
    from scipy import sparse  # slow, and a file is refused sooner without it

    shots, geophones = np.nonzero(np.isfinite(times))
    lengths = geometry.distances(sensors)[shots, geophones]
    knots = np.unique(np.r_[0, np.quantile(lengths, [0.08, 0.16, 0.3, 0.5, 1])])
    hat_basis = np.array([np.interp(lengths, knots, unit) for unit in np.eye(len(knots))[1:]]).T
    design = sparse.hstack([hat_basis, sparse.eye_array(len(times), format="csr")[shots]], "csr")
    coefficients = np.linalg.lstsq(
        (design.T @ design).toarray(), design.T @ times[shots, geophones]
    )[0]
    return -coefficients[len(knots) - 1 :]


def terrain_of(sensors: Floats, times: Floats, outline: Floats | None) -> Terrain:
    """Return the `Terrain`, a ground surface and a depth to image, under ``sensors`` (k, 2).

    It is deep enough for the pairs that have ``times`` (k, k). ``outline`` may be None, a profile
    (s, 2) of the topography, or the outline of an earlier terrain, whose depth is then kept.

    Raises:
        InputError: for any other outline, or a profile that misses the sensors.
    """
    pairs = np.argwhere(np.isfinite(times))
    if outline is None:
        return Terrain.under_sensors(sensors, pairs)
    if _is_terrain_outline(outline):
        earlier = Terrain.from_outline(outline)
        return Terrain(raise_profile_to(earlier.surface, sensors), earlier.depth)
    if not is_profile(outline):
        raise InputError(
            "A line's outline is its topography; list points along the ground from end to end."
        )
    profile = outline[np.argsort(outline[:, 0])]
    length = np.ptp(sensors[:, 0])
    above = sensors[:, 1] - np.interp(sensors[:, 0], *profile.T)
    covered = np.ptp(sensors[:, 0].clip(profile[0, 0], profile[-1, 0]))
    if covered < length / 2 or abs(above.max()) > 0.05 * length:
        raise InputError(
            "The topography does not run through the sensors; give it in their frame and unit, as "
            "distance along the line and height."
        )
    beyond = sensors[(sensors[:, 0] < profile[0, 0]) | (sensors[:, 0] > profile[-1, 0])]
    profile = np.vstack([profile, beyond[~is_buried(beyond)]])
    return Terrain.under_sensors(sensors, pairs, profile[np.argsort(profile[:, 0])])


def is_profile(points: Floats) -> bool:
    """Return whether ``points`` (s, d) run steadily from end to end, unlike a closed loop."""
    longest_level_axis = np.ptp(points[:, :-1], axis=0).argmax()
    steps = np.diff(points[:, longest_level_axis])
    return bool((steps > 0).all() or (steps < 0).all())


def _is_terrain_outline(outline: Floats) -> bool:
    """Return whether ``outline`` (m, 2) is that of the ground under a line, as a `Terrain` gives.

    Such an outline has a bottom corner straight under each corner of its surface.
    """
    half = len(outline) // 2
    return len(outline) % 2 == 0 and np.allclose(outline[:half, 0], outline[: half - 1 : -1, 0])


def _ambiguous_layout_error(where: str) -> InputError:
    """Return an InputError that says ``where`` the sensors may stand, and asks for layout=."""
    return InputError(
        f"The sensors may stand {where}, or round part of an object; pass layout=line or "
        "layout=object."
    )


def _close_a_ring(sensors: Floats) -> bool:
    """Return whether ``sensors`` (k, 2) stand all round their middle, and none near it."""
    offsets = (sensors - (sensors.min(axis=0) + sensors.max(axis=0)) / 2) @ [1, 1j]
    angles = np.sort(np.angle(offsets))
    widest_gap = np.diff(angles, append=angles[0] + 2 * np.pi).max()
    return bool(widest_gap < _MAX_RING_GAP and abs(offsets).min() > abs(offsets).max() / 3)


def _face_each_other(sensors: Floats, times: Floats) -> bool:
    """Return whether ``sensors`` (k, 2) with ``times`` (k, k) line both sides of a wall or a pile.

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
    is_level = abs(lengthwise[1]) < _MAX_GROUND_SLOPE * abs(lengthwise[0])
    seldom_change_sides = np.diff(is_above).sum() < 0.8 * min(above, below)
    few_lie_underneath = is_level and 2 * below < above
    if seldom_change_sides or few_lie_underneath:
        return False
    lengths = geometry.distances(sensors)[picked]
    times = times[picked]
    is_near = lengths <= np.quantile(lengths, 0.25)
    is_far = lengths >= np.median(lengths)
    near = TimeDistanceLine.fit_by_medians(lengths[is_near], times[is_near])
    far = TimeDistanceLine.fit_by_medians(lengths[is_far], times[is_far])
    waves_dive = (
        far.slowness > 0
        and near.signal_to_noise > 2
        and near.slowness > _DIVING_SPEED_RATIO * far.slowness
    )
    return not waves_dive


def _is_narrow(plan: Floats) -> bool:
    """Return whether the map positions (k, 2) in ``plan`` follow one line.

    A ring, a grid and a few boreholes do not.
    """
    along, across = ((plan - plan.mean(axis=0)) @ geometry.principal_axes(plan).T).T
    places = np.unique(np.column_stack([along, across]).round(6), axis=0)
    is_long = np.ptp(across) < _MAX_WIDTH_SHARE * np.ptp(along)
    return bool(is_long and len(places) > 4 and not _is_zigzag(places))


def _is_zigzag(points: Floats) -> bool:
    """Return whether the path from left to right through ``points`` (k, 2) leaps between rows."""
    steps = np.diff(points[np.argsort(points[:, 0])], axis=0)
    is_mostly_steep = np.median(abs(steps[:, 1]) - _MAX_GROUND_SLOPE * steps[:, 0]) > 0
    is_winding = np.hypot(*steps.T).sum() > 1.7 * steps[:, 0].sum()
    return bool(is_mostly_steep or is_winding)


def _may_be_an_arc(points: Floats) -> bool:
    """Return whether ``points`` (k, 2) bend one way all along, far enough to enclose an area."""
    if not geometry.encloses(points):
        return False
    edge = shapely.MultiPoint(points).convex_hull.exterior
    return bool(
        edge.distance(shapely.points(points)).max() < _MAX_HULL_GAP_SHARE * geometry.extent(points)
    )


def _far_picks_are_faster(sensors: Floats, times: Floats) -> bool:
    """Return whether ``times`` (k, k) give far pairs of ``sensors`` (k, d) a much higher speed.

    They are compared with the near pairs. It shows that the waves dive into faster ground.
    """
    picked = np.isfinite(times)
    lengths = geometry.distances(sensors)[picked]
    apparent_slowness = times[picked] / lengths
    near, far = np.quantile(lengths, [0.1, 0.75])
    near_slowness = np.median(apparent_slowness[lengths <= near])
    far_slowness = np.median(apparent_slowness[lengths >= far])
    return bool(near_slowness > _DIVING_SPEED_RATIO * far_slowness)


def _enclose_a_panel(sensors: Floats, buried: Flags) -> bool:
    """Return whether ``sensors`` (k, 2) go deep underground at both ends of their line.

    Only those in the mask ``buried`` (k,) count. They then surround a panel of ground, as a ring
    does.
    """
    x = sensors[:, 0]
    depth = sensors[:, 1].max() - sensors[:, 1]
    left, right = np.quantile(x, [0.2, 0.8])
    sides = [depth[buried & side].max(initial=0) for side in (x <= left, x >= right)]
    return bool(min(sides) > _PANEL_DEPTH_SHARE * np.ptp(x))


def _is_faster_at_depth(sensors: Floats, times: Floats) -> bool:
    """Return whether ``times`` (k, k) between ``sensors`` (k, 2) show the speed rising with depth.

    A constant delay is allowed for. That rise is all that tells a borehole beside a line from two
    faces of a wall.
    """
    pairs = np.argwhere(np.isfinite(times))
    terrain = Terrain.under_sensors(sensors, pairs)
    lengths = geometry.distances(sensors)[*pairs.T]
    # A ray goes about as deep as its ends, or as a share of its length if that is more.
    depths = np.hypot(terrain.depths(sensors)[pairs].mean(axis=1), lengths / 4)
    design = np.column_stack([np.ones(len(pairs)), lengths, lengths * depths / depths.max()])
    _delay, surface_slowness, change_with_depth = np.linalg.lstsq(design, times[*pairs.T])[0]
    return bool(
        surface_slowness > _DIVING_SPEED_RATIO**0.5 * (surface_slowness + change_with_depth)
    )


def _refuse_a_grid(sensors: Floats, times: Floats) -> None:
    """Raise InputError if ``sensors`` (k, 2 or 3) cover an area and ``times`` (k, k) show diving.

    Diving waves pass under such a grid, so an image in its plane would be wrong.
    """
    plan = sensors[:, :2]
    if not geometry.encloses(plan, 1e-3) or geometry.plumb_lines(sensors) is not None:
        return
    area = shapely.MultiPoint(plan).convex_hull
    spacing = np.sqrt(area.area / len(plan))
    is_within = area.exterior.distance(shapely.points(plan)) > spacing / 2
    nearest = np.sort(geometry.distances(plan), axis=1)[:, 1]
    if sensors.shape[1] == 3:
        is_on_the_ground = np.ptp(sensors[:, 2]) < _MAX_WIDTH_SHARE * geometry.extent(plan)
        is_on_the_ground &= np.median(nearest) > 0.01 * spacing
    else:  # the sensors in boreholes stand far closer down them than across
        is_on_the_ground = np.median(nearest) > 0.6 * spacing
    if is_on_the_ground and is_within.mean() >= 0.25 and _far_picks_are_faster(sensors, times):
        raise InputError(
            "The geophones cover an area, and the far picks are the faster, so the waves dive "
            "under it. No volume is drawn under a grid; image one row at a time, or pass "
            "layout=object if the waves do keep to the sensors' plane."
        )
