"""The HDF5 layout: writing a simulated data set, and checking and reading anyone's."""

import hashlib
import json
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from filelock import FileLock, Timeout
from tqdm import tqdm

from ringtomo.data.population import SPLITS, Population, Samples
from ringtomo.errors import InputError
from ringtomo.files import atomic
from ringtomo.physics.simulator import MAX_RHO, MAX_SENSORS, Simulator

FORMAT_VERSION = 1
_CHUNK = 64  # samples held in memory at once


def generate(path: Path, population: Population, sizes: Mapping[str, int]) -> None:
    """Simulate ``sizes[split]`` samples of each split into a file that appears only when whole."""
    if not any(sizes.values()):
        raise InputError("No samples were asked for; raise data.n_train, n_val or n_test.")
    _check_room(path, population.simulator, sum(sizes.values()))
    names = "delay", "perturbation", getattr(population.phantom, "parameters_name", "parameters")
    with (
        atomic(path) as partial,
        h5py.File(partial, "w") as file,
        tqdm(total=sum(sizes.values()), desc="Simulating", unit="sample", delay=0.5) as progress,
    ):
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["settings"] = _settings_text(population, sizes)
        for split, size in sizes.items():
            for start in range(0, size, _CHUNK):
                stop = min(start + _CHUNK, size)
                samples = population.simulate(split, range(start, stop))
                for name, array in zip(names, map(np.asarray, samples), strict=True):
                    shape = (size, *array.shape[1:])
                    file.require_dataset(f"{split}/{name}", shape, array.dtype)[start:stop] = array
                progress.update(stop - start)


def cache_path(folder: Path, population: Population, sizes: Mapping[str, int]) -> Path:
    """Where this data set is kept: under a digest of its settings, so it is never stale."""
    digest = hashlib.sha256(f"{FORMAT_VERSION}{_settings_text(population, sizes)}".encode())
    family = getattr(population.phantom, "family", type(population.phantom).__name__.lower())
    return folder / f"{family}-{digest.hexdigest()[:12]}.h5"


def generate_once(folder: Path, population: Population, sizes: Mapping[str, int]) -> Path:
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


class DataFile:
    """A data set on disk, with its layout checked.

    It keeps no handle open, since one would survive neither a fork nor pickling.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            stored = self._stored_simulator(file)
            shapes = {split: self._shape(file, split) for split in SPLITS if split in file}
        if not shapes:
            raise InputError(f"{path} has no group train, val or test; put the arrays in one.")
        if len({shape[1:] for shape in shapes.values()}) > 1:
            raise InputError(f"The groups of {path} differ in shape, {shapes}; use one ring.")
        _, n_sensors, n_rho = next(iter(shapes.values()))
        self.sizes = {split: shape[0] for split, shape in shapes.items()}
        self.simulator = replace(stored, n_sensors=n_sensors, n_rho=n_rho)

    def read(self, split: str, indices: Sequence[int]) -> Samples:
        """The samples at those indices."""
        with self._open() as file:
            return Samples(*(_rows(file[f"{split}/{key}"], indices) for key in Samples._fields[:2]))

    def check_values(self, split: str, size: int) -> None:
        """Refuse NaN, infinity, or a slowness of zero or less in a split's first samples."""
        background = self.simulator.polar(self.simulator.background_slowness)
        for start in tqdm(range(0, size, _CHUNK), desc=f"Checking {split}", delay=2, leave=False):
            delay, perturbation, _ = self.read(split, range(start, min(start + _CHUNK, size)))
            faults = {
                "NaN or infinity in delay": ~np.isfinite(delay),
                "NaN or infinity in perturbation": ~np.isfinite(perturbation),
                "a slowness of zero or less": background + perturbation <= 0,
            }
            for fault, where in faults.items():
                if where.any():
                    raise InputError(
                        f"{self.path}: {split} sample {start + np.argwhere(where)[0, 0]} has "
                        f"{fault}; mend or remove that sample."
                    )

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        if not self.path.is_file():
            raise InputError(f"There is no file {self.path}; correct data.path.")
        try:
            with h5py.File(self.path, "r", locking="best-effort") as file:
                yield file
        except (OSError, KeyError, RuntimeError) as error:
            raise InputError(
                f"{self.path} is truncated, damaged or not HDF5; copy or generate it again. "
                f"({str(error)[:160]})"
            ) from None

    def _stored_simulator(self, file: h5py.File) -> Simulator:
        """The simulator's settings from the attributes; a user's own file has none."""
        if "format_version" not in file.attrs:
            return Simulator()
        try:
            version = int(file.attrs["format_version"])
            if version <= FORMAT_VERSION:
                settings = json.loads(file.attrs.get("settings", "{}"))
                return Simulator(**settings.get("simulator", {}))
        except (ValueError, TypeError, AttributeError):
            raise InputError(f"{self.path} has damaged attributes; generate it again.") from None
        raise InputError(
            f"{self.path} has format version {version}, newer than this ringtomo's "
            f"{FORMAT_VERSION}; upgrade ringtomo."
        )

    def _shape(self, file: h5py.File, split: str) -> tuple[int, int, int]:
        """The split's (samples, N, N_ρ)."""
        arrays = [file.get(f"{split}/{name}") for name in ("delay", "perturbation")]
        if not all(isinstance(a, h5py.Dataset) and a.dtype.kind in "fiu" for a in arrays):
            raise InputError(f"{self.path}: {split} needs real arrays delay and perturbation.")
        delay, perturbation = (tuple(array.shape or []) for array in arrays)
        if len(perturbation) != 3 or delay != (*perturbation[:2], perturbation[1]):
            raise InputError(
                f"{self.path}: {split} has delay {delay} and perturbation {perturbation}; "
                "store them as (samples, N, N) and (samples, N, N_rho)."
            )
        if not (8 <= perturbation[1] <= MAX_SENSORS and 2 <= perturbation[2] <= MAX_RHO):
            raise InputError(
                f"{self.path}: {split} has perturbation {perturbation}; use 8 to {MAX_SENSORS} "
                f"sensors and 2 to {MAX_RHO} radii."
            )
        return perturbation


def _rows(dataset: h5py.Dataset, indices: Sequence[int]) -> np.ndarray:
    """One low-level read per row, straight into place: h5py's indexing is several times slower."""
    rows = np.empty((len(indices), *dataset.shape[1:]), np.float32)
    stored, one = dataset.id.get_space(), h5py.h5s.create_simple(rows[:1].shape)
    for row, index in zip(rows, indices, strict=True):
        stored.select_hyperslab((index, 0, 0), (1, *row.shape))
        dataset.id.read(one, stored, row, h5py.h5t.NATIVE_FLOAT)
    return rows


def _settings_text(population: Population, sizes: Mapping[str, int]) -> str:
    used = {split: size for split, size in sizes.items() if size}
    return json.dumps(population.settings() | {"sizes": used}, sort_keys=True)


def _check_room(path: Path, simulator: Simulator, count: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    needed = 4 * count * simulator.n_sensors * (simulator.n_sensors + simulator.n_rho)
    free = shutil.disk_usage(path.parent).free
    if needed > free:
        raise InputError(
            f"{count} samples need {needed / 1e9:.1f} GB and {path.parent} has {free / 1e9:.1f} GB "
            "free; lower data.n_train, or use data=online."
        )
