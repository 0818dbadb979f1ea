"""From waveforms to picks: choosing a picker, and checking what it finds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from ringtomo.errors import InputError, check_choice, check_number
from ringtomo.inversion.robust import robust_fit
from ringtomo.scans.array_types import Flags, Floats
from ringtomo.scans.interpret import speed
from ringtomo.scans.reading import File
from ringtomo.scans.scan import LAYOUTS
from ringtomo.traces import clock, lines, objects
from ringtomo.traces.found import Fault, Found
from ringtomo.traces.picks import Picks, silent_ends
from ringtomo.traces.reading import read_traces
from ringtomo.traces.recording import Traces

_FEWEST_HEARD = 0.1  # of the traces; in so many, noise alone may pass for a wave


class _Timed(NamedTuple):
    """Traces, with any shots' triggers mended; what was found on them; and notes on that."""

    traces: Traces
    found: Found
    notes: list[str]

    @property
    def times(self) -> Floats:
        """(n,) in s after the trigger, or NaN."""
        return np.where(self.found.faults, np.nan, self.traces.times(self.found.onsets))


def pick(
    files: File | Sequence[File] | Traces,
    *,
    reference: File | Sequence[File] | None = None,
    background_speed: float | None = None,
    layout: str | None = None,
    triggered: bool = True,
    progress: bool = False,
    **options: Any,
) -> Picks:
    """Find the first arrival of each waveform, and its error.

    Args:
        files: SEG-2, SEG-Y, Seismic Unix, MALÅ's ``.rd3`` or ``.rd7``, or arrays in ``.npz``,
            ``.mat`` or HDF5. Several are one survey.
        reference: the same rig's waveforms in water. Each trace is then timed against its own
            there, which takes out the instrument's delays.
        background_speed: the water's, in m/s; by default, what the reference's own picks give.
        layout: "line" for shots along a line of geophones, or "object" for waves that cross what
            is imaged; by default, as the sensors stand.
        triggered: false if no shot's time zero is known. Whole traces are then searched.
        progress: whether to show it on standard error.
        options: those of `ringtomo.traces.reading.read_traces`, such as ``sensors``, ``dt`` and
            ``t0``.

    Raises:
        InputError: for anything wrong with the files or the settings, and for a time zero or an
            interval that the picks contradict.
    """
    _check_settings(reference, background_speed, layout, triggered)
    traces = files if isinstance(files, Traces) else read_traces(files, **options)
    if not traces.apart.any():
        raise InputError("No trace runs from one place to another; check the positions.")
    if triggered:
        clock.check_trigger(traces)
    else:
        traces = replace(traces, starts=traces.starts.clip(0))
    # The matrices are small, and BLAS's idle threads would spin on the cores that picking uses.
    with threadpool_limits(1, "blas"):
        if reference is None:
            is_line = layout == "line" or (layout is None and lines.is_line(traces))
            if triggered:
                timed = _from_trigger(traces, is_line, progress)
            else:
                timed = _Timed(traces, _found(traces, is_line, progress), [])
                _check_heard(traces, timed.found)
                clock.check_interval(traces, timed.times)
            times = timed.times
        else:
            water = _checked(read_traces(reference, **options), traces)
            timed, times, background_speed = _against(traces, water, background_speed, progress)
    traces, (onsets, errors, faults, period, _), notes = timed
    errors, period = errors * traces.dt, period * traces.dt
    if triggered:
        is_unlike = _unlike_their_reverse(traces.places, times, errors, faults == 0, period)
        faults[is_unlike] = Fault.UNLIKE_ITS_REVERSE
    times, errors, onsets = (
        np.where(faults, np.nan, x) for x in (times, errors, onsets * traces.dt)
    )
    reasons = np.array([fault.reason for fault in Fault], object)[faults]
    return Picks(
        traces,
        times,
        errors,
        reasons,
        onsets,
        period,
        background_speed,
        (*traces.notes, *notes),
        layout,
        triggered,
    )


def _check_settings(
    reference: object, background_speed: float | None, layout: str | None, triggered: bool
) -> None:
    check_choice("triggered", triggered, (True, False))
    if layout is not None:
        check_choice("layout", layout, LAYOUTS)
    if background_speed is not None:
        check_number("background_speed (m/s)", background_speed, speed.SLOWEST, speed.FASTEST)
        if reference is None:
            raise InputError("background_speed is a reference's; pass reference=FILE, or drop it.")


def _found(traces: Traces, is_line: bool, progress: bool) -> Found:
    found = lines.pick(traces, progress) if is_line else objects.Picker(traces, progress).pick()
    return _with_faults(traces, found)


def _with_faults(traces: Traces, found: Found) -> Found:
    """The picks, with the faults that the files state and that no one trace shows."""
    faults = np.select(
        [traces.auxiliary, traces.dead, ~traces.apart],
        [Fault.AUXILIARY, Fault.DEAD, Fault.SAME_PLACE],
        found.faults,
    )
    for silent in silent_ends(traces, faults == 0):
        faults[silent & (faults == Fault.TOO_WEAK)] = Fault.DEAD
    return found._replace(faults=faults)


def _check_heard(traces: Traces, found: Found) -> None:
    if np.isfinite(found.alone[traces.apart]).mean() <= _FEWEST_HEARD:
        raise InputError(
            "Hardly any trace has a wave above its noise after its trigger; check the recording, "
            "and t0=."
        )


def _from_trigger(traces: Traces, is_line: bool, progress: bool) -> _Timed:
    """Pick traces whose time zero is stated, and hold that against the picks."""
    mended, found = traces, _found(traces, is_line, progress)
    clock.check_interval(traces, _Timed(traces, found, []).times)
    _check_waves_before_trigger(traces, found, is_line, progress)
    _check_heard(traces, found)
    period = found.period * traces.dt
    if (lags := clock.shot_lags(traces, traces.times(found.alone), period, is_line)).any():
        # Other shots misled the picks of these, and the way to their triggers was not searched.
        mended = replace(traces, starts=traces.starts - lags)
        found = _found(mended, is_line, progress)
        lags = clock.shot_lags(traces, _Timed(traces, found, []).times, period, is_line)
        mended = replace(traces, starts=traces.starts - lags)
    timed = _Timed(mended, found, clock.note_on_shots(traces, lags))
    timed.notes.extend(clock.check_time_zero(mended, _lag(timed, is_line), period, is_line))
    return timed


def _lag(timed: _Timed, is_line: bool) -> clock.Lag:
    """How late the picks are at their sources."""
    traces, found, _ = timed
    if not is_line:
        return clock.lag(traces, timed.times, is_line)
    # A geophone at a shot's own place has no pick, but is the best witness of its trigger.
    lag, period = clock.lag(traces, traces.times(found.alone), is_line), found.period * traces.dt
    if lag.least < period / 2:
        return lag
    # The net is surest with the trigger in view, so it looks again from just before the waves.
    nearer = replace(traces, starts=traces.starts - lag.time + period / 4)
    again = clock.lag(traces, traces.times(lines.pick(nearer, False).alone), is_line)
    return again if np.isfinite(again.time) else lag


def _check_waves_before_trigger(
    traces: Traces, found: Found, is_line: bool, progress: bool
) -> None:
    """Refuse a file's trigger that waves come before, unless those after it bear it out."""
    if traces.is_t0_given or not (early := clock.early_waves(traces)).any():
        return
    times, period = _Timed(traces, found, []).times, found.period * traces.dt
    lag = clock.lag(traces, times, is_line)
    arrive_again = np.mean(times[: len(early)][early] > period / 8) > 0.5
    is_in_time = lag.time > -period / 2 if np.isfinite(lag.time) else early.mean() < 0.2
    if arrive_again and is_in_time:
        return
    whole = replace(traces, starts=np.zeros(len(traces)))
    lag = _lag(_Timed(whole, _found(whole, is_line, progress), []), is_line)
    mend = "t0= with the time of the first sample"
    if np.isfinite(lag.time):
        mend = f"t0={clock.typed(-lag.time)}, as the picks suggest"
    raise InputError(
        f"Waves arrive before the file's trigger; pass {mend}, or "
        f"t0={clock.typed(np.median(traces.starts))} if the file is right."
    )


def _against(
    traces: Traces, water: Traces, background_speed: float | None, progress: bool
) -> tuple[_Timed, Floats, float]:
    """Pick traces against their own in water: the picks, their times (n,) and the water's speed."""
    clock.check_trigger(water)
    picker, reference = objects.Picker(traces, progress), objects.Picker(water, progress)
    found, plain = _with_faults(traces, picker.pick()), _with_faults(water, reference.pick())
    _check_heard(traces, found)
    _check_heard(water, plain)
    delays, errors = picker.delays(found, reference, plain)
    notes = []
    if background_speed is None:
        background_speed = _speed(water, plain)
        notes.append(f"The reference's own picks gave its speed, {background_speed:.1f} m/s.")
    faults = np.where(found.faults, found.faults, Fault.NO_PICK_IN_WATER * (plain.faults > 0))
    found = found._replace(onsets=plain.onsets + delays, errors=errors, faults=faults)
    times = traces.distances / background_speed + traces.times(delays) - water.starts
    return _Timed(traces, found, notes), times, background_speed


def _checked(water: Traces, traces: Traces) -> Traces:
    if water.places.shape != traces.places.shape or not np.isclose(water.dt, traces.dt, 1e-6, 0):
        raise InputError(
            f"The reference has {len(water):,} traces, {water.dt:g} s a sample, and the scan "
            f"{len(traces):,} at {traces.dt:g}; record both with the same rig and settings."
        )
    if (gap := abs(water.places - traces.places).max()) > 1e-3 * traces.distances.max():
        raise InputError(
            f"The reference's sensors lie up to {gap:.3g} m from the scan's; record both with the "
            "same rig, in the same order."
        )
    return water


def _speed(water: Traces, found: Found) -> float:
    """The slope of distance against time, which leaves the instrument's delay out."""
    lengths, times = (x[found.faults == 0] for x in (water.distances, water.times(found.onsets)))
    if len(lengths) < 8 or np.mean(abs(lengths / lengths.max() - 0.6) < 0.2) < 0.05:
        raise InputError(
            "The reference's paths are too alike to give its speed; pass background_speed=."
        )
    far = lengths >= 0.4 * lengths.max()  # near its source, a pulse is still changing shape
    lengths, times, pace = lengths[far], times[far], np.median(times / lengths)
    design = np.column_stack([lengths, np.ones(len(lengths))])
    return float(1 / pace / robust_fit(design, times / pace, np.array([1.0, 0]), passes=2)[0][0])


def _unlike_their_reverse(
    places: Floats, times: Floats, errors: Floats, picked: Flags, period: float
) -> Flags:
    """(n,) those that are a swing later than the pick the other way, which has seen one more."""
    rows, unlike = np.flatnonzero(picked), np.zeros(len(times), bool)
    if len(rows):
        there, back = (ends.reshape(len(rows), -1) for ends in (places[rows], places[rows, ::-1]))
        gaps, found = KDTree(there).query(
            back, distance_upper_bound=1e-4 * np.ptp(there, axis=0).max() + 1e-12
        )
        own, other = rows[gaps < np.inf], rows[found[gaps < np.inf]]
        lateness = times[own] - times[other]
        # Shots may have delays of their own, and those are for the inversion to find.
        usual = 5 * np.median(abs(lateness)) if len(own) else 0
        unlike[own] = lateness > np.maximum(
            4 * np.hypot(errors[own], errors[other]), max(period / 3, usual)
        )
    return unlike
