"""Zhao's scheme: Godunov's upwind differences of the time T itself. Monotone, first order.

    Σ over axes of max(T - a, 0)² = s²

where a is the earlier neighbour along each axis, and lengths are in cells.
"""

from ringtomo.physics.eikonal.lanes import Lanes, Mask
from ringtomo.physics.eikonal.node import HERE, SEED_RADIUS, Node, Sides, sum_lanes
from ringtomo.physics.eikonal.stencil import Stencil, Weights, pull_tangent, upwind_weights
from ringtomo.physics.eikonal.tiles import axis_offset, neighbour_offsets

_TOLERANCE = 1e-6  # a smaller relative change is kept, but calls for no further sweep


def relax(node: Node) -> Sides:
    """Generate the code that lowers the time at a ``node`` to what its neighbours allow.

    The ``node`` is a `Node`: one grid node, for a block of sources with one in each SIMD lane.

    Returns:
        A `Mask` for each side of the node, of the sources for which that neighbour must update
        next.
    """
    time = node.solution
    old = time[HERE]
    around = [time[side] for side in neighbour_offsets(len(node.from_source))]
    earlier = [around[k].min(around[k + 1]) for k in range(0, len(around), 2)]
    new = _godunov_time(node.slowness, *earlier)
    time[HERE] = new.min(old)
    return _downwind_sides(new < old * (1 - _TOLERANCE), new, around)


def _godunov_time(s: Lanes, a: Lanes, b: Lanes, c: Lanes | None = None) -> Lanes:
    """Return a node's time from its slowness ``s`` and the earlier neighbour's time on each axis.

    ``a``, ``b`` and, in a volume, ``c`` are those times. With the gap between them clipped to
    ``s``, the formula for two axes also gives the root for one, so there is no branch. Every
    quantity is `Lanes`, a SIMD vector with one value per source.
    """
    if c is None:
        gap = abs(a - b).min(s)
        return (a.min(b) + 0.5 * gap) + 0.5 * (2 * s * s - gap * gap).sqrt()
    early, late = a.min(b), a.max(b)
    first = early.min(c)
    gap = (early.max(late.min(c)) - first).min(s)  # from the first to the middle one
    last = late.max(c) - first
    beyond = last * last + (last - gap) * (last - gap)
    all_three = beyond < s * s
    rest = 2 * s * s - gap * gap
    root = (rest + all_three.select(s * s - beyond, 0.0)).sqrt()
    return first + (gap + all_three.select(last, 0.0) + root) * all_three.select(1 / 3, 0.5)


def tangent(node: Node) -> Sides:
    """Generate the code that updates the first-order change of time at a ``node``.

    The ``node`` is a `Node`: one grid node, for a block of sources with one in each SIMD lane.

    Returns:
        A `Mask` for each side of the node, of the sources for which that neighbour must update
        next.
    """
    around = [node.solution[side] for side in neighbour_offsets(len(node.from_source))]
    return _downwind_sides(pull_tangent(linearise, node), node.solution[HERE], around)


def _downwind_sides(moved: Mask, time: Lanes, around: list[Lanes]) -> Sides:
    """Return a `Mask` per neighbour, of the sources for which a node changed and is the earlier.

    Args:
        moved: the sources for which the node's value changed.
        time: the node's time from each source.
        around: the same for each of its neighbours.
    """
    return [moved & (time < other) for other in around]


def linearise(node: Node) -> Stencil:
    """Return the `Stencil` of a ``node``: its time's derivatives by nearby times and by slowness.

    The ``node`` is a `Node`: one grid node, for a block of sources with one in each SIMD lane.
    """
    time, slowness = node.solution[HERE], node.slowness
    d = len(node.from_source)
    pairs = [
        (node.solution[axis_offset(k, -1)], node.solution[axis_offset(k, 1)]) for k in range(d)
    ]
    slopes = [(time - below.min(above)).max(0.0) for below, above in pairs]

    # A node by the source keeps its straight-ray time, r s, unless a neighbour has beaten it.
    squared = sum_lanes(part * part for part in node.from_source)
    beaten = time * time < squared * slowness * slowness * (1 - 10 * _TOLERANCE)
    is_seed = (squared < SEED_RADIUS[d] ** 2) & ~beaten
    scale = 1 / is_seed.select(slowness, sum_lanes(slopes).max(_TOLERANCE * slowness))
    weights: Weights = {}
    for axis, (below, above) in enumerate(pairs):
        weights |= upwind_weights(axis, below < above, is_seed.select(0.0, slopes[axis] * scale))
    return Stencil(weights, is_seed.select(time, slowness) * scale)
