"""Score the picks of lone shots in SEG-2 files against the published ones.

Time zero is a convention here, so the median difference is taken out first.
"""

import argparse
from pathlib import Path

import numpy as np

import ringtomo
from benchmarks.common.files import read_sgt
from benchmarks.picking.scores import print_differences_in_samples


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the argument for the data's folder."""
    parser.add_argument("folder", type=Path, help="holds *.dat, and their times in picks.sgt")


def run(options: argparse.Namespace) -> None:
    """Pick each shot, and print its differences in samples."""
    sensors, pairs, times = read_sgt(options.folder / "picks.sgt")
    # A trace is known by the x of its source and of its receiver.
    published = dict(zip(map(tuple, sensors[pairs, 0].tolist()), times, strict=True))
    for path in sorted(options.folder.glob("*.dat")):
        picks = ringtomo.pick(path)
        traces = map(tuple, picks.traces.places[..., 0].tolist())
        reference = np.array([published.get(trace, np.nan) for trace in traces])
        print_differences_in_samples(path.name, picks, reference)
