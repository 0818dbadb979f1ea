"""A scheme's update, linearised, and the visits that apply it and its transpose."""

from collections.abc import Callable
from dataclasses import dataclass

from ringtomo.physics.eikonal.lanes import Lanes, Mask
from ringtomo.physics.eikonal.node import HERE, Node, Offset, Sides
from ringtomo.physics.eikonal.tiles import along, sides

Weights = dict[Offset, Lanes]

# Inputs are scaled to a largest value of 1 before these apply.
_TOLERANCE = 1e-6
_NEGLIGIBLE = 1e-10  # goes no further, which saves work and keeps clear of slow denormals


@dataclass(frozen=True)
class Stencil:
    """The derivative of a node's value by its neighbours' values, and by two slownesses."""

    by_neighbour: Weights
    by_slowness: Lanes
    by_source_slowness: Lanes | None = None


def upwind(axis: int, from_below: Mask, *weights: Lanes) -> Weights:
    """Put weights on the nodes 1, 2, ... steps along an axis, on the side the wave came from."""
    placed = {}
    for steps, weight in enumerate(weights, 1):
        placed[along(axis, -steps)] = from_below.select(weight, 0.0)
        placed[along(axis, steps)] = from_below.select(0.0, weight)
    return placed


def pull(linearise: Callable[[Node], Stencil], node: Node) -> Mask:
    """Recompute the node's change from its neighbours'; return where it moved."""
    field, stencil = node.d_solution, linearise(node)
    new = stencil.by_slowness * node.d_slowness()
    if stencil.by_source_slowness is not None:
        new += stencil.by_source_slowness * node.d_sources[HERE]
    for offset, weight in stencil.by_neighbour.items():
        new += weight * field[offset]
    moved = abs(new - field[HERE]) > _TOLERANCE * (abs(new) + 0.1)
    field[HERE] = (abs(new) > _NEGLIGIBLE).select(new, 0.0)
    return moved


def push(linearise: Callable[[Node], Stencil], node: Node) -> Sides:
    """Pass the node's adjoint on to what it depends on."""
    field, around = node.d_solution, sides(len(node.from_source))
    size, before = abs(field[HERE]), [field[side] for side in around]
    loaded = size > _NEGLIGIBLE
    with loaded.if_any():
        stencil, load = linearise(node), loaded.select(field[HERE], 0.0)
        field[HERE] -= load
        node.add_to_d_slowness(stencil.by_slowness * load)
        if stencil.by_source_slowness is not None:
            node.d_sources[HERE] += stencil.by_source_slowness * load
        for offset, weight in stencil.by_neighbour.items():
            field[offset] += weight * load
    changes = [abs(field[side] - was) for side, was in zip(around, before, strict=True)]
    return [(size > _TOLERANCE) & (change > 0.0) for change in changes]
