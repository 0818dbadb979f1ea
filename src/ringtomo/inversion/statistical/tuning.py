"""The tuner: MacKay's updates of the noise and of the priors' sizes, which climb the evidence.

Each variance becomes a sum of squares over the count of numbers that the picks resolve in it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.likelihood import WeightedPicks
from ringtomo.inversion.statistical.posterior import LinearProblem
from ringtomo.inversion.statistical.terms import Term, Terms


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """The sizes of the noise and of the unknowns.

    Attributes:
        noise: the standard deviation of a pair's mean pick.
        gap_noise: that of one pick, as far as it shows between a pair's two directions.
        picture: the scale of the picture's prior.
        variances: (w,) those of the terms' weights.
        resolved: how many independent numbers the picks resolve in the picture.
    """

    noise: float
    gap_noise: float
    picture: float
    variances: np.ndarray
    resolved: float

    @classmethod
    def first(cls, scatter: float, travel: float, terms: Terms, n_pairs: int) -> Self:
        """Start from the picks' scatter about one speed, and the typical time of ``travel``."""
        variances = np.zeros(terms.count)
        for name, term in terms.by_name.items():
            size = constants.FIRST_TERMS * scatter
            if term.maps is not None:
                size *= constants.FIRST_PICTURE / travel
            variances[terms.places[name]] = (term.size or size) ** 2
        noise = constants.FIRST_NOISE * scatter
        return cls(
            noise, noise, constants.FIRST_PICTURE * scatter / travel, variances, 3 * n_pairs**0.5
        )


def update(
    sizes: Hyperparameters,
    terms: Terms,
    travel: float,
    problem: LinearProblem,
    weights: np.ndarray,
    *,
    squares: np.ndarray,
    counts: np.ndarray,
    leverages: np.ndarray,
    in_terms: np.ndarray,
) -> Hyperparameters:
    """Update the sizes, given the weights (p,) that solve a linear problem.

    Args:
        travel: the typical pick, less its delay.
        squares: (2, r) for the pairs' means and gaps, each residual's square over its variance.
        counts: (2, r) how much each counts, since an outlier is no sign of low noise.
        leverages: (2, r) the share of each that the fit has spent on itself.
        in_terms: (w,) the share of each term's variance that the picks have taken away.
    """
    total = counts.sum(axis=1)
    left = np.maximum(total - leverages.sum(axis=1), constants.LEAST_FREEDOM * total).clip(0.5)
    noises = np.sqrt(squares.sum(axis=1) / left) * [sizes.noise, sizes.gap_noise]
    noise, gap_noise = noises.clip(constants.LEAST_NOISE * travel).tolist()

    own, of_terms = np.split(weights, [problem.rows.shape[1]])
    in_terms, variances = in_terms.clip(0), sizes.variances.copy()
    for name, term in terms.by_name.items():
        least = constants.LEAST_TERM * noise / (1 if term.maps is None else travel)
        at = terms.places[name]
        variances[at] = _term_variances(term, of_terms[at], variances[at], in_terms[at], least)

    resolved = max(leverages.sum() - in_terms.sum(), 0.01)
    penalty = problem.row_weights @ (problem.rows @ own) ** 2
    picture = sizes.picture * np.sqrt(penalty / (resolved + constants.PICTURE_SHRINKAGE))
    picture = max(picture, constants.FAINTEST * noise / travel)
    return Hyperparameters(noise, gap_noise, picture, variances, resolved)


def regrown(
    picks: WeightedPicks, stated: np.ndarray, residuals: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Give the stated errors (2, n) the growth with their times (n,) that some residuals show.

    A line's times differ fifty-fold, and their errors may be anything from alike to in proportion.
    The result has the geometric mean of the picks' present errors, so the noise keeps its size.
    """
    is_picked, weights = np.isfinite(stated), picks.weights.sum(axis=0)
    lengths = np.log(times / np.median(times) + constants.ERROR_FLOOR)
    lengths = lengths - np.average(lengths, weights=weights)
    sizes = np.sum(picks.weights * np.nan_to_num(abs(residuals) / stated), axis=0)
    powers = np.linspace(0, 1, 11)
    power = powers[np.argmin(np.exp(-np.outer(powers, lengths)) @ sizes)]
    errors = stated * np.exp(power * lengths)
    return errors * np.exp(np.mean(np.log(picks.errors[is_picked] / errors[is_picked])))


def _term_variances(
    term: Term, weights: np.ndarray, before: np.ndarray, resolved: np.ndarray, least: float
) -> np.ndarray:
    """Update the variances (w,) of a term's weights.

    Args:
        before: (w,) their present variances.
        resolved: (w,) the share of each variance that the picks have taken away.
        least: the smallest size that the term may have.
    """
    common = np.sum(weights**2 / before) / (resolved.sum() + constants.SHRINKAGE)
    common = term.size**2 if term.size else max(common / np.mean(1 / before), least**2)
    if not term.has_tails:
        return np.full(term.count, common)
    return (weights**2 + constants.TAILS * common) / (resolved + constants.TAILS)
