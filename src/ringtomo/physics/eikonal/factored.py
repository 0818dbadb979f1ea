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
from ringtomo.physics.eikonal.node import FAR, HERE, SEED_RADIUS, Node, Sides, sum_lanes
from ringtomo.physics.eikonal.rim import Rim
from ringtomo.physics.eikonal.stencil import Stencil, Weights, pull_tangent, upwind_weights
from ringtomo.physics.eikonal.tiles import axis_offset

# The relative change, for 2 and for 3 axes, that a few roundings can make. A smaller change is
# kept, but calls for no further sweep.
_TOLERANCE = {2: 5e-7, 3: 2e-6}
# Where the blend θ starts to rise, which is where τ₂ and τ₁ tie in time, and the width of its ramp.
# Both are in units of 1 / r, so the ramp costs no order of accuracy.
_ONSET, _RAMP = 1.5, 2.0
_REACHED = 1e-6 * FAR  # a wave has reached any node whose value is below this
# The limit on the slope at a tie, as a share of s. It is under 1 / √3, so that three such slopes
# together still fall short of s.
_MAX_TIE_SLOPE = 0.5


@dataclass(frozen=True)
class _UpwindDifference:
    """The upwind derivative along one axis: ``gain * (τ - near) - lag``."""

    from_below: Mask  # whether the wave comes from the neighbour with the lower index
    near: Lanes  # τ₁
    next: Lanes  # τ₂
    blend: Lanes  # θ
    gain: Lanes
    lag: Lanes
    is_held: Mask  # whether the slope at a tie is at its limit
    slack: Lanes  # if so, what that takes off the derivative for each unit of τ₁


def relax(node: Node, holding: Mask | None = None) -> Sides:
    """Generate the code that updates a node's τ, its time over distance, from its neighbours'.

    Args:
        node: the node, for a block of sources with one in each SIMD lane.
        holding: the lanes in which the node keeps its value, unless that moves by more than
            rounding. Where no node sleeps, as on a GPU, such a change would grow along the ray, and
            the sweeps would never settle.

    Returns:
        A `Mask` for each side of the node, of the lanes in which that neighbour must update next.
    """
    equation = _Equation(node)
    new = equation.base + equation.rise
    new = (new < _REACHED).select(new, FAR)
    new = equation.is_seed.select(0.5 * (node.slowness + node.source_slowness) - node.least, new)
    old = node.solution[HERE]
    # After `FREE_SWEEPS` every node gets the rim's visit. So only that visit needs the rule that
    # times may not rise, and the usual one stays quick.
    if node.on_rim:
        new = node.may_rise.select(new, new.min(old))
    moved = abs(new - old) > _TOLERANCE[len(equation.axes)] * (abs(new) + 2 * equation.target)
    node.solution[HERE] = new if holding is None else (holding & ~moved).select(old, new)
    return _wake_downwind(node, moved, new.min(old))


def tangent(node: Node) -> Sides:
    """Generate the code that updates the first-order change of time over distance at a ``node``.

    The ``node`` is a `Node`: one grid node, for a block of sources with one in each SIMD lane.

    Returns:
        A `Mask` for each side of the node, of the sources for which that neighbour must update
        next.
    """
    return _wake_downwind(node, pull_tangent(linearise, node), node.solution[HERE])


def linearise(node: Node) -> Stencil:
    """Return the `Stencil` of a ``node``: its τ's derivatives by its neighbours' and by slowness.

    The ``node`` is a `Node`, and τ is time over distance. The derivatives are taken at the
    solution, and include the change of the blend θ between first and second order.
    """
    equation = _Equation(node)
    steps = [equation.rise - (axis.near - equation.base) for axis in equation.axes]
    slopes = [
        (axis.gain * step - axis.lag).max(0.0)
        for axis, step in zip(equation.axes, steps, strict=True)
    ]
    is_solved = ~equation.is_seed & (equation.base < _REACHED)
    steepness = sum_lanes(
        slope * axis.gain for slope, axis in zip(slopes, equation.axes, strict=True)
    )
    scale = is_solved.select(1 / steepness.max(1 / FAR), 0.0)

    weights: Weights = {}
    held_slopes = []
    for k, (axis, step, slope) in enumerate(zip(equation.axes, steps, slopes, strict=True)):
        inverse = 1 / (axis.near + node.least)
        bend = (
            (step + (axis.next - axis.near)) * inverse * equation.squared_distance * (0.5 / _RAMP)
        )
        ramp = ((axis.blend > 0.0) & (axis.blend < 1.0)).select(bend, 0.0)
        by_near = 1 + axis.blend - ramp * (axis.next + node.least) * inverse
        by_near += axis.is_held.select(axis.slack, 0.0)
        held_slopes.append(axis.is_held.select(slope, 0.0))
        by_next = ramp - 0.5 * axis.blend
        weights |= upwind_weights(
            k, axis.from_below, slope * scale * by_near, slope * scale * by_next
        )

    scaling = equation.target
    if equation.rim is not None:
        scaling = equation.rim.scaling
        for offset, weight in equation.rim.weights(scale).items():
            weights[offset] = weight + weights.get(offset, 0.0)
    by_source = equation.is_seed.select(0.5, 0.0)
    by_slowness = scaling * scaling - _MAX_TIE_SLOPE * equation.target * sum_lanes(held_slopes)
    return Stencil(weights, by_slowness / node.slowness * scale + by_source, by_source)


def _wake_downwind(node: Node, moved: Mask, earliest: Lanes) -> Sides:
    """Generate the code that marks a node as settled, and wakes the neighbours that depend on it.

    Args:
        node: the node, for a block of sources with one in each SIMD lane.
        moved: the lanes in which the node's value changed.
        earliest: the lower of its old and its new τ, the time over distance.

    Returns:
        A `Mask` for each side of the node, of the lanes in which that neighbour must update next.
    """
    node.sleep()
    squared_distance = sum_lanes(part * part for part in node.from_source)
    sides = []
    for axis, side in product(range(len(node.from_source)), (-1, 1)):
        tau = node.solution[axis_offset(axis, side)]
        outward = side * node.from_source[axis]
        squared = (squared_distance + 1) + 2 * outward  # the neighbour's r²
        # Whether the neighbour's derivative away from this node is positive, with a margin.
        needed = moved & ((earliest - tau) * squared < (outward + 1.5) * (tau + node.least))
        node.wake(axis_offset(axis, side), needed)
        node.wake(axis_offset(axis, 2 * side), needed)
        sides.append(needed)
    return sides


class _Equation:
    """One node's discrete equation, and its root τ = ``base + rise``.

    The root is split in two so that τ is rounded only once.

    Attributes:
        is_seed: the lanes whose source is so near that the node takes a straight ray's time.
        squared_distance: r², raised to that of the seeds' edge.
        target: s / r, the root of the right-hand side.
        rim: the boundary condition, if the node is next to a wall.
        axes: the upwind difference along each axis.
        base: the least τ among the upwind neighbours.
        rise: how far the root lies above ``base``.
    """

    def __init__(self, node: Node) -> None:
        d = len(node.from_source)
        squared = sum_lanes(part * part for part in node.from_source)
        self.is_seed = squared < SEED_RADIUS[d] ** 2
        # The floor keeps 1 + q positive even at the seeds.
        self.squared_distance = squared.max(SEED_RADIUS[d] ** 2)
        inverse = 1 / self.squared_distance
        self.target = node.slowness * inverse.sqrt()
        self.rim = Rim(node, inverse, self.target) if node.on_rim else None
        self.axes = [self._upwind_difference(node, k, inverse) for k in range(d)]
        self.base = reduce(lambda a, b: a.min(b), (axis.near for axis in self.axes))
        gains = [axis.gain for axis in self.axes]
        onsets = [axis.gain * (axis.near - self.base) + axis.lag for axis in self.axes]
        target = self.target if self.rim is None else self.rim.target
        solve = _solve_quadratic_2d if d == 2 else _solve_quadratic
        self.rise = solve(gains, onsets, target)

    def _upwind_difference(self, node: Node, axis: int, inverse: Lanes) -> _UpwindDifference:
        """Choose the upwind side along an axis, and return the `_UpwindDifference` there.

        That holds the side, the two upwind values, and the coefficients of the finite difference.

        Args:
            node: the `Node`, for a block of sources with one in each SIMD lane.
            axis: 0, 1 or 2, for x, y or z.
            inverse: `Lanes` of 1 / r², with r the distance in cells from each source.
        """
        tau = node.solution
        q = node.from_source[axis] * inverse
        below, above = tau[axis_offset(axis, -1)], tau[axis_offset(axis, 1)]
        from_below = below - above < q * (below + above + 2 * node.least)
        near = from_below.select(below, above)
        if self.rim is not None and axis < 2:
            near = self.rim.lost[axis].select(FAR, near)
        next_ = from_below.select(tau[axis_offset(axis, -2)], tau[axis_offset(axis, 2)])
        q = from_below.select(q, -q)

        full_near = near + node.least  # τ₁ with the least slowness added back
        cosine = (near - next_) / full_near + q  # of the ray at τ₁, over r
        half_blend = cosine * (self.squared_distance * (0.5 / _RAMP)) - 0.5 * _ONSET / _RAMP
        half_blend = half_blend.max(0.0).min(0.5)
        # The two nodes tie in time at τ = τ₁ r₁ / r, and 1 - r₁ / r is at least q - 1 / 2r².
        to_a_tie = (1 + q) * (q - 0.5 * inverse)
        lead = q * full_near
        max_lead = to_a_tie * full_near + _MAX_TIE_SLOPE * self.target
        gain = (1 + q) + half_blend
        lag = half_blend * (near - next_) - lead.min(max_lead)
        return _UpwindDifference(
            from_below=from_below,
            near=near,
            next=next_,
            blend=2 * half_blend,
            gain=gain,
            lag=lag,
            is_held=max_lead < lead,
            slack=q - to_a_tie,
        )


def _solve_quadratic(g: list[Lanes], b: list[Lanes], target: Lanes) -> Lanes:
    """Return the root δ of Σ max(g δ - b, 0)² = target², where the sum is over any number of axes.

    ``g`` and ``b`` are lists with one entry per axis. Each entry is `Lanes`, a SIMD vector with one
    value per source, and so are ``target`` and the root.
    """
    axes = range(len(g))
    gaps = {(j, k): g[j] * b[k] - g[k] * b[j] for j, k in combinations(axes, 2)}
    # An axis is active if, at the δ where its term starts, the other terms are short of the target.
    is_active = []
    for k in axes:
        others = [(gaps[j, k].max(0.0) if j < k else gaps[k, j].min(0.0)) for j in axes if j != k]
        reach = g[k] * target
        is_active.append(sum_lanes(gap * gap for gap in others) < reach * reach)
    active_gains = [active.select(gain, 0.0) for active, gain in zip(is_active, g, strict=True)]
    norm = sum_lanes(gain * gain for gain in active_gains)
    spread = sum_lanes(
        (is_active[j] & is_active[k]).select(gap * gap, 0.0) for (j, k), gap in gaps.items()
    )
    root = (norm * (target * target) - spread).max(0.0).sqrt()  # by Lagrange's identity
    return (sum_lanes(active_gains[k] * b[k] for k in axes) + root) * (1 / norm.max(1 / FAR))


def _solve_quadratic_2d(g: list[Lanes], b: list[Lanes], target: Lanes) -> Lanes:
    """Return the root δ of Σ max(g δ - b, 0)² = target², where the sum is over two axes.

    ``g`` and ``b`` are lists with one entry per axis. Each entry is `Lanes`, a SIMD vector with one
    value per source, and so are ``target`` and the root. This takes fewer steps than the general
    form: with the gap clipped, the formula for two active axes also gives the root for one.
    """
    gap = g[0] * b[1] - g[1] * b[0]
    x_leads = gap > 0.0
    lead, trail = x_leads.select(g[0], g[1]), x_leads.select(g[1], g[0])
    gap = abs(gap).min(trail * target)
    norm = g[0] * g[0] + g[1] * g[1]
    root = (norm * (target * target) - gap * gap).sqrt()
    return (x_leads.select(b[0], b[1]) * norm + trail * gap + lead * root) * (1 / (lead * norm))
