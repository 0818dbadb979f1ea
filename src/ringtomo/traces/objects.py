"""Picking waves that cross an object: each trace by itself, and then with its neighbours."""

from collections.abc import Iterator

import numpy as np

from ringtomo.scans.array_types import Flags, Floats
from ringtomo.traces import aligning, prediction
from ringtomo.traces.arrivals import Arrivals, Rejection
from ringtomo.traces.onsets import aic_onsets
from ringtomo.traces.preprocessing import Preprocessor
from ringtomo.traces.recording import Traces

# A signal-to-noise ratio (SNR) here is the RMS of three periods over that of the noise.
_MIN_SNR = 2.0  # noise alone rarely reaches it
_CLEAR_SNR = 30.0  # from here on, noise does not delay the jump in a trace's variance
_SAMPLING_ERROR = 0.15  # of a sample: how well the start of a swing can be placed between two


class TransmissionPicker:
    """Picks the first arrivals of waves that cross an object, as in a ring or between boreholes.

    It works on traces that are shifted so that all their triggers fall on one sample. What it
    takes and returns counts from each trace's own first sample.
    """

    def __init__(self, traces: Traces, progress: bool) -> None:
        """Measure the pulse and the noise on the first block of a survey's ``traces``.

        ``progress`` says whether to show progress bars while picking.
        """
        self._traces = traces
        self._progress = progress
        trigger = int(traces.trigger_samples[traces.has_offset].min())
        self._shifts = (traces.trigger_samples - trigger).clip(0)
        rows, samples = next(self._shifted_blocks(None))
        usable = traces.has_offset[rows]
        distances = traces.distances[rows]
        self._preprocessor = Preprocessor.fit(samples[usable], distances[usable], trigger)
        self._only_block: tuple[slice, np.ndarray] | None = None
        if len(samples) == len(traces):  # a small survey is read once, and not for every pass
            self._only_block = rows, self._preprocessor.remove_hum(samples)

    def pick(self) -> Arrivals:
        """Pick every trace, first alone and then with its neighbours, and return the `Arrivals`.

        Those hold each trace's onset and error in samples, and any reason for its rejection.
        """
        traces, period = self._traces, self._preprocessor.period
        independent = self._independent_onsets()
        onsets, errors = np.zeros(len(traces)), np.zeros(len(traces))
        rejections = np.full(len(traces), Rejection.TOO_WEAK, np.int8)
        if np.isfinite(independent).any():
            # The medium is fitted to times after the trigger.
            starts = traces.starts / traces.dt + self._shifts
            model_times, guesses = prediction.starting_times(
                traces.places, independent + starts, period
            )
            model_times, guesses = model_times - starts, guesses - starts
            for block, samples in self._blocks("Picking"):
                is_flat = ~(np.ptp(samples[:, self._preprocessor.mute :], axis=1) > 0)
                is_live = traces.has_offset[block] & ~is_flat
                rows = block.start + np.flatnonzero(is_live)
                rejections[block] = Rejection.DEAD
                if len(rows):
                    onsets[rows], errors[rows], rejections[rows] = self._refine_block(
                        samples[is_live],
                        traces.places[rows],
                        independent[rows],
                        guesses[rows],
                        model_times[rows],
                    )
        shifts = self._shifts
        return Arrivals(onsets + shifts, errors, rejections, period, independent + shifts)

    def delays_from_water(
        self, arrivals: Arrivals, water: "TransmissionPicker", water_arrivals: Arrivals
    ) -> tuple[Floats, Floats]:
        """Return how many samples (n,) each trace is later than in water, and the errors (n,).

        Args:
            arrivals: what this picker's `pick` returned.
            water: the picker of the same rig's traces in water.
            water_arrivals: what the water's `pick` returned.
        """
        delays, errors = np.zeros(len(self._traces)), np.zeros(len(self._traces))
        # Both are smoothed alike, for the period in water.
        preprocessor = self._preprocessor._replace(period=water_arrivals.period)
        blocks = self._blocks("Comparing")
        water_blocks = water._blocks(None, self._traces.block_size)
        for (rows, samples), (_, water_samples) in zip(blocks, water_blocks, strict=True):
            delays[rows], errors[rows] = aligning.align_with_water(
                preprocessor.denoise(samples),
                water._preprocessor.denoise(water_samples),
                water_arrivals.period,
                arrivals.onsets[rows] - self._shifts[rows],
                arrivals.errors[rows],
                water_arrivals.onsets[rows] - water._shifts[rows],
            )
        return delays + self._shifts - water._shifts, errors

    def _independent_onsets(self) -> Floats:
        """Return the onset (n,) of each trace, picked by itself, or NaN where none is found.

        It is in samples, on the traces as shifted so that their triggers coincide.
        """
        onsets = np.full(len(self._traces), np.nan)
        for rows, samples in self._blocks("Finding onsets"):
            smooth, noise = self._preprocessor.denoise(samples)
            onsets[rows] = self._preprocessor.first_swings(smooth, noise).onsets
        onsets[~self._traces.has_offset] = np.nan
        return onsets

    def _refine_block(
        self,
        samples: np.ndarray,
        places: Floats,
        independent: Floats,
        guesses: Floats,
        model_times: Floats,
    ) -> tuple[Floats, Floats, np.ndarray]:
        """Pick hum-free traces (n, t) together, and return onsets, errors and rejections (n,).

        The onsets and errors are in samples, and a rejection is a `Rejection` code, or 0 for a
        pick.

        Args:
            samples: (n, t) the traces.
            places: (n, 2, d) the positions of each trace's source and receiver.
            independent: (n,) the onsets found on each trace by itself, in samples, or NaN.
            guesses: (n,) the onsets at which to start.
            model_times: (n,) the onsets that a smooth medium predicts.
        """
        preprocessor, period = self._preprocessor, self._preprocessor.period
        smooth, noise = preprocessor.denoise(samples)
        neighbours = prediction.nearest_traces(places, np.arange(len(places)))
        onsets, errors, snr = aligning.align_with_neighbours(
            smooth, noise, period, guesses, model_times, neighbours
        )
        # The jump in variance is a second measure of an onset. It counts for half, once it has
        # been clipped to the quartiles of the neighbours' jumps.
        jumps = aic_onsets(samples, onsets, period) - onsets
        lower, upper = np.quantile(jumps[neighbours], [0.25, 0.75], axis=1)
        jumps = jumps.clip(lower, upper)
        errors = np.hypot(errors, (jumps - np.median(jumps)) / 2)
        # A clipped swing has no height to go by, and begins between the jump and the sample before.
        is_clipped = _first_swing_clips(samples, onsets, period)
        # A sharp start is taken for a rounded one and picked early, which the clear traces show.
        is_clear = (snr > _CLEAR_SNR) & ~is_clipped
        earliness = max(np.median(jumps[is_clear] / 2 - 0.5), 0) if is_clear.mean() > 0.2 else 0
        onsets = onsets + np.where(is_clipped, jumps - 0.5, jumps / 2 + earliness)
        onsets, errors = aligning.align_with_common_pulse(smooth, noise, period, onsets, errors)

        has_crosstalk = preprocessor.mute > preprocessor.trigger
        earliest = preprocessor.mute if has_crosstalk else preprocessor.trigger - period / 8
        is_outside = (onsets < max(earliest, 0)) | (onsets > samples.shape[1] - period / 2)
        is_weak = (snr < _MIN_SNR) | (errors > period / 2) | is_outside
        is_dead = is_weak & np.isnan(independent) & (snr < np.median(snr[neighbours], 1) / 10)
        rejections = np.select([is_dead, is_weak], [Rejection.DEAD, Rejection.TOO_WEAK])
        return onsets, np.hypot(errors, _SAMPLING_ERROR), rejections

    def _blocks(
        self, task: str | None, size: int | None = None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield a slice of rows and their samples (n, t), shifted to one trigger and without hum.

        ``task`` titles a progress bar, and ``size`` is the number of traces in a block.
        """
        if self._only_block and (size or self._traces.block_size) >= len(self._traces):
            yield self._only_block
            return
        for rows, samples in self._shifted_blocks(task, size):
            yield rows, self._preprocessor.remove_hum(samples)

    def _shifted_blocks(
        self, task: str | None, size: int | None = None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield a slice of rows and their samples (n, t), shifted so that the triggers coincide.

        ``task`` titles a progress bar, and ``size`` is the number of traces in a block.
        """
        for rows, samples in self._traces.blocks(size, task if self._progress else None):
            shifts, length = self._shifts[rows], samples.shape[1]
            if shifts.any():
                indices = np.add.outer(shifts, range(length)).clip(0, length - 1)
                samples = np.take_along_axis(samples, indices, axis=1)
            yield rows, samples


def _first_swing_clips(samples: np.ndarray, onsets: Floats, period: float) -> Flags:
    """Return a mask (n,) of the traces in ``samples`` (n, t) whose first swing is clipped.

    Such a trace runs steeply into a flat top after its onset. The ``onsets`` (n,) and the pulse's
    ``period`` are in samples. Clipping after the first swing does no harm.
    """
    indices = np.rint(onsets)[:, None] + np.arange(-1, 0.6 * period + 2)
    swings = np.take_along_axis(samples, indices.clip(0, samples.shape[1] - 1).astype(int), axis=1)
    highest, lowest = samples.max(axis=1), samples.min(axis=1)
    ranges = highest - lowest
    first, second, third = swings[:, 1:-2], swings[:, 2:-1], swings[:, 3:]
    is_at_limit = (first == highest[:, None]) | (first == lowest[:, None])
    has_flat_top = np.any(is_at_limit & (first == second) & (first == third), axis=1)
    is_steep = abs(np.diff(swings)).max(axis=1) > 0.02 * ranges
    clips = has_flat_top & is_steep
    for row in np.flatnonzero(clips):  # rounding flattens a top too, where it is a few steps high
        quantisation_step = np.diff(np.unique(samples[row])).min()
        clips[row] = ranges[row] > 100 * quantisation_step
    return clips
