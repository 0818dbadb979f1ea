"""The eikonal solver, whose kernels know only the square [-1, 1]², on any grid."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.eikonal import Solver, rays
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Medium
from ringtomo.physics.solvers.interface import FirstArrivals


@dataclass(frozen=True)
class Sweeping(FirstArrivals):
    """Fast sweeping, through media that have no grain and a slowness at every node."""

    scheme: str = "factored"
    threads: int | None = None

    def table(self, medium: Medium, acquisition: Acquisition) -> np.ndarray:
        solver, _ = _laid_out(self.scheme, medium.grid, acquisition)
        return solver.times(_on_the_square(medium), self.threads)

    def linearise(self, medium: Medium, acquisition: Acquisition) -> sparse.csr_array:
        """The derivative (m, nodes) of the times by the log of slowness: each ray's time there.

        The pairs must be sorted by source.
        """
        solver, sensors = _laid_out(self.scheme, medium.grid, acquisition)
        found = rays.trace(solver, _on_the_square(medium), sensors, acquisition.pairs, self.threads)
        if (shape := medium.grid.shape) != (solver.n, solver.n):  # the padding repeats the edge
            nodes = np.arange(medium.slowness.size, dtype=np.int32).reshape(shape)
            parts = found.data, _padded(nodes).ravel()[found.indices], found.indptr
            found = sparse.csr_array(parts, shape=(found.shape[0], nodes.size))
        return found


def _on_the_square(medium: Medium) -> np.ndarray:
    """The slowness (n, n), as the time per half of the grid's longer side."""
    return _padded(medium.slowness) * _half(medium.grid)


def _padded(values: np.ndarray) -> np.ndarray:
    return np.pad(values, [(0, max(values.shape) - n) for n in values.shape], mode="edge")


def _half(grid: Grid) -> float:
    return grid.spacing * (max(grid.shape) - 1) / 2


def _laid_out(scheme: str, grid: Grid, acquisition: Acquisition) -> tuple[Solver, np.ndarray]:
    """The kernels' solver and its sensors (k, 2). It never visits the nodes of the padding."""
    outline = acquisition.outline
    if not acquisition.confined:
        outline = grid.nodes[[0, -1, -1, 0], [0, 0, -1, -1]]
    given = [p.astype(float).tobytes() for p in (acquisition.sensors, outline) if p is not None]
    return _kept(scheme, grid, *given)


@lru_cache(maxsize=8)
def _kept(scheme: str, grid: Grid, *given: bytes) -> tuple[Solver, np.ndarray]:
    half = _half(grid)
    sensors, *corners = (
        (np.frombuffer(points).reshape(-1, 2) - np.add(grid.origin, half)) / half
        for points in given
    )
    outline = polygon.including(corners[0], sensors) if corners else None
    return Solver(max(grid.shape), sensors, scheme=scheme, outline=outline), sensors
