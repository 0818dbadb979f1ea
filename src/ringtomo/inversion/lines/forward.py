"""The forward operator of a refraction line, whose pictures follow the ground."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ringtomo.inversion import constants
from ringtomo.inversion.forward import Forward
from ringtomo.inversion.lines.starting_model import speed_profile
from ringtomo.inversion.lines.stretches import StretchwiseSolver
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.multilinear import Multilinear
from ringtomo.physics.solvers.sweeping import Reusing


class LineForward(Forward):
    """Simulates a line's pairs through maps of log slowness that lie in its terrain's chart.

    The statistical model thus sees a rectangle, and knows nothing of hills or of depth. Waves are
    solved for on an even grid, from the shots alone, and keep to the ground.
    """

    def __init__(self, measurement: Measurement, threads: int | None = None) -> None:
        self.measurement = measurement
        self._solver = Reusing(from_the_shots(measurement.acquisition), threads)
        self.terrain = terrain = measurement.acquisition.terrain
        geophones = len(np.unique(self._solver.acquisition.pairs[:, 1]))
        in_reach = geophones * min(terrain.reach / terrain.length, 1)

        cell = terrain.reach / max(constants.LINE_CELLS, 2 * in_reach)
        longest = np.ptp(terrain.outline, axis=0).max()
        cell = max(cell, longest / constants.MOST_LINE_CELLS)
        self.solver_grid = Grid.around(terrain.outline, cell * (1 + 1e-5))
        self._solver_of_picks: Reusing | StretchwiseSolver = self._solver
        if terrain.length > constants.LONG_LINE * terrain.reach:
            line = self._solver.acquisition
            self._solver_of_picks = StretchwiseSolver(line, self.solver_grid, threads)
        self.region = terrain.chart
        spacing = terrain.reach / np.clip(in_reach, *constants.LINE_NODES)
        self.grid = Grid.around(self.region, max(spacing, cell))

        charted = terrain.charted(self.solver_grid.nodes).reshape(-1, 2)
        cells = (charted - self.grid.origin) / self.grid.spacing
        cells = cells.clip(0, np.subtract(self.grid.shape, 1))
        self._reading = sparse.csr_array(Multilinear(cells.T, self.grid.shape).matrix(), dtype="f4")

    @cached_property
    def inside(self) -> np.ndarray:
        return np.ones(self.grid.shape, bool)

    @cached_property
    def places(self) -> np.ndarray:
        return self.terrain.uncharted(self.grid.nodes)

    def on_solver_grid(self, picture: np.ndarray) -> np.ndarray:
        return (self._reading @ picture.ravel()).reshape(self.solver_grid.shape)

    def starting_model(self) -> np.ndarray:
        measurement = self.measurement
        depths, speeds = speed_profile(measurement.acquisition.lengths, measurement.times)
        below = self.terrain.depths(self.places)
        # Past the deepest ray the speed goes on rising, so that rays can be drawn down there.
        rise = constants.DEEP_GRADIENT * below / self.terrain.depth
        return -np.interp(below, depths, np.log(speeds)) - rise

    def table(self, log_slowness: np.ndarray) -> np.ndarray:
        """Give the first arrivals (k, k) between each shot and every sensor; NaN for all others."""
        return _mean_of_both_ways(self._solver.table(self._medium(log_slowness)))

    def times(self, log_slowness: np.ndarray) -> np.ndarray:
        table = self._solver_of_picks.table(self._medium(log_slowness))
        return _mean_of_both_ways(table)[self.measurement.pairs]

    def rays(self, log_slowness: np.ndarray, among: np.ndarray) -> sparse.csr_array:
        pairs = np.transpose(self.measurement.pairs)[among]
        pairs = np.where(
            np.isin(pairs[:, :1], self._solver.acquisition.shots), pairs, pairs[:, ::-1]
        )
        order = np.argsort(pairs[:, 0], kind="stable")
        rays = self._solver_of_picks.rays(self._medium(log_slowness), pairs[order]) @ self._reading
        rays = rays[np.argsort(order)]
        rays.data /= rays.sum(axis=1).repeat(np.diff(rays.indptr))
        return rays

    def _medium(self, log_slowness: np.ndarray) -> Medium:
        return Medium(self.solver_grid, np.exp(self.on_solver_grid(log_slowness)))


def _mean_of_both_ways(times: np.ndarray) -> np.ndarray:
    """Give each pair in a table (k, k) the mean of its two directions, or the one that it has."""
    return (np.fmin(times, times.T) + np.fmax(times, times.T)) / 2


def from_the_shots(line: Acquisition) -> Acquisition:
    """Give a line with its fewer ends as sources, since some files list the shots as receivers."""
    back = replace(line, pairs=line.pairs[:, ::-1])
    return back if len(back.shots) < len(line.shots) else line


def forward_for(measurement: Measurement, threads: int | None = None) -> Forward:
    """Give the forward operator that suits a measurement."""
    if measurement.is_line:
        return LineForward(measurement, threads)
    return Forward(measurement, threads=threads)
