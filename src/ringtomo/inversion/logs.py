"""A shaft's level picks as engineers read them: for each pair of tubes, against depth."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import ndimage

from ringtomo.inversion import constants
from ringtomo.inversion.robust import sound_time_and_noise
from ringtomo.scans import Scan
from ringtomo.scans.interpret.geometry import plumb_lines


class Profile(NamedTuple):
    """The crosshole log of one pair of tubes at n depths, with NaN where its signal was lost.

    Attributes:
        tubes: the two tubes' names.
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


class _LevelPicks(NamedTuple):
    """The level picks of one pair of tubes, from the top down.

    Attributes:
        tubes: (2,) the tubes' indices.
        length: in m, the distance between them.
        heights, times: (n,) in m and in s. A time is NaN where the signal was lost.
    """

    tubes: np.ndarray
    length: float
    heights: np.ndarray
    times: np.ndarray


class Log(NamedTuple):
    """A shaft's crosshole log: a profile for each pair of tubes, and the depth step in m."""

    profiles: list[Profile]
    step: float

    @classmethod
    def of(cls, scan: Scan, delay: float) -> Self | None:
        """Return a ``scan``'s crosshole `Log`, or None if the scan is not of a concrete shaft.

        A log holds the times and the losses of speed against depth, for each pair of tubes.
        ``delay`` is the instrument's, in s.
        """
        sensors = scan.sensors
        if scan.plane is not None:  # two tubes make a section
            sensors = np.insert(sensors, 2, 1, axis=1) @ scan.plane
        tubes = plumb_lines(sensors)
        if tubes is None or scan.is_radar:
            return None
        pairs = list(
            _level_picks(sensors, tubes, np.where(scan.silent, np.inf, scan.total_times()))
        )
        if not pairs or np.ptp(sensors[:, :2], axis=0).max() > constants.MAX_SHAFT_WIDTH:
            return None
        firsts = np.unique(tubes, return_index=True)[1]
        names = [scan.names[k].rpartition("@")[0] or str(n + 1) for n, k in enumerate(firsts)]
        top = sensors[:, 2].max() if sensors[:, 2].min() >= 0 else 0.0

        # Each pair is set against its own sound stretches, since tubes are never quite where noted.
        sound = [sound_time_and_noise(pair.times - delay) for pair in pairs]
        least_slowness = np.nanmin(
            [time / pair.length for pair, (time, _) in zip(pairs, sound, strict=True)]
        )
        profiles = []
        for pair, (sound_time, noise) in zip(pairs, sound, strict=True):
            best_time = least_slowness * pair.length
            has_sound_stretch = best_time > (1 - constants.QUESTIONABLE_LOSS) * sound_time
            reference = sound_time if has_sound_stretch else best_time
            losses = 1 - reference / (pair.times - delay).clip(1e-12)
            limit = max(
                constants.QUESTIONABLE_LOSS, constants.HALF_WEIGHT_SIGMAS * noise / reference
            )
            flawed = ~(losses <= limit)  # so that a lost signal's NaN counts too
            depths = (top - pair.heights).round(4) + 0.0  # the sum turns -0.0 into 0.0
            tube_names = names[pair.tubes[0]], names[pair.tubes[1]]
            profiles.append(Profile(tube_names, depths, pair.times, losses, pair.length, flawed))
        steps = np.hstack([np.diff(profile.depths) for profile in profiles])
        return cls(profiles, float(np.median(steps)))

    @property
    def flawed_share(self) -> float:
        """The share of the shaft's logged length that is flawed, from 0 to 1."""
        flawed = sum(flaw["bottom"] - flaw["top"] + self.step for flaw in self.flaws())
        length = float(np.ptp(np.hstack([profile.depths for profile in self.profiles])))
        return min(flawed / (length + self.step), 1.0)

    def delay_warnings(self) -> list[str]:
        """Return a list of one warning if the pairs of tubes cannot reveal the delay, or none."""
        lengths = [profile.length for profile in self.profiles if np.isfinite(profile.times).any()]
        if len(lengths) >= 4 and np.ptp(lengths) > constants.MIN_LENGTH_SPREAD * max(lengths):
            return []
        return [
            "The pairs of tubes are too few or too alike in length to find the instrument's delay. "
            "One would lower the speeds and hide a part of each loss, so pass delay= if it has any."
        ]

    def flaws(self) -> list[dict[str, Any]]:
        """Return each run of depths in a shaft with a flawed pair of tubes, from the top down.

        Each is a dict of its "top" and "bottom" in m, and the "pairs" with their worst losses of
        speed.
        """
        runs = []
        for profile in self.profiles:
            labels, _ = ndimage.label(profile.flawed)
            for (run,) in ndimage.find_objects(labels):
                runs.append(profile.depths[run][[0, -1]].tolist())
        flaws: list[dict[str, Any]] = []
        for top, bottom in sorted(runs):
            if flaws and top < flaws[-1]["bottom"] + 1.5 * self.step:
                flaws[-1]["bottom"] = max(flaws[-1]["bottom"], bottom)
            else:
                flaws.append({"top": top, "bottom": bottom})
        for flaw in flaws:
            flaw["pairs"] = list(self._worst_losses(flaw["top"], flaw["bottom"]))
        return flaws

    def _worst_losses(self, top: float, bottom: float) -> Iterator[dict[str, Any]]:
        """Yield a dict for each pair of tubes flawed between depths ``top`` and ``bottom`` in m.

        It holds the names of the "tubes", and their worst "loss" of speed as a share, which is None
        if the signal was lost.
        """
        for profile in self.profiles:
            is_within = (top <= profile.depths) & (profile.depths <= bottom)
            losses = profile.losses[profile.flawed & is_within]
            if len(losses):
                loss = None if np.isnan(losses).any() else float(losses.max())
                yield {"tubes": list(profile.tubes), "loss": loss}


def _level_picks(
    sensors: np.ndarray, tubes: np.ndarray, picks: np.ndarray
) -> Iterator[_LevelPicks]:
    """Yield the picks along level rays, for each pair of tubes logged at three depths or more.

    Each is a `_LevelPicks`: the two tubes, their distance, and the picks' heights and times.

    Args:
        sensors: (k, 3) positions in m.
        tubes: (k,) each sensor's tube.
        picks: (k, k) in s; infinite where a signal was lost, and NaN where none was sought.
    """
    ends = np.array(np.nonzero(~np.isnan(picks)))
    tube_pairs = np.sort(tubes[ends], axis=0)
    offsets = np.diff(sensors[ends], axis=0)[0]
    lengths = np.linalg.norm(offsets, axis=1)
    sines = abs(offsets[:, 2]) / lengths
    margin, steepest = constants.LEVEL_RAY_SINES
    for pair in np.unique(tube_pairs, axis=1).T:
        # Tubes may end at different heights, so a pair's level rays are its least steep.
        of_pair = np.all(pair == tube_pairs.T, axis=1)
        is_level = of_pair & (sines < min(sines[of_pair].min() + margin, steepest))
        level_ends = ends[:, is_level]
        depths, row = np.unique(-sensors[level_ends, 2].mean(0).round(4), return_inverse=True)
        if len(depths) <= 2:
            continue
        times = np.array(ndimage.minimum(picks[*level_ends], row, range(len(depths))))
        times[np.isinf(times)] = np.nan
        tube_depths = [-sensors[tubes == tube, 2] for tube in pair]
        top = max(logged.min() for logged in tube_depths)
        bottom = min(logged.max() for logged in tube_depths)
        depths, times = _insert_skipped_depths(depths, times, top, bottom)
        yield _LevelPicks(pair, float(np.median(lengths[is_level])), -depths, times)


def _insert_skipped_depths(
    depths: np.ndarray, times: np.ndarray, top: float, bottom: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a pair of tubes' ``depths`` and ``times``, with NaN times added at skipped depths.

    Both are given as (n,), in m and in s. Steps are added from ``top`` to ``bottom``, the depths
    between which both tubes were logged.
    """
    usual_steps = ndimage.median_filter(np.diff(depths), 5, mode="mirror")  # the step may change
    usual_steps = np.pad(usual_steps, 1, "edge")
    stops = np.r_[
        min(top, depths[0]) - usual_steps[0], depths, max(bottom, depths[-1]) + usual_steps[-1]
    ]
    counts = np.maximum(np.diff(stops) / usual_steps + 0.1, 1).astype(int)
    indices = np.r_[0, counts.cumsum()]
    all_times = np.full(indices[-1] + 1, np.nan)
    all_times[indices[1:-1]] = times
    return np.interp(range(len(all_times)), indices, stops)[1:-1], all_times[1:-1]
