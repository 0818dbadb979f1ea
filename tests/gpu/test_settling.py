"""The kernel's own order of sweeps and its rule for stopping, at sizes that need compiled code."""

import numba
import numpy as np
import pytest
import torch

from ringtomo import gpu
from ringtomo.experiment import samples
from ringtomo.experiment.doctor.parts import training_settings
from ringtomo.physics.eikonal import Solver, factored
from ringtomo.physics.eikonal.blocks import EXACT_SWEEPS
from ringtomo.physics.eikonal.node import FAR, empty_lanes
from ringtomo.physics.eikonal.sweep import _as_intrinsic
from ringtomo.physics.ring.geometry import ring

exact = _as_intrinsic(factored.relax, on_rim=True)
holding = _as_intrinsic(lambda node: factored.relax(node, node.slowness > 0.0), on_rim=True)


@numba.njit(error_model="numpy")
def sweep(arrays, usable, side, exact_sweeps, limit):
    """`kernels.sweep` for one program, node by node."""
    for count in range(limit):
        news = 0
        for diagonal in range(2 * side - 1):
            for along in range(max(diagonal - side + 1, 0), min(diagonal, side - 1) + 1):
                i = along if (count + 1) % 4 < 2 else side - 1 - along
                j = diagonal - along if count % 4 < 2 else side - 1 - diagonal + along
                if usable[i * side + j] and count < exact_sweeps:
                    news |= exact(arrays, i * side + j, (side, 1), 0, count)
                elif usable[i * side + j]:
                    news |= holding(arrays, i * side + j, (side, 1), 0, count)
        if not news:
            return count + 1
    return -1


def as_the_kernel(solver, slowness, block, exact_sweeps):
    """Its count of sweeps, and how far its times lie from the CPU's, in the solver's unit."""
    blocks, (scaled, unit) = solver.blocks, solver._scale_slowness(slowness)
    solution = empty_lanes(len(scaled))
    solution.fill(FAR)
    arrays = blocks._kernel_arrays(scaled, solution)
    arrays, usable = arrays._replace(sources=arrays.sources[block]), blocks.grid.usable
    count = sweep(arrays, usable.ravel(), len(usable), exact_sweeps, 60)
    gaps, layout = (solution - blocks.solution(block, scaled)), blocks.layout
    at_receivers = (gaps[layout.corners] * layout.weights[..., None]).sum(1) * layout.readout[block]
    return count, unit * abs(at_receivers).max()


def test_the_factored_kernel_settles_on_the_general_phantom_at_a_grid_of_240():
    population = samples.population(training_settings(["experiment=general", "data.solver=cpu"]))
    solver, unsettled = Solver(240, ring(160), scheme="factored"), 0
    for seed in range(24):
        posed = population.simulator.pose(population.phantom, np.random.default_rng(seed))
        for block in range(seed % 7, len(solver.blocks), 7):
            count, gap = as_the_kernel(solver, posed["slowness"], block, EXACT_SWEEPS)
            assert 0 < count <= 40 and gap < 1e-4  # where the longest time is about 2
            unsettled = unsettled or as_the_kernel(solver, posed["slowness"], block, 60)[0] < 0
    assert unsettled  # with no such rule, so these media do show the fault


@pytest.mark.kernels
@pytest.mark.parametrize("exact_sweeps", [0, 3, 60])
def test_that_copy_sweeps_as_the_kernel_does(exact_sweeps, monkeypatch):
    from ringtomo.gpu import kernels
    from ringtomo.gpu import solver as module

    class Spy:
        def __getitem__(self, programs):
            return lambda *given: (launch[programs](*given), counts.append(int(given[5][0, 0])))

    launch, counts = kernels.sweep, []
    monkeypatch.setattr(kernels, "sweep", Spy())
    monkeypatch.setattr(module, "EXACT_SWEEPS", exact_sweeps)
    solver = Solver(10, ring(5), scheme="factored")
    slowness = np.random.default_rng(0).uniform(1, 2, (10, 10))
    device = "cuda" if torch.cuda.is_available() else "cpu"
    gpu.times(solver, torch.tensor(slowness, device=device))
    # The CPU fuses multiplications and additions, so its last sweep may come a little apart.
    assert counts[0] == pytest.approx(as_the_kernel(solver, slowness, 0, exact_sweeps)[0], abs=2)
