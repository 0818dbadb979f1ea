"""The solver as a piece of software: bad input, threads, memory, caches and other CPUs."""

import os
import pickle
import shutil
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import ringtomo
from ringtomo import InputError
from ringtomo.physics.eikonal import ConvergenceWarning, Solver, blocks, traveltimes
from ringtomo.physics.ring.geometry import ring

ONES = np.ones((16, 16))


def with_one(value):
    slowness = ONES.copy()
    slowness[3, 4] = value
    return slowness


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"slowness": with_one(0)}, "above zero"),
        ({"slowness": with_one(-1)}, "above zero"),
        ({"slowness": with_one(np.nan)}, "NaN"),
        ({"slowness": with_one(np.inf)}, "infinity"),
        ({"slowness": with_one(1e9)}, "ratio"),
        ({"slowness": ONES[:5]}, "outside the grid"),
        ({"slowness": ONES[0]}, "give .nx, ny. or"),
        ({"slowness": ONES[:2, :2]}, "grid size"),
        ({"slowness": ONES * 1j}, "real numbers"),
        ({"slowness": [[1, 2], [3]]}, "real numbers"),
        ({"sensors": 1.01 * ring(4)}, r"sensors\[0\].*unit disk"),
        ({"sensors": ring(4).T}, "shape"),
        ({"sensors": np.zeros((0, 2))}, "one or more"),
        ({"sensors": [(np.nan, 0)]}, "NaN"),
        ({"sensors": np.zeros((20_000, 2))}, "fewer sources"),
        ({"receivers": [(0, 0), (0.9, 0.9)]}, r"receivers\[1\]"),
        ({"receivers": [(0, 1.1)], "medium": "open"}, "square"),
        ({"outline": 0.5 * ring(5)}, "outside the outline"),
        ({"outline": 2 * ring(5)}, "scale it"),
        ({"outline": [(0, 0), (0.5, 0.5), (1, 1)]}, "no area"),
        ({"scheme": "marching"}, "zhao, factored"),
        ({"medium": "water"}, "confined, open"),
    ],
)
def test_bad_input_gets_one_line(arguments, message):
    with pytest.raises(InputError, match=message) as caught:
        traveltimes(**{"slowness": ONES, "sensors": ring(4)} | arguments)
    assert "\n" not in str(caught.value)


def test_a_solver_checks_each_call():
    solver = Solver(16, ring(4))
    linear = solver.linearise(ONES)
    for call in (solver.times, solver.linearise, solver.fields, linear.jvp, linear.vjp):
        with pytest.raises(InputError, match="shape"):
            call(np.ones((17, 17)))
    with pytest.raises(InputError, match="threads"):
        solver.times(ONES, threads=0)


def test_takes_any_real_array(sensors, rng):
    whole = rng.integers(1, 4, (32, 32))
    expected = traveltimes(whole.astype(float), sensors)
    for slowness in (whole.tolist(), np.asfortranarray(whole), whole.astype(">f4")):
        np.testing.assert_allclose(traveltimes(slowness, np.float32(sensors)), expected, atol=1e-5)


def test_running_out_of_sweeps_warns(phantom, sensors, scheme, monkeypatch):
    solver = Solver(64, sensors, scheme=scheme)
    linear = solver.linearise(phantom(0, 64))
    monkeypatch.setattr(blocks, "MAX_SWEEPS", 3)
    for call, values in ((solver.times, phantom(0, 64)), (linear.vjp, linear.times)):
        with pytest.warns(ConvergenceWarning, match="did not converge"):
            call(values)


def test_threads_change_nothing(phantom, scheme):
    solver, media = Solver(48, ring(100), scheme=scheme), [phantom(seed, 48) for seed in range(6)]
    serial = [solver.times(slowness, threads=1) for slowness in media]
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(list(pool.map(lambda s: solver.times(s, 2), media)), serial)
    one, three = (solver.linearise(media[0], threads).vjp(serial[0]) for threads in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_memory_does_not_grow_with_the_sources():
    def peak(count):
        solver = Solver(96, ring(count), ring(4))
        tracemalloc.start()
        solver.times(np.ones((96, 96)), threads=1)
        for _ in solver.fields(np.ones((96, 96)), threads=1):
            pass
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    traveltimes(ONES, ring(4))  # compile first
    assert peak(640) < 1.2 * peak(64)


def run(code, folder, **environment):
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=os.environ | environment, text=True)


@pytest.mark.processes
def test_a_generic_cpu_agrees_on_a_pickled_solver(phantom, notched, tmp_path):
    # Tilted, since rays of equal time would leave the gradient to be chosen by rounding.
    x = np.linspace(-1, 1, 48)
    slowness = phantom(0, 48) * (1 + 0.1 * x[:, None] + 0.2 * x)
    solvers = [Solver(48, notched, scheme=name, outline=notched) for name in ("zhao", "factored")]
    (tmp_path / "in.pickle").write_bytes(pickle.dumps((solvers, slowness)))
    code = """
import pickle, numpy as np
from ringtomo.physics.eikonal.lanes import WIDTH
assert WIDTH == 8
solvers, slowness = pickle.load(open("in.pickle", "rb"))
for solver in solvers:
    linear = solver.linearise(slowness)
    np.savez(solver.scheme, linear.times, linear.jvp(slowness**2), linear.vjp(linear.times))
"""
    run(code, tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    for solver in solvers:
        linear = solver.linearise(slowness)
        here = linear.times, linear.jvp(slowness**2), linear.vjp(linear.times)
        with np.load(tmp_path / f"{solver.scheme}.npz") as there:
            for ours, theirs in zip(here, there.values(), strict=True):
                assert np.linalg.norm(ours - theirs) < 1e-3 * np.linalg.norm(ours)


@pytest.fixture
def copy(tmp_path):
    """The solver's folder in a copy of the package, which a process run in tmp_path imports."""
    ignore = shutil.ignore_patterns("__pycache__", "pretrained")
    shutil.copytree(Path(ringtomo.__file__).parent, tmp_path / "ringtomo", ignore=ignore)
    return tmp_path / "ringtomo/physics/eikonal"


ACROSS_THE_DISK = """
import os, sys, numpy as np, ringtomo
from ringtomo.physics.eikonal.schemes import SCHEMES
time = ringtomo.traveltimes(np.ones((9, 9)), [(-1, 0), (1, 0)])[0, 1]
assert ringtomo.__file__.startswith(os.getcwd()) and "torch" not in sys.modules
print(round(time, 4), "cached" if SCHEMES["zhao"].solve.stats.cache_hits else "compiled")
"""


def test_works_with_no_cache_folder(copy, tmp_path):
    blocked = copy / "__pycache__"
    blocked.touch()  # a file in the way stops even root
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert run(ACROSS_THE_DISK, tmp_path, **homes) == "2.0 compiled\n"


@pytest.mark.processes
def test_the_cache_is_used_until_any_file_of_the_solver_changes(copy, tmp_path):
    assert run(ACROSS_THE_DISK, tmp_path) == "2.0 compiled\n"
    assert run(ACROSS_THE_DISK, tmp_path) == "2.0 cached\n"
    with (copy / "zhao.py").open("a") as file:
        file.write("# edited\n")
    assert run(ACROSS_THE_DISK, tmp_path) == "2.0 compiled\n"


def test_sensors_that_are_moved_in_place_get_a_new_layout():
    sensors = ring(12)
    before = traveltimes(np.ones((32, 32)), sensors, "factored")
    sensors *= 0.5
    np.testing.assert_allclose(
        traveltimes(np.ones((32, 32)), sensors, "factored"), before / 2, atol=1e-5
    )
