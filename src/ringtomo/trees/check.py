"""The physics' check on the net: times through its picture, against the picks.

The picture is relative to sound wood, and stays as it is. Fitted are only sound wood's slowness,
the grain, and the delays of the instrument and of each nail.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ringtomo.errors import Declined
from ringtomo.inversion.robust import robust_fit, standard_deviation
from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Grain, Medium
from ringtomo.physics.solvers import ShortestPaths

MOST_DELAY, LONGEST_DELAY = 0.5, 80e-6
"""An instrument adds no more than the greater of these: in radii of sound wood, and in s."""

KNOWN_DELAY = 0.15
"""In those radii, what the fit may add to a known delay, since a delay and the grain look alike."""

_GRID = Grid((64, 64), (-1 / 0.9, -1 / 0.9), 2 / 63 / 0.9)  # with room for the solver's band
_GRAIN, _GRAIN_SPREAD = np.array([0, 0, 0.8]), np.array([0.15, 0.15, 0.12])  # x, y, ratio
_DELAY, _DELAY_SPREAD, _NAIL_SPREAD = 0.1, 0.1, 0.05
_BLUR = 0.25  # the error of the time that damage adds to a pair, as a share of it
_LEAST_DEVIATION = 0.01  # of a pick, since the picture is blurred and the grid coarse
# Misses, as shares of the median pick. Simulated scans with the worst faults seldom pass these.
_ROUGH, _UNEXPLAINED, _WILD = 0.09, 0.16, 0.35
_MOST_WILD = 0.15  # of the picks
_DELAYS = -0.5, 0.6  # likewise as shares of the median pick


class Explanation(NamedTuple):
    """What best explains the picks of k sensors, given the picture, in a survey's units."""

    times: np.ndarray  # (k, k) delays included
    slowness: float  # of sound wood, along the radius
    grain: Grain
    delay: float
    nails: np.ndarray  # (k,)
    deviation: float  # of a pick from `times`, wild ones aside
    doubt: np.ndarray  # (k, k) what the blur of the damage may add to that


def explain(
    speed: np.ndarray, outline: np.ndarray, acquisition: Acquisition, picks: np.ndarray
) -> Explanation:
    """Fit picks (k, k) by Gauss-Newton steps, given the relative speed (n, n) in an outline."""
    nodes, band = _GRID.nodes, 1.5 * _GRID.spacing
    wood = polygon.distance_outside(outline, nodes, 2 * band) < band
    slowness = np.where(wood, 1 / Grid.square(len(speed)).sample(speed, nodes), np.nan)

    def solve(grain: np.ndarray, slowness: np.ndarray = slowness) -> np.ndarray:
        law = Grain(grain[0], grain[1], grain[2], shape=0.5)
        return ShortestPaths().table(Medium(_GRID, slowness, law), acquisition)

    k, picked = len(picks), np.isfinite(picks)
    ends = (np.eye(k)[:, None] + np.eye(k))[picked]
    grain, times = _GRAIN, solve(_GRAIN)
    scale = float(np.median(picks[picked] / times[picked]))
    for last in False, False, False, True:
        columns = [times[picked], np.ones(len(ends)), ends]
        means, spreads = [1, _DELAY, *[0] * k], [10, _DELAY_SPREAD, *[_NAIL_SPREAD] * k]
        if not last:
            steps = 0.03 * np.eye(3)
            columns += [scale * (solve(grain - step) - times)[picked] / -0.03 for step in steps]
            means, spreads = [*means, *_GRAIN - grain], [*spreads, *_GRAIN_SPREAD]
        found, deviation = _regress(np.column_stack(columns), picks[picked], means, spreads)
        scale, delay, nails = found[0], found[1], found[2 : 2 + k]
        if not last:
            grain = np.clip(grain + found[-3:], [-0.5, -0.5, 0.45], [0.5, 0.5, 1])
            times = solve(grain)
    whole = scale * times + delay + nails[:, None] + nails
    by_damage = scale * abs(times - solve(grain, np.where(wood, 1.0, np.nan)))
    return Explanation(whole, scale, Grain(*grain), delay, nails, deviation, _BLUR * by_damage)


def verdict(fit: Explanation, picks: np.ndarray) -> Iterator[str]:
    """Warnings on a fit to picks (k, k).

    Raises:
        Declined: if the picture does not explain them.
    """
    typical = np.nanmedian(picks)
    misses = abs(picks - fit.times)[np.isfinite(picks)] / typical
    miss, wild, delay = fit.deviation / typical, np.mean(misses > _WILD), fit.delay / typical
    if miss > _UNEXPLAINED or wild > _MOST_WILD:
        how = f"{wild:.0%} of them widely" if miss <= _UNEXPLAINED else f"them by {miss:.0%}"
        raise Declined(
            f"The net's picture does not explain the picks: its times miss {how}. Check that the "
            "picks and the positions number the sensors alike."
        )
    if not _DELAYS[0] < delay < _DELAYS[1]:
        raise Declined(
            f"The net's picture needs a delay of {delay:.0%} of a typical pick, which is more than "
            "it has met. Check the instrument's zero, and the sensors' numbers."
        )
    if miss > _ROUGH:
        yield (
            f"The net's picture explains the picks only roughly: its times miss them by "
            f"{miss:.0%}. Check the positions and the nails, and tap again if you can."
        )


def _regress(
    design: np.ndarray, values: np.ndarray, means: list, spreads: list
) -> tuple[np.ndarray, float]:
    """Cauchy regression with normal priors: the coefficients, and the errors' deviation."""
    start = np.eye(design.shape[1])[0] * np.median(values / design[:, 0])
    found, errors = robust_fit(design, values, start, 2.5, _LEAST_DEVIATION, (means, spreads), 4)
    return found, max(standard_deviation(errors), _LEAST_DEVIATION)
