"""What a plausible section looks like, as the precision matrix Q of a Gaussian field."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import linalg, ndimage, sparse

from ringtomo.inversion.methods.iterative.correlation import Correlation
from ringtomo.inversion.survey import Floats


@dataclass(frozen=True, eq=False)
class Smoothness:
    """u'Qu = ∫ w |∇u|² + w (detail * Δu)² + (u / reach)², on `Grid.centred`.

    The middle term keeps cusps from forming at the sensors, where all their rays meet. The weight w
    is 1 for "smooth". For "edges" it falls where the picture is steep, as in total variation.

    Attributes:
        detail: in radii, the length below which the picture is kept smooth.
        reach: a map, in radii; points farther apart than this say little about each other.
    """

    kind: str
    detail: float
    reach: Floats

    def root(self, picture: Floats) -> sparse.csr_array:
        """R, with R'R = Q, for the step that follows a map of log slowness."""
        (slope, curve), weights = self._differences, self._weights(picture).ravel()
        differences = sparse.vstack([slope, curve, sparse.eye_array(len(weights))], "csr")
        sizes = np.r_[abs(slope) @ weights / 2, weights, (self._spacing / self.reach.ravel()) ** 2]
        differences.data *= np.sqrt(sizes).repeat(np.diff(differences.indptr))
        return differences

    def spectrum(self, laplacian: Floats) -> Floats:
        """Q's eigenvalues for w = 1 and an even reach, given those of minus the Laplacian."""
        curve = laplacian * self.detail / self._spacing
        return laplacian + curve**2 + (self._spacing / np.median(self.reach)) ** 2

    @cached_property
    def _differences(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The first ones along each axis, and the Laplacian times the detail."""
        same = [sparse.eye_array(n, format="csr") for n in self.reach.shape]
        steps = ([*same[:k], s[1:] - s[:-1], *same[k + 1 :]] for k, s in enumerate(same))
        slope = sparse.vstack([reduce(sparse.kron, factors) for factors in steps], "csr")
        slope.eliminate_zeros()
        return slope, (slope.T @ slope * (self.detail / self._spacing)).tocsr()

    @property
    def _spacing(self) -> float:
        return 2 / (max(self.reach.shape) - 1)

    def _weights(self, picture: Floats) -> Floats:
        steepness = ndimage.gaussian_gradient_magnitude(picture, 0.7)
        if self.kind == "smooth" or steepness.max() < 1e-9:
            return np.ones_like(picture)
        weights = 1 / np.hypot(steepness, 0.3 * steepness.mean())
        # The picture's own penalty stays as it was, so the strength of the prior carries over.
        return weights * np.sum(steepness**2) / np.sum(weights * steepness**2)


Prior = Smoothness | Correlation


class Cholesky:
    """The lower factor L of a banded matrix, in dense blocks: LAPACK's banded solves are slow."""

    dtype, order = np.float64, "C"  # of the values that it solves for in their place

    def __init__(self, matrix: sparse.csr_array) -> None:
        entries = matrix.tocoo()
        rows, columns, width = entries.row, entries.col, int(max(entries.row - entries.col))
        self._starts = range(width, matrix.shape[0], width)
        blocks = np.zeros((len(self._starts) + 1, width, 2 * width))
        kept = columns <= rows
        block, row = np.divmod(rows[kept], width)
        blocks[block, row, columns[kept] - (block - 1) * width] = entries.data[kept]
        self._parts: list[tuple[Floats, Floats]] = []  # each block's inverse, and the one beside it
        inverse = np.zeros((width, width))
        for both, size in zip(blocks, np.diff([0, *self._starts, matrix.shape[0]]), strict=True):
            beside = both[:size, :width] @ inverse.T
            square = both[:size, width : width + size] - beside @ beside.T
            factor = linalg.cholesky(square, lower=True, check_finite=False)
            inverse = linalg.lapack.dtrtri(factor, lower=True)[0]
            self._parts.append((inverse, beside))

    def solve(self, values: Floats) -> Floats:
        """L⁻¹ times values (N, c), in their place."""
        last = None
        for block, (inverse, beside) in zip(
            np.split(values, self._starts), self._parts, strict=True
        ):
            last = block[:] = inverse @ (block if last is None else block - beside @ last)
        return values

    def solve_transposed(self, values: Floats) -> Floats:
        """L⁻ᵀ times values (N, c), likewise."""
        carried: Floats | float = 0.0
        blocks = zip(np.split(values, self._starts), self._parts, strict=True)
        for block, (inverse, beside) in reversed(list(blocks)):
            block[:] = inverse.T @ (block - carried)
            carried = beside.T @ block
        return values
