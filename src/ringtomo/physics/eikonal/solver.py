"""The public eikonal solver, which checks its input and spreads blocks of sources over threads."""

import math
from collections.abc import Callable, Iterator
from copy import copy, deepcopy
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ringtomo.errors import InputError, check_choice
from ringtomo.physics.eikonal import checks
from ringtomo.physics.eikonal.anisotropy import check_grain, make_isotropic
from ringtomo.physics.eikonal.blocks import SourceBlocks
from ringtomo.physics.eikonal.grid import make_padded_grid
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.linearisation import Linearisation
from ringtomo.physics.eikonal.node import empty_lanes
from ringtomo.physics.eikonal.outline import Region, half_widths
from ringtomo.physics.eikonal.schemes import SCHEMES
from ringtomo.physics.grid import Grid, fill_nan_with_nearest
from ringtomo.physics.medium import Fabric, Grain
from ringtomo.physics.multilinear import Multilinear
from ringtomo.threads import map_in_threads, thread_count

MAX_KEPT_BYTES = 2**30
"""Past this, a linearisation solves again for each product rather than keep its solutions."""

_MAX_CACHED_PAIRS = 2**21  # the last few layouts are kept, at eight bytes a pair
_NODES_PER_CALL = 2**20  # no call to a kernel takes so long that Ctrl-C has to wait


class Solver:
    """First-arrival times for one geometry and any number of media.

    A solver never changes once built, so threads may share it. It can be pickled.

    Args:
        n: Nodes along each side of the grid, ``linspace(-1, 1, n)``; or ``(nx, ny)`` or
            ``(nx, ny, nz)`` for a grid of square cells about the origin, whose longest side is
            from -1 to 1.
        sources: ``(k, 2)`` positions, or ``(k, 3)`` in a volume, on the outline or inside it.
        receivers: The same; by default, the sources.
        scheme: ``"zhao"`` (first order) or ``"factored"`` (second order).
        outline: ``(m, 2)`` vertices of a polygon within [-1, 1]²; by default the unit disk,
            or all of an oblong grid or a volume. In a volume it is the outline of every level.
        medium: ``"confined"`` keeps waves to the outline; ``"open"`` gives them the whole grid.
        grain: Elliptic anisotropy, a `Grain` or in a volume a `Fabric`. The slowness is then the
            least one.
    """

    def __init__(
        self,
        n: int | tuple[int, ...],
        sources: ArrayLike,
        receivers: ArrayLike | None = None,
        *,
        scheme: str = "zhao",
        outline: ArrayLike | None = None,
        medium: str = "confined",
        grain: Grain | Fabric | None = None,
    ) -> None:
        sources_name = "sensors" if receivers is None else "sources"
        is_volume = checks.check_array(sources_name, sources).shape[1:] == (3,)
        requested: Any = n
        if not (isinstance(n, tuple) and len(n) in (2, 3)):
            requested = (n, n, n) if is_volume else (n, n)
        counts = checks.check_counts(requested)
        self.n, self.shape, self.scheme = n, counts, scheme
        check_choice("scheme", scheme, SCHEMES)
        region = checks.check_region(outline, medium, counts)
        starts = ends = checks.check_sensors(sources_name, sources, region, counts)
        if receivers is not None:
            ends = checks.check_sensors("receivers", receivers, region, counts)
        checks.check_pairs(len(starts), len(ends))

        self.sources, self.receivers = starts.copy(), ends.copy()
        self.times_shape = len(starts), len(ends)
        self._arguments: dict[str, Any] = deepcopy(
            {"receivers": ends, "outline": outline, "medium": medium, "grain": grain}
        )
        self._region = region
        self.unrolled = None
        grain = check_grain(grain, counts, region)
        if grain is not None:
            self.unrolled = make_isotropic(grain, counts, region, np.vstack([starts, ends]))
            counts, region = self.unrolled.counts, self.unrolled.region
            starts, ends = self.unrolled.map_points(starts), self.unrolled.map_points(ends)
        fits_the_cache = len(starts) * len(ends) <= _MAX_CACHED_PAIRS
        make_blocks = _cached_blocks if fits_the_cache else _cached_blocks.__wrapped__
        self.blocks = make_blocks(counts, region, scheme, starts.tobytes(), ends.tobytes())
        self._grid = self.blocks.grid

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the solver as its arguments, since another CPU may have more or fewer lanes."""
        return partial(Solver, self.n, self.sources, scheme=self.scheme, **self._arguments), ()

    @property
    def inside(self) -> np.ndarray:
        """A mask, in the grid's shape, of the nodes that waves may use.

        It includes a band of a few cells past the outline.
        """
        grid = self._grid if self.unrolled is None else make_padded_grid(self.shape, self._region)
        return grid.crop(grid.usable.ravel()).copy()

    def isotropic(self, slowness: ArrayLike) -> tuple["Solver", np.ndarray]:
        """Return an isotropic solver, and a map for it that gives the same times as ``slowness``.

        ``slowness`` is a map on this solver's grid. A solver with no anisotropy returns itself, and
        that map after its checks.
        """
        values = checks.check_slowness(slowness, self.shape)
        if self.unrolled is None:
            return self, values
        solver = copy(self)
        solver.n = solver.shape = self.unrolled.counts
        solver.sources = self.unrolled.map_points(self.sources)
        solver.receivers = self.unrolled.map_points(self.receivers)
        solver._region = self.unrolled.region
        solver.unrolled = None
        return solver, (self.unrolled.slowness @ values.ravel()).reshape(solver.shape)

    def times(self, slowness: ArrayLike, threads: int | None = None) -> np.ndarray:
        """Return the float64 first-arrival ``times[source, receiver]`` through a ``slowness`` map.

        ``threads`` is how many to use; by default ``NUMBA_NUM_THREADS``. It does not change the
        result.
        """
        return self._solve(*self._scale_slowness(slowness), threads)

    def linearise(self, slowness: ArrayLike, threads: int | None = None) -> Linearisation:
        """Return a `Linearisation`: the times through the map ``slowness``, and their derivative.

        It holds ``times[source, receiver]``, and gives products with their Jacobian as ``jvp`` and
        ``vjp``. ``threads`` is how many to use; by default ``NUMBA_NUM_THREADS``.
        """
        scaled, unit = self._scale_slowness(slowness)
        fits = len(self.blocks) * WIDTH * scaled.nbytes <= MAX_KEPT_BYTES
        solutions = empty_lanes(len(self.blocks), len(scaled)) if fits else None
        times = self._solve(scaled, unit, threads, solutions)
        to_isotropic = None if self.unrolled is None else self.unrolled.slowness
        return Linearisation(
            times, self.shape, self.blocks, scaled, solutions, threads, to_isotropic
        )

    def fields(
        self, slowness: ArrayLike, threads: int | None = None, solved: Linearisation | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield source indices ``(k,)`` and their float32 times at every node, ``(k, *shape)``.

        Sources come a few at a time, in no set order. Times are infinite where no wave may go.

        Args:
            slowness: a map on the solver's grid.
            threads: how many to use; by default ``NUMBA_NUM_THREADS``.
            solved: what `linearise` gave for this slowness, which saves solving again.
        """
        return map_in_threads(self.fields_by_block(slowness, solved), len(self.blocks), threads)

    def fields_by_block(
        self, slowness: ArrayLike, solved: Linearisation | None
    ) -> Callable[[int], tuple[np.ndarray, np.ndarray]]:
        """Return a function from the number of a block of sources to what `fields` yields for it.

        That is the sources' indices (k,), and their times (k, *shape) through the map ``slowness``.
        ``solved`` is what `linearise` gave for that map, or None to solve again.
        """
        scaled, unit = self._scale_slowness(slowness)
        if self.unrolled:
            nodes = Grid.centred(self.shape).nodes.reshape(-1, len(self.shape))
            from_corner = self.unrolled.map_points(nodes) + half_widths(self._grid.shape)
            cells = from_corner / self._grid.spacing
            to_user_grid = Multilinear(cells.T, self._grid.shape)
            inside = self.inside

        def block_fields(k: int) -> tuple[np.ndarray, np.ndarray]:
            """Return block ``k``'s source indices, and their times at the user's nodes."""
            solution = solved.solution(k) if solved else self.blocks.solution(k, scaled)
            times = self.blocks.fields(k, scaled, solution)
            if self.unrolled:
                with_gaps = np.where(np.isinf(times), np.nan, times)
                finite = np.array([fill_nan_with_nearest(field).ravel() for field in with_gaps])
                times = to_user_grid.sample(finite.T).T.reshape(-1, *self.shape).astype(np.float32)
                times[:, ~inside] = np.inf
            return self.blocks.indices[k].copy(), np.multiply(times, unit, order="C")

        return block_fields

    def _scale_slowness(self, slowness: ArrayLike) -> tuple[np.ndarray, float]:
        """Return the map ``slowness``, scaled to at most 1 and padded (nodes,), and a time unit.

        That unit is the time that it takes to cross one cell at the greatest slowness.
        """
        _, values = self.isotropic(slowness)
        peak = float(values.max())
        return self._grid.pad(values / peak), peak * self._grid.spacing

    def _solve(
        self, slowness: np.ndarray, unit: float, threads: int | None, keep: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the times (sources, receivers) through a slowness, sharing the work among threads.

        Args:
            slowness: (nodes,) on the padded grid, scaled to at most 1.
            unit: the time that it takes to cross one cell at a scaled slowness of 1.
            threads: how many to use, or None for ``NUMBA_NUM_THREADS``.
            keep: (blocks, nodes, WIDTH) receives the unknown at every node, if it is given.
        """
        blocks = range(len(self.blocks))
        times = np.empty(self.blocks.shape)
        blocks_per_thread = math.ceil(len(blocks) / thread_count(threads))
        size = min(blocks_per_thread, max(_NODES_PER_CALL // len(slowness), 1))

        def solve_chunk(k: int) -> int:
            """Solve the ``k``-th run of blocks into ``times``, and return the node visits."""
            return self.blocks.solve(slowness, blocks[k * size : (k + 1) * size], times, unit, keep)

        list(map_in_threads(solve_chunk, math.ceil(len(blocks) / size), threads))
        return times


@lru_cache(maxsize=4)
def _cached_blocks(
    counts: tuple[int, ...], region: Region, scheme: str, sources: bytes, receivers: bytes
) -> SourceBlocks:
    """Build and cache the `SourceBlocks`: the sensors on a padded grid, grouped for solving.

    Args:
        counts: the grid's number of nodes along each axis.
        region: the disk or polygon that waves may use.
        scheme: the discretisation, "zhao" or "factored".
        sources, receivers: the bytes of float64 positions (k, d), which can be hashed.
    """
    points = (np.frombuffer(side).reshape(-1, len(counts)) for side in (sources, receivers))
    return SourceBlocks(make_padded_grid(counts, region), SCHEMES[scheme], *points)


def traveltimes(
    slowness: ArrayLike,
    sensors: ArrayLike,
    scheme: str = "zhao",
    *,
    receivers: ArrayLike | None = None,
    outline: ArrayLike | None = None,
    medium: str = "confined",
    grain: Grain | Fabric | None = None,
) -> np.ndarray:
    """Return first-arrival ``times[source, receiver]``, in units of slowness times length.

    The set-up of the last few geometries is kept for the next call.

    Args:
        slowness: ``slowness[i, j]`` is the value at ``(x_i, y_j)`` on ``linspace(-1, 1, n)``, which
            for an oblong map is its longest side; a volume is ``slowness[i, j, k]``.
        sensors: ``(k, 2)``, or ``(k, 3)`` in a volume: the sources' positions.
        scheme: the discretisation: ``"zhao"`` (first order) or ``"factored"`` (second order).
        receivers: their positions; by default, those of the sources.
        outline: ``(m, 2)`` vertices of the object; by default the unit disk, or all of an oblong
            grid or a volume.
        medium: ``"confined"`` keeps waves to the outline; ``"open"`` gives them the whole grid.
        grain: elliptic anisotropy, a `Grain` or in a volume a `Fabric`. The slowness is then the
            least one.
    """
    values = checks.check_array("slowness", slowness)
    if values.ndim not in (2, 3):
        raise InputError(f"slowness has shape {values.shape}; give (nx, ny) or (nx, ny, nz).")
    options: dict[str, Any] = {"outline": outline, "medium": medium, "grain": grain}
    return Solver(values.shape, sensors, receivers, scheme=scheme, **options).times(values)
