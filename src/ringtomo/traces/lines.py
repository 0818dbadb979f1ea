"""Picking the shots of a refraction line, each by itself, with the net of `learned`."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ringtomo.scans.array_types import Flags, Floats, Indices
from ringtomo.scans.interpret.geometry import principal_axes
from ringtomo.traces import hum
from ringtomo.traces.arrivals import Arrivals, Rejection
from ringtomo.traces.learned.inputs import Gather, features
from ringtomo.traces.onsets import ONSET_SIGMAS
from ringtomo.traces.recording import Traces
from ringtomo.traces.windows import resample

_SAMPLES_BEFORE_TRIGGER, _MAX_NET_SAMPLES = 32, 2048  # in what the net is shown
# The net is shown each gather several times, resampled to so many samples a period.
_ROUGH_SCALES, _FINE_SCALES = (20, 50), (16, 21, 27, 35)
_HUMAN_ERROR = 0.03  # of a period: how far people differ on where a rounded swing begins
_MIN_SEISMIC_PERIOD = 1e-6  # s; a shorter one is not that of a wave in the ground
_MIN_RMS_RATIO = 1.8  # of the two periods after a pick to those before, which noise rarely reaches
_MAX_SINUOSITY = 1.3  # a line's length over its span
_MAX_RAY_SINE = 0.4  # of the angle between a line and its typical ray


def has_inline_gathers(traces: Traces) -> bool:
    """Say whether a survey's ``traces`` are shots into a line of receivers, with rays along it.

    This chooses the picker, and so goes by the positions alone. Whether the survey is imaged as a
    line is settled later, with the picks.
    """
    places = traces.places[traces.has_offset]
    places = places[:: len(places) // 20_000 + 1]
    axis = principal_axes(places.reshape(-1, places.shape[2]))[0]
    receivers = np.unique(places[:, 1], axis=0)
    receivers = receivers[np.argsort(receivers @ axis)]
    length = np.linalg.norm(np.diff(receivers, axis=0), axis=1).sum()
    rays = places[:, 1] - places[:, 0]
    cosine = np.median(abs(rays @ axis) / np.linalg.norm(rays, axis=1))
    is_strung_out = len(receivers) > 3 and length < _MAX_SINUOSITY * np.ptp(receivers @ axis)
    has_gathers = len(places) >= 4 * len(np.unique(places[:, 0], axis=0))
    return bool(is_strung_out and has_gathers and 1 - cosine**2 < _MAX_RAY_SINE**2)


class _Shot(NamedTuple):
    """The n live traces of one shot, in their order along the line.

    Attributes:
        samples: (n, t) the traces, without hum.
        starts: (n,) the time of each trace's first sample after the trigger, in s.
        offsets: (n,) the receivers' distances from the source, in m.
        dt: the time between samples, in s.
    """

    samples: np.ndarray
    starts: Floats
    offsets: Floats
    dt: float

    def resample_at(self, times: Floats, origins: Floats | float = 0.0) -> np.ndarray:
        """Return the shot's traces (n, w) at evenly spaced ``times`` (w,) in s.

        The times count from ``origins`` (n,), which are in s and by default the trigger. The traces
        are smoothed against aliasing.
        """
        step = (times[1] - times[0]) / self.dt
        smooth = ndimage.gaussian_filter1d(self.samples, 0.4 * step) if step > 1 else self.samples
        return resample(smooth, (origins - self.starts) / self.dt, times / self.dt)


def pick_shots(traces: Traces, progress: bool) -> Arrivals:
    """Pick a refraction line's ``traces`` with the net, shot by shot, and return their `Arrivals`.

    Those hold each trace's onset and error in samples, and any reason for its rejection.
    ``progress`` shows a progress bar.
    """
    times, errors = np.zeros(len(traces)), np.zeros(len(traces))
    rejections = np.full(len(traces), Rejection.DEAD, np.int8)
    periods = []
    for rows, samples in _shot_gathers(traces, progress):
        trigger = traces.trigger_samples[rows].max()
        is_live = np.ptp(samples[:, trigger:], axis=1) > 0
        if not is_live.any():
            continue
        rows, samples = rows[is_live], samples[is_live]
        loudest_period = hum.dominant_period(samples[:, trigger:])
        samples = hum.remove_tones(samples, loudest_period, hum.find_tones(samples, loudest_period))
        shot = _Shot(samples, traces.starts[rows], traces.distances[rows], traces.dt)

        rough_picks, period = _rough_picks(shot, trigger, loudest_period * traces.dt)
        picks, spreads = _fine_picks(shot, rough_picks, period)
        picks = np.where(traces.has_offset[rows], picks, _impact_times(shot, picks, period))
        is_weak = (spreads > period / 3) | ~_has_signal(shot, picks, period)
        times[rows] = picks
        errors[rows] = np.hypot(spreads, _HUMAN_ERROR * period)
        rejections[rows] = np.where(is_weak, Rejection.TOO_WEAK, Rejection.NONE)
        periods.append(period / traces.dt)
    onsets = (times - traces.starts) / traces.dt
    period = float(np.median(periods)) if periods else traces.n_samples / 8
    independent_onsets = np.where(rejections == Rejection.NONE, onsets, np.nan)
    return Arrivals(onsets, errors / traces.dt, rejections, period, independent_onsets)


def _shot_gathers(traces: Traces, progress: bool) -> Iterator[tuple[Indices, np.ndarray]]:
    """Yield, for each shot of a survey's ``traces``, their indices (n,) and their samples (n, t).

    They are in their order along the line. A shot that was fired again from the same place is
    yielded again. ``progress`` shows a progress bar.
    """
    places = traces.places
    along = places[:, 1] @ principal_axes(places.reshape(-1, places.shape[2]))[0]
    repeats: Counter[bytes] = Counter()
    gathers: defaultdict[tuple[bytes, int], list[int]] = defaultdict(list)
    for row in np.flatnonzero(traces.placed).tolist():
        source, pair = places[row, 0].tobytes(), places[row].tobytes()
        repeats[pair] += 1
        gathers[source, repeats[pair]].append(row)
    by_last_row = {rows[-1]: np.array(rows)[np.argsort(along[rows])] for rows in gathers.values()}

    pending: dict[int, np.ndarray] = {}
    for block, samples in traces.blocks(task="Picking" if progress else None):
        for row, trace in enumerate(samples, block.start):
            if traces.placed[row]:
                pending[row] = trace
            if row in by_last_row:
                rows = by_last_row[row]
                yield rows, np.array([pending.pop(member) for member in rows])


def _rough_picks(shot: _Shot, trigger: int, period: float) -> tuple[Floats, float]:
    """Return a shot's first rough picks (n,), and the period of its first arrivals, both in s.

    Args:
        shot: the n traces of one shot, with their start times and offsets.
        trigger: the first sample after the trigger.
        period: that of the loudest waves in s, which sets the scales at which the net looks.
    """
    peaks = trigger + abs(shot.samples[:, trigger:]).argmax(axis=1)
    end = np.quantile(shot.starts + shot.dt * peaks, 0.9) + 2 * period
    candidates, spreads = [], []
    for scale in _ROUGH_SCALES:
        early, median, late = _onset_quantiles(*_onset_distributions(shot, period / scale, end))
        candidates.append(median)
        spreads.append(np.median(late - early))
    picks = candidates[np.argmin(spreads)]
    for _ in range(3):  # find the period of a sine that is as steep as the first swings are
        step = max(period / 16, shot.dt / 2)
        swings = shot.resample_at(np.linspace(0, 16 * step, 17), picks)
        slopes = np.std(np.diff(swings), axis=1) + 1e-30
        # Noise, clipping and the air wave all make swings steeper, so the broad ones are trusted.
        period = max(2 * np.pi * step * np.quantile(swings.std(axis=1) / slopes, 0.7), 4 * shot.dt)
    return picks, float(period)


def _fine_picks(shot: _Shot, rough_picks: Floats, period: float) -> tuple[Floats, Floats]:
    """Return a shot's final picks (n,) and their standard deviations (n,), in s.

    They average the picking net's answers at several scales, in both orders of the traces and with
    both polarities.

    Args:
        shot: the n traces of one shot, with their start times and offsets.
        rough_picks: (n,) in s, which set how much of the traces the net sees.
        period: that of the first arrivals in s, which sets the scales.
    """
    end = np.quantile(rough_picks, 0.95) * 1.15 + 4 * period
    variants = (False, 1), (True, 1), (False, -1), (True, -1)
    answers = [
        _onset_distributions(shot, period / scale, end, is_reversed, polarity)
        for scale, (is_reversed, polarity) in zip(_FINE_SCALES, variants, strict=True)
    ]
    finest_times, _ = answers[-1]
    distributions = [
        [np.interp(finest_times, times, row) for row in cumulative] for times, cumulative in answers
    ]
    early, picks, late = _onset_quantiles(finest_times, np.mean(distributions, axis=0))
    return picks, (late - early) / 2


def _onset_distributions(
    shot: _Shot, step: float, end: float, is_reversed: bool = False, polarity: int = 1
) -> tuple[Floats, Floats]:
    """Run the net on a shot, and return times (t,) in s and each onset's distribution (n, t).

    The distribution is cumulative: the probability that a trace's onset has come by each time.

    Args:
        shot: the n traces of one shot, with their start times and offsets.
        step: the time in s between the samples that the picking net is shown.
        end: the time in s after the trigger up to which it is shown them.
        is_reversed: whether the net sees the traces in the other order.
        polarity: 1, or -1 to show it the traces negated.
    """
    import torch  # slow to import, and only lines need it

    from ringtomo.traces.learned import net

    begin = max(shot.starts.max(), 0)
    step = max(step, shot.dt / 2, (end - begin) / _MAX_NET_SAMPLES)
    needed = max(end - begin, 0) / step + _SAMPLES_BEFORE_TRIGGER
    length = int(needed // net.LENGTH_MULTIPLE + 2) * net.LENGTH_MULTIPLE
    times = begin + step * (np.arange(length) - _SAMPLES_BEFORE_TRIGGER)
    order = slice(None, None, -1 if is_reversed else 1)
    first_recorded = int(np.searchsorted(times, shot.starts.max() - step / 2))
    samples = polarity * shot.resample_at(times)[order]
    is_seismic = step * _FINE_SCALES[0] > _MIN_SEISMIC_PERIOD
    gather = Gather(samples, times, shot.offsets[order], first_recorded, is_seismic)
    with torch.inference_mode():
        batch = torch.from_numpy(features(gather))[None]
        log_probabilities = net.load_net()(batch)[0].numpy()[order]
    probabilities = np.exp(log_probabilities.astype(float)) + 1e-30
    probabilities[:, : _SAMPLES_BEFORE_TRIGGER - 2] = 0  # no wave arrives before the trigger
    cumulative = np.cumsum(probabilities, axis=1)
    return times + step / 2, cumulative / cumulative[:, -1:]


def _onset_quantiles(times: Floats, cumulative: Floats) -> Floats:
    """Return the 16th, 50th and 84th percentiles (3, n) of the time of n traces' onsets.

    ``cumulative`` (n, t) is the probability that each onset has come by each of the ``times`` (t,).
    For a normal distribution, those are the mean and one standard deviation to either side.
    """
    return np.array([np.interp([0.16, 0.5, 0.84], row, times) for row in cumulative]).T


def _impact_times(shot: _Shot, picks: Floats, period: float) -> Floats:
    """Return the times (n,) in s at which the n traces of a ``shot`` first jump.

    The search reaches half the ``period`` to either side of the ``picks`` (n,), both in s. For a
    geophone at the shot's own place, the jump is the time of the blow.
    """
    times = np.arange(-period / 2, period / 2, shot.dt)
    amplitudes = abs(shot.resample_at(times, picks))
    is_loud = amplitudes > 0.2 * amplitudes.max(axis=1, keepdims=True)
    return picks + times[is_loud.argmax(axis=1)]


def _has_signal(shot: _Shot, picks: Floats, period: float) -> Flags:
    """Return a mask (n,) of a ``shot``'s traces that hold more than noise after their picks.

    The ``picks`` (n,) and the pulse's ``period`` are in s. The two periods after a pick are
    compared with the two before it. The picking net gives a trace of pure noise the time of its
    neighbours, so it cannot tell.
    """
    before, after = np.split(shot.resample_at(period * np.linspace(-2, 2, 64), picks), 2, axis=1)
    gets_louder = after.std(axis=1) > _MIN_RMS_RATIO * before.std(axis=1)
    times = shot.starts[:, None] + shot.dt * np.arange(shot.samples.shape[1])
    amplitudes = abs(shot.samples)
    later_peaks = np.where(times > picks[:, None], amplitudes, 0).max(axis=1)
    # The median amplitude of noise is two thirds of its standard deviation.
    return gets_louder | (later_peaks > ONSET_SIGMAS * 1.5 * np.median(amplitudes, axis=1))
