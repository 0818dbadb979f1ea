"""What the physics tells the unrolled net about a scan, as maps.

The unknown is the log of slowness over the scan's typical one. About a picture, the rays make that
a linear problem. It is solved under a smooth Gaussian prior, in a basis of a few hundred cosines,
so that no matrix is factored that grows with the picks or with the grid.
"""

from functools import cache, lru_cache, reduce
from warnings import catch_warnings

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.spatial.distance import cdist

from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.eikonal import ConvergenceWarning
from ringtomo.physics.grid import Grid, along_axes
from ringtomo.physics.medium import CONTRAST, Medium
from ringtomo.physics.solvers import Sweeping

N_HINTS = {2: 17, 3: 18}  # by the number of axes
LAST, STEP, HEADING = 0, 6, 7  # among them: the picture, the safest step, the rays' direction (2)

_BLURS = np.array([0.07, 0.2, 0.6])  # the prior's lengths, in half-widths, with equal variances
_MODES = {2: 400, 3: 700}  # enough cosines to draw the shortest of them
_NOISES = (0.008, 0.03, 0.12)  # that the problem is solved for, as shares of the contrast
_FAINTEST = 1e-3  # a contrast; the solver's own error on so coarse a grid
_BLOCK = 4096  # rays that are made dense at once
# The first order is six times as fast, and good enough for the rays, though not for their times.
_TIMES, _RAYS = Sweeping("factored", threads=1), Sweeping("zhao", threads=1)


class Problem:
    """Picks (m,) on a grid of that shape, with each pair's two directions averaged.

    On a rig that ``is_fixed``, where a node lies says what is likely there, and the rays at one
    speed need tracing only once.

    Attributes:
        slowness: the median of time over distance.
        contrast: the size that the picks suggest for the unknown. Pictures are divided by it.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        times: np.ndarray,
        shape: tuple[int, ...],
        is_fixed: bool = False,
    ) -> None:
        self._is_fixed = is_fixed
        sensors, corners, k = acquisition.sensors, acquisition.corners, len(acquisition.sensors)
        keys, pair = np.unique(np.sort(acquisition.pairs) @ [k, 1], return_inverse=True)
        pairs = np.column_stack(np.divmod(keys, k))
        self._times = np.bincount(pair, times) / np.bincount(pair)
        layout = sensors.tobytes(), corners.tobytes(), acquisition.confined
        self._layout = _laid_out(*layout, shape, is_fixed)
        self._acquisition = Acquisition(sensors, pairs, corners, self._layout.confines)
        self.grid, self._paths = self._layout.grid, self._layout.paths[*pairs.T]
        paces = self._times / self._paths
        self.slowness = float(np.median(paces))
        # A ray averages over the medium, so the picks vary about a third as much as it does.
        self.contrast = 3 * float(np.sqrt(np.mean(np.log(paces / self.slowness) ** 2))) + _FAINTEST

    def medium(self, picture: np.ndarray) -> Medium:
        """What a picture stands for."""
        unknown = np.clip(self.contrast * np.nan_to_num(picture).astype(float), -CONTRAST, CONTRAST)
        return Medium(self.grid, self.slowness * np.exp(unknown))

    def hints(self, picture: np.ndarray | None) -> np.ndarray:
        """Maps (n_hints, ...) about the last picture, if there is one.

        They are that picture; the whole solution and the residual's, each for three noises; the
        rays' direction in plan and their density; the outline; the coordinates on a fixed rig; and
        four constants.
        """
        acquisition, shape, is_first = self._acquisition, self.grid.shape, picture is None
        picture = np.zeros(shape, np.float32) if picture is None else np.nan_to_num(picture)
        if is_first:
            predicted = self.slowness * self._paths
            rays, design = self._layout.plain(acquisition)
        else:
            with catch_warnings(action="ignore", category=ConvergenceWarning):  # a wild picture
                predicted = _TIMES.times([medium := self.medium(picture)], acquisition)[0]
            rays, design = _linearised(medium, acquisition)
        # Noise is a share of each time, so the data are the logs of the times.
        residual = np.log(self._times / predicted) / self.contrast
        data = np.column_stack([residual + rays @ picture.ravel(), residual]).astype(np.float32)
        solutions, noise = _damped(design, data, shape)

        source, receiver = acquisition.sensors[acquisition.pairs.T, :2] @ [1, 1j]
        doubled = ((source - receiver) / acquisition.lengths) ** 2
        sums = rays.T @ np.array([doubled.real, doubled.imag, np.ones(len(doubled))], np.float32).T
        *heading, density = ndimage.gaussian_filter(
            sums.T.reshape(3, *shape), (0, *[0.7] * len(shape))
        )
        density = density + 0.05 * density.mean()
        sizes = 10 * self.contrast, 30 * noise + 3e-3, 30 * np.sqrt(np.mean(residual**2)) + 1e-3
        maps = [picture, *np.arcsinh(solutions), *(2 * part / density for part in heading)]
        maps += [np.log(density / density.mean()), self._layout.inside]
        maps += [self._is_fixed * axis for axis in np.ix_(*(np.linspace(-1, 1, n) for n in shape))]
        return np.array(np.broadcast_arrays(*maps, *np.log(sizes) / 2, is_first), np.float32)


class _Layout:
    """What all scans by the same sensors share.

    Attributes:
        inside: the nodes within the outline.
        paths: (k, k) the lengths of the shortest ways.
    """

    def __init__(
        self, sensors: bytes, corners: bytes, confined: bool, shape: tuple[int, ...], is_fixed: bool
    ) -> None:
        points, outline = (
            np.frombuffer(part).reshape(-1, len(shape)) for part in (sensors, corners)
        )
        both, counts = np.vstack([points, outline]), np.array(shape)
        spacing = (np.ptp(both, axis=0) / (counts - 1)).max() * (1 + 1e-9)
        self.grid = Grid.around(both, spacing, counts)
        self.inside = polygon.contains(
            outline + 1e-3 * (outline - outline.mean(0)), self.grid.nodes
        )
        self._uniform = Medium(self.grid, np.ones(shape))
        is_hollow = confined and polygon.hollowness(outline) > 2 * spacing
        # A convex outline hardly holds the waves back, and is slow to lay out anew for each scan.
        self.confines = is_hollow or (confined and is_fixed)
        every = Acquisition(
            points, np.transpose(np.triu_indices(len(points), 1)), outline, self.confines
        )
        self.paths = _TIMES.table(self._uniform, every) if is_hollow else cdist(points, points)
        self._rows = every.table(np.arange(len(every.pairs), dtype=float))
        self._kept = (
            _linearised(self._uniform, every) if is_fixed and len(every.pairs) <= _BLOCK else None
        )

    def plain(self, acquisition: Acquisition) -> tuple[sparse.csr_array, np.ndarray]:
        """`_linearised` about one speed."""
        if self._kept is None:
            return _linearised(self._uniform, acquisition)
        rows = self._rows[*acquisition.pairs.T].astype(int)
        return self._kept[0][rows], self._kept[1][rows]


_laid_out = lru_cache(maxsize=4)(_Layout)


def _linearised(medium: Medium, acquisition: Acquisition) -> tuple[sparse.csr_array, np.ndarray]:
    """The derivative of the logs of the times: by the nodes (m, N), and by the cosines."""
    rays, shape = _RAYS.linearise(medium, acquisition), medium.grid.shape
    rays.data /= (rays @ np.ones(rays.shape[1], np.float32)).repeat(np.diff(rays.indptr))
    (cosines, kept, sizes), count, parts = _basis(shape), len(acquisition.pairs), []
    for start in range(0, count, _BLOCK):
        dense = (rays[start : start + _BLOCK] if count > _BLOCK else rays).toarray()
        spectra = along_axes([each.T for each in cosines], dense.reshape(-1, *shape))
        parts.append(spectra.reshape(len(dense), -1).take(np.flatnonzero(kept), axis=1) * sizes)
    return rays, np.vstack(parts)


def _damped(
    design: np.ndarray, data: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, float]:
    """Six maps that solve for two columns of data (m, 2), and what the first leaves of them."""
    cosines, kept, sizes = _basis(shape)
    few = len(data) <= len(sizes)  # then the space of the picks is the smaller
    gram, given = (design @ design.T, data) if few else (design.T @ design, design.T @ data)
    found = []
    for noise in _NOISES:
        damped = gram.copy()
        damped.flat[:: len(gram) + 1] += noise**2 + 2e-7 * gram.trace()  # and float32's own
        factor = linalg.cho_factor(damped.T, overwrite_a=True, check_finite=False)
        solved = linalg.cho_solve(factor, given, check_finite=False)
        found.append(design.T @ solved if few else solved)
    modes = np.zeros((6, *kept.shape), np.float32)
    modes[:, kept] = np.transpose(found, (2, 0, 1)).reshape(6, -1) * sizes
    return along_axes(cosines, modes), float(np.std(data[:, 0] - design @ found[1][:, 0]))


@cache
def _basis(shape: tuple[int, ...]) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Cosines (n, p) along each axis, which of their products are kept, and their prior sizes."""
    half = np.prod(shape) ** (1 / len(shape)) / 2
    squares = reduce(np.add.outer, ((np.pi * half * np.arange(n) / n) ** 2 for n in shape))
    kept = squares <= np.sort(squares, axis=None)[: _MODES[len(shape)]][-1]
    spectra = np.exp(-np.outer(_BLURS**2, squares[kept]) / 2)
    sizes = np.sqrt((spectra / spectra.sum(axis=1, keepdims=True)).mean(axis=0))
    counts = np.argwhere(kept).max(axis=0) + 1
    return (
        [*map(_cosines, shape, counts)],
        kept[tuple(map(slice, counts))],
        sizes.astype(np.float32),
    )


def _cosines(n: int, count: int) -> np.ndarray:
    """(n, count), each with a mean square of 1."""
    waves = np.cos(np.pi * np.outer(np.arange(n) + 0.5, range(count)) / n)
    return (waves / np.sqrt(np.mean(waves**2, axis=0))).astype(np.float32)
