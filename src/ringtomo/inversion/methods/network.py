"""The base of all methods that use a trained net, and the methods of nets that take picks."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ringtomo.inversion import constants, screening, unseen
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.forward import ForwardOperator, ring_grid
from ringtomo.inversion.lines.forward import forward_operator_for
from ringtomo.inversion.methods import suitability
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.methods.iterative import Iterative, estimate_from_step
from ringtomo.inversion.statistical.fitting import Inversion
from ringtomo.inversion.statistical.nuisance import DELAY, LEVEL
from ringtomo.inversion.statistical.state import Step
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium


@dataclass(frozen=True)
class NetworkMethod(Method):
    """The base of the imaging methods that use a trained net, and may refine its answer.

    Attributes:
        model: what `load_model` gives.
        iterative: the options of the statistical model, wherever it is used.
        refine: whether to fit that model again, with its prior centred on the net's answer.
    """

    model: Any
    iterative: Iterative = field(default_factory=Iterative)
    refine: bool = False

    @property
    def rig(self) -> dict[str, Any] | None:
        """A dict of the one layout of sensors that the net was trained for; None if it takes any.

        It is as `rig_of` gives it: the sensors, pairs, outline, medium and typical speed.
        """
        return getattr(self.model.card.simulator, "rig", None)

    def __call__(self, measurement: Measurement) -> Estimate:
        """Return the net's `Estimate` for a ``measurement``, refined if the method is set to.

        Refining is one more fit of the statistical model.
        """
        estimate = self.answer(measurement)
        return self._refine(measurement, estimate) if self.refine else estimate

    @abstractmethod
    def answer(self, measurement: Measurement) -> Estimate:
        """Return the net's own `Estimate` for a ``measurement``, before any refining."""

    def _refine(self, measurement: Measurement, estimate: Estimate) -> Estimate:
        """Return a net's ``estimate`` refitted to a ``measurement``, as a new `Estimate`.

        The statistical model's prior is centred on the net's picture.
        """
        forward = forward_operator_for(measurement)
        grid = estimate.medium.grid
        net_picture = grid.sample(estimate.log_slowness, forward.solver_grid.nodes)
        low, high = (grid.sample(bound, forward.solver_grid.nodes) for bound in estimate.bounds)
        centre = grid.sample(estimate.log_slowness, forward.node_positions)
        inversion = Inversion(forward, self.iterative.assumptions, centre - np.median(centre))
        _, last = self.iterative.fit(inversion)
        refined = estimate_from_step(inversion, last)

        # The prior would carry a change at an inclusion's edge on to where no ray has been.
        ray_times = forward.on_solver_grid(last.rays.sum(axis=0).reshape(centre.shape))
        coverage = ndimage.gaussian_filter(
            ray_times / refined.medium.slowness, constants.GRID_BLUR_CELLS
        )
        usual_coverage = coverage[forward.on_solver_grid(forward.inside) > 0].mean()
        share = np.minimum(coverage / (constants.LOW_COVERAGE_SHARE * usual_coverage), 1)
        slowness = np.exp(net_picture + share * (refined.log_slowness - net_picture))

        # A prior that is centred on an answer is too sure of it, so the net's interval stays.
        bounds = np.array([np.minimum(low, refined.bounds[0]), np.maximum(high, refined.bounds[1])])
        return replace(
            refined,
            method="network+iterative",
            medium=refined.medium._replace(slowness=slowness),
            bounds=bounds,
            warnings=estimate.warnings,
        )


class PlainNetwork(NetworkMethod):
    """A net that takes the picks as they are: one for the ideal ring, or an unrolled one for a rig.

    It is checked by simulating its answer.
    """

    def answer(self, measurement: Measurement) -> Estimate:
        """Return the net's `Estimate` for a ``measurement``.

        The estimate has warnings if the measurement is unlike those that the net was trained on.
        """
        card = self.model.card
        picks = screening.screen(measurement)
        grid = ring_grid(measurement)
        # A net that has learned to tell an outlier from a flaw sees them all.
        shown = measurement if card.noise.wild else screening.merge_usable_picks(measurement, picks)
        picture = self.model.image(shown, grid)
        estimate = simulated("network", measurement, picks, grid, picture.medium, picture.bounds)
        residuals = estimate.predicted[*shown.acquisition.pairs.T] - shown.times
        warnings = (
            *suitability.layout_warnings(card.layouts, shown, "The net"),
            *suitability.picture_warnings(card, picture, measurement, residuals),
        )
        return replace(estimate, warnings=warnings)


class GeneralNetwork(NetworkMethod):
    """An unrolled net for any layout, which gets the picks less all that the model can explain."""

    def answer(self, measurement: Measurement) -> Estimate:
        """Return the net's `Estimate` for a ``measurement``, less its delays and outliers.

        The statistical model is fitted to find them.
        """
        inversion = Inversion(ForwardOperator(measurement), self.iterative.assumptions)
        _, last = self.iterative.fit(inversion)
        statistical = estimate_from_step(inversion, last)
        grid = inversion.forward.grid

        usable = screening.merge_usable_picks(measurement, last.picks)
        delays = np.broadcast_to(statistical.delays, measurement.table.shape)
        times = usable.times - delays[*usable.acquisition.pairs.T]
        acquisition = replace(usable.acquisition, outline=measurement.region)
        shown = replace(usable, acquisition=acquisition, times=times).picked()
        picture = self.model.image(shown, grid)

        log_slowness = np.log(picture.medium.at(grid.nodes))
        if picture.bounds:
            bounds = np.array([np.log(bound.at(grid.nodes)) for bound in picture.bounds])
        else:
            bounds = statistical.bounds - statistical.log_slowness + log_slowness
        warnings = list(suitability.layout_warnings(self.model.card.layouts, shown, "The net"))
        if statistical.medium.grain:
            warnings.append("The net knows no anisotropy, and these picks show some.")
        estimate = with_net_picture(inversion, last, statistical, grid, log_slowness, bounds)
        return replace(estimate, warnings=tuple(warnings))


def with_net_picture(
    inversion: Inversion,
    step: Step,
    statistical: Estimate,
    grid: Grid,
    picture: np.ndarray,
    bounds: np.ndarray,
) -> Estimate:
    """Return the statistical model's `Estimate` with a net's picture in the place of its own.

    The anisotropy, the robust weights and the sensors' delays stay the model's. The common delay is
    found anew, since the net may have drawn it as a slow surface layer, or the other way about.

    Args:
        inversion, step: the statistical model, and its last Gauss-Newton step.
        statistical: the estimate at that step.
        grid: the grid of the net's maps.
        picture: the net's log slowness.
        bounds: (2, ...) the low and high ends of its 90% interval.
    """
    measurement, nuisance_model = inversion.measurement, inversion.nuisance_model
    anisotropy = step.state.nuisance[nuisance_model.anisotropy_slice]
    nuisance = np.zeros_like(step.state.nuisance)
    nuisance[nuisance_model.anisotropy_slice] = anisotropy
    # The net's picture is already of the slowness in the fast direction.
    nuisance[LEVEL] = np.exp(-nuisance_model.anisotropy.fast_log_stretch(anisotropy))
    arrivals = inversion.forward.table(grid.sample(picture, inversion.forward.node_positions))
    predicted = inversion.predict(step.state._replace(nuisance=nuisance), arrivals)

    delay = 0.0
    if nuisance_model.hypotheses_with(DELAY).any() and (
        statistical.delay or statistical.skin_chance > 0.5
    ):
        residuals = step.picks.pair_means(measurement.both_ways(measurement.table - predicted))
        delay = max(
            np.average(residuals, weights=step.picks.mean_precisions), min(statistical.delay, 0)
        )
    medium = Medium(grid, np.exp(picture), statistical.medium.grain)
    return replace(
        statistical,
        method="network",
        medium=medium,
        predicted=predicted + delay,
        bounds=bounds,
        delay=delay,
    )


def simulated(
    method: str,
    measurement: Measurement,
    picks: screening.WeightedPicks,
    grid: Grid,
    medium: Medium,
    bounds: tuple[Medium, ...] = (),
) -> Estimate:
    """Return an `Estimate` for a bare medium, by simulating a measurement's times through it.

    Args:
        method: the name of the method that drew the medium.
        measurement: the picks that were imaged.
        picks: the picks' robust weights, as `screen` gives them.
        grid: sets how many nodes the solver uses for a section of an object.
        medium: the slowness that the method drew.
        bounds: the least and the greatest slowness of a 90% interval; by default, a rough one.
    """
    if measurement.is_volume or measurement.is_line:
        forward = forward_operator_for(measurement)
    else:
        forward = ForwardOperator(measurement, math.prod(grid.shape))
    picture = np.log(medium.at(forward.node_positions))
    predicted = forward.table(picture)
    if bounds:
        interval = np.array([np.log(bound.at(forward.node_positions)) for bound in bounds])
    else:
        interval = unseen.rough_bounds(forward, picture, predicted, picks)
    resampled = Medium(forward.solver_grid, np.exp(forward.on_solver_grid(picture)))
    interval = np.array([forward.on_solver_grid(end) for end in interval])
    return Estimate(method, resampled, predicted, picks, interval)
