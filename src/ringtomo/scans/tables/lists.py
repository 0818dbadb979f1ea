"""Pairs from a table that lists one to a row."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.array_types import Flags, Floats
from ringtomo.scans.labels import canonical, distinct
from ringtomo.scans.lists import End, from_list, from_places, valid_picks
from ringtomo.scans.raw import RawPicks, Request
from ringtomo.scans.tables import parts
from ringtomo.scans.tables.ends import Ends, pick_rows
from ringtomo.scans.tables.readings import find_readings
from ringtomo.scans.tables.records import Column, Records
from ringtomo.scans.units import ANGLE, LENGTH, TIME, Quantity

_BAD = re.compile(
    "0|false|f|no|n|bad|invalid|not (ok|valid|good)|nok|ng|reject(ed)?|fail(ed)?|exclude(d)?|skip|"
    "falsch|nein|schlecht|ungültig|non|faux|mauvais|falso|malo|não|nee|нет|否|[✗✘❌]"
)
_GOOD = re.compile("|true|t|yes|y|ok(ay)?|good|valid|wahr|ja|j|gut|oui|vrai|s[ií]m?|да|是|[✓✔✅]")


def read_list(
    records: Records,
    ends: Ends | None,
    places: dict[str, Ends],
    quantities: Sequence[Quantity],
    request: Request,
) -> RawPicks:
    """The pairs of the ring that is asked for, measured in the first quantity that is found."""
    axes = [column for both in places.values() for column in both]
    records, two = pick_rows(records, ends, axes)
    taken = {column.at for column in (*(ends or ()), *axes)}
    depths = [] if places else _depths(records, two, request)
    taken |= {column.at for column in depths}
    free = [column for column in records.columns if column.at not in taken]
    measured, quantity, notes = find_readings(records, free, two, quantities, request.key)
    records.check_lengths(max(*taken, measured[0].at))

    free = [column for column in free if column not in measured]
    chosen, ring, count = np.ones(len(records.lines), bool), None, 1
    if not (depths or (request.dimensions == 3 and len(places) == 3)):
        chosen, ring, count = parts.chosen_ring(records, free, two, measured[0], request.ring)
    kept, dropped = _valid(records, chosen)
    if not kept.any():
        raise InputError("No valid picks follow the header; check that it is not truncated.")
    notes += records.notes + dropped
    records, (sources, receivers) = records.take(kept), (_some(end, kept) for end in two)
    values, unit = records.numbers(measured, quantity, request.decimal)
    errors = _errors(records, values, unit, request) if quantity is TIME else None
    request = replace(request, quantity=quantity)
    if places:
        in_degrees = "latitude" in places
        where, length_unit = (
            geographic(records, axes[:4], axes[4:], request)
            if in_degrees
            else coordinates(records, axes, request)
        )
        where *= np.repeat([-1 if axis == "depth" else 1 for axis in places], 2)
        where = where.reshape(len(values), -1, 2).swapaxes(1, 2)
        where = np.pad(where, [(0, 0), (0, 0), (0, int(len(places) == 1))])  # along a level line
        labels = (sources, receivers) if ends else None
        picks = from_places(where, length_unit, values, request, errors, labels, in_degrees)
    elif depths:
        tubes, codes = distinct(sources.labels + receivers.labels)
        down, length_unit = coordinates(records, depths, request)
        which = np.take(codes, [sources.codes, receivers.codes + len(sources.labels)]).T
        is_height = down.max() <= 0 or not headings.mentions("depth", depths[0].heading)
        where = np.stack(np.broadcast_arrays(which, down if is_height else -down), axis=-1)
        values = np.nan_to_num(values)  # in a log, a blank is a lost signal, as a 0 is
        picks = replace(from_places(where, length_unit, values, request, errors), tubes=tubes)
    else:
        picks = from_list(sources, receivers, values, request, errors)
    return replace(picks, unit=unit, quantity=quantity, ring=ring, ring_count=count).noting(*notes)


def coordinates(
    records: Records, columns: Sequence[Column], request: Request, quantity: Quantity = LENGTH
) -> tuple[Floats, str | None]:
    """The numbers (n, c) of columns in which none may be missing, and their unit."""
    for column in map(records.own, columns):
        if (lacking := np.isnan(column.values)).any():
            cell = column.cells[column.codes[lacking][0]]
            raise InputError(
                f"Line {records.lines[lacking][0]} has {headings.quote(cell)} where a coordinate "
                "belongs; give every point its position, as a plain number."
            )
    return records.numbers(columns, quantity, request.decimal)


def geographic(
    records: Records, angles: Sequence[Column], heights: Sequence[Column], request: Request
) -> tuple[Floats, str | None]:
    """The numbers (n, c) of columns of degrees and then of heights, and the heights' unit."""
    degrees, unit = coordinates(records, angles, request, ANGLE)
    degrees *= ANGLE.sizes[unit or "deg"] / ANGLE.sizes["deg"]
    if not heights:
        return degrees, None
    upward, unit = coordinates(records, heights, request)
    return np.hstack([degrees, upward]), unit


def _depths(records: Records, ends: tuple[End, End], request: Request) -> list[Column]:
    """The column of a log's depths, or one for each end. A few depths are a few rings instead."""
    found = [c for c in records.columns if headings.mentions("depth", c.heading) and c.is_numeric]
    found = found or [c for c in records.called("elevation") if c.is_numeric]
    if not 0 < len(found) < 3 or request.ring or request.dimensions == 2:
        return []
    found.sort(key=lambda column: headings.end_order(column.heading))
    is_long = len(found[0].cells) > len({*ends[0].labels, *ends[1].labels})
    return found if is_long or request.dimensions else []


def _some(end: End, rows: Flags) -> End:
    used, codes = np.unique(end.codes[rows], return_inverse=True)
    return End(tuple(end.labels[code] for code in used), codes)


def _valid(records: Records, among: Flags) -> tuple[Flags, tuple[str, ...]]:
    """Which of some rows the file does not mark as bad, and notes."""
    bad, all_zero = np.zeros_like(among), False
    for column in records.called("valid"):
        said = set(map(canonical, column.cells)) - {""}
        unknown = {word for word in said if not (_BAD.fullmatch(word) or _GOOD.fullmatch(word))}
        unknown = unknown if not column.is_numeric else set()
        if len(unknown) == len(said) > 1:
            raise InputError(
                f"Under {headings.quote(column.heading)} it has {headings.listing(sorted(said))}; "
                "write yes or no there, or 1 or 0."
            )
        # Beside "ok", any other word is a doubt.
        doubts = unknown if any(map(_GOOD.fullmatch, said)) else set()
        bad |= column.where(_is_bad)
        bad |= np.isin(list(map(canonical, column.cells)), list(doubts))[column.codes]
        all_zero = set(map(canonical, column.take(among).cells)) == {"0"}
    for column in records.called("verdict"):  # in which 0 may well mean no fault
        bad |= column.where(
            lambda cell: len(cell) > 2 and _is_bad(cell) and cell.lower() != "false"
        )
    kept = among.copy()
    kept[among], notes = valid_picks(bad[among], all_zero)
    return kept, notes


def _is_bad(cell: str) -> bool:
    return bool(_BAD.fullmatch(canonical(cell)))


def _errors(records: Records, times: Floats, unit: str | None, request: Request) -> Floats | None:
    """The errors (n,) that a column states, in the unit of the times (n, taps)."""
    found = [column for column in records.called("error") if not column.wordy.any()]
    if len(found) != 1 or np.any(found[0].values < 0):  # signed errors are residuals
        return None
    errors, own = records.numbers(found, TIME, request.decimal)
    if "%" in found[0].heading:
        return errors[:, 0] / 100 * np.abs(times[:, 0])
    if own and unit:
        return errors[:, 0] * TIME.sizes[own] / TIME.sizes[unit]
    return errors[:, 0] if request.columns and not own else None
