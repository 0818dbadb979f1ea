"""Score the picks of a simulated wave field in water, and the picture made from them."""

import argparse
from pathlib import Path

import numpy as np

import ringtomo
from benchmarks.common.fast_marching import times_from_source
from benchmarks.common.scores import rms_ignoring_nan, speed_at
from benchmarks.picking.scores import describe_calibration
from ringtomo.physics.grid import Grid

WATER_SPEED = 1500  # in m/s


def first_arrivals(sensors: np.ndarray, grid: Grid, speed: np.ndarray) -> np.ndarray:
    """Return the times (k, k) in s between sensors (k, 2), through a map that is NaN in water."""
    fine = Grid.around(1.05 * sensors, grid.spacing / 4)
    fine_speed = grid.sample(np.nan_to_num(speed, nan=WATER_SPEED), fine.nodes)
    return np.array([times_from_source(fine, fine_speed, source, sensors) for source in sensors])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the argument for the data's folder."""
    parser.add_argument("folder", type=Path, help="holds object.npz, water.npz and truth.npz")


def run(options: argparse.Namespace) -> None:
    """Pick and image the ring. Print the picture's error, and that of the picks."""
    folder = options.folder
    picks = ringtomo.pick(
        folder / "object.npz", reference=folder / "water.npz", background_speed=WATER_SPEED
    )
    tomogram = ringtomo.reconstruct(picks.scan())
    truth = np.load(folder / "truth.npz")
    x, y, true_speed = truth["x"], truth["y"], truth["speed"]
    grid = Grid(true_speed.shape, (x[0], y[0]), x[1] - x[0])
    error = rms_ignoring_nan(speed_at(tomogram, grid.nodes) - true_speed)
    print(f"The RMS error is {error:.2f} m/s.", picks.describe())

    true_times = first_arrivals(np.load(folder / "object.npz")["sensors"], grid, true_speed)
    calibration = describe_calibration(picks.times - true_times.ravel(), picks.errors)
    print(f"Against first arrivals, picks are {calibration}.")
