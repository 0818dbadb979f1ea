"""Robust estimates: linear fits and deviations that a few outliers do not move."""

from typing import Any

import numpy as np
from scipy import sparse

from ringtomo.inversion import constants

_MOST_REWEIGHTINGS, _COST_TOLERANCE = 200, 1e-8
_DAMPING = 1e-12  # keeps a coefficient that the values do not determine where it started


def robust_deviation(errors: np.ndarray) -> float:
    """Return a robust standard deviation about zero of the array ``errors``, ignoring NaN.

    It goes by the upper quartile, since in a water bath most rays meet nothing and the median is
    too small. The median only caps it, for when more than a quarter of the errors are outliers.
    """
    median, quartile = np.nanquantile(np.abs(errors), [0.5, 0.75])
    # The absolute value of a standard normal has a median of 0.674 and an upper quartile of 1.15.
    return float(min(quartile / 1.15, 2 * median / 0.674))


def robust_fit(
    design: Any,
    values: np.ndarray,
    start: np.ndarray,
    half_weight_sigmas: float = 1.0,
    min_deviation: float = 1e-9,
    prior: tuple[Any, Any] = (0.0, np.inf),
    passes: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a linear model under Cauchy's loss, and return its coefficients (p,) and residuals (m,).

    Args:
        design: (m, p) the design matrix, dense or sparse.
        values: (m,) the data.
        start: (p,) the coefficients to start from.
        half_weight_sigmas: how many standard deviations off a value counts for half.
        min_deviation: the least standard deviation that the residuals are taken to have.
        prior: the means and the standard deviations of a normal prior on the coefficients.
        passes: how many fits are made. Each takes the deviation from the residuals before it.
    """
    prior_means, prior_deviations = (np.broadcast_to(part, len(start)) for part in prior)
    prior_precisions = 1 / prior_deviations**2
    coefficients = start
    residuals = values - design @ start
    for _ in range(passes):
        deviation = max(robust_deviation(residuals), min_deviation)
        cost = np.inf
        for _ in range(_MOST_REWEIGHTINGS):  # iteratively reweighted least squares
            squares = (residuals / (half_weight_sigmas * deviation)) ** 2
            previous = cost
            cost = (
                half_weight_sigmas**2 * np.log1p(squares).sum()
                + prior_precisions @ (coefficients - prior_means) ** 2
            )
            if previous - cost <= _COST_TOLERANCE * cost:
                break
            root_weights = 1 / (deviation * np.sqrt(1 + squares))
            rows = sparse.diags_array(root_weights) @ design
            normal = rows.T @ rows + np.diag(prior_precisions)
            gradient = rows.T @ (root_weights * residuals) + prior_precisions * (
                prior_means - coefficients
            )
            scales = 1 / np.sqrt(np.diag(normal).clip(1e-300))
            scaled = scales[:, None] * normal * scales + _DAMPING * np.eye(len(start))
            coefficients = coefficients + scales * np.linalg.solve(scaled, scales * gradient)
            residuals = values - design @ coefficients
    return coefficients, residuals


def sound_time_and_noise(times: np.ndarray) -> tuple[float, float]:
    """Return the time through sound concrete, and the noise, from a shaft's logged ``times``.

    ``times`` (n,) are those of one pair of tubes, in order of depth. Only a tenth of the shaft need
    be sound. The noise is what changes from one depth to the next.
    """
    times = times[np.isfinite(times)]
    if not len(times):
        return np.nan, 0.0
    noise = robust_deviation(np.diff(times)) / np.sqrt(2) if len(times) > 1 else 0.0
    early = np.quantile(times, constants.SOUND_SHARE)
    spread = max(np.multiply(constants.SOUND_SPREAD, [noise, abs(early)]))
    return float(np.median(times[times <= early + spread])), noise
