"""Picking in two passes over the traces: each on its own, and then with what the others say."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from tqdm import tqdm

from ringtomo.errors import InputError, check_number
from ringtomo.inversion.robust import robust_fit
from ringtomo.scans.contents import Flags, Floats
from ringtomo.scans.interpret import speed
from ringtomo.scans.reading import File
from ringtomo.traces import aligning, expectation
from ringtomo.traces.onsets import Pulse, changes, first_swings
from ringtomo.traces.picks import REASONS, Picks, silent_ends
from ringtomo.traces.reading import read_traces
from ringtomo.traces.recording import Traces

_SAME_PLACE, _DEAD, _CLIPPED, _WEAK, _UNLIKE, _NO_WATER = range(1, 7)  # among `REASONS`
_HEARD = 2.0  # the least RMS of three periods over the noise's, which noise alone rarely has
_FEWEST_HEARD = 0.1  # of the traces; in so many, noise alone may pass for a wave


class _Found(NamedTuple):
    """For n traces, in their samples. A fault is 0, or the place of a reason."""

    times: Floats
    errors: Floats
    faults: np.ndarray
    pulse: Pulse


def pick(
    files: File | Sequence[File] | Traces,
    *,
    reference: File | Sequence[File] | None = None,
    background_speed: float | None = None,
    progress: bool = False,
    **options: Any,
) -> Picks:
    """Find the first arrival of each waveform, and its error.

    Args:
        files: SEG-2, SEG-Y, MALÅ's ``.rd3``, or arrays in ``.npz``, ``.mat`` or HDF5. Several are
            one survey.
        reference: the same rig's waveforms in water. Each trace is then timed against its own
            there, which takes out the instrument's delays.
        background_speed: the water's, in m/s; by default, what the reference's own picks give.
        progress: whether to show it on standard error.
        options: those of `ringtomo.traces.reading.read_traces`, such as ``sensors`` and ``dt``.

    Raises:
        InputError: for anything wrong with the files or the settings.
    """
    if background_speed is not None:
        check_number("background_speed (m/s)", background_speed, speed.SLOWEST, speed.FASTEST)
        if reference is None:
            raise InputError("background_speed is a reference's; pass reference=FILE, or drop it.")
    traces = files if isinstance(files, Traces) else read_traces(files, **options)
    water = None if reference is None else _checked(read_traces(reference, **options), traces)
    found, notes = _picked(traces, progress), list[str]()
    times, errors, faults, pulse = found
    onsets, times = times, times * traces.dt + traces.starts
    if water is not None:
        plain = _picked(water, progress)
        delays, errors = _delays(traces, water, found, plain, progress)
        if background_speed is None:
            background_speed = _speed(water, plain)
            notes.append(f"The reference's own picks gave its speed, {background_speed:.1f} m/s.")
        onsets = plain.times + delays
        faults = np.where(faults, faults, _NO_WATER * (plain.faults > 0))
        times = (
            traces.distances / background_speed + delays * traces.dt + traces.starts - water.starts
        )
    errors, period = errors * traces.dt, pulse.period * traces.dt
    faults[_unlike_their_reverse(traces.places, times, errors, faults == 0, period)] = _UNLIKE
    times, errors, onsets = (
        np.where(faults, np.nan, x) for x in (times, errors, onsets * traces.dt)
    )
    reasons = np.array(REASONS, object)[faults]
    return Picks(traces, times, errors, reasons, onsets, period, background_speed, tuple(notes))


def _picked(traces: Traces, progress: bool) -> _Found:
    first, samples = next(traces.blocks())
    apart = traces.apart
    pulse = Pulse.of(samples * apart[first, None], traces.distances[first])
    alone, offsets = np.full(len(traces), np.nan), traces.starts / traces.dt
    for some, samples in _shown(traces, "Finding onsets", progress):
        alone[some] = first_swings(*pulse.cleaned(samples), pulse.period, pulse.mute).times
    heard = np.flatnonzero(np.isfinite(alone := np.where(apart, alone + offsets, np.nan)))
    if len(heard) <= _FEWEST_HEARD * apart.sum():
        raise InputError("Hardly any trace has a wave above its noise; check the recording.")
    model = expectation.first_picture(traces.places, alone)
    due, deviation = expectation.expected(
        model, alone, expectation.neighbours(traces.places, heard)
    )
    due = np.where(abs(alone - due) < np.maximum(3 * deviation, pulse.period / 4), alone, due)

    times, errors, faults = due - offsets, np.zeros(len(traces)), np.zeros(len(traces), np.int8)
    for some, samples in _shown(traces, "Picking", progress):
        faults[some] = np.select(
            [~apart[some], np.ptp(samples[:, pulse.mute :], axis=1) == 0], [_SAME_PLACE, _DEAD]
        )
        if not len(live := np.flatnonzero(faults[some] == 0)):
            continue
        rows, (smooth, noise) = some.start + live, pulse.cleaned(samples := samples[live])
        near = expectation.neighbours(traces.places[rows], np.arange(len(rows)))
        times[rows], errors[rows], strength = aligning.among_neighbours(
            smooth, noise, pulse.period, times[rows], (model - offsets)[rows], near
        )
        # Half of what the other measure of an onset says, and only what neighbours bear out.
        offset = changes(samples, times[rows], pulse.period) - times[rows]
        offset = np.median([offset, *np.quantile(offset[near], [0.25, 0.75], axis=1)], axis=0) / 2
        times[rows] += offset
        errors[rows] = np.hypot(errors[rows], offset - np.median(offset))
        times[rows], errors[rows] = aligning.by_whole_pulse(
            smooth, noise, pulse.period, times[rows], errors[rows]
        )
        is_outside = (times[rows] < pulse.mute) | (
            times[rows] > traces.n_samples - pulse.period / 2
        )
        is_weak = (strength < _HEARD) | (errors[rows] > pulse.period / 2) | is_outside
        is_dead = is_weak & np.isnan(alone[rows]) & (strength < np.median(strength[near], 1) / 10)
        is_clipped = _clipped(samples, times[rows], pulse.period)
        faults[rows] = np.select([is_dead, is_weak, is_clipped], [_DEAD, _WEAK, _CLIPPED])
    for silent in silent_ends(traces, faults == 0):
        faults[silent & (faults == _WEAK)] = _DEAD
    return _Found(times, errors, faults, pulse)


def _clipped(samples: np.ndarray, times: Floats, period: float) -> Flags:
    """(n,) whether the first swing runs steeply into a flat top. A later one does no harm."""
    at = (np.rint(times)[:, None] + np.arange(-1, 0.6 * period + 2)).clip(0, samples.shape[1] - 1)
    swing = np.take_along_axis(samples, at.astype(int), axis=1)
    span = np.ptp(samples, axis=1)[:, None]
    at_limit = (swing == samples.max(axis=1)[:, None]) | (swing == samples.min(axis=1)[:, None])
    is_flat = (
        at_limit[:, 1:-2] & (swing[:, 1:-2] == swing[:, 2:-1]) & (swing[:, 1:-2] == swing[:, 3:])
    )
    found = np.any(is_flat & (abs(np.diff(swing)).max(axis=1, keepdims=True) > 0.02 * span), axis=1)
    for row in np.flatnonzero(found):  # rounding flattens a top too, where it is a few steps high
        found[row] = span[row, 0] > 100 * np.diff(np.unique(samples[row])).min()
    return found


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


def _delays(
    traces: Traces, water: Traces, found: _Found, plain: _Found, progress: bool
) -> tuple[Floats, Floats]:
    delays, errors, pulse = np.zeros(len(traces)), np.zeros(len(traces)), plain.pulse
    blocks = zip(_shown(traces, "Comparing", progress), water.blocks(traces.block), strict=True)
    for (some, samples), (_, known) in blocks:
        delays[some], errors[some] = aligning.against_water(
            pulse.cleaned(samples),
            pulse.cleaned(known),
            pulse.period,
            found.times[some],
            found.errors[some],
            plain.times[some],
        )
    return delays, errors


def _speed(water: Traces, found: _Found) -> float:
    """The slope of distance against time, which leaves the instrument's delay out."""
    lengths, times = (
        x[found.faults == 0] for x in (water.distances, found.times * water.dt + water.starts)
    )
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


def _shown(traces: Traces, what: str, progress: bool) -> Iterator[tuple[slice, np.ndarray]]:
    with tqdm(None, what, len(traces), False, unit=" traces", disable=not progress, delay=1) as bar:
        for some, samples in traces.blocks():
            yield some, samples
            bar.update(len(samples))
