"""The physics check on the trunk net: times simulated through its picture, against the picks.

The picture is relative to sound wood, and is not changed. Only the slowness of sound wood, the
grain (the anisotropy), and the delays of the instrument and of each sensor are fitted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ringtomo.errors import Declined
from ringtomo.inversion.robust import robust_deviation, robust_fit
from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Grain, Medium
from ringtomo.physics.solvers import ShortestPaths

# An instrument's delay is at most the greater of these two. A time "in radii" is a multiple of the
# time that a wave takes through one radius of sound wood.
MAX_DELAY_IN_RADII = 0.5
MAX_DELAY_IN_SECONDS = 80e-6

KNOWN_DELAY_TOLERANCE = 0.15
"""In radii, what the fit may add to a known delay, since a delay and the grain look alike."""

_GRID = Grid((64, 64), (-1 / 0.9, -1 / 0.9), 2 / 63 / 0.9)  # with room for the solver's band

# The normal priors. The grain's three parameters are the pith's x and y, and the ratio of speeds.
_GRAIN_MEAN = np.array([0, 0, 0.8])
_GRAIN_STD = np.array([0.15, 0.15, 0.12])
_SLOWNESS_MEAN, _SLOWNESS_STD = 1, 10
_DELAY_MEAN, _DELAY_STD = 0.1, 0.1
_SENSOR_DELAY_STD = 0.05

_GRAIN_BOUNDS = [-0.5, -0.5, 0.45], [0.5, 0.5, 1]
_GRAIN_STEP = 0.03  # for the finite differences
_GRAIN_ITERATIONS = 3
_DAMAGE_DELAY_ERROR = 0.25  # the error of the time that damage adds to a pair, as a share of it
_MIN_DEVIATION = 0.01  # of a pick, since the picture is blurred and the grid coarse

# Limits as shares of the median pick. Simulated scans with the worst faults seldom pass them.
_WARNING_MISFIT = 0.09
_MAX_MISFIT = 0.16
_OUTLIER_RESIDUAL = 0.35
_MIN_DELAY, _MAX_DELAY = -0.5, 0.6

_MAX_OUTLIER_SHARE = 0.15  # of the picks


class PhysicsFit(NamedTuple):
    """The parameters that best explain k sensors' picks, given the trunk net's picture.

    All are in the measurement's normalised units.

    Attributes:
        times: (k, k) the predicted times, delays included.
        slowness: that of sound wood, along the radius.
        grain: the anisotropy.
        delay: what the instrument adds to every pick.
        sensor_delays: (k,) what each sensor's nail adds to its picks.
        deviation: the standard deviation of the picks from ``times``, outliers aside.
        blur_errors: (k, k) the further error of each time, because the damage is drawn blurred.
    """

    times: np.ndarray
    slowness: float
    grain: Grain
    delay: float
    sensor_delays: np.ndarray
    deviation: float
    blur_errors: np.ndarray


def fit_physics(
    speed: np.ndarray, outline: np.ndarray, acquisition: Acquisition, picks: np.ndarray
) -> PhysicsFit:
    """Fit sound wood's slowness, its anisotropy and the delays to picks, by Gauss-Newton steps.

    Args:
        speed: (n, n) the net's map from -1 to 1, relative to sound wood. It is held fixed.
        outline: (m, 2) the bark.
        acquisition: the k sensors, and the pairs that are timed.
        picks: (k, k) with NaN where there is none.

    Returns:
        A `PhysicsFit`: those parameters, the times (k, k) that they predict, and those times'
        errors.
    """
    nodes = _GRID.nodes
    band = 1.5 * _GRID.spacing
    is_wood = polygon.distance_outside(outline, nodes, 2 * band) < band
    relative_slowness = np.where(is_wood, 1 / Grid.square(len(speed)).sample(speed, nodes), np.nan)

    def simulate(grain: np.ndarray, slowness: np.ndarray = relative_slowness) -> np.ndarray:
        """Return the times (k, k) through a map of slowness with the anisotropy ``grain``.

        That is (3,): the pith's x and y, and the ratio of speeds.
        """
        law = Grain(grain[0], grain[1], grain[2], shape=0.5)
        return ShortestPaths().table(Medium(_GRID, slowness, law), acquisition)

    k = len(picks)
    picked = np.isfinite(picks)
    sensors_of_pick = (np.eye(k)[:, None] + np.eye(k))[picked]  # 1 at its source and its receiver
    grain = _GRAIN_MEAN
    times = simulate(grain)
    sound_slowness = float(np.median(picks[picked] / times[picked]))
    for iteration in range(_GRAIN_ITERATIONS + 1):
        fits_grain = iteration < _GRAIN_ITERATIONS  # the last one fits the rest to the final grain
        columns = [times[picked], np.ones(len(sensors_of_pick)), sensors_of_pick]
        means: list[float] = [_SLOWNESS_MEAN, _DELAY_MEAN] + [0.0] * k
        stds: list[float] = [_SLOWNESS_STD, _DELAY_STD] + [_SENSOR_DELAY_STD] * k
        if fits_grain:
            for step in _GRAIN_STEP * np.eye(3):
                difference = (simulate(grain - step) - times)[picked]
                columns.append(sound_slowness * difference / -_GRAIN_STEP)
            means.extend(_GRAIN_MEAN - grain)
            stds.extend(_GRAIN_STD)
        design = np.column_stack(columns)
        coefficients, deviation = _robust_regression(design, picks[picked], means, stds)
        sound_slowness, delay = coefficients[:2]
        sensor_delays = coefficients[2 : 2 + k]
        if fits_grain:
            grain = np.clip(grain + coefficients[-3:], *_GRAIN_BOUNDS)
            times = simulate(grain)

    sound_times = simulate(grain, np.where(is_wood, 1.0, np.nan))
    damage_delays = sound_slowness * abs(times - sound_times)
    return PhysicsFit(
        times=sound_slowness * times + delay + sensor_delays[:, None] + sensor_delays,
        slowness=sound_slowness,
        grain=Grain(*grain),
        delay=delay,
        sensor_delays=sensor_delays,
        deviation=deviation,
        blur_errors=_DAMAGE_DELAY_ERROR * damage_delays,
    )


def check_fit(fit: PhysicsFit, picks: np.ndarray) -> Iterator[str]:
    """Yield a warning sentence if ``fit``, a `PhysicsFit`, explains ``picks`` (k, k) only roughly.

    Raises:
        Declined: if it does not explain them, or needs a delay that the net has not met.
    """
    typical = np.nanmedian(picks)
    residuals = abs(picks - fit.times)[np.isfinite(picks)] / typical
    outlier_share = np.mean(residuals > _OUTLIER_RESIDUAL)
    misfit = fit.deviation / typical
    delay = fit.delay / typical
    if misfit > _MAX_MISFIT or outlier_share > _MAX_OUTLIER_SHARE:
        if misfit <= _MAX_MISFIT:
            how = f"{outlier_share:.0%} of them widely"
        else:
            how = f"them by {misfit:.0%}"
        raise Declined(
            f"The net's picture does not explain the picks: its times miss {how}. Check that the "
            "picks and the positions number the sensors alike."
        )
    if not _MIN_DELAY < delay < _MAX_DELAY:
        raise Declined(
            f"The net's picture needs a delay of {delay:.0%} of a typical pick, which is more than "
            "it has met. Check the instrument's zero, and the sensors' numbers."
        )
    if misfit > _WARNING_MISFIT:
        yield (
            f"The net's picture explains the picks only roughly: its times miss them by "
            f"{misfit:.0%}. Check the positions and the nails, and tap again if you can."
        )


def _robust_regression(
    design: np.ndarray, values: np.ndarray, means: list, stds: list
) -> tuple[np.ndarray, float]:
    """Fit ``values`` (m,) by a ``design`` (m, p); return the coefficients (p,) and residual spread.

    The loss is Cauchy's, and the coefficients have normal priors whose ``means`` and ``stds`` are
    lists of p numbers. The spread is a robust standard deviation.
    """
    start = np.eye(design.shape[1])[0] * np.median(values / design[:, 0])
    coefficients, errors = robust_fit(design, values, start, 2.5, _MIN_DEVIATION, (means, stds), 4)
    return coefficients, max(robust_deviation(errors), _MIN_DEVIATION)
