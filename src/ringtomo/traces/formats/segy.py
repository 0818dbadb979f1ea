"""SEG-Y of any revision, and Seismic Unix, which is its traces without the file's headers."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ringtomo.scans.array_types import Floats
from ringtomo.scans.raw import RawEnds, refusing_damage
from ringtomo.traces.formats.raw import Raw, ends, library
from ringtomo.traces.recording import check_size

# Trace identification codes. The auxiliary ones are such as time breaks, sweeps and signatures.
_DEAD, _AUXILIARY = (2, 3), (*range(4, 11), *range(18, 23))
_ARC_SECONDS, _DEGREES, _DEGREES_MINUTES_SECONDS = 2, 3, 4  # codes of the coordinates' unit
_TRACE_HEADER = 240  # bytes


class _FileHeader(NamedTuple):
    """What the binary header says. Seismic Unix has none, and so only a byte order.

    Attributes:
        interval: in µs, or 0.
        extended_interval: revision 2's, in µs, which overrides any other; or 0.
    """

    endian: str
    revision: int = 0
    interval: int = 0
    extended_interval: float = 0.0
    length_unit: str | None = None


def read(path: Path) -> Raw:
    """With positions from the standard headers: z is the elevation, less a source's depth."""
    is_su = path.suffix.lower() == ".su"
    with refusing_damage("Seismic Unix" if is_su else "SEG-Y"):
        header = _su_header(path) if is_su else _file_header(path)
    opened = partial(_opened, path, header.endian, is_su)
    blocks = partial(_read_blocks, path, header.endian, is_su)

    def layout() -> RawEnds | None:
        with opened() as file:
            return _layout(file, header.length_unit)

    with opened() as file:
        check_size(*(shape := (file.tracecount, len(file.samples))))
        kinds = _field(file, "TraceIdentificationCode")
        dead, auxiliary = np.isin(kinds, _DEAD), np.isin(kinds, _AUXILIARY)
        intervals = _field(file, "TRACE_SAMPLE_INTERVAL")[~(dead | auxiliary)] % 2**16
        scalar = "ScalarTraceHeader" if header.revision else None  # unassigned before that
        starts = 1e3 * _field(file, "DelayRecordingTime", scalar)
    stated = {header.interval, *intervals.tolist()} - {0}
    interval = header.extended_interval or (stated.pop() if len(stated) == 1 else None)
    return Raw(
        shape, blocks, (interval, "us"), layout, starts, dead, auxiliary, is_unit_doubtful=True
    )


def _read_blocks(path: Path, endian: str, is_su: bool, size: int) -> Iterator[np.ndarray]:
    """Yield the traces of a SEG-Y or Seismic Unix file, as arrays of up to ``size`` traces."""
    with _opened(path, endian, is_su) as file:
        for first in range(0, file.tracecount, size):
            yield file.trace.raw[first : first + size]


def _file_header(path: Path) -> _FileHeader:
    with path.open("rb") as file:
        head = file.read(3600)
    order = "<" if head[3224] else ">"  # the code of the samples' format is a small number

    def at(byte: int, kind: str) -> Any:
        """The standard counts bytes from 1."""
        return struct.unpack_from(order + kind, head, byte - 1)[0]

    # Revision 1 has a number of two bytes, which some programs write in the other order.
    revision = at(3501, "B") or at(3502, "B")
    revision = revision if revision <= 2 else 0  # revision 0 may hold anything there
    return _FileHeader(
        "little" if order == "<" else "big",
        revision,
        at(3217, "H"),
        at(3273, "d") if revision == 2 else 0.0,
        {1: "m", 2: "ft"}.get(at(3255, "H")),
    )


def _su_header(path: Path) -> _FileHeader:
    """The byte order in which the traces fill the file, and their samples are sane numbers."""
    with path.open("rb") as file:
        head = file.read(_TRACE_HEADER + 4 * 2**16)

    def merit(order: str) -> tuple[bool, float]:
        (count,) = struct.unpack_from(order + "H", head, 114)
        samples = np.frombuffer(head[_TRACE_HEADER:][: 4 * count], order + "u4")
        exponents = (samples >> 23 & 255).astype(int)
        is_whole = path.stat().st_size % (_TRACE_HEADER + 4 * count) == 0
        return is_whole and count > 0, -float(abs(exponents - 127).sum() / (count + 1))

    return _FileHeader("little" if merit("<") >= merit(">") else "big")


@contextmanager
def _opened(path: Path, endian: str, is_su: bool) -> Iterator[Any]:
    with library("segyio") as segyio, refusing_damage("Seismic Unix" if is_su else "SEG-Y"):
        opener = segyio.su.open if is_su else segyio.open
        with opener(str(path), ignore_geometry=True, endian=endian) as file:
            yield file


def _field(file: Any, name: str, scalar: str | None = None) -> Floats:
    """(n,) a field of the traces' headers. A scalar multiplies it, or if negative divides it."""
    with library("segyio") as segyio:
        values = file.attributes(getattr(segyio.TraceField, name))[:].astype(float)
    by = _field(file, scalar) if scalar else 0 * values
    return values * abs(by).clip(1) ** np.sign(by)


def _layout(file: Any, unit: str | None) -> RawEnds | None:
    across = partial(_field, file, scalar="SourceGroupScalar")
    up = partial(_field, file, scalar="ElevationScalar")
    plan = np.column_stack([across(name) for name in ("SourceX", "SourceY", "GroupX", "GroupY")])
    code = np.median(_field(file, "CoordinateUnits"))
    if code == _ARC_SECONDS:
        plan /= 3600
    elif code == _DEGREES_MINUTES_SECONDS:  # as DDDMMSS.ss
        sizes = abs(plan)
        plan = np.sign(plan) * (sizes // 1e4 + sizes // 100 % 100 / 60 + sizes % 100 / 3600)
    return ends(
        np.column_stack([plan[:, :2], up("SourceSurfaceElevation") - up("SourceDepth")]),
        np.column_stack([plan[:, 2:], up("ReceiverGroupElevation")]),
        unit,
        "degrees" if code in (_ARC_SECONDS, _DEGREES, _DEGREES_MINUTES_SECONDS) else "coordinates",
    )
