"""The forward operator of a refraction line, whose pictures follow the ground."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ringtomo.inversion import constants
from ringtomo.inversion.forward import ForwardOperator
from ringtomo.inversion.lines.starting_model import speed_profile
from ringtomo.inversion.lines.stretches import StretchwiseSolver
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.multilinear import Multilinear
from ringtomo.physics.solvers.sweeping import CachedSweeping


class LineForwardOperator(ForwardOperator):
    """The forward operator of a refraction line, for pictures in coordinates along the ground.

    In those coordinates, the terrain's *chart*, the statistical model sees a rectangle, and knows
    nothing of hills or of depth. Waves are solved for on an even grid, from the shots alone, and
    keep to the ground.
    """

    def __init__(self, measurement: Measurement, threads: int | None = None) -> None:
        self.measurement, self.threads = measurement, threads
        self._solver = CachedSweeping(with_shots_as_sources(measurement.acquisition), threads)
        self.terrain = terrain = measurement.acquisition.terrain
        geophones = len(np.unique(self._solver.acquisition.pairs[:, 1]))
        geophones_in_reach = geophones * min(terrain.reach / terrain.length, 1)

        cell = terrain.reach / max(constants.MIN_CELLS_PER_REACH, 2 * geophones_in_reach)
        longest = np.ptp(terrain.outline, axis=0).max()
        cell = max(cell, longest / constants.MAX_LINE_CELLS)
        self.solver_grid = Grid.around(terrain.outline, cell * (1 + 1e-5))
        self._solver_of_picks: CachedSweeping | StretchwiseSolver = self._solver
        if terrain.length > constants.LONG_LINE_REACHES * terrain.reach:
            line = self._solver.acquisition
            self._solver_of_picks = StretchwiseSolver(line, self.solver_grid, threads)
        self.region = terrain.chart_corners
        spacing = terrain.reach / np.clip(geophones_in_reach, *constants.LINE_NODE_RANGE)
        self.grid = Grid.around(self.region, max(spacing, cell))

        charted = terrain.to_chart(self.solver_grid.nodes).reshape(-1, 2)
        cells = (charted - self.grid.origin) / self.grid.spacing
        cells = cells.clip(0, np.subtract(self.grid.shape, 1))
        self._to_solver_grid = sparse.csr_array(
            Multilinear(cells.T, self.grid.shape).matrix(), dtype="f4"
        )

    @cached_property
    def inside(self) -> np.ndarray:
        """A mask of the nodes within the ground: all, since the grid follows its surface."""
        return np.ones(self.grid.shape, bool)

    @cached_property
    def node_positions(self) -> np.ndarray:
        """The position (nx, ny, 2) of each node of a picture, in the measurement's frame."""
        return self.terrain.from_chart(self.grid.nodes)

    def on_solver_grid(self, picture: np.ndarray) -> np.ndarray:
        """Return ``picture``, a map whose rows follow the ground, on the solver's even grid."""
        return (self._to_solver_grid @ picture.ravel()).reshape(self.solver_grid.shape)

    def starting_model(self) -> np.ndarray:
        """Return a map of log slowness, smooth in depth, that fits the picks on average."""
        measurement = self.measurement
        depths, speeds = speed_profile(measurement.acquisition.lengths, measurement.times)
        node_depths = self.terrain.depths(self.node_positions)
        # Past the deepest ray the speed goes on rising, so that rays can be drawn down there.
        rise = constants.DEEP_GRADIENT * node_depths / self.terrain.depth
        return -np.interp(node_depths, depths, np.log(speeds)) - rise

    def table(self, log_slowness: np.ndarray) -> np.ndarray:
        """Return the first arrivals (k, k) of shots at sensors, through the map ``log_slowness``.

        They are NaN between two sensors of which neither is a shot.
        """
        return _mean_of_both_ways(self._solver.table(self._medium(log_slowness)))

    def times(self, log_slowness: np.ndarray) -> np.ndarray:
        """Return the first arrivals (n,) of the picked pairs, through the map ``log_slowness``."""
        table = self._solver_of_picks.table(self._medium(log_slowness))
        return _mean_of_both_ways(table)[self.measurement.pairs]

    def rays(self, log_slowness: np.ndarray, subset: np.ndarray) -> sparse.csr_array:
        """Return the share (r, nodes) of each ray's time at each node of the map ``log_slowness``.

        ``subset`` (r,) holds the indices of the pairs that are wanted, in order. The matrix is
        sparse.
        """
        pairs = np.transpose(self.measurement.pairs)[subset]
        starts_at_shot = np.isin(pairs[:, :1], self._solver.acquisition.shots)
        pairs = np.where(starts_at_shot, pairs, pairs[:, ::-1])
        order = np.argsort(pairs[:, 0], kind="stable")
        rays = (
            self._solver_of_picks.rays(self._medium(log_slowness), pairs[order])
            @ self._to_solver_grid
        )
        rays = rays[np.argsort(order)]
        rays.data /= rays.sum(axis=1).repeat(np.diff(rays.indptr))
        return rays

    def _medium(self, log_slowness: np.ndarray) -> Medium:
        """Return a `Medium` on the solver's grid for the ground-following map ``log_slowness``."""
        return Medium(self.solver_grid, np.exp(self.on_solver_grid(log_slowness)))


def _mean_of_both_ways(times: np.ndarray) -> np.ndarray:
    """Return the table ``times`` (k, k) averaged over both directions, or with the one it has."""
    return (np.fmin(times, times.T) + np.fmax(times, times.T)) / 2


def with_shots_as_sources(line: Acquisition) -> Acquisition:
    """Return ``line``, an `Acquisition`, reversed if it has fewer receivers than sources.

    Some files list the shots as receivers.
    """
    reversed_line = replace(line, pairs=line.pairs[:, ::-1])
    return reversed_line if len(reversed_line.shots) < len(line.shots) else line


def forward_operator_for(measurement: Measurement, threads: int | None = None) -> ForwardOperator:
    """Return the `ForwardOperator` that gives a ``measurement``'s times and rays in any picture.

    A refraction line's follows the ground. ``threads`` is how many threads the solver uses.
    """
    if measurement.is_line:
        return LineForwardOperator(measurement, threads)
    return ForwardOperator(measurement, threads=threads)
