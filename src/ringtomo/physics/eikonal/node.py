"""What a scheme sees of the grid: one node, for a block of sources at once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function

from ringtomo.physics.eikonal.lanes import VECTOR, WIDTH, Lanes, Mask

Offset = tuple[int, ...]
HERE = (0, 0, 0)
Sides = list[Mask]
"""What a visit returns: for each of `tiles.sides`, where the neighbours may have to change."""

_BYTE = ir.IntType(8)

FAR = 1e15
"""The value at a node that no wave has reached. Finite, so that arithmetic makes no NaN."""

FREE_SWEEPS = 64
"""For so many sweeps of a stage, a time may rise as well as fall. Most end far sooner."""

SEED_RADIUS = {2: 1.45, 3: 1.76}
"""Nodes this many cells from a source, or fewer, take their time from a straight ray.

By the count of axes, it covers the corners of the source's cell, and no symmetric position puts a
node right on it.
"""


class Arrays(NamedTuple):
    """The memory of one block's solve, in float32. Lengths are in cells, and nodes are padded."""

    cells: np.ndarray  # (nodes, d): x, y and perhaps z
    walls: np.ndarray  # (nodes, 4): the unit normal, then 1 for each axis on which it meets a wall
    slowness: np.ndarray  # (nodes,)
    sources: np.ndarray  # (d + 2, WIDTH): the place, the slowness there, and (factored) the least
    solution: np.ndarray  # (nodes, WIDTH): the scheme's unknown
    awake: np.ndarray  # (nodes,), boolean: an input has changed since the last visit
    d_slowness: np.ndarray  # (nodes,): this and the next two serve the derivative alone
    d_sources: np.ndarray  # (WIDTH,)
    d_solution: np.ndarray  # (nodes, WIDTH)


@dataclass
class Field:
    """An array of ``Lanes``, indexed by the offset from the current node."""

    builder: ir.IRBuilder
    here: ir.Value
    strides: list[ir.Value]
    used: bool = False

    def __getitem__(self, offset: Offset) -> Lanes:
        self.used = True
        return Lanes(self.builder, self.builder.load(self._address(offset), align=4))

    def __setitem__(self, offset: Offset, lanes: Lanes) -> None:
        lanes.store(self._address(offset))

    def prefetch(self, nodes: ir.Value) -> None:
        """Start to fetch the node that lies so many further on. Any address is harmless."""
        builder, word = self.builder, ir.IntType(32)
        address = builder.gep(self.here, [builder.mul(nodes, nodes.type(WIDTH))])
        address = builder.bitcast(address, _BYTE.as_pointer())
        signature = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # read, keep close, data

    def _address(self, offset: Offset) -> ir.Value:
        first = self.builder.bitcast(self.here, VECTOR.as_pointer())
        return self.builder.gep(first, [_flatten(self.builder, offset, self.strides)])


class Node:
    """The ``Arrays`` at one node. The compiler drops every load that a scheme does not use."""

    def __init__(
        self,
        builder: ir.IRBuilder,
        data: dict[str, ir.Value],
        index: ir.Value,
        strides: list[ir.Value],
        on_rim: bool,
        sweeps: ir.Value,
    ) -> None:
        def address(name: str, size: int = 1, column: int = 0) -> ir.Value:
            row = builder.mul(index, index.type(size))
            return builder.gep(data[name], [builder.add(row, index.type(column))])

        def shared(pointer: ir.Value) -> Lanes:
            return Lanes.broadcast(builder, builder.load(pointer))

        d, sources = len(strides), Field(builder, data["sources"], strides[-1:])
        self.from_source = [shared(address("cells", d, k)) - sources[k,] for k in range(d)]
        self.on_rim = on_rim  # known at compile time, so other nodes pay nothing for walls
        self.normal = [shared(address("walls", 4, k)) for k in range(2)]
        self.walled = [shared(address("walls", 4, k)) > 0.0 for k in range(2, 4)]
        self.may_rise = (
            Lanes.broadcast(builder, builder.sitofp(sweeps, ir.FloatType())) < FREE_SWEEPS
        )
        self.slowness = shared(address("slowness"))
        self.source_slowness = sources[d,]
        self.least = sources[d + 1,]
        self.solution = Field(builder, address("solution", WIDTH), strides)
        self.d_solution = Field(builder, address("d_solution", WIDTH), strides)
        self.d_sources = Field(builder, data["d_sources"], strides)
        self._d_slowness = address("d_slowness")
        self._awake = address("awake")
        self._builder, self._strides = builder, strides

    def sleep(self) -> None:
        """Ask for no further visit until a neighbour wakes this node."""
        self._builder.store(_BYTE(0), self._awake)

    def wake(self, offset: Offset, needed: Mask) -> None:
        """Ask for a visit to a neighbour, if any source needs one."""
        builder = self._builder
        flag = builder.gep(self._awake, [_flatten(builder, offset, self._strides)])
        builder.store(builder.or_(builder.load(flag), builder.zext(needed.any(), _BYTE)), flag)

    def d_slowness(self) -> Lanes:
        """The change of slowness at this node."""
        return Lanes.broadcast(self._builder, self._builder.load(self._d_slowness))

    def add_to_d_slowness(self, lanes: Lanes) -> None:
        """Add the sum over all sources to ``d_slowness`` at this node."""
        self._builder.store(lanes.add_to(self._builder.load(self._d_slowness)), self._d_slowness)


def total(terms: Iterable[Lanes]) -> Lanes:
    """Their sum."""
    return reduce(add, terms)


def empty_lanes(*shape: int) -> np.ndarray:
    """Float32 ``(*shape, WIDTH)``, aligned so that no node straddles two 64-byte cache lines."""
    size = math.prod(shape) * WIDTH
    memory = np.empty(size + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + size].reshape(*shape, WIDTH)


def _flatten(builder: ir.IRBuilder, offset: Offset, strides: list[ir.Value]) -> ir.Value:
    parts = zip(offset, strides, strict=False)
    return reduce(builder.add, (builder.mul(stride.type(n), stride) for n, stride in parts))
