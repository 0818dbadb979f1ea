"""Which columns of a list hold what was measured, among its settings, counters and means."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.lists import End
from ringtomo.scans.tables import parts
from ringtomo.scans.tables.records import Column, Records
from ringtomo.scans.units import ANGLE, LENGTH, SPEED, TIME, Quantity, words

_KINDS = TIME, SPEED, LENGTH
_OTHER_ROLES = ("error", "derived", "valid", "verdict", *parts.ROLES)


def find_readings(
    records: Records,
    free: list[Column],
    ends: tuple[End, End],
    quantities: Sequence[Quantity],
    key: str | None,
) -> tuple[list[Column], Quantity, tuple[str, ...]]:
    """The column of the readings, or one for each tap; their quantity; and notes."""
    numeric = [column for column in free if column.is_numeric]
    settings = [column for column in numeric if _is_setting(column, ends)]
    counters = [c for c in numeric if _counts_rows(c) and not _quantity(records, c)]
    varied = [column for column in numeric if column not in settings + counters]
    if key is not None:
        found = [free[index] for index in headings.named(key, [c.heading for c in free])]
    else:
        pools = [
            [column for column in varied if not _mentions(column, roles)]
            for roles in (_OTHER_ROLES, ("error", "scatter", "valid"))
        ]
        found = _likeliest(records, pools, quantities)
        # Failing those, the times may be all alike, or not be numbers: that is the fault to name.
        named = [column for column in free if _quantity(records, column)]
        found = found or _likeliest(records, [numeric, named], quantities)
        found += [c for c in numeric if found and c not in found and _continues(c, found, numeric)]
    if len(found) > 2 and _is_mean(found[-1], found[:-1]):
        del found[-1]
    name = quantities[0].name
    if not free:
        raise InputError(f"No column holds the {name}s; add one, with its unit in its heading.")
    if not found or not _are_taps(found):
        fix = "keep only one" if quantities[0] is LENGTH else "name the one with times_key="
        if not any(records.headings):
            fix = f"head the columns 'source, receiver, {name}', say"
        fix += ", or name them all with columns=[...]" * (quantities[0] is not LENGTH)
        raise InputError(
            f"Of the columns {headings.listing([c.heading or f'{c.at + 1}' for c in free])}, "
            f"{len(found) or 'none'} could hold the {name}s; {fix}."
        )
    notes = tuple(
        f"The column {headings.quote(column.heading)} is a setting, not the times, and was ignored."
        for column in settings
        if column not in found and headings.names("time", column.heading)
    )
    quantity = _quantity(records, found[0])
    return found, quantity if quantity and quantity in quantities else quantities[0], notes


def _quantity(records: Records, column: Column) -> Quantity | None:
    """What a column holds, by its unit or else by its heading."""
    stated = [each for each in (*_KINDS, ANGLE) if records.unit(each, column)]
    named = [each for each in _KINDS if headings.names(each.name, column.heading)]
    return next(iter(stated + named), None)


def _mentions(column: Column, roles: Sequence[str]) -> bool:
    return any(headings.mentions(role, column.heading) for role in roles)


def _likeliest(
    records: Records, pools: list[list[Column]], quantities: Sequence[Quantity]
) -> list[Column]:
    """The columns of the first quantity that any pool has, or else those of no known quantity."""
    for quantity, pool in product([*quantities, None], pools):
        if not (own := [column for column in pool if _quantity(records, column) is quantity]):
            continue
        if quantity is None:
            plain = [column for column in own if not re.search(r"[(\[]", column.heading)]  # (mV)
            return [c for c in own if headings.names("reading", c.heading)] or plain or own
        named = [own[at] for at in headings.matches(quantity.name, [c.heading for c in own])]
        # A unit tells the traveltime from the time of day.
        return [column for column in named if records.unit(quantity, column)] or own
    return []


def _is_setting(column: Column, ends: tuple[End, End]) -> bool:
    """Whether it is the same throughout, or for all of a sensor's picks, like a delay or a gain."""
    for end in ends:
        if len(column.cells) <= len(end.labels) + 1 <= len(end.codes) / 2:
            filled = column.filled
            both = end.codes[filled] * len(column.cells) + column.codes[filled]
            if len(np.unique(both)) == len(np.unique(end.codes[filled])):
                return True
    return False


def _counts_rows(column: Column) -> bool:
    """Whether it numbers the rows or the taps."""
    values = column.values
    numbers = np.unique(values[np.isfinite(values)])
    whole = np.all(numbers == np.round(numbers))
    return bool(whole and numbers[0] in (0, 1) and numbers[-1] < 1.1 * len(numbers) + 1)


def _continues(column: Column, taps: list[Column], columns: list[Column]) -> bool:
    """Whether it is a further tap: one that is headed alike, or under a heading that spans it."""
    between = [each for each in columns if taps[-1].at < each.at <= column.at]
    adjoins = len(between) == column.at - taps[-1].at > 0 and bool(taps[0].heading)
    alike = all(_stem(each) in ("", _stem(taps[0])) for each in between)
    return adjoins and alike and _agree(taps[0], column)


def _stem(column: Column) -> str:
    """Its heading without the unit, and without the number or the letter that counts the taps."""
    heading = " ".join(words(re.split(r"[(\[]", column.heading)[0]))
    return re.sub(r"\d+(st|nd|rd|th)?|(?<= )\w$", "", heading).strip()


def _are_taps(columns: list[Column]) -> bool:
    """Whether columns are headed alike, or are many, and hold much the same numbers."""
    alike = len(set(map(_stem, columns)) - {""}) <= 1 or len(columns) > 2
    return alike and all(_agree(columns[0], column) for column in columns[1:])


def _is_mean(column: Column, taps: list[Column]) -> bool:
    readings = np.array([tap.values for tap in taps])
    off = np.abs(readings.mean(axis=0) - column.values)
    return bool(np.nansum(off) < 0.1 * np.nansum(np.ptp(readings, axis=0)))


def _agree(first: Column, second: Column) -> bool:
    a, b = first.values, second.values
    both = (a != 0) & (b != 0) & np.isfinite(a + b)
    return not both.any() or bool(abs(np.median(a[both] / b[both]) - 1) < 0.1)
