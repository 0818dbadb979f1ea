"""Zhao's scheme: Godunov's upwind differences of the time T itself. Monotone, first order.

    Σ over axes of max(T - a, 0)² = s²

where a is the earlier neighbour along each axis, and lengths are in cells.
"""

from ringtomo.physics.eikonal.lanes import Lanes, Mask
from ringtomo.physics.eikonal.node import HERE, SEED_RADIUS, Node, Sides, total
from ringtomo.physics.eikonal.stencil import Stencil, Weights, pull, upwind
from ringtomo.physics.eikonal.tiles import along, sides

_TOLERANCE = 1e-6  # a smaller relative change is kept, but calls for no further sweep


def relax(node: Node) -> Sides:
    """Lower the node's time to what its neighbours allow."""
    time = node.solution
    old, around = time[HERE], [time[side] for side in sides(len(node.from_source))]
    new = _root(node.slowness, *(around[k].min(around[k + 1]) for k in range(0, len(around), 2)))
    time[HERE] = new.min(old)
    return _later(new < old * (1 - _TOLERANCE), new, around)


def _root(s: Lanes, a: Lanes, b: Lanes, c: Lanes | None = None) -> Lanes:
    """With the gap clipped, the two-sided root turns into the one-sided one: no branch."""
    if c is None:
        gap = abs(a - b).min(s)
        return (a.min(b) + 0.5 * gap) + 0.5 * (2 * s * s - gap * gap).sqrt()
    early, late = a.min(b), a.max(b)
    first = early.min(c)
    gap, last = (early.max(late.min(c)) - first).min(s), late.max(c) - first
    beyond = last * last + (last - gap) * (last - gap)
    all_three, rest = beyond < s * s, 2 * s * s - gap * gap
    root = (rest + all_three.select(s * s - beyond, 0.0)).sqrt()
    return first + (gap + all_three.select(last, 0.0) + root) * all_three.select(1 / 3, 0.5)


def tangent(node: Node) -> Sides:
    """Carry a change of slowness one node further."""
    around = [node.solution[side] for side in sides(len(node.from_source))]
    return _later(pull(linearise, node), node.solution[HERE], around)


def _later(moved: Mask, time: Lanes, around: list[Lanes]) -> Sides:
    return [moved & (time < other) for other in around]


def linearise(node: Node) -> Stencil:
    """Differentiate the node's equation at the solution."""
    time, slowness, d = node.solution[HERE], node.slowness, len(node.from_source)
    pairs = [(node.solution[along(k, -1)], node.solution[along(k, 1)]) for k in range(d)]
    slopes = [(time - below.min(above)).max(0.0) for below, above in pairs]

    # A node by the source keeps its straight-ray time, r s, unless a neighbour has beaten it.
    squared = total(part * part for part in node.from_source)
    beaten = time * time < squared * slowness * slowness * (1 - 10 * _TOLERANCE)
    seeded = (squared < SEED_RADIUS[d] ** 2) & ~beaten
    scale = 1 / seeded.select(slowness, total(slopes).max(_TOLERANCE * slowness))
    weights: Weights = {}
    for axis, (below, above) in enumerate(pairs):
        weights |= upwind(axis, below < above, seeded.select(0.0, slopes[axis] * scale))
    return Stencil(weights, seeded.select(time, slowness) * scale)
