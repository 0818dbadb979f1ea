"""A block of neighbouring sources, one to a lane, and the solves that they share."""

import warnings

import numpy as np

from ringtomo.physics.eikonal.grid import Grid, Points
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.node import FAR, SEED_RADIUS, Arrays
from ringtomo.physics.eikonal.schemes import SCHEMES
from ringtomo.physics.eikonal.sweep import Sweeper
from ringtomo.physics.eikonal.tiles import tile_of

MAX_SWEEPS = 1000
_WINDOW = np.indices((4, 4)).reshape(2, -1).T - 1  # holds every node within SEED_RADIUS
_UNUSED = np.zeros((0, WIDTH), np.float32)


class ConvergenceWarning(RuntimeWarning):
    """The sweeps hit their limit while values were still changing."""


class Block:
    """Up to ``WIDTH`` sources. Slowness comes padded and scaled, and times are in cells."""

    def __init__(
        self, grid: Grid, scheme: str, indices: np.ndarray, sources: np.ndarray, receivers: Points
    ) -> None:
        self.grid, self.scheme, self.indices, self.receivers = grid, scheme, indices, receivers
        self.sources = grid.locate(sources[np.resize(indices, WIDTH)])  # spare lanes repeat

        window = self.sources.cells.astype(np.intp)[:, None] + _WINDOW
        radius = np.linalg.norm(window - self.sources.cells[:, None], axis=2)
        near = radius < SEED_RADIUS
        self._seeds = (window[near] @ (grid.side, 1), np.nonzero(near)[0])
        self._seed_radius = radius[near]
        self._seed_tiles = tile_of(self._seeds[0], grid.side)

        # Time is a cone near the source, which interpolates badly; time over distance does not.
        self._readout = self._distance(receivers.cells)
        if not SCHEMES[scheme].factored:
            corners = self._distance(grid.cells[receivers.corners])
            self._readout /= np.einsum("kc,kcl->kl", receivers.weights, corners).clip(1e-30)

    def solve(self, slowness: np.ndarray, solution: np.ndarray) -> None:
        """Fill ``solution``, which is ``(nodes, WIDTH)``, with the scheme's unknown."""
        scheme = SCHEMES[self.scheme]
        solution.fill(FAR)
        if not scheme.factored:
            solution[self._seeds] = self._seed_radius * slowness[self._seeds[0]]
        self._sweep(scheme.solve, self._arrays(slowness, solution), self._seed_tiles)

    def times(self, slowness: np.ndarray, solution: np.ndarray) -> np.ndarray:
        """The times ``(sources, receivers)`` of a solution."""
        return self._read(solution, slowness.min() if SCHEMES[self.scheme].factored else 0.0)

    def fields(self, slowness: np.ndarray, solution: np.ndarray) -> np.ndarray:
        """The times ``(sources, n, n)`` of a solution; infinite where no wave goes."""
        times = np.where(solution < FAR, solution, np.inf)
        if SCHEMES[self.scheme].factored:
            (x, y), cells = self.sources.cells.T.astype(np.float32), self.grid.cells
            times += slowness.min()
            times *= np.sqrt((cells[:, :1] - x) ** 2 + (cells[:, 1:] - y) ** 2)
        return np.moveaxis(self.grid.crop(times), 2, 0)[: len(self.indices)]

    def jvp(self, slowness: np.ndarray, solution: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The change of times ``(sources, receivers)`` for a change ``(nodes,)`` of at most 1."""
        arrays = self._arrays(slowness, solution)._replace(
            d_slowness=change,
            d_sources=self.sources.sample(change).astype(np.float32),
            d_solution=_zeros_like(solution),
        )
        self._sweep(SCHEMES[self.scheme].tangent, arrays, self.grid.tiles.order[0])
        return self._read(arrays.d_solution)

    def vjp(self, slowness: np.ndarray, solution: np.ndarray, d_times: np.ndarray) -> np.ndarray:
        """The gradient ``(nodes,)`` of the times weighted by ``d_times``, (sources, receivers)."""
        loads = np.zeros_like(self._readout)
        loads[:, : len(self.indices)] = d_times.T
        loads *= self._readout
        scale = np.abs(loads).max() or 1.0
        arrays = self._arrays(slowness, solution)._replace(
            d_slowness=np.zeros_like(slowness),
            d_sources=np.zeros(WIDTH, np.float32),
            d_solution=_zeros_like(solution),
        )
        self.receivers.spread(loads / scale, arrays.d_solution)
        start = tile_of(self.receivers.corners, self.grid.side)
        self._sweep(SCHEMES[self.scheme].adjoint, arrays, start)
        self.sources.spread(arrays.d_sources, arrays.d_slowness)
        return scale * arrays.d_slowness

    def _read(self, field: np.ndarray, offset: float = 0.0) -> np.ndarray:
        return ((self.receivers.sample(field) + offset) * self._readout).T[: len(self.indices)]

    def _distance(self, cells: np.ndarray) -> np.ndarray:
        x, y = self.sources.cells.T
        return np.sqrt((cells[..., :1] - x) ** 2 + (cells[..., 1:] - y) ** 2)

    def _arrays(self, slowness: np.ndarray, solution: np.ndarray) -> Arrays:
        sources = np.array(
            [*self.sources.cells.T, self.sources.sample(slowness), np.full(WIDTH, slowness.min())],
            np.float32,
        )
        unused = _UNUSED.ravel()
        return Arrays(
            self.grid.cells, self.grid.walls, slowness, sources, solution, unused, unused, _UNUSED
        )

    def _sweep(self, kernel: Sweeper, arrays: Arrays, start: np.ndarray) -> None:
        tiles = self.grid.tiles
        pending = np.zeros(tiles.per_row**2, bool)
        pending[start] = True
        kernel(tiles, arrays, pending, MAX_SWEEPS)
        if pending[tiles.order[0]].any():
            warnings.warn(
                f"The {self.scheme} scheme did not converge in {MAX_SWEEPS} sweeps, so its result "
                "is unreliable; smooth the slowness or lower its contrast.",
                ConvergenceWarning,
                stacklevel=2,
            )


def empty_fields(*shape: int) -> np.ndarray:
    """Float32 ``(*shape, WIDTH)``, aligned so that no node straddles two cache lines."""
    size = int(np.prod(shape)) * WIDTH
    memory = np.empty(size + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + size].reshape(*shape, WIDTH)


def _zeros_like(solution: np.ndarray) -> np.ndarray:
    field = empty_fields(len(solution))
    field.fill(0)
    return field
