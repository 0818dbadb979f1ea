"""The public face of the solver: checked input, blocks of sources, and threads."""

import math
from collections.abc import Iterator
from copy import copy, deepcopy
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ringtomo.errors import InputError, check_choice
from ringtomo.physics.eikonal import checks
from ringtomo.physics.eikonal.anisotropy import check_grain, unroll
from ringtomo.physics.eikonal.blocks import Blocks
from ringtomo.physics.eikonal.grid import make_grid
from ringtomo.physics.eikonal.lanes import WIDTH
from ringtomo.physics.eikonal.linearisation import Linearisation
from ringtomo.physics.eikonal.node import empty_lanes
from ringtomo.physics.eikonal.outline import Shape, half_widths
from ringtomo.physics.eikonal.schemes import SCHEMES
from ringtomo.physics.eikonal.threads import in_order, thread_count
from ringtomo.physics.grid import Grid, filled
from ringtomo.physics.medium import Fabric, Grain
from ringtomo.physics.multilinear import Multilinear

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
        is_volume = checks.check_array(
            "sensors" if receivers is None else "sources", sources
        ).shape[1:] == (3,)
        given: Any = n if isinstance(n, tuple) and len(n) in (2, 3) else (n,) * (2 + is_volume)
        self.n, self.shape, self.scheme = n, checks.check_counts(given), scheme
        check_choice("scheme", scheme, SCHEMES)
        shape = checks.check_shape(outline, medium, self.shape)
        within = partial(checks.check_sensors, shape=shape, counts=self.shape)
        starts = within("sensors" if receivers is None else "sources", sources)
        ends = starts if receivers is None else within("receivers", receivers)
        checks.check_pairs(len(starts), len(ends))

        self.sources, self.receivers = starts.copy(), ends.copy()
        self.times_shape = len(starts), len(ends)
        self._arguments: dict[str, Any] = deepcopy(
            {"receivers": ends, "outline": outline, "medium": medium, "grain": grain}
        )
        self._region, self.unrolled, counts = shape, None, self.shape
        if grain := check_grain(grain, counts, shape):
            self.unrolled = unroll(grain, counts, shape, np.vstack([starts, ends]))
            counts, shape = self.unrolled[:2]
            starts, ends = self.unrolled.place(starts), self.unrolled.place(ends)
        lay = _laid if len(starts) * len(ends) <= _MAX_CACHED_PAIRS else _laid.__wrapped__
        self.blocks = lay(counts, shape, scheme, starts.tobytes(), ends.tobytes())
        self._grid = self.blocks.grid

    def __reduce__(self) -> tuple[Any, ...]:
        # Built anew on loading, because another CPU may have another number of lanes.
        return partial(Solver, self.n, self.sources, scheme=self.scheme, **self._arguments), ()

    @property
    def inside(self) -> np.ndarray:
        """A boolean map: the nodes that waves may use, the band past the outline included."""
        grid = make_grid(self.shape, self._region)
        return grid.crop(grid.usable.ravel()).copy()

    def isotropic(self, slowness: ArrayLike) -> tuple["Solver", np.ndarray]:
        """A solver with no grain, and its slowness, which give the same times."""
        values = checks.check_slowness(slowness, self.shape)
        if self.unrolled is None:
            return self, values
        plain = copy(self)
        plain.n = plain.shape = self.unrolled.counts
        plain.sources, plain._region = self.unrolled.place(self.sources), self.unrolled.shape
        plain.receivers, plain.unrolled = self.unrolled.place(self.receivers), None
        return plain, (self.unrolled.slowness @ values.ravel()).reshape(plain.shape)

    def times(self, slowness: ArrayLike, threads: int | None = None) -> np.ndarray:
        """Float64 ``times[source, receiver]`` through a map of slowness.

        ``threads`` defaults to ``NUMBA_NUM_THREADS``, and does not change the result.
        """
        return self._solve(*self._scale(slowness), threads)

    def linearise(self, slowness: ArrayLike, threads: int | None = None) -> Linearisation:
        """The same times, with Jacobian-vector and vector-Jacobian products."""
        scaled, unit = self._scale(slowness)
        fits = len(self.blocks) * WIDTH * scaled.nbytes <= MAX_KEPT_BYTES
        solutions = empty_lanes(len(self.blocks), len(scaled)) if fits else None
        times = self._solve(scaled, unit, threads, solutions)
        chain = self.unrolled and self.unrolled.slowness
        return Linearisation(times, self.shape, self.blocks, scaled, solutions, threads, chain)

    def fields(
        self, slowness: ArrayLike, threads: int | None = None, solved: Linearisation | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield source indices ``(k,)`` and their float32 times at every node, ``(k, *shape)``.

        Sources come a few at a time, in no set order. Times are infinite where ``inside`` is not.
        What `linearise` gave for this slowness, if that is at hand, saves solving again.
        """
        scaled, unit = self._scale(slowness)
        if self.unrolled:
            nodes = Grid.centred(self.shape).nodes.reshape(-1, len(self.shape))
            cells = (
                self.unrolled.place(nodes) + half_widths(self._grid.shape)
            ) / self._grid.spacing
            reading, inside = Multilinear(cells.T, self._grid.shape), self.inside

        def job(k: int) -> tuple[np.ndarray, np.ndarray]:
            solution = solved.solution(k) if solved else self.blocks.solution(k, scaled)
            times = self.blocks.fields(k, scaled, solution)
            if self.unrolled:
                whole = np.array([filled(np.where(np.isinf(t), np.nan, t)).ravel() for t in times])
                times = reading.sample(whole.T).T.reshape(-1, *self.shape).astype(np.float32)
                times[:, ~inside] = np.inf
            return self.blocks.indices[k].copy(), np.multiply(times, unit, order="C")

        return in_order(job, len(self.blocks), threads)

    def _scale(self, slowness: ArrayLike) -> tuple[np.ndarray, float]:
        """Padded slowness of at most 1, whatever its unit, and the time that one cell then is."""
        _, values = self.isotropic(slowness)
        peak = float(values.max())
        return self._grid.pad(values / peak), peak * self._grid.spacing

    def _solve(
        self, slowness: np.ndarray, unit: float, threads: int | None, keep: np.ndarray | None = None
    ) -> np.ndarray:
        blocks, times = range(len(self.blocks)), np.empty(self.blocks.shape)
        share = math.ceil(len(blocks) / thread_count(threads))
        size = min(share, max(_NODES_PER_CALL // len(slowness), 1))

        def job(k: int) -> int:
            return self.blocks.solve(slowness, blocks[k * size : (k + 1) * size], times, unit, keep)

        list(in_order(job, math.ceil(len(blocks) / size), threads))
        return times


@lru_cache(maxsize=4)
def _laid(
    n: tuple[int, ...], shape: Shape, scheme: str, sources: bytes, receivers: bytes
) -> Blocks:
    points = (np.frombuffer(side).reshape(-1, len(n)) for side in (sources, receivers))
    return Blocks(make_grid(n, shape), SCHEMES[scheme], *points)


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
    """First-arrival ``times[source, receiver]``, in units of slowness times length.

    ``slowness[i, j]`` is the value at ``(x_i, y_j)`` on ``linspace(-1, 1, n)``, which for an oblong
    map is its longest side; a volume is ``slowness[i, j, k]``. ``sensors`` is ``(k, 2)``, or
    ``(k, 3)`` in a volume: the sources, and also the receivers unless those are given. The other
    arguments are those of ``Solver``. The set-up of the last few geometries is kept for the next
    call.
    """
    values = checks.check_array("slowness", slowness)
    if values.ndim not in (2, 3):
        raise InputError(f"slowness has shape {values.shape}; give (nx, ny) or (nx, ny, nz).")
    options: dict[str, Any] = {"outline": outline, "medium": medium, "grain": grain}
    return Solver(values.shape, sensors, receivers, scheme=scheme, **options).times(values)
