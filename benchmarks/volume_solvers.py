"""The solver in 3-D against public ones, on one thread, in a medium whose times have a closed form.

    python benchmarks/volume_solvers.py [--n 64] [--sources 64]

The speed rises evenly along an oblique line. The sensors lie on nodes, since some peers take no
others, and all over a sphere. Each peer is timed on a few sources, and that time is scaled up.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from ringtomo import hardware
from ringtomo.physics.eikonal import Solver
from ringtomo.physics.grid import Grid

GRADIENT, SOME = np.array([0.1, 0.15, 0.25]), 4


def exact(points: np.ndarray) -> np.ndarray:
    """The times (k, k) along arcs of circles."""
    speeds, rise = 1 + points @ GRADIENT, np.linalg.norm(GRADIENT)
    squares = np.sum((points[:, None] - points) ** 2, axis=2)
    return np.arccosh(1 + rise**2 * squares / (2 * np.outer(speeds, speeds))) / rise


def eikonalfm(speed: np.ndarray, node: np.ndarray, order: int) -> np.ndarray:
    """The times at all nodes, with lengths in cells, as the next two give them too."""
    import eikonalfm as fm

    if order == 1:
        return fm.fast_marching(speed, tuple(node), (1, 1, 1), 1)
    distances = fm.distance(speed.shape, (1, 1, 1), tuple(node), indexing="ij")
    return fm.factored_fast_marching(speed, tuple(node), (1, 1, 1), 2) * distances


def fteikpy(speed: np.ndarray, node: np.ndarray) -> np.ndarray:
    from fteikpy import Eikonal3D

    for axis in range(3):  # it takes a speed for each cell
        speed = (np.delete(speed, 0, axis) + np.delete(speed, -1, axis)) / 2
    return Eikonal3D(speed, gridsize=(1.0, 1.0, 1.0)).solve(node.astype(float)).grid


def pykonal(speed: np.ndarray, node: np.ndarray) -> np.ndarray:
    from pykonal import EikonalSolver

    solver = EikonalSolver(coord_sys="cartesian")
    solver.velocity.min_coords, solver.velocity.node_intervals = (0, 0, 0), (1, 1, 1)
    solver.velocity.npts = speed.shape
    solver.velocity.values = speed
    solver.traveltime.values[*node], solver.unknown[*node] = 0, False
    solver.trial.push(*node)
    solver.solve()
    return solver.traveltime.values.copy()


def timed(job: Callable[[], np.ndarray], turns: int) -> tuple[float, np.ndarray]:
    """The median of some turns, after one to compile in; and the result."""
    result, seconds = job(), []
    for _ in range(turns):
        start = time.perf_counter()
        job()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--n", type=int, default=64)
    parser.add_argument("--sources", type=int, default=64)
    options = parser.parse_args()
    grid, turns = Grid.centred((options.n,) * 3), np.arange(options.sources)
    z = (2 * turns + 1) / options.sources - 1
    ring = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * turns)
    nodes = np.rint((0.9 * np.column_stack([ring.real, ring.imag, z]) + 1) / grid.spacing).astype(
        int
    )
    sensors, speed = grid.nodes[*nodes.T], 1 + grid.nodes @ GRADIENT
    truth, some = exact(sensors), np.s_[:: max(options.sources // SOME, 1)]

    def row(name: str, seconds: float, found: np.ndarray, true: np.ndarray) -> None:
        print(f"| {name} | {seconds:.2f} | {np.max(abs(found - true) / true.clip(1e-3)):.1e} |")

    def of_peer(solve: Callable[..., np.ndarray]) -> np.ndarray:
        return grid.spacing * np.array([solve(speed, node)[*nodes.T] for node in nodes[some]])

    print(hardware.describe(), "\n| Solver | Seconds | Worst relative error |\n| --- | --: | --: |")
    for scheme in "zhao", "factored":
        solver = Solver(grid.shape, sensors, scheme=scheme)
        row(f"ringtomo, {scheme}", *timed(partial(solver.times, 1 / speed, threads=1), 5), truth)
    for name, solve in {
        "eikonalfm, first order": partial(eikonalfm, order=1),
        "eikonalfm, factored": partial(eikonalfm, order=2),
        "fteikpy": fteikpy,
        "pykonal": pykonal,
    }.items():
        try:
            seconds, found = timed(partial(of_peer, solve), 2)
        except ImportError as error:
            print(f"Skipping {name}: {error}")
        else:
            row(name, seconds * len(nodes) / len(found), found, truth[some])


if __name__ == "__main__":
    main()
