"""From picks that come one to a row, to the matrix that every reader hands back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Flags, Floats, Indices
from ringtomo.scans.labels import canonical, distinct, numbered, whole_numbers
from ringtomo.scans.limits import MAX_SENSORS, check_pick_count, check_sensor_count
from ringtomo.scans.raw import RawEnds, RawPicks, RawPoints, Request
from ringtomo.scans.thinning import thinned
from ringtomo.scans.units import SPEED


class End(NamedTuple):
    """One end of n picks: its sensors' labels, and the index (n,) among them of each pick's."""

    labels: tuple[str, ...]
    codes: Indices

    @classmethod
    def of(cls, labels: Sequence[str], codes: Indices) -> Self:
        """The end, with labels that differ only in spelling made one."""
        labels, merged = distinct(labels)
        return cls(labels, np.array(merged, dtype=np.intp)[codes])

    @classmethod
    def numbered(cls, numbers: Floats) -> Self:
        """The end of picks whose sensors are given as numbers (n,)."""
        numbers, codes = np.unique(numbers, return_inverse=True)
        check_sensor_count(len(numbers))
        return cls.of([f"{number:.9g}" for number in numbers], codes)


def pair_codes(sources: End, receivers: End) -> Indices:
    """(n,) a number for each pick's pair of sensors, which is its place in their matrix."""
    return sources.codes * len(receivers.labels) + receivers.codes


def from_list(
    sources: End, receivers: End, values: Floats, request: Request, errors: Floats | None = None
) -> RawPicks:
    """Picks from values (n,), or (n, taps), each pair's being the median of its readings."""
    check_pick_count(values.size)
    shape = len(sources.labels), len(receivers.labels)
    check_sensor_count(max(shape))
    taps = values.size // max(len(values), 1)
    pairs, values = np.repeat(pair_codes(sources, receivers), taps), values.ravel()
    keep = np.isfinite(values)
    if request.is_absolute:  # a 0 for "no reading" must not drag down its pair's median
        has_reading = np.zeros(shape[0] * shape[1], dtype=bool)
        has_reading[pairs[keep & (values > 0)]] = True
        keep &= (values > 0) | ~has_reading[pairs]
    matrix, repeats = _medians(pairs[keep], values[keep], shape)
    if errors is not None:
        errors = np.repeat(errors, taps)
        keep &= errors > 0
        errors = _medians(pairs[keep], errors[keep], shape)[0]
    picks = RawPicks(matrix, None, sources.labels, receivers.labels, ordered=False, errors=errors)
    if repeated := np.sum(repeats > 1):
        return picks.noting(
            f"Repeated picks were reduced to their median, for {repeated} of {len(repeats)} pairs."
        )
    return picks


def from_places(
    places: Floats,
    unit: str | None,
    values: Floats,
    request: Request,
    errors: Floats | None = None,
    labels: tuple[End, End] | None = None,
    in_degrees: bool = False,
) -> RawPicks:
    """Picks from values (n,) that each come with the places (n, 2, d) of both their ends."""
    sides = [np.unique(places[:, side], True, True, axis=0)[1:] for side in (0, 1)]
    is_too_long = sum(len(first) for first, _ in sides) > MAX_SENSORS
    if is_too_long and (log := thinned(places, _badness(values, request), MAX_SENSORS)):
        kept, places, joined = log
        errors = None if errors is None else errors[kept]
        return from_places(places, unit, values[kept], request, errors, None, in_degrees).noting(
            f"The log has more depths than a scan holds, so each {joined} in a row became one, "
            "with the latest of their picks or with any lost signal."
        )
    ends, points = [], []
    for side, (first, codes) in enumerate(sides):
        check_sensor_count(len(first))
        order = np.argsort(first)
        names = tuple(str(number + 1) for number in range(len(first)))
        if labels and len(set(own := labels[side].codes[first[order]])) == len(first):
            names = tuple(labels[side].labels[code] for code in own)
        ends.append(End(names, np.argsort(order)[codes.ravel()]))
        positions = places[first[order], side]
        points.append(
            RawPoints(positions, unit, names, form="degrees" if in_degrees else "coordinates")
        )
    picks = from_list(ends[0], ends[1], values, request, errors)
    return replace(picks, ends=RawEnds(*points))


def _badness(values: Floats, request: Request) -> Floats:
    """(n,) how late each of values (n,) or (n, taps) is. A lost signal is infinitely so."""
    values = values.reshape(len(values), -1)
    is_read = values > 0 if request.is_absolute else np.isfinite(values)
    lateness = -values if request.quantity is SPEED else values
    return np.where(is_read, lateness, np.inf).min(axis=1)


def from_offsets(picks: RawPicks) -> RawPicks:
    """A ring's matrix from one whose row j of column s runs from sensor s to s + j.

    It may be turned, and may have a row for j = 0, with no picks in it.
    """
    values = np.nan_to_num(picks.values)
    is_square, k = len(values) == len(values.T), max(values.shape)
    if np.ptp(values.shape) > 1 or (is_square and values[0].any() == values[:, 0].any()):
        raise InputError(
            f"For {k} sensors, by_offset needs {k - 1} rows of {k} picks, and perhaps an empty "
            "one above them; check the table, or leave by_offset out."
        )
    is_turned = len(values) > len(values.T) or (is_square and values[0].any())
    values = picks.values.T if is_turned else picks.values
    offsets, sources = np.ogrid[1:k, :k]
    square = np.full((k, k), np.nan)
    square[sources, (sources + offsets) % k] = values[1 - k :]
    return replace(picks, values=square, sources=None, receivers=None, errors=None)


def as_square(picks: RawPicks, names: Sequence[str] = ()) -> RawPicks:
    """The picks with one row and one column for each sensor, since each both sends and receives.

    Rows Tx1, Tx2 and columns Rx1, Rx2 are then sensors 1 and 2, unless the names say otherwise.
    """
    rows, columns = picks.sources, picks.receivers
    if rows is None or columns is None:
        labels, (height, width) = rows or columns, picks.values.shape
        if height == width:
            return replace(picks, sources=labels, receivers=labels)
        if columns is None or height != width - 1:
            raise InputError(
                f"The matrix is {height} x {width}; make it square, or pass sources= and "
                "receivers= if those differ, or columns=[...] for a list; head a log 'depth, 1-2'."
            )
        rows = columns[:-1]  # a triangle without its last row
    known = set(map(canonical, names))
    if not known.issuperset(map(canonical, rows + columns)):
        down, across = whole_numbers(rows), whole_numbers(columns)
        if down and across and len({(numbered(x[0]) or "")[0] for x in (rows, columns)}) > 1:
            rows, columns = tuple(map(str, down)), tuple(map(str, across))
    rows_first = canonical(rows[0]) not in map(canonical, columns)
    labels = distinct(rows + columns if rows_first else columns + rows)[0]
    codes = distinct(labels + rows + columns)[1][len(labels) :]
    check_sensor_count(len(labels))
    square = picks.placed(codes[: len(rows)], codes[len(rows) :], (len(labels), len(labels)))
    return replace(square, sources=labels, receivers=labels)


def valid_picks(marked_bad: Flags, all_zero: bool) -> tuple[Flags, tuple[str, ...]]:
    """Which of n picks to keep, and a note. Programs write 0 throughout if none was marked."""
    if all_zero:
        return np.ones_like(marked_bad), ("Every pick has valid 0, so that column was ignored.",)
    note = f"Picks that the file marks as not valid were left out: {marked_bad.sum()}."
    return ~marked_bad, (note,) if marked_bad.any() else ()


def _medians(pairs: Indices, values: Floats, shape: tuple[int, int]) -> tuple[Floats, Indices]:
    """The matrix of each pair's median, and how many values each measured pair has."""
    order = np.lexsort((values, pairs))
    pairs, first, repeats = np.unique(pairs[order], return_index=True, return_counts=True)
    values, matrix = values[order], np.full(shape, np.nan)
    matrix.flat[pairs] = values[first + (repeats - 1) // 2] / 2 + values[first + repeats // 2] / 2
    return matrix, repeats
