"""What each kind of file says of its traces, in its own units."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import IO, Any, NamedTuple
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from ringtomo.errors import InputError
from ringtomo.scans.contents import Floats, headings, text
from ringtomo.scans.contents.limits import check_bytes
from ringtomo.scans.contents.raw import Layout, RawEnds, RawPoints, Request, refusing_damage
from ringtomo.scans.contents.units import LENGTH, TIME
from ringtomo.scans.formats import containers
from ringtomo.scans.formats.arrays import Array, Store, called
from ringtomo.traces.recording import check_size

_TRACES = "traces", "trace", "waveforms", "waves", "signals", "ascans", "rf"


class Raw(NamedTuple):
    """A file's traces.

    Attributes:
        shape: (traces, samples), or (sources, receivers, samples).
        read: as in `Traces`.
        dt: the interval and its unit, as far as the file gives them.
        layout: the sensors, or the sources and the receivers, perhaps with a row for each trace.
        starts, lead: when the first sample was taken after the shot is their sum: s, and samples.
    """

    shape: tuple[int, ...]
    read: Callable[[int], Iterator[np.ndarray]]
    dt: tuple[float | None, str | None]
    layout: Layout | None = None
    starts: Floats | float = 0.0
    lead: float = 0.0


def seg2(path: Path) -> Raw:
    """One shot, which is small enough to hold."""
    check_bytes(path.stat().st_size)
    with _library("obspy") as obspy, refusing_damage("SEG-2"), path.open("rb") as file:
        stream = obspy.read(file, "SEG2")
        headers = [trace.stats.seg2 for trace in stream]
        (interval,) = {float(each["SAMPLE_INTERVAL"]) for each in headers}
        samples = np.array([trace.data for trace in stream])
        starts = np.array([float(each.get("DELAY", 0)) for each in headers])
        unit = LENGTH.parse(headers[0].get("UNITS", ""))
        sources, receivers = (
            np.array([each.get(f"{end}_LOCATION", "").split() for each in headers], float)
            for end in ("SOURCE", "RECEIVER")
        )
        layout = _ends(sources, receivers, unit)
    return Raw(samples.shape, lambda _: iter([samples]), (interval, "s"), layout, starts)


def segy(path: Path) -> Raw:
    """With positions from the standard headers: z is the elevation, less a source's depth."""

    @contextmanager
    def opened() -> Iterator[Any]:
        with path.open("rb") as file:  # the code of the samples' format is a small number
            endian = "little" if file.read(3226)[3224:3225].strip(b"\0") else "big"
        with (
            _library("segyio") as segyio,
            refusing_damage("SEG-Y"),
            segyio.open(path, ignore_geometry=True, endian=endian) as file,
        ):
            yield segyio, file

    def read(size: int) -> Iterator[np.ndarray]:
        with opened() as (_, file):
            yield from (file.trace.raw[k : k + size] for k in range(0, file.tracecount, size))

    with opened() as (segyio, file):
        check_size(*(shape := (file.tracecount, len(file.samples))))

        def field(name: str, scalar: str | None = None) -> Floats:
            values = file.attributes(getattr(segyio.TraceField, name))[:].astype(float)
            by = field(scalar) if scalar else 0 * values
            return values * abs(by).clip(1) ** np.sign(by)

        if (field("CoordinateUnits") > 1).any():
            raise InputError("Its positions are in degrees; export it again with them in metres.")
        across = partial(field, scalar="SourceGroupScalar")
        up = partial(field, scalar="ElevationScalar")
        sources = (
            across("SourceX"),
            across("SourceY"),
            up("SourceSurfaceElevation") - up("SourceDepth"),
        )
        receivers = across("GroupX"), across("GroupY"), up("ReceiverGroupElevation")
        unit = {1: "m", 2: "ft"}.get(file.bin[segyio.BinField.MeasurementSystem])
        layout = _ends(np.column_stack(sources), np.column_stack(receivers), unit)
        starts = field("DelayRecordingTime", "ScalarTraceHeader") / 1e3
        return Raw(shape, read, (segyio.tools.dt(file, fallback_dt=0), "us"), layout, starts)


def mala(path: Path) -> Raw:
    """MALÅ's ``.rd3`` of 16-bit samples, with its ``.rad``. Neither gives the antennas' places."""
    beside = {
        p.suffix.lower(): p for p in path.parent.iterdir() if p.stem.lower() == path.stem.lower()
    }
    if lacking := {".rad", ".rd3"} - beside.keys():
        raise InputError(f"It has no {path.stem}{min(lacking)} beside it; copy the two together.")
    lines = (line.partition(":") for _, line in text.lines(beside[".rad"]))
    said = {key.strip().upper(): text.to_number(value.strip()) for key, _, value in lines}
    if not (n_samples := said.get("SAMPLES") or 0) >= 1:
        raise InputError("Its .rad gives no SAMPLES, so it is truncated or damaged; copy it again.")
    count, rest = divmod(beside[".rd3"].stat().st_size, 2 * int(n_samples))
    if rest or count < (said.get("LAST TRACE") or 0):
        raise InputError(f"Its .rd3 is truncated after {count:,} traces; copy it again.")
    shape, rate = (count, int(n_samples)), said.get("FREQUENCY")  # in MHz

    def read(size: int) -> Iterator[np.ndarray]:
        with beside[".rd3"].open("rb") as file:
            yield from _streamed(file, shape, np.dtype("<i2"), size)

    return Raw(shape, read, (rate and 1 / rate, "us"))


def arrays(path: Path, key: str | None, sensors_key: str | None) -> Raw:
    """``traces`` and ``dt``, beside ``sensors`` or beside ``sources`` and ``receivers``."""
    with containers.opened(path) as store:
        if not (name := traces_in(store, key)):
            raise InputError(f"It has no traces: {store.inventory()}; name them with traces_key=.")
        if path.suffix.lower() == ".npz":
            with _member(path, name) as (_, shape, _, _):
                read = partial(_from_npz, path, name)
        else:
            shape, read = _array(store, name).shape, partial(_from_store, path, name)
        layout: Layout | None
        sources, receivers = (called(store.tables(), end) for end in ("source", "receiver"))
        if sources and receivers:  # which may be too many for `points`, or a lone source
            ends = sources[0], receivers[0]
            layout = _ends(ends[0].rows(), ends[1].rows(), store.unit(LENGTH, *ends))
        else:
            layout = store.points(Request("sensors", sensors_key, optional=True))
        dt, lead = _clock(store, shape[-1])
        return Raw(shape, read, dt, layout, lead=lead)


def _clock(store: Store, count: int) -> tuple[tuple[float | None, str | None], float]:
    """``dt`` with its unit, and ``t0`` in samples; from those, or from a time for each sample."""

    def named(pattern: str, shape: tuple[int, ...]) -> Array | None:
        fits = (array for array in store.arrays if array.shape == shape)
        return next((a for a in fits if re.fullmatch(rf"({pattern})(_\w+)?", a.name, re.I)), None)

    step, zero, clock = named("dt", ()), named("t0", ()), named("t|time", (count,))
    if not (source := step or clock):
        return (None, None), 0.0
    dt = float(step.values()) if step else float(np.diff(source.values()).mean())
    unit, origin = store.unit(TIME, source), zero or clock
    if not (origin and dt > 0):
        return (dt, unit), 0.0
    size = TIME.sizes[store.unit(TIME, origin) or unit or "s"] / TIME.sizes[unit or "s"]
    return (dt, unit), float(origin.values().flat[0]) * size / dt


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
            yield from _streamed(file, shape, dtype, size)
            return
        whole = np.frombuffer(file.read(), dtype).reshape(shape, order="F").reshape(-1, shape[-1])
        yield from np.split(whole, range(size, len(whole), size))


def _streamed(
    file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype, size: int
) -> Iterator[np.ndarray]:
    for left in range(math.prod(shape[:-1]), 0, -size):
        data = file.read(min(size, left) * shape[-1] * dtype.itemsize)
        yield np.frombuffer(data, dtype).reshape(min(size, left), shape[-1])


def _ends(sources: Floats, receivers: Floats, unit: str | None) -> RawEnds | None:
    """None for headers that were left empty. Places along a line get a y of zero."""
    if not (sources.size and receivers.size and (sources.any() or receivers.any())):
        return None
    width = max(2, sources.shape[1], receivers.shape[1])
    padded = (np.pad(end, [(0, 0), (0, width - end.shape[1])]) for end in (sources, receivers))
    return RawEnds(*(RawPoints(end, unit) for end in padded))


@contextmanager
def _library(name: str) -> Iterator[Any]:
    with warnings.catch_warnings(action="ignore"):  # about headers, which are checked here
        try:
            module = import_module(name)
        except ImportError:
            raise InputError(
                f"Reading it needs {name}; install the extra, by pip install '.[seismic]' in "
                "ringtomo's folder."
            ) from None
        yield module
