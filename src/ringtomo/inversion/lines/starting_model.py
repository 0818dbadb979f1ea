"""The flat, smooth ground that explains a line's picks on average."""

import numpy as np

from ringtomo.inversion import constants
from ringtomo.physics.medium import CONTRAST


def speed_profile(offsets: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give depths, and the speed at each, from the offsets (m,) and times (m,) of all the picks.

    The slope of time against offset is the slowness where the ray turns. Herglotz and Wiechert's
    integral gives the depth at which it does so.
    """
    along = np.linspace(0, 1, 200) ** 2 * offsets.max()
    slopes = _slopes(offsets, times, along)
    angles = np.arccosh(np.maximum(slopes / slopes[:, None], 1))
    return np.trapezoid(angles, along) / np.pi, 1 / slopes


def _slopes(offsets: np.ndarray, times: np.ndarray, along: np.ndarray) -> np.ndarray:
    """The slope at some offsets of a curve through the picks, which can only flatten."""
    from scipy import integrate, optimize  # slow, and other scans need neither

    order = np.argsort(offsets)
    ends = np.unique(np.rint(np.linspace(0, 1, constants.OFFSET_GROUPS) ** 2 * len(order)))
    groups = [group for group in np.split(order, ends[1:].astype(int)) if len(group)]
    x, pace = (np.array([np.median(v[g]) for g in groups]) for v in (offsets, times / offsets))
    # The slope is a constant plus steps, each of which ends at the crossover to a faster bed.
    crossovers = np.r_[np.geomspace(x[0], 0.85 * x[-1], 24), 1e3 * x[-1]]
    steps = 1 / (1 + (along[:, None] / crossovers) ** constants.CROSSOVER_SHARPNESS)
    curves = integrate.cumulative_trapezoid(steps, along, axis=0, initial=0)
    paces = np.array([np.interp(x, along, curve) for curve in curves.T]).T / x[:, None]
    slopes = steps @ optimize.nnls(paces / pace[:, None], np.ones(len(x)), maxiter=1000)[0]
    return slopes.clip(*np.median(pace) * np.exp([-1.2 * CONTRAST, CONTRAST]))
