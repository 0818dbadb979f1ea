"""Simulating ordinary scans of sections: any layout, skins and anisotropy, and faulty picks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ringtomo.errors import check_integer, check_number
from ringtomo.physics import layouts, polygon
from ringtomo.physics.acquisition import Acquisition, Layouts
from ringtomo.physics.fieldwork import ObjectFieldwork
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Grain, Medium
from ringtomo.physics.phantoms import Phantom, perturbed
from ringtomo.physics.phantoms.shapes import log_uniform
from ringtomo.physics.simulator import MAX_GRID, BaseSimulator, Sample, filled_out
from ringtomo.physics.solvers import Sweeping

MOST_SENSORS = 72


@dataclass(frozen=True)
class SectionSimulator(ObjectFieldwork, BaseSimulator):
    """Gives each medium a layout of its own, picked with the faults of `ObjectFieldwork`.

    Attributes:
        grid: the solver's nodes along a side.
        skin: the share of the solids that have a slow skin.
        anisotropy: the share of the solids and grounds that are faster in one direction.
    """

    grid: int = 96
    skin: float = 0.13
    anisotropy: float = 0.1

    encoder: ClassVar = "corrector"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("simulator.grid", self.grid, 16, MAX_GRID)
        check_number("simulator.skin", self.skin, 0, 1)
        check_number("simulator.anisotropy", self.anisotropy, 0, 1)

    def sample(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """Simulate one scan, at a typical speed of 1.

        Returns:
            ``sensors`` and ``outline``, filled out with NaN; tables of ``times`` and ``errors``,
            with NaN where there is none; and ``speed`` (grid, grid), in the fast direction.
        """
        drawn = phantom.draw(rng)
        habitat = phantom.habitat(drawn) if hasattr(phantom, "habitat") else "any"
        layout = layouts.field_layout(rng, habitat, MOST_SENSORS)
        geometry = Measurement(layout, layout.lengths)
        if hasattr(phantom, "paint_within"):
            perturbation = phantom.paint_within(drawn, self.grid, layout.corners)
        else:
            perturbation = phantom.paint(drawn, self.grid)
        grid = Grid.square(self.grid)
        medium = Medium(grid, perturbed(np.ones(grid.shape), perturbation))

        # The plainer a medium is, the likelier it is to get a skin, which is then all that it has.
        is_plain = np.ptp(perturbation) < 0.2
        if habitat != "bath" and rng.random() < self.skin * (2.5 if is_plain else 0.4):
            medium = medium._replace(slowness=medium.slowness / _skin(geometry, grid, rng))
        if habitat != "bath" and rng.random() < self.anisotropy:
            medium = medium._replace(grain=_grain(geometry, rng))

        # Beyond a gap between sensors there is more of the medium, or else its surface.
        solved = replace(layout, outline=geometry.region) if rng.random() < 0.7 else layout
        arrivals = Sweeping(threads=1).table(medium, solved)
        found = self.measure(layout, (arrivals + arrivals.T) / 2, medium, habitat == "bath", rng)
        return _stored(found) | {"speed": (1 / medium.slowness).astype(np.float32)}

    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        return self._layout(sample).with_table(sample["times"].astype(float))

    def stated_errors(self, sample: Sample) -> np.ndarray | None:
        errors = sample["errors"][np.isfinite(sample["times"])].astype(float)
        return errors if np.isfinite(errors).any() else None

    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> Layouts:
        return Layouts(general=True)

    def truth(self, sample: Sample) -> Medium:
        grid, slowness, _ = self.surroundings(sample)
        inside = polygon.contains(self._layout(sample).corners, grid.nodes)
        return Medium(grid, np.where(inside, slowness, np.nan))

    def surroundings(self, sample: Sample) -> Medium:
        return Medium(Grid.square(len(sample["speed"])), 1 / sample["speed"].astype(float))

    def _layout(self, sample: Sample) -> Acquisition:
        sensors, outline = (
            points[np.isfinite(points[:, 0])].astype(float)
            for points in (sample["sensors"], sample["outline"])
        )
        return Acquisition(sensors, np.zeros((0, 2), int), polygon.including(outline, sensors))


def _skin(geometry: Measurement, grid: Grid, rng: np.random.Generator) -> np.ndarray:
    """The relative speed of a slow skin, sharp or graded, all round or on one side."""
    depths = polygon.depth(geometry.region, grid.nodes)
    thickness = depths.max() * log_uniform(rng, 0.035, 0.35)
    share = special.expit((thickness - depths) / (thickness * log_uniform(rng, 0.03, 0.4)))
    if rng.random() < 0.2:
        along = (grid.nodes @ [1, 1j] * 1j ** rng.uniform(0, 4)).real
        share *= special.expit((along - rng.uniform(-0.4, 0.4)) / 0.1)
    return 1 - rng.uniform(0.1, 0.5) * share


def _grain(geometry: Measurement, rng: np.random.Generator) -> Grain:
    """Anisotropy about a pith if the object is round, and else that of beds, mostly near level."""
    if geometry.is_round:
        x, y = geometry.sensors.mean(axis=0) + rng.normal(0, 0.06, 2)
        return Grain(x, y, ratio=rng.uniform(0.65, 0.95))
    tilt = rng.normal(0, 0.3) if rng.random() < 0.7 else rng.uniform(0, np.pi)
    return Grain(ratio=rng.uniform(0.8, 0.97), tilt=tilt)


def _stored(measurement: Measurement) -> Sample:
    """A measurement in arrays whose shapes are the same for all."""
    times, errors = np.full((2, MOST_SENSORS, MOST_SENSORS), np.nan, np.float32)
    times[*measurement.acquisition.pairs.T] = measurement.times
    if measurement.errors is not None:
        errors[*measurement.acquisition.pairs.T] = measurement.errors
    return {
        "sensors": filled_out(measurement.sensors, MOST_SENSORS),
        "outline": filled_out(measurement.outline, 2 * MOST_SENSORS),
        "times": times,
        "errors": errors.astype(np.float16),
    }
