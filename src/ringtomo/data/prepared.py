"""A file's samples with a net's input added, which is computed once and kept in a second file."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ringtomo.data.hdf5 import StoredSplit
from ringtomo.data.population import (
    InputPreparer,
    Samples,
    generator,
    simulator_settings,
    stack_samples,
    unstack_samples,
)


@dataclass(frozen=True)
class PreparedFile:
    """A `Source` that reads a file's samples, and adds a net's precomputed input to each.

    Attributes:
        splits: the original file's splits.
        preparation: computes the net's input.
        seed: of the noise with which each sample is measured.
    """

    splits: Mapping[str, StoredSplit]
    preparation: InputPreparer
    seed: int
    name: str = "prepared"

    def settings(self) -> dict[str, Any]:
        """Return all that the prepared samples depend on, as a dict of plain values.

        It includes the original file's size and time, so any edit to that makes a new prepared
        file.
        """
        file = next(iter(self.splits.values())).file
        status = file.path.stat()
        settings = simulator_settings(file.simulator) | {
            "file": [file.digest(), status.st_size, status.st_mtime_ns],
            "first_rows": {name: split.rows.start for name, split in self.splits.items()},
            "preparation": int(self.preparation.stamp),
            "seed": self.seed,
        }
        return json.loads(json.dumps(settings))

    def simulate(self, split: str, indices: Iterable[int]) -> Samples:
        """Read the samples at ``indices`` of the named ``split``; return their stacked arrays.

        The arrays come by name, and the net's precomputed input is among them.
        """
        stored = self.splits[split]
        wanted = list(indices)
        prepared = []
        for index, sample in zip(wanted, unstack_samples(stored.read(wanted, 0)), strict=True):
            noise = generator(self.seed, "noise", split, 0, index)
            prepared.append(sample | self.preparation(stored.file.simulator, sample, noise))
        return stack_samples(prepared)
