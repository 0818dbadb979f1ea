"""Simulating surveys of any layout: each sample has sensors, pairs and an outline of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ringtomo.errors import check_integer
from ringtomo.physics import layouts, polygon
from ringtomo.physics.acquisition import Acquisition, Layouts
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Phantom, perturbed
from ringtomo.physics.simulator import MAX_GRID, BaseSimulator, Sample, filled_out
from ringtomo.physics.solvers import Sweeping


@dataclass(frozen=True)
class SurveySimulator(BaseSimulator):
    """Random layouts in a phantom's square, of ``grid`` nodes a side."""

    grid: int = 80

    encoder: ClassVar = "unrolled"

    def __post_init__(self) -> None:
        check_integer("simulator.grid", self.grid, 16, MAX_GRID)

    def sample(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """One survey, at a typical speed of 1, with its longer side along x as imaging lays it.

        Returns:
            ``sensors`` (128, 2), ``outline`` (128, 2) and ``times`` (5000,), each filled out with
            NaN; ``pairs``, the bits of a table (128, 128); and ``speed`` (grid, grid).
        """
        drawn = phantom.draw(rng)
        slowness = perturbed(np.ones((self.grid,) * 2), phantom.paint(drawn, self.grid))
        laid = layouts.random_layout(rng, getattr(phantom, "habitat", lambda _: "any")(drawn))
        if np.diff(np.ptp(polygon.opened(laid.corners, laid.sensors), axis=0)) > 0:
            sensors, outline = (
                points @ [[0, 1], [-1, 0]] for points in (laid.sensors, laid.corners)
            )
            laid, slowness = replace(laid, sensors=sensors, outline=outline), np.rot90(slowness)
        # Beyond a gap between sensors there is more of the medium, or else its surface.
        solved = _opened(laid) if rng.random() < 0.7 else laid
        times = Sweeping(threads=1).times([Medium(Grid.square(self.grid), slowness)], solved)[0]
        timed, most = np.zeros((layouts.MOST_SENSORS,) * 2, bool), layouts.MOST_SENSORS
        timed[*laid.pairs.T] = True
        return {
            "sensors": filled_out(laid.sensors, most),
            "outline": filled_out(laid.corners, most),
            "pairs": np.packbits(timed),
            "times": filled_out(times, layouts.MOST_PAIRS),
            "speed": (1 / slowness).astype(np.float32),
        }

    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        laid = self._laid(sample)
        return _opened(laid), sample["times"][: len(laid.pairs)].astype(float)

    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> Layouts:
        return Layouts(
            n_pairs=(layouts.FEWEST_PAIRS, layouts.MOST_PAIRS), general=True, declines=True
        )

    def truth(self, sample: Sample) -> Medium:
        grid, slowness, _ = self.surroundings(sample)
        return Medium(
            grid,
            np.where(polygon.contains(self._laid(sample).corners, grid.nodes), slowness, np.nan),
        )

    def surroundings(self, sample: Sample) -> Medium:
        return Medium(Grid.square(len(sample["speed"])), 1 / sample["speed"].astype(float))

    def _laid(self, sample: Sample) -> Acquisition:
        sensors, outline = (
            p[np.isfinite(p[:, 0])].astype(float) for p in (sample["sensors"], sample["outline"])
        )
        timed = np.unpackbits(sample["pairs"].astype(np.uint8)).reshape(layouts.MOST_SENSORS, -1)
        return Acquisition(sensors, np.argwhere(timed), outline)


def _opened(acquisition: Acquisition) -> Acquisition:
    return replace(acquisition, outline=polygon.opened(acquisition.corners, acquisition.sensors))
