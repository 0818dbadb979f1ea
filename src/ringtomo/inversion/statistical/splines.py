"""The picture as a sum of quadratic B-splines, and the prior on their coefficients."""

from functools import cached_property, reduce

import numpy as np
from scipy import ndimage, sparse

from ringtomo.inversion import constants
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid, multiply_along_axes
from ringtomo.threads import map_in_threads

_ROWS_AT_ONCE = 1000


class Splines:
    """About ``count`` splines on an even lattice over a region (v, d), read on a grid's nodes.

    A knot that lies well outside the region takes the coefficient of the nearest free knot.

    Args:
        region: (v, d) the corners of the region.
        grid: the grid on whose nodes the splines are read.
        count: about how many splines there are to be.
        stretch: (d,) how many times finer the picture is to be along each axis.

    Attributes:
        count: how many coefficients there are.
    """

    def __init__(self, region: np.ndarray, grid: Grid, count: float, stretch: np.ndarray) -> None:
        self._grid = grid
        self._stretch = stretch
        region = region * stretch
        sides = np.ptp(region, axis=0)
        d = region.shape[1]
        # A margin of about a knot goes round the region, which in a slender one is most of them.
        fullness = polygon.area_or_volume(region) / sides.prod()
        spacing = sides.max()
        for _ in range(20):  # a fixed-point iteration for the spacing that gives ``count`` knots
            spacing *= (fullness * np.prod(sides / spacing + 2) / count) ** (1 / d)
        spacing = max(spacing, constants.MIN_KNOT_SPACING * grid.spacing * stretch.max())
        self._knots = Grid.around(region, spacing, np.ceil(sides / spacing - 1e-6) + 2)
        self._is_free = (
            polygon.distance_outside(region, self._knots.nodes) < constants.KNOT_MARGIN * spacing
        )
        self.count = int(self._is_free.sum())
        nearest = ndimage.distance_transform_edt(
            ~self._is_free, return_distances=False, return_indices=True
        )
        self._coefficient_of_knot = (self._is_free.cumsum() - 1).reshape(self._knots.shape)[
            *nearest
        ]
        self._axis_values = [
            _spline_values(knots, factor * nodes)
            for knots, factor, nodes in zip(self._knots.axes, stretch, grid.axes, strict=True)
        ]

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The sparse matrix (nodes, count) of each spline's value at each node of the grid."""
        whole = sparse.csr_array(reduce(sparse.kron, map(sparse.csr_array, self._axis_values)))
        entries = whole.data, self._coefficient_of_knot.ravel()[whole.indices], whole.indptr
        return sparse.csr_array(entries, (whole.shape[0], self.count), np.float32)

    def project(self, rays: sparse.csr_array, threads: int | None) -> sparse.csr_array:
        """Return the derivatives in ``rays`` as derivatives (r, count) by the coefficients.

        ``rays`` (r, nodes) are derivatives by a map's values, and both matrices are sparse.
        ``threads`` is how many threads share the blocks of rows, which changes no result.
        """
        matrix, starts = self.matrix, range(0, rays.shape[0], _ROWS_AT_ONCE)
        if len(starts) < 2:
            return rays @ matrix

        def project_block(k: int) -> sparse.csr_array:
            """Return the product for block ``k`` of the rows."""
            return rays[starts[k] : starts[k] + _ROWS_AT_ONCE] @ matrix

        return sparse.vstack(list(map_in_threads(project_block, len(starts), threads)), "csr")

    def maps(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the maps (c, ...) on the grid that c sets of ``coefficients`` (count, c) draw."""
        return multiply_along_axes(self._axis_values, coefficients.T[:, self._coefficient_of_knot])

    def coefficients_of(self, field: np.ndarray) -> np.ndarray:
        """Return spline coefficients (count,) that nearly reproduce ``field``, a map on the grid.

        They are its values at the knots.
        """
        return self._grid.sample(field, self._knots.nodes[self._is_free] / self._stretch)

    def prior(
        self,
        edge_map: np.ndarray | None,
        flat_slope: float,
        smoothing_length: float,
        span: float,
        for_spread: bool = False,
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Return a sparse R and weights w, such that R' diag(w) R is the prior's precision.

        The penalty on a picture u is ∫ s (|∇u|² + (smoothing_length Δu)²) + (u /
        correlation_length)², with lengths in spans. The stiffness s is 1 for a smooth picture.

        Args:
            edge_map: a map whose steep places lower s, as in total variation, so that an edge which
                has been drawn can grow sharper. With None, s is 1 everywhere.
            flat_slope: the slope, per span, below which a place is no edge.
            smoothing_length: in spans, the length below which the picture is kept smooth.
            span: the scan's length scale, about a ring's radius, in the grid's units.
            for_spread: whether s falls further at edges, as the curvature of the true prior does.
        """
        slopes, _ = self._differences
        cell = self._knots.spacing / span / self._stretch.max()
        stiffness = np.ones(self.count)
        if edge_map is not None:
            at_knots = self._grid.sample(edge_map, self._knots.nodes / self._stretch)
            steepness = ndimage.gaussian_gradient_magnitude(at_knots, constants.EDGE_BLUR_KNOTS)
            stiffness = _stiffness(steepness[self._is_free], flat_slope * cell, for_spread)
        weights = np.r_[
            abs(slopes) @ stiffness / 2,
            stiffness * (smoothing_length / cell) ** 2,
            np.full(self.count, (cell / constants.CORRELATION_LENGTH) ** 2),
        ]
        return self._regulariser, weights * cell ** (len(self._knots.shape) - 2)

    @cached_property
    def _regulariser(self) -> sparse.csr_array:
        """The sparse operator that stacks first differences, the Laplacian and the identity."""
        return sparse.vstack([*self._differences, sparse.eye_array(self.count)], "csr")

    @cached_property
    def _differences(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The sparse operators for first differences between neighbouring knots, and Laplacians."""
        neighbours = []
        for axis in range(self._is_free.ndim):
            is_free = np.moveaxis(self._is_free, axis, 0)
            index = np.moveaxis(self._coefficient_of_knot, axis, 0)
            both = is_free[1:] & is_free[:-1]
            neighbours.append(np.column_stack([index[:-1][both], index[1:][both]]))
        ends = np.vstack(neighbours)
        entries = np.tile([-1.0, 1.0], len(ends)), ends.ravel(), 2 * np.arange(len(ends) + 1)
        slopes = sparse.csr_array(entries, (len(ends), self.count))
        return slopes, sparse.csr_array(slopes.T @ slopes)


def _stiffness(slopes: np.ndarray, flat_slope: float, for_spread: bool) -> np.ndarray:
    """Return a smoothing weight for each knot, which falls as the picture's ``slopes`` there rise.

    The weights are scaled to leave the picture's own penalty as it is. Slopes below ``flat_slope``
    count as flat. With ``for_spread``, the weights fall further at steep places.
    """
    if not slopes.max() > 1e-9:
        return np.ones_like(slopes)
    weights = (
        np.hypot(slopes, max(constants.FLAT_SLOPE_SHARE * slopes.mean(), flat_slope))
        ** -constants.EDGE_EXPONENT
    )
    weights *= np.sum(slopes**2) / np.sum(weights * slopes**2)
    if for_spread:
        weights /= 1 + (slopes / max(slopes.mean(), flat_slope)) ** 2
    return weights


def _spline_values(knots: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the values (n, k) at ``nodes`` (n,) of quadratic B-splines on even ``knots`` (k,).

    Nodes and knots are positions along one axis. Past the end knots, the end values extend outward.
    """
    spacing = knots[1] - knots[0]
    within = nodes.clip(knots[0] + spacing / 2, knots[-1] - spacing / 2)
    apart = abs(within[:, None] - knots) / spacing
    return np.where(apart < 0.5, 0.75 - apart**2, (1.5 - apart).clip(0) ** 2 / 2)
