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
        """The shape, as a tuple, of the convolution kernels' scratch array.

        It holds two blocks of Winograd-transformed tiles, which are small patches of an image. A
        spare tile in each keeps the values from competing for cache lines.
        """
        return 2, self._points, self.block + 1, self.vectors, WIDTH

    @abstractmethod
    def vectors_for(self, channels: int) -> int:
        """Return how many SIMD vectors hold one pixel; ``channels`` is its channel count."""

    @abstractmethod
    def values(self, signal: np.ndarray, channels: int) -> np.ndarray:
        """Return a view of a layer's activations without their padding, with the channels last.

        Args:
            signal: a float32 array of shape (pixels, SIMD vectors per pixel, floats per vector).
            channels: the number of channels that it holds.

        Returns:
            An array of shape (pixels, channels) for `Wide`. For `Thin`, whose "pixel" is a whole
            image row, its shape is (rows, columns, channels).
        """

    @abstractmethod
    def weight_at_points(self, weight: np.ndarray, reverse: bool) -> np.ndarray:
        """Return a convolution's weight, Winograd-transformed, as an array in the kernels' layout.

        ``weight`` is an array of shape (input channels, output channels, *window). If ``reverse``
        is true, the window is reversed first, as the backward pass needs. The result's first axis
        runs over Winograd's evaluation points, and the subclass lays out the others.
        """

    @abstractmethod
    def gradient_shape(self, n_in: int, n_out: int) -> tuple[int, ...]:
        """Return the shape, as a tuple, of a weight's Winograd-transformed gradient.

        ``n_in`` and ``n_out`` are the numbers of input and output channels. The tuple leaves out
        the array's last axis, which runs over the floats of a SIMD vector.
        """

    @abstractmethod
    def weight_gradient(self, by_weight: np.ndarray, n_out: int) -> np.ndarray:
        """Return a convolution weight's gradient, from the Winograd transform of that gradient.

        Args:
            by_weight: the transform, the array that `backward` summed.
            n_out: the number of output channels.

        Returns:
            An array of shape (output channels, input channels, ...), whose last one or two axes run
            over the places in the window.
        """

    @cache  # noqa: B019 (a kernel is kept for good)
    def compiled(self, routine: str) -> Callable[..., None]:
        """Compile the ``routine`` named ``forward`` or ``backward``, and return it as a function.

        The function takes NumPy arrays, of which ``work`` must start as zeros.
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
        """Generate the LLVM code of the convolution's forward pass, from pointers to its arrays.

        Args:
            table: the pixel indices of each tile, a small patch of the image.
            work: scratch space.
            given: the input.
            weight: the Winograd-transformed weight.
            bias: the bias, laid out as one pixel.
            floor: output values under this become zero, which is the ReLU.
            result: receives the output.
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
        """Generate the LLVM code of the convolution's backward pass, from pointers to its arrays.

        Args:
            table: the pixel indices of each tile, a small patch of the image.
            work: scratch space.
            after: the output's gradient.
            weight: the reversed, Winograd-transformed weight. The input's gradient is a convolution
                by it.
            given: the layer's input.
            floor: where the input is under this, its gradient is zero.
            before: receives the input's gradient.
            by_weight: has the transformed weight gradient added to it.
            total: has the sum of the input's gradient added to it, which is the gradient of the
                previous layer's bias.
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
        """Generate LLVM code that multiplies a block of image patches by a convolution's weight.

        Args:
            given: an `ArrayPointer` to the Winograd-transformed patches.
            weight: one to the Winograd-transformed weight.
            result: one to the array that receives the product at each of Winograd's evaluation
                points.
        """

    @abstractmethod
    def _correlate(self, given: ArrayPointer, after: ArrayPointer, by_weight: ArrayPointer) -> None:
        """Generate LLVM code that adds some image patches' share to a weight's gradient.

        Args:
            given: an `ArrayPointer` to the patches of the layer's input, Winograd-transformed.
            after: one to the output's gradient there, transformed too.
            by_weight: one to the transformed weight gradient, to which their product is added.
        """

    @property
    def _points(self) -> int:
        """The number of values in the Winograd transform of one tile, a small patch of an image."""
        return (winograd.TILE + self.window - 1) ** self.axes

    @property
    def _ahead(self) -> int:
        """The prefetch distance in pixels: those of all the image patches transformed at a time."""
        return self.block * winograd.TILE**self.axes

    def _parts(self, work: ArrayPointer) -> tuple[ArrayPointer, ...]:
        """Split the kernels' scratch array in four, and return a tuple of `ArrayPointer`s.

        ``work`` is an `ArrayPointer` to that array. The parts are two blocks of tiles (small
        patches of an image), a pixel of zeros, and a pixel for stray writes. Each block starts
        after its spare tile, and the two pixels lie in those tiles.
        """
        work = work.viewed(*self.work_shape)
        blocks = (work[k, 0, 1].viewed(*self.work_shape[1:]) for k in range(2))
        return *blocks, work[0, 0, 0], work[1, 0, 0]

    def _pixels(
        self, tile: ArrayPointer, signal: ArrayPointer, beyond: ArrayPointer, own: bool
    ) -> list[ArrayPointer]:
        """Return a list with an `ArrayPointer` to each pixel that one tile reads or writes.

        A tile is a small patch of a convolution's output, which reads a wider patch of its input.

        Args:
            tile: points to the tile's pixel indices.
            signal: points to the array of pixels.
            beyond: the pointer that stands for a pixel outside the image.
            own: whether to take the pixels that the tile writes, and not those that it reads.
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
        """Generate LLVM code for the Winograd transform of a block of tiles, or image patches.

        Args:
            block: points to the pixel indices of each of the block's tiles.
            signal: points to the array of pixels.
            zeros: points to the pixel that is read outside the image.
            to: points to the array that receives the transform.
            own: whether to transform each tile's own pixels, by the transpose of the output
                transform, and not the pixels that it reads.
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
        """Generate LLVM code for one tile's inverse Winograd transform, and return its pixels.

        Args:
            products: points to the Winograd-transformed values of a block of tiles, which are small
                patches of an image.
            tile: the tile's index in the block.
            c: which of a pixel's SIMD vectors to transform.
            bias: a SIMD vector (`Lanes`) or a float, which is added to every pixel.

        Returns:
            A list with one SIMD vector, as `Lanes`, for each pixel.
        """
        first, *others = (products[k, tile, c].load() for k in range(self._points))
        return winograd.from_points(
            winograd.transforms(self.window).collect, [first + bias, *others]
        )
