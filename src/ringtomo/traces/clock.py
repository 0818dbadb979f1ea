"""Checking a recording's timing against its picks: time zero, each trigger, and the interval."""

from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from ringtomo.errors import InputError
from ringtomo.inversion.robust import robust_deviation
from ringtomo.scans.array_types import Flags, Floats, Indices
from ringtomo.scans.headings import quote_list
from ringtomo.scans.interpret import speed
from ringtomo.scans.units import TIME
from ringtomo.traces.recording import Traces

_SLOWEST_SOIL = 100.0  # m/s, from a shot to the geophone beside it
_MAX_RECIPROCAL_TABLE = 2**24  # entries; a larger survey's reciprocal times are not compared
_MIN_SAMPLES_AFTER_TRIGGER = 16
# A strong wave exceeds both this many times the lower quartile of its trace's amplitudes, which
# noise never does, and this share of its trace's peak.
_STRONG_OVER_NOISE, _STRONG_SHARE_OF_PEAK = 20.0, 0.15


def format_time(time: float) -> str:
    """Return a ``time`` in s as text that a user would type in a setting, such as "-20ms"."""
    if not time:
        return "0"
    # 0.9995 of a unit rounds to one in four digits.
    unit = next((unit for unit, size in TIME.sizes.items() if abs(time) >= 0.9995 * size), "ns")
    return f"{time / TIME.sizes[unit]:.4g}{unit}"


def check_trigger(traces: Traces) -> None:
    """Raise InputError if any of a survey's ``traces`` ends before its trigger, or just after."""
    latest = traces.trigger_samples[traces.has_offset].max()
    if latest > traces.n_samples - _MIN_SAMPLES_AFTER_TRIGGER:
        raise InputError(
            f"Its first sample is at {format_time(traces.starts.min())}, so its traces end before "
            "their trigger; pass t0= with the time of the first sample after the trigger, as "
            "t0=-20ms."
        )


def waves_before_trigger(traces: Traces) -> Flags:
    """Return a mask (n,) of which of a survey's ``traces`` have a strong wave before the trigger.

    It covers only the first block, of n traces. The mask is empty or all false if only a few traces
    have such a wave, or if it looks like crosstalk.
    """
    if not traces.trigger_samples.any():
        return np.zeros(0, bool)
    rows, samples = next(traces.blocks())
    amplitudes = abs(samples)
    noise = np.quantile(amplitudes, 0.25, axis=1, keepdims=True)
    peaks = amplitudes.max(axis=1, keepdims=True)
    is_strong = amplitudes > np.maximum(_STRONG_OVER_NOISE * noise, _STRONG_SHARE_OF_PEAK * peaks)
    onsets = is_strong.argmax(axis=1)
    is_early = is_strong.any(axis=1) & (onsets < traces.trigger_samples[rows] - 2)
    is_early &= traces.has_offset[rows]
    if is_early.sum() < max(0.03 * len(is_early), 2):
        return np.zeros(0, bool)
    # Crosstalk comes to all the traces at once, and may start a little before the trigger.
    earliest, latest = np.quantile(onsets[is_early], [0.1, 0.9])
    return is_early & (latest - earliest > 4)


def check_interval(traces: Traces, times: Floats) -> None:
    """Raise InputError if a survey's picks are so slow that its sampling interval seems misread.

    That is so if they are slower than sound in air, and the interval comes from a header whose µs
    may be another unit. An interval that the user gave is believed.

    Args:
        traces: the survey's waveforms.
        times: (n,) their picks in s after the trigger, with NaN for none.
    """
    if not traces.is_dt_doubtful:
        return
    since_first_sample = times - traces.starts
    is_picked = since_first_sample > 0
    if not is_picked.any():
        return
    # Time zero is not yet checked, so the speed is also taken in two ways that do without it.
    distances, since_first_sample = traces.distances[is_picked], since_first_sample[is_picked]
    line = speed.TimeDistanceLine.fit_by_medians(distances, since_first_sample)
    fastest = max(
        np.median(distances / times[is_picked].clip(traces.dt)),
        np.quantile(distances / since_first_sample, 0.9),
        1 / line.slowness if line.signal_to_noise > 1.5 else 0,
    )
    if fastest > speed.RADAR[1] / 1e6:  # in picoseconds, it would be faster than any radar
        return
    readings = [("radar, whose programs write picoseconds", 1e6), ("nanoseconds", 1e3)]
    advice = [
        f"dt={format_time(traces.dt / factor)} for {reading}"
        for reading, factor in readings
        if speed.is_possible(fastest * factor)
    ]
    advice.append(f"dt={format_time(traces.dt)} if that is so")
    raise InputError(
        f"With the header's {format_time(traces.dt)} between samples, the waves travel at only "
        f"{fastest:.3g} m/s; pass {', or '.join(advice)}."
    )


class Intercept(NamedTuple):
    """The picks' time at zero offset, in s. It is zero if time zero is right.

    Attributes:
        time: the best estimate of it; NaN if the picks do not tell.
        lower_bound: the least that its size can be, however slow the medium is near the source.
    """

    time: float
    lower_bound: float

    @classmethod
    def through_object(cls, distances: Floats, times: Floats) -> Self:
        """Return the `Intercept`, or time at zero offset, of picks that cross an object.

        It comes from a straight line through the ``times`` (n,) in s against the ``distances`` (n,)
        in m, and holds an estimate and a lower bound on its size, in s.
        """
        line = speed.TimeDistanceLine.fit_by_medians(distances, times)
        if not line.signal_to_noise > 3:
            return cls(np.nan, 0.0)
        # A flaw or a slow skin bends the line by up to a quarter of a typical time.
        bend = 0.25 * line.slowness * float(np.median(distances))
        return cls(line.delay, max(abs(line.delay) - bend, 0))

    @classmethod
    def of_line_shot(cls, offsets: Floats, times: Floats) -> Self:
        """Return the `Intercept`, or time at zero offset, of one shot on a refraction line.

        It holds an estimate and a lower bound in s, extrapolated from the picked ``times`` (n,) in
        s at ``offsets`` (n,) in m. Only the five nearest are used, since no refraction has bent
        their curve.
        """
        nearest = np.argsort(offsets)[:5]
        offsets, times = offsets[nearest], times[nearest]
        runs = offsets - offsets[0]
        is_apart = runs > 0.2 * runs[-1]
        slopes = (times - times[0])[is_apart] / runs[is_apart]
        slowness = np.clip(slopes.max(initial=0), 0, 1 / _SLOWEST_SOIL)
        # The second largest, so that one wrong pick does not set the bound.
        lower_bound = np.sort(times - offsets / _SLOWEST_SOIL)[-2:].min()
        return cls(float(times[0] - slowness * offsets[0]), max(float(lower_bound), 0))


def survey_intercept(traces: Traces, times: Floats, is_line: bool) -> Intercept:
    """Return a survey's `Intercept`: its picks' time at zero offset and a lower bound, in s.

    Args:
        traces: the survey's waveforms, for their positions.
        times: (n,) their picks in s, with NaN for none.
        is_line: whether it is a refraction line, whose shots' intercepts give a median.
    """
    is_picked = np.isfinite(times)
    if is_picked.sum() < 3:
        return Intercept(np.nan, 0.0)
    if not is_line:
        return Intercept.through_object(traces.distances[is_picked], times[is_picked])
    of_each_shot = list(_shot_intercepts(traces, times).values())
    time, lower_bound = np.median(of_each_shot, axis=0).tolist()
    return Intercept(time, lower_bound)


def check_time_zero(
    traces: Traces, intercept: Intercept, period: float, is_line: bool
) -> list[str]:
    """Raise InputError if the picks rule out the stated time zero, or else return a list of notes.

    The list has one sentence if time zero is in doubt, and is otherwise empty. The picks of an
    object may be late by a delay of the instrument, which the inversion finds, so they get only the
    note.

    Args:
        traces: the survey's waveforms, with their stated start times.
        intercept: the picks' time at zero offset.
        period: the pulse's, in s.
        is_line: whether the survey is a refraction line.
    """
    start = float(np.median(traces.starts[traces.has_offset]))
    finding = (
        f"The picks reach their source at {format_time(intercept.time)}, and not at the trigger"
    )
    has_wrong_sign = start > period / 4 and abs(intercept.time - 2 * start) < start / 2
    if has_wrong_sign and not traces.is_t0_given:
        raise InputError(
            f"{finding}, so the file's delay of {format_time(start)} seems to be time before the "
            f"trigger; pass t0={format_time(-start)}, or t0={format_time(start)} if the file is "
            "right."
        )
    if intercept.lower_bound < period / 2:
        return []
    remedy = f"t0={format_time(start - intercept.time)}"
    if is_line and not traces.is_t0_given:
        raise InputError(
            f"{finding}; pass {remedy}, or t0={format_time(start)} if the file is right."
        )
    return [f"{finding}. Unless that is a delay of the instrument, {remedy} would mend it."]


def trigger_errors(traces: Traces, times: Floats, period: float, is_line: bool) -> Floats:
    """Return how late (n,) in s a mistimed trigger made each trace's shot, or 0 if it was right.

    A wave takes as long there as back, so such a shot disagrees alike with all the others. On a
    line, one that has no reciprocal times may still be plainly late at the geophones beside it.

    Args:
        traces: the survey's waveforms, for their positions.
        times: (n,) the picks in s, with NaN for none.
        period: the pulse's, in s.
        is_line: whether the survey is a refraction line.
    """
    _, shots = _distinct_places(traces.places[:, 0])
    errors = np.zeros(shots.max() + 1)
    differences = _reciprocal_differences(traces, times, is_line)
    checked = np.flatnonzero(np.isfinite(differences).sum(axis=1) > 1)
    if len(checked) > 2:
        differences = differences[np.ix_(checked, checked)]
        # Median polish: two shots' difference is the first one's delay less the second one's.
        delays = np.zeros(len(checked))
        for _ in range(3):
            delays = np.ma.median(np.ma.masked_invalid(differences + delays), axis=1).filled(0)
            delays -= np.median(delays)
        scatter = robust_deviation(differences - delays[:, None] + delays)
        smallest_error = period / 8 if is_line else period / 2
        errors[checked] = np.where(abs(delays) > max(4 * scatter, smallest_error), delays, 0)
    if is_line:
        intercepts = _shot_intercepts(traces, times - errors[shots])
        late_shots = [shot for shot in intercepts if intercepts[shot].lower_bound > period / 2]
        if 2 * len(late_shots) <= len(intercepts):  # or else the whole survey's time zero is wrong
            for shot in late_shots:
                errors[shot] += intercepts[shot].time
    return errors[shots]


def trigger_error_notes(traces: Traces, errors: Floats) -> list[str]:
    """Return a list with one sentence that names a survey's mistimed shots, or an empty list.

    ``errors`` (n,) is how late in s a wrong trigger made each of the ``traces``, or 0.
    """
    is_moved = errors != 0
    if not is_moved.any():
        return []
    by_name = dict(zip(traces.names[is_moved, 0].tolist(), errors[is_moved].tolist(), strict=True))
    moves = quote_list([f"{name}: {format_time(-error)}" for name, error in by_name.items()])
    return [f"Some shots triggered at the wrong time, and their picks were moved: {moves}."]


def _distinct_places(places: Floats) -> tuple[Floats, Indices]:
    """Return the distinct rows (k, d) of ``places`` (n, d), and each row's index (n,) in them."""
    # Consecutive rows are mostly equal, and sorting rows is slow.
    is_new = np.r_[True, np.any(places[1:] != places[:-1], axis=1)]
    distinct, indices = np.unique(places[is_new], axis=0, return_inverse=True)
    return distinct, indices.ravel()[np.cumsum(is_new) - 1]


def _shot_intercepts(traces: Traces, times: Floats) -> dict[int, Intercept]:
    """Return each shot's `Intercept` (its time at zero offset, in s), in a dict by shot index.

    ``traces`` are a refraction line's, and ``times`` (n,) are their picks in s, or NaN. A shot with
    no picks is left out.
    """
    _, shots = _distinct_places(traces.places[:, 0])
    picked = np.flatnonzero(np.isfinite(times))
    by_shot = picked[np.argsort(shots[picked], kind="stable")]
    numbers, firsts = np.unique(shots[by_shot], return_index=True)
    return {
        shot: Intercept.of_line_shot(traces.distances[rows], times[rows])
        for shot, rows in zip(numbers.tolist(), np.split(by_shot, firsts)[1:], strict=True)
    }


def _reciprocal_differences(traces: Traces, times: Floats, is_line: bool) -> Floats:
    """Return a table (s, s) of the time in s from each shot to another's place, less the time back.

    It is NaN where either time is lacking. A survey that is too large gives (s, 0).

    Args:
        traces: the survey's waveforms, for their positions.
        times: (n,) their picks in s, with NaN for none.
        is_line: whether it is a refraction line, where the time to a shot between two geophones is
            interpolated.
    """
    sources, source_indices = _distinct_places(traces.places[:, 0])
    receivers, receiver_indices = _distinct_places(traces.places[:, 1])
    table_size = len(sources) * max(len(sources), len(receivers))
    if table_size > _MAX_RECIPROCAL_TABLE or len(receivers) < 2:
        return np.empty((len(sources), 0))
    is_picked = np.isfinite(times)
    table = np.full((len(sources), len(receivers)), np.nan)
    table[source_indices[is_picked], receiver_indices[is_picked]] = times[is_picked]

    tree = KDTree(receivers)
    spacing = np.median(tree.query(receivers, [2])[0])
    distances, nearest = tree.query(sources, 2)
    first, second = table[:, nearest[:, 0]], table[:, nearest[:, 1]]
    share = distances[:, 0] / distances.sum(axis=1)
    shot_to_shot = np.where(share < 0.05, first, first + share * (second - first))
    reach = spacing * (0.6 if is_line else 0.01)
    shot_to_shot[:, distances[:, 0] > reach] = np.nan
    np.fill_diagonal(shot_to_shot, np.nan)
    return shot_to_shot - shot_to_shot.T
