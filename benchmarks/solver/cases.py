"""The 2-D problems that the solvers are given, and how a solver is timed and scored on them."""

import os
import time
from collections.abc import Callable
from functools import partial

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common.scores import rms
from benchmarks.common.timing import timed
from benchmarks.solver import peers
from ringtomo import traveltimes
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.ring.geometry import ring

SCHEMES = "zhao", "factored"
N_NODES = 160  # along each side of the paper's grid, which covers [-1, 1]²
GRID_SIZES = 40, 80, 160, 320
GRADIENT = 0.3  # how much the speed rises in a unit of length
GRADIENT_ANGLE = 0.5  # in radians, oblique to the grid
TURNS = 7
TIMING_WINDOW = 0.5  # in s

RING_SENSORS = ring(160)
_RANDOM_ANGLES = np.random.default_rng(0).uniform(0, 2 * np.pi, 160)
RANDOM_SENSORS = np.column_stack([np.cos(_RANDOM_ANGLES), np.sin(_RANDOM_ANGLES)])

SolveFunction = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From slowness (n, n) and sensors (k, 2) to times (k, k), and the positions that they are for."""


def use_one_thread() -> None:
    """Hold numba, and every numerical library that is loaded so far, to one thread."""
    os.environ["NUMBA_NUM_THREADS"] = "1"
    numba.config.reload_config()
    threadpool_limits(1)


def mixture_phantoms(n: int = N_NODES) -> list[np.ndarray]:
    """Return four slowness maps (n, n) from the paper's mixture of ellipses."""
    family = Ellipses(family="mixture", n_ellipses=4)
    return [1 + family.paint(family.draw(np.random.default_rng(seed)), n) for seed in range(4)]


def gradient_slowness(n: int, angle: float = GRADIENT_ANGLE) -> np.ndarray:
    """Return the slowness (n, n) of a medium whose speed rises linearly in one direction."""
    x = np.linspace(-1, 1, n)
    return 1 / (1 + GRADIENT * (np.cos(angle) * x[:, None] + np.sin(angle) * x))


def exact_gradient_times(points: np.ndarray, speeds: np.ndarray, gradient: float) -> np.ndarray:
    """Return the closed-form times (k, k) between points (k, d) where the speed rises linearly.

    ``speeds`` (k,) are those at the points, and ``gradient`` is the rise in a unit of length.
    """
    squared_distances = np.sum((points[:, None] - points) ** 2, axis=2)
    speed_products = np.outer(speeds, speeds)
    return np.arccosh(1 + gradient**2 * squared_distances / (2 * speed_products)) / gradient


def gradient_error(solve: SolveFunction, n: int, angle: float = GRADIENT_ANGLE) -> float:
    """Return a solver's RMS error in a speed gradient, on n² nodes with sensors at random."""
    times, points = solve(gradient_slowness(n, angle), RANDOM_SENSORS)
    speeds = 1 + GRADIENT * points @ (np.cos(angle), np.sin(angle))
    return rms(times - exact_gradient_times(points, speeds, GRADIENT))


def best_cpu_seconds(
    job: Callable[[np.ndarray], object], media: list[np.ndarray], repeats: int = 5
) -> float:
    """Return a job's mean CPU time on a medium, from the best of several calls on each.

    A medium is given no further call once its calls have taken half a second.
    """
    best = []
    for slowness in media:
        runs: list[float] = []
        while len(runs) < repeats and sum(runs) < TIMING_WINDOW:
            _, seconds = timed(job, slowness, clock=time.process_time)
            runs.append(seconds)
        best.append(min(runs))
    return float(np.mean(best))


def solve_with_ringtomo(
    scheme: str, slowness: np.ndarray, sensors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the times (k, k) by one of ringtomo's schemes, and the sensors (k, 2) unmoved."""
    return traveltimes(slowness, sensors, scheme), sensors


def solve_with_peer(
    peer: peers.Peer, slowness: np.ndarray, sensors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a public solver's times (k, k), and the nodes (k, 2) that the sensors moved to."""
    spacing = peers.node_spacing(slowness)
    nodes = np.rint((sensors + 1) / spacing).astype(int)
    return peer(slowness, nodes), nodes * spacing - 1


def prepare_solvers() -> tuple[dict[str, SolveFunction], dict[str, SolveFunction]]:
    """Return ringtomo's solvers and the public ones by name, each compiled and on one thread."""
    ours = {f"ringtomo, {scheme}": partial(solve_with_ringtomo, scheme) for scheme in SCHEMES}
    use_one_thread()  # before fteikpy starts numba's threads, whose count is then fixed
    public = {name: partial(solve_with_peer, peer) for name, peer in peers.available().items()}
    threadpool_limits(1)  # for the libraries that the public solvers have loaded
    for solve in (ours | public).values():
        solve(gradient_slowness(16, 0), RING_SENSORS[:2])
    return ours, public
