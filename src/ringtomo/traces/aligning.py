"""Timing each trace against its neighbours' stack, or against the same pair's trace in water.

Both work on windows that are resampled to `STEPS` samples for each period of the pulse.
"""

from functools import partial

import numpy as np
from scipy import special

from ringtomo.scans.array_types import Floats, Indices
from ringtomo.traces.expectation import expected
from ringtomo.traces.onsets import CLEAR, first_swings
from ringtomo.traces.parallel import map_rows
from ringtomo.traces.windows import resample, sliding_dot, sliding_variance

STEPS = 24
_FREEDOM = 4.0  # independent samples in each period, once the hiss is gone
_FLOOR = 0.01 * STEPS  # no pulse keeps its shape so well that a pick is better than this
_TURNED = 5.0  # the log odds against a receiver that is wired the other way round
_ALIKE = 0.05  # the share of its power by which a pulse may differ, beyond the noise
_COARSE = 8  # samples to a period, under which the start of a swing is not sampled
_QUIET, _SWING = STEPS, 16  # before an onset; and after it, which is little more than one swing
_LAGS = np.arange(-2 * STEPS, 2 * STEPS + 1)
_WHOLE = np.arange(-STEPS // 2, 5 * STEPS)  # about an onset: all of most pulses


def among_neighbours(
    smooth: np.ndarray, noise: Floats, period: float, due: Floats, model: Floats, near: Indices
) -> tuple[Floats, Floats, Floats]:
    """The times (n,) of cleaned traces, their errors, and their strength over the noise.

    Args:
        due: (n,) where to start, in samples as all times here are.
        model: (n,) times that are right but for a change that is slow from trace to trace.
        near: (n, k) each one's neighbours.
    """
    step, span, times = period / STEPS, np.arange(-_QUIET, _SWING), due
    for _ in range(4):
        own = _levelled(resample(smooth, times, step * span))
        size = np.sqrt(np.mean(own[:, _QUIET:] ** 2, axis=1)) + 1e-30
        # Each counts by how quiet it is before its pick, so that a late one counts for little.
        hush = noise**2 + np.mean(own[:, : _QUIET - 3] ** 2, axis=1) + 0.01 * size**2 + 1e-30
        parts = own * (size / hush)[:, None].astype(np.float32)
        signs = np.sign(np.sum(parts[near] * parts[near].sum(1, keepdims=True), axis=2))
        weights = signs / np.arange(2, near.shape[1] + 2)
        stack = np.einsum("nk,nkw->nw", weights, parts[near])
        centre, deviation = expected(model, times, near)
        lags, spread = map_rows(
            partial(_align_with_stack, step=step), smooth, noise, stack, centre, deviation
        )
        # The stack is quieter than any trace, so it is what says where the swing begins.
        # So short a stretch of it may be quiet by chance, so its traces' noise is a floor.
        floor = 0.7 * np.linalg.norm(weights * (noise * size / hush)[near], axis=1)
        scatter = np.maximum(stack[:, : _QUIET - 4].std(axis=1), floor) + 1e-30
        begins = first_swings(stack, scatter, STEPS, 4).times - _QUIET
        times = centre + step * (lags + np.where(abs(begins) < STEPS / 2, begins, 0))
    # A clear trace knows its own onset best, since its swing may be broader than the others'.
    own = _levelled(resample(smooth, times, step * span))
    alone, error, _ = first_swings(own, noise, STEPS, 4)
    variances = np.array([spread**2 + (2 * _FLOOR) ** 2, error**2 + _FLOOR**2])
    shift = np.where(abs(alone - _QUIET) < STEPS / 3, alone - _QUIET, np.nan)
    share = np.nan_to_num(variances[0] / variances.sum(axis=0)) * np.isfinite(shift)
    errors = np.sqrt(
        variances[0] * (1 - share) + _FLOOR**2 + np.nan_to_num(shift) ** 2 * share * (1 - share)
    )
    strength = resample(smooth, times, step * np.arange(3 * STEPS)).std(axis=1) / (noise + 1e-30)
    return times + step * share * np.nan_to_num(shift), step * errors, strength


def by_whole_pulse(
    smooth: np.ndarray, noise: Floats, period: float, times: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """Times and errors (n,), mended where a trace has the clear ones' pulse, but a hidden start.

    A tone burst builds up over several swings, so a weak one seems to begin a swing or two late.
    Coarse sampling hides every start between two samples, but keeps the phase of the whole pulse.
    """
    step, span = period / STEPS, _WHOLE
    own = _levelled(resample(smooth, times, step * span), STEPS // 2 - 2)
    sizes = own.std(axis=1, dtype=float) + 1e-30
    clear = np.argsort(-sizes / noise)[: min(len(times) // 3 + 1, 256)]
    weights, _, (pulse, *_) = np.linalg.svd(own[clear] / sizes[clear, None], full_matrices=False)
    pulse = pulse * np.sign(np.median(weights[:, 0])) / (pulse.std() + 1e-30)
    is_faint = sizes * abs(pulse[:STEPS]).max() < 2 * CLEAR * noise
    rows = np.flatnonzero(is_faint | (period < _COARSE))
    if not len(rows):
        return times, errors

    def align(traces: np.ndarray, centres: Floats) -> tuple[Floats, Floats, Floats]:
        searched = _searched(traces, centres, step, span)
        likeness = _likeness(searched, np.broadcast_to(pulse, (len(traces), len(pulse))))
        lags, spread = _peak(_odds_of_either_sign(likeness, len(span)))
        return lags, spread, 1 - abs(likeness).max(axis=1) ** 2

    lags, spread, unlike = map_rows(align, smooth[rows], times[rows])
    # Noise makes a pulse unlike the others, and so do the cubics between coarse samples.
    allowed = _ALIKE + 1.5 * (noise / sizes)[rows] ** 2 + 1 / period**2
    is_mended = (unlike < allowed) & (spread < STEPS / 4)
    times, errors, rows = times.copy(), errors.copy(), rows[is_mended]
    times[rows] += step * lags[is_mended]
    errors[rows] = step * np.hypot(spread[is_mended], 2 * _FLOOR)
    return times, errors


def against_water(
    cleaned: tuple[np.ndarray, Floats],
    reference: tuple[np.ndarray, Floats],
    period: float,
    times: Floats,
    errors: Floats,
    onsets: Floats,
) -> tuple[Floats, Floats]:
    """How much later (n,) each first pulse is than the water's, and the error of that.

    Args:
        cleaned, reference: the traces (n, samples) and their noise (n,), and then the water's.
        times, errors: (n,) the traces' own picks, which settle which swing goes with which.
        onsets: (n,) the water's picks.
    """
    (smooth, noise), (water, water_noise) = cleaned, reference
    step = period / STEPS

    def correlate(traces: np.ndarray, picks: Floats, known: np.ndarray, at: Floats) -> list[Floats]:
        return [
            _likeness(_searched(traces, picks, step, _WHOLE), resample(known, at, step * _WHOLE))
        ]

    # Only the whole pulse tells one swing from the next, or a delay from wires that were swapped.
    (whole,) = map_rows(correlate, smooth, times, water, onsets)
    sign = -1 if np.mean(whole.max(axis=1) < -whole.min(axis=1)) > 0.6 else 1
    compare = partial(_first_pulse_delays, period=period, sign=sign)
    delays, errors = map_rows(
        compare, smooth, noise, times, errors, water, water_noise, onsets, whole
    )
    return delays, errors


def _first_pulse_delays(
    smooth: np.ndarray,
    noise: Floats,
    times: Floats,
    errors: Floats,
    water: np.ndarray,
    water_noise: Floats,
    onsets: Floats,
    whole: Floats,
    period: float,
    sign: int,
) -> tuple[Floats, Floats]:
    """Return the results of `against_water`, given the whole pulses' correlation and polarity."""
    step, span = period / STEPS, np.arange(-STEPS // 4, STEPS + 1)
    taper = np.sin(np.linspace(0, np.pi, len(span) + 2)[1:-1]).astype(np.float32) ** 0.5
    pulses = _levelled(resample(water, onsets, step * span), 3)
    likeness = _likeness(_searched(smooth, times, step, span), pulses, taper)
    likeness, pulses = sign * likeness, sign * pulses
    prior = -2 * np.log1p((_LAGS / np.hypot(errors / step, STEPS / 8)[:, None]) ** 2 / 3)
    rough = _peak(prior + _odds(likeness, len(span)) + _odds(sign * whole, len(_WHOLE)))[0]
    lags = _peak(np.where(abs(_LAGS - rough[:, None]) < 3, likeness, -1))[0]
    fitted = resample(smooth, times + step * lags, step * span)
    alike = _likeness(fitted, pulses, taper)[:, 0]
    # What differs in shape by diffraction could as well have differed in phase. Noise averages out.
    unlike, count = 1 / alike.clip(0.05, 1) ** 2 - 1, _FREEDOM * len(span) / STEPS
    noisy = noise**2 / (fitted.var(1, float) + 1e-60) + water_noise**2 / (
        pulses.var(1, float) + 1e-60
    )
    phases = np.sqrt(unlike - np.minimum(noisy, unlike) * (1 - 1 / count))
    return times + step * lags - onsets, np.hypot(
        period / (2 * np.pi) * phases, 0.7 * step * _FLOOR
    )


def _align_with_stack(
    smooth: np.ndarray,
    noise: Floats,
    stack: np.ndarray,
    centre: Floats,
    deviation: Floats,
    step: float,
) -> tuple[Floats, Floats]:
    """Return the lags (n,) from ``centre`` at which traces best match stacks, and their spread."""
    span = np.arange(-_QUIET, _SWING)
    searched = _searched(smooth, centre, step, span)
    prior = -2 * np.log1p((_LAGS / np.hypot(deviation / step, STEPS / 16)[:, None]) ** 2 / 3)
    # A first arrival has only noise before it, and more than noise after.
    weights = np.full(_QUIET - 2, 1 / (_QUIET - 2))
    powers = sliding_variance(searched / noise[:, None].astype(np.float32), weights)
    before, across = powers[:, : len(_LAGS)], powers[:, STEPS // 3 : STEPS // 3 + len(_LAGS)]
    prior += np.log(across.clip(3, 100)) - _FREEDOM * np.log((before / 3).clip(1))
    return _peak(prior + _odds_of_either_sign(_likeness(searched, stack), len(span)))


def _searched(traces: np.ndarray, centres: Floats, step: float, span: Indices) -> np.ndarray:
    """Windows that hold a span at each of the `_LAGS`."""
    return resample(traces, centres, step * np.arange(_LAGS[0] + span[0], _LAGS[-1] + span[-1] + 1))


def _levelled(windows: np.ndarray, quiet: int = _QUIET - 4) -> np.ndarray:
    return windows - windows[:, :quiet].mean(axis=1, keepdims=True)


def _likeness(
    searched: np.ndarray, templates: np.ndarray, taper: np.ndarray | None = None
) -> Floats:
    """(n, lags) the correlation of templates (n, w) with each stretch of longer windows."""
    weights = np.ones(templates.shape[1], np.float32) if taper is None else taper**2
    weights = weights / weights.sum()
    templates = templates - (templates @ weights)[:, None]
    scaled = searched.astype(float) / (abs(searched).max(axis=1, keepdims=True) + 1e-30)
    variances = sliding_variance(scaled, weights)
    products = sliding_dot(scaled, templates * weights.astype(float))
    return products / (
        np.sqrt(variances.clip(1e-12) * (templates.astype(float) ** 2 @ weights)[:, None]) + 1e-300
    )


def _odds(likeness: Floats, length: int) -> Floats:
    """The log odds that windows of that length hold the template, and not just noise."""
    return -_FREEDOM * length / STEPS / 2 * np.log(1.002 - likeness.clip(0, 1) ** 2)


def _odds_of_either_sign(likeness: Floats, length: int) -> Floats:
    """Return the log odds that windows hold the template, perhaps with its polarity reversed."""
    odds = _odds(abs(likeness), length)
    return np.where(likeness < 0, np.maximum(odds - _TURNED, _odds(np.zeros(1), length)), odds)


def _peak(scores: Floats) -> tuple[Floats, Floats]:
    """The lags (n,) at the top of scores (n, lags), and their deviation if those are log odds."""
    at = scores[:, 1:-1].argmax(axis=1) + 1
    before, top, after = (scores[range(len(at)), at + k] for k in (-1, 0, 1))
    lags = _LAGS[at] + ((after - before) / (2 * (2 * top - before - after) + 1e-12)).clip(-0.5, 0.5)
    return lags, np.sqrt(
        np.sum(special.softmax(scores, axis=1) * (_LAGS - lags[:, None]) ** 2, axis=1)
    )
