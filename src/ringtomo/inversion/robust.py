"""Robust estimates: linear fits and deviations that a few outliers do not move."""

from typing import Any

import numpy as np
from scipy import sparse

from ringtomo.inversion import constants


def standard_deviation(errors: np.ndarray) -> float:
    """Return a robust standard deviation of errors about zero, ignoring NaN.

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
    from scipy import optimize  # slow, and most scans are imaged without it

    prior_means, prior_deviations = (np.broadcast_to(part, len(start)) for part in prior)
    is_datum = np.arange(len(values) + len(start)) < len(values)  # the other rows are the prior's

    def loss(squares: np.ndarray) -> np.ndarray:
        """Return the loss and its two derivatives: Cauchy's for the data, squares for the prior."""
        weights = 1 / (1 + is_datum * squares)
        return np.array([np.where(is_datum, np.log1p(squares), squares), weights, 0 * weights])

    coefficients = start
    residuals = values - design @ start
    for _ in range(passes):
        deviation = max(standard_deviation(residuals), min_deviation)
        if sparse.issparse(design):
            rows = sparse.vstack([design / deviation, sparse.diags_array(1 / prior_deviations)])
        else:
            rows = np.vstack([design / deviation, np.diag(1 / prior_deviations)])
        targets = np.r_[values / deviation, prior_means / prior_deviations]
        coefficients = optimize.least_squares(
            lambda x, rows, targets: rows @ x - targets,
            coefficients,
            jac=lambda x, rows, targets: rows,
            loss=loss,
            f_scale=half_weight_sigmas,
            x_scale="jac",
            args=(rows, targets),
        ).x
        residuals = values - design @ coefficients
    return coefficients, residuals


def sound_time_and_noise(times: np.ndarray) -> tuple[float, float]:
    """Return the time through sound concrete, and the noise, of one pair's times (n,) down a shaft.

    Only a tenth of the shaft need be sound. The noise is what changes from one depth to the next.
    """
    times = times[np.isfinite(times)]
    if not len(times):
        return np.nan, 0.0
    noise = standard_deviation(np.diff(times)) / np.sqrt(2) if len(times) > 1 else 0.0
    early = np.quantile(times, constants.SOUND_SHARE)
    spread = max(np.multiply(constants.SOUND_SPREAD, [noise, abs(early)]))
    return float(np.median(times[times <= early + spread])), noise
