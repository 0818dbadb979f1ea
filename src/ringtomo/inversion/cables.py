"""Two cables in each other's sockets.

Of two sensors, the one nearer to a third hears it the sooner, more or less, in any medium. If it is
the other way about for nearly every third sensor, the two have been swapped.
"""

from dataclasses import replace

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.frame import Frame
from ringtomo.scans.interpret.speed import Line


def unswapped(frame: Frame) -> tuple[Frame, list[str]]:
    """The frame with up to two such pairs put right, and a warning for each."""
    warnings: list[str] = []
    while len(warnings) < 2 and (pair := _swapped(frame)):
        warnings.append(
            f"The cables of {frame.naming(pair)} seem to be swapped: each one's picks fit the "
            "other's place. The picture is drawn with them swapped back; check them."
        )
        scan, order = frame.scan, np.arange(len(frame.order))
        order[frame.order[[*pair]]] = frame.order[[*pair[::-1]]]
        times, errors = (
            t if t is None else t[np.ix_(order, order)] for t in (scan.times, scan.errors)
        )
        frame = Frame.of(replace(scan, times=np.asarray(times), errors=errors), frame.delay)
    return frame, warnings


def _swapped(frame: Frame) -> tuple[int, int] | None:
    measurement = frame.measurement
    if measurement.is_log:  # the same probes visit every place
        return None
    if measurement.is_line:  # thicker soil under a geophone delays it more than its distance does
        return None
    times: np.ndarray = np.fmin(measurement.table, measurement.table.T)
    line = Line.through(
        measurement.paths[measurement.pairs].astype(float), times[measurement.pairs]
    )
    if line.clarity < 2 or frame.scan.differential:  # then the times do not tell near from far
        return None
    heard, plain = np.isfinite(times) * 1.0, line.slowness * measurement.paths
    p, t = heard * plain, np.nan_to_num(times - line.delay).clip(0, 2 * plain.max()) * heard
    # For each two sensors, the covariance of the two differences over the third ones.
    products, sums = (p * t) @ heard.T - p @ t.T, [(a := x @ heard.T) - a.T for x in (p, t)]
    covariance = products + products.T - sums[0] * sums[1] / (heard @ heard.T).clip(1)
    pairs = np.argwhere(np.triu(covariance < 0, 1))
    pairs = pairs[np.argsort(covariance[*pairs.T])[: constants.SWAPS_TRIED]]
    odds = [_odds(times[i] - times[j], plain[i] - plain[j]) for i, j in pairs]
    return tuple(pairs[np.argmax(odds)]) if max(odds, default=0) > constants.SWAP_ODDS else None


def _odds(found: np.ndarray, expected: np.ndarray) -> float:
    """The log odds that differences (k,) are the reverse of those expected, but for a constant."""
    if (count := np.sum(both := np.isfinite(found))) < 4:
        return 0.0
    errors = found[both] + np.outer([-1, 0, 1], expected[both])
    right, unrelated, reverse = (
        abs(errors - np.median(errors, 1, keepdims=True)).mean(axis=1) + 1e-4
    )
    return (count - 1) * float(np.log(right / reverse)) if reverse < unrelated else 0.0
