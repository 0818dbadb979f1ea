"""Reading a table that is a matrix, with a row for each source and a column for each receiver."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.labels import canonical_label, repeated, whole_numbers
from ringtomo.scans.limits import MAX_SENSORS
from ringtomo.scans.raw import RawPicks, ReadRequest
from ringtomo.scans.rings import RingLabel, choose_ring
from ringtomo.scans.tables import margins
from ringtomo.scans.tables.records import remarks_note
from ringtomo.scans.tables.table import HEAD_ROWS, Row, Table
from ringtomo.scans.text import is_number, is_word, parse_ignoring_unit, split_unit
from ringtomo.scans.units import Quantity

_MAX_SIDE = MAX_SENSORS + HEAD_ROWS  # rows or columns, titles and labels included


def read_matrix(
    table: Table, quantities: Sequence[Quantity], request: ReadRequest
) -> tuple[RawPicks, list[Row]]:
    """Read a table as a matrix of picks, and set aside the titles and comments around it.

    Args:
        table: the rows of cells of a text file or a sheet.
        quantities: what the numbers may be, such as times or speeds, in order of preference.
        request: the user's reading options.

    Returns:
        The picks as a `RawPicks`: a matrix of sources by receivers, in the file's own unit; and a
            list with a `Row` for each title or comment.
    """
    header = margins.find_header(table)
    if request.by_offset and header and not whole_numbers(header.filled[1:]):
        header = None  # what looked like labels is the first row of picks
    top_line = header.line if header else _last_title_line(table)
    body: list[Row] = []
    remarks: list[Row] = []
    for row in _candidate_rows(table, request):
        repeats_header = header and row.filled[-3:] == header.filled[-3:]
        if row.line > top_line and not (repeats_header or margins.is_remark(row)):
            body.append(row)
        elif any(row.cells):
            remarks.append(row)
    filled = [row for row in body if any(row.cells)]
    if not filled:
        raise _no_matrix_error(0, 0)
    reader = _MatrixReader(table, quantities, request)
    picks = (
        reader.read_labelled(header, filled, remarks) if header else reader.read_unlabelled(body)
    )
    if picks.ring_count == 1:  # with several rings, the remarks are their titles
        picks = picks.with_notes(*remarks_note([row for row in remarks if row.line > top_line]))
    return picks, remarks


class _MatrixReader:
    """Turns the rows of a table's matrix into raw picks of one of the given quantities."""

    def __init__(self, table: Table, quantities: Sequence[Quantity], request: ReadRequest) -> None:
        self._table = table
        self._quantities = quantities
        self._request = request

    def read_labelled(self, header: Row, body: list[Row], remarks: list[Row]) -> RawPicks:
        """Read a matrix with labelled columns as a `RawPicks`: its numbers, unit and labels.

        ``header`` is the row of column labels, and ``body`` the rows under it. Means and totals are
        left out. If the body holds several rings, the rows of text in ``remarks`` may give their
        titles.
        """
        header, body = margins.with_labels_first(header, body)
        first, label_column = margins.find_margin(header, body, self._table.is_space_separated)
        corner = " ".join(header.cells[:first]).strip()
        ring, ring_count = None, 1
        start = first  # the column in which the rows' picks begin
        if label_column is not None:
            body, ring, ring_count = _select_ring_block(
                header, body, label_column, remarks, self._request.ring
            )
            # In either case the header does not line up with the rows.
            if label_column >= first or self._table.is_space_separated:
                start = label_column + 1

        # Keep the cells that stand under a label.
        header_cells = header.cells[first:]
        receivers = [cell for cell in header_cells if cell]
        labelled = [index for index, cell in enumerate(header_cells) if cell]
        width = labelled[-1] + 1
        self._check_overflow(body, start + len(header_cells))
        cells = [Row(row.line, row.cells[start:]) for row in body]
        for column in range(width):
            if not header_cells[column] and any(is_number(row.cell(column)) for row in cells):
                raise InputError(f"Column {start + column + 1} has no label; give it its sensor's.")
        if not self._request.has_separate_ends:
            cells = _restore_blanks(cells, width)
        cells = _select_columns(cells, labelled)

        # Keep the rows and the columns that are sensors'.
        values = np.array(
            [[parse_ignoring_unit(cell) for cell in row.cells] for row in cells], dtype=float
        )
        sources = [] if label_column is None else [row.cell(label_column) for row in body]
        columns = margins.sensor_indices(receivers, sources, values.T)
        rows = margins.sensor_indices(sources, receivers, values[:, columns]) or range(len(body))
        self._check_last_row([body[row] for row in rows])
        left_out = np.delete(receivers, columns).tolist()
        receivers = [receivers[column] for column in columns]
        if sources:
            left_out += np.delete(sources, rows).tolist()
            sources = [sources[row] for row in rows]
        if twice := repeated(receivers):
            raise InputError(f"Two columns are labelled {headings.quote(twice[0])}; correct one.")

        grid = _select_columns([cells[row] for row in rows], columns)
        column_of = {canonical_label(label): column for column, label in enumerate(receivers)}
        diagonal = [column_of.get(canonical_label(label), row) for row, label in enumerate(sources)]
        self._check_gaps(grid, diagonal)
        picks = replace(
            self._parse_grid(grid, corner, diagonal, receivers[0]),
            sources=tuple(sources) or None,
            receivers=tuple(receivers),
            ring=ring,
            ring_count=ring_count,
        )
        if any(map(is_number, body[0].cells[start + width :])):
            left_out.append("the last column")
        if left_out:
            picks = picks.with_notes(f"Not read as sensors: {headings.quote_list(left_out)}.")
        return (
            picks.transposed() if margins.rows_are_receivers(corner, sources, receivers) else picks
        )

    def read_unlabelled(self, rows: list[Row]) -> RawPicks:
        """Read the ``rows`` of a matrix with no header as a `RawPicks`: its numbers and unit.

        A blank row or column may be a margin or a dead sensor. The reading that gives a square,
        or the expected number of sensors, is taken.
        """
        if self._request.by_offset:
            grid = _select_columns(*_filled_rows_and_columns(rows))
            return self._parse_grid(grid, diagonal=[-1] * len(grid))  # no cell is on a diagonal
        rows = _without_means(rows)
        expected = self._request.shape
        filled, used = _filled_rows_and_columns(rows)
        self._check_last_row(filled)

        # The first column may label the rows.
        sources = [row.cell(used[0]) for row in filled]
        height, width = len(filled), len(used) - 1
        rest_fits = height == width or expected in ((height, width), (width, height))
        if rest_fits and margins.are_labels(sources):
            return replace(
                self._parse_grid(_select_columns(filled, used[1:])), sources=tuple(sources)
            )

        # Three readings: with no blank rows, with the inner ones, and with the margins too.
        columns = range(used[0], used[-1] + 1)
        spanned = [row for row in rows if filled[0].line <= row.line <= filled[-1].line]
        all_columns = range(max(len(row.cells) for row in rows))
        grids = [
            _select_columns(filled, columns),
            _select_columns(spanned, columns),
            _select_columns(rows, all_columns),
        ]
        if self._request.has_separate_ends and expected:
            fitting = [grid for grid in grids if sorted(_shape(grid)) == sorted(expected)]
            return self._parse_grid((fitting or grids)[0])
        may_lack_diagonal = len(filled) == len(columns) + 1
        aligned = _restore_blanks(grids[0], len(filled) if may_lack_diagonal else len(columns))
        grids[0] = _select_columns(aligned, range(max(len(row.cells) for row in aligned)))
        self._check_gaps(grids[0])

        squares = [self._parse_grid(grid) for grid in grids if len(grid) == _shape(grid)[1]]
        by_size = {len(picks.values): picks for picks in map(_with_diagonal, squares)}
        if expected and expected[0] in by_size:
            return by_size[expected[0]]
        if len(by_size) > 1:
            raise InputError(
                f"With its blank rows, the matrix is for {' or '.join(map(str, by_size))} sensors; "
                "label its rows and columns, or pass n_sensors=."
            )
        if by_size:
            return next(iter(by_size.values()))
        short = self._parse_grid(grids[0])  # perhaps a triangle without its last row
        if len(short.values) + 1 == len(columns) and not np.any(np.tril(short.values) > 0):
            return replace(short, values=np.vstack([short.values, short.values[0] * np.nan]))
        raise _no_matrix_error(len(filled), len(columns))

    def _check_overflow(self, rows: list[Row], width: int) -> None:
        """Raise InputError if any of a text file's ``rows`` has a number past ``width`` cells."""
        for row in rows:
            if any(map(is_number, row.cells[width:])) and not self._table.is_sheet:
                raise _ragged_row_error(row, width)

    def _check_gaps(self, grid: list[Row], diagonal: Sequence[int] = ()) -> None:
        """Raise InputError if a row in ``grid``, a space-separated matrix's rows, lacks a cell.

        There a gap moves the rest of its row to the wrong sensors. A lower triangle may be short,
        and so may a row that lacks only its diagonal. ``diagonal`` gives each row's own column.
        """
        is_lower_triangle = not any(any(row.cells[n + 2 :]) for n, row in enumerate(grid))
        for row, own_column in zip(grid, diagonal or range(len(grid)), strict=True):
            is_short = row.filled and not row.cells[-1] and own_column < len(row.cells) - 1
            if self._table.is_space_separated and is_short and not is_lower_triangle:
                raise InputError(
                    f"Line {row.line} lacks a cell, and spaces do not show which; write x in each "
                    "gap, and check that the file is not truncated."
                )

    def _check_last_row(self, rows: list[Row]) -> None:
        """Raise InputError if the last of a text file's ``rows`` is two or more cells short.

        That shows truncation, where all the others are alike. One missing cell may be the diagonal.
        """
        lengths = {len(row.cells) for row in rows[:-1]}
        if (
            len(lengths) == 1
            and len(rows[-1].cells) < min(lengths) - 1
            and not self._table.is_sheet
        ):
            raise _ragged_row_error(rows[-1], min(lengths))

    def _parse_grid(
        self, grid: list[Row], corner: str = "", diagonal: Sequence[int] = (), label: str = ""
    ) -> RawPicks:
        """Parse a grid of cells into a `RawPicks`: a matrix of numbers, their quantity and unit.

        Args:
            grid: the rows, without their labels.
            corner: the text of the matrix's top left corner, which may give the unit.
            diagonal: each row's own column, where a word is read as blank; by default 0, 1, 2...
            label: a column's label, which may give the unit if the corner does not.
        """
        if min(_shape(grid)) < 1:
            raise _no_matrix_error(*_shape(grid))
        self._request.check_point_count(max(_shape(grid)))
        quantity, unit = self._find_quantity(corner, grid)
        unit = unit or quantity.in_heading(label)
        numbers = self._table.number_parser(self._request.decimal, quantity)
        for own_column, row in zip(diagonal or range(len(grid)), grid, strict=True):
            for column, cell in enumerate(row.cells):
                is_ignored = column == own_column and is_word(cell)
                numbers.add("" if is_ignored else cell, row.line, unit)
        return RawPicks(numbers.finish().reshape(len(grid), -1), numbers.unit, quantity=quantity)

    def _find_quantity(self, corner: str, grid: list[Row]) -> tuple[Quantity, str | None]:
        """Return the `Quantity` in a matrix, such as time, and the unit in its corner or None.

        It is told from ``corner``, the text at the top left, or from units in ``grid``, the rows of
        cells. If neither names one, it is the first of the quantities that the reader expects.
        """
        cell_units = {split_unit(cell)[1] for row in grid[:3] for cell in row.cells}
        for quantity in self._quantities:
            unit = (
                quantity.parse(corner) or quantity.in_heading(corner) or quantity.in_title(corner)
            )
            if unit or cell_units & quantity.sizes.keys():
                return quantity, unit
        named = (
            quantity for quantity in self._quantities if headings.mentions(quantity.name, corner)
        )
        return next(named, self._quantities[0]), None


def _candidate_rows(table: Table, request: ReadRequest) -> list[Row]:
    """Return a list of each `Row` of a ``table`` that could be part of a matrix.

    Blank rows are kept where they may stand for dead sensors. Too large a table raises InputError;
    ``request`` says what is being read, which sets the limit on its width.
    """
    rows: list[Row] = []
    filled_count = 0
    for row in table.rows():
        if any(row.cells[_MAX_SIDE:]):
            request.check_point_count(len(row.cells))
        if any(row.cells):
            filled_count += 1
        if filled_count > _MAX_SIDE:
            raise InputError(
                f"With no header 'source, receiver, time' it was read as a matrix, and is past "
                f"the limit of {MAX_SENSORS:,} sensors; add that header, or pass columns=[...]."
            )
        may_be_dead_sensor = (table.is_sheet or len(row.cells) > 1) and len(rows) < _MAX_SIDE
        if any(row.cells) or may_be_dead_sensor:
            rows.append(Row(row.line, row.cells[:_MAX_SIDE]))
    return rows


def _last_title_line(table: Table) -> int:
    """Return the line number of the last title in a ``table`` with no header, or 0 if none.

    A title is a comment or a row of words above the matrix's numbers.
    """
    line = 0
    for row in table.head:
        if not (row.is_comment or 2 * sum(map(is_word, row.filled)) >= len(row.filled)):
            break
        line = row.line
    return line


def _select_ring_block(
    header: Row, body: list[Row], label_column: int, remarks: list[Row], ring: int | None
) -> tuple[list[Row], RingLabel | None, int]:
    """Select one ring's rows from a matrix's body, in which a repeated label starts a new ring.

    Args:
        header: the row of column labels.
        body: the rows under the header.
        label_column: the index of the column of row labels.
        remarks: the rows of text, which may hold the rings' titles.
        ring: the user's choice, counted from 1, or None.

    Returns:
        The ring's rows, its label (None if it is the only ring), and the number of rings.
    """
    blocks: list[list[Row]] = []
    seen: set[str] = set()
    for row in body:
        if label := canonical_label(row.cell(label_column)):
            if label in seen or not blocks:
                blocks.append([])
                seen.clear()
            seen.add(label)
            blocks[-1].append(row)
        elif sum(map(is_number, row.cells)) > 2 and row.line < body[-1].line:
            raise InputError(f"Line {row.line} has no label; give it its sensor's, or remove it.")
    if len(blocks) == 1:
        return blocks[0], None, 1
    if min(map(len, blocks)) < 3:
        second = blocks[1][0]
        raise InputError(
            f"Line {second.line} is a second row for {headings.quote(second.cell(label_column))}; "
            "keep one, or list the picks under 'source, receiver, time (us)'."
        )
    # A block's title may stand to its left, in its corner, or on a line above it.
    above = [[row for row in remarks if row.line < block[0].line][-2:] for block in blocks]
    on_the_left = [
        Row(0, header.cells[:label_column] + block[0].cells[:label_column]).text for block in blocks
    ]
    in_the_corner = [Row(0, rows[-1].cells[: label_column + 1]).text for rows in above]
    on_a_line_above = [rows[0].text for rows in above]
    titles = [""] * len(blocks)
    for candidates in on_the_left, in_the_corner, on_a_line_above:
        if not repeated(candidates):
            titles = candidates
            break
    index = choose_ring(titles, ring)
    return blocks[index], RingLabel.of(index, titles[index]), len(blocks)


def _filled_rows_and_columns(rows: list[Row]) -> tuple[list[Row], list[int]]:
    """Return a list of the ``rows`` that are not blank, and the sorted indices of used columns."""
    used = {index for row in rows for index, cell in enumerate(row.cells) if cell}
    return [row for row in rows if any(row.cells)], sorted(used)


def _without_means(rows: list[Row]) -> list[Row]:
    """Return an unlabelled matrix's ``rows``, less a last column or last row that holds means.

    They are given and returned as a list of `Row`.
    """
    filled, used = _filled_rows_and_columns(rows)
    if not 4 < min(len(filled), len(used)) < 200:
        return rows
    values = np.array(
        [[parse_ignoring_unit(row.cell(index)) for index in used] for row in filled], dtype=float
    )
    if margins.is_mean(values[:-1].T, list(range(len(used) - 1)), -1):
        rows = [Row(row.line, row.cells[: used[-1]]) for row in rows]
    if margins.is_mean(values[:, :-1], list(range(len(filled) - 1)), -1):
        rows = [row for row in rows if row.line < filled[-1].line]
    return rows


def _select_columns(rows: list[Row], columns: Sequence[int]) -> list[Row]:
    """Return ``rows``, a list of `Row`, with only the cells at the indices in ``columns``.

    A cell past a row's end is blank.
    """
    return [Row(row.line, [row.cell(column) for column in columns]) for row in rows]


def _shape(grid: list[Row]) -> tuple[int, int]:
    """Return the numbers of rows and of columns in ``grid``, a list of `Row` of equal length."""
    return len(grid), len(grid[0].cells) if grid else 0


def _restore_blanks(rows: list[Row], size: int) -> list[Row]:
    """Return a matrix's ``rows`` with blanks put back for an omitted diagonal or lower triangle.

    They are given and returned as a list of `Row`. ``size`` is the number of sensors. Rows that fit
    neither pattern are returned unchanged.
    """
    lengths = [len(row.filled) for row in rows]
    has_gaps = any(row.cells[:n] != row.filled for row, n in zip(rows, lengths, strict=True))
    if len(rows) < 3 or has_gaps:
        return rows
    lacks_diagonal = len(rows) == size and set(lengths) == {size - 1}
    if lacks_diagonal:
        return [
            Row(row.line, [*row.filled[:index], "", *row.filled[index:]])
            for index, row in enumerate(rows)
        ]
    is_upper_triangle = lengths[0] >= size - 1 and all(np.diff(lengths) == -1) and lengths[-1] <= 2
    if is_upper_triangle:
        return [Row(row.line, [""] * (size - len(row.filled)) + row.filled) for row in rows]
    return rows


def _with_diagonal(picks: RawPicks) -> RawPicks:
    """Return ``picks``, a triangular `RawPicks`, with its blank diagonal put back.

    Trimming blank margins cuts that diagonal away, so the result is a row and a column larger.
    Picks that are not one triangle with a full diagonal are returned unchanged.
    """
    picked = np.nan_to_num(picks.values) != 0
    upper, lower = np.triu(picked, 1).any(), np.tril(picked, -1).any()
    if upper == lower or not picked.diagonal().all():
        return picks
    widths = ((0, 1), (1, 0)) if upper else ((1, 0), (0, 1))
    return replace(picks, values=np.pad(picks.values, widths, constant_values=np.nan))


def _ragged_row_error(row: Row, width: int) -> InputError:
    """Return an InputError which says that ``row``, a `Row`, does not have ``width`` cells."""
    return InputError(
        f"Line {row.line} has {len(row.cells)} cells, not {width}; check that the file is not "
        "truncated and that a decimal comma does not separate cells, or pass columns=[...]."
    )


def _no_matrix_error(rows: int, columns: int) -> InputError:
    """Return an InputError which says that a table is neither a list of picks nor a matrix.

    It gives the table's numbers of ``rows`` and ``columns``.
    """
    return InputError(
        f"Its {rows} rows and {columns} columns are neither a list under 'source, receiver, time' "
        "nor a square matrix; check that it is not truncated, and pass columns=[...] for a list, "
        "sources= and receivers= if those differ, or by_offset=true for a ring's offsets."
    )
