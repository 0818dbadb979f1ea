"""Score two methods on held-out picks of a measured panel between two boreholes.

The folder holds panel.npz, with each trace's sources and receivers in m, and picks.npz, with its
times in s. Every fifth pick is held out, in five folds.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common.scores import FOLDS, reconstruct_from_pairs, rms

METHODS = {"default": None, "iterative": "iterative"}


def read_panel(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Read the panel's stations (k, 2) in m, each trace's pair of them (m, 2), and times in s."""
    panel = np.load(folder / "panel.npz")
    positions = np.vstack([panel["sources"], panel["receivers"]]).round(3)
    stations, indices = np.unique(positions, axis=0, return_inverse=True)
    return stations, indices.reshape(2, -1).T, np.load(folder / "picks.npz")["times"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments for the data's folder and the picture."""
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plot", type=Path, help="draw each method's last fold in this file")


def run(options: argparse.Namespace) -> None:
    """Print each method's RMS error on the held-out picks, and perhaps save their pictures."""
    sensors, pairs, times = read_panel(options.folder)
    figure = Figure(layout="constrained")
    for axes, (name, method) in zip(figure.subplots(1, 2), METHODS.items(), strict=True):
        errors = []
        for fold in range(FOLDS):
            is_held_out = np.arange(len(times)) % FOLDS == fold
            tomogram = reconstruct_from_pairs(
                sensors, pairs[~is_held_out], times[~is_held_out], method=method
            )
            errors.extend(tomogram.predicted[*pairs[is_held_out].T] - times[is_held_out])
        print(f"{name}: {1e9 * rms(np.array(errors)):.2f} ns, by {tomogram.method}.")
        figure.colorbar(axes.pcolormesh(tomogram.x, tomogram.y, tomogram.speed.T))
        axes.set(title=tomogram.method, aspect=1)
    if options.plot:
        figure.savefig(options.plot)
