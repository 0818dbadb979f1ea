"""The trunk net as an imaging method: its maps, where the physics bears them out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ringtomo.inversion import screening
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.likelihood import WeightedPicks
from ringtomo.inversion.methods import suitability
from ringtomo.inversion.methods.base import Method
from ringtomo.physics import polygon
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.trees import check, judgement
from ringtomo.trees.picture import GRID, trunk_picture

_NONSENSE = 0.7  # of the time from the centre to the bark: a typical error that no live sensor has


@dataclass(frozen=True)
class TrunkMethod(Method):
    """Draws damage in a trunk, with its chance and the interval of its share.

    Attributes:
        model: a trunk net, as `load_model` gives it.
        sound_speed: in m/s, that of sound wood of this kind along the radius, if it is known.
        is_delay_known: whether the instrument's delay has been taken off the picks.
    """

    model: Any
    sound_speed: float | None = None
    is_delay_known: bool = False

    def objections(self, measurement: Measurement) -> Iterator[str]:
        return suitability.of_layout(self.model.card.layouts, _with_sense(measurement), "The net")

    def __call__(self, measurement: Measurement) -> Estimate:
        section = trunk_picture(self.model, _with_sense(measurement))
        said, found, picks = section.said, section.explanation, section.picks
        warnings = list(check.verdict(found, picks))
        # A pair with a pick is predicted by the picture. For any other, the net's guess joins that.
        guessed = np.isnan(np.fmin(picks, picks.T)) & (said.times > 0)
        predicted = np.where(guessed, (found.times + said.times) / 2, found.times)
        residuals = measurement.both_ways(measurement.table - predicted)
        scores = residuals / np.hypot(found.deviation, found.doubt[measurement.pairs])
        scores[np.isnan(measurement.both_ways(picks)) & np.isfinite(residuals)] = np.inf

        inside = polygon.contains(section.outline, GRID.nodes)
        told = judgement.corrected(
            judgement.Verdict(said.damage, said.speed, said.interval), inside
        )
        known = check.KNOWN_DELAY
        if not self.is_delay_known:
            seconds = measurement.metres / measurement.speed * found.slowness  # for one radius
            known = max(check.MOST_DELAY, check.LONGEST_DELAY / seconds)
        excess = (found.delay + 2 * found.nails.mean()) / found.slowness - known
        told = judgement.with_a_skin(told, inside, excess + (excess > 0) * known / 2)
        soundest = measurement.speed / found.slowness
        told = judgement.against_sound_wood(told, inside, soundest, self.sound_speed)

        spread = np.hypot(said.spread, judgement.SPEED_DOUBT * told.speed)
        ends = (told.speed + np.multiply.outer([1, -1], special.ndtri(0.95) * spread)).clip(0.05)
        share = float(told.damage[inside].mean())
        return Estimate(
            "trunk",
            Medium(GRID, found.slowness / told.speed, found.grain),
            predicted,
            WeightedPicks(residuals, measurement.relative_errors, scores),
            np.log(found.slowness / ends),
            delay=found.delay,
            sensor_delays=found.nails,
            maps={"spread": soundest * spread, "damage": told.damage},
            damaged_share=(share, min(told.interval[0], share), max(told.interval[1], share)),
            outline=section.outline,
            warnings=(*warnings, *told.warnings),
        )


def _with_sense(measurement: Measurement) -> Measurement:
    """Leave out any sensor whose picks are nonsense. The net copes with single wild ones."""
    pairs = measurement.acquisition.pairs
    errors = abs(measurement.times - screening.straight_line(measurement)[*pairs.T])
    sensors = np.unique(pairs)
    typical = np.array([np.median(errors[(pairs == one).any(axis=1)]) for one in sensors])
    broken = sensors[typical > max(_NONSENSE, 10 * np.median(typical))]
    return measurement.subset(np.isin(pairs, broken).sum(axis=1) == 0)
