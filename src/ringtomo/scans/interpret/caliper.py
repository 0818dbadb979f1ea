"""Coordinates from the distances between sensors, by least squares."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ringtomo.errors import InputError
from ringtomo.physics.polygon import signed_area
from ringtomo.scans.array_types import Floats, Indices
from ringtomo.scans.interpret.geometry import distances, extent
from ringtomo.scans.interpret.speed import TimeDistanceLine
from ringtomo.scans.labels import whole_numbers
from ringtomo.scans.limits import MAX_CALIPER_POINTS
from ringtomo.scans.raw import RawPoints


def triangulate_points(points: RawPoints, times: Floats | None = None) -> RawPoints:
    """Convert ``points``, a `RawPoints` of distances (k, k), to one of coordinates (k, 2).

    The unit is kept. The coordinates are centred on their centroid, with the first point on +x and
    the rest following anticlockwise. Points in any other form are returned unchanged.

    A few distances leave parts of the figure free to fold over, so it is solved from several
    starts. If the traveltimes ``times`` (k, k) are given, they choose among the solutions that fit
    alike.

    Raises:
        InputError: if the distances are too few to fix the shape, or fit no flat figure.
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

    def residuals(places: Floats) -> Floats:
        """Return the distances (n,) between ``places`` (k, 2), less the n measured ones."""
        return distances(places)[measured] - known[measured]

    solutions = [
        _fit_positions(start, pairs, known[measured])
        for start in _starting_positions(known, order, times)
    ]
    misfits = [np.sqrt(np.mean(residuals(solution) ** 2)) for solution in solutions]
    limit = 1.5 * min(misfits) + 2e-3
    alike = [
        solution for solution, misfit in zip(solutions, misfits, strict=True) if misfit < limit
    ]
    time_misfits = np.array([_time_misfit(solution, times) for solution in alike])
    best = alike[np.argmax(time_misfits <= 1.2 * time_misfits.min())]  # the first near the least

    worst = np.abs(residuals(best)).argmax()
    first, second = (names[end] for end in pairs[:, worst])
    miss = f"{abs(residuals(best)[worst]) * scale:.2g} {points.unit or ''}".strip()
    if abs(residuals(best)[worst]) > 0.15 * extent(best):
        raise InputError(
            f"The distances fit no flat figure: that from {first} to {second} is off by {miss}; "
            "measure it again, or remove it."
        )
    # It takes 2k - 3 distances to hold k points rigid.
    if np.triu(measured | measured.T).sum() > 2 * count - 3:
        check = f"The worst disagreement is {miss}, from {first} to {second}."
    else:
        check = "There is no distance to spare, so no disagreement can show."
    note = f"The sensors were placed from their distances, with {names[order[0]]} on +x."
    located = replace(points, positions=scale * _to_standard_frame(best, order), form="coordinates")
    return located.with_notes(f"{note} {check}")


def _check_rigid(pairs: Indices, names: tuple[str, ...]) -> None:
    """Raise InputError if the measured distances are too few to hold k points rigid.

    ``pairs`` (2, n) has the indices of each distance's two points, and ``names`` the points' names.
    The test uses random positions: distances that hold one irregular figure rigid hold nearly all.
    """
    places = np.random.default_rng(0).normal(size=(len(names), 2))
    jacobian = _distance_jacobian(places, pairs)
    freedoms = places.size - 3  # the figure may still slide two ways, and turn
    lacking = freedoms - np.linalg.matrix_rank(jacobian.T @ jacobian)
    if lacking > 0:
        links = np.bincount(np.unique(np.sort(pairs, axis=0), axis=1).ravel(), minlength=len(names))
        raise InputError(
            f"The distances do not fix the shape: it takes {lacking} more, and sensor "
            f"{names[links.argmin()]} has only {links.min()}; measure from each sensor to its "
            "neighbours and to two base points."
        )


def _distance_jacobian(places: Floats, pairs: Indices) -> Floats:
    """Return the Jacobian (n, 2k) of n distances with respect to the positions ``places`` (k, 2).

    ``pairs`` (2, n) has the indices of each distance's two points.
    """
    along = places[pairs[0]] - places[pairs[1]]
    along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-12
    rows = np.arange(len(along))
    jacobian = np.zeros((len(along), *places.shape))
    jacobian[rows, pairs[0]] = along
    jacobian[rows, pairs[1]] = -along
    return jacobian.reshape(len(along), places.size)


def _fit_positions(start: Floats, pairs: Indices, lengths: Floats) -> Floats:
    """Return positions (k, 2) fitted to measured ``lengths`` (n,) by least squares.

    ``start`` (k, 2) is the first guess, and ``pairs`` (2, n) has the indices of each length's two
    points.
    """
    from scipy.optimize import least_squares

    def residuals(places: Floats) -> Floats:
        """Return the pairs' distances (n,) less their lengths, for flattened ``places`` (2k,)."""
        return distances(places.reshape(-1, 2))[*pairs] - lengths

    result = least_squares(
        residuals,
        start.ravel(),
        lambda x: _distance_jacobian(x.reshape(-1, 2), pairs),
        max_nfev=100,
    )
    return result.x.reshape(-1, 2)


def _starting_positions(known: Floats, order: Indices, times: Floats | None) -> Iterator[Floats]:
    """Yield a few first guesses (k, 2) at the positions of k points, for a fit to their distances.

    The first is a circle. The others fill in the missing distances, from any times and from the
    shortest paths along the known distances.

    Args:
        known: (k, k) the measured distances, with NaN for the others.
        order: (k,) the points' indices, in their order around the circle.
        times: (k, k) the traveltimes between the points, or None.
    """
    from scipy.sparse.csgraph import shortest_path

    known = np.fmin(known, known.T)
    steps = known[order, np.roll(order, 1)]
    steps = np.where(np.isnan(steps), np.nanmin(known, axis=1)[order], steps)
    angles = (2 * np.pi * np.cumsum(steps) / steps.sum())[np.argsort(order)]
    yield np.column_stack([np.cos(angles), np.sin(angles)]) / 2

    paths = shortest_path(np.nan_to_num(known))
    times = known * np.nan if times is None else np.fmin(times, times.T)
    both = np.isfinite(known + times)
    if both.any():
        line = TimeDistanceLine.fit_by_medians(known[both], times[both])
        if line.slowness > 0:
            travelled = np.fmin((times - line.delay) / line.slowness, paths)
            yield _multidimensional_scaling(np.where(np.isnan(known), travelled, known))
    yield _multidimensional_scaling(paths)


def _multidimensional_scaling(lengths: Floats) -> Floats:
    """Return positions (k, 2) that fit the distances in ``lengths`` (k, k), which has no gaps.

    They are found by classical multidimensional scaling.
    """
    centring = np.eye(len(lengths)) - 1 / len(lengths)
    squares = np.where(np.eye(len(lengths)), 0, lengths**2)
    values, vectors = np.linalg.eigh(-centring @ squares @ centring / 2)
    return vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 1e-6))


def _time_misfit(places: Floats, times: Floats | None) -> float:
    """Return the mean absolute misfit of ``times`` (k, k) to a line of time against distance.

    The distances are those between the positions (k, 2) in ``places``. The result is 0 if ``times``
    is None, or has fewer than three picks.
    """
    if times is None:
        return 0.0
    picked = np.isfinite(times) & ~np.eye(len(times), dtype=bool)
    if picked.sum() < 3:
        return 0.0
    lengths = distances(places)[picked]
    line = TimeDistanceLine.fit_by_medians(lengths, times[picked])
    return float(np.abs(times[picked] - line.delay - line.slowness * lengths).mean())


def _to_standard_frame(places: Floats, order: Indices) -> Floats:
    """Return positions ``places`` (k, 2) centred, turned and perhaps mirrored to a standard pose.

    ``order`` (k,) lists their indices around the object. Its first goes on +x, and the rest follow
    anticlockwise.
    """
    turned = (places - places.mean(axis=0)) @ [1, 1j]  # as complex numbers
    turned *= np.exp(-1j * np.angle(turned[order[0]]))
    places = np.column_stack([turned.real, turned.imag])
    return places if signed_area(places[order]) > 0 else places * [1, -1]
