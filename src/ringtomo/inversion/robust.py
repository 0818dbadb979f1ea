"""Linear fits and deviations that a few wild values do not move."""

from typing import Any

import numpy as np
from scipy import sparse

from ringtomo.inversion import constants

_MOST_REWEIGHTINGS, _COST_TOLERANCE = 200, 1e-8
_DAMPING = 1e-12  # keeps a weight that the values do not determine where it started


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
    means, spreads = (np.broadcast_to(part, len(start)) for part in prior)
    precisions = 1 / spreads**2
    found, errors = start, values - design @ start
    for _ in range(passes):
        deviation = max(standard_deviation(errors), least)
        cost = np.inf
        for _ in range(_MOST_REWEIGHTINGS):  # iteratively reweighted least squares
            squares = (errors / (half_trust * deviation)) ** 2
            previous = cost
            cost = half_trust**2 * np.log1p(squares).sum() + precisions @ (found - means) ** 2
            if previous - cost <= _COST_TOLERANCE * cost:
                break
            roots = 1 / (deviation * np.sqrt(1 + squares))
            rows = sparse.diags_array(roots) @ design
            normal = rows.T @ rows + np.diag(precisions)
            gradient = rows.T @ (roots * errors) + precisions * (means - found)
            scales = 1 / np.sqrt(np.diag(normal).clip(1e-300))
            scaled = scales[:, None] * normal * scales + _DAMPING * np.eye(len(start))
            found = found + scales * np.linalg.solve(scaled, scales * gradient)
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
