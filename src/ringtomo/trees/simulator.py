"""From a random section to a sample: its sensors, their true times, and what is inside."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ringtomo.errors import check_integer
from ringtomo.physics.acquisition import Acquisition, Layouts
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Mix, Trunk, perturbed
from ringtomo.physics.phantoms.trunk import DAMAGED, MOST_SENSORS, Section
from ringtomo.physics.simulator import BaseSimulator, Sample
from ringtomo.physics.solvers import ShortestPaths
from ringtomo.trees.strength import NOTABLE

_PLAIN = Trunk(sound=1, anisotropy=1, variation=0)  # lends its outlines to other phantoms
_WIDEST_GAP = 150  # degrees between neighbours; six uneven sensors, with one place bare
_BUTTRESSES = 1.35  # how much longer they can make an oval


@dataclass(frozen=True)
class WoodSimulator(BaseSimulator):
    """Simulates sections on a square of ``grid`` nodes a side.

    A phantom that draws no sections of its own, as `Trunk` does, is cut to a random one.
    """

    grid: int = 64

    encoder: ClassVar = "trunk"

    def __post_init__(self) -> None:
        check_integer("simulator.grid", self.grid, 48, 512)

    def sample(self, phantom: Any, rng: np.random.Generator) -> Sample:
        """One section, in a sound speed of 1. NaN stands for no sensor, and for no wood.

        Returns:
            ``sensors`` (32, 2), ``times`` (32, 32), the radial ``speed`` (grid, grid) on
            ``linspace(-1, 1, grid)``, and the ``damaged_share`` of its area.
        """
        section, speed = self._section(phantom, phantom.draw(rng), rng)
        k, medium = len(section.sensors), Medium(Grid.square(self.grid), 1 / speed, section.grain)
        sensors = np.full((MOST_SENSORS, 2), np.nan, np.float32)
        times = np.full((MOST_SENSORS, MOST_SENSORS), np.nan, np.float32)
        sensors[:k] = section.sensors
        times[:k, :k] = ShortestPaths().table(medium, _all_pairs(section.sensors))
        share = np.mean(speed[section.within(self.grid)] < DAMAGED, dtype=np.float32)
        arrays: Sample = {"sensors": sensors, "times": times, "speed": speed.astype(np.float16)}
        return arrays | {"damaged_share": np.asarray(share)}

    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        sensors = sample["sensors"]
        acquisition = _all_pairs(sensors[np.isfinite(sensors[:, 0])].astype(float))
        return acquisition, sample["times"][*acquisition.pairs.T]

    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> Layouts:
        counts = np.broadcast_to(phantom.get("n_sensors", _PLAIN.n_sensors), 2).tolist()
        oval = _BUTTRESSES * phantom.get("oval", _PLAIN.oval)
        return Layouts(counts, 1, 0.55, _WIDEST_GAP, elongation=oval, solid=True, declines=True)

    def truth(self, sample: Sample) -> Medium:
        return Medium(Grid.square(len(sample["speed"])), 1 / sample["speed"].astype(float))

    def own_scores(self, answer: np.ndarray, truth: np.ndarray) -> dict[str, float]:
        """A picture of speed is taken to be sound at its 90th percentile."""
        drawn, damaged = answer < DAMAGED * np.quantile(answer, 0.9), truth < DAMAGED
        return {
            "overlap": (drawn & damaged).sum() / (drawn | damaged).sum()
            if damaged.mean() >= NOTABLE
            else np.nan,
            "area_error": abs(drawn.mean() - damaged.mean()),
            "false_alarms": np.nan if damaged.any() else drawn.mean() >= NOTABLE,
        }

    def _section(
        self, phantom: Any, drawn: Any, rng: np.random.Generator
    ) -> tuple[Section, np.ndarray]:
        """The section, and its speed (grid, grid) as a share of the sound material's."""
        if isinstance(phantom, Mix):
            return self._section(*phantom.member(drawn), rng)
        if isinstance(drawn, Section):
            return drawn, phantom.speed(drawn, self.grid)
        section = _PLAIN.draw(rng)._replace(patches=[])
        sound = _PLAIN.speed(section, self.grid)
        return section, sound / perturbed(np.ones_like(sound), phantom.paint(drawn, self.grid))


def _all_pairs(sensors: np.ndarray) -> Acquisition:
    return Acquisition(sensors, np.argwhere(~np.eye(len(sensors), dtype=bool)), outline=sensors)
