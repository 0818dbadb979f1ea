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
        """Return how many SIMD vectors hold an image row with that many channels."""
        return channels * (self.length // WIDTH + 1)

    def values(self, signal: np.ndarray, channels: int) -> np.ndarray:
        """Return a view (rows, length, channels) of a signal, without its padding."""
        return signal.reshape(len(signal), channels, -1)[..., : self.length].mT

    def weight_at_points(self, weight: np.ndarray, reverse: bool) -> np.ndarray:
        """Winograd-transform a weight (in, out, θ, ρ) along θ, to (points, in, out, ρ taps).

        With ``reverse``, the window is reversed first.
        """
        matrix = winograd.weighing(self.window, 1, reverse)
        return np.einsum("ks,iost->kiot", matrix, weight[..., :: -1 if reverse else 1], order="C")

    def gradient_shape(self, n_in: int, n_out: int) -> tuple[int, ...]:
        """Return (points, n_in, n_out, window), the transformed weight gradient's shape."""
        return self._points, n_in, n_out, self.window

    def weight_gradient(self, by_weight: np.ndarray, n_out: int) -> np.ndarray:
        """Turn the transformed weight gradient into the weight's gradient (out, in, θ, ρ)."""
        matrix = winograd.weighing(self.window, 1, reverse=True)
        return np.einsum("ks,kiot->oist", matrix, by_weight.sum(-1)[..., ::-1])

    def _multiply(self, given: ArrayPointer, weight: ArrayPointer, result: ArrayPointer) -> None:
        """Emit the convolution along ρ of transformed rows with a weight, into ``result``."""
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
        """Emit the addition to ``by_weight`` of input rows correlated with output gradients."""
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
        """The number of a channel's vectors that hold values, and not only padding."""
        return -(-self.length // WIDTH)

    def _at(self, row: ArrayPointer, channel: Index, vector: Index, tap: int = 1) -> ArrayPointer:
        """Point to the vector of a row's channel that a tap reads, shifted by ``tap`` - 1.

        Before a row's first value stands the padding zero of the row before.
        """
        return row.viewed(0, self.vectors_for(1), WIDTH)[channel, vector, tap - 1]
