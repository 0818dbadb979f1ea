"""First arrivals as shortest paths over a grid whose nodes link in 88 directions.

An upwind scheme would have to solve for the ray's direction at every node. Here each link has one
direction, so any law for the speed costs the same, and a visit is an addition and a minimum for
all the sources in the vector lanes at once. Times are the same both ways. They are within 0.5% on a
grid of 128, and 0.7% on one of 64; most of that is the zigzag between two of the directions.

In the kernels, lengths are in cells, and a ``grain_law`` is a `Grain` as four numbers: the pith's x
and y, 1 / ratio, and the shape.
"""

from typing import Any, cast

import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.eikonal.lanes import VECTOR, WIDTH, Lanes
from ringtomo.physics.jit import compile_kernel
from ringtomo.physics.medium import Grain, Medium
from ringtomo.physics.solvers.interface import FirstArrivals

# The steps, in nodes, of the links from 0° to 45°.
_OCTANT = [(1, 0), (9, 1), (5, 1), (4, 1), (3, 1), (5, 2), (2, 1), (5, 3), (3, 2), (4, 3), (6, 5),
           (1, 1)]  # fmt: skip


def _half_of_the_links() -> np.ndarray:
    """Return the steps (44, 2) of half the links: first along a row, then all to later rows.

    A link is a straight step between nodes, along rows and columns. The other half are these
    reversed.
    """
    quadrant = _OCTANT + [(j, i) for i, j in _OCTANT]
    mirrored = [(i, -j) for i, j in quadrant if i > 0]
    return np.array(sorted(set(quadrant + mirrored)))


_LINKS = _half_of_the_links()
_PAD = int(_LINKS.max())
_SENSOR_REACH = 4.0  # in cells: a sensor links to nodes this near, and to sensors 3 times as far
# In cells²: the grain fades this near the pith, where no grid can follow it.
_PITH_CORE = np.float32(2)
_AIR = 100.0  # the slowness where there is no wood, over the wood's median
_FAR = 1e15  # the time at a node that no wave has reached


class ShortestPaths(FirstArrivals):
    """Shortest paths on a square grid, through media with or without a grain.

    Waves keep to where the slowness is not NaN, which must reach a cell and a half beyond each
    sensor.
    """

    def table(self, medium: Medium, acquisition: Acquisition) -> np.ndarray:
        """Return the times (k, k) between all of an ``acquisition``'s sensors in a ``medium``."""
        grid, slowness = medium.grid, medium.slowness
        grain = cast(Grain, medium.grain or Grain())
        unit = np.nanmedian(slowness)
        padded = np.full((len(slowness) + 2 * _PAD,) * 2, _AIR, np.float32)
        np.fmin(slowness / unit, _AIR, out=padded[_PAD:-_PAD, _PAD:-_PAD])
        points = np.vstack([acquisition.sensors, (grain.x, grain.y)])
        cells = (points - grid.origin) / grid.spacing + _PAD
        sensors, pith = cells[:-1], cells[-1]
        if grain.tilt is not None:  # beds run towards a pith that is very far away
            pith = 1e6 * np.array([np.cos(grain.tilt), np.sin(grain.tilt)])
        grain_law = np.array([*pith, 1 / grain.ratio, grain.shape], np.float32)
        times = _shortest_times(padded, sensors.astype(np.float32), grain_law)
        return times * (unit * grid.spacing)


@register_jitable
def _anisotropy_factor(x: Any, y: Any, di: Any, dj: Any, grain_law: Any) -> Any:
    """Return the slowness at a point and in a direction, over the radial slowness there.

    Args:
        x, y: the point, in cells.
        di, dj: the direction's unit vector, along x and y.
        grain_law: (4,) the anisotropy: the pith's x and y, 1 / ratio of speeds, and the shape.
    """
    one = np.float32(1)
    x, y = x - grain_law[0], y - grain_law[1]
    across = (x * dj - y * di) ** 2 / (x * x + y * y + _PITH_CORE)  # sin²θ
    a = grain_law[2]
    return np.sqrt(one + across * (a * a - one - grain_law[3] * (a - one) ** 2 * (one - across)))


@register_jitable
def _straight_time(slowness: Any, x: Any, y: Any, to_x: Any, to_y: Any, grain_law: Any) -> Any:
    """Return the time along a short straight line, by the midpoint rule in steps of at most a cell.

    Args:
        slowness: a map of the time that it takes to cross one cell radially.
        x, y: the line's start, in cells.
        to_x, to_y: its end, in cells.
        grain_law: (4,) the anisotropy: the pith's x and y, 1 / ratio of speeds, and the shape.
    """
    di, dj = to_x - x, to_y - y
    length = np.sqrt(di * di + dj * dj) + 1e-9
    steps = int(length) + 1
    total = 0.0
    for step in range(steps):
        p, q = x + di * (step + 0.5) / steps, y + dj * (step + 0.5) / steps
        i, j = int(p), int(q)
        near = slowness[i, j] + (q - j) * (slowness[i, j + 1] - slowness[i, j])
        far = slowness[i + 1, j] + (q - j) * (slowness[i + 1, j + 1] - slowness[i + 1, j])
        total += (near + (p - i) * (far - near)) * _anisotropy_factor(
            p, q, di / length, dj / length, grain_law
        )
    return total * length / steps


@register_jitable
def _link_times(slowness: Any, grain_law: Any) -> Any:
    """Return the time (links, nodes) along each link from each node of the square map ``slowness``.

    A link is a straight step to a nearby node, and its time is by the trapezoidal rule.
    ``grain_law`` (4,) is the anisotropy: the pith's x and y, 1 / ratio of speeds, and the shape.
    """
    side = len(slowness)
    costs = np.zeros((len(_LINKS), side * side), np.float32)
    directed = np.empty(side * side, np.float32)
    start, stop = _PAD * side, (side - _PAD) * side - _PAD
    for link in range(len(_LINKS)):
        di, dj = _LINKS[link, 0], _LINKS[link, 1]
        length, steps = np.sqrt(di * di + dj * dj), max(di, abs(dj))
        along_i, along_j = np.float32(di / length), np.float32(dj / length)
        for i in range(side):
            row, source = directed[i * side :], slowness[i]
            for j in range(side):
                row[j] = source[j] * _anisotropy_factor(
                    np.float32(i), np.float32(j), along_i, along_j, grain_law
                )
        cost = costs[link, start:stop]
        for step in range(steps + 1):
            # The link crosses a grid line here, between two nodes.
            i, j = di * step // steps, dj * step // steps
            share = (di * step % steps + dj * step % steps) / steps
            weight = length / steps * (1 if 0 < step < steps else 0.5)
            first = directed[start + i * side + j :]
            stride = 1 if di == steps else side  # along that grid line
            second = first[stride if share else 0 :]
            a, b = np.float32(weight * (1 - share)), np.float32(weight * share)
            for node in range(len(cost)):
                cost[node] += a * first[node] + b * second[node]
    return costs


def _make_relaxation(sign: int, count: int) -> Any:
    """Make a numba intrinsic that lowers one node's times by way of its first ``count`` links.

    The links are taken forward if ``sign`` is 1, and backward if it is -1.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Generate the LLVM code of a node's update; return a bit for each source whose time fell.

        Args:
            context: numba's context.
            builder: the LLVM builder.
            signature: the intrinsic's numba signature.
            arguments: its operands, as LLVM values.
        """
        times, costs = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[:2], arguments, strict=False)
        )
        node, side = arguments[2:]
        times = builder.bitcast(times, VECTOR.as_pointer())
        size = builder.mul(side, side)
        here = builder.gep(times, [node])
        best = old = Lanes(builder, builder.load(here, align=4))
        # The link along the row goes last, since it waits for the visit just before this one.
        for link, (di, dj) in reversed(list(enumerate(_LINKS[:count].tolist()))):
            offset = builder.add(builder.mul(side, side.type(sign * di)), side.type(sign * dj))
            other = builder.add(node, offset)
            entry = builder.add(builder.mul(size, size.type(link)), node if sign > 0 else other)
            cost = Lanes.broadcast(builder, builder.load(builder.gep(costs, [entry])))
            time = Lanes(builder, builder.load(builder.gep(times, [other]), align=4))
            best = (time + cost).min(best)
        best.store(here)
        return (best < old * (1 - 1e-5)).bits()

    @intrinsic
    def visit(_context: Any, times: Any, costs: Any, node: Any, side: Any) -> Any:
        """Return numba's signature of one node's update, and its code generator.

        ``_context`` is not used. ``times`` and ``costs`` are numba's types of the nodes' times and
        the links' times. The types ``node`` and ``side`` are not used either, since the node's
        index and the grid's side are taken as integers.
        """
        return types.uint32(times, costs, types.intp, types.intp), emit

    return visit


_from_earlier = _make_relaxation(-1, len(_LINKS))
_from_later = _make_relaxation(1, len(_LINKS))
_from_left = _make_relaxation(-1, 1)
_from_right = _make_relaxation(1, 1)


@register_jitable
def _sweep_until_settled(times: Any, costs: Any, slowness: Any) -> None:
    """Lower the ``times`` (nodes, WIDTH) in place along the links, until none of them falls.

    The sweeps go down and up the rows in turn, and along each row there and back. ``costs``
    (links, nodes) holds the links' times, and the square map ``slowness`` tells where the air is.
    """
    side = len(slowness)
    for sweep in range(side * side):
        moved = 0
        for row in range(_PAD, side - _PAD):
            i = side - 1 - row if sweep % 2 else row
            for column in range(_PAD, side - _PAD):
                j = side - 1 - column if sweep % 2 else column
                if slowness[i, j] < _AIR and sweep % 2:
                    moved |= _from_later(times, costs, i * side + j, side)
                elif slowness[i, j] < _AIR:
                    moved |= _from_earlier(times, costs, i * side + j, side)
            for column in range(_PAD, side - _PAD):
                j = column if sweep % 2 else side - 1 - column
                if slowness[i, j] < _AIR and sweep % 2:
                    moved |= _from_left(times, costs, i * side + j, side)
                elif slowness[i, j] < _AIR:
                    moved |= _from_right(times, costs, i * side + j, side)
        if sweep and not moved:
            return


@compile_kernel
def _shortest_times(slowness: np.ndarray, sensors: np.ndarray, grain_law: np.ndarray) -> np.ndarray:
    """Return the times (k, k) between ``sensors`` (k, 2), through the padded map ``slowness``.

    Positions and lengths are in cells. ``grain_law`` (4,) is the anisotropy: the pith's x and y, 1
    / ratio of speeds, and the shape.
    """
    k, side = len(sensors), len(slowness)
    span = 2 * int(_SENSOR_REACH) + 1
    # The nodes round each sensor, and the straight time from the sensor to each of them.
    nodes = np.zeros((k, span * span), np.int64)
    lead_times = np.full((k, span * span), _FAR)
    result = np.full((k, k), _FAR)
    for sensor in range(k):
        x, y = sensors[sensor, 0], sensors[sensor, 1]
        for place in range(span * span):
            i = int(x + 0.5) + place // span - span // 2
            j = int(y + 0.5) + place % span - span // 2
            if (i - x) ** 2 + (j - y) ** 2 <= _SENSOR_REACH**2 and slowness[i, j] < _AIR:
                nodes[sensor, place] = i * side + j
                lead_times[sensor, place] = _straight_time(
                    slowness, x, y, float(i), float(j), grain_law
                )
        for other in range(k):
            to_x, to_y = sensors[other, 0], sensors[other, 1]
            if (to_x - x) ** 2 + (to_y - y) ** 2 <= (3 * _SENSOR_REACH) ** 2:
                result[sensor, other] = _straight_time(slowness, x, y, to_x, to_y, grain_law)
    costs = _link_times(slowness, grain_law)
    for first in range(0, k, WIDTH):
        times = np.full((side * side, WIDTH), _FAR, np.float32)
        for source in range(first, min(first + WIDTH, k)):
            for place in range(span * span):
                times[nodes[source, place], source - first] = lead_times[source, place]
        _sweep_until_settled(times, costs, slowness)
        for source in range(first, min(first + WIDTH, k)):
            for sensor in range(k):
                for place in range(span * span):
                    time = times[nodes[sensor, place], source - first] + lead_times[sensor, place]
                    result[source, sensor] = min(result[source, sensor], time)
    return result
