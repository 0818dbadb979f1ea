"""The one speed that a scan's picks suggest, and whether any material has it."""

from typing import NamedTuple

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats

# From loose soil to ceramics, in m/s. The span is under 1,000, so a slip from ms to µs leaves it.
SLOWEST, FASTEST = 50.0, 12_000.0
RADAR = (2e7, 3.3e8)  # from under that in water to just over that in air


class Line(NamedTuple):
    """A straight line through time against distance, which outliers do not move."""

    delay: float
    slowness: float
    clarity: float  # its rise from the near picks to the far ones, over their scatter about it

    @classmethod
    def through(cls, distances: Floats, times: Floats) -> "Line":
        """The line through the medians of the nearest and the farthest third of n picks."""
        near, far = np.quantile(distances, [1 / 3, 2 / 3])
        groups = distances <= near, distances >= far
        run = np.median(distances[groups[1]]) - np.median(distances[groups[0]])
        if not run > 1e-6 * far:
            return cls(float(np.median(times)), 0.0, 0.0)
        rise = np.median(times[groups[1]]) - np.median(times[groups[0]])
        rest = times - rise / run * distances
        delay = np.median(rest)
        scatter = np.median(np.abs(rest - delay)) + 1e-12 * np.abs(times).max()
        return cls(float(delay), float(rise / run), float(rise / scatter))

    def is_mostly_delay(self, times: Floats) -> bool:
        """Whether the line is clear, and its intercept is over half of the median of its times."""
        return bool(self.clarity > 3 and abs(self.delay) > 0.5 * np.median(times))


def is_radar(speed: float) -> bool:
    """Whether a speed in m/s is that of radio waves in matter."""
    return RADAR[0] <= speed <= RADAR[1]


def is_possible(speed: float) -> bool:
    """Whether sound or radar has this speed, in m/s, in some material."""
    return SLOWEST <= speed <= FASTEST or is_radar(speed)


def shot_offsets(distances: Floats, times: Floats) -> Floats:
    """Guess what to add (k,) to each source's times (k, k), if they count from unknown moments.

    The slowness shows in how each shot's times grow with distance.
    """
    picks = np.ma.masked_invalid(times)
    lengths = np.ma.array(distances, mask=picks.mask)
    along, later = (table - table.mean(axis=1, keepdims=True) for table in (lengths, picks))
    slowness = Line.through(along.compressed() + lengths.mean(), later.compressed()).slowness
    if not slowness > 0:
        raise InputError(
            "Within each shot the times do not grow with distance, so with no time zero they give "
            "no speed; check the positions, or drop delay=shots."
        )
    return np.ma.median(slowness * lengths - picks, axis=1).filled(0)


def likely_speeds(distances: Floats, times: Floats) -> list[float]:
    """The speeds that n picks suggest, in their own units and the likeliest first.

    Distance over time is one. Where most of each time is a constant delay, the slope of time
    against distance comes before it.
    """
    with np.errstate(all="ignore"):
        plain = float(1 / np.median(times / distances))
        line = Line.through(distances, times)
        delayed = line.is_mostly_delay(times)
    return [1 / line.slowness, plain] if delayed else [plain]
