"""What all methods that use a trained net share, and the methods of the earlier kinds of net."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ringtomo.inversion import constants, screening, unseen
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.forward import Forward, ring_grid
from ringtomo.inversion.lines.forward import forward_for
from ringtomo.inversion.methods import suitability
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.methods.iterative import Iterative, estimate_of
from ringtomo.inversion.statistical.explanations import DELAY, LEVEL
from ringtomo.inversion.statistical.fitting import Inversion, Step
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium


@dataclass(frozen=True)
class NetworkMethod(Method):
    """A trained net's answer.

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
        return getattr(self.model.card.simulator, "rig", None)

    def __call__(self, measurement: Measurement) -> Estimate:
        found = self.answer(measurement)
        return self._refined(measurement, found) if self.refine else found

    @abstractmethod
    def answer(self, measurement: Measurement) -> Estimate:
        """Give the net's own estimate."""

    def _refined(self, measurement: Measurement, found: Estimate) -> Estimate:
        forward = forward_for(measurement)
        centre, low, high = (
            found.medium.grid.sample(one, forward.solver_grid.nodes)
            for one in (found.log_slowness, *found.bounds)
        )
        start = found.medium.grid.sample(found.log_slowness, forward.places)
        inversion = Inversion(forward, self.iterative.assumptions, start - np.median(start))
        last = self.iterative.fit(inversion)[1]
        refined = estimate_of(inversion, last)
        # The prior would carry a change at an inclusion's edge on to where no ray has been.
        rays = forward.on_solver_grid(last.rays.sum(axis=0).reshape(start.shape))
        rays = rays / refined.medium.slowness
        rays = ndimage.gaussian_filter(rays, constants.RAY_BLUR)
        seen = np.minimum(
            rays
            / (constants.BARELY_SEEN * rays[forward.on_solver_grid(forward.inside) > 0].mean()),
            1,
        )
        slowness = np.exp(centre + seen * (refined.log_slowness - centre))
        refined = replace(refined, medium=refined.medium._replace(slowness=slowness))
        # A prior that is centred on an answer is too sure of it, so the net's interval stays.
        bounds = np.array([np.minimum(low, refined.bounds[0]), np.maximum(high, refined.bounds[1])])
        return replace(refined, method="network+iterative", bounds=bounds, warnings=found.warnings)


class PlainNetwork(NetworkMethod):
    """A net that takes the picks as they are: one for the ideal ring, or an unrolled one for a rig.

    It is checked by simulating its answer.
    """

    def answer(self, measurement: Measurement) -> Estimate:
        card, picks = self.model.card, screening.screen(measurement)
        # A net that has learned to tell a wild pick from a flaw sees them all.
        shown = measurement if card.noise.wild else screening.usable(measurement, picks)
        picture = self.model.image(shown, grid := ring_grid(measurement))
        found = simulated("network", measurement, picks, grid, picture.medium, picture.bounds)
        errors = found.predicted[*shown.acquisition.pairs.T] - shown.times
        warnings = (
            *suitability.of_layout(card.layouts, shown, "The net"),
            *suitability.of_picture(card, picture, measurement, errors),
        )
        return replace(found, warnings=warnings)


class GeneralNetwork(NetworkMethod):
    """An unrolled net for any layout, which gets the picks less all that the model can explain."""

    def answer(self, measurement: Measurement) -> Estimate:
        inversion = Inversion(Forward(measurement), self.iterative.assumptions)
        last = self.iterative.fit(inversion)[1]
        plain, grid = estimate_of(inversion, last), inversion.forward.grid
        shown = screening.usable(measurement, last.picks)
        delays = np.broadcast_to(plain.delays, measurement.table.shape)[*shown.acquisition.pairs.T]
        region = replace(shown.acquisition, outline=measurement.region)
        shown = replace(shown, acquisition=region, times=shown.times - delays).picked()
        picture = self.model.image(shown, grid)
        drawn, *bounds = (np.log(m.at(grid.nodes)) for m in (picture.medium, *picture.bounds))
        ends = np.array(bounds) if bounds else plain.bounds - plain.log_slowness + drawn
        warnings = [*suitability.of_layout(self.model.card.layouts, shown, "The net")]
        if plain.medium.grain:
            warnings.append("The net knows no anisotropy, and these picks show some.")
        found = with_picture(inversion, last, plain, grid, drawn, ends)
        return replace(found, warnings=tuple(warnings))


def with_picture(
    inversion: Inversion,
    step: Step,
    plain: Estimate,
    grid: Grid,
    picture: np.ndarray,
    bounds: np.ndarray,
) -> Estimate:
    """Put a net's log slowness and its bounds in the place of the statistical model's.

    The anisotropy, the robust weights and the sensors' delays stay the model's. The common delay is
    found anew, since the net may have drawn it as a skin, or the other way about.
    """
    measurement, explanations = inversion.measurement, inversion.explanations
    numbers = np.zeros_like(step.state.numbers)
    numbers[explanations.of_anisotropy] = step.state.numbers[explanations.of_anisotropy]
    numbers[LEVEL] = np.exp(-explanations.anisotropy.least(numbers[explanations.of_anisotropy]))
    arrivals = inversion.forward.table(grid.sample(picture, inversion.forward.places))
    predicted = inversion.predict(step.state._replace(numbers=numbers), arrivals)

    delay = 0.0
    if explanations.allowing(DELAY).any() and (plain.delay or plain.skin_chance > 0.5):
        residuals = measurement.both_ways(measurement.table - predicted)
        means = np.nansum(step.picks.shares * residuals, axis=0)
        delay = max(np.average(means, weights=step.picks.mean_precisions), min(plain.delay, 0))
    medium = Medium(grid, np.exp(picture), plain.medium.grain)
    return replace(
        plain,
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
    """Make an estimate of a bare picture, by finding the times through it."""
    is_ringed = not (measurement.is_volume or measurement.is_line)
    forward = Forward(measurement, math.prod(grid.shape)) if is_ringed else forward_for(measurement)
    drawn, *ends = (np.log(one.at(forward.places)) for one in (medium, *bounds))
    predicted = forward.table(drawn)
    interval = np.array(ends) if ends else unseen.rough_bounds(forward, drawn, predicted, picks)
    drawn, *ends = map(forward.on_solver_grid, (drawn, *interval))
    medium = Medium(forward.solver_grid, np.exp(drawn))
    return Estimate(method, medium, predicted, picks, np.array(ends))
