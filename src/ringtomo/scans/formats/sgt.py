"""pyGIMLi's ``.sgt``: a counted block of positions, then a counted block of picks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import text
from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.headings import quote
from ringtomo.scans.limits import MAX_SENSORS, check_pick_count, check_sensor_count
from ringtomo.scans.pick_matrices import CodedLabels, picks_from_list, valid_picks
from ringtomo.scans.raw import RawPicks, RawPoints, ReadRequest
from ringtomo.scans.units import LENGTH, TIME, Quantity

_COLUMN_ALIASES = {"error": "err", "std": "err"}


class _DataLine(NamedTuple):
    """A line of an .sgt file that holds data: its number from 1, and its cells."""

    number: int
    cells: list[str]
    comments: list[str]  # the "#" lines just above it


class _Block(NamedTuple):
    """The n rows of positions or of picks in an .sgt file, by the names of their columns."""

    columns: dict[str, Floats]  # (n,) each; 0 where a row stops short, or NaN for "valid"
    units: dict[str, str]  # "" where a column states none
    lines: Indices  # (n,)
    is_named: bool  # whether a comment names the columns


def recognises(path: Path) -> bool:
    """Return whether the file at ``path`` starts as an .sgt file does.

    That is with a count, that many rows of positions, another count and a pick.
    """
    lines = (line.cells for line in _data_lines(path))
    count = _parse_count(next(lines, []))
    if not count or count > 4 * MAX_SENSORS:
        return False
    rows = list(islice(lines, count + 2))
    if len(rows) < count + 2:
        return False
    positions, pick_count, first_pick = rows[:count], rows[count], rows[count + 1]
    are_positions = all(text.is_number(row[0]) for row in positions)
    return are_positions and bool(_parse_count(pick_count)) and len(first_pick) > 2


def read_points(path: Path, request: ReadRequest) -> RawPoints:
    """Read the sensors of the .sgt file at ``path`` as a `RawPoints`: positions, unit and names.

    ``request`` holds the user's reading options. A position that is listed twice keeps its first
    number.
    """
    points, _ = _read_positions(_data_lines(path, request.encoding), request)
    return points


def read_picks(path: Path, request: ReadRequest) -> RawPicks:
    """Read the picks that the .sgt file at ``path`` marks as valid, with any stated errors.

    ``request`` holds the user's reading options. The picks come as a `RawPicks`: a matrix of
    sources by receivers, in the file's own unit.
    """
    lines = _data_lines(path, request.encoding)
    points, sensor_of = _read_positions(lines, request)
    block = _read_block(lines, "picks", check_pick_count, request)
    extra = next(lines, None)
    if extra and len(extra.cells) > 1:
        raise InputError(f"Line {extra.number} is past the count of picks; correct that count.")
    flags = block.columns.get("valid", np.ones(len(block.lines)))
    keep, notes = valid_picks(flags == 0, all_zero=bool(np.all(flags == 0)))
    if not block.is_named:
        notes += ("No line names the columns of the picks, so they were read as s, g and t.",)

    ends = np.array([block.columns[end][keep] for end in "sg"])
    sources, receivers = sensor_of[_sensor_indices(ends, block.lines[keep], len(sensor_of))]
    times = np.where(sources == receivers, np.nan, block.columns["t"][keep])
    unit = _parse_unit(TIME, block.units["t"] or "s")
    errors = None
    if "err" in block.columns:
        errors = block.columns["err"][keep]
        error_unit = block.units["err"] or "s"
        if error_unit == "%":
            errors *= np.abs(times) / 100
        else:
            errors *= TIME.sizes[_parse_unit(TIME, error_unit)] / TIME.sizes[unit]
        if request.is_absolute and 2 * np.sum(errors > times) > len(times):
            notes += ("The errors exceed the times, so they were ignored.",)
            errors = None
    names = points.names or ()
    picks = picks_from_list(
        CodedLabels(names, sources), CodedLabels(names, receivers), times, request, errors
    )
    return replace(picks, unit=unit, ordered=True).with_notes(*notes)


def _data_lines(path: Path, encoding: str | None = None) -> Iterator[_DataLine]:
    """Yield a `_DataLine` for each line that holds data in the .sgt file at ``path``.

    It has the line's number, its cells and the comments just above it. The ``encoding`` is detected
    unless it is given.
    """
    comments: list[str] = []
    for number, line in text.lines(path, encoding):
        content, _, comment = line.replace("//", "#").partition("#")
        if cells := content.split():
            yield _DataLine(number, cells, comments)
            comments = []
        elif comment:
            comments = [*comments[-20:], comment]


def _parse_count(cells: list[str]) -> int | None:
    """Return the whole number that is the only one of a line's ``cells``; else None."""
    is_count = len(cells) == 1 and cells[0].isdecimal() and len(cells[0]) <= 18
    return int(cells[0]) if is_count else None


def _read_block(
    lines: Iterator[_DataLine], what: str, check_count: Callable[[int], None], request: ReadRequest
) -> _Block:
    """Read the next block of an .sgt file from its lines: a count, and then that many rows.

    As in pyGIMLi, a row may stop short of its columns or run past them.

    Args:
        lines: the rest of the file.
        what: "positions" or "picks".
        check_count: raises if the count is past a limit.
        request: the user's reading options, which give the decimal mark.

    Returns:
        A `_Block`: each column's numbers (n,) and unit by its name, and the rows' line numbers.
    """
    head = next(lines, None)
    if head is None:
        raise InputError(f"It ends before the count of {what}, so it is truncated; copy it again.")
    count = _parse_count(head.cells)
    if count is None:
        raise InputError(
            f"Line {head.number} has {quote(' '.join(head.cells))} where the count of {what} "
            "belongs; check the counts, and start any comment with #."
        )
    check_count(count)
    if count == 0:
        raise InputError(f"Line {head.number} counts no {what}; export the scan with its {what}.")

    if what == "positions":
        usual, required, wanted = ["x", "y", "z"], ["x"], ["x", "y", "z"]
    else:
        usual, required, wanted = ["s", "g", "t"], ["s", "g", "t"], ["s", "g", "t", "err", "valid"]
    numbers = text.NumberParser(request.decimal, thousands_marks="")
    line_numbers: list[int] = []
    for line in islice(lines, count):
        if not line_numbers:  # the comments above the first row may name the columns
            named = _named_columns(line, required)
            columns = named or [(name, "") for name in usual]
            read = [(index, name) for index, (name, _) in enumerate(columns) if name in wanted]
        for index, name in read:
            default = "" if name == "valid" else "0"
            numbers.add(line.cells[index] if index < len(line.cells) else default, line.number)
        line_numbers.append(line.number)
    # A last pick with one cell was cut short, but a position may be an x alone.
    if len(line_numbers) < count or (what == "picks" and len(line.cells) < 2):
        raise InputError(
            f"It ends after {min(len(line_numbers), count - 1)} of {count} {what}, so it is "
            "truncated; copy it again."
        )
    values = numbers.finish().reshape(count, len(read)).T
    by_name = {name: column for (_, name), column in zip(read, values, strict=True)}
    return _Block(by_name, dict(columns), np.array(line_numbers), named is not None)


def _named_columns(first: _DataLine, required: list[str]) -> list[tuple[str, str]] | None:
    """Return the (name, unit) of each column, from a comment above a block's first row; or None.

    ``first`` is that row of an .sgt file, with its comments. The comment must name the ``required``
    columns. Of several, the last that best fits the row's length is taken. A column that states no
    unit has "".
    """
    candidates = []
    for comment in first.comments:
        tokens = (token.partition("/") for token in comment.partition("#")[0].lower().split())
        columns = [(_COLUMN_ALIASES.get(name, name), unit) for name, _, unit in tokens]
        if set(required) <= set(dict(columns)):
            candidates.append(columns)
        elif {"s", "g"} <= set(dict(columns)):
            raise InputError(f"The columns named above line {first.number} lack t; add the times.")
    return min(
        reversed(candidates), key=lambda columns: abs(len(columns) - len(first.cells)), default=None
    )


def _read_positions(lines: Iterator[_DataLine], request: ReadRequest) -> tuple[RawPoints, Indices]:
    """Read an .sgt file's block of positions, merging those that repeat.

    ``lines`` iterates over the file's lines of data, and ``request`` holds the user's reading
    options.

    Returns:
        A `RawPoints` of the distinct positions with their unit, and for each listed position its
            index among them.
    """
    block = _read_block(lines, "positions", check_sensor_count, request)
    axes = [axis for axis in "xyz" if axis in block.columns]
    units = [_parse_unit(LENGTH, block.units[axis] or "m") for axis in axes]
    scales = [LENGTH.sizes[unit] / LENGTH.sizes[units[0]] for unit in units]
    listed = np.column_stack([block.columns[axis] for axis in axes]) * scales
    if len(axes) == 1:
        listed = np.pad(listed, ((0, 0), (0, 1)))
    elif len(axes) == 3 and not listed[:, 2].any():  # as pyGIMLi saves a section, with y upward
        listed = listed[:, :2]

    first_row: dict[tuple[float, ...], int] = {}
    first_rows = [
        first_row.setdefault(tuple(place), row) for row, place in enumerate(listed.tolist())
    ]
    kept, sensor_of = np.unique(first_rows, return_inverse=True)
    merged = len(listed) - len(kept)
    notes = (f"Positions that repeat an earlier one were merged with it: {merged}.",)
    names = tuple(str(row + 1) for row in kept)
    return RawPoints(listed[kept], units[0], names, notes=notes if merged else ()), sensor_of


def _parse_unit(quantity: Quantity, spelling: str) -> str:
    """Return a unit's symbol from its ``spelling`` in an .sgt file; raise InputError if unknown.

    ``quantity`` is what the unit measures, such as time.
    """
    if unit := quantity.parse(spelling):
        return unit
    raise InputError(
        f"A column has the unit {quote(spelling)}; use one of {', '.join(quantity.sizes)}."
    )


def _sensor_indices(ends: Floats, lines: Indices, count: int) -> Indices:
    """Convert the picks' sensor numbers to indices (2, n) from 0 among ``count`` positions.

    ``ends`` (2, n) has the sources' numbers and then the receivers'. pyGIMLi counts from 1 unless
    it is told otherwise. An unknown number raises an InputError that gives its line from ``lines``
    (n,).
    """
    first = 0 if ends.size and ends.min() == 0 and ends.max() < count else 1
    known = (ends == np.round(ends)) & (ends >= first) & (ends < first + count)
    if not known.all():
        row = known.all(axis=0).argmin()
        raise InputError(
            f"Line {lines[row]} names the unknown sensor '{ends[known[:, row].argmin(), row]:g}'; "
            f"number the sensors from 1 to {count}."
        )
    return ends.astype(np.intp) - first
