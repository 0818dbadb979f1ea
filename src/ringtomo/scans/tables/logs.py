"""Cross-hole logs between the tubes of a shaft, with a column for each pair and a row per depth."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from ringtomo.scans import headings
from ringtomo.scans.tables.table import Row, Table
from ringtomo.scans.text import is_number
from ringtomo.scans.units import SPEED, TIME

# A heading that names a pair of tubes, such as "1-2", "T1 to T2" or "AB".
_JOINT = r"-+>?|[–→/_]| to | (?=\d)|(?<=[A-H])(?=[A-H])"
_PAIR = re.compile(rf"([^\W\d_]*\d+|\b[A-Z]) ?(?:{_JOINT}) ?([^\W\d_]*\d+|[A-Z]\b)")


def as_list(table: Table) -> Table:
    """Reshape a borehole log's ``table`` from a column for each pair of tubes to a row per pick.

    It is given and returned as a `Table`. The new columns are depth, source, receiver and reading.
    Any other table is returned unchanged.
    """
    header = table.find_header(_names_a_log)
    if not header:
        return table
    depth = _depth_indices(header.cells)[0]
    units = table.units_below(header)
    titles, pairs = [], {}
    for index, cell in enumerate(header.cells):
        title = f"{cell} ({units.cell(index)})" if units.cell(index) else cell
        titles.append(title)
        if pair := _PAIR.search(title):
            pairs[index] = pair.groups()
    reading_units = _reading_units(titles, pairs)

    def rows() -> Iterator[Row]:
        """Yield the reshaped table's rows: its header, a row for each pick, and remarks."""
        for row in table.rows():
            if row.line == header.line:
                yield Row(row.line, [titles[depth], "source", "receiver", "reading"])
            elif row.line > header.line and _is_depth_row(row, depth, reading_units):
                for index, unit in reading_units.items():
                    cell = row.cell(index)
                    if unit and cell[-1:].isdigit():
                        cell = f"{cell} {unit}"
                    yield Row(row.line, [row.cell(depth), *pairs[index], cell])
            elif row.line != units.line and row.cells != header.cells:
                yield Row(row.line, [row.text])

    return replace(table, rows=rows)


def _reading_units(titles: list[str], pair_columns: Collection[int]) -> dict[int, str]:
    """Return {column index: unit} for the columns of a borehole log that hold its readings.

    Beside each pair's time may stand its speed or its energy. So the columns with a time unit in
    their titles are taken, or else those with a speed unit, or else all, each with the unit "".

    ``titles`` are all the columns' headings, and ``pair_columns`` the indices of those that name a
    pair of tubes.
    """
    for quantity in TIME, SPEED:
        units = {}
        for index in pair_columns:
            if unit := quantity.in_heading(titles[index]):
                units[index] = unit
        if units:
            return units
    return dict.fromkeys(pair_columns, "")


def _is_depth_row(row: Row, depth: int, pairs: Iterable[int]) -> bool:
    """Return whether ``row``, a `Row` of a log, holds the readings at one depth and is no remark.

    ``depth`` is the index of the column of depths, and ``pairs`` those of the columns of readings.
    A row with readings but no number for its depth counts, so that it is refused later, unless it
    is labelled as a mean or a total.
    """
    if is_number(row.cell(depth)):
        return True
    has_readings = any(is_number(row.cell(index)) for index in pairs) and not row.is_comment
    return has_readings and not headings.names_role("derived", row.cell(depth))


def _depth_indices(cells: Sequence[str]) -> list[int]:
    """Return the indices of the headings in ``cells`` that name a depth, or else an elevation."""
    return headings.best_matches("depth", cells) or headings.best_matches("elevation", cells)


def _names_a_log(cells: Sequence[str]) -> bool:
    """Return whether ``cells``, a row's texts, head a borehole log.

    They must name a depth or an elevation, and a pair of tubes such as "1-2".
    """
    return bool(_depth_indices(cells)) and any(map(_PAIR.search, cells))
