"""Time ringtomo's 3-D solver beside the public ones, and measure each one's error.

The speed rises evenly along an oblique line, so the times have a closed form. The sensors lie all
over a sphere, and on nodes, since some peers take no others. Each peer is timed on a few sources,
and that time is scaled up. All run on one thread.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.common.tables import print_header, print_row
from benchmarks.common.timing import timed
from benchmarks.solver.cases import SCHEMES, exact_gradient_times
from benchmarks.solver.peers import pykonal_field
from ringtomo import hardware
from ringtomo.physics.eikonal import Solver
from ringtomo.physics.grid import Grid

GRADIENT = np.array([0.1, 0.15, 0.25])
PEER_SOURCES = 4
UNIT_CELL = 1.0, 1.0, 1.0

FieldSolver = Callable[[np.ndarray, tuple[int, int, int]], np.ndarray]
"""From speed (n, n, n) and a source's node to the times at every node, with lengths in cells."""


def eikonalfm_first_order_field(speed: np.ndarray, source: tuple[int, int, int]) -> np.ndarray:
    """Return the times from a source's node to all nodes, by eikonalfm's first-order marching."""
    import eikonalfm

    return eikonalfm.fast_marching(speed, source, UNIT_CELL, 1)


def eikonalfm_factored_field(speed: np.ndarray, source: tuple[int, int, int]) -> np.ndarray:
    """Return the times from a source's node to all nodes, by eikonalfm's factored marching."""
    import eikonalfm

    distances = eikonalfm.distance(speed.shape, UNIT_CELL, source, indexing="ij")
    return eikonalfm.factored_fast_marching(speed, source, UNIT_CELL, 2) * distances


def fteikpy_field(speed: np.ndarray, source: tuple[int, int, int]) -> np.ndarray:
    """Return the times from a source's node to all nodes, by fteikpy."""
    from fteikpy import Eikonal3D

    for axis in range(3):  # fteikpy takes a speed for each cell
        speed = (np.delete(speed, 0, axis) + np.delete(speed, -1, axis)) / 2
    return Eikonal3D(speed, gridsize=UNIT_CELL).solve(np.array(source, float)).grid


PEERS: dict[str, FieldSolver] = {
    "eikonalfm, first order": eikonalfm_first_order_field,
    "eikonalfm, factored": eikonalfm_factored_field,
    "fteikpy": fteikpy_field,
    "pykonal": partial(pykonal_field, spacing=1),
}


def fibonacci_sphere(count: int) -> np.ndarray:
    """Return points (count, 3) that are evenly spread over the unit sphere."""
    steps = np.arange(count)
    z = (2 * steps + 1) / count - 1
    golden_angle = np.pi * (3 - np.sqrt(5))
    horizontal = np.sqrt(1 - z**2) * np.exp(1j * golden_angle * steps)
    return np.column_stack([horizontal.real, horizontal.imag, z])


def median_seconds(job: Callable[[], np.ndarray], runs: int) -> tuple[np.ndarray, float]:
    """Return a job's result, and its median wall time in some runs after a first that compiles."""
    result = job()
    return result, float(np.median([timed(job)[1] for _ in range(runs)]))


def print_solver_row(name: str, seconds: float, times: np.ndarray, exact: np.ndarray) -> None:
    """Print a table's row with a solver's seconds, and the worst relative error of its times."""
    error = np.max(abs(times - exact) / exact.clip(1e-3))
    print_row(name, f"{seconds:.2f}", f"{error:.1e}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the size of the problem."""
    parser.add_argument("--n", type=int, default=64, help="nodes along each side of the cube")
    parser.add_argument("--sources", type=int, default=64)


def run(options: argparse.Namespace) -> None:
    """Print each solver's time for all the sources, and its worst relative error."""
    grid = Grid.centred((options.n,) * 3)
    nodes = np.rint((0.9 * fibonacci_sphere(options.sources) + 1) / grid.spacing).astype(int)
    sensors = grid.nodes[*nodes.T]
    speed = 1 + grid.nodes @ GRADIENT
    exact = exact_gradient_times(sensors, 1 + sensors @ GRADIENT, np.linalg.norm(GRADIENT))

    print(hardware.describe())
    print_header("Solver", "Seconds", "Worst relative error")
    for scheme in SCHEMES:
        solver = Solver(grid.shape, sensors, scheme=scheme)
        times, seconds = median_seconds(partial(solver.times, 1 / speed, threads=1), runs=5)
        print_solver_row(f"ringtomo, {scheme}", seconds, times, exact)

    stride = max(options.sources // PEER_SOURCES, 1)

    def solve_some_sources(peer: FieldSolver) -> np.ndarray:
        times_in_cells = [peer(speed, tuple(source))[*nodes.T] for source in nodes[::stride]]
        return grid.spacing * np.array(times_in_cells)

    for name, peer in PEERS.items():
        try:
            times, seconds = median_seconds(partial(solve_some_sources, peer), runs=2)
        except ImportError as error:
            print(f"Skipping {name}: {error}")
        else:
            print_solver_row(name, seconds * len(nodes) / len(times), times, exact[::stride])
