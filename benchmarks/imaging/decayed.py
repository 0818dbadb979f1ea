"""Score the iterative method on held-out pairs of simulated, badly decayed trees.

Each tree is over 30% damaged, 80 cm across, and has 8 to 12 sensors. Its picks have delays, 3 to
12% of noise, and up to 15% outliers. A fifth of the pairs are held out, in each of two folds.
"""

import argparse

import numpy as np

from benchmarks.common.command import add_seed_range, seed_range, with_progress
from benchmarks.common.scores import FOLDS, predict_held_out, rms
from ringtomo.physics.phantoms import Trunk
from ringtomo.trees.simulator import WoodSimulator

TRUNKS = Trunk(n_sensors=(8, 12), sound=0, decay_size=(0.45, 0.8), cavities=0.6, cracks=0.4)
LEAST_DAMAGE = 0.3  # as a share of the section
RADIUS = 0.42  # in m
WOOD_SPEED = 1300  # in m/s
HELD_OUT_FOLDS = 0, 3


def simulate_tree(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a tree's sensors (k, 2) in m, its picks (k, k) in s, and its times with no noise."""
    rng, simulator = np.random.default_rng([2, seed]), WoodSimulator(96)
    while True:
        sample = simulator.sample(TRUNKS, rng)
        if sample["damaged_share"] >= LEAST_DAMAGE:
            break
    acquisition, traveltimes = simulator.measured(sample)
    sensor_delays = rng.normal(0, rng.uniform(0, 0.1), len(acquisition.sensors))
    common_delay = rng.uniform(0, 0.3)
    times = acquisition.table(traveltimes) + common_delay + sensor_delays + sensor_delays[:, None]
    picks = times * np.exp(rng.normal(0, rng.uniform(0.03, 0.12), times.shape))
    is_outlier = rng.random(times.shape) < rng.uniform(0.03, 0.15)
    picks[is_outlier] *= np.exp(rng.uniform(-0.5, 1, is_outlier.sum()))
    return RADIUS * acquisition.sensors, picks * RADIUS / WOOD_SPEED, times * RADIUS / WOOD_SPEED


def tree_error(seed: int) -> float:
    """Return the RMS error in s of a random tree's held-out pairs, against their noiseless times.

    Each pair's two directions are averaged beforehand.
    """
    sensors, picks, true_times = simulate_tree(seed)
    averaged = (picks + picks.T) / 2
    pairs = np.transpose(np.triu_indices(len(sensors), 1))
    errors = []
    for fold in HELD_OUT_FOLDS:
        held_out = pairs[fold::FOLDS]
        predicted = predict_held_out(sensors, averaged, held_out, method="iterative")
        errors.extend(predicted - true_times[*held_out.T])
    return rms(np.array(errors))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the range of seeds."""
    add_seed_range(parser, 40, option="--trees")


def run(options: argparse.Namespace) -> None:
    """Print the mean and the worst of the trees' errors."""
    errors = 1e6 * np.array([tree_error(seed) for seed in with_progress(seed_range(options))])
    print(f"Held-out error: {errors.mean():.0f} µs on average, {errors.max():.0f} µs at worst.")
