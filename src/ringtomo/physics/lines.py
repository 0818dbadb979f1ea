"""Simulating refraction lines: any spread and topography, over any ground, with faulty picks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ringtomo.errors import check_integer
from ringtomo.physics import spreads
from ringtomo.physics.acquisition import Acquisition, LayoutLimits
from ringtomo.physics.fieldwork import Fieldwork
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Phantom, speed_under_line
from ringtomo.physics.simulator import (
    MAX_GRID,
    BaseSimulator,
    Sample,
    pad_with_nan,
    strip_nan_padding,
)
from ringtomo.physics.solvers import Sweeping
from ringtomo.physics.terrain import Terrain

# The grid of a sample's map of speed, in cells. It fills the terrain's chart.
_STORED_GRID = Grid((160, 96), (0.0, 0.0), 1.0)
_SCORED_NODES = 160  # along a side of the square on which pictures are compared with the truth
_DELAY_SCALE = 0.35  # the size of a line's delays, as a share of an object's
_CELLS_ABOVE_SURFACE = 1.5  # that count as ground, so that every geophone's own cell is ground


@dataclass(frozen=True)
class LineSimulator(Fieldwork, BaseSimulator):
    """A simulator of refraction lines, each with a random spread and the faults of `Fieldwork`.

    Attributes:
        grid: the solver's nodes along the line.
    """

    grid: int = 320
    delay: float = 0.08
    sensor_delays: float = 0.15
    shot_delays: float = 0.25
    faded: float = 0.1

    encoder: ClassVar = "corrector"

    def __post_init__(self) -> None:
        """Raise InputError if a fault's share or the grid's size is out of range."""
        super().__post_init__()
        check_integer("simulator.grid", self.grid, 16, MAX_GRID)

    @property
    def is_line(self) -> bool:
        """Always True, since every sample is a refraction line."""
        return True

    def sample(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """Simulate one refraction line over a random ground from a ``phantom``, using ``rng``.

        The typical speed is 1.

        Returns:
            A dict of arrays: ``sensors``, ``outline``, ``pairs``, ``times`` and ``errors``, all
            padded with NaN; and ``speed`` (160, 96), on nodes that follow the terrain.
        """
        parameters = phantom.draw(rng)
        line = spreads.random_line(rng)
        places = line.terrain.from_chart(_stored_to_chart(line.terrain, _STORED_GRID.nodes))
        speed = speed_under_line(phantom, parameters, line.terrain, places)
        times = self._first_arrivals(line, speed)
        typical = np.median(line.lengths / times)
        picked = self._measure(line, times * typical, rng)
        if len(picked.times) < len(times) / 3:  # such a line would have been shot again
            picked = replace(self, gaps=0, faded=0)._measure(line, times * typical, rng)
        errors = np.full(len(picked.times), np.nan) if picked.errors is None else picked.errors
        return {
            "sensors": pad_with_nan(line.sensors, spreads.MAX_LINE_SENSORS),
            "outline": pad_with_nan(line.corners, 2 * spreads.MAX_LINE_SENSORS + 4),
            "pairs": pad_with_nan(picked.acquisition.pairs, spreads.MAX_LINE_PICKS).astype(
                np.float16
            ),
            "times": pad_with_nan(picked.times, spreads.MAX_LINE_PICKS),
            "errors": pad_with_nan(errors, spreads.MAX_LINE_PICKS).astype(np.float16),
            "speed": (speed / typical).astype(np.float16),
        }

    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        """Return the `Acquisition` that a ``sample`` stores, and its faulty picks (m,)."""
        return _stored_line(sample), strip_nan_padding(sample["times"])

    def stated_errors(self, sample: Sample) -> np.ndarray | None:
        """Return the standard errors (m,) of the picks in a ``sample``, or None if it has none."""
        errors = strip_nan_padding(sample["errors"])
        return errors if len(errors) else None

    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> LayoutLimits:
        """Return the `LayoutLimits` of a net that is trained on these samples: any refraction line.

        The training ``phantom`` and ``instrument`` make no difference.
        """
        return LayoutLimits(general=True, lines=True)

    def truth(self, sample: Sample) -> Medium:
        """Return the true `Medium` of a ``sample``, with NaN outside the scored upper ground."""
        grid, slowness, _ = self.extended_truth(sample, Grid.square(_SCORED_NODES))
        return Medium(
            grid, np.where(_stored_line(sample).terrain.is_scored(grid.nodes), slowness, np.nan)
        )

    def extended_truth(self, sample: Sample, grid: Grid | None = None) -> Medium:
        """Return the true `Medium` of a ``sample``, with a slowness at every node of ``grid``.

        The default `Grid` is the solver's.
        """
        grid = grid or Grid.square(self.grid)
        terrain = _stored_line(sample).terrain
        return Medium(grid, _slowness_on_grid(terrain, sample["speed"].astype(float), grid))

    def _measure(
        self, line: Acquisition, times: np.ndarray, rng: np.random.Generator
    ) -> Measurement:
        """Return a `Measurement` of the true ``times`` (m,) of a ``line``, with random faults.

        ``line`` is an `Acquisition`, and ``rng`` is the random generator. Picks in soil are noisier
        than those in a solid, and delays are a smaller part of them.
        """
        typical = np.median(times)
        noise = np.clip(rng.lognormal(np.log(0.016), 0.6), 0.002, 0.06)
        errors, stated = self._draw_noise(times / typical, len(times), rng)
        picks = times + typical * (_DELAY_SCALE * self._draw_delays(line, rng) + noise * errors)
        picks *= np.exp(self._draw_outliers(len(picks), rng) / 2)
        return Measurement(line, picks, stated).subset(self._draw_recorded(line, rng)).picked()

    def _first_arrivals(self, line: Acquisition, speed: np.ndarray) -> np.ndarray:
        """Return the exact times (m,) of the `Acquisition` ``line`` through the map ``speed``.

        ``speed`` (160, 96) follows the terrain, as a sample stores it. The air is a slow medium and
        no outline, so that all lines can share the solver's one grid.
        """
        grid = Grid.square(self.grid)
        slowness = _slowness_on_grid(line.terrain, speed, grid)
        depths = line.terrain.depths(grid.nodes)
        is_outside = (depths < -_CELLS_ABOVE_SURFACE * grid.spacing) | (depths > line.terrain.depth)
        medium = Medium(grid, np.where(is_outside, 2 * slowness.max(), slowness))
        return Sweeping(threads=1).times([medium], replace(line, confined=False))[0]


def _stored_line(sample: Sample) -> Acquisition:
    """Return the `Acquisition` of the refraction line in a ``sample``, a dict of arrays."""
    sensors, pairs, outline = (
        strip_nan_padding(sample[name]) for name in ("sensors", "pairs", "outline")
    )
    return Acquisition(sensors, pairs.astype(int), outline, is_line=True)


def _stored_cell_size(terrain: Terrain) -> np.ndarray:
    """Return the width and height (2,) of a stored map's cells, in the chart of a ``terrain``.

    The chart is the system of distance and stretched depth that follows the `Terrain`'s surface.
    """
    return np.ptp(terrain.chart_corners, axis=0) / np.subtract(_STORED_GRID.shape, 1)


def _stored_to_chart(terrain: Terrain, nodes: np.ndarray) -> np.ndarray:
    """Convert the positions (..., 2) in ``nodes`` from a stored map's cells to a terrain's chart.

    The chart is the system of distance and stretched depth that follows the surface of the
    `Terrain` ``terrain``. The result is (..., 2) too.
    """
    return terrain.chart_corners[0] + nodes * _stored_cell_size(terrain)


def _slowness_on_grid(terrain: Terrain, speed: np.ndarray, grid: Grid) -> np.ndarray:
    """Resample the stored map ``speed`` (160, 96), and return it as slowness on a ``grid``.

    ``terrain`` is the `Terrain` whose surface the stored map follows.
    """
    nodes = (terrain.to_chart(grid.nodes) - terrain.chart_corners[0]) / _stored_cell_size(terrain)
    return _STORED_GRID.sample(1 / speed, nodes)
