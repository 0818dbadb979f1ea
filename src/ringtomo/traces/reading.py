"""From a recorder's files to `Traces`, in metres and seconds."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.assembly import placed
from ringtomo.scans.contents import Floats, Indices
from ringtomo.scans.contents.raw import Layout, RawPoints
from ringtomo.scans.contents.text import split_unit, to_number
from ringtomo.scans.contents.units import LENGTH, TIME
from ringtomo.scans.formats import containers, registry
from ringtomo.scans.formats.arrays import called
from ringtomo.scans.interpret.caliper import triangulated
from ringtomo.scans.reading import File, naming, positions
from ringtomo.traces import formats
from ringtomo.traces.recording import Traces, check_size

OPTIONS = (
    *("sensors", "sources", "receivers", "ring_radius", "girth", "length_unit", "time_unit"),
    *("dt", "traces_key", "sensors_key", "decimal", "encoding"),
)
_ARRAYS = ".npz", ".mat", ".h5", ".hdf5", ".hdf"


def holds_waveforms(path: Path) -> bool:
    """Whether a file is a recorder's, or has traces and no table of times beside them."""
    with suppress(InputError, OSError):  # whoever reads it says what is wrong
        if path.suffix.lower() not in _ARRAYS:
            return path.suffix.lower() in registry.RECORDINGS or registry.is_seg2(path)
        with containers.opened(path) as store:
            tables = [array for array in store.arrays if len(array.shape) == 2]
            return bool(formats.traces_in(store)) and not called(tables, "time")
    return False


def read_traces(files: File | Sequence[File], **options: Any) -> Traces:
    """The traces of one file, or of several that are one survey, such as a file for each shot.

    The ``options`` are those of `read_scan` that give positions and units, and two more: ``dt``,
    the time between samples with its unit, as "0.5ns"; and ``traces_key``, the array to read.
    """
    if unknown := options.keys() - {*OPTIONS}:
        raise InputError(f"{min(unknown)} is no setting for waveforms; leave it out.")
    if not (paths := list(files) if isinstance(files, list | tuple) else [files]):
        raise InputError("There are no waveforms; give a file of them.")
    first, *_ = raws = [_raw(path, options) for path in paths]  # type: ignore[arg-type]
    for path, raw in zip(paths, raws, strict=True):
        if raw.shape[-1] != first.shape[-1] or not math.isclose(raw.dt[0] or 0, first.dt[0] or 0):
            raise InputError(f"{path} is sampled unlike {paths[0]}; pick each on its own.")
    counts = [math.prod(raw.shape[:-1]) for raw in raws]
    check_size(sum(counts), first.shape[-1])
    whole = first.shape if len(raws) == 1 else (sum(counts), first.shape[-1])
    ring = whole[0] if len(whole) == 3 else math.isqrt(whole[0])
    unit, girth = LENGTH.checked(options.get("length_unit")), options.get("girth")
    if given := positions(ring, **options):
        places, names = _placed(given, whole, unit, girth)
    else:
        parts = []
        for path, raw in zip(paths, raws, strict=True):
            with naming(path):  # type: ignore[arg-type]
                parts.append(_placed(raw.layout, raw.shape, unit, girth))
        width = max(part.shape[2] for part, _ in parts)
        places = np.vstack([np.pad(p, [(0, 0), (0, 0), (0, width - p.shape[2])]) for p, _ in parts])
        names = parts[0][1] if len(parts) == 1 else None

    def read(size: int) -> Iterator[np.ndarray]:
        for path, raw in zip(paths, raws, strict=True):
            with naming(path):  # type: ignore[arg-type]
                yield from raw.read(size)

    starts = np.concatenate(
        [np.broadcast_to(r.starts, n) for r, n in zip(raws, counts, strict=True)]
    )
    names = _numbered(places) if names is None else names
    return Traces(first.dt[0] or 0, places, names, starts, first.shape[-1], read)


def _raw(file: File, options: dict[str, Any]) -> formats.Raw:
    """With its interval in s."""
    with naming(file) as path:
        suffix = path.suffix.lower()
        if not os.path.getsize(path):  # noqa: PTH202 (it also names what is wrong with the path)
            raise InputError("It is empty; copy or export it again.")
        if suffix in _ARRAYS:
            raw = formats.arrays(path, options.get("traces_key"), options.get("sensors_key"))
        elif suffix in (".rd3", ".rad"):
            raw = formats.mala(path)
        elif suffix in (".sg2", ".seg2") or registry.is_seg2(path):
            raw = formats.seg2(path)
        elif suffix in registry.RECORDINGS:
            raw = formats.segy(path)
        else:
            known = ", ".join([*registry.RECORDINGS, *_ARRAYS])
            raise InputError(f"It is in no known format of waveforms; give SEG-2, or {known}.")
        if len(raw.shape) not in (2, 3):
            raise InputError(
                f"Its traces have shape {raw.shape}; save them as [source, receiver, sample] or "
                "as [trace, sample]."
            )
        check_size(math.prod(raw.shape[:-1]), raw.shape[-1])
        dt = _interval(*raw.dt, options)
        return raw._replace(dt=(dt, "s"), starts=raw.starts + dt * raw.lead)


def _interval(stated: float | None, unit: str | None, options: dict[str, Any]) -> float:
    unit, asked = TIME.checked(options.get("time_unit")) or unit, options.get("dt")
    if asked is not None:
        number, own = split_unit(str(asked))
        stated, unit = to_number(number), own or TIME.checked(options.get("time_unit"))
    if not 0 < (stated or 0) < math.inf:
        raise InputError("No time between samples is given; pass it with its unit, as dt=0.5ns.")
    if unit not in TIME.sizes:
        raise InputError(f"dt is {stated:g}, with no unit; pass time_unit= (s, ms, us, ns).")
    return (stated or 0) * TIME.sizes[unit]


def _placed(
    layout: Layout | None, shape: tuple[int, ...], unit: str | None, girth: float | None
) -> tuple[Floats, np.ndarray | None]:
    """The places (n, 2, d) in m of traces in that shape, and any names (n, 2)."""
    if layout is None:
        raise InputError(
            "Its traces have no positions; pass sources=FILE and receivers=FILE with a row for "
            "each trace, or for a ring sensors=FILE or ring_radius=."
        )
    is_ring = isinstance(layout, RawPoints)
    ends = [triangulated(placed(end, unit, girth)) for end in ([layout] * 2 if is_ring else layout)]  # type: ignore[arg-type, union-attr]
    if isinstance(layout, RawPoints) and layout.sends:
        sends = np.array(layout.sends)
        ends, is_ring = [ends[0].subset(np.flatnonzero(side)) for side in (sends, ~sends)], False
    if None in (end.unit for end in ends):
        raise InputError(
            f"The positions have no unit; pass length_unit= ({', '.join(LENGTH.sizes)})."
        )
    count, sizes = math.prod(shape[:-1]), tuple(len(end.positions) for end in ends)
    rows: Indices = np.array([np.arange(count)] * 2)
    if sizes == shape[:-1] or (len(shape) == 2 and math.prod(sizes) == count):
        rows = np.indices(sizes).reshape(2, -1)
    elif is_ring or sizes != (count, count):
        raise InputError(
            f"The traces have shape {shape}, but {sizes[0]} sources and {sizes[1]} receivers have "
            "positions; give a row for each source and receiver, or of both for each trace."
        )
    metres = [end.positions * LENGTH.sizes[end.unit or ""] for end in ends]
    if len({end.shape[1] for end in metres}) > 1 or not all(
        np.all(abs(end) < 1e9) for end in metres
    ):
        raise InputError(
            "Some positions lack a coordinate; give every source and receiver the same."
        )
    if is_ring:
        ends = [
            replace(end, names=end.names or tuple(map(str, range(1, sizes[0] + 1)))) for end in ends
        ]
    names = [np.array(end.names)[own] for end, own in zip(ends, rows, strict=True) if end.names]
    places = np.stack([end[own] for end, own in zip(metres, rows, strict=True)], axis=1)
    return places, np.column_stack(names) if len(names) == 2 and count > max(sizes) else None


def _numbered(places: Floats) -> np.ndarray:
    """(n, 2) labels that count the places of each end, in the order in which they come."""
    labels = []
    for letter, end in zip("SR", places.swapaxes(0, 1), strict=True):
        _, first, codes = np.unique(end, axis=0, return_index=True, return_inverse=True)
        labels.append(
            np.array([f"{letter}{n + 1}" for n in np.argsort(np.argsort(first))])[codes.ravel()]
        )
    return np.column_stack(labels)
