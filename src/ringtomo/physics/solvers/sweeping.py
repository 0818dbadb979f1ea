"""The eikonal solver, whose own grids run from -1 to 1, on any grid."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.eikonal import Linearisation, Solver, rays
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Fabric, Grain, Medium
from ringtomo.physics.solvers.interface import FirstArrivals

_MOST_KEPT = 2**24  # values of a solution that is kept for its rays, at four bytes each


@dataclass(frozen=True)
class Sweeping(FirstArrivals):
    """Fast sweeping, through media with a slowness at every node, and at most an elliptic grain.

    In a volume, waves may use the whole grid.
    """

    scheme: str = "factored"
    threads: int | None = None

    def table(self, medium: Medium, acquisition: Acquisition) -> np.ndarray:
        solver, slowness = self.posed(medium, acquisition)
        return _as_table(solver.times(slowness, self.threads), acquisition)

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
        pairs = _by_shot(acquisition, acquisition.pairs)
        return rays.trace(*self.posed(medium, acquisition), pairs, self.threads)


class Reusing:
    """Sweeps for one acquisition, and keeps the last solution, so that its rays cost no new solve.

    An inversion needs the times through each picture, and then the rays through the same one.
    """

    def __init__(self, acquisition: Acquisition, threads: int | None = None) -> None:
        self.acquisition, self._sweeping = acquisition, Sweeping(threads=threads)
        self._last: tuple[np.ndarray, Linearisation] | None = None
        self._solvers: dict[tuple, Solver] = {}  # by grid and grain

    def table(self, medium: Medium) -> np.ndarray:
        """As `Sweeping.table`."""
        solver, slowness = self._posed(medium)
        if len(solver.sources) * solver.blocks.grid.usable.size > _MOST_KEPT:
            return _as_table(solver.times(slowness, self._sweeping.threads), self.acquisition)
        self._last = slowness, solver.linearise(slowness, self._sweeping.threads)
        return _as_table(self._last[1].times, self.acquisition)

    def rays(self, medium: Medium, pairs: np.ndarray) -> sparse.csr_array:
        """As `Sweeping.linearise`, for some pairs (m, 2) that start at the acquisition's shots."""
        solver, slowness = self._posed(medium)
        solved = self._last[1] if self._last and np.array_equal(self._last[0], slowness) else None
        pairs = _by_shot(self.acquisition, pairs)
        return rays.trace(solver, slowness, pairs, self._sweeping.threads, solved)

    def _posed(self, medium: Medium) -> tuple[Solver, np.ndarray]:
        """Return what `Sweeping.posed` does. The solver is kept, however many others are in use."""
        key = medium.grid, medium.grain
        if key not in self._solvers:
            self._solvers[key] = _laid_out(self._sweeping.scheme, medium, self.acquisition)
        return self._solvers[key], medium.slowness * _half(medium.grid)


def _as_table(times: np.ndarray, acquisition: Acquisition) -> np.ndarray:
    """The times (shots, k) from the shots, as a table (k, k) with NaN in the other rows."""
    if len(times) == len(acquisition.sensors):
        return times
    table = np.full((len(acquisition.sensors),) * 2, np.nan)
    table[acquisition.shots] = times
    return table


def _by_shot(acquisition: Acquisition, pairs: np.ndarray) -> np.ndarray:
    """Pairs (m, 2) of sensors, with each source's place among the shots in place of its number."""
    return np.column_stack([np.searchsorted(acquisition.shots, pairs[:, 0]), pairs[:, 1]])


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
