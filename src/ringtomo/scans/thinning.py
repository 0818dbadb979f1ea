"""Thinning a log that was taken at more depths than a scan may have sensors."""

import numpy as np

from ringtomo.scans.array_types import Floats, Indices

_MOST_JOINED = 16  # depths that become one
_MOST_PROFILES = 256  # pairs of tubes, each counted once for every slope of its rays


def thinned(places: Floats, badness: Floats, most: int) -> tuple[Indices, Floats, int] | None:
    """Keep the worst pick in each short stretch of each pair of tubes, so that no flaw is lost.

    Args:
        places: (n, 2, d) both ends of each pick, with the height last.
        badness: (n,) of the picks, the highest for the latest and for a lost signal.
        most: how many places there may be.

    Returns:
        The picks (m,) that are kept, their places (m, 2, d) at the middle of their stretches, and
        how many depths a stretch has. None if the picks are few enough already, or are no log.
    """
    if _count(places) <= most:
        return None
    heights, rises = places[:, 0, -1], (places[:, 1, -1] - places[:, 0, -1]).round(6)
    plans = places[..., :-1].reshape(len(places), -1)
    kinds, profiles = np.unique(np.column_stack([plans, rises]), axis=0, return_inverse=True)
    profiles = profiles.ravel()
    order = np.lexsort((heights, profiles))
    steps = np.diff(heights[order])[np.diff(profiles[order]) == 0]
    if len(kinds) > _MOST_PROFILES or not steps.any():
        return None
    step = np.median(steps[steps > 0])
    levels = np.rint((heights.max() - heights) / step)
    for joined in range(2, _MOST_JOINED + 1):
        stretches = levels // joined
        order = np.lexsort((-badness, stretches, profiles))
        is_worst = np.r_[True, (np.diff(stretches[order]) != 0) | (np.diff(profiles[order]) != 0)]
        kept = np.sort(order[is_worst])
        middles = np.minimum((stretches[kept] + 0.5) * joined - 0.5, levels.max())
        moved = places[kept]
        moved[:, 0, -1] = heights.max() - step * middles
        moved[:, 1, -1] = moved[:, 0, -1] + rises[kept]
        moved[..., -1] = moved[..., -1].round(6)
        if _count(moved) <= most:
            return kept, moved, joined
    return None


def _count(places: Floats) -> int:
    return len(np.unique(places.reshape(-1, places.shape[2]), axis=0))
