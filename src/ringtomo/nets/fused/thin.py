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
        """Return how many SIMD vectors hold an image row with the given number of ``channels``."""
        return channels * (self.length // WIDTH + 1)

    def values(self, signal: np.ndarray, channels: int) -> np.ndarray:
        """Return a view (rows, length, channels) of a signal array, without its padding.

        ``signal`` is (rows, vectors, WIDTH), and holds that many ``channels``.
        """
        return signal.reshape(len(signal), channels, -1)[..., : self.length].mT

    def weight_at_points(self, weight: np.ndarray, reverse: bool) -> np.ndarray:
        """Winograd-transform a ``weight`` (in, out, rows, columns) along its rows.

        With ``reverse``, the window is reversed first. The result is (points, in, out, columns).
        """
        matrix = winograd.weighing(self.window, 1, reverse)
        return np.einsum("ks,iost->kiot", matrix, weight[..., :: -1 if reverse else 1], order="C")

    def gradient_shape(self, n_in: int, n_out: int) -> tuple[int, ...]:
        """Return the shape (points, n_in, n_out, window) of a Winograd-transformed weight gradient.

        The weight has ``n_in`` input and ``n_out`` output channels.
        """
        return self._points, n_in, n_out, self.window

    def weight_gradient(self, by_weight: np.ndarray, n_out: int) -> np.ndarray:
        """Return a weight's gradient (out, in, rows, columns) from its Winograd transform.

        ``by_weight`` is that transform. ``n_out``, the number of output channels, is not used.
        """
        matrix = winograd.weighing(self.window, 1, reverse=True)
        return np.einsum("ks,kiot->oist", matrix, by_weight.sum(-1)[..., ::-1])

    def _multiply(self, given: ArrayPointer, weight: ArrayPointer, result: ArrayPointer) -> None:
        """Generate LLVM code that convolves image rows along their length, into ``result``.

        ``given`` points to the rows, and ``weight`` to the weight, both Winograd-transformed.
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
        """Generate LLVM code that adds some image rows' weight gradient to ``by_weight``.

        That is the correlation of the input, ``given``, with the output's gradient, ``after``. All
        three point to Winograd-transformed arrays.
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
        """Return an `ArrayPointer` to the SIMD vector that a tap of the window reads in a row.

        Before a row's first value stands the padding zero of the row before.

        Args:
            row: points to an image row.
            channel: the channel's index.
            vector: the vector's index within that channel.
            tap: the place in the window, which shifts the address by ``tap`` - 1 values.
        """
        return row.viewed(0, self.vectors_for(1), WIDTH)[channel, vector, tap - 1]
