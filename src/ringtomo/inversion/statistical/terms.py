"""The linear terms: groups of coefficients beside the splines', each with a scale of its own.

A term acts on the times directly, as statics do, or adds maps to the picture, as layers do.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ringtomo.inversion import constants
from ringtomo.inversion.forward import ForwardOperator
from ringtomo.physics.measurement import Measurement, fixed_subsample


@dataclass(frozen=True, eq=False)
class LinearTerm:
    """A group of w coefficients whose priors are independent and of one scale.

    Attributes:
        there, back: (n, w) what each coefficient adds to each pair's pick, in its two directions.
        maps: (w, ...) what each coefficient adds to the log slowness, if the term draws anything.
        has_heavy_tails: whether one coefficient may be far larger than the rest.
        fixed_scale: the coefficients' prior standard deviation, if it is not to be tuned.
    """

    there: sparse.csr_array
    back: sparse.csr_array
    maps: np.ndarray | None = None
    has_heavy_tails: bool = True
    fixed_scale: float | None = None

    @property
    def count(self) -> int:
        """The number of the term's coefficients."""
        return self.there.shape[1]


class LinearTerms:
    """Several linear terms by name, whose w coefficients stand in one vector.

    Attributes:
        there, back: (n, w) the terms' matrices of those names, side by side.
        slices: each term's slice of the vector.
    """

    def __init__(self, terms: dict[str, LinearTerm], n_pairs: int) -> None:
        self.by_name = terms
        nothing = sparse.csr_array((n_pairs, 0))
        self.there = sparse.hstack([nothing, *(term.there for term in terms.values())], "csr")
        self.back = sparse.hstack([nothing, *(term.back for term in terms.values())], "csr")
        ends = np.cumsum([0, *(term.count for term in terms.values())])
        self.count = int(ends[-1])
        self.slices = {name: slice(*ends[k : k + 2]) for k, name in enumerate(terms)}
        self._maps = {name: term.maps for name, term in terms.items() if term.maps is not None}

    def times(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the delays (2, n) that ``coefficients`` (w,) add to n pairs, there and back."""
        return np.array([self.there @ coefficients, self.back @ coefficients])

    def maps(self, coefficients: np.ndarray) -> np.ndarray | float:
        """Return the log slowness (c, ...) that c sets of ``coefficients`` (w, c) add.

        The result is the number 0 if no term has maps.
        """
        total: np.ndarray | float = 0.0
        for name, maps in self._maps.items():
            total = total + np.tensordot(coefficients[self.slices[name]].T, maps, 1)
        return total

    def map_jacobian(
        self, rays: sparse.csr_array, rays_by_term: dict[str, sparse.csr_array]
    ) -> sparse.csr_array:
        """Return the derivative (r, w) of r rays' times by each coefficient, through its map.

        Args:
            rays: (r, nodes) the time that each ray spends at each node.
            rays_by_term: other rays to use for the terms that it names.
        """
        shape = rays.shape[0], self.count
        if not self._maps:
            return sparse.csr_array(shape)
        jacobian = np.zeros(shape, np.float32)
        for name, maps in self._maps.items():
            term_rays = rays_by_term.get(name, rays)
            jacobian[:, self.slices[name]] = term_rays @ maps.reshape(len(maps), -1).T
        return sparse.csr_array(jacobian)


def sensor_statics(measurement: Measurement) -> LinearTerm:
    """Return a `LinearTerm` whose unknowns are the own delays of a ``measurement``'s sensors.

    Each is added to the sensor's picks as source and as receiver alike.
    """
    first, second = (_selection_matrix(end, len(measurement.sensors)) for end in measurement.pairs)
    return LinearTerm(first + second, first + second)


def shot_statics(measurement: Measurement, are_free: bool) -> LinearTerm:
    """Return a `LinearTerm` whose unknowns are a ``measurement``'s sensors' delays as sources.

    ``are_free`` says that no shot's time zero is known, so that the delays' prior is wide and
    fixed.
    """
    first, second = (_selection_matrix(end, len(measurement.sensors)) for end in measurement.pairs)
    return LinearTerm(first, second, fixed_scale=measurement.typical_time if are_free else None)


def tube_term(forward: ForwardOperator) -> LinearTerm:
    """Return a `LinearTerm` of the unknowns that are the same from a shaft's head to its toe.

    They are a sleeve of different concrete round each tube, and a delay for each pair of tubes,
    since they are never quite where they were noted. ``forward`` is the forward operator, which
    holds the measurement and the grid.
    """
    measurement, tubes = forward.measurement, forward.measurement.tubes
    assert tubes is not None
    centres = [measurement.sensors[tubes == tube, :2].mean(axis=0) for tube in np.unique(tubes)]
    distances = [np.linalg.norm(forward.grid.nodes[..., :2] - xy, axis=-1) for xy in centres]
    # Scaled so that every coefficient is about the share that it adds to a pick.
    sleeves = np.exp(-((np.array(distances) / (constants.SLEEVE_RADIUS * measurement.span)) ** 4))
    sleeves /= constants.SLEEVE_RADIUS

    ends = np.sort(tubes[np.array(measurement.pairs)], axis=0)
    tube_pair_of_pick = np.unique(ends, axis=1, return_inverse=True)[1].ravel()
    count = len(sleeves) + tube_pair_of_pick.max() + 1  # the sleeves come first
    delays = measurement.typical_time * _selection_matrix(len(sleeves) + tube_pair_of_pick, count)
    maps = np.zeros((count, *forward.grid.shape), np.float32)
    maps[: len(sleeves)] = sleeves
    return LinearTerm(delays, delays, maps)


def layer_term(
    forward: ForwardOperator, anomalies: np.ndarray, precisions: np.ndarray
) -> LinearTerm:
    """Return a `LinearTerm` whose unknowns draw flat layers, at the dip that best fits the picks.

    A few boreholes leave most of the rock between them unseen, and layers carry across it.

    Args:
        forward: the forward operator, which holds the measurement and the grid.
        anomalies: (n,) each pair's time, less that of a uniform medium.
        precisions: (n,) one over their variances.
    """
    measurement = forward.measurement
    heights = forward.grid.nodes @ _find_layer_normal(measurement, anomalies, precisions)
    heights -= heights.min()
    wavenumbers = np.pi * np.arange(1, constants.LAYER_COSINES + 1) / heights.max()
    wavenumbers = wavenumbers[wavenumbers * forward.grid.spacing < 2]  # those the grid can hold
    variances = 1 / (1 + (wavenumbers * constants.LAYER_CORRELATION_LENGTH * measurement.span) ** 2)
    amplitudes = np.sqrt(2 * variances / variances.sum())
    maps = np.cos(np.multiply.outer(heights, wavenumbers)) * amplitudes
    maps = np.moveaxis(maps, -1, 0).astype(np.float32)
    no_statics = sparse.csr_array((measurement.n_pairs, len(wavenumbers)))
    return LinearTerm(no_statics, no_statics, maps, has_heavy_tails=False)


def _find_layer_normal(
    measurement: Measurement, anomalies: np.ndarray, precisions: np.ndarray
) -> np.ndarray:
    """Return the unit normal (d,) of the flat layers that best explain a measurement's picks.

    The rays are taken to be straight, and the search is random with a fixed seed.

    Args:
        measurement: gives the sensors and the n pairs.
        anomalies: (n,) each pair's time, less that of a uniform medium.
        precisions: (n,) one over their variances.
    """
    subset = fixed_subsample(len(anomalies), constants.SAMPLED_PAIRS)
    ends = measurement.sensors[np.array(measurement.pairs)[:, subset]]
    lengths = np.linalg.norm(ends[0] - ends[1], axis=1)
    root_precisions = np.sqrt(precisions[subset])
    data = root_precisions * anomalies[subset]

    def explained_squares(normals: np.ndarray) -> np.ndarray:
        """Return the sum of squares (c,) that coarse layers explain, for ``normals`` (c, d)."""
        heights = np.moveaxis(ends @ normals.T, -1, 1).astype(np.float32)  # (2, c, pairs)
        heights -= heights.min(axis=(0, 2), keepdims=True)
        heights /= heights.max(axis=(0, 2), keepdims=True)
        orders = np.arange(constants.LAYER_COSINES // 2, dtype=np.float32)
        middles = heights.mean(axis=0)[..., None]
        half_rises = (heights[1] - heights[0])[..., None] / 2
        # The mean of a cosine along a line, in closed form.
        design = np.cos(np.pi * orders * middles) * np.sinc(orders * half_rises)
        design = design.astype(float) * (root_precisions * lengths)[:, None]
        gram = design.mT @ design
        gram += 1e-3 * gram[:, :1, :1] * np.eye(len(orders)) / len(orders)
        projected = data @ design
        return np.vecdot(projected, np.linalg.solve(gram, projected[..., None])[..., 0])

    d = ends.shape[-1]
    rng = np.random.default_rng(0)
    normal = np.eye(d)[-1]
    spreads, count = constants.DIP_SEARCH
    for spread in spreads:
        normals = normal + spread * rng.standard_normal((count, d))
        normals = np.vstack([normal, normals / np.linalg.norm(normals, axis=1, keepdims=True)])
        normal = normals[explained_squares(normals).argmax()]
    return normal


def _selection_matrix(indices: np.ndarray, count: int) -> sparse.csr_array:
    """Return the sparse matrix (n, count) that selects ``indices`` (n,) from ``count`` values."""
    return sparse.eye_array(count, format="csr")[indices]
