"""A shaft's level picks as engineers read them: for each pair of tubes, against depth."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import ndimage

from ringtomo.inversion.priors import HALF_TRUST
from ringtomo.inversion.robust import standard_deviation
from ringtomo.inversion.survey import Floats
from ringtomo.scans import Scan

FLAW = 0.1  # the loss of speed from which concrete is commonly called questionable
WIDEST = 5.0  # m; tubes farther apart are boreholes in the ground
_UNLIKE = 0.8  # a pair whose best is slower than this share of another's is not its own measure


class Log(NamedTuple):
    """For p pairs of tubes at n depths, with NaN where there is no pick.

    Attributes:
        pairs: the names of each one's two tubes.
        depths: (n,) in m, downward from z = 0 or else from the highest sensor.
        times: (p, n) in s.
        losses: (p, n) the share by which the mean speed along the ray is under the sound one.
        flawed: (p, n) where that is past both `FLAW` and the noise, or the signal is lost.
    """

    pairs: list[tuple[str, str]]
    depths: Floats
    times: Floats
    losses: Floats
    flawed: np.ndarray

    @classmethod
    def of(cls, scan: Scan, delay: float) -> Self | None:
        """With the instrument's delay in s. None for a scan of anything else."""
        if (
            (tubes := scan.tubes) is None
            or scan.is_radar
            or np.ptp(scan.sensors[:, :2], axis=0).max() > WIDEST
        ):
            return None
        ends, picks = np.array(np.nonzero(np.isfinite(scan.times))), scan.total_times()
        ways, kinds = np.diff(scan.sensors[ends], axis=0)[0], np.sort(tubes[ends], axis=0)
        # Tubes may end at different heights, so a pair's level rays are its least steep.
        keys, pair = np.unique(kinds, axis=1, return_inverse=True)
        slopes = abs(ways[:, 2]) / np.linalg.norm(ways, axis=1)
        least = ndimage.minimum(slopes, pair := pair.ravel(), range(keys.shape[1]))
        level = slopes < np.minimum(np.take(least, pair) + 0.02, 0.9)
        heights = scan.sensors[ends[:, level], 2].mean(axis=0)
        depths, row = np.unique(
            (max(scan.sensors[:, 2].max(), 0) - heights).round(4), return_inverse=True
        )
        times, lengths = np.full((keys.shape[1], len(depths)), np.nan), np.ones(keys.shape[1])
        np.fmin.at(times, (pair[level], row), picks[*ends[:, level]])
        lengths[pair[level]] = np.linalg.norm(ways[level], axis=1)
        if not (kept := np.isfinite(times).sum(axis=1) > 2).any():
            return None
        names = [
            scan.names[k].rpartition("@")[0] or str(n + 1)
            for n, k in enumerate(np.unique(tubes, return_index=True)[1])
        ]
        speeds = lengths[kept, None] / (times[kept] - delay).clip(1e-12)
        return cls(
            [(names[a], names[b]) for a, b in keys.T[kept]], depths, times[kept], *_judged(speeds)
        )

    def flaws(self) -> list[dict[str, Any]]:
        """Each run of depths with a flawed pair, from the top. A lost signal's loss is None."""
        found = []
        for (run,) in ndimage.find_objects(ndimage.label(self.flawed.any(axis=0))[0]):
            worst = np.fmax.reduce(self.losses[:, run], axis=1)
            lost = (self.flawed & np.isnan(self.losses))[:, run].any(axis=1)
            pairs = [
                {"tubes": list(self.pairs[k]), "loss": None if lost[k] else float(worst[k])}
                for k in np.flatnonzero(self.flawed[:, run].any(axis=1))
            ]
            found.append(
                {
                    "top": float(self.depths[run][0]),
                    "bottom": float(self.depths[run][-1]),
                    "pairs": pairs,
                }
            )
        return found


def _judged(speeds: Floats) -> tuple[Floats, np.ndarray]:
    """Each pair is set against its own sound stretches, since tubes are never quite where noted."""
    upper = np.nanquantile(speeds, 0.75, axis=1, keepdims=True)
    sound = np.nanmedian(
        np.where(speeds > (1 - FLAW) * upper, speeds, np.nan), axis=1, keepdims=True
    )
    noise = standard_deviation(speeds / sound - 1)
    losses = 1 - speeds / np.where(sound < _UNLIKE * sound.max(), sound.max(), sound)
    picked = np.isfinite(speeds)
    # A gap is a lost signal if it lies within a pair's own log, at a depth that others share.
    within = np.maximum.accumulate(picked, 1) & np.maximum.accumulate(picked[:, ::-1], 1)[:, ::-1]
    lost = within & ~picked & (picked.sum(axis=1) > 0.7 * within.sum(axis=1))[:, None]
    return losses, (losses > max(FLAW, HALF_TRUST * noise)) | lost
