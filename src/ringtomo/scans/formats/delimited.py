"""CSV, TSV and other text tables."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from ringtomo.errors import InputError
from ringtomo.scans import text
from ringtomo.scans.raw import RawPicks, RawPoints, Request
from ringtomo.scans.tables import picks, points
from ringtomo.scans.tables.table import HEAD_ROWS, Row, Table

_DELIMITERS = "\t;|, "  # in order of preference
_NO_GAP = re.compile(r"(?<=^#) | (?=[(\[])|(?<=\d) (?=([mnuµμ]?s|[ckm]?m|k?m/s)( |$))")
_GAP = re.compile(r" (?!(?:[xyz\d]|time|id|no|nr|in|[mnuµμ]?s|[cm]?m)(?![^\W_]))", re.IGNORECASE)


def read_picks(path: Path, request: Request) -> RawPicks:
    """The picks, as a list or as a matrix."""
    return picks.read_picks(_table(path, request.encoding), request)


def read_points(path: Path, request: Request) -> RawPoints | None:
    """The sensors or the outline."""
    return points.read_points(_table(path, request.encoding), request)


def _table(path: Path, encoding: str | None) -> Table:
    sample = list(islice((x for _, x in text.lines(path, encoding) if x.strip()), 2 * HEAD_ROWS))
    delimiter = _delimiter(sample)
    width = max(len(_single_spaced(line).split()) for line in sample[-20:-4] or [""])

    def rows() -> Iterator[Row]:
        lines = (line for _, line in text.lines(path, encoding))
        if delimiter == " ":
            lines = (_single_spaced(line, width) for line in lines)
        return _with_header_across(_rows(lines, delimiter))

    # Semicolons come from the locales that write a thousand as 1.000.
    return Table(path.name, rows, ".," if delimiter == ";" else ",", spaced=delimiter == " ")


def _with_header_across(rows: Iterator[Row]) -> Iterator[Row]:
    """Geo-EAS and GSLIB give a title, the count of columns, and then a line for each one's name."""
    top = list(islice(rows, HEAD_ROWS))
    count = int(top[1].text) if top[1:] and re.fullmatch(r"\d\d?", top[1].text) else 0
    names = [row.text for row in top[2 : 2 + count]]
    fits = 1 < count < len(top) - 2 and len(top[2 + count].filled) == count
    if fits and all(map(text.is_word, names)):
        top[1 : 2 + count] = [Row(top[1 + count].line, names)]
    return chain(top, rows)


def _delimiter(sample: list[str]) -> str:
    """The delimiter that an Excel ``sep=`` line declares, or else that yields the most numbers."""
    if sample and (declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', sample[0], re.IGNORECASE)):
        return declared[1]

    sample = [re.sub(r'"([^"]*)"', _masked, line[:2000]) for line in sample]

    def numbers_found(delimiter: str) -> int:
        rows = (line.split(delimiter) for line in sample if delimiter in line)
        return sum(text.is_number(cell.strip()) for row in rows for cell in row)

    return max(_DELIMITERS, key=numbers_found)


def _masked(quoted: re.Match[str]) -> str:
    """A stand-in for a quoted cell, in which no delimiter counts."""
    return "0" if text.is_number(quoted[1]) else "text"


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    previous = 0
    try:
        for cells in reader:
            # A quote that is never closed would swallow the picks below it without a trace.
            if reader.line_num > previous + 1 and any(c.count(delimiter) > 5 for c in cells):
                raise csv.Error("a quote is left open")
            yield Row(previous + 1, [cell.strip() for cell in cells])
            previous = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"Line {previous + 1} cannot be split into cells ({error}); correct its quotes."
        ) from None


def _single_spaced(typed: str, width: int = 0) -> str:
    """The line with one space between cells, and none after a "#" or before a unit.

    A header with more words than there are columns keeps a heading's words together, by its wider
    gaps or else by the words that only continue a heading.
    """
    line = _NO_GAP.sub("", " ".join(typed.split()))
    if 0 < width <= line.count(" ") and '"' not in line and not line[-1].isdigit():
        for cells in re.split(r"\s{2,}|\t", typed.strip()), _GAP.split(line):
            if len(cells) == width:
                return " ".join(f'"{cell}"' for cell in cells)
    return line
