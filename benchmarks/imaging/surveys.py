"""Score a method on simulated surveys whose inside is known.

For each survey, such as fan-3, the file holds fan-3/sensors (k, 2) in m, fan-3/times (k, k) in s,
and fan-3/speed in m/s at (fan-3/x[i], fan-3/y[j]), NaN where it is not scored. A volume has a z
too. docs/reference/accuracy.md defines the scores.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common.command import add_settings, with_progress
from benchmarks.common.files import KnownCase, read_known_cases
from benchmarks.common.scores import rms, speed_at
from benchmarks.common.tables import print_table
from benchmarks.common.timing import peak_kb, timed
from ringtomo import Tomogram

FLAW_DEVIATIONS = 1.5  # a flaw is this many standard deviations from the truth's median
USUAL_SPEED_QUANTILE = 0.6


class SurveyScores(NamedTuple):
    """The scores of one picture. Error and width are in the unit that `score_survey` chose."""

    error: float
    interval_width: float
    coverage: float  # the share of the pixels whose interval holds the truth
    coverage_in_flaws: float  # NaN if the survey has no flaw
    warned: bool
    seconds: float


def score_survey(
    tomogram: Tomogram, seconds: float, case: KnownCase, of_speed: bool
) -> SurveyScores:
    """Score a tomogram, which took so many seconds, against a case's true speed.

    The unit is the truth's usual speed if ``of_speed``, and otherwise its standard deviation.
    """
    is_scored = np.isfinite(case.speed)
    truth = case.speed[is_scored]
    points = np.stack(np.meshgrid(*case.axes, indexing="ij"), axis=-1)[is_scored]
    low = speed_at(tomogram, points, "speed_low")
    high = speed_at(tomogram, points, "speed_high")
    is_covered = (low <= truth) & (truth <= high)
    is_flaw = abs(truth - np.median(truth)) > FLAW_DEVIATIONS * truth.std()
    unit = np.quantile(truth, USUAL_SPEED_QUANTILE) if of_speed else truth.std()
    return SurveyScores(
        error=rms(speed_at(tomogram, points) - truth) / unit,
        interval_width=np.mean(high - low) / unit,
        coverage=is_covered.mean(),
        coverage_in_flaws=is_covered[is_flaw].mean() if is_flaw.any() else np.nan,
        warned=bool(tomogram.warnings),
        seconds=seconds,
    )


def summarise(surveys: list[SurveyScores]) -> dict[str, str]:
    """Return the cells of a table's row for a group of surveys, by the title of their column."""
    mean = SurveyScores(*np.nanmean(np.array(surveys, float), axis=0))
    return {
        "Error": f"{mean.error:.3f}",
        "Worst": f"{max(survey.error for survey in surveys):.2f}",
        "Width": f"{mean.interval_width:.3f}",
        "Held": f"{mean.coverage:.0%}",
        "In flaws": f"{mean.coverage_in_flaws:.0%}",
        "Under half": str(sum(survey.coverage < 0.5 for survey in surveys)),
        "Warned": f"{mean.warned:.0%}",
        "Seconds": f"{np.median([survey.seconds for survey in surveys]):.2f}",
    }


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments for the file, the method and the form of the scores."""
    parser.add_argument("file", type=Path, help="a .npz of surveys")
    add_settings(parser)
    parser.add_argument("--each", action="store_true", help="print a line for each survey too")
    parser.add_argument("--of-speed", action="store_true", help="as shares of the usual speed")


def run(options: argparse.Namespace) -> None:
    """Image every survey, and print the scores of each kind and of all."""
    groups, all_surveys = defaultdict(list), []
    for case in with_progress(read_known_cases(options.file)):
        tomogram, seconds = timed(case.reconstruct, **dict(options.settings))
        scores = score_survey(tomogram, seconds, case, options.of_speed)
        groups[case.kind or case.name].append(scores)
        all_surveys.append(scores)
        if options.each:
            summary = f"{scores.error:.3f}, {scores.coverage:.0%} held, by {tomogram.method}."
            print(f"{case.name}: {summary}", *tomogram.warnings)
    groups["all"] = all_surveys
    print_table("Layout", {kind: summarise(surveys) for kind, surveys in groups.items()})
    longest = max(survey.seconds for survey in all_surveys)
    print(f"The longest took {longest:.1f} s, and the peak memory was {peak_kb() / 1e6:.2f} GB.")
