"""Score the picks of a measured line of hammer shots against the published ones."""

import argparse
from pathlib import Path

import numpy as np

import ringtomo
from benchmarks.picking.scores import print_differences


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the argument for the data's folder."""
    parser.add_argument("folder", type=Path, help="holds line.npz, and its times in picks.npz")


def run(options: argparse.Namespace) -> None:
    """Pick the line, and print the differences in ms."""
    picks = ringtomo.pick(options.folder / "line.npz")
    published = np.load(options.folder / "picks.npz")["times"]
    print_differences(1e3 * (picks.times - published), 1e3 * picks.errors, "ms")
    print(picks.describe(), *picks.notes)
