"""Telling apart the rings of a table: by a column, or by the titles between its blocks."""

from collections.abc import Sequence

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.array_types import Flags, Floats, Indices
from ringtomo.scans.labels import canonical
from ringtomo.scans.limits import MAX_SENSORS
from ringtomo.scans.lists import End, pair_codes
from ringtomo.scans.rings import RingLabel, choose_ring
from ringtomo.scans.tables.records import Column, Records
from ringtomo.scans.text import amount, is_number, split_unit
from ringtomo.scans.units import LENGTH, any_unit

ROLES = ("object", "ring", "height")


def chosen_ring(
    records: Records, free: list[Column], ends: tuple[End, End], measured: Column, ring: int | None
) -> tuple[Flags, RingLabel | None, int]:
    """Which rows are of the ring that is asked for, its label, and how many rings there are."""
    named = [column for column in named_columns(records) if column.at != measured.at]
    keys = [c for c in named if _holds_rings(c, *ends) or headings.names("ring", c.heading)]
    keys = [c for c in keys if len(c.cells) < len(records.lines) / 2.9 and "dB" not in c.heading]
    taken = {column.at for column in named}
    others = [c.filled_down() for c in free if c.at not in taken and 1 < len(c.cells) <= 200]
    for column in [*others, blocks(records)]:
        pairs = pair_codes(*ends)
        if keys:
            pairs = pairs + (pairs.max() + 1) * groups(keys)[1]
        distinct, pairs = np.unique(pairs, return_inverse=True)
        if len(distinct) > 0.75 * len(pairs):
            break  # few pairs are repeated any more
        said = " ".join(column.cells[:1]) if column.at < 0 else column.heading
        if len(column.cells) > 200 or headings.mentions("repeat", said):
            continue
        split = len(np.unique(pairs * len(column.cells) + column.codes)) > 1.4 * len(distinct)
        called = column.at < 0 and any(headings.mentions(role, said) for role in ROLES)
        is_whole = split and _holds_rings(column, *ends)
        if is_whole and (called or _parts_unlike(column, pairs, measured.values)):
            keys.append(column)
    if not keys:
        return np.ones(len(records.lines), dtype=bool), None, 1
    rings, codes = ring_labels(keys)
    if (sizes := np.bincount(codes)).min() < 3 <= sizes.max():
        raise InputError(
            f"Line {records.lines[codes == sizes.argmin()][0]} is nearly all that there is of "
            f"{headings.quote(rings[sizes.argmin()].title)}; correct it or remove it."
        )
    index = choose_ring([label.title for label in rings], ring) if rings[1:] else 0
    return codes == index, rings[index], len(rings)


def named_columns(records: Records) -> list[Column]:
    """The columns that are headed Tree, Level, Height or the like."""
    found = [column for role in ROLES for column in records.called(role)]
    return [c.filled_down() for c in found if c.filled.any() and len(c.cells) <= MAX_SENSORS]


def blocks(records: Records) -> Column:
    """A column that gives each row the title of its block, where titles or headers part blocks."""
    cuts = np.union1d(records.breaks, [row.line for row in records.remarks])
    _, first, codes = np.unique(
        np.searchsorted(cuts, records.lines), return_index=True, return_inverse=True
    )
    remarks = [row for row in records.remarks if row.text]
    above = np.searchsorted([row.line for row in remarks], records.lines[first]) - 1
    titles = [remarks[index].text if index >= 0 else "" for index in above]
    if len(set(map(canonical, titles))) < len(titles) or not all(titles):
        titles = [f"Block {number + 1}" for number in range(len(titles))]
    return Column(-1, "", titles, codes, np.full(len(titles), np.inf))


def groups(columns: Sequence[Column]) -> tuple[Indices, Indices]:
    """For the groups of n rows that agree in some columns: each one's first row, and (n,) whose."""
    codes = np.zeros(len(columns[0].codes), dtype=np.intp)
    for column in columns:
        labels, own = column.end
        by_size = np.argsort(np.nan_to_num([amount(x) or 0 for x in labels]), kind="stable")
        key = codes * len(labels) + np.argsort(by_size)[own]
        _, first, codes = np.unique(key, return_index=True, return_inverse=True)
    return first, codes


def ring_labels(columns: Sequence[Column]) -> tuple[list[RingLabel], Indices]:
    """The rings that some columns label, and each row's (n,). Numbers go by their size."""
    first, codes = groups(columns)
    return [_label(rank, columns, row) for rank, row in enumerate(first)], codes


def _holds_rings(column: Column, sources: End, receivers: End) -> bool:
    """Whether each of its values goes with a whole table of pairs, unlike a sensor's height."""
    own = column.end.codes
    sizes = np.bincount(own)
    sensors = [
        np.bincount(np.unique(own * len(end.labels) + end.codes) // len(end.labels))
        for end in (sources, receivers)
    ]
    return bool(np.median(sizes / np.maximum(*sensors)) >= 1.5 and np.median(sensors[0]) > 1)


def _parts_unlike(column: Column, pairs: Indices, values: Floats) -> bool:
    """Whether the same pairs (n,) have other values (n,) under its labels, as no mere taps do."""
    own, usable = column.end.codes, values > 0
    usable &= np.bincount(pairs, usable)[pairs] > 1
    pairs, logs = pairs[usable], np.log(values[usable])
    excess = logs - np.bincount(pairs, logs)[pairs] / np.bincount(pairs)[pairs]
    excess, own = np.clip(excess, -0.2, 0.2), own[usable]
    sizes = np.bincount(own)
    means = np.bincount(own, excess) / np.maximum(sizes, 1)
    scatter = np.std(excess - means[own]) if own.size else 0
    return bool(np.any((sizes >= 6) & (np.abs(means) > 0.01 + 4 * scatter / np.sqrt(sizes + 1e-9))))


def _label(rank: int, columns: Sequence[Column], row: int) -> RingLabel:
    if len(columns) == 1 and columns[0].at < 0:
        return RingLabel.of(rank, columns[0].cells[columns[0].codes[row]])
    titles, key, height, subject = [], set(), None, None
    for column in columns:
        cell, unit = split_unit(column.cells[column.codes[row]])
        unit = unit or LENGTH.in_heading(column.heading)
        number = float(amount(cell) or 0) if is_number(cell) else None
        if number is not None and "e" in cell:  # as a sheet's numbers are written
            cell = f"{number:g}"
        name = column.heading.split("(")[0].split("[")[0].replace("_", " ").split()
        name = [word for word in name if not (unit and any_unit(word))]
        titles.append(" ".join([*name, cell, unit or ""]).strip())
        if number is not None and unit in LENGTH.sizes:
            height = number * LENGTH.sizes[unit]
        elif headings.names("object", column.heading):
            subject = titles[-1]
        key.add(canonical(cell))
    return RingLabel(rank, ", ".join(titles), frozenset(key), height, subject)
