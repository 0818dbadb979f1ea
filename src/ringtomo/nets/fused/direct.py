"""One convolution and its gradients, summed tap by tap."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ringtomo.nets.fused.emit import COLUMNS, ROWS
from ringtomo.nets.fused.tiles import add_up, convolve, correlate
from ringtomo.physics.eikonal.schemes.node import empty_lanes
from ringtomo.physics.jit import compiled

Gradients = tuple[np.ndarray, np.ndarray, np.ndarray]  # by the input, the weight and the bias

NO_RELU, RELU = np.float32(-np.inf), np.finfo(np.float32).tiny  # as the floor of a gate
_BLOCK = 27 * COLUMNS  # places that stay in the first cache while the weights' gradient is summed


class Direct:
    """A layer on signals of a ``shape``, (samples in a lane, θ) or (samples in a lane, θ, ρ)."""

    def __init__(self, weight: np.ndarray, bias: Any, shape: tuple[int, ...]) -> None:
        self.n_out, self.n_in, *window = weight.shape
        self.shape, self.places, self.window = shape, math.prod(shape), tuple(window)
        sizes = whole(self.n_out, ROWS), whole(self.n_in, ROWS)
        self.weight = np.zeros((*sizes, math.prod(window)), np.float32)
        self.bias = np.zeros(sizes[0], np.float32)
        self.weight[: self.n_out, : self.n_in] = weight.reshape(self.n_out, self.n_in, -1)
        self.bias[: self.n_out] = bias

    def forward(self, given: np.ndarray, floor: np.float32) -> np.ndarray:
        """The next signal, cut at a floor."""
        result, table = new_signal(self.places, self.n_out), taps(self.shape, self.window)
        _forward(given, table, self.weight[:, : self.n_in], self.bias, result, floor)
        return result

    def backward(self, given: np.ndarray, floor: np.float32, after: np.ndarray) -> Gradients:
        """The gradients, from that by the result. ``given`` was cut at the floor."""
        before, table = new_signal(self.places, self.n_in), taps(self.shape, self.window)
        read = sources(self.n_in, len(table))
        by_weight = np.zeros((len(self.bias), len(read)), np.float32)
        by_bias = np.zeros_like(self.bias)
        # The transpose of a convolution is one too, with the window reversed.
        back = self.weight[: self.n_out, :, ::-1].transpose(1, 0, 2)
        _backward(given, floor, after, table, back, read, self.places, before, by_weight, by_bias)
        return before, by_weight[: self.n_out, : self.n_in * len(table)], by_bias[: self.n_out]


def whole(count: int, size: int) -> int:
    """A count, rounded up to a multiple of a size."""
    return -(-count // size) * size


def new_signal(places: int, channels: int) -> np.ndarray:
    """Room for a signal. Its last slot is zero, and the one before takes what is thrown away."""
    # An odd number of ROWS, or the slots would all compete for the same few cache lines.
    signal = empty_lanes(whole(places, COLUMNS) + 2, (math.ceil(channels / ROWS) | 1) * ROWS)
    signal[-1] = 0
    return signal


@lru_cache(maxsize=64)
def taps(shape: tuple[int, ...], window: tuple[int, ...]) -> np.ndarray:
    """The slot that each tap reads at each place: periodic in θ, and zero beyond ρ."""
    places = math.prod(shape)
    spare, zero = -places % COLUMNS, whole(places, COLUMNS) + 1
    slots = np.arange(places, dtype=np.uint32).reshape(shape)
    around, *across = ((size // 2, size // 2) for size in window)
    slots = np.pad(slots, [(0, 0), around, *[(0, 0)] * len(across)], "wrap")
    slots = np.pad(slots, [(0, 0), (0, 0), *across], constant_values=zero)
    table = np.lib.stride_tricks.sliding_window_view(slots, shape).reshape(-1, places)
    return np.ascontiguousarray(np.pad(table, [(0, 0), (0, spare)], constant_values=zero))


@lru_cache(maxsize=64)
def sources(n_in: int, n_taps: int) -> np.ndarray:
    """The channel and the tap of each weight of an output, as `correlate` takes them."""
    order = np.arange(whole(n_in * n_taps, COLUMNS)) % (n_in * n_taps)
    return np.column_stack(np.divmod(order, n_taps)).astype(np.uint32)


@compiled
def _forward(
    given: np.ndarray,
    table: np.ndarray,
    weight: np.ndarray,
    bias: np.ndarray,
    result: np.ndarray,
    floor: float,
) -> None:
    convolve((given, table, weight, bias, result, None, floor, 0, table.shape[1]))


@compiled
def _backward(
    given: np.ndarray,
    floor: float,
    after: np.ndarray,
    table: np.ndarray,
    weight: np.ndarray,
    read: np.ndarray,
    places: int,
    before: np.ndarray,
    by_weight: np.ndarray,
    by_bias: np.ndarray,
) -> None:
    # The convolution leads by a block, since it alone hides the wait for memory.
    for start in range(0, places + _BLOCK, _BLOCK):
        if start < places:
            stop = min(start + _BLOCK, places)
            convolve((after, table, weight, None, before, given, floor, start, stop))
        if start:
            add_up((after, by_bias, start - _BLOCK, min(start, places)))
            correlate((given, table, read, after, by_weight, start - _BLOCK, min(start, places)))
