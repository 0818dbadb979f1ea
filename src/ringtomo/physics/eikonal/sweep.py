"""Fast sweeping: Gauss-Seidel passes in each direction in turn, over the tiles that need them.

A *visit* updates one node, and reports on which sides its neighbours must be updated too. A sweep's
*heading* is its direction; see `tiles`.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.node import FREE_SWEEPS, Arrays, Node, Sides
from ringtomo.physics.eikonal.tiles import Tiles
from ringtomo.physics.jit import compile_kernel

Sweeper = Callable[[Tiles, Arrays, np.ndarray, np.ndarray, int], int]


def make_sweep_kernel(
    visit: Callable[[Node], Sides], name: str, *, selective: bool = False
) -> Sweeper:
    """Make a compiled kernel that repeats a node's update ``visit`` until nothing changes.

    A change that runs with a sweep is taken up within it, so no sweep is spent on confirming. One
    that runs against it is pending in its tile until a sweep heads its way.

    The sweeps start from the tiles of stage 0, and enter no stage past 1 until those before it have
    settled. Times settle slowly beside a source, and every change there would cross the whole grid.

    Args:
        visit: updates one node, and returns the sides whose neighbours must update.
        name: that of the kernel's cache file.
        selective: whether to compile a second version of the visit for the rim, and to skip the
            other nodes while they sleep. That pays only where a visit costs more than a
            mispredicted branch.

    Returns:
        A function that sweeps one block of sources in place, and returns its count of node visits.
    """
    visit_node = _as_intrinsic(visit, on_rim=False)
    visit_rim = _as_intrinsic(visit, on_rim=selective)

    def sweep(
        tiles: Tiles, arrays: Arrays, stages: np.ndarray, headings: np.ndarray, limit: int
    ) -> int:
        """Sweep a block of sources to convergence; return the node visits, or -1 at the limit.

        Args:
            tiles: the order in which to visit the nodes.
            arrays: the block's memory, which is updated in place.
            stages: (tiles,) how late each tile joins the sweeps, which start from those of 0.
            headings: the sweeps' directions, to take in turn.
            limit: the most sweeps.
        """
        nodes, links, rim, by_rim, starts, order, forward, masks, size, strides, steps = tiles
        n_sides = 2 * len(strides)
        all_sides = (1 << n_sides) - 1
        # For each tile, a bit for each side towards which a change has yet to be carried.
        pending = np.zeros(len(by_rim), np.int64)
        for tile in order[0]:
            pending[tile] = all_sides if stages[tile] == 0 else 0
        awake = arrays.awake
        visits = 0
        stage, last_stage = 1, stages.max()
        stage_start = 0  # the sweep at which this stage began
        for count in range(limit):
            heading = headings[count % len(headings)]
            idle = True
            prefetch_step = -size if heading >> (len(strides) - 1) else size
            for tile in order[heading]:
                if stages[tile] > stage:
                    continue
                idle &= pending[tile] == 0
                if not pending[tile] & forward[heading]:
                    continue
                in_this_tile = in_next_tile = 0
                for k in range(starts[tile], starts[tile + 1]):
                    node = nodes[heading, np.uint32(k)]  # unsigned spares a test for k < 0
                    if selective and not (rim[node] or awake[node]):
                        continue
                    sweeps = count - stage_start
                    if selective and (rim[node] or sweeps >= FREE_SWEEPS):
                        changed = visit_rim(arrays, node, strides, prefetch_step, sweeps)
                    else:
                        changed = visit_node(arrays, node, strides, prefetch_step, sweeps)
                    in_this_tile |= changed & masks[links[node] & np.uint16(all_sides)]
                    in_next_tile |= changed & masks[links[node] >> np.uint16(n_sides)]
                    visits += 1
                pending[tile] = 0
                for side in range(n_sides):
                    if in_this_tile & masks[1 << side]:
                        pending[tile] |= (1 << side) & ~forward[heading]
                    if in_next_tile & masks[1 << side]:
                        sign = 2 * (side % 2) - 1
                        pending[tile + sign * steps[side // 2]] |= 1 << side
                # A rim node also reads nodes that are not upwind of it. So any change here calls
                # for every sweep in the 3 × 3 tiles about this one that lie by the rim.
                if selective and (in_this_tile | in_next_tile) and by_rim[tile]:
                    for k in range(9):
                        other = tile + (k // 3 - 1) * steps[0] + (k % 3 - 1) * steps[1]
                        pending[other] |= all_sides if by_rim[other] else 0
            if idle and stage >= last_stage:
                return visits
            if idle:
                stage += 1
                stage_start = count
        return -1

    return compile_kernel(sweep, name)


def _as_intrinsic(visit: Callable[[Node], Sides], on_rim: bool) -> Any:
    """Wrap a node's update ``visit`` as a numba intrinsic, whose code is put in place of a call.

    ``on_rim`` chooses the version of the visit that knows of walls. The intrinsic returns one
    64-bit integer, in which each side's mask has an equal share of the bits.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Generate the LLVM code of one node's update, and return its masks packed in an integer.

        Args:
            context: numba's context.
            builder: the LLVM builder.
            signature: the intrinsic's numba signature.
            arguments: its operands, as LLVM values.
        """
        arrays, index, stride_tuple, prefetch_step, sweeps = arguments
        strides = [
            builder.extract_value(stride_tuple, k) for k in range(len(signature.args[2]) - 1)
        ]
        data = {
            name: context.make_array(kind)(context, builder, builder.extract_value(arrays, k)).data
            for k, (name, kind) in enumerate(zip(Arrays._fields, signature.args[0], strict=True))
        }
        node = Node(builder, data, index, [*strides, index.type(1)], on_rim, sweeps)
        sides = [builder.zext(side.bits(), index.type) for side in visit(node)]
        # The CPU's own prefetcher does not follow diagonals, so ask for the next tile.
        for field in (node.solution, node.d_solution):
            if field.used:
                field.prefetch(prefetch_step)
        width = 64 // len(sides)
        if width < WIDTH:  # there is no room for a bit per lane, so one bit stands for them all
            sides = [
                builder.zext(builder.icmp_unsigned("!=", side, side.type(0)), side.type)
                for side in sides
            ]
        shifted = (builder.shl(side, side.type(width * k)) for k, side in enumerate(sides))
        return reduce(builder.or_, shifted)

    @intrinsic
    def visit_node(
        _context: Any, arrays: Any, index: Any, strides: Any, prefetch_step: Any, sweeps: Any
    ) -> Any:
        """Return numba's signature of a visit to one node, and its code generator.

        ``_context`` is not used. ``arrays`` and ``strides`` are numba's types of the kernel's
        arrays and the grid's strides. The types ``index``, ``prefetch_step`` and ``sweeps`` are not
        used either, since all three are taken as integers.
        """
        return types.int64(arrays, types.intp, strides, types.intp, types.intp), emit

    return visit_node
