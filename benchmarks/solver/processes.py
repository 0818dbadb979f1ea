"""Measurements that need a process of their own: start-up, and the number of threads."""

import shutil
import tempfile
from pathlib import Path

import ringtomo
from benchmarks.common.timing import run_python

_SOLVE_ONCE = """
import numpy as np, ringtomo
angle = np.arange(160) * np.pi / 80
ringtomo.traveltimes(np.ones((160, 160)), np.c_[np.cos(angle), np.sin(angle)], {scheme!r})
"""

_PRINT_SAMPLE_RATE = """
import time
from ringtomo import Population, Simulator
from ringtomo.physics.phantoms import Ellipses
population = Population(Simulator(), Ellipses(family="mixture", n_ellipses=4))
population.simulate("val", range(4))
rates = []
for _ in range(3):
    start = time.perf_counter()
    population.simulate("train", range(128))
    rates.append(128 / (time.perf_counter() - start))
print(max(rates))
"""


def start_up_seconds(scheme: str) -> float:
    """Return the wall time of a process that solves once at the paper's size: the best of three."""
    code = _SOLVE_ONCE.format(scheme=scheme)
    return min(run_python(["-c", code]).wall_seconds for _ in range(3))


def start_up_seconds_without_cache(scheme: str) -> float:
    """Return the wall time of a process that solves once, where numba can use no cache.

    The process imports a copy of the package, and a file stands in place of every cache folder.
    """
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "ringtomo")
        caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(ringtomo.__file__).parent, package, ignore=caches)
        obstacle = package / "physics/eikonal/__pycache__"
        obstacle.touch()
        homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(obstacle))
        code = _SOLVE_ONCE.format(scheme=scheme)
        return run_python(["-c", code], PYTHONPATH=folder, **homes).wall_seconds


def samples_per_second(threads: int) -> float:
    """Return how many training samples a second are drawn, painted and simulated on the threads."""
    return float(run_python(["-c", _PRINT_SAMPLE_RATE], NUMBA_NUM_THREADS=str(threads)).output)
