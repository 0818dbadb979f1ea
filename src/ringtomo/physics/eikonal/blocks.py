"""Sources grouped into blocks, and the calls to the kernels that solve a whole block at once.

A block is ``WIDTH`` neighbouring sources, one in each SIMD lane.
"""

import math
import warnings

import numpy as np

from ringtomo.physics.eikonal.grid import PAD, PaddedGrid, PaddedPoints
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.node import FAR, SEED_RADIUS, Arrays, empty_lanes
from ringtomo.physics.eikonal.schemes import Scheme
from ringtomo.physics.eikonal.solve import BlockLayout
from ringtomo.physics.eikonal.tiles import assign_stages, order_headings, tile_of

MAX_SWEEPS = 1000
# On a GPU, the first so many sweeps keep every change, to stay within 1e-5 of the CPU's times.
EXACT_SWEEPS = 16
_UNUSED = np.zeros((0, WIDTH), np.float32)


class ConvergenceWarning(RuntimeWarning):
    """The sweeps hit their limit while values were still changing."""


class SourceBlocks:
    """Sources and receivers on a padded grid, with the sources in blocks that are solved together.

    Lengths are in cells. Every method takes the slowness as float32 (nodes,), padded and scaled to
    at most 1. A *solution* is the scheme's unknown at every node, for each source of a block.

    Args:
        grid: the padded grid.
        scheme: the discretisation, with its kernels.
        sources, receivers: (k, d) positions, with each coordinate from -1 to 1.

    Attributes:
        shape: the number of sources, and that of receivers.
        indices: for each block, the numbers of its sources.
    """

    def __init__(
        self, grid: PaddedGrid, scheme: Scheme, sources: np.ndarray, receivers: np.ndarray
    ) -> None:
        self.grid, self.scheme = grid, scheme
        self.shape = len(sources), len(receivers)
        d = sources.shape[1]
        order = _order_by_proximity(sources)
        self.indices = np.split(order, range(WIDTH, len(order), WIDTH))
        lanes = np.array([np.resize(indices, WIDTH) for indices in self.indices])
        self.sources = grid.locate(sources[lanes.ravel()])
        self._receivers = grid.locate(receivers)
        self._cells = self.sources.cells.reshape(-1, WIDTH, d)

        # The window of 4 nodes along each axis about a source holds all of its seed nodes.
        centres = self._cells.astype(np.float32)[:, :, None]  # just as the kernels see them
        window = centres.astype(np.intp) + np.indices((4,) * d).reshape(d, -1).T - 1
        radii = np.linalg.norm(window - centres, axis=3)
        self.layout = BlockLayout(
            indices=lanes.astype(np.uint32),
            seeds=(window @ grid.tiles.strides).astype(np.uint32),
            radii=np.where(radii < SEED_RADIUS[d], radii, np.inf),
            stages=np.array([assign_stages(grid.padded, cells) for cells in self._cells]),
            outward=order_headings(self._cells.mean(axis=1) - np.divide(grid.padded, 2)),
            corners=self._receivers.corners.astype(np.uint32),
            weights=self._receivers.weights,
            readout=np.array([self._readout_factors(k) for k in range(len(self))]),
        )

    def __len__(self) -> int:
        """Return the number of blocks."""
        return len(self.indices)

    def solve(
        self,
        slowness: np.ndarray,
        blocks: range,
        times: np.ndarray,
        unit: float,
        keep: np.ndarray | None = None,
    ) -> int:
        """Solve some blocks of sources, write their rows of ``times``, and return the node visits.

        Args:
            slowness: (nodes,) on the padded grid, scaled to at most 1.
            blocks: the range of the blocks' numbers. A block is ``WIDTH`` sources, solved together.
            times: (sources, receivers), filled in place.
            unit: the time that it takes to cross one cell at a scaled slowness of 1.
            keep: receives the unknown at every node, as (blocks, nodes, WIDTH); with a first axis
                of 1, only the last block's.

        Returns:
            The number of visits to nodes, or -1 if the sweeps did not converge.
        """
        solutions = empty_lanes(1, len(slowness)) if keep is None else keep
        arrays = self._kernel_arrays(slowness, solutions)
        visits = self.scheme.solve(
            self.grid.tiles, self.layout, arrays, blocks.start, blocks.stop, MAX_SWEEPS, times, unit
        )
        self._warn_if_unconverged(visits)
        return visits

    def solution(self, k: int, slowness: np.ndarray) -> np.ndarray:
        """Return the solution for block ``k`` of the sources, through a ``slowness`` (nodes,).

        The slowness is on the padded grid, and scaled to at most 1.

        Returns:
            (nodes, WIDTH): for each source of the block, the solver's unknown at every node. That
            is the time, or in the factored scheme the time over distance, less the least slowness.
        """
        keep = empty_lanes(1, len(slowness))
        self.solve(slowness, range(k, k + 1), np.empty((0, 0)), 1.0, keep)
        return keep[0]

    def fields(self, k: int, slowness: np.ndarray, solution: np.ndarray) -> np.ndarray:
        """Convert one block's solution to times (its sources, *grid shape) at the user's nodes.

        The times are in cells times scaled slowness, and infinite where no wave goes.

        Args:
            k: the number of the block of sources.
            slowness: (nodes,) on the padded grid, scaled to at most 1.
            solution: (nodes, WIDTH) the solver's unknown for that block and slowness.
        """
        count = len(self.indices[k])
        times = np.moveaxis(self.grid.crop(solution), -1, 0)[:count].copy()
        times[times >= FAR] = np.inf
        if self.scheme.factored:
            source_cells = self._cells[k, :count].T - PAD
            node_cells = np.indices(self.grid.shape, sparse=True)
            squares = (
                np.square(np.subtract.outer(source, node), dtype=np.float32)
                for source, node in zip(source_cells, node_cells, strict=True)
            )
            times += slowness.min()
            times *= np.sqrt(sum(squares))
        return times

    def jvp(
        self, k: int, slowness: np.ndarray, solution: np.ndarray, change: np.ndarray
    ) -> np.ndarray:
        """Return the change of one block's times (its sources, receivers), to first order.

        Args:
            k: the number of the block of sources.
            slowness: (nodes,) on the padded grid, scaled to at most 1.
            solution: (nodes, WIDTH) the solver's unknown for that block and slowness.
            change: (nodes,) that of the slowness, scaled to at most 1 in size.
        """
        arrays = self._derivative_arrays(k, slowness, solution, change)
        every_axis = self.layout.outward.shape[1] - 1
        inward = self.layout.outward[k] ^ every_axis  # the same headings, reversed
        stages = np.zeros_like(self.layout.stages[k])  # the change may start in any tile
        visits = self.scheme.tangent(self.grid.tiles, arrays, stages, inward, MAX_SWEEPS)
        self._warn_if_unconverged(visits)
        d_times = self._receivers.sample(arrays.d_solution) * self.layout.readout[k]
        return d_times.T[: len(self.indices[k])]

    def vjp(
        self, k: int, slowness: np.ndarray, solution: np.ndarray, d_times: np.ndarray
    ) -> np.ndarray:
        """Return the gradient (nodes,) by slowness of a weighted sum of one block's times.

        Args:
            k: the number of the block of sources.
            slowness: (nodes,) on the padded grid, scaled to at most 1.
            solution: (nodes, WIDTH) the solver's unknown for that block and slowness.
            d_times: (its sources, receivers) the weights.
        """
        loads = np.zeros((self.shape[1], WIDTH))
        loads[:, : len(d_times)] = d_times.T
        loads *= self.layout.readout[k]
        scale = np.abs(loads).max() or 1.0
        arrays = self._derivative_arrays(k, slowness, solution, np.zeros_like(slowness))
        self._receivers.spread(loads / scale, arrays.d_solution)
        stages = np.ones_like(self.layout.stages[k])
        stages[tile_of(self._receivers.corners, self.grid.padded)] = 0  # where the adjoint starts
        outward = self.layout.outward[k]
        visits = self.scheme.adjoint(self.grid.tiles, arrays, stages, outward, MAX_SWEEPS)
        self._warn_if_unconverged(visits)
        self._block_sources(k).spread(arrays.d_sources, arrays.d_slowness)
        return scale * arrays.d_slowness.astype(np.float64)

    def _block_sources(self, k: int) -> PaddedPoints:
        """Return block ``k``'s sources as `PaddedPoints`: grid positions, with their weights."""
        return PaddedPoints(self._cells[k], self.grid.padded)

    def _readout_factors(self, k: int) -> np.ndarray:
        """Return the factors (receivers, WIDTH) that turn block ``k``'s solution into times.

        They multiply the solution as it is interpolated at each receiver. Time is a cone near the
        source, which interpolates badly. Time over distance does not.
        """
        distance = self._distances_from_sources(k, self._receivers.cells)
        if self.scheme.factored:
            return distance
        corners = self._distances_from_sources(k, self.grid.cells[self._receivers.corners])
        return distance / np.einsum("kc,kcl->kl", self._receivers.weights, corners).clip(1e-30)

    def _distances_from_sources(self, k: int, cells: np.ndarray) -> np.ndarray:
        """Return the distances (..., WIDTH) from each source of block ``k`` to some points.

        The points ``cells`` (..., d) and the distances are in cells of the padded grid.
        """
        squares = ((cells[..., [axis]] - at) ** 2 for axis, at in enumerate(self._cells[k].T))
        return np.sqrt(sum(squares))

    def _kernel_arrays(self, slowness: np.ndarray, solution: np.ndarray) -> Arrays:
        """Gather the `Arrays`, the memory that a kernel works on, for a forward solve of any block.

        Args:
            slowness: (nodes,) on the padded grid, scaled to at most 1.
            solution: (..., nodes, WIDTH) the buffer for the solver's unknown.
        """
        sources = np.empty((len(self), len(self.grid.shape) + 2, WIDTH), np.float32)
        sources[:, :-2] = self._cells.swapaxes(1, 2)
        sources[:, -2] = self.sources.sample(slowness).reshape(-1, WIDTH)
        sources[:, -1] = slowness.min() if self.scheme.factored else 0
        return Arrays(
            cells=self.grid.cells,
            walls=self.grid.walls,
            slowness=slowness,
            sources=sources,
            solution=solution,
            awake=np.ones(len(slowness), bool),
            d_slowness=_UNUSED.ravel(),
            d_sources=_UNUSED.ravel(),
            d_solution=_UNUSED,
        )

    def _derivative_arrays(
        self, k: int, slowness: np.ndarray, solution: np.ndarray, d_slowness: np.ndarray
    ) -> Arrays:
        """Gather the `Arrays`, a kernel's memory, for a derivative, with ``d_solution`` zeroed.

        Args:
            k: the number of the block of sources.
            slowness: (nodes,) on the padded grid, scaled to at most 1.
            solution: (nodes, WIDTH) the solver's unknown for that block and slowness.
            d_slowness: (nodes,) a tangent's change of slowness, or zeros for an adjoint to add to.
        """
        arrays = self._kernel_arrays(slowness, solution)
        d_solution = empty_lanes(len(solution))
        d_solution.fill(0)
        return arrays._replace(
            sources=arrays.sources[k],
            d_slowness=d_slowness,
            d_sources=self._block_sources(k).sample(d_slowness).astype(np.float32),
            d_solution=d_solution,
        )

    def _warn_if_unconverged(self, visits: int) -> None:
        """Issue a ConvergenceWarning if ``visits``, the count that a kernel gave, is negative."""
        if visits < 0:
            warnings.warn(
                f"The solver did not converge in {MAX_SWEEPS} sweeps, so its result is in doubt; "
                "smooth the slowness, or lower its contrast.",
                ConvergenceWarning,
                stacklevel=2,
            )


def _order_by_proximity(sources: np.ndarray) -> np.ndarray:
    """Return an order (k,) of the positions ``sources`` (k, d) that keeps near ones together.

    Each run of ``WIDTH``, the number of sources that are solved at once, then lies close together.
    Such sources send their waves the same way, and so converge in the same sweeps.
    """
    centred = sources - sources.mean(axis=0)
    if sources.shape[1] == 2:
        return np.argsort(np.arctan2(centred[:, 1], centred[:, 0]), kind="stable")
    order = np.argsort(centred[:, centred.var(axis=0).argmax()], kind="stable")
    if len(order) <= WIDTH:
        return order
    n_blocks = math.ceil(len(order) / WIDTH)
    halves = np.split(order, [n_blocks // 2 * WIDTH])
    return np.concatenate([half[_order_by_proximity(sources[half])] for half in halves])
