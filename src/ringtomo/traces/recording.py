"""`Traces`: a survey's waveforms, which stay in their files and are read a block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ringtomo.errors import InputError
from ringtomo.progress import progress_bar
from ringtomo.scans.array_types import Flags, Floats, Indices

_MAX_TRACES = 2**21
_MIN_TRACE_LENGTH, _MAX_TRACE_LENGTH = 32, 2**16  # samples
_SAMPLES_PER_BLOCK = 2**22

BlockReader = Callable[[int], Iterator[np.ndarray]]
"""Yields a recording's traces in order, as arrays (n, samples) with n near the size asked for.

It must be picklable, since ``ringtomo-pick`` sends traces to and from a worker process.
"""


@dataclass(frozen=True, eq=False)
class Traces:
    """The n waveforms of a survey, all of one length, with their geometry and timing.

    Attributes:
        dt: the time between samples, in s.
        places: (n, 2, d) the positions of each trace's source and receiver, in m.
        names: (n, 2) the labels of each trace's source and receiver.
        starts: (n,) the time of each trace's first sample after the trigger, in s.
        n_samples: the length of each trace.
        read: yields the samples as the files hold them. `blocks` is the usual way to get them.
        dead: (n,) the traces that their file marks as dead.
        auxiliary: (n,) the traces that their file marks as no receiver's, such as a time break.
        placed: (n,) the traces that have positions and labels. The others repeat a neighbour's.
        crs: the coordinate reference system of the positions, if they are on Earth.
        notes: sentences on what was assumed in reading the files.
        is_t0_given: whether ``starts`` came from the user, and not from a file.
        is_dt_doubtful: whether ``dt`` is from a header in which programs write other units too.
    """

    dt: float
    places: Floats
    names: np.ndarray
    starts: Floats
    n_samples: int
    read: BlockReader
    dead: Flags
    auxiliary: Flags
    placed: Flags
    crs: str | None = None
    notes: tuple[str, ...] = ()
    is_t0_given: bool = False
    is_dt_doubtful: bool = False

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def distances(self) -> Floats:
        """The distance (n,) from each trace's source to its receiver, in m."""
        return np.linalg.norm(self.places[:, 0] - self.places[:, 1], axis=1)

    @cached_property
    def has_offset(self) -> Flags:
        """A mask (n,) of the traces whose receiver is a real one, away from the source."""
        return (self.distances > 1e-6 * self.distances.max()) & ~self.auxiliary

    @cached_property
    def trigger_samples(self) -> Indices:
        """The index (n,) of each trace's first sample at or after the trigger."""
        return np.ceil(-self.starts / self.dt - 1e-6).clip(0, self.n_samples).astype(int)

    @property
    def block_size(self) -> int:
        """The number of traces that `blocks` yields at a time, by default."""
        return int(np.clip(_SAMPLES_PER_BLOCK // self.n_samples, 64, 4096))

    def times_at(self, onsets: Floats) -> Floats:
        """Convert the traces' ``onsets`` (n,), in samples, to times (n,) in s after the trigger."""
        return self.starts + self.dt * onsets

    def blocks(
        self, size: int | None = None, task: str | None = None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the traces in blocks: a slice of rows, and their float32 samples (rows, t).

        Each trace has its median taken off. One that holds a NaN is set to zero, and so is one
        that is marked as dead or auxiliary.

        Args:
            size: the number of traces in a block; by default `block_size`.
            task: the title of a progress bar, if one is wanted.
        """
        bar = progress_bar(None, task or "", bool(task), total=len(self), unit=" traces", delay=1)
        with bar:
            for rows, samples in self._even_blocks(size or self.block_size):
                is_marked = self.dead[rows] | self.auxiliary[rows]
                samples[is_marked | ~np.isfinite(samples).all(axis=1)] = 0
                stride = self.n_samples // 256 + 1  # so many samples suffice for a median
                samples -= np.median(samples[:, ::stride], 1, keepdims=True)
                yield rows, samples
                bar.update(len(samples))

    def _even_blocks(self, size: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield slices of exactly ``size`` rows (fewer at the end), with their float32 samples."""
        done = 0
        pending = np.empty((0, self.n_samples), np.float32)
        for part in self.read(size):
            pending = np.vstack([pending, part], dtype=np.float32, casting="unsafe")
            while done < len(self) and len(pending) >= min(size, len(self) - done):
                samples, pending = pending[:size], pending[size:]
                yield slice(done, done + len(samples)), samples
                done += len(samples)


def check_size(n_traces: int, n_samples: int) -> None:
    """Raise InputError if ``n_traces``, or ``n_samples`` (a trace's length), is out of range."""
    if not 0 < n_traces <= _MAX_TRACES:
        raise InputError(f"It has {n_traces:,} traces; give 1 to {_MAX_TRACES:,} at a time.")
    if not _MIN_TRACE_LENGTH <= n_samples <= _MAX_TRACE_LENGTH:
        raise InputError(
            f"Its traces have {n_samples:,} samples; give {_MIN_TRACE_LENGTH} to "
            f"{_MAX_TRACE_LENGTH:,}, along the last axis."
        )


class PickedTraces(Protocol):
    """The part of a survey's `Picks` that its pictures show."""

    @property
    def traces(self) -> Traces:
        """The n traces that were picked."""

    @property
    def onsets(self) -> Floats:
        """Where each pick (n,) lies on its trace, in s after the first sample, or NaN."""

    @property
    def errors(self) -> Floats:
        """The standard error (n,) of each pick, in s."""

    @property
    def period(self) -> float:
        """The dominant period of the first arrivals, in s."""
