"""Reading lines and numbers from text, in any common encoding and number format."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from charset_normalizer import from_path

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats
from ringtomo.scans.headings import quote
from ringtomo.scans.limits import check_bytes
from ringtomo.scans.units import Quantity, any_unit

ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
# Stands for a workbook's formula with no saved value. It passes for a number while the table's
# layout is worked out, and is refused only if its value is then needed.
UNSAVED_FORMULA = "a formula with no saved value"
_MISSING = re.compile(r"[-–—−x×*/\\.?…]*|#?n[./]?a\.?|#nv|n\.?d\.?|nan|null|none|missing", re.I)
_WITH_UNIT = re.compile(r"(.*\d\.?)\s*(\D+)")

_DECIMAL_MARKS = {"point": ".", "comma": ","}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_TYPOGRAPHY |= {ord(mark) + 0xFEE0: mark for mark in "+,-.0123456789"}  # their full-width forms
# A number with separators between its thousands, such as 1'234'567.8.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’.,])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
# A number such as 1,234, whose one mark may separate either decimals or thousands.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def lines(path: Path, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Yield (line number from 1, line without its ending) for each line of the file at ``path``.

    ``encoding`` is Python's name for that of the text, or None to detect it.
    """
    check_bytes(path.stat().st_size)
    allowed = [encoding] if encoding else ENCODINGS
    decoded = from_path(path, cp_isolation=allowed, threshold=1.0).best()
    text = None if decoded is None else str(decoded)
    if text is None or "\0" in text:
        raise InputError(
            f"It is truncated, or is not {encoding or 'UTF or Latin-1'} text; check that its "
            "suffix matches its format, or pass encoding=."
        )
    for number, line in enumerate(re.finditer(r"([^\r\n]*)(\r\n?|\n|(?<=[^\r\n])\Z)", text), 1):
        yield number, line[1].strip("\x1a\ufeff")


def to_number(cell: str) -> float | None:
    """Parse the text ``cell`` as a float: NaN if it is blank or says "missing", None for a word.

    A lone comma is a decimal mark.
    """
    if cell == UNSAVED_FORMULA:
        return math.pi  # any number that is not taken for a label or a placeholder
    if "_" in cell:  # which float() would pass over
        return None
    try:
        return float(cell)
    except ValueError:
        if _MISSING.fullmatch(cell):
            return math.nan
    cell = cell.translate(_TYPOGRAPHY)
    grouped = _GROUPED.fullmatch(cell)
    if grouped and not _AMBIGUOUS.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def split_unit(cell: str) -> tuple[str, str | None]:
    """Split the text ``cell`` into its number and its unit: "136.5 µs" gives ("136.5", "us").

    A text that does not end in a number and a known unit gives (cell, None).
    """
    if cell[-1:].isdigit():
        return cell, None
    parts = _WITH_UNIT.fullmatch(cell[:64])
    if not parts:
        return cell, None
    unit = any_unit(parts[2])
    return (parts[1], unit) if unit else (cell, None)


def parse_ignoring_unit(cell: str) -> float | None:
    """Parse the text ``cell`` as a float, ignoring any unit after it.

    Returns NaN if it is blank or marked as missing, and None for a word.
    """
    return to_number(split_unit(cell)[0])


def is_number(cell: str) -> bool:
    """Return whether the text ``cell`` is a finite number, perhaps followed by a unit."""
    number = parse_ignoring_unit(cell)
    return number is not None and math.isfinite(number)


def is_word(cell: str) -> bool:
    """Return whether the text ``cell`` is neither a number, a blank, nor a mark for "missing"."""
    return parse_ignoring_unit(cell) is None


class NumberParser:
    """Parses a table's cells one by one, and then decides from all of them what ``1,234`` means.

    Args:
        decimal: "point" or "comma", if the user has said which is the decimal mark.
        thousands_marks: the marks that may separate thousands even if no other number shows it.
        quantity: the quantity whose units the cells may end in.
    """

    def __init__(
        self,
        decimal: str | None = None,
        thousands_marks: str = ",",
        quantity: Quantity | None = None,
    ) -> None:
        self._decimal = _DECIMAL_MARKS.get(decimal or "")
        self._unit_sizes = quantity.sizes if quantity else {}
        self._values = array("d")
        # For each unit, and for each ambiguous mark, the indices of the values that have it.
        self._by_unit: dict[str, array[int]] = defaultdict(lambda: array("q"))
        self._ambiguous = {".": array("q"), ",": array("q")}
        self._thousands_marks = thousands_marks
        self._example: dict[str, str] = {}  # for each ambiguous mark, where it was first seen
        self._decimal_marks_seen: set[str] = set()  # marks seen where only a decimal mark can be
        self._has_hundreds = False  # whether a number from 100 to 999 came with no mark

    @property
    def unit(self) -> str | None:
        """The first unit that any cell had, to which `finish` converts all; or None."""
        return next(iter(self._by_unit), None)

    def add(self, typed: str, line: int, unit: str | None = None) -> None:
        """Parse a cell's text and append its number, or NaN if the cell is marked as missing.

        Args:
            typed: the cell's text.
            line: its line number, for messages.
            unit: the number's unit, unless the cell states its own.

        Raises:
            InputError: if the cell is a word, or has a unit of another quantity.
        """
        if typed == UNSAVED_FORMULA:
            raise InputError(
                f"Line {line} has {UNSAVED_FORMULA}; open the workbook, and save it again."
            )
        cell, cell_unit = split_unit(typed)
        number = to_number(cell)
        if number is None or (cell_unit and cell_unit not in self._unit_sizes):
            raise InputError(
                f"Line {line} has {quote(typed)} where a number belongs; correct it or clear it."
            )
        unit = cell_unit or unit
        if unit:
            self._by_unit[unit].append(len(self._values))
        cell = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
        last_mark = max(cell.rfind("."), cell.rfind(","))
        if cell[-4:-3] in (".", ",") and _AMBIGUOUS.fullmatch(cell):
            mark = cell[-4]
            if mark not in self._example:
                self._example[mark] = f"Line {line} has {quote(cell)}"
            self._ambiguous[mark].append(len(self._values))
        elif last_mark < 0:
            self._has_hundreds |= 100 <= abs(number) < 1000
        elif cell.count(cell[last_mark]) == 1:
            self._decimal_marks_seen.add(cell[last_mark])
        self._values.append(number)

    def finish(self) -> Floats:
        """Return all the numbers (n,) in the order they were added, converted to one unit."""
        values = np.array(self._values)
        for mark, indices in self._ambiguous.items():
            if indices and self._separates_thousands(mark, np.abs(values[indices]).min()):
                values[indices] = np.round(1000 * values[indices])
        for unit, indices in self._by_unit.items():
            values[indices] *= self._unit_sizes[unit] / self._unit_sizes[self.unit or unit]
        return values

    def _separates_thousands(self, mark: str, smallest: float) -> bool:
        """Return whether ``mark``, "." or ",", parts thousands in this table's ambiguous numbers.

        ``smallest`` is the least of those numbers, with the mark read as a decimal mark.

        Raises:
            InputError: if the other numbers suggest thousands but do not settle it.
        """
        if self._decimal:
            return mark != self._decimal
        if self._decimal_marks_seen:
            return mark not in self._decimal_marks_seen
        # As in 818 beside 1,027.
        if mark in self._thousands_marks and self._has_hundreds and smallest < 10:
            raise InputError(
                f"{self._example[mark]}, where {mark!r} may mark decimals or thousands; "
                "pass decimal=point or decimal=comma to name the decimal mark."
            )
        return False
