"""One split's samples, from a file or from the simulator."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from torch.utils.data import get_worker_info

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
    """Simulated when read. Each epoch takes the population's next samples.

    If those are solved on a device, what is read still needs the population's `complete`.
    """

    population: Population
    name: str
    size: int

    def __len__(self) -> int:
        return self.size

    def read(self, indices: Sequence[int], epoch: int) -> Samples:
        threads = 1 if get_worker_info() else None  # workers already share out the cores
        indices = [epoch * self.size + index for index in indices]
        return self.population.begin(self.name, indices, threads)
