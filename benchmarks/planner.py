"""Whether flaws of the size that the planner names are found, and those of half that size missed.

    python benchmarks/planner.py [--draws 30]

Each flaw lies at a random place, and has the diameter that the map gives there. eikonalfm times it,
each pair is picked once, and the default method images it.
"""

import argparse
import runpy
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from ringtomo import Scan, reconstruct
from ringtomo.physics.ring.geometry import ring
from ringtomo.planning.plan import Plan

LATENESS = runpy.run_path(str(Path(__file__).with_name("flawed.py")))["lateness"]


def found(plan: Plan, share: float, seed: int) -> bool:
    """Whether the slowest place in the picture is within a diameter of the flaw's centre."""
    rng, layout = np.random.default_rng(seed), plan.layout
    place = tuple(rng.choice(np.argwhere(np.isfinite(plan.smallest))))
    centre, size, timed = plan.grid.nodes[place], plan.smallest[place], np.isfinite(layout.times)
    flaw = centre, share * size / 2, max(1 - plan.contrast, 0.05)
    times = layout.times * LATENESS(layout.sensors, layout.outline, flaw, nodes=128)
    times = np.where(np.tril(timed.T), np.nan, times * rng.normal(1, plan.noise, times.shape))
    drawn = reconstruct(Scan(layout.sensors, times, outline=layout.outline))
    i, j = np.unravel_index(np.nanargmin(drawn.speed), drawn.speed.shape)
    return not drawn.uniform and np.hypot(*centre - [drawn.x[i], drawn.y[j]]) < size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=30)
    draws = range(100, 100 + parser.parse_args().draws)
    holes = np.array([[x, -z] for x in (0, 8) for z in range(12)], float)
    for name, sensors, timed, noise, contrast in [
        ("A ring of 12", 0.3 * ring(12), True, 0.01, 0.3),
        ("A ring of 20", 0.3 * ring(20), True, 0.02, 1.0),
        ("Two boreholes of 12", holes, holes[:, :1] < holes[:, 0], 0.005, 0.2),
    ]:
        plan = Plan(
            Scan(sensors, np.where(timed, cdist(sensors, sensors) / 2000, np.nan)), noise, contrast
        )
        named, halved = (
            np.mean([found(plan, share, seed) for seed in draws]) for share in (1, 0.5)
        )
        print(
            f"| {name} | {noise:.1%} | {contrast:.0%} | {plan.smallest_flaw:.2g} m "
            f"| {named:.0%} | {halved:.0%} |"
        )


if __name__ == "__main__":
    main()
