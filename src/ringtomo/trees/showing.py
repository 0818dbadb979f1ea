"""Showing simulated trunks: measured afresh by a faulty instrument, turned and mirrored."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ringtomo.data.population import Samples
from ringtomo.data.showing import Address, ScanShowing
from ringtomo.errors import InputError
from ringtomo.nets.trunk_pairs import Pairs, View, encode
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Reading


class TrunkBatch(NamedTuple):
    """B scans, and what the net should say of them."""

    pairs: Pairs
    speed: Any  # (B, N_ANGLES, N_RADII) relative to sound wood; NaN where there is no wood
    times: Any  # (P,) each pair's pick without its noise
    damaged_share: Any  # (B,)


@dataclass(frozen=True, eq=False)
class TrunkShowing(ScanShowing):
    """Each showing has its own faults and its own view."""

    def draw(self, samples: Samples, address: Address) -> TrunkBatch:
        if "damaged_share" not in samples:
            raise InputError("These samples are not trunks; use experiment=trunk, or its data.")
        generators = address.generators()
        shown = map(_show, self.read(samples, generators), samples["speed"], generators)
        pairs, speed, times = zip(*shown, strict=True)
        return TrunkBatch(
            Pairs.join(pairs),
            np.array(speed, np.float32),
            np.concatenate(times, dtype=np.float32),
            samples["damaged_share"],
        )


def _show(
    reading: Reading, speed: np.ndarray, rng: np.random.Generator
) -> tuple[Pairs, np.ndarray, np.ndarray]:
    sensors, picks = reading.measurement.sensors, reading.measurement.table
    means = reading.measurement.acquisition.table(reading.expected)
    view = View.of(sensors, rng.uniform(0, 2 * np.pi), mirror=rng.random() < 0.5)
    pairs, first, second, unit = encode(sensors, picks, view)
    truth = Grid.square(len(speed)).sample(speed.astype(np.float32), view.nodes())
    return pairs, truth, (means + means.T)[first, second] / (2 * unit)
