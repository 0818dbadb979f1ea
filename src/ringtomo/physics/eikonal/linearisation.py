"""Traveltimes together with their derivative by slowness."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ringtomo.physics.eikonal.blocks import Blocks
from ringtomo.physics.eikonal.checks import check_array
from ringtomo.physics.eikonal.threads import in_order


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The times ``(sources, receivers)`` at one slowness, and products with their Jacobian J.

    J is the derivative of the discrete scheme. It is never formed: each product sweeps over the
    solutions, which are kept, at four bytes per node and source, if they fit in 1 GiB.
    """

    times: np.ndarray
    shape: tuple[int, ...]  # of the slowness
    _blocks: Blocks = field(repr=False)
    _slowness: np.ndarray = field(repr=False)
    _solutions: np.ndarray | None = field(repr=False)
    _threads: int | None = field(repr=False)
    _unrolling: sparse.csr_array | None = field(repr=False)  # to a grid that has no grain

    def jvp(self, d_slowness: ArrayLike) -> np.ndarray:
        """J times a change of the slowness: the change of times ``(sources, receivers)``."""
        grid = self._blocks.grid
        change = check_array("d_slowness", d_slowness, self.shape)
        if self._unrolling is not None:
            change = (self._unrolling @ change.ravel()).reshape(grid.shape)
        scale = np.abs(change).max() or 1.0
        padded = grid.pad(change / scale)

        def job(k: int) -> np.ndarray:
            return self._blocks.jvp(k, self._slowness, self.solution(k), padded)

        d_times = np.empty_like(self.times)
        for k, rows in enumerate(in_order(job, len(self._blocks), self._threads)):
            d_times[self._blocks.indices[k]] = rows * (scale * grid.spacing)
        return d_times

    def vjp(self, d_times: ArrayLike) -> np.ndarray:
        """Jᵀ times weights ``(sources, receivers)``: the weighted times' gradient."""
        grid = self._blocks.grid
        weights = check_array("d_times", d_times, self.times.shape)

        def job(k: int) -> np.ndarray:
            own = weights[self._blocks.indices[k]]
            return self._blocks.vjp(k, self._slowness, self.solution(k), own)

        gradient = np.zeros(len(self._slowness))
        for part in in_order(job, len(self._blocks), self._threads):
            gradient += part
        gradient = grid.fold(gradient) * grid.spacing
        if self._unrolling is None:
            return gradient
        return (self._unrolling.T @ gradient.ravel()).reshape(self.shape)

    def solution(self, k: int) -> np.ndarray:
        """The scheme's unknown for one block of sources: as it was kept, or solved again."""
        if self._solutions is None:
            return self._blocks.solution(k, self._slowness)
        return self._solutions[k]
