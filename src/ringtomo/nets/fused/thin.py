"""Layers of images with too few channels to fill a vector. Their lanes lie along ρ."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ringtomo.nets.fused import winograd
from ringtomo.nets.fused.emit import Array, Index, OuterSum, steps, strides
from ringtomo.nets.fused.layer import Layer
from ringtomo.physics.eikonal.lanes import WIDTH

_SUMS, _ROWS = 12, 4  # twelve sums and their factors just fill the sixteen registers of AVX2


@dataclass(frozen=True)
class Thin(Layer):
    """A pixel is a whole row of the image, so that only θ goes to the points.

    In it the channels follow one another, each as ``length`` values and then at least one zero.
    A weight is (points, in, out, taps along ρ), and its gradient has the lanes besides.
    """

    length: int
    block, group = 1, 120  # a tile of whole rows already fills the first cache

    def vectors_for(self, channels: int) -> int:
        return channels * (self.length // WIDTH + 1)

    def values(self, signal: np.ndarray, channels: int) -> np.ndarray:
        return signal.reshape(len(signal), channels, -1)[..., : self.length].mT

    def weight_at_points(self, weight: np.ndarray, reverse: bool) -> np.ndarray:
        matrix = winograd.weighing(self.window, 1, reverse)
        return np.einsum("ks,iost->kiot", matrix, weight[..., :: -1 if reverse else 1], order="C")

    def gradient_shape(self, n_in: int, n_out: int) -> tuple[int, ...]:
        return self._points, n_in, n_out, self.window

    def weight_gradient(self, by_weight: np.ndarray, n_out: int) -> np.ndarray:
        matrix = winograd.weighing(self.window, 1, reverse=True)
        return np.einsum("ks,kiot->oist", matrix, by_weight.sum(-1)[..., ::-1])

    def _multiply(self, given: Array, weight: Array, result: Array) -> None:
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

    def _correlate(self, given: Array, after: Array, by_weight: Array) -> None:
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
        """The vectors of a channel that hold values."""
        return -(-self.length // WIDTH)

    def _at(self, row: Array, channel: Index, vector: Index, tap: int = 1) -> Array:
        """What a tap reads. Before a row's first value stands the zero of the row before."""
        return row.viewed(0, self.vectors_for(1), WIDTH)[channel, vector, tap - 1]
