"""One Gauss-Newton step: the linear problem about an estimate, and the way to a better one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ringtomo.inversion.forward import Estimate, Forward, regrid
from ringtomo.inversion.methods.iterative.linear import Problem, Solution, Unknowns
from ringtomo.inversion.methods.iterative.smoothness import Prior
from ringtomo.inversion.methods.iterative.terms import grain_of, grain_slopes
from ringtomo.inversion.survey import Floats, Indices
from ringtomo.inversion.trust import Trust
from ringtomo.physics.medium import CONTRAST

BENDING = 0.3  # a range of log slowness


@dataclass(frozen=True, eq=False)
class State:
    """An estimate on its way from the prior's centre.

    Attributes:
        centre: the map of log slowness that the prior holds the estimate near.
        picture: the map of its departure from there, less the level.
        terms: (t,) the log of the level, the common delay and the grain.
        own: (2k,) the delays of the sensors and of the shots, which `estimate` leaves out.
    """

    forward: Forward
    centre: Floats
    picture: Floats
    terms: Floats
    own: Floats

    @classmethod
    def at(cls, centre: Floats, forward: Forward) -> Self:
        """The start: the centre itself."""
        centre, own = regrid(centre, forward.grid), np.zeros(2 * len(forward.survey.sensors))
        return cls(forward, centre, np.zeros_like(centre), np.zeros(forward.n_terms), own)

    @cached_property
    def estimate(self) -> Estimate:
        grain, least = grain_of(self.forward.survey, self.terms)
        return Estimate(self.centre + self.picture + self.terms[0] + least, self.terms[1], grain)

    @cached_property
    def arrivals(self) -> Floats:
        """(k, k)."""
        return self.forward.arrivals(self.estimate)

    def on(self, forward: Forward) -> Self:
        """The same, on the grid of another forward model."""
        if forward.grid == self.forward.grid:
            return self
        centre, picture = (regrid(field, forward.grid) for field in (self.centre, self.picture))
        return replace(self, forward=forward, centre=centre, picture=picture)

    def about(self, centre: Floats) -> Self:
        """The same estimate, as a departure from another centre."""
        return replace(self, centre=centre, picture=self.picture + self.centre - centre)

    def moved(self, picture: Floats, terms: Floats) -> Self:
        """To a linear step's picture (N,) and terms (t,), whose level is a relative change."""
        factor, found = max(1 + terms[0], 0.5), terms.copy()
        found[0] = self.terms[0] + np.log(factor)
        found[2:] += (terms[2:] != 0) * (terms[2:] - self.terms[2:]) * (1 / factor - 1)
        middle = np.quantile(self.centre, 0.25) - self.centre
        picture = picture.reshape(middle.shape).clip(middle - CONTRAST, middle + CONTRAST)
        return replace(self, picture=picture, terms=found)


class Step:
    """The inversion, linearised about a state, for the m pairs that it is ``among``.

    Attributes:
        problem: that for the whole departure from the centre, not for a change of it.
        offset: (m,) the part of each pair's time that the problem's data leave out.
    """

    def __init__(
        self, state: State, trust: Trust, smoothness: Prior, unknowns: Unknowns, among: Indices
    ) -> None:
        self.state, self._trust, self._among, self._ends = state, trust, among, unknowns.ends
        self._reached: list[tuple[Floats, State]] = []
        forward, estimate = state.forward, state.estimate
        arrivals = state.arrivals[forward.survey.pairs][among]
        rays = forward.rays(estimate, among)
        # So that the rays take as long as the solver says.
        stretch = (arrivals / (rays @ np.ones(rays.shape[1], np.float32))).astype(np.float32)
        rays.data *= stretch.repeat(np.diff(rays.indptr))
        grain = arrivals[:, None] * grain_slopes(forward, state.terms)[among]
        times, credence, errors = (values[among] for values in (*trust.merged(), trust.errors))
        self.offset = arrivals - rays @ state.picture.ravel().astype(np.float32)
        self.offset -= grain @ state.terms[2:]
        self.problem = Problem(
            rays=rays,
            columns=np.column_stack([arrivals, np.ones(len(among)), grain]),
            cores=forward.cores,
            data=times - self.offset,
            errors=errors,
            weights=credence / errors**2,
            root=smoothness.root(estimate.log_slowness),
            unknowns=unknowns._replace(ends=unknowns.ends[among]),
            typical=forward.survey.typical,
            most_noise=2 * trust.scatter,
            bent=bool(np.ptp(state.picture) > BENDING),
        )

    def errors(self, state: State) -> Floats:
        """(m,) the times less a state's."""
        return self.problem.data + self.offset - self._times(state)[self._among]

    def misfit(self, state: State) -> float:
        """The norm of those, weighted."""
        return float(np.sqrt(self.problem.weights @ self.errors(state) ** 2))

    def reached(self, solution: Solution) -> State:
        """Where the whole step to a solution leads. It is kept, so that it is simulated once."""
        for picture, state in self._reached:
            if picture is solution.picture:
                return state
        state = replace(self.state.moved(solution.picture, solution.terms), own=solution.own)
        self._reached.append((solution.picture, state))
        return state

    def judged(self, solution: Solution, state: State) -> Trust:
        """All the picks, judged by a solution; those that it left out, by the state it led to."""
        expected, spread = self._times(state), self._trust.errors
        expected[self._among], spread[self._among] = (
            solution.expected + self.offset,
            solution.spread,
        )
        return self._trust.judged(expected, spread)

    def descend(self, solution: Solution) -> State:
        """Go as far towards a solution as lowers the true cost."""
        problem, was, whole = self.problem, self.state, self.reached(solution)
        if whole.estimate.uniform or not solution.tuning.scale:
            return whole
        start = was  # without what the solution has dropped
        if np.any((was.terms != 0) > (whole.terms != 0)) or np.any(
            (was.own != 0) > (whole.own != 0)
        ):
            start = replace(
                was, terms=was.terms * (whole.terms != 0), own=was.own * (whole.own != 0)
            )

        def cost(state: State) -> float:
            penalty = solution.tuning.penalty(problem, state.picture.ravel(), state.own)
            return self.misfit(state) ** 2 + penalty

        left = problem.data - problem.rays @ solution.picture - problem.columns @ solution.terms
        left -= problem.unknowns.ends @ solution.own
        least = problem.weights @ left**2 + solution.tuning.penalty(
            problem, solution.picture, solution.own
        )
        best = whole
        # On a parabola, half of a step that keeps two thirds of its promise would do no better.
        if not cost(start) - cost(whole) > 2 / 3 * abs(cost(start) - least):
            for share in 0.5, 0.25, 0.1:
                ends = {
                    n: (getattr(start, n), getattr(whole, n)) for n in ("picture", "terms", "own")
                }
                trial = replace(whole, **{n: a + share * (b - a) for n, (a, b) in ends.items()})
                if cost(best) < min(cost(trial), cost(start)):
                    break
                best = trial
        return min(best, start, key=cost)

    def _times(self, state: State) -> Floats:
        pairs = state.forward.survey.pairs
        return state.arrivals[pairs] + state.estimate.delay + self._ends @ state.own
