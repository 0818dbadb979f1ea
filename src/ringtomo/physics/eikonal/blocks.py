"""The sources in blocks of neighbours, one to a lane, and the solves that each block shares."""

import warnings

import numpy as np

from ringtomo.physics.eikonal.grid import PAD, Located, PaddedGrid
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.node import FAR, SEED_RADIUS, Arrays, empty_lanes
from ringtomo.physics.eikonal.schemes import Scheme
from ringtomo.physics.eikonal.solve import Layout
from ringtomo.physics.eikonal.tiles import headings_around, stages_around, tile_of

MAX_SWEEPS = 1000
EXACT_SWEEPS = 16  # on a GPU, those that keep every change, to stay within 1e-5 of the CPU's times
_UNUSED = np.zeros((0, WIDTH), np.float32)


class ConvergenceWarning(RuntimeWarning):
    """The sweeps hit their limit while values were still changing."""


class Blocks:
    """Sources and receivers on a grid. Slowness comes padded and scaled; lengths are in cells."""

    def __init__(
        self, grid: PaddedGrid, scheme: Scheme, sources: np.ndarray, receivers: np.ndarray
    ) -> None:
        self.grid, self.scheme, self.shape = grid, scheme, (len(sources), len(receivers))
        d, order = sources.shape[1], _by_neighbours(sources)
        self.indices = np.split(order, range(WIDTH, len(order), WIDTH))
        lanes = np.array([np.resize(indices, WIDTH) for indices in self.indices])
        self.sources, self._receivers = grid.locate(sources[lanes.ravel()]), grid.locate(receivers)
        self._cells = self.sources.cells.reshape(-1, WIDTH, d)

        centres = self._cells.astype(np.float32)[:, :, None]  # just as the kernels see them
        window = centres.astype(np.intp) + np.indices((4,) * d).reshape(d, -1).T - 1
        radii = np.linalg.norm(window - centres, axis=3)
        self.layout = Layout(
            indices=lanes.astype(np.uint32),
            seeds=(window @ grid.tiles.strides).astype(np.uint32),
            radii=np.where(radii < SEED_RADIUS[d], radii, np.inf),
            stages=np.array([stages_around(grid.padded, cells) for cells in self._cells]),
            outward=headings_around(self._cells.mean(axis=1) - np.divide(grid.padded, 2)),
            corners=self._receivers.corners.astype(np.uint32),
            weights=self._receivers.weights,
            readout=np.array([self._readout(k) for k in range(len(self))]),
        )

    def __len__(self) -> int:
        return len(self.indices)

    def solve(
        self,
        slowness: np.ndarray,
        blocks: range,
        times: np.ndarray,
        unit: float,
        keep: np.ndarray | None = None,
    ) -> int:
        """Fill some blocks' rows of ``times``, and count the visits to nodes.

        ``keep`` takes the scheme's unknown: ``(blocks, nodes, WIDTH)``, or 1 for the last alone.
        """
        arrays = self._arrays(slowness, empty_lanes(1, len(slowness)) if keep is None else keep)
        span = blocks.start, blocks.stop, MAX_SWEEPS
        return self._checked(
            self.scheme.solve(self.grid.tiles, self.layout, arrays, *span, times, unit)
        )

    def solution(self, k: int, slowness: np.ndarray) -> np.ndarray:
        """One block's unknown, ``(nodes, WIDTH)``."""
        keep = empty_lanes(1, len(slowness))
        self.solve(slowness, range(k, k + 1), np.empty((0, 0)), 1.0, keep)
        return keep[0]

    def fields(self, k: int, slowness: np.ndarray, solution: np.ndarray) -> np.ndarray:
        """One block's times ``(sources, *shape)``, from its solution; inf where no wave goes."""
        count = len(self.indices[k])
        times = np.moveaxis(self.grid.crop(solution), -1, 0)[:count].copy()
        times[times >= FAR] = np.inf
        if self.scheme.factored:
            axes = zip(
                self._cells[k, :count].T - PAD,
                np.indices(self.grid.shape, sparse=True),
                strict=True,
            )
            squares = (np.square(np.subtract.outer(*axis), dtype=np.float32) for axis in axes)
            times += slowness.min()
            times *= np.sqrt(sum(squares))
        return times

    def jvp(
        self, k: int, slowness: np.ndarray, solution: np.ndarray, change: np.ndarray
    ) -> np.ndarray:
        """The change of times ``(sources, receivers)`` for a change ``(nodes,)`` of at most 1."""
        arrays, tiles = self._linear_arrays(k, slowness, solution, change), self.grid.tiles
        inward = self.layout.outward[k] ^ (self.layout.outward.shape[1] - 1)
        self._checked(
            self.scheme.tangent(
                tiles, arrays, np.zeros_like(self.layout.stages[k]), inward, MAX_SWEEPS
            )
        )
        d_times = self._receivers.sample(arrays.d_solution) * self.layout.readout[k]
        return d_times.T[: len(self.indices[k])]

    def vjp(
        self, k: int, slowness: np.ndarray, solution: np.ndarray, d_times: np.ndarray
    ) -> np.ndarray:
        """The gradient ``(nodes,)`` of the times weighted by ``d_times``, (sources, receivers)."""
        loads = np.zeros((self.shape[1], WIDTH))
        loads[:, : len(d_times)] = d_times.T
        loads *= self.layout.readout[k]
        scale = np.abs(loads).max() or 1.0
        arrays = self._linear_arrays(k, slowness, solution, np.zeros_like(slowness))
        self._receivers.spread(loads / scale, arrays.d_solution)
        start, outward = np.ones_like(self.layout.stages[k]), self.layout.outward[k]
        start[tile_of(self._receivers.corners, self.grid.padded)] = 0
        self._checked(self.scheme.adjoint(self.grid.tiles, arrays, start, outward, MAX_SWEEPS))
        self._own(k).spread(arrays.d_sources, arrays.d_slowness)
        return scale * arrays.d_slowness.astype(np.float64)

    def _own(self, k: int) -> Located:
        return Located(self._cells[k], self.grid.padded)

    def _readout(self, k: int) -> np.ndarray:
        """Time is a cone near the source, which interpolates badly; time over distance does not."""
        distance = self._distance(k, self._receivers.cells)
        if self.scheme.factored:
            return distance
        corners = self._distance(k, self.grid.cells[self._receivers.corners])
        return distance / np.einsum("kc,kcl->kl", self._receivers.weights, corners).clip(1e-30)

    def _distance(self, k: int, cells: np.ndarray) -> np.ndarray:
        return np.sqrt(sum((cells[..., [n]] - at) ** 2 for n, at in enumerate(self._cells[k].T)))

    def _arrays(self, slowness: np.ndarray, solution: np.ndarray) -> Arrays:
        sources = np.empty((len(self), len(self.grid.shape) + 2, WIDTH), np.float32)
        sources[:, :-2] = self._cells.swapaxes(1, 2)
        sources[:, -2] = self.sources.sample(slowness).reshape(-1, WIDTH)
        sources[:, -1] = slowness.min() if self.scheme.factored else 0
        grid, unused, awake = self.grid, _UNUSED.ravel(), np.ones(len(slowness), bool)
        return Arrays(
            grid.cells, grid.walls, slowness, sources, solution, awake, unused, unused, _UNUSED
        )

    def _linear_arrays(
        self, k: int, slowness: np.ndarray, solution: np.ndarray, d_slowness: np.ndarray
    ) -> Arrays:
        arrays, d_solution = self._arrays(slowness, solution), empty_lanes(len(solution))
        d_solution.fill(0)
        return arrays._replace(
            sources=arrays.sources[k],
            d_slowness=d_slowness,
            d_sources=self._own(k).sample(d_slowness).astype(np.float32),
            d_solution=d_solution,
        )

    def _checked(self, visits: int) -> int:
        if visits < 0:
            warnings.warn(
                f"The solver did not converge in {MAX_SWEEPS} sweeps, so its result is in doubt; "
                "smooth the slowness, or lower its contrast.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return visits


def _by_neighbours(sources: np.ndarray) -> np.ndarray:
    """An order in which runs of sources send their waves the same way, and so settle together."""
    centred = sources - sources.mean(axis=0)
    if sources.shape[1] == 2:
        return np.argsort(np.arctan2(centred[:, 1], centred[:, 0]), kind="stable")
    order = np.argsort(centred[:, centred.var(axis=0).argmax()], kind="stable")
    if len(order) <= WIDTH:
        return order
    halves = np.split(order, [-(-len(order) // WIDTH) // 2 * WIDTH])
    return np.concatenate([half[_by_neighbours(sources[half])] for half in halves])
