"""MALÅ's radar: samples in a ``.rd3`` or ``.rd7``, a header in a ``.rad``, depths in a ``.tlf``."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans import text
from ringtomo.scans.array_types import Floats
from ringtomo.traces.formats.raw import RawTraces, stream_traces

_SAMPLE_DTYPES = {".rd7": "<i4", ".rd3": "<i2"}  # the finer first
MALA_SUFFIXES = (*_SAMPLE_DTYPES, ".rad", ".tlf")


def read(path: Path) -> RawTraces:
    """Return the `RawTraces` of a MALÅ recording, given the ``path`` of any one of its files.

    That holds the traces' shape and timing, and functions that read their samples and the antennas'
    depths.
    """
    siblings = _siblings(path, path.parent.iterdir())
    samples_path = path if path.suffix.lower() in _SAMPLE_DTYPES else _samples_file(siblings)
    if samples_path is None or ".rad" not in siblings:
        lacking = ".rd3" if samples_path is None else ".rad"
        raise InputError(f"It has no {path.stem}{lacking} beside it; copy the two together.")
    dtype = np.dtype(_SAMPLE_DTYPES[samples_path.suffix.lower()])
    lines = (line.partition(":") for _, line in text.lines(siblings[".rad"]))
    header = {key.strip().upper(): text.to_number(value.strip()) for key, _, value in lines}
    n_samples = header.get("SAMPLES") or 0
    if not 1 <= n_samples < math.inf:
        raise InputError("Its .rad gives no SAMPLES, so it is truncated or damaged; copy it again.")
    count, leftover = divmod(samples_path.stat().st_size, dtype.itemsize * int(n_samples))
    if leftover or count < (header.get("LAST TRACE") or 0):
        raise InputError(
            f"Its {samples_path.suffix} is truncated after {count:,} traces; copy it again."
        )
    shape = count, int(n_samples)
    megahertz = header.get("FREQUENCY")
    interval = 1 / megahertz if megahertz else None
    blocks = partial(_read_blocks, samples_path, shape, dtype)
    depths = partial(_read_depths, siblings[".tlf"], count) if ".tlf" in siblings else None
    return RawTraces(shape, blocks, (interval, "us"), depths=depths)


def is_companion(path: Path, files: list[Path]) -> bool:
    """Say whether ``path`` is a MALÅ side file, whose samples are in another path in ``files``."""
    if path.suffix.lower() not in MALA_SUFFIXES:
        return False
    return _samples_file(_siblings(path, files)) not in (None, path)


def _read_blocks(
    path: Path, shape: tuple[int, int], dtype: np.dtype, size: int
) -> Iterator[np.ndarray]:
    """Yield the traces of the ``.rd3`` or ``.rd7`` file at a path, as arrays (n, samples).

    Args:
        path: that of the file.
        shape: the file's numbers of traces and of samples in each.
        dtype: that of a sample.
        size: the most traces to yield at a time.
    """
    with path.open("rb") as file:
        yield from stream_traces(file, shape, dtype, size)


def _siblings(path: Path, files: Iterable[Path]) -> dict[str, Path]:
    """Return the paths in ``files`` that differ from ``path`` only in suffix, keyed by suffix."""
    name = path.parent, path.stem.lower()
    return {each.suffix.lower(): each for each in files if (each.parent, each.stem.lower()) == name}


def _samples_file(siblings: dict[str, Path]) -> Path | None:
    """Return the path of a recording's ``.rd7``, or else of its ``.rd3``, or None.

    ``siblings`` has the paths of the recording's files, by their suffix.
    """
    return next((siblings[suffix] for suffix in _SAMPLE_DTYPES if suffix in siblings), None)


def _read_depths(path: Path, count: int) -> Floats:
    """Read both antennas' depths (count, 2) in m from the ``.tlf`` file at ``path``.

    ``count`` is the number of traces. The fixed antenna comes first, and is taken to send. A row of
    the file has a sweep's first and last trace, the moving antenna's depth at each, and the fixed
    one's depth.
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
