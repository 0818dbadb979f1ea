"""A list's columns, with its remarks and totals set aside."""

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
from ringtomo.scans.labels import numbered
from ringtomo.scans.limits import check_cell_count, check_pick_count
from ringtomo.scans.lists import End
from ringtomo.scans.tables.margins import sums_up
from ringtomo.scans.tables.table import (
    MAX_HEADINGS,
    Row,
    Table,
    is_header,
    names_pairs,
    names_points,
)
from ringtomo.scans.text import amount, is_number, split_unit
from ringtomo.scans.units import Quantity, any_unit


@dataclass(frozen=True, eq=False)
class Column:
    """A column of n cells, kept as its distinct cells, so that each is looked at only once."""

    at: int
    heading: str
    cells: list[str]
    codes: Indices  # (n,) into ``cells``
    amounts: Floats  # of ``cells``: NaN for no number, and inf for a word

    @property
    def values(self) -> Floats:
        """(n,) each row's number, taken at face value; NaN where it has none."""
        return np.where(np.isfinite(self.amounts), self.amounts, np.nan)[self.codes]

    @cached_property
    def filled(self) -> Flags:
        """(n,) which rows hold something."""
        return self.codes != (self.cells.index("") if "" in self.cells else -1)

    @cached_property
    def written(self) -> Flags:
        """(n,) which rows hold more than a ditto mark."""
        return self.where(lambda cell: cell.strip("\"'„“”〃"))

    @property
    def wordy(self) -> Flags:
        """(n,) which rows hold a word."""
        return np.isinf(self.amounts)[self.codes]

    @property
    def is_numeric(self) -> bool:
        """Whether it holds more numbers than words."""
        return bool(np.isfinite(self.values).sum() > self.wordy.sum())

    def where(self, test: Callable[[str], object]) -> Flags:
        """(n,) which rows' cells pass a test."""
        return np.array([bool(test(cell)) for cell in self.cells], dtype=bool)[self.codes]

    def take(self, rows: Flags | Indices) -> Self:
        """The column of some rows."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        cells = [self.cells[code] for code in used]
        return replace(self, cells=cells, codes=codes, amounts=self.amounts[used])

    def filled_down(self) -> Self:
        """The column with each empty cell, or ditto mark, repeating the one above."""
        return self.take(np.maximum.accumulate(np.arange(len(self.codes)) * self.written))

    def relabelled(self, cells: Sequence[str]) -> Self:
        """The column with other cells in place of its distinct ones."""
        labels, codes = End.of(cells, self.codes)
        return replace(self, cells=list(labels), codes=codes, amounts=_amounts(labels))

    @cached_property
    def end(self) -> End:
        """Its cells as labels."""
        return End.of(self.cells, self.codes)


@dataclass(frozen=True)
class Records:
    """The n rows of a list."""

    table: Table
    columns: list[Column]  # those with a heading or a cell
    lines: Indices  # (n,)
    lengths: Indices  # (n,) how many cells each row has
    top: Row  # the header, or else the first row
    remarks: list[Row]  # titles, comments, notes and totals, above, among and below the rows
    breaks: list[int]  # the lines at which the header is repeated

    @classmethod
    def load(cls, table: Table, header: Row | None) -> Self:
        """The rows under a header, or those of a bare table."""
        top = header or table.start or table.head[0]
        remarks, breaks = table.title(top), list[int]()
        lines, lengths = array("q"), array("q")
        indexes: list[dict[str, int]] = []
        codes: list[array[int]] = []
        rows = _body(table, top, header is not None, remarks, breaks)
        while chunk := list(islice(rows, 200)):
            cells = list(zip_longest(*(row.cells[:MAX_HEADINGS] for row in chunk), fillvalue=""))
            for _ in range(len(codes), max(len(cells), len(top.cells[:MAX_HEADINGS]))):
                indexes.append(defaultdict(count(1).__next__, {"": 0}))
                codes.append(array("i", bytes(4 * len(lines))))
            for index, column, new in zip_longest(indexes, codes, cells):
                column.extend(map(index.__getitem__, new or [""] * len(chunk)))
            lines.extend(row.line for row in chunk)
            lengths.extend(len(row.cells) for row in chunk)
            check_pick_count(len(lines))
            check_cell_count(len(lines) * len(codes))
        titles = _headings(table, header, len(codes))
        columns = [
            Column(at, titles[at], list(index), np.array(column, np.intp), _amounts(index))
            for at, (index, column) in enumerate(zip(indexes, codes, strict=True))
            if titles[at] or len(index) > 1
        ]
        records = cls(table, columns, np.array(lines), np.array(lengths), top, remarks, breaks)
        if not len(lines):
            raise InputError(f"No rows follow line {top.line}; check that it is not truncated.")
        return records._without_remarks()

    @property
    def headings(self) -> list[str]:
        """Those of its columns."""
        return [column.heading for column in self.columns]

    def called(self, role: str) -> list[Column]:
        """The columns whose headings name a role best."""
        return [self.columns[index] for index in headings.matches(role, self.headings)]

    def one(self, role: str) -> Column | None:
        """The one column whose heading names a role, if there is one."""
        index = headings.find(role, self.headings)
        return None if index is None else self.columns[index]

    def own(self, column: Column) -> Column:
        """These records' version of a column."""
        return next(each for each in self.columns if each.at == column.at)

    def take(self, rows: Flags) -> Self:
        """Some of the rows."""
        if rows.all():
            return self
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows], lengths=self.lengths[rows])

    def unit(self, quantity: Quantity, column: Column) -> str | None:
        """A column's unit: from its heading, its cells, or a column of units beside it."""
        stated = [split_unit(cell)[1] for cell in column.cells[:5]]
        for beside in self.columns:
            if beside.at == column.at + 1 and len(said := set(beside.cells[:3]) - {""}) == 1:
                stated.append(any_unit(said.pop()))
        known = (unit for unit in stated if unit in quantity.sizes)
        return quantity.in_heading(column.heading) or next(known, None)

    def numbers(
        self, columns: Sequence[Column], quantity: Quantity | None, decimal: str | None
    ) -> tuple[Floats, str | None]:
        """The numbers (n, c) of some columns, all in one unit, and that unit."""
        numbers, rows, done = self.table.numbers(decimal, quantity), [], 0
        for column in map(self.own, columns):
            unit = self.unit(quantity, column) if quantity else None
            lines = np.zeros(len(column.cells), dtype=np.intp)
            lines[column.codes[::-1]] = self.lines[::-1]
            for cell, line in zip(column.cells, lines.tolist(), strict=True):
                numbers.add(cell if line else "", line, unit)
            rows.append(done + column.codes)
            done += len(column.cells)
        return numbers.finish()[np.column_stack(rows)], numbers.unit

    def check_lengths(self, needed: int) -> None:
        """Refuse a last row that stops short of a column, and numbers past the header's end."""
        width = len(self.top.cells)
        wrong = np.zeros(len(self.lines), dtype=bool)
        wrong[-1] = self.lengths[-1] <= needed
        for column in self.columns:
            if column.at >= width:
                wrong |= np.isfinite(column.values)
        if wrong.any() and not self.table.padded:
            raise InputError(
                f"Line {self.lines[wrong][0]} has {self.lengths[wrong][0]} cells where line "
                f"{self.top.line} has {width}; check that the file is not truncated, and that a "
                "decimal comma does not also separate the cells."
            )

    @property
    def notes(self) -> tuple[str, ...]:
        """A note on the remarks among and below the rows, since they might be mistyped rows."""
        return remarks_note([row for row in self.remarks if row.line > self.lines[0]])

    def _sum_up(self, rows: Flags) -> Flags:
        """Whether each of some rows lacks a cell or sums up the rest, unlike a sensor's."""
        values = np.column_stack([column.values for column in self.columns])
        filled = np.sum([column.filled for column in self.columns], axis=0)
        sums = np.array([sums_up(own, values[~rows]) for own in values[rows]], bool)
        return sums | (filled < np.median(filled))[rows]

    def _without_remarks(self) -> Self:
        """A remark starts with a word that labels no other row, and lacks the usual numbers.

        Among the rows it must lack most of them. Below the rows one is enough, or none if it
        stands apart and is not numbered as they are.
        """
        if not self.columns:
            return self
        rows = np.arange(len(self.lines))
        numbers = np.array([np.isfinite(column.values) for column in self.columns])
        usual = numbers[2 * numbers.sum(axis=1) > len(rows)]
        sparse = 2 * usual.sum(axis=0) < len(usual) if len(usual) else ~numbers.any(axis=0)
        first = np.array([column.filled for column in self.columns]).argmax(axis=0)
        leads = numbers[first, rows] & np.roll(numbers, -1, axis=0)[first, rows]
        aside = np.any([column.wordy for column in self.columns], axis=0) & sparse & ~leads
        odd = np.zeros_like(aside)
        for index, column in enumerate(self.columns):
            if (starts := (first == index) & column.wordy).any():
                starts &= np.bincount(column.codes, ~sparse)[column.codes] <= ~sparse
                aside &= starts | (first != index) | ~column.wordy
                totals = (first == index) & column.wordy & column.where(_is_total)
                others = (other.cells for other in self.columns if other is not column)
                totals &= totals.any() and ~column.where({*chain(*others)}.__contains__)
                aside[totals] |= self._sum_up(totals)
                counted = column.where(numbered)
                apart = np.diff(self.lines, prepend=self.lines[0]) > 1
                unlike = ~counted & (counted.mean() > 0.5) & np.maximum.accumulate(apart)
                odd |= starts & (~usual.all(axis=0) | unlike)
        aside |= np.minimum.accumulate((odd | aside)[::-1])[::-1]
        found = [
            Row(int(self.lines[row]), [column.cells[column.codes[row]] for column in self.columns])
            for row in np.flatnonzero(aside)[:5000]
        ]
        if aside.all():  # then they are no remarks, and whoever reads them names the fault
            return self
        return replace(self.take(~aside), remarks=sorted(self.remarks + found))


def remarks_note(remarks: Sequence[Row]) -> tuple[str, ...]:
    """A note on the rows that were not read, other than comments."""
    lines = [f"{row.line} ({headings.quote(row.text)})" for row in remarks if not row.is_comment]
    shown = ", ".join(lines[:3]) + (f" and {len(lines) - 3} more" if lines[3:] else "")
    return (f"Lines were passed over as remarks: {shown}.",) if lines else ()


def _is_total(cell: str) -> bool:
    return len(cell) > 2 and not cell[-1].isdigit() and headings.names("derived", cell)


def _body(
    table: Table, top: Row, is_headed: bool, remarks: list[Row], breaks: list[int]
) -> Iterator[Row]:
    """The rows of data, up to the header of another kind of table."""
    below = table.below(top)
    units = below.line if is_headed and below and below.is_units else None
    indent = _indent(table, top) if is_headed else 0
    for row in table.rows():
        if row.line < top.line or not any(row.cells) or row.line == units:
            continue
        if is_headed and row.cells == top.cells:  # also where two exports were joined
            breaks.append(row.line)
        elif row.is_comment:
            remarks.append(row)
        elif row.cells[-1][-1:].isdigit() or not _heads_another(row, top):
            yield Row(row.line, ["", *row.cells]) if len(row.cells) == indent else row
        else:
            return


def _heads_another(row: Row, top: Row) -> bool:
    if any(map(is_number, row.cells)) or len(row.filled) > 12:
        return False
    if names_points(top.cells):
        return is_header(row, names_pairs) and len(row.filled) > 2
    return is_header(row, names_points)


def _indent(table: Table, header: Row) -> int:
    """The length of rows that lack their first cell, as where spaces align blocks of rows."""
    rows = [row for row in table.head if row.line > header.line and not row.is_comment]
    short = [row for row in rows if len(row.cells) == len(header.cells) - 1]
    most = 2 * len(short) > len(rows) > len(short) and len(rows[0].cells) == len(header.cells)
    return len(header.cells) - 1 if most and table.spaced else 0


def _headings(table: Table, header: Row | None, width: int) -> list[str]:
    """Each column's heading, with the unit from a row of units below it."""
    if header is None:
        return [""] * width
    below = table.below(header)
    units = below if below and below.is_units else Row(0, [])
    pairs = ((header.at(at), units.at(at).strip("[]()")) for at in range(width))
    return [f"{heading} ({unit})" if any_unit(unit) else heading for heading, unit in pairs]


def _amounts(cells: Iterable[str]) -> Floats:
    amounts = map(amount, cells)
    return np.array([inf if a is None else nan if isinf(a) else a for a in amounts])
