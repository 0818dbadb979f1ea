"""The robust likelihood: how much each pick counts, by how far it lies from its prediction."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from ringtomo.inversion import constants
from ringtomo.physics.measurement import Measurement, sample


@dataclass(frozen=True, eq=False)
class WeightedPicks:
    """The picks of n pairs, there and back, beside what a fit predicts. No pick is ever changed.

    The two directions share the errors of position and of the model, so they are not two
    independent data. Their weighted mean is one datum, and their difference is another, which only
    the shots' delays can explain.

    Attributes:
        residuals: (2, n) the picks less their predictions; NaN where there is no pick.
        errors: (2, n) their standard errors up to a common factor; inf where there is no pick.
        scores: (2, n) how many standard deviations each lies from what the others predict.
    """

    residuals: np.ndarray
    errors: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(
        cls, measurement: Measurement, residuals: np.ndarray, errors: np.ndarray, scores: np.ndarray
    ) -> Self:
        """Judge a measurement's picks by their own scores (2, n), and by their sensors'.

        A pick is no better than the typical one of either sensor, since a sensor that gives
        nonsense is now and then right by luck. Where no rays cross, no pick can contradict another,
        and so none is an outlier.
        """
        if not measurement.rays_cross:
            return cls(residuals, errors, 0 * scores)
        ends, sizes = np.array(measurement.pairs), abs(scores)
        better = np.fmin(*sizes)
        typical = ndimage.median(np.tile(better, 2), ends.ravel(), np.arange(ends.max() + 1))
        typical = np.where(np.bincount(ends.ravel()) > 2, typical, 0)
        return cls(residuals, errors, np.maximum(sizes, typical[ends].max(axis=0)))

    @cached_property
    def weights(self) -> np.ndarray:
        """Each pick's robust weight (2, n), from 1 down to nearly 0; 0 where there is no pick."""
        return np.nan_to_num(1 / (1 + (self.scores.clip(-1e3, 1e3) / constants.HALF_WEIGHT) ** 4))

    @property
    def rejected(self) -> np.ndarray:
        """Whether each pick (2, n) lies too far off to count."""
        return abs(self.scores) > constants.REJECTION

    @cached_property
    def shares(self) -> np.ndarray:
        """Each direction's share (2, n) in its pair's mean."""
        precisions = self.weights / self.errors**2
        return precisions / precisions.sum(axis=0)

    @cached_property
    def means(self) -> np.ndarray:
        """Each pair's mean residual (n,)."""
        return np.nansum(self.shares * self.residuals, axis=0)

    @cached_property
    def mean_precisions(self) -> np.ndarray:
        """One over the variance (n,) of each mean, up to the common factor."""
        return np.max(self.weights / self.errors**2, axis=0)

    @cached_property
    def gaps(self) -> np.ndarray:
        """The residual there less the one back (n,); 0 for a pair that was picked one way."""
        return np.nan_to_num(self.residuals[0] - self.residuals[1])

    @cached_property
    def gap_precisions(self) -> np.ndarray:
        """One over the variance (n,) of each gap, up to a factor of their own."""
        return self.weights.min(axis=0) / np.sum(self.errors**2, axis=0)


def shared_size(measurement: Measurement, residuals: np.ndarray) -> float:
    """Give the RMS of the part of residuals (2, n) that each pair shares with those beside it.

    A flaw delays neighbouring pairs alike, however few they are, and wild picks come singly.
    """
    table = np.full(measurement.table.shape, np.nan)
    table[measurement.pairs] = table.T[measurement.pairs] = np.fmin(*abs(residuals))
    among = sample(measurement.n_pairs, constants.SAMPLED_PAIRS)
    first, second = measurement.nearest[np.array(measurement.pairs)[:, among]]
    beside = table[first[:, :, None], second[:, None]].reshape(len(among), -1)
    shared = np.ma.median(np.ma.masked_invalid(beside), axis=1)
    return float(np.sqrt(np.mean(shared**2)))
