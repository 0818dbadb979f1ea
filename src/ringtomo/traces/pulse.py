"""What the traces of one recording have in common: a period, a trigger, its crosstalk, and hum."""

from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from ringtomo.scans.array_types import Flags, Floats
from ringtomo.traces import hum
from ringtomo.traces.onsets import Onsets, first_swings
from ringtomo.traces.parallel import map_rows

_BLUR = 1 / 20  # of a period; it keeps 95% of the pulse's own frequency
_MOST_LOOKED_AT = 512  # traces


class Pulse(NamedTuple):
    """The pulse of a recording, in samples.

    Attributes:
        period: that of the first arrivals, which later and stronger ones may not share.
        trigger: the first sample at which a wave could arrive. Those before it are noise.
        mute: the first sample after the trigger's crosstalk; the trigger's own, if there is none.
        tones: the frequencies of any steady hum.
        drifts: whether the traces ride on a slow hum or a drift.
    """

    period: float
    trigger: int
    mute: int
    tones: tuple[float, ...] = ()
    drifts: bool = False

    @classmethod
    def of(cls, samples: np.ndarray, distances: Floats, trigger: int) -> Self:
        """From some traces (n, samples), with their distances (n,)."""
        live = np.flatnonzero(np.ptp(samples[:, trigger:], axis=1) > 0)
        if not len(live):
            return cls(samples.shape[1] / 8, trigger, trigger)
        live = np.random.default_rng(0).permutation(live)[:_MOST_LOOKED_AT]
        samples, distances = samples[live], distances[live]
        trigger += _unstated_trigger(samples[:, trigger:], distances)
        mute = trigger + _loud_crosstalk(samples[:, trigger:])
        period = hum.pulse_period(samples[:, mute:])
        rough = cls(period, trigger, mute, hum.tones(samples, period))
        rough = rough._replace(drifts=hum.drifts(rough.levelled(samples)[:, mute:], period))
        samples = rough.levelled(samples)
        rough = rough._replace(mute=mute + _faint_crosstalk(samples[:, mute:], distances, period))
        periods = rough.onsets(*rough.cleaned(samples)).periods
        if np.isnan(periods).all():
            return rough
        return rough._replace(
            period=float(np.nanmedian(periods).clip(max(period / 3, 3), 2 * period))
        )

    def levelled(self, samples: np.ndarray) -> np.ndarray:
        """Traces (n, samples) without their hum or drift."""
        if not (self.tones or self.drifts):
            return samples

        def level(chunk: np.ndarray) -> list[np.ndarray]:
            chunk = hum.without_tones(chunk, self.period, self.tones)
            return [chunk - hum.baselines(chunk, self.period) if self.drifts else chunk]

        return map_rows(level, samples)[0]

    def cleaned(self, samples: np.ndarray) -> tuple[np.ndarray, Floats]:
        """Levelled traces (n, samples) without the crosstalk and the hiss, and their noise (n,)."""
        smooth, noise = map_rows(self._clean_chunk, samples)
        return smooth, noise

    def _clean_chunk(self, samples: np.ndarray) -> tuple[np.ndarray, Floats]:
        smooth = np.zeros_like(samples)
        smooth[:, self._start :] = self._blurred(samples[:, self._start :])
        noise = self._noise_after_trigger(smooth[:, self.mute :], samples[:, self.mute :])
        size = max(int(self.period), 8)
        end = 2 * self.trigger - self.mute  # crosstalk may ring before the trigger too
        if (count := min(end // size, 16)) > 1:
            before = self._blurred(samples[:, end - count * size : end])
            scatters = before.reshape(len(samples), count, size).std(axis=2)
            scatter = np.median(scatters, axis=1)
            noise = np.where(scatter > 0, np.minimum(noise, 1.5 * scatter), noise)
        return smooth, np.maximum(noise, 1e-4 * abs(smooth).max(axis=1) + 1e-30).astype(float)

    def onsets(self, smooth: np.ndarray, noise: Floats) -> Onsets:
        """Those of cleaned traces, each by itself."""
        return first_swings(smooth, noise, self.period, self._start)

    @property
    def _start(self) -> int:
        """The first sample that is kept. A wave just after the trigger needs some quiet before."""
        return self.mute if self.mute > self.trigger else max(self.mute - int(self.period / 2), 0)

    def _blurred(self, samples: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter1d(samples, _BLUR * self.period, truncate=3)

    def _noise_after_trigger(self, smooth: np.ndarray, raw: np.ndarray) -> Floats:
        """(n,) the scatter of traces from their start, for as many periods as it does not jump."""
        size = int(np.clip(self.period, 8, smooth.shape[1] // 4 + 1))
        count = smooth.shape[1] // size
        scatters = smooth[:, : count * size].reshape(len(smooth), count, size).std(axis=2)
        pooled = np.sqrt(np.cumsum(scatters**2, axis=1) / np.arange(1, count + 1))
        is_quiet = np.minimum.accumulate(scatters[:, 1:] <= 2.5 * pooled[:, :-1], axis=1)
        noise = 1.1 * pooled[range(len(smooth)), is_quiet.sum(axis=1)]
        # Beside its source, a trace has only its first few samples to go by.
        early = 3 * raw[:, : size // 6 + 3].std(axis=1)
        return np.where((early > 0) & (3 * early < scatters[:, 0]), early, noise)


def _shapes(samples: np.ndarray) -> np.ndarray:
    """The sizes of traces (n, samples), as shares of each one's peak."""
    sizes = abs(samples)
    return sizes / (sizes.max(axis=1, keepdims=True) + 1e-30)


def _unstated_trigger(samples: np.ndarray, distances: Floats) -> int:
    """The sample at which crosstalk reaches near and far receivers at once, or else 0."""
    near, far = np.quantile(distances, [0.15, 0.85])
    if not far > 1.15 * near:
        return 0
    # Slopes, since hum hardly moves them. Noise alone keeps their median near its floor.
    slopes = _shapes(ndimage.gaussian_filter1d(samples, 1.5, order=1))
    near_loud, far_loud = (_is_loud(slopes[some]) for some in (distances <= near, distances >= far))
    first, second = int(near_loud.argmax()), int(far_loud.argmax())
    lead = second * (1 - near / far)  # that of the near receivers, if this were a wave
    is_at_once = second - first < min(lead / 4, 3) and lead > 4
    is_wave_later = ndimage.label(ndimage.maximum_filter1d(far_loud, 9))[1] > 1
    return second if is_at_once and is_wave_later else 0


def _is_loud(shapes: np.ndarray) -> Flags:
    """(samples,) when most of some traces are well above their level at the quietest."""
    level = np.median(shapes, axis=0)
    return level > 4 * ndimage.uniform_filter1d(level, 9).min() + 2e-3


def _loud_crosstalk(samples: np.ndarray) -> int:
    """How many samples crosstalk lasts from the first, if it is so loud that it hides the pulse."""
    level = ndimage.maximum_filter1d(np.median(_shapes(np.diff(samples)), axis=0), 9)
    end = int(np.argmax(level < 0.02 + 2 * level.min()))
    if level[:4].max() > 0.3 and 0 < end < len(level) / 2:
        return end + _loud_crosstalk(samples[:, end:])
    return 0


def _faint_crosstalk(samples: np.ndarray, distances: Floats, period: float) -> int:
    """How many samples it lasts, by the far receivers, where it is over before any wave comes."""
    shapes = _shapes(samples[distances >= np.median(distances)])
    level = ndimage.maximum_filter1d(np.median(shapes, axis=0), int(period / 4) | 1)
    energies = np.cumsum(shapes**2, axis=1)
    passed = int(np.median(np.argmax(energies > 0.9 * energies[:, -1:], axis=1)))
    begun = min(int(period / 3), passed)  # it may start a little after the trigger
    lull = begun + level[begun : passed + 1].argmin()
    loud = np.flatnonzero(level[:lull] > 3 * level[lull] + 1e-4)
    if not len(loud) or loud[0] >= period:
        return 0
    quiet = np.flatnonzero(level[:lull] < 2 * level[lull] + 1e-4)
    return int(loud[loud < quiet[quiet > loud[0]].min(initial=lull)][-1] + 1)
