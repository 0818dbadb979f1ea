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
"""What a visit to a node returns: for each side, the lanes in which its neighbours must update.

The sides are in the order of `tiles.neighbour_offsets`.
"""

_BYTE = ir.IntType(8)

FAR = 1e15
"""The value at a node that no wave has reached. Finite, so that arithmetic makes no NaN."""

FREE_SWEEPS = 64
"""For so many sweeps of a stage, a time may rise as well as fall. Most end far sooner."""

SEED_RADIUS = {2: 1.45, 3: 1.76}
"""Nodes this many cells from a source, or fewer, take their time from a straight ray.

They are the *seeds*. The radius, for 2 and for 3 axes, covers the corners of the source's cell, and
no symmetric position of the source puts a node right on it.
"""


class Arrays(NamedTuple):
    """The memory of one block's solve, in float32. Lengths are in cells, and nodes are padded."""

    cells: np.ndarray  # (nodes, d): x, y and perhaps z
    walls: np.ndarray  # (nodes, 4): the unit normal, then 1 for each axis on which it meets a wall
    slowness: np.ndarray  # (nodes,)
    # (d + 2, WIDTH): each source's coordinates, the slowness there, and the map's least slowness,
    # which is 0 unless the scheme is factored.
    sources: np.ndarray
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
        """Emit a load of the `Lanes` at ``offset`` (x, y, z) from this node, and return them."""
        self.used = True
        return Lanes(self.builder, self.builder.load(self._address(offset), align=4))

    def __setitem__(self, offset: Offset, lanes: Lanes) -> None:
        """Emit a store of the SIMD vector ``lanes`` at ``offset`` (x, y, z) from this node."""
        lanes.store(self._address(offset))

    def prefetch(self, nodes: ir.Value) -> None:
        """Generate the LLVM code that prefetches into the cache the entry ``nodes`` further on.

        ``nodes`` is an LLVM integer. Any address is harmless.
        """
        builder, word = self.builder, ir.IntType(32)
        address = builder.gep(self.here, [builder.mul(nodes, nodes.type(WIDTH))])
        address = builder.bitcast(address, _BYTE.as_pointer())
        signature = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # read, keep close, data

    def _address(self, offset: Offset) -> ir.Value:
        """Return the LLVM pointer to the SIMD vector ``offset`` (x, y, z) nodes from this one."""
        first = self.builder.bitcast(self.here, VECTOR.as_pointer())
        return self.builder.gep(first, [_flat_offset(self.builder, offset, self.strides)])


class Node:
    """A scheme's view of the `Arrays` at one node. The compiler drops the loads that go unused.

    Args:
        builder: emits the kernel's instructions.
        data: the pointer to each of the `Arrays`, by name.
        index: the node's flat index.
        strides: from a node to the next along each axis.
        on_rim: whether to compile the version of the visit that knows of walls.
        sweeps: the number of sweeps so far in this stage.

    Attributes:
        from_source: for each axis, the node's offset in cells from each source.
        normal: x and y of the outward unit normal of the nearest wall.
        walled: for x and y, whether the outward neighbour lies beyond a wall.
        may_rise: whether times may still rise, as they may for `FREE_SWEEPS`.
        least: the map's least slowness, which the factored scheme subtracts from its unknown.
    """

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
            """Return the LLVM pointer to a ``column`` of this node's row in the array ``name``.

            ``size`` is the length of that array's rows.
            """
            row = builder.mul(index, index.type(size))
            return builder.gep(data[name], [builder.add(row, index.type(column))])

        def load_broadcast(pointer: ir.Value) -> Lanes:
            """Return `Lanes` with the float at the LLVM ``pointer`` in every lane."""
            return Lanes.broadcast(builder, builder.load(pointer))

        d = len(strides)
        sources = Field(builder, data["sources"], strides[-1:])
        self.from_source = [load_broadcast(address("cells", d, k)) - sources[k,] for k in range(d)]
        self.on_rim = on_rim  # known at compile time, so other nodes pay nothing for walls
        self.normal = [load_broadcast(address("walls", 4, k)) for k in range(2)]
        self.walled = [load_broadcast(address("walls", 4, k)) > 0.0 for k in range(2, 4)]
        self.may_rise = (
            Lanes.broadcast(builder, builder.sitofp(sweeps, ir.FloatType())) < FREE_SWEEPS
        )
        self.slowness = load_broadcast(address("slowness"))
        self.source_slowness = sources[d,]
        self.least = sources[d + 1,]
        self.solution = Field(builder, address("solution", WIDTH), strides)
        self.d_solution = Field(builder, address("d_solution", WIDTH), strides)
        self.d_sources = Field(builder, data["d_sources"], strides)
        self._d_slowness = address("d_slowness")
        self._awake = address("awake")
        self._builder, self._strides = builder, strides

    def sleep(self) -> None:
        """Clear this node's awake flag, so that sweeps skip it until a neighbour wakes it."""
        self._builder.store(_BYTE(0), self._awake)

    def wake(self, offset: Offset, needed: Mask) -> None:
        """Generate the code that flags the neighbour at ``offset`` (x, y, z) for another update.

        The flag is set only if the `Mask` ``needed`` is true for some source.
        """
        builder = self._builder
        flag = builder.gep(self._awake, [_flat_offset(builder, offset, self._strides)])
        builder.store(builder.or_(builder.load(flag), builder.zext(needed.any(), _BYTE)), flag)

    def d_slowness(self) -> Lanes:
        """Return `Lanes`, a SIMD vector, filled with the change of slowness at this node."""
        return Lanes.broadcast(self._builder, self._builder.load(self._d_slowness))

    def add_to_d_slowness(self, lanes: Lanes) -> None:
        """Generate the code that adds the sum of ``lanes`` to this node's gradient by slowness.

        ``lanes`` is a SIMD vector, with one value per source.
        """
        self._builder.store(lanes.add_to(self._builder.load(self._d_slowness)), self._d_slowness)


def sum_lanes(terms: Iterable[Lanes]) -> Lanes:
    """Return the element-wise sum of ``terms``, an iterable of `Lanes` (SIMD vectors), as one."""
    return reduce(add, terms)


def empty_lanes(*shape: int) -> np.ndarray:
    """Return an uninitialised float32 array (*shape, WIDTH), given the integers ``*shape``.

    It is aligned so that no node straddles a 64-byte cache line. ``WIDTH`` is the number of sources
    that are solved at once.
    """
    size = math.prod(shape) * WIDTH
    memory = np.empty(size + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + size].reshape(*shape, WIDTH)


def _flat_offset(builder: ir.IRBuilder, offset: Offset, strides: list[ir.Value]) -> ir.Value:
    """Return, as an LLVM integer, the change of flat index for an offset along each axis.

    Args:
        builder: writes the kernel's LLVM code.
        offset: the steps along x, y and z, in nodes.
        strides: LLVM integers, from a node to the next along each axis.
    """
    parts = zip(offset, strides, strict=False)
    return reduce(builder.add, (builder.mul(stride.type(n), stride) for n, stride in parts))
