"""Bent-ray inversion: damped, reweighted Gauss-Newton steps that tune themselves on the picks."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, product

import numpy as np
from tqdm import tqdm

from ringtomo.errors import InputError, check_choice
from ringtomo.inversion import evidence, refinement
from ringtomo.inversion.holdout import Holdout
from ringtomo.inversion.linear import ANISOTROPY, DELAY, LEVEL, Terms
from ringtomo.inversion.model import Forward, Model
from ringtomo.inversion.picks import Picks
from ringtomo.inversion.priors import PRIORS, Prior
from ringtomo.inversion.step import State, Step
from ringtomo.inversion.survey import Floats

FEW_PAIRS = 500  # all of a 32-sensor ring; up to here the dense solver is quick
FEWEST_STEPS, MOST_STEPS = 5, 10
SETTLED = 0.9  # a step that leaves this share of the misfit, or more, is the last but one
REFINING_STEPS = 4
REACH = 0.7  # of the prior, in radii


@dataclass(frozen=True)
class Settings:
    """The user's choices; `reconstruct` describes them."""

    prior: str = "edges"
    delay: bool | None = None
    anisotropy: bool | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        check_choice("prior", self.prior, PRIORS)
        for name in "delay", "anisotropy":
            if not isinstance(value := getattr(self, name), bool | None):
                raise InputError(
                    f"{name} is {value!r}; use true or false, or leave it to be decided."
                )

    @property
    def choices(self) -> tuple[Terms, ...]:
        """The sets of terms that these settings allow, the plainest first."""
        allowed = {None: (False, True), False: (False,), True: (True,)}
        return tuple(
            (LEVEL, *compress((DELAY, ANISOTROPY), kept))
            for kept in product(allowed[self.delay], allowed[self.anisotropy])
        )


def invert(
    forward: Forward, picks: Picks, settings: Settings, answer: Model | None = None
) -> tuple[Model, Picks]:
    """The model that explains a survey, and the last verdict on its picks.

    Args:
        answer: another method's, to refine. It is the start and the prior's centre, and no term
            is added to it unasked.
    """
    if answer is None:
        centre: Floats = np.zeros((forward.n, forward.n))
        steps, choices, reach = MOST_STEPS, settings.choices, np.full(centre.shape, REACH)
    else:
        centre = refinement.centre(forward, picks, answer)
        steps, choices, reach = REFINING_STEPS, settings.choices[:1], refinement.reach(centre)
    prior = Prior(settings.prior, detail=1.5 / len(forward.survey.sensors), reach=reach)
    run = _steps(forward, picks, prior, State.at(centre, forward), choices, steps)
    *_, last = tqdm(run, "Inverting", unit=" steps", leave=False, disable=not settings.progress)
    return last


def _steps(
    forward: Forward,
    picks: Picks,
    prior: Prior,
    state: State,
    choices: tuple[Terms, ...],
    most: int,
) -> Iterator[tuple[Model, Picks]]:
    """Each step's model, and the picks as that step weighed them."""
    holdout = Holdout(prior, len(picks.expected)) if len(picks.expected) > FEW_PAIRS else None
    last = False
    for taken in range(1, most + 1):
        step = Step(forward, state, picks, prior.precision(state.model.log_slowness), choices)
        last = last or taken == most
        if holdout is None:
            solution = evidence.solve(step.problem)
        elif last:
            solution = holdout.finish(step.problem)
        else:
            solution = holdout.tune(step.problem, step.simulate)
        before, state = state, step.descend(solution)
        yield state.model, picks
        if last:
            return
        last = taken + 1 >= FEWEST_STEPS and step.misfit(state) > SETTLED * step.misfit(before)
        picks = picks.judged(solution.expected + step.offset, solution.spread, solution.unseen)
        del step  # or two sets of rays would be held at once
