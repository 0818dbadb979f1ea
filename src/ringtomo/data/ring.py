"""Showing the ideal ring's samples: with noise and gaps, turned and mirrored."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch

from ringtomo.data import ring_noise
from ringtomo.data.population import Samples
from ringtomo.data.showing import Address, ScanShowing, usual_showing
from ringtomo.errors import check_choice, check_number
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.simulator import Simulator


class RingBatch(NamedTuple):
    """What the ring's modules take."""

    anomaly: Any  # (B, N, N)
    perturbation: Any  # (B, N, N_ρ)


class _Unfinished(NamedTuple):
    """A training batch as it leaves the host, with what the device is to do to it."""

    batch: RingBatch
    noise: ring_noise.NoisePlan | None
    symmetries: tuple[Any, Any] | None  # each sample's turn (B,) in sensors, and its sense (B,)


@dataclass(frozen=True, eq=False)
class RingShowing(ScanShowing):
    """The ideal ring's augmentation: noise, gaps, turns and mirrors.

    The device does all four to a training batch. For validation and test, the host measures each
    sample just as it does for any other method, so that all get the same picks.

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

    @cached_property
    def spoils_on_device(self) -> bool:
        """Whether the faults are only white noise and random gaps, which the device can add."""
        faults = self.faults
        return faults == type(faults)(faults.level, faults.dropped_sensors, faults.dropped_pairs)

    def draw(self, samples: Samples, address: Address) -> Any:
        of_the_noise = address if self.fresh_noise else address._replace(number=0)
        anomaly, noise = samples["delay"], None
        if self.faults and address.training and self.spoils_on_device:
            uniforms = of_the_noise.uniforms(ring_noise.N_UNIFORMS)
            noise = ring_noise.plan(self.faults, uniforms, self.spared)
        elif self.faults:
            anomaly = self._measured(samples, of_the_noise)
        batch = RingBatch(anomaly, samples["perturbation"])
        return _Unfinished(batch, noise, self._symmetries(address)) if address.training else batch

    def finish(self, drawn: _Unfinished, address: Address) -> RingBatch:
        (anomaly, perturbation), noise, symmetries = drawn
        if noise and np.any(self.faults.level):
            anomaly = ring_noise.with_noise(anomaly, noise, self.simulator)
        if noise and (self.faults.dropped_sensors or self.faults.dropped_pairs):
            anomaly = ring_noise.filled(anomaly, ring_noise.gaps(noise, self.simulator.n_sensors))
        batch = RingBatch(anomaly, perturbation)
        return _moved(batch, *symmetries) if symmetries else batch

    def _symmetries(self, address: Address) -> tuple[np.ndarray, np.ndarray] | None:
        if not (self.rotate or self.reflect):
            return None
        n = self.simulator.n_sensors
        shift, mirror = np.divmod([r.integers(2 * n) for r in address.generators("symmetry")], 2)
        return shift * self.rotate, 1 - 2 * mirror * self.reflect

    def _measured(self, samples: Samples, address: Address) -> np.ndarray:
        """The anomalies (B, N, N) of each sample's measurement, with its gaps filled."""
        faults: Instrument = self.faults
        spoiled = [
            faults.anomalies(reading, self.simulator.background_times)
            for reading in self.read(samples, address.generators())
        ]
        for k, rng in enumerate(address.generators("sparing") if self.spared else []):
            if address.training and rng.random() < self.spared:
                spoiled[k] = samples["delay"][k]
        return np.stack(spoiled, dtype=np.float32)


def _moved(batch: RingBatch, shift: torch.Tensor, sense: torch.Tensor) -> RingBatch:
    """Turn each sample by so many sensors (B,), and mirror those whose ``sense`` (B,) is -1."""
    count, n = batch.anomaly.shape[:2]
    steps = torch.arange(n, device=shift.device)
    rows = sense[:, None] * (steps - shift[:, None]) % n
    rows = (rows + n * torch.arange(count, device=shift.device)[:, None]).flatten()
    anomaly, perturbation = (x.flatten(0, 1).index_select(0, rows).view_as(x) for x in batch)
    offsets = (sense[:, None, None] * steps % n).expand_as(anomaly)  # a mirror reverses h too
    return RingBatch(anomaly.gather(2, offsets), perturbation)


usual_showing.register(Simulator, RingShowing)
