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
from ringtomo.traces.formats.raw import RawTraces, header_positions, seismic_library
from ringtomo.traces.recording import check_size

# Trace identification codes. The auxiliary ones are such as time breaks, sweeps and signatures.
_DEAD_CODES, _AUXILIARY_CODES = (2, 3), (*range(4, 11), *range(18, 23))
_ARC_SECONDS, _DEGREES, _DEGREES_MINUTES_SECONDS = 2, 3, 4  # codes of the coordinates' unit
_TRACE_HEADER_BYTES = 240


class _FileHeader(NamedTuple):
    """The binary header of a SEG-Y file. Seismic Unix has none, and so only a byte order.

    Attributes:
        interval: in µs, or 0.
        extended_interval: revision 2's, in µs, which overrides any other; or 0.
    """

    endian: str
    revision: int = 0
    interval: int = 0
    extended_interval: float = 0.0
    length_unit: str | None = None


def read(path: Path) -> RawTraces:
    """Read the headers of the SEG-Y or Seismic Unix file at ``path``; return its `RawTraces`.

    That holds the traces' shape and timing, and functions that read their samples and positions.
    """
    is_su = path.suffix.lower() == ".su"
    with refusing_damage("Seismic Unix" if is_su else "SEG-Y"):
        header = _guess_su_header(path) if is_su else _read_segy_header(path)
    opened = partial(_open_with_segyio, path, header.endian, is_su)
    blocks = partial(_read_blocks, path, header.endian, is_su)

    def layout() -> RawEnds | None:
        with opened() as file:
            return _read_positions(file, header.length_unit)

    with opened() as file:
        shape = file.tracecount, len(file.samples)
        check_size(*shape)
        kinds = _trace_field(file, "TraceIdentificationCode")
        dead, auxiliary = np.isin(kinds, _DEAD_CODES), np.isin(kinds, _AUXILIARY_CODES)
        intervals = _trace_field(file, "TRACE_SAMPLE_INTERVAL")[~(dead | auxiliary)] % 2**16
        scalar = "ScalarTraceHeader" if header.revision else None  # unassigned before that
        starts = 1e3 * _trace_field(file, "DelayRecordingTime", scalar)
    stated = {header.interval, *intervals.tolist()} - {0}
    agreed = stated.pop() if len(stated) == 1 else None
    interval = header.extended_interval or agreed
    return RawTraces(
        shape, blocks, (interval, "us"), layout, starts, dead, auxiliary, is_unit_doubtful=True
    )


def _read_blocks(path: Path, endian: str, is_su: bool, size: int) -> Iterator[np.ndarray]:
    """Yield the traces of the SEG-Y or Seismic Unix file at a path, as arrays (n, samples).

    Args:
        path: that of the file.
        endian: the byte order, "big" or "little".
        is_su: whether the file is Seismic Unix.
        size: the most traces to yield at a time.
    """
    with _open_with_segyio(path, endian, is_su) as file:
        for first in range(0, file.tracecount, size):
            yield file.trace.raw[first : first + size]


def _read_segy_header(path: Path) -> _FileHeader:
    """Read the binary header of the SEG-Y file at ``path``, and return it as a `_FileHeader`.

    That holds the byte order, the revision, the sampling intervals in µs and the unit of length.
    """
    with path.open("rb") as file:
        head = file.read(3600)
    order = "<" if head[3224] else ">"  # the code of the samples' format is a small number

    def at(byte: int, kind: str) -> Any:
        """Return the number of a struct type at a byte, counted from 1 as in the standard."""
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


def _guess_su_header(path: Path) -> _FileHeader:
    """Guess the byte order of the Seismic Unix file at ``path``; return it in a `_FileHeader`.

    It is the order in which the traces fill the file, and their samples are sane numbers.
    """
    with path.open("rb") as file:
        head = file.read(_TRACE_HEADER_BYTES + 4 * 2**16)

    def plausibility(order: str) -> tuple[bool, float]:
        (count,) = struct.unpack_from(order + "H", head, 114)
        samples = np.frombuffer(head[_TRACE_HEADER_BYTES:][: 4 * count], order + "u4")
        exponents = (samples >> 23 & 255).astype(int)
        is_whole = path.stat().st_size % (_TRACE_HEADER_BYTES + 4 * count) == 0
        distance_from_one = float(abs(exponents - 127).sum() / (count + 1))  # in powers of two
        return is_whole and count > 0, -distance_from_one

    return _FileHeader("little" if plausibility("<") >= plausibility(">") else "big")


@contextmanager
def _open_with_segyio(path: Path, endian: str, is_su: bool) -> Iterator[Any]:
    """Open the file at ``path`` with segyio and yield it, as a context manager.

    ``endian`` is "big" or "little", and ``is_su`` says that it is Seismic Unix and not SEG-Y. Any
    damage raises InputError.
    """
    with seismic_library("segyio") as segyio, refusing_damage("Seismic Unix" if is_su else "SEG-Y"):
        opener = segyio.su.open if is_su else segyio.open
        with opener(str(path), ignore_geometry=True, endian=endian) as file:
            yield file


def _trace_field(file: Any, name: str, scalar: str | None = None) -> Floats:
    """Return the values (n,) of the trace header field ``name`` in an open segyio ``file``.

    ``scalar``, if given, names another field, which multiplies the values or, if negative, divides
    them.
    """
    with seismic_library("segyio") as segyio:
        values = file.attributes(getattr(segyio.TraceField, name))[:].astype(float)
    if scalar is None:
        return values
    factors = _trace_field(file, scalar)
    return values * abs(factors).clip(1) ** np.sign(factors)


def _read_positions(file: Any, unit: str | None) -> RawEnds | None:
    """Return each trace's source and receiver (n, 3) from an open segyio ``file``, as `RawEnds`.

    It is None if the trace headers' positions are blank. ``unit`` names the file's unit of length,
    if known. The third coordinate is the elevation, less a source's depth.
    """
    horizontal = partial(_trace_field, file, scalar="SourceGroupScalar")
    vertical = partial(_trace_field, file, scalar="ElevationScalar")
    plan = np.column_stack(
        [horizontal(name) for name in ("SourceX", "SourceY", "GroupX", "GroupY")]
    )
    code = np.median(_trace_field(file, "CoordinateUnits"))
    if code == _ARC_SECONDS:
        plan /= 3600
    elif code == _DEGREES_MINUTES_SECONDS:  # as DDDMMSS.ss
        sizes = abs(plan)
        degrees, minutes, seconds = sizes // 1e4, sizes // 100 % 100, sizes % 100
        plan = np.sign(plan) * (degrees + minutes / 60 + seconds / 3600)
    return header_positions(
        np.column_stack(
            [plan[:, :2], vertical("SourceSurfaceElevation") - vertical("SourceDepth")]
        ),
        np.column_stack([plan[:, 2:], vertical("ReceiverGroupElevation")]),
        unit,
        "degrees" if code in (_ARC_SECONDS, _DEGREES, _DEGREES_MINUTES_SECONDS) else "coordinates",
    )
