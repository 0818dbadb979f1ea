"""Zhao's scheme: Godunov's upwind differences of the time T itself. Monotone, first order.

    max(T - a, 0)² + max(T - b, 0)² = s²

where a and b are the earlier neighbour along each axis, and lengths are in cells.
"""

from ringtomo.physics.eikonal.lanes import Lanes, Mask
from ringtomo.physics.eikonal.schemes.node import SEED_RADIUS, Node, Sides, along
from ringtomo.physics.eikonal.schemes.stencil import Stencil, Weights, pull, upwind
from ringtomo.physics.eikonal.tiles import SIDES

_TOLERANCE = 1e-6  # a smaller relative change is kept, but calls for no further sweep


def relax(node: Node) -> Sides:
    """Lower the node's time to what its neighbours allow."""
    time = node.solution
    old, around = time[0, 0], [time[side] for side in SIDES]
    a, b, s = around[0].min(around[1]), around[2].min(around[3]), node.slowness
    # With the gap clipped, the two-sided root turns into the one-sided one: no branch is needed.
    gap = abs(a - b).min(s)
    new = (a.min(b) + 0.5 * gap) + 0.5 * (2 * s * s - gap * gap).sqrt()
    time[0, 0] = new.min(old)
    return _later(new < old * (1 - _TOLERANCE), new, around)


def tangent(node: Node) -> Sides:
    """Carry a change of slowness one node further."""
    around = [node.solution[side] for side in SIDES]
    return _later(pull(linearise, node), node.solution[0, 0], around)


def _later(moved: Mask, time: Lanes, around: list[Lanes]) -> Sides:
    return [moved & (time < other) for other in around]


def linearise(node: Node) -> Stencil:
    """Differentiate the node's equation at the solution."""
    time, slowness = node.solution[0, 0], node.slowness
    pairs = [(node.solution[along(k, -1)], node.solution[along(k, 1)]) for k in range(2)]
    slopes = [(time - below.min(above)).max(0.0) for below, above in pairs]

    # A node by the source keeps its straight-ray time, r s, unless a neighbour has beaten it.
    dx, dy = node.from_source
    squared = dx * dx + dy * dy
    beaten = time * time < squared * slowness * slowness * (1 - 10 * _TOLERANCE)
    seeded = (squared < SEED_RADIUS**2) & ~beaten
    scale = 1 / seeded.select(slowness, (slopes[0] + slopes[1]).max(_TOLERANCE * slowness))
    weights: Weights = {}
    for axis, (below, above) in enumerate(pairs):
        weights |= upwind(axis, below < above, seeded.select(0.0, slopes[axis] * scale))
    return Stencil(weights, seeded.select(time, slowness) * scale)
