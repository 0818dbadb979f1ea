"""Count the objects with one serious flaw that are called sound without a warning.

Each draw has one of the layouts and instruments of the subcommand uniform, and a void or a patch at
40 to 60% of the speed, 30 to 60% as wide as the section. In a fifth, the waves across it give no
pick, and in a fifth they are picked late. The times are eikonalfm's.
"""

import argparse
from collections import Counter
from enum import StrEnum

import numpy as np

from benchmarks.common.command import add_seed_range, seed_range, with_progress
from benchmarks.common.fast_marching import Flaw, time_ratios
from benchmarks.reliability.objects import add_instrument_errors, draw_layout
from ringtomo import InputError, Scan, Tomogram, reconstruct
from ringtomo.physics import polygon

SPEED = 2000  # in m/s
VOID_SPEED = 0.05  # as a share of that
SLOW = 0.9  # of the median speed: a picture with anything under that has drawn a flaw


class Verdict(StrEnum):
    """What a user learns of a flaw, from the best case to the worst."""

    DRAWN = "drawn"
    WARNED = "warned"
    COULD_HIDE = "could hide"  # the report says that a void of its size could hide
    SILENT = "silent"


def draw_flaw(sensors: np.ndarray, outline: np.ndarray, rng: np.random.Generator) -> Flaw:
    """Draw a void or a slow patch whose centre is inside the outline. No void holds a sensor."""
    width = min(np.sqrt(abs(polygon.signed_area(outline))), *np.ptp(outline, axis=0))
    radius = rng.uniform(0.15, 0.3) * width
    while True:
        centre = rng.uniform(outline.min(axis=0), outline.max(axis=0))
        if polygon.contains(outline, centre[None])[0]:
            break
    is_clear_of_sensors = np.linalg.norm(sensors - centre, axis=1).min() > 1.2 * radius
    if is_clear_of_sensors and rng.random() < 0.5:
        return Flaw(centre, radius, VOID_SPEED)
    return Flaw(centre, radius, rng.uniform(0.4, 0.6))


def crosses(sensors: np.ndarray, flaw: Flaw) -> np.ndarray:
    """Return whether the straight line between each pair of sensors meets a flaw, as (k, k)."""
    points_on_lines = np.linspace(sensors[:, None], sensors, 50)
    return np.linalg.norm(points_on_lines - flaw.centre, axis=-1).min(axis=0) < flaw.radius


def judge(tomogram: Tomogram, flaw: Flaw) -> Verdict:
    """Return what a tomogram tells its user about the flaw that the object has."""
    if np.nanmin(tomogram.speed) < SLOW * np.nanmedian(tomogram.speed):
        return Verdict.DRAWN
    if tomogram.warnings:
        return Verdict.WARNED
    if tomogram.hidden_flaw:
        hidden_diameter = tomogram.hidden_flaw[1]
        if hidden_diameter >= 2 * flaw.radius:
            return Verdict.COULD_HIDE
    return Verdict.SILENT


def image_flawed_object(seed: int) -> tuple[Verdict, str]:
    """Draw and image a scan with one flaw. Return the verdict, and a description of the scan."""
    rng = np.random.default_rng([1, seed])
    layout, about_layout = draw_layout(seed, rng)
    sensors, corners = layout.sensors, layout.outline
    if corners is None:
        corners = Scan(sensors, layout.path_lengths / 1000).outline
    flaw = draw_flaw(sensors, corners, rng)

    # The weak waves behind the flaw are picked on time, not at all, or late.
    shadow_factor = rng.choice([1, np.nan, 1.2], p=[0.6, 0.2, 0.2])
    true_times = layout.path_lengths * time_ratios(sensors, corners, flaw)
    true_times *= np.where(crosses(sensors, flaw), shadow_factor, 1)
    picks, about_instrument = add_instrument_errors(true_times, rng)
    description = (
        f"{about_layout}, {about_instrument}, a flaw of radius {flaw.radius:.2f} "
        f"at {flaw.relative_speed:.0%}, behind it {shadow_factor}"
    )
    times = np.where(picks > 0, picks / SPEED, np.nan)
    try:
        tomogram = reconstruct(Scan(sensors, times, outline=layout.outline))
    except InputError:
        return Verdict.WARNED, description
    return judge(tomogram, flaw), description


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the range of seeds."""
    add_seed_range(parser, 500)


def run(options: argparse.Namespace) -> None:
    """Print each flaw that was neither drawn nor warned of, and then the count of each verdict."""
    counts = Counter()
    for seed in with_progress(seed_range(options)):
        verdict, description = image_flawed_object(seed)
        counts[verdict] += 1
        if verdict in (Verdict.COULD_HIDE, Verdict.SILENT):
            print(f"{seed}: {description}: {verdict}")
    print(
        f"Of {counts.total()} flaws, {counts[Verdict.DRAWN]} were drawn, "
        f"{counts[Verdict.WARNED]} more had a warning, and {counts[Verdict.COULD_HIDE]}\n"
        "were no larger than the void that was said to be able to hide. "
        f"{counts[Verdict.SILENT]} passed in silence."
    )
