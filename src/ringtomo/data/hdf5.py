"""Reading a data set in the HDF5 layout, whether generated here or written by a user."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ringtomo.data.population import SPLITS, Samples
from ringtomo.errors import InputError
from ringtomo.physics.rig import RigSimulator
from ringtomo.physics.simulator import Simulator
from ringtomo.progress import progress_bar

FORMAT_VERSION = 1
CHUNK = 64  # samples written or checked at once
_MOST_UNPACKED = 2**31  # bytes of a compressed or chunked array that are held in memory


class DataFile:
    """A data set's HDF5 file, with its layout checked.

    Its arrays are mapped into memory, so the system keeps as much of them there as fits, once for
    all ranks and workers. No HDF5 handle stays open, since one would not survive a fork.

    Args:
        path: the file.
        simulator_class: the class that made it. A file names its simulator, but may not import one.
            If the class lists its ``arrays``, a user's own file needs only those, and is checked.

    Attributes:
        simulator: the one that the file records, with the sizes of its arrays.
        sizes: the number of samples in each split.
    """

    def __init__(self, path: str | os.PathLike[str], simulator_class: Any = Simulator) -> None:
        self.path = Path(path).expanduser()
        self._required_arrays = getattr(simulator_class, "arrays", ())
        self._arrays: dict[str, dict[str, np.ndarray | None]] = {}
        with self._open() as file:
            self._settings = self._stored_settings(file, simulator_class)
            stored = self._settings.get("simulator", {})
            splits = self._splits_in(file)
            if self._required_arrays:
                stored |= self._simulator_sizes(file, splits, simulator_class)
            elif simulator_class is RigSimulator and not stored:
                raise InputError(
                    f"{path} does not say where its sensors and its maps lie; pass "
                    "data.width= with the maps' extent along x in m, and to train, "
                    "acquisition.like=SCAN."
                )
            is_prepared = "preparation" in self._settings
            if self._required_arrays and not is_prepared:
                self._names = list(self._required_arrays)
            else:
                self._names = list(file[splits[0]])
            self.sizes = {split: len(file[split][self._names[0]]) for split in splits}
        try:
            self.simulator = simulator_class(**stored)
        except (TypeError, ValueError):
            raise InputError(f"{self.path} has damaged attributes; generate it again.") from None

    def settings(self) -> dict[str, Any]:
        """Return the dict of settings that the file was simulated with; {} for a user's own."""
        return self._settings

    def read(self, split: str, indices: Sequence[int]) -> Samples:
        """Return a dict of the stacked arrays of the named ``split``'s samples at ``indices``."""
        if split not in self._arrays:
            with self._open() as file:
                self._arrays[split] = {n: self._map_or_load(file[split][n]) for n in self._names}
        samples = {}
        for name, array in self._arrays[split].items():
            rows = self._read_rows(f"{split}/{name}", indices) if array is None else array[indices]
            samples[name] = (
                rows.astype(np.float32, copy=False) if name in self._required_arrays else rows
            )
        return samples

    def digest(self) -> str:
        """Return a short hash of the data set's sizes and some samples, whatever its path."""
        digest = hashlib.sha256(json.dumps(self.sizes).encode())
        for split, size in self.sizes.items():
            if not size:
                continue
            evenly_spaced = range(0, size, size // 16 + 1)
            for array in self.read(split, evenly_spaced).values():
                digest.update(array.tobytes())
        return digest.hexdigest()[:16]

    def check_values(self, split: str, rows: range) -> None:
        """Raise InputError if a range of ``rows`` of the named ``split`` holds impossible values.

        NaN is such a value.
        """
        starts = range(0, len(rows) if self._required_arrays else 0, CHUNK)
        for start in progress_bar(starts, f"Checking {split}", delay=2):
            for fault, where in self._impossible_values(split, rows[start : start + CHUNK]).items():
                if where.any():
                    raise InputError(
                        f"{self.path}: {split} sample {rows[start + np.argwhere(where)[0, 0]]} has "
                        f"{fault}; mend or remove that sample."
                    )

    def _impossible_values(self, split: str, rows: range) -> dict[str, np.ndarray]:
        """Return masks of the impossible values in a range of ``rows`` of the named ``split``.

        They are in a dict, by the fault's description.
        """
        samples = self.read(split, rows)
        faults = {
            f"NaN or infinity in {k}": ~np.isfinite(samples[k]) for k in self._required_arrays
        }
        return faults | self.simulator.faults(samples)

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, without the mapped arrays: a worker maps its own."""
        return vars(self) | {"_arrays": {}}

    def _splits_in(self, file: h5py.File) -> list[str]:
        """Return the names of the splits in an open HDF5 ``file``; raise InputError if none."""
        splits = [split for split in SPLITS if split in file]
        if not splits:
            raise InputError(f"{self.path} has no group train, val or test; put the arrays in one.")
        return splits

    def _required_shapes(self, file: h5py.File, split: str) -> dict[str, tuple[int, ...]]:
        """Return the shapes, by name, of the required arrays of the named ``split`` in ``file``.

        ``file`` is the open HDF5 file. Raises InputError if an array is missing, or does not hold
        real numbers.
        """
        arrays = {name: file.get(f"{split}/{name}") for name in self._required_arrays}
        if not all(isinstance(a, h5py.Dataset) and a.dtype.kind in "fiu" for a in arrays.values()):
            raise InputError(f"{self.path}: {split} needs real arrays {' and '.join(arrays)}.")
        return {name: tuple(array.shape or []) for name, array in arrays.items()}

    def _map_or_load(self, dataset: h5py.Dataset) -> np.ndarray | None:
        """Return an HDF5 ``dataset`` as an array, mapped into memory if possible, and else loaded.

        Returns None if it can neither be mapped nor fit in 2 GiB.
        """
        offset = dataset.id.get_offset()
        if offset is not None and dataset.size and Path(dataset.file.filename) == self.path:
            return np.asarray(np.memmap(self.path, dataset.dtype, "r", offset, dataset.shape))
        fits = math.prod(dataset.shape) * dataset.dtype.itemsize <= _MOST_UNPACKED
        return dataset[()] if fits else None

    def _read_rows(self, name: str, indices: Sequence[int]) -> np.ndarray:
        """Return the stacked rows at some ``indices`` of the HDF5 dataset called ``name``.

        They are read one by one.
        """
        with self._open() as file:
            dataset = file[name]
            return np.stack([dataset[index] for index in indices])

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        """Open the file for a ``with`` block; raise InputError if it is missing or damaged."""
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

    def _stored_settings(self, file: h5py.File, simulator_class: type) -> dict[str, Any]:
        """Return the dict of settings in an open HDF5 ``file``, or {} for a user's own file.

        Raises InputError if they are damaged or too new, or if ``simulator_class`` did not make the
        file.
        """
        if "format_version" not in file.attrs:
            return {}
        try:
            version = int(file.attrs["format_version"])
            settings = json.loads(file.attrs.get("settings", "{}"))
            maker = settings.get("simulated_by", {"class": Simulator.__name__})["class"]
            settings["simulator"] = dict(settings.get("simulator", {}))
        except (ValueError, TypeError, LookupError, AttributeError):
            raise InputError(f"{self.path} has damaged attributes; generate it again.") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, newer than this ringtomo's "
                f"{FORMAT_VERSION}; upgrade ringtomo."
            )
        if any(settings.values()) and maker != simulator_class.__name__:
            raise InputError(
                f"{self.path} was made by {maker}, and this run takes {simulator_class.__name__}'s "
                "samples; choose the experiment that generated it."
            )
        return settings

    def _simulator_sizes(
        self, file: h5py.File, splits: list[str], simulator_class: Any
    ) -> dict[str, int]:
        """Return the simulator's sizes, such as ``n_sensors``, that a file's arrays imply.

        Args:
            file: the open HDF5 file.
            splits: the names of its splits. InputError is raised unless they imply the same sizes.
            simulator_class: the class whose ``settings_for`` turns shapes into a dict of sizes.
        """
        by_split = {}
        for split in splits:
            shapes = self._required_shapes(file, split)
            try:
                by_split[split] = simulator_class.settings_for(**shapes)
            except InputError as error:
                description = " and ".join(f"{name} {shape}" for name, shape in shapes.items())
                raise InputError(f"{self.path}: {split} has {description}; {error}") from None
        if any(sizes != by_split[splits[0]] for sizes in by_split.values()):
            raise InputError(
                f"The groups of {self.path} differ in shape, {by_split}; use one ring."
            )
        return by_split[splits[0]]


@dataclass(frozen=True)
class StoredSplit:
    """A `Split` made of some rows of one group of a file, the same in every epoch."""

    file: DataFile
    group: str
    rows: range

    def __len__(self) -> int:
        """Return the number of rows."""
        return len(self.rows)

    def read(self, indices: Sequence[int], epoch: int, threads: int | None = None) -> Samples:
        """Return the stacked arrays, by name, of the samples at some ``indices`` of this split.

        The indices count within the split's own rows. ``epoch`` and ``threads`` are ignored.
        """
        return self.file.read(self.group, [self.rows[index] for index in indices])
