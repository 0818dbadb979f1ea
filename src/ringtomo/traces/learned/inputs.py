"""What the net is shown of a gather: its traces under several gains, and where they stand."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ringtomo.scans.array_types import Floats

SOUND_IN_AIR = 340.0  # m/s
CHANNELS = 10
# The stretches, in samples before and after each one, whose peak sets a gain.
_GAINS = (48, 6), (48, 24), (10, 10)
_FOR_NOISE = 12  # samples at the start of a trace


class Gather(NamedTuple):
    """The n traces of one shot, in their order along the spread, on one clock.

    Attributes:
        samples: (n, t), with 8 to 48 of them to a period.
        times: (t,) in s after the trigger.
        offsets: (n,) in m from the source.
        first: the first sample that was recorded. Those before it only pad the gather.
        is_seismic: whether the waves are sound in the ground, which has an air wave above it.
    """

    samples: np.ndarray
    times: Floats
    offsets: Floats
    first: int = 0
    is_seismic: bool = True


def features(gather: Gather) -> np.ndarray:
    """The net's input (`CHANNELS`, n, t), which does not depend on any trace's gain or level."""
    samples = gather.samples.astype(np.float32)
    start = np.s_[:, gather.first : gather.first + _FOR_NOISE]
    samples -= samples[start].mean(axis=1, keepdims=True)
    samples[:, : gather.first] = 0
    sizes = abs(samples)
    floor = 1e-5 * sizes.max(axis=1, keepdims=True) + np.float32(1e-20)
    noise = sizes[start].max(axis=1, keepdims=True) + floor
    gained = [samples / (_peak_within(sizes, *stretch) + floor) for stretch in _GAINS]
    so_far = np.maximum.accumulate(sizes, axis=1) + noise
    to_come = _peak_within(sizes, 0, 64) + noise
    channels = [
        *gained,
        np.arcsinh(samples / noise) / 3,
        np.log(so_far / noise) / 4,
        np.log(to_come / so_far) / 3,
        *_geometry(gather),
    ]
    return np.array(np.broadcast_arrays(*channels), np.float32)


def _peak_within(sizes: np.ndarray, before: int, after: int) -> np.ndarray:
    length = before + after + 1
    return ndimage.maximum_filter1d(sizes, length, mode="nearest", origin=before - length // 2)


def _geometry(gather: Gather) -> list[Floats]:
    """The trigger, the offset, the air wave's line, and the mean speed that a pick would mean."""
    times, offsets = gather.times, gather.offsets[:, None]
    step = times[1] - times[0]
    is_recorded = np.arange(len(times)) >= gather.first
    trigger = np.tanh(times / step / 4) * is_recorded
    spacing = np.median(abs(np.diff(gather.offsets))) if len(offsets) > 1 else 0
    reach = np.log1p(offsets / (spacing + 0.002 * offsets.max() + 1e-12)) / 3
    if not gather.is_seismic:
        return [trigger, reach, 0 * times, 0 * times]
    air = 1 / (1 + ((times - offsets / SOUND_IN_AIR) / step / 4) ** 2)
    speed = np.log((offsets + 1e-3) / SOUND_IN_AIR) - np.log(times.clip(step))
    return [trigger, reach, air, speed.clip(-3, 4) / 2]
