"""Traces among the arrays of a ``.npz``, a ``.mat`` or an HDF5 file."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from ringtomo.errors import InputError
from ringtomo.scans import headings
from ringtomo.scans.array_types import Floats
from ringtomo.scans.formats import containers
from ringtomo.scans.formats.arrays import Array, Store, called
from ringtomo.scans.limits import check_bytes
from ringtomo.scans.raw import Form, Layout, Request, refusing_damage
from ringtomo.scans.units import LENGTH, TIME
from ringtomo.traces.formats.raw import Raw, ends, in_blocks, streamed

SUFFIXES = ".npz", ".mat", ".h5", ".hdf5", ".hdf"
_TRACES = "traces", "trace", "waveforms", "waves", "signals", "ascans", "rf"


def read(path: Path, key: str | None, sensors_key: str | None) -> Raw:
    """``traces`` and ``dt``, beside ``sensors`` or beside ``sources`` and ``receivers``."""
    with containers.opened(path) as store:
        if not (name := traces_in(store, key)):
            raise InputError(f"It has no traces: {store.inventory()}; name them with traces_key=.")
        if path.suffix.lower() == ".npz":
            with _member(path, name) as (_, shape, _, _):
                blocks = partial(_from_npz, path, name)
        else:
            shape, blocks = _array(store, name).shape, partial(_from_store, path, name)
        dt, starts = _clock(store, shape)
    return Raw(shape, blocks, dt, partial(_layout, path, sensors_key), starts)


def _layout(path: Path, sensors_key: str | None) -> Layout | None:
    with containers.opened(path) as store:
        sources, receivers = (called(store.tables(), end) for end in ("source", "receiver"))
        if not (sources and receivers):
            return store.points(Request("sensors", sensors_key, optional=True))
        source, receiver = sources[0], receivers[0]  # they may be too many for `points`
        form: Form = "degrees" if source.in_degrees else "coordinates"
        return ends(source.rows(), receiver.rows(), store.unit(LENGTH, source, receiver), form)


def _clock(
    store: Store, shape: tuple[int, ...]
) -> tuple[tuple[float | None, str | None], Floats | float]:
    """``dt`` with its unit, and ``t0`` in that unit; from those, or from a time for each sample."""

    def named(pattern: str) -> Iterator[Array]:
        return (a for a in store.arrays if re.fullmatch(rf"({pattern})(_\w+)?", a.name, re.I))

    step = next((array for array in named("dt") if not array.shape), None)
    clock = next((array for array in named("t|time") if array.shape == shape[-1:]), None)
    zero = next(named("t0"), None)
    source, origin = step or clock, zero or clock
    dt, unit = None, store.unit(TIME, origin) if origin else None
    if source:
        dt = float(step.values()) if step else float(np.diff(source.values()).mean())
        unit = store.unit(TIME, source)
    if origin is None:
        return (dt, unit), 0.0
    starts = _for_each_trace(zero.values(), shape) if zero else origin.values()[0]
    if (own := store.unit(TIME, origin)) and unit:
        starts = starts * TIME.sizes[own] / TIME.sizes[unit]
    return (dt, unit), starts


def _for_each_trace(starts: Floats, shape: tuple[int, ...]) -> Floats:
    count = math.prod(shape[:-1])
    if starts.size not in (1, shape[0], count) or not np.isfinite(starts).all():
        raise InputError(
            f"Its t0 has shape {starts.shape} or is no number; save one time, one for each source "
            "or one for each trace."
        )
    return np.repeat(starts.ravel(), count // starts.size)


def traces_in(store: Store, key: str | None = None) -> str | None:
    """The path of the array that the user names, or else of one that is named for traces."""
    paths = [*(array.path for array in store.arrays if len(array.shape) > 1), *store.skipped]
    if key is not None:
        return next((paths[at] for at in headings.named(key, paths)), None)
    return next((path for path in paths if path.rpartition("/")[2].lower() in _TRACES), None)


def _array(store: Store, name: str) -> Array:
    if name in store.skipped:
        raise InputError(f"Its traces are {store.skipped[name]}; save them here, as real numbers.")
    return next(array for array in store.arrays if array.path == name)


def _from_store(path: Path, name: str, size: int) -> Iterator[np.ndarray]:
    with containers.opened(path) as store:
        array = _array(store, name)
        step = max(size * array.shape[-1] // math.prod(array.shape[1:]), 1)
        for first in range(0, array.data.shape[-array.reverse], step):
            some = np.s_[first : first + step]
            part = array.data[..., some].T if array.reverse else array.data[some]
            yield part.reshape(-1, array.shape[-1])


@contextmanager
def _member(path: Path, name: str) -> Iterator[tuple[IO[bytes], tuple[int, ...], bool, np.dtype]]:
    with (
        refusing_damage("a NumPy file"),
        ZipFile(path) as archive,
        archive.open(f"{name}.npy") as file,
    ):
        is_old = npy.read_magic(file) == (1, 0)
        header = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
        if header[2].kind not in "iuf":
            raise InputError(f"Its traces are {header[2].name}; save them as real numbers.")
        if header[1]:  # then no trace lies in one piece, and all must be held
            check_bytes(math.prod(header[0]) * header[2].itemsize)
        yield file, *header


def _from_npz(path: Path, name: str, size: int) -> Iterator[np.ndarray]:
    """``np.load`` would hold them all."""
    with _member(path, name) as (file, shape, is_fortran, dtype):
        if not is_fortran:
            yield from streamed(file, shape, dtype, size)
            return
        whole = np.frombuffer(file.read(), dtype).reshape(shape, order="F").reshape(-1, shape[-1])
        yield from in_blocks(whole, size)
