"""One split's noise-free samples, from a file or from the simulator."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ringtomo.data.hdf5 import DataFile
from ringtomo.data.population import Population, Samples


class Split(Protocol):
    """A fixed number of samples for each epoch."""

    def __len__(self) -> int: ...

    def read(self, indices: Sequence[int], epoch: int) -> Samples: ...


@dataclass(frozen=True)
class StoredSplit:
    """Some rows of one group of a file: the same in every epoch."""

    file: DataFile
    group: str
    rows: range

    def __len__(self) -> int:
        return len(self.rows)

    def read(self, indices: Sequence[int], epoch: int) -> Samples:
        return self.file.read(self.group, [self.rows[index] for index in indices])


@dataclass(frozen=True)
class SimulatedSplit:
    """Simulated when read. Training takes the population's next samples in each epoch."""

    population: Population
    name: str
    size: int
    _kept: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return self.size

    def read(self, indices: Sequence[int], epoch: int) -> Samples:
        if self.name != "val":
            first = epoch * self.size if self.name == "train" else 0
            return self.population.simulate(self.name, [first + index for index in indices])
        # Validation alone comes round again, so it is worth its memory.
        if new := [index for index in indices if index not in self._kept]:
            delay, perturbation, _ = self.population.simulate(self.name, new)
            self._kept.update(zip(new, zip(delay, perturbation, strict=True), strict=True))
        return Samples(*map(np.stack, zip(*(self._kept[index] for index in indices), strict=True)))
