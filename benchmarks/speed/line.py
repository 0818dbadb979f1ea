"""Time the imaging of a refraction line, beside pyGIMLi if that is installed.

The ground is soil on till on rock, with rolling interfaces. Each program first images a small line,
so nothing is left to import. pyGIMLi has its default settings, and is told the picks' true error.
"""

import argparse
import logging
from importlib.util import find_spec

import numpy as np

from benchmarks.common.scores import rms, speed_at
from benchmarks.common.timing import peak_kb, timed
from ringtomo import Scan, Tomogram, reconstruct, traveltimes
from ringtomo.physics.grid import Grid

SPACING = 2.0  # between geophones, in m
NOISE = 0.015
MOST_GEOPHONES_FOR_PYGIMLI = 96


def ground_height(x: np.ndarray) -> np.ndarray:
    """Return the height of the surface in m, at distances x in m along the line."""
    return 100 + 0.03 * x + 1.5 * np.sin(x / 23)


def true_speed(x: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Return the speed in m/s, at distances x along the line and depths below the surface, in m."""
    in_air = depth < -0.5
    in_soil = depth < 2.5 + np.sin(x / 13)
    in_till = depth < 9 + 3 * np.cos(x / 19)
    return np.select([in_air, in_soil, in_till], [200, 500, 1400], default=3000 + 10 * depth)


def simulate_line(n_geophones: int, n_shots: int, n_live: int | None = None) -> Scan:
    """Simulate a line's picks. ``n_live`` geophones to each side of a shot hear it, or else all."""
    shots = np.linspace(0, n_geophones, n_shots).round() - 0.5
    along = SPACING * np.r_[shots, np.arange(n_geophones)]
    sensors = np.column_stack([along, ground_height(along)])

    # The solver's grid is centred on the origin, and its unit is half the line's length.
    length = np.ptp(along)
    unit = length / 2
    centre = np.array([along.min() + unit, sensors[:, 1].max() - 0.24 * length])
    grid = Grid.centred((4 * n_geophones + 1, 2 * n_geophones + 1))
    x = centre[0] + unit * grid.coordinates[0]
    y = centre[1] + unit * grid.coordinates[1]
    slowness = unit / true_speed(x, ground_height(x) - y)
    points = (sensors - centre) / unit

    times = np.full((len(sensors), len(sensors)), np.nan)
    times[:n_shots, n_shots:] = traveltimes(
        slowness, points[:n_shots], "factored", receivers=points[n_shots:]
    )
    if n_live:
        times[abs(along[:, None] - along) > SPACING * n_live] = np.nan
    return Scan(sensors, times * np.random.default_rng(0).normal(1, NOISE, times.shape))


def log_speed_error(tomogram: Tomogram, n_geophones: int) -> float:
    """Return the RMS of the log of a tomogram's speed over the truth's, down to 15 m."""
    along = np.linspace(0, SPACING * (n_geophones - 1), 400)
    x, depth = np.meshgrid(along, np.arange(0.1, 15, 0.2))
    speed = speed_at(tomogram, np.stack([x, ground_height(x) - depth], axis=-1))
    return rms(np.log(speed / true_speed(x, depth)))


def invert_with_pygimli(scan: Scan) -> None:
    """Invert a line with pyGIMLi's default settings, and throw the result away."""
    import pygimli
    from pygimli.physics.traveltime import DataContainerTT, TravelTimeManager

    data = DataContainerTT()
    order = np.argsort(scan.sensors[:, 0])
    for sensor in scan.sensors[order]:
        data.createSensor(sensor)
    times = scan.times[np.ix_(order, order)]
    shots, geophones = np.nonzero(np.isfinite(times))
    data.resize(len(shots))
    data["s"] = shots
    data["g"] = geophones
    data["t"] = times[shots, geophones]
    data["err"] = NOISE * data["t"]
    data["valid"] = np.ones(len(shots))
    pygimli.setLogLevel(logging.ERROR)
    TravelTimeManager(data).invert(verbose=False)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the size of the line."""
    parser.add_argument("--geophones", type=int, default=48)
    parser.add_argument("--shots", type=int, default=14)
    parser.add_argument(
        "--live", type=int, help="geophones with picks to each side of a shot (default: all)"
    )


def run(options: argparse.Namespace) -> None:
    """Print ringtomo's time, memory and error on the line, and pyGIMLi's time."""
    scan = simulate_line(options.geophones, options.shots, options.live)
    warm_up = simulate_line(12, 3)
    reconstruct(warm_up)
    tomogram, seconds = timed(reconstruct, scan)
    gigabytes = peak_kb() / 1e6
    error = log_speed_error(tomogram, options.geophones)
    print(
        f"ringtomo: {seconds:.2f} s, {gigabytes:.2f} GB, an error of {error:.3f} down to 15 m; "
        f"{tomogram}"
    )
    if find_spec("pygimli") and options.geophones <= MOST_GEOPHONES_FOR_PYGIMLI:
        invert_with_pygimli(warm_up)
        _, seconds = timed(invert_with_pygimli, scan)
        print(f"pyGIMLi: {seconds:.2f} s")
