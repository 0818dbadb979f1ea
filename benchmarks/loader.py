"""How many samples a second one process can hand to a GPU, at the paper's sizes.

    python benchmarks/loader.py [--samples N]

"Loading" is all that happens before a batch leaves the host. "With launches" adds what the host
spends on asking the device for noise, gaps and symmetries. Without a GPU, that is timed as the
same calls on a ring of 8 sensors, whose arithmetic costs next to nothing. "All on a CPU" is what a
run without a GPU pays, beside a net that takes far longer.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace

import torch

from ringtomo import (
    HDF5DataModule,
    Noise,
    OnlineDataModule,
    Population,
    RingShowing,
    Simulator,
    hardware,
)
from ringtomo.data.batches import Batch
from ringtomo.data.modules import DataModule
from ringtomo.physics.phantoms import Ellipses

NOISES = {"": Noise(), ", noise": Noise(0.02), ", noise and gaps": Noise(0.02, 0.1, 0.1)}


def seconds_each(data: DataModule, use: Callable[[Batch], object], epochs: int) -> float:
    """For one sample, in the best of some epochs."""
    times = []
    for epoch in range(epochs):
        start, count = time.perf_counter(), 0
        for batch in replace(data.train_dataloader(), epoch=epoch):
            use(batch)
            count += batch.size
        times.append((time.perf_counter() - start) / count)
    return min(times)


def launches(batch: Batch) -> object:
    """The calls that finish a batch on a device, on arrays too small to count."""
    rows = torch.zeros(batch.size, 8, 8)
    return RingShowing(Simulator(8, 2, 16)).finish((rows, rows, *batch.shown[2:]), batch.address)


def row(name: str, data: DataModule, noise: Noise, epochs: int) -> None:
    data.showing = RingShowing(data.simulator, noise)
    uses = [lambda _: None, launches, lambda batch: data.on_after_batch_transfer(batch, 0)]
    print(f"{name:<36}" + "".join(f"{1 / seconds_each(data, use, epochs):>16,.0f}" for use in uses))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2048)
    size = parser.parse_args().samples
    torch.set_num_threads(1)
    population = Population(Simulator(), Ellipses())
    print(f"{hardware.describe()}; samples/s from one process, in batches of 32")
    print(f"{'':<36}{'loading':>16}{'with launches':>16}{'all on a CPU':>16}")
    with tempfile.TemporaryDirectory() as folder:
        stored = HDF5DataModule(population, folder, n_train=size, n_val=0, n_test=0)
        for name, noise in NOISES.items():
            row(f"HDF5{name}", stored, noise, epochs=3)
    for reuse in (1, 16):
        online = OnlineDataModule(population, n_train=max(size // 32, 1), reuse=reuse)
        row(f"online, reuse={reuse}, noise and gaps", online, NOISES[", noise and gaps"], epochs=1)


if __name__ == "__main__":
    main()
