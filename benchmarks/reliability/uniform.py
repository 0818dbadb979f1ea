"""Count the objects of one speed that are drawn wrong without a warning.

Each draw has its own layout of 6 to 40 sensors, delays, gaps and noise, and a fifth have a gross
fault too. The times are exact: straight lines, or two of them round the corner of an L.
"""

import argparse
from typing import NamedTuple

import numpy as np

from benchmarks.common.command import add_seed_range, seed_range, with_progress
from benchmarks.reliability.objects import Layout, add_instrument_errors, draw_layout
from ringtomo import InputError, Scan, reconstruct

FAULTS = ("wild picks", "long delay", "two swapped", "one misplaced", "one late", "misnumbered")
TOLERANCE = 0.1  # a picture is wrong if any pixel is off by more than this share of the speed


class Outcome(NamedTuple):
    """How one object of one speed was imaged."""

    description: str
    fault: str | None
    error: float  # of the worst pixel, as a share of the speed; NaN if the scan was refused
    warnings: tuple[str, ...]

    @property
    def is_wrong(self) -> bool:
        """Whether some pixel is off by more than the tolerance."""
        return self.error > TOLERANCE

    @property
    def is_surprising(self) -> bool:
        """Whether it is wrong with no warning, or has a warning with no cause."""
        if self.warnings:
            return not self.is_wrong and self.fault is None
        return self.is_wrong


def add_fault(
    fault: str | None, layout: Layout, picks: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sensors (k, 2) and picks (k, k) as reported with one of `FAULTS`, or none."""
    sensors, picks = layout.sensors.copy(), picks.copy()
    k, typical_time = len(sensors), np.nanmedian(layout.path_lengths)
    faulty = rng.integers(k)
    match fault:
        case "wild picks":
            picks *= np.where(rng.random((k, k)) < 0.1, rng.uniform(0.3, 3, (k, k)), 1)
        case "long delay":
            picks += typical_time * 10 ** rng.uniform(-0.3, 1.5)
        case "two swapped":
            sensors[[faulty, faulty - 1]] = sensors[[faulty - 1, faulty]]
        case "one misplaced":
            sensors[faulty] += rng.uniform(0.1, 0.4) * (sensors.mean(axis=0) - sensors[faulty])
        case "one late":
            picks[faulty] += typical_time * rng.uniform(0.3, 2)
        case "misnumbered":
            sensors = sensors[rng.permutation(k)]
    return sensors, picks


def image_uniform_object(seed: int) -> Outcome:
    """Draw a scan of an object of one speed, and image it with the default settings."""
    rng = np.random.default_rng(seed)
    layout, about_layout = draw_layout(seed, rng)
    picks, about_instrument = add_instrument_errors(layout.path_lengths, rng)
    description = f"{about_layout}, {about_instrument}"
    fault = str(rng.choice(FAULTS)) if rng.random() < 0.2 else None
    sensors, picks = add_fault(fault, layout, picks, rng)

    size = 10 ** rng.uniform(-1, 1)
    speed = rng.uniform(500, 5000)
    times = np.where(picks > 0, picks * size / speed, np.nan)
    outline = None if layout.outline is None else size * layout.outline
    try:
        scan = Scan(size * sensors, times, outline=outline)
    except InputError as refusal:
        return Outcome(description, fault, np.nan, (str(refusal),))
    tomogram = reconstruct(scan)
    error = float(np.nanmax(np.abs(tomogram.speed / speed - 1)))
    return Outcome(description, fault, error, tomogram.warnings)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the range of seeds."""
    add_seed_range(parser, 500)


def run(options: argparse.Namespace) -> None:
    """Print each surprising draw, and then the counts of wrong pictures and of warnings."""
    seeds = seed_range(options)
    outcomes = [image_uniform_object(seed) for seed in with_progress(seeds)]
    for seed, outcome in zip(seeds, outcomes, strict=True):
        if outcome.is_surprising:
            fault = outcome.fault or "no fault"
            warning = outcome.warnings[0][:50] if outcome.warnings else "NO WARNING"
            print(f"{seed}: {outcome.description}, {fault}: {outcome.error:.1%} off; {warning}")

    n_refused = sum(np.isnan(outcome.error) for outcome in outcomes)
    wrong = [outcome for outcome in outcomes if outcome.is_wrong]
    n_silent = sum(not outcome.warnings for outcome in wrong)
    print(
        f"Of {len(outcomes)} draws, {n_refused} were refused and {len(wrong)} drawn over "
        f"{TOLERANCE:.0%} off,\n{n_silent} of them without a warning."
    )
    faultless = [outcome for outcome in outcomes if outcome.fault is None]
    quiet_share = np.mean([not outcome.warnings for outcome in faultless])
    print(f"Of {len(faultless)} with no gross fault, {quiet_share:.1%} had no warning.")
