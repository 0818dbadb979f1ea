"""Estimating one overall speed from a scan's picks, and whether any material has it."""

from typing import NamedTuple

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats

# From loose soil to ceramics, in m/s. The span is under 1,000, so a slip from ms to µs leaves it.
SLOWEST, FASTEST = 50.0, 12_000.0
RADAR = (2e7, 3.3e8)  # in m/s: from below radar's speed in water to just above that in air


class TimeDistanceLine(NamedTuple):
    """A robust straight-line fit of time against distance, which outliers do not move.

    Attributes:
        delay: the intercept, which is the time at no distance.
        slowness: the slope.
        signal_to_noise: the line's rise from the near picks to the far ones, over their scatter.
    """

    delay: float
    slowness: float
    signal_to_noise: float

    @classmethod
    def fit_by_medians(cls, distances: Floats, times: Floats) -> "TimeDistanceLine":
        """Fit a line to ``times`` (n,) against ``distances`` (n,), robustly.

        Its slope comes from the medians of the near and far thirds. It is flat if the distances are
        all alike.

        Returns:
            A `TimeDistanceLine`: its intercept (the delay), its slope (the slowness), and its rise
                over the times' scatter.
        """
        near, far = np.quantile(distances, [1 / 3, 2 / 3])
        is_near = distances <= near
        is_far = distances >= far
        run = np.median(distances[is_far]) - np.median(distances[is_near])
        if not run > 1e-6 * far:
            return cls(float(np.median(times)), 0.0, 0.0)
        rise = np.median(times[is_far]) - np.median(times[is_near])
        intercepts = times - rise / run * distances
        delay = np.median(intercepts)
        scatter = np.median(np.abs(intercepts - delay)) + 1e-12 * np.abs(times).max()
        return cls(float(delay), float(rise / run), float(rise / scatter))

    def is_mostly_delay(self, times: Floats) -> bool:
        """Return whether the fit is clear, with a delay over half the median of ``times`` (n,)."""
        return bool(self.signal_to_noise > 3 and abs(self.delay) > 0.5 * np.median(times))


def is_radar(speed: float) -> bool:
    """Return whether ``speed``, in m/s, is that of radio waves in matter."""
    return RADAR[0] <= speed <= RADAR[1]


def is_possible(speed: float) -> bool:
    """Return whether ``speed``, in m/s, is that of sound or radar in some material."""
    return SLOWEST <= speed <= FASTEST or is_radar(speed)


def shot_offsets(distances: Floats, times: Floats) -> Floats:
    """Estimate what to add (k,) to each source's ``times`` (k, k) if no time zero is known.

    One slowness is found from how each shot's times grow with the ``distances`` (k, k).

    Raises:
        InputError: if they do not grow.
    """
    picks = np.ma.masked_invalid(times)
    lengths = np.ma.array(distances, mask=picks.mask)
    centred_lengths = lengths - lengths.mean(axis=1, keepdims=True)
    centred_times = picks - picks.mean(axis=1, keepdims=True)
    slowness = TimeDistanceLine.fit_by_medians(
        centred_lengths.compressed() + lengths.mean(), centred_times.compressed()
    ).slowness
    if not slowness > 0:
        raise InputError(
            "Within each shot the times do not grow with distance, so with no time zero they give "
            "no speed; check the positions, or drop delay=shots."
        )
    return np.ma.median(slowness * lengths - picks, axis=1).filled(0)


def likely_speeds(distances: Floats, times: Floats) -> list[float]:
    """Return a list of one or two speeds that ``distances`` (n,) and ``times`` (n,) suggest.

    The likelier comes first, and they are in the arguments' own units. The median of distance over
    time is one. Where most of each time is a constant delay, the speed from the slope of time
    against distance comes before it.
    """
    with np.errstate(all="ignore"):
        plain = float(1 / np.median(times / distances))
        line = TimeDistanceLine.fit_by_medians(distances, times)
        delayed = line.is_mostly_delay(times)
    return [1 / line.slowness, plain] if delayed else [plain]
