"""A shaft's level picks as engineers read them: for each pair of tubes, against depth."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import ndimage

from ringtomo.inversion import constants
from ringtomo.inversion.robust import sound_time
from ringtomo.scans import Scan
from ringtomo.scans.interpret.geometry import plumb_lines


class Profile(NamedTuple):
    """One pair of tubes at n depths, with NaN where its signal was lost.

    Attributes:
        tubes: their names.
        depths: (n,) in m, downward from z = 0, or from the highest sensor if all lie above that.
        times: (n,) in s.
        losses: (n,) the share by which the mean speed along the ray is under the sound one.
        length: in m, the distance between the tubes.
        flawed: (n,) where the loss is questionable and past the noise, or the signal is lost.
    """

    tubes: tuple[str, str]
    depths: np.ndarray
    times: np.ndarray
    losses: np.ndarray
    length: float
    flawed: np.ndarray


class Log(NamedTuple):
    """The profiles of a shaft, and the usual step between their depths, in m."""

    profiles: list[Profile]
    step: float

    @classmethod
    def of(cls, scan: Scan, delay: float) -> Self | None:
        """With the instrument's delay in s. None for a scan of anything else."""
        sensors = scan.sensors
        if scan.plane is not None:  # two tubes make a section
            sensors = np.insert(sensors, 2, 1, axis=1) @ scan.plane
        if (tubes := plumb_lines(sensors)) is None or scan.is_radar:
            return None
        found = [*_level_picks(sensors, tubes, np.where(scan.silent, np.inf, scan.total_times()))]
        if not found or np.ptp(sensors[:, :2], axis=0).max() > constants.WIDEST_SHAFT:
            return None
        firsts = np.unique(tubes, return_index=True)[1]
        names = [scan.names[k].rpartition("@")[0] or str(n + 1) for n, k in enumerate(firsts)]
        # Each pair is set against its own sound stretches, since tubes are never quite where noted.
        sound = [sound_time(times - delay) for *_, times in found]
        best = np.nanmin(
            [time / length for (time, _), (_, length, *_) in zip(sound, found, strict=True)]
        )
        profiles, top = [], sensors[:, 2].max() * (sensors[:, 2].min() >= 0)
        for (pair, length, heights, times), (time, noise) in zip(found, sound, strict=True):
            time = time if best * length > (1 - constants.QUESTIONABLE) * time else best * length
            losses = 1 - time / (times - delay).clip(1e-12)
            flawed = ~(losses <= max(constants.QUESTIONABLE, constants.HALF_WEIGHT * noise / time))
            depths = (top - heights).round(4) + 0.0
            profiles.append(
                Profile((names[pair[0]], names[pair[1]]), depths, times, losses, length, flawed)
            )
        return cls(profiles, float(np.median(np.hstack([np.diff(p.depths) for p in profiles]))))

    @property
    def flawed_share(self) -> float:
        """That of its length."""
        flawed = sum(flaw["bottom"] - flaw["top"] + self.step for flaw in self.flaws())
        length = float(np.ptp(np.hstack([profile.depths for profile in self.profiles])))
        return min(flawed / (length + self.step), 1.0)

    def warnings_on_the_delay(self) -> list[str]:
        """Give a sentence, if the pairs of tubes cannot tell the instrument's delay."""
        lengths = [one.length for one in self.profiles if np.isfinite(one.times).any()]
        if len(lengths) >= 4 and np.ptp(lengths) > constants.UNLIKE_LENGTHS * max(lengths):
            return []
        return [
            "The pairs of tubes are too few or too alike in length to find the instrument's delay. "
            "One would lower the speeds and hide a part of each loss, so pass delay= if it has any."
        ]

    def flaws(self) -> list[dict[str, Any]]:
        """Each run of depths with a flawed pair, from the top. A lost signal's loss is None."""
        runs = sorted(
            p.depths[run][[0, -1]].tolist()
            for p in self.profiles
            for (run,) in ndimage.find_objects(ndimage.label(p.flawed)[0])
        )
        found: list[dict[str, Any]] = []
        for top, bottom in runs:
            if found and top < found[-1]["bottom"] + 1.5 * self.step:
                found[-1]["bottom"] = max(found[-1]["bottom"], bottom)
            else:
                found.append({"top": top, "bottom": bottom})
        return [flaw | {"pairs": [*self._worst(**flaw)]} for flaw in found]

    def _worst(self, top: float, bottom: float) -> Iterator[dict[str, Any]]:
        for profile in self.profiles:
            is_within = (top <= profile.depths) & (profile.depths <= bottom)
            if len(own := profile.losses[profile.flawed & is_within]):
                yield {
                    "tubes": [*profile.tubes],
                    "loss": None if np.isnan(own).any() else float(own.max()),
                }


def _level_picks(
    sensors: np.ndarray, tubes: np.ndarray, picks: np.ndarray
) -> Iterator[tuple[np.ndarray, float, np.ndarray, np.ndarray]]:
    """For each pair of tubes: which they are, their distance, and heights and times, downward.

    ``picks`` (k, k) are infinite where a signal was lost, and NaN where none was sought.
    """
    ends = np.array(np.nonzero(~np.isnan(picks)))
    ways, kinds = np.diff(sensors[ends], axis=0)[0], np.sort(tubes[ends], axis=0)
    lengths = np.linalg.norm(ways, axis=1)
    slopes = abs(ways[:, 2]) / lengths
    for pair in np.unique(kinds, axis=1).T:
        # Tubes may end at different heights, so a pair's level rays are its least steep.
        own = np.all(pair == kinds.T, axis=1)
        own &= slopes < min(slopes[own].min() + constants.LEVEL_RAYS[0], constants.LEVEL_RAYS[1])
        depths, row = np.unique(-sensors[ends[:, own], 2].mean(0).round(4), return_inverse=True)
        if len(depths) > 2:
            times = np.array(ndimage.minimum(picks[*ends[:, own]], row, range(len(depths))))
            times[np.isinf(times)] = np.nan
            reaches = np.array([np.sort(-sensors[tubes == tube, 2])[[0, -1]] for tube in pair])
            depths, times = _with_gaps(depths, times, reaches[:, 0].max(), reaches[:, 1].min())
            yield pair, float(np.median(lengths[own])), -depths, times


def _with_gaps(
    depths: np.ndarray, times: np.ndarray, top: float, bottom: float
) -> tuple[np.ndarray, np.ndarray]:
    """With NaN at the steps that a pair skips, as far as both its tubes were logged."""
    usual = ndimage.median_filter(np.diff(depths), 5, mode="mirror")  # the step may change
    usual = np.pad(usual, 1, "edge")
    stops = np.r_[min(top, depths[0]) - usual[0], depths, max(bottom, depths[-1]) + usual[-1]]
    counts = np.maximum(np.diff(stops) / usual + 0.1, 1).astype(int)
    places = np.r_[0, counts.cumsum()]
    whole = np.full(places[-1] + 1, np.nan)
    whole[places[1:-1]] = times
    return np.interp(range(len(whole)), places, stops)[1:-1], whole[1:-1]
