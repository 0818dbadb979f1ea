"""Rows of cells, from a text file or a sheet, and finding the table among them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest
from typing import NamedTuple, Self

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.labels import whole_numbers
from ringtomo.scans.text import NumberParser, is_number, is_word
from ringtomo.scans.units import TIME, Quantity, any_unit

HEAD_ROWS = 60  # a header must come within this many rows that hold something
MAX_HEADINGS = 200
# The "#" of a sensor "#3", or of a spreadsheet's "#N/A" or "#DIV/0!", starts no comment.
_COMMENT = re.compile(r"//|#(?!\d|N/A$|NV$|[A-Z/0]+[!?]$)", re.IGNORECASE)


class Row(NamedTuple):
    """One row of a table: its line number, counted from 1, and its cells' stripped texts."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        """The row's cells that are not empty, in order."""
        return [cell for cell in self.cells if cell]

    @property
    def text(self) -> str:
        """The row's cells joined by spaces into one string, without a leading comment mark."""
        return " ".join(self.filled).lstrip("#/ ")

    @property
    def is_comment(self) -> bool:
        """Whether the row starts with a comment mark, "#" or "//"."""
        return bool(self.cells and _COMMENT.match(self.cells[0]))

    @property
    def is_units(self) -> bool:
        """Whether every filled cell of the row is a unit, or a dash that stands for none."""
        return all(any_unit(cell) or not cell.strip("[]()-–—") for cell in self.filled)

    def cell(self, column: int) -> str:
        """Return the text of the cell at the index ``column``, or "" past either end of the row."""
        return self.cells[column] if 0 <= column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """The rows of a text file or of a sheet, which are streamed afresh each time they are needed.

    Attributes:
        name: the file's or the sheet's name.
        rows: a function that starts a new pass over the rows.
        thousands_marks: the marks that may separate thousands, with no other sign that they do.
        is_sheet: whether it is a workbook's, where a row's length says nothing of truncation.
        is_space_separated: whether spaces part the cells, so that no empty cell is recorded.
    """

    name: str
    rows: Callable[[], Iterator[Row]]
    thousands_marks: str = ","
    is_sheet: bool = False
    is_space_separated: bool = False

    @cached_property
    def head(self) -> list[Row]:
        """The table's first `HEAD_ROWS` rows that are not blank."""
        return list(islice((row for row in self.rows() if any(row.cells)), HEAD_ROWS))

    def number_parser(self, decimal: str | None, quantity: Quantity | None = None) -> NumberParser:
        """Return a new `NumberParser`, which turns this table's cells into floats in one unit.

        ``decimal`` is "point", "comma" or None. ``quantity``, such as time, is that whose units the
        cells may end in.
        """
        return NumberParser(decimal, self.thousands_marks, quantity)

    def find_header(self, test: Callable[[Sequence[str]], object]) -> Row | None:
        """Return the first `Row` near the top whose headings pass a ``test``, or None.

        If only comments pass, the last of them is returned. The test is a function of a row's list
        of cells.
        """
        headers = [row for row in self.head if is_header(row, test)]
        uncommented = [row for row in headers if not row.is_comment]
        # Of two in a row, the first is a title or spans the second.
        while len(uncommented) > 1 and self.row_below(uncommented[0]) == uncommented[1]:
            del uncommented[0]
        if uncommented:
            return uncommented[0]
        return headers[-1] if headers else None

    @cached_property
    def first_data_row(self) -> Row | None:
        """The first row with numbers in the columns where most rows have them, or None."""
        numeric_rows = []
        uses: Counter[int] = Counter()
        for row in self.head:
            columns = {index for index, cell in enumerate(row.cells) if is_number(cell)}
            if columns and not row.is_comment:
                numeric_rows.append((row, columns))
                uses.update(columns)
        if not numeric_rows:
            return None
        usual = {column for column, count in uses.items() if 2 * count > len(numeric_rows)} or set(
            uses
        )
        for row, columns in numeric_rows:
            if columns & usual and not any(is_word(row.cell(column)) for column in usual):
                return row
        first_row, _ = numeric_rows[0]
        return first_row

    @property
    def unrecognised_header(self) -> Row | None:
        """The row of words just above the numbers, if it heads most of their columns; else None."""
        first = self.first_data_row
        if first is None:
            return None
        above = [row for row in self.head if row.line < first.line and not row.is_units]
        if not above or not any(map(is_word, above[-1].cells)):
            return None
        header = above[-1]
        is_headed = [bool(header.cell(index)) for index, cell in enumerate(first.cells) if cell]
        needed = 2 if len(is_headed) <= 3 else 3
        fits = self.is_sheet or len(header.cells) <= len(first.cells) + 1
        return header if fits and sum(is_headed) >= needed else None

    def row_below(self, row: Row) -> Row | None:
        """Return the next `Row` that is not blank after a given ``row``, or None.

        Only the table's `head`, its first rows, is searched.
        """
        return next((later for later in self.head if later.line > row.line), None)

    def units_below(self, header: Row) -> Row:
        """Return the `Row` of units just under the row ``header``.

        If there is none, an empty row at line 0 is returned.
        """
        below = self.row_below(header)
        return below if below and below.is_units else Row(0, [])

    def rows_above(self, row: Row) -> list[Row]:
        """Return a list of the rows above a given ``row`` that are not blank, such as titles.

        Each is a `Row`. Only the table's `head`, its first rows, is searched.
        """
        return [earlier for earlier in self.head if earlier.line < row.line]

    def check_header(self, test: Callable[[Sequence[str]], object]) -> None:
        """Raise InputError if this table has a header that is too far down or too wide to find.

        ``test`` is a function of a row's list of cells, which is true of a header. Call this only
        where no header was found. A table whose top is all text raises too.
        """
        is_cut = len(self.head) == HEAD_ROWS and any(map(is_word, self.head[-1].cells))
        for row in islice(self.rows(), 2000) if is_cut else self.head:
            is_wide = len(row.filled) > MAX_HEADINGS and not any(map(is_number, row.cells))
            if is_wide and test(row.cells):
                raise InputError(f"Its columns are past the limit of {MAX_HEADINGS}; remove some.")
            if is_cut and (self.first_data_row is None or is_header(row, test)):
                raise InputError(
                    f"Its titles are past the limit of {HEAD_ROWS - 1} rows; cut some."
                )

    def transposed(self) -> Self:
        """Return a table whose columns are this one's first `HEAD_ROWS` rows that are not blank."""
        columns = zip_longest(*(row.cells for row in self.head), fillvalue="")
        rows = [Row(line, list(cells)) for line, cells in enumerate(columns, 1)]
        return replace(self, rows=lambda: iter(rows))


def is_header(row: Row, test: Callable[[Sequence[str]], object]) -> bool:
    """Return whether ``row``, a `Row`, is a header, and the function ``test`` accepts its cells.

    A header has no numbers, and is no run of sensors' labels. So the result is false for the pick
    "A, B, 322" and for a matrix's labels "A, B, C", although A and B can be the headings of a
    source and a receiver.
    """
    cells = row.filled
    if len(cells) > MAX_HEADINGS or any(map(is_number, cells)):
        return False
    labels = cells[1:]
    is_alphabet = "".join(labels[:3]).lower() in ("abc", "bcd")
    if len(labels) >= 3 and (is_alphabet or whole_numbers(labels)):
        return False
    return bool(test(row.cells))


def names_pairs(cells: Sequence[str]) -> bool:
    """Return whether the headings in ``cells`` name a source and a receiver, or their places.

    A place is given by columns of coordinates, such as sx, sy and rx, ry.
    """
    named = headings.best_matches("source", cells) and headings.best_matches("receiver", cells)
    return bool(named or end_columns(cells))


def names_points(cells: Sequence[str]) -> bool:
    """Return whether the headings in ``cells`` name one point's coordinates, such as x and y."""
    axes = {axis for axis in _AXES if headings.best_matches(axis, cells)}
    has_position = (len(axes) > 1 and bool(axes & set("xyz"))) or axes >= {*DEGREE_AXES}
    return has_position and not end_columns(cells)


DEGREE_AXES = "longitude", "latitude"
# Each axis, and how it is spelled where it is joined to an end, as in sx and rx, or x1 and x2.
_AXES = {
    "x": "x",
    "y": "y",
    "longitude": "(?:longitude|long?|lng)",
    "latitude": "(?:latitude|lat)",
    "z": "z",
    "depth": "depth",
    "elevation": "(?:elevation|elev|alt)",
    "height": "height",
}
_END = "(s|src|source|shot|t|tx|r|rx|rec|rcv|receiver|g|geo|a|b|[012])"


def end_columns(cells: Sequence[str]) -> dict[str, list[int]]:
    """Return {axis: [source's column index, receiver's]} from a table's headings, ``cells``.

    An axis, such as "x", counts if two headings name it. A map's coordinates are preferred to
    degrees. An x alone places the sensors along a line. The dict is empty if the headings do not
    place both source and receiver.
    """
    columns = {}
    for axis, short in _AXES.items():
        joined = re.compile(rf"#?\s*(?:{_END}{short}|{short}{_END})(?![^\W_])", re.IGNORECASE)
        ends = {index: cell for index, cell in enumerate(cells) if headings.mentions(axis, cell)}
        if not ends:
            for index, cell in enumerate(cells):
                if match := joined.match(cell):
                    ends[index] = match[1] or match[2]
        if len(ends) == 2:
            columns[axis] = sorted(ends, key=lambda index: headings.end_sort_key(ends[index]))
    in_degrees = columns.keys() >= {*DEGREE_AXES} and not columns.keys() >= {"x", "y"}
    for unused in ("x", "y") if in_degrees else DEGREE_AXES:
        columns.pop(unused, None)
    is_line = list(columns) == ["x"] and _is_level_line(cells, *columns["x"])
    return columns if len(columns) > 1 or is_line else {}


def _is_level_line(cells: Sequence[str], source: int, receiver: int) -> bool:
    """Return whether two columns of x are all that places the sensors in a table of picks.

    ``source`` and ``receiver`` are their indices among the headings ``cells``. They must not be the
    labels "tx" and "rx", and no other heading may be a possible axis.
    """
    if headings.names_role("source", cells[source]) and headings.names_role(
        "receiver", cells[receiver]
    ):
        return False
    others = (cell for index, cell in enumerate(cells) if cell and index not in (source, receiver))
    roles = "source", "receiver", "name", "time", "error", "valid", "length"
    return all(
        TIME.in_heading(cell) or any(headings.names_role(role, cell) for role in roles)
        for cell in others
    )


def stated_unit(quantity: Quantity, rows: Sequence[Row]) -> str | None:
    """Return the one unit of a ``quantity``, such as time, that ``rows`` of text state; or None."""
    return quantity.in_title(" ; ".join(row.text for row in rows))
