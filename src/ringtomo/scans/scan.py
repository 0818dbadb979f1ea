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
        points = _points("sensors", sensors)
        check_sensor_count(len(points))
        names = _names(names, len(points))
        border = None if outline is None else _outline_points(outline, points)
        medium = medium or ("open" if differential else "confined")
        check_choice("triggered", triggered, (True, False))
        picks = _picks(times, len(points), differential, triggered, notes)
        if layout is None:
            may_be_a_line = medium == "confined" and (border is None or line.is_profile(border))
            is_line = may_be_a_line and line.is_line(points, _whole(points, picks, triggered))
            layout = "line" if is_line else "object"

        if layout == "line":
            _check_line(medium, dimensions)
            if points.shape[1] == 3 or (plan is None and line.is_in_plan(points)):
                points, plan, border = _lay_along(points, border, notes)
                plane = line.upright_plane(points, plan)
            picks[geometry.distances(points) == 0] = np.nan  # a shot at a geophone's own place
            border = line.terrain_of(points, picks, border).outline
        else:
            if not _is_volume(points, dimensions) and points.shape[1] == 3:
                points, border, rotation, plane = _lay_flat(points, border, notes)
            _check_layout(points, names, picks, has_outline=border is not None)
            is_plain = medium == "confined" and triggered and not differential
            border = _object_outline(points, picks, border, is_plain, notes)
        vars(self).update(  # the one write that a frozen instance gets
            sensors=_read_only(points),
            times=_read_only(picks),
            names=names,
            outline=_read_only(border),
            medium=medium,
            differential=bool(differential),
            background_speed=None if background_speed is None else float(background_speed),
            rotation=None if rotation is None else _read_only(_points("rotation", rotation)),
            notes=tuple(notes),
            errors=None if errors is None else _errors(errors, picks),
            about=about or About(),
            dimensions=points.shape[1],
            plane=plane,
            triggered=triggered,
            layout=layout,
            plan=plan,
            silent=_read_only(_silent(times, picks, silent)),
        )
        self._check_speed()

    def __repr__(self) -> str:
        kind = "differential picks" if self.differential else "picks"
        picks = np.isfinite(self.times).sum()
        return f"<Scan: {len(self.sensors)} sensors, {picks} {kind}, {self.medium} medium>"

    def total_times(self) -> Floats:
        """Whole traveltimes (k, k) in s: the picks plus their `offsets`."""
        return self.times + self.offsets()

    def offsets(self) -> Floats:
        """What the picks lack, in s and in a shape that broadcasts to (k, k).

        That is the water's time in a differential scan, the `shot_offsets` in one that was not
        triggered, and on a crooked line what laying it straight adds.
        """
        offsets = self._water_times() + self.shot_offsets[:, None]
        if self.plan is None:
            return offsets
        return offsets + line.straightening(self.sensors, self.plan, self.times + offsets)

    def on_the_map(self, x: Floats) -> Floats:
        """Give the places (n, 2) at some distances (n,) along a line that has a ``plan``."""
        assert self.plan is not None
        return line.on_the_map(self.sensors[:, 0], self.plan, x)

    @cached_property
    def shot_offsets(self) -> Floats:
        """A first guess (k,) at what each source's picks lack, in s; zeros if it was triggered."""
        if self.triggered:
            return np.zeros(len(self.times))
        if self.layout == "line":
            return line.shot_offsets(self.sensors, self.times)
        return speed.shot_offsets(
            geometry.distances(self.sensors), self.times + self._water_times()
        )

    def _water_times(self) -> Floats | float:
        if self.differential and self.background_speed:
            return geometry.distances(self.sensors) / self.background_speed
        return 0.0

    @cached_property
    def typical_speed(self) -> float:
        """In m/s: the median of distance over time or, under a large delay, that of the slope."""
        picked = np.isfinite(self.times)
        distances = geometry.distances(self.sensors)
        speeds = speed.likely_speeds(distances[picked], self.total_times()[picked])
        return next(filter(speed.is_possible, speeds), speeds[-1])

    @property
    def is_radar(self) -> bool:
        """Whether the picks are those of radio waves, not of sound."""
        return speed.is_radar(self.typical_speed)

    @cached_property
    def tubes(self) -> Indices | None:
        """(k,) the plumb line that each sensor is on, if a volume's stand in a few long ones."""
        return geometry.plumb_lines(self.sensors)

    def _check_speed(self) -> None:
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
    """Refuse settings that no scan can have."""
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


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    """The values as a real array, not yet copied, so that its size can be checked first."""
    try:
        array = np.asanyarray(values)
    except (TypeError, ValueError):
        raise InputError(f"{name} is ragged; give rows of equal length.") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} holds values of type {array.dtype}; give real numbers.")
    return array


def _floats(array: np.ndarray) -> Floats:
    return np.array(np.ma.filled(array.astype(np.float64), np.nan), order="C")


def _read_only(array: Floats) -> Floats:
    array.setflags(write=False)
    return array


def _points(name: str, values: ArrayLike) -> Floats:
    array = _numbers(name, values)
    if array.ndim != 2 or array.shape[1] not in (2, 3) or len(array) < 3:
        raise InputError(
            f"{name} has shape {array.shape}; give 3 or more rows of x, y or of x, y, z."
        )
    points = _floats(array)
    usable = np.all(np.abs(points) < 1e9, axis=1)
    if not usable.all():
        raise InputError(
            f"Row {usable.argmin() + 1} of the {name} is {points[usable.argmin()].tolist()} m; "
            "give every row a real position."
        )
    return points


def _outline_points(outline: ArrayLike, sensors: Floats) -> Floats:
    check_outline_count(len(points := _points("outline", outline)))
    if points.shape[1] > sensors.shape[1]:
        if np.ptp(points[:, 2]) > 0:
            raise InputError("The outline is 3-D but the sensors are not; give it as x, y.")
        return points[:, :2]
    return points


def _names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    labels = tuple(map(str, range(1, count + 1) if names is None else names))
    if len(labels) != count or len(set(labels)) != count:
        raise InputError(
            f"There are {len(labels)} names, {len(set(labels))} of them distinct, for {count} "
            "sensors; give each sensor a name of its own."
        )
    return labels


def _is_volume(sensors: Floats, dimensions: int | None) -> bool:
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
    """The sensors (k, 2), the outline (m, 2), the rotation that laid them, and their plane."""
    projection, rotation = geometry.flattening(sensors)
    if rotation is not None:
        tilt = np.degrees(np.arccos(min(rotation[2, 2], 1.0)))
        warp = np.abs((sensors - sensors.mean(axis=0)) @ rotation[2]).max()
        how = f"were laid flat by a rotation of {tilt:.1f}°"
        if abs(rotation[2, 2]) < geometry.UPRIGHT:
            how = "stand upright, so y is their height and x runs level along ({:z.2f}, {:z.2f})"
        how = how.format(*rotation[0])
        notes.append(f"The sensors {how}; they lay within {1e3 * warp:.1f} mm of one plane.")
    if outline is not None and outline.shape[1] == 3:
        outline = outline @ projection.T
    origin = sensors.mean(axis=0) @ (np.eye(3) - projection.T @ projection)
    return sensors @ projection.T, outline, rotation, np.vstack([projection, origin])


def _whole(sensors: Floats, picks: Floats, triggered: bool) -> Floats:
    """Times (k, k) that count from the shot, or about so, between sensors that stand apart."""
    lengths = geometry.distances(sensors)
    picks = np.where(lengths > 0, picks, np.nan)
    return picks if triggered else picks + speed.shot_offsets(lengths, picks)[:, None]


def _check_line(medium: str, dimensions: int | None) -> None:
    if medium == "open" or dimensions == 3:
        raise InputError(
            "A line gives a section, in which waves keep to the ground; drop medium=, "
            "differential= and dimensions=, or pass layout=object."
        )


def _lay_along(
    sensors: Floats, topography: Floats | None, notes: list[str]
) -> tuple[Floats, Floats, Floats | None]:
    """A line's sensors (k, 2) in its section, their places on the map, and its topography."""
    track = line.laid_out(np.pad(sensors, [(0, 0), (0, 3 - sensors.shape[1])]))
    notes.append(track.note)
    if sensors.shape[1] == 2:
        notes.append("The line is too steep for y to be a height, so it was taken to be level.")
    elif not sensors[:, 2].any() and np.ptp(sensors[:, :2], axis=0).min() > 0:
        notes.append("Every z is 0, so the ground is level. If y is the height, leave z out.")
    if topography is not None and topography.shape[1] == 3:
        way = shapely.LineString(track.plan[order := np.argsort(track.sensors[:, 0])])
        at_sensors, at_points = (
            way.project(shapely.points(points)) for points in (track.plan[order], topography[:, :2])
        )
        along, first = np.unique(np.interp(at_points, at_sensors, track.sensors[order, 0]), True)
        topography = np.column_stack([along, topography[first, 2]])
    return track.sensors, _read_only(track.plan.copy()), topography


def _object_outline(
    sensors: Floats, picks: Floats, given: Floats | None, is_plain: bool, notes: list[str]
) -> Floats:
    """The outline of an object. Picks that are plain times within it help to find it."""
    if sensors.shape[1] == 3:
        return solid_outline(given, sensors)
    if given is not None:
        return checked_outline(given, sensors)
    outline, remarks = choose_outline(sensors, picks, is_plain)
    notes += remarks
    return outline


def _check_layout(
    sensors: Floats, names: tuple[str, ...], times: Floats, has_outline: bool
) -> None:
    # An outline of the user's own vouches for a slender object.
    least = 1e-3 if has_outline else geometry.MIN_FULLNESS
    full = sensors.shape[1] == 3 or geometry.encloses(sensors, least)
    if not (full or geometry.are_facing(sensors, np.isfinite(times))):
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


def _picks(
    values: ArrayLike, count: int, differential: bool, triggered: bool, notes: list[str]
) -> Floats:
    """Times (k, k) with NaN for everything that is not a pick."""
    array = _numbers("times", values)
    if array.shape != (count, count):
        raise InputError(
            f"times has shape {array.shape} but there are {count} sensors; "
            f"give a {count} x {count} matrix, with NaN where there is no pick."
        )
    times = _floats(array)
    np.fill_diagonal(times, np.nan)
    times[np.isinf(times)] = np.nan
    if differential:
        _drop_unfilled_triangle(times, notes)
    elif triggered:
        _drop_placeholders(times, notes)
    if (picks := np.isfinite(times).sum()) < 3:
        raise InputError(f"The scan has {picks} usable picks; give times for 3 or more pairs.")
    return times


def _silent(given: ArrayLike, picks: Floats, known: np.ndarray | None) -> np.ndarray:
    """The pairs (k, k) with no pick whose time was given as a placeholder, now or earlier."""
    is_placeholder = np.ma.filled(np.asanyarray(given) <= 0, False)
    if known is not None and known.shape == picks.shape:
        is_placeholder = is_placeholder | known
    return is_placeholder & np.isnan(picks) & ~np.eye(len(picks), dtype=bool)


def _errors(values: ArrayLike, times: Floats) -> Floats | None:
    """Errors (k, k) with NaN where there is no pick or no error; None if that is everywhere."""
    array = _numbers("errors", values)
    if array.shape not in ((), times.shape):
        raise InputError(f"errors has shape {array.shape}; give one number, or the times' shape.")
    errors = _floats(array)
    stated = np.isfinite(times) & np.isfinite(errors) & (errors > 0)
    return _read_only(np.where(stated, errors, np.nan)) if stated.any() else None


def _drop_unfilled_triangle(times: Floats, notes: list[str]) -> None:
    """Zero is a valid difference, but a whole triangle of zeros was never measured."""
    below = np.tri(len(times), k=-1, dtype=bool)
    for half, other in (below, below.T), (below.T, below):
        zeros_only = np.any(times[half] == 0) and not np.any(np.abs(times[half]) > 0)
        if zeros_only and np.any(np.abs(times[other]) > 0):
            times[half] = np.nan
            notes.append("One triangle of the times held only zeros, and was read as not picked.")


def _drop_placeholders(times: Floats, notes: list[str]) -> None:
    """Instruments write 0 or -1 for no reading; many different negatives mean something else."""
    negative = times[times < 0]
    if len(np.unique(negative)) > max(2, 0.1 * np.isfinite(times).sum()):
        raise InputError(
            f"{len(negative)} of the times are negative; if they are object minus water, pass "
            "differential=true and background_speed= in m/s, and if no shot's time zero is known, "
            "delay=shots (in Python, triggered=False)."
        )
    if dropped := np.sum(times <= 0):
        times[times <= 0] = np.nan
        notes.append(f"Times of zero or less were read as not picked: {dropped} of them.")
