"""When each trace's first arrival is due, by a first picture and by the traces nearest to it."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy.spatial import KDTree

from ringtomo.inversion.robust import robust_fit, standard_deviation
from ringtomo.physics.grid import Grid
from ringtomo.scans.array_types import Floats, Indices

NEIGHBOURS = 8
_MOST_FITTED, _ALONG = 3000, 12  # rays, and points on each


def due(places: Floats, alone: Floats, period: float) -> tuple[Floats, Floats]:
    """A first picture's times (n,), and where to look for each onset, from the picks made alone.

    That is the trace's own pick, unless it is far from what its neighbours lead one to expect.
    """
    model = first_picture(places, alone)
    near = neighbours(places, np.flatnonzero(np.isfinite(alone)))
    times, deviation = expected(model, alone, near)
    return model, np.where(abs(alone - times) < np.maximum(3 * deviation, period / 4), alone, times)


def neighbours(places: Floats, among: Indices) -> Indices:
    """(n, up to 8) for traces between places (n, 2, d), the nearest others ``among`` some.

    A trace lies near those of its gather, those of the next sources, and its own reverse.
    """
    count = min(NEIGHBOURS + 2, 2 * len(among))
    both = np.vstack([places[among], places[among, ::-1]]).reshape(2 * len(among), -1)
    found = KDTree(both).query(places.reshape(len(places), -1), [*range(1, count + 1)])[1]
    found = np.tile(among, 2)[found]
    others_first = np.argsort(found == np.arange(len(places))[:, None], axis=1, kind="stable")
    return np.take_along_axis(found, others_first[:, : max(count - 2, 1)], axis=1)


def first_picture(places: Floats, times: Floats) -> Floats:
    """(n,) the times along straight rays through a smooth medium that fits the known ones (n,).

    A curve through time against distance goes with it, for what straight rays cannot explain:
    waves that dive under a line of geophones, or leave an antenna at a steep angle.
    """
    lengths = np.linalg.norm(places[:, 0] - places[:, 1], axis=1)
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 8:
        return lengths * np.median(times[known] / lengths[known])
    some = np.random.default_rng(0).permutation(known)[:_MOST_FITTED]
    low, spans = places.min(axis=(0, 1)), np.ptp(places, axis=(0, 1))
    cell = spans.max() / 63
    grid = Grid(tuple(np.ceil(spans / cell).astype(int) + 1), tuple(low), cell)
    # Each cosine spans a few sensors, and there are many times fewer of them than picks.
    wide = spans > 0.1 * spans.max()
    counts = np.where(
        wide, spans * (min(len(some) / 12, 64) / spans[wide].prod()) ** (1 / wide.sum()), 1
    )
    orders = np.indices([max(round(n), 1) for n in counts]).reshape(len(low), -1).T[1:]

    # cosines[axis][k] is the cosine of order k at the grid's nodes along that axis.
    cosines = [
        np.cos(np.pi * np.outer(range(orders[:, axis].max(initial=0) + 1), np.linspace(0, 1, n)))
        for axis, n in enumerate(grid.shape)
    ]

    def wave(order: Indices) -> Floats:
        return reduce(
            np.multiply.outer, (table[k] for table, k in zip(cosines, order, strict=True))
        )

    def points_along(rays: Indices | slice) -> Iterator[Floats]:
        first, second = places[rays].swapaxes(0, 1)
        for share in (np.arange(_ALONG) + 0.5) / _ALONG:
            yield first + share * (second - first)

    def waves_at(points: Floats) -> Floats:
        # Each wave is a product of cosines, so each axis is interpolated by itself.
        values = np.ones((len(orders), len(points)))
        for axis, (nodes, table) in enumerate(zip(grid.axes, cosines, strict=True)):
            at_points = np.array([np.interp(points[:, axis], nodes, cosine) for cosine in table])
            values *= at_points[orders[:, axis]]
        return values

    knots = np.unique(np.quantile(lengths[known], [0.1, 0.2, 0.35, 0.5, 0.75]))

    def curve(x: Floats) -> Floats:
        return np.column_stack([x, np.ones(len(x)), np.subtract.outer(x, knots).clip(0)])

    wave_times = lengths[some] * sum(map(waves_at, points_along(some))) / _ALONG
    design = np.column_stack([curve(lengths[some]), wave_times.T])
    pace, start = np.median(times[some] / lengths[some]), np.zeros(design.shape[1])
    start[0], typical = pace, abs(np.median(times[some]))
    sizes = abs(pace) * np.r_[1, 0, np.ones(len(knots)), 0.1 / np.linalg.norm(orders, axis=1)]
    sizes[1] = typical
    weights = robust_fit(design, times[some], start, 2, 1e-3 * typical, (start, sizes + 1e-30), 4)[
        0
    ]
    bends, waves = np.split(weights, [len(knots) + 2])
    field = sum(map(np.multiply, waves, map(wave, orders)), np.zeros(grid.shape))
    along = sum(grid.sample(field, points) for points in points_along(slice(None)))
    return curve(lengths) @ bends + lengths * along / _ALONG


def expected(model: Floats, times: Floats, near: Indices) -> tuple[Floats, Floats]:
    """(n,) a model's times, moved as those ``near`` (n, k) lie from it, and a deviation (n,)."""
    around = (times - model)[near]
    shift = np.median(around, axis=1)
    usual = standard_deviation(times - model - shift) if np.isfinite(times).any() else 0
    return model + shift, np.maximum(1.5 * np.median(abs(around - shift[:, None]), axis=1), usual)
