"""How well the iterative method predicts pairs that it was not shown, in badly decayed trees.

    python benchmarks/decayed.py [--trees 40] [--start 0]

Each simulated tree is over 30% damaged, 80 cm across, and has 8 to 12 sensors. Its picks have
delays, 3 to 12% of noise, and up to 15% wild taps. A fifth of the pairs are held out, in two folds.
"""

import argparse

import numpy as np
from tqdm import tqdm

from ringtomo import Scan, reconstruct
from ringtomo.physics.phantoms import Trunk
from ringtomo.trees.simulator import WoodSimulator

TRUNKS = Trunk(n_sensors=(8, 12), sound=0, decay_size=(0.45, 0.8), cavities=0.6, cracks=0.4)


def tree(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its sensors (k, 2) in m, and in s its picks (k, k) and what they would be with no noise."""
    rng, simulator = np.random.default_rng([2, seed]), WoodSimulator(96)
    while (sample := simulator.sample(TRUNKS, rng))["damaged_share"] < 0.3:
        pass
    acquisition, times = simulator.measured(sample)
    nails = rng.normal(0, rng.uniform(0, 0.1), len(acquisition.sensors))
    true = acquisition.table(times) + rng.uniform(0, 0.3) + nails + nails[:, None]
    picks = true * np.exp(rng.normal(0, rng.uniform(0.03, 0.12), true.shape))
    wild = rng.random(true.shape) < rng.uniform(0.03, 0.15)
    picks[wild] *= np.exp(rng.uniform(-0.5, 1, wild.sum()))
    return 0.42 * acquisition.sensors, picks * 0.42 / 1300, true * 0.42 / 1300


def held_out_error(sensors: np.ndarray, picks: np.ndarray, true: np.ndarray) -> float:
    """RMS in s against the true times, with each pair's two directions averaged beforehand."""
    pairs, errors = np.transpose(np.triu_indices(len(sensors), 1)), []
    for i, j in pairs[::5].T, pairs[3::5].T:
        shown = (picks + picks.T) / 2
        shown[i, j] = shown[j, i] = np.nan
        errors.extend((reconstruct(Scan(sensors, shown), "iterative").predicted - true)[i, j])
    return float(np.sqrt(np.mean(np.square(errors))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trees", type=int, default=40)
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    seeds = tqdm(range(options.start, options.start + options.trees), leave=False, disable=None)
    errors = 1e6 * np.array([held_out_error(*tree(seed)) for seed in seeds])
    print(f"Held-out error: {errors.mean():.0f} µs on average, {errors.max():.0f} µs at worst.")


if __name__ == "__main__":
    main()
