"""From positions as they were taken in the field, to coordinates in one frame."""

from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats
from ringtomo.scans.headings import quote_list
from ringtomo.scans.interpret import geometry
from ringtomo.scans.interpret.matching import match_labels, numbers_of
from ringtomo.scans.labels import canonical_label, display_label, repeated
from ringtomo.scans.limits import check_sensor_count
from ringtomo.scans.pick_matrices import CodedLabels, as_square, picks_from_list
from ringtomo.scans.raw import RawEnds, RawPicks, RawPoints, ReadRequest
from ringtomo.scans.units import LENGTH


def even_ring(
    picks: RawPicks, radius: float, unit: str, count: int | None, first_sensor: int | None
) -> RawPoints:
    """Return a `RawPoints` of positions (k, 2) spaced evenly on a circle, anticlockwise from +x.

    Args:
        picks: their labels give the sensors' order, and their number unless ``count`` does.
        radius: the circle's, in ``unit``.
        unit: a length unit's symbol.
        count: the number of sensors, if the user gave it.
        first_sensor: 0 or 1, if the user said which the picks count from.
    """
    picks = as_square(picks)
    labels = picks.sources or ()
    numbers = numbers_of(labels) if labels else None
    names = None
    if numbers is not None:
        first = first_sensor
        if first is None:
            first = 0 if 0 in numbers else 1
        if count is None and max(numbers) >= 2 * len(numbers):
            raise InputError(
                f"The picks name only {len(numbers)} sensors, numbered up to {max(numbers)}; "
                "correct the numbers, or pass n_sensors= with the size of the ring."
            )
        count = count or max(max(numbers) + 1 - first, 1)
    elif picks.ordered:
        count = count or len(picks.values)
        names = picks.sources
    else:
        raise InputError(
            f"The names {quote_list(labels)} do not say where on the ring each sensor is; "
            "number the sensors, or pass sensors=FILE."
        )
    check_sensor_count(count)
    note = f"{count} sensors were spaced evenly on a circle, anticlockwise from +x."
    positions = _polar_to_xy(2 * np.pi * np.arange(count) / count, radius)
    return RawPoints(positions, unit, names if len(names or ()) == count else None, notes=(note,))


def polar_to_coordinates(points: RawPoints, girth: float | None, girth_unit: str) -> RawPoints:
    """Convert ``points``, a `RawPoints` of angles, bearings or tape readings, to one of x and y.

    The new positions are (k, 2). Points with no radius of their own go on a circle whose
    circumference is ``girth``, in ``girth_unit``. Points in any other form are returned unchanged.
    """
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
        what = "tape reading" if is_tape else points.form
        raise InputError(
            f"The positions give only each sensor's {what}; "
            "pass girth= with the length around the object, in metres."
        )
    else:
        unit, radii = girth_unit, np.array(girth / (2 * np.pi))

    angles = points.positions[:, 0]
    if is_tape:
        angles = _tape_angles(angles, points.unit, girth or 0, girth_unit)
    note = {
        "angle": "Angles were read anticlockwise from +x, about the origin.",
        "bearing": "Bearings were read clockwise from north, which is +y, about the origin.",
        "tape": "The tape was laid on a circle about the origin, anticlockwise from +x; "
        "for an object that is not round, give caliper distances.",
    }[points.form]
    positions = _polar_to_xy(np.pi / 2 - angles if points.form == "bearing" else angles, radii)
    return replace(points, positions=positions, unit=unit, form="coordinates").with_notes(note)


def merge_ends(ends: RawEnds, picks: RawPicks, request: ReadRequest) -> tuple[RawPoints, RawPicks]:
    """Merge sources and receivers into one set of k sensors, with a square matrix of picks.

    The sources come first. A receiver that stands where a source does is the same sensor.

    Args:
        ends: the coordinates of the sources and of the receivers.
        picks: a matrix of those sources by those receivers.
        request: the user's reading options, which say whether zero or less means "no reading".

    Returns:
        A `RawPoints` of the sensors' coordinates and names, and a `RawPicks` (k, k) between them.
    """
    from scipy.spatial import KDTree

    unit = ends.sources.unit or ends.receivers.unit
    scaled = []
    for end in ends:
        scale = LENGTH.sizes[end.unit or unit] / LENGTH.sizes[unit] if unit else 1
        scaled.append(end.positions * scale)
    if scaled[0].shape[1] != scaled[1].shape[1]:
        raise InputError("Of sources and receivers, only one set has z; give both the same axes.")
    positions = np.vstack(scaled).clip(-1e100, 1e100)
    near = KDTree(positions).query_ball_point(positions, 2e-4 * geometry.extent(positions))
    # Each point becomes the first of those that are near it.
    kept, codes = np.unique(list(map(min, near)), return_inverse=True)
    check_sensor_count(len(kept))
    source_count = len(scaled[0])

    names = [*(ends.sources.names or ()), *(ends.receivers.names or ())]
    merged = sum(name != names[kept[code]] for name, code in zip(names, codes, strict=True))
    if repeated([names[row] for row in kept]):
        names = [
            _prefixed_name("S" if row < source_count else "R", name)
            for row, name in enumerate(names)
        ]
    names = [names[row] for row in kept]
    notes = ends.sources.notes
    notes += tuple(note for note in ends.receivers.notes if note not in ends.sources.notes)
    if merged:
        notes += (
            f"At {len(codes) - len(kept)} places, a source and a receiver became one sensor.",
        )
    if unit and not (ends.sources.unit and ends.receivers.unit):
        notes += (f"Of sources and receivers only one set has a unit; both were read in {unit}.",)

    rows, columns = np.nonzero(np.isfinite(picks.values))
    sources = CodedLabels(tuple(names), codes[rows])
    receivers = CodedLabels(tuple(names), codes[source_count + columns])
    errors = None if picks.errors is None else picks.errors[rows, columns]
    square = picks_from_list(sources, receivers, picks.values[rows, columns], request, errors)
    np.fill_diagonal(square.values, np.nan)
    picks = replace(picks, values=square.values, errors=square.errors).with_notes(*square.notes)
    return RawPoints(positions[kept], unit, tuple(names), notes=notes), picks


def place_in_tubes(
    picks: RawPicks, tubes: RawPoints, unit: str | None, first: int | None
) -> RawPicks:
    """Return a borehole log's `RawPicks` with x, y and z for each of its sources and receivers.

    Args:
        picks: a log's, whose sources and receivers are each placed by a tube's index and a height.
        tubes: the tubes' positions.
        unit: the user's length unit, if any.
        first: 0 or 1, if the user said which the picks count the tubes from.
    """
    assert picks.ends
    rows, tubes = match_labels(picks.tubes, len(picks.tubes), False, tubes, first, "tube")
    plan_unit = unit or tubes.unit
    depth_unit = picks.ends.sources.unit or unit
    if not (plan_unit and depth_unit):
        what = "depths" if plan_unit else "tubes' positions"
        raise InputError(f"The {what} have no unit; give it in their heading, or as length_unit=.")
    plan_scale = LENGTH.sizes[plan_unit]
    depth_scale = LENGTH.sizes[depth_unit]

    def to_coordinates(end: RawPoints) -> RawPoints:
        """Convert the points in ``end`` from (tube's index, height) to x, y, z, as a `RawPoints`.

        Each is named as "tube@depth". The probes are pulled up side by side, so the heights of the
        tubes' tops are ignored.
        """
        tube_indices = end.positions[:, 0].astype(int)
        heights = end.positions[:, 1] * depth_scale
        names = tuple(
            f"{display_label(picks.tubes[k])}@{-z:z.6g}"
            for k, z in zip(tube_indices, heights, strict=True)
        )
        places = np.column_stack([tubes.positions[rows[tube_indices], :2], heights / plan_scale])
        return RawPoints(places, plan_unit, names, notes=tubes.notes)

    ends = RawEnds(*map(to_coordinates, picks.ends))
    return replace(picks, ends=ends, sources=ends.sources.names, receivers=ends.receivers.names)


def _prefixed_name(letter: str, name: str) -> str:
    """Return a sensor's ``name`` with a ``letter`` put before it.

    With "S", the name "3" gives "S3", and "north" gives "S-north".
    """
    return letter + canonical_label(name) if canonical_label(name).isdigit() else f"{letter}-{name}"


def _polar_to_xy(angles: Floats, radii: Floats | float) -> Floats:
    """Return x and y (k, 2) for ``angles`` (k,) in radians and ``radii``, one number or (k,)."""
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def _tape_angles(places: Floats, unit: str | None, girth: float, girth_unit: str) -> Floats:
    """Convert ``places`` (k,) along a tape around the object to angles (k,) in radians.

    The places are in ``unit``. ``girth`` is the whole way round, in ``girth_unit``.

    Raises:
        InputError: if the readings have no unit, or do not span most of one turn.
    """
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
