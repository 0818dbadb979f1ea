"""Reading a table that lists one pick, or one distance between two sensors, to a row."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.array_types import Flags, Floats
from ringtomo.scans.labels import canonical_label, distinct
from ringtomo.scans.pick_matrices import (
    CodedLabels,
    picks_from_list,
    picks_from_positions,
    valid_picks,
)
from ringtomo.scans.raw import RawPicks, ReadRequest
from ringtomo.scans.tables import ring_columns
from ringtomo.scans.tables.ends import Ends, select_pick_rows
from ringtomo.scans.tables.readings import find_readings
from ringtomo.scans.tables.records import Column, Records
from ringtomo.scans.units import ANGLE, LENGTH, TIME, Quantity

# What people write under a heading such as "valid", in several languages.
_BAD = re.compile(
    "0|false|f|no|n|bad|invalid|not (ok|valid|good)|nok|ng|reject(ed)?|fail(ed)?|exclude(d)?|skip|"
    "falsch|nein|schlecht|ungültig|non|faux|mauvais|falso|malo|não|nee|нет|否|[✗✘❌]"
)
_GOOD = re.compile("|true|t|yes|y|ok(ay)?|good|valid|wahr|ja|j|gut|oui|vrai|s[ií]m?|да|是|[✓✔✅]")


def read_list(
    records: Records,
    ends: Ends | None,
    places: dict[str, Ends],
    quantities: Sequence[Quantity],
    request: ReadRequest,
) -> RawPicks:
    """Read a table with a row for each pick, keeping the valid rows of the ring that is wanted.

    Args:
        records: the table's data rows, stored by column.
        ends: the columns that label the source and the receiver, if there are such.
        places: by axis, the columns of the source's and the receiver's coordinate; may be empty.
        quantities: what the readings may be, such as times or speeds, in order of preference.
        request: the user's options.

    Returns:
        The picks as a `RawPicks`: a matrix of sources by receivers, in the file's own unit.
    """
    axes = [column for both in places.values() for column in both]
    records, end_labels = select_pick_rows(records, ends, axes)
    depths = [] if places else _depth_columns(records, end_labels, request)
    taken = {column.index for column in (*(ends or ()), *axes, *depths)}
    unused = [column for column in records.columns if column.index not in taken]
    measured, quantity, notes = find_readings(records, unused, end_labels, quantities, request.key)
    records.check_lengths(max(*taken, measured[0].index))

    is_volume = bool(depths) or (request.dimensions == 3 and len(places) == 3)
    in_ring = np.ones(len(records.lines), bool)
    ring, ring_count = None, 1
    if not is_volume:
        unused = [column for column in unused if column not in measured]
        in_ring, ring, ring_count = ring_columns.select_ring_rows(
            records, unused, end_labels, measured[0], request.ring
        )
    kept, validity_notes = _valid_rows(records, in_ring)
    if not kept.any():
        raise InputError("No valid picks follow the header; check that it is not truncated.")
    notes += records.notes + validity_notes

    records = records.take(kept)
    sources, receivers = (_labels_of_rows(end, kept) for end in end_labels)
    values, unit = records.parse_numbers(measured, quantity, request.decimal)
    errors = _stated_errors(records, values, unit, request) if quantity is TIME else None
    request = replace(request, quantity=quantity)
    if places:
        positions, length_unit = _end_positions(records, places, request)
        labels = (sources, receivers) if ends else None
        in_degrees = "latitude" in places
        picks = picks_from_positions(
            positions, length_unit, values, request, errors, labels, in_degrees
        )
    elif depths:
        tubes, codes = distinct(sources.labels + receivers.labels)
        tube_indices = np.take(codes, [sources.codes, receivers.codes + len(sources.labels)]).T
        levels, length_unit = read_coordinates(records, depths, request)
        is_height = levels.max() <= 0 or not headings.mentions("depth", depths[0].heading)
        heights = levels if is_height else -levels
        positions = np.stack(np.broadcast_arrays(tube_indices, heights), axis=-1)
        values = np.nan_to_num(values)  # in a log, a blank is a lost signal, as a 0 is
        picks = replace(
            picks_from_positions(positions, length_unit, values, request, errors), tubes=tubes
        )
    else:
        picks = picks_from_list(sources, receivers, values, request, errors)
    picks = replace(picks, unit=unit, quantity=quantity, ring=ring, ring_count=ring_count)
    return picks.with_notes(*notes)


def _end_positions(
    records: Records, places: dict[str, Ends], request: ReadRequest
) -> tuple[Floats, str | None]:
    """Read the positions (n, 2, d) of each row's source and receiver, and their length unit.

    A depth becomes a negative height, and the unit may be None.

    Args:
        records: the table's n data rows, stored by column.
        places: for each axis, the columns of the source's and the receiver's coordinate.
        request: the user's reading options, which give the decimal mark.
    """
    columns = [column for both in places.values() for column in both]
    if "latitude" in places:
        numbers, unit = read_degrees(records, columns[:4], columns[4:], request)
    else:
        numbers, unit = read_coordinates(records, columns, request)
    numbers *= np.repeat([-1 if axis == "depth" else 1 for axis in places], 2)
    positions = numbers.reshape(len(numbers), -1, 2).swapaxes(1, 2)
    if len(places) == 1:  # an x alone lies along a level line, at a height of 0
        positions = np.pad(positions, [(0, 0), (0, 0), (0, 1)])
    return positions, unit


def read_coordinates(
    records: Records, columns: Sequence[Column], request: ReadRequest, quantity: Quantity = LENGTH
) -> tuple[Floats, str | None]:
    """Read c columns of coordinates as numbers (n, c) and their unit, which may be None.

    Args:
        records: the table's n data rows, stored by column.
        columns: those of its columns to read.
        request: the user's reading options, which give the decimal mark.
        quantity: what the numbers measure, which is length or angle.

    Raises:
        InputError: if any cell has no number.
    """
    for column in map(records.same_column, columns):
        lacking = np.isnan(column.values)
        if lacking.any():
            cell = column.cells[column.codes[lacking][0]]
            raise InputError(
                f"Line {records.lines[lacking][0]} has {headings.quote(cell)} where a coordinate "
                "belongs; give every point its position, as a plain number."
            )
    return records.parse_numbers(columns, quantity, request.decimal)


def read_degrees(
    records: Records, angles: Sequence[Column], heights: Sequence[Column], request: ReadRequest
) -> tuple[Floats, str | None]:
    """Read columns of longitude and latitude, in degrees, and then of any heights.

    Args:
        records: the table's n data rows, stored by column.
        angles: its columns of longitude and latitude.
        heights: its columns of heights; may be empty.
        request: the user's reading options, which give the decimal mark.

    Returns:
        The numbers (n, c) of all those columns, and the heights' length unit or None.
    """
    degrees, unit = read_coordinates(records, angles, request, ANGLE)
    degrees *= ANGLE.sizes[unit or "deg"] / ANGLE.sizes["deg"]
    if not heights:
        return degrees, None
    upward, unit = read_coordinates(records, heights, request)
    return np.hstack([degrees, upward]), unit


def _depth_columns(
    records: Records, ends: tuple[CodedLabels, CodedLabels], request: ReadRequest
) -> list[Column]:
    """Return a list of a borehole log's columns of depths; empty if the table is no such log.

    There is one `Column`, or one for the source and one for the receiver. A table with no more
    depths than sensors is taken for a few rings, unless 3-D is asked for.

    Args:
        records: the table's data rows, stored by column.
        ends: the labels of each row's source and of its receiver.
        request: the user's reading options, which may ask for one ring or for 2-D or 3-D.
    """
    columns = [
        column
        for column in records.columns
        if headings.mentions("depth", column.heading) and column.is_numeric
    ]
    if not columns:
        columns = [column for column in records.columns_for("elevation") if column.is_numeric]
    if len(columns) not in (1, 2) or request.ring or request.dimensions == 2:
        return []
    columns.sort(key=lambda column: headings.end_sort_key(column.heading))
    tube_count = len({*ends[0].labels, *ends[1].labels})
    is_long = len(columns[0].cells) > tube_count
    return columns if is_long or request.dimensions else []


def _labels_of_rows(end: CodedLabels, rows: Flags) -> CodedLabels:
    """Return the `CodedLabels` of only the rows in the mask ``rows`` (n,), less unused labels.

    ``end`` labels each of the n rows' source or receiver, by an index into the distinct labels.
    """
    used, codes = np.unique(end.codes[rows], return_inverse=True)
    return CodedLabels(tuple(end.labels[code] for code in used), codes)


def _valid_rows(records: Records, among: Flags) -> tuple[Flags, tuple[str, ...]]:
    """Return the mask ``among`` (n,) less the rows marked as not valid, and a tuple of notes.

    The marks are in any "valid" or "quality" column of ``records``, a table's n data rows.

    Raises:
        InputError: if a "valid" column has several words, none of which is a known yes or no.
    """
    bad = np.zeros_like(among)
    all_zero = False
    for column in records.columns_for("valid"):
        cells = [canonical_label(cell) for cell in column.cells]
        marks = set(cells) - {""}
        unknown = set()
        if not column.is_numeric:
            unknown = {
                mark for mark in marks if not (_BAD.fullmatch(mark) or _GOOD.fullmatch(mark))
            }
        if len(marks) > 1 and unknown == marks:
            raise InputError(
                f"Under {headings.quote(column.heading)} it has "
                f"{headings.quote_list(sorted(marks))}; write yes or no there, or 1 or 0."
            )
        bad |= column.rows_where(_means_invalid)
        if any(map(_GOOD.fullmatch, marks)):  # beside "ok", any other word rejects its row
            bad |= np.isin(cells, list(unknown))[column.codes]
        all_zero = set(map(canonical_label, column.take(among).cells)) == {"0"}
    for column in records.columns_for("verdict"):
        bad |= column.rows_where(_is_bad_verdict)
    kept = among.copy()
    kept[among], notes = valid_picks(bad[among], all_zero)
    return kept, notes


def _means_invalid(cell: str) -> bool:
    """Return whether ``cell``, a text under "valid", rejects its row, as "0" or "no" does."""
    return bool(_BAD.fullmatch(canonical_label(cell)))


def _is_bad_verdict(cell: str) -> bool:
    """Return whether ``cell``, a text under "quality" or "flag", rejects its row, as "bad" does.

    There "0", "no" and "false" may well mean that there is no fault, so they do not.
    """
    return len(cell) > 2 and _means_invalid(cell) and cell.lower() != "false"


def _stated_errors(
    records: Records, times: Floats, unit: str | None, request: ReadRequest
) -> Floats | None:
    """Return the picks' errors (n,) from a table's column of them, in the unit of the times.

    Returns None unless there is exactly one such column, and it can be converted: it is in percent,
    both units are known, or the user named it with ``columns`` and it states no unit.

    Args:
        records: the table's n data rows, stored by column.
        times: (n, readings) the picks, of which an error in percent is a share.
        unit: the times' unit, or None.
        request: the user's reading options.
    """
    columns = [column for column in records.columns_for("error") if not column.has_word.any()]
    if len(columns) != 1 or np.any(columns[0].values < 0):  # signed errors are residuals
        return None
    errors, error_unit = records.parse_numbers(columns, TIME, request.decimal)
    if "%" in columns[0].heading:
        return errors[:, 0] / 100 * np.abs(times[:, 0])
    if error_unit and unit:
        return errors[:, 0] * TIME.sizes[error_unit] / TIME.sizes[unit]
    return errors[:, 0] if request.columns and not error_unit else None
