"""Scores of a tomogram: against a known speed, or against picks that it was not shown."""

import numpy as np

from ringtomo import Scan, Tomogram, reconstruct
from ringtomo.physics.grid import fill_nan_with_nearest

FOLDS = 5


def rms(values: np.ndarray) -> float:
    """Return the root mean square of an array."""
    return float(np.sqrt(np.mean(np.square(values))))


def rms_ignoring_nan(values: np.ndarray) -> float:
    """Return the root mean square of the entries of an array that are not NaN."""
    return float(np.sqrt(np.nanmean(np.square(values))))


def speed_at(tomogram: Tomogram, points: np.ndarray, name: str = "speed") -> np.ndarray:
    """Interpolate a tomogram's speed (...) in m/s at points (..., d), carried past its outline.

    ``name`` may also be speed_low or speed_high, the ends of the interval. For a tomogram with no
    interval, both are the speed.
    """
    return tomogram.grid.sample(
        fill_nan_with_nearest(tomogram.maps.get(name, tomogram.speed)), points
    )


def reconstruct_from_pairs(
    sensors: np.ndarray, pairs: np.ndarray, times: np.ndarray, **settings: object
) -> Tomogram:
    """Reconstruct from sensors (k, d), pairs (m, 2) of source and receiver, and times (m,) in s."""
    table = np.full((len(sensors), len(sensors)), np.nan)
    table[pairs[:, 0], pairs[:, 1]] = times
    return reconstruct(Scan(sensors, table), **settings)


def predict_held_out(
    sensors: np.ndarray, times: np.ndarray, held_out: np.ndarray, **settings: object
) -> np.ndarray:
    """Predict the times (m,) of some pairs from a reconstruction that lacks both their directions.

    Args:
        sensors: Positions (k, d) in m.
        times: Picks (k, k) in s.
        held_out: The sources and receivers (m, 2) of the pairs to hide.
        **settings: Keywords for `reconstruct`.
    """
    sources, receivers = held_out.T
    shown = times.copy()
    shown[sources, receivers] = np.nan
    shown[receivers, sources] = np.nan
    return reconstruct(Scan(sensors, shown), **settings).predicted[sources, receivers]


def held_out_error(scan: Scan, **settings: object) -> float:
    """Return the RMS error in s of predicting a scan's pairs, by five-fold cross-validation.

    Each pair's two directions are averaged first, and each fold holds out every fifth pair.
    """
    averaged = np.ma.masked_invalid([scan.times, scan.times.T]).mean(axis=0).filled(np.nan)
    pairs = np.argwhere(np.triu(np.isfinite(averaged), 1))
    errors = []
    for fold in range(FOLDS):
        held_out = pairs[fold::FOLDS]
        predicted = predict_held_out(scan.sensors, averaged, held_out, **settings)
        errors.extend(predicted - averaged[*held_out.T])
    return rms(np.array(errors))
