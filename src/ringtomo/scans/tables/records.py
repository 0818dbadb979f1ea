"""Loading a list's rows into columns, with its remarks and totals set aside."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count, islice, zip_longest
from math import inf, isinf, nan
from typing import Self

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.array_types import Flags, Floats, Indices
from ringtomo.scans.labels import split_label_number
from ringtomo.scans.limits import check_cell_count, check_pick_count
from ringtomo.scans.pick_matrices import CodedLabels
from ringtomo.scans.tables.margins import sums_up
from ringtomo.scans.tables.table import (
    MAX_HEADINGS,
    Row,
    Table,
    is_header,
    names_pairs,
    names_points,
)
from ringtomo.scans.text import is_number, parse_ignoring_unit, split_unit
from ringtomo.scans.units import Quantity, any_unit

_MAX_REMARKS = 5000  # how many are kept for notes and titles; any more are only passed over


@dataclass(frozen=True, eq=False)
class Column:
    """A column of n cells, stored as its distinct cells so that each is parsed only once.

    Attributes:
        index: its place in the table, from 0; negative if it was made from titles or split off.
        heading: its heading, with any unit from the row below; "" if it has none.
        cells: the distinct cells' texts.
        codes: (n,) the index in ``cells`` of each row's cell.
        cell_numbers: the number in each of ``cells``: NaN for none, and infinity for a word.
    """

    index: int
    heading: str
    cells: list[str]
    codes: Indices
    cell_numbers: Floats

    @property
    def values(self) -> Floats:
        """Each row's number (n,), with no conversion of units; NaN where it has none."""
        return np.where(np.isfinite(self.cell_numbers), self.cell_numbers, np.nan)[self.codes]

    @cached_property
    def filled(self) -> Flags:
        """A mask (n,) of the rows whose cell is not empty."""
        return self.codes != (self.cells.index("") if "" in self.cells else -1)

    @cached_property
    def written(self) -> Flags:
        """A mask (n,) of the rows whose cell is neither empty nor a ditto mark."""
        return self.rows_where(lambda cell: cell.strip("\"'„“”〃"))

    @property
    def has_word(self) -> Flags:
        """A mask (n,) of the rows whose cell is a word, and not a number or a blank."""
        return np.isinf(self.cell_numbers)[self.codes]

    @property
    def is_numeric(self) -> bool:
        """Whether more of the column's rows hold numbers than words."""
        return bool(np.isfinite(self.values).sum() > self.has_word.sum())

    def mentions(self, *roles: str) -> bool:
        """Return whether a word of this column's heading names any of the ``roles``.

        Each role is an argument of its own, and is what a column may hold, such as "angle".
        """
        return any(headings.mentions(role, self.heading) for role in roles)

    def rows_where(self, test: Callable[[str], object]) -> Flags:
        """Return a mask (n,) of the rows where the function ``test`` is true of the cell's text."""
        return np.array([bool(test(cell)) for cell in self.cells], dtype=bool)[self.codes]

    def take(self, rows: Flags | Indices) -> Self:
        """Return a copy of this `Column` with only the chosen ``rows``, a mask or indices."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        cells = [self.cells[code] for code in used]
        return replace(self, cells=cells, codes=codes, cell_numbers=self.cell_numbers[used])

    def filled_down(self) -> Self:
        """Return the column with each empty cell or ditto mark replaced by the cell above."""
        written_rows = np.where(self.written, np.arange(len(self.codes)), 0)
        return self.take(np.maximum.accumulate(written_rows))

    def relabelled(self, cells: Sequence[str]) -> Self:
        """Return a copy of the `Column` with new ``cells``, one text for each distinct old one."""
        labels, codes = CodedLabels.of(cells, self.codes)
        return replace(self, cells=list(labels), codes=codes, cell_numbers=_parse_cells(labels))

    @cached_property
    def coded_labels(self) -> CodedLabels:
        """The column as `CodedLabels`: its distinct labels, and each row's index among them.

        Spellings such as "01" and "1" are merged.
        """
        return CodedLabels.of(self.cells, self.codes)


@dataclass(frozen=True)
class Records:
    """The n data rows of a list, stored by column, with the other rows kept as remarks."""

    table: Table
    columns: list[Column]  # those with a heading or a cell
    lines: Indices  # (n,)
    lengths: Indices  # (n,) how many cells each row has
    top: Row  # the header, or else the first row
    remarks: list[Row]  # titles, comments, notes and totals, above, among and below the rows
    breaks: list[int]  # the lines at which the header is repeated

    @classmethod
    def load(cls, table: Table, header: Row | None) -> Self:
        """Load a ``table`` as `Records`: its data rows by column, with titles and totals apart.

        They start below the row ``header``, or at the first row of numbers if that is None.

        Raises:
            InputError: if there are no rows, or too many.
        """
        top = header or table.first_data_row or table.head[0]
        remarks = table.rows_above(top)
        breaks: list[int] = []
        lines, lengths = array("q"), array("q")
        # For each column: the code of each distinct cell, and each row's code.
        lookups: list[dict[str, int]] = []
        codes: list[array[int]] = []
        rows = _data_rows(table, top, header is not None, remarks, breaks)
        while chunk := list(islice(rows, 200)):
            by_column = list(
                zip_longest(*(row.cells[:MAX_HEADINGS] for row in chunk), fillvalue="")
            )
            width = max(len(by_column), len(top.cells[:MAX_HEADINGS]))
            while len(codes) < width:  # a new column, blank in all the rows so far
                next_code = count(1).__next__  # which a cell gets when it is first looked up
                lookups.append(defaultdict(next_code, {"": 0}))
                codes.append(array("i", [0]) * len(lines))
            for lookup, column_codes, cells in zip_longest(lookups, codes, by_column):
                column_codes.extend(map(lookup.__getitem__, cells or [""] * len(chunk)))
            lines.extend(row.line for row in chunk)
            lengths.extend(len(row.cells) for row in chunk)
            check_pick_count(len(lines))
            check_cell_count(len(lines) * len(codes))
        columns = []
        for index, heading in enumerate(_headings_with_units(table, header, len(codes))):
            texts = list(lookups[index])
            if heading or len(texts) > 1:
                row_codes = np.array(codes[index], np.intp)
                columns.append(Column(index, heading, texts, row_codes, _parse_cells(texts)))
        records = cls(table, columns, np.array(lines), np.array(lengths), top, remarks, breaks)
        if not len(lines):
            raise InputError(f"No rows follow line {top.line}; check that it is not truncated.")
        return records._without_remarks()

    @property
    def headings(self) -> list[str]:
        """The heading of each column, in order; "" where a column has none."""
        return [column.heading for column in self.columns]

    def columns_for(self, role: str) -> list[Column]:
        """Return a list of the columns whose headings best name a ``role`` such as "time".

        Each is a `Column`, and the list may be empty.
        """
        return [self.columns[index] for index in headings.best_matches(role, self.headings)]

    def unique_column_for(self, role: str) -> Column | None:
        """Return the one `Column` whose heading names a ``role`` such as "time", or None.

        Raises InputError if several do.
        """
        index = headings.unique_match(role, self.headings)
        return None if index is None else self.columns[index]

    def same_column(self, column: Column) -> Column:
        """Return this table's own `Column` at the same index as a given ``column``.

        The two differ if rows have since been dropped or filled down.
        """
        return next(other for other in self.columns if other.index == column.index)

    def take(self, rows: Flags) -> Self:
        """Return these `Records` with only the rows where the mask ``rows`` (n,) is true."""
        if rows.all():
            return self
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows], lengths=self.lengths[rows])

    def unit(self, quantity: Quantity, column: Column) -> str | None:
        """Return the symbol of a ``column``'s unit of a ``quantity`` such as time, or None.

        It is looked for in the column's heading, in its cells and in the next column.
        """
        stated = [split_unit(cell)[1] for cell in column.cells[:5]]
        for beside in self.columns:
            if beside.index == column.index + 1:
                texts = set(beside.cells[:3]) - {""}
                if len(texts) == 1:  # a column of units repeats one text
                    stated.append(any_unit(texts.pop()))
        known = (unit for unit in stated if unit in quantity.sizes)
        return quantity.in_heading(column.heading) or next(known, None)

    def parse_numbers(
        self, columns: Sequence[Column], quantity: Quantity | None, decimal: str | None
    ) -> tuple[Floats, str | None]:
        """Parse c columns into numbers (n, c) in one unit, and return them with that unit or None.

        ``quantity`` is what the ``columns`` measure, such as time, or None if they have no unit.
        ``decimal`` is "point" or "comma" if the user has named the decimal mark.
        """
        parser = self.table.number_parser(decimal, quantity)
        indices = []  # of each row's number among those parsed, for each column
        parsed_count = 0
        for column in map(self.same_column, columns):
            unit = self.unit(quantity, column) if quantity else None
            # Written in reverse, so that each cell keeps its first line; 0 if no row has the cell.
            first_lines = np.zeros(len(column.cells), dtype=np.intp)
            first_lines[column.codes[::-1]] = self.lines[::-1]
            for cell, line in zip(column.cells, first_lines.tolist(), strict=True):
                parser.add(cell if line else "", line, unit)
            indices.append(parsed_count + column.codes)
            parsed_count += len(column.cells)
        return parser.finish()[np.column_stack(indices)], parser.unit

    def check_lengths(self, needed: int) -> None:
        """Raise InputError if the last row stops before column ``needed``, or a row is too long.

        A row is too long if it has a number past the header's end. A workbook's sheet always
        passes.
        """
        width = len(self.top.cells)
        wrong = np.zeros(len(self.lines), dtype=bool)
        wrong[-1] = self.lengths[-1] <= needed
        for column in self.columns:
            if column.index >= width:
                wrong |= np.isfinite(column.values)
        if wrong.any() and not self.table.is_sheet:
            raise InputError(
                f"Line {self.lines[wrong][0]} has {self.lengths[wrong][0]} cells where line "
                f"{self.top.line} has {width}; check that the file is not truncated, and that a "
                "decimal comma does not also separate the cells."
            )

    @property
    def notes(self) -> tuple[str, ...]:
        """A tuple of one note that lists the lines skipped below the first data row; or empty.

        They were taken for remarks, but may be typos.
        """
        return remarks_note([row for row in self.remarks if row.line > self.lines[0]])

    def _are_summaries(self, rows: Flags) -> Flags:
        """Return a flag for each row selected by the mask ``rows`` (n,): whether it is a summary.

        A summary, such as a total, sums up the other rows or lacks a cell. A sensor that happens to
        be called "Max" does neither.
        """
        values = np.column_stack([column.values for column in self.columns])
        filled = np.sum([column.filled for column in self.columns], axis=0)
        sums = np.array([sums_up(row, values[~rows]) for row in values[rows]], bool)
        return sums | (filled < np.median(filled))[rows]

    def _without_remarks(self) -> Self:
        """Return the records with rows that are notes or totals moved into ``remarks``."""
        if not self.columns:
            return self
        is_remark = self._find_remarks()
        if is_remark.all():  # then they are no remarks, and whoever reads them names the fault
            return self
        remarks = list(self.remarks)
        for row in np.flatnonzero(is_remark)[:_MAX_REMARKS]:
            cells = [column.cells[column.codes[row]] for column in self.columns]
            remarks.append(Row(int(self.lines[row]), cells))
        return replace(self.take(~is_remark), remarks=sorted(remarks))

    def _find_remarks(self) -> Flags:
        """Return a mask (n,) of the rows that are notes or totals, and not data.

        A remark starts with a word that labels no other row, and lacks the usual numbers. Among
        the rows it must lack most of them. Below the rows one is enough, or none if it stands
        after a gap and is not numbered as they are.
        """
        rows = np.arange(len(self.lines))
        has_number = np.array([np.isfinite(column.values) for column in self.columns])  # (c, n)
        usual = has_number[2 * has_number.sum(axis=1) > len(rows)]  # the columns of mostly numbers
        lacks_most = ~has_number.any(axis=0)
        if len(usual):
            lacks_most = 2 * usual.sum(axis=0) < len(usual)
        first_filled = np.array([column.filled for column in self.columns]).argmax(axis=0)
        next_has_number = np.roll(has_number, -1, axis=0)
        starts_with_two_numbers = (
            has_number[first_filled, rows] & next_has_number[first_filled, rows]
        )
        has_any_word = np.any([column.has_word for column in self.columns], axis=0)

        is_remark = has_any_word & lacks_most & ~starts_with_two_numbers
        may_be_footer = np.zeros_like(is_remark)
        for index, column in enumerate(self.columns):
            starts_with_word = (first_filled == index) & column.has_word
            if not starts_with_word.any():
                continue
            # A word that also labels some other row of data is a sensor's name.
            data_rows_with_word = np.bincount(column.codes, ~lacks_most)[column.codes]
            labels_no_other_row = data_rows_with_word <= np.where(lacks_most, 0, 1)
            is_remark &= labels_no_other_row | ~starts_with_word

            # So is a word such as "Max" that also stands in another column.
            is_total = starts_with_word & column.rows_where(_is_total)
            if is_total.any():
                others = (other.cells for other in self.columns if other is not column)
                cells_elsewhere = set(chain.from_iterable(others))
                is_total &= ~column.rows_where(cells_elsewhere.__contains__)
            is_remark[is_total] |= self._are_summaries(is_total)

            is_numbered = column.rows_where(split_label_number)
            is_after_gap = np.maximum.accumulate(np.diff(self.lines, prepend=self.lines[0]) > 1)
            stands_apart = ~is_numbered & (is_numbered.mean() > 0.5) & is_after_gap
            lacks_any = ~usual.all(axis=0)
            may_be_footer |= starts_with_word & labels_no_other_row & (lacks_any | stands_apart)

        # The footer is the unbroken run of such rows and of remarks at the bottom.
        is_footer = np.minimum.accumulate((may_be_footer | is_remark)[::-1])[::-1]
        return is_remark | is_footer


def remarks_note(remarks: Sequence[Row]) -> tuple[str, ...]:
    """Return a tuple of one note that lists ``remarks``, the rows skipped as not being data.

    Comments are not listed, and the tuple is empty if there is nothing else.
    """
    lines = [f"{row.line} ({headings.quote(row.text)})" for row in remarks if not row.is_comment]
    if not lines:
        return ()
    listed = ", ".join(lines[:3])
    if len(lines) > 3:
        listed += f" and {len(lines) - 3} more"
    return (f"Lines were passed over as remarks: {listed}.",)


def _is_total(cell: str) -> bool:
    """Return whether the text ``cell`` labels a summary row, as "Mean" or "Total" does."""
    return len(cell) > 2 and not cell[-1].isdigit() and headings.names_role("derived", cell)


def _data_rows(
    table: Table, top: Row, is_headed: bool, remarks: list[Row], breaks: list[int]
) -> Iterator[Row]:
    """Yield each `Row` of data in a table, up to the header of another kind of table.

    Args:
        table: the table.
        top: its header, or its first row of data.
        is_headed: whether ``top`` is a header.
        remarks: comments are appended here.
        breaks: the line numbers at which the header is repeated are appended here.
    """
    units_line = table.units_below(top).line if is_headed else None
    indented_length = _indented_row_length(table, top) if is_headed else 0
    for row in table.rows():
        if row.line < top.line or not any(row.cells) or row.line == units_line:
            continue
        if is_headed and row.cells == top.cells:  # also where two exports were joined
            breaks.append(row.line)
        elif row.is_comment:
            remarks.append(row)
        elif row.cells[-1][-1:].isdigit() or not _starts_another_table(row, top):
            yield Row(row.line, ["", *row.cells]) if len(row.cells) == indented_length else row
        else:
            return


def _starts_another_table(row: Row, top: Row) -> bool:
    """Return whether ``row``, a `Row`, is a header of picks below points, or the reverse.

    ``top`` is the header of the table that is being read.
    """
    if any(map(is_number, row.cells)) or len(row.filled) > 12:
        return False
    if names_points(top.cells):
        return is_header(row, names_pairs) and len(row.filled) > 2
    return is_header(row, names_points)


def _indented_row_length(table: Table, header: Row) -> int:
    """Return how many cells a row of a space-separated ``table`` has if its first is blank.

    That is one fewer than the ``header`` has, where most rows are that short but the first is
    whole. Such a table writes a source only at the top of its block. Any other table gives 0.
    """
    rows = [row for row in table.head if row.line > header.line and not row.is_comment]
    short = [row for row in rows if len(row.cells) == len(header.cells) - 1]
    most_are_short = len(rows) / 2 < len(short) < len(rows)
    if table.is_space_separated and most_are_short and len(rows[0].cells) == len(header.cells):
        return len(header.cells) - 1
    return 0


def _headings_with_units(table: Table, header: Row | None, width: int) -> list[str]:
    """Return a list of the headings of a ``table``'s first ``width`` columns, with their units.

    They come from the row ``header`` and any row of units below it, and are "" if it is None.
    """
    if header is None:
        return [""] * width
    units = table.units_below(header)
    pairs = ((header.cell(index), units.cell(index).strip("[]()")) for index in range(width))
    return [f"{heading} ({unit})" if any_unit(unit) else heading for heading, unit in pairs]


def _parse_cells(cells: Iterable[str]) -> Floats:
    """Parse the n texts in ``cells`` into an array (n,) of floats, ignoring their units.

    A word gives infinity, and a blank or an infinite number gives NaN.
    """
    numbers = []
    for number in map(parse_ignoring_unit, cells):
        if number is None:
            numbers.append(inf)
        else:
            numbers.append(nan if isinf(number) else number)
    return np.array(numbers)
