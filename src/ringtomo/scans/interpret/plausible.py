"""Checking a reading against the geometry: is this a ring's table, and are these times?"""

import re

import numpy as np

from ringtomo.errors import InputError
from ringtomo.scans.array_types import Floats
from ringtomo.scans.interpret.geometry import distances
from ringtomo.scans.interpret.speed import Line


def check_diagonal(sensors: Floats, values: Floats) -> None:
    """Refuse values (k, k) that time a sensor (k, d) to itself, as sources to receivers would.

    A diagonal passes if it holds next to nothing, a placeholder, or just the delay that the other
    picks show at no distance.
    """
    read = np.isfinite(values) & (values > 0)
    own, others = values.diagonal()[read.diagonal()], read & ~np.eye(len(values), dtype=bool)
    both_ways = np.sum(read.any(axis=0) & read.any(axis=1))
    if len(own) < max(2, 0.6 * both_ways) or not others.any():
        return
    lengths, picks = distances(sensors)[others], values[others]
    nines = re.fullmatch(r"9{2,}(\.9+)?", f"{own[0]:.12g}")
    is_placeholder = np.ptp(own) == 0 and (nines or own[0] > 5 * picks.max())
    line = Line.through(lengths, picks)
    rise = line.slowness * lengths.min()  # from no distance to the nearest pair
    is_delay = line.clarity > 10 and abs(np.median(own) - line.delay) < 0.2 * rise
    if not (np.median(own) < 0.1 * np.quantile(picks, 0.05) or is_placeholder or is_delay):
        raise InputError(
            "The picks fill the diagonal, from 1 to 1 and from 2 to 2, so they are not a ring's; "
            "pass sources=FILE and receivers=FILE, or by_offset=true, or clear the diagonal."
        )


def look_like_speeds(sensors: Floats, values: Floats) -> bool:
    """Whether values (k, k) fail to grow with the sensors' (k, d) distances, as times must."""
    read = np.isfinite(values) & (values > 0) & ~np.eye(len(values), dtype=bool)
    lengths, picks = distances(sensors)[read], values[read]
    if read.sum() < 10 or not np.quantile(lengths, 0.8) > 1.5 * np.quantile(lengths, 0.2):
        return False
    line = Line.through(lengths, picks)
    return bool(line.clarity < 1 and line.slowness * np.median(lengths) < 0.1 * np.median(picks))
