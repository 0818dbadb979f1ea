"""The linear step for many pairs: conjugate gradients, tuned on pairs that are set aside."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from ringtomo.inversion.forward import regrid
from ringtomo.inversion.methods.iterative.linear import (
    ANISOTROPY,
    DELAY,
    LEAST_NOISE,
    Problem,
    Solution,
    Terms,
)
from ringtomo.inversion.methods.iterative.priors import Prior
from ringtomo.inversion.methods.iterative.products import product, transposed_product
from ringtomo.inversion.survey import Floats

STRIDE = 3.0  # the ratio of one strength to the next
SMOOTHER_COST = 1.01  # a smoother picture is preferred unless its error grows by more than this
TERM_GAIN = 0.95  # a term is kept only if it cuts the score to this share
TERM_STEPS = (0, 2)  # before the picture can soak a term up, and once the rays have settled
SIGNIFICANT = 4.0  # standard deviations by which a pattern must stand out from noise
SHUFFLES = 24
ITERATIONS = 30


class Choice(NamedTuple):
    """What is fitted: some terms, perhaps one of the problem's groups, and perhaps a picture."""

    terms: Terms
    group: int | None = None
    drawn: bool = True


class Holdout:
    """Solves a run of similar problems, each from where the last one ended, on whatever grid."""

    _prior: Prior

    def __init__(self) -> None:
        self._rung = -1  # the strength is unit * STRIDE**rung
        self._own_strength = 1.0
        self._choice: Choice | None = None
        self._picture: Floats = np.zeros(0)
        self._steps = 0
        self._tuned = False  # whether the strength is final, having been chosen on a finer grid

    def tune(
        self, problem: Problem, prior: Prior, simulate: Callable[[Solution], Floats]
    ) -> Solution:
        """Solve with the strength and the choice that best predict the pairs set aside.

        Predictions are simulated in full. Linear ones would favour a picture so rough that the
        rays, once bent, slip through its gaps.
        """

        def squares(solution: Solution) -> Floats:
            return (problem.weights * (problem.data - simulate(solution)) ** 2)[self._unseen]

        def error(solution: Solution) -> float:
            return float(np.sqrt(squares(solution).mean()))

        @cache
        def rival(choice: Choice) -> Solution:
            if choice == current:
                return self._climb(seen, current, error)
            # From nothing, or the picture would go on mimicking a term.
            return self._solve(seen, choice, self._rung, np.zeros_like(self._picture))

        def score(choice: Choice) -> float:
            return _score(problem, rival(choice), error(rival(choice)))

        refined = self._steps and prior.n > self._prior.n
        # A term may have stood in for what the coarser grid could not draw.
        doubtful = refined and self._choice != Choice(problem.choices[0])
        self._take_up(problem, prior)
        seen = replace(problem, weights=np.where(self._unseen, 0, problem.weights))
        pattern = np.inf
        best = current = (self._choice or Choice(problem.choices[0]))._replace(drawn=True)
        if self._steps in TERM_STEPS or doubtful or not self._picture.any():
            if not problem.bent:
                best = min(_flat(problem), key=lambda choice: _flat_score(seen, rival(choice)))
                pattern = self._pattern(problem, self._solve(problem, best, 0, self._picture))
            if pattern > SIGNIFICANT:
                rival(current)  # which sets the strength for the others
                best = min(_with_terms(problem, None), key=score)
                best = min([best, *_with_groups(problem, best)], key=score)
        solution = rival(best)
        if solution.own.any():
            self._own_strength = error(solution) ** 2 / np.mean(
                solution.own[solution.own != 0] ** 2
            )
        self._tuned |= bool(refined and best.drawn)
        self._choice, self._picture, self._steps = best, solution.picture, self._steps + 1
        return solution if pattern == np.inf else replace(solution, odds=pattern - SIGNIFICANT)

    def finish(self, problem: Problem, prior: Prior) -> Solution:
        """Solve as was last chosen, with the pairs that were set aside taken in."""
        self._take_up(problem, prior)
        choice = self._choice or Choice(problem.choices[0])
        return self._solve(problem, choice, self._rung, self._picture)

    def _take_up(self, problem: Problem, prior: Prior) -> None:
        pairs, n = len(problem.data), prior.n
        last = self._picture.reshape(self._prior.n, -1) if self._steps else np.zeros((n, n))
        self._prior, self._picture = prior, regrid(last, n).ravel()
        self._unseen = np.random.default_rng(0).permutation(pairs) < max(pairs // 10, 200)
        self._unit = pairs / 1e4  # the data weigh more as their number grows

    def _pattern(self, problem: Problem, flat: Solution) -> float:
        """By how many deviations one speed's errors draw more than they do with random signs."""
        errors = problem.weights * (problem.data - flat.expected)
        if np.abs(errors).max() < LEAST_NOISE:
            return 0.0
        coarse = self._preconditioner(problem, self._unit * STRIDE)

        def picture(signs: Floats) -> float:
            drawn = transposed_product(problem.rays, signs * errors)
            return float(drawn @ (coarse @ drawn))

        rng = np.random.default_rng(0)
        chance = [picture(rng.choice([-1, 1], len(errors))) for _ in range(SHUFFLES)]
        return float((picture(np.ones(1)) - np.mean(chance)) / np.std(chance))

    def _climb(self, seen: Problem, choice: Choice, error: Callable[[Solution], float]) -> Solution:
        """Walk the ladder of strengths, downwards or else upwards, while that pays."""
        best, start = self._solve(seen, choice, self._rung, self._picture), self._rung
        if self._tuned:
            return best
        for direction, rungs in (-1, range(start - 1, start - 4, -1)), (1, range(start + 1, 8)):
            for rung in rungs:
                trial = self._solve(seen, choice, rung, best.picture)
                if error(trial) > error(best) * SMOOTHER_COST**direction:
                    break
                best, self._rung = trial, rung
            if self._rung != start:
                break
        return best

    def _solve(self, problem: Problem, choice: Choice, rung: int, start: Floats) -> Solution:
        """The terms and delays are few, so they are projected out of the data and fitted last."""
        rays, strength = problem.rays, self._unit * STRIDE**rung
        own = np.zeros(0, int) if choice.group is None else problem.groups[choice.group]
        few = sparse.hstack(
            [sparse.csr_array(problem.columns[:, choice.terms]), problem.ends[:, own]], "csr"
        )
        weighed = sparse.csr_array(few.T * problem.weights)
        ridge = np.r_[
            np.full(len(choice.terms), 1e-7), np.full(len(own), self._own_strength + 1e-4)
        ]
        fit = partial(
            linalg.cho_solve, linalg.cho_factor((weighed @ few).toarray() + np.diag(ridge))
        )

        def back_project(data: Floats) -> Floats:
            rest = problem.weights * (data - few @ fit(weighed @ data))
            return transposed_product(rays, rest)

        def normal(u: Floats) -> Floats:
            return back_project(product(rays, u)) + strength * (problem.precision @ u)

        picture = np.zeros_like(start)
        if choice.drawn:
            change, _ = cg(
                LinearOperator(problem.precision.shape, normal, dtype=float),
                back_project(problem.data) - normal(start),
                rtol=0.02,
                maxiter=ITERATIONS,
                M=self._preconditioner(problem, strength),
            )
            picture = start + change
        effect = product(rays, picture)
        found = fit(weighed @ (problem.data - effect))
        terms, delays = np.zeros(3), np.zeros(problem.ends.shape[1])
        terms[[*choice.terms]], delays[own] = np.split(found, [len(choice.terms)])
        return Solution(
            picture=picture,
            terms=terms,
            own=delays,
            strength=strength,
            own_strength=self._own_strength,
            expected=effect + few @ found,
            unseen=self._unseen,
            spread=problem.errors,
        )

    def _preconditioner(self, problem: Problem, strength: float) -> LinearOperator:
        """The inverse for evenly spread straight rays, whose normal operator is 1 / frequency."""
        n = self._prior.n
        line = 2 - 2 * np.cos(np.pi * np.arange(n) / n)
        laplacian = line[:, None] + line
        lowest = problem.weights @ problem.columns[:, 0] ** 2 / n**2
        spectrum = lowest / np.sqrt(1 + laplacian / line[1])
        spectrum += strength * self._prior.spectrum(laplacian)

        def apply(u: Floats) -> Floats:
            return fft.idctn(fft.dctn(u.reshape(n, n), norm="ortho") / spectrum, norm="ortho")

        return LinearOperator(problem.precision.shape, apply, dtype=float)


def _with_terms(problem: Problem, group: int | None) -> Iterator[Choice]:
    """Where delays differ, their mean is not zero."""
    return (Choice(t, group) for t in problem.choices if group is None or DELAY in t)


def _with_groups(problem: Problem, choice: Choice) -> Iterator[Choice]:
    terms = tuple(sorted({*choice.terms, DELAY}))
    return (Choice(terms, group) for group in range(len(problem.groups)))


def _flat(problem: Problem) -> Iterator[Choice]:
    for group in None, *range(len(problem.groups)):
        yield from (choice._replace(drawn=False) for choice in _with_terms(problem, group))


def _flat_score(problem: Problem, solution: Solution) -> float:
    """Schwarz's criterion, in which a delay counts for half, since it has a prior."""
    if solution.terms[ANISOTROPY] < 0 and len(problem.choices) > 1:
        return np.inf
    count = np.count_nonzero(problem.weights)
    unknowns = np.count_nonzero(solution.terms) + np.count_nonzero(solution.own) / 2
    misfit = problem.weights @ (problem.data - solution.expected) ** 2 / count
    return float(count * np.log(misfit + 1e-9) + unknowns * np.log(count))


def _score(problem: Problem, solution: Solution, error: float) -> float:
    """The error on the pairs set aside, raised for each term and for a busy picture.

    A picture that is symmetric about the centre can mimic either term, and predict as well. What
    gives it away is how much simpler it becomes once the term is there.
    """
    if solution.terms[ANISOTROPY] < 0:  # no wood is like that, but a slow heart is
        return np.inf
    roughness = solution.picture @ (problem.precision @ solution.picture)
    features = solution.strength * roughness / (error**2 + 1e-20)  # roughly how many it resolves
    terms = np.count_nonzero(solution.terms[1:]) + solution.own.any()
    return error * (1 + features / 10) ** 0.1 / TERM_GAIN**terms
