"""Fast sweeping: Gauss-Seidel passes with each heading in turn, over the tiles that have news."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.node import FREE_SWEEPS, Arrays, Node, Sides
from ringtomo.physics.eikonal.tiles import Tiles
from ringtomo.physics.jit import compiled

Sweeper = Callable[[Tiles, Arrays, np.ndarray, np.ndarray, int], int]


def sweeper(visit: Callable[[Node], Sides], name: str, *, selective: bool = False) -> Sweeper:
    """Make a kernel that repeats ``visit`` until no node has news for a neighbour.

    The kernel takes the tiles, the arrays, a stage for each tile, the headings in turn, and a
    limit on sweeps. It returns the number of node visits, or -1 if it hit the limit.

    News that runs with a sweep is taken up within it, so no sweep is spent on confirming. News
    that runs against it waits in the tile for a sweep that heads its way.

    The sweeps start from the tiles of stage 0, and enter no stage past 1 until those before it have
    settled. Times settle slowly beside a source, and every change there would cross the whole grid.

    A ``selective`` kernel has a second version of the visit for the rim, and skips the other nodes
    while they sleep. That pays only where a visit costs more than a mispredicted branch.
    """
    visit_node, visit_rim = _inline(visit, on_rim=False), _inline(visit, on_rim=selective)

    def sweep(
        tiles: Tiles, arrays: Arrays, stages: np.ndarray, cycle: np.ndarray, limit: int
    ) -> int:
        nodes, links, rim, by_rim, starts, order, forward, masks, size, strides, steps = tiles
        sides = 2 * len(strides)
        every = (1 << sides) - 1
        waiting, awake, visits = np.zeros(len(by_rim), np.int64), arrays.awake, 0
        for tile in order[0]:
            waiting[tile] = every * (stages[tile] == 0)
        stage, last, began = 1, stages.max(), 0
        for count in range(limit):
            heading, idle = cycle[count % len(cycle)], True
            ahead = -size if heading >> (len(strides) - 1) else size
            for tile in order[heading]:
                if stages[tile] > stage:
                    continue
                idle &= waiting[tile] == 0
                if not waiting[tile] & forward[heading]:
                    continue
                within = beyond = 0
                for k in range(starts[tile], starts[tile + 1]):
                    node = nodes[heading, np.uint32(k)]  # unsigned spares a test for k < 0
                    if selective and not (rim[node] or awake[node]):
                        continue
                    if selective and (rim[node] or count - began >= FREE_SWEEPS):
                        news = visit_rim(arrays, node, strides, ahead, count - began)
                    else:
                        news = visit_node(arrays, node, strides, ahead, count - began)
                    within |= news & masks[links[node] & np.uint16(every)]
                    beyond |= news & masks[links[node] >> np.uint16(sides)]
                    visits += 1
                waiting[tile] = 0
                for side in range(sides):
                    if within & masks[1 << side]:
                        waiting[tile] |= 1 << side & ~forward[heading]
                    if beyond & masks[1 << side]:
                        waiting[tile + (2 * (side % 2) - 1) * steps[side // 2]] |= 1 << side
                if selective and within | beyond and by_rim[tile]:  # the rim reads across the wave
                    for k in range(9):
                        other = tile + (k // 3 - 1) * steps[0] + (k % 3 - 1) * steps[1]
                        waiting[other] |= every * by_rim[other]
            if idle and stage >= last:
                return visits
            if idle:
                stage, began = stage + 1, count
        return -1

    return compiled(sweep, name)


def _inline(visit: Callable[[Node], Sides], on_rim: bool) -> Any:
    """Wrap ``visit`` so that numba emits it in place of a call. The sides share 64 bits."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays, index, outer, ahead, sweeps = arguments
        strides = [builder.extract_value(outer, k) for k in range(len(signature.args[2]) - 1)]
        data = {
            name: context.make_array(kind)(context, builder, builder.extract_value(arrays, k)).data
            for k, (name, kind) in enumerate(zip(Arrays._fields, signature.args[0], strict=True))
        }
        node = Node(builder, data, index, [*strides, index.type(1)], on_rim, sweeps)
        sides = [builder.zext(side.bits(), index.type) for side in visit(node)]
        # The CPU's own prefetcher does not follow diagonals, so ask for the next tile.
        for field in (node.solution, node.d_solution):
            if field.used:
                field.prefetch(ahead)
        width = 64 // len(sides)
        if width < WIDTH:
            sides = [
                builder.zext(builder.icmp_unsigned("!=", side, side.type(0)), side.type)
                for side in sides
            ]
        shifted = (builder.shl(side, side.type(width * k)) for k, side in enumerate(sides))
        return reduce(builder.or_, shifted)

    @intrinsic
    def visit_node(
        _context: Any, arrays: Any, index: Any, strides: Any, ahead: Any, sweeps: Any
    ) -> Any:
        return types.int64(arrays, types.intp, strides, types.intp, types.intp), emit

    return visit_node
