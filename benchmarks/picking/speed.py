"""Measure the processor time and memory of picking every trace of a large ring."""

import argparse
import time
from pathlib import Path

import h5py
import numpy as np
from scipy.spatial.distance import cdist

import ringtomo
from benchmarks.common.timing import peak_kb, timed
from benchmarks.picking.scores import print_differences_in_samples
from ringtomo import hardware
from ringtomo.physics.ring.geometry import ring

RADIUS = 0.11  # in m
WATER_SPEED = 1500  # in m/s
N_SAMPLES = 2000
SAMPLE_INTERVAL = 8e-8  # in s
FREQUENCY = 5e5  # in Hz
PEAK_DELAY = 3e-6  # in s, from a pulse's arrival to its peak


def write_traces(path: Path, n_sensors: int) -> None:
    """Write an HDF5 file of noisy Ricker pulses between every pair of a ring in water."""
    sensors, rng = RADIUS * ring(n_sensors), np.random.default_rng(0)
    sample_times = SAMPLE_INTERVAL * np.arange(N_SAMPLES)
    with h5py.File(path, "w") as file:
        file["sensors_m"] = sensors
        file["dt_s"] = SAMPLE_INTERVAL
        traces = file.create_dataset("traces", (n_sensors, n_sensors, N_SAMPLES), "i2")
        for source, arrivals in enumerate(cdist(sensors, sensors) / WATER_SPEED):
            exponent = (np.pi * FREQUENCY * (sample_times - arrivals[:, None] - PEAK_DELAY)) ** 2
            pulses = 1000 * (1 - 2 * exponent) * np.exp(-exponent.clip(0, 50))
            traces[source] = pulses + rng.normal(0, 20, pulses.shape)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments for the scratch folder and the size of the ring."""
    parser.add_argument("folder", type=Path, help="where the traces are written, and kept")
    parser.add_argument("--sensors", type=int, default=256)


def run(options: argparse.Namespace) -> None:
    """Pick the ring, and print the cost and the differences from the true times."""
    path = options.folder / f"ring-{options.sensors}.h5"
    if not path.exists():
        write_traces(path, options.sensors)
    picks, seconds = timed(ringtomo.pick, path, clock=time.process_time)
    gigabytes = peak_kb() / 1e6
    print(f"{hardware.describe()}: {seconds:.0f} s and {gigabytes:.2f} GB.")
    true_times = picks.traces.distances / WATER_SPEED
    print_differences_in_samples(f"{options.sensors} sensors", picks, true_times)
