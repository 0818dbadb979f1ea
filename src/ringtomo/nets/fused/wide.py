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
        """Return how many SIMD vectors hold a number of ``channels``, rounded up to be even."""
        return -(-channels // (_COLUMNS * WIDTH)) * _COLUMNS

    def values(self, signal: np.ndarray, channels: int) -> np.ndarray:
        """Return a view (pixels, channels) of a signal array, without its padding.

        ``signal`` is (pixels, vectors, WIDTH), and holds that many ``channels``.
        """
        return signal.reshape(len(signal), -1)[:, :channels]

    def weight_at_points(self, weight: np.ndarray, reverse: bool) -> np.ndarray:
        """Winograd-transform a ``weight`` (in, out, *window) to (points, in, vectors, WIDTH).

        With ``reverse``, the window is reversed first.
        """
        matrix, (n_in, n_out) = winograd.weighing(self.window, self.axes, reverse), weight.shape[:2]
        result = empty_lanes(*self.gradient_shape(n_in, n_out))
        taps = np.zeros((matrix.shape[1], n_in, result[0, 0].size), np.float32)
        taps[..., :n_out] = weight.reshape(n_in, n_out, -1).transpose(2, 0, 1)
        np.matmul(matrix, taps.reshape(len(taps), -1), out=result.reshape(len(result), -1))
        return result

    def gradient_shape(self, n_in: int, n_out: int) -> tuple[int, ...]:
        """Return the shape of a Winograd-transformed weight gradient, less its SIMD axis.

        For ``n_in`` input and ``n_out`` output channels, it is (points, n_in, output vectors).
        """
        return self._points, n_in, self.vectors_for(n_out)

    def weight_gradient(self, by_weight: np.ndarray, n_out: int) -> np.ndarray:
        """Return a weight's gradient (n_out, in, taps) from ``by_weight``, its Winograd transform.

        ``n_out`` is the number of output channels.
        """
        matrix = winograd.weighing(self.window, self.axes, reverse=True)
        taps = matrix.T @ by_weight.reshape(len(matrix), -1)
        return taps.reshape(len(taps), by_weight.shape[1], -1).T[:n_out]

    def _multiply(self, given: ArrayPointer, weight: ArrayPointer, result: ArrayPointer) -> None:
        """Generate LLVM code that multiplies a block of tiles by a weight, into ``result``.

        ``given`` points to the block. It and ``weight`` are Winograd-transformed, and there is one
        matrix product at each evaluation point.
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
        """Generate LLVM code that adds a block of tiles' weight gradient to ``by_weight``.

        That is the product of the input, ``given``, and the output's gradient, ``after``. All three
        point to Winograd-transformed arrays.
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
