"""The two LightningDataModules: from an HDF5 file, and simulated online."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from lightning.pytorch import LightningDataModule

from ringtomo import hardware
from ringtomo.data import generation, ring  # noqa: F401 (it registers its showing)
from ringtomo.data.batches import Batch, Batches
from ringtomo.data.hdf5 import DataFile
from ringtomo.data.population import SPLITS, Population, Prepares, split_sizes
from ringtomo.data.showing import Showing, usual_showing
from ringtomo.data.splits import SimulatedSplit, Split, StoredSplit
from ringtomo.errors import InputError, check_choice, check_integer

_HEAD = 8  # batches: enough samples to settle a scale or an ε
_MOST_KEPT = 8192  # validation samples that stay in memory as they are shown


class DataModule(LightningDataModule):
    """Deals global batches out to the ranks; subclasses say where the samples come from.

    Args:
        source: the samples' origin.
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
        source: Population | DataFile,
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
        self.source, self.simulator = source, source.simulator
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
        return {name: split for name, split in self._make_splits().items() if len(split)}

    @property
    def tests(self) -> dict[str, "DataModule"]:
        """The data modules that have a test split, by their metrics' prefix."""
        named = {f"test/{name}": data for name, data in self.further_tests.items()}
        return {
            name: data for name, data in ({"test": self} | named).items() if "test" in data.splits
        }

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

    def on_after_batch_transfer(self, batch: Batch, dataloader_idx: int) -> Batch:
        if self.trainer and self.trainer.training:
            self._position["batches"] += 1
        if batch.address.training:
            return batch._replace(shown=self.showing.finish(batch.shown, batch.address))
        return batch

    def state_dict(self) -> dict[str, Any]:
        return dict(self._position)

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._position = dict(state_dict)

    def _make_splits(self) -> Mapping[str, Split]:
        raise NotImplementedError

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
        return replace(batches, workers=workers, pin=device == "cuda")


class OnlineDataModule(DataModule):
    """Simulates a `Population` as it trains, and gives new training samples in every epoch.

    It takes the arguments of `DataModule`.
    """

    most_workers = 32
    source: Population

    def _make_splits(self) -> Mapping[str, Split]:
        sizes = self._simulated_sizes
        return {name: SimulatedSplit(self.source, name, size) for name, size in sizes.items()}


class HDF5DataModule(DataModule):
    """Reads a file, or the one that it generates from a `Population`, once, in ``folder``.

    A file brings its own ring. The other arguments are those of `DataModule`.
    """

    def __init__(
        self,
        source: str | os.PathLike[str] | Population | DataFile,
        folder: str | os.PathLike[str] = "data",
        **options: Any,
    ) -> None:
        is_path = isinstance(source, str | os.PathLike)
        super().__init__(DataFile(source) if is_path else source, **options)  # type: ignore[arg-type]
        self.folder = Path(folder).expanduser()

    def _make_splits(self) -> Mapping[str, Split]:
        if isinstance(self.source, DataFile):
            return self._splits_of(self.source)
        path = generation.generate_once(self.folder, self.source, self._simulated_sizes)
        file = DataFile(path, type(self.simulator))
        return {name: StoredSplit(file, name, range(size)) for name, size in file.sizes.items()}

    def _splits_of(self, file: DataFile) -> Mapping[str, Split]:
        splits = {}
        for name, size in file.sizes.items():
            rows = range(size)[: self.sizes[name]]
            file.check_values(name, len(rows))
            splits[name] = StoredSplit(file, name, rows)
        train = splits.get("train")
        if train and not file.sizes.get("val"):
            if len(train) < 2:
                raise InputError(f"{file.path} has one train sample and no val group; add more.")
            held = max(1, min(len(train) // 10, self._simulated_sizes["val"]))
            print(f"{file.path} has no val group, so the last {held} train samples stand in.")
            splits["train"] = replace(train, rows=train.rows[:-held])
            splits["val"] = replace(train, rows=train.rows[-held:])
        return splits
