"""Fast sweeping: Gauss-Seidel passes with four headings, over the tiles that have news."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ringtomo.physics.eikonal.schemes.node import Arrays, Node, Sides
from ringtomo.physics.eikonal.tiles import HEADINGS, SIDES, TILE, Tiles
from ringtomo.physics.jit import compiled

Sweeper = Callable[[Tiles, Arrays, np.ndarray, np.ndarray, int], int]

_ALL = 15  # sides, at a bit for each
_AHEAD = (np.dot(HEADINGS, np.transpose(SIDES)) > 0) @ 2 ** np.arange(4)  # those of each heading
# From a bit for each side to the 16 that `_inline` gives it.
_LANES = (-(np.arange(16)[:, None] >> np.arange(4) & 1)).astype(np.int16).view(np.int64).ravel()


def sweeper(visit: Callable[[Node], Sides], name: str, *, selective: bool = False) -> Sweeper:
    """Make a kernel that repeats ``visit`` until no node has news for a neighbour.

    The kernel takes the tiles, the arrays, a stage for each tile, the four headings in turn, and a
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
        nodes, links, rim, by_rim, starts, order, per_row, stride = tiles
        waiting, awake, visits = np.zeros(len(by_rim), np.int64), arrays.awake, 0
        for tile in order[0]:
            waiting[tile] = _ALL * (stages[tile] == 0)
        stage, last = 1, stages.max()
        for count in range(limit):
            heading, idle = cycle[count % 4], True
            ahead = TILE * HEADINGS[heading][1]
            for tile in order[heading]:
                if stages[tile] > stage:
                    continue
                idle &= waiting[tile] == 0
                if not waiting[tile] & _AHEAD[heading]:
                    continue
                within = beyond = 0
                for k in range(starts[tile], starts[tile + 1]):
                    node = nodes[heading, np.uint32(k)]  # unsigned spares a test for k < 0
                    if selective and rim[node]:
                        news = visit_rim(arrays, node, stride, ahead)
                    elif selective and not awake[node]:
                        continue
                    else:
                        news = visit_node(arrays, node, stride, ahead)
                    within |= news & _LANES[links[node] & np.uint8(_ALL)]
                    beyond |= news & _LANES[links[node] >> np.uint8(4)]
                    visits += 1
                waiting[tile] = 0
                for side, step in enumerate((-per_row, per_row, -1, 1)):
                    if within & _LANES[1 << side]:
                        waiting[tile] |= 1 << side & ~_AHEAD[heading]
                    if beyond & _LANES[1 << side]:
                        waiting[tile + step] |= 1 << side
                if selective and within | beyond and by_rim[tile]:  # the rim reads across the wave
                    for k in range(9):
                        other = tile + (k // 3 - 1) * per_row + k % 3 - 1
                        waiting[other] |= _ALL * by_rim[other]
            if idle and stage >= last:
                return visits
            stage += idle
        return -1

    return compiled(sweep, name)


def _inline(visit: Callable[[Node], Sides], on_rim: bool) -> Any:
    """Wrap ``visit`` so that numba emits it in place of a call. Each side gets 16 bits."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays, index, stride, ahead = arguments
        data = {
            name: context.make_array(kind)(context, builder, builder.extract_value(arrays, k)).data
            for k, (name, kind) in enumerate(zip(Arrays._fields, signature.args[0], strict=True))
        }
        node = Node(builder, data, index, stride, on_rim)
        sides = [builder.zext(side.bits(), index.type) for side in visit(node)]
        # The CPU's own prefetcher does not follow diagonals, so ask for the next tile.
        for field in (node.solution, node.d_solution):
            if field.used:
                field.prefetch(ahead)
        shifted = (builder.shl(side, side.type(16 * k)) for k, side in enumerate(sides))
        return reduce(builder.or_, shifted)

    @intrinsic
    def visit_node(_context: Any, arrays: Any, index: Any, stride: Any, ahead: Any) -> Any:
        return types.int64(arrays, types.intp, types.intp, types.intp), emit

    return visit_node
