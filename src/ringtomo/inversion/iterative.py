"""Bent-ray inversion: damped, reweighted Gauss-Newton steps that tune themselves on the picks."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse
from tqdm import tqdm

from ringtomo.errors import InputError, check_choice
from ringtomo.inversion import evidence
from ringtomo.inversion.holdout import Holdout
from ringtomo.inversion.linear import ANISOTROPY, DELAY, LEVEL, Problem, Solution, Terms
from ringtomo.inversion.model import CONTRAST, Forward, Model
from ringtomo.inversion.picks import Picks
from ringtomo.inversion.priors import PRIORS, Prior
from ringtomo.inversion.survey import Floats

FEW_PAIRS = 500  # all of a 32-sensor ring; up to here the dense solver is quick
STEPS, REFINING_STEPS = 6, 4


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
        allowed = [
            {None: [(), (term,)], False: [()], True: [(term,)]}[wanted]
            for term, wanted in [(DELAY, self.delay), (ANISOTROPY, self.anisotropy)]
        ]
        return tuple((LEVEL, *first, *second) for first, second in product(*allowed))


def invert(
    forward: Forward, picks: Picks, settings: Settings, centre: Floats | None = None
) -> tuple[Model, Picks]:
    """The model that explains a survey, and the last verdict on its picks.

    Args:
        centre: (n, n) the log slowness to start from and to stay near; by default uniform.
    """
    steps = STEPS if centre is None else REFINING_STEPS
    centre = np.zeros((forward.n, forward.n)) if centre is None else centre
    prior = Prior(settings.prior, forward.n, detail=1.5 / len(forward.survey.sensors))
    pairs = len(picks.expected)
    holdout = Holdout(prior, pairs) if pairs > FEW_PAIRS else None
    state = _State(Model(centre), np.zeros(centre.size), forward.arrivals(Model(centre)))
    for step in tqdm(range(steps), "Inverting", unit="step", disable=not settings.progress):
        precision = prior.precision(state.model.log_slowness)
        problem, offset = _linearise(forward, state, centre, picks, precision, settings.choices)
        last = step == steps - 1
        solution = holdout.solve(problem, last) if holdout else evidence.solve(problem)
        state = _descend(forward, state, centre, problem, solution, problem.data + offset)
        if not last:
            picks = picks.judged(solution.expected + offset, solution.spread, solution.unseen)
        del problem  # or two sets of rays would be held at once
    return state.model, picks


@dataclass(frozen=True, eq=False)
class _State:
    """A model, the part (n * n,) of it that the prior weighs, and its arrivals (k, k)."""

    model: Model
    picture: Floats
    arrivals: Floats


def _linearise(
    forward: Forward,
    state: _State,
    centre: Floats,
    picks: Picks,
    precision: sparse.csr_array,
    choices: tuple[Terms, ...],
) -> tuple[Problem, Floats]:
    """The problem for the whole departure from the centre, and the times (m,) that it leaves out."""
    arrivals, tangential = state.arrivals[forward.pairs], forward.tangential[forward.pairs]
    rays = forward.rays(state.model)
    if state.model.anisotropy:
        stretch = (1 + state.model.anisotropy * tangential).astype(np.float32)
        rays.data *= stretch.repeat(np.diff(rays.indptr))
    offset = arrivals - rays @ (state.model.log_slowness - centre).ravel().astype(np.float32)
    level = rays @ np.ones(centre.size, np.float32)
    columns = np.column_stack([level, np.ones(len(level)), arrivals * tangential])
    times, weights = picks.merged()
    return Problem(rays, columns, times - offset, weights, precision, choices), offset


def _descend(
    forward: Forward,
    state: _State,
    centre: Floats,
    problem: Problem,
    solution: Solution,
    times: Floats,
) -> _State:
    """Go as far towards the linear solution as lowers the true cost."""

    def cost(at: _State) -> float:
        errors = times - forward.times(at.model, at.arrivals)[forward.pairs]
        roughness = at.picture @ (problem.precision @ at.picture)
        return problem.weights @ errors**2 + solution.strength * roughness

    level, delay, anisotropy = solution.terms
    log_slowness = centre + level + solution.picture.reshape(centre.shape)
    goal = Model(log_slowness.clip(-CONTRAST, CONTRAST), delay, max(anisotropy, -0.9))
    state = replace(state, model=state.model.with_terms_of(goal))
    trials = []
    for share in 1, 0.5, 0.25, 0.1:
        model = state.model.towards(goal, share)
        picture = state.picture + share * (solution.picture - state.picture)
        trials.append(_State(model, picture, forward.arrivals(model)))
        if len(trials) > 1 and cost(trials[-2]) < min(cost(trials[-1]), cost(state)):
            break
    return min([state, *trials], key=cost)
