"""The Triton kernel for fast sweeping. Each program solves for one medium and one block of sources.

Nodes on a diagonal of the grid do not depend on each other, so a program updates a chunk of a
diagonal at a time, for all its sources at once. It sweeps in the four directions in turn, until a
whole sweep changes nothing that matters to a neighbour. After its first few sweeps it discards
changes that are only rounding, which would otherwise keep it from ever converging.
"""

from functools import cache
from typing import Any

import triton
import triton.language as tl

from ringtomo.gpu.tracing import trace_to_triton
from ringtomo.physics.eikonal import factored, zhao
from ringtomo.physics.eikonal.node import FREE_SWEEPS

_FREE_SWEEPS = tl.constexpr(FREE_SWEEPS)


@cache
def node_update(scheme: str) -> Any:
    """Return the Triton function that updates grid nodes, for a named discretisation.

    ``scheme`` is that discretisation of the eikonal equation: ``zhao`` or ``factored``.
    """
    if scheme == "zhao":  # its times only ever fall, so it converges without discarding changes
        return trace_to_triton(zhao.relax, "relax_zhao")
    return trace_to_triton(lambda node: factored.relax(node, node.holding), "relax_factored")


@triton.jit
def sweep(  # type: ignore[no-untyped-def]
    solutions,
    slowness,
    sources,
    usable,
    walls,
    sweep_counts,
    side,
    exact_sweeps,
    max_sweeps,
    update: tl.constexpr,
    CHUNK: tl.constexpr,
    LANES: tl.constexpr,
):
    """Solve the eikonal equation in place by fast sweeping, as a Triton kernel.

    It is launched with one program for each medium and each block, a set of sources that are solved
    together. The first six arguments point to tensors, of the shapes in parentheses.

    Args:
        solutions: (media, blocks, nodes, LANES) the unknown at each node, from its starting values.
        slowness: (media, nodes) padded, and scaled to at most 1.
        sources: (media, blocks, 4, LANES) each source's x and y in cells, the slowness at the
            source, and the medium's least slowness.
        usable: (nodes,) not zero where waves may go.
        walls: (nodes, 4) the rim's unit normal, then 1 for each axis on which it meets a wall.
        sweep_counts: (media, blocks) receives the sweeps taken, or -1 for no convergence.
        side: the nodes along each side of the padded, square grid.
        exact_sweeps: how many sweeps keep every change, however small.
        max_sweeps: after how many sweeps to give up.
        update: the function from `node_update`.
        CHUNK: how many nodes of a diagonal are updated at once.
        LANES: how many sources a block has.
    """
    medium = tl.program_id(0).to(tl.int64)
    program = medium * tl.num_programs(1) + tl.program_id(1)
    lanes = tl.arange(0, LANES)[None, :]
    solution = solutions + program * side * side * LANES + lanes
    source = sources + program * 4 * LANES + lanes
    source_x = tl.load(source)
    source_y = tl.load(source + LANES)
    source_slowness = tl.load(source + 2 * LANES)
    least_slowness = tl.load(source + 3 * LANES)

    count = 0
    any_changed = 1
    while (any_changed > 0) & (count < max_sweeps):
        changed = tl.zeros((CHUNK, LANES), tl.int32)
        x_ascends = (count + 1) % 4 < 2
        y_ascends = count % 4 < 2
        diagonal = 0
        while diagonal < 2 * side - 1:
            first = tl.maximum(diagonal - side + 1, 0)
            last = tl.minimum(diagonal, side - 1)
            while first <= last:
                along = first + tl.arange(0, CHUNK)[:, None]
                i = tl.where(x_ascends, along, side - 1 - along)
                j = tl.where(y_ascends, diagonal - along, side - 1 - diagonal + along)
                node = i * side + j
                active = tl.load(usable + node, along <= last, 0) != 0
                here = solution + node * LANES
                node_slowness = tl.load(slowness + medium * side * side + node, active, 1.0)
                new, moved = update(
                    here,
                    side,
                    active,
                    i - source_x,
                    j - source_y,
                    node_slowness,
                    source_slowness,
                    least_slowness,
                    walls + 4 * node,
                    active & (count >= exact_sweeps),
                    active & (count < _FREE_SWEEPS),
                )
                # A node on the rim reads others on its own diagonal, so all reads must end first.
                tl.debug_barrier()
                tl.store(here, new, active)
                tl.debug_barrier()
                changed |= (moved & active).to(tl.int32)
                first += CHUNK
            diagonal += 1
        count += 1
        any_changed = tl.max(changed)
    tl.store(sweep_counts + program, tl.where(any_changed > 0, -1, count))
