"""Reading picks from a table, after deciding whether it is a list or a matrix."""

from collections.abc import Sequence
from dataclasses import replace

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.raw import RawEnds, RawPicks, ReadRequest
from ringtomo.scans.tables import lists, logs
from ringtomo.scans.tables.ends import (
    Ends,
    find_coordinate_columns,
    find_ends,
    with_end_columns_added,
)
from ringtomo.scans.tables.matrix import read_matrix
from ringtomo.scans.tables.records import Records
from ringtomo.scans.tables.table import Row, Table, names_pairs, names_points, stated_unit
from ringtomo.scans.units import LENGTH, SPEED, TIME, Quantity

_MAX_UNRECOGNISED_COLUMNS = 30  # columns of a list whose headings do not show that it is one


def read_picks(table: Table, request: ReadRequest) -> RawPicks:
    """Read the times or speeds in a ``table``, the rows of cells of a text file or a sheet.

    ``request`` holds the user's reading options, whose ``key`` may name their column. The picks
    come as a `RawPicks`: a matrix of sources by receivers, in the file's own unit.
    """
    if not request.columns:
        table = logs.as_list(table)
        if not table.find_header(names_pairs) and table.find_header(names_points):
            raise InputError(
                "It lists positions, not picks; give the picks, and this as sensors=FILE."
            )
    quantities = (SPEED, TIME) if request.quantity is SPEED else (TIME, SPEED)
    return read_pairs(table, quantities, request)


def read_pairs(table: Table, quantities: Sequence[Quantity], request: ReadRequest) -> RawPicks:
    """Read a table of readings between pairs of sensors, with a row for each or as a matrix.

    A unit that the table itself lacks is looked for in the text around it.

    Args:
        table: the rows of cells of a text file or a sheet.
        quantities: what the readings may be, such as times or lengths, in order of preference.
        request: the user's reading options.

    Returns:
        The readings as a `RawPicks`: a matrix of sources by receivers, in the file's own unit.
    """
    if listed := _read_if_list(table, quantities, request):
        picks, remarks = listed
    elif request.key is not None:
        raise InputError(
            f"times_key is {request.key!r}, but no header names a source and a receiver; "
            "add one, or leave times_key out."
        )
    else:
        picks, remarks = read_matrix(table, quantities, request)
    if picks.ends and not picks.ends.sources.unit:
        unit = stated_unit(LENGTH, remarks)
        if unit:
            picks = replace(picks, ends=RawEnds(*(replace(end, unit=unit) for end in picks.ends)))
    if picks.unit:
        return picks
    # A title may give the water's speed, so it makes speeds of the numbers only if nothing else
    # says what they are.
    is_undecided = picks.quantity is quantities[0] and request.quantity is None
    for quantity in quantities if is_undecided else [picks.quantity]:
        if unit := stated_unit(quantity, remarks):
            note = f"The text around the table gave the {quantity.name} unit, {unit}."
            return replace(picks, unit=unit, quantity=quantity).with_notes(note)
    return picks


def _read_if_list(
    table: Table, quantities: Sequence[Quantity], request: ReadRequest
) -> tuple[RawPicks, list[Row]] | None:
    """Read a table that has a row for each pick; return None if it is not of that kind.

    Args:
        table: the rows of cells of a text file or a sheet.
        quantities: what the readings may be, such as times or speeds, in order of preference.
        request: the user's reading options.

    Returns:
        The picks as a `RawPicks`: a matrix of sources by receivers, in the file's own unit; and a
            list with a `Row` for each title, comment or total.
    """
    known_header = table.find_header(names_pairs)
    if request.columns:
        records = Records.load(table, known_header or table.unrecognised_header)
        records, ends, places = _apply_column_names(records, request.columns)
        picks = lists.read_list(records, ends, places, quantities, replace(request, key="reading"))
        return picks, records.remarks
    if not known_header:
        table.check_header(names_pairs)
        if table.first_data_row is None:
            raise InputError(
                "It holds no table of numbers; give rows under 'source, receiver, time (us)', "
                "or a matrix."
            )
        if max(len(row.filled) for row in table.head[-5:]) > _MAX_UNRECOGNISED_COLUMNS:
            return None
    records = Records.load(table, known_header or table.unrecognised_header)
    places = find_coordinate_columns(records) if known_header or not request.has_positions else {}
    if places:
        axes = {column.index for both in places.values() for column in both}
        others = [column for column in records.columns if column.index not in axes]
        rest = replace(records, columns=others)
        source, receiver = rest.unique_column_for("source"), rest.unique_column_for("receiver")
        ends = (source, receiver) if source and receiver else None
        if ends and request.has_positions:  # the labels refer to positions that are known already
            places = {}
            records = rest
    else:
        ends = find_ends(records, by_heading=bool(known_header))
        if ends is None:
            with_ends = with_end_columns_added(records)
            if with_ends is None:
                return None
            records = with_ends
            ends = records.columns[0], records.columns[1]
    picks = lists.read_list(records, ends, places, quantities, request)
    if known_header:
        return picks, records.remarks

    if ends:
        first, second = (
            headings.quote(end.heading) if end.heading else end.index + 1 for end in ends
        )
        note = f"The columns {first} and {second} were read as source and receiver."
    else:
        note = "The columns were read as the places of source and receiver."
    # Where spaces part the cells, what was taken for a header may be a title that gives the unit.
    remarks = [*records.remarks, records.top] if table.is_space_separated else records.remarks
    return picks.with_notes(note), remarks


def _apply_column_names(
    records: Records, names: tuple[str, ...]
) -> tuple[Records, Ends | None, dict[str, Ends]]:
    """Head a table's columns with the ``names`` in the user's ``columns`` option, keeping units.

    ``records`` are the table's data rows, stored by column.

    Returns:
        The `Records` without the skipped columns; the columns that label the source and the
            receiver, or None; and by axis, the columns of their coordinates.
    """
    if len(names) != len(records.columns):
        raise InputError(
            f"It has {len(records.columns)} columns, not the {len(names)} of {','.join(names)}; "
            "pass columns=[...] with a name for each, and skip for those that play no part."
        )
    by_name = {}
    for name, column in zip(names, records.columns, strict=True):
        unit = (
            records.unit(TIME, column)
            or records.unit(SPEED, column)
            or records.unit(LENGTH, column)
        )
        if not unit:
            unit = "%" if "%" in column.heading else ""
        heading = "reading" if name == "t" else name
        by_name[name] = replace(column, heading=f"{heading} ({unit})")
    by_name.pop("skip", None)
    places = {}
    for axis in "x", "y", "z", "depth":
        if f"s{axis}" in by_name:
            places[axis] = by_name[f"s{axis}"], by_name[f"r{axis}"]
    ends = (by_name["source"], by_name["receiver"]) if "source" in by_name else None
    return replace(records, columns=list(by_name.values())), ends, places
