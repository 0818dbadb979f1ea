"""The four numbers beside a picture: its level, the common delay, and two of the grain."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from ringtomo.inversion import priors
from ringtomo.inversion.fit import Settings
from ringtomo.inversion.forward import Forward
from ringtomo.inversion.priors import Belief
from ringtomo.inversion.survey import Floats, Survey
from ringtomo.physics.eikonal.anisotropy import LEAST_RATIO
from ringtomo.physics.medium import Grain


class Terms(NamedTuple):
    """One prior on those four: a `Belief`, with arrays (4,) for its fields."""

    chance: float
    means: Floats
    deviations: Floats
    positive: np.ndarray
    allows_own: bool  # delays of each sensor's own, whose mean is not zero unless that is known


def choices(survey: Survey, settings: Settings) -> list[Terms]:
    """Those that the settings allow, the plainest first."""
    absent, grain = Belief(1), priors.PITH if survey.is_round else priors.BEDS
    delays = [*priors.DELAYS] if settings.delay is None else [absent]
    if settings.delay is True:
        delays = [belief._replace(positive=False) for belief in priors.DELAYS[1:]]
    grains = [Belief(1 - grain.chance), grain]
    if settings.anisotropy is not None or survey.water:  # water has no grain
        grains = [grains[bool(settings.anisotropy)]]
    found, units = [], np.array([1, survey.typical, 1, 1])
    for delay, grain in product(delays, grains):
        beliefs = Belief(1, 0, 1), delay, grain, absent if survey.is_round else grain
        _, means, deviations, positive = map(np.array, zip(*beliefs, strict=True))
        own = bool(delay.mean) or settings.known_delay is not None
        found.append(
            Terms(delay.chance * grain.chance, means * units, deviations * units, positive, own)
        )
    return found


def grain_of(survey: Survey, terms: Floats) -> tuple[Grain | None, float]:
    """The grain of some terms (4,), and the log of its least slowness over that at their level."""
    if survey.is_round:
        return Grain(ratio=max(1 / (1 + terms[2]), LEAST_RATIO)) if terms[2] > 0 else None, 0.0
    swing = min(math.hypot(*terms[2:]), -math.log(LEAST_RATIO) / 2.001)
    beds = Grain(ratio=math.exp(-2 * swing), tilt=math.atan2(terms[3], terms[2]) / 2)
    return beds if swing else None, -swing


def grain_slopes(forward: Forward, terms: Floats) -> Floats:
    """(pairs, 2) the derivative of the log arrivals by the last two terms, as at one speed."""
    survey = forward.survey

    def times(change: Floats | float) -> Floats:
        grain, least = grain_of(survey, terms + change)
        return forward.plain(grain)[survey.pairs] * math.exp(least)

    # A secant, where wood's grain is not yet fitted: it is either absent, or far from small.
    step = priors.PITH.mean if survey.is_round and not terms[2] > 0 else 1e-3
    return np.column_stack([times(step * unit) / times(0) - 1 for unit in np.eye(4)[2:]]) / step
