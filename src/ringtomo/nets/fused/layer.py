"""The forward and backward kernels of one Winograd convolution.

A signal is an array (pixels, vectors, WIDTH). Tiles of pixels are transformed to Winograd's
evaluation points a block at a time, are multiplied there, and are transformed back while they are
in cache. A subclass says what the vectors of a pixel hold, and how they are multiplied.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import cache, reduce
from operator import add
from typing import Any, ClassVar

import numpy as np

from ringtomo.nets.fused import winograd
from ringtomo.nets.fused.emit import ArrayPointer, kernel, steps
from ringtomo.physics.eikonal.lanes import WIDTH, Lanes


@dataclass(frozen=True)
class Layer(ABC):
    """A convolution's memory layout and sizes: all that is fixed when its kernels are compiled.

    Attributes:
        window: the side of the convolution's window.
        axes: how many of its axes are Winograd-transformed.
        vectors: the most vectors that a pixel of any signal has.
    """

    window: int
    axes: int
    vectors: int
    block: ClassVar[int]  # tiles that are transformed at a time
    group: ClassVar[int]  # tiles per kernel call: enough to be worth one, few enough for the cache

    @property
    def work_shape(self) -> tuple[int, ...]:
        """The shape of the kernels' scratch array, which holds two transformed blocks.

        A spare tile keeps the blocks' points from competing for cache lines.
        """
        return 2, self._points, self.block + 1, self.vectors, WIDTH

    @abstractmethod
    def vectors_for(self, channels: int) -> int:
        """Return how many SIMD vectors hold a pixel with that many channels."""

    @abstractmethod
    def values(self, signal: np.ndarray, channels: int) -> np.ndarray:
        """Return a view (pixels, ..., channels) of a signal, without its padding."""

    @abstractmethod
    def weight_at_points(self, weight: np.ndarray, reverse: bool) -> np.ndarray:
        """Winograd-transform a weight (in, out, *window) into the layout that the kernels take.

        With ``reverse``, the window is reversed first, as the backward pass needs.
        """

    @abstractmethod
    def gradient_shape(self, n_in: int, n_out: int) -> tuple[int, ...]:
        """Return the shape of the transformed weight gradient, without its last axis of lanes."""

    @abstractmethod
    def weight_gradient(self, by_weight: np.ndarray, n_out: int) -> np.ndarray:
        """Turn the transformed gradient that `backward` summed into a weight's (out, in, taps)."""

    @cache  # noqa: B019 (a kernel is kept for good)
    def compiled(self, routine: str) -> Callable[..., None]:
        """Return the kernel named ``forward`` or ``backward``, compiled to take NumPy arrays.

        Its ``work`` array must start as zeros.
        """
        name = "_".join(map(str, [type(self).__name__, routine, *astuple(self)]))
        return kernel(getattr(self, routine), name)

    def forward(
        self,
        table: ArrayPointer,
        work: ArrayPointer,
        given: ArrayPointer,
        weight: ArrayPointer,
        bias: ArrayPointer,
        floor: ArrayPointer,
        result: ArrayPointer,
    ) -> None:
        """Emit the kernel that convolves ``given`` with ``weight`` and ``bias`` into ``result``.

        Values under ``floor`` become zero, which is the ReLU. ``table`` lists each tile's pixels,
        and ``work`` is scratch space.
        """
        builder, (transformed, products, zeros, spare) = table.builder, self._parts(work)
        for (block,) in steps(builder, table.shape[0]):
            self._to_points(table[block], given, zeros, transformed, own=False)
            self._multiply(transformed, weight, products)
            for (tile,) in steps(builder, self.block):
                pixels = self._pixels(table[block, tile], result, spare, own=True)
                for (c,) in steps(builder, result.shape[1]):
                    values, threshold = (
                        self._collect(products, tile, c, bias[c].load()),
                        floor[c].load(),
                    )
                    for pixel, value in zip(pixels, values, strict=True):
                        pixel[c].store((value < threshold).select(0.0, value))
                        pixel[c].prefetch(result, self._ahead)

    def backward(
        self,
        table: ArrayPointer,
        work: ArrayPointer,
        after: ArrayPointer,
        weight: ArrayPointer,
        given: ArrayPointer,
        floor: ArrayPointer,
        before: ArrayPointer,
        by_weight: ArrayPointer,
        total: ArrayPointer,
    ) -> None:
        """Emit the kernel that back-propagates the output gradient ``after`` through the layer.

        It fills ``before``, the input gradient, and adds to ``by_weight``, the transformed weight
        gradient. The input gradient is a convolution too, by the reversed weight, and is zero where
        the layer's input, ``given``, is under ``floor``. Its sum, which is the gradient of the
        previous layer's bias, is added to ``total``.
        """
        builder, (transformed, other, zeros, spare) = table.builder, self._parts(work)
        for (block,) in steps(builder, table.shape[0]):
            self._to_points(table[block], after, zeros, transformed, own=False)
            self._to_points(table[block], given, zeros, other, own=True)
            self._correlate(other, transformed, by_weight)
            self._multiply(transformed, weight, other)
            for (tile,) in steps(builder, self.block):
                gates = self._pixels(table[block, tile], given, zeros, own=True)
                pixels = self._pixels(table[block, tile], before, spare, own=True)
                for (c,) in steps(builder, before.shape[1]):
                    values, threshold = self._collect(other, tile, c, -0.0), floor[c].load()
                    for k, (gate, pixel) in enumerate(zip(gates, pixels, strict=True)):
                        values[k] = (gate[c].load() < threshold).select(0.0, values[k])
                        pixel[c].store(values[k])
                    total[c].store(reduce(add, values, total[c].load()))

    @abstractmethod
    def _multiply(self, given: ArrayPointer, weight: ArrayPointer, result: ArrayPointer) -> None:
        """Emit the product of a transformed block and weight at each point, into ``result``."""

    @abstractmethod
    def _correlate(self, given: ArrayPointer, after: ArrayPointer, by_weight: ArrayPointer) -> None:
        """Emit the addition of a block's input × output gradient to ``by_weight``, per point."""

    @property
    def _points(self) -> int:
        """The number of Winograd evaluation points of one tile."""
        return (winograd.TILE + self.window - 1) ** self.axes

    @property
    def _ahead(self) -> int:
        """The prefetch distance: the number of pixels from one block to the next."""
        return self.block * winograd.TILE**self.axes

    def _parts(self, work: ArrayPointer) -> tuple[ArrayPointer, ...]:
        """Split the scratch array into two blocks, a pixel of zeros, and one for stray writes.

        Each block starts after its spare tile, and the two pixels lie in those tiles.
        """
        work = work.viewed(*self.work_shape)
        blocks = (work[k, 0, 1].viewed(*self.work_shape[1:]) for k in range(2))
        return *blocks, work[0, 0, 0], work[1, 0, 0]

    def _pixels(
        self, tile: ArrayPointer, signal: ArrayPointer, beyond: ArrayPointer, own: bool
    ) -> list[ArrayPointer]:
        """Return pointers to the pixels of a signal that a tile reads or, with ``own``, writes.

        A pixel outside the image points to ``beyond``.
        """
        first, count = (self._points, winograd.TILE**self.axes) if own else (0, self._points)
        return [signal.row_or(tile[first + k], beyond) for k in range(count)]

    def _to_points(
        self,
        block: ArrayPointer,
        signal: ArrayPointer,
        zeros: ArrayPointer,
        to: ArrayPointer,
        own: bool,
    ) -> None:
        """Emit the Winograd transform of a block of a signal's tiles into ``to``.

        It transforms the pixels that each tile reads or, with ``own``, the tile's own pixels, by
        the transpose of the output transform.
        """
        spread, _, collect = winograd.transforms(self.window)
        for (tile,) in steps(block.builder, self.block):
            pixels = self._pixels(block[tile], signal, zeros, own)
            for (c,) in steps(block.builder, signal.shape[1]):
                values = [pixel[c].load() for pixel in pixels]
                for k, value in enumerate(winograd.to_points(collect.T if own else spread, values)):
                    to[k, tile, c].store(value)
                for pixel in pixels if own else []:  # the forward pass left these in main memory
                    pixel[c].prefetch(signal, self._ahead)

    def _collect(
        self, products: ArrayPointer, tile: Any, c: Any, bias: Lanes | float
    ) -> list[Lanes]:
        """Emit the inverse Winograd transform of a tile's vector ``c``; return its pixels.

        The ``bias`` is added at the first point, which reaches all the pixels alike.
        """
        first, *others = (products[k, tile, c].load() for k in range(self._points))
        return winograd.from_points(
            winograd.transforms(self.window).collect, [first + bias, *others]
        )
