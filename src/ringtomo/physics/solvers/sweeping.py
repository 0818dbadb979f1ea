"""The fast-sweeping solver on any grid, scaled to and from the kernels' grids of -1 to 1."""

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

_MAX_KEPT_VALUES = 2**24  # in a solution that is kept for its rays, at four bytes each


@dataclass(frozen=True)
class Sweeping(FirstArrivals):
    """Fast sweeping, through media with a slowness at every node, and at most an elliptic grain.

    In a volume, waves may use the whole grid.
    """

    scheme: str = "factored"
    threads: int | None = None

    def table(self, medium: Medium, acquisition: Acquisition) -> np.ndarray:
        """Return the times (k, k) between an ``acquisition``'s sensors, through a ``medium``.

        They are ``[source, receiver]``. On a refraction line, the rows of the sensors that are
        never a source are NaN.
        """
        solver, slowness = self.prepare_solver(medium, acquisition)
        return _as_table(solver.times(slowness, self.threads), acquisition)

    def times_through(
        self, grid: Grid, slowness: np.ndarray, acquisition: Acquisition
    ) -> np.ndarray:
        """Return the times (B, m) of an ``acquisition``'s pairs, through each of B maps.

        ``slowness`` (B, *grid shape) holds the maps, which lie on the `Grid` ``grid``.
        """
        return self.times((Medium(grid, values) for values in slowness), acquisition)

    def prepare_solver(self, medium: Medium, acquisition: Acquisition) -> tuple[Solver, np.ndarray]:
        """Return the eikonal `Solver` for a ``medium`` and an ``acquisition``, and a slowness map.

        The solver's grid is from -1 to 1, so the map to pass it is the medium's slowness, scaled to
        give the same times.
        """
        return _solver_for(self.scheme, medium, acquisition), _scaled_slowness(medium)

    def linearise(self, medium: Medium, acquisition: Acquisition) -> sparse.csr_array:
        """Return the sparse Jacobian (m, nodes) of an ``acquisition``'s times by log slowness.

        An entry is the time that a ray spends at a node of the ``medium``. The pairs must be sorted
        by source.
        """
        pairs = _index_by_shot(acquisition, acquisition.pairs)
        return rays.trace(*self.prepare_solver(medium, acquisition), pairs, self.threads)


class CachedSweeping:
    """A fast-sweeping solver for one acquisition, which keeps its last solution to trace rays in.

    An inversion needs the times through each picture, and then the rays through the same one.
    """

    def __init__(self, acquisition: Acquisition, threads: int | None = None) -> None:
        self.acquisition = acquisition
        self._sweeping = Sweeping(threads=threads)
        self._last: tuple[np.ndarray, Linearisation] | None = None
        self._solvers: dict[tuple, Solver] = {}  # by grid and grain

    def table(self, medium: Medium) -> np.ndarray:
        """Return the times ``[source, receiver]`` (k, k) through a ``medium``.

        The solution is kept for its rays, unless it is too large.
        """
        solver, slowness = self._prepare_solver(medium)
        if len(solver.sources) * solver.blocks.grid.usable.size > _MAX_KEPT_VALUES:
            return _as_table(solver.times(slowness, self._sweeping.threads), self.acquisition)
        solved = solver.linearise(slowness, self._sweeping.threads)
        self._last = slowness, solved
        return _as_table(solved.times, self.acquisition)

    def rays(self, medium: Medium, pairs: np.ndarray) -> sparse.csr_array:
        """Return, as a sparse matrix (m, nodes), the time of each ray at each node of a ``medium``.

        ``pairs`` (m, 2) holds each ray's source and receiver, as indices of sensors. They are
        sorted by source, and start at the acquisition's shots. The last solution is reused if it
        was for the same slowness.
        """
        solver, slowness = self._prepare_solver(medium)
        solved = self._last[1] if self._last and np.array_equal(self._last[0], slowness) else None
        pairs = _index_by_shot(self.acquisition, pairs)
        return rays.trace(solver, slowness, pairs, self._sweeping.threads, solved)

    def _prepare_solver(self, medium: Medium) -> tuple[Solver, np.ndarray]:
        """Return the solver for a ``medium``'s grid, and the slowness in that solver's units.

        The solver is kept here, since a long line uses more at once than the shared cache holds.
        """
        key = medium.grid, medium.grain
        if key not in self._solvers:
            self._solvers[key] = _solver_for(self._sweeping.scheme, medium, self.acquisition)
        return self._solvers[key], _scaled_slowness(medium)


def _as_table(times: np.ndarray, acquisition: Acquisition) -> np.ndarray:
    """Return ``times`` (shots, k) from an ``acquisition``'s shots as a table (k, k) of its sensors.

    The rows of the sensors that are not shots are NaN.
    """
    if len(times) == len(acquisition.sensors):
        return times
    table = np.full((len(acquisition.sensors),) * 2, np.nan)
    table[acquisition.shots] = times
    return table


def _index_by_shot(acquisition: Acquisition, pairs: np.ndarray) -> np.ndarray:
    """Return ``pairs`` (m, 2) of sensors, with each source renumbered among the shots.

    The shots are the sensors of the ``acquisition`` that are solved from. The receivers keep their
    numbers.
    """
    return np.column_stack([np.searchsorted(acquisition.shots, pairs[:, 0]), pairs[:, 1]])


def _scaled_slowness(medium: Medium) -> np.ndarray:
    """Return the map of slowness that gives a ``medium``'s own times on a grid of -1 to 1."""
    return medium.slowness * _half_length(medium.grid)


def _half_length(grid: Grid) -> float:
    """Return half the length of the longest side of a ``grid``."""
    return grid.spacing * (max(grid.shape) - 1) / 2


def _solver_for(scheme: str, medium: Medium, acquisition: Acquisition) -> Solver:
    """Return the eikonal `Solver` for a ``medium``'s grid and anisotropy, and an ``acquisition``.

    ``scheme`` is the discretisation, "zhao" or "factored". The solver is cached by value, so that
    any pairs and any slowness share it.
    """
    outline = acquisition.outline if acquisition.confined and medium.slowness.ndim == 2 else None
    points = acquisition.sensors[acquisition.shots], acquisition.sensors, outline
    positions = [p.astype(float).tobytes() for p in points if p is not None]
    kind = "confined" if acquisition.confined else "open"
    return _cached_solver(scheme, medium.grid, medium.grain, kind, *positions)


@lru_cache(maxsize=8)
def _cached_solver(
    scheme: str, grid: Grid, grain: Grain | Fabric | None, medium: str, *positions: bytes
) -> Solver:
    """Build and cache an eikonal `Solver`, with every position scaled to its grid of -1 to 1.

    Args:
        scheme: the discretisation, "zhao" or "factored".
        grid: that of the maps of slowness.
        grain: their anisotropy, if any.
        medium: "confined" keeps waves to the outline, and "open" does not.
        *positions: the float64 bytes of the sources, of all the sensors and of any outline.
    """
    middle = grid.origin + grid.spacing * np.subtract(grid.shape, 1) / 2
    half = _half_length(grid)
    scaled = [(np.frombuffer(p).reshape(-1, len(middle)) - middle) / half for p in positions]
    shots, sensors = scaled[:2]
    outline = polygon.extend_to_include(scaled[2], sensors) if len(scaled) == 3 else None
    if isinstance(grain, Grain) and grain.tilt is None:
        x, y = ((grain.x, grain.y) - middle) / half
        grain = grain._replace(x=x, y=y)
    return Solver(
        grid.shape, shots, sensors, scheme=scheme, outline=outline, medium=medium, grain=grain
    )
