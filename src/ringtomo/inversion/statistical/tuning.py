"""MacKay's updates of the hyperparameters, which climb the evidence.

Each variance becomes a sum of squares over the count of parameters that the picks resolve in it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.likelihood import WeightedPicks
from ringtomo.inversion.statistical.posterior import LinearProblem
from ringtomo.inversion.statistical.terms import LinearTerm, LinearTerms


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """The noise levels, and the scales of the priors.

    Attributes:
        noise: the standard deviation of a pair's mean pick.
        gap_noise: the standard deviation of one pick, as far as reciprocal picks reveal it.
        picture_scale: the scale of the picture's prior.
        term_variances: (w,) the prior variances of the linear terms' coefficients.
        n_resolved: how many independent parameters the picks resolve in the picture.
    """

    noise: float
    gap_noise: float
    picture_scale: float
    term_variances: np.ndarray
    n_resolved: float

    @classmethod
    def initial(
        cls, scatter: float, typical_traveltime: float, terms: LinearTerms, n_pairs: int
    ) -> Self:
        """Return the starting `Hyperparameters`: the noise levels, and the scales of the priors.

        Args:
            scatter: the standard deviation of the picks about one speed.
            typical_traveltime: the typical pick, less its delay.
            terms: the unknowns beside the splines, such as the sensors' delays.
            n_pairs: how many pairs have picks.
        """
        variances = np.zeros(terms.count)
        for name, term in terms.by_name.items():
            scale = constants.INITIAL_TERM_SCALE * scatter
            if term.maps is not None:  # its coefficients are log slownesses, not times
                scale *= constants.INITIAL_PICTURE_SCALE / typical_traveltime
            variances[terms.slices[name]] = (term.fixed_scale or scale) ** 2
        noise = constants.INITIAL_NOISE * scatter
        return cls(
            noise=noise,
            gap_noise=noise,
            picture_scale=constants.INITIAL_PICTURE_SCALE * scatter / typical_traveltime,
            term_variances=variances,
            n_resolved=3 * n_pairs**0.5,
        )


def update(
    last: Hyperparameters,
    terms: LinearTerms,
    typical_traveltime: float,
    problem: LinearProblem,
    coefficients: np.ndarray,
    *,
    squares: np.ndarray,
    counts: np.ndarray,
    leverages: np.ndarray,
    term_resolution: np.ndarray,
) -> Hyperparameters:
    """Return `Hyperparameters`, the noise levels and the priors' scales, updated after a step.

    Args:
        last: the hyperparameters before the step.
        terms: the unknowns beside the splines, such as the sensors' delays.
        typical_traveltime: the typical pick, less its delay.
        problem: the step's linear problem.
        coefficients: (p,) its solution.
        squares: (2, r) each residual's square over its variance, for r pairs' mean picks and for
            the differences between their two directions.
        counts: (2, r) how much each datum counts, since an outlier is no sign of low noise.
        leverages: (2, r) the share of each datum that the fit has spent on itself.
        term_resolution: (w,) the share of each term's variance that the picks have taken away.
    """
    total = counts.sum(axis=1)
    freedom = np.maximum(total - leverages.sum(axis=1), constants.MIN_FREEDOM_SHARE * total)
    noises = np.sqrt(squares.sum(axis=1) / freedom.clip(0.5)) * [last.noise, last.gap_noise]
    noise, gap_noise = noises.clip(constants.MIN_NOISE * typical_traveltime).tolist()

    of_splines, of_terms = np.split(coefficients, [problem.regulariser.shape[1]])
    term_resolution = term_resolution.clip(0)
    variances = last.term_variances.copy()
    for name, term in terms.by_name.items():
        min_scale = constants.MIN_TERM_SCALE * noise
        if term.maps is not None:  # its coefficients are log slownesses, not times
            min_scale /= typical_traveltime
        part = terms.slices[name]
        variances[part] = _update_term_variances(
            term, of_terms[part], variances[part], term_resolution[part], min_scale
        )

    n_resolved = max(leverages.sum() - term_resolution.sum(), 0.01)
    penalty = problem.regulariser_weights @ (problem.regulariser @ of_splines) ** 2
    scale = last.picture_scale * np.sqrt(penalty / (n_resolved + constants.PICTURE_SHRINKAGE))
    scale = max(scale, constants.MIN_PICTURE_SCALE * noise / typical_traveltime)
    return Hyperparameters(noise, gap_noise, scale, variances, n_resolved)


def fit_error_growth(
    picks: WeightedPicks, stated: np.ndarray, residuals: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Return the picks' errors (2, n), growing as the power of time that best fits the residuals.

    A line's times differ fifty-fold, and their errors may be anything from alike to in proportion.
    The result has the geometric mean of the picks' present errors, so the noise keeps its level.

    Args:
        picks: the present errors and robust weights.
        stated: (2, n) the relative errors that the scan gives, in the two directions of each pair.
        residuals: (2, n) the picks less their predictions.
        times: (n,) the pairs' first arrivals.
    """
    is_picked = np.isfinite(stated)
    weights = picks.weights.sum(axis=0)
    log_times = np.log(times / np.median(times) + constants.ERROR_FLOOR_TIME)
    log_times = log_times - np.average(log_times, weights=weights)
    magnitudes = np.sum(picks.weights * np.nan_to_num(abs(residuals) / stated), axis=0)
    powers = np.linspace(0, 1, 11)
    power = powers[np.argmin(np.exp(-np.outer(powers, log_times)) @ magnitudes)]
    errors = stated * np.exp(power * log_times)
    return errors * np.exp(np.mean(np.log(picks.errors[is_picked] / errors[is_picked])))


def _update_term_variances(
    term: LinearTerm,
    coefficients: np.ndarray,
    last_variances: np.ndarray,
    resolution: np.ndarray,
    min_scale: float,
) -> np.ndarray:
    """Return the updated prior variances (w,) of one linear term's coefficients (w,).

    Args:
        term: a set of unknowns with one scale, such as the sensors' delays.
        coefficients: (w,) their fitted values.
        last_variances: (w,) their prior variances so far.
        resolution: (w,) the share of each variance that the picks have taken away.
        min_scale: the least standard deviation that the term may have.
    """
    common = np.sum(coefficients**2 / last_variances) / (
        resolution.sum() + constants.TERM_SHRINKAGE
    )
    common = (
        term.fixed_scale**2
        if term.fixed_scale
        else max(common / np.mean(1 / last_variances), min_scale**2)
    )
    if not term.has_heavy_tails:
        return np.full(term.count, common)
    return (coefficients**2 + constants.STATICS_DEGREES_OF_FREEDOM * common) / (
        resolution + constants.STATICS_DEGREES_OF_FREEDOM
    )
