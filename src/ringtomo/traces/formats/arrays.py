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
from ringtomo.scans.formats.arrays import ArrayStore, NamedArray, arrays_for_role
from ringtomo.scans.limits import check_bytes
from ringtomo.scans.raw import PositionForm, RawLayout, ReadRequest, refusing_damage
from ringtomo.scans.units import LENGTH, TIME
from ringtomo.traces.formats.raw import RawTraces, header_positions, in_blocks, stream_traces

ARRAY_SUFFIXES = ".npz", ".mat", ".h5", ".hdf5", ".hdf"
_TRACE_ARRAY_NAMES = "traces", "trace", "waveforms", "waves", "signals", "ascans", "rf"


def read(path: Path, key: str | None, sensors_key: str | None) -> RawTraces:
    """Open the ``.npz``, ``.mat`` or HDF5 file at ``path``, and return its `RawTraces`.

    That holds the traces' shape and timing, and functions that read their samples and positions.

    The file holds ``traces`` and ``dt``, beside ``sensors`` or beside ``sources`` and
    ``receivers``. ``key`` and ``sensors_key`` name the arrays of traces and of sensors, if they
    have other names.
    """
    with containers.open_array_store(path) as store:
        name = find_traces_array(store, key)
        if not name:
            raise InputError(f"It has no traces: {store.inventory()}; name them with traces_key=.")
        if path.suffix.lower() == ".npz":
            with _open_npz_member(path, name) as (_, shape, _, _):
                blocks = partial(_npz_blocks, path, name)
        else:
            shape, blocks = _array_at(store, name).shape, partial(_store_blocks, path, name)
        dt, starts = _read_timing(store, shape)
    return RawTraces(shape, blocks, dt, partial(_read_positions, path, sensors_key), starts)


def _read_positions(path: Path, sensors_key: str | None) -> RawLayout | None:
    """Read the positions in the file of arrays at ``path``, in its own unit, or return None.

    They are `RawEnds` if it has sources and receivers, and otherwise the `RawPoints` of its
    sensors. ``sensors_key`` names the array of sensors, if it has an unusual name.
    """
    with containers.open_array_store(path) as store:
        sources, receivers = (
            arrays_for_role(store.point_tables(), end) for end in ("source", "receiver")
        )
        if not (sources and receivers):
            return store.find_points(ReadRequest("sensors", sensors_key, optional=True))
        source, receiver = sources[0], receivers[0]  # they may be too many for `points`
        form: PositionForm = "degrees" if source.in_degrees else "coordinates"
        return header_positions(
            source.rows(), receiver.rows(), store.unit(LENGTH, source, receiver), form
        )


def _read_timing(
    store: ArrayStore, shape: tuple[int, ...]
) -> tuple[tuple[float | None, str | None], Floats | float]:
    """Return ``(dt, unit), starts``: a file's sampling interval, and its traces' start times.

    They come from the arrays ``dt`` and ``t0``, or from a time for each sample. The starts are in
    the same unit, and are one time for all or (n,). An unstated interval or unit is None.

    Args:
        store: the file's arrays.
        shape: that of its array of traces, with the samples last.
    """

    def named(pattern: str) -> Iterator[NamedArray]:
        return (a for a in store.arrays if re.fullmatch(rf"({pattern})(_\w+)?", a.name, re.I))

    interval = next((array for array in named("dt") if not array.shape), None)
    time_axis = next((array for array in named("t|time") if array.shape == shape[-1:]), None)
    t0 = next(named("t0"), None)
    origin = t0 or time_axis
    dt = None
    origin_unit = store.unit(TIME, origin) if origin else None
    if interval:
        dt, unit = float(interval.values()), store.unit(TIME, interval)
    elif time_axis:
        dt, unit = float(np.diff(time_axis.values()).mean()), store.unit(TIME, time_axis)
    else:
        unit = origin_unit
    if origin is None:
        return (dt, unit), 0.0
    starts = _starts_for_each_trace(t0.values(), shape) if t0 else origin.values()[0]
    if origin_unit and unit:
        starts = starts * TIME.sizes[origin_unit] / TIME.sizes[unit]
    return (dt, unit), starts


def _starts_for_each_trace(starts: Floats, shape: tuple[int, ...]) -> Floats:
    """Expand the start times in the array ``starts`` to an array (n,) with one for each trace.

    ``starts`` holds one time in all, one for each source or one for each trace. ``shape`` is that
    of the array of traces, with the samples last.
    """
    count = math.prod(shape[:-1])
    if starts.size not in (1, shape[0], count) or not np.isfinite(starts).all():
        raise InputError(
            f"Its t0 has shape {starts.shape} or is no number; save one time, one for each source "
            "or one for each trace."
        )
    return np.repeat(starts.ravel(), count // starts.size)


def find_traces_array(store: ArrayStore, key: str | None = None) -> str | None:
    """Return the path, within a file's ``store`` of arrays, of the array of traces; or None.

    It is found by the user's ``key``, or else by a usual name such as "traces" or "waveforms".
    """
    paths = [*(array.path for array in store.arrays if len(array.shape) > 1), *store.skipped]
    if key is not None:
        return next((paths[at] for at in headings.indices_for_key(key, paths)), None)
    return next(
        (path for path in paths if path.rpartition("/")[2].lower() in _TRACE_ARRAY_NAMES), None
    )


def _array_at(store: ArrayStore, name: str) -> NamedArray:
    """Return the `NamedArray` whose path is ``name`` in a file's ``store`` of arrays.

    Raises InputError if it cannot be read as real numbers.
    """
    if name in store.skipped:
        raise InputError(f"Its traces are {store.skipped[name]}; save them here, as real numbers.")
    return next(array for array in store.arrays if array.path == name)


def _store_blocks(path: Path, name: str, size: int) -> Iterator[np.ndarray]:
    """Yield the traces of the array ``name`` in the ``.mat`` or HDF5 file at ``path``.

    Each block is an array (n, samples) of about ``size`` traces.
    """
    with containers.open_array_store(path) as store:
        array = _array_at(store, name)
        step = max(size * array.shape[-1] // math.prod(array.shape[1:]), 1)
        n_rows = array.data.shape[-1] if array.reverse else array.data.shape[0]
        for first in range(0, n_rows, step):
            rows = np.s_[first : first + step]
            part = array.data[..., rows].T if array.reverse else array.data[rows]
            yield part.reshape(-1, array.shape[-1])


@contextmanager
def _open_npz_member(
    path: Path, name: str
) -> Iterator[tuple[IO[bytes], tuple[int, ...], bool, np.dtype]]:
    """Open the array ``name`` in the ``.npz`` at ``path``, as a context manager.

    It yields a binary stream at the first value, the shape, whether the order is Fortran's, and the
    dtype.
    """
    with (
        refusing_damage("a NumPy file"),
        ZipFile(path) as archive,
        archive.open(f"{name}.npy") as file,
    ):
        is_old = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
        shape, is_fortran, dtype = read_header(file)
        if dtype.kind not in "iuf":
            raise InputError(f"Its traces are {dtype.name}; save them as real numbers.")
        if is_fortran:  # then no trace lies in one piece, and all must be held
            check_bytes(math.prod(shape) * dtype.itemsize)
        yield file, shape, is_fortran, dtype


def _npz_blocks(path: Path, name: str, size: int) -> Iterator[np.ndarray]:
    """Yield the traces of the array ``name`` in the ``.npz`` at ``path``, in blocks (n, samples).

    A block has up to ``size`` traces. ``np.load`` would hold them all in memory.
    """
    with _open_npz_member(path, name) as (file, shape, is_fortran, dtype):
        if not is_fortran:
            yield from stream_traces(file, shape, dtype, size)
            return
        whole = np.frombuffer(file.read(), dtype).reshape(shape, order="F").reshape(-1, shape[-1])
        yield from in_blocks(whole, size)
