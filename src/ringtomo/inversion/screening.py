"""Finding outliers by their neighbours, for the methods that have no likelihood of their own."""

from dataclasses import replace
from itertools import product

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.likelihood import WeightedPicks
from ringtomo.inversion.robust import robust_deviation, robust_fit
from ringtomo.physics.measurement import Measurement


def screen(measurement: Measurement) -> WeightedPicks:
    """Return a ``measurement``'s `WeightedPicks`: residuals, and weights that discount outliers.

    Each pick is set against a line through time and distance, plus the median anomaly of the nearby
    pairs. The test is lenient, since there is no picture yet.
    """
    line = uniform_times(measurement)
    times = measurement.both_ways(measurement.table)
    errors = measurement.relative_errors
    neighbours = _neighbour_values(measurement, measurement.table - line)
    anomaly = _column_nanmedian(neighbours)
    residuals = times - line[measurement.pairs] - anomaly

    floor = max(constants.MODEL_ERROR_SHARE * np.sqrt(np.mean(anomaly**2)), constants.MIN_NOISE)
    noise = max(robust_deviation(residuals / errors), 2 * floor)
    local_spread = _column_nanmedian(abs(neighbours - anomaly))
    deviation = 2 * np.maximum(local_spread, noise * errors.clip(1))
    return WeightedPicks.of(measurement, residuals, errors, residuals / deviation)


def uniform_times(measurement: Measurement) -> np.ndarray:
    """Return the times (k, k) of the one speed and delay robustly fitted to a ``measurement``."""
    lengths = measurement.paths[*measurement.acquisition.pairs.T]
    design = np.column_stack([np.ones(len(lengths)), lengths])
    delay, slowness = robust_fit(design, measurement.times.clip(max=100), np.array([0.0, 1.0]))[0]
    return delay + slowness * measurement.paths


def merge_usable_picks(measurement: Measurement, picks: WeightedPicks) -> Measurement:
    """Return a copy of a ``measurement`` with one mean time for each pair that has a good pick.

    ``picks`` gives the robust weights, and the other pairs are dropped. It suits a method that
    cannot tell an outlier.
    """
    times = picks.pair_means(measurement.both_ways(measurement.table))
    acquisition = replace(measurement.acquisition, pairs=np.transpose(measurement.pairs))
    merged = replace(measurement, acquisition=acquisition, times=times, errors=None)
    return merged.subset(~(picks.rejected | np.isnan(picks.residuals)).all(axis=0))


def _neighbour_values(measurement: Measurement, values: np.ndarray) -> np.ndarray:
    """Return the entries (20, n) of the table ``values`` (k, k) around each of n pairs.

    ``measurement`` gives the pairs. The 20 entries are those of the nine pairs within one sensor of
    each, in both directions, and two zeros.
    """
    first, second = (measurement.nearest[end] for end in measurement.pairs)
    neighbours = [
        table[first[:, i], second[:, j]]
        for table, i, j in product([values, values.T], range(3), range(3))
    ]
    # The zeros keep a pick with no neighbours from confirming itself.
    return np.array([*neighbours, *np.zeros((2, len(first)))])


def _column_nanmedian(values: np.ndarray) -> np.ndarray:
    """Return the median (n,) of each column of ``values`` (c, n), ignoring NaN.

    For short columns, ``np.nanmedian`` is many times slower.
    """
    ordered = np.sort(values.T)  # NaN goes last
    count = np.sum(~np.isnan(values), axis=0)
    middles = np.column_stack([count - 1, count]) // 2
    return np.take_along_axis(ordered, middles, 1).mean(axis=1)
