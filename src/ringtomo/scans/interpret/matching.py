"""Matching the sensors that picks name to the sensors that have positions."""

import re
from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Indices
from ringtomo.scans.headings import listing, quote
from ringtomo.scans.interpret.rings import select_ring
from ringtomo.scans.labels import canonical, repeated, whole_numbers
from ringtomo.scans.lists import as_square
from ringtomo.scans.raw import Layout, RawEnds, RawPicks, RawPoints, Request

Labels = tuple[str, ...] | None


def match(
    picks: RawPicks, layout: Layout, request: Request, first_sensor: int | None
) -> tuple[Layout, RawPicks]:
    """The chosen ring's sensors, named; and the picks, with a row and a column in their order."""
    if isinstance(layout, RawPoints) and _needs_parting(layout, picks):
        sends = np.array(layout.sends)
        sources, receivers = (layout.subset(np.flatnonzero(side)) for side in (sends, ~sends))
        layout = RawEnds(sources, replace(receivers, notes=()))
    if isinstance(layout, RawEnds):
        return _match_ends(picks, layout, request, first_sensor)

    _check_complete(picks)
    picks = as_square(picks, layout.names or ())
    chosen, picks = select_ring(layout, picks, request)
    everything = np.arange(len(layout.positions))
    ring_sized = picks.sources is None and len(picks.values) == len(chosen)
    if picks.ring_count > 1 or repeated(layout.names or ()) or ring_sized:
        layout, chosen = layout.subset(chosen), everything[: len(chosen)]
    size = len(picks.values)
    rows, layout = find(picks.sources, size, picks.ordered, layout, first_sensor, "sensor")
    picks = picks.placed(rows, rows, (len(layout.positions),) * 2)
    return layout.subset(chosen), picks.among(chosen)


def numbers_of(labels: tuple[str, ...]) -> list[int] | None:
    """The numbers of labels such as 3 or S3, or of the letters A, B, C if none is skipped."""
    letters = [canonical(label) for label in labels]
    if all(re.fullmatch("[a-z]", letter) for letter in letters):
        numbers = [ord(letter) - ord("a") + 1 for letter in letters]
        return numbers if max(numbers) == len(numbers) else None
    return whole_numbers(labels)


def _check_complete(picks: RawPicks) -> None:
    """Refuse a ring's matrix whose rows stop early, unless it is a triangle and needs no more."""
    rows, columns = (list(map(canonical, x or ())) for x in (picks.sources, picks.receivers))
    stops = picks.ordered and 0 < len(rows) < len(columns) and rows == columns[: len(rows)]
    if stops and (len(rows) + 1 < len(columns) or np.any(np.tril(picks.values) > 0)):
        raise InputError(
            f"The matrix has no row for {listing((picks.receivers or ())[len(rows) :])}; check "
            "that it is not truncated and add those rows, or pass sources= and receivers=."
        )


def _needs_parting(points: RawPoints, picks: RawPicks) -> bool:
    """Whether one list of sources and receivers must be parted for the picks to fit it."""
    if points.sends is None:
        return False
    if repeated(points.names or ()):
        return True
    labels = (picks.sources or ()) + (picks.receivers or ())
    if not labels or points.names is None:
        return picks.values.shape == (sum(points.sends), len(points.sends) - sum(points.sends))
    return not set(map(canonical, labels)) <= set(map(canonical, points.names))


def _match_ends(
    picks: RawPicks, ends: RawEnds, request: Request, first: int | None
) -> tuple[RawEnds, RawPicks]:
    (sent, chosen), (heard, _) = (select_ring(points, picks, request) for points in ends)
    sources, receivers, picks = ends.sources.subset(sent), ends.receivers.subset(heard), chosen
    shape = len(sent), len(heard)
    if picks.ordered and picks.values.shape == shape[::-1] != shape:
        picks = picks.transposed()
    sides = (picks.sources, sources, "source"), (picks.receivers, receivers, "receiver")
    # If one end has a pick numbered 0, so could the other have had.
    for labels, points, _ in sides:
        if first is None and 0 in (whole_numbers(labels or ()) or ()):
            first = None if 0 in (whole_numbers(points.names or ()) or ()) else 0
    (rows, sources), (columns, receivers) = (
        find(labels, size, picks.ordered, points, first, noun)
        for (labels, points, noun), size in zip(sides, picks.values.shape, strict=True)
    )
    return RawEnds(sources, receivers), picks.placed(rows, columns, shape)


def find(
    labels: Labels, size: int, ordered: bool, points: RawPoints, first: int | None, noun: str
) -> tuple[Indices, RawPoints]:
    """The point that each of the picks' rows or columns stands for; and the points, named."""
    count = len(points.positions)
    if twice := repeated(points.names or ()):
        raise InputError(f"Several {noun}s are called {quote(twice[0])}; give each its own name.")
    if labels is None or (points.names is None and numbers_of(labels) is None):
        if not ordered:
            raise InputError(
                f"The picks name the {noun}s {listing(labels or ())}, but the positions have no "
                "names; add a 'sensor' column to them, or use whole numbers in the picks."
            )
        return _in_order(labels, size, points, noun)
    if points.names is None:
        return _by_place(labels, points, first, noun)

    shifted = first == 0 and min(whole_numbers(points.names) or [0]) == 1
    for names in (points.names, *points.aliases):
        row_of = {canonical(name): row for row, name in enumerate(names)}
        if all(canonical(label) in row_of for label in labels) and not shifted:
            rows = np.array([row_of[canonical(label)] for label in labels], dtype=np.intp)
            return rows, points if names[0].isdigit() else replace(points, names=names)
    picked, listed = whole_numbers(labels), whole_numbers(points.names)
    if picked and listed and (shift := _shift(picked, listed, shifted)) is not None:
        place = {number: row for row, number in enumerate(listed)}
        rows = np.array([place[number + shift] for number in picked], dtype=np.intp)
        if shift:
            points = points.noting(
                f"{noun.capitalize()} {labels[np.argmin(picked)]} of the picks was taken to be "
                f"{noun} {points.names[rows[np.argmin(picked)]]} of the positions, and so on."
            )
        return rows, points
    known = set(map(canonical, points.names or ()))
    if ordered and size == count and known.isdisjoint(map(canonical, labels)):
        note = f"The matrix's labels are not the {noun}s' names, so it was read in their order."
        return _in_order(None, size, points.noting(note), noun)
    unknown = next((label for label in labels if canonical(label) not in known), labels[0])
    raise InputError(
        f"A pick names the unknown {noun} {quote(unknown)}, while the {count} {noun}s are "
        f"{listing(points.names or ())}; correct the pick, or add that {noun}'s position."
    )


def _shift(picked: list[int], listed: list[int], from_zero: bool) -> int | None:
    """What to add to the picks' numbers to get the positions', where that is beyond doubt."""
    shifts = [1, 0] if from_zero else [0]
    if {min(picked), min(listed)} == {0, 1} or max(picked) - min(picked) == len(listed) - 1:
        shifts.append(min(listed) - min(picked))
    return next((s for s in shifts if set(listed).issuperset(n + s for n in picked)), None)


def _in_order(labels: Labels, size: int, points: RawPoints, noun: str) -> tuple[Indices, RawPoints]:
    """For a matrix whose rows simply follow the points."""
    count = len(points.positions)
    if size != count:
        raise InputError(
            f"The matrix of times is {size} x {size}, but there are {count} sensors; give each "
            "sensor one row and one column, or pass sources= and receivers= if those differ, or "
            "columns=[...] for a list."
            if noun == "sensor"
            else f"The matrix of times is for {size} {noun}s, but {count} have positions; give "
            "each source one row, and each receiver one column."
        )
    numbers = whole_numbers(points.names or ())
    if numbers and numbers != sorted(numbers) and max(numbers) - min(numbers) < count:
        note = f"The matrix was taken to follow the {noun}s' numbers, not their order."
        return np.argsort(numbers), points.noting(note)
    names = points.names or labels or tuple(str(row + 1) for row in range(count))
    return np.arange(count), replace(points, names=names)


def _by_place(
    labels: tuple[str, ...], points: RawPoints, first: int | None, noun: str
) -> tuple[Indices, RawPoints]:
    """For numbered picks, and points that have no names."""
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
    tidy = tuple(canonical(name) if canonical(name).isdigit() else name for name in names)
    return np.subtract(numbers, first), replace(points, names=tidy)


def _first_number(numbers: list[int], count: int, noun: str) -> int:
    """Whether the picks count from 0 or from 1."""
    if max(numbers) >= count:
        return int(count in numbers or 0 not in numbers)
    if min(numbers) <= 0:
        return 0
    raise InputError(
        f"No pick names {noun} 0 or {noun} {count}, so the {count} {noun}s may count from 0 or "
        "from 1; pass first_sensor=0 or first_sensor=1."
    )
