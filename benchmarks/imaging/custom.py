"""Train a net for one rig on maps of one material, and set it against the iterative method.

The scan gives the rig, which for concrete may be in 3-D. The folder gets 1,000 maps and the run,
and a run that is there already is only scored. The scans to score are of further maps, which
eikonalfm simulates with 0.5% of noise. A picture's error is its RMS error in speed over the truth's
standard deviation.
"""

import argparse
from pathlib import Path

import numpy as np

import ringtomo
from benchmarks.common.command import with_progress
from benchmarks.common.fast_marching import times_from_source
from benchmarks.common.scores import rms, speed_at
from benchmarks.common.timing import timed
from benchmarks.imaging import materials
from ringtomo import Scan, Tomogram, hardware, reconstruct
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid

NOISE = 0.005
N_MAPS = 1000
# The nodes along the longest side of a map and of the solver's grid, by the number of dimensions.
MAP_NODES = {2: 128, 3: 40}
SOLVER_NODES = {2: 257, 3: 65}
MATERIALS = {
    ("concrete", 2): materials.concrete,
    ("concrete", 3): materials.solid_concrete,
    ("beds", 2): materials.beds,
}


class RandomMaps:
    """Random maps of one material's speed, on a grid that covers a rig's sensors."""

    def __init__(self, rig: Scan, material: str) -> None:
        length = np.ptp(rig.sensors, axis=0).max()
        self.grid = Grid.around(rig.sensors, length / (MAP_NODES[rig.dimensions] - 1))
        self._coordinates = [(axis - axis.mean()) / length * 2 for axis in self.grid.coordinates]
        self._material = MATERIALS[material, rig.dimensions]
        self._typical_speed = rig.typical_speed

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw one map: the speed in m/s at the grid's nodes."""
        return self._typical_speed * self._material(rng, *self._coordinates)

    def write(self, folder: Path) -> None:
        """Write the 1,000 maps to train on, as .npy files in a folder."""
        folder.mkdir(parents=True, exist_ok=True)
        for number in range(N_MAPS):
            speed = self.draw(np.random.default_rng([0, number]))
            np.save(folder / f"{number:04}.npy", speed.astype(np.float32))


def simulate_scan(rig: Scan, grid: Grid, speed: np.ndarray, rng: np.random.Generator) -> Scan:
    """Return the noisy scan that a rig's pairs give through a map of speed, by eikonalfm."""
    length = np.ptp(rig.outline, axis=0).max()
    fine = Grid.around(rig.outline, length / (SOLVER_NODES[rig.dimensions] - 1))
    fine_speed = grid.sample(speed, fine.nodes)
    is_timed = np.isfinite(rig.times)
    times = np.full(rig.times.shape, np.nan)
    for source in np.flatnonzero(is_timed.any(axis=1)):
        times[source] = times_from_source(fine, fine_speed, rig.sensors[source], rig.sensors)
    picks = times * rng.normal(1, NOISE, times.shape)
    return Scan(rig.sensors, np.where(is_timed, picks, np.nan))


def relative_error(tomogram: Tomogram, grid: Grid, truth: np.ndarray) -> float:
    """Return a tomogram's RMS error against a true map of speed, over that map's deviation."""
    if tomogram.z is None:  # a section is scored on the whole box round its sensors
        is_scored = np.ones(truth.shape, bool)
    else:
        is_scored = polygon.distance_outside(tomogram.scan.outline, grid.nodes) < grid.spacing
    errors = speed_at(tomogram, grid.nodes) - truth
    return rms(errors[is_scored]) / truth[is_scored].std()


def train_net(rig: Scan, maps: RandomMaps, run_folder: Path, options: argparse.Namespace) -> None:
    """Write the maps, train a net for the rig on them in ``run_folder``, and print the time."""
    maps_folder = options.folder / "maps"
    maps.write(maps_folder)
    overrides = [
        "experiment=custom",
        f"acquisition.like={options.scan}",
        f"acquisition.dimensions={rig.dimensions}",
        "phantom=images",
        f"phantom.path={maps_folder}",
        f"phantom.width={np.ptp(maps.grid.axes[0])}",
        f"data.dir={options.folder}",
        f"hydra.run.dir={run_folder}",
        *options.overrides,
    ]
    # Importing the trainer is part of the job, so the lambda keeps that within the time.
    _, seconds = timed(lambda: ringtomo.train(*overrides))
    print(f"Simulated, trained and tested in {seconds / 60:.1f} minutes.")


def print_comparison(rig: Scan, maps: RandomMaps, run_folder: Path, count: int, seed: int) -> None:
    """Print the errors of a run's net and of the iterative method, on ``count`` fresh maps."""
    net = ringtomo.load_model(run_folder)
    net_errors, iterative_errors, n_warned = [], [], 0
    for number in with_progress(range(count), "Imaging"):
        rng = np.random.default_rng([seed, number])
        truth = maps.draw(rng)
        scan = simulate_scan(rig, maps.grid, truth, rng)
        by_net = reconstruct(scan, checkpoint=net)
        net_errors.append(relative_error(by_net, maps.grid, truth))
        iterative_errors.append(relative_error(reconstruct(scan, "iterative"), maps.grid, truth))
        if by_net.warnings:
            n_warned += 1
    net_error, iterative_error = np.mean(net_errors), np.mean(iterative_errors)
    n_wins = np.less(net_errors, iterative_errors).sum()
    print(
        f"Error: the net {net_error:.3f}, the iterative method {iterative_error:.3f}, a ratio of "
        f"{net_error / iterative_error:.2f}. The net is the better on {n_wins}, and warns on "
        f"{n_warned}."
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments for the rig, the material, the training and the scans to score."""
    parser.add_argument("scan", help="a scan whose sensors and pairs are the rig")
    parser.add_argument("material", choices=["concrete", "beds"])
    parser.add_argument("folder", type=Path, help="for the maps and the run")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="for ringtomo-train")
    parser.add_argument("--scans", type=int, default=100, help="how many to score")
    parser.add_argument("--seed", type=int, default=1, help="of the scans; the maps' is 0")
    parser.add_argument("--dimensions", type=int, choices=[2, 3], default=2)


def run(options: argparse.Namespace) -> None:
    """Train the net unless its run exists, and print its error beside the iterative method's."""
    rig = ringtomo.read_scan(options.scan, dimensions=options.dimensions)
    if (options.material, rig.dimensions) not in MATERIALS:
        raise SystemExit(f"There are no maps of {options.material} in {rig.dimensions}-D.")
    maps = RandomMaps(rig, options.material)
    run_folder = options.folder / "run"
    print(hardware.describe())
    if not run_folder.exists():
        train_net(rig, maps, run_folder, options)
    print_comparison(rig, maps, run_folder, options.scans, options.seed)
