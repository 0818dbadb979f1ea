"""From positions as they were taken in the field, to coordinates in one frame."""

from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats
from ringtomo.scans.headings import listing
from ringtomo.scans.interpret import geometry
from ringtomo.scans.interpret.matching import find, numbers_of
from ringtomo.scans.labels import canonical, repeated, shown
from ringtomo.scans.limits import check_sensor_count
from ringtomo.scans.lists import End, as_square, from_list
from ringtomo.scans.raw import RawEnds, RawPicks, RawPoints, Request
from ringtomo.scans.units import LENGTH


def even_ring(
    picks: RawPicks, radius: float, unit: str, count: int | None, first_sensor: int | None
) -> RawPoints:
    """Sensors spaced evenly on a circle, anticlockwise from +x, in the order of their labels."""
    picks = as_square(picks)
    labels, names = picks.sources or (), None
    if labels and (numbers := numbers_of(labels)) is not None:
        first = int(0 not in numbers) if first_sensor is None else first_sensor
        if count is None and max(numbers) >= 2 * len(numbers):
            raise InputError(
                f"The picks name only {len(numbers)} sensors, numbered up to {max(numbers)}; "
                "correct the numbers, or pass n_sensors= with the size of the ring."
            )
        count = count or max(max(numbers) + 1 - first, 1)
    elif picks.ordered:
        count, names = count or len(picks.values), picks.sources
    else:
        raise InputError(
            f"The names {listing(labels)} do not say where on the ring each sensor is; "
            "number the sensors, or pass sensors=FILE."
        )
    check_sensor_count(count)
    note = f"{count} sensors were spaced evenly on a circle, anticlockwise from +x."
    positions = _circle(2 * np.pi * np.arange(count) / count, radius)
    return RawPoints(positions, unit, names if len(names or ()) == count else None, notes=(note,))


def on_circle(points: RawPoints, girth: float | None, girth_unit: str) -> RawPoints:
    """Coordinates for points that were given by an angle or along a tape. Others stay as is."""
    if points.form not in ("angle", "bearing", "tape"):
        return points
    is_tape = points.form == "tape"
    if points.positions.shape[1] == 2:
        unit, radii = points.unit, points.positions[:, 1]
        if np.any(radii <= 0):
            raise InputError(
                "A radius is zero or less; give each sensor's distance from the centre."
            )
    elif girth is None:
        raise InputError(
            f"The positions give only each sensor's {points.form}{' reading' * is_tape}; "
            "pass girth= with the length around the object, in metres."
        )
    else:
        unit, radii = girth_unit, np.array(girth / (2 * np.pi))

    angles = points.positions[:, 0]
    if is_tape:
        angles = _tape_angles(angles, points.unit, girth or 0, girth_unit)
    frame = {
        "angle": "Angles were read anticlockwise from +x, about the origin.",
        "bearing": "Bearings were read clockwise from north, which is +y, about the origin.",
        "tape": "The tape was laid on a circle about the origin, anticlockwise from +x; "
        "for an object that is not round, give caliper distances.",
    }[points.form]
    positions = _circle(np.pi / 2 - angles if points.form == "bearing" else angles, radii)
    return replace(points, positions=positions, unit=unit, form="coordinates").noting(frame)


def joined(ends: RawEnds, picks: RawPicks, request: Request) -> tuple[RawPoints, RawPicks]:
    """The sources and then the receivers as one set, and the picks (k, k) between them.

    A receiver that stands where a source does is the same sensor.
    """
    from scipy.spatial import KDTree

    unit = ends.sources.unit or ends.receivers.unit
    scaled = [
        end.positions * (LENGTH.sizes[end.unit or unit] / LENGTH.sizes[unit] if unit else 1)
        for end in ends
    ]
    if scaled[0].shape[1] != scaled[1].shape[1]:
        raise InputError("Of sources and receivers, only one set has z; give both the same axes.")
    positions = np.vstack(scaled).clip(-1e100, 1e100)
    near = KDTree(positions).query_ball_point(positions, 2e-4 * geometry.extent(positions))
    kept, codes = np.unique(list(map(min, near)), return_inverse=True)
    check_sensor_count(len(kept))
    count = len(scaled[0])

    names = [*(ends.sources.names or ()), *(ends.receivers.names or ())]
    merged = sum(name != names[kept[code]] for name, code in zip(names, codes, strict=True))
    if repeated([names[row] for row in kept]):
        names = [_marked("S" if row < count else "R", name) for row, name in enumerate(names)]
    names = [names[row] for row in kept]
    notes = ends.sources.notes + tuple(
        n for n in ends.receivers.notes if n not in ends.sources.notes
    )
    if merged:
        notes += (f"At {merged} places, a source and a receiver became one sensor.",)
    if unit and not (ends.sources.unit and ends.receivers.unit):
        notes += (f"Of sources and receivers only one set has a unit; both were read in {unit}.",)

    rows, columns = np.nonzero(np.isfinite(picks.values))
    sources, receivers = End(tuple(names), codes[rows]), End(tuple(names), codes[count + columns])
    errors = None if picks.errors is None else picks.errors[rows, columns]
    square = from_list(sources, receivers, picks.values[rows, columns], request, errors)
    np.fill_diagonal(square.values, np.nan)
    picks = replace(picks, values=square.values, errors=square.errors).noting(*square.notes)
    return RawPoints(positions[kept], unit, tuple(names), notes=notes), picks


def lowered(picks: RawPicks, tubes: RawPoints, unit: str | None, first: int | None) -> RawPicks:
    """A log's picks, with their ends hung in tubes at known places. ``unit`` is the user's."""
    assert picks.ends
    rows, tubes = find(picks.tubes, len(picks.tubes), False, tubes, first, "tube")
    units = unit or tubes.unit, picks.ends.sources.unit or unit
    if not (units[0] and units[1]):
        what = "depths" if units[0] else "tubes' positions"
        raise InputError(f"The {what} have no unit; give it in their heading, or as length_unit=.")
    plan_scale, scale = LENGTH.sizes[units[0]], LENGTH.sizes[units[1]]

    def hung(end: RawPoints) -> RawPoints:
        """The probes are drawn up side by side, whatever the heights of the tubes' tops."""
        which, heights = end.positions[:, 0].astype(int), end.positions[:, 1] * scale
        names = tuple(
            f"{shown(picks.tubes[k])}@{-z:z.6g}" for k, z in zip(which, heights, strict=True)
        )
        places = np.column_stack([tubes.positions[rows[which], :2], heights / plan_scale])
        return RawPoints(places, units[0], names, notes=tubes.notes)

    ends = RawEnds(*map(hung, picks.ends))
    return replace(picks, ends=ends, sources=ends.sources.names, receivers=ends.receivers.names)


def _marked(letter: str, name: str) -> str:
    return letter + canonical(name) if canonical(name).isdigit() else f"{letter}-{name}"


def _circle(angles: Floats, radii: Floats | float) -> Floats:
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def _tape_angles(places: Floats, unit: str | None, girth: float, girth_unit: str) -> Floats:
    if unit is None:
        raise InputError(
            "No unit is given for the places on the tape; pass length_unit= "
            f"({', '.join(LENGTH.sizes)}), with girth= in that unit too."
        )
    turns = places * LENGTH.sizes[unit] / (girth * LENGTH.sizes[girth_unit])
    if not 0.4 < np.ptp(turns) < 1:
        raise InputError(
            f"The places on the tape span {np.ptp(places):g} {unit}, which does not fit a girth "
            f"of {girth:g} {girth_unit}; give girth= as the whole way round, in {girth_unit}, and "
            "each sensor once."
        )
    return 2 * np.pi * turns
