"""Sensors or an outline from a table: one point to a row, or the distances between them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.labels import numbered, repeated, whole_numbers
from ringtomo.scans.lists import as_square
from ringtomo.scans.raw import RawPoints, Request
from ringtomo.scans.rings import RingLabel
from ringtomo.scans.tables import lists, parts
from ringtomo.scans.tables.ends import find_ends
from ringtomo.scans.tables.picks import read_pairs
from ringtomo.scans.tables.records import Column, Records
from ringtomo.scans.tables.table import DEGREES, Row, Table, names_pairs, names_points, stated_unit
from ringtomo.scans.text import is_number
from ringtomo.scans.units import ANGLE, LENGTH, TIME

_ENDS = "source", "receiver"


def points_header(table: Table) -> Row | None:
    """The row that names two coordinates, or else an angle or a tape."""
    return table.header(names_points) or table.header(_names_ring)


def read_points(table: Table, request: Request) -> RawPoints | None:
    """The points under a header or, if the table was given for them, whatever it holds."""
    header = points_header(table)
    if request.optional and not (header and _stands_apart(header)):
        return None
    header = header or table.header(_names_line)
    if header is None and len(table.head) < 8 and points_header(table.transposed()):
        return read_points(table.transposed(), request)
    if header is None and table.start is None:
        table.check_header(names_points)
        return None
    if header is None and _holds_distances(table):
        return _distances(table, request)

    records = Records.load(table, header or table.unknown_header)
    points, used, records = _positions(records, request)
    request.check_point_count(len(points.positions))
    if not points.unit and (unit := stated_unit(LENGTH, records.remarks)):
        note = f"The text around the table gave the length unit, {unit}."
        points = replace(points, unit=unit).noting(note)
    if not request.optional:
        points = points.noting(*records.notes)
    return _labelled(points, records, used, request)


def _names_ring(cells: Sequence[str]) -> bool:
    """Whether headings name places around a ring, by an angle or along a tape."""
    named = any(headings.matches(role, cells) for role in ("angle", "bearing", "tape"))
    named |= any(map(ANGLE.in_heading, cells))
    return named and sum(map(bool, cells)) > 1 and not headings.matches("source", cells[1:2])


def _names_line(cells: Sequence[str]) -> bool:
    """Whether headings name an x and at most a label, as for geophones on level ground."""
    return bool(headings.matches("x", cells)) and sum(map(bool, cells)) <= 2


def _stands_apart(header: Row) -> bool:
    """Whether a header is not just that of picks, with a column for each ray's angle, say."""
    return names_points(header.cells) or not names_pairs(header.cells)


def _holds_distances(table: Table) -> bool:
    """Whether it is a list of pairs or a matrix, and not one point to a row."""
    if header := table.header(names_pairs):
        if any(map(TIME.in_heading, header.cells)) and not headings.matches("length", header.cells):
            raise InputError("It lists picks, not positions; give rows under 'x (mm), y (mm)'.")
        return True
    if len({at for row in table.head for at, cell in enumerate(row.cells) if is_number(cell)}) > 4:
        return True
    header = table.unknown_header
    if header and len(header.filled) > 2 and whole_numbers(header.filled[1:]):
        return True  # a column for each base point
    ends = find_ends(Records.load(table, header), by_heading=False)
    if ends is None:
        return False
    first, second = (end.filled_down().end for end in ends)
    labels = np.array(first.labels)[first.codes], np.array(second.labels)[second.codes]
    return not np.any(labels[0] == labels[1]) and len(np.intersect1d(*labels)) > 1


def _distances(table: Table, request: Request) -> RawPoints:
    request = replace(request, key=None, columns=(), by_offset=False, placed=True, shape=None)
    pairs = read_pairs(table, [LENGTH], request)
    if pairs.ring_count > 1:
        pairs = pairs.noting(f"The distances are those of {pairs.ring and pairs.ring.title}.")
    pairs = as_square(pairs)
    return RawPoints(pairs.values, pairs.unit, pairs.sources, None, pairs.notes, "distances")


def _positions(records: Records, request: Request) -> tuple[RawPoints, list[Column], Records]:
    """The points, as yet unnamed; the columns that gave them; and their rows."""
    in_degrees = all(map(records.called, DEGREES)) and not all(map(records.called, "xy"))
    names = (*DEGREES, "z") if in_degrees else "xyz"
    axes = {axis: column for axis in names if (column := records.one(axis))}
    for upward in "depth", "elevation", "height":
        lacking = request.dimensions == 3 or (axes and _lie_on_a_line([*axes.values()]))
        if 0 < len(axes) < 3 and lacking and (column := records.one(upward)):
            axes[upward] = column
            break
    axes = {axis: column for axis, column in axes.items() if column.filled.any()}
    is_level_line = [*axes] == ["x"] and not request.girth and not _others(records, axes["x"])
    if len(axes) > 1 or is_level_line:
        used = list(axes.values())
        records = _rows_with(records, used)
        if in_degrees:
            points = RawPoints(*lists.geographic(records, used[:2], used[2:], request))
            points = replace(points, form="degrees")
        else:
            positions, unit = lists.coordinates(records, used, request)
            points = RawPoints(np.pad(positions, [(0, 0), (0, int(is_level_line))]), unit)
        if "depth" in axes:
            points.positions[:, -1] *= -1
            points = points.noting("A depth was read as a negative height.")
        return points, used, records

    skipped = [c.at for c in (*records.called("name"), *parts.named_columns(records))]
    numeric = [c for c in records.columns if c.is_numeric and c.at not in skipped]
    if len(numeric) > 1 and _counts_points(numeric[0]) and (len(numeric) > 2 or request.girth):
        del numeric[0]
    angles = [
        column
        for column in numeric
        if records.unit(ANGLE, column) or _mentions(column, "angle", "bearing")
    ]
    others = [column for column in numeric if column not in angles]
    if len(angles) == 1:
        radii = [c for c in others if _mentions(c, "radius")] or others
        if len(radii) <= 1:
            return _polar(_rows_with(records, angles + radii), angles[0], radii, request)
    varied = [column for column in numeric if len(set(column.cells) - {""}) > 2]
    tapes = [column for column in varied if _mentions(column, "tape")]
    if len(tapes := tapes or (varied if request.girth else [])) == 1:
        records = _rows_with(records, tapes)
        return RawPoints(*lists.coordinates(records, tapes, request), form="tape"), tapes, records
    if any(records.headings) or not 2 <= len(numeric) <= 3:
        raise InputError(
            f"Line {records.top.line} has {headings.listing(records.top.filled)} but no x and y; "
            "head the columns 'sensor, x (mm), y (mm)', say, or pass girth= if they lie on a tape."
        )
    records = _rows_with(records, numeric)
    return RawPoints(*lists.coordinates(records, numeric, request)), numeric, records


def _others(records: Records, x: Column) -> list[Column]:
    """The columns that could be a second coordinate, under a heading that is not known."""
    known = [column.at for column in (x, *records.called("name"))]
    return [column for column in records.columns if column.at not in known and column.is_numeric]


def _lie_on_a_line(axes: list[Column]) -> bool:
    """Whether points need one more axis, as those in boreholes do. A nail's depth is none."""
    places = np.column_stack([axis.values for axis in axes])
    places = places[np.isfinite(places).all(axis=1) & (np.abs(places).max(axis=1) < 1e12)]
    if min(places.shape) < 2:
        return True
    spreads = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    return bool(spreads[1] <= 0.05 * spreads[0])


def _mentions(column: Column, *roles: str) -> bool:
    return any(headings.mentions(role, column.heading) for role in roles)


def _counts_points(column: Column) -> bool:
    numbers = np.sort(column.values)
    return any(np.array_equal(numbers, np.arange(len(numbers)) + first) for first in (0, 1))


def _rows_with(records: Records, columns: list[Column]) -> Records:
    """The rows that have anything in some columns; the rest belong to a table beside this one."""
    names = records.called("name")[:1]
    rows = np.any([column.filled for column in columns + names], axis=0)
    rings = {column.at: column for column in parts.named_columns(records)}
    rings = {at: column for at, column in rings.items() if at not in (c.at for c in columns)}
    records = replace(records, columns=[rings.get(c.at, c) for c in records.columns]).take(rows)
    records.check_lengths(max(column.at for column in columns))
    return records


def _polar(
    records: Records, angle: Column, radii: list[Column], request: Request
) -> tuple[RawPoints, list[Column], Records]:
    angles, turn = lists.coordinates(records, [angle], request, ANGLE)
    notes: tuple[str, ...] = ()
    if turn is None:  # no ring lies within seven degrees, or goes round more than once
        turn = "deg" if np.abs(angles).max() > 7 else "rad"
        if not 2 < np.ptp(angles * ANGLE.sizes[turn]) <= 2 * np.pi:
            raise InputError("The angles have no unit; head them 'angle (deg)' or 'angle (rad)'.")
        notes = (f"The angles have no unit, and go once around the object if read in {turn}.",)
    columns: list[Floats] = [angles * ANGLE.sizes[turn]]
    unit = None
    if radii:
        radius, unit = lists.coordinates(records, radii, request)
        columns.append(radius / 2 if "diam" in radii[0].heading.lower() else radius)
    points = RawPoints(np.hstack(columns), unit, notes=notes, form="angle")
    points = replace(points, form="bearing") if _mentions(angle, "bearing") else points
    return points, [angle, *radii], records


def _labelled(
    points: RawPoints, records: Records, used: list[Column], request: Request
) -> RawPoints:
    """The points with their names and rings, and which of them send, if the table says."""
    taken = [column.at for column in used]
    free = replace(records, columns=[c for c in records.columns if c.at not in taken])
    keys = parts.named_columns(free)
    named = free.called("name")[:1]
    others = [c for c in free.columns if c not in named and c.at not in (key.at for key in keys)]
    by_content = [c for c in others if _holds_names(c, any(records.headings))]
    named = [c for c in named if c.filled.any()] or [c for c in by_content if c.at < min(taken)][:1]
    names = _cells(named[0]) if named else None
    aliases = tuple(_cells(column) for column in by_content if column not in named)
    points = replace(points, names=names, aliases=aliases)

    if not keys and names and repeated(names) and len((blocks := parts.blocks(records)).cells) > 1:
        keys = [blocks]
    if keys:
        labels, codes = parts.ring_labels(keys)
        if repeated(names or ()) or _are_levels(points, labels, codes):
            points = replace(points, rings=tuple(labels[code] for code in codes))
    if request.role == "outline":
        return points

    kinds = [_cells(column) for column in free.called("kind")]
    kinds.append(tuple((numbered(name) or ("",))[0] for name in names or ()))
    for kind in kinds:
        sends, hears = (np.array([headings.names(end, x) for x in kind], bool) for end in _ENDS)
        if sends.any() and hears.any() and np.all(sends != hears):
            return replace(points, sends=tuple(sends.tolist()))
    return points


def _cells(column: Column) -> tuple[str, ...]:
    return tuple(column.cells[code] for code in column.codes)


def _holds_names(column: Column, is_headed: bool) -> bool:
    labels = _cells(column)
    if not column.is_numeric:
        return all(labels) and not repeated(labels)
    numbers = whole_numbers(labels) or [0, len(labels)]
    # Numbers that only count the rows, like a data frame's index, say nothing new.
    is_index = is_headed and not column.heading and numbers == sorted(numbers)
    return max(numbers) - min(numbers) < len(numbers) and not is_index


def _are_levels(points: RawPoints, labels: list[RingLabel], codes: Indices) -> bool:
    """Whether labels are those of whole rings, and not the heights of slightly uneven sensors."""
    if np.bincount(codes).min() < 3:
        return False
    heights = [label.height for label in labels if label.height is not None]
    if len(heights) < 2 or points.unit is None or points.form != "coordinates":
        return True
    width = np.ptp(points.positions, axis=0).max() * LENGTH.sizes[points.unit]
    return bool(np.ptp(heights) > 0.15 * width)
