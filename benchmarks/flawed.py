"""Whether objects with one serious flaw are ever called sound in silence: the mirror of uniform.py.

    python benchmarks/flawed.py [--draws 500] [--start 0]

Each draw has one of that benchmark's layouts and instruments, and a void or a patch at 40 to 60% of
the speed, 30 to 60% as wide as the section. In a fifth, the waves across it give no pick, and in a
fifth they are picked late. The times are eikonalfm's.
"""

import argparse
import runpy
from pathlib import Path
from typing import NamedTuple

import eikonalfm
import numpy as np
from tqdm import tqdm

from ringtomo import InputError, Scan, reconstruct
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid

UNIFORM = runpy.run_path(str(Path(__file__).with_name("uniform.py")))
SLOW = 0.9  # of the median speed: a picture with anything under that has drawn a flaw


class Result(NamedTuple):
    about: str
    verdict: str  # drawn, warned, could hide or silent


def lateness(
    sensors: np.ndarray, outline: np.ndarray, flaw: tuple[np.ndarray, float, float], nodes: int = 72
) -> np.ndarray:
    """(k, k) the time with a flaw, given as its centre, radius and speed, over that without."""
    grid = Grid.around(outline, np.ptp(outline, axis=0).max() / nodes)
    solid = polygon.distance_outside(outline, grid.nodes) < 1.5 * grid.spacing
    within = np.linalg.norm(grid.nodes - flaw[0], axis=-1) < flaw[1]
    places = np.rint((sensors - grid.origin) / grid.spacing).astype(int)
    sound, flawed = (
        [
            eikonalfm.factored_fast_marching(speed, tuple(node), (1, 1), 2)[*places.T]
            for node in places
        ]
        for speed in np.where(solid, [np.ones(grid.shape), np.where(within, flaw[2], 1)], 0.01)
    )
    return np.divide(flawed, sound)


def judge(seed: int) -> Result:
    """Draw a scan, and image it with the default settings."""
    rng = np.random.default_rng([1, seed])
    about, (sensors, paths, outline) = UNIFORM["lay_out"](seed, rng)
    corners = Scan(sensors, paths / 1000).outline if outline is None else outline
    radius = rng.uniform(0.15, 0.3) * min(
        np.sqrt(abs(polygon.signed_area(corners))), *np.ptp(corners, axis=0)
    )
    while not polygon.contains(
        corners, centre := rng.uniform(corners.min(0), corners.max(0), (1, 2))
    )[0]:
        pass
    is_clear = (
        np.linalg.norm(sensors - centre, axis=1).min() > 1.2 * radius
    )  # no sensor is in a void
    speed = 0.05 if is_clear and rng.random() < 0.5 else rng.uniform(0.4, 0.6)
    lines = np.linspace(sensors[:, None], sensors, 50)
    crossing = np.linalg.norm(lines - centre, axis=-1).min(axis=0) < radius
    behind = rng.choice([1, np.nan, 1.2], p=[0.6, 0.2, 0.2])
    times = (
        paths * lateness(sensors, corners, (centre, radius, speed)) * np.where(crossing, behind, 1)
    )
    faults, times = UNIFORM["measure"](times, rng)
    about += f", {faults}, a flaw of radius {radius:.2f} at {speed:.0%}, behind it {behind}"
    try:
        tomogram = reconstruct(
            Scan(sensors, np.where(times > 0, times / 2000, np.nan), outline=outline)
        )
    except InputError:
        return Result(about, "warned")
    if np.nanmin(tomogram.speed) < SLOW * np.nanmedian(tomogram.speed):
        return Result(about, "drawn")
    if tomogram.warnings:
        return Result(about, "warned")
    could_hide = tomogram.hidden_flaw and tomogram.hidden_flaw[1] >= 2 * radius
    return Result(about, "could hide" if could_hide else "silent")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    seeds = range(options.start, options.start + options.draws)
    results = [judge(seed) for seed in tqdm(seeds, leave=False, disable=None)]
    for seed, (about, verdict) in zip(seeds, results, strict=True):
        if verdict in ("could hide", "silent"):
            print(f"{seed}: {about}: {verdict}")
    drawn, warned, hidden, silent = (
        sum(result.verdict == verdict for result in results)
        for verdict in ("drawn", "warned", "could hide", "silent")
    )
    print(f"Of {len(results)} flaws, {drawn} were drawn, {warned} more had a warning, and {hidden}")
    print(
        f"were no larger than the void that was said to be able to hide. "
        f"{silent} passed in silence."
    )


if __name__ == "__main__":
    main()
