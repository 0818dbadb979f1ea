"""A run of Gauss-Newton steps: on which grid and pairs it takes each, and when it stops."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from ringtomo.inversion.forward import COARSE, Forward, regrid
from ringtomo.inversion.methods.iterative import evidence
from ringtomo.inversion.methods.iterative.holdout import Holdout
from ringtomo.inversion.methods.iterative.linear import Solution
from ringtomo.inversion.methods.iterative.priors import Prior
from ringtomo.inversion.methods.iterative.step import State, Step, Unknowns
from ringtomo.inversion.trust import Trust

FEW_PAIRS = 500  # all of a 32-sensor ring; up to here the dense solver is quick
FEWEST_STEPS, FEWEST_COARSE_STEPS, MOST_STEPS = 5, 3, 10
SETTLED = 0.9  # a step that leaves this share of the misfit, or more, leads to the closing ones
FLAT_STEPS = 3  # so many in a row with no picture are enough to settle which picks are wild
ENOUGH = 2 / 3  # of its promise: on a parabola, half of such a step would do no better
COARSE_PAIRS, TUNING_PAIRS = 2**12, 2**15  # the most in a coarse step, and in any but the last


class Stage(NamedTuple):
    """Where a step ended, the picks as it weighed them, and what it aimed at."""

    state: State
    trust: Trust
    solution: Solution


class Level(NamedTuple):
    """A grid, and the most pairs that a step on it fits; None is all of them."""

    forward: Forward
    prior: Prior
    pairs: int | None


@dataclass(frozen=True, eq=False)
class Descent:
    """What stays the same from step to step."""

    forward: Forward
    prior: Prior
    unknowns: Unknowns

    @property
    def by_evidence(self) -> bool:
        """Whether the pairs are so few that the evidence tunes each step."""
        return len(self.forward.survey.pairs[0]) <= FEW_PAIRS

    def steps(self, trust: Trust, state: State, most: int = MOST_STEPS) -> Iterator[Stage]:
        """Each step from a state, until the misfit settles. Only the last is sure to be fine."""
        survey, (first, *closing) = self.forward.survey, self._levels(state)
        holdout, left, flat = Holdout(), most, 0
        for taken in range(1, most + 1):
            forward, prior, pairs = closing[-left] if left <= len(closing) else first
            before = state.on(forward)
            precision = prior.precision(before.estimate.log_slowness)
            step = Step(forward, before, trust, precision, self.unknowns, survey.sample(pairs))
            if self.by_evidence:
                solution = evidence.solve(step.problem)
            elif left == 1:
                solution = holdout.finish(step.problem, prior)
            else:
                solution = holdout.tune(step.problem, prior, step.simulate)
            state = step.descend(solution, 0.9 if self.by_evidence else ENOUGH)
            yield Stage(state, trust, solution)
            if not (left := left - 1):
                return
            flat = flat + 1 if state.estimate.uniform else 0
            fewest = FEWEST_STEPS - 1 if first.forward is self.forward else FEWEST_COARSE_STEPS
            slow = step.misfit(state) > SETTLED * step.misfit(before)
            if (slow and taken >= fewest) or flat + 1 == FLAT_STEPS:
                left = min(left, len(closing))
            trust = step.judged(solution, state)
            del step  # or two sets of rays would be held at once

    def _levels(self, start: State) -> list[Level]:
        """That of the steps until the misfit settles, and then that of each closing step."""
        n, survey = self.forward.n, self.forward.survey
        last = Level(self.forward, self.prior, None)
        if self.by_evidence or n < 1.5 * COARSE or not start.estimate.uniform:
            return [last._replace(pairs=TUNING_PAIRS), last]  # little to gain, or detail to lose

        def level(n: int, pairs: int) -> Level:
            prior = replace(self.prior, reach=regrid(self.prior.reach, n))
            return Level(Forward(survey, n, n), prior, pairs)

        middle = level(3 * n // 4, TUNING_PAIRS)
        return [level(COARSE, max(COARSE_PAIRS, 16 * len(survey.sensors))), middle, middle, last]
