"""Logs between the tubes of a shaft: a row or a column for each pair of tubes, against depth."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ringtomo.scans import headings
from ringtomo.scans.tables.table import Row, Table
from ringtomo.scans.text import is_number
from ringtomo.scans.units import SPEED, TIME

_JOINT = r"-+>?|[–→/_]| to | (?=\d)|(?<=[A-H])(?=[A-H])"
_PAIR = re.compile(rf"([^\W\d_]*\d+|\b[A-Z]) ?(?:{_JOINT}) ?([^\W\d_]*\d+|[A-Z]\b)")


def as_list(table: Table) -> Table:
    """A log with a column for each pair, as one with a row for each. Any other table stays."""
    if not (header := table.header(_names_a_log)):
        return table
    depth = _levels(header.cells)[0]
    units = below if (below := table.below(header)) and below.is_units else Row(0, [])
    titles = [
        f"{cell} ({units.at(at)})" if units.at(at) else cell for at, cell in enumerate(header.cells)
    ]
    pairs = {at: pair.groups() for at, cell in enumerate(titles) if (pair := _PAIR.search(cell))}
    # Beside each pair's time may stand its speed or its energy.
    kinds = (
        {at: unit for at in pairs if (unit := each.in_heading(titles[at]))}
        for each in (TIME, SPEED)
    )
    kept = next(filter(None, kinds), dict.fromkeys(pairs, ""))

    def rows() -> Iterator[Row]:
        for row in table.rows():
            if row.line == header.line:
                yield Row(row.line, [titles[depth], "source", "receiver", "reading"])
            elif row.line > header.line and _is_level(row, depth, kept):
                for at, unit in kept.items():
                    cell = f"{row.at(at)} {unit * row.at(at)[-1:].isdigit()}".strip()
                    yield Row(row.line, [row.at(depth), *pairs[at], cell])
            elif row.line != units.line and row.cells != header.cells:
                yield Row(row.line, [row.text])

    return replace(table, rows=rows)


def _is_level(row: Row, depth: int, pairs: Iterable[int]) -> bool:
    """One whose depth is amiss is passed on to be refused, unless it sums up the others."""
    is_timed = any(is_number(row.at(at)) for at in pairs) and not row.is_comment
    return is_number(row.at(depth)) or (is_timed and not headings.names("derived", row.at(depth)))


def _levels(cells: Sequence[str]) -> list[int]:
    return headings.matches("depth", cells) or headings.matches("elevation", cells)


def _names_a_log(cells: Sequence[str]) -> bool:
    return bool(_levels(cells)) and any(map(_PAIR.search, cells))
