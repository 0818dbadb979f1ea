"""Picking the shots of a refraction line, each by itself, with the net of `learned`."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ringtomo.scans.array_types import Flags, Floats, Indices
from ringtomo.scans.interpret.geometry import principal_axes
from ringtomo.traces import hum
from ringtomo.traces.found import Fault, Found
from ringtomo.traces.learned.inputs import Gather, features
from ringtomo.traces.onsets import CLEAR
from ringtomo.traces.recording import Traces
from ringtomo.traces.windows import resample

_LEAD, _LONGEST = 32, 2048  # of the net's samples: before the trigger, and in all
_ROUGH_VIEWS, _FINE_VIEWS = (20, 50), (16, 21, 27, 35)  # samples to a period, in each of its looks
_BY_EYE = 0.03  # of a period: how far people differ on where a rounded swing begins
_FASTEST_SOUND = 1e-6  # s: a period that is shorter is not that of a wave in the ground
_RISE = 1.8  # the RMS of the two periods after a pick over that before it, which noise rarely has
_WINDING, _ACROSS = 1.3, 0.4  # of a line: its most length over its span, and its rays' sine to it


def is_line(traces: Traces) -> bool:
    """Whether each shot has several receivers, on one line along which the waves run too."""
    places = traces.places[traces.apart]
    places = places[:: len(places) // 20_000 + 1]
    axis = principal_axes(places.reshape(-1, places.shape[2]))[0]
    receivers = np.unique(places[:, 1], axis=0)
    receivers = receivers[np.argsort(receivers @ axis)]
    length = np.linalg.norm(np.diff(receivers, axis=0), axis=1).sum()
    rays = places[:, 1] - places[:, 0]
    cosine = np.median(abs(rays @ axis) / np.linalg.norm(rays, axis=1))
    is_strung_out = len(receivers) > 3 and length < _WINDING * np.ptp(receivers @ axis)
    has_gathers = len(places) >= 4 * len(np.unique(places[:, 0], axis=0))
    return bool(is_strung_out and has_gathers and 1 - cosine**2 < _ACROSS**2)


class _Shot(NamedTuple):
    """The n live traces of one shot, in their order along the line.

    Attributes:
        samples: (n, t).
        starts: (n,) in s after the trigger.
        offsets: (n,) in m.
    """

    samples: np.ndarray
    starts: Floats
    offsets: Floats
    dt: float

    def at(self, times: Floats, centres: Floats | float = 0.0) -> np.ndarray:
        """(n, w) the traces at even times (w,) in s, counted from centres (n,) or the trigger."""
        step = (times[1] - times[0]) / self.dt
        smooth = ndimage.gaussian_filter1d(self.samples, 0.4 * step) if step > 1 else self.samples
        return resample(smooth, (centres - self.starts) / self.dt, times / self.dt)


def pick(traces: Traces, progress: bool) -> Found:
    """Pick each shot's gather."""
    times, errors = np.zeros(len(traces)), np.zeros(len(traces))
    faults, periods = np.full(len(traces), Fault.DEAD, np.int8), []
    for rows, samples in _gathers(traces, progress):
        trigger = traces.triggers[rows].max()
        is_live = np.ptp(samples[:, trigger:], axis=1) > 0
        if not len(rows := rows[is_live]):
            continue
        samples = samples[is_live]
        loudest = hum.pulse_period(samples[:, trigger:])
        samples = hum.without_tones(samples, loudest, hum.tones(samples, loudest))
        shot = _Shot(samples, traces.starts[rows], traces.distances[rows], traces.dt)
        rough, period = _rough(shot, trigger, loudest * traces.dt)
        times[rows], spreads = _fine(shot, rough, period)
        times[rows] = np.where(traces.apart[rows], times[rows], _blow(shot, times[rows], period))
        errors[rows] = np.hypot(spreads, _BY_EYE * period)
        is_weak = (spreads > period / 3) | ~_is_heard(shot, times[rows], period)
        faults[rows] = np.where(is_weak, Fault.TOO_WEAK, Fault.NONE)
        periods.append(period / traces.dt)
    onsets = (times - traces.starts) / traces.dt
    period = float(np.median(periods or [traces.n_samples / 8]))
    return Found(onsets, errors / traces.dt, faults, period, np.where(faults, np.nan, onsets))


def _gathers(traces: Traces, progress: bool) -> Iterator[tuple[Indices, np.ndarray]]:
    """Which traces each shot has, in their order along the line, and their samples.

    A shot that was fired again from the same place makes a gather of its own.
    """
    places = traces.places
    along = places[:, 1] @ principal_axes(places.reshape(-1, places.shape[2]))[0]
    repeats, members = defaultdict[bytes, int](int), defaultdict[tuple, list[int]](list)
    for row in np.flatnonzero(traces.placed).tolist():
        repeats[pair := places[row].tobytes()] += 1
        members[places[row, 0].tobytes(), repeats[pair]].append(row)
    ending_at = {rows[-1]: np.array(rows)[np.argsort(along[rows])] for rows in members.values()}
    held: dict[int, np.ndarray] = {}
    for some, samples in traces.blocks(task="Picking" if progress else None):
        for row, trace in enumerate(samples, some.start):
            if traces.placed[row]:
                held[row] = trace
            if (rows := ending_at.get(row)) is not None:
                yield rows, np.array([held.pop(each) for each in rows])


def _rough(shot: _Shot, trigger: int, period: float) -> tuple[Floats, float]:
    """First picks (n,) and their period, in s, at scales set by the loudest waves' period."""
    after = shot.samples[:, trigger:]
    peaks = shot.starts + shot.dt * (trigger + abs(after).argmax(axis=1))
    end = np.quantile(peaks, 0.9) + 2 * period
    looks = [_quantiles(*_odds(shot, period / count, end)) for count in _ROUGH_VIEWS]
    _, picks, _ = min(looks, key=lambda look: np.median(look[2] - look[0]))
    for _ in range(3):  # the period of a sine that is as steep as the first swings are
        step = max(period / 16, shot.dt / 2)
        swings = shot.at(np.linspace(0, 16 * step, 17), picks)
        slopes = np.std(np.diff(swings), axis=1) + 1e-30
        # Noise, clipping and the air wave all make swings steeper, so the broad ones are trusted.
        period = max(2 * np.pi * step * np.quantile(swings.std(axis=1) / slopes, 0.7), 4 * shot.dt)
    return picks, float(period)


def _fine(shot: _Shot, rough: Floats, period: float) -> tuple[Floats, Floats]:
    """Picks (n,) and their spread, in s, from looks at several scales and from both sides."""
    end = np.quantile(rough, 0.95) * 1.15 + 4 * period
    looks = [
        _odds(shot, period / count, end, is_turned=number % 2 == 1, sign=(-1) ** (number // 2))
        for number, count in enumerate(_FINE_VIEWS)
    ]
    times = looks[-1][0]
    shares = [[np.interp(times, own, row) for row in each] for own, each in looks]
    early, picks, late = _quantiles(times, np.mean(shares, axis=0))
    return picks, (late - early) / 2


def _odds(
    shot: _Shot, step: float, end: float, is_turned: bool = False, sign: int = 1
) -> tuple[Floats, Floats]:
    """Times (t,) in s, and the net's chance (n, t) that each trace's onset has come by each.

    Args:
        step: the time between the samples that the net is shown, up to the time ``end``.
        is_turned: whether it sees the traces in the other order.
    """
    import torch  # slow to import, and only lines need it

    from ringtomo.traces.learned import net

    begin = max(shot.starts.max(), 0)
    step = max(step, shot.dt / 2, (end - begin) / _LONGEST)
    count = int((max(end - begin, 0) / step + _LEAD) // net.MULTIPLE + 2) * net.MULTIPLE
    times = begin + step * (np.arange(count) - _LEAD)
    order = np.s_[:: -1 if is_turned else 1]
    first = int(np.searchsorted(times, shot.starts.max() - step / 2))
    samples = sign * shot.at(times)[order]
    is_seismic = step * _FINE_VIEWS[0] > _FASTEST_SOUND
    gather = Gather(samples, times, shot.offsets[order], first, is_seismic)
    with torch.inference_mode():
        logs = net.load()(torch.from_numpy(features(gather))[None])[0].numpy()[order]
    chances = np.exp(logs.astype(float)) + 1e-30
    chances[:, : _LEAD - 2] = 0  # no wave arrives before the trigger
    totals = np.cumsum(chances, axis=1)
    return times + step / 2, totals / totals[:, -1:]


def _quantiles(times: Floats, shares: Floats) -> Floats:
    """(3, n) the medians of onsets whose chances have summed to shares (n, t), and ±1 deviation."""
    return np.array([np.interp([0.16, 0.5, 0.84], row, times) for row in shares]).T


def _blow(shot: _Shot, picks: Floats, period: float) -> Floats:
    """(n,) when traces first jump, shortly before their picks. At the shot, that is its time."""
    times = np.arange(-period / 2, period / 2, shot.dt)
    sizes = abs(shot.at(times, picks))
    return picks + times[np.argmax(sizes > 0.2 * sizes.max(axis=1, keepdims=True), axis=1)]


def _is_heard(shot: _Shot, picks: Floats, period: float) -> Flags:
    """(n,) whether traces hold more than noise. The net gives the others their neighbours' time."""
    before, after = np.split(shot.at(period * np.linspace(-2, 2, 64), picks), 2, axis=1)
    is_later = shot.starts[:, None] + shot.dt * np.arange(shot.samples.shape[1]) > picks[:, None]
    loudest = abs(shot.samples * is_later).max(axis=1)
    rises = after.std(axis=1) > _RISE * before.std(axis=1)
    return rises | (loudest > CLEAR * 1.5 * np.median(abs(shot.samples), axis=1))
