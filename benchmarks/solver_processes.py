"""Measurements that need a process of their own: start-up, and the number of threads."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ringtomo

_FIRST_TIMES = """
import numpy as np, ringtomo
angle = np.arange(160) * np.pi / 80
ringtomo.traveltimes(np.ones((160, 160)), np.c_[np.cos(angle), np.sin(angle)], {!r})
"""

_GENERATE = """
import time
from ringtomo.data.population import Population
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.simulator import Simulator
population = Population(Simulator(), Ellipses(family="mixture", n_ellipses=4))
population.simulate("val", range(4))
rates = []
for _ in range(3):
    start = time.perf_counter()
    population.simulate("train", range(128))
    rates.append(128 / (time.perf_counter() - start))
print(max(rates))
"""


def warm_start(scheme: str) -> float:
    """Seconds from launching Python to its exit, with one call at the paper's size between."""
    return min(_run(_FIRST_TIMES.format(scheme))[0] for _ in range(3))


def start_without_cache(scheme: str) -> float:
    """The same, in a copy of the package where a file stands in place of every cache folder."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "ringtomo")
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(ringtomo.__file__).parent, copy, ignore=ignore)
        blocked = copy / "physics/eikonal/__pycache__"
        blocked.touch()
        homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
        return _run(_FIRST_TIMES.format(scheme), PYTHONPATH=folder, **homes)[0]


def samples_per_second(threads: int) -> float:
    """The rate at which training pairs are drawn, painted and simulated."""
    return float(_run(_GENERATE, NUMBA_NUM_THREADS=str(threads))[1])


def _run(code: str, **environment: str) -> tuple[float, str]:
    start = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | environment, text=True
    )
    return time.perf_counter() - start, output
