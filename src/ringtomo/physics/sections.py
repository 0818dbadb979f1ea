"""Simulating ordinary scans of sections: any layout, skins and anisotropy, and faulty picks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ringtomo.errors import check_integer, check_shares
from ringtomo.physics import layouts, polygon
from ringtomo.physics.acquisition import Acquisition, LayoutLimits
from ringtomo.physics.draws import log_uniform
from ringtomo.physics.fieldwork import ObjectFieldwork
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Grain, Medium
from ringtomo.physics.phantoms import Phantom, add_perturbation
from ringtomo.physics.simulator import (
    MAX_GRID,
    BaseSimulator,
    Sample,
    pad_with_nan,
    strip_nan_padding,
)
from ringtomo.physics.solvers import Sweeping

MAX_SECTION_SENSORS = 72


@dataclass(frozen=True)
class SectionSimulator(ObjectFieldwork, BaseSimulator):
    """A simulator of 2-D scans, each with a random layout and the faults of `ObjectFieldwork`.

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
        """Raise InputError if a share or the grid's size is out of range."""
        super().__post_init__()
        check_integer("simulator.grid", self.grid, 16, MAX_GRID)
        check_shares("simulator", self, ["skin", "anisotropy"])

    def sample(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """Simulate one scan of a random medium from a ``phantom``, using ``rng``.

        The typical speed is 1.

        Returns:
            A dict of arrays: ``sensors`` and ``outline``, padded with NaN; tables of ``times`` and
            ``errors``, with NaN where there is none; and ``speed`` (grid, grid), in the fast
            direction.
        """
        parameters = phantom.draw(rng)
        habitat = phantom.habitat(parameters) if hasattr(phantom, "habitat") else "any"
        layout = layouts.field_layout(rng, habitat, MAX_SECTION_SENSORS)
        geometry = Measurement(layout, layout.lengths)
        if hasattr(phantom, "paint_within"):
            perturbation = phantom.paint_within(parameters, self.grid, layout.corners)
        else:
            perturbation = phantom.paint(parameters, self.grid)
        grid = Grid.square(self.grid)
        medium = Medium(grid, add_perturbation(np.ones(grid.shape), perturbation))

        # The plainer a medium is, the likelier it is to get a skin, which is then all that it has.
        is_plain = np.ptp(perturbation) < 0.2
        if habitat != "bath" and rng.random() < self.skin * (2.5 if is_plain else 0.4):
            medium = medium._replace(slowness=medium.slowness / _draw_skin(geometry, grid, rng))
        if habitat != "bath" and rng.random() < self.anisotropy:
            medium = medium._replace(grain=_draw_grain(geometry, rng))

        # Beyond a gap between sensors there is more of the medium, or else its surface.
        solved = replace(layout, outline=geometry.region) if rng.random() < 0.7 else layout
        arrivals = Sweeping(threads=1).table(medium, solved)
        picked = self.measure(layout, (arrivals + arrivals.T) / 2, medium, habitat == "bath", rng)
        return _to_sample(picked) | {"speed": (1 / medium.slowness).astype(np.float32)}

    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        """Return the `Acquisition` that a ``sample`` stores, and its faulty picks (m,)."""
        return self._stored_layout(sample).with_picked_pairs(sample["times"].astype(float))

    def stated_errors(self, sample: Sample) -> np.ndarray | None:
        """Return the standard errors (m,) of the picks in a ``sample``, or None if it has none."""
        errors = sample["errors"][np.isfinite(sample["times"])].astype(float)
        return errors if np.isfinite(errors).any() else None

    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> LayoutLimits:
        """Return the `LayoutLimits` of a net trained on these samples: any layout of an object.

        The training ``phantom`` and ``instrument`` make no difference.
        """
        return LayoutLimits(general=True)

    def truth(self, sample: Sample) -> Medium:
        """Return the true `Medium` of a ``sample``: its slowness, with NaN outside its outline."""
        grid, slowness, _ = self.extended_truth(sample)
        inside = polygon.contains(self._stored_layout(sample).corners, grid.nodes)
        return Medium(grid, np.where(inside, slowness, np.nan))

    def extended_truth(self, sample: Sample) -> Medium:
        """Return the true `Medium` of a ``sample`` on the whole square, past the outline too."""
        return Medium(Grid.square(len(sample["speed"])), 1 / sample["speed"].astype(float))

    def _stored_layout(self, sample: Sample) -> Acquisition:
        """Return the sensors and the outline in a ``sample``, as an `Acquisition` with no pairs."""
        sensors = strip_nan_padding(sample["sensors"])
        outline = strip_nan_padding(sample["outline"])
        return Acquisition(
            sensors, np.zeros((0, 2), int), polygon.extend_to_include(outline, sensors)
        )


def _draw_skin(geometry: Measurement, grid: Grid, rng: np.random.Generator) -> np.ndarray:
    """Return a random slow layer under a scan's outline, as a map of factors on the speed.

    The layer is sharp or graded, and all round or on one side.

    Args:
        geometry: a `Measurement`, which gives the outline.
        grid: the `Grid` of the map.
        rng: the random generator.
    """
    depths = polygon.depth_inside(geometry.region, grid.nodes)
    thickness = depths.max() * log_uniform(rng, 0.035, 0.35)
    share = special.expit((thickness - depths) / (thickness * log_uniform(rng, 0.03, 0.4)))
    if rng.random() < 0.2:
        along = (grid.nodes @ [1, 1j] * 1j ** rng.uniform(0, 4)).real
        share *= special.expit((along - rng.uniform(-0.4, 0.4)) / 0.1)
    return 1 - rng.uniform(0.1, 0.5) * share


def _draw_grain(geometry: Measurement, rng: np.random.Generator) -> Grain:
    """Return a random `Grain`, a 2-D anisotropy, that suits the `Measurement` ``geometry``.

    ``rng`` is the random generator. Waves are fastest outward from a pith if the object is round,
    and else along beds, most of which are nearly level.
    """
    if geometry.is_round:
        x, y = geometry.sensors.mean(axis=0) + rng.normal(0, 0.06, 2)
        return Grain(x, y, ratio=rng.uniform(0.65, 0.95))
    tilt = rng.normal(0, 0.3) if rng.random() < 0.7 else rng.uniform(0, np.pi)
    return Grain(ratio=rng.uniform(0.8, 0.97), tilt=tilt)


def _to_sample(measurement: Measurement) -> Sample:
    """Pack a ``measurement`` as a dict of ``sensors``, ``outline``, ``times`` and ``errors``.

    The arrays are padded with NaN, to shapes that all samples share.
    """
    times, errors = np.full((2, MAX_SECTION_SENSORS, MAX_SECTION_SENSORS), np.nan, np.float32)
    times[*measurement.acquisition.pairs.T] = measurement.times
    if measurement.errors is not None:
        errors[*measurement.acquisition.pairs.T] = measurement.errors
    return {
        "sensors": pad_with_nan(measurement.sensors, MAX_SECTION_SENSORS),
        "outline": pad_with_nan(measurement.outline, 2 * MAX_SECTION_SENSORS),
        "times": times,
        "errors": errors.astype(np.float16),
    }
