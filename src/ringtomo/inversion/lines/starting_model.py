"""A line's starting model: the flat, smooth ground that explains its picks on average."""

import numpy as np

from ringtomo.inversion import constants
from ringtomo.physics.medium import MAX_LOG_CONTRAST


def speed_profile(offsets: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return depths, and the speed at each, from all the picks' ``offsets`` and ``times`` (m,).

    The slope of time against offset is the slowness where the ray turns. Herglotz and Wiechert's
    integral gives the depth at which it does so.
    """
    curve_offsets = np.linspace(0, 1, 200) ** 2 * offsets.max()
    slopes = _traveltime_slopes(offsets, times, curve_offsets)
    angles = np.arccosh(np.maximum(slopes / slopes[:, None], 1))
    return np.trapezoid(angles, curve_offsets) / np.pi, 1 / slopes


def _traveltime_slopes(
    offsets: np.ndarray, times: np.ndarray, curve_offsets: np.ndarray
) -> np.ndarray:
    """Return the slope at each of ``curve_offsets`` of a curve of traveltime against offset.

    The curve is fitted to the picks' ``offsets`` and ``times`` (m,). It can only flatten with
    offset, as it does where the speed rises with depth.
    """
    from scipy import integrate, optimize  # slow, and other scans need neither

    order = np.argsort(offsets)
    ends = np.unique(np.rint(np.linspace(0, 1, constants.OFFSET_GROUPS) ** 2 * len(order)))
    groups = [group for group in np.split(order, ends[1:].astype(int)) if len(group)]
    x = np.array([np.median(offsets[group]) for group in groups])
    apparent_slowness = np.array([np.median(times[group] / offsets[group]) for group in groups])

    # The slope is a constant plus steps, each of which ends at the crossover to a faster bed.
    crossovers = np.r_[np.geomspace(x[0], 0.85 * x[-1], 24), 1e3 * x[-1]]
    steps = 1 / (1 + (curve_offsets[:, None] / crossovers) ** constants.CROSSOVER_SHARPNESS)
    curves = integrate.cumulative_trapezoid(steps, curve_offsets, axis=0, initial=0)
    slowness_of_steps = (
        np.array([np.interp(x, curve_offsets, curve) for curve in curves.T]).T / x[:, None]
    )
    design = slowness_of_steps / apparent_slowness[:, None]  # so that the misfit is relative
    heights, _ = optimize.nnls(design, np.ones(len(x)), maxiter=1000)
    least, greatest = np.median(apparent_slowness) * np.exp(
        [-1.2 * MAX_LOG_CONTRAST, MAX_LOG_CONTRAST]
    )
    return (steps @ heights).clip(least, greatest)
