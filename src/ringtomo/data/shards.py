"""Generating a data set in shards, which several machines simulate and which survive a failure."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import h5py

from ringtomo.data import generation
from ringtomo.data.hdf5 import CHUNK
from ringtomo.data.population import Population, Samples
from ringtomo.errors import RunError


@dataclass(frozen=True)
class Shard:
    """A contiguous part of a data set's samples, and the file that holds it."""

    path: Path
    population: Population
    rows: dict[str, range]  # of each split

    def simulate(self) -> None:
        """Simulate the shard's samples into its file, atomically."""
        sizes = {split: len(rows) for split, rows in self.rows.items()}
        blocks = generation.simulate_in_chunks(self.population, self.rows)
        generation.write(self.path, sizes, blocks, f"Simulating shard {self.path.stem}")

    def is_done(self) -> bool:
        """Return whether the shard's file exists and opens."""
        try:
            with h5py.File(self.path, locking=False):
                return True
        except OSError:
            return False

    def blocks(self) -> Iterator[tuple[str, Samples]]:
        """Read the shard's file, and yield its samples a chunk at a time.

        Each chunk is a tuple of a split's name and a dict of stacked arrays.
        """
        with h5py.File(self.path, locking=False) as file:
            for split, rows in self.rows.items():
                for start in range(0, len(rows), CHUNK):
                    yield split, {k: v[start : start + CHUNK] for k, v in file[split].items()}


def simulate_in_turn(shards: list[Shard]) -> list[object]:
    """Simulate a list of ``shards`` into their files, one by one in this process.

    Returns:
        An empty list of errors, since any error is raised at once.
    """
    for shard in shards:
        shard.simulate()
    return []


def generate(
    path: Path,
    population: Population,
    sizes: Mapping[str, int],
    count: int,
    simulate: Callable[[list[Shard]], list[object]] = simulate_in_turn,
) -> None:
    """Generate a data set's HDF5 file by simulating ``count`` shards and joining them.

    Args:
        path: the file to write.
        population: the `Population`, the source of the simulated samples.
        sizes: the number of samples in each split.
        count: the number of shards, which are parts of the data set with a file each.
        simulate: is given the shards that no earlier call has finished, and returns any errors.
    """
    digest = generation.cache_path(path.parent, population, sizes).stem.rpartition("-")[2]
    folder = path.resolve().with_name(f".{path.name}.{digest}.shards")
    shards = [
        Shard(folder / f"{k + 1}-of-{count}.h5", population, _shard_rows(sizes, k, count))
        for k in range(count)
    ]
    missing = [shard for shard in shards if not shard.is_done()]
    generation.check_room(path, population, sizes, copies=1 + len(missing) / count)
    if missing:
        print(f"{len(missing)} of {count} shards are still to be simulated.", flush=True)
        errors = [outcome for outcome in simulate(missing) if isinstance(outcome, Exception)]
        if left := [shard for shard in missing if not shard.is_done()]:
            raise RunError(
                f"{len(left)} of {count} shards did not finish; run the same command again, "
                f"which keeps the others. {errors[0] if errors else ''}"
            )
    blocks = (block for shard in shards for block in shard.blocks())
    generation.write(path, sizes, blocks, "Joining", generation.file_attributes(population, sizes))
    shutil.rmtree(folder, ignore_errors=True)


def _shard_rows(sizes: Mapping[str, int], index: int, count: int) -> dict[str, range]:
    """Return a dict of the range of each split's rows that falls in one shard of a data set.

    The splits are laid end to end, and cut evenly into shards.

    Args:
        sizes: a mapping from each split's name to its number of samples.
        index: the shard's number, from 0.
        count: the number of shards.
    """
    start, stop = (sum(sizes.values()) * k // count for k in (index, index + 1))
    rows = {}
    for split, size in sizes.items():
        rows[split] = range(max(start, 0), min(stop, size))
        start, stop = start - size, stop - size
    return rows
