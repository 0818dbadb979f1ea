"""Which columns of a list say where each pick starts and ends."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.labels import numbered, whole_numbers
from ringtomo.scans.limits import MAX_SENSORS, check_sensor_count
from ringtomo.scans.lists import End, pair_codes
from ringtomo.scans.tables import parts
from ringtomo.scans.tables.records import Column, Records
from ringtomo.scans.tables.table import end_columns
from ringtomo.scans.text import is_word

Ends = tuple[Column, Column]
_PAIR = re.compile(r"(\w+?) ?(?:-+>?|[–→>/_]| to ) ?(\w+)")


def find_ends(records: Records, by_heading: bool) -> Ends | None:
    """The columns that label each pick's source and receiver, if the table has such."""
    if by_heading:
        source, receiver = records.one("source"), records.one("receiver")
        if source and receiver:
            return source, receiver
    named = [c.at for c in (*parts.named_columns(records), *records.called("depth"))]
    labels = [c for c in records.columns if c.at not in named and _holds_labels(c)]
    if len(labels) < 2 or len(records.lines) < 1.5 * len(records.columns) - 3:
        return None
    first, second = max(
        combinations(labels[:8], 2),
        key=lambda two: len(np.unique(pair_codes(*(column.filled_down().end for column in two)))),
    )
    turned = headings.end_order(first.heading) > headings.end_order(second.heading)
    return (second, first) if turned else (first, second)


def with_ends_spelled_out(records: Records) -> Records:
    """The list with a column for each end, where one holds both or a block's title the source."""

    def having(source: Column, receiver: Column) -> Records:
        ends = replace(source, at=-2, heading="source"), replace(receiver, heading="receiver")
        others = (column for column in records.columns if column.at != receiver.at)
        return replace(records, columns=[*ends, *others])

    for column in records.columns[:3]:
        if len(column.cells) > 2 and not column.is_numeric:
            pairs = [_PAIR.fullmatch(cell) for cell in column.cells]
            if sum(map(bool, pairs)) >= len(pairs) - ("" in column.cells):
                sides = ([pair[side] if pair else "" for pair in pairs] for side in (1, 2))
                return having(*map(column.relabelled, sides))
    titles = parts.blocks(records)
    titled = len(titles.cells) > 2 and not titles.cells[0].startswith("Block")
    if titled and whole_numbers(titles.cells) and _holds_labels(records.columns[0]):
        return having(titles, records.columns[0])
    return records


def find_places(records: Records) -> dict[str, Ends]:
    """For each axis, the columns of the source's and the receiver's coordinate, if it has such."""
    columns = records.columns
    if not any(records.headings) and len(columns) in (5, 7):  # x, y, x, y, time
        half = len(columns) // 2
        repeat = all(2 * len(column.cells) <= len(records.lines) + 2 for column in columns[:-1])
        found = {"xyz"[axis]: [axis, half + axis] for axis in range(half) if repeat}
    else:
        found = end_columns(records.headings)
    return {axis: (columns[ends[0]], columns[ends[1]]) for axis, ends in [*found.items()][:3]}


def pick_rows(
    records: Records, ends: Ends | None, axes: list[Column]
) -> tuple[Records, tuple[End, End]]:
    """The rows that are picks, and their ends. One that is written once serves its whole block."""
    own = [column.at for column in ends or axes]
    is_pick = np.any([column.filled for column in ends or axes], axis=0)
    if not is_pick.any():
        raise InputError("No valid picks follow the header; check that it is not truncated.")
    # A row with no end is a second header or a total, unless it stands among the picks.
    readings = [c for c in records.columns if c.at > max(own) and c.filled[is_pick].mean() > 0.7]
    is_read = np.any([np.isfinite(column.values) for column in readings] or [is_pick], axis=0)
    among = np.maximum.accumulate(is_pick) & np.maximum.accumulate(is_pick[::-1])[::-1]

    columns = {column.at: column for column in records.columns}
    columns |= {column.at: column for column in parts.named_columns(records)}
    for column in (*(ends or ()), *axes, *records.called("depth")):
        written = column.written[is_pick]
        if written[0] and written.mean() < 0.7:
            columns[column.at] = column.filled_down()
    complete = np.all([columns[at].filled for at in own], axis=0) & is_pick
    if (lacking := among & is_read & ~complete).any():
        records.check_lengths(max(own))
        raise InputError(
            f"Line {records.lines[lacking][0]} lacks a source or a receiver; complete it or "
            "remove it."
        )
    records.take(is_pick).check_lengths(max(own))
    records = replace(records, columns=list(columns.values())).take(complete)
    if ends:
        check_sensor_count(max(len(records.own(end).cells) for end in ends) // 2)
        return records, (records.own(ends[0]).end, records.own(ends[1]).end)
    sides = (parts.groups([records.own(each) for each in axes[side::2]]) for side in (0, 1))
    sources, receivers = (End(("",) * len(first), codes) for first, codes in sides)
    return records, (sources, receivers)


def _holds_labels(column: Column) -> bool:
    """Whether it repeats a few names, or whole numbers that lie close together."""
    rows = len(column.codes)
    if len(column.cells) > min(2 * MAX_SENSORS, rows / 2 + 2) or not column.filled[0]:
        return False
    labels = [label for label in column.end.labels if label]
    if not column.is_numeric:
        return len(labels) > 1
    counted = [label for label in labels if numbered(label) and not is_word(label)]
    numbers = whole_numbers(counted) if len(counted) > 0.7 * len(labels) else None
    numbers = numbers or [-1]
    return min(numbers) >= 0 and 0 < max(numbers) - min(numbers) < 3 * len(labels)
