"""Traveltimes together with their derivative by slowness."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ringtomo.physics.eikonal.blocks import SourceBlocks
from ringtomo.physics.eikonal.checks import check_array
from ringtomo.threads import map_in_threads


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The times ``(sources, receivers)`` at one slowness, and products with their Jacobian J.

    J is the derivative of the discrete scheme. It is never formed: each product sweeps over the
    solutions, which are kept, at four bytes per node and source, if they fit in 1 GiB.
    """

    times: np.ndarray
    shape: tuple[int, ...]  # of the slowness
    _blocks: SourceBlocks = field(repr=False)
    _slowness: np.ndarray = field(repr=False)
    _solutions: np.ndarray | None = field(repr=False)
    _threads: int | None = field(repr=False)
    # With anisotropy, the matrix that carries a map of slowness to the isotropic problem's grid.
    _to_isotropic: sparse.csr_array | None = field(repr=False)

    def jvp(self, d_slowness: ArrayLike) -> np.ndarray:
        """Return the first-order change of times (sources, receivers) for a change of the slowness.

        ``d_slowness`` is a map in the slowness's shape. This is the Jacobian-vector product.
        """
        grid = self._blocks.grid
        change = check_array("d_slowness", d_slowness, self.shape)
        if self._to_isotropic is not None:
            change = (self._to_isotropic @ change.ravel()).reshape(grid.shape)
        scale = np.abs(change).max() or 1.0
        padded = grid.pad(change / scale)

        def block_jvp(k: int) -> np.ndarray:
            """Return the scaled change of times (its sources, receivers) for block ``k``."""
            return self._blocks.jvp(k, self._slowness, self.solution(k), padded)

        d_times = np.empty_like(self.times)
        for k, rows in enumerate(map_in_threads(block_jvp, len(self._blocks), self._threads)):
            d_times[self._blocks.indices[k]] = rows * (scale * grid.spacing)
        return d_times

    def vjp(self, d_times: ArrayLike) -> np.ndarray:
        """Return the gradient by slowness, as a map, of a weighted sum of the times.

        ``d_times`` (sources, receivers) holds the weights. This is the vector-Jacobian product.
        """
        grid = self._blocks.grid
        weights = check_array("d_times", d_times, self.times.shape)

        def block_vjp(k: int) -> np.ndarray:
            """Return block ``k``'s part (nodes,) of the gradient, on the padded grid."""
            block_weights = weights[self._blocks.indices[k]]
            return self._blocks.vjp(k, self._slowness, self.solution(k), block_weights)

        gradient = np.zeros(len(self._slowness))
        for part in map_in_threads(block_vjp, len(self._blocks), self._threads):
            gradient += part
        gradient = grid.fold(gradient) * grid.spacing
        if self._to_isotropic is None:
            return gradient
        return (self._to_isotropic.T @ gradient.ravel()).reshape(self.shape)

    def solution(self, k: int) -> np.ndarray:
        """Return the solver's unknown (nodes, WIDTH) for each source in block ``k`` of the sources.

        That is the time, or in the factored scheme the time over distance less the least slowness,
        at every padded node. It is solved for again if it was not kept.
        """
        if self._solutions is None:
            return self._blocks.solution(k, self._slowness)
        return self._solutions[k]
