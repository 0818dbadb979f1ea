"""The forward operator: first arrivals and rays through a picture, for one measurement."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property
from warnings import catch_warnings

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from ringtomo.inversion import constants
from ringtomo.physics import polygon
from ringtomo.physics.eikonal import ConvergenceWarning
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.multilinear import Multilinear
from ringtomo.physics.solvers.sweeping import Reusing

_libraries = cache(ThreadpoolController)


@contextmanager
def quietly_on_one_thread() -> Iterator[None]:
    """Run an inversion with BLAS on one thread, and with no warnings from the solver.

    Its matrices are small, so the thread pools of NumPy, SciPy and PyTorch would only contend. A
    trial picture may be too wild for the solver, and the checks judge the final one.
    """
    with (
        catch_warnings(action="ignore", category=ConvergenceWarning),
        _libraries().limit(limits=1, user_api="blas"),
    ):
        yield


class Forward:
    """Simulates a measurement's pairs through maps of log slowness, with no anisotropy.

    Where no rays cross, nothing says how they bend, so they are taken to be straight. The speed
    along each is then an upper bound, since the first arrival is never later than the straight one.

    Args:
        nodes: about how many the grid is to have; by default they grow with the pairs.
        threads: the solver's.

    Attributes:
        grid: that of the pictures. Here it is the solver's too, and a `LineForward` has two.
        region: the corners (v, d) of the part of that grid which waves may use.
    """

    def __init__(
        self, measurement: Measurement, nodes: float | None = None, threads: int | None = None
    ) -> None:
        self.measurement = measurement
        self._solver = Reusing(
            replace(measurement.acquisition, outline=measurement.region), threads
        )
        region, d = measurement.region, measurement.sensors.shape[1]
        if nodes is None:
            wanted = constants.NODES_PER_PAIR[d] * measurement.n_pairs
            nodes = float(np.clip(wanted, *constants.NODES[d]))
            if measurement.rays_cross:
                nodes = min(nodes, constants.MOST_VISITS / len(measurement.sensors))
            else:  # straight rays cost no solve
                nodes = max(nodes, constants.NODES[3][0])
        sides = np.ptp(region, axis=0)
        cells = min(round(sides.max() / (sides.prod() / nodes) ** (1 / d)), 1000)
        spacing = sides.max() / cells * (1 + 1e-9)
        self.grid = Grid.around(region, spacing, np.ceil(sides / spacing).clip(7) + 1)
        self.solver_grid, self.region = self.grid, region

    @property
    def places(self) -> np.ndarray:
        """Where each node (..., d) of a picture lies, in the measurement's frame."""
        return self.grid.nodes

    def on_solver_grid(self, picture: np.ndarray) -> np.ndarray:
        """Give a picture at the nodes of the solver's grid, which is even in that frame."""
        return picture

    def starting_model(self) -> np.ndarray:
        """Give the log slowness that an inversion starts from, and that its prior is centred on."""
        return np.zeros(self.grid.shape)

    @cached_property
    def inside(self) -> np.ndarray:
        """A mask of the nodes that lie within the outline."""
        outline, cell = self.measurement.outline, self.grid.spacing
        return polygon.distance_outside(outline, self.grid.nodes, cell) < cell / 4

    def table(self, log_slowness: np.ndarray) -> np.ndarray:
        """Give the first arrivals (k, k), averaged over the two directions, whose errors cancel.

        A log gets NaN for the millions of pairs that were not timed.
        """
        measurement = self.measurement
        if np.ptp(log_slowness) == 0:
            return measurement.paths * np.exp(log_slowness.flat[0])
        if measurement.is_log:
            times = np.full(measurement.table.shape, np.nan)
        else:
            times = self._solve(np.exp(log_slowness)) * self._correction
        if not measurement.rays_cross:
            times[measurement.pairs] = times.T[measurement.pairs] = self.times(log_slowness)
        return times

    def times(self, log_slowness: np.ndarray) -> np.ndarray:
        """Give the first arrivals (n,) of the measurement's pairs."""
        if self.measurement.rays_cross:
            return self.table(log_slowness)[self.measurement.pairs]
        return self._lines @ np.exp(log_slowness).ravel()

    def rays(self, log_slowness: np.ndarray, among: np.ndarray) -> sparse.csr_array:
        """Give the share (pairs, nodes) of each ray's time that it spends at each node.

        That is the derivative of the log of its time by the log slowness. ``among`` are the places
        of the pairs that are wanted, in order.
        """
        slowness = np.exp(log_slowness)
        if self.measurement.rays_cross:
            pairs = np.transpose(self.measurement.pairs)[among]
            rays = self._solver.rays(Medium(self.grid, slowness), pairs)
        else:
            rays = sparse.csr_array(self._lines[among] * slowness.ravel(), dtype=np.float32)
        rays.data /= (rays @ np.ones(rays.shape[1], np.float32)).repeat(np.diff(rays.indptr))
        return rays

    @cached_property
    def _lines(self) -> sparse.csr_array:
        """The length (n, nodes) of each straight ray at each node."""
        return straight_rays(self.grid, *self.measurement.sensors[np.array(self.measurement.pairs)])

    def _solve(self, slowness: np.ndarray) -> np.ndarray:
        times = self._solver.table(Medium(self.grid, slowness))
        return (times + times.T) / 2

    @cached_property
    def _correction(self) -> np.ndarray | float:
        """The factor that puts right the solver's times, which cut the corners of a hollow."""
        if not self.measurement.is_concave:
            return 1.0
        return self.measurement.paths / self._solve(np.ones(self.grid.shape)).clip(1e-9)


def ring_grid(measurement: Measurement) -> Grid:
    """Give a grid over [-1, 1]² that is fine enough for the ideal ring's methods."""
    return Grid.square(int(np.clip(1.5 * len(measurement.sensors), *constants.RING_NODES)))


def straight_rays(grid: Grid, starts: np.ndarray, ends: np.ndarray) -> sparse.csr_array:
    """Give the length (n, nodes) of each line between points (n, d) at each node of a grid."""
    lengths = np.linalg.norm(ends - starts, axis=1)
    count = int(2 * lengths.max() / grid.spacing) + 2
    points = np.linspace(starts, ends, 2 * count + 1, axis=1)[:, 1::2].reshape(-1, starts.shape[1])
    reading = Multilinear((points - grid.origin).T / grid.spacing, grid.shape)
    sums = sparse.kron(sparse.diags_array(lengths / count), np.ones((1, count)), "csr")
    return sparse.csr_array(sums @ reading.matrix(), dtype=np.float32)
