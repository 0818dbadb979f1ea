"""Showing the ideal ring's samples: with noise and gaps, turned and mirrored."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ringtomo.data.population import Samples
from ringtomo.data.showing import Occasion, Showing
from ringtomo.errors import check_choice, check_number
from ringtomo.physics.noise import Noise
from ringtomo.physics.simulator import Simulator


class RingBatch(NamedTuple):
    """What the ring's modules take."""

    delay: Any  # (B, N, N)
    perturbation: Any  # (B, N, N_ρ)


@dataclass(frozen=True, eq=False)
class RingShowing(Showing):
    """The host only gathers a training batch and draws its symmetries; the device does the rest.

    A CPU takes its noise from NumPy, as validation and test do everywhere. Other devices draw
    their own numbers for training, from the same law.

    Attributes:
        simulator: the ring, whose times in the background set the size of the noise.
        noise: the noise and the gaps.
        rotate: whether each training sample is turned at random.
        reflect: whether it is mirrored at random.
        fresh_noise: whether its noise is new at each showing.
        spared: the share of a training sample's showings that have neither noise nor gaps.
    """

    simulator: Simulator
    noise: Noise = field(default_factory=Noise)
    rotate: bool = True
    reflect: bool = True
    fresh_noise: bool = True
    spared: float = 0.0

    def __post_init__(self) -> None:
        for name in ("rotate", "reflect", "fresh_noise"):
            check_choice(f"additions.{name}", getattr(self, name), [True, False])
        check_number("showing.spared", self.spared, 0, 1)

    def draw(self, samples: Samples, occasion: Occasion) -> Any:
        delay, perturbation = samples["delay"], samples["perturbation"]
        if not occasion.training:
            return RingBatch(self._spoil(delay, occasion) if self.noise else delay, perturbation)
        if not (self.rotate or self.reflect):
            return delay, perturbation
        n = self.simulator.n_sensors
        shift, mirror = np.divmod([r.integers(2 * n) for r in occasion.generators("symmetry")], 2)
        return delay, perturbation, shift * self.rotate, 1 - 2 * mirror * self.reflect

    def finish(self, drawn: Any, occasion: Occasion) -> RingBatch:
        delay, perturbation, *symmetries = drawn
        occasion = occasion if self.fresh_noise else occasion._replace(number=0)
        delay = self._spoil_some(delay, occasion) if self.noise else delay
        if not symmetries:
            return RingBatch(delay, perturbation)
        (shift, sense), n = symmetries, self.simulator.n_sensors
        steps = torch.arange(n, device=delay.device)
        rows = sense[:, None] * (steps - shift[:, None]) % n
        rows = (rows + n * torch.arange(len(rows), device=delay.device)[:, None]).flatten()
        delay, perturbation = (x.flatten(0, 1)[rows].view_as(x) for x in (delay, perturbation))
        offsets = (sense[:, None, None] * steps % n).expand_as(delay)  # a mirror reverses h too
        return RingBatch(delay.gather(2, offsets), perturbation)

    def spoil_on_device(self, delay: Tensor, occasion: Occasion) -> Tensor:
        """`Noise.apply` for a batch (B, N, N), without the host ever waiting for the device."""
        count, n, _ = delay.shape
        levels, background, receiver = _constants(self, delay.device)
        numbers = delay.new_empty(count, 2 * n + 2, n)
        source = torch.Generator("cpu" if delay.is_meta else delay.device)
        for own, index in zip(numbers, occasion.indices.tolist(), strict=True):
            own.normal_(generator=source.manual_seed(hash((occasion.seed, occasion.number, index))))
        normal, uniform = numbers[:, :n], torch.special.ndtr(numbers[:, n:])
        by_pair, by_sensor = uniform[:, :n], uniform[:, n]
        quantile, most_dead, most_lost = uniform[:, n + 1, :3].T[:, :, None, None]
        place = quantile * (len(levels) - 2)
        level = levels[place.long()].lerp(levels[place.long() + 1], place.frac().float())
        noisy = delay + normal * level * (delay + background)
        if not (self.noise.dropped_sensors or self.noise.dropped_pairs):
            return noisy
        dead = by_sensor[:, None] < most_dead * self.noise.dropped_sensors
        lost = (by_pair < most_lost * self.noise.dropped_pairs).triu(1) | dead
        return fill_along_source(noisy, (lost | lost.mT).gather(2, receiver.expand_as(delay)))

    def _spoil_some(self, delay: Tensor, occasion: Occasion) -> Tensor:
        if delay.is_cpu:
            spoiled = torch.from_numpy(self._spoil(delay.numpy(), occasion))
        else:
            spoiled = self.spoil_on_device(delay, occasion)
        for k, rng in enumerate(occasion.generators("sparing") if self.spared else []):
            if rng.random() < self.spared:
                spoiled[k] = delay[k]
        return spoiled

    def _spoil(self, delay: np.ndarray, occasion: Occasion) -> np.ndarray:
        times = self.simulator.background_times
        pairs = zip(delay, occasion.generators(), strict=True)
        return np.stack([self.noise.apply(one, times, rng) for one, rng in pairs])


def fill_along_source(delay: Tensor, gap: Tensor) -> Tensor:
    """Delays (B, N, N), linear round the ring across their gaps, and 0 where all is gap."""
    n = delay.shape[1]
    source = torch.arange(n, device=delay.device)[:, None]
    before = torch.where(gap, -2 * n, source).cummax(1).values
    before = torch.maximum(before, before[:, -1:] - n)
    after = torch.where(gap, 3 * n, source).flip(1).cummin(1).values.flip(1)
    after = torch.minimum(after, after[:, :1] + n)
    share = ((source - before) / (after - before).clamp(min=1)).to(delay.dtype)
    filled = delay.gather(1, before % n).lerp(delay.gather(1, after % n), share)
    return filled.masked_fill(gap.all(1, keepdim=True), 0)


@cache
def _constants(showing: RingShowing, device: torch.device) -> tuple[Tensor, ...]:
    """The noise's levels with the last one twice, u₀, and the receiver at each [s, h]."""
    levels, steps = np.atleast_1d(showing.noise.level), np.arange(showing.simulator.n_sensors)
    arrays = (
        np.append(levels, levels[-1]).astype(np.float32),
        showing.simulator.background_times,
        np.add.outer(steps, steps) % len(steps),
    )
    return tuple(torch.tensor(array, device=device) for array in arrays)
