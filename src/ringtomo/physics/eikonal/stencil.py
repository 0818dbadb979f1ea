"""A scheme's update, linearised, and the visits that apply it and its transpose."""

from collections.abc import Callable
from dataclasses import dataclass

from ringtomo.physics.eikonal.lanes import Lanes, Mask
from ringtomo.physics.eikonal.node import HERE, Node, Offset, Sides
from ringtomo.physics.eikonal.tiles import axis_offset, neighbour_offsets

Weights = dict[Offset, Lanes]

# Inputs are scaled to a largest value of 1 before these apply.
_TOLERANCE = 1e-6
_NEGLIGIBLE = 1e-10  # goes no further, which saves work and keeps clear of slow denormals


@dataclass(frozen=True)
class Stencil:
    """The derivatives of a node's value: the linearised update at that node.

    Attributes:
        by_neighbour: by each neighbour's value, keyed by its offset.
        by_slowness: by the slowness at the node.
        by_source_slowness: by the slowness at the source, if the scheme uses it.
    """

    by_neighbour: Weights
    by_slowness: Lanes
    by_source_slowness: Lanes | None = None


def upwind_weights(axis: int, from_below: Mask, *weights: Lanes) -> Weights:
    """Place weights on the nodes 1, 2, ... steps upwind, and return them as a dict by offset.

    Args:
        axis: the one along which the nodes lie.
        from_below: the sources for which upwind is the lower side; for the others it is the upper.
        *weights: for each step, a SIMD vector with one weight per source.
    """
    placed = {}
    for steps, weight in enumerate(weights, 1):
        placed[axis_offset(axis, -steps)] = from_below.select(weight, 0.0)
        placed[axis_offset(axis, steps)] = from_below.select(0.0, weight)
    return placed


def pull_tangent(linearise: Callable[[Node], Stencil], node: Node) -> Mask:
    """Generate the code that recomputes the first-order change at a ``node`` from its neighbours'.

    ``linearise`` is the function from that `Node` to its `Stencil`, the derivatives of its update.
    The result is a `Mask` of the sources for which the change moved.
    """
    field = node.d_solution
    stencil = linearise(node)
    new = stencil.by_slowness * node.d_slowness()
    if stencil.by_source_slowness is not None:
        new += stencil.by_source_slowness * node.d_sources[HERE]
    for offset, weight in stencil.by_neighbour.items():
        new += weight * field[offset]
    moved = abs(new - field[HERE]) > _TOLERANCE * (abs(new) + 0.1)
    field[HERE] = (abs(new) > _NEGLIGIBLE).select(new, 0.0)
    return moved


def push_adjoint(linearise: Callable[[Node], Stencil], node: Node) -> Sides:
    """Generate the code that passes a ``node``'s adjoint to its upwind neighbours and the gradient.

    ``linearise`` is the function from that `Node` to its `Stencil`, the derivatives of its update.
    The result has a `Mask` for each side, of the sources for which that neighbour received enough
    to need an update.
    """
    field = node.d_solution
    around = neighbour_offsets(len(node.from_source))
    size = abs(field[HERE])
    before = [field[side] for side in around]
    loaded = size > _NEGLIGIBLE
    with loaded.if_any():
        stencil = linearise(node)
        load = loaded.select(field[HERE], 0.0)
        field[HERE] -= load
        node.add_to_d_slowness(stencil.by_slowness * load)
        if stencil.by_source_slowness is not None:
            node.d_sources[HERE] += stencil.by_source_slowness * load
        for offset, weight in stencil.by_neighbour.items():
            field[offset] += weight * load
    changes = [abs(field[side] - was) for side, was in zip(around, before, strict=True)]
    return [(size > _TOLERANCE) & (change > 0.0) for change in changes]
