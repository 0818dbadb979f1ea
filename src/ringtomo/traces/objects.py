"""Picking waves that cross an object: each trace on its own, and then with what the others say."""

from collections.abc import Iterator

import numpy as np

from ringtomo.scans.array_types import Flags, Floats
from ringtomo.traces import aligning, expectation
from ringtomo.traces.found import Fault, Found
from ringtomo.traces.onsets import changes
from ringtomo.traces.pulse import Pulse
from ringtomo.traces.recording import Traces

_HEARD = 2.0  # the least RMS of three periods over the noise's, which noise alone rarely has
_CLEAR = 30.0  # the same, from which noise does not delay the jump in a trace's variance
_BETWEEN_SAMPLES = 0.15  # of a sample: how well the start of a swing can be placed between two


class Picker:
    """Picks the traces of one recording, with all their triggers moved to one sample."""

    def __init__(self, traces: Traces, progress: bool) -> None:
        self._traces, self._progress = traces, progress
        self._trigger = int(traces.triggers[traces.apart].min())
        self._skipped = (traces.triggers - self._trigger).clip(0)
        self._only_block: tuple[slice, np.ndarray] | None = None
        some, samples = next(self._aligned(None))
        live = traces.apart[some]
        self.pulse = Pulse.of(samples[live], traces.distances[some][live], self._trigger)
        if len(samples) == len(traces):  # a small survey is read once, and not for every pass
            self._only_block = some, self.pulse.levelled(samples)

    def pick(self) -> Found:
        """Pick them in two passes."""
        traces, pulse = self._traces, self.pulse
        alone = np.full(len(traces), np.nan)
        for some, samples in self._blocks("Finding onsets"):
            alone[some] = pulse.onsets(*pulse.cleaned(samples)).times
        alone[~traces.apart] = np.nan
        onsets, errors = np.zeros(len(traces)), np.zeros(len(traces))
        faults = np.full(len(traces), Fault.TOO_WEAK, np.int8)
        if np.isfinite(alone).any():
            offsets = traces.starts / traces.dt + self._skipped
            model, due = expectation.due(traces.places, alone + offsets, pulse.period)
            model, due = model - offsets, due - offsets
            for some, samples in self._blocks("Picking"):
                is_live = traces.apart[some] & (np.ptp(samples[:, pulse.mute :], axis=1) > 0)
                faults[some] = Fault.DEAD
                if len(rows := some.start + np.flatnonzero(is_live)):
                    onsets[rows], errors[rows], faults[rows] = self._together(
                        samples[is_live], traces.places[rows], alone[rows], due[rows], model[rows]
                    )
        return Found(onsets + self._skipped, errors, faults, pulse.period, alone + self._skipped)

    def delays(self, found: Found, water: "Picker", plain: Found) -> tuple[Floats, Floats]:
        """How many samples later (n,) each trace is than its own in water, and the errors (n,)."""
        delays, errors = np.zeros(len(self._traces)), np.zeros(len(self._traces))
        blocks = self._blocks("Comparing"), water._blocks(None, self._traces.block)
        for (some, samples), (_, known) in zip(*blocks, strict=True):
            delays[some], errors[some] = aligning.against_water(
                self.pulse._replace(period=plain.period).cleaned(samples),
                water.pulse.cleaned(known),
                plain.period,
                found.onsets[some] - self._skipped[some],
                found.errors[some],
                plain.onsets[some] - water._skipped[some],
            )
        return delays + self._skipped - water._skipped, errors

    def _together(
        self, samples: np.ndarray, places: Floats, alone: Floats, due: Floats, model: Floats
    ) -> tuple[Floats, Floats, np.ndarray]:
        """The onsets (n,) of some traces, their errors and their faults."""
        period, (smooth, noise) = self.pulse.period, self.pulse.cleaned(samples)
        near = expectation.neighbours(places, np.arange(len(places)))
        onsets, errors, strength = aligning.among_neighbours(
            smooth, noise, period, due, model, near
        )
        # The other measure of an onset, as far as the neighbours bear it out, counts for half.
        jumps = changes(samples, onsets, period) - onsets
        jumps = np.median([jumps, *np.quantile(jumps[near], [0.25, 0.75], axis=1)], axis=0)
        errors = np.hypot(errors, (jumps - np.median(jumps)) / 2)
        # A clipped swing has no height to go by, and begins between the jump and the sample before.
        is_clipped = _clipped(samples, onsets, period)
        # A sharp start is taken for a rounded one and picked early, which the clear traces show.
        is_clear = (strength > _CLEAR) & ~is_clipped
        early = max(np.median(jumps[is_clear] / 2 - 0.5), 0) if is_clear.mean() > 0.2 else 0
        onsets = onsets + np.where(is_clipped, jumps - 0.5, jumps / 2 + early)
        onsets, errors = aligning.by_whole_pulse(smooth, noise, period, onsets, errors)
        earliest = self.pulse.mute - (period / 8 if self.pulse.mute == self.pulse.trigger else 0)
        is_outside = (onsets < max(earliest, 0)) | (onsets > samples.shape[1] - period / 2)
        is_weak = (strength < _HEARD) | (errors > period / 2) | is_outside
        is_dead = is_weak & np.isnan(alone) & (strength < np.median(strength[near], 1) / 10)
        faults = np.select([is_dead, is_weak], [Fault.DEAD, Fault.TOO_WEAK])
        return onsets, np.hypot(errors, _BETWEEN_SAMPLES), faults

    def _blocks(
        self, task: str | None, size: int | None = None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        if self._only_block and (size or self._traces.block) >= len(self._traces):
            yield self._only_block
            return
        for some, samples in self._aligned(task, size):
            yield some, self.pulse.levelled(samples)

    def _aligned(
        self, task: str | None, size: int | None = None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        for some, samples in self._traces.blocks(size, task if self._progress else None):
            if (skipped := self._skipped[some]).any():
                at = np.add.outer(skipped, range(samples.shape[1])).clip(0, samples.shape[1] - 1)
                samples = np.take_along_axis(samples, at, axis=1)
            yield some, samples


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
