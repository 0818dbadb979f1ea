"""Groups of weights beside the picture's, each of a size that the picks decide.

A term acts on the times directly, as the sensors' delays do, or draws maps, as layers do.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ringtomo.inversion import constants
from ringtomo.inversion.forward import Forward
from ringtomo.physics.measurement import Measurement, sample


@dataclass(frozen=True, eq=False)
class Term:
    """A group of w weights, which are independent and of one size beforehand.

    Attributes:
        there, back: (n, w) what each weight adds to each pair's pick, in its two directions.
        maps: (w, ...) what each adds to the log slowness, if the term draws anything.
        has_tails: whether one weight may be far larger than the rest.
        size: that of the weights, if it is known and so is not to be tuned.
    """

    there: sparse.csr_array
    back: sparse.csr_array
    maps: np.ndarray | None = None
    has_tails: bool = True
    size: float | None = None

    @property
    def count(self) -> int:
        return self.there.shape[1]


class Terms:
    """Several terms by name, whose w weights stand in one vector.

    Attributes:
        there, back: (n, w) those of `Term`, side by side.
        places: each term's slice of the vector.
    """

    def __init__(self, terms: dict[str, Term], n_pairs: int) -> None:
        self.by_name, nothing = terms, sparse.csr_array((n_pairs, 0))
        self.there = sparse.hstack([nothing, *(term.there for term in terms.values())], "csr")
        self.back = sparse.hstack([nothing, *(term.back for term in terms.values())], "csr")
        ends = np.cumsum([0, *(term.count for term in terms.values())])
        self.count = int(ends[-1])
        self.places = {name: slice(*ends[k : k + 2]) for k, name in enumerate(terms)}
        self._maps = {name: term.maps for name, term in terms.items() if term.maps is not None}

    def times(self, weights: np.ndarray) -> np.ndarray:
        """Give what weights (w,) add to the picks (2, n) directly."""
        return np.array([self.there @ weights, self.back @ weights])

    def maps(self, weights: np.ndarray) -> np.ndarray | float:
        """Give the maps (c, ...) that c sets of weights (w, c) draw."""
        parts = (np.tensordot(weights[self.places[k]].T, maps, 1) for k, maps in self._maps.items())
        return sum(parts, 0.0)

    def along(self, rays: sparse.csr_array, **others: sparse.csr_array) -> sparse.csr_array:
        """Give what each weight adds (r, w) to r rays (r, nodes) by the map that it draws.

        A term that is named among the ``others`` takes its rays from there.
        """
        effects = np.zeros((rays.shape[0], self.count), np.float32) if self._maps else None
        if effects is None:
            return sparse.csr_array((rays.shape[0], self.count))
        for name, maps in self._maps.items():
            effects[:, self.places[name]] = others.get(name, rays) @ maps.reshape(len(maps), -1).T
        return sparse.csr_array(effects)


def sensor_delays(measurement: Measurement) -> Term:
    """What each sensor adds to its picks, as source and as receiver alike."""
    first, second = (_selecting(end, len(measurement.sensors)) for end in measurement.pairs)
    return Term(first + second, first + second)


def shot_delays(measurement: Measurement, are_free: bool) -> Term:
    """What each sensor adds as a source. If they ``are_free``, no shot's time zero is known."""
    first, second = (_selecting(end, len(measurement.sensors)) for end in measurement.pairs)
    return Term(first, second, size=measurement.typical_time if are_free else None)


def along_the_tubes(forward: Forward) -> Term:
    """What is the same from the head of a shaft to its toe.

    That is a sleeve of other concrete round any tube, and a delay for any pair of tubes, since they
    are never quite where they were noted.
    """
    measurement, tubes = forward.measurement, forward.measurement.tubes
    assert tubes is not None
    centres = [measurement.sensors[tubes == tube, :2].mean(axis=0) for tube in np.unique(tubes)]
    distances = [np.linalg.norm(forward.grid.nodes[..., :2] - at, axis=-1) for at in centres]
    # Scaled so that every weight is about the share that it adds to a pick.
    sleeves = np.exp(-((np.array(distances) / (constants.SLEEVE * measurement.span)) ** 4))
    sleeves /= constants.SLEEVE
    ends = np.sort(tubes[np.array(measurement.pairs)], axis=0)
    kinds = np.unique(ends, axis=1, return_inverse=True)[1].ravel()
    delays = measurement.typical_time * _selecting(
        len(sleeves) + kinds, len(sleeves) + kinds.max() + 1
    )
    maps = np.zeros((delays.shape[1], *forward.grid.shape), np.float32)
    maps[: len(sleeves)] = sleeves
    return Term(delays, delays, maps)


def layers(forward: Forward, anomalies: np.ndarray, precisions: np.ndarray) -> Term:
    """Flat layers, at the dip that best explains the pairs' anomalies (n,) along straight rays.

    A few boreholes leave most of the rock between them unseen, and layers carry across it.
    """
    measurement, among = forward.measurement, sample(len(anomalies), constants.SAMPLED_PAIRS)
    ends = measurement.sensors[np.array(measurement.pairs)[:, among]]
    lengths, root = np.linalg.norm(ends[0] - ends[1], axis=1), np.sqrt(precisions[among])
    data = root * anomalies[among]

    def explained(normals: np.ndarray) -> np.ndarray:
        """For normals (c, d), the sum of squares that the best coarse stack accounts for."""
        heights = np.moveaxis(ends @ normals.T, -1, 1).astype(np.float32)  # (2, c, pairs)
        heights -= heights.min(axis=(0, 2), keepdims=True)
        heights /= heights.max(axis=(0, 2), keepdims=True)
        waves = np.arange(constants.LAYER_WAVES // 2, dtype=np.float32)
        middles, halves = heights.mean(axis=0)[..., None], (heights[1] - heights[0])[..., None] / 2
        # The mean of a cosine along a line, in closed form.
        design = np.cos(np.pi * waves * middles) * np.sinc(waves * halves)
        design = design.astype(float) * (root * lengths)[:, None]
        gram, given = design.mT @ design, data @ design
        gram += 1e-3 * gram[:, :1, :1] * np.eye(len(waves)) / len(waves)
        return np.vecdot(given, np.linalg.solve(gram, given[..., None])[..., 0])

    d, rng = ends.shape[-1], np.random.default_rng(0)
    normal = np.eye(d)[-1]
    spreads, count = constants.DIP_SEARCH
    for spread in spreads:
        normals = normal + spread * rng.standard_normal((count, d))
        normals = np.vstack([normal, normals / np.linalg.norm(normals, axis=1, keepdims=True)])
        normal = normals[explained(normals).argmax()]

    heights = forward.grid.nodes @ normal
    heights -= heights.min()
    waves = np.pi * np.arange(1, constants.LAYER_WAVES + 1) / heights.max()
    waves = waves[waves * forward.grid.spacing < 2]
    variances = 1 / (1 + (waves * constants.LAYER_THICKNESS * measurement.span) ** 2)
    maps = np.cos(np.multiply.outer(heights, waves)) * np.sqrt(2 * variances / variances.sum())
    nothing = sparse.csr_array((measurement.n_pairs, len(waves)))
    return Term(nothing, nothing, np.moveaxis(maps, -1, 0).astype(np.float32), has_tails=False)


def _selecting(indices: np.ndarray, count: int) -> sparse.csr_array:
    """The matrix (n, count) that picks these of ``count`` values."""
    return sparse.eye_array(count, format="csr")[indices]
