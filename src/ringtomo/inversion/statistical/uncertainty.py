"""Maps of log slowness from a step's posterior: the mean, and the 90% interval."""

from dataclasses import replace

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.statistical import posterior
from ringtomo.inversion.statistical.fitting import Inversion
from ringtomo.inversion.statistical.state import FactoredProblem, Step


def conditional_mean(
    inversion: Inversion, step: Step, allowed: np.ndarray | bool = True
) -> np.ndarray:
    """Return the best map of log slowness, by the posterior at one ``step`` of an ``inversion``.

    ``allowed`` (h,) is a mask of the hypotheses that count, such as those with a delay; by default,
    all.
    """
    nuisance = step.posterior.best_nuisance(allowed)
    coefficients = step.posterior.mean_coefficients(nuisance)
    return _log_slowness_maps(inversion, step, coefficients[:, None], nuisance[:, None])[0]


def half_widths(inversion: Inversion, step: Step) -> np.ndarray:
    """Return how far (2, ...) the 90% interval of log slowness reaches below and above the mean.

    The two maps come from the posterior of one ``step`` of an ``inversion``.
    """
    draws = _log_slowness_maps(inversion, step, *step.posterior.draws())
    departures = draws - conditional_mean(inversion, step)
    low, high = np.quantile(departures.astype(np.float32), [0.05, 0.95], axis=0)
    return np.maximum([-low, high], 0)


def heavy_tailed_half_widths(inversion: Inversion, step: Step) -> np.ndarray:
    """Return how far (2, ...) the 90% interval of log slowness reaches below and above the mean.

    The two maps come from the posterior of one ``step`` of an ``inversion``, widened for the
    priors' heavy tails. A blurred anomaly may be a sharper and stronger one, so the interval is
    longer on the side away from the background.
    """
    picture = inversion.log_slowness(step.state)
    widths = half_widths(inversion, _with_heavy_tailed_spread(inversion, step))
    anomaly = picture - np.median(picture[inversion.forward.inside])
    return widths + np.array([-anomaly, anomaly]).clip(0, constants.MAX_INTERVAL_SKEW * widths)


def _with_heavy_tailed_spread(inversion: Inversion, step: Step) -> Step:
    """Return a copy of a ``step`` of an ``inversion``, its posterior widened for heavy tails.

    The mean stays the same. The Gauss-Newton steps replace each heavy-tailed prior by a Gaussian
    that suits the present answer. That Gaussian is too sure of an edge's place and height, and of
    which sensor or tube is the odd one.
    """
    splines, problem, narrow = step.factored
    variances = step.hyperparameters.term_variances.copy()
    for term_slice in inversion.terms.slices.values():
        variances[term_slice] = np.maximum(variances[term_slice], variances[term_slice].mean())
    _, weights = inversion.regularisation(splines, step, for_spread=True)
    problem = problem._replace(regulariser_weights=weights, term_variances=variances)
    hypotheses = inversion.nuisance_model.hypotheses
    wide = posterior.solve(
        problem, hypotheses, step.hyperparameters.n_resolved, inversion.forward.threads
    )
    widened = replace(narrow, deviations=wide.deviations, roots=wide.roots)
    return replace(step, factored=FactoredProblem(splines, problem, widened))


def _log_slowness_maps(
    inversion: Inversion, step: Step, coefficients: np.ndarray, nuisance: np.ndarray
) -> np.ndarray:
    """Return the maps (c, ...) of log slowness that c sets of an inversion's unknowns draw.

    Args:
        inversion: the statistical model.
        step: the Gauss-Newton step whose spline basis is used.
        coefficients: (p, c) those of the splines, and then of the linear terms.
        nuisance: (t, c) the nuisance parameters, such as the factor on all slowness.
    """
    splines = step.factored.splines
    of_splines, of_terms = np.split(coefficients, [splines.count])
    pictures = inversion.centre + splines.maps(of_splines) + inversion.terms.maps(of_terms)
    return inversion.nuisance_model.log_slowness(nuisance.T, pictures)
