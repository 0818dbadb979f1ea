"""Checking a recording's clock against its picks: its time zero, each shot's, and its interval."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ringtomo.errors import InputError
from ringtomo.inversion.robust import standard_deviation
from ringtomo.scans.array_types import Flags, Floats, Indices
from ringtomo.scans.headings import listing
from ringtomo.scans.interpret import speed
from ringtomo.scans.units import TIME
from ringtomo.traces.recording import Traces

_SLOWEST_SOIL = 100.0  # m/s, from a shot to the geophone beside it
_MOST_PAIRS = 2**24  # of a source and a receiver, for their table to be searched for reciprocals
_LOUD = 20.0  # times the lower quartile of a trace's size, which its noise never reaches
_STRONG = 0.15  # of a trace's peak


def typed(time: float) -> str:
    """A time in s as a setting, such as "-20ms"."""
    unit = next((unit for unit, size in TIME.sizes.items() if abs(time) >= 0.9995 * size), "ns")
    return f"{time / TIME.sizes[unit]:.4g}{unit}" if time else "0"


def check_trigger(traces: Traces) -> None:
    """Refuse a trigger that comes after the traces have ended."""
    if traces.triggers[traces.apart].max() > traces.n_samples - 16:
        raise InputError(
            f"Its first sample is at {typed(traces.starts.min())}, so its traces end before their "
            "trigger; pass t0= with the time of the first sample after the trigger, as t0=-20ms."
        )


def early_waves(traces: Traces) -> Flags:
    """Which of the first block of traces have a strong wave before their trigger, if several do."""
    if not traces.triggers.any():
        return np.zeros(0, bool)
    some, samples = next(traces.blocks())
    sizes = abs(samples)
    noise = np.quantile(sizes, 0.25, axis=1, keepdims=True)
    is_loud = sizes > np.maximum(_LOUD * noise, _STRONG * sizes.max(axis=1, keepdims=True))
    onsets = is_loud.argmax(axis=1)
    early = is_loud.any(axis=1) & (onsets < traces.triggers[some] - 2) & traces.apart[some]
    if early.sum() < max(0.03 * len(early), 2):
        return np.zeros(0, bool)
    # Crosstalk comes to all at once, and may start a little before the trigger.
    return early & (np.subtract(*np.quantile(onsets[early], [0.9, 0.1])) > 4)


def check_interval(traces: Traces, times: Floats) -> None:
    """Question an interval in microseconds whose picks (n,) are slower than sound in air."""
    if not traces.is_dt_doubtful or not np.any(picked := times - traces.starts > 0):
        return
    # Time zero is not yet checked, so the speed is also taken in two ways that do without it.
    lengths, recorded = traces.distances[picked], (times - traces.starts)[picked]
    line = speed.Line.through(lengths, recorded)
    fastest = max(
        np.median(lengths / times[picked].clip(traces.dt)),
        np.quantile(lengths / recorded, 0.9),
        1 / line.slowness if line.clarity > 1.5 else 0,
    )
    if fastest > speed.RADAR[1] / 1e6:
        return
    readings = [("radar, whose programs write picoseconds", 1e6), ("nanoseconds", 1e3)]
    advice = [
        f"dt={typed(traces.dt / factor)} for {what}"
        for what, factor in readings
        if speed.is_possible(fastest * factor)
    ]
    advice.append(f"dt={typed(traces.dt)} if that is so")
    raise InputError(
        f"With the header's {typed(traces.dt)} between samples, the waves travel at only "
        f"{fastest:.3g} m/s; pass {', or '.join(advice)}."
    )


class Lag(NamedTuple):
    """How late the picks are at no distance from their source, in s.

    Attributes:
        time: the best guess at it; NaN if the picks do not tell.
        least: what it must be, in size, even if the ground is as slow as any.
    """

    time: float
    least: float

    @classmethod
    def of_object(cls, distances: Floats, times: Floats) -> "Lag":
        """From n picks, by a straight line through their times against their distances."""
        line = speed.Line.through(distances, times)
        if not line.clarity > 3:
            return cls(np.nan, 0.0)
        # A flaw or a slow skin bends the line by up to a quarter of a typical time.
        bend = 0.25 * line.slowness * float(np.median(distances))
        return cls(line.delay, max(abs(line.delay) - bend, 0))

    @classmethod
    def of_shot(cls, offsets: Floats, times: Floats) -> "Lag":
        """From the n picks of one shot of a line, by the nearest, which no refraction has bent."""
        near = np.argsort(offsets)[:5]
        offsets, times = offsets[near], times[near]
        runs = offsets - offsets[0]
        is_apart = runs > 0.2 * runs[-1]
        slopes = (times - times[0])[is_apart] / runs[is_apart]
        slowness = np.clip(slopes.max(initial=0), 0, 1 / _SLOWEST_SOIL)
        least = np.sort(times - offsets / _SLOWEST_SOIL)[-2:].min()
        return cls(float(times[0] - slowness * offsets[0]), max(float(least), 0))


def lag(traces: Traces, times: Floats, is_line: bool) -> Lag:
    """That of a whole survey's picks (n,), with NaN for none."""
    if (picked := np.isfinite(times)).sum() < 3:
        return Lag(np.nan, 0.0)
    if not is_line:
        return Lag.of_object(traces.distances[picked], times[picked])
    return Lag(*np.median([*_shot_lags(traces, times).values()], axis=0).tolist())


def check_time_zero(traces: Traces, found: Lag, period: float, is_line: bool) -> list[str]:
    """Refuse a time zero that cannot be right, and give a sentence on one that may not be.

    The picks of an object may be late by a delay of the instrument, which the inversion finds.
    """
    start = float(np.median(traces.starts[traces.apart]))
    said = f"The picks reach their source at {typed(found.time)}, and not at the trigger"
    if not traces.is_t0_given and start > period / 4 and abs(found.time - 2 * start) < start / 2:
        raise InputError(
            f"{said}, so the file's delay of {typed(start)} seems to be time before the trigger; "
            f"pass t0={typed(-start)}, or t0={typed(start)} if the file is right."
        )
    mend = f"t0={typed(start - found.time)}"
    if found.least < period / 2:
        return []
    if is_line and not traces.is_t0_given:
        raise InputError(f"{said}; pass {mend}, or t0={typed(start)} if the file is right.")
    return [f"{said}. Unless that is a delay of the instrument, {mend} would mend it."]


def shot_lags(traces: Traces, times: Floats, period: float, is_line: bool) -> Floats:
    """(n,) how late each trace's whole shot is in s, for a trigger that went off at the wrong time.

    A wave takes as long there as back, so such a shot disagrees alike with all the others. On a
    line, one that has no reciprocal times may still be plainly late at the geophones beside it.
    """
    shots = _codes(traces.places[:, 0])[1]
    lags, gaps = np.zeros(shots.max() + 1), _reciprocal_gaps(traces, times, is_line)
    partners = np.isfinite(gaps).sum(axis=1)
    if len(checked := np.flatnonzero(partners > 1)) > 2:
        gaps = gaps[np.ix_(checked, checked)]
        own = np.zeros(len(checked))
        for _ in range(3):
            own = np.ma.median(np.ma.masked_invalid(gaps + own), axis=1).filled(0)
            own -= np.median(own)
        scatter = standard_deviation(gaps - own[:, None] + own)
        is_off = abs(own) > max(4 * scatter, period / (8 if is_line else 2))
        lags[checked] = own * is_off
    if is_line:
        beside = _shot_lags(traces, times - lags[shots])
        late = {shot: each.time for shot, each in beside.items() if each.least > period / 2}
        if 2 * len(late) <= len(beside):  # or else it is the whole survey's time zero
            lags[[*late]] += [*late.values()]
    return lags[shots]


def note_on_shots(traces: Traces, lags: Floats) -> list[str]:
    """A sentence on the shots whose traces were moved by lags (n,), if any were."""
    moved = dict(zip(traces.names[lags != 0, 0].tolist(), lags[lags != 0].tolist(), strict=True))
    if not moved:
        return []
    each = [f"{name}: {typed(-lag)}" for name, lag in moved.items()]
    return [f"Some shots triggered at the wrong time, and their picks were moved: {listing(each)}."]


def _codes(places: Floats) -> tuple[Floats, Indices]:
    """The distinct places among some (n, d), and which of them each is."""
    # Neighbours are mostly alike, and sorting rows is slow.
    is_new = np.r_[True, np.any(places[1:] != places[:-1], axis=1)]
    distinct, codes = np.unique(places[is_new], axis=0, return_inverse=True)
    return distinct, codes.ravel()[np.cumsum(is_new) - 1]


def _shot_lags(traces: Traces, times: Floats) -> dict[int, Lag]:
    shots, picked = _codes(traces.places[:, 0])[1], np.flatnonzero(np.isfinite(times))
    by_shot = picked[np.argsort(shots[picked], kind="stable")]
    numbers, firsts = np.unique(shots[by_shot], return_index=True)
    rows = zip(numbers.tolist(), np.split(by_shot, firsts)[1:], strict=True)
    return {shot: Lag.of_shot(traces.distances[own], times[own]) for shot, own in rows}


def _reciprocal_gaps(traces: Traces, times: Floats, is_line: bool) -> Floats:
    """(s, s) the time from each source to another's place, less that of the way back; or NaN.

    On a line, a shot between two geophones has the time that lies between theirs.
    """
    (sources, shots), (receivers, stations) = map(_codes, traces.places.swapaxes(0, 1))
    if len(sources) * max(len(sources), len(receivers)) > _MOST_PAIRS or len(receivers) < 2:
        return np.empty((len(sources), 0))
    table, picked = np.full((len(sources), len(receivers)), np.nan), np.isfinite(times)
    table[shots[picked], stations[picked]] = times[picked]
    tree = KDTree(receivers)
    spacing = np.median(tree.query(receivers, [2])[0])
    distances, nearest = tree.query(sources, 2)
    first, second = table[:, nearest[:, 0]], table[:, nearest[:, 1]]
    share = distances[:, 0] / distances.sum(axis=1)
    there = np.where(share < 0.05, first, first + share * (second - first))
    there[:, distances[:, 0] > spacing * (0.6 if is_line else 0.01)] = np.nan
    np.fill_diagonal(there, np.nan)
    return there - there.T
