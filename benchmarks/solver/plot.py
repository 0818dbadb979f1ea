"""Draw each 2-D solver's error against its time, on four grids."""

import argparse
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.solver import cases
from ringtomo import hardware


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the argument for the picture's path."""
    parser.add_argument("picture", type=Path, help="such as docs/images/solvers.png")


def run(options: argparse.Namespace) -> None:
    """Time and score each solver in a speed gradient, and save the picture."""
    ours, public = cases.prepare_solvers()
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    axes = figure.subplots()
    for name, solve in (ours | public).items():
        job = partial(solve, sensors=cases.RANDOM_SENSORS)
        media = [cases.gradient_slowness(n) for n in cases.GRID_SIZES]
        milliseconds = [cases.best_cpu_seconds(job, [slowness]) * 1e3 for slowness in media]
        errors = [cases.gradient_error(solve, n) for n in cases.GRID_SIZES]
        style, width = ("o-", 2.5) if name in ours else ("s--", 1)
        axes.loglog(milliseconds, errors, style, linewidth=width, markersize=4, label=name)
    axes.set_xlabel("Time for 160 sources on one thread (ms)")
    axes.set_ylabel("RMS error of the traveltimes")
    axes.set_title(
        f"Speed gradient of 0.3, on grids of 40², 80², 160² and 320²\n{hardware.describe()}",
        size=10,
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(options.picture, dpi=110)
