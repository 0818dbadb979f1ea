"""Zhao's scheme: Godunov's upwind differences of the time T itself. Monotone, first order.

    max(T - a, 0)² + max(T - b, 0)² = s²

where a and b are the earlier neighbour along each axis, and lengths are in cells.
"""

from ringtomo.physics.eikonal.lanes import Lanes, Mask
from ringtomo.physics.eikonal.node import FAR, SEED_RADIUS, Node, along
from ringtomo.physics.eikonal.stencil import Stencil, Weights, upwind

_TOLERANCE = 1e-6  # a smaller relative change is kept, but calls for no further sweep


def relax(node: Node) -> Mask:
    """Lower the node's time to what its neighbours allow; return where it moved."""
    time = node.solution
    old = time[0, 0]
    new = _solve(time[-1, 0].min(time[1, 0]), time[0, -1].min(time[0, 1]), node.slowness)
    time[0, 0] = new.min(old)
    return new < old * (1 - _TOLERANCE)


def linearise(node: Node) -> Stencil:
    """Differentiate the node's equation at the solution."""
    time = node.solution
    pairs = [(time[along(axis, -1)], time[along(axis, 1)]) for axis in range(2)]
    a, b = (below.min(above) for below, above in pairs)
    # Solving relative to the earlier neighbour keeps the slopes accurate far from the source.
    first = a.min(b)
    rise = _solve(a - first, b - first, node.slowness)
    slopes = [(rise - (neighbour - first)).max(0.0) for neighbour in (a, b)]

    dx, dy = node.from_source
    squared = dx * dx + dy * dy
    seeded = (squared < SEED_RADIUS**2) & (time[0, 0] < (first + rise) * (1 - 10 * _TOLERANCE))
    scale = (~seeded & (first < FAR)).select(1 / (slopes[0] + slopes[1]), 0.0)
    weights: Weights = {}
    for axis, (below, above) in enumerate(pairs):
        weights |= upwind(axis, below < above, slopes[axis] * scale)
    return Stencil(weights, seeded.select(squared.sqrt(), node.slowness * scale))


def _solve(a: Lanes, b: Lanes, slowness: Lanes) -> Lanes:
    # With the gap clipped, the two-sided root turns into the one-sided one: no branch is needed.
    gap = abs(a - b).min(slowness)
    return (a.min(b) + 0.5 * gap) + 0.5 * (2 * slowness * slowness - gap * gap).sqrt()
