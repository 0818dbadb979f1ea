"""A convolution and its gradient by the weights, as vector instructions with a sample in each lane.

A signal is an array (slots, channels, WIDTH), with a slot for each place and a last one of zeros.
A table (taps, places) says which slot each tap reads, so one routine serves any window, on a ring
or on a disk. As in `lanes`, these functions run once, when a kernel is compiled.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ringtomo.physics.eikonal.lanes import VECTOR, WIDTH, Lanes

# Twelve sums and their factors just fill the sixteen registers of AVX2.
ROWS, COLUMNS = 4, 3
_INDEX = ir.IntType(64)
_ZERO = _INDEX(0)


class _Array:
    """An argument of the kernel that is being compiled."""

    def __init__(self, context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value) -> None:
        self._parts = context, builder, kind, context.make_array(kind)(context, builder, value)
        self.builder, self.shape = builder, cgutils.unpack_tuple(builder, self._parts[3].shape)

    def address(self, *index: ir.Value) -> ir.Value:
        return cgutils.get_item_pointer(*self._parts, index)

    def slot(self, channel: ir.Value, slot: ir.Value) -> ir.Value:
        first = self.address(slot, _ZERO, _ZERO)
        return self.builder.gep(self.builder.bitcast(first, VECTOR.as_pointer()), [channel])

    def lanes(self, channel: ir.Value, slot: ir.Value) -> Lanes:
        return Lanes(self.builder, self.builder.load(self.slot(channel, slot), align=4))

    def shared(self, *index: ir.Value) -> Lanes:
        return Lanes.broadcast(self.builder, self.builder.load(self.address(*index)))

    def entry(self, *index: ir.Value) -> ir.Value:
        return self.builder.zext(self.builder.load(self.address(*index)), _INDEX)

    def add(self, lanes: Lanes, *index: ir.Value) -> None:
        address = self.address(*index)
        self.builder.store(lanes.add_to(self.builder.load(address)), address)


class _Sums:
    """A tile of running sums, which the compiler keeps in registers."""

    def __init__(self, builder: ir.IRBuilder, columns: int = COLUMNS) -> None:
        self.builder = builder
        self._cells = [
            cgutils.alloca_once_value(builder, VECTOR(None)) for _ in range(ROWS * columns)
        ]

    def add(self, rows: Sequence[Lanes], columns: Sequence[Lanes | float]) -> None:
        for cell, total, (a, b) in zip(self._cells, self, product(rows, columns), strict=True):
            self.builder.store((total + a * b).value, cell)

    def store(self, result: _Array, at: Iterable[Any], gates: Any, floor: Any) -> None:
        for total, where in zip(self, at, strict=True):
            _gated(total, gates, where, floor).store(result.slot(*where))

    def __iter__(self) -> Iterator[Lanes]:
        return (Lanes(self.builder, self.builder.load(cell)) for cell in self._cells)


def _steps(
    builder: ir.IRBuilder, stop: ir.Value, size: int = 1, start: ir.Value = _ZERO
) -> Iterator[list[ir.Value]]:
    """A loop of one step or more in the compiled code, with ``size`` indices to a step."""
    entry, body = builder.block, builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    index = builder.phi(_INDEX)
    *indices, following = (builder.add(index, _INDEX(k), flags=["nsw"]) for k in range(size + 1))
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
        return _Array(context, builder, kind, value)
    return None if kind == types.none else value


def _emitted(routine: Callable[..., None]) -> Any:
    """Let kernels call a routine, with its arguments after the builder in one tuple."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, given: Any) -> None:
        pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, given[0]), strict=True)
        routine(builder, *(_argument(context, builder, *pair) for pair in pairs))

    return intrinsic(lambda _context, arguments: (types.void(arguments), emit))


def _gated(values: Lanes, gates: _Array | None, where: Any, floor: ir.Value) -> Lanes:
    gate = values if gates is None else gates.lanes(*where)
    return (gate < Lanes.broadcast(values.builder, floor)).select(0.0, values)


@_emitted
def to_lanes(
    builder: ir.IRBuilder, samples: _Array, signal: _Array, gates: _Array, floor: ir.Value
) -> None:
    """Copy samples (WIDTH, places, channels) to a signal, as zero where a gate is under a floor."""
    for (place,) in _steps(builder, samples.shape[1]):
        for (c,) in _steps(builder, samples.shape[2]):
            vector = VECTOR(None)
            for lane in map(_INDEX, range(WIDTH)):
                value = builder.load(samples.address(lane, place, c))
                vector = builder.insert_element(vector, value, lane)
            _gated(Lanes(builder, vector), gates, (c, place), floor).store(signal.slot(c, place))


@_emitted
def from_lanes(builder: ir.IRBuilder, signal: _Array, samples: _Array) -> None:
    """Copy a signal to samples (WIDTH, places, channels)."""
    for (place,) in _steps(builder, samples.shape[1]):
        for (c,) in _steps(builder, samples.shape[2]):
            vector = signal.lanes(c, place).value
            for lane in map(_INDEX, range(WIDTH)):
                builder.store(
                    builder.extract_element(vector, lane), samples.address(lane, place, c)
                )


@_emitted
def convolve(
    builder: ir.IRBuilder,
    given: _Array,
    table: _Array,
    weights: _Array,
    bias: _Array | None,
    result: _Array,
    gates: _Array | None,
    floor: ir.Value,
    start: ir.Value,
    stop: ir.Value,
) -> None:
    """Fill some places of ``result``, gated likewise.

    With no gates each value is its own, which makes a ReLU; a stored activation gives its gradient.
    The weights are (out, in, taps). Outputs come in whole ``ROWS``, and places in ``COLUMNS``.
    """
    n_out, n_in, n_taps = weights.shape
    for places in _steps(builder, stop, COLUMNS, start):
        for outputs in _steps(builder, n_out, ROWS):
            sums = _Sums(builder)
            if bias is not None:
                sums.add([bias.shared(o) for o in outputs], [1.0] * COLUMNS)
            for (tap,) in _steps(builder, n_taps):
                slots = [table.entry(tap, place) for place in places]
                for (i,) in _steps(builder, n_in):
                    rows = [weights.shared(o, i, tap) for o in outputs]
                    sums.add(rows, [given.lanes(i, slot) for slot in slots])
            sums.store(result, product(outputs, places), gates, floor)


@_emitted
def correlate(
    builder: ir.IRBuilder,
    given: _Array,
    table: _Array,
    sources: _Array,
    gradient: _Array,
    by_weights: _Array,
    start: ir.Value,
    stop: ir.Value,
) -> None:
    """Add what some places give to the gradient by the weights, (out, in × taps).

    ``sources`` (in × taps, 2) has the channel and the tap of each weight, in whole ``COLUMNS``.
    """
    for outputs in _steps(builder, by_weights.shape[0], ROWS):
        for columns in _steps(builder, sources.shape[0], COLUMNS):
            read = [[sources.entry(column, _INDEX(k)) for k in range(2)] for column in columns]
            sums = _Sums(builder)
            for (place,) in _steps(builder, stop, start=start):
                seen = [given.lanes(i, table.entry(tap, place)) for i, tap in read]
                sums.add([gradient.lanes(o, place) for o in outputs], seen)
            for total, at in zip(sums, product(outputs, columns), strict=True):
                by_weights.add(total, *at)


@_emitted
def add_up(
    builder: ir.IRBuilder, gradient: _Array, by_bias: _Array, start: ir.Value, stop: ir.Value
) -> None:
    """Add what some places give to the gradient by the bias."""
    for outputs in _steps(builder, by_bias.shape[0], ROWS):
        sums = _Sums(builder, columns=1)
        for (place,) in _steps(builder, stop, start=start):
            sums.add([gradient.lanes(o, place) for o in outputs], [1.0])
        for total, o in zip(sums, outputs, strict=True):
            by_bias.add(total, o)


@_emitted
def mix(
    builder: ir.IRBuilder,
    given: _Array,
    reads: _Array,
    matrix: _Array,
    result: _Array,
    writes: _Array,
    gates: _Array | None,
    floor: ir.Value,
) -> None:
    """Apply a matrix across slots, in every channel, from each column of one table to the other."""
    for (column,) in _steps(builder, reads.shape[1]):
        for rows in _steps(builder, matrix.shape[0], ROWS):
            slots = [writes.entry(row, column) for row in rows]
            for channels in _steps(builder, given.shape[1], 2):
                sums = _Sums(builder, columns=2)
                for (k,) in _steps(builder, matrix.shape[1]):
                    seen = [given.lanes(c, reads.entry(k, column)) for c in channels]
                    sums.add([matrix.shared(row, k) for row in rows], seen)
                sums.store(result, [(c, slot) for slot in slots for c in channels], gates, floor)
