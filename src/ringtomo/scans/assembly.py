"""Building a `Scan` in metres and seconds from matched picks and points in a file's own units."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Flags, Floats
from ringtomo.scans.headings import quote_list
from ringtomo.scans.interpret import plausible, unit_advice
from ringtomo.scans.interpret.caliper import triangulate_points
from ringtomo.scans.interpret.earth import Projection
from ringtomo.scans.interpret.geometry import distances
from ringtomo.scans.interpret.outline import traced_outline
from ringtomo.scans.interpret.positions import merge_ends, polar_to_coordinates
from ringtomo.scans.labels import display_label, label_prefix
from ringtomo.scans.raw import About, RawEnds, RawLayout, RawPicks, RawPoints, ReadRequest
from ringtomo.scans.scan import Scan, SpeedError
from ringtomo.scans.units import LENGTH, SPEED, TIME, Quantity


@dataclass(frozen=True)
class UnitOptions:
    """The units that the user has given as options. Each overrides the file's, unless None."""

    time: str | None
    length: str | None
    speed: str | None

    @classmethod
    def checked(cls, time: object, length: object, speed: object) -> Self:
        """Build a `UnitOptions` of unit symbols, such as "us", from the user's spellings of them.

        ``time``, ``length`` and ``speed`` are the options time_unit, length_unit and speed_unit,
        each None if it is unset.

        Raises:
            InputError: for an unknown unit, or if both a time and a speed unit are given.
        """
        if time is not None and speed is not None:
            raise InputError("Both time_unit and speed_unit are set; pass only one of them.")
        return cls(TIME.checked(time), LENGTH.checked(length), SPEED.checked(speed))

    @property
    def quantity(self) -> Quantity | None:
        """The `Quantity`, TIME or SPEED, that the user gave a unit for; None if for neither."""
        return TIME if self.time else SPEED if self.speed else None


def assemble_scan(
    layout: RawLayout,
    picks: RawPicks,
    outline: RawPoints | None,
    units: UnitOptions,
    request: ReadRequest,
    medium: str | None,
    background_speed: float | None,
) -> Scan:
    """Build a `Scan` in SI units from raw sensors and picks that have been matched to each other.

    Args:
        layout: the sensors, or the sources and the receivers, in any form of position.
        picks: times or speeds, whose rows and columns are in the order of ``layout``.
        outline: the points of the user's outline, if there is one.
        units: the user's units, which override the file's.
        request: the user's other options.
        medium: "confined", "open", or None for the default.
        background_speed: the water's speed in m/s, for a differential scan.

    Raises:
        InputError: if a unit is missing, or the units give a speed that no material has.
    """
    project = Projection(None, units.length)  # in case the caller has left positions in degrees
    layout = project(layout)
    outline = project(outline)
    form = (layout.sources if isinstance(layout, RawEnds) else layout).form
    about = _complete_about(picks, faces_north=form == "bearing")
    points, picks = _to_sensor_coordinates(layout, picks, units, request)
    if isinstance(layout, RawPoints) and request.is_absolute:
        plausible.check_diagonal(points.positions, picks.values)
    picks = _as_times(points, picks, units, not request.is_absolute)
    absolute_times = picks.values if request.is_absolute else None
    time_unit, length_unit = picks.unit, points.unit
    if time_unit is None or length_unit is None:
        raise unit_advice.unknown_units_error(
            points.positions, absolute_times, time_unit, length_unit
        )

    outline_in_metres = None
    if outline is not None:
        outline = replace(outline, unit=outline.unit or length_unit)
        outline = triangulate_points(
            polar_to_coordinates(outline, request.girth, units.length or "m")
        )
        outline_in_metres = outline.positions * LENGTH.sizes[outline.unit or length_unit]
    sensors = points
    has_picks = _has_picks(picks)
    if points.traces_outline and 3 <= has_picks.sum() < len(has_picks):
        if outline_in_metres is None:
            outline_in_metres = (
                traced_outline(points.positions, picks.values) * LENGTH.sizes[length_unit]
            )
        note = (
            f"Points with no picks only mark the outline: {np.sum(~has_picks)} of {len(has_picks)}."
        )
        sensors, picks = _keep_sensors(has_picks, points.with_notes(note), picks)
    try:
        return Scan(
            sensors.positions * LENGTH.sizes[length_unit],
            picks.values * TIME.sizes[time_unit],
            names=sensors.names and tuple(map(display_label, sensors.names)),
            outline=outline_in_metres,
            medium=medium,
            differential=request.differential,
            triggered=request.triggered,
            background_speed=background_speed,
            notes=picks.notes + sensors.notes,
            errors=None if picks.errors is None else picks.errors * TIME.sizes[time_unit],
            about=about,
            dimensions=request.dimensions,
            layout=request.layout,
        )
    except SpeedError:
        if picks.quantity is SPEED:
            raise unit_advice.unknown_speed_unit_error("No material has these speeds") from None
        raise unit_advice.absurd_speed_error(
            points.positions, absolute_times, time_unit, length_unit
        ) from None


def stack_rings(rings: list[Scan]) -> Scan:
    """Combine ``rings``, a list of 2-D scans, into one 3-D `Scan` with each ring at its height.

    Raises:
        InputError: unless every ring has a height, and no two have the same.
    """
    from scipy.linalg import block_diag

    heights = [ring.about.height for ring in rings]
    if None in heights or len(set(heights)) < len(heights):
        raise InputError(
            "A volume needs a height of its own for each ring; give one object's rings under "
            "'Height (cm)', say, or leave dimensions out."
        )

    def block_diagonal(blocks: list[Floats]) -> Floats:
        """Return a matrix with the square ``blocks`` along its diagonal, and NaN elsewhere."""
        is_in_block = block_diag(*map(np.ones_like, blocks))
        return np.where(is_in_block, block_diag(*blocks), np.nan)

    sensors, outlines, errors = [], [], []
    names: list[str] = []
    for ring in rings:
        height = ring.about.height or 0
        sensors.append(np.insert(ring.sensors, 2, height, axis=1))
        outlines.append(np.insert(ring.outline, 2, height, axis=1))
        errors.append(ring.times * np.nan if ring.errors is None else ring.errors)
        names += [f"{name} ({ring.about.height:g} m)" for name in ring.names]
    return replace(
        rings[0],
        sensors=np.vstack(sensors),
        times=block_diagonal([ring.times for ring in rings]),
        errors=block_diagonal(errors),
        silent=block_diag(*(ring.silent for ring in rings)).astype(bool),
        notes=_notes_of_rings(rings),
        names=tuple(names),
        outline=np.vstack(outlines),
        about=replace(rings[0].about, height=None, ring=None),
        dimensions=3,
    )


def _notes_of_rings(rings: list[Scan]) -> tuple[str, ...]:
    """Return the notes of some ``rings``: once if all share one, and else after each's height."""
    shared = [note for note in rings[0].notes if all(note in ring.notes for ring in rings)]
    own = [
        f"At {ring.about.height:g} m: {note}"
        for ring in rings
        for note in ring.notes
        if note not in shared
    ]
    return *shared, *own


def resolve_positions(points: RawPoints, unit: str | None, girth: float | None) -> RawPoints:
    """Return ``points``, a `RawPoints`, with angles or tape readings turned into coordinates.

    ``unit`` is the user's length unit, which replaces the points' own unless it is None. ``girth``
    is the length around the object, in ``unit`` or else in m, or is None. Points given by their
    distances keep that form.
    """
    notes = _override_notes("Positions", points.unit, unit)
    points = replace(points, unit=unit or points.unit).with_notes(*notes)
    return polar_to_coordinates(points, girth, unit or "m")


def _to_sensor_coordinates(
    layout: RawLayout, picks: RawPicks, units: UnitOptions, request: ReadRequest
) -> tuple[RawPoints, RawPicks]:
    """Convert a layout and its picks to one set of k sensors' coordinates, and picks (k, k).

    Separate sources and receivers are merged, and caliper distances are triangulated.

    Args:
        layout: the sensors, or the sources and the receivers, in any form of position.
        picks: with their rows and columns in the order of ``layout``.
        units: the user's units, of which that of length overrides the file's.
        request: the user's other reading options, such as the girth.

    Returns:
        A `RawPoints` of coordinates (k, 2 or 3) and the `RawPicks` between them, not yet in SI.
    """
    place = partial(resolve_positions, unit=units.length, girth=request.girth)
    if isinstance(layout, RawEnds):
        if "distances" in (end.form for end in layout):
            raise InputError("Distances do not place sources against receivers; give coordinates.")
        return merge_ends(RawEnds(*map(place, layout)), picks, request)
    if layout.form != "distances":
        return place(layout), picks
    are_times = picks.quantity is TIME and request.is_absolute
    points = triangulate_points(place(layout), picks.values if are_times else None)
    # Base points that only the caliper touched have names of another kind, such as A beside 1.
    names = np.array(points.names)
    kinds = np.array([label_prefix(name, default="?") for name in names])
    used = np.isin(kinds, kinds[_has_picks(picks)])
    if used.all() or used.sum() < 3:
        return points, picks
    note = f"Base points were left out: {quote_list(names[~used].tolist())}."
    return _keep_sensors(used, points.with_notes(note), picks)


def _keep_sensors(used: Flags, points: RawPoints, picks: RawPicks) -> tuple[RawPoints, RawPicks]:
    """Return ``points`` and ``picks`` with only the sensors where the mask ``used`` (k,) is true.

    They are a `RawPoints` of k sensors and a `RawPicks` (k, k), and come back as those types.
    """
    rows = np.flatnonzero(used)
    return points.subset(rows), picks.between(rows)


def _as_times(
    points: RawPoints, picks: RawPicks, units: UnitOptions, is_relative: bool
) -> RawPicks:
    """Return a `RawPicks` of times with their unit set, converting speeds along straight lines.

    Args:
        points: the k sensors' coordinates.
        picks: the times or speeds (k, k) between them.
        units: the user's units, which override the file's.
        is_relative: whether the picks are differences from water or have no time zero, so that they
            cannot be speeds.
    """
    if picks.quantity is TIME:
        if units.speed:
            raise InputError("The file holds times, not speeds; leave speed_unit out.")
        may_be_speeds = picks.unit is None and not is_relative
        if may_be_speeds and plausible.look_like_speeds(points.positions, picks.values):
            raise unit_advice.unknown_speed_unit_error(
                "The numbers do not grow with the distance between the sensors, as times do, so "
                "they are speeds or the sensors are out of order"
            )
        notes = _override_notes("Times", picks.unit, units.time)
        return replace(picks, unit=units.time or picks.unit).with_notes(*notes)
    if is_relative:
        raise InputError(
            "The file holds speeds, not differences of times; drop differential= and delay=shots."
        )
    unit = units.speed or picks.unit
    if unit is None:
        raise unit_advice.unknown_speed_unit_error("No unit is given for the speeds")
    if points.unit is None:
        raise unit_advice.unknown_units_error(points.positions, None, "s", None)
    metres = distances(points.positions) * LENGTH.sizes[points.unit]
    times = np.where(picks.values > 0, metres / (picks.values * SPEED.sizes[unit]), np.nan)
    return replace(picks, values=times, unit="s").with_notes(
        f"The numbers were read as speeds in {unit}, along the straight line between sensors.",
        *_override_notes("Speeds", picks.unit, units.speed),
    )


def _has_picks(picks: RawPicks) -> Flags:
    """Return a mask (k,) of the sensors that send or receive any finite, non-zero pick.

    ``picks`` is a `RawPicks` of the times or speeds (k, k) between the sensors.
    """
    is_pick = np.isfinite(picks.values) & (picks.values != 0)
    return is_pick.any(axis=0) | is_pick.any(axis=1)


def _override_notes(what: str, file_unit: str | None, user_unit: str | None) -> tuple[str, ...]:
    """Return a tuple of one note if ``user_unit`` overrides another ``file_unit``, or of none.

    ``what`` starts the note, and is "Times" or "Positions", say.
    """
    if file_unit and user_unit and file_unit != user_unit:
        return (f"{what} were read in {user_unit}, as asked, although the file gives {file_unit}.",)
    return ()


def _complete_about(picks: RawPicks, faces_north: bool) -> About:
    """Return the `About` metadata of ``picks``, a `RawPicks`, with ring and north filled in.

    The title and height come from the ring's label, if there is one. ``faces_north`` says that the
    sensors were given by compass bearings, so that +y is north.
    """
    about = replace(picks.about, north=90.0) if faces_north else picks.about
    ring = picks.ring
    if ring is None:
        return about
    return replace(
        about,
        title=ring.subject or about.title,
        height=about.height if ring.height is None else ring.height,
        ring=ring.title or f"Ring {ring.rank + 1}",
    )
