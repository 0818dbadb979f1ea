"""The picture as a sum of quadratic B-splines, and the prior on their weights."""

from functools import cached_property, reduce

import numpy as np
from scipy import ndimage, sparse

from ringtomo.inversion import constants
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid, along_axes


class Splines:
    """About ``count`` splines on an even lattice over a region (v, d), read on a grid's nodes.

    A knot that lies well outside the region takes the weight of the nearest one that does not.

    Args:
        stretch: (d,) how many times finer the picture is to be along each axis.

    Attributes:
        count: how many weights there are.
    """

    def __init__(self, region: np.ndarray, grid: Grid, count: float, stretch: np.ndarray) -> None:
        self._grid, self._stretch, region = grid, stretch, region * stretch
        sides, d = np.ptp(region, axis=0), region.shape[1]
        # A margin of about a knot goes round the region, which in a slender one is most of them.
        fullness, spacing = polygon.size(region) / sides.prod(), sides.max()
        for _ in range(20):
            spacing *= (fullness * np.prod(sides / spacing + 2) / count) ** (1 / d)
        spacing = max(spacing, constants.FINEST_KNOTS * grid.spacing * stretch.max())
        self._knots = Grid.around(region, spacing, np.ceil(sides / spacing - 1e-6) + 2)
        self._is_free = (
            polygon.distance_outside(region, self._knots.nodes) < constants.KNOT_MARGIN * spacing
        )
        self.count = int(self._is_free.sum())
        nearest = ndimage.distance_transform_edt(~self._is_free, None, False, True)
        self._weight_of_knot = (self._is_free.cumsum() - 1).reshape(self._knots.shape)[*nearest]
        self._along = [
            _values(knots, factor * nodes)
            for knots, factor, nodes in zip(self._knots.axes, stretch, grid.axes, strict=True)
        ]

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """Each spline's value at each node (nodes, count)."""
        whole = sparse.csr_array(reduce(sparse.kron, map(sparse.csr_array, self._along)))
        entries = whole.data, self._weight_of_knot.ravel()[whole.indices], whole.indptr
        return sparse.csr_array(entries, (whole.shape[0], self.count), np.float32)

    def maps(self, weights: np.ndarray) -> np.ndarray:
        """Turn c sets of weights (count, c) into maps (c, ...) on the grid."""
        return along_axes(self._along, weights.T[:, self._weight_of_knot])

    def weights(self, field: np.ndarray) -> np.ndarray:
        """Give weights (count,) that draw nearly this map."""
        return self._grid.sample(field, self._knots.nodes[self._is_free] / self._stretch)

    def prior(
        self,
        edges_of: np.ndarray | None,
        faint: float,
        detail: float,
        span: float,
        for_spread: bool = False,
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Give rows R and their weights w, such that R' diag(w) R is the prior's precision.

        It is that of ∫ s (|∇u|² + (detail Δu)²) + (u / reach)², with lengths in spans. The
        stiffness s is 1 for a smooth picture. It falls where the map ``edges_of`` is steep, as it
        does in total variation, so that an edge which has been drawn can grow sharper. A slope
        under ``faint`` is no edge. With ``for_spread``, s falls further, as the curvature of the
        true prior does.
        """
        slopes, _ = self._differences
        cell, stiffness = self._knots.spacing / span / self._stretch.max(), np.ones(self.count)
        if edges_of is not None:
            at_knots = self._grid.sample(edges_of, self._knots.nodes / self._stretch)
            steepness = ndimage.gaussian_gradient_magnitude(at_knots, constants.EDGE_BLUR)
            stiffness = _stiffness(steepness[self._is_free], faint * cell, for_spread)
        weights = np.r_[
            abs(slopes) @ stiffness / 2,
            stiffness * (detail / cell) ** 2,
            np.full(self.count, (cell / constants.REACH) ** 2),
        ]
        return self._rows, weights * cell ** (len(self._knots.shape) - 2)

    @cached_property
    def _rows(self) -> sparse.csr_array:
        return sparse.vstack([*self._differences, sparse.eye_array(self.count)], "csr")

    @cached_property
    def _differences(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The first differences between neighbouring weights, and their Laplacian."""
        neighbours = []
        for axis in range(self._is_free.ndim):
            is_free, index = (
                np.moveaxis(a, axis, 0) for a in (self._is_free, self._weight_of_knot)
            )
            both = is_free[1:] & is_free[:-1]
            neighbours.append(np.column_stack([index[:-1][both], index[1:][both]]))
        ends = np.vstack(neighbours)
        entries = np.tile([-1.0, 1.0], len(ends)), ends.ravel(), 2 * np.arange(len(ends) + 1)
        slopes = sparse.csr_array(entries, (len(ends), self.count))
        return slopes, sparse.csr_array(slopes.T @ slopes)


def _stiffness(slopes: np.ndarray, faint: float, for_spread: bool) -> np.ndarray:
    """Weights that fall with the slope, and leave the picture's own penalty as it is."""
    if not slopes.max() > 1e-9:
        return np.ones_like(slopes)
    weights = np.hypot(slopes, max(constants.FLAT * slopes.mean(), faint)) ** -constants.SHARPNESS
    weights *= np.sum(slopes**2) / np.sum(weights * slopes**2)
    if for_spread:
        weights /= 1 + (slopes / max(slopes.mean(), faint)) ** 2
    return weights


def _values(knots: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The values (nodes, knots) of splines centred on even knots. The end values extend outward."""
    spacing = knots[1] - knots[0]
    within = nodes.clip(knots[0] + spacing / 2, knots[-1] - spacing / 2)
    apart = abs(within[:, None] - knots) / spacing
    return np.where(apart < 0.5, 0.75 - apart**2, (1.5 - apart).clip(0) ** 2 / 2)
