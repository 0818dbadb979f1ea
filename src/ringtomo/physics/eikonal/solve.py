"""Whole solves in one kernel, from clearing the grid to reading the receivers, without the GIL."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.node import FAR, Arrays
from ringtomo.physics.eikonal.sweep import Sweeper
from ringtomo.physics.eikonal.tiles import Tiles
from ringtomo.physics.jit import compile_kernel


class BlockLayout(NamedTuple):
    """Where the sources and k receivers lie on a grid. Sources come in blocks, one to a lane."""

    indices: np.ndarray  # (blocks, WIDTH): which source each is; spare lanes repeat
    seeds: np.ndarray  # (blocks, WIDTH, 4 ** d): the nodes around each
    radii: np.ndarray  # (blocks, WIDTH, 4 ** d): their distances, or infinity past ``SEED_RADIUS``
    stages: np.ndarray  # (blocks, tiles): see `make_sweep_kernel`
    outward: np.ndarray  # (blocks, 2 ** d): the headings in turn, first away from the centre
    corners: np.ndarray  # (k, 2 ** d): the nodes around each receiver
    weights: np.ndarray  # (k, 2 ** d): their shares
    readout: np.ndarray  # (blocks, k, WIDTH): from the unknown at a receiver to its time


def make_solve_kernel(sweep: Sweeper, name: str, factored: bool) -> Callable[..., int]:
    """Wrap a sweep kernel in a compiled one that seeds, sweeps and reads out blocks of sources.

    Args:
        sweep: the kernel that iterates one block to convergence.
        name: that of the new kernel's cache file.
        factored: whether the unknown is time over distance, whose seeds the scheme sets itself.

    Returns:
        A function that writes the times of a range of blocks in place, and returns the node visits.
    """

    def solve(
        tiles: Tiles,
        layout: BlockLayout,
        arrays: Arrays,
        first: int,
        stop: int,
        limit: int,
        times: np.ndarray,
        unit: float,
    ) -> int:
        """Solve some blocks of sources; return the node visits, or -1 if any did not converge.

        Args:
            tiles: the order in which to visit the nodes.
            layout: where the sources and the receivers lie.
            arrays: the kernel's memory. Its sources and solutions have one more axis, over the
                blocks; a single solution is reused for every block.
            first, stop: the range of the blocks.
            limit: the most sweeps that a block may take.
            times: (sources, receivers), whose rows for these blocks are filled in place.
            unit: the time that it takes to cross one cell at a scaled slowness of 1.
        """
        cells, walls, slowness, sources, solutions, awake, d_slowness, d_sources, unused = arrays
        total_visits = 0
        converged = True
        for block in range(first, stop):
            solution = solutions[block % len(solutions)]
            solution.fill(FAR)
            awake.fill(False)
            for lane in range(WIDTH):
                for k, node in enumerate(layout.seeds[block, lane]):
                    awake[node] = True
                    if not factored:
                        straight_time = layout.radii[block, lane, k] * slowness[node]
                        solution[node, lane] = min(straight_time, FAR)
            block_arrays = Arrays(
                cells,
                walls,
                slowness,
                sources[block],
                solution,
                awake,
                d_slowness,
                d_sources,
                unused,
            )
            visits = sweep(tiles, block_arrays, layout.stages[block], layout.outward[block], limit)
            total_visits += visits
            converged = converged and visits >= 0

            # Interpolate at each receiver, with the least slowness added back.
            for k in range(times.shape[1]):
                for lane in range(WIDTH):
                    value = np.float64(sources[block, -1, lane])
                    for c in range(1 << len(tiles.strides)):
                        value += layout.weights[k, c] * solution[layout.corners[k, c], lane]
                    times[layout.indices[block, lane], k] = (
                        value * layout.readout[block, k, lane] * unit
                    )
        return total_visits if converged else -1

    return compile_kernel(solve, name)
