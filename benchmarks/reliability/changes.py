"""Count how often baseline= sees a change that is not there, and one that is.

Each object has one of the layouts of the subcommand uniform, and half have a flaw. It is scanned
twice with the same noise level, and half the time with another delay. Then half as many sound
objects get a new flaw, of the size that ringtomo-plan names for its place. The times are
eikonalfm's.
"""

import argparse

import numpy as np

from benchmarks.common.command import add_seed_range, seed_range, with_progress
from benchmarks.common.fast_marching import Flaw, time_ratios
from benchmarks.reliability.objects import draw_layout
from benchmarks.reliability.planner import draw_place
from ringtomo import Scan, Tomogram, reconstruct
from ringtomo.planning.plan import Plan

SPEED = 3000  # in m/s
CONTRAST = 0.3  # a flaw is slower by this share
ALARM_AREA = 0.05  # a change on more than this share of an unchanged object is a false alarm


def draw_sound_object(seed: int, rng: np.random.Generator) -> Scan:
    """Draw the exact scan of an object of one speed, with each pair timed in one direction."""
    layout, _ = draw_layout(seed, rng)
    is_reverse = np.tri(len(layout.sensors), dtype=bool)
    times = np.where(is_reverse, np.nan, layout.path_lengths) / SPEED
    return Scan(layout.sensors, times, outline=layout.outline)


def draw_flaw(plan: Plan, scale: float, rng: np.random.Generator) -> tuple[Flaw, np.ndarray]:
    """Draw a flaw of ``scale`` times the planner's size, and return it and its times (k, k)."""
    centre, diameter = draw_place(plan, rng)
    flaw = Flaw(centre, scale * diameter / 2, 1 - CONTRAST)
    return flaw, plan.layout.times * time_ratios(plan.layout.sensors, plan.layout.outline, flaw)


def image_change(
    plan: Plan, times_before: np.ndarray, times_after: np.ndarray, rng: np.random.Generator
) -> Tomogram:
    """Add noise and delays to two occasions' true times (k, k), and image what has changed."""
    delay_before, delay_after = np.nanmedian(times_before) * rng.uniform(0, 0.1, 2)
    if rng.random() >= 0.5:
        delay_after = delay_before

    def image(times: np.ndarray, delay: float) -> Tomogram:
        picks = times * rng.normal(1, plan.noise, times.shape) + delay
        scan = Scan(plan.layout.sensors, picks, outline=plan.layout.outline)
        return reconstruct(scan, "iterative")

    before = image(times_before, delay_before)
    after = image(times_after, delay_after)
    return after.since(before)


def gives_false_alarm(plan: Plan, rng: np.random.Generator) -> bool:
    """Return whether two scans of one unchanged object, which may have a flaw, show a change."""
    times = plan.layout.times
    if rng.random() < 0.5:
        _, times = draw_flaw(plan, 2, rng)
    return sum(image_change(plan, times, times, rng).changed_shares) > ALARM_AREA


def shows_new_flaw(plan: Plan, rng: np.random.Generator) -> bool:
    """Return whether a new flaw shows as surely slower, within a diameter of its centre."""
    flaw, times = draw_flaw(plan, 1, rng)
    tomogram = image_change(plan, plan.layout.times, times, rng)
    is_near = np.linalg.norm(tomogram.grid.nodes - flaw.centre, axis=-1) < 2 * flaw.radius
    is_slower = -tomogram.change > tomogram.change_doubt
    return bool(np.any(is_near & is_slower))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the range of seeds."""
    add_seed_range(parser, 200)


def run(options: argparse.Namespace) -> None:
    """Print the share of false alarms, and the share of new flaws that were found."""
    alarms, detections = [], []
    for seed in with_progress(seed_range(options)):
        rng = np.random.default_rng([2, seed])
        scan = draw_sound_object(seed, rng)
        plan = Plan(scan, noise=rng.uniform(0.003, 0.015), contrast=CONTRAST)
        alarms.append(gives_false_alarm(plan, rng))
        if rng.random() < 0.5:
            detections.append(shows_new_flaw(plan, rng))
    print(
        f"Of {len(alarms)} unchanged objects, {np.mean(alarms):.1%} changed on over "
        f"{ALARM_AREA:.0%} of the area."
    )
    print(
        f"Of {len(detections)} new flaws, {np.mean(detections):.0%} showed as slower beyond doubt."
    )
