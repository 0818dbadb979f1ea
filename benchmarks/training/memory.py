"""Measure the time and peak memory of generating and training, as a data set grows.

It writes 3.3 GB to a temporary folder.
"""

import argparse
import tempfile

from benchmarks.common.tables import print_header, print_row
from benchmarks.common.timing import run_ringtomo
from ringtomo import hardware

GENERATE_SMALL = "generate", "experiment=smoke", "data.n_val=0", "data.n_test=0"
ONE_EPOCH = "schedule.stages=[{epochs:1,batch_size:512,learning_rate:1e-3}]"
JOBS = {
    "generate 200 on a small ring (start-up)": [*GENERATE_SMALL, "data.n_train=200"],
    "generate 2,000": [*GENERATE_SMALL, "data.n_train=2000"],
    "generate 20,000": [*GENERATE_SMALL, "data.n_train=20000"],
    "generate the paper's 21,504": ["generate", "experiment=paper"],
    "train on them for an epoch at batch 512, and test": ["train", "experiment=paper", ONE_EPOCH],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the argument for where the data sets are written."""
    parser.add_argument("folder", nargs="?", help="where to make the temporary folder")


def run(options: argparse.Namespace) -> None:
    """Run each job as a command of its own, and print its time and peak memory."""
    print(hardware.describe())
    print_header("Job", "Seconds", "Peak memory")
    with tempfile.TemporaryDirectory(dir=options.folder) as scratch:
        for title, command in JOBS.items():
            cost = run_ringtomo(*command, folder=scratch)
            print_row(title, f"{cost.wall_seconds:.1f}", f"{cost.peak_kb / 1024:.0f} MB")
