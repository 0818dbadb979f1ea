"""Time ringtomo's eikonal solver beside the public ones, and measure everyone's error.

python benchmarks/solvers.py [--ratios | --plot docs/images/solvers.png]
"""

import argparse
import os
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numba
import numpy as np
import solver_limit
import solver_peers
import solver_processes
from matplotlib.figure import Figure
from plain_sweep import plain_traveltimes
from threadpoolctl import threadpool_limits

from ringtomo import hardware, traveltimes
from ringtomo.physics.eikonal import Solver
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.ring.geometry import ring

N, GRADIENT = 160, 0.3
SCHEMES = ("zhao", "factored")
TURNS = 7
SENSORS = ring(160)
_ANGLES = np.random.default_rng(0).uniform(0, 2 * np.pi, 160)
RANDOM_SENSORS = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]

Method = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From slowness and sensors to the times, and the positions that they were solved for."""


def phantoms(n: int = N) -> list[np.ndarray]:
    family = Ellipses(family="mixture", n_ellipses=4)
    return [1 + family.paint(family.draw(np.random.default_rng(seed)), n) for seed in range(4)]


def seconds(
    job: Callable[[np.ndarray], object], media: list[np.ndarray], repeats: int = 5
) -> float:
    """CPU time per medium. Each takes its best of the repeats that start within half a second."""
    best = []
    for slowness in media:
        runs: list[float] = []
        while len(runs) < repeats and sum(runs) < 0.5:
            start = time.process_time()
            job(slowness)
            runs.append(time.process_time() - start)
        best.append(min(runs))
    return float(np.mean(best))


def mean_seconds(job: Callable[[], object]) -> float:
    """CPU time per call over half a second, so that a quick job is as exposed to load as a slow."""
    calls, start = 0, time.process_time()
    while (spent := time.process_time() - start) < 0.5:
        job()
        calls += 1
    return spent / calls


def ours(scheme: str, slowness: np.ndarray, sensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return traveltimes(slowness, sensors, scheme), sensors


def theirs(
    peer: solver_peers.Peer, slowness: np.ndarray, sensors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    spacing = 2 / (len(slowness) - 1)
    nodes = np.rint((sensors + 1) / spacing).astype(int)
    return peer(slowness, nodes), nodes * spacing - 1


def gradient_medium(n: int, angle: float) -> np.ndarray:
    x = np.linspace(-1, 1, n)
    return 1 / (1 + GRADIENT * (np.cos(angle) * x[:, None] + np.sin(angle) * x))


def gradient_error(method: Method, n: int, angle: float = 0.5) -> float:
    """RMS error against the analytic times where speed rises linearly in one direction."""
    times, points = method(gradient_medium(n, angle), RANDOM_SENSORS)
    speed = 1 + GRADIENT * points @ (np.cos(angle), np.sin(angle))
    squared = np.sum((points[:, None] - points) ** 2, axis=2)
    exact = np.arccosh(1 + GRADIENT**2 * squared / (2 * np.outer(speed, speed))) / GRADIENT
    return float(np.sqrt(np.mean((times - exact) ** 2)))


def compare(methods: dict[str, Method]) -> None:
    print(
        f"\n{len(SENSORS)} sources, {N}² grid, one thread. Time: mixture phantoms. Error: gradient."
    )
    turns: dict[str, list[float]] = {name: [] for name in methods}
    # The closest rivals take turns, so that a change in the machine's load falls on all alike.
    rivals = [name for name in methods if name.startswith(("ringtomo", "eikonalfm"))]
    for names in [*[rivals] * (TURNS - 1), methods]:
        for slowness, name in product(phantoms(), names):
            turns[name].append(mean_seconds(partial(methods[name], slowness, SENSORS)))
    took = {name: np.mean(times) for name, times in turns.items()}
    print(f"{'':24}{'ms':>9}{'RMS error':>11}{'÷ zhao':>9}{'÷ factored':>12}")
    for name, method in methods.items():
        zhao, factored = (took[name] / took[f"ringtomo, {scheme}"] for scheme in SCHEMES)
        error = gradient_error(method, N)
        print(f"{name:24}{took[name] * 1e3:9.1f}{error:11.1e}{zhao:9.1f}{factored:12.1f}")


def accuracy() -> None:
    gap = max(
        np.abs(traveltimes(s, SENSORS) - plain_traveltimes(s, SENSORS)).max() for s in phantoms()
    )
    print(f"\nzhao, largest difference from a converged plain sweep: {gap:.1e}")
    for scheme in SCHEMES:
        print(f"{scheme}: {solver_limit.report(phantoms(), SENSORS, scheme)}")

    factored, grids = partial(ours, "factored"), (40, 80, 160, 320)
    angles = np.arange(8) * (np.pi / 4 + 0.05)
    errors = np.array([[gradient_error(factored, n, angle) for angle in angles] for n in grids])
    order = -np.polyfit(np.log(np.subtract(grids, 1)), np.log(errors), 1)[0].max()
    distance = np.linalg.norm(RANDOM_SENSORS[:, None] - RANDOM_SENSORS, axis=2)
    constant = np.abs(factored(np.ones((N, N)), RANDOM_SENSORS)[0] - distance).max()
    print(f"factored, RMS error at {N}², worst of 8 directions: {errors[grids.index(N)].max():.1e}")
    print(f"factored, order from 40² to 320², worst of 8 directions: {order:.2f}")
    print(f"factored, largest error in a constant medium: {constant:.1e}")


def derivative(scheme: str) -> None:
    solver, media, rng = Solver(N, SENSORS, scheme=scheme), phantoms(), np.random.default_rng(0)
    x = np.linspace(-1, 1, N)
    change, weights = np.sin(3 * x[:, None] + 1) * np.cos(5 * x), rng.normal(size=(160, 160))
    linear, step = solver.linearise(media[0]), 1e-3
    tangent = linear.jvp(change)
    dot = abs(np.vdot(linear.vjp(weights), change) / np.vdot(tangent, weights) - 1)
    difference = solver.times(media[0] + step * change) - solver.times(media[0] - step * change)
    miss = np.abs(difference / (2 * step) - tangent).mean() / np.abs(tangent).mean()

    jobs = (
        solver.times,
        lambda slowness: solver.linearise(slowness).vjp(weights),
        lambda slowness: solver.linearise(slowness).jvp(change),
    )
    # In turns, so that a change in the machine's load falls on all three alike.
    turns = [[seconds(job, media, repeats=1) for job in jobs] for _ in range(7)]
    solve, both, jvp = np.median(turns, axis=0)
    print(
        f"{scheme}, in solves of {solve * 1e3:.1f} ms: value and gradient {both / solve:.2f}, "
        f"value and jvp {jvp / solve:.2f}; dot product {dot:.0e}, finite differences {miss:.0e}"
    )


def scaling(scheme: str) -> None:
    costs = {}
    for n in (160, 256, 512):
        solver = Solver(n, SENSORS, scheme=scheme)
        costs[n] = seconds(solver.times, phantoms(n)) / solver.inside.sum() / len(SENSORS)
    listed = ", ".join(f"{cost * 1e9:.2f} at {n}²" for n, cost in costs.items())
    spread = max(costs.values()) / min(costs.values())
    print(f"{scheme}, ns per node and source: {listed} (a factor of {spread:.2f})")


def memory() -> None:
    peaks = []
    for count in (160, 1600):
        solver = Solver(N, ring(count), SENSORS)
        tracemalloc.start()
        times = solver.times(np.ones((N, N)))
        peaks.append(
            f"{(tracemalloc.get_traced_memory()[1] - times.nbytes) / 1e6:.1f} MB for {count}"
        )
        tracemalloc.stop()
    print(f"Peak memory of a solve, less its result: {', '.join(peaks)} sources")


def processes() -> None:
    turns = [[solver_processes.samples_per_second(n) for n in (1, 2)] for _ in range(TURNS)]
    one, two = np.median(turns, axis=0)
    print(f"Samples per second: {one:.0f} on one thread, {two:.0f} on two ({two / one:.2f}×)")
    for scheme in SCHEMES:
        warm = solver_processes.warm_start(scheme)
        cold = solver_processes.start_without_cache(scheme)
        print(f"{scheme}, first times of a process: {warm:.2f} s; with no cache {cold:.2f} s")


def plot(methods: dict[str, Method], path: Path) -> None:
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    axes = figure.subplots()
    for name, method in methods.items():
        grids, own = (40, 80, 160, 320), name.startswith("ringtomo")
        job = partial(method, sensors=RANDOM_SENSORS)
        took = [seconds(job, [gradient_medium(n, 0.5)]) * 1e3 for n in grids]
        errors = [gradient_error(method, n) for n in grids]
        axes.loglog(took, errors, "o-" if own else "s--", lw=2.5 if own else 1, ms=4, label=name)
    axes.set_xlabel("Time for 160 sources on one thread (ms)")
    axes.set_ylabel("RMS error of the traveltimes")
    axes.set_title(
        f"Speed gradient of 0.3, on grids of 40², 80², 160² and 320²\n{hardware.describe()}",
        size=10,
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", type=Path, help="draw error against time here, and do no more")
    parser.add_argument("--ratios", action="store_true", help="time the solvers, and do no more")
    options = parser.parse_args()

    print(hardware.describe())
    os.environ["NUMBA_NUM_THREADS"] = "1"
    numba.config.reload_config()
    methods: dict[str, Method] = {f"ringtomo, {name}": partial(ours, name) for name in SCHEMES}
    methods |= {name: partial(theirs, peer) for name, peer in solver_peers.available().items()}
    threadpool_limits(1)
    for method in methods.values():
        method(gradient_medium(16, 0), SENSORS[:2])  # compiles what needs it
    if options.plot:
        plot(methods, options.plot)
        return
    compare(methods)
    if options.ratios:
        return
    accuracy()
    for measure in (derivative, scaling):
        print()
        for scheme in SCHEMES:
            measure(scheme)
    memory()
    processes()


if __name__ == "__main__":
    main()
