"""Convolutions with many channels, vectorised along the channels."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ringtomo.nets.fused import winograd
from ringtomo.nets.fused.emit import ArrayPointer, OuterSum, steps, strides
from ringtomo.nets.fused.layer import Layer
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.node import empty_lanes

_ROWS, _COLUMNS = 6, 2  # twelve sums and their factors just fill the sixteen registers of AVX2


@dataclass(frozen=True)
class Wide(Layer):
    """A layer for many channels, which are padded with zeros to whole pairs of vectors.

    A weight is (points, in, the vectors of out, WIDTH), and so is its gradient.
    """

    block, group = 4 * _ROWS, 240

    def vectors_for(self, channels: int) -> int:
        """Return the number of SIMD vectors that hold one pixel, rounded up to be even.

        ``channels`` is the pixel's number of channels.
        """
        return -(-channels // (_COLUMNS * WIDTH)) * _COLUMNS

    def values(self, signal: np.ndarray, channels: int) -> np.ndarray:
        """Return a view of shape (pixels, channels) of a layer's activations, without the padding.

        Args:
            signal: a float32 array of shape (pixels, SIMD vectors per pixel, floats per vector).
            channels: the number of channels that it holds.
        """
        return signal.reshape(len(signal), -1)[:, :channels]

    def weight_at_points(self, weight: np.ndarray, reverse: bool) -> np.ndarray:
        """Return a convolution's weight, Winograd-transformed, as an array in the kernels' layout.

        Args:
            weight: an array of shape (input channels, output channels, *window).
            reverse: whether to reverse the window first, as the backward pass needs.

        Returns:
            A float32 array of shape (Winograd's evaluation points, input channels, SIMD vectors,
            floats per vector). Its last two axes hold the output channels, padded with zeros.
        """
        matrix, (n_in, n_out) = winograd.weighing(self.window, self.axes, reverse), weight.shape[:2]
        result = empty_lanes(*self.gradient_shape(n_in, n_out))
        taps = np.zeros((matrix.shape[1], n_in, result[0, 0].size), np.float32)
        taps[..., :n_out] = weight.reshape(n_in, n_out, -1).transpose(2, 0, 1)
        np.matmul(matrix, taps.reshape(len(taps), -1), out=result.reshape(len(result), -1))
        return result

    def gradient_shape(self, n_in: int, n_out: int) -> tuple[int, ...]:
        """Return the shape of a weight's Winograd-transformed gradient, less its last, SIMD axis.

        ``n_in`` and ``n_out`` are the numbers of input and output channels. The result is a tuple
        of three counts: Winograd's evaluation points, ``n_in``, and the SIMD vectors that hold the
        output channels.
        """
        return self._points, n_in, self.vectors_for(n_out)

    def weight_gradient(self, by_weight: np.ndarray, n_out: int) -> np.ndarray:
        """Return a convolution weight's gradient, from the Winograd transform of that gradient.

        Args:
            by_weight: the transform, an array of shape (Winograd's evaluation points, input
                channels, SIMD vectors of output channels, floats per vector).
            n_out: the number of output channels.

        Returns:
            An array of shape (output channels, input channels, places in the flattened window).
        """
        matrix = winograd.weighing(self.window, self.axes, reverse=True)
        taps = matrix.T @ by_weight.reshape(len(matrix), -1)
        return taps.reshape(len(taps), by_weight.shape[1], -1).T[:n_out]

    def _multiply(self, given: ArrayPointer, weight: ArrayPointer, result: ArrayPointer) -> None:
        """Generate LLVM code that multiplies a block of image patches by a convolution's weight.

        There is one matrix product at each of Winograd's evaluation points.

        Args:
            given: an `ArrayPointer` to the Winograd-transformed patches.
            weight: one to the Winograd-transformed weight.
            result: one to the array that receives the products.
        """
        builder, (_, n_in, vectors, _) = given.builder, weight.shape
        weight = weight.viewed(self._points, n_in, vectors, WIDTH)
        for (k,) in steps(builder, self._points):
            for outputs in steps(builder, vectors, _COLUMNS):
                for tiles in steps(builder, self.block, _ROWS):
                    with OuterSum([result[k, t, o] for t, o in product(tiles, outputs)]) as sums:
                        for (i,) in steps(builder, n_in):
                            rows = [given[k, t, 0, i].shared() for t in tiles]
                            sums.add(rows, [weight[k, i, o].load() for o in outputs])

    def _correlate(self, given: ArrayPointer, after: ArrayPointer, by_weight: ArrayPointer) -> None:
        """Generate LLVM code that adds some image patches' share to a weight's gradient.

        Args:
            given: an `ArrayPointer` to the patches of the layer's input, Winograd-transformed.
            after: one to the output's gradient there, transformed too.
            by_weight: one to the transformed weight gradient, to which their product is added.
        """
        builder, (_, n_in, vectors, _) = given.builder, by_weight.shape
        by_weight = by_weight.viewed(self._points, n_in, vectors, WIDTH)
        for (k,) in steps(builder, self._points):
            for inputs in strides(builder, n_in, _ROWS):
                for outputs in steps(builder, vectors, _COLUMNS):
                    cells = [by_weight[k, i, o] for i, o in product(inputs, outputs)]
                    with OuterSum(cells, onto=True) as sums:
                        for (t,) in steps(builder, self.block):
                            rows = [given[k, t, 0, i].shared() for i in inputs]
                            sums.add(rows, [after[k, t, o].load() for o in outputs])
