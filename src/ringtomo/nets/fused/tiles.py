"""A convolution and its gradient by the weights, as vector instructions with a sample in each lane.

A signal is an array (slots, channels, WIDTH), with a slot for each place and a last one of zeros.
A table (taps, places) says which slot each tap reads, so one routine serves any window, on a ring
or on a disk.
"""

from itertools import product

from llvmlite import ir

from ringtomo.nets.fused.emit import COLUMNS, INDEX, ROWS, Array, Sums, emitted, gated, steps
from ringtomo.physics.eikonal.lanes import VECTOR, WIDTH, Lanes


@emitted
def to_lanes(
    builder: ir.IRBuilder, samples: Array, signal: Array, gates: Array, floor: ir.Value
) -> None:
    """Copy samples (WIDTH, places, channels) to a signal, as zero where a gate is under a floor."""
    for (place,) in steps(builder, samples.shape[1]):
        for (c,) in steps(builder, samples.shape[2]):
            vector = VECTOR(None)
            for lane in map(INDEX, range(WIDTH)):
                value = builder.load(samples.address(lane, place, c))
                vector = builder.insert_element(vector, value, lane)
            gated(Lanes(builder, vector), gates, (place, c), floor).store(signal.vector(place, c))


@emitted
def from_lanes(builder: ir.IRBuilder, signal: Array, samples: Array) -> None:
    """Copy a signal to samples (WIDTH, places, channels)."""
    for (place,) in steps(builder, samples.shape[1]):
        for (c,) in steps(builder, samples.shape[2]):
            vector = signal.load(place, c).value
            for lane in map(INDEX, range(WIDTH)):
                builder.store(
                    builder.extract_element(vector, lane), samples.address(lane, place, c)
                )


@emitted
def convolve(
    builder: ir.IRBuilder,
    given: Array,
    table: Array,
    weights: Array,
    bias: Array | None,
    result: Array,
    gates: Array | None,
    floor: ir.Value,
    start: ir.Value,
    stop: ir.Value,
) -> None:
    """Fill some places of ``result``, gated likewise.

    With no gates each value is its own, which makes a ReLU; a stored activation gives its gradient.
    The weights are (out, in, taps). Outputs come in whole ``ROWS``, and places in ``COLUMNS``.
    """
    n_out, n_in, n_taps = weights.shape
    for places in steps(builder, stop, COLUMNS, start):
        for outputs in steps(builder, n_out, ROWS):
            sums = Sums(builder)
            if bias is not None:
                sums.add([bias.shared(o) for o in outputs], [1.0] * COLUMNS)
            for (tap,) in steps(builder, n_taps):
                slots = [table.entry(tap, place) for place in places]
                for (i,) in steps(builder, n_in):
                    rows = [weights.shared(o, i, tap) for o in outputs]
                    sums.add(rows, [given.load(slot, i) for slot in slots])
            sums.store(result, [(at, o) for o in outputs for at in places], gates, floor)


@emitted
def correlate(
    builder: ir.IRBuilder,
    given: Array,
    table: Array,
    sources: Array,
    gradient: Array,
    by_weights: Array,
    start: ir.Value,
    stop: ir.Value,
) -> None:
    """Add what some places give to the gradient by the weights, (out, in × taps).

    ``sources`` (in × taps, 2) has the channel and the tap of each weight, in whole ``COLUMNS``.
    """
    for outputs in steps(builder, by_weights.shape[0], ROWS):
        for columns in steps(builder, sources.shape[0], COLUMNS):
            read = [[sources.entry(column, INDEX(k)) for k in range(2)] for column in columns]
            sums = Sums(builder)
            for (place,) in steps(builder, stop, start=start):
                seen = [given.load(table.entry(tap, place), i) for i, tap in read]
                sums.add([gradient.load(place, o) for o in outputs], seen)
            for total, at in zip(sums, product(outputs, columns), strict=True):
                by_weights.add(total, *at)


@emitted
def add_up(
    builder: ir.IRBuilder, gradient: Array, by_bias: Array, start: ir.Value, stop: ir.Value
) -> None:
    """Add what some places give to the gradient by the bias."""
    for outputs in steps(builder, by_bias.shape[0], ROWS):
        sums = Sums(builder, columns=1)
        for (place,) in steps(builder, stop, start=start):
            sums.add([gradient.load(place, o) for o in outputs], [1.0])
        for total, o in zip(sums, outputs, strict=True):
            by_bias.add(total, o)


@emitted
def mix(
    builder: ir.IRBuilder,
    given: Array,
    reads: Array,
    matrix: Array,
    result: Array,
    writes: Array,
    gates: Array | None,
    floor: ir.Value,
) -> None:
    """Apply a matrix across slots, in every channel, from each column of one table to the other."""
    for (column,) in steps(builder, reads.shape[1]):
        for rows in steps(builder, matrix.shape[0], ROWS):
            slots = [writes.entry(row, column) for row in rows]
            for channels in steps(builder, given.shape[1], 2):
                sums = Sums(builder, columns=2)
                for (k,) in steps(builder, matrix.shape[1]):
                    seen = [given.load(reads.entry(k, column), c) for c in channels]
                    sums.add([matrix.shared(row, k) for row in rows], seen)
                sums.store(result, product(slots, channels), gates, floor)
