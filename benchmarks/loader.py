"""How many samples a second one rank can hand to a GPU, at the paper's sizes.

    python benchmarks/loader.py [--samples N]

"Loading" is all that happens before a batch leaves the host. "With launches" adds what the host
spends on asking the device for noise, gaps and symmetries. Without a GPU, that is timed as the
same calls on a ring of 8 sensors, whose arithmetic costs next to nothing. "All on a CPU" is what a
run without a GPU pays, beside a net that takes far longer.

The second table is for data=online beside a GPU whose solver costs nothing. It gives the CPU time
of the rank's own process, which no worker can share, and that of the workers.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from unittest import mock

import numpy as np
import torch

from ringtomo import HDF5DataModule, Noise, OnlineDataModule, RingShowing, Simulator, hardware
from ringtomo.data.batches import Batch, Batches
from ringtomo.data.ring import RingBatch
from ringtomo.experiment import samples
from ringtomo.experiment.doctor.parts import settings_of
from ringtomo.training.tuning import keep_freed_memory

NOISES = {"": Noise(), ", noise": Noise(0.02), ", noise and gaps": Noise(0.02, 0.1, 0.1)}
WORKERS = 8


def seconds_each(batches: Batches, use: Callable[[Batch], object]) -> float:
    """This process's CPU time for one sample, once the first third of an epoch has warmed it up."""
    loader, count = iter(batches), 0
    for batch in islice(loader, len(batches) // 3):
        use(batch)
    start = time.process_time()
    for batch in loader:
        use(batch)
        count += batch.size
    return (time.process_time() - start) / count


def launching(noise: Noise) -> Callable[[Batch], object]:
    """The calls that finish a batch on a device, on arrays too small to count."""
    tiny = RingShowing(Simulator(8, 2, 16), noise)

    def launch(batch: Batch) -> object:
        rows = torch.zeros(batch.size, 8, 8)
        return tiny.finish(batch.shown._replace(batch=RingBatch(rows, rows)), batch.address)

    return launch


def stored(size: int) -> None:
    population = samples.population(settings_of(["data.solver=cpu"]))
    print(f"{'':<24}{'loading':>16}{'with launches':>16}{'all on a CPU':>16}")
    with tempfile.TemporaryDirectory() as folder:
        data = HDF5DataModule(population, folder, n_train=size, n_val=0, n_test=0)
        for name, noise in NOISES.items():
            data.showing = RingShowing(data.simulator, noise)
            uses = [lambda _: None, launching(noise), Batch.finished]
            rates = [1 / seconds_each(data.train_dataloader(), use) for use in uses]
            print(f"{'HDF5' + name:<24}" + "".join(f"{rate:>16,.0f}" for rate in rates))


def free(device: str, solver: object, media: torch.Tensor, *_: object) -> np.ndarray:
    """A solver that costs nothing, but for the memory that its times come back to."""
    return np.ones((len(media), 160**2), np.float32)


def online(size: int) -> None:
    noise = NOISES[", noise and gaps"]
    print(
        f"\n{'online, noise and gaps':<24}{'the rank':>16}{'one worker':>16}{f'with {WORKERS}':>16}"
    )
    for job in "phantom=mixture", "phantom=general", "experiment=general":
        population = replace(
            samples.population(settings_of([job, "data.solver=cpu"])), device="cpu"
        )
        showing = RingShowing(population.simulator, noise)
        batches = OnlineDataModule(population, n_train=size, showing=showing).train_dataloader()
        with mock.patch("ringtomo.gpu.solver.on_device", free):
            serial = seconds_each(replace(batches, workers=1), launching(noise))
        start = time.process_time()
        for number in range(len(batches) // 4):
            batches.in_a_worker(number)
        shared = (time.process_time() - start) / (size // 4)
        rates = 1 / serial, 1 / shared, 1 / max(serial, shared / WORKERS)
        print(f"{job:<24}" + "".join(f"{rate:>16,.0f}" for rate in rates))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1536)
    size = parser.parse_args().samples
    torch.set_num_threads(1)
    keep_freed_memory()  # as a run does
    print(f"{hardware.describe()}; samples for each second of CPU time, in batches of 32")
    stored(size)
    online(size)


if __name__ == "__main__":
    main()
