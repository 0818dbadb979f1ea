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
from ringtomo.scans.raw import PositionForm, RawEnds, RawLayout, RawPoints
from ringtomo.traces.recording import BlockReader


class RawTraces(NamedTuple):
    """The n traces of one file, as its headers describe them and in its own units.

    Attributes:
        shape: (traces, samples), or (sources, receivers, samples).
        read: yields the samples in blocks.
        dt: the interval and its unit, as far as the file gives them.
        layout: reads the sensors, or the sources and the receivers, perhaps with a row for each
            trace. It is not called if the user gives positions, so a header's may be unreadable.
        starts: (n,) or one for all: when the first sample was taken after the trigger, in the
            unit of ``dt``.
        dead: (n,) the traces that the file marks as dead.
        auxiliary: (n,) the traces that it marks as no receiver's, such as a time break.
        depths: reads the depths (n, 2) in m of each source and receiver down their holes, if the
            file gives those in place of positions.
        is_unit_doubtful: whether programs write other units than that of ``dt`` in its header.
    """

    shape: tuple[int, ...]
    read: BlockReader
    dt: tuple[float | None, str | None]
    layout: Callable[[], RawLayout | None] = lambda: None
    starts: Floats | float = 0.0
    dead: Flags | bool = False
    auxiliary: Flags | bool = False
    depths: Callable[[], Floats] | None = None
    is_unit_doubtful: bool = False

    @property
    def n_traces(self) -> int:
        """The number of traces in the file."""
        return math.prod(self.shape[:-1])


def stream_traces(
    file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype, size: int
) -> Iterator[np.ndarray]:
    """Yield the traces that lie back to back in an open binary file, as arrays (n, samples).

    Args:
        file: positioned at the first sample.
        shape: that of all the traces together, with the samples last.
        dtype: that of a sample.
        size: the most traces to yield at a time.
    """
    for left in range(math.prod(shape[:-1]), 0, -size):
        count = min(size, left)
        data = file.read(count * shape[-1] * dtype.itemsize)
        yield np.frombuffer(data, dtype).reshape(count, shape[-1])


def in_blocks(traces: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Yield the array ``traces`` (n, t), already in memory, in blocks of up to ``size`` rows."""
    for first in range(0, len(traces), size):
        yield traces[first : first + size]


def header_positions(
    sources: Floats, receivers: Floats, unit: str | None, form: PositionForm = "coordinates"
) -> RawEnds | None:
    """Return headers' positions as `RawEnds`, a pair of sets of points, or None if all are zero.

    Args:
        sources, receivers: (n, d) their positions. A lone x gets a y of zero.
        unit: the name of their unit of length, if it is known.
        form: "coordinates", or "degrees" for longitude and latitude.
    """
    if not (sources.size and receivers.size and (sources.any() or receivers.any())):
        return None
    width = max(2, sources.shape[1], receivers.shape[1])
    padded = (np.pad(end, [(0, 0), (0, width - end.shape[1])]) for end in (sources, receivers))
    return RawEnds(*(RawPoints(end, unit, form=form) for end in padded))


@contextmanager
def seismic_library(name: str) -> Iterator[Any]:
    """Import the module called ``name``, such as "segyio", and yield it, as a context manager.

    InputError is raised if the ``seismic`` extra is not installed. The module's warnings are
    silenced, since they are about headers that are checked here.
    """
    with warnings.catch_warnings(action="ignore"):
        try:
            module = import_module(name)
        except ImportError:
            raise InputError(
                f"Reading it needs {name.partition('.')[0]}; install the extra, by pip install "
                "'.[seismic]' in ringtomo's folder."
            ) from None
        yield module
