"""Bent-ray inversion: damped, reweighted Gauss-Newton steps that tune themselves on the picks."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ringtomo.inversion import flaws, priors
from ringtomo.inversion.fit import Fit, Settings
from ringtomo.inversion.forward import Forward
from ringtomo.inversion.methods.iterative import delays, doubts, starts, terms
from ringtomo.inversion.methods.iterative.correlation import Correlation
from ringtomo.inversion.methods.iterative.descent import FEWEST_STEPS, Descent, Stage
from ringtomo.inversion.methods.iterative.linear import Unknowns
from ringtomo.inversion.methods.iterative.smoothness import Prior, Smoothness
from ringtomo.inversion.methods.iterative.step import State
from ringtomo.inversion.result.checks import beats_one_speed
from ringtomo.inversion.result.rendering import render
from ringtomo.inversion.result.tomogram import Tomogram
from ringtomo.inversion.survey import Floats, Survey
from ringtomo.inversion.trust import Trust
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid


class Outset(NamedTuple):
    """What the picks say before any ray has bent.

    Attributes:
        odds: the log odds against one speed.
        shots: (k,) the delays that were taken off the picks, if any were sought.
    """

    descent: Descent
    trust: Trust
    start: State
    odds: float
    shots: Floats | None
    warnings: tuple[str, ...]


def invert(survey: Survey, settings: Settings) -> Tomogram:
    """The estimate that explains a survey."""
    settings.take("prior", "delay", "anisotropy")
    return render(survey, run(begin(survey, settings), settings), "iterative")


def or_one_speed(survey: Survey, settings: Settings, fit: Fit) -> Fit:
    """Another method's fit, unless it is no better than one speed and this method draws one."""
    if beats_one_speed(survey, fit) or (outset := begin(survey, settings)).odds > 0:
        return fit
    return found if (found := run(outset, settings)).estimate.uniform else fit


def refine(forward: Forward, settings: Settings, fit: Fit) -> Fit:
    """Improve another method's answer, which is the prior's centre. No term is added unasked."""
    survey, centre = forward.survey, starts.steepened(forward, fit)
    # The reach is shortest where it is slow, since few rays go there to know better.
    reach = 0.3 * priors.REACH * np.exp(-3 * np.clip(centre - np.median(centre), 0, 1))
    unknowns = Unknowns(terms.choices(survey, settings)[:1], delays.design(survey), ())
    shots = None
    if np.any(fit.estimate.delays()):  # then this method has seen the picks before the other did
        outset = begin(survey, settings)
        unknowns, shots = outset.descent.unknowns, outset.shots
    descent = Descent(forward, _smoothness(survey, settings, reach), unknowns)
    last = _last(descent.steps(fit.trust, State.at(centre, forward), FEWEST_STEPS), settings)
    bounds = doubts.interval(last, is_guess=False)
    if fit.bounds is not None:  # a prior centred on an answer is too sure of it
        bounds = _covering(bounds, fit.bounds)
    return _fit(last, shots, bounds, fit.warnings)


def begin(survey: Survey, settings: Settings) -> Outset:
    """Start from one speed, or from a round flaw where that is the likelier."""
    # A small survey sees little detail, and the evidence's cost grows as n⁴.
    forward = Forward(survey, int(np.clip(2.5 * len(survey.sensors), 40, 64)))
    delayed, ones = settings.delay is not False, np.ones(forward.grid.shape)
    shots, groups = (delays.of_shots(survey), delays.groups(survey)) if delayed else (None, ())
    unknowns = Unknowns(terms.choices(survey, settings), delays.design(survey), groups)
    descent = Descent(forward, _smoothness(survey, settings, priors.REACH * ones), unknowns)
    is_unknown = delayed and settings.known_delay is None
    centre = math.log(survey.speed / survey.scan.typical_speed) * is_unknown * ones
    trust, warnings = Trust.screened(survey, shots).hastened(survey)
    start = State.at(centre, forward)
    descent = starts.layered(descent, trust, start)
    odds, flaw = starts.first_look(descent, trust, start)
    centre = centre + flaw * (settings.prior != "smooth")
    for disc, warning in flaws.silencing(survey):
        odds = math.inf
        centre = np.maximum(centre, start.centre + priors.DEEP * disc.painted(forward.grid))
        warnings.append(warning)
    return Outset(descent, trust, State.at(centre, forward), odds, shots, tuple(warnings))


def run(outset: Outset, settings: Settings) -> Fit:
    """Descend from an outset, and for a ring once more from deep slow regions."""
    descent, trust, start, odds, shots, warnings = outset
    last = _last(descent.steps(trust, start), settings)
    bounds = doubts.interval(last)
    if settings.prior != "smooth" and descent.has_few and descent.forward.survey.is_ring:
        # Its start was itself fitted, which flatters its evidence, and a shallow one's the more.
        deep = _restart(descent, last, 2 / 3 * priors.DEEP)
        if (evidence := deep.solution.evidence) > last.solution.evidence + priors.FIRM:
            shallow = _restart(descent, last, priors.DEEP / 4).solution.evidence
            if evidence > shallow - 2 * priors.FIRM:
                last, bounds = deep, _covering(bounds, doubts.interval(deep))
    elif descent.forward.survey.is_volume and (plain := _plainer(outset, last, settings)):
        ratio = _misfit(plain, descent) / _misfit(last, descent)
        if ratio < priors.RIVAL:
            last, bounds = plain if ratio <= 1 else last, _covering(bounds, doubts.interval(plain))
    warnings = (*warnings, *doubts.about_a_log(descent.forward.survey, settings))
    warnings = (*warnings, *doubts.about(descent, odds, trust, last, bounds))
    return replace(_fit(last, shots, bounds, warnings), from_silence=bool(outset.warnings))


def _plainer(outset: Outset, found: Stage, settings: Settings) -> Stage | None:
    """A run without the delay and the grain that a strong picture has taken on, if it has.

    Waves that go round a very slow bed look like both to the first step, whose rays are straight.
    """
    descent, (choices, ends, _) = outset.descent, outset.descent.unknowns
    added = (found.state.terms != choices[0].means) & (choices[0].deviations == 0)
    if not (added.any() and np.ptp(found.state.picture) > priors.DEEP):
        return None
    prior = _smoothness(descent.forward.survey, settings, np.ones(descent.forward.grid.shape))
    plain = Descent(descent.forward, prior, Unknowns(choices[:1], ends, ()))
    plain = starts.layered(plain, outset.trust, outset.start)
    return _last(plain.steps(outset.trust, outset.start), settings)


def _misfit(stage: Stage, descent: Descent) -> float:
    (times, weights), state = stage.trust.merged(), stage.state
    delays = state.estimate.delay + descent.unknowns.ends @ state.own
    errors = state.arrivals[stage.trust.pairs] + delays - times
    return math.sqrt(weights @ errors**2 / weights.sum())


def _restart(descent: Descent, plain: Stage, depth: float) -> Stage:
    """Centre the prior on slow regions of one depth, and let the picks move their edges."""
    stage, level = plain, np.quantile(plain.state.centre, 0.25)
    for taken in range(FEWEST_STEPS):
        state = stage.state
        if taken < FEWEST_STEPS - 1:
            if (regions := starts.deepened(descent.forward, state.estimate, depth)) is None:
                break
            state = (
                state.about(level + regions) if taken else State.at(level + regions, state.forward)
            )
        stage = next(descent.steps(plain.trust, state))
    return stage


def _covering(first: Floats, second: Floats) -> Floats:
    return np.array([np.minimum(first[0], second[0]), np.maximum(first[1], second[1])])


def _smoothness(survey: Survey, settings: Settings, reach: Floats) -> Prior:
    if survey.is_volume:
        inside = polygon.contains(survey.outline, Grid.centred(reach.shape).nodes)
        return Correlation(settings.prior or "edges", survey.span, inside)
    return Smoothness(settings.prior or "edges", detail=1.5 / len(survey.sensors), reach=reach)


def _last(steps: Iterator[Stage], settings: Settings) -> Stage:
    shown = tqdm(steps, "Inverting", unit=" steps", leave=False, disable=not settings.progress)
    return deque(shown, maxlen=1)[0]


def _fit(stage: Stage, shots: Floats | None, bounds: Floats, warnings: tuple[str, ...]) -> Fit:
    estimate = delays.including(stage.state.estimate, stage.state.own, shots)
    return Fit(estimate, stage.state.arrivals + estimate.delays(), stage.trust, warnings, bounds)
