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
from ringtomo.data.population import SPLITS, Population, Prepares, SimulatedSplit, split_sizes
from ringtomo.data.prepared import PreparedFile
from ringtomo.data.showing import ScanShowing, Showing, usual_showing
from ringtomo.errors import InputError, check_choice, check_integer
from ringtomo.gpu import resident

_HEAD = 8  # batches: enough samples to settle a scale or an ε
_MOST_KEPT = 8192  # validation samples that stay in memory as they are shown


class DataModule(LightningDataModule):
    """Deals global batches out to the ranks; subclasses say how a population is simulated.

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
        self.with_cases = False  # whether every batch brings them, as those of a test do
        self.preparation: Prepares | None = None  # of a module that takes prepared samples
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
        """The splits that have samples. Asking for them first may take long."""
        if isinstance(self.source, DataFile):
            splits = self._of_a_file(self.source)
        else:
            splits = self._simulated(self.source, self.source.capped(self._simulated_sizes))
        return {name: split for name, split in splits.items() if len(split)}

    @property
    def tests(self) -> dict[str, "DataModule"]:
        """The data modules that have a test split, by their metrics' prefix."""
        named = {f"test/{name}": data for name, data in self.further_tests.items()}
        return {
            name: data for name, data in ({"test": self} | named).items() if "test" in data.splits
        }

    def identity(self) -> str:
        """A digest that two data modules share if their tests show the same measurements."""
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

    def require(self, name: str) -> None:
        """Refuse to go on without samples in that split."""
        if self.sizes[name] == 0 or name not in self.splits:
            raise InputError(
                f"The data has no {name} samples; raise data.n_{name}, or use a file with a "
                f"{name} group."
            )

    def batches(self, name: str) -> Batches:
        """A whole split as evaluation sees it: in one showing, fixed by the data's seed."""
        name = "train" if self.overfit and name == "val" else name
        self.require(name)
        return Batches(
            self.splits[name],
            name,
            self.showing,
            self.data_seed,
            with_cases=self.with_cases,
            preparation=self.preparation,
        )

    def head(self, name: str) -> list[Any]:
        """What is shown in the first few of those batches, the same on every rank."""
        return [batch.shown for batch in islice(self.batches(name), _HEAD)]

    def workers_beside(self, device: str, ranks: int) -> int:
        """How many loader processes serve one such device, on a node with that many ranks."""
        if not isinstance(self.workers, str):
            return self.workers
        if device == "cpu" or sys.platform != "linux":  # a spawned worker would rerun the script
            return 0
        return min(hardware.cores_per_rank(ranks) - 1, self.most_workers)

    def setup(self, stage: str) -> None:
        self._position, self._validation = {"epoch": 0, "batches": 0}, []  # of an earlier Trainer
        vars(self).pop("_resident_split", None)  # which may be on another device
        if self.trainer:  # each epoch has its own order, showings and batch size
            self.trainer.reload_dataloaders_every_n_epochs = 1  # type: ignore[attr-defined]

    def train_dataloader(self) -> Batches:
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
        return self._dealt(batches)

    def val_dataloader(self) -> Batches:
        batches = self._dealt(self.batches("val"))
        if len(batches.split) > _MOST_KEPT:
            return batches
        return replace(batches, kept=self._validation, workers=0)

    def test_dataloader(self) -> list[Batches]:
        return [self._dealt(data.batches("test")) for data in self.tests.values()]

    def predict_dataloader(self) -> Batches:
        return self._dealt(self.batches("test"))

    def on_after_batch_transfer(self, batch: Batch, dataloader_idx: int) -> Batch:
        if self.trainer and self.trainer.training:
            self._position["batches"] += 1
        return batch.finished()

    def state_dict(self) -> dict[str, Any]:
        return dict(self._position)

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._position = dict(state_dict)

    def _simulated(self, population: Population, sizes: dict[str, int]) -> Mapping[str, Split]:
        raise NotImplementedError

    def _generated(self, source: generation.Source, sizes: dict[str, int]) -> Mapping[str, Split]:
        """The splits of a file in the folder, which is made unless one there holds them."""
        path = generation.stored_already(self.folder, source, sizes)
        path = path or generation.generate_once(self.folder, source, sizes)
        file = DataFile(path, type(self.simulator))
        return {name: StoredSplit(file, name, range(size)) for name, size in sizes.items()}

    def _of_a_file(self, file: DataFile) -> Mapping[str, Split]:
        splits = {
            name: StoredSplit(file, name, range(size)[: self.sizes[name]])
            for name, size in file.sizes.items()
        }
        if file.sizes.get("train") and not file.sizes.get("val"):
            splits |= self._parted(file)
        splits = {name: split for name, split in splits.items() if len(split)}
        for split in splits.values():
            file.check_values(split.group, split.rows)
        if not (self.preparation and splits):
            return splits
        if file.settings().get("preparation") == self.preparation.stamp:
            return splits
        sizes = {name: len(split) for name, split in splits.items()}
        return self._generated(PreparedFile(splits, self.preparation, self.data_seed), sizes)

    def _parted(self, file: DataFile) -> dict[str, StoredSplit]:
        """For a file with no val group: the last of its train samples stand in."""
        rows = range(file.sizes["train"])[: self.sizes["train"] or None]
        held = min(max(len(rows) // 10, 1), self._simulated_sizes["val"])
        train = range(0) if self.sizes["train"] == 0 else rows[: len(rows) - held]
        if self.sizes["train"] != 0:
            if not train:
                raise InputError(f"{file.path} has one train sample and no val group; add more.")
            print(f"{file.path} has no val group, so the last {held} train samples stand in.")
        val = rows[len(rows) - held :]
        return {"train": StoredSplit(file, "train", train), "val": StoredSplit(file, "train", val)}

    def _batch_size_at(self, epoch: int) -> int:
        for callback in getattr(self.trainer, "callbacks", []):
            if hasattr(callback, "batch_size_at"):
                return callback.batch_size_at(epoch)
        return self.batch_size

    def _dealt(self, batches: Batches) -> Batches:
        """This rank's share, loaded as suits its device."""
        trainer = self.trainer
        device = trainer.strategy.root_device.type if trainer else "cpu"
        if trainer:
            batches = replace(batches, rank=trainer.global_rank, world_size=trainer.world_size)
        workers = self.workers_beside(device, trainer.num_devices if trainer else 1)
        if device == "cuda" and batches.training and self._resident_split:
            return replace(batches, split=self._resident_split)
        return replace(batches, workers=workers, pin=device == "cuda")

    @cached_property
    def _resident_split(self) -> Split | None:
        """The training samples copied to this rank's GPU, if they fit and the host needs none."""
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

    def _simulated(self, population: Population, sizes: dict[str, int]) -> Mapping[str, Split]:
        return {name: SimulatedSplit(population, name, size) for name, size in sizes.items()}


class HDF5DataModule(DataModule):
    """Reads a file, or the one that it generates from a `Population`, once, in its ``folder``.

    It takes the arguments of `DataModule`.
    """

    def _simulated(self, population: Population, sizes: dict[str, int]) -> Mapping[str, Split]:
        return self._generated(population, sizes)
