"""Measure how many samples a second one process can hand to a GPU, at the paper's sizes.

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

from benchmarks.common.tables import print_header, print_row
from ringtomo import HDF5DataModule, Noise, OnlineDataModule, RingShowing, Simulator, hardware
from ringtomo.data.batches import Batch, Batches
from ringtomo.data.ring import RingBatch
from ringtomo.experiment import samples
from ringtomo.experiment.doctor.parts import training_settings
from ringtomo.training.tuning import keep_freed_memory

NOISE_AND_GAPS = Noise(0.02, 0.1, 0.1)
STORED_ROWS = {
    "HDF5": Noise(),
    "HDF5, with noise": Noise(0.02),
    "HDF5, with noise and gaps": NOISE_AND_GAPS,
}
ONLINE_ROWS = "phantom=mixture", "phantom=general", "experiment=general"
WORKERS = 8
TINY_RING = 8  # sensors


def cpu_seconds_per_sample(batches: Batches, consume: Callable[[Batch], object]) -> float:
    """Return this process's CPU time to load and consume a sample, after a third of an epoch."""
    loader = iter(batches)
    for batch in islice(loader, len(batches) // 3):
        consume(batch)
    n_samples, start = 0, time.process_time()
    for batch in loader:
        consume(batch)
        n_samples += batch.size
    return (time.process_time() - start) / n_samples


def device_launches(noise: Noise) -> Callable[[Batch], object]:
    """Return a function that makes a batch's calls to a device, on arrays too small to count."""
    augmentation = RingShowing(Simulator(TINY_RING, 2, 16), noise)

    def launch(batch: Batch) -> object:
        zeros = torch.zeros(batch.size, TINY_RING, TINY_RING)
        tiny_batch = batch.shown._replace(batch=RingBatch(zeros, zeros))
        return augmentation.finish(tiny_batch, batch.address)

    return launch


def print_rates(name: str, seconds_per_sample: list[float]) -> None:
    """Print a table's row of samples per second, given the seconds that a sample takes."""
    print_row(name, *(f"{1 / seconds:,.0f}" for seconds in seconds_per_sample))


def print_stored_rates(n_samples: int) -> None:
    """Print the rates of loading a data set of so many samples from an HDF5 file."""
    population = samples.population(training_settings(["data.solver=cpu"]))
    print_header("Data", "Loading", "With launches", "All on a CPU")
    with tempfile.TemporaryDirectory() as folder:
        data = HDF5DataModule(population, folder, n_train=n_samples, n_val=0, n_test=0)
        for name, noise in STORED_ROWS.items():
            data.showing = RingShowing(data.simulator, noise)
            consumers = [lambda batch: None, device_launches(noise), Batch.finish_on_device]
            costs = [cpu_seconds_per_sample(data.train_dataloader(), use) for use in consumers]
            print_rates(name, costs)


def instant_solver(device: str, solver: object, media: torch.Tensor, *_: object) -> np.ndarray:
    """Stand in for a GPU's solver: return ones (batch, 160²), at only the cost of their memory."""
    return np.ones((len(media), 160**2), np.float32)


def print_online_rates(n_samples: int) -> None:
    """Print the rates of simulating an epoch of so many samples online, with noise and gaps."""
    print_header("Online", "The rank's own part", "One worker", f"The limit with {WORKERS} workers")
    for override in ONLINE_ROWS:
        population = samples.population(training_settings([override, "data.solver=cpu"]))
        population = replace(population, device="cpu")
        augmentation = RingShowing(population.simulator, NOISE_AND_GAPS)
        data = OnlineDataModule(population, n_train=n_samples, showing=augmentation)
        batches = data.train_dataloader()
        with mock.patch("ringtomo.gpu.solver.pair_times_on_device", instant_solver):
            rank_seconds = cpu_seconds_per_sample(
                replace(batches, workers=1), device_launches(NOISE_AND_GAPS)
            )

        start = time.process_time()
        for number in range(len(batches) // 4):
            batches.load_in_worker(number)
        worker_seconds = (time.process_time() - start) / (n_samples // 4)
        bottleneck = max(rank_seconds, worker_seconds / WORKERS)
        print_rates(override, [rank_seconds, worker_seconds, bottleneck])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the option for the size of an epoch."""
    parser.add_argument("--samples", type=int, default=1536, help="a multiple of 128")


def run(options: argparse.Namespace) -> None:
    """Print the tables for stored and for online data."""
    torch.set_num_threads(1)
    keep_freed_memory()  # as a run does
    print(f"{hardware.describe()}; samples for each second of CPU time, in batches of 32")
    print_stored_rates(options.samples)
    print_online_rates(options.samples)
