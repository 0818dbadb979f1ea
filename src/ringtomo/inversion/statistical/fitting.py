"""Fitting the statistical model: Gauss-Newton steps, each with one linear solve and one tuning."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from ringtomo.inversion import constants
from ringtomo.inversion.constants import Belief
from ringtomo.inversion.forward import Forward
from ringtomo.inversion.likelihood import WeightedPicks, shared_size
from ringtomo.inversion.robust import standard_deviation
from ringtomo.inversion.statistical import posterior, terms, tuning
from ringtomo.inversion.statistical.explanations import DELAY, LEVEL, Explanations
from ringtomo.inversion.statistical.posterior import LinearProblem, Posterior
from ringtomo.inversion.statistical.splines import Splines
from ringtomo.inversion.statistical.terms import Term, Terms
from ringtomo.inversion.statistical.tuning import Hyperparameters
from ringtomo.physics.measurement import Measurement, sample
from ringtomo.physics.medium import CONTRAST
from ringtomo.scans.interpret.speed import Line


class Assumptions(NamedTuple):
    """What the model is to allow for.

    Attributes:
        keeps_edges: whether the picture may have sharp edges.
        delays: the beliefs about the delay in every pick; by default, what is usual for the layout.
        statics: whether sensors and shots may have delays of their own; with "shots", no shot's
            time zero is known.
        anisotropy: whether there is any; None leaves that to the picks.
    """

    keeps_edges: bool = True
    delays: tuple[Belief, ...] | None = None
    statics: bool | Literal["shots"] = True
    anisotropy: bool | None = None


class State(NamedTuple):
    """All the unknowns: the splines' map, the terms' weights (w,) and the numbers (t,)."""

    field: np.ndarray
    weights: np.ndarray
    numbers: np.ndarray


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where the fit stands after some steps.

    Attributes:
        arrivals: (n,) the first arrivals through the state's picture.
        picks: their residuals and robust weights.
    """

    state: State
    arrivals: np.ndarray
    picks: WeightedPicks
    sizes: Hyperparameters


class Factored(NamedTuple):
    """A linear problem on a basis, and its whole posterior."""

    splines: Splines
    problem: LinearProblem
    posterior: Posterior


@dataclass(frozen=True, eq=False)
class Step(Iterate):
    """An iterate, with what led to it.

    Attributes:
        among: the places of the r pairs that it fitted.
        rays: (r, nodes) the time that each of them spends at each node.
        factored: its linear problem or, if that was too fine to factor, the last one that was not.
    """

    among: np.ndarray
    rays: sparse.csr_array
    factored: Factored

    @property
    def posterior(self) -> Posterior:
        return self.factored.posterior


class Inversion:
    """The statistical model of one measurement.

    Args:
        centre: the map of log slowness that the prior is centred on; by default the forward
            operator's starting model.
    """

    def __init__(
        self, forward: Forward, assumptions: Assumptions, centre: np.ndarray | None = None
    ) -> None:
        self.forward, self.assumptions = forward, assumptions
        self.measurement = measurement = forward.measurement
        self._starting_model = forward.starting_model()
        self.centre = self._starting_model if centre is None else centre
        delays = assumptions.delays or _usual_delays(measurement)
        self.explanations = Explanations(forward, delays, assumptions.anisotropy)
        self._times, paths = measurement.both_ways(measurement.table), measurement.paths
        # Some noise is the same in every pick, and some grows with the time.
        growth = np.hypot(1, paths[measurement.pairs] / paths[measurement.pairs].mean())
        errors = measurement.relative_errors * growth / np.sqrt(2)

        arrivals = forward.times(self.centre)
        numbers = self._first_numbers(arrivals)
        self.travel = float(numbers[LEVEL] * arrivals.mean())  # the typical pick, less its delay
        residuals = self._times - self.explanations.times(numbers, arrivals, *measurement.pairs)
        scatter = max(standard_deviation(residuals / errors), self._least_noise)
        if not measurement.is_line:  # whose shots stand too far apart to bear each other out
            scatter = max(scatter, constants.SHARED * shared_size(measurement, residuals / errors))
        picks = self._weighted(residuals, errors, residuals / errors / scatter, taken=0)
        scatter = max(scatter, np.sqrt(np.mean(picks.mean_precisions * picks.means**2)))

        self.terms = Terms(self._list_terms(picks), measurement.n_pairs)
        sizes = Hyperparameters.first(scatter, self.travel, self.terms, measurement.n_pairs)
        state = State(np.zeros_like(self.centre), np.zeros(self.terms.count), numbers)
        self._start = Iterate(state, arrivals, picks, sizes)

    def steps(self, n_steps: int = constants.STEPS) -> Iterator[Step]:
        """Take each step in turn. The basis grows with what the picks turn out to resolve.

        If they resolve more than can be factored, a few more steps add that detail to the picture.
        """
        measurement, last, count = self.measurement, self._start, 0.0
        d = measurement.sensors.shape[1]
        fewest, most = constants.FEWEST_SPLINES[d], constants.MOST_FACTORED[d]
        if measurement.is_line:  # one that rolls along is as many lines end to end
            terrain = measurement.acquisition.terrain
            fewest = min(round(fewest * max(terrain.length / terrain.reach, 1)), most)
        for taken in range(1, n_steps + 1):
            wanted = constants.SPLINES_PER_NUMBER * last.sizes.resolved * (taken > 1)
            if (factored := np.clip(wanted, fewest, most)) > constants.REBUILDING * count:
                count, splines = factored, self._splines(factored)
            among = sample(measurement.n_pairs, constants.PAIRS_PER_SPLINE * splines.count)
            share = 1 if taken == 1 else constants.DAMPING
            yield (step := self._step(last, splines, among, share, taken))
            last = step

        # These come in by degrees, so that one more pick never changes the picture much.
        excess = max(wanted / most, measurement.n_pairs / len(among)) - 1
        if excess > 0:
            splines, share = self._splines(self.centre.size), min(excess, 1)
            cautious = constants.DETAIL_CAUTION * step.sizes.picture
            among, tuned = sample(measurement.n_pairs, constants.DETAIL_PAIRS), step.sizes.picture
            for _ in range(constants.DETAIL_STEPS):
                last = replace(step, sizes=replace(step.sizes, picture=cautious))
                step = self._step(last, splines, among, share, taken, step.factored)
                yield (step := replace(step, sizes=replace(step.sizes, picture=tuned)))

    def picture(self, state: State) -> np.ndarray:
        """Give the map that the rays are traced through: no level, no skin and no anisotropy."""
        maps = self.centre + state.field[None] + self.terms.maps(state.weights[:, None])
        start = self._starting_model
        return maps[0].clip(start - CONTRAST, start + CONTRAST)

    def log_slowness(self, state: State) -> np.ndarray:
        """Give a state's whole map of log slowness, in the fast direction."""
        return self.explanations.log_slowness(state.numbers[None], self.picture(state)[None])[0]

    def predict(self, state: State, arrivals: np.ndarray | None = None) -> np.ndarray:
        """Give the whole time (k, k) of every pair, from the arrivals through a state's picture."""
        measurement, places = self.measurement, self.terms.places
        table = self.forward.table(self.picture(state)) if arrivals is None else arrivals.copy()
        ends = np.nonzero(np.isfinite(table))
        table[ends] = self.explanations.times(state.numbers, table[ends], *ends)
        if "sensors" not in places:  # any other delays are known only for the pairs with picks
            there, back = self.terms.times(state.weights)
            table[measurement.pairs] += there
            table.T[measurement.pairs] += back
            return table
        sensors, shots = state.weights[places["sensors"]], state.weights[places["shots"]]
        return table + (sensors + shots)[:, None] + sensors

    def conditional(self, step: Step, among: np.ndarray | bool = True) -> np.ndarray:
        """Give the posterior's best map, among the hypotheses that a mask (h,) allows."""
        numbers = step.posterior.numbers(among)
        return self._maps(step, step.posterior.weights(numbers)[:, None], numbers[:, None])[0]

    def reaches(self, step: Step) -> np.ndarray:
        """Give how far (2, ...) a step's 90% interval of log slowness reaches below and above."""
        departures = self._maps(step, *step.posterior.draws()) - self.conditional(step)
        low, high = np.quantile(departures.astype(np.float32), [0.05, 0.95], axis=0)
        return np.maximum([-low, high], 0)

    def interval(self, step: Step) -> np.ndarray:
        """Give those reaches (2, ...) as they are under the priors' heavy tails.

        A blurred anomaly may be a sharper and stronger one, so they are longer on its far side.
        """
        picture, reaches = self.log_slowness(step.state), self.reaches(self._widened(step))
        anomaly = picture - np.median(picture[self.forward.inside])
        return reaches + np.array([-anomaly, anomaly]).clip(0, constants.SKEW * reaches)

    def _widened(self, step: Step) -> Step:
        """Give a step the spread that goes with its priors' heavy tails.

        The steps replace each by a Gaussian that suits the present answer. That is too sure of an
        edge's place and height, and of which sensor or tube is the odd one.
        """
        splines, problem, found = step.factored
        variances = step.sizes.variances.copy()
        for own in self.terms.places.values():
            variances[own] = np.maximum(variances[own], variances[own].mean())
        row_weights = self._prior(splines, step, for_spread=True)[1]
        problem = problem._replace(row_weights=row_weights, term_variances=variances)
        loose = posterior.solve(problem, self.explanations.hypotheses, step.sizes.resolved)
        found = replace(found, deviations=loose.deviations, roots=loose.roots)
        return replace(step, factored=Factored(splines, problem, found))

    def _splines(self, count: float) -> Splines:
        """A basis. It is finer across level rays, which resolve nothing along themselves."""
        starts, ends = self.measurement.sensors[np.array(self.measurement.pairs)]
        stretch = np.ones(starts.shape[1])
        if not self.measurement.rays_cross:
            stretch[abs(ends - starts).mean(axis=0).argmin()] = constants.LEVEL_RAYS_STRETCH
        return Splines(self.forward.region, self.forward.grid, count, stretch)

    @property
    def _least_noise(self) -> float:
        return constants.LEAST_NOISE * self.travel

    def _first_numbers(self, arrivals: np.ndarray) -> np.ndarray:
        """One speed with no delay, unless a delay is plainly a large part of each pick."""
        is_picked = np.isfinite(self._times)
        arrivals, times = (
            np.broadcast_to(arrivals, is_picked.shape)[is_picked],
            self._times[is_picked],
        )
        numbers = np.zeros(self.explanations.hypotheses.means.shape[1])
        numbers[LEVEL], line = np.median(times / arrivals), Line.through(arrivals, times)
        if self.explanations.allowing(DELAY).any() and line.is_mostly_delay(times):
            numbers[[LEVEL, DELAY]] = line.slowness, line.delay
        return numbers

    def _list_terms(self, picks: WeightedPicks) -> dict[str, Term]:
        measurement, statics, found = self.measurement, self.assumptions.statics, {}
        if measurement.is_log:  # the same probes visit every place, so a late one is a flaw
            found["tubes"] = terms.along_the_tubes(self.forward)
        elif statics and measurement.rays_cross:
            found["sensors"] = terms.sensor_delays(measurement)
            found["shots"] = terms.shot_delays(measurement, are_free=statics == "shots")
        if measurement.is_volume:
            found["layers"] = terms.layers(self.forward, picks.means, picks.mean_precisions)
        return found

    def _step(
        self,
        last: Iterate,
        splines: Splines,
        among: np.ndarray,
        share: float,
        taken: int,
        factored: Factored | None = None,
    ) -> Step:
        """Go a share of the way to the linear solution. Given the last ``factored``, add detail."""
        measurement, sizes, r = self.measurement, last.sizes, len(among)
        rays = self.forward.rays(self.picture(last.state), among)
        problem = self._linearise(last, splines, rays, among)
        if factored is None:
            hypotheses = self.explanations.given_noise(sizes.noise)
            found = posterior.solve(problem, hypotheses, sizes.resolved)
            factored, numbers = Factored(splines, problem, found), found.numbers()
            weights = found.weights(numbers)
            spreads = np.mean((problem.design @ found.deviations.astype("f4")) ** 2, axis=1)
        else:
            numbers = last.state.numbers.copy()
            start = np.r_[splines.weights(last.state.field), last.state.weights]
            weights = posterior.refine(problem, numbers, start)
            spreads = np.repeat([sizes.resolved / problem.precisions[:r].sum(), 0], r)  # on average
        left = problem.data - problem.design @ weights.astype("f4") - problem.columns @ numbers
        leverages = (spreads * problem.precisions).reshape(2, r)
        sizes = tuning.update(
            sizes,
            self.terms,
            self.travel,
            problem,
            weights,
            squares=(problem.precisions * left**2).reshape(2, r),
            counts=np.sort(last.picks.weights[:, among], axis=0)[::-1],
            leverages=leverages,
            in_terms=1 - factored.posterior.variances / factored.problem.term_variances,
        )

        own, of_terms = np.split(weights, [splines.count])
        numbers[LEVEL] = max(numbers[LEVEL], last.state.numbers[LEVEL] / 2)
        target = State(splines.maps(own[:, None])[0], of_terms, numbers)
        state = State(*(a + share * (b - a) for a, b in zip(last.state, target, strict=True)))
        arrivals = self.forward.times(self.picture(state))
        predicted = self.explanations.times(state.numbers, arrivals, *measurement.pairs)
        residuals = self._times - predicted - self.terms.times(state.weights)

        # Where the rays have moved, the linear problem was wrong, and the next one will be too.
        means = np.nansum(last.picks.shares * residuals, axis=0)
        surprises = means[among] - share * left[:r] - (1 - share) * last.picks.means[among]
        surprise = np.sqrt(np.mean(last.picks.mean_precisions[among] * surprises**2))
        sizes = replace(sizes, noise=np.hypot(sizes.noise, constants.NONLINEARITY * surprise))

        # Each pick is set against what the fit would have predicted without its pair.
        pull, spread = np.zeros((2, measurement.n_pairs))
        pull[among] = leverages[0].clip(0, constants.MOST_LEVERAGE)
        spread[among] = spreads[:r]
        errors = last.picks.errors
        if measurement.is_line:
            errors = tuning.regrown(
                last.picks, measurement.relative_errors, residuals / np.sqrt(1 - pull), arrivals
            )
        variances = self._pick_variances(sizes, errors, arrivals) + spread / (1 - pull)
        scores = (residuals + means * pull / (1 - pull)) / np.sqrt(variances)
        return Step(
            state,
            arrivals,
            self._weighted(residuals, errors, scores, taken),
            sizes,
            among,
            rays,
            factored,
        )

    def _prior(
        self, splines: Splines, last: Iterate, for_spread: bool = False
    ) -> tuple[sparse.csr_array, np.ndarray]:
        measurement = self.measurement
        detail = constants.DETAIL * measurement.n_pairs ** (-1 / measurement.sensors.shape[1])
        # A line's starting model has the beds' edges in it already.
        drawn = last.state.field + self.centre if measurement.is_line else last.state.field
        edges_of = drawn if self.assumptions.keeps_edges else None
        faint = constants.FAINT_SLOPE * last.sizes.noise / self.travel
        rows, weights = splines.prior(edges_of, faint, detail, measurement.span, for_spread)
        return rows, weights / last.sizes.picture**2

    def _linearise(
        self, last: Iterate, splines: Splines, rays: sparse.csr_array, among: np.ndarray
    ) -> LinearProblem:
        """The linear problem for the unknowns themselves, not for a change. It scales the rays.

        Its data are the means of the r pairs, and then their gaps.
        """
        (field, weights, numbers), picks, sizes = last.state, last.picks, last.sizes
        first, second = (end[among] for end in self.measurement.pairs)
        # Where no rays cross, the picture takes up the noise of each. A level that scaled those
        # times would explain the noise at no cost, so there it scales the starting model's.
        arrivals = last.arrivals if self.measurement.rays_cross else self._start.arrivals
        columns = self.explanations.columns(numbers, arrivals[among], first, second)
        travels = self.explanations.times(numbers, last.arrivals[among], first, second)
        travels = (travels - numbers[DELAY]).astype(np.float32)
        rays.data *= travels.repeat(np.diff(rays.indptr))

        there, back, shares = (
            self.terms.there[among],
            self.terms.back[among],
            picks.shares[:, among],
        )
        of_terms = (there * shares[0, :, None] + back * shares[1, :, None]).tocsr()
        others = (
            {"tubes": self._past_the_sleeves(last.state, among)}
            if "tubes" in self.terms.places
            else {}
        )
        of_terms += self.terms.along(rays, **others)
        means = picks.means[among] + rays @ field.ravel().astype(np.float32)
        means += of_terms @ weights + columns @ numbers
        of_gaps, nothing = there - back, sparse.csr_array((len(among), splines.count), dtype="f4")
        blocks = [[rays @ splines.matrix, of_terms.astype("f4")], [nothing, of_gaps.astype("f4")]]
        return LinearProblem(
            sparse.block_array(blocks, format="csr"),
            np.vstack([columns, np.zeros_like(columns)]),
            np.r_[means, picks.gaps[among] + of_gaps @ weights],
            np.r_[
                picks.mean_precisions[among] / sizes.noise**2,
                picks.gap_precisions[among] / sizes.gap_noise**2,
            ],
            *self._prior(splines, last),
            sizes.variances,
        )

    def _past_the_sleeves(self, state: State, among: np.ndarray) -> sparse.csr_array:
        """The time (r, nodes) of a log's rays through its tubes' sleeves, with no flaws drawn.

        Through the flaws, a sleeve would deepen those that the picture has drawn too faint, and the
        pairs' delays would hide it everywhere else. The two would then grow without end.
        """
        weights, own = np.zeros_like(state.weights), self.terms.places["tubes"]
        weights[own] = state.weights[own]
        sleeves = self.picture(State(np.zeros_like(state.field), weights, state.numbers))
        rays = self.forward.rays(sleeves, among)
        times = state.numbers[LEVEL] * self.forward.times(sleeves)[among]
        rays.data *= times.astype(np.float32).repeat(np.diff(rays.indptr))
        return rays

    def _pick_variances(
        self, sizes: Hyperparameters, errors: np.ndarray, arrivals: np.ndarray
    ) -> np.ndarray:
        """Those (2, n) of single picks about a good fit."""
        is_both_ways = np.isfinite(self._times).all(axis=0)
        noise = sizes.noise**2 + is_both_ways * sizes.gap_noise**2 / 2
        paces = arrivals / self.measurement.paths[self.measurement.pairs]
        return noise * errors**2 + (constants.BLUR * self.travel * paces.std()) ** 2

    def _weighted(
        self, residuals: np.ndarray, errors: np.ndarray, scores: np.ndarray, taken: int
    ) -> WeightedPicks:
        lenience = 1 + constants.LENIENCE / 2**taken
        return WeightedPicks.of(self.measurement, residuals, errors, scores / lenience)

    def _maps(self, step: Step, weights: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The whole maps (c, ...) of c sets of weights (p, c) and numbers (t, c)."""
        own, of_terms = np.split(weights, [step.factored.splines.count])
        pictures = self.centre + step.factored.splines.maps(own) + self.terms.maps(of_terms)
        return self.explanations.log_slowness(numbers.T, pictures)


def _usual_delays(measurement: Measurement) -> tuple[Belief, ...]:
    if measurement.is_log:
        return (constants.LOG_DELAY,)
    return constants.LINE_DELAYS if measurement.is_line else constants.DELAYS
