"""Augmenting the ideal ring's samples with noise, gaps, rotations and mirrors."""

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
    """A batch of the ideal ring: traveltime anomalies, and slowness perturbations."""

    anomaly: Any  # (B, N, N)
    perturbation: Any  # (B, N, N_ρ)


class _PlannedBatch(NamedTuple):
    """A training batch as it leaves the host, with the augmentation left for the device."""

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
        """Raise InputError if a switch is no boolean, or ``spared`` is not between 0 and 1."""
        for name in ("rotate", "reflect", "fresh_noise"):
            check_choice(f"additions.{name}", getattr(self, name), [True, False])
        check_number("showing.spared", self.spared, 0, 1)

    @cached_property
    def spoils_on_device(self) -> bool:
        """Whether the instrument has only white noise and random gaps, which a device can add."""
        faults = self.faults
        return faults == type(faults)(faults.level, faults.dropped_sensors, faults.dropped_pairs)

    def draw(self, samples: Samples, address: Address) -> Any:
        """Begin augmenting a ring's stored samples on the CPU, and return the batch.

        Args:
            samples: a dict of stacked arrays, with ``delay`` and ``perturbation``.
            address: the batch's `Address`: the seed, split, repeat number and sample indices that
                fix its random draws. Its flag ``training`` decides the result's class.

        Returns:
            Outside training, a `RingBatch`: a named tuple of the noisy traveltime anomalies, of
            shape (B, N, N), and the slowness perturbations, of shape (B, N, N_ρ). In training, a
            `_PlannedBatch`: a named tuple of a `RingBatch`, the `NoisePlan` or None, and the
            rotations and mirrors or None. `finish` applies those last two on the device.
        """
        noise_address = address if self.fresh_noise else address._replace(number=0)
        anomaly, noise = samples["delay"], None
        if self.faults and address.training and self.spoils_on_device:
            uniforms = noise_address.uniforms(ring_noise.N_UNIFORMS)
            noise = ring_noise.plan_noise(self.faults, uniforms, self.spared)
        elif self.faults:
            anomaly = self._noisy_anomalies(samples, noise_address)
        batch = RingBatch(anomaly, samples["perturbation"])
        return (
            _PlannedBatch(batch, noise, self._draw_symmetries(address))
            if address.training
            else batch
        )

    def finish(self, drawn: _PlannedBatch, address: Address) -> RingBatch:
        """Apply the noise, gaps and symmetries that `draw` planned, and return a `RingBatch`.

        Args:
            drawn: the `_PlannedBatch` from `draw`: a training batch as tensors, with its plan.
            address: the `Address` that fixes the batch's random draws, which is not used here.

        Returns:
            A named tuple of two tensors: the traveltime anomalies, of shape (B, N, N), and the
            slowness perturbations, of shape (B, N, N_ρ).
        """
        (anomaly, perturbation), noise, symmetries = drawn
        if noise and np.any(self.faults.level):
            anomaly = ring_noise.add_noise(anomaly, noise, self.simulator)
        if noise and (self.faults.dropped_sensors or self.faults.dropped_pairs):
            anomaly = ring_noise.interpolate_gaps(
                anomaly, ring_noise.gap_mask(noise, self.simulator.n_sensors)
            )
        batch = RingBatch(anomaly, perturbation)
        return _rotate_and_mirror(batch, *symmetries) if symmetries else batch

    def _draw_symmetries(self, address: Address) -> tuple[np.ndarray, np.ndarray] | None:
        """Draw a random rotation and mirror for each of a batch's B samples.

        Args:
            address: the batch's `Address`: the seed, split, repeat number and sample indices that
                fix its random draws.

        Returns:
            A tuple of two integer arrays of shape (B,): each sample's rotation, in sensors, and its
            sense, -1 if mirrored and else 1. None if both rotating and mirroring are switched off.
        """
        if not (self.rotate or self.reflect):
            return None
        n = self.simulator.n_sensors
        choices = [rng.integers(2 * n) for rng in address.generators("symmetry")]
        shift, mirror = np.divmod(choices, 2)
        if not self.rotate:
            shift = np.zeros_like(shift)
        if not self.reflect:
            mirror = np.zeros_like(mirror)
        return shift, 1 - 2 * mirror

    def _noisy_anomalies(self, samples: Samples, address: Address) -> np.ndarray:
        """Measure stored samples on the CPU, and return their noisy traveltime anomalies.

        ``samples`` is a dict of stacked arrays. ``address`` is the batch's `Address`: the seed,
        split, repeat number and sample indices that fix its random draws. The result is a float32
        array of shape (B, N, N), for N sensors, with its gaps filled.
        """
        faults: Instrument = self.faults
        anomalies = [
            faults.anomalies(reading, self.simulator.background_times)
            for reading in self.read(samples, address.generators())
        ]
        if self.spared and address.training:
            for k, rng in enumerate(address.generators("sparing")):
                if rng.random() < self.spared:
                    anomalies[k] = samples["delay"][k]
        return np.stack(anomalies, dtype=np.float32)


def _rotate_and_mirror(batch: RingBatch, shift: torch.Tensor, sense: torch.Tensor) -> RingBatch:
    """Return a new `RingBatch` with each sample rotated round the ring, and perhaps mirrored.

    Args:
        batch: a `RingBatch` of B samples' traveltime anomalies and slowness perturbations.
        shift: an integer tensor of shape (B,), each sample's rotation in sensors.
        sense: an integer tensor of shape (B,), -1 to mirror a sample and else 1.
    """
    count, n = batch.anomaly.shape[:2]
    steps = torch.arange(n, device=shift.device)
    rows = sense[:, None] * (steps - shift[:, None]) % n
    rows = (rows + n * torch.arange(count, device=shift.device)[:, None]).flatten()
    anomaly, perturbation = (x.flatten(0, 1).index_select(0, rows).view_as(x) for x in batch)
    offsets = (sense[:, None, None] * steps % n).expand_as(anomaly)  # a mirror reverses h too
    return RingBatch(anomaly.gather(2, offsets), perturbation)


usual_showing.register(Simulator, RingShowing)
