"""Solving a long line stretch by stretch, since no shot's picks reach far along it."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Medium
from ringtomo.physics.solvers.sweeping import CachedSweeping
from ringtomo.physics.terrain import Terrain

_SHOTS_TOGETHER = 16  # the solver sweeps up to as many at once
_MARGIN = 0.1  # of the longest offset: how far a ray may stray past the ends of its pair


class StretchwiseSolver:
    """A solver for a long line's picked pairs, whose cost grows only as the line's length.

    Each group of neighbouring shots is solved on only the columns of the grid that its picks span.
    """

    def __init__(self, line: Acquisition, grid: Grid, threads: int | None) -> None:
        self._n_sensors = len(line.sensors)
        shots = line.shots[np.argsort(line.sensors[line.shots, 0])]
        groups = np.split(shots, range(_SHOTS_TOGETHER, len(shots), _SHOTS_TOGETHER))
        self._stretches = [_Stretch(line, grid, group, threads) for group in groups]

    def table(self, medium: Medium) -> np.ndarray:
        """Return the first arrivals (k, k) through a ``medium``, from shots to nearby sensors.

        Those are the sensors of each shot's stretch of the line, and the others get NaN.
        """
        table = np.full((self._n_sensors, self._n_sensors), np.nan)
        for stretch in self._stretches:
            table[np.ix_(stretch.shots, stretch.sensors)] = stretch.times(medium)
        return table

    def rays(self, medium: Medium, pairs: np.ndarray) -> sparse.csr_array:
        """Return the time (m, nodes) that each of m pairs' rays spends at a ``medium``'s nodes.

        ``pairs`` (m, 2) holds the indices of each shot and receiver. The pairs must be picked ones,
        and sorted by their shots. The matrix is sparse.
        """
        rows = [np.flatnonzero(np.isin(pairs[:, 0], part.shots)) for part in self._stretches]
        rays = [
            part.rays(medium, pairs[its_rows])
            for part, its_rows in zip(self._stretches, rows, strict=True)
        ]
        return sparse.vstack(rays, "csr")[np.argsort(np.concatenate(rows))]


class _Stretch:
    """Some of a line's shots, with the sensors and the grid's columns that their picks span."""

    def __init__(
        self, line: Acquisition, grid: Grid, shots: np.ndarray, threads: int | None
    ) -> None:
        pairs = line.pairs[np.isin(line.pairs[:, 0], shots)]
        self.shots, self.sensors = np.sort(shots), np.unique(pairs)

        terrain, x = line.terrain, line.sensors[self.sensors, 0]
        margin = _MARGIN * terrain.reach
        ends = np.clip([x.min() - margin, x.max() + margin], *terrain.surface[[0, -1], 0])
        along = terrain.surface[:, 0]
        corners = np.r_[ends[0], along[(ends[0] < along) & (along < ends[1])], ends[1]]
        outline = Terrain(
            np.column_stack([corners, terrain.heights(corners)]), terrain.depth
        ).outline

        first, last = (ends - grid.origin[0]) / grid.spacing
        self._columns = slice(max(int(first), 0), min(int(last) + 2, grid.shape[0]))
        shape = (self._columns.stop - self._columns.start, grid.shape[1])
        origin = (grid.origin[0] + self._columns.start * grid.spacing, grid.origin[1])
        self._grid = Grid(shape, origin, grid.spacing)

        sensors, pairs = line.sensors[self.sensors], self._renumbered(pairs)
        self._solver = CachedSweeping(
            replace(line, sensors=sensors, pairs=pairs, outline=outline), threads
        )

    def times(self, medium: Medium) -> np.ndarray:
        """Return the first arrivals (shots, sensors) in this part of a line, through ``medium``.

        The medium is that of the whole line.
        """
        return self._solver.table(self._cut(medium))[self._renumbered(self.shots)]

    def rays(self, medium: Medium, pairs: np.ndarray) -> sparse.csr_array:
        """Return the time (m, nodes) that each pair's ray spends at each node of ``medium``.

        The medium is that of the whole line. The ``pairs`` (m, 2) are some of this stretch's, by
        the whole line's indices of their sensors. The matrix is sparse.
        """
        shape = len(pairs), medium.slowness.size
        if not len(pairs):
            return sparse.csr_array(shape, dtype=np.float32)
        rays = self._solver.rays(self._cut(medium), self._renumbered(pairs))
        nodes = rays.indices + self._columns.start * self._grid.shape[1]
        return sparse.csr_array((rays.data, nodes, rays.indptr), shape)

    def _cut(self, medium: Medium) -> Medium:
        """Return a whole line's ``medium``, cut down to the columns that this stretch spans."""
        return Medium(self._grid, medium.slowness[self._columns])

    def _renumbered(self, sensors: np.ndarray) -> np.ndarray:
        """Return ``sensors``, an array of the whole line's sensor indices, as the stretch's."""
        return np.searchsorted(self.sensors, sensors)
