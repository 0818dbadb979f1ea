"""Showing the ideal ring's samples: with noise and gaps, turned and mirrored."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch

from ringtomo.data.population import Samples
from ringtomo.data.showing import Address, ScanShowing, usual_showing
from ringtomo.errors import check_choice, check_number
from ringtomo.physics.ring.geometry import fill_gaps
from ringtomo.physics.simulator import Simulator


class RingBatch(NamedTuple):
    """What the ring's modules take."""

    anomaly: Any  # (B, N, N)
    perturbation: Any  # (B, N, N_ρ)


@dataclass(frozen=True, eq=False)
class RingShowing(ScanShowing):
    """The host adds the noise and the gaps, and the device turns and mirrors.

    Attributes:
        simulator: the ring, whose times in the background set the size of the noise.
        noise: the noise and the gaps.
        rotate: whether each training sample is turned at random.
        reflect: whether it is mirrored at random.
        fresh_noise: whether its noise is new at each showing.
        spared: the share of a training sample's showings that have neither noise nor gaps.
    """

    rotate: bool = True
    reflect: bool = True
    fresh_noise: bool = True
    spared: float = 0.0

    def __post_init__(self) -> None:
        for name in ("rotate", "reflect", "fresh_noise"):
            check_choice(f"additions.{name}", getattr(self, name), [True, False])
        check_number("showing.spared", self.spared, 0, 1)

    def draw(self, samples: Samples, address: Address) -> Any:
        batch = RingBatch(self._anomalies(samples, address), samples["perturbation"])
        if not (address.training and (self.rotate or self.reflect)):
            return batch
        n = self.simulator.n_sensors
        shift, mirror = np.divmod([r.integers(2 * n) for r in address.generators("symmetry")], 2)
        return *batch, shift * self.rotate, 1 - 2 * mirror * self.reflect

    def finish(self, drawn: Any, address: Address) -> RingBatch:
        anomaly, perturbation, *symmetries = drawn
        if not symmetries:
            return drawn
        (shift, sense), n = symmetries, self.simulator.n_sensors
        steps = torch.arange(n, device=anomaly.device)
        rows = sense[:, None] * (steps - shift[:, None]) % n
        rows = (rows + n * torch.arange(len(rows), device=anomaly.device)[:, None]).flatten()
        anomaly, perturbation = (x.flatten(0, 1)[rows].view_as(x) for x in (anomaly, perturbation))
        offsets = (sense[:, None, None] * steps % n).expand_as(anomaly)  # a mirror reverses h too
        return RingBatch(anomaly.gather(2, offsets), perturbation)

    def _anomalies(self, samples: Samples, address: Address) -> np.ndarray:
        if not self.faults:
            return samples["delay"]
        address = address if self.fresh_noise else address._replace(number=0)
        plain, readings = self.simulator.background_times, self.read(samples, address.generators())
        spoiled = [
            fill_gaps(reading.measurement.times.reshape(plain.shape) - plain)
            for reading in readings
        ]
        for k, rng in enumerate(address.generators("sparing") if self.spared else []):
            if address.training and rng.random() < self.spared:
                spoiled[k] = samples["delay"][k]
        return np.stack(spoiled, dtype=np.float32)


usual_showing.register(Simulator, RingShowing)
