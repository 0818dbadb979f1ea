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
from ringtomo.scans.text import Numbers, is_number, is_word
from ringtomo.scans.units import TIME, Quantity, any_unit

HEAD_ROWS = 60  # a header must come within this many rows that hold something
MAX_HEADINGS = 200
# The "#" of a sensor "#3", or of a spreadsheet's "#N/A" or "#DIV/0!", starts no comment.
_COMMENT = re.compile(r"//|#(?!\d|N/A$|NV$|[A-Z/0]+[!?]$)", re.IGNORECASE)


class Row(NamedTuple):
    """A line's number, counted from 1, and its cells with no space around them."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        """The cells that hold something."""
        return [cell for cell in self.cells if cell]

    @property
    def text(self) -> str:
        """All that it says."""
        return " ".join(self.filled).lstrip("#/ ")

    @property
    def is_comment(self) -> bool:
        """Whether it starts with "#" or "//"."""
        return bool(self.cells and _COMMENT.match(self.cells[0]))

    @property
    def is_units(self) -> bool:
        """Whether it gives only units, or dashes for none."""
        return all(any_unit(cell) or not cell.strip("[]()-–—") for cell in self.filled)

    def at(self, column: int) -> str:
        """A cell, which is empty past the row's ends."""
        return self.cells[column] if 0 <= column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """A table that is streamed afresh each time its rows are asked for."""

    name: str
    rows: Callable[[], Iterator[Row]]
    suspects: str = ","  # the marks that may separate thousands, with no other sign that they do
    padded: bool = False  # whether empty cells at the end of a row go unrecorded, as in a sheet
    spaced: bool = False  # whether spaces part the cells, so that no empty one is recorded

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that hold something."""
        return list(islice((row for row in self.rows() if any(row.cells)), HEAD_ROWS))

    def numbers(self, decimal: str | None, quantity: Quantity | None = None) -> Numbers:
        """A gatherer for numbers as this table writes them."""
        return Numbers(decimal, self.suspects, quantity)

    def header(self, test: Callable[[Sequence[str]], object]) -> Row | None:
        """The row whose headings pass a test. A comment serves if nothing else does."""
        found = [row for row in self.head if is_header(row, test)]
        plain = [row for row in found if not row.is_comment]
        # Of two in a row, the first is a title or spans the second.
        while plain[1:] and self.below(plain[0]) == plain[1]:
            del plain[0]
        return next(iter(plain or reversed(found)), None)

    @cached_property
    def start(self) -> Row | None:
        """The first row that has its numbers where most rows have theirs."""
        rows = [row for row in self.head if not row.is_comment]
        shapes = [[at for at, cell in enumerate(row.cells) if is_number(cell)] for row in rows]
        uses, numeric = Counter(at for shape in shapes for at in shape), sum(map(bool, shapes))
        usual = [at for at, count in uses.items() if 2 * count > numeric] or list(uses)
        for row, shape in zip(rows, shapes, strict=True):
            if set(shape) & set(usual) and not any(is_word(row.at(at)) for at in usual):
                return row
        return next((row for row, shape in zip(rows, shapes, strict=True) if shape), None)

    @property
    def unknown_header(self) -> Row | None:
        """The row just above the numbers, if it has about a heading for each of their columns."""
        if self.start is None:
            return None
        above = [row for row in self.head if row.line < self.start.line and not row.is_units]
        if not above or not any(map(is_word, above[-1].cells)):
            return None
        headed = [bool(above[-1].at(at)) for at, cell in enumerate(self.start.cells) if cell]
        fits = self.padded or len(above[-1].cells) <= len(self.start.cells) + 1
        return above[-1] if fits and sum(headed) >= min(3, max(2, len(headed) - 1)) else None

    def below(self, row: Row) -> Row | None:
        """The next row that holds something."""
        return next((each for each in self.head if each.line > row.line), None)

    def title(self, above: Row) -> list[Row]:
        """The rows above a row."""
        return [row for row in self.head if row.line < above.line]

    def check_header(self, test: Callable[[Sequence[str]], object]) -> None:
        """For a table with no such header, refuse one that is too low or too wide to be found."""
        is_cut = len(self.head) == HEAD_ROWS and any(map(is_word, self.head[-1].cells))
        for row in islice(self.rows(), 2000) if is_cut else self.head:
            is_wide = len(row.filled) > MAX_HEADINGS and not any(map(is_number, row.cells))
            if is_wide and test(row.cells):
                raise InputError(f"Its columns are past the limit of {MAX_HEADINGS}; remove some.")
            if is_cut and (self.start is None or is_header(row, test)):
                raise InputError(
                    f"Its titles are past the limit of {HEAD_ROWS - 1} rows; cut some."
                )

    def transposed(self) -> Self:
        """Its first few rows as columns."""
        columns = zip_longest(*(row.cells for row in self.head), fillvalue="")
        rows = [Row(line, list(cells)) for line, cells in enumerate(columns, 1)]
        return replace(self, rows=lambda: iter(rows))


def is_header(row: Row, test: Callable[[Sequence[str]], object]) -> bool:
    """False for the pick "A, B, 322" and for a matrix's "A, B, C", whose letters name no roles."""
    cells = row.filled
    if len(cells) > MAX_HEADINGS or any(map(is_number, cells)):
        return False
    labels = cells[1:]
    is_alphabet = "".join(labels[:3]).lower() in ("abc", "bcd")
    return (len(labels) < 3 or not (is_alphabet or whole_numbers(labels))) and bool(test(row.cells))


def names_pairs(cells: Sequence[str]) -> bool:
    """Whether headings name a source and a receiver, or the place of each."""
    named = headings.matches("source", cells) and headings.matches("receiver", cells)
    return bool(named or end_columns(cells))


def names_points(cells: Sequence[str]) -> bool:
    """Whether headings name the coordinates of one point to a row."""
    found = {axis for axis in _AXES if headings.matches(axis, cells)}
    is_placed = (len(found) > 1 and bool(found & set("xyz"))) or found >= {*DEGREES}
    return is_placed and not end_columns(cells)


DEGREES = "longitude", "latitude"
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
    """For each axis that two headings share, the source's column and the receiver's.

    A map's coordinates are preferred to degrees. An x alone places the ends along a line.
    """
    found = {}
    for axis, short in _AXES.items():
        joined = re.compile(rf"#?\s*(?:{_END}{short}|{short}{_END})(?![^\W_])", re.IGNORECASE)
        ends = {at: cell for at, cell in enumerate(cells) if headings.mentions(axis, cell)} or {
            at: match[1] or match[2] for at, match in enumerate(map(joined.match, cells)) if match
        }
        if len(ends) == 2:
            found[axis] = sorted(ends, key=lambda at: headings.end_order(ends[at]))
    in_degrees = found.keys() >= {*DEGREES} and not found.keys() >= {"x", "y"}
    for unused in ("x", "y") if in_degrees else DEGREES:
        found.pop(unused, None)
    is_line = [*found] == ["x"] and _is_level_line(cells, *found["x"])
    return found if len(found) > 1 or is_line else {}


def _is_level_line(cells: Sequence[str], source: int, receiver: int) -> bool:
    """Whether two columns of x are not the labels "tx" and "rx", and no other could be an axis."""
    if headings.names("source", cells[source]) and headings.names("receiver", cells[receiver]):
        return False
    others = (cell for at, cell in enumerate(cells) if cell and at not in (source, receiver))
    roles = "source", "receiver", "name", "time", "error", "valid", "length"
    return all(
        TIME.in_heading(cell) or any(headings.names(role, cell) for role in roles)
        for cell in others
    )


def stated_unit(quantity: Quantity, rows: Sequence[Row]) -> str | None:
    """The one unit of a quantity that titles or remarks state."""
    return quantity.in_title(" ; ".join(row.text for row in rows))
