"""Measure each scheme's accuracy, derivatives, scaling, memory and start-up time."""

import argparse
import tracemalloc
from functools import partial

import numpy as np

from benchmarks.common.timing import in_turns
from benchmarks.solver import cases, processes
from benchmarks.solver.cases import N_NODES, RANDOM_SENSORS, RING_SENSORS, SCHEMES
from benchmarks.solver.kernel_profile import print_kernel_profile
from ringtomo import hardware, traveltimes
from ringtomo.physics.eikonal import Solver
from ringtomo.physics.ring.geometry import ring
from tests.references.plain_sweep import plain_traveltimes


def print_zhao_accuracy() -> None:
    """Print the largest difference between the scheme zhao and the textbook's fast sweeping."""
    differences = [
        traveltimes(slowness, RING_SENSORS) - plain_traveltimes(slowness, RING_SENSORS)
        for slowness in cases.mixture_phantoms()
    ]
    print(f"zhao, largest difference from a converged plain sweep: {np.abs(differences).max():.1e}")


def print_factored_accuracy() -> None:
    """Print the factored scheme's error and order in a gradient, and its error at one speed."""
    solve = partial(cases.solve_with_ringtomo, "factored")
    angles = np.arange(8) * (np.pi / 4 + 0.05)
    errors = {
        n: [cases.gradient_error(solve, n, angle) for angle in angles] for n in cases.GRID_SIZES
    }
    print(f"factored, RMS error at {N_NODES}², worst of 8 directions: {max(errors[N_NODES]):.1e}")

    n_cells = np.array(cases.GRID_SIZES) - 1
    slopes, _ = np.polyfit(np.log(n_cells), np.log(list(errors.values())), 1)
    print(f"factored, order from 40² to 320², worst of 8 directions: {-slopes.max():.2f}")

    distances = np.linalg.norm(RANDOM_SENSORS[:, None] - RANDOM_SENSORS, axis=2)
    times = traveltimes(np.ones((N_NODES, N_NODES)), RANDOM_SENSORS, "factored")
    print(f"factored, largest error in a constant medium: {np.abs(times - distances).max():.1e}")


def print_derivative_checks(scheme: str) -> None:
    """Print the cost of a scheme's derivatives, and their gaps in two standard tests."""
    solver, media = Solver(N_NODES, RING_SENSORS, scheme=scheme), cases.mixture_phantoms()
    x = np.linspace(-1, 1, N_NODES)
    direction = np.sin(3 * x[:, None] + 1) * np.cos(5 * x)
    weights = np.random.default_rng(0).normal(size=(len(RING_SENSORS), len(RING_SENSORS)))

    linearisation = solver.linearise(media[0])
    tangent, gradient = linearisation.jvp(direction), linearisation.vjp(weights)
    dot_product_gap = abs(np.vdot(gradient, direction) / np.vdot(tangent, weights) - 1)
    step = 1e-3
    ahead = solver.times(media[0] + step * direction)
    behind = solver.times(media[0] - step * direction)
    difference_gap = np.abs((ahead - behind) / (2 * step) - tangent).mean() / np.abs(tangent).mean()

    jobs = {
        "solve": solver.times,
        "vjp": lambda slowness: solver.linearise(slowness).vjp(weights),
        "jvp": lambda slowness: solver.linearise(slowness).jvp(direction),
    }
    timers = {
        name: partial(cases.best_cpu_seconds, job, media, repeats=1) for name, job in jobs.items()
    }
    seconds = {name: np.median(values) for name, values in in_turns(timers, cases.TURNS).items()}
    print(
        f"{scheme}, in solves of {seconds['solve'] * 1e3:.1f} ms: "
        f"value and gradient {seconds['vjp'] / seconds['solve']:.2f}, "
        f"value and jvp {seconds['jvp'] / seconds['solve']:.2f}; "
        f"dot product {dot_product_gap:.0e}, finite differences {difference_gap:.0e}"
    )


def print_scaling(scheme: str) -> None:
    """Print a scheme's time for one node and one source, on three grids."""
    costs = {}
    for n in 160, 256, 512:
        solver = Solver(n, RING_SENSORS, scheme=scheme)
        seconds = cases.best_cpu_seconds(solver.times, cases.mixture_phantoms(n))
        costs[n] = seconds / solver.inside.sum() / len(RING_SENSORS)
    listed = ", ".join(f"{cost * 1e9:.2f} at {n}²" for n, cost in costs.items())
    spread = max(costs.values()) / min(costs.values())
    print(f"{scheme}, ns per node and source: {listed} (a factor of {spread:.2f})")


def print_memory() -> None:
    """Print the peak memory of a solve less its result, for 160 and for 1,600 sources."""
    for n_sources in 160, 1600:
        solver = Solver(N_NODES, ring(n_sources), RING_SENSORS)
        tracemalloc.start()
        times = solver.times(np.ones((N_NODES, N_NODES)))
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        megabytes = (peak - times.nbytes) / 1e6
        print(f"Peak memory of a solve of {n_sources} sources, less its result: {megabytes:.1f} MB")


def print_thread_scaling() -> None:
    """Print how many training samples a second are simulated on one thread and on two."""
    timers = {threads: partial(processes.samples_per_second, threads) for threads in (1, 2)}
    rates = in_turns(timers, cases.TURNS)
    one, two = np.median(rates[1]), np.median(rates[2])
    print(f"Samples per second: {one:.0f} on one thread, {two:.0f} on two ({two / one:.2f}×)")


def print_start_up(scheme: str) -> None:
    """Print the wall time of a new process that solves once, with numba's cache and without."""
    warm = processes.start_up_seconds(scheme)
    cold = processes.start_up_seconds_without_cache(scheme)
    print(f"{scheme}, first times of a process: {warm:.2f} s; with no cache {cold:.2f} s")


def run(options: argparse.Namespace) -> None:
    """Print every check, on one thread unless its line says otherwise."""
    print(hardware.describe())
    cases.use_one_thread()
    for scheme in SCHEMES:
        traveltimes(cases.gradient_slowness(16), RING_SENSORS[:2], scheme)  # compiles the kernel
    print_zhao_accuracy()
    print_factored_accuracy()
    for print_check in print_kernel_profile, print_derivative_checks, print_scaling, print_start_up:
        for scheme in SCHEMES:
            print_check(scheme)
    print_memory()
    print_thread_scaling()
