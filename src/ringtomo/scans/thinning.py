"""Thinning a borehole log that was taken at more depths than a scan may have sensors."""

import numpy as np

from ringtomo.scans.array_types import Floats, Indices

_MAX_JOINED = 16  # how many consecutive depths may become one
_MAX_PROFILES = 256  # pairs of tubes, each counted once for every slope of its rays


def thin_log(
    places: Floats, lateness: Floats, max_positions: int
) -> tuple[Indices, Floats, int] | None:
    """Thin a log by keeping the latest pick in each short stretch of each pair of tubes.

    Keeping the latest means that no flaw is lost. The stretches are as short as ``max_positions``
    allows.

    Args:
        places: (n, 2, d) both ends of each pick, with the height last.
        lateness: (n,) a score for each pick, highest for the latest and for a lost signal.
        max_positions: how many distinct positions may remain.

    Returns:
        The indices (m,) of the kept picks, their ends (m, 2, d) moved to the middle of their
            stretches, and how many depths a stretch has. None if there are few enough positions
            already, if the picks are no log, or if they cannot be thinned enough.
    """
    if _count_positions(places) <= max_positions:
        return None
    heights = places[:, 0, -1]
    rises = (places[:, 1, -1] - places[:, 0, -1]).round(6)
    # A profile is the picks between one pair of tubes whose rays have one slope.
    plans = places[..., :-1].reshape(len(places), -1)
    distinct_profiles, profiles = np.unique(
        np.column_stack([plans, rises]), axis=0, return_inverse=True
    )
    profiles = profiles.ravel()
    order = np.lexsort((heights, profiles))
    steps = np.diff(heights[order])[np.diff(profiles[order]) == 0]
    if len(distinct_profiles) > _MAX_PROFILES or not steps.any():
        return None
    step = np.median(steps[steps > 0])
    levels = np.rint((heights.max() - heights) / step)
    for joined in range(2, _MAX_JOINED + 1):
        stretches = levels // joined
        order = np.lexsort((-lateness, stretches, profiles))
        is_latest = np.r_[True, (np.diff(stretches[order]) != 0) | (np.diff(profiles[order]) != 0)]
        kept = np.sort(order[is_latest])
        middles = np.minimum((stretches[kept] + 0.5) * joined - 0.5, levels.max())
        moved = places[kept]
        moved[:, 0, -1] = heights.max() - step * middles
        moved[:, 1, -1] = moved[:, 0, -1] + rises[kept]
        moved[..., -1] = moved[..., -1].round(6)
        if _count_positions(moved) <= max_positions:
            return kept, moved, joined
    return None


def _count_positions(places: Floats) -> int:
    """Return the number of distinct positions in ``places`` (n, 2, d), both ends of n picks."""
    return len(np.unique(places.reshape(-1, places.shape[2]), axis=0))
