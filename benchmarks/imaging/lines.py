"""Score a method on simulated and measured refraction lines.

A .npz holds simulated lines, as KIND-N/sensors, times, x, y and speed. A picture's error is the
RMS of the log of its speed over the truth's at the points x and y. Its 90% interval should hold the
truth at that share of them. Any other file is a measured line in pyGIMLi's format. Every fifth pick
of that is held out, and its score is their RMS error.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common.files import KnownCase, read_known_cases, read_sgt
from benchmarks.common.scores import FOLDS, reconstruct_from_pairs, rms, speed_at
from benchmarks.common.tables import print_table
from benchmarks.common.timing import timed

HELD_OUT_FOLD = 2


class LineScores(NamedTuple):
    """The scores of the picture of one simulated line."""

    error: float
    coverage: float  # the share of the points whose interval holds the truth
    interval_width: float  # the mean log of the interval's top over its bottom
    warned: bool
    seconds: float


def score_line(case: KnownCase, settings: dict[str, object]) -> LineScores:
    """Image a simulated line with the settings of `reconstruct`, and score the picture."""
    tomogram, seconds = timed(case.reconstruct, **settings)
    points, truth = np.stack(case.axes, axis=-1), case.speed
    low = speed_at(tomogram, points, "speed_low")
    high = speed_at(tomogram, points, "speed_high")
    return LineScores(
        error=rms(np.log(speed_at(tomogram, points) / truth)),
        coverage=np.mean((low <= truth) & (truth <= high)),
        interval_width=np.mean(np.log(high / low)),
        warned=bool(tomogram.warnings),
        seconds=seconds,
    )


def summarise(lines: list[LineScores]) -> dict[str, str]:
    """Return the cells of a table's row for a group of lines, by the title of their column."""
    mean = LineScores(*np.mean(lines, axis=0))
    return {
        "Error": f"{mean.error:.3f}",
        "Held": f"{mean.coverage:.0%}",
        "Width": f"{mean.interval_width:.2f}",
        "Warned": f"{mean.warned:.0%}",
        "Seconds": f"{np.median([line.seconds for line in lines]):.2f}",
    }


def print_simulated_scores(path: Path, settings: dict[str, object]) -> None:
    """Print the scores of each kind of line in a .npz, and of all."""
    groups, all_lines = defaultdict(list), []
    for case in read_known_cases(path):
        scores = score_line(case, settings)
        groups[case.kind].append(scores)
        all_lines.append(scores)
    groups["all"] = all_lines
    print_table("Kind", {kind: summarise(lines) for kind, lines in groups.items()})


def print_held_out_error(path: Path, settings: dict[str, object]) -> None:
    """Print the RMS error on every fifth pick of a measured line, imaged from its other picks."""
    sensors, pairs, times = read_sgt(path)
    is_picked = times > 0
    pairs, times = pairs[is_picked], times[is_picked]
    is_held_out = np.arange(len(times)) % FOLDS == HELD_OUT_FOLD
    tomogram = reconstruct_from_pairs(sensors, pairs[~is_held_out], times[~is_held_out], **settings)
    errors = tomogram.predicted[*pairs[is_held_out].T] - times[is_held_out]
    print(f"{path}: {1e3 * rms(errors):.3f} ms on {len(errors)} held-out picks")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments for the files and the method."""
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("--method", help="such as iterative")
    parser.add_argument("--checkpoint", metavar="RUN", help="a net other than the shipped one")


def run(options: argparse.Namespace) -> None:
    """Print the scores of each file."""
    settings = {"method": options.method, "checkpoint": options.checkpoint}
    for path in options.files:
        if path.suffix == ".npz":
            print_simulated_scores(path, settings)
        else:
            print_held_out_error(path, settings)
