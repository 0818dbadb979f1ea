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
from ringtomo.data.population import InputPreparer, Samples
from ringtomo.errors import InputError
from ringtomo.files import atomic
from ringtomo.progress import progress_bar

_MOST_IN_ONE_PROCESS = 64  # more samples take longer to prepare than a process does to start


class Source(Protocol):
    """What a data set's samples come from, such as a `Population`."""

    @property
    def name(self) -> str:
        """The stem of the data set's file name."""

    @property
    def preparation(self) -> InputPreparer | None:
        """The `InputPreparer` that adds a net's precomputed input to each sample, or None."""

    def settings(self) -> dict[str, Any]:
        """Return all that the samples depend on, as a dict of plain values."""

    def simulate(self, split: str, indices: Iterable[int]) -> Samples:
        """Return a dict of the stacked arrays of the named ``split``'s samples at ``indices``."""


def generate(path: Path, population: Source, sizes: Mapping[str, int]) -> None:
    """Simulate a data set into an HDF5 file, atomically.

    Args:
        path: the file to write.
        population: the `Source` of the simulated samples, such as a `Population`.
        sizes: a mapping from each split's name to its number of samples.
    """
    check_room(path, population, sizes)
    blocks = simulate_in_chunks(population, {split: range(size) for split, size in sizes.items()})
    write(path, sizes, blocks, "Simulating", file_attributes(population, sizes))


def simulate_in_chunks(
    population: Source, rows: Mapping[str, range]
) -> Iterator[tuple[str, Samples]]:
    """Simulate some samples of a data set, and yield them in order, up to 64 at a time.

    Args:
        population: the `Source` of the simulated samples, such as a `Population`.
        rows: a mapping from each split's name, such as "train", to a range of sample indices.

    Yields:
        A tuple of a split's name and a dict of named arrays, whose first axis runs over samples.
    """
    chunks = [
        (split, indices[start : start + CHUNK])
        for split, indices in rows.items()
        for start in range(0, len(indices), CHUNK)
    ]
    blocks = (population.simulate(*chunk) for chunk in chunks)
    # Threads share out the solver's work. A preparation holds the GIL, and so needs processes.
    n_samples = sum(len(indices) for indices in rows.values())
    if population.preparation and n_samples > _MOST_IN_ONE_PROCESS:
        from joblib import Parallel, delayed

        jobs = (delayed(population.simulate)(*chunk) for chunk in chunks)
        blocks = Parallel(-1, return_as="generator")(jobs)
    for (split, _), block in zip(chunks, blocks, strict=True):
        yield split, block


def write(
    path: Path,
    sizes: Mapping[str, int],
    blocks: Iterable[tuple[str, Samples]],
    title: str,
    attributes: Mapping[str, Any] = {},
) -> None:
    """Write blocks of samples to a new HDF5 file atomically, with a progress bar.

    Args:
        path: the file to write.
        sizes: the total number of samples in each split.
        blocks: tuples of a split's name and a dict of the stacked arrays of its next samples.
        title: the progress bar's title.
        attributes: the file's HDF5 attributes.
    """
    filled = dict.fromkeys(sizes, 0)
    with (
        atomic(path) as partial,
        _DeferredErrorFile(partial, "w+") as raw,
        h5py.File(raw, "w") as file,
        progress_bar(None, title, total=sum(sizes.values()), unit="sample", delay=0.5) as progress,
    ):
        file.attrs.update(attributes)
        for split, samples in blocks:
            start = filled[split]
            count = len(next(iter(samples.values())))
            for name, array in samples.items():
                shape = (sizes[split], *array.shape[1:])
                dataset = file.require_dataset(f"{split}/{name}", shape, array.dtype)
                dataset[start : start + count] = array
            if raw.error:
                break
            filled[split] += count
            progress.update(count)


class _DeferredErrorFile(io.FileIO):
    """A file that holds back its first write error until it closes, since HDF5 can crash at one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        """Write all the bytes of ``data``, and return their count.

        An OSError is recorded, and not raised.
        """
        remaining = memoryview(data).cast("B")
        try:
            while remaining and not self.error:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self.error = error
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        """Resize the file to ``size`` bytes, and return ``size``, or 0 if it is None.

        None cuts the file at the current position. An OSError is recorded, and not raised.
        """
        try:
            super().truncate(size)
        except OSError as error:
            self.error = self.error or error
        return size or 0

    def __exit__(self, *raised: Any) -> None:
        """Close the file, and raise the first error that was recorded."""
        self.close()
        if self.error:
            raise self.error


def file_attributes(population: Source, sizes: Mapping[str, int]) -> dict[str, Any]:
    """Return a data set's HDF5 attributes: a dict of ``format_version`` and JSON ``settings``.

    ``population`` is the `Source` of the simulated samples, such as a `Population`. ``sizes`` maps
    each split's name to its number of samples.
    """
    return {"format_version": FORMAT_VERSION, "settings": _settings_text(population, sizes)}


def cache_path(folder: Path, population: Source, sizes: Mapping[str, int]) -> Path:
    """Return the path of a data set's file, named by a digest of its settings so it is never stale.

    Args:
        folder: where the file is kept.
        population: the `Source` of the simulated samples, such as a `Population`.
        sizes: a mapping from each split's name to its number of samples.
    """
    digest = hashlib.sha256(f"{FORMAT_VERSION}{_settings_text(population, sizes)}".encode())
    return folder / f"{population.name}-{digest.hexdigest()[:12]}.h5"


def find_stored_file(folder: Path, population: Source, sizes: Mapping[str, int]) -> Path | None:
    """Return the path of a stored data set with the wanted settings and enough samples, or None.

    Args:
        folder: where to look.
        population: the `Source` of the simulated samples, whose settings the file must have.
        sizes: a mapping from each split's name to the fewest samples that it must have.
    """
    wanted = population.settings()
    for path in sorted(folder.glob(f"{glob.escape(population.name)}-*.h5")):
        with suppress(OSError, LookupError, ValueError), h5py.File(path, locking=False) as file:
            settings = json.loads(file.attrs["settings"])
            stored_sizes = settings.pop("sizes")
            if settings == wanted and all(
                stored_sizes.get(split, 0) >= size for split, size in sizes.items()
            ):
                return path
    return None


def generate_once(
    folder: Path,
    population: Source,
    sizes: Mapping[str, int],
    generate: Callable[[Path, Source, Mapping[str, int]], None] = generate,
) -> Path:
    """Return the path of a data set's file in ``folder``, and generate it first if it is missing.

    A lock lets only one process generate it, while the others wait.

    Args:
        folder: where the file is kept.
        population: the `Source` of the simulated samples, such as a `Population`.
        sizes: the number of samples in each split.
        generate: the function that writes the file, given its path, ``population`` and ``sizes``.
    """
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
    """Return a data set's settings and the sizes of its non-empty splits, as sorted JSON text.

    ``population`` is the `Source` of the simulated samples, such as a `Population`. ``sizes`` maps
    each split's name to its number of samples.
    """
    used = {split: size for split, size in sizes.items() if size}
    return json.dumps(population.settings() | {"sizes": used}, sort_keys=True)


def check_room(path: Path, population: Source, sizes: Mapping[str, int], copies: float = 1) -> None:
    """Raise InputError if a data set is empty, or the disk cannot hold ``copies`` of it.

    Args:
        path: the file that is to be written.
        population: the `Source` of the simulated samples. One is simulated, to measure its size.
        sizes: the number of samples in each split.
        copies: how many times the data set's size must be free.
    """
    count = sum(sizes.values())
    if not count:
        raise InputError("No samples were asked for; raise data.n_train, n_val or n_test.")
    path.parent.mkdir(parents=True, exist_ok=True)
    first = population.simulate(next(split for split, size in sizes.items() if size), [0])
    bytes_per_sample = sum(array.nbytes for array in first.values())
    needed = copies * count * bytes_per_sample
    free = shutil.disk_usage(path.parent).free
    if needed > free:
        raise InputError(
            f"{count} samples need {needed / 1e9:.1f} GB and {path.parent} has {free / 1e9:.1f} GB "
            "free; lower data.n_train, or use data=online."
        )
