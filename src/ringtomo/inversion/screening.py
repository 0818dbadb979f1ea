"""Finding wild picks by their neighbours, for the methods that have no likelihood of their own."""

from dataclasses import replace
from itertools import product

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.likelihood import WeightedPicks
from ringtomo.inversion.robust import robust_fit, standard_deviation
from ringtomo.physics.measurement import Measurement


def screen(measurement: Measurement) -> WeightedPicks:
    """Set each pick against a line through time and distance, and the anomalies of nearby pairs.

    This is lenient, since there is no picture yet.
    """
    line, times = straight_line(measurement), measurement.both_ways(measurement.table)
    around = _around(measurement, measurement.table - line)
    anomaly, errors = _median(around), measurement.relative_errors
    residuals = times - line[measurement.pairs] - anomaly
    least = max(constants.BLUR * np.sqrt(np.mean(anomaly**2)), constants.LEAST_NOISE)
    usual = max(standard_deviation(residuals / errors), 2 * least)
    deviation = 2 * np.maximum(_median(abs(around - anomaly)), usual * errors.clip(1))
    return WeightedPicks.of(measurement, residuals, errors, residuals / deviation)


def straight_line(measurement: Measurement) -> np.ndarray:
    """Give the times (k, k) of the one speed and delay that best fit the picks, wild ones aside."""
    lengths = measurement.paths[*measurement.acquisition.pairs.T]
    design = np.column_stack([np.ones(len(lengths)), lengths])
    delay, slowness = robust_fit(design, measurement.times.clip(max=100), np.array([0.0, 1.0]))[0]
    return delay + slowness * measurement.paths


def usable(measurement: Measurement, picks: WeightedPicks) -> Measurement:
    """Give one time for each pair that has a good pick, for a method that takes it at its word."""
    times = np.nansum(picks.shares * measurement.both_ways(measurement.table), axis=0)
    acquisition = replace(measurement.acquisition, pairs=np.transpose(measurement.pairs))
    merged = replace(measurement, acquisition=acquisition, times=times, errors=None)
    return merged.subset(~(picks.rejected | np.isnan(picks.residuals)).all(axis=0))


def _around(measurement: Measurement, values: np.ndarray) -> np.ndarray:
    """A table's values (20, n) for the pairs within one sensor of each pair, in both directions."""
    first, second = (measurement.nearest[end] for end in measurement.pairs)
    around = [
        table[first[:, i], second[:, j]]
        for table, i, j in product([values, values.T], range(3), range(3))
    ]
    # The zeros keep a pick with no neighbours from vouching for itself.
    return np.array([*around, *np.zeros((2, len(first)))])


def _median(values: np.ndarray) -> np.ndarray:
    """``np.nanmedian`` down each column, which for short columns is many times slower."""
    ordered, count = np.sort(values.T), np.sum(~np.isnan(values), axis=0)
    return np.take_along_axis(ordered, np.column_stack([count - 1, count]) // 2, 1).mean(axis=1)
