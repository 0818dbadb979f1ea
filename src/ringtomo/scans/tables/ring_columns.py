"""Telling apart the rings of a list: by a column such as "Height", or by its blocks' titles."""

from collections.abc import Sequence

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.array_types import Flags, Floats, Indices
from ringtomo.scans.labels import canonical_label
from ringtomo.scans.limits import MAX_SENSORS
from ringtomo.scans.pick_matrices import CodedLabels, pair_codes
from ringtomo.scans.rings import RingLabel, choose_ring
from ringtomo.scans.tables.records import Column, Records
from ringtomo.scans.text import is_number, parse_ignoring_unit, split_unit
from ringtomo.scans.units import LENGTH, any_unit

RING_ROLES = ("object", "ring", "height")  # of the headings of columns that can label rings
UNTITLED_BLOCK = "Block"  # starts the titles that are made up for blocks with none of their own
_MAX_RINGS = 200  # in a column whose heading does not say that it labels rings


def select_ring_rows(
    records: Records,
    unused: list[Column],
    ends: tuple[CodedLabels, CodedLabels],
    measured: Column,
    ring: int | None,
) -> tuple[Flags, RingLabel | None, int]:
    """Select the rows of one ring from a list of n picks that may hold several.

    Args:
        records: the table's data rows, stored by column.
        unused: the columns that hold no source, receiver or reading, and so might label rings.
        ends: each pick's source and receiver.
        measured: the column of readings.
        ring: the user's choice, counted from 1, or None.

    Returns:
        A mask (n,) of the ring's rows, its label or None, and the number of rings.
    """
    keys = _ring_keys(records, unused, ends, measured)
    if not keys:
        return np.ones(len(records.lines), dtype=bool), None, 1
    rings, codes = ring_labels(keys)
    sizes = np.bincount(codes)
    if sizes.min() < 3 <= sizes.max():
        raise InputError(
            f"Line {records.lines[codes == sizes.argmin()][0]} is nearly all that there is of "
            f"{headings.quote(rings[sizes.argmin()].title)}; correct it or remove it."
        )
    index = choose_ring([label.title for label in rings], ring) if len(rings) > 1 else 0
    return codes == index, rings[index], len(rings)


def _ring_keys(
    records: Records, unused: list[Column], ends: tuple[CodedLabels, CodedLabels], measured: Column
) -> list[Column]:
    """Return a list of the columns whose cells together say which ring each pick is in.

    Those with a heading such as "Height" come first. While many pairs of sensors still repeat, any
    ``unused`` column or the blocks' titles are added if they part the repeats as rings would.

    Args:
        records: the table's data rows, one for each pick, stored by column.
        unused: its columns that hold no source, receiver or reading.
        ends: the labels of each row's source and of its receiver.
        measured: its column of readings.
    """
    named = [column for column in headed_as_rings(records) if column.index != measured.index]
    keys = []
    for column in named:
        labels_rings = _holds_rings(column, *ends) or headings.names_role("ring", column.heading)
        has_three_rows_each = len(column.cells) < len(records.lines) / 2.9
        is_signal_level = "dB" in column.heading
        if labels_rings and has_three_rows_each and not is_signal_level:
            keys.append(column)

    taken = {column.index for column in named}
    others = [
        column.filled_down()
        for column in unused
        if column.index not in taken and 1 < len(column.cells) <= _MAX_RINGS
    ]
    for column in [*others, block_titles(records)]:
        pairs = pair_codes(*ends)
        if keys:  # a pair in another ring is another pair
            _, ring_codes = group_rows(keys)
            pairs = pairs + (pairs.max() + 1) * ring_codes
        distinct_pairs, pairs = np.unique(pairs, return_inverse=True)
        if len(distinct_pairs) > 0.75 * len(pairs):
            break  # few pairs are repeated any more
        is_titles = column.index < 0
        name = " ".join(column.cells[:1]) if is_titles else column.heading
        if len(column.cells) > _MAX_RINGS or headings.mentions("repeat", name):
            continue
        pairs_by_label = np.unique(pairs * len(column.cells) + column.codes)
        parts_repeats = len(pairs_by_label) > 1.4 * len(distinct_pairs)
        if not (parts_repeats and _holds_rings(column, *ends)):
            continue
        is_named_as_ring = is_titles and any(headings.mentions(role, name) for role in RING_ROLES)
        if is_named_as_ring or _readings_differ_by_label(column, pairs, measured.values):
            keys.append(column)
    return keys


def headed_as_rings(records: Records) -> list[Column]:
    """Return a list of the columns of a table that are headed Tree, Level, Height or the like.

    ``records`` are the table's data rows, stored by column. Each `Column` comes with its blanks
    filled from the cell above.
    """
    columns = [column for role in RING_ROLES for column in records.columns_for(role)]
    return [
        column.filled_down()
        for column in columns
        if column.filled.any() and len(column.cells) <= MAX_SENSORS
    ]


def block_titles(records: Records) -> Column:
    """Return an extra `Column` that gives each row in a table's ``records`` its block's title.

    Remarks and repeated headers part the blocks. Unless every block has a title of its own, they
    are called "Block 1", "Block 2" and so on. The column's index is -1.
    """
    cuts = np.union1d(records.breaks, [row.line for row in records.remarks])
    _, first, codes = np.unique(
        np.searchsorted(cuts, records.lines), return_index=True, return_inverse=True
    )
    remarks = [row for row in records.remarks if row.text]
    above = np.searchsorted([row.line for row in remarks], records.lines[first]) - 1
    titles = [remarks[index].text if index >= 0 else "" for index in above]
    if len(set(map(canonical_label, titles))) < len(titles) or not all(titles):
        titles = [f"{UNTITLED_BLOCK} {number + 1}" for number in range(len(titles))]
    return Column(-1, "", titles, codes, np.full(len(titles), np.inf))


def group_rows(columns: Sequence[Column]) -> tuple[Indices, Indices]:
    """Group a table's n rows by their cells in ``columns``, a sequence of `Column`.

    Rows that agree in all those columns form a group, and the groups are in numerical order.

    Returns:
        The index of each group's first row, and each row's group (n,).
    """
    codes = np.zeros(len(columns[0].codes), dtype=np.intp)
    for column in columns:
        labels, label_codes = column.coded_labels
        by_size = np.argsort(
            np.nan_to_num([parse_ignoring_unit(label) or 0 for label in labels]), kind="stable"
        )
        key = codes * len(labels) + np.argsort(by_size)[label_codes]
        _, first_rows, codes = np.unique(key, return_index=True, return_inverse=True)
    return first_rows, codes


def ring_labels(columns: Sequence[Column]) -> tuple[list[RingLabel], Indices]:
    """Return a `RingLabel` for each ring that some ``columns`` name, and each row's ring (n,).

    A label has the ring's title and any height, and a row's ring is an index among the labels.
    Rings that are labelled by numbers are in ascending order.
    """
    first, codes = group_rows(columns)
    return [_ring_label(rank, columns, row) for rank, row in enumerate(first)], codes


def _holds_rings(column: Column, sources: CodedLabels, receivers: CodedLabels) -> bool:
    """Return whether each value in ``column`` goes with a whole table of pairs, as a ring's does.

    A sensor's own height does not: it goes with one source, or with one pick for each sensor.
    ``column`` is a `Column` of a list of picks, and ``sources`` and ``receivers`` are the
    `CodedLabels` of each row's two sensors.
    """
    codes = column.coded_labels.codes

    def sensors_per_value(end: CodedLabels) -> Indices:
        """Return how many distinct labels in ``end`` go with each of the column's values."""
        combinations = np.unique(codes * len(end.labels) + end.codes)
        return np.bincount(combinations // len(end.labels))

    source_counts = sensors_per_value(sources)
    receiver_counts = sensors_per_value(receivers)
    picks_per_sensor = np.bincount(codes) / np.maximum(source_counts, receiver_counts)
    return bool(np.median(picks_per_sensor) >= 1.5 and np.median(source_counts) > 1)


def _readings_differ_by_label(column: Column, pairs: Indices, values: Floats) -> bool:
    """Return whether the same pairs read systematically higher or lower under different labels.

    Different rings do, and mere repeated taps do not. ``column`` is the `Column` with each of n
    rows' label, ``pairs`` (n,) numbers each row's pair of sensors, and ``values`` (n,) are the
    readings.
    """
    usable = values > 0
    usable &= np.bincount(pairs, usable)[pairs] > 1  # only a repeated pair can be compared
    pairs = pairs[usable]
    codes = column.coded_labels.codes[usable]
    logs = np.log(values[usable])
    pair_means = np.bincount(pairs, logs)[pairs] / np.bincount(pairs)[pairs]
    excess = np.clip(logs - pair_means, -0.2, 0.2)  # clipped, so that outliers count for little
    sizes = np.bincount(codes)
    means = np.bincount(codes, excess) / np.maximum(sizes, 1)
    scatter = np.std(excess - means[codes]) if codes.size else 0
    threshold = 0.01 + 4 * scatter / np.sqrt(sizes + 1e-9)  # 1% and four standard errors
    return bool(np.any((sizes >= 6) & (np.abs(means) > threshold)))


def _ring_label(rank: int, columns: Sequence[Column], row: int) -> RingLabel:
    """Build the `RingLabel`, with title and any height, of the ring at index ``rank`` in a file.

    It is read from the ``columns`` that label rings, at the index ``row`` of one of its rows.
    """
    if len(columns) == 1 and columns[0].index < 0:
        return RingLabel.of(rank, columns[0].cells[columns[0].codes[row]])
    titles = []
    key = set()
    height = subject = None
    for column in columns:
        cell, unit = split_unit(column.cells[column.codes[row]])
        unit = unit or LENGTH.in_heading(column.heading)
        number = float(parse_ignoring_unit(cell) or 0) if is_number(cell) else None
        if number is not None and "e" in cell:  # as a sheet's numbers are written
            cell = f"{number:g}"
        name = column.heading.split("(")[0].split("[")[0].replace("_", " ").split()
        name = [word for word in name if not (unit and any_unit(word))]
        titles.append(" ".join([*name, cell, unit or ""]).strip())
        if number is not None and unit in LENGTH.sizes:
            height = number * LENGTH.sizes[unit]
        elif headings.names_role("object", column.heading):
            subject = titles[-1]
        key.add(canonical_label(cell))
    return RingLabel(rank, ", ".join(titles), frozenset(key), height, subject)
