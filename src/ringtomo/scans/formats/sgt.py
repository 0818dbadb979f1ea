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
from ringtomo.scans.lists import End, from_list, valid_picks
from ringtomo.scans.raw import RawPicks, RawPoints, Request
from ringtomo.scans.units import LENGTH, TIME, Quantity

_ALIASES = {"error": "err", "std": "err"}


class _Line(NamedTuple):
    number: int
    cells: list[str]
    comments: list[str]  # the "#" lines just above it


class _Block(NamedTuple):
    columns: dict[str, Floats]  # (n,) each; 0 where a row stops short, or NaN for "valid"
    units: dict[str, str]  # "" where a column states none
    lines: Indices  # (n,)
    is_named: bool  # whether a comment names the columns


def recognises(path: Path) -> bool:
    """Whether it starts with a count, that many rows of numbers, another count and a pick."""
    lines = (line.cells for line in _lines(path))
    count = _count(next(lines, []))
    if not count or count > 4 * MAX_SENSORS:
        return False
    *positions, picks, first = [[], [], *islice(lines, count + 2)][-count - 2 :]
    numeric = all(cells and text.is_number(cells[0]) for cells in positions)
    return numeric and bool(_count(picks)) and len(first) > 2


def read_points(path: Path, request: Request) -> RawPoints:
    """The sensors. One that is listed twice keeps its first number."""
    return _positions(_lines(path, request.encoding), request)[0]


def read_picks(path: Path, request: Request) -> RawPicks:
    """The picks that are marked valid, and their errors."""
    lines = _lines(path, request.encoding)
    points, sensor_of = _positions(lines, request)
    block = _block(lines, "picks", check_pick_count, request)
    if (extra := next(lines, None)) and len(extra.cells) > 1:
        raise InputError(f"Line {extra.number} is past the count of picks; correct that count.")
    flags = block.columns.get("valid", np.ones(len(block.lines)))
    keep, notes = valid_picks(flags == 0, all_zero=bool(np.all(flags == 0)))
    if not block.is_named:
        notes += ("No line names the columns of the picks, so they were read as s, g and t.",)

    ends = np.array([block.columns[end][keep] for end in "sg"])
    sources, receivers = sensor_of[_indices(ends, block.lines[keep], len(sensor_of))]
    times = np.where(sources == receivers, np.nan, block.columns["t"][keep])
    unit, errors = _unit(TIME, block.units["t"] or "s"), None
    if "err" in block.columns:
        errors, own = block.columns["err"][keep], block.units["err"] or "s"
        relative = own == "%"
        errors *= (
            np.abs(times) / 100 if relative else TIME.sizes[_unit(TIME, own)] / TIME.sizes[unit]
        )
        if request.is_absolute and 2 * np.sum(errors > times) > len(times):
            notes, errors = (*notes, "The errors exceed the times, so they were ignored."), None
    names = points.names or ()
    picks = from_list(End(names, sources), End(names, receivers), times, request, errors)
    return replace(picks, unit=unit, ordered=True).noting(*notes)


def _lines(path: Path, encoding: str | None = None) -> Iterator[_Line]:
    comments: list[str] = []
    for number, line in text.lines(path, encoding):
        content, _, comment = line.replace("//", "#").partition("#")
        if cells := content.split():
            yield _Line(number, cells, comments)
            comments = []
        elif comment:
            comments = [*comments[-20:], comment]


def _count(cells: list[str]) -> int | None:
    is_count = len(cells) == 1 and cells[0].isdecimal() and len(cells[0]) <= 18
    return int(cells[0]) if is_count else None


def _block(
    lines: Iterator[_Line], what: str, check_count: Callable[[int], None], request: Request
) -> _Block:
    """The next block. As in pyGIMLi, a row may stop short of its columns or run past them."""
    head = next(lines, None)
    if head is None:
        raise InputError(f"It ends before the count of {what}, so it is truncated; copy it again.")
    if (count := _count(head.cells)) is None:
        raise InputError(
            f"Line {head.number} has {quote(' '.join(head.cells))} where the count of {what} "
            "belongs; check the counts, and start any comment with #."
        )
    check_count(count)
    if count == 0:
        raise InputError(f"Line {head.number} counts no {what}; export the scan with its {what}.")

    usual = ["x", "y", "z"] if what == "positions" else ["s", "g", "t"]
    wanted = usual if what == "positions" else [*usual, "err", "valid"]
    numbers, numbered = text.Numbers(request.decimal, suspects=""), list[int]()
    for line in islice(lines, count):
        if not numbered:
            named = _named_columns(line, usual[:1] if what == "positions" else usual)
            columns = named or [(name, "") for name in usual]
            read = [(at, name) for at, (name, _) in enumerate(columns) if name in wanted]
        for at, name in read:
            lacking = "" if name == "valid" else "0"
            numbers.add(line.cells[at] if at < len(line.cells) else lacking, line.number)
        numbered.append(line.number)
    if len(numbered) < count or len(line.cells) < 2 < len(usual) - (what == "positions"):
        raise InputError(
            f"It ends after {min(len(numbered), count - 1)} of {count} {what}, so it is "
            "truncated; copy it again."
        )
    values = numbers.finish().reshape(count, len(read)).T
    by_name = {name: column for (_, name), column in zip(read, values, strict=True)}
    return _Block(by_name, dict(columns), np.array(numbered), named is not None)


def _named_columns(first: _Line, required: list[str]) -> list[tuple[str, str]] | None:
    """The columns, each with its unit or "", that a comment above a block's first row names."""
    named = []
    for comment in first.comments:
        tokens = (token.partition("/") for token in comment.partition("#")[0].lower().split())
        columns = [(_ALIASES.get(name, name), unit) for name, _, unit in tokens]
        if set(required) <= set(dict(columns)):
            named.append(columns)
        elif {"s", "g"} <= set(dict(columns)):
            raise InputError(f"The columns named above line {first.number} lack t; add the times.")
    return min(reversed(named), key=lambda each: abs(len(each) - len(first.cells)), default=None)


def _positions(lines: Iterator[_Line], request: Request) -> tuple[RawPoints, Indices]:
    """The distinct positions, and the index among them of each one that is listed."""
    block = _block(lines, "positions", check_sensor_count, request)
    axes = [axis for axis in "xyz" if axis in block.columns]
    units = [_unit(LENGTH, block.units[axis] or "m") for axis in axes]
    scales = [LENGTH.sizes[unit] / LENGTH.sizes[units[0]] for unit in units]
    listed = np.column_stack([block.columns[axis] for axis in axes]) * scales
    if len(axes) == 1:
        listed = np.pad(listed, ((0, 0), (0, 1)))
    elif len(axes) == 3 and not listed[:, 2].any():  # as pyGIMLi saves a section, with y upward
        listed = listed[:, :2]

    first_row: dict[tuple[float, ...], int] = {}
    twins = [first_row.setdefault(tuple(place), row) for row, place in enumerate(listed.tolist())]
    kept, sensor_of = np.unique(twins, return_inverse=True)
    merged = len(listed) - len(kept)
    notes = (f"Positions that repeat an earlier one were merged with it: {merged}.",)
    names = tuple(str(row + 1) for row in kept)
    return RawPoints(listed[kept], units[0], names, notes=notes if merged else ()), sensor_of


def _unit(quantity: Quantity, spelling: str) -> str:
    if unit := quantity.parse(spelling):
        return unit
    raise InputError(
        f"A column has the unit {quote(spelling)}; use one of {', '.join(quantity.sizes)}."
    )


def _indices(ends: Floats, lines: Indices, count: int) -> Indices:
    """Both ends (2, n), counted from 0. pyGIMLi counts from 1 unless it is told otherwise."""
    first = 0 if ends.size and ends.min() == 0 and ends.max() < count else 1
    known = (ends == np.round(ends)) & (ends >= first) & (ends < first + count)
    if not known.all():
        row = known.all(axis=0).argmin()
        raise InputError(
            f"Line {lines[row]} names the unknown sensor '{ends[known[:, row].argmin(), row]:g}'; "
            f"number the sensors from 1 to {count}."
        )
    return ends.astype(np.intp) - first
