"""The work round the kernel, in PyTorch on the same device: scaling, seeding and reading out."""

import warnings
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from ringtomo.errors import InputError, RunError
from ringtomo.gpu import kernels
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.eikonal import ConvergenceWarning, Solver
from ringtomo.physics.eikonal.blocks import EXACT_SWEEPS, MAX_SWEEPS, Blocks
from ringtomo.physics.eikonal.grid import PAD
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.node import FAR
from ringtomo.physics.eikonal.threads import in_order
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Medium
from ringtomo.physics.solvers import Sweeping

STRETCH = 64  # nodes of a diagonal that a program takes at once
_MOST_BYTES = 2**31  # of solutions in one launch
_AGREEMENT = 1e-4  # of the longest time: far over rounding, and far under any fault
_CHECKED_MEDIA = 32  # the first so many of each scheme, in however many calls they come

_checked: Counter[str] = Counter()


@dataclass(frozen=True)
class DeviceSweeping(Sweeping):
    """Fast sweeping that deals a stack of maps out to some of PyTorch's ``devices``."""

    devices: tuple[str, ...] = ("cuda",)

    def times_through(
        self, grid: Grid, slowness: np.ndarray, acquisition: Acquisition
    ) -> np.ndarray:
        if len(grid.shape) == 3 or acquisition.is_line:  # the kernel is for compact sections
            return super().times_through(grid, slowness, acquisition)
        solver, unit = self.posed(Medium(grid, np.ones(grid.shape)), acquisition)
        pairs = torch.from_numpy(acquisition.pairs @ [len(acquisition.sensors), 1])
        shares = torch.as_tensor(slowness, dtype=torch.float32).chunk(len(self.devices))

        def solve(k: int) -> np.ndarray:
            return on_device(self.devices[k], solver, shares[k], float(unit.flat[0]), pairs)

        found = list(in_order(solve, len(shares), len(shares)))
        return np.concatenate(found) if len(found) > 1 else found[0]


def on_device(device: str, solver: Solver, media: Tensor, unit: float, pairs: Tensor) -> np.ndarray:
    """A device's whole share: the times (B, m) at those places in each medium's flat table."""
    tables = checked_times(solver, unit * media.to(device))
    return tables.flatten(1)[:, pairs.to(device)].numpy(force=True)


def checked_times(solver: Solver, slowness: Tensor) -> Tensor:
    """`gpu.times`."""
    media = slowness.detach().flatten(0, -3) if slowness.ndim > 2 else slowness.detach()[None]
    if not (media.isfinite() & (media > 0)).all():
        raise InputError("slowness must be positive and finite everywhere; check the medium.")
    each = 4 * WIDTH * len(solver.blocks) * solver.blocks.grid.usable.size
    times = torch.cat([_solve(solver, some) for some in media.split(max(_MOST_BYTES // each, 1))])
    if (due := _CHECKED_MEDIA - _checked[solver.scheme]) > 0:
        _compare(solver, media[:due], times[:due])
        _checked[solver.scheme] += len(media[:due])
    return times.view(*slowness.shape[:-2], *times.shape[1:])


def _compare(solver: Solver, media: Tensor, times: Tensor) -> None:
    """Stop unless the CPU's solver finds the same times."""
    for medium, found in zip(
        media.double().numpy(force=True), times.numpy(force=True), strict=True
    ):
        known = solver.times(medium)
        if not (gap := abs(found - known).max() / max(known.max(), 1e-300)) < _AGREEMENT:
            raise RunError(
                f"The GPU's solver differs from the CPU's by {gap:.1e} of the longest time; "
                "pass data.solver=cpu, or in Python set the variable RINGTOMO_SOLVER=cpu."
            )


@lru_cache(maxsize=32)
def _geometry(blocks: Blocks, device: torch.device) -> dict[str, Tensor]:
    """What `Layout` and `PaddedGrid` hold, and the sources' places, on the device."""
    grid, sources = blocks.grid, blocks.sources
    rows, columns = (np.clip(np.arange(len(grid.usable)) - PAD, 0, n - 1) for n in grid.shape)
    arrays = blocks.layout._asdict() | {
        "padding": (rows[:, None] * grid.shape[1] + columns).ravel(),
        "order": np.unique(blocks.layout.indices, return_index=True)[1],
        "cells": sources.cells.reshape(-1, WIDTH, 2).swapaxes(1, 2),
        "around": sources.corners,
        "shares": sources.weights,
        "usable": grid.usable,
        "walls": grid.walls,
    }
    kinds = {"f": np.float32, "b": np.int8}
    return {
        name: torch.tensor(
            np.ascontiguousarray(array, kinds.get(array.dtype.kind, np.int64)), device=device
        )
        for name, array in arrays.items()
    }


def _solve(solver: Solver, media: Tensor) -> Tensor:
    """The times (B, sources, receivers) of media (B, nx, ny), as `Blocks.solve` finds them."""
    blocks = solver.blocks
    known = _geometry(solver.blocks, media.device)
    values = media.flatten(1).float()
    if solver.unrolled:
        matrix = solver.unrolled.slowness  # of four entries to a row
        nodes, shares = (
            torch.tensor(a.reshape(-1, 4), device=media.device)
            for a in (matrix.indices, matrix.data)
        )
        values = (values[:, nodes] * shares.float()).sum(2)
    peak, count = values.amax(1, keepdim=True), (len(media), len(blocks))
    slowness = (values / peak)[:, known["padding"]].contiguous()
    at_sources = (slowness[:, known["around"]] * known["shares"]).sum(2).view(*count, 1, WIDTH)
    least = slowness.amin(1).view(-1, 1, 1, 1) * blocks.scheme.factored
    sources = torch.cat(
        [known["cells"].expand(*count, -1, -1), at_sources, least.expand_as(at_sources)], 2
    )
    solutions = slowness.new_full((*count, slowness.shape[1], WIDTH), FAR)
    if not blocks.scheme.factored:
        seeds = (known["radii"] * slowness[:, known["seeds"]]).clamp(max=FAR)
        solutions.scatter_(2, known["seeds"].mT.expand(*count, -1, -1), seeds.mT)
    sweeps = torch.empty(count, dtype=torch.int32, device=media.device)
    arrays = solutions, slowness, sources, known["usable"], known["walls"], sweeps
    with torch.cuda.device(media.device if media.is_cuda else -1):
        kernels.sweep[count](
            *arrays,
            len(blocks.grid.usable),
            EXACT_SWEEPS,
            MAX_SWEEPS,
            kernels.visit(solver.scheme),
            STRETCH,
            WIDTH,
        )
    if (sweeps < 0).any():
        warnings.warn(
            f"The solver did not converge in {MAX_SWEEPS} sweeps.", ConvergenceWarning, stacklevel=2
        )
    unknown = least + (solutions[:, :, known["corners"]] * known["weights"][..., None]).sum(3)
    times = (unknown * known["readout"]).mT.flatten(1, 2)[:, known["order"]]
    return times * (peak * blocks.grid.spacing)[..., None]
