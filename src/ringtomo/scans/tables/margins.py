"""The margins of a matrix: which row and column label it, and which only sum it up."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ringtomo.scans import headings
from ringtomo.scans.array_types import Floats
from ringtomo.scans.labels import canonical, numbered, repeated, whole_numbers
from ringtomo.scans.tables.table import Row, Table
from ringtomo.scans.text import is_number, is_word


def is_remark(row: Row) -> bool:
    """Whether it has words where a row of a matrix has numbers, but for its label and diagonal."""
    cells = row.filled[:40]
    wordy, numbers = sum(map(is_word, cells)), sum(map(is_number, cells))
    if row.is_comment or wordy == 1 == len(cells):
        return True
    return wordy > max(1, numbers) and not (wordy == 2 and numbers and numbered(cells[0]))


def are_labels(cells: Sequence[str]) -> bool:
    """Whether cells are all names, or whole numbers too close together to be times."""
    if len(cells) < 2 or not all(cells) or repeated(cells):
        return False
    if not any(map(is_number, cells)):
        return True
    numbers = whole_numbers(cells) or [-1]
    in_order = min(numbers) < 2 or numbers == sorted(numbers)
    return in_order and min(numbers) >= 0 and max(numbers) - min(numbers) < 1.5 * len(cells)


def find_header(table: Table) -> Row | None:
    """The row that labels the columns, with any "#" taken off its start."""
    named = None
    for index, typed in enumerate(table.head):
        row = Row(typed.line, [typed.at(0).removeprefix("#").strip(), *typed.cells[1:]])
        below = [each for each in table.head[index + 1 :] if not is_remark(each)]
        cells, width = row.filled, max((len(each.filled) for each in below), default=0)
        if len(below) > 1 and len(cells) >= max(3, width - 3):
            if _numbers_columns(row, below, width):
                return row
            fits = abs(len(cells) - width) <= 1 or abs(len(cells) - len(below)) <= 1
            if fits and are_labels(cells[1:]) and not (named and typed.is_comment):
                named = row  # unless it is a title, and another such row follows
        if sum(map(is_number, cells)) > max(2, len(cells) / 2, width / 2) and not typed.is_comment:
            break
    return named


def with_labels_first(header: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """The header and the rows, with a column of labels that stands further right moved left."""
    filled = [at for at, cell in enumerate(header.cells) if cell]
    run = [filled[index] for index in _mostly_numbered(header.filled)]

    def labels(at: int) -> bool:
        cells = [row.at(at) for row in body if any(row.cells)]
        return are_labels([cells[index] for index in _mostly_numbered(cells)])

    others = [at for at in filled if run and at > run[0] and at not in run]
    side = next(filter(labels, others), None)
    if side is None or any(map(labels, range(run[0] + 1))):
        return header, body
    header, *body = (
        Row(row.line, [row.at(side), *row.cells[:side], *row.cells[side + 1 :]])
        for row in (header, *body)
    )
    return header, body


def find_margin(header: Row, body: list[Row], spaced: bool) -> tuple[int, int | None]:
    """The column of the header's first label, and that of the rows' labels if they have any.

    The two are neighbours, unless the header lacks its corner or the corner has several words.
    """
    filled = [at for at, cell in enumerate(header.cells) if cell]
    left = min(next(at for at, cell in enumerate(row.cells) if cell) for row in body)
    down = list(dict.fromkeys(row.at(left) for row in body))
    down = [down[at] for at in _mostly_numbered(down)] or down
    known = [at for at in filled if canonical(header.at(at)) in set(map(canonical, down))]
    if run := _mostly_numbered(header.filled):
        first = filled[run[0]]
    elif known and (spaced or known[0] == left):
        first = known[0]
    else:
        first = next((at for at in filled if at > left or not are_labels(down)), filled[0])
    if first > left and not spaced:
        sides = [at for at in range(first) if 2 * sum(bool(r.at(at)) for r in body) > len(body)]
        sides = [at for at in sides if not headings.names("derived", header.at(at))]
        return first, max(sides, default=None)
    return first, left if are_labels(down) else None


def sensors_among(labels: Sequence[str], across: Sequence[str], values: Floats) -> list[int]:
    """Which labels are of sensors, and not of means or remarks; ``values`` has a row for each."""
    known, run = set(map(canonical, across)), set(_mostly_numbered(labels))
    seen, kept = set(map(canonical, labels)), list[int]()
    named = np.array(
        [headings.names("derived", x) or headings.mentions("derived", x) for x in labels], bool
    )
    for at, label in enumerate(labels):
        stranger = canonical(label) not in known
        is_named = named[at] and (stranger or sums_up(values[at], values[~named]))
        is_note = stranger and at > 3 and np.isfinite(values[at]).sum() <= 2 < values.shape[1] - 2
        if at in run or (run and at < max(run) and not is_named):
            kept.append(at)
        elif len(kept) > 2 and (stranger or labels[-3:].count(label)) and is_mean(values, kept, at):
            break  # whatever follows the means sums up too
        elif not (is_named or (run and stranger) or (is_note and known & seen)):
            kept.append(at)
    return kept


def rows_receive(corner: str, rows: Sequence[str], columns: Sequence[str]) -> bool:
    """Whether the labels, or a corner such as "Rx \\ Tx", say that the rows are the receivers."""
    down, across = ((numbered("".join(labels[:1])) or ("",))[0] for labels in (rows, columns))
    if down == across:
        down, _, across = corner.partition("\\")
    return headings.names("receiver", down) and headings.names("source", across)


def _numbers_columns(row: Row, below: list[Row], width: int) -> bool:
    """Whether a row numbers the columns, and is not the first row of a bare matrix."""
    cells = row.filled
    run = [cells[at] for at in _mostly_numbered(cells)]
    counted = are_labels(run) or (
        whole_numbers(run) and is_word(cells[0]) and not is_number(run[0])
    )
    if len(run) >= 2 and counted and (len(run) > 2 or is_word(cells[0])):
        return True
    # Labels such as 10, 20, 30 show by a corner above numbered rows, or by labelling those too.
    sides = [each.filled[0] for each in below]
    if is_word(cells[0]) and all(map(is_number, sides[:2] + cells[1:3])):
        return len(cells) >= width
    return len(below) == len(cells) and list(map(canonical, sides)) == list(map(canonical, cells))


def _mostly_numbered(labels: Sequence[str]) -> list[int]:
    """The indices of the labels that are numbered alike, as 1, 2 or Rx1, Rx2, if most are."""
    kinds = [(numbered(label) or ("" if is_number(label) else None,))[0] for label in labels]
    common = Counter(kind for kind in kinds if kind is not None).most_common(1)
    run = [at for at, kind in enumerate(kinds) if common and kind == common[0][0]]
    return run if 2 * len(run) > len(labels) else []


def sums_up(row: Floats, others: Floats) -> bool:
    """Whether a row (c,) is the mean, the total or the like of others (n, c), or holds nothing."""
    known = np.isfinite(row) & np.isfinite(others).any(axis=0)
    if not known.any():
        return True
    tables = [np.ma.masked_invalid(t[:, known]) for t in (others, np.nan_to_num(others))]
    ways = "mean", "median", "sum", "min", "max", "ptp", "count", "std"
    found = np.array([getattr(np.ma, way)(table, axis=0) for table in tables for way in ways])
    misses = np.quantile(abs(found - row[known]), 0.7, axis=1)
    return bool(np.any(misses <= 0.03 * tables[0].ptp(axis=0).mean()))


def is_mean(values: Floats, others: list[int], row: int) -> bool:
    """Whether a row of the values holds the means of some others."""

    def mean(of: Floats) -> Floats:
        return np.nansum(of, axis=0) / np.isfinite(of).sum(axis=0)

    readings = np.where(values > 0, values, np.nan)
    centre = mean(readings[others])
    spread = mean(np.abs(readings[others] - centre).ravel())
    return bool(mean(np.abs(readings[row] - centre)) < 0.03 * spread)
