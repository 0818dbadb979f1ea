"""An epoch's batches, as functions of (seed, epoch, sample index).

So neither the number of workers or devices, nor a resume, changes what a step trains on.
"""

import math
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
from ringtomo.data.population import (
    InputPreparer,
    Population,
    Samples,
    generator,
    stack_samples,
    unstack_samples,
)
from ringtomo.data.showing import Address, Case, ScanShowing, Showing

_REUSE_DISTANCE = 256  # samples that pass before a reused one comes again


class Split(Protocol):
    """A fixed number of samples for each epoch, from a file or from the simulator."""

    def __len__(self) -> int:
        """Return the number of samples in an epoch."""

    def read(self, indices: Sequence[int], epoch: int, threads: int | None = None) -> Samples:
        """Return the stacked arrays, by name, of the samples at some ``indices`` of an ``epoch``.

        ``epoch`` is the epoch's number, and ``threads`` is how many threads may share the work.
        """


class Batch(NamedTuple):
    """One device's share of a global batch."""

    shown: Any  # what the `Showing` made of its B samples
    counts: Tensor  # (B,) weights: 1, or 0 for the padding that a device with no sample left gets
    size: int  # of the global batch
    address: Address
    cases: Callable[[], list[Case]] | None = None  # returns its samples as any method takes them
    finish: Callable[[Any, Address], Any] | None = None  # the device's augmentation, until done

    def finish_on_device(self) -> "Batch":
        """Return the batch with its on-device augmentation applied, unless it has been already."""
        if self.finish is None:
            return self
        return self._replace(shown=self.finish(self.shown, self.address), finish=None)


@dataclass(frozen=True)
class Batches:
    """An iterable over one rank's batches of an epoch. Only the train split is shuffled.

    It starts at batch ``first``. Its length counts the earlier batches too, as Lightning does after
    a resume.

    Attributes:
        name: the split's name.
        showing: the augmentation.
        reuse: how many times the epoch shows each sample.
        pin: whether batches go into pinned memory.
        with_cases: whether each batch brings its ``cases``, as those of a test always do.
        preparation: computes the net's input, in place of the augmentation.
        kept: a list in which to cache batches that will be asked for again.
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
    preparation: InputPreparer | None = None
    kept: list[Batch] | None = None

    def __len__(self) -> int:
        """Return the number of batches in the whole epoch, repeats included."""
        return self._n_distinct_batches * self.reuse

    def __iter__(self) -> Iterator[Batch]:
        """Iterate over the batches from number ``first`` on, from the cache if there is one."""
        if self.kept is not None:
            if not self.kept:
                self.kept.extend(list(replace(self, kept=None)))
            return iter(self.kept)
        if self._is_shown_by_workers:
            batches = self._start_loader(self.first, self.pin)
        else:
            block = max(_REUSE_DISTANCE // self.batch_size, 1)
            done, skipped = divmod(self.first, block * self.reuse)
            batches = islice(self._repeat_in_blocks(done * block, block), skipped, None)
        finish = self.showing.finish if self.training else None
        return (batch._replace(finish=finish) for batch in batches)

    def batch_of(self, indices: Sequence[int]) -> Batch:
        """Read the split's samples at some ``indices``, and return one evaluation `Batch`."""
        samples = self.split.read(indices, self.epoch)
        if self._device_population:
            samples = self._device_population.complete(samples)
        return self._make_batch(samples, np.array(indices), len(indices))

    def load_in_worker(self, number: int) -> Any:
        """Do a loader worker's part of one batch, whose place in the epoch is ``number``.

        Returns:
            An augmented `Batch`, if an epoch uses each sample once and no GPU solves the
            traveltimes. Otherwise a tuple of ``number`` and a dict of the samples' stacked tensors,
            not yet augmented.
        """
        indices, size = self._rank_indices(number)
        threads = 1 if get_worker_info() else None  # workers already share out the cores
        samples = self.split.read(indices.tolist(), self.epoch, threads)
        if self._is_shown_by_workers:
            return self._make_batch(samples, indices, size)
        # Tensors come back through shared memory, where arrays would be copied through a pipe.
        return number, {name: torch.from_numpy(array) for name, array in samples.items()}

    def _repeat_in_blocks(self, first: int, block: int) -> Iterator[Batch]:
        """Yield each `Batch` from number ``first`` on, in blocks that repeat ``reuse`` times.

        ``block`` is the number of batches in a block. Workers read a block once, and this process
        augments it anew for each repeat. In between, a GPU's solver takes the whole block at once.
        """
        loaded = self._start_loader(first, pin=False)
        while group := dict(islice(loaded, block)):
            parts = [{name: rows.numpy() for name, rows in part.items()} for part in group.values()]
            if self._device_population:
                parts = _solve_together(self._device_population, parts)
            for repeat in range(self.reuse):
                for number, samples in zip(group, parts, strict=True):
                    indices, size = self._rank_indices(number)
                    batch = self._make_batch(samples, indices, size, repeat)
                    if self.pin:
                        batch = apply_to_collection(batch, Tensor, Tensor.pin_memory)
                    yield batch

    def _start_loader(self, first: int, pin: bool) -> Iterator[Any]:
        """Start a DataLoader over the batch numbers from ``first`` on, and return its iterator.

        ``pin`` says whether it puts its tensors into pinned memory.
        """
        numbers: Any = range(first, self._n_distinct_batches)
        make: Any = self.load_in_worker
        return workers.start(
            DataLoader(numbers, None, num_workers=self.workers, collate_fn=make, pin_memory=pin)
        )

    def _make_batch(
        self, samples: Samples, indices: np.ndarray, size: int, repeat: int = 0
    ) -> Batch:
        """Augment some samples on the CPU, and wrap them as a `Batch` of tensors.

        Args:
            samples: the stored arrays, by name.
            indices: an array of the samples' indices in their split.
            size: the size of the global batch, over all ranks.
            repeat: how often these samples were used earlier in this epoch.
        """
        number = self.epoch * self.reuse + repeat if self.training else 0
        address = Address(self.seed, self.name, number, indices, self.training)
        shown = apply_to_collection(
            self._augment_or_prepare(samples, address), np.ndarray, torch.as_tensor
        )
        weight = 1.0 if self.rank < size else 0.0
        batch = Batch(shown, torch.full(indices.shape, weight), size, address)
        if isinstance(self.showing, ScanShowing) and (self.with_cases or self.name == "test"):
            return batch._replace(cases=partial(self.showing.cases, samples, address))
        return batch

    def _augment_or_prepare(self, samples: Samples, address: Address) -> Any:
        """Return a net's input for some stored samples, either augmented or precomputed.

        Args:
            samples: a dict of stacked arrays.
            address: the batch's `Address`: the seed, split, repeat number and sample indices that
                fix its random draws.

        Returns:
            If this object has no ``preparation``, what its augmentation's `Showing.draw` returns,
            such as a `RingBatch`. Otherwise a dict of the stacked arrays that ``preparation``
            computes, which is ``samples`` itself if they were stored with those arrays.
        """
        if self.preparation is None:
            return self.showing.draw(samples, address)
        if np.all(samples.get("stamp") == self.preparation.stamp):
            return samples
        assert isinstance(self.showing, ScanShowing)
        rows = zip(unstack_samples(samples), address.generators(), strict=True)
        simulator = self.showing.simulator
        return stack_samples([self.preparation(simulator, sample, rng) for sample, rng in rows])

    def _rank_indices(self, number: int) -> tuple[np.ndarray, int]:
        """Return a tuple of this rank's array of sample indices in a batch, and the batch's size.

        ``number`` is the batch's place in the epoch, from 0. The size counts all ranks' samples.
        """
        global_indices = self._order[number * self.batch_size : (number + 1) * self.batch_size]
        # Every rank must take every step, or the others hang.
        indices = (
            global_indices[self.rank :: self.world_size]
            if self.rank < len(global_indices)
            else global_indices[:1]
        )
        return indices, len(global_indices)

    @property
    def _is_shown_by_workers(self) -> bool:
        """Whether loader workers make whole batches: only with no reuse and no GPU solver."""
        return self.reuse == 1 and not self._device_population

    @property
    def _device_population(self) -> Population | None:
        """The split's `Population`, the source of its samples, if a GPU solves them; else None."""
        population = getattr(self.split, "population", None)
        return population if population and population.on_device else None

    @property
    def _n_distinct_batches(self) -> int:
        """The number of global batches in one pass over the split, without repeats."""
        return math.ceil(len(self.split) / self.batch_size)

    @cached_property
    def _order(self) -> np.ndarray:
        """The sample indices in this epoch's order, which is shuffled only for ``train``."""
        if self.name != "train":
            return np.arange(len(self.split))
        return generator(self.seed, "order", self.name, self.epoch).permutation(len(self.split))


def _solve_together(population: Population, parts: list[Samples]) -> list[Samples]:
    """Solve several batches' media in one call of the GPU's solver, and return ``parts`` itself.

    Args:
        population: the `Population`, the source of the simulated samples, which has the solver.
        parts: a list with a dict of arrays for each batch. In each, the solver's arrays replace
            ``slowness``, in place.
    """
    slownesses = [part.pop("slowness") for part in parts]
    solved = population.complete({"slowness": np.concatenate(slownesses)})
    cuts = np.cumsum([len(slowness) for slowness in slownesses])[:-1]
    for name, arrays in solved.items():
        for part, rows in zip(parts, np.split(arrays, cuts), strict=True):
            part[name] = rows
    return parts
