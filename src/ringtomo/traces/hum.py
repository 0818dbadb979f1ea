"""Telling a pulse from the hum and the drift that it rides on."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg, ndimage

_MOST_TONES, _FEWEST_CYCLES = 3, 4  # a tone with fewer in a trace is a drift
_MOSTLY = 0.6  # the share of a trace's noise that makes a tone worth taking out
_BANDWIDTH = 0.45  # of each band that is searched for the pulse, in the log of frequency
_STIFFNESS = 0.1  # of a baseline, which then follows what lasts five periods or more


def pulse_period(samples: np.ndarray) -> float:
    """The period, in samples, of the band in which traces (n, t) have their strongest burst.

    A burst counts by how far it rises above its band's low level, so that hum counts for nothing.
    """
    samples = samples[np.ptp(samples, axis=1) > 0]
    samples, length = samples[:: len(samples) // 24 + 1], samples.shape[1]
    if not len(samples):
        return length / 8
    samples = samples - np.linspace(samples[:, 0], samples[:, -1], length, axis=1)
    size = fft.next_fast_len(2 * length)
    # Turned about its end, a drifting trace goes on with no step and no kink.
    spectra = fft.rfft(np.hstack([samples, -samples[:, ::-1]]).astype(np.float32), size)
    frequencies = np.log(fft.rfftfreq(size).clip(1e-9))
    periods = np.geomspace(3, length / 3, round(3 * np.log2(length / 9)) + 1)
    bursts = []
    for period in periods:
        band = np.exp(-0.5 * ((frequencies + np.log(period)) / _BANDWIDTH) ** 2, dtype=np.float32)
        points = min(fft.next_fast_len(int(5 * size / period)), size)  # which hold all of the band
        envelopes = abs(fft.ifft((spectra * band)[:, :points], points))[:, : points // 2] * points
        bursts.append(envelopes.max(axis=1) - 3 * np.quantile(envelopes, 0.15, axis=1))
    bursts = np.clip(bursts, 0, None)
    scores = np.mean(bursts / (np.max(bursts, axis=0) + 1e-30), axis=1)
    best = scores.argmax()
    near = np.s_[max(best - 2, 0) : best + 3]
    return float(np.exp(np.average(np.log(periods[near]), weights=scores[near] ** 4 + 1e-30)))


def baselines(samples: np.ndarray, period: float) -> np.ndarray:
    """The slow part (n, t) of traces, taken from their quiet stretches and carried under the rest.

    It is Whittaker's smoother through the means of half periods.
    """
    size, (count, length) = max(round(period / 2), 2), samples.shape
    if (pieces := length // size) < 8:
        return np.zeros_like(samples)
    weights = _quietness(samples, period, size)[:, :pieces]
    # The penalty on third differences, as the lower bands of one matrix for all the traces.
    stencil, bands = [1, -3, 3, -1], np.zeros((4, pieces))
    for first, second in zip(*np.triu_indices(4), strict=True):
        bands[second - first, first : first + pieces - 3] += stencil[first] * stencil[second]
    bands = np.tile(_STIFFNESS * bands, count)
    bands[0] += weights.ravel()
    means = samples[:, : pieces * size].reshape(count, pieces, size).mean(axis=2)
    levels = linalg.solveh_banded(bands, (weights * means).ravel(), lower=True)
    levels = np.pad(levels.reshape(count, -1), [(0, 0), (1, 2)], "reflect", reflect_type="odd")
    whole, share = np.divmod((np.arange(length) - (size - 1) / 2) / size + 1, 1)
    before, after = (levels[:, whole.astype(int) + step] for step in (0, 1))
    return (before + share * (after - before)).astype(samples.dtype)


def drifts(samples: np.ndarray, period: float) -> bool:
    """Whether the baselines of traces (n, t) wander by more than their noise."""
    samples = samples[:: len(samples) // 32 + 1]
    slow = baselines(samples, period)
    wander = np.subtract(*np.quantile(slow, [0.9, 0.1], axis=1))
    noise = np.median(abs(samples - slow), axis=1) + 1e-3 * abs(samples - slow).max(axis=1)
    return bool(np.mean(wander > 4 * noise) > 0.25)


def tones(samples: np.ndarray, period: float) -> tuple[float, ...]:
    """The frequencies, in cycles a sample, of steady tones that are most of some traces' noise.

    The mains make such hum. Its period may be the pulse's own, so that no filter can take it out.
    """
    samples, found = samples[:: len(samples) // 32 + 1], list[float]()
    length = samples.shape[1]
    weights, size = _quietness(samples, period, 1), fft.next_fast_len(16 * length)
    for _ in range(_MOST_TONES):
        rest = samples - np.average(samples, 1, weights, keepdims=True)
        power = np.average(rest**2, 1, weights, keepdims=True) + 1e-60
        amplitudes = 2 * abs(fft.rfft(weights * rest, size)) / weights.sum(axis=1, keepdims=True)
        shares = amplitudes**2 / 2 / power
        lowest = _FEWEST_CYCLES * size // length
        scores = np.mean(shares**2, axis=0)[lowest:]
        best = scores[1:-1].argmax() + 1
        before, top, after = scores[best - 1 : best + 2]
        if top <= max(before, after) or np.mean(shares[:, lowest + best] > _MOSTLY) < 0.1:
            break
        found.append((lowest + best + (after - before) / (2 * (2 * top - before - after))) / size)
        samples = without_tones(samples, period, found[-1:])
    return tuple(found)


def without_tones(samples: np.ndarray, period: float, frequencies: Sequence[float]) -> np.ndarray:
    """Traces (n, t) less some tones, each fitted to the stretches where a trace is quiet."""
    if not frequencies:
        return samples
    phases = 2 * np.pi * np.outer(range(samples.shape[1]), frequencies)
    waves = np.column_stack([np.sin(phases), np.cos(phases), np.ones(len(phases))])
    weights, count = _quietness(samples, period, 1), waves.shape[1]
    products = (waves[:, :, None] * waves[:, None]).reshape(len(waves), -1)
    normal = (weights @ products).reshape(-1, count, count) + 1e-6 * np.eye(count)
    sizes = np.linalg.solve(normal, ((weights * samples) @ waves)[..., None])[..., 0]
    rest = samples - (sizes[:, :-1] @ waves[:, :-1].T).astype(samples.dtype)
    # A long ringing can pass for a tone, but is not there at the start of the trace.
    before, after = (each[:, : max(round(period), 8)].std(axis=1) for each in (samples, rest))
    return np.where((after < 1.5 * before)[:, None], rest, samples)


def _quietness(samples: np.ndarray, period: float, step: int) -> np.ndarray:
    """Weights (n, t / step) that are one where a trace has only noise, and tiny under its waves."""
    fast = (samples - _smoothed(samples, period / 4)).astype(float)
    loudness = ndimage.uniform_filter1d(fast**2, max(round(period / 2), 2))[:, step // 2 :: step]
    loudness = ndimage.maximum_filter1d(loudness.clip(0), 2 * round(period / 2 / step) + 1)
    quiet = 3 * np.quantile(loudness, 0.1, axis=1, keepdims=True)
    quiet += 1e-7 * loudness.max(axis=1, keepdims=True) + 1e-60
    return (quiet / np.maximum(loudness, quiet)) ** 1.5 + 1e-8


def _smoothed(samples: np.ndarray, width: float) -> np.ndarray:
    """Traces (n, t) under a Gaussian, which keeps a slope as it is up to their ends."""
    margin = min(int(4 * width) + 1, samples.shape[1] - 1)
    padded = np.pad(samples, [(0, 0), (margin, margin)], "reflect", reflect_type="odd")
    return ndimage.gaussian_filter1d(padded, width)[:, margin:-margin]
