"""The unrolled net's input features: maps from a linearised inversion of a scan.

The unknown is the log of slowness over the scan's typical one. A "picture" is that unknown divided
by the scan's contrast. About a picture, the rays make the inversion a linear problem. It is solved
under a smooth Gaussian prior, in a basis of a few hundred cosines, so that no matrix is factored
that grows with the picks or with the grid.
"""

from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from warnings import catch_warnings

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.spatial.distance import cdist

from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.eikonal import ConvergenceWarning
from ringtomo.physics.grid import Grid, multiply_along_axes
from ringtomo.physics.medium import MAX_LOG_CONTRAST, Medium
from ringtomo.physics.solvers import Sweeping

N_FEATURE_MAPS = {2: 17, 3: 18}  # by the number of axes
PICTURE_CHANNEL = 0  # the previous stage's picture
STEP_CHANNEL = 6  # the most damped update to that picture
DIRECTION_CHANNEL = 7  # the first of two that hold the rays' direction

# The prior's correlation lengths, in half-widths of the grid. They have equal variances.
_PRIOR_LENGTHS = np.array([0.07, 0.2, 0.6])
_MODES = {2: 400, 3: 700}  # by the number of axes: enough cosines to draw the shortest length
_NOISE_LEVELS = (0.008, 0.03, 0.12)  # that the problem is solved for, as shares of the contrast
_LEAST_CONTRAST = 1e-3  # the solver's own error on so coarse a grid
_FLOAT32_DAMPING = 2e-7  # times a matrix's trace: keeps it positive definite despite rounding
_BLOCK = 4096  # rays that are made dense at once
# The first order is six times as fast, and good enough for the rays, though not for their times.
_TIME_SOLVER = Sweeping("factored", threads=1)
_RAY_SOLVER = Sweeping("zhao", threads=1)


class UnrolledProblem:
    """One scan's inverse problem on the unrolled net's grid.

    Args:
        acquisition: the sensors, pairs and outline.
        times: the picks (m,). Each pair's two directions are averaged.
        shape: the grid's shape.
        is_fixed: whether the rig's sensors never move. Then a node's position tells what is likely
            there, and the rays of a uniform medium need tracing only once.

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
        sensors, corners = acquisition.sensors, acquisition.corners
        n_sensors = len(sensors)
        keys, pair = np.unique(np.sort(acquisition.pairs) @ [n_sensors, 1], return_inverse=True)
        pairs = np.column_stack(np.divmod(keys, n_sensors))
        self._times = np.bincount(pair, times) / np.bincount(pair)
        self._layout = _cached_layout(
            sensors.tobytes(), corners.tobytes(), acquisition.confined, shape, is_fixed
        )
        self._acquisition = Acquisition(sensors, pairs, corners, self._layout.confines)
        self.grid = self._layout.grid
        self._paths = self._layout.paths[*pairs.T]
        apparent_slowness = self._times / self._paths
        self.slowness = float(np.median(apparent_slowness))
        # A ray averages over the medium, so the picks vary about a third as much as it does.
        spread = float(np.sqrt(np.mean(np.log(apparent_slowness / self.slowness) ** 2)))
        self.contrast = 3 * spread + _LEAST_CONTRAST

    def medium(self, picture: np.ndarray) -> Medium:
        """Return the `Medium` (slowness on the grid) for a ``picture``, a net's output map.

        A picture is the log of slowness over the scan's typical one, divided by the scan's
        contrast.
        """
        unknown = np.clip(
            self.contrast * np.nan_to_num(picture).astype(float),
            -MAX_LOG_CONTRAST,
            MAX_LOG_CONTRAST,
        )
        return Medium(self.grid, self.slowness * np.exp(unknown))

    def bounds(self, picture: np.ndarray, log_reaches: Sequence[np.ndarray]) -> tuple[Medium, ...]:
        """Return the two `Medium`s at the ends of a picture's 90% interval, least slowness first.

        ``picture`` is a map of scaled log slowness. ``log_reaches`` holds two maps, the logs of how
        far the interval reaches below and above it. If it is empty, so is the result.
        """
        if not log_reaches:
            return ()
        below, above = log_reaches
        return self.medium(picture - np.exp(below)), self.medium(picture + np.exp(above))

    def features(self, picture: np.ndarray | None) -> np.ndarray:
        """Return the net's input maps (channels, *shape), linearised about the previous picture.

        ``picture`` is a map of scaled log slowness, or None for a uniform medium. In order, the
        maps are: the picture; the whole solution and the residual's, each for three noise levels;
        the rays' direction in plan (two) and their density; the outline; the coordinates on a fixed
        rig; and four constants.
        """
        acquisition, shape = self._acquisition, self.grid.shape
        is_first = picture is None
        picture = np.zeros(shape, np.float32) if picture is None else np.nan_to_num(picture)
        if is_first:
            predicted = self.slowness * self._paths
            rays, design = self._layout.uniform_jacobians(acquisition)
        else:
            medium = self.medium(picture)
            # The solver may not converge on a poor picture.
            with catch_warnings(action="ignore", category=ConvergenceWarning):
                predicted = _TIME_SOLVER.times([medium], acquisition)[0]
            rays, design = _jacobians(medium, acquisition)
        # Noise is a share of each time, so the data are the logs of the times.
        residual = np.log(self._times / predicted) / self.contrast
        data = np.column_stack([residual + rays @ picture.ravel(), residual]).astype(np.float32)
        solutions, noise = _solve_damped(design, data, shape)

        # A ray has no sense, so its direction is coded as the cosine and sine of twice its angle.
        source, receiver = acquisition.sensors[acquisition.pairs.T, :2] @ [1, 1j]
        doubled = ((source - receiver) / acquisition.lengths) ** 2
        sums = rays.T @ np.array([doubled.real, doubled.imag, np.ones(len(doubled))], np.float32).T
        blur = [0] + [0.7] * len(shape)  # in nodes; none between the three maps
        cosine, sine, density = ndimage.gaussian_filter(sums.T.reshape(3, *shape), blur)
        density = density + 0.05 * density.mean()

        coordinates = np.ix_(*(np.linspace(-1, 1, n) for n in shape))
        rms_residual = np.sqrt(np.mean(residual**2))
        # The factors bring each to about 1. The trained weights depend on them.
        magnitudes = 10 * self.contrast, 30 * noise + 3e-3, 30 * rms_residual + 1e-3
        maps = [picture, *np.arcsinh(solutions), 2 * cosine / density, 2 * sine / density]
        maps += [np.log(density / density.mean()), self._layout.inside]
        maps += [axis if self._is_fixed else 0 * axis for axis in coordinates]
        constants = [*np.log(magnitudes) / 2, is_first]
        return np.array(np.broadcast_arrays(*maps, *constants), np.float32)


class _Layout:
    """The grid, outline mask and uniform-medium rays that all scans by the same sensors share.

    The sensors and the outline's corners come as bytes, so that they can be a cache's key.

    Attributes:
        inside: the mask of the nodes within the outline.
        confines: whether the rays are kept within the outline.
        paths: (k, k) the lengths of the shortest paths between the sensors.
    """

    def __init__(
        self, sensors: bytes, corners: bytes, confined: bool, shape: tuple[int, ...], is_fixed: bool
    ) -> None:
        points = np.frombuffer(sensors).reshape(-1, len(shape))
        outline = np.frombuffer(corners).reshape(-1, len(shape))
        both = np.vstack([points, outline])
        counts = np.array(shape)
        spacing = (np.ptp(both, axis=0) / (counts - 1)).max() * (1 + 1e-9)
        self.grid = Grid.around(both, spacing, counts)
        widened_outline = outline + 1e-3 * (outline - outline.mean(0))
        self.inside = polygon.contains(widened_outline, self.grid.nodes)
        self._uniform = Medium(self.grid, np.ones(shape))
        is_hollow = confined and polygon.concavity_depth(outline) > 2 * spacing
        # A convex outline hardly holds the waves back, and is slow to lay out anew for each scan.
        self.confines = is_hollow or (confined and is_fixed)
        all_pairs = Acquisition(
            points, np.transpose(np.triu_indices(len(points), 1)), outline, self.confines
        )
        self.paths = (
            _TIME_SOLVER.table(self._uniform, all_pairs) if is_hollow else cdist(points, points)
        )
        self._rows = all_pairs.table(np.arange(len(all_pairs.pairs), dtype=float))
        self._cached_jacobians: tuple[sparse.csr_array, np.ndarray] | None = None
        if is_fixed and len(all_pairs.pairs) <= _BLOCK:
            self._cached_jacobians = _jacobians(self._uniform, all_pairs)

    def uniform_jacobians(self, acquisition: Acquisition) -> tuple[sparse.csr_array, np.ndarray]:
        """Return two Jacobians of an ``acquisition``'s m log times, in a uniform medium.

        Both are with respect to log slowness. The first is by the nodes, sparse and (m, N). The
        second is by the cosine modes, (m, modes). On a fixed rig they are cached.
        """
        if self._cached_jacobians is None:
            return _jacobians(self._uniform, acquisition)
        rows = self._rows[*acquisition.pairs.T].astype(int)
        rays, design = self._cached_jacobians
        return rays[rows], design[rows]


_cached_layout = lru_cache(maxsize=4)(_Layout)


def _jacobians(medium: Medium, acquisition: Acquisition) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the two Jacobians of an ``acquisition``'s m log times by a ``medium``'s log slowness.

    The first is by the nodes, sparse and (m, N). The second is by the cosine modes, each scaled by
    its prior standard deviation, and is (m, modes).
    """
    rays = _RAY_SOLVER.linearise(medium, acquisition)
    shape = medium.grid.shape
    # Each row is divided by its sum.
    rays.data /= (rays @ np.ones(rays.shape[1], np.float32)).repeat(np.diff(rays.indptr))
    cosines, kept, prior_stds = _cosine_basis(shape)
    count = len(acquisition.pairs)
    parts = []
    for start in range(0, count, _BLOCK):
        dense = (rays[start : start + _BLOCK] if count > _BLOCK else rays).toarray()
        spectra = multiply_along_axes([matrix.T for matrix in cosines], dense.reshape(-1, *shape))
        parts.append(
            spectra.reshape(len(dense), -1).take(np.flatnonzero(kept), axis=1) * prior_stds
        )
    return rays, np.vstack(parts)


def _solve_damped(
    design: np.ndarray, data: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, float]:
    """Solve a damped least-squares problem for two columns of data, at three noise levels.

    Args:
        design: the Jacobian (m, modes) by the cosine modes.
        data: (m, 2) the two right-hand sides, with a row for each of m picks.
        shape: the grid's shape.

    Returns:
        Six maps (6, *shape), the first column's three first; and the standard deviation of that
            column's residual at the middle noise level.
    """
    cosines, kept, prior_stds = _cosine_basis(shape)
    in_data_space = len(data) <= len(prior_stds)  # whichever system is the smaller
    if in_data_space:
        gram, right_side = design @ design.T, data
    else:
        gram, right_side = design.T @ design, design.T @ data
    solutions = []
    for noise in _NOISE_LEVELS:
        damped = gram.copy()
        damped.flat[:: len(gram) + 1] += noise**2 + _FLOAT32_DAMPING * gram.trace()
        factor = linalg.cho_factor(damped.T, overwrite_a=True, check_finite=False)
        solved = linalg.cho_solve(factor, right_side, check_finite=False)
        solutions.append(design.T @ solved if in_data_space else solved)
    modes = np.zeros((6, *kept.shape), np.float32)
    modes[:, kept] = np.transpose(solutions, (2, 0, 1)).reshape(6, -1) * prior_stds
    residual = data[:, 0] - design @ solutions[1][:, 0]
    return multiply_along_axes(cosines, modes), float(np.std(residual))


@cache
def _cosine_basis(shape: tuple[int, ...]) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Return the cosine basis of the smooth prior, for a grid of the given ``shape``.

    Returns:
        The cosines (n, p) along each axis; the mask of their products that are kept as modes; and
            each kept mode's prior standard deviation.
    """
    half_width = np.prod(shape) ** (1 / len(shape)) / 2
    squared_wavenumbers = reduce(
        np.add.outer, ((np.pi * half_width * np.arange(n) / n) ** 2 for n in shape)
    )
    kept = squared_wavenumbers <= np.sort(squared_wavenumbers, axis=None)[: _MODES[len(shape)]][-1]
    spectra = np.exp(-np.outer(_PRIOR_LENGTHS**2, squared_wavenumbers[kept]) / 2)
    prior_stds = np.sqrt((spectra / spectra.sum(axis=1, keepdims=True)).mean(axis=0))
    counts = np.argwhere(kept).max(axis=0) + 1
    cosines = [_cosines(n, count) for n, count in zip(shape, counts, strict=True)]
    used = tuple(slice(count) for count in counts)
    return cosines, kept[used], prior_stds.astype(np.float32)


def _cosines(n: int, count: int) -> np.ndarray:
    """Return the first ``count`` cosine modes on ``n`` nodes as (n, count), each of RMS 1."""
    waves = np.cos(np.pi * np.outer(np.arange(n) + 0.5, range(count)) / n)
    return (waves / np.sqrt(np.mean(waves**2, axis=0))).astype(np.float32)
