"""What one trace at a time can say: where its first swing leaves the noise."""

from typing import NamedTuple, Self

import numpy as np
from scipy import fft, ndimage, special

from ringtomo.physics.jit import compiled
from ringtomo.scans.contents import Floats

CLEAR = 5.0  # deviations of the noise, which noise alone passes once in a million samples
FAINTEST = 0.002  # of a trace's peak; anything under it may be a filter's ringing
SEEN = 0.2  # of the first swing's height: about where the eye sees it start, and clear of the noise
_LEAD = 0.08  # of a period: how long before that a swing that starts as a parabola leaves zero
_BLUR = 1 / 20  # of a period; it keeps 95% of the pulse's own frequency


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


class Pulse(NamedTuple):
    """What a recording's traces have in common, in samples.

    Attributes:
        period: that of the first arrivals, which later and stronger ones may not share.
        mute: how long the trigger's crosstalk lasts.
    """

    period: float
    mute: int

    @classmethod
    def of(cls, samples: np.ndarray, distances: Floats) -> Self:
        """From some traces (n, samples), with their distances (n,)."""
        peaks = abs(samples).max(axis=1)
        shapes, count = samples[peaks > 0] / peaks[peaks > 0, None], samples.shape[1]
        if not len(shapes):
            return cls(count / 8, 0)
        level = ndimage.maximum_filter1d(np.median(abs(shapes), axis=0), 9)
        if (
            level[:4].max() > 0.3
            and 0 < (end := np.argmax(level < 0.02 + 2 * level.min())) < count / 2
        ):
            rest = cls.of(samples[:, end:], distances)  # the crosstalk would drown the pulse
            return rest._replace(mute=int(end + rest.mute))
        power = abs(fft.rfft(shapes[:: len(shapes) // 512 + 1])) ** 2
        power = np.mean(power / power.sum(axis=1, keepdims=True), axis=0)[2:]
        # Squared, so that the broad floor of the noise counts for little.
        weights = (power - np.median(power)).clip(0) ** 2 + 1e-30
        period = count / np.exp(np.average(np.log(np.arange(2, len(power) + 2)), weights=weights))
        # Crosstalk reaches the far receivers at once, and is over before any wave does.
        far = distances[peaks > 0] >= np.median(distances[peaks > 0])
        level = ndimage.maximum_filter1d(np.median(abs(shapes[far]), axis=0), int(period / 4) | 1)
        energies = np.cumsum(shapes[far] ** 2, axis=1)
        lull = level[
            : int(np.median(np.argmax(energies > 0.9 * energies[:, -1:], axis=1))) + 1
        ].argmin()
        loud = np.flatnonzero(level[:lull] > 3 * level[lull] + 1e-4)
        quiet = np.flatnonzero(level[:lull] < 2 * level[lull] + 1e-4)
        loud = loud[loud < (quiet[quiet > loud[0]].min(initial=lull) if len(loud) else 0)]
        rough = cls(float(period), int(loud[-1] + 1) if len(loud) and loud[0] < period else 0)
        periods = first_swings(*rough.cleaned(shapes), *rough).periods
        if np.isnan(periods).all():
            return rough
        return rough._replace(
            period=float(np.nanmedian(periods).clip(max(period / 3, 3), 2 * period))
        )

    def cleaned(self, samples: np.ndarray) -> tuple[np.ndarray, Floats]:
        """Traces (n, samples) without the crosstalk and the hiss, and the noise (n,) that is left.

        That is their scatter from the start, for as many periods as it does not jump.
        """
        smooth = np.zeros_like(samples)
        smooth[:, self.mute :] = live = ndimage.gaussian_filter1d(
            samples[:, self.mute :], _BLUR * self.period, truncate=3
        )
        size = int(np.clip(self.period, 4, live.shape[1] // 4 + 1))
        count = live.shape[1] // size
        scatters = live[:, : count * size].reshape(len(live), count, size).std(axis=2)
        pooled = np.sqrt(np.cumsum(scatters**2, axis=1) / np.arange(1, count + 1))
        is_quiet = np.minimum.accumulate(scatters[:, 1:] <= 2.5 * pooled[:, :-1], axis=1)
        noise = 1.1 * pooled[range(len(live)), is_quiet.sum(axis=1)]
        # Beside its source, a trace has only its first few samples to go by.
        early = 3 * samples[:, self.mute : self.mute + size // 6 + 3].std(axis=1)
        noise = np.where((early > 0) & (3 * early < scatters[:, 0]), early, noise)
        return smooth, np.maximum(noise, 1e-4 * abs(live).max(axis=1) + 1e-30).astype(float)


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
            if np.abs(trace[at : at + int(period)] - level).mean() < 0.6 * floors[row]:  # a blip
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
