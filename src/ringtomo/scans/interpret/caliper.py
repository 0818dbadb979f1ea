"""Coordinates from the distances between sensors, by least squares."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.physics.polygon import signed_area
from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.interpret.geometry import distances, extent
from ringtomo.scans.interpret.speed import Line
from ringtomo.scans.labels import whole_numbers
from ringtomo.scans.limits import MAX_CALIPER_POINTS
from ringtomo.scans.raw import RawPoints


def triangulated(points: RawPoints, times: Floats | None = None) -> RawPoints:
    """The points about their centroid, with the first on +x and the rest following anticlockwise.

    A few distances leave parts of the figure free to fold over. So it is solved from several
    starts, and among the answers that fit alike, the times (k, k) choose. Points that were not
    given by their distances stay as they are.
    """
    if points.form != "distances":
        return points
    count = len(points.positions)
    if not 3 <= count <= MAX_CALIPER_POINTS:
        raise InputError(
            f"Distances can place 3 to {MAX_CALIPER_POINTS} points, not {count}; give coordinates."
        )
    names = points.names or tuple(str(row + 1) for row in range(count))
    order = np.argsort(whole_numbers(names) or np.arange(count))
    measured = (points.positions > 0) & (points.positions < 1e12) & ~np.eye(count, dtype=bool)
    pairs = np.array(np.nonzero(measured))
    _check_rigid(pairs, names)
    scale = points.positions[measured].max()
    known = np.where(measured, points.positions / scale, np.nan)
    times = None if times is None else np.where(times > 0, times, np.nan)

    def misses(places: Floats) -> Floats:
        return distances(places)[measured] - known[measured]

    answers = [_solved(start, pairs, known[measured]) for start in _starts(known, order, times)]
    stresses = [np.sqrt(np.mean(misses(answer) ** 2)) for answer in answers]
    alike = [a for a, s in zip(answers, stresses, strict=True) if s < 1.5 * min(stresses) + 2e-3]
    disagreements = np.array([_disagreement(answer, times) for answer in alike])
    best = alike[np.argmax(disagreements <= 1.2 * disagreements.min())]

    worst = np.abs(misses(best)).argmax()
    first, second = (names[end] for end in pairs[:, worst])
    miss = f"{abs(misses(best)[worst]) * scale:.2g} {points.unit or ''}".strip()
    if abs(misses(best)[worst]) > 0.15 * extent(best):
        raise InputError(
            f"The distances fit no flat figure: that from {first} to {second} is off by {miss}; "
            "measure it again, or remove it."
        )
    spare = np.triu(measured | measured.T).sum() > 2 * count - 3
    check = (
        f"The worst disagreement is {miss}, from {first} to {second}."
        if spare
        else "There is no distance to spare, so no disagreement can show."
    )
    note = f"The sensors were placed from their distances, with {names[order[0]]} on +x."
    placed = replace(points, positions=scale * _framed(best, order), form="coordinates")
    return placed.noting(f"{note} {check}")


def _check_rigid(pairs: Indices, names: tuple[str, ...]) -> None:
    """Distances that hold one irregular figure rigid hold nearly all."""
    places = np.random.default_rng(0).normal(size=(len(names), 2))
    slopes = _slopes(places, pairs)
    if (lacking := places.size - 3 - np.linalg.matrix_rank(slopes.T @ slopes)) > 0:
        links = np.bincount(np.unique(np.sort(pairs, axis=0), axis=1).ravel(), minlength=len(names))
        raise InputError(
            f"The distances do not fix the shape: it takes {lacking} more, and sensor "
            f"{names[links.argmin()]} has only {links.min()}; measure from each sensor to its "
            "neighbours and to two base points."
        )


def _slopes(places: Floats, pairs: Indices) -> Floats:
    """(n, 2k) the derivatives of n distances by the places (k, 2)."""
    along = places[pairs[0]] - places[pairs[1]]
    along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-12
    slopes, rows = np.zeros((len(along), *places.shape)), np.arange(len(along))
    slopes[rows, pairs[0]], slopes[rows, pairs[1]] = along, -along
    return slopes.reshape(len(along), places.size)


def _solved(start: Floats, pairs: Indices, lengths: Floats) -> Floats:
    """By least squares, from a start (k, 2)."""
    from scipy.optimize import least_squares

    def misses(places: Floats) -> Floats:
        return distances(places.reshape(-1, 2))[*pairs] - lengths

    found = least_squares(
        misses, start.ravel(), lambda x: _slopes(x.reshape(-1, 2), pairs), max_nfev=100
    )
    return found.x.reshape(-1, 2)


def _starts(known: Floats, order: Indices, times: Floats | None) -> Iterator[Floats]:
    """A circle in the order of the numbers, and figures with the missing distances filled in."""
    from scipy.sparse.csgraph import shortest_path

    known = np.fmin(known, known.T)
    steps = known[order, np.roll(order, 1)]
    steps = np.where(np.isnan(steps), np.nanmin(known, axis=1)[order], steps)
    angles = (2 * np.pi * np.cumsum(steps) / steps.sum())[np.argsort(order)]
    yield np.column_stack([np.cos(angles), np.sin(angles)]) / 2

    paths = shortest_path(np.nan_to_num(known))
    times = known * np.nan if times is None else np.fmin(times, times.T)
    if (both := np.isfinite(known + times)).any():
        line = Line.through(known[both], times[both])
        if line.slowness > 0:
            travelled = np.fmin((times - line.delay) / line.slowness, paths)
            yield _scaled(np.where(np.isnan(known), travelled, known))
    yield _scaled(paths)


def _scaled(lengths: Floats) -> Floats:
    """Classical multidimensional scaling: places (k, 2) for all the distances (k, k)."""
    centring = np.eye(len(lengths)) - 1 / len(lengths)
    squares = np.where(np.eye(len(lengths)), 0, lengths**2)
    values, vectors = np.linalg.eigh(-centring @ squares @ centring / 2)
    return vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 1e-6))


def _disagreement(places: Floats, times: Floats | None) -> float:
    """The scatter of the times (k, k) about a line through them against distance."""
    if times is None or (picked := np.isfinite(times) & ~np.eye(len(times), dtype=bool)).sum() < 3:
        return 0.0
    lengths = distances(places)[picked]
    line = Line.through(lengths, times[picked])
    return float(np.abs(times[picked] - line.delay - line.slowness * lengths).mean())


def _framed(places: Floats, order: Indices) -> Floats:
    turned = (places - places.mean(axis=0)) @ [1, 1j]
    turned *= np.exp(-1j * np.angle(turned[order[0]]))
    places = np.column_stack([turned.real, turned.imag])
    return places if signed_area(places[order]) > 0 else places * [1, -1]
