"""Score a measured trunk as one volume, and time the imaging of a long, simulated shaft."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common.tables import print_row
from benchmarks.imaging import outside_scans
from ringtomo.physics.ring.geometry import ring

N_TUBES = 6
CONCRETE_SPEED = 4000  # in m/s
DELAY = 20e-6  # in s


def write_csv(path: Path, headings: list[str], columns: list[np.ndarray]) -> None:
    """Write columns of numbers under their headings, to five significant figures."""
    np.savetxt(path, np.column_stack(columns), "%.5g", ",", header=",".join(headings), comments="")


def write_shaft(log_path: Path, tubes_path: Path) -> None:
    """Write the crosshole log of a 30 m shaft, and the positions of its six tubes.

    It is logged every 5 cm with 0.5% of noise, and has a neck beside one tube and a soft toe.
    """
    tubes, depths = 0.6 * ring(N_TUBES), np.arange(1, 601) * 0.05
    first, second = np.triu_indices(N_TUBES, 1)
    relative_slowness = np.ones((len(depths), len(first)))
    relative_slowness[np.ix_(abs(depths - 12) < 0.3, first == 0)] += 0.3  # the neck
    relative_slowness[depths > 29.5] += 0.5  # the toe
    distances = np.linalg.norm(tubes[first] - tubes[second], axis=1)
    seconds = DELAY + relative_slowness / CONCRETE_SPEED * distances
    microseconds = seconds * (1e6 + 5e3 * np.random.default_rng(0).normal(size=seconds.shape))

    pair_headings = [f"{i + 1}-{j + 1} (us)" for i, j in zip(first, second, strict=True)]
    write_csv(log_path, ["depth (m)", *pair_headings], [depths, microseconds])
    write_csv(tubes_path, ["tube", "x (m)", "y (m)"], [np.arange(1, N_TUBES + 1), tubes])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the argument for the scans' folder."""
    outside_scans.add_scans_folder(parser)


def run(options: argparse.Namespace) -> None:
    """Print the trunk's error on held-out picks, and the memory and time of the shaft's command."""
    outside_scans.print_scans_header()
    trunk = outside_scans.read_arbotom_mat(options.folder, dimensions=3)
    print_row("tree-arbotom, whole", outside_scans.describe_held_out_error(trunk), "")
    with tempfile.TemporaryDirectory() as scratch:
        log, tubes = Path(scratch, "log.csv"), Path(scratch, "tubes.csv")
        write_shaft(log, tubes)
        outside_scans.print_command_cost("A shaft of 30 m, simulated", log, f"sensors={tubes}")
