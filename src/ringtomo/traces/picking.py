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
from ringtomo.traces import clock, lines
from ringtomo.traces.arrivals import Arrivals, Rejection
from ringtomo.traces.objects import TransmissionPicker
from ringtomo.traces.picks import Picks, traces_of_dead_sensors
from ringtomo.traces.reading import read_traces
from ringtomo.traces.recording import Traces

_MIN_DETECTED_SHARE = 0.1  # of the traces; in so many, noise alone may pass for a wave


class _Outcome(NamedTuple):
    """The result of picking n traces, before reciprocal picks are compared.

    Attributes:
        traces: what was picked, with any shots' triggers corrected.
        times: (n,) the traveltimes in s. They mean nothing for a rejected trace.
        notes: sentences on what was corrected or assumed.
        background_speed: the water's in m/s, if there was a reference.
    """

    traces: Traces
    arrivals: Arrivals
    times: Floats
    notes: list[str]
    background_speed: float | None = None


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
    """Find the first arrival of each waveform, and return `Picks`: their times and errors in s.

    Args:
        files: SEG-2, SEG-Y, Seismic Unix, MALÅ's ``.rd3`` or ``.rd7``, or arrays in ``.npz``,
            ``.mat`` or HDF5. Several are one survey.
        reference: the same rig's waveforms in water. Each trace is then timed against its own
            there, which takes out the instrument's delays.
        background_speed: the water's, in m/s; by default, what the reference's own picks give.
        layout: "line" for shots along a line of geophones, or "object" for waves that cross what
            is imaged; by default, as the sensors stand.
        triggered: false if no shot's time zero is known. Whole traces are then searched.
        progress: whether to show a progress bar on standard error.
        options: those of `ringtomo.traces.reading.read_traces`, such as ``sensors``, ``dt`` and
            ``t0``.

    Raises:
        InputError: for anything wrong with the files or the settings, and for a time zero or an
            interval that the picks contradict.
    """
    _check_settings(reference, background_speed, layout, triggered)
    traces = files if isinstance(files, Traces) else read_traces(files, **options)
    if not traces.has_offset.any():
        raise InputError("No trace runs from one place to another; check the positions.")
    if triggered:
        clock.check_trigger(traces)
    else:
        traces = replace(traces, starts=traces.starts.clip(0))
    # The matrices are small, and BLAS's idle threads would spin on the cores that picking uses.
    with threadpool_limits(1, "blas"):
        if reference is None:
            is_line = layout == "line" or (layout is None and lines.has_inline_gathers(traces))
            pick_survey = _pick_triggered if triggered else _pick_untriggered
            outcome = pick_survey(traces, is_line, progress)
        else:
            water = read_traces(reference, **options)
            outcome = _pick_against_water(traces, water, background_speed, progress)

    traces, arrivals = outcome.traces, outcome.arrivals
    errors = arrivals.errors * traces.dt
    period = arrivals.period * traces.dt
    rejections = arrivals.rejections
    if triggered:
        is_late = _later_than_reciprocal(
            traces.places, outcome.times, errors, arrivals.is_picked, period
        )
        rejections[is_late] = Rejection.UNLIKE_ITS_REVERSE
    is_picked = rejections == Rejection.NONE
    return Picks(
        traces,
        times=np.where(is_picked, outcome.times, np.nan),
        errors=np.where(is_picked, errors, np.nan),
        reasons=np.array([rejection.text for rejection in Rejection], object)[rejections],
        onsets=np.where(is_picked, arrivals.onsets * traces.dt, np.nan),
        period=period,
        background_speed=outcome.background_speed,
        notes=(*traces.notes, *outcome.notes),
        layout=layout,
        triggered=triggered,
    )


def _check_settings(
    reference: object, background_speed: float | None, layout: str | None, triggered: bool
) -> None:
    """Raise InputError if one of `pick`'s settings is invalid, or a speed has no reference.

    Args:
        reference: the waveforms in water, or None.
        background_speed: the water's in m/s, or None.
        layout: "line", "object" or None.
        triggered: whether the shots' time zero is known, which must be true or false.
    """
    check_choice("triggered", triggered, (True, False))
    if layout is not None:
        check_choice("layout", layout, LAYOUTS)
    if background_speed is not None:
        check_number("background_speed (m/s)", background_speed, speed.SLOWEST, speed.FASTEST)
        if reference is None:
            raise InputError("background_speed is a reference's; pass reference=FILE, or drop it.")


def _find_arrivals(traces: Traces, is_line: bool, progress: bool) -> Arrivals:
    """Pick a survey's ``traces``; return `Arrivals`: onsets and errors in samples, and rejections.

    The net picks them if ``is_line`` says that they are a refraction line's, and otherwise
    `TransmissionPicker` does. ``progress`` shows progress bars.
    """
    if is_line:
        arrivals = lines.pick_shots(traces, progress)
    else:
        arrivals = TransmissionPicker(traces, progress).pick()
    return _reject_unusable(traces, arrivals)


def _traveltimes(traces: Traces, arrivals: Arrivals) -> Floats:
    """Return the times (n,) in s after the trigger of the ``arrivals`` picked on some ``traces``.

    A rejected trace gets NaN.
    """
    return np.where(arrivals.is_picked, traces.times_at(arrivals.onsets), np.nan)


def _reject_unusable(traces: Traces, arrivals: Arrivals) -> Arrivals:
    """Return a copy of the ``arrivals`` picked on some ``traces``, with further rejections.

    Those are the ones that no one waveform shows: of traces that their file marks, that have no
    offset, or whose sensor is dead.
    """
    rejections = np.select(
        [traces.auxiliary, traces.dead, ~traces.has_offset],
        [Rejection.AUXILIARY, Rejection.DEAD, Rejection.SAME_PLACE],
        arrivals.rejections,
    )
    for has_dead_sensor in traces_of_dead_sensors(traces, rejections == Rejection.NONE):
        rejections[has_dead_sensor & (rejections == Rejection.TOO_WEAK)] = Rejection.DEAD
    return arrivals._replace(rejections=rejections)


def _check_waves_detected(traces: Traces, arrivals: Arrivals) -> None:
    """Raise InputError if so few of the ``traces`` show a wave that all may be noise.

    That is so if the ``arrivals`` picked on them have an onset, found without the help of other
    shots, for a tenth of them or fewer.
    """
    is_detected = np.isfinite(arrivals.independent_onsets[traces.has_offset])
    if is_detected.mean() <= _MIN_DETECTED_SHARE:
        raise InputError(
            "Hardly any trace has a wave above its noise after its trigger; check the recording, "
            "and t0=."
        )


def _pick_untriggered(traces: Traces, is_line: bool, progress: bool) -> _Outcome:
    """Pick a survey's ``traces``, whose shots have no known time zero, and return an `_Outcome`.

    That holds the traces, their arrivals and their times (n,) in s. ``is_line`` says that they are
    a refraction line's, and ``progress`` shows progress bars.
    """
    arrivals = _find_arrivals(traces, is_line, progress)
    times = _traveltimes(traces, arrivals)
    _check_waves_detected(traces, arrivals)
    clock.check_interval(traces, times)
    return _Outcome(traces, arrivals, times, [])


def _pick_triggered(traces: Traces, is_line: bool, progress: bool) -> _Outcome:
    """Pick a survey's ``traces``, whose time zero is stated, and return an `_Outcome`.

    That holds the traces, their arrivals, their times (n,) in s, and notes. ``is_line`` says that
    they are a refraction line's, and ``progress`` shows progress bars.

    A shot that triggered at the wrong time is corrected. InputError is raised if the picks
    contradict the whole survey's time zero or its sampling interval.
    """
    arrivals = _find_arrivals(traces, is_line, progress)
    clock.check_interval(traces, _traveltimes(traces, arrivals))
    _check_waves_before_trigger(traces, arrivals, is_line, progress)
    _check_waves_detected(traces, arrivals)
    period = arrivals.period * traces.dt
    independent_times = traces.times_at(arrivals.independent_onsets)
    trigger_errors = clock.trigger_errors(traces, independent_times, period, is_line)
    corrected = traces
    if trigger_errors.any():
        # Other shots misled the picks of a mistimed one, and the samples between its stated and
        # its true trigger were not searched. So pick again, and measure the errors again.
        corrected = replace(traces, starts=traces.starts - trigger_errors)
        arrivals = _find_arrivals(corrected, is_line, progress)
        uncorrected_times = _traveltimes(traces, arrivals)
        trigger_errors = clock.trigger_errors(traces, uncorrected_times, period, is_line)
        corrected = replace(traces, starts=traces.starts - trigger_errors)
    notes = clock.trigger_error_notes(traces, trigger_errors)
    intercept = _measure_intercept(corrected, arrivals, is_line)
    notes += clock.check_time_zero(corrected, intercept, period, is_line)
    return _Outcome(corrected, arrivals, _traveltimes(corrected, arrivals), notes)


def _measure_intercept(traces: Traces, arrivals: Arrivals, is_line: bool) -> clock.Intercept:
    """Return the `Intercept` of the ``arrivals`` on some ``traces``: their time at zero offset.

    It holds an estimate and a lower bound, in s. If ``is_line`` says that the survey is a
    refraction line, and it seems late, it is picked again for this.
    """
    if not is_line:
        return clock.survey_intercept(traces, _traveltimes(traces, arrivals), is_line)
    # A geophone at a shot's own place has no pick, but its onset shows the trigger best.
    times = traces.times_at(arrivals.independent_onsets)
    intercept = clock.survey_intercept(traces, times, is_line)
    period = arrivals.period * traces.dt
    if intercept.lower_bound < period / 2:
        return intercept
    # The net is surest with the trigger in view, so it looks again from just before the waves.
    shifted = replace(traces, starts=traces.starts - intercept.time + period / 4)
    times = traces.times_at(lines.pick_shots(shifted, progress=False).independent_onsets)
    refined = clock.survey_intercept(traces, times, is_line)
    return refined if np.isfinite(refined.time) else intercept


def _check_waves_before_trigger(
    traces: Traces, arrivals: Arrivals, is_line: bool, progress: bool
) -> None:
    """Raise InputError if waves precede a file's trigger, unless later arrivals confirm it.

    Args:
        traces: the survey's waveforms.
        arrivals: what was picked on them after the trigger.
        is_line: whether the survey is a refraction line.
        progress: whether to show a bar while the traces are picked again, to suggest a time zero.
    """
    if traces.is_t0_given:
        return
    is_early = clock.waves_before_trigger(traces)
    if not is_early.any():
        return
    times = _traveltimes(traces, arrivals)
    period = arrivals.period * traces.dt
    intercept = clock.survey_intercept(traces, times, is_line)
    have_later_arrivals = np.mean(times[: len(is_early)][is_early] > period / 8) > 0.5
    if np.isfinite(intercept.time):
        is_plausible = intercept.time > -period / 2
    else:
        is_plausible = bool(is_early.mean() < 0.2)
    if have_later_arrivals and is_plausible:
        return
    # Search the traces from their first sample, to suggest a time zero.
    whole = replace(traces, starts=np.zeros(len(traces)))
    intercept = _measure_intercept(whole, _find_arrivals(whole, is_line, progress), is_line)
    remedy = "t0= with the time of the first sample"
    if np.isfinite(intercept.time):
        remedy = f"t0={clock.format_time(-intercept.time)}, as the picks suggest"
    raise InputError(
        f"Waves arrive before the file's trigger; pass {remedy}, or "
        f"t0={clock.format_time(np.median(traces.starts))} if the file is right."
    )


def _pick_against_water(
    traces: Traces, water: Traces, background_speed: float | None, progress: bool
) -> _Outcome:
    """Time each trace against the same pair's trace in water, and return an `_Outcome`.

    That holds the traces, their arrivals, their times (n,) in s, notes and the water's speed. A
    time is that of a straight ray through water, plus the trace's delay.

    Args:
        traces: the waveforms through the object.
        water: the same rig's waveforms in water alone.
        background_speed: the water's in m/s, or None to take it from the water's own picks.
        progress: whether to show progress bars.
    """
    _check_same_rig(water, traces)
    clock.check_trigger(water)
    picker = TransmissionPicker(traces, progress)
    water_picker = TransmissionPicker(water, progress)
    arrivals = _reject_unusable(traces, picker.pick())
    water_arrivals = _reject_unusable(water, water_picker.pick())
    _check_waves_detected(traces, arrivals)
    _check_waves_detected(water, water_arrivals)
    delays, errors = picker.delays_from_water(arrivals, water_picker, water_arrivals)
    notes = []
    if background_speed is None:
        background_speed = _fit_water_speed(water, water_arrivals)
        notes.append(f"The reference's own picks gave its speed, {background_speed:.1f} m/s.")
    lacks_reference = arrivals.is_picked & ~water_arrivals.is_picked
    arrivals = arrivals._replace(
        onsets=water_arrivals.onsets + delays,
        errors=errors,
        rejections=np.where(lacks_reference, Rejection.NO_PICK_IN_WATER, arrivals.rejections),
    )
    times = traces.distances / background_speed + traces.times_at(delays) - water.starts
    return _Outcome(traces, arrivals, times, notes, background_speed)


def _check_same_rig(water: Traces, traces: Traces) -> None:
    """Raise InputError unless the traces in ``water`` match a scan's ``traces``.

    They must have the same sensors, order and sampling interval.
    """
    if water.places.shape != traces.places.shape or not np.isclose(water.dt, traces.dt, 1e-6, 0):
        raise InputError(
            f"The reference has {len(water):,} traces, {water.dt:g} s a sample, and the scan "
            f"{len(traces):,} at {traces.dt:g}; record both with the same rig and settings."
        )
    gap = abs(water.places - traces.places).max()
    if gap > 1e-3 * traces.distances.max():
        raise InputError(
            f"The reference's sensors lie up to {gap:.3g} m from the scan's; record both with the "
            "same rig, in the same order."
        )


def _fit_water_speed(water: Traces, arrivals: Arrivals) -> float:
    """Return the water's speed in m/s, from the traces in ``water`` and their picked ``arrivals``.

    It comes from a line through the times against the distances, whose intercept takes up the
    instrument's delay.
    """
    distances = water.distances[arrivals.is_picked]
    times = water.times_at(arrivals.onsets)[arrivals.is_picked]
    # A slope needs paths of middling length as well as the longest ones.
    if len(distances) < 8 or np.mean(abs(distances / distances.max() - 0.6) < 0.2) < 0.05:
        raise InputError(
            "The reference's paths are too alike to give its speed; pass background_speed=."
        )
    rough_slowness = np.median(times / distances)
    is_far = distances >= 0.4 * distances.max()  # near its source, a pulse is still changing shape
    design = np.column_stack([distances[is_far], np.ones(is_far.sum())])
    (slope, _), _ = robust_fit(design, times[is_far] / rough_slowness, np.array([1.0, 0]), passes=2)
    return float(1 / rough_slowness / slope)


def _later_than_reciprocal(
    places: Floats, times: Floats, errors: Floats, is_picked: Flags, period: float
) -> Flags:
    """Return a mask (n,) of the picks that are a swing later than the opposite direction's pick.

    Such a pick has missed the first swing, which the reciprocal trace showed.

    Args:
        places: (n, 2, d) the positions of each trace's source and receiver.
        times, errors: (n,) the picks and their standard errors.
        is_picked: (n,) which traces have a pick.
        period: the pulse's, in the unit of the times.
    """
    is_late = np.zeros(len(times), bool)
    picked = np.flatnonzero(is_picked)
    if not len(picked):
        return is_late
    paths = places[picked].reshape(len(picked), -1)
    reversed_paths = places[picked, ::-1].reshape(len(picked), -1)
    tolerance = 1e-4 * np.ptp(paths, axis=0).max() + 1e-12
    gaps, nearest = KDTree(paths).query(reversed_paths, distance_upper_bound=tolerance)
    has_reciprocal = gaps < np.inf
    rows, reciprocals = picked[has_reciprocal], picked[nearest[has_reciprocal]]
    lateness = times[rows] - times[reciprocals]
    # Shots may have delays of their own, and those are for the inversion to find.
    usual_lateness = 5 * np.median(abs(lateness)) if len(rows) else 0
    from_errors = 4 * np.hypot(errors[rows], errors[reciprocals])
    is_late[rows] = lateness > np.maximum(from_errors, max(period / 3, usual_lateness))
    return is_late
