"""A 3 × 3 convolution of images and its gradients, by Winograd's minimal filtering on both axes.

A tile of 4 × 4 pixels takes 36 products of channels by channels, in place of 144. These layers are
wide, so each lane holds a channel: a signal is PyTorch's own memory, as (pixels, vectors, WIDTH).
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import product
from operator import add

import numpy as np
from llvmlite import ir

from ringtomo.nets.fused.emit import INDEX, ROWS, ZERO, Array, Sums, emitted, steps
from ringtomo.nets.fused.winograd import transforms
from ringtomo.physics.eikonal.lanes import WIDTH, Lanes
from ringtomo.physics.jit import compiled

CHANNELS = 2 * WIDTH  # a layer has a multiple of this
BLOCK = 32  # tiles that are at the points at a time, and stay in cache

_SPREAD, _KERNEL, _COLLECT = transforms(3)
KERNEL = np.kron(_KERNEL, _KERNEL).astype(np.float32)  # (points, 9)
_READ = np.arange(len(KERNEL))  # the 6 × 6 pixels that a tile reads
_OWN = _READ.reshape(6, 6)[1:-1, 1:-1].ravel()  # and the 4 × 4 that it writes


@lru_cache(maxsize=64)
def tiles(samples: int, height: int, width: int) -> np.ndarray:
    """(blocks, BLOCK, 36): the pixels that each tile reads, or their count beyond an edge."""
    count = samples * height * width
    pixels = np.arange(count, dtype=np.uint32).reshape(samples, height, width)
    margins = [(0, 0), (1, 1 + -height % ROWS), (1, 1 + -width % ROWS)]
    pixels = np.pad(pixels, margins, constant_values=count)
    table = np.lib.stride_tricks.sliding_window_view(pixels, (6, 6), (1, 2))[:, ::ROWS, ::ROWS]
    table = table.reshape(-1, len(_READ))
    table = np.pad(table, [(0, -len(table) % BLOCK), (0, 0)], constant_values=count)
    return table.reshape(-1, BLOCK, len(_READ))


@compiled
def convolve(
    table: np.ndarray,
    given: np.ndarray,
    weight: np.ndarray,
    bias: np.ndarray,
    added: np.ndarray,
    least: float,
    gates: np.ndarray,
    floor: float,
    result: np.ndarray,
    before: np.ndarray,
    by_weight: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fill a table's tiles of ``result``: no less than ``least``, and zero at a gate under a floor.

    The weights are at the points, (points, in, vectors, WIDTH). An empty signal reads as zeros.
    Where ``given`` is a gradient, ``before`` is the layer's input, and ``by_weight`` is added to.
    """
    spread, products, zeros, spare = work[0], work[1], work[2, 0], work[2, 1]
    for block in table:
        _spread((block, given, zeros, spread))
        _multiply((spread, weight, products))
        _collect((block, products, bias, added, least, gates, floor, result, zeros, spare))
        if len(before):
            _scatter((block, before, zeros, products))
            _correlate((products, spread, by_weight))


@emitted
def _spread(builder: ir.IRBuilder, table: Array, given: Array, zeros: Array, points: Array) -> None:
    _to_points(_SPREAD, _READ, table, given, zeros, points)


@emitted
def _scatter(
    builder: ir.IRBuilder, table: Array, given: Array, zeros: Array, points: Array
) -> None:
    _to_points(_COLLECT.T, _OWN, table, given, zeros, points)


def _to_points(
    matrix: np.ndarray, which: np.ndarray, table: Array, given: Array, zeros: Array, points: Array
) -> None:
    builder = table.builder
    for (tile,) in steps(builder, INDEX(BLOCK)):
        pixels = _pixels(table, tile, which, given, zeros)
        for (c,) in steps(builder, given.shape[1]):
            for k, value in enumerate(_both_axes(matrix, [_load(builder, at, c) for at in pixels])):
                value.store(points.vector(INDEX(k), tile, c))


@emitted
def _collect(
    builder: ir.IRBuilder,
    table: Array,
    points: Array,
    bias: Array,
    added: Array,
    least: ir.Value,
    gates: Array,
    floor: ir.Value,
    result: Array,
    zeros: Array,
    spare: Array,
) -> None:
    lowest, shut = Lanes.broadcast(builder, least), Lanes.broadcast(builder, floor)
    for (tile,) in steps(builder, INDEX(BLOCK)):
        signals = (added, zeros), (gates, zeros), (result, spare)
        pixels = [_pixels(table, tile, _OWN, *pair) for pair in signals]
        for (c,) in steps(builder, result.shape[1]):
            values = [points.load(INDEX(int(k)), tile, c) for k in _READ]
            values[0] += bias.load(c)  # at the point (1, 1), it reaches every pixel alike
            for value, more, gate, at in zip(_both_axes(_COLLECT, values), *pixels, strict=True):
                total = lowest.max(value + _load(builder, more, c))
                (_load(builder, gate, c) < shut).select(0.0, total).store(builder.gep(at, [c]))


@emitted
def _multiply(builder: ir.IRBuilder, given: Array, weight: Array, result: Array) -> None:
    for (k,) in steps(builder, weight.shape[0]):
        for rows in steps(builder, INDEX(BLOCK), ROWS):
            for columns in steps(builder, weight.shape[2], 2):
                sums = Sums(builder, columns=2)
                for (i,) in steps(builder, weight.shape[1]):
                    seen = [given.shared(k, tile, ZERO, i) for tile in rows]
                    sums.add(seen, [weight.load(k, i, c) for c in columns])
                for total, at in zip(sums, product(rows, columns), strict=True):
                    total.store(result.vector(k, *at))


@emitted
def _correlate(builder: ir.IRBuilder, given: Array, gradient: Array, by_weight: Array) -> None:
    for (k,) in steps(builder, by_weight.shape[0]):
        for rows in steps(builder, by_weight.shape[1], ROWS):
            for columns in steps(builder, by_weight.shape[2], 2):
                sums = Sums(builder, columns=2)
                for (tile,) in steps(builder, INDEX(BLOCK)):
                    seen = [given.shared(k, tile, ZERO, i) for i in rows]
                    sums.add(seen, [gradient.load(k, tile, c) for c in columns])
                for total, at in zip(sums, product(rows, columns), strict=True):
                    (total + by_weight.load(k, *at)).store(by_weight.vector(k, *at))


def _pixels(
    table: Array, tile: ir.Value, which: np.ndarray, signal: Array, beyond: Array
) -> list[ir.Value]:
    """The addresses of some of a tile's pixels, with that of ``beyond`` for those past the end."""
    builder, slots = table.builder, [table.entry(tile, INDEX(int(k))) for k in which]
    inside = (builder.icmp_unsigned("<", slot, signal.shape[0]) for slot in slots)
    return [
        builder.select(there, signal.vector(slot, ZERO), beyond.vector(ZERO, ZERO))
        for slot, there in zip(slots, inside, strict=True)
    ]


def _load(builder: ir.IRBuilder, pixel: ir.Value, c: ir.Value) -> Lanes:
    return Lanes(builder, builder.load(builder.gep(pixel, [c]), align=4))


def _both_axes(matrix: np.ndarray, square: Sequence[Lanes]) -> Sequence[Lanes]:
    """A constant matrix times a flattened square, times its transpose. Zeros cost nothing."""
    size = matrix.shape[1]
    for _ in range(2):
        lines = [square[k : k + size] for k in range(0, len(square), size)]
        square = [
            reduce(add, (x * a for x, a in zip(line, row.round(12), strict=True) if a))
            for row, line in product(matrix, lines)
        ]
    return square
