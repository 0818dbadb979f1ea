"""Reading sensors or an outline from a table of points, or of the distances between them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.labels import label_prefix, repeated, whole_numbers
from ringtomo.scans.pick_matrices import as_square
from ringtomo.scans.raw import RawPoints, ReadRequest, counts_from_0_or_1
from ringtomo.scans.rings import RingLabel
from ringtomo.scans.tables import lists, ring_columns
from ringtomo.scans.tables.ends import find_ends
from ringtomo.scans.tables.picks import read_pairs
from ringtomo.scans.tables.records import Column, Records
from ringtomo.scans.tables.table import (
    DEGREE_AXES,
    Row,
    Table,
    names_pairs,
    names_points,
    stated_unit,
)
from ringtomo.scans.text import is_number
from ringtomo.scans.units import ANGLE, LENGTH, TIME

# With no unit, an angle above this is in degrees: no ring lies within seven degrees, and none goes
# round more than once.
_MAX_RADIANS = 7


def find_points_header(table: Table) -> Row | None:
    """Return the `Row` of a ``table`` that heads columns of positions; None if there is none.

    It names two coordinates, or else an angle or a tape.
    """
    return table.find_header(names_points) or table.find_header(_names_ring)


def read_points(table: Table, request: ReadRequest) -> RawPoints | None:
    """Read the points in a ``table``, given as coordinates, angles, tape readings or distances.

    ``request`` says whether sensors, sources, receivers or an outline are wanted, with the user's
    reading options. With ``request.optional``, the table was given for its picks, and is read only
    if a header names positions.

    Returns:
        The points as a `RawPoints`: their positions in the file's own form and unit, with any
            names. None if the table has no numbers, or is not read.
    """
    header = find_points_header(table)
    if request.optional and not (header and _is_points_header(header)):
        return None
    header = header or table.find_header(_names_line)
    if header is None and len(table.head) < 8 and find_points_header(table.transposed()):
        return read_points(table.transposed(), request)
    if header is None and table.first_data_row is None:
        table.check_header(names_points)
        return None
    if header is None and _holds_distances(table):
        return _read_distances(table, request)

    records = Records.load(table, header or table.unrecognised_header)
    points, used, records = _read_positions(records, request)
    request.check_point_count(len(points.positions))
    unit = None if points.unit else stated_unit(LENGTH, records.remarks)
    if unit:
        note = f"The text around the table gave the length unit, {unit}."
        points = replace(points, unit=unit).with_notes(note)
    if not request.optional:
        points = points.with_notes(*records.notes)
    return _with_labels(points, records, used, request)


def _names_ring(cells: Sequence[str]) -> bool:
    """Return whether the headings in ``cells`` name places around a ring, by angle or by tape."""
    named = any(headings.best_matches(role, cells) for role in ("angle", "bearing", "tape"))
    named |= any(map(ANGLE.in_heading, cells))
    return named and sum(map(bool, cells)) > 1 and not headings.best_matches("source", cells[1:2])


def _names_line(cells: Sequence[str]) -> bool:
    """Return whether the headings in ``cells`` name an x and at most one other column, a label.

    Geophones on level ground are listed so.
    """
    return bool(headings.best_matches("x", cells)) and sum(map(bool, cells)) <= 2


def _is_points_header(header: Row) -> bool:
    """Return whether a ``header`` row is that of points, not of picks with a column of angles."""
    return names_points(header.cells) or not names_pairs(header.cells)


def _holds_distances(table: Table) -> bool:
    """Return whether a ``table`` of cells gives distances between pairs, not one point to a row.

    Raises:
        InputError: if it gives times between pairs.
    """
    if header := table.find_header(names_pairs):
        if any(map(TIME.in_heading, header.cells)) and not headings.best_matches(
            "length", header.cells
        ):
            raise InputError("It lists picks, not positions; give rows under 'x (mm), y (mm)'.")
        return True
    numeric_columns = {
        index for row in table.head for index, cell in enumerate(row.cells) if is_number(cell)
    }
    if len(numeric_columns) > 4:  # more than a number and x, y, z, so it is a matrix
        return True
    header = table.unrecognised_header
    if header and len(header.filled) > 2 and whole_numbers(header.filled[1:]):
        return True  # a column for each base point
    ends = find_ends(Records.load(table, header), by_heading=False)
    if ends is None:
        return False
    first, second = (end.filled_down().coded_labels for end in ends)
    starts = np.array(first.labels)[first.codes]
    stops = np.array(second.labels)[second.codes]
    # Two columns of pairs share their labels, but never within a row.
    return not np.any(starts == stops) and len(np.intersect1d(starts, stops)) > 1


def _read_distances(table: Table, request: ReadRequest) -> RawPoints:
    """Read a ``table`` of caliper distances, with a row for each pair or as a matrix.

    ``request`` holds the user's reading options. The result is a `RawPoints` that holds the
    distances (k, k) in place of positions, with their unit and the points' names.
    """
    request = replace(
        request, key=None, columns=(), by_offset=False, has_positions=True, shape=None
    )
    pairs = read_pairs(table, [LENGTH], request)
    if pairs.ring_count > 1:
        pairs = pairs.with_notes(f"The distances are those of {pairs.ring and pairs.ring.title}.")
    pairs = as_square(pairs)
    return RawPoints(pairs.values, pairs.unit, pairs.sources, notes=pairs.notes, form="distances")


def _read_positions(
    records: Records, request: ReadRequest
) -> tuple[RawPoints, list[Column], Records]:
    """Read a table's positions: named coordinates, angles, tape readings or bare coordinates.

    ``records`` are the table's data rows, stored by column, and ``request`` holds the user's
    reading options.

    Returns:
        A `RawPoints` of the positions and their unit, without names; a list of the columns that
            gave them; and the `Records` of the rows that did.
    """
    has_degrees = all(records.columns_for(axis) for axis in DEGREE_AXES)
    in_degrees = has_degrees and not (records.columns_for("x") and records.columns_for("y"))
    axes = _axis_columns(records, in_degrees, request)
    is_level_line = (
        list(axes) == ["x"] and not request.girth and not _other_numeric_columns(records, axes["x"])
    )
    if len(axes) > 1 or is_level_line:
        used = list(axes.values())
        records = _rows_with(records, used)
        if in_degrees:
            positions, unit = lists.read_degrees(records, used[:2], used[2:], request)
        else:
            positions, unit = lists.read_coordinates(records, used, request)
            if is_level_line:
                positions = np.pad(positions, [(0, 0), (0, 1)])
        points = RawPoints(positions, unit, form="degrees" if in_degrees else "coordinates")
        if "depth" in axes:
            points.positions[:, -1] *= -1
            points = points.with_notes("A depth was read as a negative height.")
        return points, used, records

    skipped = [
        column.index
        for column in records.columns_for("name") + ring_columns.headed_as_rings(records)
    ]
    numeric = [
        column for column in records.columns if column.is_numeric and column.index not in skipped
    ]
    needed = 1 if request.girth else 2  # columns that a position takes
    if len(numeric) > needed and counts_from_0_or_1(numeric[0].values):
        del numeric[0]

    angles = [
        column
        for column in numeric
        if records.unit(ANGLE, column) or column.mentions("angle", "bearing")
    ]
    if len(angles) == 1:
        others = [column for column in numeric if column not in angles]
        radii = [column for column in others if column.mentions("radius")] or others
        if len(radii) <= 1:
            return _read_polar(_rows_with(records, angles + radii), angles[0], radii, request)

    varied = [column for column in numeric if len(set(column.cells) - {""}) > 2]
    tapes = [column for column in varied if column.mentions("tape")]
    if not tapes and request.girth:
        tapes = varied
    if len(tapes) == 1:
        records = _rows_with(records, tapes)
        positions, unit = lists.read_coordinates(records, tapes, request)
        return RawPoints(positions, unit, form="tape"), tapes, records

    if any(records.headings) or not 2 <= len(numeric) <= 3:
        raise InputError(
            f"Line {records.top.line} has {headings.quote_list(records.top.filled)} but no x and "
            "y; head the columns 'sensor, x (mm), y (mm)', say, or pass girth= if they lie on a "
            "tape."
        )
    records = _rows_with(records, numeric)
    positions, unit = lists.read_coordinates(records, numeric, request)
    return RawPoints(positions, unit), numeric, records


def _axis_columns(records: Records, in_degrees: bool, request: ReadRequest) -> dict[str, Column]:
    """Return {axis: `Column`} for a table's non-empty columns of coordinates, by their headings.

    A depth, an elevation or a height is an axis only in 3-D, or where the points would otherwise
    lie on a line, as in boreholes. So a nail's depth in a trunk is none.

    Args:
        records: the table's data rows, stored by column.
        in_degrees: whether to look for longitude and latitude in place of x and y.
        request: the user's reading options, which may ask for 3-D.
    """
    axes = {}
    for axis in (*DEGREE_AXES, "z") if in_degrees else ("x", "y", "z"):
        if column := records.unique_column_for(axis):
            axes[axis] = column
    if 0 < len(axes) < 3 and (request.dimensions == 3 or _lie_on_a_line(list(axes.values()))):
        for axis in "depth", "elevation", "height":
            if column := records.unique_column_for(axis):
                axes[axis] = column
                break
    return {axis: column for axis, column in axes.items() if column.filled.any()}


def _other_numeric_columns(records: Records, x: Column) -> list[Column]:
    """Return a list of a table's numeric columns, other than the column ``x`` and the names.

    Any of them could be a second axis. ``records`` are the table's data rows, stored by column.
    """
    known = [column.index for column in (x, *records.columns_for("name"))]
    return [column for column in records.columns if column.index not in known and column.is_numeric]


def _lie_on_a_line(axes: list[Column]) -> bool:
    """Return whether points lie near a straight line, given ``axes``, a `Column` per coordinate."""
    places = np.column_stack([axis.values for axis in axes])
    places = places[np.isfinite(places).all(axis=1) & (np.abs(places).max(axis=1) < 1e12)]
    if min(places.shape) < 2:
        return True
    spreads = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    return bool(spreads[1] <= 0.05 * spreads[0])


def _rows_with(records: Records, columns: list[Column]) -> Records:
    """Return the `Records` of only those rows that have a name, or anything in some ``columns``.

    The other rows belong to a table that stands beside this one. Rings' labels are filled down.
    ``records`` are the table's data rows, stored by column.
    """
    names = records.columns_for("name")[:1]
    rows = np.any([column.filled for column in columns + names], axis=0)
    taken = {column.index for column in columns}
    filled_down = {
        column.index: column
        for column in ring_columns.headed_as_rings(records)
        if column.index not in taken
    }
    all_columns = [filled_down.get(column.index, column) for column in records.columns]
    records = replace(records, columns=all_columns).take(rows)
    records.check_lengths(max(column.index for column in columns))
    return records


def _read_polar(
    records: Records, angle: Column, radii: list[Column], request: ReadRequest
) -> tuple[RawPoints, list[Column], Records]:
    """Read points from a column of angles or bearings, and at most one of radii or diameters.

    Args:
        records: the table's data rows, stored by column.
        angle: its column of angles or bearings.
        radii: a list of its column of radii or diameters; may be empty.
        request: the user's reading options, which give the decimal mark.

    Returns:
        A `RawPoints` of radians and perhaps a radius; a list of the columns that gave them; and
            ``records``.
    """
    angles, angle_unit = lists.read_coordinates(records, [angle], request, ANGLE)
    notes: tuple[str, ...] = ()
    if angle_unit is None:
        angle_unit = "deg" if np.abs(angles).max() > _MAX_RADIANS else "rad"
        if not 2 < np.ptp(angles * ANGLE.sizes[angle_unit]) <= 2 * np.pi:
            raise InputError("The angles have no unit; head them 'angle (deg)' or 'angle (rad)'.")
        notes = (
            f"The angles have no unit, and go once around the object if read in {angle_unit}.",
        )
    columns: list[Floats] = [angles * ANGLE.sizes[angle_unit]]
    unit = None
    if radii:
        radius, unit = lists.read_coordinates(records, radii, request)
        columns.append(radius / 2 if "diam" in radii[0].heading.lower() else radius)
    points = RawPoints(np.hstack(columns), unit, notes=notes, form="angle")
    if angle.mentions("bearing"):
        points = replace(points, form="bearing")
    return points, [angle, *radii], records


def _with_labels(
    points: RawPoints, records: Records, used: list[Column], request: ReadRequest
) -> RawPoints:
    """Return a `RawPoints` with the names, rings and source or receiver roles from its table.

    Args:
        points: the positions, without labels.
        records: the table's data rows, one for each point.
        used: the columns that gave the positions. The labels come from the others.
        request: says what is being read; an outline has no sources or receivers.
    """
    taken = [column.index for column in used]
    rest = replace(
        records, columns=[column for column in records.columns if column.index not in taken]
    )
    ring_keys = ring_columns.headed_as_rings(rest)
    ring_indices = {column.index for column in ring_keys}
    headed = rest.columns_for("name")[:1]
    by_content = [
        column
        for column in rest.columns
        if column not in headed
        and column.index not in ring_indices
        and _holds_names(column, any(records.headings))
    ]
    if headed and headed[0].filled.any():
        name_column: Column | None = headed[0]
    else:
        name_column = next((column for column in by_content if column.index < min(taken)), None)
    names = _row_texts(name_column) if name_column else None
    aliases = tuple(_row_texts(column) for column in by_content if column is not name_column)
    points = replace(points, names=names, aliases=aliases)

    if not ring_keys and names and repeated(names):
        titles = ring_columns.block_titles(records)
        if len(titles.cells) > 1:
            ring_keys = [titles]
    if ring_keys:
        labels, codes = ring_columns.ring_labels(ring_keys)
        if repeated(names or ()) or _are_separate_rings(points, labels, codes):
            points = replace(points, rings=tuple(labels[code] for code in codes))
    if request.role == "outline":
        return points

    # A column such as "type" may tell sources from receivers, or names such as Tx1 and Rx1 may.
    candidates = [_row_texts(column) for column in rest.columns_for("kind")]
    candidates.append(tuple(label_prefix(name) for name in names or ()))
    for kinds in candidates:
        is_source = np.array([headings.names_role("source", kind) for kind in kinds], bool)
        is_receiver = np.array([headings.names_role("receiver", kind) for kind in kinds], bool)
        if is_source.any() and is_receiver.any() and np.all(is_source != is_receiver):
            return replace(points, is_source=tuple(is_source.tolist()))
    return points


def _row_texts(column: Column) -> tuple[str, ...]:
    """Return a tuple of the text in each row of a table's ``column``, a `Column`, in order."""
    return tuple(column.cells[code] for code in column.codes)


def _holds_names(column: Column, is_headed: bool) -> bool:
    """Return whether a table's ``column``, a `Column`, could name the points.

    It must hold distinct words, or a run of whole numbers. ``is_headed`` says whether the table has
    a header at all.
    """
    labels = _row_texts(column)
    if not column.is_numeric:
        return all(labels) and not repeated(labels)
    numbers = whole_numbers(labels)
    if not numbers:
        return False
    # Numbers that only count the rows, like a data frame's index, say nothing new.
    is_index = is_headed and not column.heading and numbers == sorted(numbers)
    return max(numbers) - min(numbers) < len(numbers) and not is_index


def _are_separate_rings(points: RawPoints, labels: list[RingLabel], codes: Indices) -> bool:
    """Return whether ring labels mark separate rings, and not the heights of one uneven ring.

    ``points`` holds the k sensors' positions, and ``codes`` (k,) each one's index among the
    ``labels``.
    """
    if np.bincount(codes).min() < 3:
        return False
    heights = [label.height for label in labels if label.height is not None]
    if len(heights) < 2 or points.unit is None or points.form != "coordinates":
        return True
    width = np.ptp(points.positions, axis=0).max() * LENGTH.sizes[points.unit]
    return bool(np.ptp(heights) > 0.15 * width)
