"""Whether baseline= sees no change where there is none, and finds a new flaw where there is one.

    python benchmarks/changes.py [--draws 200] [--start 0]

Each object has one of uniform.py's layouts, and half have a flaw. It is scanned twice with the same
noise level, and half the time with another delay. Then half as many sound objects get a new flaw,
of the size that ringtomo-plan names for its place. The times are eikonalfm's.
"""

import argparse
import runpy
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ringtomo import Scan, Tomogram, reconstruct
from ringtomo.planning.plan import Plan

FLAWED = runpy.run_path(str(Path(__file__).with_name("flawed.py")))
SPEED, CONTRAST = 3000, 0.3


def sound_object(seed: int, rng: np.random.Generator) -> Scan:
    """The exact times of one, each pair one way."""
    sensors, paths, outline = FLAWED["UNIFORM"]["lay_out"](seed, rng)[1]
    return Scan(sensors, np.where(np.tri(len(paths)), np.nan, paths) / SPEED, outline=outline)


def flawed_times(plan: Plan, share: float, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """The times with a flaw of a share of the planner's size, and its centre and its diameter."""
    layout, place = plan.layout, tuple(rng.choice(np.argwhere(np.isfinite(plan.smallest))))
    centre, size = plan.grid.nodes[place], share * plan.smallest[place]
    flaw = centre, size / 2, 1 - CONTRAST
    return layout.times * FLAWED["lateness"](layout.sensors, layout.outline, flaw), centre, size


def change(plan: Plan, then: np.ndarray, now: np.ndarray, rng: np.random.Generator) -> Tomogram:
    """Scan twice, given the true times of each occasion."""
    delays = np.nanmedian(then) * rng.uniform(0, 0.1, 2)[[0, int(rng.random() < 0.5)]]
    first, second = (
        reconstruct(
            Scan(
                plan.layout.sensors,
                times * rng.normal(1, plan.noise, times.shape) + delay,
                outline=plan.layout.outline,
            ),
            "iterative",
        )
        for times, delay in zip((then, now), delays, strict=True)
    )
    return second.since(first)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    alarms, found = [], []
    for seed in tqdm(range(options.start, options.start + options.draws), disable=None):
        rng = np.random.default_rng([2, seed])
        plan = Plan(sound_object(seed, rng), rng.uniform(0.003, 0.015), CONTRAST)
        times = flawed_times(plan, 2, rng)[0] if rng.random() < 0.5 else plan.layout.times
        alarms.append(sum(change(plan, times, times, rng).changed_shares) > 0.05)
        if rng.random() < 0.5:
            times, centre, size = flawed_times(plan, 1, rng)
            drawn = change(plan, plan.layout.times, times, rng)
            is_near = np.linalg.norm(drawn.grid.nodes - centre, axis=-1) < size
            found.append(np.any(is_near & (-drawn.change > drawn.change_doubt)))
    print(
        f"Of {len(alarms)} unchanged objects, {np.mean(alarms):.1%} changed on over 5% of the area."
    )
    print(f"Of {len(found)} new flaws, {np.mean(found):.0%} showed as slower beyond doubt.")


if __name__ == "__main__":
    main()
