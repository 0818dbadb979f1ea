"""Where a solve's time goes. This reaches into the solver, to time and count its kernel's work."""

import time
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks.solver import cases
from ringtomo.physics.eikonal import Solver
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.schemes import SCHEMES

REPEATS = 5


def print_kernel_profile(scheme_name: str) -> None:
    """Print how often a scheme's kernel visits a node, a visit's time, and the kernel's share."""
    scheme, media = SCHEMES[scheme_name], cases.mixture_phantoms()
    calls = []

    def counting_kernel(tiles, layout, arrays, first_block, stop_block, *arguments):
        start = time.thread_time()
        visits = scheme.solve(tiles, layout, arrays, first_block, stop_block, *arguments)
        seconds = time.thread_time() - start
        calls.append((seconds, visits, tiles.nodes.shape[1] * (stop_block - first_block)))
        return visits

    # The solver caches by the scheme's name, so the counting scheme needs a name of its own.
    counting_name = f"{scheme_name}, counted"
    with patch.dict(SCHEMES, {counting_name: replace(scheme, solve=counting_kernel)}):
        solver = Solver(cases.N_NODES, cases.RING_SENSORS, scheme=counting_name)
        start = time.thread_time()
        for slowness in media * REPEATS:
            solver.times(slowness, threads=1)
        total_seconds = time.thread_time() - start
    kernel_seconds, visits, nodes = np.sum(calls, axis=0)
    print(
        f"{scheme_name}: {visits / nodes:.1f} visits per node; "
        f"{kernel_seconds / visits * 1e9:.1f} ns per visit of {WIDTH} sources; "
        f"{kernel_seconds / total_seconds:.0%} of the time in the kernel"
    )
