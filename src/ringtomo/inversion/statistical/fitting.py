"""Fitting the statistical model by Gauss-Newton steps.

Each step traces rays, solves one linear problem, updates the hyperparameters, moves the unknowns
and reweights the picks.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ringtomo.inversion import constants
from ringtomo.inversion.constants import NormalPrior
from ringtomo.inversion.forward import ForwardOperator
from ringtomo.inversion.likelihood import WeightedPicks, coherent_rms
from ringtomo.inversion.robust import robust_deviation
from ringtomo.inversion.statistical import posterior, terms, tuning
from ringtomo.inversion.statistical.nuisance import DELAY, LEVEL, NuisanceModel
from ringtomo.inversion.statistical.posterior import LinearProblem
from ringtomo.inversion.statistical.splines import Splines
from ringtomo.inversion.statistical.state import Assumptions, FactoredProblem, Iterate, State, Step
from ringtomo.inversion.statistical.terms import LinearTerm, LinearTerms
from ringtomo.inversion.statistical.tuning import Hyperparameters
from ringtomo.physics.measurement import Measurement, fixed_subsample
from ringtomo.physics.medium import MAX_LOG_CONTRAST
from ringtomo.scans.interpret.speed import TimeDistanceLine


class _LinearSolution(NamedTuple):
    """The solution of one step's linear problem on r pairs.

    Attributes:
        coefficients: (p,) those of the splines, and then of the linear terms.
        nuisance: (t,) the nuisance parameters.
        prediction_variances: (2r,) the posterior variance of the prediction for each datum.
        factored: the latest problem that was factored.
    """

    coefficients: np.ndarray
    nuisance: np.ndarray
    prediction_variances: np.ndarray
    factored: FactoredProblem


class Inversion:
    """The statistical model of one measurement, and the Gauss-Newton steps that fit it.

    Args:
        forward: the forward operator, which holds the measurement and the grid.
        assumptions: which edges, delays and anisotropy the fit allows for.
        centre: the map of log slowness that the prior is centred on; by default the forward
            operator's starting model.

    Attributes:
        typical_traveltime: the typical pick, less its delay.
        terms: the statics and the other linear terms that suit the layout.
    """

    def __init__(
        self, forward: ForwardOperator, assumptions: Assumptions, centre: np.ndarray | None = None
    ) -> None:
        self.forward = forward
        self.assumptions = assumptions
        self.measurement = measurement = forward.measurement
        self._starting_model = forward.starting_model()
        self.centre = self._starting_model if centre is None else centre
        delay_priors = assumptions.delays or _default_delay_priors(measurement)
        self.nuisance_model = NuisanceModel(forward, delay_priors, assumptions.anisotropy)
        self._observed = measurement.both_ways(measurement.table)

        arrivals = forward.times(self.centre)
        nuisance = self._initial_nuisance(arrivals)
        self.typical_traveltime = float(nuisance[LEVEL] * arrivals.mean())
        picks, scatter = self._initial_picks(nuisance, arrivals)
        self.terms = LinearTerms(self._choose_terms(picks), measurement.n_pairs)
        hyperparameters = Hyperparameters.initial(
            scatter, self.typical_traveltime, self.terms, measurement.n_pairs
        )
        state = State(np.zeros_like(self.centre), np.zeros(self.terms.count), nuisance)
        self._start = Iterate(state, arrivals, picks, hyperparameters)

    def steps(self, n_steps: int = constants.GAUSS_NEWTON_STEPS) -> Iterator[Step]:
        """Take ``n_steps`` Gauss-Newton steps, and yield a `Step` after each.

        A step holds the unknowns, the weighted picks, the rays and the posterior.

        The spline basis grows with what the picks turn out to resolve. If they resolve more than
        can be factored, a few steps past ``n_steps`` add that detail to the picture.
        """
        n_pairs = self.measurement.n_pairs
        fewest, most = self._spline_count_range()
        last = self._start
        basis_size = 0.0
        for number in range(1, n_steps + 1):
            if number == 1:
                wanted, step_length = 0.0, 1.0
            else:
                wanted = constants.SPLINES_PER_RESOLVED * last.hyperparameters.n_resolved
                step_length = constants.STEP_LENGTH
            affordable = np.clip(wanted, fewest, most)
            if affordable > constants.BASIS_REBUILD_FACTOR * basis_size:
                basis_size = affordable
                splines = self._build_splines(basis_size)
            subset = fixed_subsample(n_pairs, constants.PAIRS_PER_SPLINE * splines.count)
            step = self._take_step(last, splines, subset, step_length, number)
            yield step
            last = step

        # The detail comes in by degrees, so that one more pick never changes the picture much.
        excess = max(wanted / most, n_pairs / len(subset)) - 1
        if excess > 0:
            yield from self._detail_steps(step, min(excess, 1), n_steps)

    def picture(self, state: State) -> np.ndarray:
        """Return the map of log slowness that rays are traced through, for a ``state``.

        The state holds the values of all the unknowns. The map leaves out the overall level of
        slowness, any slow surface layer, and anisotropy.
        """
        maps = self.centre + state.field[None] + self.terms.maps(state.coefficients[:, None])
        start = self._starting_model
        return maps[0].clip(start - MAX_LOG_CONTRAST, start + MAX_LOG_CONTRAST)

    def log_slowness(self, state: State) -> np.ndarray:
        """Return the whole map of log slowness in the fast direction, for a ``state``.

        The state holds the values of all the unknowns. The map includes the overall level of
        slowness, and any slow surface layer.
        """
        return self.nuisance_model.log_slowness(state.nuisance[None], self.picture(state)[None])[0]

    def predict(self, state: State, arrivals: np.ndarray | None = None) -> np.ndarray:
        """Return every pair's predicted time (k, k), with all delays, for a state of the unknowns.

        Args:
            state: the values of all the unknowns.
            arrivals: (k, k) first arrivals to use instead of those through the state's picture.
        """
        table = self.forward.table(self.picture(state)) if arrivals is None else arrivals.copy()
        ends = np.nonzero(np.isfinite(table))
        table[ends] = self.nuisance_model.times(state.nuisance, table[ends], *ends)
        slices = self.terms.slices
        if "sensors" not in slices:  # any other statics are known only for the pairs with picks
            there, back = self.terms.times(state.coefficients)
            table[self.measurement.pairs] += there
            table.T[self.measurement.pairs] += back
            return table
        sensor_statics = state.coefficients[slices["sensors"]]
        shot_statics = state.coefficients[slices["shots"]]
        return table + (sensor_statics + shot_statics)[:, None] + sensor_statics

    def regularisation(
        self, splines: Splines, iterate: Iterate, for_spread: bool = False
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Return a sparse R and weights w, such that R' diag(w) R is the splines' prior precision.

        Args:
            splines: the picture's basis.
            iterate: where the fit stands, which gives the prior's scale and the picture's edges.
            for_spread: whether to weaken the smoothing at edges further, for the posterior's
                spread.
        """
        measurement, hyperparameters = self.measurement, iterate.hyperparameters
        dimensions = measurement.sensors.shape[1]
        smoothing_length = constants.SMOOTHING_LENGTH * measurement.n_pairs ** (-1 / dimensions)
        if not self.assumptions.keeps_edges:
            edge_map = None
        elif measurement.is_line:  # a line's starting model already has the beds' edges in it
            edge_map = iterate.state.field + self.centre
        else:
            edge_map = iterate.state.field
        flat_slope = constants.FLAT_SLOPE_IN_NOISE * hyperparameters.noise / self.typical_traveltime
        regulariser, weights = splines.prior(
            edge_map, flat_slope, smoothing_length, measurement.span, for_spread
        )
        return regulariser, weights / hyperparameters.picture_scale**2

    # The start.

    def _initial_nuisance(self, arrivals: np.ndarray) -> np.ndarray:
        """Return the starting nuisance parameters (t,), from the pairs' first ``arrivals`` (n,).

        The arrivals are those through the starting picture. The parameters are one factor on all
        slowness and no delay, unless a delay is plainly a large part of each pick.
        """
        is_picked = np.isfinite(self._observed)
        arrivals = np.broadcast_to(arrivals, is_picked.shape)[is_picked]
        times = self._observed[is_picked]
        nuisance = np.zeros(self.nuisance_model.hypotheses.means.shape[1])
        nuisance[LEVEL] = np.median(times / arrivals)
        line = TimeDistanceLine.fit_by_medians(arrivals, times)
        if self.nuisance_model.hypotheses_with(DELAY).any() and line.is_mostly_delay(times):
            nuisance[LEVEL] = line.slowness
            nuisance[DELAY] = line.delay
        return nuisance

    def _initial_picks(
        self, nuisance: np.ndarray, arrivals: np.ndarray
    ) -> tuple[WeightedPicks, float]:
        """Return the `WeightedPicks` against the starting prediction, and their scatter about it.

        Args:
            nuisance: (t,) the starting nuisance parameters, such as the common delay.
            arrivals: (n,) the pairs' first arrivals through the starting picture.
        """
        measurement = self.measurement
        # Some noise is the same in every pick, and some grows with the time.
        lengths = measurement.paths[measurement.pairs]
        growth = np.hypot(1, lengths / lengths.mean())
        errors = measurement.relative_errors * growth / np.sqrt(2)

        predicted = self.nuisance_model.times(nuisance, arrivals, *measurement.pairs)
        residuals = self._observed - predicted
        scaled = residuals / errors
        scatter = max(robust_deviation(scaled), constants.MIN_NOISE * self.typical_traveltime)
        if not measurement.is_line:  # a line's shots stand too far apart to confirm each other
            coherent = coherent_rms(measurement, scaled)
            scatter = max(scatter, constants.MIN_COHERENT_SCATTER_SHARE * coherent)
        picks = self._weigh_picks(residuals, errors, scaled / scatter, steps_taken=0)
        weighted_rms = np.sqrt(np.mean(picks.mean_precisions * picks.mean_residuals**2))
        return picks, max(scatter, weighted_rms)

    def _choose_terms(self, picks: WeightedPicks) -> dict[str, LinearTerm]:
        """Return a dict by name of the `LinearTerm`s, the unknowns that suit the layout's picks.

        They may be the delays of "sensors" and "shots", a shaft's "tubes", and a volume's "layers".
        ``picks`` holds the starting residuals and weights, which set the layers' dip.
        """
        measurement, statics = self.measurement, self.assumptions.statics
        chosen = {}
        if measurement.is_log:  # the same probes visit every place, so a late one is a flaw
            chosen["tubes"] = terms.tube_term(self.forward)
        elif statics and measurement.rays_cross:
            chosen["sensors"] = terms.sensor_statics(measurement)
            chosen["shots"] = terms.shot_statics(measurement, are_free=statics == "shots")
        if measurement.is_volume:
            chosen["layers"] = terms.layer_term(
                self.forward, picks.mean_residuals, picks.mean_precisions
            )
        return chosen

    # The basis.

    def _spline_count_range(self) -> tuple[int, int]:
        """Return the fewest and the most splines that a factored step may use."""
        dimensions = self.measurement.sensors.shape[1]
        fewest = constants.MIN_SPLINES[dimensions]
        most = constants.MAX_FACTORED_SPLINES[dimensions]
        if self.measurement.is_line:  # a roll-along line counts as several lines end to end
            terrain = self.measurement.acquisition.terrain
            fewest = min(round(fewest * max(terrain.length / terrain.reach, 1)), most)
        return fewest, most

    def _build_splines(self, count: float) -> Splines:
        """Return a `Splines` basis of about ``count`` splines over the region that waves may use.

        Where no rays cross, it is finer across the rays, which resolve nothing along themselves.
        """
        starts, ends = self.measurement.sensors[np.array(self.measurement.pairs)]
        stretch = np.ones(starts.shape[1])
        if not self.measurement.rays_cross:
            axis_across_rays = abs(ends - starts).mean(axis=0).argmin()
            stretch[axis_across_rays] = constants.LEVEL_RAYS_STRETCH
        return Splines(self.forward.region, self.forward.grid, count, stretch)

    # The steps.

    def _detail_steps(self, step: Step, step_length: float, steps_taken: int) -> Iterator[Step]:
        """Yield each further `Step` that adds detail to a step's picture, on the finest basis.

        Args:
            step: the last of the ordinary Gauss-Newton steps.
            step_length: the share of the way to each linear solution that is taken.
            steps_taken: how many ordinary steps there have been.
        """
        splines = self._build_splines(self.centre.size)
        subset = fixed_subsample(self.measurement.n_pairs, constants.MAX_DETAIL_PAIRS)
        tuned_scale = step.hyperparameters.picture_scale
        for _ in range(constants.DETAIL_STEPS):
            cautious = _with_picture_scale(step, constants.DETAIL_SCALE_SHARE * tuned_scale)
            step = self._take_step(
                cautious, splines, subset, step_length, steps_taken, step.factored
            )
            step = _with_picture_scale(step, tuned_scale)
            yield step

    def _take_step(
        self,
        last: Iterate,
        splines: Splines,
        subset: np.ndarray,
        step_length: float,
        steps_taken: int,
        factored: FactoredProblem | None = None,
    ) -> Step:
        """Take one Gauss-Newton step, and return the `Step`: new unknowns, weights and posterior.

        Args:
            last: where the fit stands before the step.
            splines: the picture's basis.
            subset: (r,) the indices of the pairs to fit.
            step_length: the share of the way to the linear solution that is taken.
            steps_taken: how many steps there have been, counting this one.
            factored: for a step that only adds detail, the last problem solved by Cholesky. The
                step then uses conjugate gradients, and holds the nuisance parameters.
        """
        r = len(subset)
        rays = self.forward.rays(self.picture(last.state), subset)
        problem = self._linearise(last, splines, rays, subset)
        if factored is None:
            solution = self._solve_by_cholesky(problem, splines, last.hyperparameters)
        else:
            solution = self._solve_by_conjugate_gradients(problem, splines, last, factored)

        linear_residuals = problem.residuals(solution.coefficients, solution.nuisance)
        leverages = (solution.prediction_variances * problem.precisions).reshape(2, r)
        term_variances = solution.factored.problem.term_variances
        hyperparameters = tuning.update(
            last.hyperparameters,
            self.terms,
            self.typical_traveltime,
            problem,
            solution.coefficients,
            squares=(problem.precisions * linear_residuals**2).reshape(2, r),
            # A mean counts as much as its pair's better pick, and a gap as much as the worse.
            counts=np.sort(last.picks.weights[:, subset], axis=0)[::-1],
            leverages=leverages,
            term_resolution=1 - solution.factored.posterior.term_variances / term_variances,
        )

        state = last.state.towards(_target_state(solution, splines, last.state), step_length)
        arrivals = self.forward.times(self.picture(state))
        predicted = self.nuisance_model.times(state.nuisance, arrivals, *self.measurement.pairs)
        residuals = self._observed - predicted - self.terms.times(state.coefficients)

        # Where the rays have moved, the linear problem was wrong, and the next one will be too.
        error = _linearisation_error(
            last.picks, residuals, linear_residuals[:r], subset, step_length
        )
        noise = np.hypot(hyperparameters.noise, constants.LINEARISATION_ERROR_SHARE * error)
        hyperparameters = replace(hyperparameters, noise=noise)

        # A pair that was not fitted has no leverage.
        pair_leverages, pair_variances = np.zeros((2, self.measurement.n_pairs))
        pair_leverages[subset] = leverages[0].clip(0, constants.MAX_LEVERAGE)
        pair_variances[subset] = solution.prediction_variances[:r]
        errors, scores = self._leave_one_out_scores(
            last.picks, residuals, arrivals, hyperparameters, pair_leverages, pair_variances
        )
        picks = self._weigh_picks(residuals, errors, scores, steps_taken)
        return Step(state, arrivals, picks, hyperparameters, subset, rays, solution.factored)

    def _solve_by_cholesky(
        self, problem: LinearProblem, splines: Splines, hyperparameters: Hyperparameters
    ) -> _LinearSolution:
        """Return a linear problem's `_LinearSolution`: its best unknowns, and its whole posterior.

        Args:
            problem: one step's `LinearProblem`.
            splines: the picture's basis in that problem.
            hyperparameters: give the noise, and how many parameters the picks resolve.
        """
        hypotheses = self.nuisance_model.hypotheses_given_noise(hyperparameters.noise)
        solved = posterior.solve(
            problem, hypotheses, hyperparameters.n_resolved, self.forward.threads
        )
        nuisance = solved.best_nuisance()
        coefficients = solved.mean_coefficients(nuisance)
        variances = np.mean((problem.jacobian @ solved.deviations.astype("f4")) ** 2, axis=1)
        factored = FactoredProblem(splines, problem, solved)
        return _LinearSolution(coefficients, nuisance, variances, factored)

    def _solve_by_conjugate_gradients(
        self, problem: LinearProblem, splines: Splines, last: Iterate, factored: FactoredProblem
    ) -> _LinearSolution:
        """Return the `_LinearSolution`, or best unknowns, of a linear problem too fine to factor.

        With no posterior of its own, every pair's mean gets the average prediction variance.

        Args:
            problem: one step's `LinearProblem`.
            splines: the picture's basis in that problem.
            last: where the fit stands. The search starts there, and keeps its nuisance parameters.
            factored: the last problem solved by Cholesky, which the solution carries on.
        """
        nuisance = last.state.nuisance.copy()
        start = np.r_[splines.coefficients_of(last.state.field), last.state.coefficients]
        coefficients = posterior.solve_iteratively(problem, nuisance, start)
        r = len(problem.data) // 2
        average = last.hyperparameters.n_resolved / problem.precisions[:r].sum()
        return _LinearSolution(coefficients, nuisance, np.repeat([average, 0], r), factored)

    # The linear problem.

    def _linearise(
        self, last: Iterate, splines: Splines, rays: sparse.csr_array, subset: np.ndarray
    ) -> LinearProblem:
        """Return one step's `LinearProblem`: its Jacobians, data, precisions and prior.

        It is for the unknowns and not for their change. Its data are the pairs' mean picks, and
        then the differences between their two directions.

        Args:
            last: where the fit stands, about which the times are linearised.
            splines: the picture's basis.
            rays: (r, nodes) the share of each pair's time at each node; scaled to times in place.
            subset: (r,) the indices of the pairs to fit.
        """
        state, picks, hyperparameters = last.state, last.picks, last.hyperparameters
        first, second = (end[subset] for end in self.measurement.pairs)
        # Where no rays cross, the picture takes up the noise of each. A level that scaled those
        # times would explain the noise at no cost, so there it scales the starting model's.
        arrivals = last.arrivals if self.measurement.rays_cross else self._start.arrivals
        by_nuisance = self.nuisance_model.jacobian(state.nuisance, arrivals[subset], first, second)
        times = self.nuisance_model.times(state.nuisance, last.arrivals[subset], first, second)
        _scale_rows(rays, times - state.nuisance[DELAY])
        means_by_terms, gaps_by_terms = self._term_jacobians(last, rays, subset)

        # Each datum is its residual plus the linear prediction from the present unknowns.
        means = picks.mean_residuals[subset] + rays @ state.field.ravel().astype(np.float32)
        means += means_by_terms @ state.coefficients + by_nuisance @ state.nuisance
        gaps = picks.gaps[subset] + gaps_by_terms @ state.coefficients
        mean_precisions = picks.mean_precisions[subset] / hyperparameters.noise**2
        gap_precisions = picks.gap_precisions[subset] / hyperparameters.gap_noise**2

        gaps_by_splines = sparse.csr_array((len(subset), splines.count), dtype="f4")  # all zero
        blocks = [
            [splines.project(rays, self.forward.threads), means_by_terms.astype("f4")],
            [gaps_by_splines, gaps_by_terms.astype("f4")],
        ]
        regulariser, regulariser_weights = self.regularisation(splines, last)
        return LinearProblem(
            jacobian=sparse.block_array(blocks, format="csr"),
            nuisance_jacobian=np.vstack([by_nuisance, np.zeros_like(by_nuisance)]),
            data=np.r_[means, gaps],
            precisions=np.r_[mean_precisions, gap_precisions],
            regulariser=regulariser,
            regulariser_weights=regulariser_weights,
            term_variances=hyperparameters.term_variances,
        )

    def _term_jacobians(
        self, last: Iterate, rays: sparse.csr_array, subset: np.ndarray
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return two sparse Jacobians (r, w) by the coefficients of delays, tubes and layers.

        One is of r pairs' mean picks, and the other of the differences between their two
        directions.

        Args:
            last: where the fit stands.
            rays: (r, nodes) the time that each pair's ray spends at each node.
            subset: (r,) the indices of those pairs.
        """
        there, back = self.terms.there[subset], self.terms.back[subset]
        shares = last.picks.direction_shares[:, subset]
        of_means = (there * shares[0, :, None] + back * shares[1, :, None]).tocsr()
        rays_by_term = {}
        if "tubes" in self.terms.slices:
            rays_by_term["tubes"] = self._rays_through_sleeves(last.state, subset)
        of_means += self.terms.map_jacobian(rays, rays_by_term)
        return of_means, there - back

    def _rays_through_sleeves(self, state: State, subset: np.ndarray) -> sparse.csr_array:
        """Return the time (r, nodes) that a shaft's rays spend at each node, if it had no flaws.

        The picture then holds only the sleeves, the different concrete round each tube. Through the
        flaws, a sleeve would deepen those that the picture has drawn too faint, and the pairs'
        delays would hide it everywhere else. The two would then grow without end.

        Args:
            state: the values of the unknowns, which give the sleeves.
            subset: (r,) the indices of the pairs that are wanted.
        """
        tubes = self.terms.slices["tubes"]
        coefficients = np.zeros_like(state.coefficients)
        coefficients[tubes] = state.coefficients[tubes]
        sleeves = self.picture(State(np.zeros_like(state.field), coefficients, state.nuisance))
        rays = self.forward.rays(sleeves, subset)
        _scale_rows(rays, state.nuisance[LEVEL] * self.forward.times(sleeves)[subset])
        return rays

    # The robust weights.

    def _leave_one_out_scores(
        self,
        last_picks: WeightedPicks,
        residuals: np.ndarray,
        arrivals: np.ndarray,
        hyperparameters: Hyperparameters,
        leverages: np.ndarray,
        prediction_variances: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the picks' relative errors (2, n), and their leave-one-out z-scores (2, n).

        A score sets a pick's residual against what the fit would have predicted without its pair.

        Args:
            last_picks: the picks' errors and robust weights before the step.
            residuals: (2, n) those after the step, in the two directions of each pair.
            arrivals: (n,) the pairs' first arrivals through the picture.
            hyperparameters: give the noise levels.
            leverages: (n,) the share of each pair's mean that the fit has spent on itself.
            prediction_variances: (n,) the posterior variance of each pair's prediction.
        """
        errors = last_picks.errors
        if self.measurement.is_line:
            studentised = residuals / np.sqrt(1 - leverages)
            stated = self.measurement.relative_errors
            errors = tuning.fit_error_growth(last_picks, stated, studentised, arrivals)
        variances = self._pick_variances(hyperparameters, errors, arrivals)
        variances = variances + prediction_variances / (1 - leverages)
        left_out = residuals + last_picks.pair_means(residuals) * leverages / (1 - leverages)
        return errors, left_out / np.sqrt(variances)

    def _pick_variances(
        self, hyperparameters: Hyperparameters, errors: np.ndarray, arrivals: np.ndarray
    ) -> np.ndarray:
        """Return the variances (2, n) of single picks about a good fit: noise plus model error.

        Args:
            hyperparameters: give the noise levels.
            errors: (2, n) the picks' relative errors, in the two directions of each pair.
            arrivals: (n,) the first arrivals through the picture, which set the model's error.
        """
        is_both_ways = np.isfinite(self._observed).all(axis=0)
        gap_variance = np.where(is_both_ways, hyperparameters.gap_noise**2 / 2, 0)
        noise_variance = hyperparameters.noise**2 + gap_variance
        apparent_slowness = arrivals / self.measurement.paths[self.measurement.pairs]
        model_error = (
            constants.MODEL_ERROR_SHARE * self.typical_traveltime * apparent_slowness.std()
        )
        return noise_variance * errors**2 + model_error**2

    def _weigh_picks(
        self, residuals: np.ndarray, errors: np.ndarray, scores: np.ndarray, steps_taken: int
    ) -> WeightedPicks:
        """Return `WeightedPicks`, whose weights discount outliers: leniently in the first steps.

        Args:
            residuals: (2, n) the picks less their predictions, in the two directions of each pair.
            errors: (2, n) the picks' relative errors.
            scores: (2, n) their z-scores, which set the weights.
            steps_taken: how many Gauss-Newton steps there have been.
        """
        lenience = 1 + constants.INITIAL_LENIENCE / 2**steps_taken
        return WeightedPicks.of(self.measurement, residuals, errors, scores / lenience)


def _default_delay_priors(measurement: Measurement) -> tuple[NormalPrior, ...]:
    """Return the usual priors on a ``measurement``'s common delay, as a tuple of `NormalPrior`s.

    They differ between a shaft's log, a refraction line, and anything else.
    """
    if measurement.is_log:
        return (constants.SHAFT_DELAY_PRIOR,)
    return constants.LINE_DELAY_PRIORS if measurement.is_line else constants.DELAY_PRIORS


def _target_state(solution: _LinearSolution, splines: Splines, last: State) -> State:
    """Return the `State` of the unknowns that a step's linear ``solution`` points to.

    ``splines`` is the basis that draws its picture. The factor on all slowness is kept to at least
    half of that in the ``last`` state.
    """
    of_splines, of_terms = np.split(solution.coefficients, [splines.count])
    nuisance = solution.nuisance.copy()
    nuisance[LEVEL] = max(nuisance[LEVEL], last.nuisance[LEVEL] / 2)
    return State(splines.maps(of_splines[:, None])[0], of_terms, nuisance)


def _linearisation_error(
    last_picks: WeightedPicks,
    residuals: np.ndarray,
    linear_residuals: np.ndarray,
    subset: np.ndarray,
    step_length: float,
) -> float:
    """Return the weighted RMS by which a step's true residuals differ from the linear forecast.

    Args:
        last_picks: the picks before the step.
        residuals: (2, n) the true residuals after the step, in the two directions of each pair.
        linear_residuals: (r,) what a full step would leave of the fitted pairs' mean residuals.
        subset: (r,) the indices of those pairs.
        step_length: the share of a full step that was taken.
    """
    before = last_picks.mean_residuals[subset]
    after = last_picks.pair_means(residuals)[subset]
    unforeseen = after - step_length * linear_residuals - (1 - step_length) * before
    return np.sqrt(np.mean(last_picks.mean_precisions[subset] * unforeseen**2))


def _with_picture_scale(step: Step, scale: float) -> Step:
    """Return a copy of a Gauss-Newton ``step`` with a new ``scale`` for its prior on the picture.

    The scale is a number, and a larger one allows more contrast.
    """
    return replace(step, hyperparameters=replace(step.hyperparameters, picture_scale=scale))


def _scale_rows(rays: sparse.csr_array, times: np.ndarray) -> None:
    """Multiply each row of the sparse ``rays`` (r, nodes) by one of ``times`` (r,), in place."""
    rays.data *= times.astype(np.float32).repeat(np.diff(rays.indptr))
