"""What one trace at a time can say: where its first swing leaves the noise."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ringtomo.physics.jit import compiled
from ringtomo.scans.array_types import Floats

CLEAR = 5.0  # deviations of the noise, which noise alone passes once in a million samples
FAINTEST = 0.002  # of a trace's peak; anything under it may be a filter's ringing
SEEN = 0.2  # of the first swing's height: about where the eye sees it start, and clear of the noise
_LEAD = 0.08  # of a period: how long before that a swing that starts as a parabola leaves zero


class Onsets(NamedTuple):
    """For n traces, in their own samples and amplitudes.

    Attributes:
        times: (n,) where the first swing starts; NaN if there is no swing.
        errors: (n,) what the noise alone does to that.
        periods: (n,) twice the time from the top of that swing to the top of the next.
    """

    times: Floats
    errors: Floats
    periods: Floats


def first_swings(smooth: np.ndarray, noise: Floats, period: float, start: int = 0) -> Onsets:
    """The onsets of cleaned traces (n, samples) with that noise (n,), from a sample on."""
    floors = np.maximum(CLEAR * noise, FAINTEST * abs(smooth).max(axis=1))
    times, slopes, periods = _swings(
        np.ascontiguousarray(smooth, np.float32), floors, period, start
    )
    return Onsets(times, 1.5 * noise / slopes, periods)


def changes(samples: np.ndarray, times: Floats, period: float) -> Floats:
    """(n,) where the variance of raw traces jumps, near times (n,), by Akaike's criterion.

    It sees the slow foot of a swing, as the eye does. But in noise it is late, and erratic.
    """
    before, starts = round(period), np.rint(times).astype(int) - round(period)
    at = np.add.outer(starts, range(before + round(0.4 * period) + 2)).clip(0, samples.shape[1] - 1)
    stretch, n = np.take_along_axis(samples, at, axis=1).astype(float), at.shape[1]
    sums = np.cumsum((stretch - stretch[:, : before // 2].mean(axis=1, keepdims=True)) ** 2, axis=1)
    k, least = np.arange(before // 3, n), 1e-6 * sums[:, -1:] / n + 1e-300
    costs = k * np.log(sums[:, k - 1] / k + least)
    costs += (n - k) * np.log((sums[:, -1:] - sums[:, k - 1]) / (n - k) + least)
    return starts + special.softmax(-costs / 2, axis=1) @ k


@compiled
def _swings(traces: np.ndarray, floors: Floats, period: float, start: int) -> Floats:
    found = np.full((3, len(traces)), np.nan)
    gap, length = max(int(period / 3), 1), max(int(period / 2), 3)
    for row, trace in enumerate(traces):
        # Each sample is set against the stretch a little before it, which leaves out any drift.
        total, low, high = 0.0, start, start
        for at in range(start + 1, len(trace)):
            while high < max(at - gap, start + 1):
                total, high = total + trace[high], high + 1
            while low < high - length:
                total, low = total - trace[low], low + 1
            level = total / (high - low)
            if high - low < 3 or not abs(trace[at] - level) > floors[row]:
                continue
            ahead = np.abs(trace[at : at + int(period)] - level)
            if ahead.mean() < 0.6 * floors[row]:  # a blip
                continue
            sign, top = np.sign(trace[at] - level), at
            while (
                top + 1 < min(len(trace), at + period) and sign * (trace[top + 1] - trace[top]) > 0
            ):
                top += 1
            height = sign * (trace[top] - level)
            seen = _crossing(trace, top, level + sign * SEEN * height, sign)
            slope = (
                0.4
                * height
                / (_crossing(trace, top, level + sign * (SEEN + 0.4) * height, sign) - seen + 1e-6)
            )
            trough = top
            while trough + 1 < len(trace) and (
                sign * (trace[trough] - level) > 0 or sign * (trace[trough + 1] - trace[trough]) < 0
            ):
                trough += 1
            found[:, row] = seen - _LEAD * period, slope, 2.0 * (trough - top)
            break
    return found


@compiled
def _crossing(trace: np.ndarray, top: int, value: float, sign: float) -> float:
    """When a swing last passed a value on its way to the top."""
    at = top
    while at > 0 and sign * (trace[at - 1] - value) > 0:
        at -= 1
    return at - (trace[at] - value) / (trace[at] - trace[at - 1]) if at else 0.0
