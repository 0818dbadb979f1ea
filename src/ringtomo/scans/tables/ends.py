"""Finding the columns of a list that give each pick's two ends: its source and its receiver."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.labels import split_label_number, whole_numbers
from ringtomo.scans.limits import MAX_SENSORS, check_sensor_count
from ringtomo.scans.pick_matrices import CodedLabels, pair_codes
from ringtomo.scans.tables import ring_columns
from ringtomo.scans.tables.records import Column, Records
from ringtomo.scans.tables.table import end_columns
from ringtomo.scans.text import is_word

Ends = tuple[Column, Column]  # the source's column and the receiver's
# A cell that names both ends, such as "1-2", "A > B" or "1 to 2".
_PAIR = re.compile(r"(\w+?) ?(?:-+>?|[–→>/_]| to ) ?(\w+)")
_ADDED_SOURCE_INDEX = -2  # no column of a file has it, nor has the column of block titles


def find_ends(records: Records, by_heading: bool) -> Ends | None:
    """Return the two `Column` objects of a table that label each pick's source and receiver.

    With ``by_heading``, columns that are headed so are taken. Failing that, they are the two
    columns of labels that make the most distinct pairs. ``records`` are the table's data rows,
    stored by column. Returns None if it has no such two.
    """
    if by_heading:
        source, receiver = (
            records.unique_column_for("source"),
            records.unique_column_for("receiver"),
        )
        if source and receiver:
            return source, receiver
    taken = [
        column.index
        for column in ring_columns.headed_as_rings(records) + records.columns_for("depth")
    ]
    candidates = [
        column for column in records.columns if column.index not in taken and _holds_labels(column)
    ]
    is_as_wide_as_a_matrix = len(records.lines) < 1.5 * len(records.columns) - 3
    if len(candidates) < 2 or is_as_wide_as_a_matrix:
        return None
    first, second = max(combinations(candidates[:8], 2), key=_count_distinct_pairs)
    is_reversed = headings.end_sort_key(first.heading) > headings.end_sort_key(second.heading)
    return (second, first) if is_reversed else (first, second)


def _count_distinct_pairs(columns: Ends) -> int:
    """Return how many distinct pairs of labels the rows of a tuple of two ``columns`` hold."""
    first, second = (column.filled_down().coded_labels for column in columns)
    return len(np.unique(pair_codes(first, second)))


def with_end_columns_added(records: Records) -> Records | None:
    """Return a table's `Records`, its rows by column, with source and receiver columns added.

    They come first. They are made from one column of ``records`` that holds both, as in "1-2", or
    from blocks of rows whose titles name the source and whose first column names the receiver.
    Returns None if neither can be done.
    """
    for column in records.columns[:3]:
        if len(column.cells) > 2 and not column.is_numeric:
            pairs = [_PAIR.fullmatch(cell) for cell in column.cells]
            if all(pair or not cell for pair, cell in zip(pairs, column.cells, strict=True)):
                source = column.relabelled([pair[1] if pair else "" for pair in pairs])
                receiver = column.relabelled([pair[2] if pair else "" for pair in pairs])
                return _with_ends_first(records, source, receiver)
    titles = ring_columns.block_titles(records)
    # Titles such as "Block 1" only count the blocks, so they name no source.
    is_titled = len(titles.cells) > 2 and not titles.cells[0].startswith(
        ring_columns.UNTITLED_BLOCK
    )
    if is_titled and whole_numbers(titles.cells) and _holds_labels(records.columns[0]):
        return _with_ends_first(records, titles, records.columns[0])
    return None


def _with_ends_first(records: Records, source: Column, receiver: Column) -> Records:
    """Return a table's ``records``, its rows by column, with two columns put first.

    Those are ``source`` and ``receiver``, and they are headed so in the new `Records`.
    """
    others = [column for column in records.columns if column.index != receiver.index]
    source = replace(source, index=_ADDED_SOURCE_INDEX, heading="source")
    receiver = replace(receiver, heading="receiver")
    return replace(records, columns=[source, receiver, *others])


def find_coordinate_columns(records: Records) -> dict[str, Ends]:
    """Return {axis: (source's `Column`, receiver's `Column`)} for a table of picks' coordinates.

    ``records`` are the table's data rows, stored by column. There are at most three axes, such as
    "x" or "depth", and none if it gives no coordinates.
    """
    columns = records.columns
    indices: dict[str, list[int]] = {}
    if not any(records.headings) and len(columns) in (5, 7):  # x, y, x, y, time; perhaps with z
        axis_count = len(columns) // 2
        # Coordinates repeat, since each sensor has many picks.
        if all(2 * len(column.cells) <= len(records.lines) + 2 for column in columns[:-1]):
            indices = {"xyz"[axis]: [axis, axis_count + axis] for axis in range(axis_count)}
    else:
        indices = end_columns(records.headings)
    first_three = list(indices.items())[:3]
    return {axis: (columns[source], columns[receiver]) for axis, (source, receiver) in first_three}


def select_pick_rows(
    records: Records, ends: Ends | None, axes: list[Column]
) -> tuple[Records, tuple[CodedLabels, CodedLabels]]:
    """Select the n rows of a table that are picks, and label each one's source and receiver.

    A source, receiver, depth or ring that is written only at the top of its block is filled down.

    Args:
        records: the table's data rows, stored by column.
        ends: the columns that label the source and the receiver, if there are such.
        axes: the columns of coordinates, the source's and the receiver's in turn. Without ``ends``
            they tell the sensors apart, whose labels are then blank.

    Returns:
        The `Records` of those rows, and a pair of `CodedLabels` for the sources and the receivers.
            Each has the distinct labels, and every row's index (n,) among them.

    Raises:
        InputError: if there is no pick, or a row among the picks lacks an end.
    """
    end_indices = [column.index for column in ends or axes]
    is_pick = np.any([column.filled for column in ends or axes], axis=0)
    if not is_pick.any():
        raise InputError("No valid picks follow the header; check that it is not truncated.")
    # A row with no end is a second header or a total, unless it stands among the picks.
    readings = [
        column
        for column in records.columns
        if column.index > max(end_indices) and column.filled[is_pick].mean() > 0.7
    ]
    has_reading = is_pick
    if readings:
        has_reading = np.any([np.isfinite(column.values) for column in readings], axis=0)
    from_first_pick = np.maximum.accumulate(is_pick)
    to_last_pick = np.maximum.accumulate(is_pick[::-1])[::-1]

    columns = {column.index: column for column in records.columns}
    columns |= {column.index: column for column in ring_columns.headed_as_rings(records)}
    for column in (*(ends or ()), *axes, *records.columns_for("depth")):
        written = column.written[is_pick]
        if written[0] and written.mean() < 0.7:
            columns[column.index] = column.filled_down()
    complete = np.all([columns[index].filled for index in end_indices], axis=0) & is_pick
    lacking = from_first_pick & to_last_pick & has_reading & ~complete
    if lacking.any():
        records.check_lengths(max(end_indices))
        raise InputError(
            f"Line {records.lines[lacking][0]} lacks a source or a receiver; complete it or "
            "remove it."
        )
    records.take(is_pick).check_lengths(max(end_indices))
    records = replace(records, columns=list(columns.values())).take(complete)
    if ends:
        check_sensor_count(max(len(records.same_column(end).cells) for end in ends) // 2)
        return records, (
            records.same_column(ends[0]).coded_labels,
            records.same_column(ends[1]).coded_labels,
        )
    sides = []
    for side_axes in axes[0::2], axes[1::2]:
        first_rows, codes = ring_columns.group_rows(
            [records.same_column(column) for column in side_axes]
        )
        sides.append(CodedLabels(("",) * len(first_rows), codes))
    return records, (sides[0], sides[1])


def _holds_labels(column: Column) -> bool:
    """Return whether a table's ``column``, a `Column`, looks like sensors' labels.

    Those are a few names, or whole numbers that lie close together.
    """
    rows = len(column.codes)
    if len(column.cells) > min(2 * MAX_SENSORS, rows / 2 + 2) or not column.filled[0]:
        return False
    labels = [label for label in column.coded_labels.labels if label]
    if not column.is_numeric:
        return len(labels) > 1
    counted = [label for label in labels if split_label_number(label) and not is_word(label)]
    numbers = whole_numbers(counted) if len(counted) > 0.7 * len(labels) else None
    if not numbers:
        return False
    return min(numbers) >= 0 and 0 < max(numbers) - min(numbers) < 3 * len(labels)
