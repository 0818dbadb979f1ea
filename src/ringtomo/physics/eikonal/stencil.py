"""A scheme's update, linearised, and the sweeps that apply it and its transpose."""

from dataclasses import dataclass

from ringtomo.physics.eikonal.lanes import Lanes, Mask
from ringtomo.physics.eikonal.node import Node, along

# Inputs are scaled to a largest value of 1 before these apply.
_TOLERANCE = 1e-6
_NEGLIGIBLE = 1e-15  # flushed to zero, because denormals are slow on many CPUs


@dataclass(frozen=True)
class Upwind:
    """The weights of the nodes 1, 2, ... steps upwind along one axis."""

    from_below: Mask
    weights: tuple[Lanes, ...]


@dataclass(frozen=True)
class Stencil:
    """The derivative of a node's value by its upwind neighbours, and by two slownesses."""

    axes: tuple[Upwind, ...]
    by_slowness: Lanes
    by_source_slowness: Lanes | None = None

    def pull(self, node: Node) -> Mask:
        """Recompute the node's change from its neighbours'; return where it moved."""
        field = node.d_solution
        new = self.by_slowness * node.d_slowness()
        if self.by_source_slowness is not None:
            new += self.by_source_slowness * node.d_sources[0, 0]
        for axis, upwind in enumerate(self.axes):
            for steps, weight in enumerate(upwind.weights, 1):
                below, above = field[along(axis, -steps)], field[along(axis, steps)]
                new += weight * upwind.from_below.select(below, above)
        moved = abs(new - field[0, 0]) > _TOLERANCE * (abs(new) + 0.01)
        field[0, 0] = (abs(new) > _NEGLIGIBLE).select(new, 0.0)
        return moved

    def push(self, node: Node) -> Mask:
        """Pass the node's adjoint on to what it depends on; return where there was some."""
        field = node.d_solution
        size = abs(field[0, 0])
        load = (size > _NEGLIGIBLE).select(field[0, 0], 0.0)
        field[0, 0] = load * 0.0
        node.add_to_d_slowness(self.by_slowness * load)
        if self.by_source_slowness is not None:
            node.d_sources[0, 0] += self.by_source_slowness * load
        for axis, upwind in enumerate(self.axes):
            for steps, weight in enumerate(upwind.weights, 1):
                field[along(axis, -steps)] += upwind.from_below.select(weight * load, 0.0)
                field[along(axis, steps)] += upwind.from_below.select(0.0, weight * load)
        return size > _TOLERANCE
