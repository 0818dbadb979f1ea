"""The PyTorch side of the GPU's solver: it prepares the kernel's input and reads out the times."""

import warnings
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ringtomo.errors import InputError, RunError
from ringtomo.gpu import kernels
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.eikonal import ConvergenceWarning, Solver
from ringtomo.physics.eikonal.blocks import EXACT_SWEEPS, MAX_SWEEPS, SourceBlocks
from ringtomo.physics.eikonal.grid import PAD
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.node import FAR
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Medium
from ringtomo.physics.solvers import Sweeping
from ringtomo.threads import map_in_threads

# The nodes of a diagonal that a program updates at once. The factored scheme needs so many
# registers for each that it is faster with a shorter chunk.
DIAGONAL_CHUNK = {"zhao": 64, "factored": 32}
_MAX_LAUNCH_BYTES = 2**31  # of the solutions in one launch of the kernel
_MAX_MISMATCH = 5e-4  # as a share of the longest time; rounding alone has reached 9e-5
_MEDIA_TO_CHECK = 32  # the first so many of each scheme, in however many calls they come

_media_checked: Counter[str] = Counter()  # by scheme, in this process


@dataclass(frozen=True)
class DeviceSweeping(Sweeping):
    """The fast-sweeping solver that splits a stack of slowness maps among PyTorch ``devices``."""

    devices: tuple[str, ...] = ("cuda",)

    def times_through(
        self, grid: Grid, slowness: np.ndarray, acquisition: Acquisition
    ) -> np.ndarray:
        """Return the traveltimes of m pairs through B slowness maps, as an array of shape (B, m).

        Volumes and refraction lines go to the CPU, since the kernel is for compact sections.

        Args:
            grid: the `Grid` that the maps lie on.
            slowness: the maps, an array of shape (B, *the grid's shape).
            acquisition: the `Acquisition`, with the sensors and their m source-receiver pairs.
        """
        if len(grid.shape) == 3 or acquisition.is_line:
            return super().times_through(grid, slowness, acquisition)
        solver, scaled_ones = self.prepare_solver(Medium(grid, np.ones(grid.shape)), acquisition)
        scale = float(scaled_ones.flat[0])
        flat_pairs = torch.from_numpy(acquisition.pairs @ [len(acquisition.sensors), 1])
        shares = torch.as_tensor(slowness, dtype=torch.float32).chunk(len(self.devices))

        def solve_share(k: int) -> np.ndarray:
            return pair_times_on_device(self.devices[k], solver, shares[k], scale, flat_pairs)

        times = list(map_in_threads(solve_share, len(shares), len(shares)))
        return np.concatenate(times) if len(times) > 1 else times[0]


def pair_times_on_device(
    device: str, solver: Solver, media: Tensor, scale: float, flat_pairs: Tensor
) -> np.ndarray:
    """Solve slowness maps on one device; return m pairs' times as a NumPy array of shape (B, m).

    Args:
        device: a PyTorch device, such as ``cuda:0``.
        solver: gives the grid, the sensors and the discretisation.
        media: the slowness maps, a tensor of shape (B, nx, ny).
        scale: multiplies the slowness, to allow for the solver's unit of length.
        flat_pairs: a tensor of the m pairs' indices in a flattened table of sources by receivers.
    """
    tables = checked_times(solver, scale * media.to(device))
    return tables.flatten(1)[:, flat_pairs.to(device)].numpy(force=True)


def checked_times(solver: Solver, slowness: Tensor) -> Tensor:
    """Solve slowness maps by Triton; return a tensor of times of shape (..., sources, receivers).

    ``slowness`` is a tensor of shape (..., nx, ny). ``solver`` gives the grid, the sensors and the
    discretisation. The first media that a process solves by each discretisation are checked against
    the CPU's solver.
    """
    media = slowness.detach().reshape(-1, *slowness.shape[-2:])
    if not (media.isfinite() & (media > 0)).all():
        raise InputError("slowness must be positive and finite everywhere; check the medium.")
    bytes_per_medium = 4 * WIDTH * len(solver.blocks) * solver.blocks.grid.usable.size
    media_per_launch = max(_MAX_LAUNCH_BYTES // bytes_per_medium, 1)
    times = torch.cat([_solve(solver, batch) for batch in media.split(media_per_launch)])
    left_to_check = _MEDIA_TO_CHECK - _media_checked[solver.scheme]
    if left_to_check > 0:
        _check_against_cpu(solver, media[:left_to_check], times[:left_to_check])
        _media_checked[solver.scheme] += min(left_to_check, len(media))
    return times.view(*slowness.shape[:-2], *times.shape[1:])


def _check_against_cpu(solver: Solver, media: Tensor, times: Tensor) -> None:
    """Raise RunError unless the GPU's times agree with those that ``solver`` finds on the CPU.

    ``media`` holds the slowness maps, as a tensor of shape (B, nx, ny). ``times`` holds the GPU's
    times, as a tensor of shape (B, sources, receivers).
    """
    for medium, gpu_times in zip(
        media.double().numpy(force=True), times.numpy(force=True), strict=True
    ):
        cpu_times = solver.times(medium)
        mismatch = abs(gpu_times - cpu_times).max() / max(cpu_times.max(), 1e-300)
        if not mismatch < _MAX_MISMATCH:  # written so that NaN fails too
            raise RunError(
                f"The GPU's solver differs from the CPU's by {mismatch:.1e} of the longest time; "
                "pass data.solver=cpu, or in Python set the variable RINGTOMO_SOLVER=cpu."
            )


class _Geometry(NamedTuple):
    """The grid, the sources and the k receivers, as tensors on a device. Lengths are in cells."""

    unpadded_nodes: Tensor  # (nodes,): for each padded node, the nearest node of the user's grid
    usable_nodes: Tensor  # (nodes,): 1 where waves may go
    rim_walls: Tensor  # (nodes, 4): see `kernels.sweep`
    source_positions: Tensor  # (blocks, 2, WIDTH)
    source_corners: Tensor  # (blocks * WIDTH, 4): the nodes around each source
    source_weights: Tensor  # (blocks * WIDTH, 4): their bilinear weights
    source_order: Tensor  # (sources,): each source's index among all the blocks' lanes
    seed_nodes: Tensor  # (blocks, WIDTH, 16): the nodes near each source
    seed_distances: Tensor  # (blocks, WIDTH, 16): infinite for those too far to be seeded
    receiver_corners: Tensor  # (k, 4): the nodes around each receiver
    receiver_weights: Tensor  # (k, 4): their bilinear weights
    time_factors: Tensor  # (blocks, k, WIDTH): from the unknown at a receiver to its time


@lru_cache(maxsize=32)
def _geometry_on(blocks: SourceBlocks, device: torch.device) -> _Geometry:
    """Copy a solver's grid, sources and receivers to a ``device``; return them as a `_Geometry`.

    ``blocks`` is the solver's `SourceBlocks`, which holds them for the CPU. The result holds them
    as tensors.
    """

    def copied(array: np.ndarray, dtype: type) -> Tensor:
        return torch.tensor(np.ascontiguousarray(array, dtype), device=device)

    grid, sources, layout = blocks.grid, blocks.sources, blocks.layout
    rows, columns = (np.clip(np.arange(len(grid.usable)) - PAD, 0, n - 1) for n in grid.shape)
    _, first_lanes = np.unique(layout.indices, return_index=True)  # spare lanes repeat sources
    return _Geometry(
        unpadded_nodes=copied((rows[:, None] * grid.shape[1] + columns).ravel(), np.int64),
        usable_nodes=copied(grid.usable, np.int8),
        rim_walls=copied(grid.walls, np.float32),
        source_positions=copied(sources.cells.reshape(-1, WIDTH, 2).swapaxes(1, 2), np.float32),
        source_corners=copied(sources.corners, np.int64),
        source_weights=copied(sources.weights, np.float32),
        source_order=copied(first_lanes, np.int64),
        seed_nodes=copied(layout.seeds, np.int64),
        seed_distances=copied(layout.radii, np.float32),
        receiver_corners=copied(layout.corners, np.int64),
        receiver_weights=copied(layout.weights, np.float32),
        time_factors=copied(layout.readout, np.float32),
    )


def _isotropic_slowness(solver: Solver, media: Tensor) -> Tensor:
    """Return slowness maps on the grid that is swept, as a float32 tensor of shape (B, nodes).

    ``media`` holds the maps, as a tensor of shape (B, nx, ny), and ``solver`` gives the grid. An
    anisotropic solver sweeps a deformed grid, on which the medium is isotropic.
    """
    values = media.flatten(1).float()
    if not solver.unrolled:
        return values
    resampling = solver.unrolled.slowness  # a sparse matrix with four entries in each row
    corners = torch.tensor(resampling.indices.reshape(-1, 4), device=media.device)
    weights = torch.tensor(resampling.data.reshape(-1, 4), device=media.device)
    return (values[:, corners] * weights.float()).sum(2)


def _solve(solver: Solver, media: Tensor) -> Tensor:
    """Return the times through B slowness maps, as a tensor of shape (B, sources, receivers).

    ``media`` holds the maps, as a tensor of shape (B, nx, ny). ``solver`` gives the grid, the
    sensors and the discretisation. As `SourceBlocks.solve` does on the CPU, this scales the maps,
    sets the times near the sources, sweeps, and reads the receivers. The kernel is launched once.
    """
    blocks = solver.blocks
    geometry = _geometry_on(blocks, media.device)
    programs = len(media), len(blocks)

    values = _isotropic_slowness(solver, media)
    peak = values.amax(1, keepdim=True)
    slowness = (values / peak)[:, geometry.unpadded_nodes].contiguous()
    solutions = slowness.new_full((*programs, slowness.shape[1], WIDTH), FAR)
    if blocks.scheme.factored:  # which seeds itself, and stores its unknown less the least slowness
        least = slowness.amin(1).view(-1, 1, 1, 1)
    else:
        least = slowness.new_zeros(len(media), 1, 1, 1)
        straight_times = (geometry.seed_distances * slowness[:, geometry.seed_nodes]).clamp(max=FAR)
        solutions.scatter_(2, geometry.seed_nodes.mT.expand(*programs, -1, -1), straight_times.mT)

    at_sources = (slowness[:, geometry.source_corners] * geometry.source_weights).sum(2)
    at_sources = at_sources.view(*programs, 1, WIDTH)
    positions = geometry.source_positions.expand(*programs, -1, -1)
    sources = torch.cat([positions, at_sources, least.expand_as(at_sources)], 2)

    sweep_counts = torch.empty(programs, dtype=torch.int32, device=media.device)
    with torch.cuda.device(media.device if media.is_cuda else -1):  # -1 does nothing
        kernels.sweep[programs](
            solutions,
            slowness,
            sources,
            geometry.usable_nodes,
            geometry.rim_walls,
            sweep_counts,
            len(blocks.grid.usable),
            EXACT_SWEEPS,
            MAX_SWEEPS,
            kernels.node_update(solver.scheme),
            DIAGONAL_CHUNK[solver.scheme],
            WIDTH,
        )
    if (sweep_counts < 0).any():
        warnings.warn(
            f"The solver did not converge in {MAX_SWEEPS} sweeps.", ConvergenceWarning, stacklevel=2
        )

    at_corners = solutions[:, :, geometry.receiver_corners]
    at_receivers = least + (at_corners * geometry.receiver_weights[..., None]).sum(3)
    times_by_lane = (at_receivers * geometry.time_factors).mT.flatten(1, 2)
    return times_by_lane[:, geometry.source_order] * (peak * blocks.grid.spacing)[..., None]
