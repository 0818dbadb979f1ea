"""Bent-ray inversion: damped, reweighted Gauss-Newton steps that tune themselves on the picks."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, product

import numpy as np
from tqdm import tqdm

from ringtomo.inversion.fit import Fit, Settings
from ringtomo.inversion.forward import Forward
from ringtomo.inversion.methods.iterative import deepening, delays, doubts, refinement
from ringtomo.inversion.methods.iterative.descent import Descent, Stage
from ringtomo.inversion.methods.iterative.linear import ANISOTROPY, DELAY, LEVEL, Terms
from ringtomo.inversion.methods.iterative.priors import Prior
from ringtomo.inversion.methods.iterative.step import State, Unknowns
from ringtomo.inversion.result.checks import beats_one_speed
from ringtomo.inversion.result.rendering import render
from ringtomo.inversion.result.tomogram import Tomogram
from ringtomo.inversion.survey import Floats, Survey
from ringtomo.inversion.trust import Trust

REACH = 0.7  # of the prior, in radii
REFINING_STEPS = 4


def invert(survey: Survey, settings: Settings) -> Tomogram:
    """The estimate that explains a survey, from a start of one speed."""
    settings.refuse("checkpoint", "refine", instead="network")
    descent, run, shots = _begin(survey, settings)
    first, *_, last = _shown(run, settings)
    warnings: tuple[str, ...] = ()
    if settings.prior == "edges" and descent.by_evidence and survey.is_ring:
        last, warnings = deepening.deepen(descent, last)
    warnings = (*doubts.about(descent, first, last), *warnings)
    return render(survey, _fit(descent, last, shots, warnings), "iterative")


def or_one_speed(survey: Survey, settings: Settings, fit: Fit) -> Fit:
    """Another method's fit, unless it is no better than one speed and this method draws one."""
    if beats_one_speed(survey, fit):
        return fit
    descent, run, shots = _begin(survey, settings)
    for stage in run:
        if not stage.state.estimate.uniform:
            return fit
    return _fit(descent, stage, shots, tuple(doubts.about(descent, stage, stage)))


def refine(forward: Forward, settings: Settings, fit: Fit) -> Fit:
    """Improve another method's answer, which is the prior's centre. No term is added unasked."""
    survey, centre = forward.survey, refinement.centre(forward, fit)
    unknowns = Unknowns(_choices(survey, settings)[:1], delays.design(survey), ())
    descent = Descent(forward, _prior(survey, settings, refinement.reach(centre)), unknowns)
    run = descent.steps(fit.trust, State.at(centre, forward), REFINING_STEPS)
    *_, last = _shown(run, settings)
    return _fit(descent, last, None, fit.warnings)


def _begin(survey: Survey, settings: Settings) -> tuple[Descent, Iterator[Stage], Floats | None]:
    """A run from one speed, and the shots' delays (k,) that were taken off its picks."""
    # A small ring sees little detail, and the dense solver's cost grows as n⁴.
    fewest = int(np.clip(2.5 * len(survey.sensors), 40, 64)) if survey.is_ring else 64
    forward, delayed = Forward(survey, fewest), settings.delay is not False
    shots, groups = (delays.of_shots(survey), delays.groups(survey)) if delayed else (None, ())
    level = np.log(survey.speed / survey.scan.typical_speed) if delayed else 0.0
    ones = np.ones((forward.n, forward.n))
    unknowns = Unknowns(_choices(survey, settings), delays.design(survey), groups)
    descent = Descent(forward, _prior(survey, settings, REACH * ones), unknowns)
    run = descent.steps(Trust.screened(survey, shots), State.at(level * ones, forward))
    return descent, run, shots


def _prior(survey: Survey, settings: Settings, reach: Floats) -> Prior:
    return Prior(settings.prior, detail=1.5 / len(survey.sensors), reach=reach)


def _choices(survey: Survey, settings: Settings) -> tuple[Terms, ...]:
    """The sets of terms that the settings allow, the plainest first."""
    allowed = {None: (False, True), False: (False,), True: (True,)}
    anisotropy = settings.anisotropy if survey.is_ring else bool(settings.anisotropy)
    return tuple(
        (LEVEL, *compress((DELAY, ANISOTROPY), kept))
        for kept in product(allowed[settings.delay], allowed[anisotropy])
    )


def _shown(run: Iterator[Stage], settings: Settings) -> Iterator[Stage]:
    return iter(tqdm(run, "Inverting", unit=" steps", leave=False, disable=not settings.progress))


def _fit(descent: Descent, stage: Stage, shots: Floats | None, warnings: tuple[str, ...]) -> Fit:
    sensors, fitted = np.split(stage.state.own, 2)
    shots = fitted if shots is None else fitted + shots
    estimate = replace(
        stage.state.estimate,
        sensor_delays=sensors if sensors.any() else None,
        shot_delays=shots if shots.any() else None,
    )
    predicted = descent.forward.times(estimate, stage.state.arrivals)
    return Fit(estimate, predicted, stage.trust, warnings)
