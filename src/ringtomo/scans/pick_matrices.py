"""Rearranging picks into the source-by-receiver matrix that every reader returns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Flags, Floats, Indices
from ringtomo.scans.labels import canonical_label, distinct, label_prefix, whole_numbers
from ringtomo.scans.limits import MAX_SENSORS, check_pick_count, check_sensor_count
from ringtomo.scans.raw import RawEnds, RawPicks, RawPoints, ReadRequest
from ringtomo.scans.thinning import thin_log
from ringtomo.scans.units import SPEED


class CodedLabels(NamedTuple):
    """A label for each of n rows, such as each pick's source, stored as indices into the labels.

    Attributes:
        labels: the distinct labels.
        codes: (n,) the index of each row's label in ``labels``.
    """

    labels: tuple[str, ...]
    codes: Indices

    @classmethod
    def of(cls, labels: Sequence[str], codes: Indices) -> Self:
        """Build a `CodedLabels`: the distinct labels, and each of n rows' index among them.

        ``codes`` (n,) index the given ``labels``, in which spellings such as "01" and "1" are
        merged.
        """
        labels, merged = distinct(labels)
        return cls(labels, np.array(merged, dtype=np.intp)[codes])

    @classmethod
    def from_numbers(cls, numbers: Floats) -> Self:
        """Build a `CodedLabels` from the sensor ``numbers`` (n,) of n rows.

        It holds the distinct numbers as texts, in ascending order, and each row's index among them.
        """
        numbers, codes = np.unique(numbers, return_inverse=True)
        check_sensor_count(len(numbers))
        return cls.of([f"{number:.9g}" for number in numbers], codes)


def pair_codes(sources: CodedLabels, receivers: CodedLabels) -> Indices:
    """Return each of n picks' flat index (n,) in the matrix of sources by receivers.

    ``sources`` and ``receivers`` each hold the distinct labels, and every pick's index among them.
    """
    return sources.codes * len(receivers.labels) + receivers.codes


def picks_from_list(
    sources: CodedLabels,
    receivers: CodedLabels,
    values: Floats,
    request: ReadRequest,
    errors: Floats | None = None,
) -> RawPicks:
    """Gather a list of n picks into a `RawPicks` matrix, with the median of a pair's repeats.

    Args:
        sources: the label of each pick's source.
        receivers: the label of each pick's receiver.
        values: (n,), or (n, taps) if each row has several readings.
        request: the user's options, which say whether zero or less means "no reading".
        errors: (n,) each pick's stated error, in the unit of the values.
    """
    check_pick_count(values.size)
    shape = len(sources.labels), len(receivers.labels)
    check_sensor_count(max(shape))
    taps = values.size // max(len(values), 1)
    pairs = np.repeat(pair_codes(sources, receivers), taps)
    values = values.ravel()
    keep = np.isfinite(values)
    if request.is_absolute:  # a 0 for "no reading" must not drag down its pair's median
        has_reading = np.zeros(shape[0] * shape[1], dtype=bool)
        has_reading[pairs[keep & (values > 0)]] = True
        keep &= (values > 0) | ~has_reading[pairs]
    matrix, repeats = _pair_medians(pairs[keep], values[keep], shape)
    if errors is not None:
        errors = np.repeat(errors, taps)
        keep &= errors > 0
        errors, _ = _pair_medians(pairs[keep], errors[keep], shape)
    picks = RawPicks(matrix, None, sources.labels, receivers.labels, ordered=False, errors=errors)
    repeated = np.sum(repeats > 1)
    if repeated:
        return picks.with_notes(
            f"Repeated picks were reduced to their median, for {repeated} of {len(repeats)} pairs."
        )
    return picks


def picks_from_positions(
    places: Floats,
    unit: str | None,
    values: Floats,
    request: ReadRequest,
    errors: Floats | None = None,
    labels: tuple[CodedLabels, CodedLabels] | None = None,
    in_degrees: bool = False,
) -> RawPicks:
    """Gather n picks that each give their own source and receiver positions into a `RawPicks`.

    Each distinct position becomes a sensor in the result's ``ends``, in order of first appearance.
    A borehole log with more positions than a scan may have is thinned.

    Args:
        places: (n, 2, d) the position of each pick's source, and of its receiver.
        unit: the positions' length unit, if it is known.
        values: (n,), or (n, taps) if each row has several readings.
        request: the user's options, which say whether the values are whole times or speeds, say.
        errors: (n,) each pick's stated error, in the unit of the values.
        labels: the sources' and the receivers' labels. They name the sensors if they tell all the
            positions apart; otherwise the sensors are numbered from 1.
        in_degrees: whether the positions start with longitude and latitude.
    """
    sides = []
    for side in 0, 1:
        _, first_rows, codes = np.unique(
            places[:, side], return_index=True, return_inverse=True, axis=0
        )
        sides.append((first_rows, codes))
    if sum(len(first_rows) for first_rows, _ in sides) > MAX_SENSORS:
        thinned_log = thin_log(places, _lateness(values, request), MAX_SENSORS)
        if thinned_log:
            kept, places, joined = thinned_log
            errors = None if errors is None else errors[kept]
            picks = picks_from_positions(
                places, unit, values[kept], request, errors, None, in_degrees
            )
            return picks.with_notes(
                f"The log has more depths than a scan holds, so each {joined} in a row became one, "
                "with the latest of their picks or with any lost signal."
            )
    ends, points = [], []
    for side, (first_rows, codes) in enumerate(sides):
        count = len(first_rows)
        check_sensor_count(count)
        order = np.argsort(first_rows)
        names = tuple(str(number + 1) for number in range(count))
        if labels:
            label_codes = labels[side].codes[first_rows[order]]
            if len(set(label_codes)) == count:
                names = tuple(labels[side].labels[code] for code in label_codes)
        ends.append(CodedLabels(names, np.argsort(order)[codes.ravel()]))
        positions = places[first_rows[order], side]
        points.append(
            RawPoints(positions, unit, names, form="degrees" if in_degrees else "coordinates")
        )
    picks = picks_from_list(ends[0], ends[1], values, request, errors)
    return replace(picks, ends=RawEnds(*points))


def _lateness(values: Floats, request: ReadRequest) -> Floats:
    """Return a score (n,) of how late each row of ``values`` (n,) or (n, readings) is.

    A row scores as its earliest reading, and infinity if it has none because the signal was lost.
    The reading options in ``request`` say whether they are times or speeds, and whether zero or
    less is a reading.
    """
    values = values.reshape(len(values), -1)
    is_read = values > 0 if request.is_absolute else np.isfinite(values)
    scores = -values if request.quantity is SPEED else values
    return np.where(is_read, scores, np.inf).min(axis=1)


def picks_from_offsets(picks: RawPicks) -> RawPicks:
    """Rearrange a ring's ``picks`` from offset by source to source by receiver, (k, k).

    They are given and returned as a `RawPicks`. Row j of column s is given as the pick from sensor
    s to sensor s + j. The matrix may be transposed, and may have a row for j = 0 with no picks in
    it.
    """
    values = np.nan_to_num(picks.values)
    height, width = values.shape
    k = max(height, width)
    is_square = height == width
    # In a square, exactly one of the first row and the first column is the empty one for j = 0.
    if abs(height - width) > 1 or (is_square and values[0].any() == values[:, 0].any()):
        raise InputError(
            f"For {k} sensors, by_offset needs {k - 1} rows of {k} picks, and perhaps an empty "
            "one above them; check the table, or leave by_offset out."
        )
    is_transposed = height > width or (is_square and values[0].any())
    values = picks.values.T if is_transposed else picks.values
    offsets, sources = np.ogrid[1:k, :k]
    square = np.full((k, k), np.nan)
    square[sources, (sources + offsets) % k] = values[1 - k :]
    return replace(picks, values=square, sources=None, receivers=None, errors=None)


def as_square(picks: RawPicks, names: Sequence[str] = ()) -> RawPicks:
    """Return ``picks``, a `RawPicks`, made square, with the same sensors as rows and as columns.

    Rows Tx1, Tx2 and columns Rx1, Rx2 become sensors 1 and 2, unless ``names``, the names of the
    positions, has all of those labels.
    """
    rows, columns = picks.sources, picks.receivers
    if rows is None or columns is None:
        labels = rows or columns
        height, width = picks.values.shape
        if height == width:
            return replace(picks, sources=labels, receivers=labels)
        if columns is None or height != width - 1:
            raise InputError(
                f"The matrix is {height} x {width}; make it square, or pass sources= and "
                "receivers= if those differ, or columns=[...] for a list; head a log 'depth, 1-2'."
            )
        rows = columns[:-1]  # a triangle without its last row
    known = set(map(canonical_label, names))
    if not known.issuperset(map(canonical_label, rows + columns)):
        row_numbers = whole_numbers(rows)
        column_numbers = whole_numbers(columns)
        if row_numbers and column_numbers and label_prefix(rows[0]) != label_prefix(columns[0]):
            rows = tuple(map(str, row_numbers))
            columns = tuple(map(str, column_numbers))
    rows_first = canonical_label(rows[0]) not in map(canonical_label, columns)
    labels, _ = distinct(rows + columns if rows_first else columns + rows)
    check_sensor_count(len(labels))
    index_of = {canonical_label(label): index for index, label in enumerate(labels)}
    row_indices = [index_of[canonical_label(label)] for label in rows]
    column_indices = [index_of[canonical_label(label)] for label in columns]
    square = picks.spread_into(row_indices, column_indices, (len(labels), len(labels)))
    return replace(square, sources=labels, receivers=labels)


def valid_picks(marked_bad: Flags, all_zero: bool) -> tuple[Flags, tuple[str, ...]]:
    """Return a mask (n,) of the picks to keep and a tuple of notes, given ``marked_bad`` (n,).

    That mask has the picks that the file marks as not valid. ``all_zero`` says that its "valid"
    column is 0 throughout. Programs write that when nothing was marked, so every pick is then kept.
    """
    if all_zero:
        return np.ones_like(marked_bad), ("Every pick has valid 0, so that column was ignored.",)
    note = f"Picks that the file marks as not valid were left out: {marked_bad.sum()}."
    notes = (note,) if marked_bad.any() else ()
    return ~marked_bad, notes


def _pair_medians(pairs: Indices, values: Floats, shape: tuple[int, int]) -> tuple[Floats, Indices]:
    """Return the matrix of each pair's median value, and each measured pair's count of values.

    ``values`` (n,) are the readings, and ``pairs`` (n,) has the flat index of each in the matrix,
    whose ``shape`` is (sources, receivers). A pair with no value is NaN.
    """
    order = np.lexsort((values, pairs))
    pairs, first, repeats = np.unique(pairs[order], return_index=True, return_counts=True)
    values = values[order]
    lower_middle = values[first + (repeats - 1) // 2]
    upper_middle = values[first + repeats // 2]
    matrix = np.full(shape, np.nan)
    matrix.flat[pairs] = lower_middle / 2 + upper_middle / 2
    return matrix, repeats
