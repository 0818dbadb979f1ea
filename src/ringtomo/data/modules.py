"""The two LightningDataModules: from an HDF5 file, and simulated online."""

import hashlib
import json
import os
import sys
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from lightning.pytorch import LightningDataModule

from ringtomo import hardware
from ringtomo.data import generation, ring
from ringtomo.data.batches import Batch, Batches, Split
from ringtomo.data.hdf5 import DataFile, StoredSplit
from ringtomo.data.population import SPLITS, InputPreparer, Population, SimulatedSplit, split_sizes
from ringtomo.data.prepared import PreparedFile
from ringtomo.data.showing import ScanShowing, Showing, usual_showing
from ringtomo.errors import InputError, check_choice, check_integer
from ringtomo.gpu import resident

CALIBRATION_BATCHES = 8  # enough samples to settle a scale, a range of contrast or FBP's ε
_MOST_CACHED = 8192  # validation samples whose batches stay in memory


class DataModule(LightningDataModule):
    """The base data module, which divides each global batch among the ranks.

    Subclasses say how a population is simulated. A "showing" is one augmented use of a sample.

    Args:
        source: a `Population`, or a file, which brings its own ring.
        folder: where any files that it makes are kept.
        n_train: how many to train on; by default all of a file's, or 16,384 simulated ones.
        n_val: how many to validate on; likewise, or 1,024.
        n_test: how many to test on; likewise, or 4,096.
        showing: what happens to a sample at each showing; by default, a ring's is turned and
            mirrored.
        batch_size: over all devices. A `StagedSchedule` among the Trainer's callbacks has the say.
        seed: of training's order and showings.
        data_seed: of the fixed showing in validation and test; by default the population's.
        reuse: how many times an epoch shows each sample.
        workers: loader processes; by default the spare cores beside a GPU on Linux, else none.
        overfit: train and validate on one fixed showing of the training samples.
    """

    most_workers = 8

    def __init__(
        self,
        source: str | os.PathLike[str] | Population | DataFile,
        folder: str | os.PathLike[str] = "data",
        *,
        n_train: int | None = None,
        n_val: int | None = None,
        n_test: int | None = None,
        showing: Showing | None = None,
        batch_size: int = 32,
        seed: int = 0,
        data_seed: int | None = None,
        reuse: int = 1,
        workers: int | str = "auto",
        overfit: bool = False,
    ) -> None:
        super().__init__()
        source = DataFile(source) if isinstance(source, str | os.PathLike) else source
        self.source, self.simulator = source, source.simulator
        self.folder = Path(folder).expanduser()
        self.sizes = dict(zip(SPLITS, (n_train, n_val, n_test), strict=True))
        self.showing = showing or usual_showing(self.simulator)
        self.batch_size, self.seed, self.reuse = batch_size, seed, reuse
        self.data_seed: Any = getattr(source, "seed", 0) if data_seed is None else data_seed
        self.workers, self.overfit = workers, overfit
        self.with_cases = False  # whether every batch brings its cases, as those of a test do
        self.preparation: InputPreparer | None = None  # of a module that takes prepared samples
        self.further_tests: dict[str, DataModule] = {}
        self._simulated_sizes = split_sizes(self.sizes)
        self._position = {"epoch": 0, "batches": 0}
        self._validation: list[Batch] = []
        check_integer("batch_size", batch_size, 1, 65536)
        check_integer("seed", seed, 0, 2**32 - 1)
        check_integer("data.seed", self.data_seed, 0, 2**63 - 1)
        check_integer("data.reuse", reuse, 1, 10_000)
        check_integer("data.workers", 0 if workers == "auto" else workers, 0, 256)
        check_choice("data.overfit", overfit, [True, False])

    @cached_property
    def splits(self) -> dict[str, Split]:
        """The splits that have samples, by name. The first access may generate the data."""
        if isinstance(self.source, DataFile):
            splits = self._file_splits(self.source)
        else:
            splits = self._population_splits(self.source, self.source.capped(self._simulated_sizes))
        return {name: split for name, split in splits.items() if len(split)}

    @property
    def tests(self) -> dict[str, "DataModule"]:
        """The data modules with a test split, this and its ``further_tests``, by metric prefix."""
        modules = {"test": self}
        modules |= {f"test/{name}": data for name, data in self.further_tests.items()}
        return {name: data for name, data in modules.items() if "test" in data.splits}

    def measurements_digest(self) -> str:
        """Return a hash that two data modules share if their tests give the same measurements."""
        samples = dict(self.source.settings())
        for key in "sizes", "preparation":
            samples.pop(key, None)
        if isinstance(self.source, DataFile) and not samples:
            samples["file"] = self.source.digest()
        showing = self.showing
        faults = asdict(showing.faults) if isinstance(showing, ScanShowing) else vars(showing)
        text = json.dumps([samples, faults, self.data_seed], sort_keys=True, default=repr)
        plain = json.dumps(json.loads(text, parse_int=float))  # so that noise=0 is noise=0.0
        return hashlib.sha256(plain.encode()).hexdigest()[:16]

    def require_split(self, name: str) -> None:
        """Raise InputError if the split called ``name``, such as "train", has no samples."""
        if self.sizes[name] == 0 or name not in self.splits:
            raise InputError(
                f"The data has no {name} samples; raise data.n_{name}, or use a file with a "
                f"{name} group."
            )

    def batches(self, name: str) -> Batches:
        """Return the `Batches` of the split called ``name``, for evaluation, with fixed noise."""
        name = "train" if self.overfit and name == "val" else name
        self.require_split(name)
        return Batches(
            self.splits[name],
            name,
            self.showing,
            self.data_seed,
            with_cases=self.with_cases,
            preparation=self.preparation,
        )

    def first_batches(self, name: str) -> list[Any]:
        """Return a list of the contents of a split's first batches, eight at most.

        ``name`` is the split: "train", "val" or "test". Each item is what the augmentation's
        `Showing.draw` makes, such as a `RingBatch` of tensors, or a dict of tensors if the net's
        input is precomputed. The batches are for evaluation, and the same on every rank.
        """
        return [batch.shown for batch in islice(self.batches(name), CALIBRATION_BATCHES)]

    def worker_count(self, device: str, ranks: int) -> int:
        """Return the number of loader workers for each rank.

        ``device`` is the device's type, such as "cpu" or "cuda", and ``ranks`` is the number of
        ranks on a node.
        """
        if not isinstance(self.workers, str):
            return self.workers
        if device == "cpu" or sys.platform != "linux":  # a spawned worker would rerun the script
            return 0
        return min(hardware.cores_per_rank(ranks) - 1, self.most_workers)

    def setup(self, stage: str) -> None:
        """Reset the position in training and the validation cache, for any Lightning ``stage``.

        It also has the Trainer remake its loaders in every epoch.
        """
        self._position, self._validation = {"epoch": 0, "batches": 0}, []  # of an earlier Trainer
        vars(self).pop("_resident_split", None)  # which may be on another device
        if self.trainer:  # each epoch has its own order, showings and batch size
            self.trainer.reload_dataloaders_every_n_epochs = 1  # type: ignore[attr-defined]

    def train_dataloader(self) -> Batches:
        """Return this rank's training `Batches` for the current epoch, from where it left off."""
        epoch = self.trainer.current_epoch if self.trainer else 0
        if self._position["epoch"] != epoch:
            self._position = {"epoch": epoch, "batches": 0}
        batches = replace(
            self.batches("train"),
            batch_size=self._batch_size_at(epoch),
            reuse=self.reuse,
            first=self._position["batches"],
        )
        if not self.overfit:
            batches = replace(batches, training=True, seed=self.seed, epoch=epoch)
        return self._for_this_rank(batches)

    def val_dataloader(self) -> Batches:
        """Return this rank's validation `Batches`, cached in memory if the split is small."""
        batches = self._for_this_rank(self.batches("val"))
        if len(batches.split) > _MOST_CACHED:
            return batches
        return replace(batches, kept=self._validation, workers=0)

    def test_dataloader(self) -> list[Batches]:
        """Return a list with this rank's `Batches` of each test set."""
        return [self._for_this_rank(data.batches("test")) for data in self.tests.values()]

    def predict_dataloader(self) -> Batches:
        """Return this rank's `Batches` of the test split."""
        return self._for_this_rank(self.batches("test"))

    def on_after_batch_transfer(self, batch: Batch, dataloader_idx: int) -> Batch:
        """Return a ``batch`` with its on-device augmentation done, and count it if in training.

        ``batch`` is a `Batch` that has reached the device. ``dataloader_idx`` is ignored.
        """
        if self.trainer and self.trainer.training:
            self._position["batches"] += 1
        return batch.finish_on_device()

    def state_dict(self) -> dict[str, Any]:
        """Return the position in training as a dict: the ``epoch``, and its ``batches`` done."""
        return dict(self._position)

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Restore the position in training (epoch and batches) from a saved ``state_dict``."""
        self._position = dict(state_dict)

    def _population_splits(
        self, population: Population, sizes: dict[str, int]
    ) -> Mapping[str, Split]:
        """Return a mapping from each split's name to a `Split` of simulated samples.

        ``population`` is the `Population`, the source of the simulated samples. ``sizes`` maps each
        split's name to its number of samples. Subclasses implement this.
        """
        raise NotImplementedError

    def _generated_splits(
        self, source: generation.Source, sizes: dict[str, int]
    ) -> Mapping[str, Split]:
        """Return the splits of the HDF5 file of a ``source``'s samples, generating it if need be.

        ``source`` is a `Source`, such as a `Population`, and ``sizes`` maps each split's name to
        its number of samples. The file is kept in this module's folder. The result holds a
        `StoredSplit` for each name.
        """
        path = generation.find_stored_file(self.folder, source, sizes)
        path = path or generation.generate_once(self.folder, source, sizes)
        file = DataFile(path, type(self.simulator))
        return {name: StoredSplit(file, name, range(size)) for name, size in sizes.items()}

    def _file_splits(self, file: DataFile) -> Mapping[str, Split]:
        """Return the non-empty splits, by name, of the `DataFile` ``file``, with values checked.

        If the module needs a precomputed input that the file lacks, they are the splits of a copy
        that has it.
        """
        splits = {
            name: StoredSplit(file, name, range(size)[: self.sizes[name]])
            for name, size in file.sizes.items()
        }
        if file.sizes.get("train") and not file.sizes.get("val"):
            splits |= self._hold_out_validation(file)
        splits = {name: split for name, split in splits.items() if len(split)}
        for split in splits.values():
            file.check_values(split.group, split.rows)
        if not (self.preparation and splits):
            return splits
        if file.settings().get("preparation") == self.preparation.stamp:
            return splits
        sizes = {name: len(split) for name, split in splits.items()}
        return self._generated_splits(PreparedFile(splits, self.preparation, self.data_seed), sizes)

    def _hold_out_validation(self, file: DataFile) -> dict[str, StoredSplit]:
        """Return ``train`` and ``val`` splits, by name, for a ``file`` with no validation split.

        ``file`` is a `DataFile`. Its last training rows validate.
        """
        rows = range(file.sizes["train"])[: self.sizes["train"] or None]
        n_val = min(max(len(rows) // 10, 1), self._simulated_sizes["val"])
        train = range(0) if self.sizes["train"] == 0 else rows[: len(rows) - n_val]
        if self.sizes["train"] != 0:
            if not train:
                raise InputError(f"{file.path} has one train sample and no val group; add more.")
            print(f"{file.path} has no val group, so the last {n_val} train samples stand in.")
        val = rows[len(rows) - n_val :]
        return {"train": StoredSplit(file, "train", train), "val": StoredSplit(file, "train", val)}

    def _batch_size_at(self, epoch: int) -> int:
        """Return the global batch size in epoch number ``epoch``.

        It is that of a schedule among the Trainer's callbacks, or else this module's own.
        """
        for callback in getattr(self.trainer, "callbacks", []):
            if hasattr(callback, "batch_size_at"):
                return callback.batch_size_at(epoch)
        return self.batch_size

    def _for_this_rank(self, batches: Batches) -> Batches:
        """Return a copy of ``batches``, set to this rank's share and its device's way of loading.

        Both are `Batches` objects.
        """
        trainer = self.trainer
        device = trainer.strategy.root_device.type if trainer else "cpu"
        if trainer:
            batches = replace(batches, rank=trainer.global_rank, world_size=trainer.world_size)
        workers = self.worker_count(device, trainer.num_devices if trainer else 1)
        if device == "cuda" and batches.training and self._resident_split:
            return replace(batches, split=self._resident_split)
        return replace(batches, workers=workers, pin=device == "cuda")

    @cached_property
    def _resident_split(self) -> Split | None:
        """The training `Split` copied to this rank's GPU, or None.

        It is None if the samples do not fit there, or if they must pass through the CPU.
        """
        split, showing = self.splits["train"], self.showing
        is_augmented_there = type(showing) is ring.RingShowing and showing.spoils_on_device
        is_plain = self.workers == "auto" and self.reuse == 1 and not self.with_cases
        if not (
            self.trainer and isinstance(split, StoredSplit) and is_augmented_there and is_plain
        ):
            return None
        return resident.copy_if_it_fits(split, self.trainer.strategy.root_device)


class OnlineDataModule(DataModule):
    """Simulates a `Population` as it trains, and gives new training samples in every epoch.

    It takes the arguments of `DataModule`.
    """

    most_workers = 32

    def _population_splits(
        self, population: Population, sizes: dict[str, int]
    ) -> Mapping[str, Split]:
        """Return a dict, by name, of `SimulatedSplit`s, which simulate samples as they are read.

        ``population`` is the `Population`, the source of the simulated samples. ``sizes`` maps each
        split's name to its number of samples in an epoch.
        """
        return {name: SimulatedSplit(population, name, size) for name, size in sizes.items()}


class HDF5DataModule(DataModule):
    """Reads a file, or the one that it generates from a `Population`, once, in its ``folder``.

    It takes the arguments of `DataModule`.
    """

    def _population_splits(
        self, population: Population, sizes: dict[str, int]
    ) -> Mapping[str, Split]:
        """Return a dict, by name, of the `StoredSplit`s of an HDF5 file, generated if need be.

        ``population`` is the `Population`, the source of the simulated samples. ``sizes`` maps each
        split's name to its number of samples.
        """
        return self._generated_splits(population, sizes)
