"""Finding the margins of a matrix: the row and column that label it, and those that sum it up."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ringtomo.scans import headings
from ringtomo.scans.array_types import Floats
from ringtomo.scans.labels import (
    canonical_label,
    label_prefix,
    repeated,
    split_label_number,
    whole_numbers,
)
from ringtomo.scans.tables.table import Row, Table
from ringtomo.scans.text import is_number, is_word


def is_remark(row: Row) -> bool:
    """Return whether ``row``, a `Row` near a matrix, is a comment or mostly words, not picks."""
    cells = row.filled[:40]
    word_count = sum(map(is_word, cells))
    number_count = sum(map(is_number, cells))
    is_lone_word = len(cells) == 1 and word_count == 1
    if row.is_comment or is_lone_word:
        return True
    if word_count <= max(1, number_count):
        return False
    # A short row of a triangle may have two words: its label, such as S2, and its diagonal.
    is_short_row = word_count == 2 and number_count > 0 and split_label_number(cells[0]) is not None
    return not is_short_row


def are_labels(cells: Sequence[str]) -> bool:
    """Return whether the texts in ``cells`` look like the labels of a matrix's rows or columns.

    Those are distinct names, or whole numbers too close together to be times.
    """
    if len(cells) < 2 or not all(cells) or repeated(cells):
        return False
    if not any(map(is_number, cells)):
        return True
    numbers = whole_numbers(cells)
    if not numbers:
        return False
    in_order = min(numbers) < 2 or numbers == sorted(numbers)
    return in_order and min(numbers) >= 0 and max(numbers) - min(numbers) < 1.5 * len(cells)


def find_header(table: Table) -> Row | None:
    """Return the `Row` of a ``table`` that labels a matrix's columns; None if it has none.

    Any leading "#" is dropped from it.
    """
    row_of_names = None
    for index, typed in enumerate(table.head):
        row = Row(typed.line, [typed.cell(0).removeprefix("#").strip(), *typed.cells[1:]])
        cells = row.filled
        below = [later for later in table.head[index + 1 :] if not is_remark(later)]
        width = max((len(later.filled) for later in below), default=0)
        if len(below) > 1 and len(cells) >= max(3, width - 3):
            if _is_numbered_header(row, below, width):
                return row
            fits = abs(len(cells) - width) <= 1 or abs(len(cells) - len(below)) <= 1
            if fits and are_labels(cells[1:]) and not (row_of_names and typed.is_comment):
                row_of_names = row  # it may be a title, so a later such row replaces it
        is_data = sum(map(is_number, cells)) > max(2, len(cells) / 2, width / 2)
        if is_data and not typed.is_comment:
            break
    return row_of_names


def with_labels_first(header: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """Return a matrix's ``header`` and ``body``, with row labels moved from the right to the left.

    ``header`` is the `Row` of column labels, and ``body`` the list of rows under it. They are
    unchanged if no column on the right holds labels, or if there are labels on the left already.
    """
    filled = [index for index, cell in enumerate(header.cells) if cell]
    sensor_columns = [filled[index] for index in _indices_numbered_alike(header.filled)]
    if not sensor_columns:
        return header, body

    def holds_labels(column: int) -> bool:
        """Return whether the body's cells at the index ``column`` are mostly numbered labels."""
        cells = [row.cell(column) for row in body if any(row.cells)]
        return are_labels([cells[index] for index in _indices_numbered_alike(cells)])

    first = sensor_columns[0]
    others = [column for column in filled if column > first and column not in sensor_columns]
    label_column = next(filter(holds_labels, others), None)
    if label_column is None or any(map(holds_labels, range(first + 1))):
        return header, body

    def label_first(row: Row) -> Row:
        """Return ``row`` with its cell from the column of labels moved to the front."""
        rest = row.cells[:label_column] + row.cells[label_column + 1 :]
        return Row(row.line, [row.cell(label_column), *rest])

    return label_first(header), [label_first(row) for row in body]


def find_margin(header: Row, body: list[Row], is_space_separated: bool) -> tuple[int, int | None]:
    """Return the index of a matrix's first labelled column, and that of its row labels or None.

    The two are neighbours, unless the header lacks its corner or the corner has several words.

    Args:
        header: the row of column labels.
        body: the rows under it.
        is_space_separated: whether spaces part the cells, so that no empty cell is recorded.
    """
    filled = [index for index, cell in enumerate(header.cells) if cell]
    left = min(next(index for index, cell in enumerate(row.cells) if cell) for row in body)
    left_cells = list(dict.fromkeys(row.cell(left) for row in body))
    left_cells = [left_cells[index] for index in _indices_numbered_alike(left_cells)] or left_cells
    left_labels = set(map(canonical_label, left_cells))
    shared = [index for index in filled if canonical_label(header.cell(index)) in left_labels]
    has_row_labels = are_labels(left_cells)

    if numbered_alike := _indices_numbered_alike(header.filled):
        first = filled[numbered_alike[0]]
    elif shared and (is_space_separated or shared[0] == left):
        first = shared[0]
    elif has_row_labels:
        first = next((index for index in filled if index > left), filled[0])
    else:
        first = filled[0]

    if first > left and not is_space_separated:
        # The row labels are in the last column before the picks that is mostly filled.
        label_column = None
        for column in range(first):
            is_mostly_filled = 2 * sum(bool(row.cell(column)) for row in body) > len(body)
            if is_mostly_filled and not headings.names_role("derived", header.cell(column)):
                label_column = column
        return first, label_column
    return first, left if has_row_labels else None


def sensor_indices(labels: Sequence[str], across: Sequence[str], values: Floats) -> list[int]:
    """Return the indices of a matrix's rows that belong to sensors, and not to means or remarks.

    Args:
        labels: each row's label. Pass the matrix transposed to ask about its columns.
        across: the labels along the other side.
        values: the matrix's numbers, with a row for each of ``labels``.
    """
    labels_across = set(map(canonical_label, across))
    sides_share_labels = not labels_across.isdisjoint(map(canonical_label, labels))
    numbered_alike = set(_indices_numbered_alike(labels))
    last_numbered = max(numbered_alike, default=-1)
    named_as_summary = np.array(
        [
            headings.names_role("derived", label) or headings.mentions("derived", label)
            for label in labels
        ],
        bool,
    )
    kept: list[int] = []
    for index, label in enumerate(labels):
        is_unmatched = canonical_label(label) not in labels_across
        is_summary = named_as_summary[index] and (
            is_unmatched or sums_up(values[index], values[~named_as_summary])
        )
        if index in numbered_alike or (index < last_numbered and not is_summary):
            kept.append(index)
            continue
        may_be_mean = len(kept) > 2 and (is_unmatched or label in labels[-3:])
        if may_be_mean and is_mean(values, kept, index):
            break  # whatever follows the means sums up too
        is_nearly_empty = values.shape[1] > 4 and np.isfinite(values[index]).sum() <= 2
        is_note = sides_share_labels and index > 3 and is_nearly_empty
        is_stray = is_unmatched and (bool(numbered_alike) or is_note)
        if not (is_summary or is_stray):
            kept.append(index)
    return kept


def rows_are_receivers(corner: str, rows: Sequence[str], columns: Sequence[str]) -> bool:
    r"""Return whether a matrix's rows are its receivers, and its columns its sources.

    That is told by the labels of the ``rows`` and ``columns``, such as Rx1 and Tx1, or by the text
    of the top left ``corner``, such as "Rx \ Tx".
    """
    down = label_prefix(rows[0]) if rows else ""
    across = label_prefix(columns[0]) if columns else ""
    if down == across:
        down, _, across = corner.partition("\\")
    return headings.names_role("receiver", down) and headings.names_role("source", across)


def _is_numbered_header(row: Row, below: list[Row], width: int) -> bool:
    """Return whether ``row``, a `Row`, numbers a matrix's columns and is not a row of picks.

    ``below`` has the later rows that are no remarks, and the longest has ``width`` filled cells.
    """
    cells = row.filled
    has_corner = is_word(cells[0])
    labels = [cells[index] for index in _indices_numbered_alike(cells)]
    is_count = are_labels(labels) or (
        whole_numbers(labels) and has_corner and not is_number(labels[0])
    )
    if is_count and len(labels) >= (2 if has_corner else 3):
        return True
    # Labels such as 10, 20, 30 show by a corner above numbered rows, or by labelling those too.
    row_labels = [later.filled[0] for later in below]
    if has_corner and all(map(is_number, row_labels[:2] + cells[1:3])):
        return len(cells) >= width
    if len(below) != len(cells):
        return False
    return list(map(canonical_label, row_labels)) == list(map(canonical_label, cells))


def _indices_numbered_alike(labels: Sequence[str]) -> list[int]:
    """Return the indices of the texts in ``labels`` that are numbered alike, as 1, 2 or Rx1, Rx2.

    The list is empty unless over half of the labels are.
    """
    indices_by_prefix = defaultdict(list)
    for index, label in enumerate(labels):
        if parts := split_label_number(label):
            indices_by_prefix[parts[0]].append(index)
        elif is_number(label):
            indices_by_prefix[""].append(index)
    commonest = max(indices_by_prefix.values(), key=len, default=[])
    return commonest if 2 * len(commonest) > len(labels) else []


def sums_up(row: Floats, others: Floats) -> bool:
    """Return whether ``row`` (c,) is the mean, total or another statistic of ``others`` (n, c).

    Both are arrays of a table's numbers. A row with no number to compare counts too. Blanks (NaN)
    in the other rows may be skipped or be zeros.
    """
    known = np.isfinite(row) & np.isfinite(others).any(axis=0)
    if not known.any():
        return True
    without_blanks = np.ma.masked_invalid(others[:, known])
    with_zeros = np.ma.masked_invalid(np.nan_to_num(others)[:, known])
    statistics = [
        getattr(np.ma, name)(table, axis=0)
        for table in (without_blanks, with_zeros)
        for name in ("mean", "median", "sum", "min", "max", "ptp", "count", "std")
    ]
    # One statistic must match in 70% of the columns, to 3% of a column's usual range.
    misses = np.quantile(abs(np.array(statistics) - row[known]), 0.7, axis=1)
    return bool(np.any(misses <= 0.03 * without_blanks.ptp(axis=0).mean()))


def is_mean(values: Floats, others: list[int], row: int) -> bool:
    """Return whether ``values[row]`` holds the column means of the rows ``values[others]``.

    Only positive values count, and the match must be within 3% of their scatter.
    """

    def column_means(table: Floats) -> Floats:
        """Return the mean along the first axis of the array ``table``, skipping NaN."""
        return np.nansum(table, axis=0) / np.isfinite(table).sum(axis=0)

    readings = np.where(values > 0, values, np.nan)
    centre = column_means(readings[others])
    spread = column_means(np.abs(readings[others] - centre).ravel())
    return bool(column_means(np.abs(readings[row] - centre)) < 0.03 * spread)
