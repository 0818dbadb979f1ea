"""What every format's reader hands back, and the helpers that they share."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import IO, Any, NamedTuple

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Flags, Floats
from ringtomo.scans.raw import Form, Layout, RawEnds, RawPoints


class Raw(NamedTuple):
    """A file's n traces.

    Attributes:
        shape: (traces, samples), or (sources, receivers, samples).
        read: as in `Traces`.
        dt: the interval and its unit, as far as the file gives them.
        layout: reads the sensors, or the sources and the receivers, perhaps with a row for each
            trace. It is not called if the user gives positions, so a header's may be unreadable.
        starts: (n,) or one for all: when the first sample was taken after the trigger, in the
            unit of ``dt``.
        dead: (n,) those that the file marks as dead.
        auxiliary: (n,) those that it marks as no receiver's, such as a time break.
        depths: (n, 2) in m down their holes, if the file gives these in place of positions.
        is_unit_doubtful: whether programs write other units than that of ``dt`` in its header.
    """

    shape: tuple[int, ...]
    read: Callable[[int], Iterator[np.ndarray]]
    dt: tuple[float | None, str | None]
    layout: Callable[[], Layout | None] = lambda: None
    starts: Floats | float = 0.0
    dead: Flags | bool = False
    auxiliary: Flags | bool = False
    depths: Callable[[], Floats] | None = None
    is_unit_doubtful: bool = False

    @property
    def n_traces(self) -> int:
        """How many it holds."""
        return math.prod(self.shape[:-1])


def streamed(
    file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype, size: int
) -> Iterator[np.ndarray]:
    """Traces that lie one after another in a file, ``size`` at a time."""
    for left in range(math.prod(shape[:-1]), 0, -size):
        data = file.read(min(size, left) * shape[-1] * dtype.itemsize)
        yield np.frombuffer(data, dtype).reshape(min(size, left), shape[-1])


def in_blocks(traces: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Yield traces (n, t) that are already in memory, as arrays of up to ``size`` traces."""
    for first in range(0, len(traces), size):
        yield traces[first : first + size]


def ends(
    sources: Floats, receivers: Floats, unit: str | None, form: Form = "coordinates"
) -> RawEnds | None:
    """The positions in headers, or None if they were left empty. A lone x gets a y of zero."""
    if not (sources.size and receivers.size and (sources.any() or receivers.any())):
        return None
    width = max(2, sources.shape[1], receivers.shape[1])
    padded = (np.pad(end, [(0, 0), (0, width - end.shape[1])]) for end in (sources, receivers))
    return RawEnds(*(RawPoints(end, unit, form=form) for end in padded))


@contextmanager
def library(name: str) -> Iterator[Any]:
    """A module of the ``seismic`` extra. Its warnings are about headers that are checked here."""
    with warnings.catch_warnings(action="ignore"):
        try:
            module = import_module(name)
        except ImportError:
            raise InputError(
                f"Reading it needs {name.partition('.')[0]}; install the extra, by pip install "
                "'.[seismic]' in ringtomo's folder."
            ) from None
        yield module
