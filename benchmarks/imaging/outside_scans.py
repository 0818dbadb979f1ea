"""Scoring the scans by other people that docs/reference/accuracy.md lists."""

import argparse
from pathlib import Path

from benchmarks.common.scores import held_out_error
from benchmarks.common.tables import print_header, print_row
from benchmarks.common.timing import ProcessCost, time_reconstruct_command
from ringtomo import Scan, hardware, read_scan

PICUS = "tree-picus/plane tree.pit"
ARBOTOM_PICKS = "tree-arbotom/ring1_picks.csv"
ARBOTOM_SENSORS = "tree-arbotom/ring1_sensors.csv"


def add_scans_folder(parser: argparse.ArgumentParser) -> None:
    """Add the argument for the folder of other people's scans."""
    parser.add_argument(
        "folder", type=Path, help="holds breast-ring/, sgt/, tree-picus/ and tree-arbotom/"
    )


def read_arbotom_csv(folder: Path) -> Scan:
    """Read the first ring of the Arbotom tree, from its CSV files."""
    return read_scan(folder / ARBOTOM_PICKS, sensors=folder / ARBOTOM_SENSORS)


def read_arbotom_mat(folder: Path, **settings: object) -> Scan:
    """Read the Arbotom tree from its MATLAB files, with further settings of `read_scan`."""
    tree = folder / "tree-arbotom"
    return read_scan(
        tree / "Runtimes.mat",
        sensors=tree / "Markers.mat",
        time_unit="us",
        length_unit="m",
        **settings,
    )


def describe_held_out_error(scan: Scan, **settings: object) -> str:
    """Return a scan's cross-validated error in words, with the settings of `reconstruct`."""
    return f"held out {1e6 * held_out_error(scan, **settings):.1f} µs"


def describe_time(cost: ProcessCost) -> str:
    """Return a process's wall and processor time in words."""
    return f"{cost.wall_seconds:.1f} s ({cost.cpu_seconds:.1f} s CPU)"


def print_scans_header() -> None:
    """Print the processor's name, and the head of a table of scans, results and times."""
    print(hardware.describe())
    print_header("Scan", "Result", "Whole command")


def print_command_cost(name: str, *arguments: object) -> None:
    """Print a table's row with the peak memory and time of ``ringtomo-reconstruct ARGUMENTS``."""
    cost = time_reconstruct_command(*arguments)
    print_row(name, f"peak memory {cost.peak_kb * 1024 / 1e9:.2f} GB", describe_time(cost))
