"""Telling a pulse from the hum and the drift that it rides on. Periods are in samples."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg, ndimage

_MAX_TONES = 3
_MIN_TONE_CYCLES = 4  # a tone with fewer in a trace is a drift
_MIN_TONE_SHARE = 0.6  # of a trace's noise power, which makes a tone worth taking out
_LOG_BANDWIDTH = 0.45  # of each band that is searched for the pulse, in the log of frequency
_BASELINE_STIFFNESS = 0.1  # a baseline then follows what lasts five periods or more


def dominant_period(samples: np.ndarray) -> float:
    """Return the period of the strongest burst in the traces ``samples`` (n, t).

    The period is in samples, and is that of the burst's frequency band. A burst counts by how far
    it rises above its band's low level, so that hum counts for nothing.
    """
    length = samples.shape[1]
    samples = _subsample(samples[np.ptp(samples, axis=1) > 0], 24)
    if not len(samples):
        return length / 8
    samples = samples - np.linspace(samples[:, 0], samples[:, -1], length, axis=1)
    size = fft.next_fast_len(2 * length)
    # Turned about its end, a drifting trace goes on with no step and no kink.
    spectra = fft.rfft(np.hstack([samples, -samples[:, ::-1]]).astype(np.float32), size)
    log_frequencies = np.log(fft.rfftfreq(size).clip(1e-9))
    periods = np.geomspace(3, length / 3, round(3 * np.log2(length / 9)) + 1)  # three to an octave
    bursts = []
    for period in periods:
        detuning = (log_frequencies + np.log(period)) / _LOG_BANDWIDTH
        band = np.exp(-0.5 * detuning**2, dtype=np.float32)
        points = min(fft.next_fast_len(int(5 * size / period)), size)  # which hold all of the band
        analytic = fft.ifft((spectra * band)[:, :points], points)
        envelopes = abs(analytic)[:, : points // 2] * points
        bursts.append(envelopes.max(axis=1) - 3 * np.quantile(envelopes, 0.15, axis=1))
    bursts = np.clip(bursts, 0, None)
    scores = np.mean(bursts / (np.max(bursts, axis=0) + 1e-30), axis=1)
    best = scores.argmax()
    near = slice(max(best - 2, 0), best + 3)
    return float(np.exp(np.average(np.log(periods[near]), weights=scores[near] ** 4 + 1e-30)))


def fit_baselines(samples: np.ndarray, period: float) -> np.ndarray:
    """Return the slow drift (n, t) of the traces in ``samples`` (n, t).

    ``period`` is the pulse's, in samples. The drift is Whittaker's smoother through the means of
    half periods, fitted where the traces are quiet, and so carries on under the waves.
    """
    n_traces, length = samples.shape
    piece_length = max(round(period / 2), 2)
    n_pieces = length // piece_length
    if n_pieces < 8:
        return np.zeros_like(samples)
    weights = _quiet_weights(samples, period, piece_length)[:, :n_pieces]
    # The penalty on third differences, as the lower bands of one matrix for all the traces.
    stencil = [1, -3, 3, -1]
    bands = np.zeros((4, n_pieces))
    for first, second in zip(*np.triu_indices(4), strict=True):
        bands[second - first, first : first + n_pieces - 3] += stencil[first] * stencil[second]
    bands = np.tile(_BASELINE_STIFFNESS * bands, n_traces)
    bands[0] += weights.ravel()
    pieces = samples[:, : n_pieces * piece_length].reshape(n_traces, n_pieces, piece_length)
    levels = linalg.solveh_banded(bands, (weights * pieces.mean(axis=2)).ravel(), lower=True)

    # Interpolate from the pieces' middles to the samples, and extrapolate at the ends.
    levels = np.pad(levels.reshape(n_traces, -1), [(0, 0), (1, 2)], "reflect", reflect_type="odd")
    piece, share = np.divmod((np.arange(length) - (piece_length - 1) / 2) / piece_length + 1, 1)
    before, after = levels[:, piece.astype(int)], levels[:, piece.astype(int) + 1]
    return (before + share * (after - before)).astype(samples.dtype)


def has_drift(samples: np.ndarray, period: float) -> bool:
    """Say whether over a quarter of the traces in ``samples`` (n, t) have a wandering baseline.

    ``period`` is the pulse's, in samples. A baseline follows only what is much slower, and counts
    if it wanders beyond the noise.
    """
    samples = _subsample(samples, 32)
    baselines = fit_baselines(samples, period)
    low, high = np.quantile(baselines, [0.1, 0.9], axis=1)
    amplitudes = abs(samples - baselines)
    noise = np.median(amplitudes, axis=1) + 1e-3 * amplitudes.max(axis=1)
    return bool(np.mean(high - low > 4 * noise) > 0.25)


def find_tones(samples: np.ndarray, period: float) -> tuple[float, ...]:
    """Return the frequencies of up to three tones of hum in the traces ``samples`` (n, t).

    The frequencies are in cycles a sample. ``period`` is the pulse's, in samples. A tone counts if
    it is most of the noise in a tenth of the traces. The mains make such hum. Its period may be the
    pulse's own, so that no filter can take it out.
    """
    samples = _subsample(samples, 32)
    length = samples.shape[1]
    weights = _quiet_weights(samples, period, 1)
    size = fft.next_fast_len(16 * length)
    lowest = _MIN_TONE_CYCLES * size // length
    frequencies: list[float] = []
    for _ in range(_MAX_TONES):
        centred = samples - np.average(samples, 1, weights, keepdims=True)
        power = np.average(centred**2, 1, weights, keepdims=True) + 1e-60
        amplitudes = 2 * abs(fft.rfft(weights * centred, size)) / weights.sum(axis=1, keepdims=True)
        shares = amplitudes**2 / 2 / power
        scores = np.mean(shares**2, axis=0)[lowest:]
        best = scores[1:-1].argmax() + 1
        before, top, after = scores[best - 1 : best + 2]
        if top <= max(before, after) or np.mean(shares[:, lowest + best] > _MIN_TONE_SHARE) < 0.1:
            break
        vertex = (after - before) / (2 * (2 * top - before - after))  # of a parabola through them
        frequencies.append((lowest + best + vertex) / size)
        samples = remove_tones(samples, period, frequencies[-1:])
    return tuple(frequencies)


def remove_tones(samples: np.ndarray, period: float, frequencies: Sequence[float]) -> np.ndarray:
    """Return the traces in ``samples`` (n, t), less sinusoids of the given ``frequencies``.

    The sinusoids are fitted where a trace is quiet. ``period`` is the pulse's, in samples, and the
    ``frequencies`` are in cycles a sample.
    """
    if not frequencies:
        return samples
    phases = 2 * np.pi * np.outer(range(samples.shape[1]), frequencies)
    basis = np.column_stack([np.sin(phases), np.cos(phases), np.ones(len(phases))])
    n_terms = basis.shape[1]
    weights = _quiet_weights(samples, period, 1)
    products = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
    normal = (weights @ products).reshape(-1, n_terms, n_terms) + 1e-6 * np.eye(n_terms)
    coefficients = np.linalg.solve(normal, ((weights * samples) @ basis)[..., None])[..., 0]
    filtered = samples - (coefficients[:, :-1] @ basis[:, :-1].T).astype(samples.dtype)
    # A long ringing can pass for a tone, but is not there at the start of the trace.
    start = slice(max(round(period), 8))
    is_real_tone = filtered[:, start].std(axis=1) < 1.5 * samples[:, start].std(axis=1)
    return np.where(is_real_tone[:, None], filtered, samples)


def _subsample(samples: np.ndarray, most: int) -> np.ndarray:
    """Return evenly spaced rows of the traces in ``samples`` (n, t), no more than ``most`` rows."""
    return samples[:: len(samples) // most + 1]


def _quiet_weights(samples: np.ndarray, period: float, step: int) -> np.ndarray:
    """Return weights (n, t / step) that mark where the traces in ``samples`` (n, t) are quiet.

    A weight is one in noise, and tiny under waves. ``period`` is the pulse's, in samples. There is
    a weight for every ``step`` samples.
    """
    high_passed = (samples - _gaussian_smooth(samples, period / 4)).astype(float)
    power = ndimage.uniform_filter1d(high_passed**2, max(round(period / 2), 2))
    power = power[:, step // 2 :: step].clip(0)
    power = ndimage.maximum_filter1d(power, 2 * round(period / 2 / step) + 1)
    quiet = 3 * np.quantile(power, 0.1, axis=1, keepdims=True)
    quiet += 1e-7 * power.max(axis=1, keepdims=True) + 1e-60
    return (quiet / np.maximum(power, quiet)) ** 1.5 + 1e-8


def _gaussian_smooth(samples: np.ndarray, width: float) -> np.ndarray:
    """Return the traces in ``samples`` (n, t) smoothed by a Gaussian, keeping their end slopes.

    ``width`` is the Gaussian's standard deviation, in samples.
    """
    margin = min(int(4 * width) + 1, samples.shape[1] - 1)
    padded = np.pad(samples, [(0, 0), (margin, margin)], "reflect", reflect_type="odd")
    return ndimage.gaussian_filter1d(padded, width)[:, margin:-margin]
