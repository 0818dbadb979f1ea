"""Lines and numbers from text, however it was saved."""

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
# A cell that passes for a number while the table is made out, and is refused if it is then read.
UNSAVED = "a formula with no saved value"
_MISSING = re.compile(r"[-–—−x×*/\\.?…]*|#?n[./]?a\.?|#nv|n\.?d\.?|nan|null|none|missing", re.I)
_WITH_UNIT = re.compile(r"(.*\d\.?)\s*(\D+)")

_MARKS = {"point": ".", "comma": ","}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_TYPOGRAPHY |= {ord(mark) + 0xFEE0: mark for mark in "+,-.0123456789"}  # their full-width forms
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’.,])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def lines(path: Path, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Each line of a text file, without its line end, and its number counted from 1."""
    check_bytes(path.stat().st_size)
    allowed = [encoding] if encoding else ENCODINGS
    found = from_path(path, cp_isolation=allowed, threshold=1.0).best()
    if found is None or "\0" in (text := str(found)):
        raise InputError(
            f"It is truncated, or is not {encoding or 'UTF or Latin-1'} text; check that its "
            "suffix matches its format, or pass encoding=."
        )
    for number, line in enumerate(re.finditer(r"([^\r\n]*)(\r\n?|\n|(?<=[^\r\n])\Z)", text), 1):
        yield number, line[1].strip("\x1a\ufeff")


def to_number(cell: str) -> float | None:
    """The cell's number, NaN if it says "missing", else None. A lone comma is a decimal mark."""
    if cell == UNSAVED:
        return math.pi
    if "_" in cell:  # which float() would pass over
        return None
    try:
        return float(cell)
    except ValueError:
        if _MISSING.fullmatch(cell):
            return math.nan
    cell = cell.translate(_TYPOGRAPHY)
    if (grouped := _GROUPED.fullmatch(cell)) and not _EITHER.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def split_unit(cell: str) -> tuple[str, str | None]:
    """The number and the unit of a cell such as ``136.5 µs``; any other cell as it is."""
    if cell[-1:].isdigit() or not (parts := _WITH_UNIT.fullmatch(cell[:64])):
        return cell, None
    return (parts[1], unit) if (unit := any_unit(parts[2])) else (cell, None)


def amount(cell: str) -> float | None:
    """As `to_number`, for a cell that may end in a unit."""
    return to_number(split_unit(cell)[0])


def is_number(cell: str) -> bool:
    """Whether the cell holds a finite number, perhaps with a unit."""
    number = amount(cell)
    return number is not None and math.isfinite(number)


def is_word(cell: str) -> bool:
    """Whether the cell holds text: neither a number nor a mark for a missing one."""
    return amount(cell) is None


class Numbers:
    """Gathers a table's numbers, and then decides from all of them what ``1,234`` means.

    Args:
        decimal: "point" or "comma", if the user has said which is the decimal mark.
        suspects: the marks that may separate thousands even if no other number shows it.
        quantity: the one whose units the cells may end in.
    """

    def __init__(
        self, decimal: str | None = None, suspects: str = ",", quantity: Quantity | None = None
    ) -> None:
        self._decimal = _MARKS.get(decimal or "")
        self._sizes = quantity.sizes if quantity else {}
        self._values = array("d")
        self._by_unit: dict[str, array[int]] = defaultdict(lambda: array("q"))
        self._doubtful = {".": array("q"), ",": array("q")}
        self._suspects = suspects
        self._example: dict[str, str] = {}
        self._proven: set[str] = set()  # marks seen where only a decimal mark can be
        self._has_hundreds = False

    @property
    def unit(self) -> str | None:
        """The first unit that was stated, which is that of the finished numbers."""
        return next(iter(self._by_unit), None)

    def add(self, typed: str, line: int, unit: str | None = None) -> None:
        """Take the next number, in ``unit`` unless it has its own; "missing" gives NaN."""
        if typed == UNSAVED:
            raise InputError(f"Line {line} has {UNSAVED}; open the workbook, and save it again.")
        cell, own = split_unit(typed)
        number = to_number(cell)
        if number is None or (own and own not in self._sizes):
            raise InputError(
                f"Line {line} has {quote(typed)} where a number belongs; correct it or clear it."
            )
        if unit := own or unit:
            self._by_unit[unit].append(len(self._values))
        cell = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
        if cell[-4:-3] in (".", ",") and _EITHER.fullmatch(cell):
            if (mark := cell[-4]) not in self._example:
                self._example[mark] = f"Line {line} has {quote(cell)}"
            self._doubtful[mark].append(len(self._values))
        elif (last := max(cell.rfind("."), cell.rfind(","))) < 0:
            self._has_hundreds |= 100 <= abs(number) < 1000
        elif cell.count(cell[last]) == 1:
            self._proven.add(cell[last])
        self._values.append(number)

    def finish(self) -> Floats:
        """All the numbers (n,), in the order they came."""
        values = np.array(self._values)
        for mark, where in self._doubtful.items():
            if where and self._separates_thousands(mark, np.abs(values[where]).min()):
                values[where] = np.round(1000 * values[where])
        for unit, where in self._by_unit.items():
            values[where] *= self._sizes[unit] / self._sizes[self.unit or unit]
        return values

    def _separates_thousands(self, mark: str, smallest: float) -> bool:
        if self._decimal:
            return mark != self._decimal
        if self._proven:
            return mark not in self._proven
        if mark in self._suspects and self._has_hundreds and smallest < 10:  # 818 beside 1,027
            raise InputError(
                f"{self._example[mark]}, where {mark!r} may mark decimals or thousands; "
                "pass decimal=point or decimal=comma to name the decimal mark."
            )
        return False
