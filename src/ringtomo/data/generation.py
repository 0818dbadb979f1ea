"""Simulating a data set into an HDF5 file."""

import glob
import hashlib
import io
import json
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

import h5py
from filelock import FileLock, Timeout

from ringtomo.data.hdf5 import CHUNK, FORMAT_VERSION
from ringtomo.data.population import Prepares, Samples
from ringtomo.errors import InputError
from ringtomo.files import atomic
from ringtomo.progress import progress_bar

_WORTH_PROCESSES = 64  # samples, which take longer to prepare than a process does to start


class Source(Protocol):
    """What a data set's samples come from, such as a `Population`."""

    @property
    def name(self) -> str: ...

    @property
    def preparation(self) -> Prepares | None: ...

    def settings(self) -> dict[str, Any]: ...

    def simulate(self, split: str, indices: Iterable[int]) -> Samples: ...


def generate(path: Path, population: Source, sizes: Mapping[str, int]) -> None:
    """Simulate ``sizes[split]`` samples of each split into a file that appears only when whole."""
    check_room(path, population, sizes)
    blocks = simulated(population, {split: range(size) for split, size in sizes.items()})
    write(path, sizes, blocks, "Simulating", attributes(population, sizes))


def simulated(population: Source, rows: Mapping[str, range]) -> Iterator[tuple[str, Samples]]:
    """Those samples of each split, a few at a time, each time with their split."""
    chunks = [
        (split, indices[start : start + CHUNK])
        for split, indices in rows.items()
        for start in range(0, len(indices), CHUNK)
    ]
    blocks = (population.simulate(*chunk) for chunk in chunks)
    # Threads share out the solver's work. A preparation holds the GIL, and so needs processes.
    if population.preparation and sum(map(len, rows.values())) > _WORTH_PROCESSES:
        from joblib import Parallel, delayed

        blocks = Parallel(-1, return_as="generator")(
            delayed(population.simulate)(*c) for c in chunks
        )
    for (split, _), block in zip(chunks, blocks, strict=True):
        yield split, block


def write(
    path: Path,
    sizes: Mapping[str, int],
    blocks: Iterable[tuple[str, Samples]],
    title: str,
    attributes: Mapping[str, Any] = {},
) -> None:
    """Append each block to its split, under a progress bar with that title."""
    filled = dict.fromkeys(sizes, 0)
    with (
        atomic(path) as partial,
        _Forgiving(partial, "w+") as raw,
        h5py.File(raw, "w") as file,
        progress_bar(None, title, total=sum(sizes.values()), unit="sample", delay=0.5) as progress,
    ):
        file.attrs.update(attributes)
        for split, samples in blocks:
            start, count = filled[split], len(next(iter(samples.values())))
            for name, array in samples.items():
                shape = (sizes[split], *array.shape[1:])
                dataset = file.require_dataset(f"{split}/{name}", shape, array.dtype)
                dataset[start : start + count] = array
            if raw.error:
                break
            filled[split] += count
            progress.update(count)


class _Forgiving(io.FileIO):
    """A file that keeps its first error until it is closed, since HDF5 can crash at one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.error = self.error or error
        return size or 0

    def __exit__(self, *raised: Any) -> None:
        self.close()
        if self.error:
            raise self.error


def attributes(population: Source, sizes: Mapping[str, int]) -> dict[str, Any]:
    """What a data set's file says of itself."""
    return {"format_version": FORMAT_VERSION, "settings": _settings_text(population, sizes)}


def cache_path(folder: Path, population: Source, sizes: Mapping[str, int]) -> Path:
    """Where this data set is kept: under a digest of its settings, so it is never stale."""
    digest = hashlib.sha256(f"{FORMAT_VERSION}{_settings_text(population, sizes)}".encode())
    return folder / f"{population.name}-{digest.hexdigest()[:12]}.h5"


def stored_already(folder: Path, population: Source, sizes: Mapping[str, int]) -> Path | None:
    """A file in ``folder`` that holds these samples, and perhaps more of the same population."""
    wanted = population.settings()
    for path in sorted(folder.glob(f"{glob.escape(population.name)}-*.h5")):
        with suppress(OSError, LookupError, ValueError), h5py.File(path, locking=False) as file:
            settings = json.loads(file.attrs["settings"])
            held = settings.pop("sizes")
            if settings == wanted and all(held.get(k, 0) >= size for k, size in sizes.items()):
                return path
    return None


def generate_once(
    folder: Path,
    population: Source,
    sizes: Mapping[str, int],
    generate: Callable[[Path, Source, Mapping[str, int]], None] = generate,
) -> Path:
    """The data set's file in ``folder``. Of the processes that want it, one generates it."""
    path = cache_path(folder, population, sizes)
    if path.exists():
        return path
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path.with_suffix(".lock"))
    try:
        lock.acquire(timeout=3)
    except Timeout:
        print(f"Waiting for another process to finish {path}.", file=sys.stderr)
        lock.acquire()
    try:
        if not path.exists():
            for abandoned in folder.glob(f".{path.name}.*.partial"):
                abandoned.unlink()
            generate(path, population, sizes)
    finally:
        lock.release()
    return path


def _settings_text(population: Source, sizes: Mapping[str, int]) -> str:
    used = {split: size for split, size in sizes.items() if size}
    return json.dumps(population.settings() | {"sizes": used}, sort_keys=True)


def check_room(path: Path, population: Source, sizes: Mapping[str, int], copies: float = 1) -> None:
    """Refuse a set with no samples, or one whose ``copies`` the disk cannot hold."""
    if not (count := sum(sizes.values())):
        raise InputError("No samples were asked for; raise data.n_train, n_val or n_test.")
    path.parent.mkdir(parents=True, exist_ok=True)
    first = population.simulate(next(split for split, size in sizes.items() if size), [0])
    each = sum(array.nbytes for array in first.values())
    needed, free = copies * count * each, shutil.disk_usage(path.parent).free
    if needed > free:
        raise InputError(
            f"{count} samples need {needed / 1e9:.1f} GB and {path.parent} has {free / 1e9:.1f} GB "
            "free; lower data.n_train, or use data=online."
        )
