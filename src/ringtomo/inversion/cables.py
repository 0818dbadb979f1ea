"""Finding two sensors whose cables are in each other's sockets.

Of two sensors, the one nearer to a third hears it the sooner, more or less, in any medium. If it is
the other way about for nearly every third sensor, the two have been swapped.
"""

from dataclasses import replace

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.frame import Frame
from ringtomo.scans.interpret.speed import TimeDistanceLine


def undo_cable_swaps(frame: Frame) -> tuple[Frame, list[str]]:
    """Return ``frame`` with its swapped sensor cables put right, and a list of warnings.

    A `Frame` is a scan with its move into normalised units. Up to two swaps are undone, and each
    gets a warning.
    """
    warnings: list[str] = []
    while len(warnings) < 2 and (pair := _find_swapped_pair(frame)):
        warnings.append(
            f"The cables of {frame.describe_sensors(pair)} seem to be swapped: each one's picks "
            "fit the other's place. The picture is drawn with them swapped back; check them."
        )
        scan = frame.scan
        first, second = frame.order[list(pair)]
        order = np.arange(len(frame.order))
        order[first], order[second] = second, first
        swapped = np.ix_(order, order)
        errors = None if scan.errors is None else scan.errors[swapped]
        frame = Frame.of(replace(scan, times=scan.times[swapped], errors=errors), frame.delay)
    return frame, warnings


def _find_swapped_pair(frame: Frame) -> tuple[int, int] | None:
    """Return the indices of the two sensors in ``frame`` whose cables seem swapped, or None.

    ``frame`` is a `Frame`, a scan with its move into normalised units. The indices are in its order
    of sensors.
    """
    measurement = frame.measurement
    if measurement.is_log:  # the same probes visit every place
        return None
    if measurement.is_line:  # thicker soil under a geophone delays it more than its distance does
        return None
    times: np.ndarray = np.fmin(measurement.table, measurement.table.T)
    line = TimeDistanceLine.fit_by_medians(
        measurement.paths[measurement.pairs].astype(float), times[measurement.pairs]
    )
    if line.signal_to_noise < 2 or frame.scan.differential:
        return None  # the times do not tell near from far

    expected = line.slowness * measurement.paths
    observed = np.nan_to_num(times - line.delay).clip(0, 2 * expected.max())
    covariance = _difference_covariance(expected, observed, np.isfinite(times))
    pairs = np.argwhere(np.triu(covariance < 0, 1))
    pairs = pairs[np.argsort(covariance[*pairs.T])[: constants.SWAPS_TRIED]]
    odds = [_swap_log_odds(times[i] - times[j], expected[i] - expected[j]) for i, j in pairs]
    return tuple(pairs[np.argmax(odds)]) if max(odds, default=0) > constants.SWAP_LOG_ODDS else None


def _difference_covariance(
    expected: np.ndarray, observed: np.ndarray, is_picked: np.ndarray
) -> np.ndarray:
    """Return, for each two sensors (k, k), how their expected and observed differences covary.

    The differences are between their rows in the tables of times ``expected`` and ``observed`` (k,
    k). The products are summed over the third sensors that both have picks with, by the mask
    ``is_picked`` (k, k). A negative sum suggests that their cables are swapped.
    """
    picked = is_picked.astype(float)
    expected = expected * picked
    observed = observed * picked
    products = (expected * observed) @ picked.T - expected @ observed.T
    expected_sums = expected @ picked.T
    observed_sums = observed @ picked.T
    product_of_sums = (expected_sums - expected_sums.T) * (observed_sums - observed_sums.T)
    return products + products.T - product_of_sums / (picked @ picked.T).clip(1)


def _swap_log_odds(observed: np.ndarray, expected: np.ndarray) -> float:
    """Return the log odds that two sensors' observed time differences are the expected, reversed.

    ``observed`` and ``expected`` (k,) hold one sensor's times to every sensor, less the other's. A
    constant offset is allowed. With too few picks, or no better fit in reverse, the result is 0.
    """
    is_known = np.isfinite(observed)
    count = np.sum(is_known)
    if count < 4:
        return 0.0
    errors = observed[is_known] + np.outer([-1, 0, 1], expected[is_known])
    misfits = abs(errors - np.median(errors, 1, keepdims=True)).mean(axis=1) + 1e-4
    as_given, unrelated, reverse = misfits
    return (count - 1) * float(np.log(as_given / reverse)) if reverse < unrelated else 0.0
