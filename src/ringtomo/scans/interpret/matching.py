"""Matching the sensors that picks name to the sensors that have positions."""

import re
from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Indices
from ringtomo.scans.headings import quote, quote_list
from ringtomo.scans.interpret.ring_selection import select_ring
from ringtomo.scans.labels import canonical_label, repeated, whole_numbers
from ringtomo.scans.pick_matrices import as_square
from ringtomo.scans.raw import RawEnds, RawLayout, RawPicks, RawPoints, ReadRequest

Labels = tuple[str, ...] | None


def match_picks_to_sensors(
    picks: RawPicks, layout: RawLayout, request: ReadRequest, first_sensor: int | None
) -> tuple[RawLayout, RawPicks]:
    """Match the picks' labels to the sensors' positions, and select the ring that is asked for.

    Args:
        picks: a matrix, whose rows and columns may have labels.
        layout: the positions of the sensors, or of the sources and of the receivers.
        request: the user's reading options, such as which ring to read.
        first_sensor: 0 or 1 if the user has said which the picks count from.

    Returns:
        The ring's named sensors as a `RawPoints`, or its sources and receivers as a `RawEnds`; and
            a `RawPicks` with its rows and columns in that order.
    """
    if isinstance(layout, RawPoints) and _must_split_ends(layout, picks):
        sends = np.array(layout.is_source)
        sources, receivers = (layout.subset(np.flatnonzero(side)) for side in (sends, ~sends))
        layout = RawEnds(sources, replace(receivers, notes=()))
    if isinstance(layout, RawEnds):
        return _match_ends(picks, layout, request, first_sensor)

    _check_complete(picks)
    picks = as_square(picks, layout.names or ())
    chosen, picks = select_ring(layout, picks, request)
    ring_sized = picks.sources is None and len(picks.values) == len(chosen)
    if picks.ring_count > 1 or repeated(layout.names or ()) or ring_sized:
        layout = layout.subset(chosen)  # the picks refer to this ring's sensors alone
        chosen = np.arange(len(chosen))
    size = len(picks.values)
    rows, layout = match_labels(picks.sources, size, picks.ordered, layout, first_sensor, "sensor")
    count = len(layout.positions)
    picks = picks.spread_into(rows, rows, (count, count))
    return layout.subset(chosen), picks.between(chosen)


def numbers_of(labels: tuple[str, ...]) -> list[int] | None:
    """Return a list of the numbers that the texts in ``labels`` stand for; None if they have none.

    The labels may be numbered alike, as 3, 4 or S3, S4 are, or be the letters A, B, C with none
    skipped, which count from 1.
    """
    letters = [canonical_label(label) for label in labels]
    if all(re.fullmatch("[a-z]", letter) for letter in letters):
        numbers = [ord(letter) - ord("a") + 1 for letter in letters]
        return numbers if max(numbers) == len(numbers) else None
    return whole_numbers(labels)


def _check_complete(picks: RawPicks) -> None:
    """Raise InputError if a ring's matrix of ``picks`` has fewer rows than its columns call for.

    An upper triangle may lack its last row.
    """
    rows = [canonical_label(label) for label in picks.sources or ()]
    columns = [canonical_label(label) for label in picks.receivers or ()]
    stops_early = picks.ordered and 0 < len(rows) < len(columns) and rows == columns[: len(rows)]
    if stops_early and (len(rows) + 1 < len(columns) or np.any(np.tril(picks.values) > 0)):
        raise InputError(
            f"The matrix has no row for {quote_list((picks.receivers or ())[len(rows) :])}; check "
            "that it is not truncated and add those rows, or pass sources= and receivers=."
        )


def _must_split_ends(points: RawPoints, picks: RawPicks) -> bool:
    """Return whether ``points`` must be split into sources and receivers to fit the ``picks``.

    ``points`` is a `RawPoints` that may mark each as a source or a receiver, and ``picks`` is a
    `RawPicks`, whose labels or shape decide.
    """
    if points.is_source is None:
        return False
    if repeated(points.names or ()):
        return True
    labels = (picks.sources or ()) + (picks.receivers or ())
    if not labels or points.names is None:
        return picks.values.shape == (
            sum(points.is_source),
            len(points.is_source) - sum(points.is_source),
        )
    return not set(map(canonical_label, labels)) <= set(map(canonical_label, points.names))


def _match_ends(
    picks: RawPicks, ends: RawEnds, request: ReadRequest, first: int | None
) -> tuple[RawEnds, RawPicks]:
    """Match the picks' rows to the sources' positions, and their columns to the receivers'.

    Args:
        picks: a matrix, whose rows and columns may have labels.
        ends: the positions of the sources and of the receivers.
        request: the user's reading options, such as which ring to read.
        first: 0 or 1 if the user has said which the picks count from.

    Returns:
        A `RawEnds` of the chosen ring's named sources and receivers, and a `RawPicks` in their
            order.
    """
    source_indices, labelled_picks = select_ring(ends.sources, picks, request)
    receiver_indices, _ = select_ring(ends.receivers, picks, request)
    picks = labelled_picks
    sources = ends.sources.subset(source_indices)
    receivers = ends.receivers.subset(receiver_indices)
    shape = len(source_indices), len(receiver_indices)
    if picks.ordered and picks.values.shape != shape and picks.values.shape == shape[::-1]:
        picks = picks.transposed()
    # If the picks number one end from 0 and its positions do not, the other end counts so too.
    for labels, points in (picks.sources, sources), (picks.receivers, receivers):
        picks_have_zero = 0 in (whole_numbers(labels or ()) or ())
        points_have_zero = 0 in (whole_numbers(points.names or ()) or ())
        if first is None and picks_have_zero and not points_have_zero:
            first = 0
    height, width = picks.values.shape
    rows, sources = match_labels(picks.sources, height, picks.ordered, sources, first, "source")
    columns, receivers = match_labels(
        picks.receivers, width, picks.ordered, receivers, first, "receiver"
    )
    return RawEnds(sources, receivers), picks.spread_into(rows, columns, shape)


def match_labels(
    labels: Labels, size: int, ordered: bool, points: RawPoints, first: int | None, noun: str
) -> tuple[Indices, RawPoints]:
    """Find the point that each row, or each column, of a matrix of picks stands for.

    Args:
        labels: the rows' labels, or None if they have none.
        size: the number of rows.
        ordered: whether the rows are in the file's own order, so that they may follow the points.
        points: the positions, with or without names.
        first: 0 or 1 if it is known which the picks count from.
        noun: what messages call a point, such as "sensor" or "tube".

    Returns:
        Each row's index (size,) among the points, and the points with names.

    Raises:
        InputError: if a label belongs to no point, or two points have one name.
    """
    count = len(points.positions)
    if twice := repeated(points.names or ()):
        raise InputError(f"Several {noun}s are called {quote(twice[0])}; give each its own name.")
    if labels is None or (points.names is None and numbers_of(labels) is None):
        if not ordered:
            raise InputError(
                f"The picks name the {noun}s {quote_list(labels or ())}, but the positions have no "
                "names; add a 'sensor' column to them, or use whole numbers in the picks."
            )
        return _match_in_order(labels, size, points, noun)
    if points.names is None:
        return _match_by_number(labels, points, first, noun)

    picks_start_lower = first == 0 and min(whole_numbers(points.names) or [0]) == 1
    for names in (points.names, *points.aliases):
        row_of = {canonical_label(name): row for row, name in enumerate(names)}
        if all(canonical_label(label) in row_of for label in labels) and not picks_start_lower:
            rows = np.array([row_of[canonical_label(label)] for label in labels], dtype=np.intp)
            return rows, points if names[0].isdigit() else replace(points, names=names)
    picked, listed = whole_numbers(labels), whole_numbers(points.names)
    shift = _numbering_shift(picked, listed, picks_start_lower) if picked and listed else None
    if picked and listed and shift is not None:
        row_of_number = {number: row for row, number in enumerate(listed)}
        rows = np.array([row_of_number[number + shift] for number in picked], dtype=np.intp)
        if shift:
            points = points.with_notes(
                f"{noun.capitalize()} {labels[np.argmin(picked)]} of the picks was taken to be "
                f"{noun} {points.names[rows[np.argmin(picked)]]} of the positions, and so on."
            )
        return rows, points
    known = set(map(canonical_label, points.names or ()))
    if ordered and size == count and known.isdisjoint(map(canonical_label, labels)):
        note = f"The matrix's labels are not the {noun}s' names, so it was read in their order."
        return _match_in_order(None, size, points.with_notes(note), noun)
    unknown = next((label for label in labels if canonical_label(label) not in known), labels[0])
    raise InputError(
        f"A pick names the unknown {noun} {quote(unknown)}, while the {count} {noun}s are "
        f"{quote_list(points.names or ())}; correct the pick, or add that {noun}'s position."
    )


def _numbering_shift(picked: list[int], listed: list[int], from_zero: bool) -> int | None:
    """Return what to add to the picks' sensor numbers to get the positions'; None if in doubt.

    ``picked`` are the numbers in the picks, and ``listed`` those of the positions. ``from_zero``
    says that the picks are known to count from 0 and the positions from 1.
    """
    shifts = [1, 0] if from_zero else [0]
    if {min(picked), min(listed)} == {0, 1} or max(picked) - min(picked) == len(listed) - 1:
        shifts.append(min(listed) - min(picked))
    return next(
        (shift for shift in shifts if set(listed).issuperset(number + shift for number in picked)),
        None,
    )


def _match_in_order(
    labels: Labels, size: int, points: RawPoints, noun: str
) -> tuple[Indices, RawPoints]:
    """Match ``size`` rows of a matrix to the points in order, or by the points' numbers.

    Args:
        labels: the rows' labels, or None.
        size: the number of rows, which must be that of the points.
        points: the positions, with or without names.
        noun: what messages call a point, such as "sensor" or "source".

    Returns:
        Each row's index among the points, and the points named by their own names, the ``labels``,
            or 1 upward.
    """
    count = len(points.positions)
    if size != count and noun == "sensor":
        raise InputError(
            f"The matrix of times is {size} x {size}, but there are {count} sensors; give each "
            "sensor one row and one column, or pass sources= and receivers= if those differ, or "
            "columns=[...] for a list."
        )
    if size != count:
        raise InputError(
            f"The matrix of times is for {size} {noun}s, but {count} have positions; give "
            "each source one row, and each receiver one column."
        )
    numbers = whole_numbers(points.names or ())
    if numbers and numbers != sorted(numbers) and max(numbers) - min(numbers) < count:
        note = f"The matrix was taken to follow the {noun}s' numbers, not their order."
        return np.argsort(numbers), points.with_notes(note)
    names = points.names or labels or tuple(str(row + 1) for row in range(count))
    return np.arange(count), replace(points, names=names)


def _match_by_number(
    labels: tuple[str, ...], points: RawPoints, first: int | None, noun: str
) -> tuple[Indices, RawPoints]:
    """Match the numbered labels of picks to unnamed points, which are counted in their order.

    Args:
        labels: texts such as "3" or "S3".
        points: a `RawPoints` of positions with no names.
        first: the number of the first point, or None to infer it. Labels that start above 1 and
            span exactly the points override it.
        noun: what messages call a point, such as "sensor".

    Returns:
        Each label's index among the points, and the points named by their numbers.
    """
    numbers, count = numbers_of(labels) or [], len(points.positions)
    if max(numbers) - min(numbers) == count - 1 and min(numbers) > 1:
        first = min(numbers)  # as where the receivers' numbers go on from the sources'
    first = _first_number(numbers, count, noun) if first is None else first
    label_of = dict(zip(numbers, labels, strict=True))
    if unknown := [label_of[n] for n in numbers if not first <= n < first + count]:
        raise InputError(
            f"A pick names the unknown {noun} {quote(unknown[0])}, while the {count} {noun}s "
            f"count from {first}; correct the pick, or add that {noun}'s position."
        )
    names = (label_of.get(n, str(n)) for n in range(first, first + count))
    tidy = tuple(
        canonical_label(name) if canonical_label(name).isdigit() else name for name in names
    )
    return np.subtract(numbers, first), replace(points, names=tidy)


def _first_number(numbers: list[int], count: int, noun: str) -> int:
    """Return 0 or 1, whichever the sensor ``numbers`` in the picks count ``count`` sensors from.

    ``noun`` is what the message calls one, such as "sensor" or "source".

    Raises:
        InputError: if either would fit.
    """
    if max(numbers) >= count:
        return 0 if 0 in numbers and count not in numbers else 1
    if min(numbers) <= 0:
        return 0
    raise InputError(
        f"No pick names {noun} 0 or {noun} {count}, so the {count} {noun}s may count from 0 or "
        "from 1; pass first_sensor=0 or first_sensor=1."
    )
