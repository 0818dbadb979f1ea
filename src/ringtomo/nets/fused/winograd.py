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
    """Return Winograd's input, weight and output matrices, as `Transforms`, for a ``window`` size.

    The first evaluation point is 1, where a value reaches all of a tile's outputs alike.
    """
    count = TILE + window - 1

    def powers(terms: int) -> np.ndarray:
        """Return the Vandermonde matrix (points, terms) of the evaluation points, infinity last.

        ``terms`` is the number of powers.
        """
        return np.vstack([np.vander([*_PAIRS[: count - 2], 0], terms, True), np.eye(terms)[-1]])

    spread = np.linalg.inv(powers(count)).T.round(14)
    # Each row's last coefficient moves into the weights' matrix, where it costs nothing.
    leading = np.array([row[row != 0][-1:] for row in spread])
    return Transforms((spread / leading).round(9), powers(window) * leading, powers(TILE).T)


@cache
def weighing(window: int, axes: int, reverse: bool) -> np.ndarray:
    """Return the matrix (points, taps) that Winograd-transforms a flattened weight window.

    ``window`` is its size along each of its ``axes`` axes. With ``reverse``, it is reversed first.
    """
    matrix = reduce(np.kron, [transforms(window).weigh] * axes)
    return np.ascontiguousarray(matrix[:, ::-1] if reverse else matrix, np.float32)


@lru_cache(maxsize=128)
def tiles(shape: tuple[int, ...], window: int, periodic: bool, block: int) -> np.ndarray:
    """Return the pixel indices (blocks, block, pixels) that each tile reads, and then writes.

    A pixel beyond an edge gets the count of pixels as its index.

    Args:
        shape: (images, *sides), the images that are cut into tiles.
        window: the side of the convolution's window.
        periodic: whether a tile reads round the first side.
        block: the number of tiles in a block.
    """
    count, axes = math.prod(shape), tuple(range(1, len(shape)))

    def cut(margin: int, wraps: bool) -> np.ndarray:
        """Return the pixel indices (tiles, pixels) of each tile with a margin round it.

        ``margin`` is in pixels. With ``wraps``, it goes round the image's first side.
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
    """Generate LLVM code that transforms a tile's ``pixels`` to Winograd's points, by a ``matrix``.

    The matrix is (points, pixels), for one axis. ``pixels`` is the flattened tile, as SIMD vectors
    (`Lanes`). The result is a list of such vectors, one for each point. Two opposite points share
    their sums of even and of odd terms.
    """
    return _along_axes(matrix, pixels, np.arange(matrix.shape[1]) % 2)


def from_points(matrix: np.ndarray, values: Sequence[Lanes]) -> list[Lanes]:
    """Generate LLVM code that turns ``values`` at Winograd's points to a tile, by a ``matrix``.

    The matrix is (pixels, points), for one axis. ``values`` are SIMD vectors (`Lanes`). The result
    is a list of such vectors, one for each pixel. The pixels share the sum and the difference of
    two opposite points.
    """
    return _along_axes(matrix, values, np.arange(matrix.shape[1]) // 2)


def _along_axes(matrix: np.ndarray, tile: Sequence[Lanes], parts: np.ndarray) -> list[Lanes]:
    """Generate LLVM code that multiplies a flat ``tile`` by a constant ``matrix`` along each axis.

    The tile and the returned product are lists of SIMD vectors (`Lanes`). ``parts`` has a label for
    each of the matrix's columns. Those with one label are summed first, so that the compiler can
    reuse those sums.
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
    """Generate LLVM code for Σ factor × value over ``terms``; return the sum as (factor, value).

    Each term is such a pair: a number and a SIMD vector (`Lanes`). The factor nearest to ±1 is
    taken out, so that each other term costs one instruction.
    """
    (factor, total), *others = sorted(terms, key=lambda term: abs(math.log(abs(term[0]))))
    for other, value in others:
        total += value * (other / factor)
    return factor, total
