"""The simulator of trunks: from a random section to its sensors, true times and true speed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ringtomo.errors import check_integer
from ringtomo.physics.acquisition import Acquisition, LayoutLimits
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Mix, Trunk, add_perturbation
from ringtomo.physics.phantoms.trunk import DAMAGED_SPEED_SHARE, MAX_TRUNK_SENSORS, TrunkParameters
from ringtomo.physics.simulator import BaseSimulator, Sample
from ringtomo.physics.solvers import ShortestPaths
from ringtomo.trees.strength import MIN_DAMAGED_SHARE

# This trunk gives outlines to phantoms that have none.
_PLAIN_TRUNK = Trunk(sound=1, anisotropy=1, variation=0)
_WIDEST_GAP = 150  # in degrees between neighbours: that of six uneven sensors, with one missing
_BUTTRESS_ELONGATION = 1.35  # how many times longer buttresses can make an oval


@dataclass(frozen=True)
class WoodSimulator(BaseSimulator):
    """Simulates traveltimes through trunk sections, on a square of ``grid`` nodes a side.

    `Trunk` draws its own outlines and sensors. Any other phantom is cut to a random trunk's.
    """

    grid: int = 64

    encoder: ClassVar = "trunk"

    def __post_init__(self) -> None:
        check_integer("simulator.grid", self.grid, 48, 512)

    def sample(self, phantom: Any, rng: np.random.Generator) -> Sample:
        """Simulate one section of a ``phantom``, chosen at random with ``rng``; return a dict.

        Sound wood has a speed of 1. NaN stands for no sensor, and for no wood.

        Returns:
            ``sensors`` (32, 2), ``times`` (32, 32), the radial ``speed`` (grid, grid) on
            ``linspace(-1, 1, grid)``, and the ``damaged_share`` of its area.
        """
        section, speed = self._section_and_speed(phantom, phantom.draw(rng), rng)
        k = len(section.sensors)
        medium = Medium(Grid.square(self.grid), 1 / speed, section.grain)
        sensors = np.full((MAX_TRUNK_SENSORS, 2), np.nan, np.float32)
        times = np.full((MAX_TRUNK_SENSORS, MAX_TRUNK_SENSORS), np.nan, np.float32)
        sensors[:k] = section.sensors
        times[:k, :k] = ShortestPaths().table(medium, _all_pairs(section.sensors))
        share = np.mean(
            speed[section.inside_mask(self.grid)] < DAMAGED_SPEED_SHARE, dtype=np.float32
        )
        arrays: Sample = {"sensors": sensors, "times": times, "speed": speed.astype(np.float16)}
        return arrays | {"damaged_share": np.asarray(share)}

    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        """Return the `Acquisition` of a ``sample``, and each pair's true time (m,), as a tuple.

        ``sample`` is one simulated trunk's dict of arrays. The acquisition holds its sensors and
        pairs.
        """
        sensors = sample["sensors"]
        acquisition = _all_pairs(sensors[np.isfinite(sensors[:, 0])].astype(float))
        return acquisition, sample["times"][*acquisition.pairs.T]

    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> LayoutLimits:
        """Return the `LayoutLimits` of the trunks that are simulated with a phantom's settings.

        ``phantom`` is the dict of those settings. The limits bound the number of sensors, their
        gaps, the missing picks and the elongation. The ``instrument`` is not used.
        """
        counts = np.broadcast_to(phantom.get("n_sensors", _PLAIN_TRUNK.n_sensors), 2).tolist()
        oval = _BUTTRESS_ELONGATION * phantom.get("oval", _PLAIN_TRUNK.oval)
        return LayoutLimits(
            n_sensors=counts,
            dead=1,
            missing=0.55,
            gap=_WIDEST_GAP,
            elongation=oval,
            solid=True,
            declines=True,
        )

    def truth(self, sample: Sample) -> Medium:
        """Return the true `Medium` of a ``sample``, one simulated trunk's dict of arrays.

        That is its map of radial slowness, without the anisotropy.
        """
        return Medium(Grid.square(len(sample["speed"])), 1 / sample["speed"].astype(float))

    def extra_scores(self, answer: np.ndarray, truth: np.ndarray) -> dict[str, float]:
        """Return a dict of damage scores, given estimated speeds (p,) and the true ones (p,).

        The ``truth`` is relative to sound wood. In the ``answer``, the 90th percentile is taken for
        the speed of sound wood.

        Returns:
            ``overlap`` (intersection over union), ``area_error`` and ``false_alarms``. A score is
            NaN where it does not apply: the first with little damage, and the last with any.
        """
        drawn = answer < DAMAGED_SPEED_SHARE * np.quantile(answer, 0.9)
        damaged = truth < DAMAGED_SPEED_SHARE
        overlap = np.nan
        if damaged.mean() >= MIN_DAMAGED_SHARE:
            overlap = (drawn & damaged).sum() / (drawn | damaged).sum()
        return {
            "overlap": overlap,
            "area_error": abs(drawn.mean() - damaged.mean()),
            "false_alarms": np.nan if damaged.any() else drawn.mean() >= MIN_DAMAGED_SHARE,
        }

    def _section_and_speed(
        self, phantom: Any, drawn: Any, rng: np.random.Generator
    ) -> tuple[TrunkParameters, np.ndarray]:
        """Make a trunk's section from a ``phantom`` and ``drawn``, parameters sampled from it.

        If the phantom is not a trunk, the generator ``rng`` chooses a trunk for it at random.

        Returns:
            Its `TrunkParameters` (outline, sensors, grain and flaws), and its speed (grid, grid)
            relative to sound wood.
        """
        if isinstance(phantom, Mix):
            return self._section_and_speed(*phantom.member(drawn), rng)
        if isinstance(drawn, TrunkParameters):
            return drawn, phantom.speed(drawn, self.grid)
        section = _PLAIN_TRUNK.draw(rng)._replace(patches=[])
        sound = _PLAIN_TRUNK.speed(section, self.grid)
        return section, sound / add_perturbation(
            np.ones_like(sound), phantom.paint(drawn, self.grid)
        )


def _all_pairs(sensors: np.ndarray) -> Acquisition:
    """Return the `Acquisition` that times every pair of ``sensors`` (k, 2), its outline too."""
    return Acquisition(sensors, np.argwhere(~np.eye(len(sensors), dtype=bool)), outline=sensors)
