"""Linear fits and deviations that a few wild values do not move."""

from typing import Any

import numpy as np
from scipy import sparse

from ringtomo.inversion import constants


def standard_deviation(errors: np.ndarray) -> float:
    """That of errors about zero, most of which are normal.

    It goes by the upper quartile, since in a water bath most rays meet nothing and the median is
    too small. The median only caps it, for when more than a quarter of the errors are wild.
    """
    median, quartile = np.nanquantile(np.abs(errors), [0.5, 0.75])
    return float(min(quartile / 1.15, 2 * median / 0.674))


def robust_fit(
    design: Any,
    values: np.ndarray,
    start: np.ndarray,
    half_trust: float = 1.0,
    least: float = 1e-9,
    prior: tuple[Any, Any] = (0.0, np.inf),
    passes: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """The weights (p,) of a design (m, p) under Cauchy's loss, and the errors (m,) that are left.

    Args:
        half_trust: how many standard deviations off a value counts for half. Each of the
            ``passes`` takes that deviation from the errors before it, but no less than ``least``.
        prior: the means and the standard deviations of a normal prior on the weights.
    """
    from scipy import optimize  # slow, and most scans are imaged without it

    means, spreads = (np.broadcast_to(part, len(start)) for part in prior)
    stack, diagonal = (
        (sparse.vstack, sparse.diags_array) if sparse.issparse(design) else (np.vstack, np.diag)
    )
    found, errors = start, values - design @ start
    is_value = np.arange(len(values) + len(start)) < len(values)

    def loss(squares: np.ndarray) -> np.ndarray:
        share = 1 / (1 + is_value * squares)
        return np.array([np.where(is_value, np.log1p(squares), squares), share, 0 * share])

    for _ in range(passes):
        deviation = max(standard_deviation(errors), least)
        rows = stack([design / deviation, diagonal(1 / spreads)])
        wanted = np.r_[values / deviation, means / spreads]
        found = optimize.least_squares(
            lambda x, rows, wanted: rows @ x - wanted,
            found,
            lambda x, rows, wanted: rows,
            loss=loss,
            f_scale=half_trust,
            x_scale="jac",
            args=(rows, wanted),
        ).x
        errors = values - design @ found
    return found, errors


def sound_time(times: np.ndarray) -> tuple[float, float]:
    """Of a log's times (n,) down a shaft, that where it is sound, and their noise.

    A tenth of it need be sound, and the noise is what changes from one depth to the next.
    """
    times = times[np.isfinite(times)]
    if not len(times):
        return np.nan, 0.0
    noise = standard_deviation(np.diff(times)) / np.sqrt(2) if len(times) > 1 else 0.0
    early = np.quantile(times, constants.SOUND_SHARE)
    spread = max(np.multiply(constants.SOUND_SPREAD, [noise, abs(early)]))
    return float(np.median(times[times <= early + spread])), noise
