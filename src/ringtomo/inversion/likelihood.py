"""The robust likelihood: how much each pick counts, by how far it lies from its prediction."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from ringtomo.inversion import constants
from ringtomo.physics.measurement import Measurement, fixed_subsample


@dataclass(frozen=True, eq=False)
class WeightedPicks:
    """The residuals and robust weights of n pairs' picks, there and back. No pick is ever changed.

    The two directions share the errors of position and of the model, so they are not two
    independent data. Their weighted mean is one datum, and their difference, the *gap*, is another,
    which only the shots' delays can explain.

    Attributes:
        residuals: (2, n) the picks less their predictions; NaN where there is no pick.
        errors: (2, n) the picks' standard errors up to a common factor; inf where there is no pick.
        scores: (2, n) how many standard deviations each pick lies from what the others predict.
    """

    residuals: np.ndarray
    errors: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(
        cls, measurement: Measurement, residuals: np.ndarray, errors: np.ndarray, scores: np.ndarray
    ) -> Self:
        """Return `WeightedPicks`, which weigh each pick by its z-score to discount outliers.

        A sensor that gives nonsense is now and then right by luck, so each score is raised to the
        median one of either sensor. Where no rays cross, no pick can contradict another, and so
        none is an outlier.

        Args:
            measurement: gives the n pairs of sensors.
            residuals: (2, n) the picks less their predictions, in each pair's two directions.
            errors: (2, n) the picks' standard errors, up to a common factor.
            scores: (2, n) how many standard deviations each pick lies from its prediction.
        """
        if not measurement.rays_cross:
            return cls(residuals, errors, 0 * scores)  # which keeps the NaN where there is no pick
        ends = np.array(measurement.pairs)
        magnitudes = abs(scores)
        pair_scores = np.fmin(*magnitudes)
        sensor_scores = ndimage.median(
            np.tile(pair_scores, 2), ends.ravel(), np.arange(ends.max() + 1)
        )
        sensor_scores = np.where(np.bincount(ends.ravel()) > 2, sensor_scores, 0)
        return cls(residuals, errors, np.maximum(magnitudes, sensor_scores[ends].max(axis=0)))

    @cached_property
    def weights(self) -> np.ndarray:
        """The robust weight (2, n), from 0 to 1, of each pair's picks there and back; 0 if none."""
        return np.nan_to_num(
            1 / (1 + (self.scores.clip(-1e3, 1e3) / constants.HALF_WEIGHT_SIGMAS) ** 4)
        )

    @property
    def pair_weights(self) -> np.ndarray:
        """Each pair's robust weight (n,), which is that of its better pick."""
        return self.weights.max(axis=0)

    @property
    def rejected(self) -> np.ndarray:
        """A mask (2, n) of each pair's picks, there and back, that lie too far off to count."""
        return abs(self.scores) > constants.REJECTION_SIGMAS

    @cached_property
    def direction_shares(self) -> np.ndarray:
        """The share (2, n) that each of a pair's two directions has in the pair's mean pick."""
        precisions = self.weights / self.errors**2
        return precisions / precisions.sum(axis=0)

    def pair_means(self, values: np.ndarray) -> np.ndarray:
        """Return each pair's weighted mean (n,) of the ``values`` (2, n) for its two directions."""
        return np.nansum(self.direction_shares * values, axis=0)

    @cached_property
    def mean_residuals(self) -> np.ndarray:
        """Each pair's weighted mean residual (n,)."""
        return self.pair_means(self.residuals)

    @cached_property
    def mean_precisions(self) -> np.ndarray:
        """One over the variance (n,) of each pair's mean, up to the errors' common factor."""
        return np.max(self.weights / self.errors**2, axis=0)

    @cached_property
    def gaps(self) -> np.ndarray:
        """Each pair's residual there less its residual back (n,); 0 if it was picked one way."""
        return np.nan_to_num(self.residuals[0] - self.residuals[1])

    @cached_property
    def gap_precisions(self) -> np.ndarray:
        """One over the variance (n,) of each pair's time there less back, up to a common factor."""
        return self.weights.min(axis=0) / np.sum(self.errors**2, axis=0)


def coherent_rms(measurement: Measurement, residuals: np.ndarray) -> float:
    """Return the RMS of the part of the residuals that a ``measurement``'s nearby pairs share.

    ``residuals`` (2, n) are for the two directions of each pair. A flaw delays neighbouring pairs
    alike, however few they are, and outliers come singly.
    """
    table = np.full(measurement.table.shape, np.nan)
    table[measurement.pairs] = table.T[measurement.pairs] = np.fmin(*abs(residuals))
    subset = fixed_subsample(measurement.n_pairs, constants.SAMPLED_PAIRS)
    first, second = measurement.nearest[np.array(measurement.pairs)[:, subset]]
    neighbours = table[first[:, :, None], second[:, None]].reshape(len(subset), -1)
    shared = np.ma.median(np.ma.masked_invalid(neighbours), axis=1)
    return float(np.sqrt(np.mean(shared**2)))
