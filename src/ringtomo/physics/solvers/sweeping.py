"""The eikonal solver, whose own grids run from -1 to 1, on any grid."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.eikonal import Solver, rays
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Fabric, Grain, Medium
from ringtomo.physics.solvers.interface import FirstArrivals


@dataclass(frozen=True)
class Sweeping(FirstArrivals):
    """Fast sweeping, through media with a slowness at every node, and at most an elliptic grain.

    In a volume, waves may use the whole grid.
    """

    scheme: str = "factored"
    threads: int | None = None

    def table(self, medium: Medium, acquisition: Acquisition) -> np.ndarray:
        solver, slowness = self.posed(medium, acquisition)
        if not acquisition.is_line:
            return solver.times(slowness, self.threads)
        times = np.full((len(acquisition.sensors),) * 2, np.nan)
        times[acquisition.shots] = solver.times(slowness, self.threads)
        return times

    def times_through(
        self, grid: Grid, slowness: np.ndarray, acquisition: Acquisition
    ) -> np.ndarray:
        """The times (B, m) of an acquisition's pairs, through a stack of maps on one grid."""
        return self.times((Medium(grid, one) for one in slowness), acquisition)

    def posed(self, medium: Medium, acquisition: Acquisition) -> tuple[Solver, np.ndarray]:
        """The kernels' own solver, and the slowness that gives it the same times."""
        return _laid_out(self.scheme, medium, acquisition), medium.slowness * _half(medium.grid)

    def linearise(self, medium: Medium, acquisition: Acquisition) -> sparse.csr_array:
        """The derivative (m, nodes) of the times by the log of slowness: each ray's time there.

        The pairs must be sorted by source.
        """
        sources, receivers = acquisition.pairs.T
        pairs = np.column_stack([np.searchsorted(acquisition.shots, sources), receivers])
        return rays.trace(*self.posed(medium, acquisition), pairs, self.threads)


def _half(grid: Grid) -> float:
    return grid.spacing * (max(grid.shape) - 1) / 2


def _laid_out(scheme: str, medium: Medium, acquisition: Acquisition) -> Solver:
    """The kernels' solver, kept by value so that any pairs and any slowness share it."""
    outline = acquisition.outline if acquisition.confined and medium.slowness.ndim == 2 else None
    points = acquisition.sensors[acquisition.shots], acquisition.sensors, outline
    given = [p.astype(float).tobytes() for p in points if p is not None]
    kind = "confined" if acquisition.confined else "open"
    return _kept(scheme, medium.grid, medium.grain, kind, *given)


@lru_cache(maxsize=8)
def _kept(
    scheme: str, grid: Grid, grain: Grain | Fabric | None, medium: str, *given: bytes
) -> Solver:
    middle = grid.origin + grid.spacing * np.subtract(grid.shape, 1) / 2
    shots, sensors, *corners = (
        (np.frombuffer(p).reshape(-1, len(middle)) - middle) / _half(grid) for p in given
    )
    outline = polygon.including(corners[0], sensors) if corners else None
    if isinstance(grain, Grain) and grain.tilt is None:
        grain = Grain._make([*(grain[:2] - middle) / _half(grid), *grain[2:]])
    return Solver(
        grid.shape, shots, sensors, scheme=scheme, outline=outline, medium=medium, grain=grain
    )
