"""Traces that stay in their file, and stream from it a block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ringtomo.errors import InputError
from ringtomo.progress import progress_bar
from ringtomo.scans.array_types import Flags, Floats, Indices

MAX_TRACES, MAX_SAMPLES, FEWEST_SAMPLES = 2**21, 2**16, 32
_BLOCK = 2**22  # samples

BlockReader = Callable[[int], Iterator[np.ndarray]]
"""Yields a recording's traces in order, as arrays (n, samples) with n near the size asked for.

It must be picklable, since ``ringtomo-pick`` sends traces to and from a worker process.
"""


@dataclass(frozen=True, eq=False)
class Traces:
    """n waveforms of equal length.

    Attributes:
        dt: the time between samples, in s.
        places: (n, 2, d) in m, those of each one's source and receiver.
        names: (n, 2) their labels.
        starts: (n,) in s, when each one's first sample was taken after the trigger.
        n_samples: in each.
        read: gives all of them in order, as arrays (at most so many, n_samples).
        dead: (n,) those that their file marks as dead.
        auxiliary: (n,) those that it marks as no receiver's, such as a time break.
        placed: (n,) those that have places and names. The others repeat a neighbour's.
        crs: the map that the places are on, if they are on Earth.
        notes: sentences on what was assumed in reading them.
        is_t0_given: whether ``starts`` is the user's word, and not a file's.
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
        """(n,) in m."""
        return np.linalg.norm(self.places[:, 0] - self.places[:, 1], axis=1)

    @cached_property
    def apart(self) -> Flags:
        """(n,) those that run from one sensor to another."""
        return (self.distances > 1e-6 * self.distances.max()) & ~self.auxiliary

    @cached_property
    def triggers(self) -> Indices:
        """(n,) the first sample of each that was not taken before the trigger."""
        return np.ceil(-self.starts / self.dt - 1e-6).clip(0, self.n_samples).astype(int)

    @property
    def block(self) -> int:
        """How many are held at once."""
        return int(np.clip(_BLOCK // self.n_samples, 64, 4096))

    def times(self, onsets: Floats) -> Floats:
        """(n,) in s after the trigger, for a place (n,) on each trace in samples from its first."""
        return self.starts + self.dt * onsets

    def blocks(
        self, size: int | None = None, task: str | None = None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Which traces, and their float32 samples less each one's median.

        One that holds a NaN is given flat, and so is one that is marked as dead or auxiliary.

        Args:
            size: how many to give at once.
            task: what to call a bar that shows the progress, if one is wanted.
        """
        bar = progress_bar(None, task or "", bool(task), total=len(self), unit=" traces", delay=1)
        with bar:
            for some, samples in self._blocks(size or self.block):
                yield some, samples
                bar.update(len(samples))

    def _blocks(self, size: int) -> Iterator[tuple[slice, np.ndarray]]:
        done, held = 0, np.empty((0, self.n_samples), np.float32)
        for part in self.read(size):
            held = np.vstack([held, part], dtype=np.float32, casting="unsafe")
            while len(held) >= min(size, len(self) - done) > 0:
                samples, held = held[:size], held[size:]
                some = slice(done, done := done + len(samples))
                is_marked = self.dead[some] | self.auxiliary[some]
                samples[is_marked | ~np.isfinite(samples).all(axis=1)] = 0
                samples -= np.median(samples[:, :: self.n_samples // 256 + 1], 1, keepdims=True)
                yield some, samples


def check_size(count: int, n_samples: int) -> None:
    """Refuse what is past the limits, before any of it is read."""
    if not 0 < count <= MAX_TRACES:
        raise InputError(f"It has {count:,} traces; give 1 to {MAX_TRACES:,} at a time.")
    if not FEWEST_SAMPLES <= n_samples <= MAX_SAMPLES:
        raise InputError(
            f"Its traces have {n_samples:,} samples; give {FEWEST_SAMPLES} to {MAX_SAMPLES:,}, "
            "along the last axis."
        )
