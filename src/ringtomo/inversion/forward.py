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
from ringtomo.physics.solvers.sweeping import CachedSweeping

_thread_controller = cache(ThreadpoolController)


@contextmanager
def quietly_on_one_thread() -> Iterator[None]:
    """Return a context in which BLAS runs on one thread, and the solver does not warn.

    An inversion's matrices are small, so the thread pools of NumPy, SciPy and PyTorch would only
    contend. A trial picture may be too rough for the solver, and the checks judge the final one.
    """
    with (
        catch_warnings(action="ignore", category=ConvergenceWarning),
        _thread_controller().limit(limits=1, user_api="blas"),
    ):
        yield


class ForwardOperator:
    """The forward operator: first arrivals and rays through maps of log slowness, all isotropic.

    Where no rays cross, nothing says how they bend, so they are taken to be straight. The speed
    along each is then an upper bound, since the first arrival is never later than the straight one.

    Args:
        measurement: gives the sensors, the pairs and the outline.
        nodes: about how many nodes the grid is to have; by default they grow with the pairs.
        threads: how many threads the solver uses.

    Attributes:
        grid: the grid of the pictures.
        solver_grid: the grid that waves are solved on. Only on a line is it another one.
        region: the corners (v, d) of the part of the pictures' grid which waves may use.
    """

    def __init__(
        self, measurement: Measurement, nodes: float | None = None, threads: int | None = None
    ) -> None:
        self.measurement, self.threads = measurement, threads
        self._solver = CachedSweeping(
            replace(measurement.acquisition, outline=measurement.region), threads
        )
        self.region = region = measurement.region
        d = measurement.sensors.shape[1]
        if nodes is None:
            nodes = _default_node_count(measurement)
        sides = np.ptp(region, axis=0)
        cells = min(round(sides.max() / (sides.prod() / nodes) ** (1 / d)), 1000)
        spacing = sides.max() / cells * (1 + 1e-9)
        self.grid = Grid.around(region, spacing, np.ceil(sides / spacing).clip(7) + 1)
        self.solver_grid = self.grid

    @property
    def node_positions(self) -> np.ndarray:
        """The position (..., d) of each node of a picture, in the measurement's frame."""
        return self.grid.nodes

    def on_solver_grid(self, picture: np.ndarray) -> np.ndarray:
        """Return the map ``picture`` on the solver's grid: unchanged, as the two grids are one."""
        return picture

    def starting_model(self) -> np.ndarray:
        """Return the map of log slowness that an inversion starts from and is drawn towards."""
        return np.zeros(self.grid.shape)

    @cached_property
    def inside(self) -> np.ndarray:
        """A mask of the nodes that lie within the outline."""
        outline, cell = self.measurement.outline, self.grid.spacing
        return polygon.distance_outside(outline, self.grid.nodes, cell) < cell / 4

    def table(self, log_slowness: np.ndarray) -> np.ndarray:
        """Return the first arrivals (k, k) between all sensors, through the map ``log_slowness``.

        Each is averaged over the two directions, whose errors cancel. A shaft's log gets NaN for
        the millions of pairs that were not timed.
        """
        measurement = self.measurement
        if np.ptp(log_slowness) == 0:
            return measurement.paths * np.exp(log_slowness.flat[0])
        if measurement.is_log:
            times = np.full(measurement.table.shape, np.nan)
        else:
            times = self._solve(np.exp(log_slowness)) * self._concavity_correction
        if not measurement.rays_cross:
            times[measurement.pairs] = times.T[measurement.pairs] = self.times(log_slowness)
        return times

    def times(self, log_slowness: np.ndarray) -> np.ndarray:
        """Return the first arrivals (n,) of the picked pairs, through the map ``log_slowness``."""
        if self.measurement.rays_cross:
            return self.table(log_slowness)[self.measurement.pairs]
        return self._straight_ray_lengths @ np.exp(log_slowness).ravel()

    def rays(self, log_slowness: np.ndarray, subset: np.ndarray) -> sparse.csr_array:
        """Return the share (r, nodes) of each ray's time at each node of the map ``log_slowness``.

        That is the sparse Jacobian of the log of the times by the log slowness. ``subset`` (r,)
        holds the indices of the pairs that are wanted, in order.
        """
        slowness = np.exp(log_slowness)
        if self.measurement.rays_cross:
            pairs = np.transpose(self.measurement.pairs)[subset]
            rays = self._solver.rays(Medium(self.grid, slowness), pairs)
        else:
            rays = sparse.csr_array(
                self._straight_ray_lengths[subset] * slowness.ravel(), dtype=np.float32
            )
        rays.data /= (rays @ np.ones(rays.shape[1], np.float32)).repeat(np.diff(rays.indptr))
        return rays

    @cached_property
    def _straight_ray_lengths(self) -> sparse.csr_array:
        """The length (n, nodes) of each straight ray at each node."""
        return straight_rays(self.grid, *self.measurement.sensors[np.array(self.measurement.pairs)])

    def _solve(self, slowness: np.ndarray) -> np.ndarray:
        """Return the solver's times (k, k) through the map ``slowness``, as means of both ways."""
        times = self._solver.table(Medium(self.grid, slowness))
        return (times + times.T) / 2

    @cached_property
    def _concavity_correction(self) -> np.ndarray | float:
        """The factor (k, k) that corrects the solver for cutting a hollow's corners, or 1."""
        if not self.measurement.is_concave:
            return 1.0
        return self.measurement.paths / self._solve(np.ones(self.grid.shape)).clip(1e-9)


def _default_node_count(measurement: Measurement) -> float:
    """Return about how many nodes the solver's grid needs for a ``measurement``'s pairs."""
    d = measurement.sensors.shape[1]
    wanted = constants.NODES_PER_PAIR[d] * measurement.n_pairs
    nodes = float(np.clip(wanted, *constants.SOLVER_NODE_RANGE[d]))
    if measurement.rays_cross:
        return min(nodes, constants.MAX_SOLVE_COST / len(measurement.sensors))
    return max(nodes, constants.SOLVER_NODE_RANGE[3][0])  # straight rays cost no solve


def ring_grid(measurement: Measurement) -> Grid:
    """Return a `Grid` over [-1, 1]² for ring methods, sized for a ``measurement``'s sensors."""
    return Grid.square(int(np.clip(1.5 * len(measurement.sensors), *constants.RING_NODE_RANGE)))


def straight_rays(grid: Grid, starts: np.ndarray, ends: np.ndarray) -> sparse.csr_array:
    """Return the length (n, nodes) that each of n straight lines has at each node of a ``grid``.

    The lines run from ``starts`` to ``ends`` (n, d), and the matrix is sparse.
    """
    lengths = np.linalg.norm(ends - starts, axis=1)
    count = int(2 * lengths.max() / grid.spacing) + 2
    points = np.linspace(starts, ends, 2 * count + 1, axis=1)[:, 1::2].reshape(-1, starts.shape[1])
    interpolation = Multilinear((points - grid.origin).T / grid.spacing, grid.shape)
    sums = sparse.kron(sparse.diags_array(lengths / count), np.ones((1, count)), "csr")
    return sparse.csr_array(sums @ interpolation.matrix(), dtype=np.float32)
