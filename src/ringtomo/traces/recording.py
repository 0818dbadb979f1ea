"""Traces that stay in their file, and stream from it a block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.contents import Flags, Floats

MAX_TRACES, MAX_SAMPLES, FEWEST_SAMPLES = 2**21, 2**16, 32
_BLOCK = 2**22  # samples


@dataclass(frozen=True, eq=False)
class Traces:
    """n waveforms of equal length.

    Attributes:
        dt: the time between samples, in s.
        places: (n, 2, d) in m, those of each one's source and receiver.
        names: (n, 2) their labels.
        starts: (n,) in s, when each one's first sample was taken after its shot.
        n_samples: in each.
        read: gives all of them in order, as arrays (at most so many, n_samples).
    """

    dt: float
    places: Floats
    names: np.ndarray
    starts: Floats
    n_samples: int
    read: Callable[[int], Iterator[np.ndarray]]

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def distances(self) -> Floats:
        """(n,) in m."""
        return np.linalg.norm(self.places[:, 0] - self.places[:, 1], axis=1)

    @cached_property
    def apart(self) -> Flags:
        """(n,) those that are not from a sensor to itself."""
        return self.distances > 1e-6 * self.distances.max()

    @property
    def block(self) -> int:
        """How many are held at once."""
        return int(np.clip(_BLOCK // self.n_samples, 64, 4096))

    def blocks(self, size: int | None = None) -> Iterator[tuple[slice, np.ndarray]]:
        """Which traces, and their float32 samples less each one's median. NaN makes one flat."""
        size, done, held = size or self.block, 0, np.empty((0, self.n_samples), np.float32)
        for part in self.read(size):
            held = np.vstack([held, part], dtype=np.float32, casting="unsafe")
            while len(held) >= min(size, len(self) - done) > 0:
                samples, held = held[:size], held[size:]
                samples[~np.isfinite(samples).all(axis=1)] = 0
                samples -= np.median(samples[:, :: self.n_samples // 256 + 1], 1, keepdims=True)
                yield slice(done, done := done + len(samples)), samples


def check_size(count: int, n_samples: int) -> None:
    """Refuse what is past the limits, before any of it is read."""
    if not 0 < count <= MAX_TRACES:
        raise InputError(f"It has {count:,} traces; give 1 to {MAX_TRACES:,} at a time.")
    if not FEWEST_SAMPLES <= n_samples <= MAX_SAMPLES:
        raise InputError(
            f"Its traces have {n_samples:,} samples; give {FEWEST_SAMPLES} to {MAX_SAMPLES:,}, "
            "along the last axis."
        )
