"""The two LightningDataModules: from an HDF5 file, and simulated online."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from lightning.pytorch import LightningDataModule
from torch.utils.data import DataLoader

from ringtomo.data import hdf5
from ringtomo.data.batches import Augmentation, Batch, Batches
from ringtomo.data.population import Population, split_sizes
from ringtomo.data.splits import SimulatedSplit, Split, StoredSplit
from ringtomo.errors import InputError, check_integer
from ringtomo.physics.noise import Noise
from ringtomo.physics.simulator import Simulator


@dataclass(frozen=True)
class Loading:
    """How samples become batches. ``seed`` fixes the order, symmetries and noise of training."""

    noise: Noise = field(default_factory=Noise)
    augmentation: Augmentation = field(default_factory=Augmentation)
    seed: int = 0
    workers: int = 0

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, 0, 2**32 - 1)
        check_integer("data.workers", self.workers, 0, 256)


class RingDataModule(LightningDataModule):
    """Deals global batches out to the ranks; subclasses say where the samples come from.

    Give the Trainer ``use_distributed_sampler=False, reload_dataloaders_every_n_epochs=1``.
    ``sizes`` maps a split to its number of samples, with None for the default.
    """

    def __init__(
        self, population: Population, sizes: Mapping[str, int | None], loading: Loading
    ) -> None:
        super().__init__()
        self.population, self.sizes, self.loading = population, sizes, loading
        self.simulator: Simulator = population.simulator
        self.batch_size_at: Callable[[int], int] = lambda epoch: 32  # the schedule replaces this
        self.further_tests: dict[str, RingDataModule] = {}
        self._simulated_sizes = split_sizes(sizes)
        self._position = {"epoch": 0, "batches": 0}

    @cached_property
    def splits(self) -> dict[str, Split]:
        """The splits that have samples. Asking for them first may take long."""
        return {name: split for name, split in self._make_splits().items() if len(split)}

    @property
    def tests(self) -> dict[str, "RingDataModule"]:
        """The data modules that have a test split, by their metrics' prefix."""
        named = {f"test/{name}": data for name, data in self.further_tests.items()}
        return {
            name: data for name, data in ({"test": self} | named).items() if "test" in data.splits
        }

    def batches(self, name: str) -> Batches:
        """A whole split as evaluation sees it: unaugmented, its noise fixed by the data's seed."""
        noise, seed = self.loading.noise, self.population.seed
        return Batches(self.splits[name], name, self.simulator, noise, seed, batch_size=32)

    def train_dataloader(self) -> DataLoader[Batch]:
        epoch = self.trainer.current_epoch if self.trainer else 0
        if self._position["epoch"] != epoch:
            self._position = {"epoch": epoch, "batches": 0}
        batches = replace(
            self.batches("train"),
            seed=self.loading.seed,
            augmentation=self.loading.augmentation,
            epoch=epoch,
            batch_size=self.batch_size_at(epoch),
        )
        return self._loader(batches, first=self._position["batches"])

    def val_dataloader(self) -> DataLoader[Batch]:
        return self._loader(self.batches("val"))

    def test_dataloader(self) -> list[DataLoader[Batch]]:
        return [self._loader(data.batches("test")) for data in self.tests.values()]

    def on_before_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        if self.trainer and self.trainer.training:
            self._position["batches"] += 1
        return batch

    def state_dict(self) -> dict[str, Any]:
        return dict(self._position)

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._position = dict(state_dict)

    def _make_splits(self) -> Mapping[str, Split]:
        raise NotImplementedError

    def _loader(self, batches: Batches, first: int = 0) -> DataLoader[Batch]:
        pin = False
        if trainer := self.trainer:
            batches = replace(batches, rank=trainer.global_rank, world_size=trainer.world_size)
            pin = trainer.strategy.root_device.type == "cuda"
        return batches.loader(self.loading.workers, first, pin)


class OnlineDataModule(RingDataModule):
    """Simulates as it trains, and gives new training samples in every epoch."""

    def _make_splits(self) -> Mapping[str, Split]:
        sizes = self._simulated_sizes
        return {name: SimulatedSplit(self.population, name, size) for name, size in sizes.items()}


class HDF5DataModule(RingDataModule):
    """Reads the file at ``path``; without one, generates the population's once in ``folder``.

    A given file brings its own ring, and ``sizes`` only limits how much of it is used.
    """

    def __init__(
        self,
        population: Population,
        sizes: Mapping[str, int | None],
        loading: Loading,
        path: Path | None = None,
        folder: Path = Path("data"),
    ) -> None:
        super().__init__(population, sizes, loading)
        self.folder = folder
        self.file = hdf5.DataFile(path) if path else None
        if self.file:
            self.simulator = self.file.simulator

    def _make_splits(self) -> Mapping[str, Split]:
        if self.file:
            return self._splits_of(self.file)
        file = hdf5.DataFile(
            hdf5.generate_once(self.folder, self.population, self._simulated_sizes)
        )
        return {name: StoredSplit(file, name, range(size)) for name, size in file.sizes.items()}

    def _splits_of(self, file: hdf5.DataFile) -> Mapping[str, Split]:
        splits = {}
        for name, size in file.sizes.items():
            rows = range(size)[: self.sizes.get(name, 0)]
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
