"""CSV, TSV and other text tables."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from ringtomo.errors import InputError
from ringtomo.scans import text
from ringtomo.scans.raw import RawPicks, RawPoints, ReadRequest
from ringtomo.scans.tables import picks, points
from ringtomo.scans.tables.table import HEAD_ROWS, Row, Table

_DELIMITERS = "\t;|, "  # in order of preference
# A space that does not part two cells: after a leading "#", before a bracket, or before a unit.
_SPACE_WITHIN_CELL = re.compile(r"(?<=^#) | (?=[(\[])|(?<=\d) (?=([mnuµμ]?s|[ckm]?m|k?m/s)( |$))")
# A space that starts a new heading, since the next word is not one that only continues a heading.
_SPACE_BETWEEN_HEADINGS = re.compile(
    r" (?!(?:[xyz\d]|time|id|no|nr|in|[mnuµμ]?s|[cm]?m)(?![^\W_]))", re.IGNORECASE
)


def read_picks(path: Path, request: ReadRequest) -> RawPicks:
    """Read the picks from the text table at ``path``, which may be a list or a matrix.

    ``request`` holds the user's reading options. The picks come as a `RawPicks`: a matrix of
    sources by receivers, in the file's own unit.
    """
    return picks.read_picks(_open_table(path, request.encoding), request)


def read_points(path: Path, request: ReadRequest) -> RawPoints | None:
    """Read the sensors or the outline from the text table at ``path``; None if it has none.

    ``request`` says which are wanted, and holds the user's reading options. They come as a
    `RawPoints`: their positions in the file's own form and unit, with any names.
    """
    return points.read_points(_open_table(path, request.encoding), request)


def _open_table(path: Path, encoding: str | None) -> Table:
    """Open the text file at ``path`` as a `Table`, which streams its rows of cells.

    The delimiter is detected, and so is the ``encoding`` if it is None.
    """
    filled_lines = (line for _, line in text.lines(path, encoding) if line.strip())
    sample = list(islice(filled_lines, 2 * HEAD_ROWS))
    delimiter = _detect_delimiter(sample)
    # The number of columns, from lines that are unlikely to be titles or footers.
    width = max(len(_single_spaced(line).split()) for line in sample[-20:-4] or [""])

    def rows() -> Iterator[Row]:
        """Read the file afresh, and return an iterator over its rows of cells."""
        lines = (line for _, line in text.lines(path, encoding))
        if delimiter == " ":
            lines = (_single_spaced(line, width) for line in lines)
        return _with_geo_eas_header_joined(_split_rows(lines, delimiter))

    # Semicolons come from the locales that write a thousand as 1.000.
    thousands_marks = ".," if delimiter == ";" else ","
    return Table(path.name, rows, thousands_marks, is_space_separated=delimiter == " ")


def _with_geo_eas_header_joined(rows: Iterator[Row]) -> Iterator[Row]:
    """Return an iterator over ``rows``, with any Geo-EAS or GSLIB header made one row of headings.

    ``rows`` is an iterator that gives a `Row` of cells for each line. Such a header has a title,
    the count of columns, and then a line for each column's name.
    """
    top = list(islice(rows, HEAD_ROWS))
    count = int(top[1].text) if len(top) > 1 and re.fullmatch(r"\d\d?", top[1].text) else 0
    names = [row.text for row in top[2 : 2 + count]]
    fits = 1 < count < len(top) - 2 and len(top[2 + count].filled) == count
    if fits and all(map(text.is_word, names)):
        top[1 : 2 + count] = [Row(top[1 + count].line, names)]
    return chain(top, rows)


def _detect_delimiter(sample: list[str]) -> str:
    """Return the character that parts the cells in ``sample``, a list of a file's first lines.

    It is the one that Excel declares in a first line such as ``sep=;``, or else the one that gives
    the most numbers.
    """
    if sample and (declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', sample[0], re.IGNORECASE)):
        return declared[1]

    sample = [re.sub(r'"([^"]*)"', _mask_quoted_cell, line[:2000]) for line in sample]

    def numbers_found(delimiter: str) -> int:
        """Return how many cells of the sample are numbers if it is split at ``delimiter``."""
        rows = (line.split(delimiter) for line in sample if delimiter in line)
        return sum(text.is_number(cell.strip()) for row in rows for cell in row)

    return max(_DELIMITERS, key=numbers_found)


def _mask_quoted_cell(quoted: re.Match[str]) -> str:
    """Return "0" if ``quoted``, the regex match of a cell in quotes, is a number; else "text".

    Putting that in the cell's place hides any delimiters within the quotes.
    """
    return "0" if text.is_number(quoted[1]) else "text"


def _split_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Yield a `Row`, a line number and its cells, for each record in ``lines`` of CSV.

    Cells are parted at ``delimiter``. Bad quotes raise InputError.
    """
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    previous = 0
    try:
        for cells in reader:
            # A quote that is never closed would swallow the picks below it without a trace.
            spans_lines = reader.line_num > previous + 1
            if spans_lines and any(cell.count(delimiter) > 5 for cell in cells):
                raise csv.Error("a quote is left open")
            yield Row(previous + 1, [cell.strip() for cell in cells])
            previous = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"Line {previous + 1} cannot be split into cells ({error}); correct its quotes."
        ) from None


def _single_spaced(typed: str, width: int = 0) -> str:
    """Return the line ``typed`` with one space between cells, none after "#" or before a unit.

    A header with more words than the table's ``width`` in columns has each heading put in quotes.
    The headings are told by the wider gaps, or else by the words that only continue a heading.
    """
    line = _SPACE_WITHIN_CELL.sub("", " ".join(typed.split()))
    if 0 < width <= line.count(" ") and '"' not in line and not line[-1].isdigit():
        for cells in re.split(r"\s{2,}|\t", typed.strip()), _SPACE_BETWEEN_HEADINGS.split(line):
            if len(cells) == width:
                return " ".join(f'"{cell}"' for cell in cells)
    return line
