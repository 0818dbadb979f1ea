"""From a recorder's files to `Traces`, in metres and seconds."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats
from ringtomo.scans.formats import containers, registry
from ringtomo.scans.formats.arrays import arrays_for_role
from ringtomo.scans.interpret.earth import Projection
from ringtomo.scans.reading import File, errors_prefixed_with_path
from ringtomo.scans.text import split_unit, to_number
from ringtomo.scans.units import LENGTH, TIME
from ringtomo.traces import positions
from ringtomo.traces.formats import arrays, mala, seg2, segy
from ringtomo.traces.formats.raw import RawTraces
from ringtomo.traces.recording import BlockReader, Traces, check_size

OPTIONS = (
    "sensors",
    "sources",
    "receivers",
    "ring_radius",
    "girth",
    "separation",
    "crs",
    "length_unit",
    "time_unit",
    "dt",
    "t0",
    "traces_key",
    "sensors_key",
    "decimal",
    "encoding",
)


def holds_waveforms(path: Path) -> bool:
    """Say whether the file at ``path`` holds waveforms (a recorder's, or arrays), not picks."""
    with suppress(InputError, OSError):  # whoever reads it says what is wrong
        if path.suffix.lower() not in arrays.ARRAY_SUFFIXES:
            return path.suffix.lower() in registry.RECORDING_SUFFIXES or registry.is_seg2(path)
        with containers.open_array_store(path) as store:
            tables = [array for array in store.arrays if len(array.shape) == 2]
            return bool(arrays.find_traces_array(store)) and not arrays_for_role(tables, "time")
    return False


def read_traces(files: File | Sequence[File], **options: Any) -> Traces:
    """Open the waveforms of one file, or of several that are one survey, and return `Traces`.

    ``files`` is a path, or a list of paths. The ``options`` are those of `read_scan` that give
    positions and units, and four more:

    - ``dt``: the time between samples, with its unit, as "0.5ns";
    - ``t0``: when the first sample was taken after the trigger, as "-20ms";
    - ``separation``: the distance in m between the holes of MALÅ's ``.tlf``;
    - ``traces_key``: the array to read.

    Each of them overrides what the files say.
    """
    if unknown := options.keys() - set(OPTIONS):
        raise InputError(f"{min(unknown)} is no setting for waveforms; leave it out.")
    paths: list[Any] = list(files) if isinstance(files, list | tuple) else [files]
    if not paths:
        raise InputError("There are no waveforms; give a file of them.")
    raws = [_read_file(path, options) for path in paths]
    first = raws[0]
    for path, raw in zip(paths, raws, strict=True):
        if raw.shape[-1] != first.shape[-1] or not math.isclose(raw.dt[0] or 0, first.dt[0] or 0):
            raise InputError(f"{path} is sampled unlike {paths[0]}; pick each on its own.")
    check_size(sum(raw.n_traces for raw in raws), first.shape[-1])
    projection = Projection(options.get("crs"), LENGTH.checked(options.get("length_unit")))
    places, names, notes = positions.locate_traces(
        list(zip(paths, raws, strict=True)), projection, options
    )

    def for_each_trace(field: str) -> np.ndarray:
        return np.concatenate([np.broadcast_to(getattr(raw, field), raw.n_traces) for raw in raws])

    # A trace with no position borrows an earlier one's, so that it adds no sensor to the survey.
    placed = np.isfinite(places[:, 0, 0])
    stand_ins = np.maximum.accumulate(np.where(placed, range(len(placed)), placed.argmax()))
    places = places[stand_ins]
    readers = [(path, raw.read) for path, raw in zip(paths, raws, strict=True)]
    return Traces(
        dt=first.dt[0] or 0,
        places=places,
        names=positions.default_labels(places) if names is None else names[stand_ins],
        starts=for_each_trace("starts"),
        n_samples=first.shape[-1],
        read=partial(_read_files, readers),
        dead=for_each_trace("dead"),
        auxiliary=for_each_trace("auxiliary"),
        placed=placed,
        crs=projection.crs,
        notes=notes,
        is_t0_given=options.get("t0") is not None,
        is_dt_doubtful=first.is_unit_doubtful,
    )


def _read_files(readers: list[tuple[File, BlockReader]], size: int) -> Iterator[np.ndarray]:
    """Yield the traces of several files in turn, as arrays (n, samples) of about ``size`` traces.

    ``readers`` pairs each file's path with the function that reads its blocks. Any error names the
    file.
    """
    for path, read in readers:
        with errors_prefixed_with_path(path):
            yield from read(size)


def _read_file(file: File, options: dict[str, Any]) -> RawTraces:
    """Read the headers of the waveforms at the path ``file``, and return their `RawTraces`.

    That holds the traces' shape and their timing in s, and functions that read their samples and
    positions. ``options`` are the user's settings for `read_traces`, such as ``dt`` and ``t0``.
    """
    with errors_prefixed_with_path(file) as path:
        suffix = path.suffix.lower()
        if not os.path.getsize(path):  # noqa: PTH202 (it also names what is wrong with the path)
            raise InputError("It is empty; copy or export it again.")
        if suffix in arrays.ARRAY_SUFFIXES:
            raw = arrays.read(path, options.get("traces_key"), options.get("sensors_key"))
        elif suffix in mala.MALA_SUFFIXES:
            raw = mala.read(path)
        elif suffix in (".sg2", ".seg2") or registry.is_seg2(path):
            raw = seg2.read(path)
        elif suffix in registry.RECORDING_SUFFIXES:
            raw = segy.read(path)
        else:
            known = ", ".join([*registry.RECORDING_SUFFIXES, *arrays.ARRAY_SUFFIXES])
            raise InputError(f"It is in no known format of waveforms; give SEG-2, or {known}.")
        if len(raw.shape) not in (2, 3):
            raise InputError(
                f"Its traces have shape {raw.shape}; save them as [source, receiver, sample] or "
                "as [trace, sample]."
            )
        check_size(raw.n_traces, raw.shape[-1])
        unit = TIME.checked(options.get("time_unit"))
        dt = _sampling_interval(raw, options.get("dt"), unit)
        return raw._replace(
            dt=(dt, "s"),
            starts=_start_times(raw, options.get("t0"), unit, dt),
            is_unit_doubtful=raw.is_unit_doubtful and not unit and options.get("dt") is None,
        )


def _sampling_interval(raw: RawTraces, setting: object, time_unit: str | None) -> float:
    """Return the time between samples in s, from the user's setting or else from the file.

    Args:
        raw: what the file's headers say.
        setting: the user's ``dt``, such as "0.5ns", or None.
        time_unit: the user's unit, for the file's interval or a setting that has none; or None.
    """
    stated, unit = raw.dt[0], time_unit or raw.dt[1]
    if setting is not None:
        stated, unit = _parse_time(setting, time_unit)
    if stated is None or not 0 < stated < math.inf:
        raise InputError("No time between samples is given; pass it with its unit, as dt=0.5ns.")
    if unit not in TIME.sizes:
        raise InputError(f"dt is {stated:g}, with no unit; pass time_unit= (s, ms, us, ns).")
    return stated * TIME.sizes[unit]


def _start_times(
    raw: RawTraces, setting: object, time_unit: str | None, dt: float
) -> Floats | float:
    """Return when the first sample was taken, in s after the trigger: one time for all, or (n,).

    Args:
        raw: what the file's headers say.
        setting: the user's ``t0``, such as "-20ms", which overrides the file's; or None.
        time_unit: the user's unit, for a time that has none; or None.
        dt: the time between samples, in s.
    """
    if setting is not None:
        start, unit = _parse_time(setting, time_unit)
        if start is None or not math.isfinite(start) or (start and unit not in TIME.sizes):
            raise InputError(f"t0 is {setting!r}; give a time with its unit, as t0=-20ms.")
        return start * TIME.sizes[unit or "s"] if start else 0.0
    if not np.any(raw.starts):
        return 0.0
    stated, unit = raw.dt
    if stated and stated > 0:
        # If the user has corrected the unit of the file's interval, its start had that unit too.
        return raw.starts * 1000.0 ** round(math.log(dt / stated, 1000))
    unit = time_unit or unit
    if unit is None:
        raise InputError("Its t0 has no unit; pass time_unit= (s, ms, us, ns), or t0= with one.")
    return raw.starts * TIME.sizes[unit]


def _parse_time(time: object, time_unit: str | None) -> tuple[float | None, str | None]:
    """Split the setting ``time``, such as "0.5ns", into a pair of its number and its unit.

    The unit is ``time_unit`` if the setting has none. The number is None if it cannot be read.
    """
    number, unit = split_unit(str(time))
    return to_number(number), unit or time_unit
