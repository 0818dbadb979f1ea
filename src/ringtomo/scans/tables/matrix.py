"""Pairs from a table that is a matrix: a row for each source and a column for each receiver."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.labels import canonical, repeated, whole_numbers
from ringtomo.scans.limits import MAX_SENSORS
from ringtomo.scans.raw import RawPicks, Request
from ringtomo.scans.rings import RingLabel, choose_ring
from ringtomo.scans.tables import margins
from ringtomo.scans.tables.records import remarks_note
from ringtomo.scans.tables.table import HEAD_ROWS, Row, Table
from ringtomo.scans.text import amount, is_number, is_word, split_unit
from ringtomo.scans.units import Quantity

_LARGEST = MAX_SENSORS + HEAD_ROWS  # rows or columns, titles and labels included


def read_matrix(
    table: Table, quantities: Sequence[Quantity], request: Request
) -> tuple[RawPicks, list[Row]]:
    """The pairs, and the remarks around them."""
    header = margins.find_header(table)
    if request.by_offset and header and not whole_numbers(header.filled[1:]):  # these are picks
        header = None
    top = header.line if header else _last_title(table)
    body, remarks = list[Row](), list[Row]()
    for row in _all_rows(table, request):
        again = header and row.filled[-3:] == header.filled[-3:]
        if row.line > top and not (again or margins.is_remark(row)):
            body.append(row)
        elif any(row.cells):
            remarks.append(row)
    if not (filled := [row for row in body if any(row.cells)]):
        raise _no_matrix(0, 0)
    reader = _Reader(table, quantities, request)
    picks = reader.labelled(header, filled, remarks) if header else reader.bare(body)
    below = [row for row in remarks if row.line > top and picks.ring_count == 1]
    return picks.noting(*remarks_note(below)), remarks


class _Reader:
    """Turns the rows of a matrix into picks."""

    def __init__(self, table: Table, quantities: Sequence[Quantity], request: Request) -> None:
        self._table, self._quantities, self._request = table, quantities, request

    def labelled(self, header: Row, body: list[Row], remarks: list[Row]) -> RawPicks:
        """A matrix under a row of labels."""
        header, body = margins.with_labels_first(header, body)
        first, side = margins.find_margin(header, body, self._table.spaced)
        corner, ring, count = " ".join(header.cells[:first]).strip(), None, 1
        if side is not None:
            body, ring, count = _chosen_block(header, body, side, remarks, self._request.ring)
        start = first if side is None or (side < first and not self._table.spaced) else side + 1
        receivers = Row(0, header.cells[first:]).filled
        at = [column - first for column in range(first, len(header.cells)) if header.at(column)]
        self._check_overflow(body, start + len(header.cells) - first)
        cells = [Row(row.line, row.cells[start:]) for row in body]
        for column in sorted(set(range(at[-1])) - set(at)):
            if any(is_number(row.at(column)) for row in cells):
                raise InputError(f"Column {start + column + 1} has no label; give it its sensor's.")
        cells = _picked(cells if self._request.apart else _realigned(cells, at[-1] + 1), at)

        values = np.array([[amount(cell) for cell in row.cells] for row in cells], dtype=float)
        sources = [] if side is None else [row.at(side) for row in body]
        columns = margins.sensors_among(receivers, sources, values.T)
        rows = margins.sensors_among(sources, receivers, values[:, columns]) or range(len(body))
        self._check_last_row([body[row] for row in rows])
        others = np.delete(receivers, columns).tolist() + (
            sources and np.delete(sources, rows).tolist()
        )
        sources, receivers = sources and [sources[n] for n in rows], [receivers[n] for n in columns]
        if twice := repeated(receivers):
            raise InputError(f"Two columns are labelled {headings.quote(twice[0])}; correct one.")

        grid = _picked([cells[row] for row in rows], columns)
        column_of = {canonical(label): column for column, label in enumerate(receivers)}
        diagonal = [column_of.get(canonical(label), n) for n, label in enumerate(sources)]
        self._check_gaps(grid, diagonal)
        picks = self._picks(grid, corner, diagonal, receivers[0])
        labels = tuple(sources) or None, tuple(receivers)
        picks = replace(picks, sources=labels[0], receivers=labels[1], ring=ring, ring_count=count)
        if any(map(is_number, body[0].cells[start + at[-1] + 1 :])):
            others.append("the last column")
        if others:
            picks = picks.noting(f"Not read as sensors: {headings.listing(others)}.")
        return picks.transposed() if margins.rows_receive(corner, sources, receivers) else picks

    def bare(self, rows: list[Row]) -> RawPicks:
        """A matrix with no header, whose blank rows and columns are margins or dead sensors."""
        if self._request.by_offset:
            grid = _picked(*_occupied(rows))
            return self._picks(grid, diagonal=[-1] * len(grid))
        rows, wanted = _without_means(rows), self._request.shape
        filled, used = _occupied(rows)
        self._check_last_row(filled)
        sources, size = [row.at(used[0]) for row in filled], (len(filled), len(used) - 1)
        if (size[0] == size[1] or wanted in (size, size[::-1])) and margins.are_labels(sources):
            return replace(self._picks(_picked(filled, used[1:])), sources=tuple(sources))

        columns = range(used[0], used[-1] + 1)
        spanned = [row for row in rows if filled[0].line <= row.line <= filled[-1].line]
        everything = range(max(len(row.cells) for row in rows))
        grids = [_picked(filled, columns), _picked(spanned, columns), _picked(rows, everything)]
        if self._request.apart and wanted:
            sized = [grid for grid in grids if sorted(_shape(grid)) == sorted(wanted)]
            return self._picks((sized or grids)[0])
        typed = _realigned(grids[0], len(columns) + (len(filled) == len(columns) + 1))
        grids[0] = _picked(typed, range(max(len(row.cells) for row in typed)))
        self._check_gaps(grids[0])
        squares = [self._picks(grid) for grid in grids if len(set(_shape(grid))) == 1]
        by_size = {len(picks.values): picks for picks in map(_with_diagonal, squares)}
        if wanted and wanted[0] in by_size:
            return by_size[wanted[0]]
        if len(by_size) > 1:
            raise InputError(
                f"With its blank rows, the matrix is for {' or '.join(map(str, by_size))} sensors; "
                "label its rows and columns, or pass n_sensors=."
            )
        if by_size:
            return by_size.popitem()[1]
        short = self._picks(grids[0])  # perhaps a triangle without its last row
        if len(short.values) + 1 == len(columns) and not np.any(np.tril(short.values) > 0):
            return replace(short, values=np.vstack([short.values, short.values[0] * np.nan]))
        raise _no_matrix(len(filled), len(columns))

    def _check_overflow(self, rows: list[Row], width: int) -> None:
        for row in rows:
            if any(map(is_number, row.cells[width:])) and not self._table.padded:
                raise _ragged(row, width)

    def _check_gaps(self, grid: list[Row], diagonal: Sequence[int] = ()) -> None:
        """Where spaces part the cells, a gap moves the rest of its row to the wrong sensors."""
        is_lower = not any(any(row.cells[n + 2 :]) for n, row in enumerate(grid))
        for row, own in zip(grid, diagonal or range(len(grid)), strict=True):
            short = row.filled and not row.cells[-1] and own < len(row.cells) - 1
            if self._table.spaced and short and not is_lower:
                raise InputError(
                    f"Line {row.line} lacks a cell, and spaces do not show which; write x in each "
                    "gap, and check that the file is not truncated."
                )

    def _check_last_row(self, rows: list[Row]) -> None:
        """Refuse a last row that was cut short; it may lack only its diagonal."""
        lengths = {len(row.cells) for row in rows[:-1]}
        if len(lengths) == 1 and len(rows[-1].cells) < min(lengths) - 1 and not self._table.padded:
            raise _ragged(rows[-1], min(lengths))

    def _picks(
        self, grid: list[Row], corner: str = "", diagonal: Sequence[int] = (), label: str = ""
    ) -> RawPicks:
        if min(_shape(grid)) < 1:
            raise _no_matrix(*_shape(grid))
        self._request.check_point_count(max(_shape(grid)))
        quantity, unit = self._quantity(corner, grid)
        unit = unit or quantity.in_heading(label)
        numbers = self._table.numbers(self._request.decimal, quantity)
        for index, row in zip(diagonal or range(len(grid)), grid, strict=True):
            for at, cell in enumerate(row.cells):  # the diagonal may say anything
                numbers.add("" if at == index and is_word(cell) else cell, row.line, unit)
        return RawPicks(numbers.finish().reshape(len(grid), -1), numbers.unit, quantity=quantity)

    def _quantity(self, corner: str, grid: list[Row]) -> tuple[Quantity, str | None]:
        """What the corner or the cells say that the numbers are, and the corner's unit."""
        typed = {split_unit(cell)[1] for row in grid[:3] for cell in row.cells}
        for each in self._quantities:
            unit = each.parse(corner) or each.in_heading(corner) or each.in_title(corner)
            if unit or typed & each.sizes.keys():
                return each, unit
        named = (each for each in self._quantities if headings.mentions(each.name, corner))
        return next(named, self._quantities[0]), None


def _all_rows(table: Table, request: Request) -> list[Row]:
    rows: list[Row] = []
    filled = 0
    for row in table.rows():
        if any(row.cells[_LARGEST:]):
            request.check_point_count(len(row.cells))
        filled += any(row.cells)
        if filled > _LARGEST:
            raise InputError(
                f"With no header 'source, receiver, time' it was read as a matrix, and is past "
                f"the limit of {MAX_SENSORS:,} sensors; add that header, or pass columns=[...]."
            )
        may_be_dead_sensor = (table.padded or len(row.cells) > 1) and len(rows) < _LARGEST
        if any(row.cells) or may_be_dead_sensor:
            rows.append(Row(row.line, row.cells[:_LARGEST]))
    return rows


def _last_title(table: Table) -> int:
    """The line of the last title above a matrix with no header, or 0."""
    line = 0
    for row in table.head:
        if not (row.is_comment or 2 * sum(map(is_word, row.filled)) >= len(row.filled)):
            break
        line = row.line
    return line


def _chosen_block(
    header: Row, body: list[Row], side: int, remarks: list[Row], ring: int | None
) -> tuple[list[Row], RingLabel | None, int]:
    """The rows of the ring that is asked for: a label that comes again starts another."""
    blocks, seen = list[list[Row]](), set[str]()
    for row in body:
        if label := canonical(row.at(side)):
            if label in seen or not blocks:
                blocks, seen = [*blocks, []], set()
            seen.add(label)
            blocks[-1].append(row)
        elif sum(map(is_number, row.cells)) > 2 and row.line < body[-1].line:
            raise InputError(f"Line {row.line} has no label; give it its sensor's, or remove it.")
    if len(blocks) == 1:
        return blocks[0], None, 1
    if min(map(len, blocks)) < 3:
        second = blocks[1][0]
        raise InputError(
            f"Line {second.line} is a second row for {headings.quote(second.at(side))}; keep one, "
            "or list the picks under 'source, receiver, time (us)'."
        )
    # A block's title may stand to its left, in its corner, or on a line above it.
    above = [[row for row in remarks if row.line < block[0].line][-2:] for block in blocks]
    places = [
        [Row(0, header.cells[:side] + block[0].cells[:side]).text for block in blocks],
        [Row(0, rows[-1].cells[: side + 1]).text for rows in above],
        [rows[0].text for rows in above],
    ]
    titles = next((each for each in places if not repeated(each)), [""] * len(blocks))
    index = choose_ring(titles, ring)
    return blocks[index], RingLabel.of(index, titles[index]), len(blocks)


def _occupied(rows: list[Row]) -> tuple[list[Row], list[int]]:
    """The rows and the columns that hold something."""
    used = {at for row in rows for at, cell in enumerate(row.cells) if cell}
    return [row for row in rows if any(row.cells)], sorted(used)


def _without_means(rows: list[Row]) -> list[Row]:
    """The rows of a bare matrix, less a last column and a last row of means."""
    filled, used = _occupied(rows)
    if not 4 < min(len(filled), len(used)) < 200:
        return rows
    values = np.array([[amount(row.at(at)) for at in used] for row in filled], dtype=float)
    if margins.is_mean(values[:-1].T, list(range(len(used) - 1)), -1):
        rows = [Row(row.line, row.cells[: used[-1]]) for row in rows]
    if margins.is_mean(values[:, :-1], list(range(len(filled) - 1)), -1):
        rows = [row for row in rows if row.line < filled[-1].line]
    return rows


def _picked(rows: list[Row], columns: Sequence[int]) -> list[Row]:
    return [Row(row.line, [row.at(column) for column in columns]) for row in rows]


def _shape(grid: list[Row]) -> tuple[int, int]:
    return len(grid), len(grid[0].cells) if grid else 0


def _realigned(rows: list[Row], size: int) -> list[Row]:
    """Rows with the gaps put back that were left out: the diagonal, or the lower triangle."""
    lengths = [len(row.filled) for row in rows]
    if len(rows) < 3 or any(
        row.cells[:n] != row.filled for row, n in zip(rows, lengths, strict=True)
    ):
        return rows
    if len(rows) == size and set(lengths) == {size - 1}:
        return [
            Row(row.line, [*row.filled[:at], "", *row.filled[at:]]) for at, row in enumerate(rows)
        ]
    if lengths[0] >= size - 1 and all(np.diff(lengths) == -1) and lengths[-1] <= 2:
        return [Row(row.line, [""] * (size - len(row.filled)) + row.filled) for row in rows]
    return rows


def _with_diagonal(picks: RawPicks) -> RawPicks:
    """One triangle, with the blank diagonal that was cut away with its margins put back."""
    picked = np.nan_to_num(picks.values) != 0
    upper, lower = np.triu(picked, 1).any(), np.tril(picked, -1).any()
    if upper == lower or not picked.diagonal().all():
        return picks
    widths = ((0, 1), (1, 0)) if upper else ((1, 0), (0, 1))
    return replace(picks, values=np.pad(picks.values, widths, constant_values=np.nan))


def _ragged(row: Row, width: int) -> InputError:
    return InputError(
        f"Line {row.line} has {len(row.cells)} cells, not {width}; check that the file is not "
        "truncated and that a decimal comma does not separate cells, or pass columns=[...]."
    )


def _no_matrix(rows: int, columns: int) -> InputError:
    return InputError(
        f"Its {rows} rows and {columns} columns are neither a list under 'source, receiver, time' "
        "nor a square matrix; check that it is not truncated, and pass columns=[...] for a list, "
        "sources= and receivers= if those differ, or by_offset=true for a ring's offsets."
    )
