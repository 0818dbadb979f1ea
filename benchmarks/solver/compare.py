"""Time ringtomo's 2-D solver beside the public ones, and measure each one's error.

The task is a scan of the paper's size, on one thread. Time is CPU time on mixture phantoms, and
error is against the closed form for a speed gradient.
"""

import argparse
import time
from collections import defaultdict

import numpy as np

from benchmarks.common.tables import print_header, print_row
from benchmarks.solver import cases, peers
from ringtomo import hardware


def mean_cpu_seconds(solve: cases.SolveFunction, slowness: np.ndarray) -> float:
    """Return a solver's CPU time for one scan of a medium, as the mean over half a second.

    A quick solver is thus as exposed to the machine's load as a slow one.
    """
    calls, elapsed, start = 0, 0.0, time.process_time()
    while elapsed < cases.TIMING_WINDOW:
        solve(slowness, cases.RING_SENSORS)
        calls += 1
        elapsed = time.process_time() - start
    return elapsed / calls


def time_solvers(solvers: dict[str, cases.SolveFunction], rivals: list[str]) -> dict[str, float]:
    """Return each solver's mean CPU time for a scan, by name.

    The closest rivals take several turns, so that a change in the machine's load falls on all
    alike. The other solvers join only the last turn.
    """
    turns = [rivals] * (cases.TURNS - 1) + [list(solvers)]
    seconds = defaultdict(list)
    for names in turns:
        for slowness in cases.mixture_phantoms():
            for name in names:
                seconds[name].append(mean_cpu_seconds(solvers[name], slowness))
    return {name: np.mean(values) for name, values in seconds.items()}


def run(options: argparse.Namespace) -> None:
    """Print each solver's time and error, and its time over that of ringtomo's two schemes."""
    print(hardware.describe())
    ours, public = cases.prepare_solvers()
    solvers = ours | public
    rivals = [name for name in solvers if name in ours or name in peers.FASTEST]
    print(f"{len(cases.RING_SENSORS)} sources, {cases.N_NODES}² grid, one thread.")
    seconds = time_solvers(solvers, rivals)
    print_header("Solver", "Time (ms)", "RMS error", *(f"÷ {scheme}" for scheme in cases.SCHEMES))
    for name, solve in solvers.items():
        error = cases.gradient_error(solve, cases.N_NODES)
        ratios = [f"{seconds[name] / seconds[our_name]:.1f}" for our_name in ours]
        print_row(name, f"{seconds[name] * 1e3:.1f}", f"{error:.1e}", *ratios)
