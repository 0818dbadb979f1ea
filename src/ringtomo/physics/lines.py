"""Simulating refraction lines: any spread and topography, over any ground, with faulty picks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ringtomo.errors import check_integer
from ringtomo.physics import spreads
from ringtomo.physics.acquisition import Acquisition, Layouts
from ringtomo.physics.fieldwork import Fieldwork
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Phantom, draped
from ringtomo.physics.simulator import MAX_GRID, BaseSimulator, Sample, filled_out
from ringtomo.physics.solvers import Sweeping
from ringtomo.physics.terrain import Terrain

_STORED = Grid((160, 96), (0.0, 0.0), 1.0)  # a sample's map of speed, which fills the chart
_SCORED = 160  # nodes along a side of the square on which pictures are compared with it
_DELAYS = 0.35  # the size of a line's delays, as a share of an object's
_SKIN = 1.5  # cells of ground above the surface, so that every geophone's own cell is ground


@dataclass(frozen=True)
class LineSimulator(Fieldwork, BaseSimulator):
    """Gives each ground a line of its own, and picks it with the faults of `Fieldwork`.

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
        super().__post_init__()
        check_integer("simulator.grid", self.grid, 16, MAX_GRID)

    @property
    def is_line(self) -> bool:
        return True

    def sample(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """Simulate one line, at a typical speed of 1.

        Returns:
            ``sensors``, ``outline``, ``pairs``, ``times`` and ``errors``, all filled out with NaN;
            and ``speed``, on nodes that are even in the terrain's chart.
        """
        drawn, line = phantom.draw(rng), spreads.random_line(rng)
        places = line.terrain.uncharted(_from_stored(line.terrain, _STORED.nodes))
        speed = draped(phantom, drawn, line.terrain, places)
        times = self._first_arrivals(line, speed)
        typical = np.median(line.lengths / times)
        found = self._measure(line, times * typical, rng)
        if len(found.times) < len(times) / 3:  # such a line would have been shot again
            found = replace(self, gaps=0, faded=0)._measure(line, times * typical, rng)
        errors = np.full(len(found.times), np.nan) if found.errors is None else found.errors
        return {
            "sensors": filled_out(line.sensors, spreads.MOST_SENSORS),
            "outline": filled_out(line.corners, 2 * spreads.MOST_SENSORS + 4),
            "pairs": filled_out(found.acquisition.pairs, spreads.MOST_PICKS).astype(np.float16),
            "times": filled_out(found.times, spreads.MOST_PICKS),
            "errors": filled_out(errors, spreads.MOST_PICKS).astype(np.float16),
            "speed": (speed / typical).astype(np.float16),
        }

    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        return _line(sample), _unfilled(sample["times"])

    def stated_errors(self, sample: Sample) -> np.ndarray | None:
        errors = _unfilled(sample["errors"])
        return errors if len(errors) else None

    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> Layouts:
        return Layouts(general=True, lines=True)

    def truth(self, sample: Sample) -> Medium:
        grid, slowness, _ = self.surroundings(sample, Grid.square(_SCORED))
        return Medium(grid, np.where(_line(sample).terrain.is_scored(grid.nodes), slowness, np.nan))

    def surroundings(self, sample: Sample, grid: Grid | None = None) -> Medium:
        grid, terrain = grid or Grid.square(self.grid), _line(sample).terrain
        return Medium(grid, _slowness(terrain, sample["speed"].astype(float), grid))

    def _measure(
        self, line: Acquisition, times: np.ndarray, rng: np.random.Generator
    ) -> Measurement:
        """Pick a refraction line, given its true first arrivals (m,).

        Picks in soil are noisier than those in a solid, and delays are a smaller part of them.
        """
        typical, noise = np.median(times), np.clip(rng.lognormal(np.log(0.016), 0.6), 0.002, 0.06)
        errors, stated = self._errors(times / typical, len(times), rng)
        picks = times + typical * (_DELAYS * self._delays(line, rng) + noise * errors)
        picks *= np.exp(self._slips(len(picks), rng) / 2)
        return Measurement(line, picks, stated).subset(self._tried(line, rng)).picked()

    def _first_arrivals(self, line: Acquisition, speed: np.ndarray) -> np.ndarray:
        """The times (m,) under slow air, so that all lines can share the solver's one grid."""
        grid = Grid.square(self.grid)
        slowness, depths = _slowness(line.terrain, speed, grid), line.terrain.depths(grid.nodes)
        is_outside = (depths < -_SKIN * grid.spacing) | (depths > line.terrain.depth)
        medium = Medium(grid, np.where(is_outside, 2 * slowness.max(), slowness))
        return Sweeping(threads=1).times([medium], replace(line, confined=False))[0]


def _line(sample: Sample) -> Acquisition:
    sensors, pairs, outline = (_unfilled(sample[name]) for name in ("sensors", "pairs", "outline"))
    return Acquisition(sensors, pairs.astype(int), outline, is_line=True)


def _unfilled(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values.reshape(len(values), -1)[:, 0])].astype(float)


def _cell(terrain: Terrain) -> np.ndarray:
    """The size (2,) of a stored map's cells in the chart."""
    return np.ptp(terrain.chart, axis=0) / np.subtract(_STORED.shape, 1)


def _from_stored(terrain: Terrain, nodes: np.ndarray) -> np.ndarray:
    return terrain.chart[0] + nodes * _cell(terrain)


def _slowness(terrain: Terrain, speed: np.ndarray, grid: Grid) -> np.ndarray:
    """A stored map of speed as slowness on an even grid."""
    nodes = (terrain.charted(grid.nodes) - terrain.chart[0]) / _cell(terrain)
    return _STORED.sample(1 / speed, nodes)
