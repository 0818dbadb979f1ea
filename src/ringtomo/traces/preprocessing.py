"""Measuring a recording's period, trigger, crosstalk and hum, and cleaning its traces of them."""

from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from ringtomo.scans.array_types import Flags, Floats
from ringtomo.traces import hum
from ringtomo.traces.onsets import FirstSwings, find_first_swings
from ringtomo.traces.parallel import map_rows

_SMOOTHING = 1 / 20  # a Gaussian's deviation in periods; it keeps 95% of the pulse's frequency
_MAX_TRACES_EXAMINED = 512


class Preprocessor(NamedTuple):
    """What the traces of one recording have in common, in samples, and the means to clean them.

    Attributes:
        period: that of the first arrivals, which later and stronger ones may not share.
        trigger: the first sample at which a wave could arrive. Those before it are noise.
        mute: the first sample after the trigger's crosstalk; the trigger's own, if there is none.
        tones: the frequencies of any steady hum, in cycles a sample.
        has_drift: whether the traces ride on a slow hum or a drift.
    """

    period: float
    trigger: int
    mute: int
    tones: tuple[float, ...] = ()
    has_drift: bool = False

    @classmethod
    def fit(cls, samples: np.ndarray, distances: Floats, trigger: int) -> Self:
        """Measure a recording from some of its traces (n, t), and return its `Preprocessor`.

        That holds the pulse's period, the trigger and the end of the crosstalk in samples, and any
        hum or drift.

        Args:
            samples: (n, t) the traces.
            distances: (n,) from each trace's source to its receiver.
            trigger: the sample at which the file says that the trigger came.
        """
        live = np.flatnonzero(np.ptp(samples[:, trigger:], axis=1) > 0)
        if not len(live):
            return cls(samples.shape[1] / 8, trigger, trigger)
        live = np.random.default_rng(0).permutation(live)[:_MAX_TRACES_EXAMINED]
        samples, distances = samples[live], distances[live]
        trigger += _find_unstated_trigger(samples[:, trigger:], distances)
        mute = trigger + _loud_crosstalk_length(samples[:, trigger:])
        period = hum.dominant_period(samples[:, mute:])
        rough = cls(period, trigger, mute, hum.find_tones(samples, period))
        has_drift = hum.has_drift(rough.remove_hum(samples)[:, mute:], period)
        rough = rough._replace(has_drift=has_drift)
        samples = rough.remove_hum(samples)
        mute += _faint_crosstalk_length(samples[:, mute:], distances, period)
        rough = rough._replace(mute=mute)

        smooth, noise = rough.denoise(samples)
        swing_periods = rough.first_swings(smooth, noise).periods
        if np.isnan(swing_periods).all():
            return rough
        swing_period = np.nanmedian(swing_periods).clip(max(period / 3, 3), 2 * period)
        return rough._replace(period=float(swing_period))

    def remove_hum(self, samples: np.ndarray) -> np.ndarray:
        """Return the traces in ``samples`` (n, t) without the recording's tones and drift."""
        if not (self.tones or self.has_drift):
            return samples

        def remove(chunk: np.ndarray) -> list[np.ndarray]:
            chunk = hum.remove_tones(chunk, self.period, self.tones)
            if self.has_drift:
                chunk = chunk - hum.fit_baselines(chunk, self.period)
            return [chunk]

        (without_hum,) = map_rows(remove, samples)
        return without_hum

    def denoise(self, samples: np.ndarray) -> tuple[np.ndarray, Floats]:
        """Return the traces in ``samples`` (n, t) smoothed, and their noise level (n,).

        The traces must be free of hum. The level is a standard deviation. Crosstalk, and what is
        well before the trigger, is zeroed.
        """
        smooth, noise = map_rows(self._denoise_chunk, samples)
        return smooth, noise

    def first_swings(self, smooth: np.ndarray, noise: Floats) -> FirstSwings:
        """Return the `FirstSwings` of the denoised traces in ``smooth`` (n, t).

        Those are the onset, error and period (n,), in samples, of each trace's first half cycle
        after the crosstalk. ``noise`` (n,) is the standard deviation of each trace's noise.
        """
        return find_first_swings(smooth, noise, self.period, self._first_kept_sample)

    @property
    def _first_kept_sample(self) -> int:
        """The index of the first sample that `denoise` does not set to zero."""
        if self.mute > self.trigger:
            return self.mute
        # With no crosstalk, a wave may come just after the trigger, and needs some quiet before it.
        return max(self.mute - int(self.period / 2), 0)

    def _denoise_chunk(self, samples: np.ndarray) -> tuple[np.ndarray, Floats]:
        """Return the few traces in ``samples`` (n, t) smoothed, and their noise level (n,).

        The level is a standard deviation. Crosstalk, and what is well before the trigger, is
        zeroed.
        """
        smooth = np.zeros_like(samples)
        smooth[:, self._first_kept_sample :] = self._smooth(samples[:, self._first_kept_sample :])
        noise = self._noise_after_trigger(smooth[:, self.mute :], samples[:, self.mute :])
        # Any samples before the trigger show the noise too, though crosstalk may ring before it.
        piece_length = max(int(self.period), 8)
        end = 2 * self.trigger - self.mute
        n_pieces = min(end // piece_length, 16)
        if n_pieces > 1:
            before = self._smooth(samples[:, end - n_pieces * piece_length : end])
            scatters = before.reshape(len(samples), n_pieces, piece_length).std(axis=2)
            scatter = np.median(scatters, axis=1)
            noise = np.where(scatter > 0, np.minimum(noise, 1.5 * scatter), noise)
        return smooth, np.maximum(noise, 1e-4 * abs(smooth).max(axis=1) + 1e-30).astype(float)

    def _smooth(self, samples: np.ndarray) -> np.ndarray:
        """Return the traces in ``samples`` (n, t) smoothed by a Gaussian.

        It passes the pulse, but not fast noise.
        """
        return ndimage.gaussian_filter1d(samples, _SMOOTHING * self.period, truncate=3)

    def _noise_after_trigger(self, smooth: np.ndarray, raw: np.ndarray) -> Floats:
        """Return the noise's deviation (n,) from the start of traces, up to where they get louder.

        ``smooth`` and ``raw`` (n, t) are the traces after the crosstalk, smoothed and not.
        """
        piece_length = int(np.clip(self.period, 8, smooth.shape[1] // 4 + 1))
        n_pieces = smooth.shape[1] // piece_length
        pieces = smooth[:, : n_pieces * piece_length].reshape(len(smooth), n_pieces, piece_length)
        scatters = pieces.std(axis=2)
        pooled = np.sqrt(np.cumsum(scatters**2, axis=1) / np.arange(1, n_pieces + 1))
        is_still_quiet = np.minimum.accumulate(scatters[:, 1:] <= 2.5 * pooled[:, :-1], axis=1)
        noise = 1.1 * pooled[range(len(smooth)), is_still_quiet.sum(axis=1)]
        # Beside its source, a trace has only its first few samples to go by.
        at_start = 3 * raw[:, : piece_length // 6 + 3].std(axis=1)
        has_early_wave = (at_start > 0) & (3 * at_start < scatters[:, 0])
        return np.where(has_early_wave, at_start, noise)


def _relative_amplitudes(samples: np.ndarray) -> np.ndarray:
    """Return the absolute values of the traces in ``samples`` (n, t), as shares of their peaks."""
    amplitudes = abs(samples)
    return amplitudes / (amplitudes.max(axis=1, keepdims=True) + 1e-30)


def _find_unstated_trigger(samples: np.ndarray, distances: Floats) -> int:
    """Return the index at which crosstalk reaches all the traces in ``samples`` (n, t) at once.

    It is 0 if there is no such crosstalk. ``distances`` (n,) are from each source to its receiver.
    A wave, unlike the trigger's electrical crosstalk, would reach the near receivers sooner than
    the far ones.
    """
    near, far = np.quantile(distances, [0.15, 0.85])
    if not far > 1.15 * near:
        return 0
    # Slopes, since hum hardly moves them. Noise alone keeps their median near its floor.
    slopes = _relative_amplitudes(ndimage.gaussian_filter1d(samples, 1.5, order=1))
    near_are_loud = _loud_samples(slopes[distances <= near])
    far_are_loud = _loud_samples(slopes[distances >= far])
    near_onset, far_onset = int(near_are_loud.argmax()), int(far_are_loud.argmax())
    moveout_of_a_wave = far_onset * (1 - near / far)
    is_at_once = far_onset - near_onset < min(moveout_of_a_wave / 4, 3) and moveout_of_a_wave > 4
    _, n_events = ndimage.label(ndimage.maximum_filter1d(far_are_loud, 9))
    return far_onset if is_at_once and n_events > 1 else 0


def _loud_samples(amplitudes: np.ndarray) -> Flags:
    """Return a mask (t,) of the samples at which most traces' ``amplitudes`` (n, t) are loud.

    The amplitudes are shares of each trace's peak. Loud means that their median over the traces is
    far above its lowest level.
    """
    level = np.median(amplitudes, axis=0)
    return level > 4 * ndimage.uniform_filter1d(level, 9).min() + 2e-3


def _loud_crosstalk_length(samples: np.ndarray) -> int:
    """Return the length of the loud crosstalk that begins the traces in ``samples`` (n, t).

    It is a number of samples, or 0 for none. Crosstalk is loud if it would hide the pulse.
    """
    level = ndimage.maximum_filter1d(np.median(_relative_amplitudes(np.diff(samples)), axis=0), 9)
    end = int(np.argmax(level < 0.02 + 2 * level.min()))
    if level[:4].max() > 0.3 and 0 < end < len(level) / 2:
        return end + _loud_crosstalk_length(samples[:, end:])
    return 0


def _faint_crosstalk_length(samples: np.ndarray, distances: Floats, period: float) -> int:
    """Return the length of the faint crosstalk that begins the traces in ``samples`` (n, t).

    It is a number of samples, or 0 for none. The crosstalk is measured on the traces with the
    longer source-receiver ``distances`` (n,), where it is over before any wave comes. ``period`` is
    the pulse's, in samples.
    """
    amplitudes = _relative_amplitudes(samples[distances >= np.median(distances)])
    level = ndimage.maximum_filter1d(np.median(amplitudes, axis=0), int(period / 4) | 1)
    energies = np.cumsum(amplitudes**2, axis=1)
    waves_end = int(np.median(np.argmax(energies > 0.9 * energies[:, -1:], axis=1)))
    latest_start = min(int(period / 3), waves_end)  # crosstalk may start a little after the trigger
    quietest = latest_start + level[latest_start : waves_end + 1].argmin()
    loud = np.flatnonzero(level[:quietest] > 3 * level[quietest] + 1e-4)
    if not len(loud) or loud[0] >= period:
        return 0
    quiet = np.flatnonzero(level[:quietest] < 2 * level[quietest] + 1e-4)
    quiet_again = quiet[quiet > loud[0]].min(initial=quietest)
    return int(loud[loud < quiet_again][-1] + 1)
