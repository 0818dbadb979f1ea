"""How far one more pair moves the default's picture, at counts from 30 to 6,000.

    python benchmarks/one_more_pair.py [--counts 40]

Each count has an object of its own: a ring round a flaw, with a random share of its pairs picked.
The move is the RMS change in speed, over the mean width of the interval.
"""

import argparse
import runpy
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from ringtomo import Scan, reconstruct
from ringtomo.physics.ring.geometry import ring

LATENESS = runpy.run_path(str(Path(__file__).with_name("flawed.py")))["lateness"]


def move(count: int) -> float:
    """That from so many pairs to one more."""
    rng = np.random.default_rng(count)
    sensors = 0.3 * ring(int(np.sqrt(2 * count) * rng.uniform(1.05, 1.3)) + 2)
    flaw = rng.uniform(-0.13, 0.13, 2), rng.uniform(0.04, 0.09), rng.uniform(0.6, 0.85)
    times = cdist(sensors, sensors) / 4000 * LATENESS(sensors, sensors, flaw, nodes=160)
    times *= rng.normal(1, 0.005, times.shape)
    pairs, pictures = rng.permutation(np.transpose(np.triu_indices(len(sensors), 1))), []
    for used in pairs[:count].T, pairs[: count + 1].T:
        table = np.full(times.shape, np.nan)
        table[*used] = times[*used]
        pictures.append(reconstruct(Scan(sensors, table, outline=sensors)))
    before, after = pictures
    change = np.sqrt(np.nanmean((after.speed - before.speed) ** 2))
    return change / np.nanmean(before.speed_high - before.speed_low)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--counts", type=int, default=40)
    counts = np.geomspace(30, 6000, parser.parse_args().counts).round().astype(int).tolist()
    moves = {count: move(count) for count in counts}
    print(", ".join(f"{count}: {moved:.2f}" for count, moved in moves.items()))
    print(f"The median is {np.median([*moves.values()]):.2f}, the worst {max(moves.values()):.2f}.")


if __name__ == "__main__":
    main()
