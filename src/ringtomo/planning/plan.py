"""The smallest flaw that a layout finds at each place."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ringtomo.errors import InputError, check_number
from ringtomo.imaging.tomogram import Tomogram
from ringtomo.inversion import constants, flaws
from ringtomo.inversion.frame import Frame
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid, fill_nan_with_nearest
from ringtomo.physics.measurement import fixed_subsample
from ringtomo.scans import Scan

TRIAL_PLACES = {"An easy place": 0.1, "A typical place": 0.5, "A hard place": 0.95}
"""Where a plan's flaws are simulated, as quantiles of its map of the smallest flaw."""


class Trial(NamedTuple):
    """A simulated round flaw, with its centre (2,) and diameter in m, and the picture of it."""

    centre: np.ndarray
    diameter: float
    tomogram: Tomogram


@dataclass(frozen=True, eq=False)
class Plan:
    """The sizes of flaw that a layout of sensors can find, if each of its pairs is picked once.

    Attributes:
        layout: a scan, of which only the sensors, the outline and the pairs count.
        noise: the standard deviation of a pick, as a share of its time.
        contrast: the share by which a flaw is slower than its surroundings.
    """

    layout: Scan
    noise: float
    contrast: float

    def __post_init__(self) -> None:
        check_number("noise (0.01 is 1%)", self.noise, 1e-4, 0.2)
        check_number("contrast (0.3 is 30% slower)", self.contrast, 0.001, 1)
        if self.layout.layout == "line":
            raise InputError("A plan is for sensors round an object; give no refraction line.")

    @cached_property
    def grid(self) -> Grid:
        """The `Grid`, in m, on which the map of the smallest flaw that is found lies."""
        return Grid.around(self.layout.outline, np.ptp(self.layout.outline, axis=0).max() / 128)

    @cached_property
    def smallest(self) -> np.ndarray:
        """A map (nx, ny) of the diameter in m from which a flaw is found nine times in ten."""
        frame, measurement = self.frame, self.frame.measurement
        among = fixed_subsample(measurement.n_pairs, constants.SAMPLED_PAIRS)
        paths = measurement.paths[measurement.pairs][among]
        precision = measurement.n_pairs / np.sum((self.noise * paths) ** 2)
        candidates = flaws.TrialFlaws(measurement, among)
        sizes = np.full(candidates.grid.shape, np.nan)
        sizes[candidates.inside] = candidates.smallest_detectable(
            np.full(len(paths), precision), self.slowing
        )
        at_nodes = candidates.grid.sample(
            fill_nan_with_nearest(sizes), frame.to_normalised(self.grid.nodes)
        )
        inside = polygon.contains(self.layout.outline, self.grid.nodes)
        return np.where(inside, frame.radius * at_nodes, np.nan)

    @property
    def smallest_flaw(self) -> float:
        """The diameter in m of the smallest flaw that is found at a typical place."""
        return float(np.nanmedian(self.smallest))

    @property
    def largest_missed(self) -> float:
        """The diameter in m up to which a flaw could be missed at the worst place."""
        return float(np.nanmax(self.smallest))

    @cached_property
    def frame(self) -> Frame:
        """The layout's `Frame`, which shifts, turns and scales it from m into the unit disk."""
        return Frame.of(self.layout)

    @property
    def slowing(self) -> float:
        """The share by which a flaw's slowness is greater than that of its surroundings."""
        return min(1 / (1 - self.contrast + 1e-9) - 1, flaws.VOID_CONTRAST)
