"""Fast sweeping in Triton. A program solves for one medium and one block of sources.

Nodes on a diagonal do not wait for each other, so a program takes a stretch of one at a time, for
all its sources at once. It sweeps with the four headings in turn, until one sweep brings no news.
After its first few sweeps, it keeps no change that is only rounding.
"""

from functools import cache
from typing import Any

import triton
import triton.language as tl

from ringtomo.gpu.tracing import traced
from ringtomo.physics.eikonal import factored, zhao
from ringtomo.physics.eikonal.node import FREE_SWEEPS

_FREE_SWEEPS = tl.constexpr(FREE_SWEEPS)


@cache
def visit(scheme: str) -> Any:
    """The ``relax`` of `sweep`."""
    if scheme == "zhao":  # whose times only ever fall, and so always settle
        return traced(zhao.relax, "relax_zhao")
    return traced(lambda node: factored.relax(node, node.holding), "relax_factored")


@triton.jit
def sweep(  # type: ignore[no-untyped-def]
    solutions,  # (media, blocks, nodes, LANES), seeded
    slowness,  # (media, nodes)
    sources,  # (media, blocks, 4, LANES): x, y, the slowness there, and the least
    usable,  # (nodes,)
    walls,  # (nodes, 4)
    sweeps,  # (media, blocks), which it sets to how many it took, or to -1
    side,
    exact_sweeps,
    limit,
    relax: tl.constexpr,
    STRETCH: tl.constexpr,
    LANES: tl.constexpr,
):
    medium = tl.program_id(0).to(tl.int64)
    block, lanes = medium * tl.num_programs(1) + tl.program_id(1), tl.arange(0, LANES)[None, :]
    solution = solutions + block * side * side * LANES + lanes
    own = sources + block * 4 * LANES + lanes
    x, y = tl.load(own), tl.load(own + LANES)
    at_source, least = tl.load(own + 2 * LANES), tl.load(own + 3 * LANES)
    count, news = 0, 1
    while (news > 0) & (count < limit):
        heard = tl.zeros((STRETCH, LANES), tl.int32)
        diagonal = 0
        while diagonal < 2 * side - 1:
            first, last = tl.maximum(diagonal - side + 1, 0), tl.minimum(diagonal, side - 1)
            while first <= last:
                along = first + tl.arange(0, STRETCH)[:, None]
                i = tl.where((count + 1) % 4 < 2, along, side - 1 - along)
                j = tl.where(count % 4 < 2, diagonal - along, side - 1 - diagonal + along)
                node = i * side + j
                live = tl.load(usable + node, along <= last, 0) != 0
                here = solution + node * LANES
                there = tl.load(slowness + medium * side * side + node, live, 1.0)
                wall, holding = walls + 4 * node, live & (count >= exact_sweeps)
                may_rise = live & (count < _FREE_SWEEPS)
                new, moved = relax(
                    here, side, live, i - x, j - y, there, at_source, least, wall, holding, may_rise
                )
                tl.debug_barrier()  # the rim reads across the diagonal, and must not race
                tl.store(here, new, live)
                tl.debug_barrier()
                heard |= (moved & live).to(tl.int32)
                first += STRETCH
            diagonal += 1
        count, news = count + 1, tl.max(heard)
    tl.store(sweeps + block, count - news * (count + 1))
