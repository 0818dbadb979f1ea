"""An epoch's batches, as functions of (seed, epoch, sample index).

So neither the number of workers or devices, nor a resume, changes what a step trains on.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from lightning_utilities import apply_to_collection
from torch import Tensor
from torch.utils.data import DataLoader, get_worker_info

from ringtomo.data import workers
from ringtomo.data.population import Population, Prepares, Samples, generator, one_by_one, stacked
from ringtomo.data.showing import Address, Case, ScanShowing, Showing

_BETWEEN_SHOWINGS = 256  # samples that pass before a reused one comes again


class Split(Protocol):
    """A fixed number of samples for each epoch, from a file or from the simulator."""

    def __len__(self) -> int: ...

    def read(self, indices: Sequence[int], epoch: int, threads: int | None = None) -> Samples: ...


class Batch(NamedTuple):
    """One device's share of a global batch."""

    shown: Any  # what the `Showing` made of its B samples
    counts: Tensor  # (B,): 1, or 0 for the stand-in that a device with no sample left gets
    size: int  # of the global batch
    address: Address
    cases: Callable[[], list[Case]] | None = None  # its samples as any method takes them
    finish: Callable[[Any, Address], Any] | None = None  # the device's part, until that is done

    def finished(self) -> "Batch":
        """Do the device's part of the showing, unless it has been done."""
        if self.finish is None:
            return self
        return self._replace(shown=self.finish(self.shown, self.address), finish=None)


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
            return iter(self.kept)
        if self._is_shown_by_workers:
            batches = self._load(self.first, self.pin)
        else:
            block = max(_BETWEEN_SHOWINGS // self.batch_size, 1)
            done, skipped = divmod(self.first, block * self.reuse)
            batches = islice(self._in_blocks(done * block, block), skipped, None)
        finish = self.showing.finish if self.training else None
        return (batch._replace(finish=finish) for batch in batches)

    def of(self, indices: Sequence[int]) -> Batch:
        """One batch of just those samples, outside training."""
        samples = self.split.read(indices, self.epoch)
        samples = self._on_device.complete(samples) if self._on_device else samples
        return self._show(samples, np.array(indices), len(indices))

    def in_a_worker(self, number: int) -> Any:
        """The part of making a batch that a worker does: all of it, or else reading its samples."""
        indices, size = self._share(number)
        threads = 1 if get_worker_info() else None  # workers already share out the cores
        samples = self.split.read(indices.tolist(), self.epoch, threads)
        if self._is_shown_by_workers:
            return self._show(samples, indices, size)
        # Tensors come back through shared memory, where arrays would be copied through a pipe.
        return number, {name: torch.from_numpy(array) for name, array in samples.items()}

    def _in_blocks(self, first: int, block: int) -> Iterator[Batch]:
        """Workers read a block of batches once, and this process shows it ``reuse`` times.

        A GPU's solver takes the whole block here, between the two.
        """
        loaded = self._load(first, pin=False)
        while group := dict(islice(loaded, block)):
            parts = [{name: rows.numpy() for name, rows in part.items()} for part in group.values()]
            parts = _solved(self._on_device, parts) if self._on_device else parts
            for repeat in range(self.reuse):
                for number, samples in zip(group, parts, strict=True):
                    batch = self._show(samples, *self._share(number), repeat)
                    yield (
                        apply_to_collection(batch, Tensor, Tensor.pin_memory) if self.pin else batch
                    )

    def _load(self, first: int, pin: bool) -> Iterator[Any]:
        numbers: Any = range(first, self._distinct)
        make: Any = self.in_a_worker
        return workers.start(
            DataLoader(numbers, None, num_workers=self.workers, collate_fn=make, pin_memory=pin)
        )

    def _show(self, samples: Samples, indices: np.ndarray, size: int, repeat: int = 0) -> Batch:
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

    def _share(self, number: int) -> tuple[np.ndarray, int]:
        """This rank's samples of a global batch, and that batch's size."""
        whole = self._order[number * self.batch_size : (number + 1) * self.batch_size]
        # Every rank must take every step, or the others hang.
        mine = whole[self.rank :: self.world_size] if self.rank < len(whole) else whole[:1]
        return mine, len(whole)

    @property
    def _is_shown_by_workers(self) -> bool:
        return self.reuse == 1 and not self._on_device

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


def _solved(population: Population, parts: list[Samples]) -> list[Samples]:
    """Complete several batches' samples in one call of the device's solver."""
    slownesses = [part.pop("slowness") for part in parts]
    found = population.complete({"slowness": np.concatenate(slownesses)})
    cuts = np.cumsum([len(slowness) for slowness in slownesses])[:-1]
    for name, arrays in found.items():
        for part, rows in zip(parts, np.split(arrays, cuts), strict=True):
            part[name] = rows
    return parts
