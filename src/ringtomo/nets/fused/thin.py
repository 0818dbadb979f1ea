"""Convolutions of images with too few channels to fill a vector, vectorised along ρ."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ringtomo.nets.fused import winograd
from ringtomo.nets.fused.emit import ArrayPointer, Index, OuterSum, steps, strides
from ringtomo.nets.fused.layer import Layer
from ringtomo.physics.eikonal.lanes import WIDTH

_SUMS, _ROWS = 12, 4  # twelve sums and their factors just fill the sixteen registers of AVX2


@dataclass(frozen=True)
class Thin(Layer):
    """A layer for few channels, whose "pixel" is a whole image row; only θ is transformed.

    In a row the channels follow one another, each as ``length`` values and then at least one zero.
    A weight is (points, in, out, taps along ρ), and its gradient has the lanes besides.
    """

    length: int
    block, group = 1, 120  # a tile of whole rows already fills the first cache

    def vectors_for(self, channels: int) -> int:
        """Return the number of SIMD vectors that hold one image row, with its padding.

        ``channels`` is the image's number of channels.
        """
        return channels * (self.length // WIDTH + 1)

    def values(self, signal: np.ndarray, channels: int) -> np.ndarray:
        """Return a view of shape (rows, columns, channels) of activations, less their padding.

        Args:
            signal: a float32 array of shape (image rows, SIMD vectors per row, floats per vector).
            channels: the number of channels that it holds.
        """
        return signal.reshape(len(signal), channels, -1)[..., : self.length].mT

    def weight_at_points(self, weight: np.ndarray, reverse: bool) -> np.ndarray:
        """Return a 2-D convolution's weight, Winograd-transformed along the window's first axis.

        Args:
            weight: an array of shape (input channels, output channels, window rows, window
                columns).
            reverse: whether to reverse both axes of the window first, as the backward pass needs.

        Returns:
            An array of shape (Winograd's evaluation points, input channels, output channels, window
            columns).
        """
        matrix = winograd.weighing(self.window, 1, reverse)
        return np.einsum("ks,iost->kiot", matrix, weight[..., :: -1 if reverse else 1], order="C")

    def gradient_shape(self, n_in: int, n_out: int) -> tuple[int, ...]:
        """Return the shape of a weight's Winograd-transformed gradient, less its last, SIMD axis.

        ``n_in`` and ``n_out`` are the numbers of input and output channels. The result is a tuple
        of four counts: Winograd's evaluation points, ``n_in``, ``n_out``, and the window's columns.
        """
        return self._points, n_in, n_out, self.window

    def weight_gradient(self, by_weight: np.ndarray, n_out: int) -> np.ndarray:
        """Return a 2-D convolution weight's gradient, from the Winograd transform of that gradient.

        Args:
            by_weight: the transform, an array of shape (Winograd's evaluation points, input
                channels, output channels, window columns, floats per SIMD vector).
            n_out: the number of output channels, which is not used.

        Returns:
            An array of shape (output channels, input channels, window rows, window columns).
        """
        matrix = winograd.weighing(self.window, 1, reverse=True)
        return np.einsum("ks,kiot->oist", matrix, by_weight.sum(-1)[..., ::-1])

    def _multiply(self, given: ArrayPointer, weight: ArrayPointer, result: ArrayPointer) -> None:
        """Generate LLVM code that convolves some image rows with a weight, along each row.

        Args:
            given: an `ArrayPointer` to the Winograd-transformed rows.
            weight: one to the Winograd-transformed weight.
            result: one to the array that receives the convolved rows, still transformed.
        """
        builder, (_, n_in, n_out, _), count = given.builder, weight.shape, self._filled
        weight = weight.viewed(self._points, n_in, n_out, self.window)
        for outputs in strides(builder, n_out, _ROWS):
            for (k,) in steps(builder, self._points):
                for run in strides(builder, count, min(_SUMS // len(outputs), count)):
                    with OuterSum(
                        [self._at(result[k], *at) for at in product(outputs, run)]
                    ) as sums:
                        for (i,) in steps(builder, n_in):
                            for tap in range(self.window):
                                rows = [weight[k, i, o, tap].shared() for o in outputs]
                                sums.add(rows, [self._at(given[k], i, v, tap).load() for v in run])

    def _correlate(self, given: ArrayPointer, after: ArrayPointer, by_weight: ArrayPointer) -> None:
        """Generate LLVM code that adds some image rows' share to a convolution weight's gradient.

        Args:
            given: an `ArrayPointer` to the rows of the layer's input, Winograd-transformed.
            after: one to the output's gradient there, transformed too.
            by_weight: one to the transformed weight gradient, to which their correlation is added.
        """
        builder, (_, n_in, n_out, _, _) = given.builder, by_weight.shape
        by_weight = by_weight.viewed(self._points, n_in, n_out, self.window, WIDTH)
        for inputs in strides(builder, n_in, _ROWS):
            for outputs in strides(builder, n_out, _ROWS // len(inputs)):
                columns = list(product(outputs, range(self.window)))
                for (k,) in steps(builder, self._points):
                    cells = [by_weight[k, i, o, tap] for i in inputs for o, tap in columns]
                    with OuterSum(cells, onto=True) as sums:
                        for (v,) in steps(builder, self._filled):
                            rows = [self._at(given[k], i, v).load() for i in inputs]
                            sums.add(rows, [self._at(after[k], o, v, t).load() for o, t in columns])

    @property
    def _filled(self) -> int:
        """The number of SIMD vectors that one channel of an image row fills, wholly or in part."""
        return -(-self.length // WIDTH)

    def _at(self, row: ArrayPointer, channel: Index, vector: Index, tap: int = 1) -> ArrayPointer:
        """Return an `ArrayPointer` to the SIMD vector that a convolution reads in an image row.

        Before a row's first value stands the padding zero of the row before.

        Args:
            row: points to an image row.
            channel: the channel's index.
            vector: the SIMD vector's index within that channel.
            tap: the column of the convolution's window, which shifts the address by ``tap`` - 1
                values.
        """
        return row.viewed(0, self.vectors_for(1), WIDTH)[channel, vector, tap - 1]
