"""Predicting each trace's first arrival, from a smooth medium and from the traces nearest to it."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy.spatial import KDTree

from ringtomo.inversion.robust import robust_deviation, robust_fit
from ringtomo.physics.grid import Grid
from ringtomo.scans.array_types import Floats, Indices

_N_NEIGHBOURS = 8
_MAX_FITTED_RAYS, _POINTS_PER_RAY = 3000, 12
_MAX_MODES, _PICKS_PER_MODE = 64, 12
_GRID_CELLS = 63  # along the survey's longest side


def starting_times(places: Floats, onsets: Floats, period: float) -> tuple[Floats, Floats]:
    """Return a smooth medium's times (n,), and the times (n,) at which to start each alignment.

    An alignment starts at the trace's own onset, unless that is missing or far from what the
    medium and the trace's neighbours predict.

    Args:
        places: (n, 2, d) the positions of each trace's source and receiver.
        onsets: (n,) picked on each trace by itself, or NaN.
        period: the pulse's, in the unit of the onsets and of the results.
    """
    model_times = fit_smooth_medium(places, onsets)
    neighbours = nearest_traces(places, np.flatnonzero(np.isfinite(onsets)))
    predicted, deviations = predict_from_neighbours(model_times, onsets, neighbours)
    is_plausible = abs(onsets - predicted) < np.maximum(3 * deviations, period / 4)
    return model_times, np.where(is_plausible, onsets, predicted)


def nearest_traces(places: Floats, candidates: Indices) -> Indices:
    """Return the indices (n, up to 8) of the traces whose paths are nearest to each trace's.

    A trace lies near those of its gather, those of the next sources, and its own reciprocal.

    Args:
        places: (n, 2, d) the positions of each trace's source and receiver.
        candidates: the indices of the traces that may be chosen.
    """
    # Each candidate is there in both directions, so a trace may find itself twice.
    count = min(_N_NEIGHBOURS + 2, 2 * len(candidates))
    both_ways = np.vstack([places[candidates], places[candidates, ::-1]])
    tree = KDTree(both_ways.reshape(len(both_ways), -1))
    _, nearest = tree.query(places.reshape(len(places), -1), list(range(1, count + 1)))
    nearest = np.tile(candidates, 2)[nearest]
    is_itself = nearest == np.arange(len(places))[:, None]
    others_first = np.argsort(is_itself, axis=1, kind="stable")
    return np.take_along_axis(nearest, others_first[:, : max(count - 2, 1)], axis=1)


def predict_from_neighbours(
    model_times: Floats, times: Floats, neighbours: Indices
) -> tuple[Floats, Floats]:
    """Return a model's times (n,) shifted by the neighbours' residuals, and their deviations (n,).

    Args:
        model_times: (n,) the times that a smooth medium gives the traces.
        times: (n,) the picks, in the unit of ``model_times``.
        neighbours: (n, k) the indices of each trace's nearest ones.
    """
    residuals = (times - model_times)[neighbours]
    shifts = np.median(residuals, axis=1)
    local = 1.5 * np.median(abs(residuals - shifts[:, None]), axis=1)
    overall = robust_deviation(times - model_times - shifts) if np.isfinite(times).any() else 0
    return model_times + shifts, np.maximum(local, overall)


def fit_smooth_medium(places: Floats, times: Floats) -> Floats:
    """Return straight-ray times (n,) through a smooth medium that is fitted to picks (n,).

    A piecewise linear curve of time against distance is fitted with it, for what straight rays
    cannot explain: waves that dive under a line of geophones, or leave an antenna at a steep angle.

    Args:
        places: (n, 2, d) the positions of each trace's source and receiver.
        times: in any unit, with NaN for a trace that has no pick.
    """
    lengths = np.linalg.norm(places[:, 0] - places[:, 1], axis=1)
    picked = np.flatnonzero(np.isfinite(times))
    if len(picked) < 8:
        return lengths * np.median(times[picked] / lengths[picked])
    fitted = np.random.default_rng(0).permutation(picked)[:_MAX_FITTED_RAYS]
    modes = _CosineModes(places, min(len(fitted) / _PICKS_PER_MODE, _MAX_MODES))
    knots = np.unique(np.quantile(lengths[picked], [0.1, 0.2, 0.35, 0.5, 0.75]))
    # The unknowns are a slowness, a delay, a change of slope at each knot, and the modes' sizes.
    design = np.column_stack(
        [_distance_terms(lengths[fitted], knots), modes.ray_times(places[fitted], lengths[fitted])]
    )

    slowness = np.median(times[fitted] / lengths[fitted])
    typical_time = abs(np.median(times[fitted]))
    start = np.zeros(design.shape[1])
    start[0] = slowness
    mode_spreads = 0.1 / np.linalg.norm(modes.orders, axis=1)
    spreads = abs(slowness) * np.r_[1, 0, np.ones(len(knots)), mode_spreads]
    spreads[1] = typical_time
    prior = start, spreads + 1e-30
    weights, _ = robust_fit(design, times[fitted], start, 2, 1e-3 * typical_time, prior, 4)

    curve_weights, mode_weights = np.split(weights, [len(knots) + 2])
    anomaly = modes.combine(mode_weights)
    summed = sum(modes.grid.sample(anomaly, points) for points in _points_along(places))
    return _distance_terms(lengths, knots) @ curve_weights + lengths * summed / _POINTS_PER_RAY


class _CosineModes:
    """Products of cosines over a survey's bounding box, whose sums are smooth maps of slowness.

    Attributes:
        grid: the nodes at which the cosines are tabulated.
        orders: (m, d) each mode's number of half waves along each axis. None is constant.
    """

    def __init__(self, places: Floats, n_modes: float) -> None:
        """Make about ``n_modes`` modes for sources and receivers at ``places`` (n, 2, d)."""
        low, spans = places.min(axis=(0, 1)), np.ptp(places, axis=(0, 1))
        spacing = spans.max() / _GRID_CELLS
        self.grid = Grid(tuple(np.ceil(spans / spacing).astype(int) + 1), tuple(low), spacing)
        # The shortest waves are equally long on every axis, and a thin axis has none.
        is_wide = spans > 0.1 * spans.max()
        per_length = (n_modes / spans[is_wide].prod()) ** (1 / is_wide.sum())
        counts = [max(round(count), 1) for count in np.where(is_wide, spans * per_length, 1)]
        self.orders = np.indices(counts).reshape(len(counts), -1).T[1:]
        self._cosines = [
            np.cos(np.pi * np.outer(range(count), np.linspace(0, 1, n_nodes)))
            for count, n_nodes in zip(counts, self.grid.shape, strict=True)
        ]

    def ray_times(self, places: Floats, lengths: Floats) -> Floats:
        """Return the integrals (n, m) of the m cosine maps along n straight rays.

        ``places`` (n, 2, d) are the rays' sources and receivers, and ``lengths`` (n,) their
        lengths.
        """
        summed = sum(self._values_at(points) for points in _points_along(places))
        return np.transpose(lengths * summed / _POINTS_PER_RAY)

    def combine(self, weights: Floats) -> Floats:
        """Return the sum of the m cosine maps with ``weights`` (m,), as an array on the grid."""
        total = np.zeros(self.grid.shape)
        for weight, order in zip(weights, self.orders, strict=True):
            factors = [cosines[k] for cosines, k in zip(self._cosines, order, strict=True)]
            total += weight * reduce(np.multiply.outer, factors)
        return total

    def _values_at(self, points: Floats) -> Floats:
        """Return the values (m, n) of the m cosine maps at ``points`` (n, d), by interpolation."""
        values = np.ones((len(self.orders), len(points)))
        for axis, (nodes, cosines) in enumerate(zip(self.grid.axes, self._cosines, strict=True)):
            at_points = np.array([np.interp(points[:, axis], nodes, row) for row in cosines])
            values *= at_points[self.orders[:, axis]]
        return values


def _points_along(places: Floats) -> Iterator[Floats]:
    """Yield 12 arrays of points (n, d), evenly spaced along n straight rays.

    ``places`` (n, 2, d) has the positions of each ray's two ends.
    """
    sources, receivers = places.swapaxes(0, 1)
    for share in (np.arange(_POINTS_PER_RAY) + 0.5) / _POINTS_PER_RAY:
        yield sources + share * (receivers - sources)


def _distance_terms(lengths: Floats, knots: Floats) -> Floats:
    """Return the design matrix (n, k + 2) of a piecewise linear curve, at ray ``lengths`` (n,).

    The curve bends at ``knots`` (k,). The columns are the length, one, and the length beyond each
    knot.
    """
    beyond_knots = np.subtract.outer(lengths, knots).clip(0)
    return np.column_stack([lengths, np.ones(len(lengths)), beyond_knots])
