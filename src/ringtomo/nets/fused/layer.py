"""The kernels of one convolution: its answer, and its gradients.

A signal is an array (pixels, vectors, WIDTH). Tiles of pixels go to Winograd's points a block at a
time, are multiplied there, and are collected again while they are in cache. A subclass says what
the vectors of a pixel hold, and how they are multiplied.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import cache, reduce
from operator import add
from typing import Any, ClassVar

import numpy as np

from ringtomo.nets.fused import winograd
from ringtomo.nets.fused.emit import Array, kernel, steps
from ringtomo.physics.eikonal.lanes import WIDTH, Lanes


@dataclass(frozen=True)
class Layer(ABC):
    """A kind of layer: all that is fixed when its kernels are compiled.

    Attributes:
        window: the side of the window.
        axes: how many of its axes go to the points.
        vectors: the most that a pixel of any signal has.
    """

    window: int
    axes: int
    vectors: int
    block: ClassVar[int]  # tiles that are at the points at a time
    group: ClassVar[int]  # tiles to a call: enough to be worth one, and few enough for the cache

    @property
    def work_shape(self) -> tuple[int, ...]:
        """Two blocks at the points. A spare tile keeps those from competing for cache lines."""
        return 2, self._points, self.block + 1, self.vectors, WIDTH

    @abstractmethod
    def vectors_for(self, channels: int) -> int:
        """How many a pixel with those channels has."""

    @abstractmethod
    def values(self, signal: np.ndarray, channels: int) -> np.ndarray:
        """A view (pixels, ..., channels) of a signal, without its padding."""

    @abstractmethod
    def weight_at_points(self, weight: np.ndarray, reverse: bool) -> np.ndarray:
        """What the kernels take for a weight (in, out, *window), whose window may be reversed."""

    @abstractmethod
    def gradient_shape(self, n_in: int, n_out: int) -> tuple[int, ...]:
        """That of `backward`'s ``by_weight``, but for its last axis, the lanes."""

    @abstractmethod
    def weight_gradient(self, by_weight: np.ndarray, n_out: int) -> np.ndarray:
        """The gradient by the weight (out, in, taps), from what `backward` has summed."""

    @cache  # noqa: B019 (a kernel is kept for good)
    def compiled(self, routine: str) -> Callable[..., None]:
        """`forward` or `backward`, to be called with arrays. ``work`` must start as zeros."""
        name = "_".join(map(str, [type(self).__name__, routine, *astuple(self)]))
        return kernel(getattr(self, routine), name)

    def forward(
        self,
        table: Array,
        work: Array,
        given: Array,
        weight: Array,
        bias: Array,
        floor: Array,
        result: Array,
    ) -> None:
        """Fill ``result``, with zero for what is under the floor."""
        builder, (spread, products, zeros, spare) = table.builder, self._parts(work)
        for (block,) in steps(builder, table.shape[0]):
            self._to_points(table[block], given, zeros, spread, own=False)
            self._multiply(spread, weight, products)
            for (tile,) in steps(builder, self.block):
                pixels = self._pixels(table[block, tile], result, spare, own=True)
                for (c,) in steps(builder, result.shape[1]):
                    values, least = (
                        self._collect(products, tile, c, bias[c].load()),
                        floor[c].load(),
                    )
                    for pixel, value in zip(pixels, values, strict=True):
                        pixel[c].store((value < least).select(0.0, value))
                        pixel[c].prefetch(result, self._ahead)

    def backward(
        self,
        table: Array,
        work: Array,
        after: Array,
        weight: Array,
        given: Array,
        floor: Array,
        before: Array,
        by_weight: Array,
        total: Array,
    ) -> None:
        """From the gradient ``after`` the layer, fill that ``before`` it and add to ``by_weight``.

        The first is a convolution too, by the weight reversed, and is zero where what the layer was
        ``given`` is under the floor. Its sum, the gradient by the previous bias, joins ``total``.
        """
        builder, (spread, other, zeros, spare) = table.builder, self._parts(work)
        for (block,) in steps(builder, table.shape[0]):
            self._to_points(table[block], after, zeros, spread, own=False)
            self._to_points(table[block], given, zeros, other, own=True)
            self._correlate(other, spread, by_weight)
            self._multiply(spread, weight, other)
            for (tile,) in steps(builder, self.block):
                gates = self._pixels(table[block, tile], given, zeros, own=True)
                pixels = self._pixels(table[block, tile], before, spare, own=True)
                for (c,) in steps(builder, before.shape[1]):
                    values, least = self._collect(other, tile, c, -0.0), floor[c].load()
                    for k, (gate, pixel) in enumerate(zip(gates, pixels, strict=True)):
                        values[k] = (gate[c].load() < least).select(0.0, values[k])
                        pixel[c].store(values[k])
                    total[c].store(reduce(add, values, total[c].load()))

    @abstractmethod
    def _multiply(self, given: Array, weight: Array, result: Array) -> None:
        """At each point, a block's tiles times the weight, (points, in, ·)."""

    @abstractmethod
    def _correlate(self, given: Array, after: Array, by_weight: Array) -> None:
        """At each point, add what a block's tiles give to the gradient, (points, in, ·)."""

    @property
    def _points(self) -> int:
        return (winograd.TILE + self.window - 1) ** self.axes

    @property
    def _ahead(self) -> int:
        """The pixels from one block to the next."""
        return self.block * winograd.TILE**self.axes

    def _parts(self, work: Array) -> tuple[Array, ...]:
        """The two blocks, each after its spare tile, a pixel of zeros and one for what is lost."""
        work = work.viewed(*self.work_shape)
        blocks = (work[k, 0, 1].viewed(*self.work_shape[1:]) for k in range(2))
        return *blocks, work[0, 0, 0], work[1, 0, 0]

    def _pixels(self, tile: Array, signal: Array, beyond: Array, own: bool) -> list[Array]:
        first, count = (self._points, winograd.TILE**self.axes) if own else (0, self._points)
        return [signal.row_or(tile[first + k], beyond) for k in range(count)]

    def _to_points(self, block: Array, signal: Array, zeros: Array, to: Array, own: bool) -> None:
        spread, _, collect = winograd.transforms(self.window)
        for (tile,) in steps(block.builder, self.block):
            pixels = self._pixels(block[tile], signal, zeros, own)
            for (c,) in steps(block.builder, signal.shape[1]):
                values = [pixel[c].load() for pixel in pixels]
                for k, value in enumerate(winograd.to_points(collect.T if own else spread, values)):
                    to[k, tile, c].store(value)
                for pixel in pixels if own else []:  # the forward pass left these in main memory
                    pixel[c].prefetch(signal, self._ahead)

    def _collect(self, products: Array, tile: Any, c: Any, bias: Lanes | float) -> list[Lanes]:
        first, *others = (products[k, tile, c].load() for k in range(self._points))
        return winograd.from_points(
            winograd.transforms(self.window).collect, [first + bias, *others]
        )
