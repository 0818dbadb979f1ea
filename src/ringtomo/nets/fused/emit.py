"""Emitting LLVM code for loops, array addresses and running sums, in vector kernels.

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
from ringtomo.physics.jit import compile_kernel

INDEX_TYPE = ir.IntType(64)
Index: TypeAlias = ir.Value | int


@dataclass(frozen=True)
class ArrayPointer:
    """The LLVM address and shape of a contiguous array, or of a part of one.

    A size that is a Python ``int`` costs no arithmetic in the compiled code.
    """

    builder: ir.IRBuilder
    start: ir.Value
    shape: Sequence[Index]

    def __getitem__(self, indices: Index | tuple[Index, ...]) -> Self:
        """Emit the address arithmetic for leading indices, and return that part of the array."""
        first, *others = indices if isinstance(indices, tuple) else (indices,)
        offset = _value(first)
        for size in self.shape[1:]:
            offset = self.builder.mul(offset, _value(size), flags=["nsw"])
        start = self.builder.gep(self.start, [offset], inbounds=True)
        part = type(self)(self.builder, start, self.shape[1:])
        return part[tuple(others)] if others else part

    def viewed(self, *shape: Index) -> Self:
        """Return an `ArrayPointer` to the same memory, with the sizes in ``shape``."""
        return type(self)(self.builder, self.start, shape)

    def row_or(self, index: "ArrayPointer", beyond: "ArrayPointer") -> Self:
        """Generate LLVM code that points to a row of this array, and return that `ArrayPointer`.

        ``index`` points to the row's number. If that is past the end, the result points to
        ``beyond``.
        """
        row = self.builder.zext(self.builder.load(index.start), INDEX_TYPE)
        is_in_range = self.builder.icmp_unsigned("<", row, self.shape[0])
        start = self.builder.select(is_in_range, self[row].start, beyond.start)
        return type(self)(self.builder, start, (self.shape[1], WIDTH))

    def load(self) -> Lanes:
        """Generate LLVM code to load the SIMD vector at this address, and return it as `Lanes`."""
        return Lanes(self.builder, self.builder.load(self._vector, align=4))

    def shared(self) -> Lanes:
        """Generate LLVM code to load the float at this address into all lanes of a SIMD vector.

        Returns:
            That vector, as `Lanes`.
        """
        return Lanes.broadcast(self.builder, self.builder.load(self.start))

    def store(self, lanes: Lanes) -> None:
        """Generate LLVM code to store a SIMD vector, ``lanes``, at this address."""
        lanes.store(self._vector)

    def prefetch(self, array: "ArrayPointer", rows: int) -> None:
        """Generate LLVM code to prefetch an address some rows ahead of this one into L2 cache.

        ``array`` is an `ArrayPointer` to the whole array, which gives a row's size, and ``rows`` is
        the number of rows. An address past the array's end does no harm.
        """
        builder, int32 = self.builder, ir.IntType(32)
        address = builder.gep(self.start, [builder.mul(array.shape[1], INDEX_TYPE(rows * WIDTH))])
        function_type = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], function_type)
        builder.call(function, [address, int32(0), int32(2), int32(1)])

    @property
    def _vector(self) -> ir.Value:
        """This address, cast to an LLVM pointer to a SIMD vector."""
        return self.builder.bitcast(self.start, VECTOR.as_pointer())


def steps(
    builder: ir.IRBuilder, stop: Index, size: int = 1, start: Index = 0
) -> Iterator[list[ir.Value]]:
    """Generate an LLVM loop, and yield once the list of a step's indices, as LLVM values.

    The body of the caller's ``for`` generates the loop's body. The compiled loop runs at least
    once.

    Args:
        builder: the LLVM builder that receives the code.
        stop: the index before which the loop ends, an ``int`` or an LLVM value.
        size: the number of consecutive indices in a step.
        start: the first index.
    """
    entry, body = builder.block, builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    index = builder.phi(INDEX_TYPE)
    *indices, following = (
        builder.add(index, INDEX_TYPE(k), flags=["nsw"]) for k in range(size + 1)
    )
    yield indices
    index.add_incoming(_value(start), entry)
    index.add_incoming(following, builder.block)
    after = builder.append_basic_block()
    latch = builder.cbranch(builder.icmp_signed("<", following, _value(stop)), body, after)
    builder.position_at_end(after)
    # Unrolled, these loops run out of registers. LLVM wants loop metadata to refer to itself.
    metadata = builder.module.add_metadata([str(len(builder.module.metadata))])
    metadata.operands = (metadata, builder.module.add_metadata(["llvm.loop.unroll.disable"]))
    latch.set_metadata("llvm.loop", metadata)


def strides(builder: ir.IRBuilder, stop: Index, size: int) -> Iterator[list[ir.Value]]:
    """Generate two LLVM loops with ``builder``, and yield the list of a step's indices for each.

    Together they run from 0 to ``stop``: the first in steps of ``size``, and the second over the
    remainder in steps of 1. So unlike `steps`, it takes any ``stop``.
    """
    stop = _value(stop)
    whole = builder.sub(stop, builder.urem(stop, INDEX_TYPE(size)))
    for first, last, step in (INDEX_TYPE(0), whole, size), (whole, stop, 1):
        with builder.if_then(builder.icmp_signed("<", first, last)):
            yield from steps(builder, last, step, first)


class OuterSum:
    """Emits a sum of outer products, kept in registers until its ``with`` block stores it."""

    def __init__(self, results: Sequence[ArrayPointer], onto: bool = False) -> None:
        """Start a sum for each address in ``results``: at zero, or with ``onto`` at its value."""
        self._results, self._builder = results, results[0].builder
        firsts = (result.load().value if onto else VECTOR(None) for result in results)
        self._cells = [cgutils.alloca_once_value(self._builder, first) for first in firsts]

    def add(self, rows: Sequence[Lanes], columns: Sequence[Lanes]) -> None:
        """Generate LLVM code to add the outer product of ``rows`` and ``columns`` to the sums.

        Both are sequences of SIMD vectors.
        """
        for cell, (a, b) in zip(self._cells, product(rows, columns), strict=True):
            self._builder.store((self._value(cell) + a * b).value, cell)

    def __enter__(self) -> Self:
        """Return the sum itself, for a ``with`` block."""
        return self

    def __exit__(self, *_: object) -> None:
        """Emit the stores of the sums to their results."""
        for cell, result in zip(self._cells, self._results, strict=True):
            result.store(self._value(cell))

    def _value(self, cell: ir.Value) -> Lanes:
        """Generate LLVM code to load the sum at pointer ``cell``, and return its SIMD `Lanes`."""
        return Lanes(self._builder, self._builder.load(cell))


def kernel(routine: Callable[..., None], name: str) -> Callable[..., None]:
    """Turn a ``routine`` that generates LLVM code into a numba function that takes NumPy arrays.

    The routine gets an `ArrayPointer` for each of the kernel's arguments. ``name`` names the cache
    file.
    """

    def argument(context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value) -> Any:
        """Return an `ArrayPointer`, an address and a shape, for one of the kernel's arrays.

        ``value`` is the array in LLVM, and ``kind`` its numba type. ``context`` and ``builder`` are
        those of numba's code generation.
        """
        array = context.make_array(kind)(context, builder, value)
        return ArrayPointer(builder, array.data, cgutils.unpack_tuple(builder, array.shape))

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, given: Any) -> None:
        """Generate the kernel's LLVM code, by calling the routine on pointers to its arrays.

        The arguments are what numba gives an intrinsic.

        Args:
            context, builder: numba's context and LLVM builder.
            signature: the numba types of the call.
            given: the LLVM values of its arguments, of which the first is the tuple of arrays.
        """
        pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, given[0]), strict=True)
        routine(*(argument(context, builder, *pair) for pair in pairs))

    emitted: Any = intrinsic(lambda _context, arguments: (types.void(arguments), emit))
    return compile_kernel(lambda *arguments: emitted(arguments), name)


def _value(index: Index) -> ir.Value:
    """Return an ``index`` as an LLVM value: a constant for a Python ``int``, else unchanged."""
    return INDEX_TYPE(index) if isinstance(index, int) else index
