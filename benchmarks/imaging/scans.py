"""Score and time the imaging of other people's scans, and time a ring of 512 sensors.

The breast is simulated, so it is scored against its truth. The trees are measured, so they are
scored on held-out picks. The times are those of the whole command.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from benchmarks.common.scores import rms
from benchmarks.common.tables import print_row
from benchmarks.common.timing import time_reconstruct_command
from benchmarks.imaging import outside_scans
from benchmarks.imaging.outside_scans import describe_held_out_error, describe_time
from ringtomo import read_scan, reconstruct, traveltimes
from ringtomo.physics.grid import Grid
from ringtomo.physics.ring.geometry import ring

SI_UNITS = "time_unit=s", "length_unit=m"
SCORED_RADIUS = 0.05  # of the breast, in m
BREAST_ROWS = {
    "breast-ring": ("breast-ring/scan.npz", "iterative"),
    "breast-ring, `method=network`": ("breast-ring/scan.npz", "network"),
    "ring.sgt": ("sgt/ring.sgt", "iterative"),
}
LARGE_RING = 512  # sensors


def print_breast_rows(folder: Path) -> None:
    """Print the RMS error in speed near the breast's centre, for each of its scans and methods."""
    truth = np.load(folder / "breast-ring" / "truth.npz")
    points = np.stack(np.meshgrid(truth["x"], truth["y"], indexing="ij"), axis=-1)
    is_scored = np.linalg.norm(points, axis=-1) <= SCORED_RADIUS
    for name, (file, method) in BREAST_ROWS.items():
        tomogram = reconstruct(read_scan(folder / file, time_unit="s", length_unit="m"), method)
        interpolate = RegularGridInterpolator((tomogram.x, tomogram.y), tomogram.speed)
        error = rms(interpolate(points[is_scored]) - truth["speed"][is_scored])
        cost = time_reconstruct_command(folder / file, f"method={method}", *SI_UNITS)
        print_row(name, f"RMSE {error:.2f} m/s", describe_time(cost))


def print_picus_row(folder: Path) -> None:
    """Print the iterative method's held-out error on the PiCUS tree."""
    path = folder / outside_scans.PICUS
    result = describe_held_out_error(read_scan(path), method="iterative")
    cost = time_reconstruct_command(path, "method=iterative")
    print_row("tree-picus", result, describe_time(cost))


def print_arbotom_row(folder: Path) -> None:
    """Print the held-out error on the Arbotom tree, and how well its two file formats agree."""
    from_csv = outside_scans.read_arbotom_csv(folder)
    from_mat = outside_scans.read_arbotom_mat(folder, ring=1)
    difference = np.nanmax(np.abs(reconstruct(from_csv).speed - reconstruct(from_mat).speed))
    error = describe_held_out_error(from_csv, method="iterative")
    cost = time_reconstruct_command(
        folder / outside_scans.ARBOTOM_PICKS,
        f"sensors={folder / outside_scans.ARBOTOM_SENSORS}",
        "method=iterative",
    )
    result = f"{error}; CSV and .mat within {difference:.2g} m/s"
    print_row("tree-arbotom, ring 1", result, describe_time(cost))


def write_large_ring(path: Path) -> None:
    """Write the scan of 512 sensors in water, round two inclusions, with 10 ns of noise."""
    x, y = Grid.square(257).coordinates
    speed = np.full((257, 257), 1500)
    speed[np.hypot(x - 0.3, y) < 0.15] += 50
    speed[np.hypot(x + 0.2, y - 0.2) < 0.3] -= 30
    radius = 0.1  # in m
    times = radius * traveltimes(1 / speed, ring(LARGE_RING), "factored")
    times += 1e-8 * np.random.default_rng(0).normal(size=times.shape)
    np.savez(path, times=times, sensors=radius * ring(LARGE_RING))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the argument for the scans' folder."""
    outside_scans.add_scans_folder(parser)


def run(options: argparse.Namespace) -> None:
    """Print each scan's score, and the time of its command."""
    outside_scans.print_scans_header()
    print_breast_rows(options.folder)
    print_picus_row(options.folder)
    print_arbotom_row(options.folder)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "ring.npz")
        write_large_ring(path)
        outside_scans.print_command_cost(f"{LARGE_RING} sensors, simulated", path, *SI_UNITS)
