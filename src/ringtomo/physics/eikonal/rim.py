"""The factored scheme's boundary condition, at nodes next to the wall around the band.

A ray that leaves at a shallow angle has its upwind neighbour along one axis beyond the wall. Left
so, every step of the wall would cast a shadow that no smooth wall does, and the scheme would fall
to first order. So the slope along that lost axis is borrowed from one node further in. It is
capped at the slope of a wave that runs along the wall, so no wave enters or gains time there.
In a volume the walls stand upright, so z is never lost.
"""

from ringtomo.physics.eikonal.lanes import Lanes
from ringtomo.physics.eikonal.node import Node, sum_lanes
from ringtomo.physics.eikonal.stencil import Weights
from ringtomo.physics.eikonal.tiles import axis_offset


class Rim:
    """The boundary condition at a node beside a wall, for a block of sources.

    Args:
        node: the node.
        inverse_square: 1 / r², with r the distance from the source.
        target: s / r, the length of the whole gradient in the scheme's units.

    Attributes:
        lost: for x and y, the lanes whose upwind neighbour along that axis is beyond the wall.
        target: the length of the gradient that the borrowed slope leaves to the other axes.
        scaling: the part of the equation that scales with s.
    """

    def __init__(self, node: Node, inverse_square: Lanes, target: Lanes) -> None:
        tau = node.solution
        nx, ny = node.normal
        dx, dy = node.from_source[:2]
        leaving = dx * nx + dy * ny > 0.0
        self.lost = [
            leaving & node.walled[0] & (dx * nx < 0.0),
            leaving & node.walled[1] & (dy * ny < 0.0),
        ]
        either = self.lost[0] | self.lost[1]

        # Two nodes give the slope: one step inward along the kept axis, and then along the lost.
        inward = [{-1: n > 0.0, 1: ~(n > 0.0)} for n in node.normal]
        self._behind = {
            axis_offset(axis, step): self.lost[1 - axis] & inward[axis][step]
            for axis in range(2)
            for step in (-1, 1)
        }
        self._beside = {
            (i, j, 0): either & inward[0][i] & inward[1][j] for i in (-1, 1) for j in (-1, 1)
        }
        behind, beside = (
            sum_lanes(mask.select(tau[offset], 0.0) for offset, mask in choice.items())
            for choice in (self._behind, self._beside)
        )
        self._q = either.select(abs(self.lost[0].select(dx, dy)) * inverse_square, 0.0)
        slope = (self._q * (behind + node.least) + (beside - behind)).max(0.0)
        cap = target * abs(self.lost[0].select(ny, nx))

        capped = slope > cap
        self._free_slope = capped.select(0.0, slope)
        floor = target * abs(self.lost[0].select(nx, ny))
        rest = ((target - slope) * (target + slope)).sqrt().max(1e-3 * target)
        self.target = capped.select(floor, rest)
        self.scaling = capped.select(floor, target)

    def weights(self, scale: Lanes) -> Weights:
        """Return the derivatives of a wall node's unknown by the neighbours that lend it a slope.

        The unknown τ is time over distance, and ``scale`` is the inverse of the equation's
        derivative by τ. The result maps each neighbour's offset to `Lanes`, with one weight per
        source.
        """
        weight = -self._free_slope * scale
        behind = {k: mask.select(weight * (self._q - 1), 0.0) for k, mask in self._behind.items()}
        beside = {k: mask.select(weight, 0.0) for k, mask in self._beside.items()}
        return behind | beside
