"""An epoch's batches, as functions of (seed, epoch, sample index).

So neither the number of workers or devices, nor a resume, changes what a step trains on.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning_utilities import apply_to_collection
from torch import Tensor
from torch.utils.data import DataLoader

from ringtomo.data import workers
from ringtomo.data.population import Population, Prepares, Samples, generator, one_by_one, stacked
from ringtomo.data.showing import Address, Case, ScanShowing, Showing
from ringtomo.data.splits import Split

_BETWEEN_SHOWINGS = 256  # samples that pass before a reused one comes again


class Batch(NamedTuple):
    """One device's share of a global batch."""

    shown: Any  # what the `Showing` made of its B samples
    counts: Tensor  # (B,): 1, or 0 for the stand-in that a device with no sample left gets
    size: int  # of the global batch
    address: Address
    cases: Callable[[], list[Case]] | None = None  # its samples as any method takes them


@dataclass(frozen=True)
class Batches:
    """One rank's share of an epoch, from batch ``first`` on. Only the train split is shuffled.

    Its length counts the batches before ``first`` too, as Lightning does after a resume.
    """

    split: Split
    name: str
    showing: Showing
    seed: int
    batch_size: int = 32
    training: bool = False
    epoch: int = 0
    reuse: int = 1
    first: int = 0
    rank: int = 0
    world_size: int = 1
    workers: int = 0
    pin: bool = False
    with_cases: bool = False
    preparation: Prepares | None = None  # what it makes is shown, in place of the showing's draw
    kept: list[Batch] | None = None  # where to keep batches that will be asked for again

    def __len__(self) -> int:
        return self._distinct * self.reuse

    def __iter__(self) -> Iterator[Batch]:
        if self.kept is not None:
            self.kept[:] = self.kept or list(replace(self, kept=None))
            yield from self.kept
        elif self.reuse == 1 and not self._on_device:
            yield from self._load(self._read_and_show, self.first, self.pin)
        else:
            block = max(_BETWEEN_SHOWINGS // self.batch_size, 1)
            done, skipped = divmod(self.first, block * self.reuse)
            yield from islice(self._reused(done * block, block), skipped, None)

    def _reused(self, first: int, block: int) -> Iterator[Batch]:
        """Workers simulate a block of batches once, and this process shows it again and again.

        A GPU's solver takes the whole block here, between the two.
        """
        loaded = self._load(self._read, first, pin=False)
        while group := list(islice(loaded, block)):
            if population := self._on_device:
                places, parts = zip(*group, strict=True)
                whole = population.complete(
                    {k: np.concatenate([p[k] for p in parts]) for k in parts[0]}
                )
                cuts = np.cumsum([len(part["slowness"]) for part in parts])[:-1]
                pieces = zip(*(np.split(arrays, cuts) for arrays in whole.values()), strict=True)
                group = [
                    (at, dict(zip(whole, piece, strict=True)))
                    for at, piece in zip(places, pieces, strict=True)
                ]
            for repeat in range(self.reuse):
                for index, samples in group:
                    batch = self._show(index, samples, repeat)
                    yield (
                        apply_to_collection(batch, Tensor, Tensor.pin_memory) if self.pin else batch
                    )

    def _load(self, make: Callable[[Any], Any], first: int, pin: bool) -> Iterator[Any]:
        indices: Any = range(first, self._distinct)
        return workers.start(
            DataLoader(indices, None, num_workers=self.workers, collate_fn=make, pin_memory=pin)
        )

    def _read_and_show(self, index: int) -> Batch:
        return self._show(*self._read(index), repeat=0)

    def _read(self, index: int) -> tuple[int, Samples]:
        return index, self.split.read(self._share(index)[0].tolist(), self.epoch)

    def _show(self, index: int, samples: Samples, repeat: int) -> Batch:
        indices, size = self._share(index)
        number = self.epoch * self.reuse + repeat if self.training else 0
        address = Address(self.seed, self.name, number, indices, self.training)
        shown = apply_to_collection(self._draw(samples, address), np.ndarray, torch.as_tensor)
        batch = Batch(shown, torch.full(indices.shape, float(self.rank < size)), size, address)
        if isinstance(self.showing, ScanShowing) and (self.with_cases or self.name == "test"):
            return batch._replace(cases=partial(self.showing.cases, samples, address))
        return batch

    def _draw(self, samples: Samples, address: Address) -> Any:
        """Samples that were not stored with this very preparation get it now."""
        if self.preparation is None:
            return self.showing.draw(samples, address)
        if np.all(samples.get("stamp") == self.preparation.stamp):
            return samples
        assert isinstance(self.showing, ScanShowing)
        rows = zip(one_by_one(samples), address.generators(), strict=True)
        return stacked([self.preparation(self.showing.simulator, *row) for row in rows])

    def _share(self, index: int) -> tuple[np.ndarray, int]:
        """This rank's samples of a global batch, and that batch's size."""
        whole = self._order[index * self.batch_size : (index + 1) * self.batch_size]
        # Every rank must take every step, or the others hang.
        mine = whole[self.rank :: self.world_size] if self.rank < len(whole) else whole[:1]
        return mine, len(whole)

    @property
    def _on_device(self) -> Population | None:
        population = getattr(self.split, "population", None)
        return population if population and population.on_device else None

    @property
    def _distinct(self) -> int:
        return -(-len(self.split) // self.batch_size)

    @cached_property
    def _order(self) -> np.ndarray:
        if self.name != "train":
            return np.arange(len(self.split))
        return generator(self.seed, "order", self.name, self.epoch).permutation(len(self.split))
