"""The GPU's solver against the CPU's: on CUDA if there is any, and else in Triton's interpreter."""

import os
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import torch

from ringtomo import Population, Simulator, gpu
from ringtomo.data.batches import Batches
from ringtomo.data.population import SimulatedSplit
from ringtomo.data.showing import Showing
from ringtomo.errors import RunError
from ringtomo.physics.eikonal import Grain, Solver
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.ring.geometry import ring

pytestmark = pytest.mark.kernels
INTERPRETED = os.environ.get("TRITON_INTERPRET") == "1"
DEVICE, N = ("cpu", 12) if INTERPRETED else ("cuda", 96)
NOTCHED = np.array([[-1, -1], [1, -1], [1, 0], [0, 0], [0, 1], [-1, 1.0]])


def case(name):
    """A solver's arguments, and a slowness."""
    x, y = Grid.square(N).coordinates
    smooth = 1 + 0.3 * np.sin(2 * x + 1) * np.cos(3 * y)
    return {
        "disk": ({"sources": ring(7)}, smooth),
        "hollow": ({"sources": NOTCHED, "outline": NOTCHED}, smooth),
        "contrast": (
            {"sources": ring(3), "receivers": ring(5)},
            np.where(np.hypot(x - 0.2, y) < 0.4, 10.0, 1.0),
        ),
        "oblong beds": (
            {"sources": 0.5 * ring(5), "grain": Grain(ratio=0.9, tilt=0.3)},
            smooth[:, : 3 * N // 4],
        ),
    }[name]


@pytest.mark.parametrize(
    ("scheme", "name"),
    [
        *((s, n) for s in ("factored", "zhao") for n in ("disk", "hollow", "contrast")),
        ("zhao", "oblong beds"),
    ],
)
def test_the_times_are_the_cpus(scheme, name):
    arguments, slowness = case(name)
    solver = Solver(slowness.shape, scheme=scheme, **arguments)
    found = gpu.times(solver, torch.tensor(slowness, device=DEVICE))
    assert found.device.type == DEVICE
    np.testing.assert_allclose(found.cpu(), solver.times(slowness), rtol=1e-5, atol=1e-7)


def test_media_and_blocks_of_sources_keep_apart(monkeypatch):
    from ringtomo.gpu import solver as module

    monkeypatch.setitem(module.DIAGONAL_CHUNK, "zhao", 8)  # so that a diagonal takes several
    solver, media = (
        Solver(N // 2, ring(17)),
        np.random.default_rng(0).uniform(1, 2, (2, 1, N // 2, N // 2)),
    )
    found = gpu.times(solver, torch.tensor(media, device=DEVICE)).cpu()
    np.testing.assert_allclose(
        found[:, 0], [solver.times(m[0]) for m in media], rtol=1e-5, atol=1e-7
    )


def test_a_mismatch_in_the_first_media_stops_the_work_and_names_the_way_out(monkeypatch):
    from ringtomo.gpu import solver as module

    solver, right = Solver(4, ring(3)), module._solve
    monkeypatch.setattr(module, "_media_checked", Counter())
    gpu.times(solver, torch.ones(4, 4, device=DEVICE))  # as a data set's first sample comes, alone
    monkeypatch.setattr(module, "_solve", lambda *given: 1.001 * right(*given))
    with pytest.raises(RunError, match=r"data\.solver=cpu"):
        gpu.times(solver, torch.ones(4, 4, device=DEVICE))


def test_online_samples_are_those_of_their_seed_and_index():
    plain = Population(Simulator(8, 4, 16), Ellipses(), seed=3)
    split = SimulatedSplit(replace(plain, device=DEVICE), "val", 3)
    batches = [
        batch.shown for batch in Batches(split, "val", Showing(), 0, batch_size=2, workers=1)
    ]
    expected = plain.simulate("val", range(3))
    assert batches[0].keys() == expected.keys()
    for name, arrays in expected.items():
        np.testing.assert_allclose(torch.cat([batch[name] for batch in batches]), arrays, atol=1e-5)


def test_several_devices_share_the_samples(monkeypatch):
    from ringtomo.gpu import solver as module

    plain, shares = Population(Simulator(8, 4, 16), Ellipses()), []

    def by_the_cpu(solver, media):  # the interpreter cannot run in two threads
        shares.append(len(media))
        return torch.tensor(np.array([solver.times(m) for m in media.cpu()]), device=DEVICE)

    monkeypatch.setattr(module, "checked_times", by_the_cpu)
    found = replace(plain, device=(DEVICE, DEVICE)).simulate("val", range(5))["delay"]
    np.testing.assert_allclose(found, plain.simulate("val", range(5))["delay"], atol=1e-5)
    assert sorted(shares) == [2, 3]


COMPILE = """
import sys, triton
from triton.backends.compiler import GPUTarget
from ringtomo.gpu import kernels, solver
types = ["*fp32", "*fp32", "*fp32", "*i8", "*fp32", "*i32", *["i32"] * 3, *["constexpr"] * 3]
fixed = {"update": kernels.node_update(sys.argv[1])}
fixed |= {"CHUNK": solver.DIAGONAL_CHUNK[sys.argv[1]], "LANES": solver.WIDTH}
source = triton.compiler.ASTSource(kernels.sweep, dict(zip(kernels.sweep.arg_names, types)), fixed)
for architecture in 80, 90:
    built = triton.compile(source, target=GPUTarget("cuda", architecture, 32))
    print(f"sm_{architecture}" in built.asm["ptx"], len(built.asm["cubin"]) > 1000)
"""


@pytest.mark.parametrize("scheme", ["zhao", "factored"])
def test_the_kernels_compile_for_ampere_and_hopper(scheme, tmp_path):
    environment = os.environ | {"TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", COMPILE, scheme], env=environment, capture_output=True, text=True
    )
    assert done.stdout.split() == ["True"] * 4, done.stderr
