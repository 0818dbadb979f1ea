"""Simulating surveys of any layout: each sample has sensors, pairs and an outline of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ringtomo.errors import check_integer
from ringtomo.physics import layouts, polygon
from ringtomo.physics.acquisition import Acquisition, LayoutLimits
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Phantom, add_perturbation
from ringtomo.physics.simulator import (
    MAX_GRID,
    BaseSimulator,
    Sample,
    pad_with_nan,
    strip_nan_padding,
)
from ringtomo.physics.solvers import Sweeping


@dataclass(frozen=True)
class SurveySimulator(BaseSimulator):
    """A simulator that gives each medium a random layout of sensors, and exact times.

    Attributes:
        grid: the solver's nodes along a side of the phantom's square.
    """

    grid: int = 80

    encoder: ClassVar = "unrolled"

    def __post_init__(self) -> None:
        """Raise InputError if the grid's size is out of range."""
        check_integer("simulator.grid", self.grid, 16, MAX_GRID)

    def sample(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """Simulate one survey of a random medium from a ``phantom``, using ``rng``.

        The typical speed is 1. The survey's longer side lies along x, as in imaging.

        Returns:
            A dict of arrays: ``sensors`` (128, 2), ``outline`` (128, 2) and ``times`` (5000,), each
            padded with NaN; ``pairs``, the bits of a table (128, 128); and ``speed`` (grid, grid).
        """
        parameters = phantom.draw(rng)
        slowness = add_perturbation(np.ones((self.grid,) * 2), phantom.paint(parameters, self.grid))
        habitat = phantom.habitat(parameters) if hasattr(phantom, "habitat") else "any"
        layout = layouts.random_layout(rng, habitat)
        width, height = np.ptp(polygon.widen_at_gaps(layout.corners, layout.sensors), axis=0)
        if height > width:
            quarter_turn = [[0, 1], [-1, 0]]
            sensors, outline = layout.sensors @ quarter_turn, layout.corners @ quarter_turn
            layout = replace(layout, sensors=sensors, outline=outline)
            slowness = np.rot90(slowness)
        # Beyond a gap between sensors there is more of the medium, or else its surface.
        solved = _widened_at_gaps(layout) if rng.random() < 0.7 else layout
        times = Sweeping(threads=1).times([Medium(Grid.square(self.grid), slowness)], solved)[0]
        most = layouts.MAX_SURVEY_SENSORS
        timed = np.zeros((most, most), bool)
        timed[*layout.pairs.T] = True
        return {
            "sensors": pad_with_nan(layout.sensors, most),
            "outline": pad_with_nan(layout.corners, most),
            "pairs": np.packbits(timed),
            "times": pad_with_nan(times, layouts.MAX_SURVEY_PAIRS),
            "speed": (1 / slowness).astype(np.float32),
        }

    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        """Return the `Acquisition` of a ``sample``, and its exact times (m,).

        The outline is widened at gaps in the sensors.
        """
        layout = self._stored_layout(sample)
        return _widened_at_gaps(layout), sample["times"][: len(layout.pairs)].astype(float)

    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> LayoutLimits:
        """Return the `LayoutLimits` of a net trained on these samples: a range of pair counts.

        The training ``phantom`` and ``instrument`` make no difference.
        """
        return LayoutLimits(
            n_pairs=(layouts.MIN_SURVEY_PAIRS, layouts.MAX_SURVEY_PAIRS),
            general=True,
            declines=True,
        )

    def truth(self, sample: Sample) -> Medium:
        """Return the true `Medium` of a ``sample``: its slowness, with NaN outside its outline."""
        grid, slowness, _ = self.extended_truth(sample)
        inside = polygon.contains(self._stored_layout(sample).corners, grid.nodes)
        return Medium(grid, np.where(inside, slowness, np.nan))

    def extended_truth(self, sample: Sample) -> Medium:
        """Return the true `Medium` of a ``sample`` on the whole square, past the outline too."""
        return Medium(Grid.square(len(sample["speed"])), 1 / sample["speed"].astype(float))

    def _stored_layout(self, sample: Sample) -> Acquisition:
        """Return the `Acquisition` that a ``sample`` stores: its sensors, pairs and outline."""
        sensors = strip_nan_padding(sample["sensors"])
        outline = strip_nan_padding(sample["outline"])
        bits = np.unpackbits(sample["pairs"].astype(np.uint8))
        timed = bits.reshape(layouts.MAX_SURVEY_SENSORS, -1)
        return Acquisition(sensors, np.argwhere(timed), outline)


def _widened_at_gaps(acquisition: Acquisition) -> Acquisition:
    """Return a copy of an ``acquisition``, its outline pushed out at wide gaps between sensors."""
    return replace(
        acquisition, outline=polygon.widen_at_gaps(acquisition.corners, acquisition.sensors)
    )
