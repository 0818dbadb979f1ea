"""Score the picks of a measured radar panel against the published ones.

Time zero is a convention here, so the median difference is taken out first.
"""

import argparse
from pathlib import Path

import numpy as np

import ringtomo
from benchmarks.picking.scores import print_differences_in_samples


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the argument for the data's folder."""
    parser.add_argument("folder", type=Path, help="holds panel.npz, and its times in picks.npz")


def run(options: argparse.Namespace) -> None:
    """Pick the panel, and print the differences in samples."""
    picks = ringtomo.pick(options.folder / "panel.npz")
    print_differences_in_samples("radar", picks, np.load(options.folder / "picks.npz")["times"])
