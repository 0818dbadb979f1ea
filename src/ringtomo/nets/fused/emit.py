"""Loops, arrays and running sums, for kernels that are written as vector instructions.

As in `lanes`, these functions run once, when a kernel is compiled.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ringtomo.physics.eikonal.lanes import VECTOR, Lanes

# Twelve sums and their factors just fill the sixteen registers of AVX2.
ROWS, COLUMNS = 4, 3
INDEX = ir.IntType(64)
ZERO = INDEX(0)


class Array:
    """An argument of the kernel that is being compiled."""

    def __init__(self, context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value) -> None:
        self._parts = context, builder, kind, context.make_array(kind)(context, builder, value)
        self.builder, self.shape = builder, cgutils.unpack_tuple(builder, self._parts[3].shape)

    def address(self, *index: ir.Value) -> ir.Value:
        return cgutils.get_item_pointer(*self._parts, index)

    def vector(self, *index: ir.Value) -> ir.Value:
        first = self.address(*index[:-1], ZERO, ZERO)
        return self.builder.gep(self.builder.bitcast(first, VECTOR.as_pointer()), index[-1:])

    def load(self, *index: ir.Value) -> Lanes:
        return Lanes(self.builder, self.builder.load(self.vector(*index), align=4))

    def shared(self, *index: ir.Value) -> Lanes:
        return Lanes.broadcast(self.builder, self.builder.load(self.address(*index)))

    def entry(self, *index: ir.Value) -> ir.Value:
        return self.builder.zext(self.builder.load(self.address(*index)), INDEX)

    def add(self, lanes: Lanes, *index: ir.Value) -> None:
        address = self.address(*index)
        self.builder.store(lanes.add_to(self.builder.load(address)), address)


class Sums:
    """A tile of running sums, which the compiler keeps in registers."""

    def __init__(self, builder: ir.IRBuilder, columns: int = COLUMNS) -> None:
        self.builder = builder
        self._cells = [
            cgutils.alloca_once_value(builder, VECTOR(None)) for _ in range(ROWS * columns)
        ]

    def add(self, rows: Sequence[Lanes], columns: Sequence[Lanes | float]) -> None:
        for cell, total, (a, b) in zip(self._cells, self, product(rows, columns), strict=True):
            self.builder.store((total + a * b).value, cell)

    def store(self, result: Array, at: Iterable[Any], gates: Any, floor: Any) -> None:
        for total, where in zip(self, at, strict=True):
            gated(total, gates, where, floor).store(result.vector(*where))

    def __iter__(self) -> Iterator[Lanes]:
        return (Lanes(self.builder, self.builder.load(cell)) for cell in self._cells)


def steps(
    builder: ir.IRBuilder, stop: ir.Value, size: int = 1, start: ir.Value = ZERO
) -> Iterator[list[ir.Value]]:
    """A loop of one step or more in the compiled code, with ``size`` indices to a step."""
    entry, body = builder.block, builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    index = builder.phi(INDEX)
    *indices, following = (builder.add(index, INDEX(k), flags=["nsw"]) for k in range(size + 1))
    yield indices
    index.add_incoming(start, entry)
    index.add_incoming(following, builder.block)
    after = builder.append_basic_block()
    latch = builder.cbranch(builder.icmp_signed("<", following, stop), body, after)
    builder.position_at_end(after)
    # Unrolled, these loops run out of registers. LLVM wants a loop's hints to name themselves.
    hints = builder.module.add_metadata([str(len(builder.module.metadata))])
    hints.operands = (hints, builder.module.add_metadata(["llvm.loop.unroll.disable"]))
    latch.set_metadata("llvm.loop", hints)


def _argument(context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value) -> Any:
    if isinstance(kind, types.Array):
        return Array(context, builder, kind, value)
    return None if kind == types.none else value


def emitted(routine: Callable[..., None]) -> Any:
    """Let kernels call a routine, with its arguments after the builder in one tuple."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, given: Any) -> None:
        pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, given[0]), strict=True)
        routine(builder, *(_argument(context, builder, *pair) for pair in pairs))

    return intrinsic(lambda _context, arguments: (types.void(arguments), emit))


def gated(values: Lanes, gates: Array | None, where: Any, floor: ir.Value) -> Lanes:
    """Values, or zero where their gates are under a floor. With no gates, each is its own."""
    gate = values if gates is None else gates.load(*where)
    return (gate < Lanes.broadcast(values.builder, floor)).select(0.0, values)
