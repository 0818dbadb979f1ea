"""Noise and gaps for a whole training batch of the ideal ring, on the batch's own device.

They are distributed as those of `Instrument.read`. PyTorch's generators differ between devices and
cannot start at a sample's index, so each sample takes its random numbers from a fixed table, at
places that the host draws for it. Within a sample they are exactly independent and normal.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import special
from torch import Tensor

from ringtomo.physics.instrument import Instrument
from ringtomo.physics.simulator import Simulator

_PLACES = 2**20  # at which a sample's numbers can start, in each of the table's two rows
_SPARING, _LEVEL, _SENSORS, _PAIRS, _STARTS = 0, 1, 2, 3, slice(4, 8)
N_UNIFORMS = 8


class NoisePlan(NamedTuple):
    """All that is random in the noise and the gaps of B samples, in a few numbers for each.

    Attributes:
        level: (B,) the noise, as a share of each time.
        sensor_cut: (B,) a sensor is dead if its normal number is under this.
        pair_cut: (B,) likewise for a pair.
        starts: (B, 4) places in the table: two for the noise, and those for sensors and pairs.
    """

    level: Any
    sensor_cut: Any
    pair_cut: Any
    starts: Any


def plan(faults: Instrument, uniforms: np.ndarray, spared: float) -> NoisePlan:
    """Make the plan from uniform numbers (B, N_UNIFORMS). A share of the samples is ``spared``."""
    is_spoiled, levels = uniforms[:, _SPARING] >= spared, np.atleast_1d(faults.level)
    level = np.interp(uniforms[:, _LEVEL], np.linspace(0, 1, len(levels)), levels)
    dead = faults.dropped_sensors * uniforms[:, _SENSORS]
    lost = faults.dropped_pairs * uniforms[:, _PAIRS]
    return NoisePlan(
        (is_spoiled * level).astype(np.float32),
        special.ndtri(is_spoiled * dead).astype(np.float32),
        special.ndtri(is_spoiled * lost).astype(np.float32),
        (_PLACES * uniforms[:, _STARTS]).astype(np.int64),
    )


def with_noise(anomaly: Tensor, drawn: NoisePlan, ring: Simulator) -> Tensor:
    """Add white noise to anomalies (B, N, N), in proportion to each whole time."""
    # The sum of two stretches of the table gives 2⁴⁰ patterns, too many to learn by heart.
    first, second = (_normal(row, drawn.starts[:, row], ring.n_sensors) for row in (0, 1))
    noise = first.add_(second).mul_(drawn.level[:, None, None] / 2**0.5)
    times = torch.add(
        anomaly, _background_times(ring, anomaly.device), out=second.to(anomaly.dtype)
    )
    return times.mul_(noise).add_(anomaly)


def gaps(drawn: NoisePlan, n: int) -> Tensor:
    """Mark the picks (B, N, N) that are lost, as ``[source, offset]``. A pair loses both ways."""
    table = _table(n, drawn.starts.device)
    is_dead = table[0].unfold(0, n, 1)[drawn.starts[:, 2]] < drawn.sensor_cut[:, None]
    sensors = torch.arange(n, device=table.device)
    is_lost = _normal(1, drawn.starts[:, 3], n) < drawn.pair_cut[:, None, None]
    is_lost &= sensors[:, None] < sensors
    is_lost |= is_dead[:, None]
    is_lost = (is_lost | is_lost.mT).repeat(1, 1, 2)
    return is_lost.as_strided((len(is_lost), n, n), (2 * n * n, 2 * n + 1, 1))  # the shear


def filled(anomaly: Tensor, is_gap: Tensor) -> Tensor:
    """Fill the gaps in anomalies (B, N, N) linearly along the source, as `fill_gaps` does."""
    n = anomaly.shape[1]
    sources = torch.arange(n, dtype=torch.int16, device=anomaly.device)[:, None]
    aside = is_gap.to(torch.int16) * (4 * n)
    before = _running_maximum(sources - aside)
    after = n - 1 - _running_maximum(sources - aside.flip(1)).flip(1)
    # Before the first pick of an offset comes its last one, a turn of the ring earlier.
    before, after = before.maximum(before[:, -1:] - n), after.minimum(after[:, :1] + n)
    has_a_pick = (before[:, -1:] >= 0).to(anomaly.dtype)
    share = (sources - before).to(anomaly.dtype) / (after - before).clamp_(min=1)
    turns = anomaly.repeat(1, 2, 1)
    first = _at_sources(turns, before.add_(n).clamp_(min=0))
    last = _at_sources(turns, after.clamp_(max=2 * n - 1))
    return first.lerp_(last, share).mul_(has_a_pick)


def _at_sources(values: Tensor, sources: Tensor) -> Tensor:
    """``values.gather(1, sources)``, by flat indices, which a CPU takes far more quickly."""
    count, rows, n = values.shape
    kind = torch.int32 if values.numel() < 2**31 else torch.int64
    steps = torch.arange(max(count, n), dtype=kind, device=values.device)
    places = torch.add(steps[:count, None, None] * (rows * n) + steps[:n], sources, alpha=n)
    return values.flatten().index_select(0, places.flatten()).view(sources.shape)


def _running_maximum(values: Tensor) -> Tensor:
    """Along axis 1, by doubling steps. On a CPU, ``cummax`` takes many times as long."""
    step = 1
    while step < values.shape[1]:
        values[:, step:] = values[:, step:].maximum(values[:, :-step])
        step *= 2
    return values


def _normal(row: int, starts: Tensor, n: int) -> Tensor:
    """The numbers (B, n, n) from those places in one row of the table."""
    stretches = _table(n, starts.device)[row].unfold(0, n * n, 1)
    return stretches.index_select(0, starts).view(-1, n, n)


@cache
def _table(n: int, device: torch.device) -> Tensor:
    numbers = np.random.default_rng(0).standard_normal((2, _PLACES + n * n), np.float32)
    return torch.from_numpy(numbers).to(device)


@cache
def _background_times(ring: Simulator, device: torch.device) -> Tensor:
    return torch.from_numpy(ring.background_times).to(device)
