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
# The columns of each sample's uniform numbers.
_SPARING, _LEVEL, _SENSORS, _PAIRS = range(4)
_STARTS = slice(4, 8)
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


def plan_noise(faults: Instrument, uniforms: np.ndarray, spared: float) -> NoisePlan:
    """Plan the noise and the gaps of B samples, and return the `NoisePlan`.

    Args:
        faults: the `Instrument`, with its noise levels and its shares of lost sensors and pairs.
        uniforms: an array of shape (B, 8) of random numbers, uniform in [0, 1).
        spared: the share of the samples that get neither noise nor gaps.

    Returns:
        A `NoisePlan`: each sample's noise level, its thresholds for losing sensors and pairs, and
        where its random numbers start in a fixed table.
    """
    is_noisy = uniforms[:, _SPARING] >= spared
    levels = np.atleast_1d(faults.level)
    level = np.interp(uniforms[:, _LEVEL], np.linspace(0, 1, len(levels)), levels)
    dead_share = faults.dropped_sensors * uniforms[:, _SENSORS]
    lost_share = faults.dropped_pairs * uniforms[:, _PAIRS]
    return NoisePlan(
        level=np.where(is_noisy, level, 0).astype(np.float32),
        sensor_cut=special.ndtri(np.where(is_noisy, dead_share, 0)).astype(np.float32),
        pair_cut=special.ndtri(np.where(is_noisy, lost_share, 0)).astype(np.float32),
        starts=(_PLACES * uniforms[:, _STARTS]).astype(np.int64),
    )


def add_noise(anomaly: Tensor, drawn: NoisePlan, ring: Simulator) -> Tensor:
    """Return traveltime anomalies plus white noise in proportion to each whole time.

    Args:
        anomaly: the times less those in the background, a tensor of shape (B, N, N), as is the
            result.
        drawn: the `NoisePlan`, with each sample's noise level and its choice of random numbers.
        ring: the simulator, which gives the background's times.
    """
    # The sum of two stretches of the table gives 2⁴⁰ patterns, too many to learn by heart.
    first, second = (_read_normals(row, drawn.starts[:, row], ring.n_sensors) for row in (0, 1))
    noise = first.add_(second).mul_(drawn.level[:, None, None] / 2**0.5)
    background = _background_times(ring, anomaly.device)
    times = torch.add(anomaly, background, out=second.to(anomaly.dtype))  # reuses that memory
    return times.mul_(noise).add_(anomaly)


def gap_mask(drawn: NoisePlan, n: int) -> Tensor:
    """Return the mask of the picks that a plan of noise loses, by sample, source and offset.

    ``drawn`` is that `NoisePlan`, for B samples, and ``n`` is the number of sensors. The mask is a
    boolean tensor of shape (B, n, n). A lost pair is lost in both directions.
    """
    table = _normal_table(n, drawn.starts.device)
    is_dead = table[0].unfold(0, n, 1)[drawn.starts[:, 2]] < drawn.sensor_cut[:, None]
    sensors = torch.arange(n, device=table.device)
    is_lost = _read_normals(1, drawn.starts[:, 3], n) < drawn.pair_cut[:, None, None]
    is_lost &= sensors[:, None] < sensors
    is_lost |= is_dead[:, None]
    is_lost = (is_lost | is_lost.mT).repeat(1, 1, 2)
    return is_lost.as_strided((len(is_lost), n, n), (2 * n * n, 2 * n + 1, 1))  # the shear


def interpolate_gaps(anomaly: Tensor, is_gap: Tensor) -> Tensor:
    """Return the traveltime ``anomaly`` (B, N, N), with gaps filled linearly along the source axis.

    ``is_gap`` is the mask (B, N, N) of the gaps. The result is that of `fill_gaps`.
    """
    n = anomaly.shape[1]
    sources = torch.arange(n, dtype=torch.int16, device=anomaly.device)[:, None]
    # The nearest source with a pick, before and after each place. A gap is pushed out of range.
    penalty = is_gap.to(torch.int16) * (4 * n)
    before = _running_maximum(sources - penalty)
    after = n - 1 - _running_maximum(sources - penalty.flip(1)).flip(1)
    # Before the first pick of an offset comes its last one, a turn of the ring earlier.
    before, after = before.maximum(before[:, -1:] - n), after.minimum(after[:, :1] + n)
    has_a_pick = (before[:, -1:] >= 0).to(anomaly.dtype)
    share = (sources - before).to(anomaly.dtype) / (after - before).clamp_(min=1)
    two_turns = anomaly.repeat(1, 2, 1)
    first = _gather_sources(two_turns, before.add_(n).clamp_(min=0))
    last = _gather_sources(two_turns, after.clamp_(max=2 * n - 1))
    return first.lerp_(last, share).mul_(has_a_pick)


def _gather_sources(values: Tensor, sources: Tensor) -> Tensor:
    """Return ``values.gather(1, sources)``, by flat indices, which is far faster on a CPU.

    ``values`` is a tensor of shape (B, rows, n). ``sources`` is a tensor of row indices of shape
    (B, m, n), which is the result's shape too.
    """
    count, rows, n = values.shape
    kind = torch.int32 if values.numel() < 2**31 else torch.int64
    steps = torch.arange(max(count, n), dtype=kind, device=values.device)
    places = torch.add(steps[:count, None, None] * (rows * n) + steps[:n], sources, alpha=n)
    return values.flatten().index_select(0, places.flatten()).view(sources.shape)


def _running_maximum(values: Tensor) -> Tensor:
    """Replace the tensor ``values`` by its cumulative maximum along axis 1, in place; return it.

    The method doubles its step, since on a CPU ``cummax`` takes many times as long.
    """
    step = 1
    while step < values.shape[1]:
        values[:, step:] = values[:, step:].maximum(values[:, :-step])
        step *= 2
    return values


def _read_normals(row: int, starts: Tensor, n: int) -> Tensor:
    """Return a tensor of shape (B, n, n) of standard normal numbers, from a fixed random table.

    Args:
        row: the table's row, 0 or 1.
        starts: an integer tensor of shape (B,), where in that row each sample's numbers begin.
        n: the number of sensors.
    """
    stretches = _normal_table(n, starts.device)[row].unfold(0, n * n, 1)
    return stretches.index_select(0, starts).view(-1, n, n)


@cache
def _normal_table(n: int, device: torch.device) -> Tensor:
    """Return a fixed table of standard normal numbers, a tensor of shape (2, 2**20 + n * n).

    ``n`` is the number of sensors, and ``device`` is where the tensor lies.
    """
    numbers = np.random.default_rng(0).standard_normal((2, _PLACES + n * n), np.float32)
    return torch.from_numpy(numbers).to(device)


@cache
def _background_times(ring: Simulator, device: torch.device) -> Tensor:
    """Return the background times (N, N) of the `Simulator` ``ring``, as a tensor on ``device``."""
    return torch.from_numpy(ring.background_times).to(device)
