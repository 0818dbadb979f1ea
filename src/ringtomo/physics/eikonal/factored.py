"""The factored scheme: upwind differences of τ = T / r, with r the distance from the source.

τ is the mean slowness along the ray. Unlike T it is smooth at the source, so second-order
differences keep their order, and a constant medium is exact. Divided by r², the equation is

    Σ over axes of max(q τ + Dτ, 0)² = (s / r)²,    q = (∂r/∂x) / r,
    Dτ = (τ - τ₁) + θ (τ - 2τ₁ + τ₂) / 2,

where τ₁ and τ₂ lie one and two steps upwind, and lengths are in cells. The blend θ is 1 where
the wave passed τ₂ before τ₁. It falls to 0, which is first order, where it did not: beside a
wall or a sharp contrast. It falls along a ramp, as a switch would make times jump with slowness.

An axis has a slope even where its two nodes tie in time: that allows for a curved wavefront, in
proportion to τ. In a fast bed under a slow one τ is far above s, and nodes would hand an ever
earlier time back and forth. So that slope is held under half of s, and every node is then later
than some neighbour. A node on a ridge may still waver between its two upwind sides, so after
`FREE_SWEEPS` times may only fall. Together these let the sweeps settle at any contrast.

The least slowness is subtracted from τ for storage, which leaves float32 more digits for the rest.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations, product

from ringtomo.physics.eikonal.lanes import Lanes, Mask
from ringtomo.physics.eikonal.node import FAR, HERE, SEED_RADIUS, Node, Sides, total
from ringtomo.physics.eikonal.rim import Rim
from ringtomo.physics.eikonal.stencil import Stencil, Weights, pull, upwind
from ringtomo.physics.eikonal.tiles import along

# By the count of axes, a few roundings: a smaller change is kept, but calls for no further sweep.
_TOLERANCE = {2: 5e-7, 3: 2e-6}
# The ramp is in units of 1 / r, so it costs no order. Its onset is where τ₂ and τ₁ tie in time.
_ONSET, _RAMP = 1.5, 2.0
_REACHED = 1e-6 * FAR
_MOST_AT_A_TIE = 0.5  # of s: under 1 / √3, so that three such slopes still fall short of it


@dataclass(frozen=True)
class _Axis:
    """The upwind derivative along one axis: ``gain * (τ - near) - lag``."""

    from_below: Mask
    near: Lanes  # τ₁
    next: Lanes  # τ₂
    blend: Lanes  # θ
    gain: Lanes
    lag: Lanes
    is_held: Mask  # whether the slope at a tie is at its limit
    slack: Lanes  # if so, what that takes off the derivative for each unit of τ₁


def relax(node: Node, holding: Mask | None = None) -> Sides:
    """Solve the node's equation, given its neighbours.

    Args:
        holding: where the node is to keep its value, unless that moves by more than rounding. Where
            no node sleeps, such a change would grow along the ray, and the sweeps never settle.
    """
    equation = _Equation(node)
    new = equation.base + equation.rise
    new = (new < _REACHED).select(new, FAR)
    new = equation.seeded.select(0.5 * (node.slowness + node.source_slowness) - node.least, new)
    old = node.solution[HERE]
    if node.on_rim:  # whose visit all nodes get after the free sweeps, so the usual one stays quick
        new = node.may_rise.select(new, new.min(old))
    moved = abs(new - old) > _TOLERANCE[len(equation.axes)] * (abs(new) + 2 * equation.target)
    node.solution[HERE] = new if holding is None else (holding & ~moved).select(old, new)
    return _wake_downwind(node, moved, new.min(old))


def tangent(node: Node) -> Sides:
    """Carry a change of slowness one node further."""
    return _wake_downwind(node, pull(linearise, node), node.solution[HERE])


def linearise(node: Node) -> Stencil:
    """Differentiate the node's equation at the solution, the blend included."""
    equation = _Equation(node)
    steps = [equation.rise - (axis.near - equation.base) for axis in equation.axes]
    slopes = [
        (axis.gain * step - axis.lag).max(0.0)
        for axis, step in zip(equation.axes, steps, strict=True)
    ]
    free = ~equation.seeded & (equation.base < _REACHED)
    steepness = total(slope * axis.gain for slope, axis in zip(slopes, equation.axes, strict=True))
    scale = free.select(1 / steepness.max(1 / FAR), 0.0)

    weights: Weights = {}
    held = []
    for k, (axis, step, slope) in enumerate(zip(equation.axes, steps, slopes, strict=True)):
        inverse = 1 / (axis.near + node.least)
        bend = (step + (axis.next - axis.near)) * inverse * equation.squared * (0.5 / _RAMP)
        ramp = ((axis.blend > 0.0) & (axis.blend < 1.0)).select(bend, 0.0)
        by_near = 1 + axis.blend - ramp * (axis.next + node.least) * inverse
        by_near += axis.is_held.select(axis.slack, 0.0)
        held.append(axis.is_held.select(slope, 0.0))
        by_next = ramp - 0.5 * axis.blend
        weights |= upwind(k, axis.from_below, slope * scale * by_near, slope * scale * by_next)

    scaling = equation.target
    if equation.rim is not None:
        scaling = equation.rim.scaling
        for offset, weight in equation.rim.weights(scale).items():
            weights[offset] = weight + weights.get(offset, 0.0)
    by_source = equation.seeded.select(0.5, 0.0)
    by_slowness = scaling * scaling - _MOST_AT_A_TIE * equation.target * total(held)
    return Stencil(weights, by_slowness / node.slowness * scale + by_source, by_source)


def _wake_downwind(node: Node, moved: Mask, earliest: Lanes) -> Sides:
    """Put the node to sleep, and wake every neighbour whose equation it may enter."""
    node.sleep()
    own, sides = total(part * part for part in node.from_source), []
    for axis, side in product(range(len(node.from_source)), (-1, 1)):
        tau, outward = node.solution[along(axis, side)], side * node.from_source[axis]
        squared = (own + 1) + 2 * outward
        # Whether the neighbour's derivative away from this node is positive, with a margin.
        needed = moved & ((earliest - tau) * squared < (outward + 1.5) * (tau + node.least))
        node.wake(along(axis, side), needed)
        node.wake(along(axis, 2 * side), needed)
        sides.append(needed)
    return sides


class _Equation:
    """One node's equation and its root, ``base + rise``: split, so that τ is rounded only once."""

    def __init__(self, node: Node) -> None:
        d, squared = len(node.from_source), total(part * part for part in node.from_source)
        self.seeded = squared < SEED_RADIUS[d] ** 2
        self.squared = squared.max(SEED_RADIUS[d] ** 2)  # so that even there, 1 + q is positive
        inverse = 1 / self.squared
        self.target = node.slowness * inverse.sqrt()
        self.rim = Rim(node, inverse, self.target) if node.on_rim else None
        self.axes = [self._axis(node, k, inverse) for k in range(d)]
        self.base = reduce(lambda a, b: a.min(b), (axis.near for axis in self.axes))
        gains = [axis.gain for axis in self.axes]
        onsets = [axis.gain * (axis.near - self.base) + axis.lag for axis in self.axes]
        target = self.target if self.rim is None else self.rim.target
        self.rise = (_root_of_two if d == 2 else _root)(gains, onsets, target)

    def _axis(self, node: Node, axis: int, inverse: Lanes) -> _Axis:
        tau, q = node.solution, node.from_source[axis] * inverse
        below, above = tau[along(axis, -1)], tau[along(axis, 1)]
        from_below = below - above < q * (below + above + 2 * node.least)
        near = from_below.select(below, above)
        if self.rim is not None and axis < 2:
            near = self.rim.lost[axis].select(FAR, near)
        next_ = from_below.select(tau[along(axis, -2)], tau[along(axis, 2)])
        q = from_below.select(q, -q)

        whole = near + node.least
        cosine = (near - next_) / whole + q  # of the ray at τ₁, over r
        half_blend = cosine * (self.squared * (0.5 / _RAMP)) - 0.5 * _ONSET / _RAMP
        half_blend = half_blend.max(0.0).min(0.5)
        # The two nodes tie in time at τ = τ₁ r₁ / r, and 1 - r₁ / r is at least q - 1 / 2r².
        to_a_tie = (1 + q) * (q - 0.5 * inverse)
        lead, most = q * whole, to_a_tie * whole + _MOST_AT_A_TIE * self.target
        gain, lag = (1 + q) + half_blend, half_blend * (near - next_) - lead.min(most)
        return _Axis(from_below, near, next_, 2 * half_blend, gain, lag, most < lead, q - to_a_tie)


def _root(g: list[Lanes], b: list[Lanes], target: Lanes) -> Lanes:
    """The root δ = τ - base of Σ max(g δ - b, 0)² = target², over any number of axes."""
    axes = range(len(g))
    gaps = {(j, k): g[j] * b[k] - g[k] * b[j] for j, k in combinations(axes, 2)}
    # An axis counts if the others fall short of the target at the δ from which it would.
    counts = []
    for k in axes:
        others = [(gaps[j, k].max(0.0) if j < k else gaps[k, j].min(0.0)) for j in axes if j != k]
        reach = g[k] * target
        counts.append(total(gap * gap for gap in others) < reach * reach)
    kept = [count.select(gain, 0.0) for count, gain in zip(counts, g, strict=True)]
    norm = total(gain * gain for gain in kept)
    spread = total((counts[j] & counts[k]).select(gap * gap, 0.0) for (j, k), gap in gaps.items())
    root = (norm * (target * target) - spread).max(0.0).sqrt()  # by Lagrange's identity
    return (total(kept[k] * b[k] for k in axes) + root) * (1 / norm.max(1 / FAR))


def _root_of_two(g: list[Lanes], b: list[Lanes], target: Lanes) -> Lanes:
    """The same in fewer steps: with the gap clipped, the two-sided root is the one-sided one."""
    gap = g[0] * b[1] - g[1] * b[0]
    x_leads = gap > 0.0
    lead, trail = x_leads.select(g[0], g[1]), x_leads.select(g[1], g[0])
    gap = abs(gap).min(trail * target)
    norm = g[0] * g[0] + g[1] * g[1]
    root = (norm * (target * target) - gap * gap).sqrt()
    return (x_leads.select(b[0], b[1]) * norm + trail * gap + lead * root) * (1 / (lead * norm))
