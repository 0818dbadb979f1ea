"""Score a method on held-out picks of two measured trees."""

import argparse

from benchmarks.common.command import add_settings
from benchmarks.common.tables import print_header, print_row
from benchmarks.imaging import outside_scans
from ringtomo import read_scan, reconstruct


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments for the scans' folder and the method."""
    outside_scans.add_scans_folder(parser)
    add_settings(parser)


def run(options: argparse.Namespace) -> None:
    """Print the method that images each tree, and its error on held-out picks."""
    settings = dict(options.settings)
    scans = {
        "tree-picus": read_scan(options.folder / outside_scans.PICUS),
        "tree-arbotom, ring 1": outside_scans.read_arbotom_csv(options.folder),
    }
    print_header("Scan", "Method", "Result")
    for name, scan in scans.items():
        method = reconstruct(scan, **settings).method
        print_row(name, method, outside_scans.describe_held_out_error(scan, **settings))
