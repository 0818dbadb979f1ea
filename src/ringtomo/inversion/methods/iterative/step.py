"""One Gauss-Newton step: the linear problem about an estimate, and the way to a better one."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from ringtomo.inversion.forward import Estimate, Forward, regrid
from ringtomo.inversion.methods.iterative.linear import USUAL_ANISOTROPY, Problem, Solution, Terms
from ringtomo.inversion.survey import Floats, Indices
from ringtomo.inversion.trust import Trust
from ringtomo.physics.medium import CONTRAST

BENDING = 0.3  # a range of log slowness


class Unknowns(NamedTuple):
    """What may be fitted beside the picture; `Problem` describes each."""

    choices: tuple[Terms, ...]
    ends: sparse.csr_array
    groups: tuple[Indices, ...]


@dataclass(frozen=True, eq=False)
class State:
    """An estimate on its way from the prior's centre.

    Attributes:
        centre: (n, n) the log slowness that the prior holds the estimate near.
        picture: (n * n,) the part of its departure from there that the prior weighs.
        own: (2k,) the delays of the sensors and of the shots, which the estimate leaves out.
        arrivals: (k, k) its first arrivals.
    """

    estimate: Estimate
    centre: Floats
    picture: Floats
    own: Floats
    arrivals: Floats

    @classmethod
    def at(cls, centre: Floats, forward: Forward) -> Self:
        """The start: the centre itself."""
        centre = regrid(centre, forward.n)
        arrivals = forward.arrivals(estimate := Estimate(centre))
        return cls(estimate, centre, np.zeros(centre.size), np.zeros(2 * len(arrivals)), arrivals)

    def on(self, forward: Forward) -> Self:
        """The same, on the grid of another forward model."""
        if len(self.centre) == forward.n:
            return self
        maps = self.estimate.log_slowness, self.centre, self.picture.reshape(self.centre.shape)
        log_slowness, centre, picture = (regrid(field, forward.n) for field in maps)
        estimate = replace(self.estimate, log_slowness=log_slowness)
        return type(self)(estimate, centre, picture.ravel(), self.own, forward.arrivals(estimate))

    def about(self, centre: Floats) -> Self:
        """The same estimate, as a departure from another centre."""
        return replace(self, centre=centre, picture=self.picture + (self.centre - centre).ravel())


class Step:
    """The inversion, linearised about a state, for the m pairs that it is ``among``.

    Attributes:
        problem: that for the whole departure from the centre, not for a change of it.
        offset: (m,) the part of each pair's time that the problem's data leave out.
    """

    def __init__(
        self,
        forward: Forward,
        state: State,
        trust: Trust,
        precision: sparse.csr_array,
        unknowns: Unknowns,
        among: Indices,
    ) -> None:
        self._forward, self._state, self._trust, self._among = forward, state, trust, among
        self._ends = unknowns.ends
        self._whole: dict[Solution, State] = {}
        estimate, survey = state.estimate, forward.survey
        arrivals = state.arrivals[survey.pairs][among]
        # A secant, not a tangent: anisotropy is either absent, or far from small.
        anisotropy = estimate.anisotropy if abs(estimate.anisotropy) > 1e-3 else USUAL_ANISOTROPY
        slope = (forward.stretch(anisotropy)[survey.pairs][among] - 1) / anisotropy
        rays = forward.rays(estimate, among)
        level = arrivals * (1 + estimate.anisotropy * slope)
        # So that the rays take as long as the solver says, and are stretched as its times are.
        stretch = (level / (rays @ np.ones(rays.shape[1], np.float32))).astype(np.float32)
        rays.data *= stretch.repeat(np.diff(rays.indptr))
        departure = (estimate.log_slowness - state.centre).ravel().astype(np.float32)
        times, credence, errors = (values[among] for values in (*trust.merged(), trust.errors))
        self.offset = arrivals - rays @ departure
        self.problem = Problem(
            rays=rays,
            columns=np.column_stack([level, np.ones(len(level)), arrivals * slope]),
            data=times - self.offset,
            errors=errors,
            weights=credence / errors**2,
            precision=precision,
            typical=survey.typical,
            bent=bool(np.ptp(departure) > BENDING),
            **unknowns._replace(ends=unknowns.ends[among])._asdict(),
        )

    def simulate(self, solution: Solution) -> Floats:
        """The data (m,) that a solution really gives, once its rays have bent."""
        return self._data(self._wholly(solution))

    def misfit(self, state: State) -> float:
        """The norm of a state's weighted errors."""
        return float(np.sqrt(self.problem.weights @ (self.problem.data - self._data(state)) ** 2))

    def judged(self, solution: Solution, state: State) -> Trust:
        """All the picks, judged by a solution; those that it left out, by the state it led to."""
        expected, spread = self._times(state), self._trust.errors
        unseen = np.ones(len(expected), bool)
        expected[self._among] = solution.expected + self.offset
        spread[self._among], unseen[self._among] = solution.spread, solution.unseen
        return self._trust.judged(expected, spread, unseen)

    def descend(self, solution: Solution, enough: float) -> State:
        """Go as far towards a solution as lowers the true cost.

        No shorter step is tried if the whole one gives ``enough``, as a share, of what it promised.
        """
        whole = self._wholly(solution)
        if whole.estimate.uniform:
            return whole
        was, now = self._state.estimate, whole.estimate
        start = replace(  # without what the solution has dropped
            self._state,
            estimate=Estimate(
                was.log_slowness, was.delay * bool(now.delay), was.anisotropy * bool(now.anisotropy)
            ),
            own=self._state.own * (whole.own != 0),
        )

        def cost(data: Floats, of: State | Solution) -> float:
            roughness = of.picture @ (self.problem.precision @ of.picture)
            penalty = solution.strength * roughness + solution.own_strength * of.own @ of.own
            return float(self.problem.weights @ (self.problem.data - data) ** 2 + penalty)

        def true_cost(state: State) -> float:
            return cost(self._data(state), state)

        promised = true_cost(start) - cost(solution.expected, solution)
        best = whole
        if not true_cost(start) - true_cost(whole) > enough * abs(promised):
            for share in 0.5, 0.25, 0.1:
                trial = self._between(start, whole, share)
                if true_cost(best) < min(true_cost(trial), true_cost(start)):
                    break
                best = trial
        return min(best, start, key=true_cost)

    def _between(self, start: State, end: State, share: float) -> State:
        def parts(state: State) -> tuple[Any, ...]:
            found = state.estimate
            return found.log_slowness, found.delay, found.anisotropy, state.picture, state.own

        *medium, picture, own = (
            a + share * (b - a) for a, b in zip(parts(start), parts(end), strict=True)
        )
        return self._simulated(Estimate(*medium), picture, own)

    def _wholly(self, solution: Solution) -> State:
        if solution not in self._whole:
            self._whole[solution] = self._simulated(
                self._estimate(solution), solution.picture, solution.own
            )
        return self._whole[solution]

    def _estimate(self, solution: Solution) -> Estimate:
        """Times are proportional to the level, so its change is applied as a factor."""
        state, (level, delay, anisotropy) = self._state, solution.terms
        was = np.mean(state.estimate.log_slowness - state.centre) - state.picture.mean()
        factor = max(1 + level - was, 0.5)
        if anisotropy:
            anisotropy += (anisotropy - state.estimate.anisotropy) * (1 / factor - 1)
        middle = np.quantile(state.centre, 0.25)
        departure = was + np.log(factor) + solution.picture.reshape(state.centre.shape)
        log_slowness = np.clip(state.centre + departure, middle - CONTRAST, middle + CONTRAST)
        return Estimate(log_slowness, delay, max(anisotropy, -0.9))

    def _simulated(self, estimate: Estimate, picture: Floats, own: Floats) -> State:
        return State(estimate, self._state.centre, picture, own, self._forward.arrivals(estimate))

    def _data(self, state: State) -> Floats:
        return self._times(state)[self._among] - self.offset

    def _times(self, state: State) -> Floats:
        times = self._forward.times(state.estimate, state.arrivals)[self._forward.survey.pairs]
        return times + self._ends @ state.own
