"""Finding the columns of a list that hold the readings, among its settings, counters and means.

A *tap* is one of several repeated readings of a pair, each in a column of its own.
"""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.pick_matrices import CodedLabels
from ringtomo.scans.tables import ring_columns
from ringtomo.scans.tables.records import Column, Records
from ringtomo.scans.units import ANGLE, LENGTH, SPEED, TIME, Quantity, words

# The roles of columns that hold numbers other than the readings.
_OTHER_ROLES = ("error", "derived", "valid", "verdict", *ring_columns.RING_ROLES)


def find_readings(
    records: Records,
    unused: list[Column],
    ends: tuple[CodedLabels, CodedLabels],
    quantities: Sequence[Quantity],
    key: str | None,
) -> tuple[list[Column], Quantity, tuple[str, ...]]:
    """Find the column of a table of picks that holds the readings, or several that repeat them.

    Args:
        records: the table's data rows, stored by column.
        unused: the columns that do not give the picks' sources and receivers.
        ends: each pick's source and receiver.
        quantities: what the readings may be, in order of preference.
        key: the heading that the user chose, if any.

    Returns:
        The columns, the quantity that they hold, and notes for the user.

    Raises:
        InputError: if no column could hold the readings, or several unlike ones could.
    """
    numeric = [column for column in unused if column.is_numeric]
    settings = [column for column in numeric if _is_setting(column, ends)]
    counters = [
        column for column in numeric if _counts_rows(column) and not _quantity_of(records, column)
    ]
    varied = [column for column in numeric if column not in settings + counters]
    if key is not None:
        readings = [
            unused[index]
            for index in headings.indices_for_key(key, [column.heading for column in unused])
        ]
    else:
        preferred = [column for column in varied if not column.mentions(*_OTHER_ROLES)]
        possible = [column for column in varied if not column.mentions("error", "scatter", "valid")]
        readings = _likeliest_readings(records, [preferred, possible], quantities)
        if not readings:
            # The times may be all alike, or not be numbers. Take them, so that this is reported.
            named = [column for column in unused if _quantity_of(records, column)]
            readings = _likeliest_readings(records, [numeric, named], quantities)
        if readings:
            others = [column for column in numeric if column not in readings]
            readings += [column for column in others if _is_further_tap(column, readings, numeric)]
    if len(readings) > 2 and _is_mean_of_taps(readings[-1], readings[:-1]):
        del readings[-1]
    name = quantities[0].name
    if not unused:
        raise InputError(f"No column holds the {name}s; add one, with its unit in its heading.")
    if not readings or not _are_taps(readings):
        fix = "keep only one" if quantities[0] is LENGTH else "name the one with times_key="
        if not any(records.headings):
            fix = f"head the columns 'source, receiver, {name}', say"
        if quantities[0] is not LENGTH:
            fix += ", or name them all with columns=[...]"
        names = [column.heading or str(column.index + 1) for column in unused]
        raise InputError(
            f"Of the columns {headings.quote_list(names)}, "
            f"{len(readings) or 'none'} could hold the {name}s; {fix}."
        )
    notes = tuple(
        f"The column {headings.quote(column.heading)} is a setting, not the times, and was ignored."
        for column in settings
        if column not in readings and headings.names_role("time", column.heading)
    )
    quantity = _quantity_of(records, readings[0])
    if quantity is None or quantity not in quantities:
        quantity = quantities[0]
    return readings, quantity, notes


def _quantity_of(records: Records, column: Column) -> Quantity | None:
    """Return the `Quantity`, such as time or speed, that a ``column`` holds; None if unknown.

    It is told by the unit or else by the heading. ``records`` is the column's table, whose next
    column may give the unit.
    """
    for quantity in TIME, SPEED, LENGTH, ANGLE:
        if records.unit(quantity, column):
            return quantity
    for quantity in TIME, SPEED, LENGTH:
        if headings.names_role(quantity.name, column.heading):
            return quantity
    return None


def _likeliest_readings(
    records: Records, pools: list[list[Column]], quantities: Sequence[Quantity]
) -> list[Column]:
    """Return a list of the columns of a table that are likeliest to hold the readings, if any.

    Each quantity is tried in turn in each pool, and last come columns of no known quantity.

    Args:
        records: the table's data rows, stored by column.
        pools: lists of candidate columns, the preferred list first.
        quantities: what the readings may be, such as times or speeds, in order of preference.
    """
    for quantity, pool in product([*quantities, None], pools):
        columns = [column for column in pool if _quantity_of(records, column) is quantity]
        if not columns:
            continue
        if quantity is None:
            named = [column for column in columns if headings.names_role("reading", column.heading)]
            # A bracket here holds a unit of something else, such as (mV).
            unitless = [column for column in columns if not re.search(r"[(\[]", column.heading)]
            return named or unitless or columns
        indices = headings.best_matches(quantity.name, [column.heading for column in columns])
        named = [columns[index] for index in indices]
        # A unit tells the traveltime from the time of day.
        return [column for column in named if records.unit(quantity, column)] or columns
    return []


def _is_setting(column: Column, ends: tuple[CodedLabels, CodedLabels]) -> bool:
    """Return whether ``column``, a `Column`, is constant for each source or for each receiver.

    A gain is such a setting. ``ends`` is a pair of `CodedLabels`: the labels of each row's source
    and of its receiver.
    """
    for end in ends:
        if len(column.cells) <= len(end.labels) + 1 <= len(end.codes) / 2:
            filled = column.filled
            combinations = end.codes[filled] * len(column.cells) + column.codes[filled]
            if len(np.unique(combinations)) == len(np.unique(end.codes[filled])):
                return True
    return False


def _counts_rows(column: Column) -> bool:
    """Return whether ``column``, a numeric `Column`, just counts rows or repeats from 0 or 1."""
    values = column.values
    numbers = np.unique(values[np.isfinite(values)])
    whole = np.all(numbers == np.round(numbers))
    return bool(whole and numbers[0] in (0, 1) and numbers[-1] < 1.1 * len(numbers) + 1)


def _is_further_tap(column: Column, taps: list[Column], columns: list[Column]) -> bool:
    """Return whether a ``column`` repeats the readings in the columns ``taps`` to its left.

    It must adjoin them through ``columns``, the table's numeric ones, be headed alike or not at
    all, and hold much the same numbers.
    """
    between = [other for other in columns if taps[-1].index < other.index <= column.index]
    distance = column.index - taps[-1].index
    adjoins = distance > 0 and len(between) == distance and bool(taps[0].heading)
    alike = all(_heading_stem(other) in ("", _heading_stem(taps[0])) for other in between)
    return adjoins and alike and _values_agree(taps[0], column)


def _heading_stem(column: Column) -> str:
    """Return the heading of ``column``, a `Column`, in lower case and without its unit.

    Any number or letter that counts repeats is dropped too, so "Tap 2 (us)" gives "tap".
    """
    heading = " ".join(words(re.split(r"[(\[]", column.heading)[0]))
    return re.sub(r"\d+(st|nd|rd|th)?|(?<= )\w$", "", heading).strip()


def _are_taps(columns: list[Column]) -> bool:
    """Return whether some ``columns`` hold repeated readings of the same picks.

    They must hold similar numbers, and be headed alike unless there are three or more.
    """
    alike = len(set(map(_heading_stem, columns)) - {""}) <= 1 or len(columns) > 2
    return alike and all(_values_agree(columns[0], column) for column in columns[1:])


def _is_mean_of_taps(column: Column, taps: list[Column]) -> bool:
    """Return whether ``column``, a `Column`, holds each row's mean of the columns in ``taps``."""
    readings = np.array([tap.values for tap in taps])
    off = np.abs(readings.mean(axis=0) - column.values)
    return bool(np.nansum(off) < 0.1 * np.nansum(np.ptp(readings, axis=0)))


def _values_agree(first: Column, second: Column) -> bool:
    """Return whether the numbers in two `Column` objects, ``first`` and ``second``, are alike.

    Their median ratio must be within 10% of 1, unless no row has a non-zero number in both.
    """
    a, b = first.values, second.values
    both = (a != 0) & (b != 0) & np.isfinite(a + b)
    return not both.any() or bool(abs(np.median(a[both] / b[both]) - 1) < 0.1)
