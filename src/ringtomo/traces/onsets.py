"""Picking each trace by itself: where its first swing leaves the noise, or its variance jumps."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ringtomo.physics.jit import compile_kernel
from ringtomo.scans.array_types import Floats

ONSET_SIGMAS = 5.0  # deviations of the noise, which noise alone passes once in a million
_MIN_SHARE_OF_PEAK = 0.002  # of a trace; anything fainter may be a filter's ringing
_VISIBLE_HEIGHT = 0.2  # of the first swing: about where the eye sees it start, clear of the noise
_SLOPE_HEIGHT = 0.4  # of the first swing: the rise beyond that, over which its slope is taken
_RISE_TIME = 0.08  # periods that a swing which starts as a parabola takes to become visible


class FirstSwings(NamedTuple):
    """The first swing (half cycle) of each of n traces, in samples.

    Attributes:
        onsets: (n,) where the swing starts; NaN if there is none.
        errors: (n,) the onsets' standard errors from noise alone.
        periods: (n,) twice the time from the top of that swing to the top of the next.
    """

    onsets: Floats
    errors: Floats
    periods: Floats


def find_first_swings(
    smooth: np.ndarray, noise: Floats, period: float, start: int = 0
) -> FirstSwings:
    """Return `FirstSwings`: the onset, error and period (n,) of each trace's first half cycle.

    They are in samples, and NaN for a trace on which nothing rises above the noise.

    Args:
        smooth: (n, t) the traces, without high-frequency noise.
        noise: (n,) the standard deviation of each one's noise.
        period: the pulse's, in samples.
        start: the first sample to search.
    """
    thresholds = np.maximum(ONSET_SIGMAS * noise, _MIN_SHARE_OF_PEAK * abs(smooth).max(axis=1))
    onsets, slopes, periods = _search_traces(
        np.ascontiguousarray(smooth, np.float32), thresholds, period, start
    )
    return FirstSwings(onsets, 1.5 * noise / slopes, periods)


def aic_onsets(samples: np.ndarray, onsets: Floats, period: float) -> Floats:
    """Return where (n,) the variance of each trace in ``samples`` (n, t) jumps near its onset.

    The result, the first guesses ``onsets`` (n,) and the pulse's ``period`` are in samples. The
    search runs from a period before each guess to 0.4 of one after it. This is the picker of
    Akaike's information criterion. It sees the slow foot of a swing, as the eye does. But in noise
    it is late, and erratic.
    """
    before = round(period)
    length = before + round(0.4 * period) + 2
    starts = np.rint(onsets).astype(int) - before
    indices = np.add.outer(starts, range(length)).clip(0, samples.shape[1] - 1)
    windows = np.take_along_axis(samples, indices, axis=1).astype(float)
    levels = windows[:, : before // 2].mean(axis=1, keepdims=True)
    energies = np.cumsum((windows - levels) ** 2, axis=1)

    splits = np.arange(before // 3, length)
    total, early = energies[:, -1:], energies[:, splits - 1]
    floor = 1e-6 * total / length + 1e-300
    criterion = splits * np.log(early / splits + floor)
    criterion += (length - splits) * np.log((total - early) / (length - splits) + floor)
    return starts + special.softmax(-criterion / 2, axis=1) @ splits


@compile_kernel
def _search_traces(traces: np.ndarray, thresholds: Floats, period: float, start: int) -> Floats:
    """Return the onset, slope and period (3, n) of each trace's first swing, or NaN for none.

    Args:
        traces: (n, t) smoothed.
        thresholds: (n,) how far a swing must depart from the level before it.
        period: the pulse's, in samples as the results are.
        start: the first sample to search.
    """
    swings = np.full((3, len(traces)), np.nan)
    gap, length = max(int(period / 3), 1), max(int(period / 2), 3)
    for row, trace in enumerate(traces):
        # Each sample is set against the mean of trace[low:high], a little before it, which leaves
        # out any drift.
        total, low, high = 0.0, start, start
        for at in range(start + 1, len(trace)):
            while high < max(at - gap, start + 1):
                total += trace[high]
                high += 1
            while low < high - length:
                total -= trace[low]
                low += 1
            level = total / (high - low)
            if high - low < 3 or not abs(trace[at] - level) > thresholds[row]:
                continue
            ahead = np.abs(trace[at : at + int(period)] - level)
            is_spike = ahead.mean() < 0.6 * thresholds[row]
            if not is_spike:
                swings[:, row] = _measure_swing(trace, at, level, period)
                break
    return swings


@compile_kernel
def _measure_swing(
    trace: np.ndarray, at: int, level: float, period: float
) -> tuple[float, float, float]:
    """Return the onset, slope and period, in samples, of one swing (half cycle) of a trace.

    Args:
        trace: (t,) smoothed.
        at: a sample on the swing's rise.
        level: the trace's value before the swing.
        period: the pulse's expected one, in samples.
    """
    sign = np.sign(trace[at] - level)
    top = at
    while top + 1 < min(len(trace), at + period) and sign * (trace[top + 1] - trace[top]) > 0:
        top += 1
    height = sign * (trace[top] - level)
    visible = _last_crossing(trace, top, level + sign * _VISIBLE_HEIGHT * height, sign)
    upper_level = level + sign * (_VISIBLE_HEIGHT + _SLOPE_HEIGHT) * height
    upper = _last_crossing(trace, top, upper_level, sign)
    slope = _SLOPE_HEIGHT * height / (upper - visible + 1e-6)
    trough = top
    while trough + 1 < len(trace) and (
        sign * (trace[trough] - level) > 0 or sign * (trace[trough + 1] - trace[trough]) < 0
    ):
        trough += 1
    return visible - _RISE_TIME * period, slope, 2.0 * (trough - top)


@compile_kernel
def _last_crossing(trace: np.ndarray, top: int, value: float, sign: float) -> float:
    """Return the fractional sample at which a ``trace`` (t,) last passed the level ``value``.

    The search goes back from the sample index ``top``. ``sign`` is 1 if the trace rises to the top,
    and -1 if it falls.
    """
    at = top
    while at > 0 and sign * (trace[at - 1] - value) > 0:
        at -= 1
    if at == 0:
        return 0.0
    return at - (trace[at] - value) / (trace[at] - trace[at - 1])
