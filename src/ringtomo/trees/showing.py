"""Augmentation of simulated trunks: fresh instrument faults, a rotation and a reflection."""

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
    """A batch of B trunk scans with P pairs in all: the net's input, and its targets."""

    pairs: Pairs
    speed: Any  # (B, N_ANGLES, N_RADII) relative to sound wood; NaN where there is no wood
    times: Any  # (P,) each pair's pick without its noise
    damaged_share: Any  # (B,)


@dataclass(frozen=True, eq=False)
class TrunkShowing(ScanShowing):
    """The augmentation of trunks: each time that a sample is used, it gets new faults and a view.

    A view is a random rotation, with or without a reflection.
    """

    def draw(self, samples: Samples, address: Address) -> TrunkBatch:
        """Turn a dict of simulated trunks' arrays, ``samples``, into an augmented `TrunkBatch`.

        That holds the net's input, and its targets: speed maps, times and damaged shares.
        ``address`` is the batch's `Address`: the seed, split, repeat number and sample indices that
        fix its random draws.
        """
        if "damaged_share" not in samples:
            raise InputError("These samples are not trunks; use experiment=trunk, or its data.")
        generators = address.generators()
        encoded = map(
            _encode_in_random_view, self.read(samples, generators), samples["speed"], generators
        )
        pairs, speed, times = zip(*encoded, strict=True)
        return TrunkBatch(
            Pairs.join(pairs),
            np.array(speed, np.float32),
            np.concatenate(times, dtype=np.float32),
            samples["damaged_share"],
        )


def _encode_in_random_view(
    reading: Reading, speed: np.ndarray, rng: np.random.Generator
) -> tuple[Pairs, np.ndarray, np.ndarray]:
    """Encode one simulated scan for the trunk net, rotated and perhaps mirrored at random.

    Args:
        reading: a `Reading`: the scan's noisy measurement, and its picks without noise.
        speed: its true map of speed, an array of shape (n, n).
        rng: the random generator that chooses the rotation and the reflection.

    Returns:
        A tuple of three: the net's input, as `Pairs`; the true speed, rotated and mirrored alike,
        as a polar array of shape (N_ANGLES, N_RADII); and an array of each pair's time without
        noise, averaged over its two directions, in the scan's unit of time.
    """
    sensors = reading.measurement.sensors
    picks = reading.measurement.table
    noise_free = reading.measurement.acquisition.table(reading.expected)
    view = View.of(sensors, rng.uniform(0, 2 * np.pi), mirror=rng.random() < 0.5)
    pairs, first, second, unit = encode(sensors, picks, view)
    truth = Grid.square(len(speed)).sample(speed.astype(np.float32), view.nodes())
    return pairs, truth, (noise_free + noise_free.T)[first, second] / (2 * unit)
