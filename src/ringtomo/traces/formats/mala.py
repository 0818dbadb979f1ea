"""MALÅ's radar: samples in a ``.rd3`` or ``.rd7``, a header in a ``.rad``, depths in a ``.tlf``."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import text
from ringtomo.scans.array_types import Floats
from ringtomo.traces.formats.raw import Raw, streamed

_SAMPLES = {".rd7": "<i4", ".rd3": "<i2"}  # the finer first
SUFFIXES = (*_SAMPLES, ".rad", ".tlf")


def read(path: Path) -> Raw:
    """The recording that a file is a part of."""
    beside = _beside(path, path.parent.iterdir())
    named = path if path.suffix.lower() in _SAMPLES else _samples_file(beside)
    if named is None or ".rad" not in beside:
        lacking = ".rd3" if named is None else ".rad"
        raise InputError(f"It has no {path.stem}{lacking} beside it; copy the two together.")
    dtype = np.dtype(_SAMPLES[named.suffix.lower()])
    lines = (line.partition(":") for _, line in text.lines(beside[".rad"]))
    said = {key.strip().upper(): text.to_number(value.strip()) for key, _, value in lines}
    if not 1 <= (n_samples := said.get("SAMPLES") or 0) < math.inf:
        raise InputError("Its .rad gives no SAMPLES, so it is truncated or damaged; copy it again.")
    count, rest = divmod(named.stat().st_size, dtype.itemsize * int(n_samples))
    if rest or count < (said.get("LAST TRACE") or 0):
        raise InputError(f"Its {named.suffix} is truncated after {count:,} traces; copy it again.")
    shape, rate = (count, int(n_samples)), said.get("FREQUENCY")  # in MHz
    blocks = partial(_read_blocks, named, shape, dtype)
    depths = partial(_depths, beside[".tlf"], count) if ".tlf" in beside else None
    return Raw(shape, blocks, (rate and 1 / rate, "us"), depths=depths)


def is_companion(path: Path, among: list[Path]) -> bool:
    """Whether another of some files stands for the recording that this one is a part of."""
    if path.suffix.lower() not in SUFFIXES:
        return False
    return _samples_file(_beside(path, among)) not in (None, path)


def _read_blocks(
    path: Path, shape: tuple[int, int], dtype: np.dtype, size: int
) -> Iterator[np.ndarray]:
    """Yield the traces of a ``.rd3`` or ``.rd7`` file, as arrays of up to ``size`` traces."""
    with path.open("rb") as file:
        yield from streamed(file, shape, dtype, size)


def _beside(path: Path, among: Iterable[Path]) -> dict[str, Path]:
    """Those of some files that differ from one only in their suffix, by that suffix."""
    name = path.parent, path.stem.lower()
    return {each.suffix.lower(): each for each in among if (each.parent, each.stem.lower()) == name}


def _samples_file(beside: dict[str, Path]) -> Path | None:
    return next((beside[suffix] for suffix in _SAMPLES if suffix in beside), None)


def _depths(path: Path, count: int) -> Floats:
    """(count, 2) in m: the fixed antenna, which is taken to send, and the one that moves.

    A row has a sweep's first and last trace, the moving antenna's depth at each, and the other's.
    """
    sweeps: list[Floats] = []
    for number, line in text.lines(path):
        if not line.strip() or (not sweeps and not line.strip()[0].isdigit()):
            continue
        sweep = np.array([text.to_number(cell) for cell in line.split()], float)
        follows = not sweeps or sweep[0] == sweeps[-1][1] + 1
        if not (len(sweep) == 5 and np.isfinite(sweep).all() and follows and sweep[0] <= sweep[1]):
            raise InputError(
                f"Line {number} of {path.name} is not the next sweep's first trace, last trace "
                "and three depths; correct it, or pass sources=FILE and receivers=FILE."
            )
        sweeps.append(sweep)
    lengths = [int(last - first + 1) for first, last, *_ in sweeps]
    if sum(lengths) != count:
        raise InputError(
            f"{path.name} lists {sum(lengths):,} of its {count:,} traces, so one of the two is "
            "truncated; copy them again, or pass sources=FILE and receivers=FILE."
        )
    moving = [np.linspace(sweep[2], sweep[3], n) for sweep, n in zip(sweeps, lengths, strict=True)]
    fixed = np.repeat([sweep[4] for sweep in sweeps], lengths)
    return np.column_stack([fixed, np.concatenate(moving)])
