"""Whole solves in one kernel, from clearing the grid to reading the receivers, without the GIL."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.node import FAR, Arrays
from ringtomo.physics.eikonal.sweep import Sweeper
from ringtomo.physics.eikonal.tiles import Tiles
from ringtomo.physics.jit import compiled


class Layout(NamedTuple):
    """Where the sources and k receivers lie on a grid. Sources come in blocks, one to a lane."""

    indices: np.ndarray  # (blocks, WIDTH): which source each is; spare lanes repeat
    seeds: np.ndarray  # (blocks, WIDTH, 4 ** d): the nodes around each
    radii: np.ndarray  # the same: their distances, or infinity past ``SEED_RADIUS``
    stages: np.ndarray  # (blocks, tiles): see `sweeper`
    outward: np.ndarray  # (blocks, 2 ** d): the headings in turn, first away from the centre
    corners: np.ndarray  # (k, 2 ** d): the nodes around each receiver
    weights: np.ndarray  # (k, 2 ** d): their shares
    readout: np.ndarray  # (blocks, k, WIDTH): from the unknown at a receiver to its time


def solver(sweep: Sweeper, name: str, factored: bool) -> Callable[..., int]:
    """Make a kernel that solves a range of blocks, and returns what ``sweep`` does, summed.

    It fills their rows of ``times``, in some ``unit``. In ``arrays``, the sources and the
    solutions have one more axis, over the blocks; a single solution is used again and again.
    """

    def solve(
        tiles: Tiles,
        layout: Layout,
        arrays: Arrays,
        first: int,
        stop: int,
        limit: int,
        times: np.ndarray,
        unit: float,
    ) -> int:
        cells, walls, slowness, sources, solutions, awake, d_slowness, d_sources, unused = arrays
        total, settled = 0, True
        for block in range(first, stop):
            solution = solutions[block % len(solutions)]
            solution.fill(FAR)
            awake.fill(False)
            for lane in range(WIDTH):
                for k, node in enumerate(layout.seeds[block, lane]):
                    awake[node] = True
                    if not factored:
                        solution[node, lane] = min(
                            layout.radii[block, lane, k] * slowness[node], FAR
                        )
            own = Arrays(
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
            visits = sweep(tiles, own, layout.stages[block], layout.outward[block], limit)
            total, settled = total + visits, settled and visits >= 0

            for k in range(times.shape[1]):
                for lane in range(WIDTH):
                    value = np.float64(sources[block, -1, lane])
                    for c in range(1 << len(tiles.strides)):
                        value += layout.weights[k, c] * solution[layout.corners[k, c], lane]
                    times[layout.indices[block, lane], k] = (
                        value * layout.readout[block, k, lane] * unit
                    )
        return total if settled else -1

    return compiled(solve, name)
