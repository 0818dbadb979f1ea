"""From matched picks and points, in a file's own terms, to a `Scan` in metres and seconds."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Flags, Floats
from ringtomo.scans.headings import listing
from ringtomo.scans.interpret import plausible, unit_advice
from ringtomo.scans.interpret.caliper import triangulated
from ringtomo.scans.interpret.earth import Projection
from ringtomo.scans.interpret.geometry import distances
from ringtomo.scans.interpret.outline import traced_outline
from ringtomo.scans.interpret.positions import joined, on_circle
from ringtomo.scans.labels import numbered, shown
from ringtomo.scans.raw import About, Layout, RawEnds, RawPicks, RawPoints, Request
from ringtomo.scans.scan import Scan, SpeedError
from ringtomo.scans.units import LENGTH, SPEED, TIME, Quantity


@dataclass(frozen=True)
class Units:
    """The units that the user has given, which override a file's."""

    time: str | None
    length: str | None
    speed: str | None

    @classmethod
    def checked(cls, time: object, length: object, speed: object) -> Self:
        """From the options as they were typed."""
        if time is not None and speed is not None:
            raise InputError("Both time_unit and speed_unit are set; pass only one of them.")
        return cls(TIME.checked(time), LENGTH.checked(length), SPEED.checked(speed))

    @property
    def quantity(self) -> Quantity | None:
        """What they say that the picks are."""
        return TIME if self.time else SPEED if self.speed else None


def assemble(
    layout: Layout,
    picks: RawPicks,
    outline: RawPoints | None,
    units: Units,
    request: Request,
    medium: str | None,
    background_speed: float | None,
) -> Scan:
    """The scan of picks whose rows and columns follow the layout."""
    on_map = Projection(None, units.length)  # for a caller that has left degrees as they are
    layout, outline = on_map(layout), on_map(outline)
    form = (layout.sources if isinstance(layout, RawEnds) else layout).form
    about = _about(picks, faces_north=form == "bearing")
    points, picks = _coordinates(layout, picks, units, request)
    if isinstance(layout, RawPoints) and request.is_absolute:
        plausible.check_diagonal(points.positions, picks.values)
    picks = _as_times(points, picks, units, not request.is_absolute)
    whole = picks.values if request.is_absolute else None
    time_unit, length_unit = picks.unit, points.unit
    if time_unit is None or length_unit is None:
        raise unit_advice.unknown_units(points.positions, whole, time_unit, length_unit)

    border = None
    if outline is not None:
        outline = replace(outline, unit=outline.unit or length_unit)
        outline = triangulated(on_circle(outline, request.girth, units.length or "m"))
        border = outline.positions * LENGTH.sizes[outline.unit or length_unit]
    sensors, used = points, _has_picks(picks)
    if points.is_edge and 3 <= used.sum() < len(used):
        if border is None:
            border = traced_outline(points.positions, picks.values) * LENGTH.sizes[length_unit]
        note = f"Points with no picks only mark the outline: {np.sum(~used)} of {len(used)}."
        sensors, picks = _only(used, points.noting(note), picks)
    try:
        return Scan(
            sensors.positions * LENGTH.sizes[length_unit],
            picks.values * TIME.sizes[time_unit],
            names=sensors.names and tuple(map(shown, sensors.names)),
            outline=border,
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
            raise unit_advice.unknown_speed_unit("No material has these speeds") from None
        raise unit_advice.absurd_speed(points.positions, whole, time_unit, length_unit) from None


def stacked(rings: list[Scan]) -> Scan:
    """One volume of a file's rings, each at its height."""
    from scipy.linalg import block_diag

    heights = [ring.about.height for ring in rings]
    if None in heights or len(set(heights)) < len(heights):
        raise InputError(
            "A volume needs a height of its own for each ring; give one object's rings under "
            "'Height (cm)', say, or leave dimensions out."
        )

    def table(parts: list[Floats]) -> Floats:
        return np.where(block_diag(*map(np.ones_like, parts)), block_diag(*parts), np.nan)

    return replace(
        rings[0],
        sensors=np.vstack([np.insert(r.sensors, 2, r.about.height or 0, axis=1) for r in rings]),
        times=table([ring.times for ring in rings]),
        errors=table([r.times * np.nan if r.errors is None else r.errors for r in rings]),
        names=tuple(f"{name} ({r.about.height:g} m)" for r in rings for name in r.names),
        outline=np.vstack([np.insert(r.outline, 2, r.about.height or 0, axis=1) for r in rings]),
        about=replace(rings[0].about, height=None, ring=None),
        dimensions=3,
    )


def placed(points: RawPoints, unit: str | None, girth: float | None) -> RawPoints:
    """Points in the user's unit, if there is one; as coordinates, unless they are distances."""
    notes = _overridden("Positions", points.unit, unit)
    return on_circle(replace(points, unit=unit or points.unit).noting(*notes), girth, unit or "m")


def _coordinates(
    layout: Layout, picks: RawPicks, units: Units, request: Request
) -> tuple[RawPoints, RawPicks]:
    """One set of k sensors with coordinates, and the picks (k, k) between them."""
    place = partial(placed, unit=units.length, girth=request.girth)
    if isinstance(layout, RawEnds):
        if "distances" in (end.form for end in layout):
            raise InputError("Distances do not place sources against receivers; give coordinates.")
        return joined(RawEnds(*map(place, layout)), picks, request)
    if layout.form != "distances":
        return place(layout), picks
    are_times = picks.quantity is TIME and request.is_absolute
    points = triangulated(place(layout), picks.values if are_times else None)
    # Base points that only the caliper touched have names of another kind, such as A beside 1.
    names = np.array(points.names)
    kinds = np.array([(numbered(name) or ("?",))[0] for name in names])
    used = np.isin(kinds, kinds[_has_picks(picks)])
    if used.all() or used.sum() < 3:
        return points, picks
    note = f"Base points were left out: {listing(names[~used].tolist())}."
    return _only(used, points.noting(note), picks)


def _only(used: Flags, points: RawPoints, picks: RawPicks) -> tuple[RawPoints, RawPicks]:
    rows = np.flatnonzero(used)
    return points.subset(rows), picks.among(rows)


def _as_times(points: RawPoints, picks: RawPicks, units: Units, is_relative: bool) -> RawPicks:
    """The picks as times, in the unit that the user or else the file gives."""
    if picks.quantity is TIME:
        if units.speed:
            raise InputError("The file holds times, not speeds; leave speed_unit out.")
        unstated = picks.unit is None and not is_relative
        if unstated and plausible.look_like_speeds(points.positions, picks.values):
            raise unit_advice.unknown_speed_unit(
                "The numbers do not grow with the distance between the sensors, as times do, so "
                "they are speeds or the sensors are out of order"
            )
        notes = _overridden("Times", picks.unit, units.time)
        return replace(picks, unit=units.time or picks.unit).noting(*notes)
    if is_relative:
        raise InputError(
            "The file holds speeds, not differences of times; drop differential= and delay=shots."
        )
    if (unit := units.speed or picks.unit) is None:
        raise unit_advice.unknown_speed_unit("No unit is given for the speeds")
    if points.unit is None:
        raise unit_advice.unknown_units(points.positions, None, "s", None)
    metres = distances(points.positions) * LENGTH.sizes[points.unit]
    times = np.where(picks.values > 0, metres / (picks.values * SPEED.sizes[unit]), np.nan)
    return replace(picks, values=times, unit="s").noting(
        f"The numbers were read as speeds in {unit}, along the straight line between sensors.",
        *_overridden("Speeds", picks.unit, units.speed),
    )


def _has_picks(picks: RawPicks) -> Flags:
    read = np.isfinite(picks.values) & (picks.values != 0)
    return read.any(axis=0) | read.any(axis=1)


def _overridden(what: str, stated: str | None, given: str | None) -> tuple[str, ...]:
    if stated and given and stated != given:
        return (f"{what} were read in {given}, as asked, although the file gives {stated}.",)
    return ()


def _about(picks: RawPicks, faces_north: bool) -> About:
    about = replace(picks.about, north=90.0) if faces_north else picks.about
    if (ring := picks.ring) is None:
        return about
    return replace(
        about,
        title=ring.subject or about.title,
        height=about.height if ring.height is None else ring.height,
        ring=ring.title or f"Ring {ring.rank + 1}",
    )
