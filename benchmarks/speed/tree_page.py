"""Time the command from a .pit file to the tree's page, and each further scan.

The scans are of simulated trunks. Each is a tree of its own, with its own sheet in the PDF, which
is the slowest case. Times are for the whole command, as the median of three runs after a first
that lets numba compile.
"""

import argparse
import json
import statistics
import tempfile
from pathlib import Path

import numpy as np
from ringtomo.examples.make import write_pit

from benchmarks.common.timing import run_ringtomo
from ringtomo import hardware
from ringtomo.physics.phantoms import Trunk


def write_tree(folder: Path, n_sensors: int, number: int) -> Path:
    """Write the scan of a damaged trunk, seeded by its number, and return the .pit file's path."""
    path = folder / f"{number}.pit"
    rng = np.random.default_rng(number)
    trunks = Trunk(n_sensors=n_sensors, sound=0)
    write_pit(path, trunks, trunks.draw(rng), number, rng)
    return path


def median_seconds(files: list[Path], output: Path, runs: int) -> float:
    """Return the median wall time of ``ringtomo-reconstruct`` on the files, writing to output."""
    arguments = [*files, "overwrite=true", f"hydra.run.dir={output}"]
    costs = [run_ringtomo("reconstruct", *arguments) for _ in range(runs)]
    return statistics.median(cost.wall_seconds for cost in costs)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the size and number of the scans."""
    parser.add_argument("--sensors", type=int, default=12)
    parser.add_argument("--further", type=int, default=10, help="how many scans to add to one")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the scans and pages")


def run(options: argparse.Namespace) -> None:
    """Print the time for one scan, and what each further scan adds."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        numbers = range(1, options.further + 2)
        files = [write_tree(folder, options.sensors, number) for number in numbers]
        median_seconds(files[:1], folder / "one", runs=1)  # lets numba compile
        seconds_for_one = median_seconds(files[:1], folder / "one", runs=3)
        seconds_for_all = median_seconds(files, folder / "many", runs=3)
        summaries = [folder / "many" / file.stem / "summary.json" for file in files]
        methods = [json.loads(path.read_text("utf-8"))["method"] for path in summaries]
    print(hardware.describe())
    print(f"{options.sensors} sensors; the net answered {methods.count('trunk')} of {len(files)}")
    print(f"From a .pit to the page: {seconds_for_one:.1f} s")
    print(f"Each further scan: {(seconds_for_all - seconds_for_one) / options.further:.2f} s")
