"""A run of Gauss-Newton steps: on which grid and pairs it takes each, and when it stops."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ringtomo.inversion.forward import COARSE, Forward, regrid
from ringtomo.inversion.methods.iterative import evidence, many
from ringtomo.inversion.methods.iterative.linear import Solution, Unknowns
from ringtomo.inversion.methods.iterative.smoothness import Prior, Smoothness
from ringtomo.inversion.methods.iterative.step import State, Step
from ringtomo.inversion.survey import Floats, Indices
from ringtomo.inversion.trust import Trust

FEW_PAIRS = {2: 600, 3: 1200}  # all of 35 sensors, or of 49 in 3-D; the evidence costs their cube
FEWEST_STEPS, MOST_STEPS = 4, 10
SETTLED = 0.9  # a step that leaves this share of the misfit, or more, leads to the closing ones
BENDING = 0.2  # the least noise of a first step with many pairs, as a share of its misfit
COARSE_PAIRS, TUNING_PAIRS = 2**12, 2**15  # the most in a coarse step, and in any but the last


class Stage(NamedTuple):
    """Where a step ended, the picks as it weighed them, and what it aimed at.

    Attributes:
        about: the state at which the solution's draws were linearised.
        probe: with many pairs, a map of one draw's departure from the picture, given them all.
    """

    state: State
    trust: Trust
    solution: Solution
    about: State
    probe: Floats | None = None


class Level(NamedTuple):
    """A grid, and the most pairs that a step on it fits; None is all of them."""

    forward: Forward
    smoothness: Prior
    pairs: int | None


@dataclass(frozen=True, eq=False)
class Descent:
    """What stays the same from step to step."""

    forward: Forward
    smoothness: Prior
    unknowns: Unknowns

    @property
    def has_few(self) -> bool:
        """Whether the pairs are so few that the evidence takes them all."""
        return len(self.forward.survey.pairs[0]) <= FEW_PAIRS[self.forward.survey.scan.dimensions]

    def weigh(self, trust: Trust, state: State, may_add: bool = True) -> tuple[Step, Solution]:
        """The step that the evidence solves: for all of few pairs, or for a sample of many."""
        (forward, smoothness, _), (choices, ends, groups) = self._coarsest, self.unknowns
        if not may_add:
            had = (state.terms != 0) | (choices[0].deviations > 0)
            choices = [terms for terms in choices if not terms.deviations[~had].any()]
            groups = groups * bool(state.own.any())
        step = Step(
            state.on(forward),
            trust,
            smoothness,
            Unknowns(choices, ends, groups),
            self._sample(trust),
        )
        return step, evidence.solve(step.problem)

    def steps(self, trust: Trust, state: State, most: int = MOST_STEPS) -> Iterator[Stage]:
        """Each step from a state, until the misfit settles. Only the last is sure to be fine."""
        survey, (first, *closing) = self.forward.survey, self._levels(state)
        left, tuning, probe, is_near = most, None, None, True
        for taken in range(1, most + 1):
            # Many pairs are weighed before the picture can soak a term up, and once rays settle.
            if self.has_few or taken in (1, 3) or not (tuning and tuning.scale):
                step, guide = self.weigh(trust, state, is_near)
                about, solution = step.state, guide
                if tuning and tuning.scale and guide.tuning.scale:
                    tuning = guide.tuning._replace(noise=tuning.noise, scale=tuning.scale)
                else:  # from the smooth side, since noise that has been drawn is slow to fade
                    # Where rays will bend, the linear problem is wrong by a share of its data.
                    noise = max(guide.tuning.noise, BENDING * np.std(step.errors(step.state)))
                    tuning = guide.tuning._replace(scale=guide.tuning.scale / 4, noise=float(noise))
            if not self.has_few:
                forward, smoothness, pairs = closing[-left] if left <= len(closing) else first
                step = Step(
                    state.on(forward), trust, smoothness, self.unknowns, survey.sample(pairs)
                )
                if tuning.scale and left >= max(len(closing), 2):
                    tuning = (solution := many.tuned(step, smoothness, guide, tuning)).tuning
                else:
                    system = many.System(step.problem, smoothness, tuning)
                    solution = system.solve(guide, step.state.picture.ravel())
                if tuning.scale and (left == 2 or (left == 1 and probe is None)):
                    probe = (
                        many.System(step.problem, smoothness, tuning)
                        .probe()
                        .reshape(forward.grid.shape)
                    )
            was_flat, state = state.estimate.uniform, step.descend(solution)
            yield Stage(state, trust, solution, about, probe if solution.tuning.scale else None)
            if not (left := left - 1):
                return
            # While the rays are far from where they will end, a new term would only mimic that.
            is_near = step.misfit(state) < 3 * solution.tuning.noise * np.sqrt(len(step.offset))
            is_near |= state.estimate.uniform or not self.has_few
            gain = step.misfit(state) / (step.misfit(step.state) + 1e-30)
            if was_flat and state.estimate.uniform and taken > 1:  # which picks are wild is settled
                left = 1
            elif taken >= FEWEST_STEPS and gain > SETTLED:
                left = min(left, len(closing))
            trust = step.judged(solution, state)
            step = system = None  # type: ignore[assignment]  # or two sets of rays would be held

    def _levels(self, start: State) -> list[Level]:
        """That of the steps until the misfit settles, and then that of each closing step."""
        last = Level(self.forward, self.smoothness, None)
        fine = last._replace(pairs=TUNING_PAIRS)
        if self.forward.n < 1.5 * COARSE or not start.estimate.uniform:
            return [fine, last]  # little to gain, or detail to lose
        middle = self._level(3 * self.forward.n // 4, TUNING_PAIRS)
        return [self._coarsest, middle, fine, fine, last]

    @cached_property
    def _coarsest(self) -> Level:
        n = self.forward.n if self.has_few else min(self.forward.n, COARSE)
        return self._level(n, max(COARSE_PAIRS, 16 * len(self.forward.survey.sensors)))

    def _level(self, n: int, pairs: int) -> Level:
        if n == self.forward.n or not isinstance(self.smoothness, Smoothness):
            return Level(self.forward, self.smoothness, pairs)
        forward = Forward(self.forward.survey, n, n)
        reach = regrid(self.smoothness.reach, forward.grid)
        return Level(forward, replace(self.smoothness, reach=reach), pairs)

    def _sample(self, trust: Trust) -> Indices:
        """All the pairs among scattered clusters of sensors.

        Only neighbours tell noise and a sensor's own delay from the picture's detail.
        """
        survey = self.forward.survey
        if self.has_few:
            return survey.sample(None)
        if survey.is_volume:  # a flaw may touch so few of its pairs that any sample would miss it
            paces = trust.merged()[0] / survey.paths[survey.pairs]
            return np.union1d(survey.sample(FEW_PAIRS[3] - 200), np.argsort(-paces)[:30])
        counts = np.bincount(np.ravel(survey.pairs), minlength=len(survey.sensors))
        apart, ranks = np.where(counts > 0, np.inf, -1), np.full(len(counts), np.inf)
        sensor = survey.pairs[0][np.nanargmax(trust.merged()[0] / survey.paths[survey.pairs])]
        for rank in range(len(counts)):
            ranks[survey.nearest[sensor]] = ranks[survey.nearest[sensor]].clip(None, rank)
            if np.sum((later := np.maximum(*ranks[[*survey.pairs]])) <= rank) >= FEW_PAIRS[2]:
                break
            sensor = (apart := np.minimum(apart, survey.distances[sensor].round(9))).argmax()
        return np.sort(np.argsort(later, kind="stable")[: FEW_PAIRS[2]])
