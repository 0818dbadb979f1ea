"""The trunk net as an imaging method, whose maps are checked against the physics."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ringtomo.inversion import screening
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.likelihood import WeightedPicks
from ringtomo.inversion.methods import suitability
from ringtomo.inversion.methods.base import Method
from ringtomo.physics import polygon
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.trees import check, judgement
from ringtomo.trees.picture import GRID, image_trunk, speed_bounds

# No working sensor has a median error this large, as a share of the time from centre to bark.
_BROKEN_SENSOR_ERROR = 0.7


@dataclass(frozen=True)
class TrunkMethod(Method):
    """The imaging method that maps the chance of damage in a trunk, with the trunk net.

    It also gives the damaged share of the section, with a 90% interval.

    Attributes:
        model: a trunk net, as `load_model` gives it.
        sound_speed: in m/s, that of sound wood of this kind along the radius, if it is known.
        is_delay_known: whether the instrument's delay has been taken off the picks.
    """

    model: Any
    sound_speed: float | None = None
    is_delay_known: bool = False

    def objections(self, measurement: Measurement) -> Iterator[str]:
        """Yield a sentence for each way in which a ``measurement``'s layout is new to the net."""
        usable = _drop_broken_sensors(measurement)
        return suitability.layout_warnings(self.model.card.layouts, usable, "The net")

    def __call__(self, measurement: Measurement) -> Estimate:
        """Image a trunk's measurement, and return the estimate of its speed and damage.

        Raises:
            Declined: if the net's picture does not explain the picks.
        """
        image = image_trunk(self.model, _drop_broken_sensors(measurement))
        output, fit, picks = image.output, image.fit, image.picks
        warnings = list(check.check_fit(fit, picks))
        # A pair with a pick is predicted by the picture. For any other, the net's guess joins that.
        is_guessed = np.isnan(np.fmin(picks, picks.T)) & (output.times > 0)
        predicted = np.where(is_guessed, (fit.times + output.times) / 2, fit.times)
        residuals = measurement.both_ways(measurement.table - predicted)
        scores = residuals / np.hypot(fit.deviation, fit.blur_errors[measurement.pairs])
        was_dropped = np.isnan(measurement.both_ways(picks)) & np.isfinite(residuals)
        scores[was_dropped] = np.inf

        inside = polygon.contains(image.outline, GRID.nodes)
        fitted_speed = measurement.speed / fit.slowness  # of the soundest wood, in m/s
        result = judgement.DamageEstimate(output.damage, output.speed, output.interval)
        result = judgement.grow_by_clearance(result, inside)
        result = judgement.add_decay_under_bark(
            result, inside, self._excess_delay(measurement, fit)
        )
        result = judgement.add_decay_throughout(result, inside, fitted_speed, self.sound_speed)

        spread = np.hypot(output.spread, judgement.FITTED_SPEED_ERROR * result.speed)
        bounds = speed_bounds(result.speed, spread)
        share = float(result.damage[inside].mean())
        low, high = result.interval
        return Estimate(
            "trunk",
            Medium(GRID, fit.slowness / result.speed, fit.grain),
            predicted,
            WeightedPicks(residuals, measurement.relative_errors, scores),
            np.log(fit.slowness / bounds),
            delay=fit.delay,
            sensor_delays=fit.sensor_delays,
            maps={"spread": fitted_speed * spread, "damage": result.damage},
            damaged_share=(share, min(low, share), max(high, share)),
            outline=image.outline,
            warnings=(*warnings, *result.warnings),
        )

    def _excess_delay(self, measurement: Measurement, fit: check.PhysicsFit) -> float:
        """Return how much of a fitted delay the instrument cannot explain.

        The unit is the time through one radius of sound wood. The result is zero or less if the
        instrument can explain all. Otherwise the instrument is taken to add half of the most that
        it could.

        Args:
            measurement: the trunk's, which gives its size and speed.
            fit: the delays and sound wood's slowness, as fitted to its picks.
        """
        if self.is_delay_known:
            allowed = check.KNOWN_DELAY_TOLERANCE
        else:
            seconds_per_radius = measurement.metres / measurement.speed * fit.slowness
            allowed = max(check.MAX_DELAY_IN_RADII, check.MAX_DELAY_IN_SECONDS / seconds_per_radius)
        excess = (fit.delay + 2 * fit.sensor_delays.mean()) / fit.slowness - allowed
        return excess + allowed / 2 if excess > 0 else excess


def _drop_broken_sensors(measurement: Measurement) -> Measurement:
    """Return a ``measurement`` without the picks of any sensor whose picks are mostly far off.

    Single outliers stay, since the net copes with them.
    """
    pairs = measurement.acquisition.pairs
    errors = abs(measurement.times - screening.uniform_times(measurement)[*pairs.T])
    sensors = np.unique(pairs)
    typical = np.array([np.median(errors[(pairs == sensor).any(axis=1)]) for sensor in sensors])
    broken = sensors[typical > max(_BROKEN_SENSOR_ERROR, 10 * np.median(typical))]
    return measurement.subset(np.isin(pairs, broken).sum(axis=1) == 0)
