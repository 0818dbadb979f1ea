"""A stack's forward and backward passes on arrays, a group of samples at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate, chain, pairwise

import numpy as np
from numpy.typing import ArrayLike

from ringtomo.nets.fused import winograd
from ringtomo.nets.fused.layer import Layer
from ringtomo.nets.fused.thin import Thin
from ringtomo.nets.fused.wide import Wide
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.node import empty_lanes
from ringtomo.threads import map_in_threads

_NO_RELU, _RELU = -np.inf, np.finfo(np.float32).tiny  # as the floor of a signal
_THIN = 8  # channels, or fewer
THREAD_WORTH = 2**22  # values in its signals; with fewer, a thread costs more than it saves


class Passes:
    """The forward and backward passes of a `Stack`, for a batch of one ``shape``.

    The batch is cut into groups of samples, which are shared among threads. Signal ``j`` of a group
    is the input of layer ``j``, and the last signal is the output.
    """

    def __init__(
        self,
        weights: Sequence[np.ndarray],
        last_relu: bool,
        periodic: bool,
        shape: Sequence[int],
        threads: int,
    ) -> None:
        self.weights, self.last_relu, self.periodic = weights, last_relu, periodic
        samples, *sides, n_in = shape
        self.channels = [n_in, *map(len, weights)]
        self.layer = _layer(weights[0].shape[2], sides, max(self.channels))
        self.sides = sides[: self.layer.axes]
        self.vectors = [self.layer.vectors_for(count) for count in self.channels]
        floors = _NO_RELU, *[_RELU] * (len(weights) - 1), _RELU if last_relu else _NO_RELU
        # No value reaches the floor of the padding, so that stays zero.
        self.floors = [self._pixel(j, floor, np.inf) for j, floor in enumerate(floors)]
        tiles = math.prod(math.ceil(side / winograd.TILE) for side in self.sides)
        values = samples * math.prod(self.sides) * sum(self.vectors) * WIDTH
        threads = max(min(threads, values // THREAD_WORTH), 1)
        size = min(math.ceil(self.layer.group / tiles), math.ceil(samples / threads))
        self.groups = [slice(first, first + size) for first in range(0, samples, size)]
        self.threads = min(threads, len(self.groups))

    def forward(
        self, given: np.ndarray, biases: Sequence[ArrayLike], answer: np.ndarray, keep: bool
    ) -> list[np.ndarray]:
        """Run the stack of convolutions on a batch, and write its output into ``answer``.

        Args:
            given: the input, an array of shape (B, ..., input channels).
            biases: each layer's bias.
            answer: the array of shape (B, ..., output channels) to fill.
            keep: whether to keep the activations, for `backward`.

        Returns:
            With ``keep``, a list with an array of activations for each of the slices that the batch
            is cut into; else an empty list.
        """
        weights = [self.layer.weight_at_points(w.swapaxes(0, 1), False) for w in self.weights]
        offsets = [self._pixel(j, bias, 0) for j, bias in enumerate(biases, 1)]
        run = self.layer.compiled("forward")

        def job(share: range) -> list[np.ndarray]:
            """Run one thread's slices of the batch forward, and write their part of the output.

            ``share`` is the range of those slices' numbers. Returns a list with each slice's array
            of activations if they are being kept, and else an empty list.
            """
            work, kept = _zeros(self.layer.work_shape[:-1]), []
            for group in (self.groups[k] for k in share):
                table, pixels = self._tiles(len(given[group]))
                memory = empty_lanes(pixels * sum(self.vectors))
                signals = self._signals(memory)
                self._enter(given[group], signals[0], 0)
                for j, (weight, offset) in enumerate(zip(weights, offsets, strict=True)):
                    run(table, work, signals[j], weight, offset, self.floors[j + 1], signals[j + 1])
                self._leave(signals[-1], answer[group], -1)
                kept += [memory] if keep else []
            return kept

        return list(chain(*self._shared_out(job)))

    def backward(
        self, kept: Sequence[np.ndarray], by_answer: np.ndarray, by_given: np.ndarray
    ) -> list[np.ndarray]:
        """Back-propagate through the stack; return a list of all weights', then biases', gradients.

        Args:
            kept: the list of arrays of activations that `forward` returned.
            by_answer: the gradient of the stack's output.
            by_given: the array to fill with the gradient of its input.
        """
        weights = [self.layer.weight_at_points(weight, reverse=True) for weight in self.weights]
        run = self.layer.compiled("backward")

        def job(share: range) -> list[np.ndarray]:
            """Back-propagate one thread's slices of the batch; return a list of gradient arrays.

            ``share`` is the range of those slices' numbers, and the gradients are summed over them.
            The weights' come first, still Winograd-transformed, and then the biases'.
            """
            work = _zeros(self.layer.work_shape[:-1])
            by_weights = [_zeros(self.layer.gradient_shape(*n)) for n in pairwise(self.channels)]
            totals = [_zeros([vectors]) for vectors in self.vectors]
            buffers = empty_lanes(2, len(kept[0]) // sum(self.vectors) * max(self.vectors))
            for k in share:
                group, signals = self.groups[k], self._signals(kept[k])
                table, pixels = self._tiles(len(by_answer[group]))
                gradients = [
                    buffers[j % 2, : pixels * vectors].reshape(pixels, vectors, WIDTH)
                    for j, vectors in enumerate(self.vectors)
                ]
                self._enter(by_answer[group], gradients[-1], -1)
                if self.last_relu:
                    gradients[-1] *= signals[-1] > 0
                totals[-1] += gradients[-1].sum(0)
                for j in reversed(range(len(weights))):
                    inputs = gradients[j + 1], weights[j], signals[j], self.floors[j]
                    run(table, work, *inputs, gradients[j], by_weights[j], totals[j])
                self._leave(gradients[0], by_given[group], 0)
            return by_weights + totals[1:]

        sums = (sum(parts[1:], parts[0]) for parts in zip(*self._shared_out(job), strict=True))
        return [
            *(
                self.layer.weight_gradient(next(sums), len(w)).reshape(w.shape)
                for w in self.weights
            ),
            *(
                self.layer.values(next(sums)[None], n).reshape(-1, n).sum(0)
                for n in self.channels[1:]
            ),
        ]

    def _shared_out(self, job: Callable[[range], list[np.ndarray]]) -> list[list[np.ndarray]]:
        """Call ``job`` once in each thread, and return a list of its results in the threads' order.

        The batch is cut into numbered slices. ``job`` takes the range of one thread's slice
        numbers, and returns a list of arrays.
        """
        ends = [len(self.groups) * k // self.threads for k in range(self.threads + 1)]
        return list(
            map_in_threads(lambda k: job(range(*ends[k : k + 2])), self.threads, self.threads)
        )

    def _tiles(self, samples: int) -> tuple[np.ndarray, int]:
        """Return the pixel indices of the tiles, or small patches, that some images are cut into.

        Args:
            samples: the number of images.

        Returns:
            A tuple of an integer array and the number of pixels in all the images. The array has
            shape (blocks of tiles, tiles in a block, indices), and lists for each tile the pixels
            that it reads and then those that it writes.
        """
        shape, layer = (samples, *self.sides), self.layer
        return winograd.tiles(shape, layer.window, self.periodic, layer.block), math.prod(shape)

    def _signals(self, memory: np.ndarray) -> list[np.ndarray]:
        """Split the buffer of some samples' activations into a list of views, one for each stage.

        ``memory`` is that buffer, an array with one SIMD vector in each row. The views are each
        layer's input and then the output, each of shape (pixels, SIMD vectors per pixel, floats per
        vector).
        """
        pixels = len(memory) // sum(self.vectors)
        ends = pairwise(accumulate(self.vectors, initial=0))
        return [memory[pixels * a : pixels * b].reshape(pixels, -1, WIDTH) for a, b in ends]

    def _pixel(self, j: int, values: ArrayLike, padding: float) -> np.ndarray:
        """Return one pixel in the memory layout of a layer's input, filled with given values.

        Args:
            j: the layer's index. The number of layers stands for the stack's output.
            values: a number for all channels, or an array with one for each.
            padding: the number for the unused places.

        Returns:
            A float32 array of shape (SIMD vectors per pixel, floats per vector).
        """
        signal = np.full((1, self.vectors[j], WIDTH), padding, np.float32)
        self.layer.values(signal, self.channels[j])[:] = values
        return signal[0]

    def _enter(self, samples: np.ndarray, signal: np.ndarray, j: int) -> None:
        """Copy some samples into an array in the kernels' memory layout, and zero its padding.

        Args:
            samples: the array to read, of shape (B, ..., channels).
            signal: the array to fill, of shape (pixels, SIMD vectors per pixel, floats per vector).
            j: the index of the layer whose input has that layout, or -1 for the stack's output.
        """
        values = self.layer.values(signal, self.channels[j])
        if values.size < signal.size:
            signal.view(np.uint8).fill(0)
        values[:] = samples.reshape(values.shape)

    def _leave(self, signal: np.ndarray, samples: np.ndarray, j: int) -> None:
        """Copy some samples out of an array in the kernels' memory layout, without its padding.

        Args:
            signal: the array to read, of shape (pixels, SIMD vectors per pixel, floats per vector).
            samples: the array to fill, of shape (B, ..., channels).
            j: the index of the layer whose input has that layout, or -1 for the stack's output.
        """
        values = self.layer.values(signal, self.channels[j])
        samples.reshape(values.shape)[:] = values


def _layer(window: int, sides: Sequence[int], channels: int) -> Layer:
    """Return the `Layer` whose kernels suit a convolution of the given sizes.

    It is `Thin` for 2-D images with few channels, and else `Wide`.

    Args:
        window: the side of the convolution's window.
        sides: the image's length along each of its one or two axes.
        channels: the most channels that any layer has.
    """
    is_thin = len(sides) == 2 and channels <= _THIN
    layer = Thin(window, 1, 0, sides[1]) if is_thin else Wide(window, len(sides), 0)
    return replace(layer, vectors=layer.vectors_for(channels))


def _zeros(shape: Sequence[int]) -> np.ndarray:
    """Return an aligned float32 array of zeros, with a last axis as long as one SIMD vector.

    ``shape`` is a sequence of the sizes of the axes before that one.
    """
    lanes = empty_lanes(*shape)
    lanes.view(np.uint8).fill(0)  # as bytes, that is a memset
    return lanes
