"""An epoch's batches. Order, symmetry and noise are functions of (seed, epoch, sample index).

So neither the number of workers or devices, nor a resume, changes what a step trains on.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset, Sampler

from ringtomo.data.population import generator
from ringtomo.data.splits import Split
from ringtomo.errors import check_choice
from ringtomo.physics.geometry import Symmetry
from ringtomo.physics.noise import Noise
from ringtomo.physics.simulator import Simulator


class Batch(NamedTuple):
    """One device's share of a global batch."""

    delay: Tensor  # (B, N, N)
    perturbation: Tensor  # (B, N, N_ρ)
    counts: Tensor  # (B,): 1, or 0 for the stand-in that a device with no sample left gets
    size: int  # of the global batch


@dataclass(frozen=True)
class Augmentation:
    """What changes from one training epoch to the next."""

    rotate: bool = True
    reflect: bool = True
    fresh_noise: bool = True

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_choice(f"additions.{name}", value, [True, False])


@dataclass(frozen=True)
class Batches(Dataset[Batch]):
    """Item i is this rank's share of global batch i. Only ``name="train"`` is shuffled."""

    split: Split
    name: str
    simulator: Simulator
    noise: Noise
    seed: int
    batch_size: int
    augmentation: Augmentation = Augmentation(rotate=False, reflect=False, fresh_noise=False)
    epoch: int = 0
    rank: int = 0
    world_size: int = 1

    def __len__(self) -> int:
        return -(-len(self.split) // self.batch_size)

    def __getitem__(self, index: int) -> Batch:
        whole = self._order[index * self.batch_size : (index + 1) * self.batch_size].tolist()
        if not whole:
            raise IndexError(index)
        mine = whole[self.rank :: self.world_size]
        indices = mine or whole[:1]  # every rank must take every step, or the others hang
        delay, perturbation, _ = self.split.read(indices, self.epoch)
        for row, sample in enumerate(indices):
            if self.noise:
                epoch = self.epoch if self.augmentation.fresh_noise else 0
                rng = generator(self.seed, "noise", self.name, epoch, sample)
                delay[row] = self.noise.apply(delay[row], self.simulator.background_times, rng)
            if self.augmentation.rotate or self.augmentation.reflect:
                symmetry = self._symmetry(sample)
                delay[row] = symmetry.of_delay(delay[row])
                perturbation[row] = symmetry.of_perturbation(perturbation[row])
        counts = torch.full((len(indices),), float(bool(mine)))
        return Batch(torch.from_numpy(delay), torch.from_numpy(perturbation), counts, len(whole))

    def loader(self, workers: int = 0, first: int = 0, pin: bool = False) -> DataLoader[Batch]:
        """The batches from number ``first`` on."""
        sampler = _Remaining(first, len(self))
        return DataLoader(self, None, sampler=sampler, num_workers=workers, pin_memory=pin)

    @cached_property
    def _order(self) -> np.ndarray:
        if self.name != "train":
            return np.arange(len(self.split))
        return generator(self.seed, "order", self.name, self.epoch).permutation(len(self.split))

    def _symmetry(self, sample: int) -> Symmetry:
        rng = generator(self.seed, "symmetry", self.name, self.epoch, sample)
        shift, mirror = divmod(int(rng.integers(2 * self.simulator.n_sensors)), 2)
        return Symmetry(shift * self.augmentation.rotate, self.augmentation.reflect and mirror == 1)


@dataclass
class _Remaining(Sampler[int]):
    """Skips the batches done before a resume. Lightning counts those in, so the length does too."""

    first: int
    total: int

    def __iter__(self) -> Iterator[int]:
        return iter(range(self.first, self.total))

    def __len__(self) -> int:
        return self.total
