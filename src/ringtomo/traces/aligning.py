"""Timing traces by correlation: with their neighbours, with a common pulse, or with water's.

Each works on windows that are resampled to 24 *points* for each period of the pulse. Onsets and
their errors are in the traces' own samples, lags are in points, and ``step`` is the number of
samples from one point to the next.
"""

from functools import partial

import numpy as np
from scipy import special

from ringtomo.scans.array_types import Floats, Indices
from ringtomo.traces.onsets import ONSET_SIGMAS, find_first_swings
from ringtomo.traces.parallel import map_rows
from ringtomo.traces.prediction import predict_from_neighbours
from ringtomo.traces.windows import resample, sliding_dot, sliding_variance

_PERIOD = 24  # points
_MIN_ERROR = 0.01 * _PERIOD  # no pulse keeps its shape so well that a pick is better than this
_DEGREES_OF_FREEDOM = 4.0  # independent samples in each period of a smoothed trace
_REVERSAL_PENALTY = 5.0  # the log odds against a receiver that is wired the other way round
_SHAPE_TOLERANCE = 0.05  # the share of its power by which a pulse may differ, beyond the noise
_COARSE_SAMPLING = 8  # samples to a period, under which the start of a swing is not sampled
_STACKING_PASSES = 4

_LAGS = np.arange(-2 * _PERIOD, 2 * _PERIOD + 1)  # those that are searched
# Three spans of points about an onset. The first has a period of quiet, and little over one swing.
_QUIET_POINTS = _PERIOD
_FIRST_SWING = np.arange(-_QUIET_POINTS, 16)
_FIRST_CYCLE = np.arange(-_PERIOD // 4, _PERIOD + 1)
_WHOLE_PULSE = np.arange(-_PERIOD // 2, 5 * _PERIOD)


def align_with_neighbours(
    smooth: np.ndarray,
    noise: Floats,
    period: float,
    onsets: Floats,
    model_times: Floats,
    neighbours: Indices,
) -> tuple[Floats, Floats, Floats]:
    """Refine onsets by aligning each trace's first swing with the stack of its neighbours'.

    Args:
        smooth: (n, t) the denoised traces.
        noise: (n,) the standard deviation of each one's noise.
        period: the pulse's, in samples.
        onsets: (n,) first guesses, in samples.
        model_times: (n,) onsets that are right but for a change that is slow from trace to trace.
        neighbours: (n, k) the indices of each trace's nearest ones, the nearest first.

    Returns:
        The onsets (n,) and their errors (n,) in samples, and each trace's signal-to-noise ratio
        (n,) over three periods.
    """
    step = period / _PERIOD
    for _ in range(_STACKING_PASSES):
        swings = _remove_level(resample(smooth, onsets, step * _FIRST_SWING))
        stacks, stack_noise = _stack_neighbours(swings, noise, neighbours)
        predicted, deviations = predict_from_neighbours(model_times, onsets, neighbours)
        lags, spreads = map_rows(
            partial(_lags_from_stacks, step=step), smooth, noise, stacks, predicted, deviations
        )
        # The stack is quieter than any trace, so it is what says where the swing begins.
        stack_onsets = find_first_swings(stacks, stack_noise, _PERIOD, 4).onsets - _QUIET_POINTS
        stack_onsets = np.where(abs(stack_onsets) < _PERIOD / 2, stack_onsets, 0)
        onsets = predicted + step * (lags + stack_onsets)

    # A clear trace knows its own onset best, since its swing may be broader than the others'. So
    # that onset and the aligned one are averaged, each by the inverse of its variance.
    swings = _remove_level(resample(smooth, onsets, step * _FIRST_SWING))
    own = find_first_swings(swings, noise, _PERIOD, 4)
    is_close = abs(own.onsets - _QUIET_POINTS) < _PERIOD / 3
    shifts = np.where(is_close, own.onsets - _QUIET_POINTS, 0)
    aligned_variance = spreads**2 + (2 * _MIN_ERROR) ** 2
    own_variance = own.errors**2 + _MIN_ERROR**2
    own_share = np.nan_to_num(aligned_variance / (aligned_variance + own_variance))
    own_share = np.where(is_close, own_share, 0)
    disagreement = shifts**2 * own_share * (1 - own_share)
    errors = np.sqrt(aligned_variance * (1 - own_share) + _MIN_ERROR**2 + disagreement)
    signal = resample(smooth, onsets, step * np.arange(3 * _PERIOD)).std(axis=1)
    return onsets + step * own_share * shifts, step * errors, signal / (noise + 1e-30)


def align_with_common_pulse(
    smooth: np.ndarray, noise: Floats, period: float, onsets: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """Return onsets (n,) and errors (n,), corrected by the whole pulse where its start is hidden.

    The pulse is that of the clearest traces. A tone burst builds up over several swings, so a weak
    one seems to begin a swing or two late. Coarse sampling hides every start between two samples,
    but keeps the phase of the whole pulse.

    Args:
        smooth: (n, t) the denoised traces.
        noise: (n,) the standard deviation of each one's noise.
        period: the pulse's, in samples.
        onsets, errors: (n,) the picks so far and their standard errors, in samples.
    """
    step = period / _PERIOD
    pulses = _remove_level(resample(smooth, onsets, step * _WHOLE_PULSE), _PERIOD // 2 - 2)
    sizes = pulses.std(axis=1, dtype=float) + 1e-30
    clearest = np.argsort(-sizes / noise)[: min(len(onsets) // 3 + 1, 256)]
    loadings, _, components = np.linalg.svd(
        pulses[clearest] / sizes[clearest, None], full_matrices=False
    )
    common = components[0] * np.sign(np.median(loadings[:, 0])) / (components[0].std() + 1e-30)
    has_faint_start = sizes * abs(common[:_PERIOD]).max() < 2 * ONSET_SIGMAS * noise
    rows = np.flatnonzero(has_faint_start | (period < _COARSE_SAMPLING))
    if not len(rows):
        return onsets, errors

    def align(traces: np.ndarray, centres: Floats) -> tuple[Floats, Floats, Floats]:
        searched = _search_windows(traces, centres, step, _WHOLE_PULSE)
        correlations = _correlate(searched, np.broadcast_to(common, (len(traces), len(common))))
        lags, spreads = _best_lags(_log_odds_of_either_polarity(correlations, len(common)))
        return lags, spreads, 1 - abs(correlations).max(axis=1) ** 2

    lags, spreads, misfits = map_rows(align, smooth[rows], onsets[rows])
    # Noise makes a pulse unlike the others, and so does interpolation between coarse samples.
    allowed = _SHAPE_TOLERANCE + 1.5 * (noise / sizes)[rows] ** 2 + 1 / period**2
    is_match = (misfits < allowed) & (spreads < _PERIOD / 4)
    onsets, errors = onsets.copy(), errors.copy()
    onsets[rows[is_match]] += step * lags[is_match]
    errors[rows[is_match]] = step * np.hypot(spreads[is_match], 2 * _MIN_ERROR)
    return onsets, errors


def align_with_water(
    scan: tuple[np.ndarray, Floats],
    reference: tuple[np.ndarray, Floats],
    period: float,
    onsets: Floats,
    errors: Floats,
    water_onsets: Floats,
) -> tuple[Floats, Floats]:
    """Return how many samples (n,) each first pulse is later than in water, and the errors (n,).

    Args:
        scan: the denoised traces (n, t), and the standard deviation (n,) of their noise.
        reference: those two for the traces in water.
        period: the pulse's, in samples.
        onsets: (n,) the scan's own picks, which settle which swing goes with which.
        errors: (n,) the errors of the scan's own picks.
        water_onsets: (n,) the picks in water.
    """
    smooth, noise = scan
    water, water_noise = reference
    step = period / _PERIOD

    def correlate_whole_pulses(
        smooth: np.ndarray, onsets: Floats, water: np.ndarray, water_onsets: Floats
    ) -> list[Floats]:
        templates = resample(water, water_onsets, step * _WHOLE_PULSE)
        return [_correlate(_search_windows(smooth, onsets, step, _WHOLE_PULSE), templates)]

    # Only the whole pulse tells one swing from the next, or a delay from wires that were swapped.
    (whole,) = map_rows(correlate_whole_pulses, smooth, onsets, water, water_onsets)
    is_reversed = np.mean(whole.max(axis=1) < -whole.min(axis=1)) > 0.6
    polarity = -1 if is_reversed else 1
    templates = polarity * _remove_level(resample(water, water_onsets, step * _FIRST_CYCLE), 3)
    matched, errors = map_rows(
        partial(_match_first_cycles, period=period),
        smooth,
        noise,
        onsets,
        errors,
        templates,
        water_noise,
        polarity * whole,
    )
    return matched - water_onsets, errors


def _match_first_cycles(
    smooth: np.ndarray,
    noise: Floats,
    onsets: Floats,
    errors: Floats,
    templates: np.ndarray,
    template_noise: Floats,
    whole_correlations: Floats,
    period: float,
) -> tuple[Floats, Floats]:
    """Return the onsets (n,) at which traces best match their pulses in water, and errors (n,).

    Onsets, errors and the period are in samples.

    Args:
        smooth: (n, t) the denoised traces.
        noise: (n,) the standard deviation of each one's noise.
        onsets, errors: (n,) the traces' own picks, about which to search, and their errors.
        templates: (n, w) each trace's first cycle in water, at 24 points to a period.
        template_noise: (n,) the standard deviation of the templates' noise.
        whole_correlations: (n, lags) of the whole pulse with that in water, at each lag searched.
            They help to choose among the swings.
        period: the pulse's.
    """
    step, length = period / _PERIOD, len(_FIRST_CYCLE)
    taper = np.sin(np.linspace(0, np.pi, length + 2)[1:-1]).astype(np.float32) ** 0.5
    correlations = _correlate(_search_windows(smooth, onsets, step, _FIRST_CYCLE), templates, taper)
    rough_lags, _ = _best_lags(
        _log_prior(np.hypot(errors / step, _PERIOD / 8))
        + _log_odds(correlations, length)
        + _log_odds(whole_correlations, len(_WHOLE_PULSE))
    )
    lags, _ = _best_lags(np.where(abs(_LAGS - rough_lags[:, None]) < 3, correlations, -1))
    matched = onsets + step * lags

    # What differs in shape by diffraction could as well have differed in phase. Noise averages out.
    cycles = resample(smooth, matched, step * _FIRST_CYCLE)
    misfit = 1 / _correlate(cycles, templates, taper)[:, 0].clip(0.05, 1) ** 2 - 1
    noise_misfit = noise**2 / (cycles.var(1, float) + 1e-60)
    noise_misfit += template_noise**2 / (templates.var(1, float) + 1e-60)
    n_independent = _DEGREES_OF_FREEDOM * length / _PERIOD
    phase_errors = np.sqrt(misfit - np.minimum(noise_misfit, misfit) * (1 - 1 / n_independent))
    return matched, np.hypot(period / (2 * np.pi) * phase_errors, 0.7 * step * _MIN_ERROR)


def _stack_neighbours(
    swings: np.ndarray, noise: Floats, neighbours: Indices
) -> tuple[Floats, Floats]:
    """Return a weighted stack (n, w) of each trace's neighbours' windows, and its noise (n,).

    Args:
        swings: (n, w) the window about each trace's first swing.
        noise: (n,) the standard deviation of each trace's noise.
        neighbours: (n, k) the indices of each trace's nearest ones, the nearest first.
    """
    sizes = np.sqrt(np.mean(swings[:, _QUIET_POINTS:] ** 2, axis=1)) + 1e-30
    # Each counts by how quiet it is before its pick, so that a late pick counts for little.
    power_before = np.mean(swings[:, : _QUIET_POINTS - 3] ** 2, axis=1)
    variances = noise**2 + power_before + 0.01 * sizes**2 + 1e-30
    members = (swings * (sizes / variances)[:, None].astype(np.float32))[neighbours]
    polarities = np.sign(np.sum(members * members.sum(1, keepdims=True), axis=2))
    weights = polarities / np.arange(2, neighbours.shape[1] + 2)
    stacks = np.einsum("nk,nkw->nw", weights, members)
    # So short a stretch of a stack may be quiet by chance, so its traces' noise is a floor.
    floor = 0.7 * np.linalg.norm(weights * (noise * sizes / variances)[neighbours], axis=1)
    return stacks, np.maximum(stacks[:, : _QUIET_POINTS - 4].std(axis=1), floor) + 1e-30


def _lags_from_stacks(
    smooth: np.ndarray,
    noise: Floats,
    stacks: np.ndarray,
    predicted: Floats,
    deviations: Floats,
    step: float,
) -> tuple[Floats, Floats]:
    """Return the lags (n,) at which traces best match their neighbours, and the lags' errors (n,).

    Both are in points, of which a period has 24, and the lags count from the predicted onsets.

    Args:
        smooth: (n, t) the denoised traces.
        noise: (n,) the standard deviation of each one's noise.
        stacks: (n, w) the weighted sum of each trace's neighbours' first swings.
        predicted: (n,) the expected onsets, in samples.
        deviations: (n,) how far off those are likely to be, in samples.
        step: the number of samples from one point to the next.
    """
    searched = _search_windows(smooth, predicted, step, _FIRST_SWING)
    scores = _log_prior(np.hypot(deviations / step, _PERIOD / 16))
    # A first arrival has only noise before it, and more than noise across it.
    length = _QUIET_POINTS - 2
    in_noise_units = searched / noise[:, None].astype(np.float32)
    powers = sliding_variance(in_noise_units, np.full(length, 1 / length))
    before = powers[:, : len(_LAGS)]
    across = powers[:, _PERIOD // 3 : _PERIOD // 3 + len(_LAGS)]
    scores += np.log(across.clip(3, 100)) - _DEGREES_OF_FREEDOM * np.log((before / 3).clip(1))
    scores += _log_odds_of_either_polarity(_correlate(searched, stacks), len(_FIRST_SWING))
    return _best_lags(scores)


def _search_windows(traces: np.ndarray, centres: Floats, step: float, span: Indices) -> np.ndarray:
    """Return windows (n, w) of traces, wide enough to slide a template two periods each way.

    Args:
        traces: (n, t).
        centres: (n,) the expected onsets, in samples.
        step: the number of samples from one point of a window to the next.
        span: the template's points, counted from its onset.
    """
    points = np.arange(_LAGS[0] + span[0], _LAGS[-1] + span[-1] + 1)
    return resample(traces, centres, step * points)


def _remove_level(windows: np.ndarray, n_quiet: int = _QUIET_POINTS - 4) -> np.ndarray:
    """Return the ``windows`` (n, w), each less the mean of its first ``n_quiet`` points."""
    return windows - windows[:, :n_quiet].mean(axis=1, keepdims=True)


def _correlate(
    windows: np.ndarray, templates: np.ndarray, taper: np.ndarray | None = None
) -> Floats:
    """Return the normalised correlation (n, lags) of ``templates`` (n, w) along ``windows``.

    The windows (n, l) are longer, and give l - w + 1 lags. A ``taper`` (w,), if given, scales a
    template and each stretch of its window before they are compared.
    """
    weights = np.ones(templates.shape[1], np.float32) if taper is None else taper**2
    weights = weights / weights.sum()
    templates = templates - (templates @ weights)[:, None]
    scaled = windows.astype(float) / (abs(windows).max(axis=1, keepdims=True) + 1e-30)
    covariances = sliding_dot(scaled, templates * weights.astype(float))
    window_variances = sliding_variance(scaled, weights).clip(1e-12)
    template_variances = templates.astype(float) ** 2 @ weights
    return covariances / (np.sqrt(window_variances * template_variances[:, None]) + 1e-300)


def _log_prior(scales: Floats) -> Floats:
    """Return the log prior (n, 97) of each lag that is searched, given n traces' ``scales`` (n,).

    Lags and scales are in 24ths of a period, and the lags run from -48 to 48. The prior is
    Student's t with three degrees of freedom, as wide as the trace's scale. Its tails let a clear
    arrival overrule a wrong prediction.
    """
    return -2 * np.log1p((_LAGS / scales[:, None]) ** 2 / 3)


def _log_odds(correlations: Floats, length: int) -> Floats:
    """Convert an array of ``correlations`` to log odds, of that shape, of a match against noise.

    ``length`` is the number of points that were correlated, at 24 to a period.
    """
    n_independent = _DEGREES_OF_FREEDOM * length / _PERIOD
    return -n_independent / 2 * np.log(1.002 - correlations.clip(0, 1) ** 2)


def _log_odds_of_either_polarity(correlations: Floats, length: int) -> Floats:
    """Convert an array of ``correlations`` to log odds of a match, allowing for reversed wires.

    The result has the same shape. ``length`` is the number of points that were correlated, at 24 to
    a period. A negative correlation counts as a positive one does, less a penalty.
    """
    odds = _log_odds(abs(correlations), length)
    no_match = _log_odds(np.zeros(1), length)
    return np.where(correlations < 0, np.maximum(odds - _REVERSAL_PENALTY, no_match), odds)


def _best_lags(scores: Floats) -> tuple[Floats, Floats]:
    """Return the fractional lags (n,) at which ``scores`` (n, 97) peak, and their spreads (n,).

    Both are in 24ths of a period, and the columns are the lags from -48 to 48. A spread is a
    standard deviation, if the scores are log odds.
    """
    rows = np.arange(len(scores))
    best = scores[:, 1:-1].argmax(axis=1) + 1
    before, top, after = scores[rows, best - 1], scores[rows, best], scores[rows, best + 1]
    vertex = (after - before) / (2 * (2 * top - before - after) + 1e-12)  # of a parabola
    lags = _LAGS[best] + vertex.clip(-0.5, 0.5)
    variances = np.sum(special.softmax(scores, axis=1) * (_LAGS - lags[:, None]) ** 2, axis=1)
    return lags, np.sqrt(variances)
