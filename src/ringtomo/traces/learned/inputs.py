"""The picking net's input: a gather's traces under several gains, and their geometry."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ringtomo.scans.array_types import Floats

SOUND_IN_AIR = 340.0  # m/s
N_PICKER_FEATURES = 10
# The windows, in samples before and after each one, whose peak sets a gain.
_GAIN_WINDOWS = (48, 6), (48, 24), (10, 10)
_NOISE_SAMPLES = 12  # samples at the start of a trace


class Gather(NamedTuple):
    """The n traces of one shot, in their order along the spread, and sampled at the same times.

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
    """Return the picking net's input array (10, n, t) for one shot's ``gather`` of n traces.

    Six channels show the traces under different gains, free of the recorder's own gains and levels,
    and four show their times and offsets.
    """
    samples = gather.samples.astype(np.float32)
    start = np.s_[:, gather.first : gather.first + _NOISE_SAMPLES]
    samples -= samples[start].mean(axis=1, keepdims=True)
    samples[:, : gather.first] = 0
    amplitudes = abs(samples)
    floor = 1e-5 * amplitudes.max(axis=1, keepdims=True) + np.float32(1e-20)
    noise = amplitudes[start].max(axis=1, keepdims=True) + floor
    gained = [samples / (_running_peak(amplitudes, *window) + floor) for window in _GAIN_WINDOWS]
    peak_so_far = np.maximum.accumulate(amplitudes, axis=1) + noise
    peak_to_come = _running_peak(amplitudes, 0, 64) + noise
    channels = [
        *gained,
        np.arcsinh(samples / noise) / 3,
        np.log(peak_so_far / noise) / 4,
        np.log(peak_to_come / peak_so_far) / 3,
        *_geometry_features(gather),
    ]
    return np.array(np.broadcast_arrays(*channels), np.float32)


def _running_peak(amplitudes: np.ndarray, before: int, after: int) -> np.ndarray:
    """Return the peak (n, t) of the ``amplitudes`` (n, t) in a window about each sample.

    The window reaches ``before`` samples back and ``after`` samples ahead.
    """
    length = before + after + 1
    return ndimage.maximum_filter1d(amplitudes, length, mode="nearest", origin=before - length // 2)


def _geometry_features(gather: Gather) -> list[Floats]:
    """Return the four channels of the net's input that come from a ``gather``'s times and offsets.

    Each broadcasts to (n, t). They mark the trigger, the offset, the air wave's line, and the mean
    speed that a pick at each sample would imply.
    """
    times, offsets = gather.times, gather.offsets[:, None]
    step = times[1] - times[0]
    is_recorded = np.arange(len(times)) >= gather.first
    trigger = np.tanh(times / step / 4) * is_recorded
    spacing = np.median(abs(np.diff(gather.offsets))) if len(offsets) > 1 else 0
    relative_offset = np.log1p(offsets / (spacing + 0.002 * offsets.max() + 1e-12)) / 3
    if not gather.is_seismic:
        return [trigger, relative_offset, np.zeros_like(times), np.zeros_like(times)]
    air_wave = 1 / (1 + ((times - offsets / SOUND_IN_AIR) / step / 4) ** 2)
    speed = np.log((offsets + 1e-3) / SOUND_IN_AIR) - np.log(times.clip(step))
    return [trigger, relative_offset, air_wave, speed.clip(-3, 4) / 2]
