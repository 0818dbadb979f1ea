"""Reciprocal times: a wave takes as long from A to B as back, so a difference is an error."""

import numpy as np

from ringtomo.physics.terrain import is_buried
from ringtomo.scans import Scan

_MAX_SHOT_DISTANCE = 0.6
"""In geophone spacings: a shot that is farther than this from every geophone lies in a gap."""


def with_shots_as_rows(table: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return ``table`` (k, k) with shots as rows, transposed if ``times`` has them as receivers.

    ``times`` (k, k) are the picks. They are taken to list the shots as receivers if they have fewer
    receivers than sources.
    """
    receivers, sources = (np.isfinite(times).any(axis).sum() for axis in (0, 1))
    return table.T if receivers < sources else table


def reciprocal_gaps(scan: Scan) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets (n,) in m between a ``scan``'s shots, and their time errors (n,) in s.

    There is one of each for every pair of shots. The error is the time from left to right, less
    the time back. Where no geophone stands at a shot, the time there is interpolated between the
    two on either side of it.
    """
    times = with_shots_as_rows(scan.times, scan.times)
    x = scan.sensors[:, 0]
    is_picked = np.isfinite(times)
    order = np.argsort(x, kind="stable")
    order = order[~is_buried(scan.sensors)[order]]
    shots = order[is_picked.any(axis=1)[order]]
    geophones = order[is_picked.any(axis=0)[order]]
    if len(shots) < 2 or len(geophones) < 2:
        return np.zeros(0), np.zeros(0)

    spacing = np.median(np.diff(x[geophones]))
    is_near = abs(x[shots, None] - x[geophones]).min(axis=1) < _MAX_SHOT_DISTANCE * spacing
    ends = x[geophones[[0, -1]]]
    shots = shots[is_near & (ends[0] <= x[shots]) & (x[shots] <= ends[1])]
    between = np.array([np.interp(x[shots], x[geophones], times[s, geophones]) for s in shots])
    left, right = np.triu_indices(len(shots), 1)
    offsets = x[shots[right]] - x[shots[left]]
    gaps = between[left, right] - between[right, left] if len(left) else offsets
    is_known = np.isfinite(gaps) & (offsets > spacing)
    return offsets[is_known], gaps[is_known]
