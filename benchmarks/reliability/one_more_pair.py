"""Measure how far one more pair moves the default's picture, in scans of 30 to 6,000.

Each count of pairs has an object of its own: a ring round a flaw, with a random share of its pairs
picked. The move is the RMS change in speed, over the mean width of the interval.
"""

import argparse

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.common.fast_marching import Flaw, time_ratios
from benchmarks.common.scores import rms_ignoring_nan
from ringtomo import Scan, Tomogram, reconstruct
from ringtomo.physics.ring.geometry import ring

RADIUS = 0.3  # in m
SPEED = 4000  # in m/s
NOISE = 0.005


def move_from_one_more_pair(n_pairs: int) -> float:
    """Return how far a picture from ``n_pairs`` moves with one more, in widths of its interval."""
    rng = np.random.default_rng(n_pairs)
    n_sensors = int(np.sqrt(2 * n_pairs) * rng.uniform(1.05, 1.3)) + 2  # some pairs are left over
    sensors = RADIUS * ring(n_sensors)
    flaw = Flaw(
        centre=rng.uniform(-0.13, 0.13, 2),
        radius=rng.uniform(0.04, 0.09),
        relative_speed=rng.uniform(0.6, 0.85),
    )
    times = cdist(sensors, sensors) / SPEED * time_ratios(sensors, sensors, flaw, cells=160)
    times *= rng.normal(1, NOISE, times.shape)
    pairs = rng.permutation(np.transpose(np.triu_indices(n_sensors, 1)))

    def image(count: int) -> Tomogram:
        sources, receivers = pairs[:count].T
        picks = np.full(times.shape, np.nan)
        picks[sources, receivers] = times[sources, receivers]
        return reconstruct(Scan(sensors, picks, outline=sensors))

    before, after = image(n_pairs), image(n_pairs + 1)
    interval_width = np.nanmean(before.speed_high - before.speed_low)
    return rms_ignoring_nan(after.speed - before.speed) / interval_width


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the option for the number of scans."""
    parser.add_argument("--counts", type=int, default=40, help="how many counts of pairs to try")


def run(options: argparse.Namespace) -> None:
    """Print the move at each count of pairs, and then the median and the worst."""
    counts = np.geomspace(30, 6000, options.counts).round().astype(int).tolist()
    moves = {count: move_from_one_more_pair(count) for count in counts}
    print(", ".join(f"{count}: {move:.2f}" for count, move in moves.items()))
    median, worst = np.median(list(moves.values())), max(moves.values())
    print(f"The median is {median:.2f}, the worst {worst:.2f}.")
