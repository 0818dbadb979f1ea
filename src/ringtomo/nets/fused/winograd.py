"""Winograd's minimal filtering, along one axis or two.

Four outputs of a window of 5 take 20 products of channels by channels. As a product of two
polynomials, evaluated at 8 points and interpolated, they take 8. A tile of 4 × 4 pixels under a
window of 3 × 3 takes 36 in place of 144.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ringtomo.physics.eikonal.lanes import Lanes

WINDOWS = (3,), (5,), (3, 3)
TILE = 4  # outputs along each axis
_PAIRS = 1, -1, 2, -2, 0.5, -0.5  # with zero and infinity, these points lose the fewest digits


class Transforms(NamedTuple):
    """Winograd's three matrices along one axis: for the input, the weights and the output."""

    spread: np.ndarray  # (points, points): from the pixels that a tile reads
    weigh: np.ndarray  # (points, window): from the weights
    collect: np.ndarray  # (TILE, points): to the tile's own pixels


@cache
def transforms(window: int) -> Transforms:
    """Return Winograd's input, weight and output matrices for one axis, as a `Transforms` tuple.

    ``window`` is the side of the convolution's window. The first evaluation point is 1, where a
    value reaches all the outputs alike.
    """
    count = TILE + window - 1

    def powers(terms: int) -> np.ndarray:
        """Return the Vandermonde matrix of Winograd's evaluation points, with infinity last.

        It has a row for each point. ``terms`` is its number of columns, the powers from 0 up.
        """
        return np.vstack([np.vander([*_PAIRS[: count - 2], 0], terms, True), np.eye(terms)[-1]])

    spread = np.linalg.inv(powers(count)).T.round(14)
    # Each row's last coefficient moves into the weights' matrix, where it costs nothing.
    leading = np.array([row[row != 0][-1:] for row in spread])
    return Transforms((spread / leading).round(9), powers(window) * leading, powers(TILE).T)


@cache
def weighing(window: int, axes: int, reverse: bool) -> np.ndarray:
    """Return the matrix that Winograd-transforms a convolution's flattened window of weights.

    Args:
        window: the side of the window.
        axes: the number of the window's axes, 1 or 2.
        reverse: whether the matrix also reverses the window, before it transforms it.

    Returns:
        A float32 array with a row for each of Winograd's evaluation points, and a column for each
        of the ``window ** axes`` weights.
    """
    matrix = reduce(np.kron, [transforms(window).weigh] * axes)
    return np.ascontiguousarray(matrix[:, ::-1] if reverse else matrix, np.float32)


@lru_cache(maxsize=128)
def tiles(shape: tuple[int, ...], window: int, periodic: bool, block: int) -> np.ndarray:
    """Cut images into tiles, patches 4 pixels on a side, and return the tiles' pixel indices.

    Args:
        shape: a tuple of the number of images and their one or two sides.
        window: the side of the convolution's window.
        periodic: whether the images wrap round along their first side.
        block: the number of tiles in a block, which the kernels transform at a time.

    Returns:
        A uint32 array of shape (blocks, tiles in a block, indices). For each tile it lists the
        pixels that the convolution reads, and then those that it writes. A pixel beyond an edge
        gets the count of pixels as its index.
    """
    count, axes = math.prod(shape), tuple(range(1, len(shape)))

    def cut(margin: int, wraps: bool) -> np.ndarray:
        """Return the pixel indices of each tile, a small patch of an image, with a margin round it.

        ``margin`` is the margin's width in pixels. If ``wraps`` is true, it wraps round the image's
        first side. The result is an integer array with a row for each tile.
        """
        pixels = np.arange(count, dtype=np.uint32).reshape(shape)
        for axis in axes:
            places = np.arange(-margin, shape[axis] + -shape[axis] % TILE + margin)
            pixels = pixels.take(places, axis, mode="wrap")
            if not (wraps and axis == 1):
                pixels.swapaxes(0, axis)[places % shape[axis] != places] = count
        size = [TILE + 2 * margin] * len(axes)
        views = sliding_window_view(pixels, size, axes)[:, *[slice(None, None, TILE)] * len(axes)]
        return views.reshape(-1, math.prod(size))

    table = np.hstack([cut(window // 2, periodic), cut(0, False)])
    table = np.pad(table, [(0, -len(table) % block), (0, 0)], constant_values=count)
    return np.ascontiguousarray(table).reshape(-1, block, table.shape[1])


def to_points(matrix: np.ndarray, pixels: Sequence[Lanes]) -> list[Lanes]:
    """Generate LLVM code for the Winograd transform of one image patch; return the new values.

    Two opposite evaluation points share their sums of even and of odd terms.

    Args:
        matrix: the transform along one axis, an array of shape (evaluation points, pixels).
        pixels: the flattened patch, a sequence with a SIMD vector (`Lanes`) for each pixel.

    Returns:
        A list with a `Lanes` for each of Winograd's evaluation points.
    """
    return _along_axes(matrix, pixels, np.arange(matrix.shape[1]) % 2)


def from_points(matrix: np.ndarray, values: Sequence[Lanes]) -> list[Lanes]:
    """Generate LLVM code for the inverse Winograd transform of one image patch; return its pixels.

    The pixels share the sum and the difference of two opposite evaluation points.

    Args:
        matrix: the transform along one axis, an array of shape (pixels, evaluation points).
        values: a sequence with a SIMD vector (`Lanes`) for each of Winograd's evaluation points.

    Returns:
        A list with a `Lanes` for each pixel of the flattened patch.
    """
    return _along_axes(matrix, values, np.arange(matrix.shape[1]) // 2)


def _along_axes(matrix: np.ndarray, tile: Sequence[Lanes], parts: np.ndarray) -> list[Lanes]:
    """Generate LLVM code that multiplies an image patch by a constant matrix along each axis.

    Args:
        matrix: a NumPy array with a column for each place along one side of the patch.
        tile: the flattened patch, a sequence of SIMD vectors (`Lanes`).
        parts: an array with a label for each of the matrix's columns. Those with one label are
            summed first, so that the compiler can reuse those sums.

    Returns:
        The flattened product, as a list of `Lanes`.
    """

    def times(row: np.ndarray, line: Sequence[Lanes]) -> Lanes:
        """Generate LLVM code for a constant ``row``'s dot product with a ``line`` of SIMD vectors.

        Returns:
            The product, as one vector of `Lanes`.
        """
        terms = (
            [(row[k], line[k]) for k in np.flatnonzero(row * (parts == part)).tolist()]
            for part in np.unique(parts)
        )
        factor, total = _sum([_sum(part) for part in terms if part])
        return total * factor

    size = len(parts)
    for _ in range(round(math.log(len(tile), size))):
        lines = [tile[k : k + size] for k in range(0, len(tile), size)]
        rows = [[times(row, line) for row in matrix] for line in lines]
        tile = [rows[k][j] for j, k in product(range(len(matrix)), range(len(lines)))]
    return list(tile)


def _sum(terms: Sequence[tuple[float, Lanes]]) -> tuple[float, Lanes]:
    """Generate LLVM code for a weighted sum of SIMD vectors; return it as a factor and a vector.

    ``terms`` is a sequence of tuples of a number and a vector (`Lanes`). The result is one such
    tuple, whose product is the sum of theirs. The factor nearest to ±1 is taken out, so that each
    other term costs one instruction.
    """
    (factor, total), *others = sorted(terms, key=lambda term: abs(math.log(abs(term[0]))))
    for other, value in others:
        total += value * (other / factor)
    return factor, total
