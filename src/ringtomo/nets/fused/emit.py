"""Loops, addresses and running sums, for kernels that are written as vector instructions.

As in `lanes`, these functions run once, when a kernel is compiled.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Self, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ringtomo.physics.eikonal.lanes import VECTOR, WIDTH, Lanes
from ringtomo.physics.jit import compiled

INDEX = ir.IntType(64)
Index: TypeAlias = ir.Value | int


@dataclass(frozen=True)
class Array:
    """A contiguous array, or a part of one. A size that is an ``int`` costs no arithmetic."""

    builder: ir.IRBuilder
    start: ir.Value
    shape: Sequence[Index]

    def __getitem__(self, indices: Index | tuple[Index, ...]) -> Self:
        first, *others = indices if isinstance(indices, tuple) else (indices,)
        offset = _value(first)
        for size in self.shape[1:]:
            offset = self.builder.mul(offset, _value(size), flags=["nsw"])
        start = self.builder.gep(self.start, [offset], inbounds=True)
        part = type(self)(self.builder, start, self.shape[1:])
        return part[tuple(others)] if others else part

    def viewed(self, *shape: Index) -> Self:
        """The same memory in another shape."""
        return type(self)(self.builder, self.start, shape)

    def row_or(self, index: "Array", beyond: "Array") -> Self:
        """The row that a table's entry names, or ``beyond`` for one past the end."""
        row = self.builder.zext(self.builder.load(index.start), INDEX)
        there = self.builder.icmp_unsigned("<", row, self.shape[0])
        start = self.builder.select(there, self[row].start, beyond.start)
        return type(self)(self.builder, start, (self.shape[1], WIDTH))

    def load(self) -> Lanes:
        """The vector that starts here."""
        return Lanes(self.builder, self.builder.load(self._vector, align=4))

    def shared(self) -> Lanes:
        """The float that is here, in every lane."""
        return Lanes.broadcast(self.builder, self.builder.load(self.start))

    def store(self, lanes: Lanes) -> None:
        lanes.store(self._vector)

    def prefetch(self, array: "Array", rows: int) -> None:
        """Ask the second cache for what lies some rows of an array further on, if anything does."""
        builder, flag = self.builder, ir.IntType(32)
        address = builder.gep(self.start, [builder.mul(array.shape[1], INDEX(rows * WIDTH))])
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, flag(0), flag(2), flag(1)])

    @property
    def _vector(self) -> ir.Value:
        return self.builder.bitcast(self.start, VECTOR.as_pointer())


def steps(
    builder: ir.IRBuilder, stop: Index, size: int = 1, start: Index = 0
) -> Iterator[list[ir.Value]]:
    """A loop of one step or more in the compiled code, with ``size`` indices to a step."""
    entry, body = builder.block, builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    index = builder.phi(INDEX)
    *indices, following = (builder.add(index, INDEX(k), flags=["nsw"]) for k in range(size + 1))
    yield indices
    index.add_incoming(_value(start), entry)
    index.add_incoming(following, builder.block)
    after = builder.append_basic_block()
    latch = builder.cbranch(builder.icmp_signed("<", following, _value(stop)), body, after)
    builder.position_at_end(after)
    # Unrolled, these loops run out of registers. LLVM wants a loop's hints to name themselves.
    hints = builder.module.add_metadata([str(len(builder.module.metadata))])
    hints.operands = (hints, builder.module.add_metadata(["llvm.loop.unroll.disable"]))
    latch.set_metadata("llvm.loop", hints)


def strides(builder: ir.IRBuilder, stop: Index, size: int) -> Iterator[list[ir.Value]]:
    """`steps` to any ``stop``: whole ones first, and then the rest one index at a time."""
    stop = _value(stop)
    whole = builder.sub(stop, builder.urem(stop, INDEX(size)))
    for first, last, step in (INDEX(0), whole, size), (whole, stop, 1):
        with builder.if_then(builder.icmp_signed("<", first, last)):
            yield from steps(builder, last, step, first)


class OuterSum:
    """A sum of outer products, which stays in registers until its ``with`` block stores it."""

    def __init__(self, results: Sequence[Array], onto: bool = False) -> None:
        """It starts at zero or, ``onto`` the results, at what they hold."""
        self._results, self._builder = results, results[0].builder
        firsts = (result.load().value if onto else VECTOR(None) for result in results)
        self._cells = [cgutils.alloca_once_value(self._builder, first) for first in firsts]

    def add(self, rows: Sequence[Lanes], columns: Sequence[Lanes]) -> None:
        for cell, (a, b) in zip(self._cells, product(rows, columns), strict=True):
            self._builder.store((self._value(cell) + a * b).value, cell)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for cell, result in zip(self._cells, self._results, strict=True):
            result.store(self._value(cell))

    def _value(self, cell: ir.Value) -> Lanes:
        return Lanes(self._builder, self._builder.load(cell))


def kernel(routine: Callable[..., None], name: str) -> Callable[..., None]:
    """Compile a routine, which is given an `Array` for each of the kernel's arguments."""

    def argument(context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value) -> Any:
        array = context.make_array(kind)(context, builder, value)
        return Array(builder, array.data, cgutils.unpack_tuple(builder, array.shape))

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, given: Any) -> None:
        pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, given[0]), strict=True)
        routine(*(argument(context, builder, *pair) for pair in pairs))

    emitted: Any = intrinsic(lambda _context, arguments: (types.void(arguments), emit))
    return compiled(lambda *arguments: emitted(arguments), name)


def _value(index: Index) -> ir.Value:
    return INDEX(index) if isinstance(index, int) else index
