"""The t numbers beside a picture: its level, the common delay, and two or five of the grain."""

import math
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ringtomo.inversion import priors
from ringtomo.inversion.fit import Settings
from ringtomo.inversion.forward import Forward
from ringtomo.inversion.methods.iterative.delays import of_log
from ringtomo.inversion.priors import Belief
from ringtomo.inversion.survey import Floats, Survey
from ringtomo.physics.eikonal.anisotropy import LEAST_RATIO
from ringtomo.physics.medium import Fabric, Grain

# What each of a volume's five adds to the log of its stretch: along z, and then a swing in a plane.
_STRETCHES = np.array(
    [
        np.diag([1, 1, -2]) / 3,
        np.diag([1, -1, 0]),
        *(np.outer(a, b) + np.outer(b, a) for a, b in combinations(np.eye(3), 2)),
    ]
)


class Terms(NamedTuple):
    """One prior on those: a `Belief`, with arrays (t,) for its fields."""

    chance: float
    means: Floats
    deviations: Floats
    positive: np.ndarray
    allows_own: bool  # delays of each sensor's own, whose mean is not zero unless that is known


def choices(survey: Survey, settings: Settings) -> list[Terms]:
    """Those that the settings allow, the plainest first."""
    absent = Belief(1)
    delays = [*priors.DELAYS] if settings.delay is None else [absent]
    if settings.delay is True:
        delays = [belief._replace(positive=False) for belief in priors.DELAYS[1:]]
    if settings.delay in (None, True) and (logged := of_log(survey)) is not None:
        delays = [Belief(1, logged / survey.typical)]
    grains = [[priors.PITH, absent]] if survey.is_round else [[priors.BEDS] * 2]
    if survey.is_volume:
        grains = [[priors.BEDS] * 5, [priors.STEM, *[priors.BEDS] * 4]]
    none = [Belief(1 - sum(grain[0].chance for grain in grains)), *[absent] * len(grains[0][1:])]
    # Water has no grain, and level rays cannot see a volume's.
    is_level = (
        survey.is_volume
        and not np.ptp(survey.sensors[survey.pairs, 2], axis=0).max() > 0.1 * survey.span
    )
    if not settings.anisotropy:
        grains = [none] + grains * (settings.anisotropy is None and not (survey.water or is_level))
    found, units = [], np.array([1, survey.typical, *[1] * len(none)])
    for delay, grain in product(delays, grains):
        beliefs = Belief(1, 0, 1), delay, *grain
        _, means, deviations, positive = map(np.array, zip(*beliefs, strict=True))
        own = bool(delay.mean) or settings.known_delay is not None
        found.append(
            Terms(delay.chance * grain[0].chance, means * units, deviations * units, positive, own)
        )
    return found


def grain_of(survey: Survey, terms: Floats) -> tuple[Grain | Fabric | None, float]:
    """The grain of some terms (t,), and the log of its least slowness over that at their level."""
    if survey.is_volume:
        logs, axes = np.linalg.eigh(np.tensordot(terms[2:], _STRETCHES, 1))
        stretches = np.exp(logs - logs[0]).clip(1, 0.9999 / LEAST_RATIO)
        return Fabric.of(axes * stretches @ axes.T) if terms[2:].any() else None, logs[0]
    if survey.is_round:
        return Grain(ratio=max(1 / (1 + terms[2]), LEAST_RATIO)) if terms[2] > 0 else None, 0.0
    swing = min(math.hypot(*terms[2:]), -math.log(LEAST_RATIO) / 2.001)
    beds = Grain(ratio=math.exp(-2 * swing), tilt=math.atan2(terms[3], terms[2]) / 2)
    return beds if swing else None, -swing


def grain_slopes(forward: Forward, terms: Floats) -> Floats:
    """(pairs, t - 2) the derivative of the log arrivals by the grain's terms, as at one speed."""
    survey = forward.survey

    def times(change: Floats | float) -> Floats:
        grain, least = grain_of(survey, terms + change)
        if isinstance(grain, Fabric):  # for the pairs alone, since a log has millions of others
            ways = np.diff(grain.unrolled(survey.sensors)[np.array(survey.pairs)], axis=0)[0]
            return np.linalg.norm(ways, axis=1) * math.exp(least)
        return forward.plain(grain)[survey.pairs] * math.exp(least)

    # A secant, where wood's grain is not yet fitted: it is either absent, or far from small.
    step = priors.PITH.mean if survey.is_round and not terms[2] > 0 else 1e-3
    return (
        np.column_stack([times(step * unit) / times(0) - 1 for unit in np.eye(len(terms))[2:]])
        / step
    )
