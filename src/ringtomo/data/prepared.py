"""A file's samples with a net's input added, which is computed once and kept in a second file."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ringtomo.data.hdf5 import StoredSplit
from ringtomo.data.population import (
    Prepares,
    Samples,
    generator,
    one_by_one,
    simulator_settings,
    stacked,
)


@dataclass(frozen=True)
class PreparedFile:
    """The source of that second file.

    Attributes:
        splits: those of the first file.
        seed: of the noise with which each sample is measured.
    """

    splits: Mapping[str, StoredSplit]
    preparation: Prepares
    seed: int
    name: str = "prepared"

    def settings(self) -> dict[str, Any]:
        """All that the samples depend on. Any edit to the first file makes a new second one."""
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
        """Read those samples, and prepare each."""
        stored, wanted, prepared = self.splits[split], list(indices), []
        for index, sample in zip(wanted, one_by_one(stored.read(wanted, 0)), strict=True):
            noise = generator(self.seed, "noise", split, 0, index)
            prepared.append(sample | self.preparation(stored.file.simulator, sample, noise))
        return stacked(prepared)
