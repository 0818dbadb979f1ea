"""Where a solve's time goes. This reaches into the solver's parts."""

import time
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from ringtomo.physics.eikonal import Solver, solver
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.schemes import SCHEMES


def report(media: list[np.ndarray], sensors: np.ndarray, name: str) -> str:
    """One line on a scheme: how often it visits a node, how long that takes, and all the rest."""
    scheme, calls = SCHEMES[name], []

    def counted(tiles, layout, arrays, first, stop, *arguments):
        start = time.thread_time()
        visits = scheme.solve(tiles, layout, arrays, first, stop, *arguments)
        calls.append((time.thread_time() - start, visits, tiles.nodes.shape[1] * (stop - first)))
        return visits

    with (
        patch.dict(SCHEMES, {name: replace(scheme, solve=counted)}),
        patch.object(solver, "_laid", solver._laid.__wrapped__),
    ):
        prepared = Solver(len(media[0]), sensors, scheme=name)
    start = time.thread_time()
    for slowness in media * 5:
        prepared.times(slowness, threads=1)
    total = time.thread_time() - start
    seconds, visits, nodes = np.sum(calls, axis=0)
    return (
        f"{visits / nodes:.1f} visits per node; {seconds / visits * 1e9:.1f} ns per visit of "
        f"{WIDTH} sources; {seconds / total:.0%} of the time in the kernel"
    )
