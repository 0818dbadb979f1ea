"""The scan: sensors and the times between them, in SI units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ringtomo.errors import InputError, check_choice, check_number
from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.interpret import geometry, line, speed
from ringtomo.scans.interpret.outline import checked_outline, choose_outline, solid_outline
from ringtomo.scans.limits import check_outline_count, check_sensor_count
from ringtomo.scans.raw import About

MEDIA = ("confined", "open")
LAYOUTS = ("object", "line")


class SpeedError(InputError):
    """The picks imply a speed that no material has, most likely because a unit is wrong."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Scan:
    """First-arrival times between sensors on or in an object. Its arrays are read-only copies.

    Where sources and receivers differ, ``sensors`` holds the sources and then the receivers, and
    ``times`` is NaN between two of a kind.

    Attributes:
        sensors: (k, 2) positions in m, or (k, 3) for a volume. Those near one plane are laid flat.
        times: (k, k) in s, ``[source, receiver]``; NaN on the diagonal and where there is no pick.
        names: each sensor's label; by default "1" to "k".
        outline: (m, 2) in m, anticlockwise; by default a loop through the sensors, or their
            convex hull if the picks show that some lie inside the object. A volume's is the
            corners (m, 3) of the convex hull of the sensors and of any outline that was given.
        medium: "open" if waves may leave the outline, else "confined"; by default open for a
            differential scan only.
        differential: whether ``times`` is object minus water, so that zero and below are valid.
        background_speed: that of the water, in m/s; a differential scan needs it.
        rotation: (3, 3) if one laid the sensors flat: ``sensors = (xyz @ rotation.T)[:, :2]``.
        notes: sentences on what was changed or dropped on the way in.
        errors: (k, k) in s, the standard error stated for each pick, or NaN; None if none is.
        about: what the file says of the scan, such as the tree's name and where north is.
        dimensions: 2 for a section and 3 for a volume; by default, as the sensors lie.
        plane: (3, 3) if the sensors were laid flat: ``[x, y, 1] @ plane`` is a point in the file.
        triggered: whether times count from the shot. If not, each source's count from a moment of
            their own, so that zero and below are valid.
        silent: (k, k) the pairs that were tried and gave no reading, which files write as 0 or -1.
        layout: "line" if the sensors stand on the ground, as in a refraction survey, and "object"
            if they stand round what is imaged; by default the scan decides. A line's x is the
            distance along it and its y the height. An ``outline`` that is given is its topography.
        plan: (k, 2) in m, where a line's sensors stand on the map, if they were given so.
    """

    sensors: Floats
    times: Floats
    names: tuple[str, ...]
    outline: Floats
    medium: str
    differential: bool
    background_speed: float | None
    rotation: Floats | None
    notes: tuple[str, ...]
    errors: Floats | None
    about: About
    dimensions: int
    plane: Floats | None
    triggered: bool
    silent: np.ndarray
    layout: str
    plan: Floats | None

    def __init__(
        self,
        sensors: ArrayLike,
        times: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        outline: ArrayLike | None = None,
        medium: str | None = None,
        differential: bool = False,
        background_speed: float | None = None,
        rotation: ArrayLike | None = None,
        notes: Sequence[str] = (),
        errors: ArrayLike | None = None,
        about: About | None = None,
        dimensions: int | None = None,
        plane: Floats | None = None,
        triggered: bool = True,
        silent: np.ndarray | None = None,
        layout: str | None = None,
        plan: Floats | None = None,
    ) -> None:
        check_settings(medium, differential, background_speed, dimensions)
        if layout is not None:
            check_choice("layout", layout, LAYOUTS)
        notes = list(notes)
        points = _checked_points("sensors", sensors)
        check_sensor_count(len(points))
        names = _checked_names(names, len(points))
        boundary = None if outline is None else _checked_outline_points(outline, points)
        medium = medium or ("open" if differential else "confined")
        check_choice("triggered", triggered, (True, False))
        picks = _cleaned_times(times, len(points), differential, triggered, notes)
        if layout is None:
            may_be_a_line = medium == "confined" and (boundary is None or line.is_profile(boundary))
            is_line = may_be_a_line and line.is_line(
                points, _times_from_shot(points, picks, triggered)
            )
            layout = "line" if is_line else "object"

        if layout == "line":
            _check_line_settings(medium, dimensions)
            if points.shape[1] == 3 or (plan is None and line.is_in_plan(points)):
                points, plan, boundary = _to_line_section(points, boundary, notes)
                plane = line.upright_plane(points, plan)
            picks[geometry.distances(points) == 0] = np.nan  # a shot at a geophone's own place
            boundary = line.terrain_of(points, picks, boundary).outline
        else:
            if not _is_volume(points, dimensions) and points.shape[1] == 3:
                points, boundary, rotation, plane = _lay_flat(points, boundary, notes)
            _check_object_sensors(points, names, picks, has_outline=boundary is not None)
            picks_show_shape = medium == "confined" and triggered and not differential
            boundary = _object_outline(points, picks, boundary, picks_show_shape, notes)
        vars(self).update(  # the one write that a frozen instance gets
            sensors=_read_only(points),
            times=_read_only(picks),
            names=names,
            outline=_read_only(boundary),
            medium=medium,
            differential=bool(differential),
            background_speed=None if background_speed is None else float(background_speed),
            rotation=None
            if rotation is None
            else _read_only(_checked_points("rotation", rotation)),
            notes=tuple(notes),
            errors=None if errors is None else _checked_errors(errors, picks),
            about=about or About(),
            dimensions=points.shape[1],
            plane=plane,
            triggered=triggered,
            layout=layout,
            plan=plan,
            silent=_read_only(_silent_pairs(times, picks, silent)),
        )
        self._check_speed()

    def __repr__(self) -> str:
        kind = "differential picks" if self.differential else "picks"
        picks = np.isfinite(self.times).sum()
        return f"<Scan: {len(self.sensors)} sensors, {picks} {kind}, {self.medium} medium>"

    def total_times(self) -> Floats:
        """Return the whole traveltimes (k, k) in s, by source and receiver; NaN for no pick.

        They are the picks plus their `offsets`, such as the time through water in a differential
        scan.
        """
        return self.times + self.offsets()

    def offsets(self) -> Floats:
        """Return what to add to the picks to get whole traveltimes, in s, broadcastable to (k, k).

        That is the water's time in a differential scan, the `shot_offsets` in one that was not
        triggered, and on a crooked line what laying it straight adds.
        """
        offsets = self._water_times() + self.shot_offsets[:, None]
        if self.plan is None:
            return offsets
        return offsets + line.straightening_times(self.sensors, self.plan, self.times + offsets)

    def on_the_map(self, x: Floats) -> Floats:
        """Return the map positions (n, 2) in m at distances ``x`` (n,) in m along a survey line.

        The scan must have a ``plan``, which is where its sensors stand on the map.
        """
        assert self.plan is not None
        return line.on_the_map(self.sensors[:, 0], self.plan, x)

    @cached_property
    def shot_offsets(self) -> Floats:
        """A first guess (k,) at the time in s to add to each source's picks for its time zero.

        It is 0 if the scan was triggered, so that its times count from the shot already.
        """
        if self.triggered:
            return np.zeros(len(self.times))
        if self.layout == "line":
            return line.shot_offsets(self.sensors, self.times)
        return speed.shot_offsets(
            geometry.distances(self.sensors), self.times + self._water_times()
        )

    def _water_times(self) -> Floats | float:
        """Return the straight times (k, k) in s through water, or 0.0 if not differential."""
        if self.differential and self.background_speed:
            return geometry.distances(self.sensors) / self.background_speed
        return 0.0

    @cached_property
    def typical_speed(self) -> float:
        """The scan's overall speed in m/s: the median of distance over time.

        Where most of each time is a constant delay, it comes from the slope of time against
        distance instead.
        """
        picked = np.isfinite(self.times)
        distances = geometry.distances(self.sensors)
        speeds = speed.likely_speeds(distances[picked], self.total_times()[picked])
        for candidate in speeds:
            if speed.is_possible(candidate):
                return candidate
        return speeds[-1]

    @property
    def is_radar(self) -> bool:
        """Whether the picks are those of radio waves, not of sound."""
        return speed.is_radar(self.typical_speed)

    @cached_property
    def tubes(self) -> Indices | None:
        """Each sensor's borehole index (k,), or None unless they stand in a few vertical tubes."""
        return geometry.plumb_lines(self.sensors)

    def _check_speed(self) -> None:
        """Raise InputError if the typical speed is impossible, or far below the water's."""
        typical = self.typical_speed
        if not speed.is_possible(typical):
            raise SpeedError(
                f"The picks give a typical speed of {typical:.3g} m/s, outside "
                f"{speed.SLOWEST:g} to {speed.FASTEST:g}; give times in s and sensors in m."
            )
        # Absolute times taken for differential ones are counted twice, which halves the speed.
        if self.differential and self.background_speed and typical < 0.6 * self.background_speed:
            raise InputError(
                f"As differences from water the picks give a typical speed of {typical:.3g} m/s; "
                "if they are whole traveltimes pass differential=false, else check time_unit=."
            )


def check_settings(
    medium: str | None, differential: bool, background_speed: float | None, dimensions: int | None
) -> None:
    """Raise InputError if any of four settings of a scan is not valid.

    Args:
        medium: "confined", "open" or None.
        differential: whether the times are object minus water.
        background_speed: the water's speed in m/s, which only a differential scan must give.
        dimensions: 2, 3 or None.
    """
    if dimensions is not None:
        check_choice("dimensions", dimensions, (2, 3))
    if medium is not None:
        check_choice("medium", medium, MEDIA)
    check_choice("differential", differential, (True, False))
    if background_speed is not None:
        check_number("background_speed (m/s)", background_speed, speed.SLOWEST, speed.FASTEST)
    elif differential:
        raise InputError(
            "Differential times need the water's speed in m/s; pass background_speed=1480, say."
        )


def _real_array(name: str, values: ArrayLike) -> np.ndarray:
    """Return the array-like ``values`` as a NumPy array of real numbers, or raise InputError.

    ``name`` is what the message calls them. An array is not copied, so that its size can be checked
    first.
    """
    try:
        array = np.asanyarray(values)
    except (TypeError, ValueError):
        raise InputError(f"{name} is ragged; give rows of equal length.") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} holds values of type {array.dtype}; give real numbers.")
    return array


def _float_copy(array: np.ndarray) -> Floats:
    """Return a C-ordered float64 copy of ``array``, with NaN for any masked entries."""
    return np.array(np.ma.filled(array.astype(np.float64), np.nan), order="C")


def _read_only(array: Floats) -> Floats:
    """Mark a NumPy ``array`` as read-only, in place, and return it."""
    array.setflags(write=False)
    return array


def _checked_points(name: str, values: ArrayLike) -> Floats:
    """Return ``values`` as 3 or more positions (k, 2 or 3) in m, in a new array of floats.

    Anything else raises an InputError that calls them ``name``.
    """
    array = _real_array(name, values)
    if array.ndim != 2 or array.shape[1] not in (2, 3) or len(array) < 3:
        raise InputError(
            f"{name} has shape {array.shape}; give 3 or more rows of x, y or of x, y, z."
        )
    points = _float_copy(array)
    usable = np.all(np.abs(points) < 1e9, axis=1)
    if not usable.all():
        raise InputError(
            f"Row {usable.argmin() + 1} of the {name} is {points[usable.argmin()].tolist()} m; "
            "give every row a real position."
        )
    return points


def _checked_outline_points(outline: ArrayLike, sensors: Floats) -> Floats:
    """Return a user's ``outline`` as checked floats (m, 2 or 3) in m.

    If the positions ``sensors`` are 2-D, a constant z is dropped and any other raises InputError.
    """
    points = _checked_points("outline", outline)
    check_outline_count(len(points))
    if points.shape[1] > sensors.shape[1]:
        if np.ptp(points[:, 2]) > 0:
            raise InputError("The outline is 3-D but the sensors are not; give it as x, y.")
        return points[:, :2]
    return points


def _checked_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """Return the sensors' ``names`` as a tuple of ``count`` texts; "1" upward if they are None.

    Raises InputError unless there are that many, and all differ.
    """
    labels = tuple(map(str, range(1, count + 1) if names is None else names))
    if len(labels) != count or len(set(labels)) != count:
        raise InputError(
            f"There are {len(labels)} names, {len(set(labels))} of them distinct, for {count} "
            "sensors; give each sensor a name of its own."
        )
    return labels


def _is_volume(sensors: Floats, dimensions: int | None) -> bool:
    """Return whether ``sensors`` (k, 2 or 3) are to be imaged in 3-D, and not in one plane.

    ``dimensions`` is the user's choice of 2 or 3, or None to go by how the sensors lie.

    Raises:
        InputError: if the sensors cannot be imaged in the dimensions that the user asks for.
    """
    is_flat = sensors.shape[1] == 2 or geometry.is_flat(sensors)
    if dimensions == 2 and not is_flat:
        raise InputError("The sensors do not lie near one plane; leave dimensions out.")
    if dimensions == 3:
        spreads = np.std(sensors @ geometry.principal_axes(sensors).T, axis=0)
        if len(spreads) < 3 or spreads[2] <= 0.05 * spreads[1] + 1e-9 * spreads[0]:
            raise InputError(
                "The sensors lie in one plane, which holds no volume; give each its z, or each "
                "ring its height with a unit, or leave dimensions out."
            )
    return dimensions == 3 or not is_flat


def _lay_flat(
    sensors: Floats, outline: Floats | None, notes: list[str]
) -> tuple[Floats, Floats | None, Floats | None, Floats]:
    """Project ``sensors`` (k, 3) and any ``outline`` (m, 3) onto the sensors' plane.

    An outline that is None or (m, 2) is left as it is. If the sensors are rotated, a sentence that
    says so is appended to the list ``notes``.

    Returns:
        The sensors (k, 2); the outline (m, 2) or None; `Scan.rotation`, which is None if a constant
            coordinate was simply dropped; and `Scan.plane`.
    """
    projection, rotation = geometry.flattening_projection(sensors)
    if rotation is not None:
        tilt = np.degrees(np.arccos(min(rotation[2, 2], 1.0)))
        warp = np.abs((sensors - sensors.mean(axis=0)) @ rotation[2]).max()
        if abs(rotation[2, 2]) < geometry.MAX_UPRIGHT_LEAN:
            x, y, _ = rotation[0]
            how = f"stand upright, so y is their height and x runs level along ({x:z.2f}, {y:z.2f})"
        else:
            how = f"were laid flat by a rotation of {tilt:.1f}°"
        notes.append(f"The sensors {how}; they lay within {1e3 * warp:.1f} mm of one plane.")
    if outline is not None and outline.shape[1] == 3:
        outline = outline @ projection.T
    origin = sensors.mean(axis=0) @ (np.eye(3) - projection.T @ projection)
    return sensors @ projection.T, outline, rotation, np.vstack([projection, origin])


def _times_from_shot(sensors: Floats, picks: Floats, triggered: bool) -> Floats:
    """Return picks (k, k) as times from the shot, with NaN between sensors at one place.

    ``sensors`` (k, d) are the positions. Unless ``triggered`` says that the ``picks`` count from
    the shot already, each source's time zero is estimated.
    """
    lengths = geometry.distances(sensors)
    picks = np.where(lengths > 0, picks, np.nan)
    return picks if triggered else picks + speed.shot_offsets(lengths, picks)[:, None]


def _check_line_settings(medium: str, dimensions: int | None) -> None:
    """Raise InputError if a refraction line's ``medium`` is "open" or its ``dimensions`` are 3."""
    if medium == "open" or dimensions == 3:
        raise InputError(
            "A line gives a section, in which waves keep to the ground; drop medium=, "
            "differential= and dimensions=, or pass layout=object."
        )


def _to_line_section(
    sensors: Floats, topography: Floats | None, notes: list[str]
) -> tuple[Floats, Floats, Floats | None]:
    """Convert a line's ``sensors`` (k, 2 or 3) from map coordinates to distance and height.

    ``topography`` (m, 2 or 3) has points on the ground, or is None. What was done is appended to
    ``notes``.

    Returns:
        The sensors (k, 2) in the line's vertical section, their map positions (k, 2), and any
            topography (m, 2) in the section.
    """
    with_heights = np.pad(sensors, [(0, 0), (0, 3 - sensors.shape[1])])
    track = line.to_section(with_heights)
    notes.append(track.note)
    if sensors.shape[1] == 2:
        notes.append("The line is too steep for y to be a height, so it was taken to be level.")
    elif not sensors[:, 2].any() and np.ptp(sensors[:, :2], axis=0).min() > 0:
        notes.append("Every z is 0, so the ground is level. If y is the height, leave z out.")
    if topography is not None and topography.shape[1] == 3:
        # Each point of the topography goes where it is nearest to the path through the sensors.
        order = np.argsort(track.sensors[:, 0])
        path = shapely.LineString(track.plan[order])
        sensors_on_path = path.project(shapely.points(track.plan[order]))
        points_on_path = path.project(shapely.points(topography[:, :2]))
        along = np.interp(points_on_path, sensors_on_path, track.sensors[order, 0])
        along, first = np.unique(along, return_index=True)
        topography = np.column_stack([along, topography[first, 2]])
    return track.sensors, _read_only(track.plan.copy()), topography


def _object_outline(
    sensors: Floats,
    picks: Floats,
    user_outline: Floats | None,
    picks_show_shape: bool,
    notes: list[str],
) -> Floats:
    """Return an object's outline (m, 2 or 3) in m: the user's, or else one through the sensors.

    Args:
        sensors: (k, 2), or (k, 3) for a volume, whose outline is a convex hull's corners.
        picks: (k, k) in s.
        user_outline: (m, 2 or 3), or None.
        picks_show_shape: whether the picks are whole times of waves that stay inside the object, so
            that they can help to choose the outline.
        notes: any note on the choice is appended here.
    """
    if sensors.shape[1] == 3:
        return solid_outline(user_outline, sensors)
    if user_outline is not None:
        return checked_outline(user_outline, sensors)
    outline, remarks = choose_outline(sensors, picks, picks_show_shape)
    notes += remarks
    return outline


def _check_object_sensors(
    sensors: Floats, names: tuple[str, ...], times: Floats, has_outline: bool
) -> None:
    """Raise InputError if an object's sensors enclose nothing, or two are at the same place.

    Args:
        sensors: (k, 2 or 3) positions in m.
        names: the sensors' names, for the message.
        times: (k, k) picks, used only to see which pairs have one.
        has_outline: whether the user gave an outline, which allows a more slender object.
    """
    # With an outline from the user, the object may be very slender.
    min_fullness = 1e-3 if has_outline else geometry.MIN_FULLNESS
    is_enclosed = sensors.shape[1] == 3 or geometry.encloses(sensors, min_fullness)
    if not (is_enclosed or geometry.are_facing(sensors, np.isfinite(times))):
        raise InputError(
            "The sensors enclose nothing: they lie along a line; give a scan whose sensors "
            "surround the object, or pass layout=line if they stand on the ground."
        )
    together = np.triu(geometry.distances(sensors) <= 1e-6 * geometry.extent(sensors), 1)
    if together.any():
        first, second = np.argwhere(together)[0]
        raise InputError(
            f"Sensors {names[first]} and {names[second]} are at the same place; "
            "correct one position, or list that sensor once."
        )


def _cleaned_times(
    values: ArrayLike, count: int, differential: bool, triggered: bool, notes: list[str]
) -> Floats:
    """Return a float copy of times (count, count), with NaN for everything that is not a pick.

    That is the diagonal, infinities, and placeholders for "no reading".

    Args:
        values: the times in s, by source and receiver.
        count: the number of sensors.
        differential: whether the times are object minus water, so that zero and below are valid.
        triggered: whether they count from the shot. If not, zero and below are valid too.
        notes: what was dropped is appended here.

    Raises:
        InputError: for the wrong shape, or fewer than 3 picks.
    """
    array = _real_array("times", values)
    if array.shape != (count, count):
        raise InputError(
            f"times has shape {array.shape} but there are {count} sensors; "
            f"give a {count} x {count} matrix, with NaN where there is no pick."
        )
    times = _float_copy(array)
    np.fill_diagonal(times, np.nan)
    times[np.isinf(times)] = np.nan
    if differential:
        _drop_unfilled_triangle(times, notes)
    elif triggered:
        _drop_placeholders(times, notes)
    pick_count = np.isfinite(times).sum()
    if pick_count < 3:
        raise InputError(f"The scan has {pick_count} usable picks; give times for 3 or more pairs.")
    return times


def _silent_pairs(raw_times: ArrayLike, picks: Floats, known: np.ndarray | None) -> np.ndarray:
    """Return a mask (k, k) of the pairs that were tried and gave no reading.

    They are NaN in the cleaned ``picks``, and either zero or less in ``raw_times`` or marked in
    ``known``, the mask of a scan that is being copied.
    """
    is_placeholder = np.ma.filled(np.asanyarray(raw_times) <= 0, False)
    if known is not None and known.shape == picks.shape:
        is_placeholder = is_placeholder | known
    return is_placeholder & np.isnan(picks) & ~np.eye(len(picks), dtype=bool)


def _checked_errors(values: ArrayLike, times: Floats) -> Floats | None:
    """Return the picks' stated errors (k, k) in s, from ``values``: one number or a matrix.

    They are NaN where ``times`` (k, k) has no pick, and where they are not positive. Returns None
    if no pick has an error.
    """
    array = _real_array("errors", values)
    if array.shape not in ((), times.shape):
        raise InputError(f"errors has shape {array.shape}; give one number, or the times' shape.")
    errors = _float_copy(array)
    stated = np.isfinite(times) & np.isfinite(errors) & (errors > 0)
    return _read_only(np.where(stated, errors, np.nan)) if stated.any() else None


def _drop_unfilled_triangle(times: Floats, notes: list[str]) -> None:
    """Set a triangle of the differential ``times`` (k, k) to NaN in place if it is all zeros.

    Zero is a valid difference, but a whole triangle of zeros was never measured. A sentence that
    says so is appended to ``notes``.
    """
    below = np.tri(len(times), k=-1, dtype=bool)
    for half, other in (below, below.T), (below.T, below):
        zeros_only = np.any(times[half] == 0) and not np.any(np.abs(times[half]) > 0)
        if zeros_only and np.any(np.abs(times[other]) > 0):
            times[half] = np.nan
            notes.append("One triangle of the times held only zeros, and was read as not picked.")


def _drop_placeholders(times: Floats, notes: list[str]) -> None:
    """Set ``times`` (k, k) of zero or less to NaN in place, and append how many to ``notes``.

    Instruments write 0 or -1 for no reading.

    Raises:
        InputError: for many different negative times, which are no placeholders.
    """
    negative = times[times < 0]
    if len(np.unique(negative)) > max(2, 0.1 * np.isfinite(times).sum()):
        raise InputError(
            f"{len(negative)} of the times are negative; if they are object minus water, pass "
            "differential=true and background_speed= in m/s, and if no shot's time zero is known, "
            "delay=shots (in Python, triggered=False)."
        )
    dropped = np.sum(times <= 0)
    if dropped:
        times[times <= 0] = np.nan
        notes.append(f"Times of zero or less were read as not picked: {dropped} of them.")
