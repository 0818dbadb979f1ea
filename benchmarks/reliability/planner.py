"""Count how often flaws of the planner's size are found, and flaws of half that size.

Each flaw lies at a random place, and has the diameter that the planner's map gives there. eikonalfm
times it, each pair is picked once, and the default method images it.
"""

import argparse

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.common.fast_marching import Flaw, time_ratios
from benchmarks.common.tables import print_header, print_row
from ringtomo import Scan, reconstruct
from ringtomo.physics.ring.geometry import ring
from ringtomo.planning.plan import Plan

SPEED = 2000  # in m/s
VOID_SPEED = 0.05  # as a share of that
FIRST_SEED = 100


def draw_place(plan: Plan, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """Draw a point (2,) of a plan's map, and return it and the smallest flaw's diameter there."""
    node = tuple(rng.choice(np.argwhere(np.isfinite(plan.smallest))))
    return plan.grid.nodes[node], plan.smallest[node]


def is_flaw_found(plan: Plan, scale: float, seed: int) -> bool:
    """Return whether a random flaw of ``scale`` times the planner's size is found.

    It is found if the picture's slowest place is within the planner's diameter of its centre.
    """
    rng, layout = np.random.default_rng(seed), plan.layout
    centre, diameter = draw_place(plan, rng)
    flaw = Flaw(centre, scale * diameter / 2, max(1 - plan.contrast, VOID_SPEED))
    times = layout.times * time_ratios(layout.sensors, layout.outline, flaw, cells=128)
    times *= rng.normal(1, plan.noise, times.shape)
    is_second_direction = np.tril(np.isfinite(layout.times).T)
    times[is_second_direction] = np.nan

    tomogram = reconstruct(Scan(layout.sensors, times, outline=layout.outline))
    i, j = np.unravel_index(np.nanargmin(tomogram.speed), tomogram.speed.shape)
    distance = np.hypot(centre[0] - tomogram.x[i], centre[1] - tomogram.y[j])
    return not tomogram.uniform and distance < diameter


def ring_layout(n_sensors: int) -> Scan:
    """Return the exact scan of a sound object inside a ring of radius 0.3 m."""
    sensors = 0.3 * ring(n_sensors)
    return Scan(sensors, cdist(sensors, sensors) / SPEED)


def borehole_layout() -> Scan:
    """Return the exact scan of uniform ground between two holes of 12 sensors, 8 m apart."""
    sensors = np.array([[x, -depth] for x in (0, 8) for depth in range(12)], float)
    is_left_to_right = sensors[:, :1] < sensors[:, 0]
    return Scan(sensors, np.where(is_left_to_right, cdist(sensors, sensors) / SPEED, np.nan))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the option for the number of flaws."""
    parser.add_argument("--draws", type=int, default=30, help="flaws of each size, in each layout")


def run(options: argparse.Namespace) -> None:
    """Print, for three layouts, the planner's size and the shares of flaws that were found."""
    plans = {
        "A ring of 12": Plan(ring_layout(12), noise=0.01, contrast=0.3),
        "A ring of 20": Plan(ring_layout(20), noise=0.02, contrast=1.0),
        "Two boreholes of 12": Plan(borehole_layout(), noise=0.005, contrast=0.2),
    }
    seeds = range(FIRST_SEED, FIRST_SEED + options.draws)
    print_header("Layout", "Noise", "Contrast", "Smallest flaw", "Found", "Found at half the size")
    for name, plan in plans.items():
        full_size = np.mean([is_flaw_found(plan, 1, seed) for seed in seeds])
        half_size = np.mean([is_flaw_found(plan, 0.5, seed) for seed in seeds])
        print_row(
            name,
            f"{plan.noise:.1%}",
            f"{plan.contrast:.0%}",
            f"{plan.smallest_flaw:.2g} m",
            f"{full_size:.0%}",
            f"{half_size:.0%}",
        )
