"""Checking picks against the geometry: that they are a ring's table, and that they are times."""

import re

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats
from ringtomo.scans.interpret.geometry import distances
from ringtomo.scans.interpret.speed import TimeDistanceLine


def check_diagonal(sensors: Floats, values: Floats) -> None:
    """Raise InputError if the picks in ``values`` (k, k) hold real times on their diagonal.

    ``sensors`` (k, d) are the positions. Such a matrix runs from sources to different receivers. A
    diagonal passes if it holds next to nothing, a placeholder, or just the delay that the other
    picks show at no distance.
    """
    is_reading = np.isfinite(values) & (values > 0)
    diagonal = values.diagonal()[is_reading.diagonal()]
    others = is_reading & ~np.eye(len(values), dtype=bool)
    both_ways = np.sum(is_reading.any(axis=0) & is_reading.any(axis=1))
    if len(diagonal) < max(2, 0.6 * both_ways) or not others.any():
        return
    lengths, picks = distances(sensors)[others], values[others]
    is_all_nines = re.fullmatch(r"9{2,}(\.9+)?", f"{diagonal[0]:.12g}")
    is_placeholder = np.ptp(diagonal) == 0 and (is_all_nines or diagonal[0] > 5 * picks.max())
    line = TimeDistanceLine.fit_by_medians(lengths, picks)
    rise = line.slowness * lengths.min()  # from no distance to the nearest pair
    is_delay = line.signal_to_noise > 10 and abs(np.median(diagonal) - line.delay) < 0.2 * rise
    is_negligible = np.median(diagonal) < 0.1 * np.quantile(picks, 0.05)
    if not (is_negligible or is_placeholder or is_delay):
        raise InputError(
            "The picks fill the diagonal, from 1 to 1 and from 2 to 2, so they are not a ring's; "
            "pass sources=FILE and receivers=FILE, or by_offset=true, or clear the diagonal."
        )


def look_like_speeds(sensors: Floats, values: Floats) -> bool:
    """Return whether the picks in ``values`` (k, k) stay level with distance, unlike times.

    The distances are those between the positions (k, d) in ``sensors``.
    """
    is_reading = np.isfinite(values) & (values > 0) & ~np.eye(len(values), dtype=bool)
    lengths, picks = distances(sensors)[is_reading], values[is_reading]
    if is_reading.sum() < 10 or not np.quantile(lengths, 0.8) > 1.5 * np.quantile(lengths, 0.2):
        return False
    line = TimeDistanceLine.fit_by_medians(lengths, picks)
    return bool(
        line.signal_to_noise < 1 and line.slowness * np.median(lengths) < 0.1 * np.median(picks)
    )
