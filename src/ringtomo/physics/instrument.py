"""What an instrument and its operator do to the true times and positions."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ringtomo.errors import InputError, check_integer, check_number, check_span
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.ring.geometry import fill_gaps, from_fewer_sensors, ideal_ring

_WEAKENING = 1.4  # a slowness, over the typical one, from which a flaw takes a wave's strength


class Reading(NamedTuple):
    """What an instrument makes of one sample."""

    measurement: Measurement  # with the positions as they were noted, and NaN for no pick
    expected: np.ndarray  # (m,) what endless repeats of each pick would average to


@dataclass(frozen=True)
class Instrument:
    """The worst of each fault, of which every reading draws its own amount. By default, none.

    Delays are in units of the time from the centre to the sensors: 200 µs in a trunk of 60 cm at
    1,500 m/s.

    Attributes:
        level: white noise as a share of each time, or evenly spaced quantiles to draw that from.
        dropped_sensors: the share of the sensors that give no pick.
        dropped_pairs: that of the pairs.
        delay: the range of the delay in every pick. A late trigger makes it negative.
        nail_delay: the standard deviation of each sensor's own delay.
        noise: a pick's scatter, as a share of its time; the two directions have some in common.
        position_error: that of a sensor's position, as a share of the radius.
        missing: the share of the pairs that have no pick, in three readings of five.
        one_way: the share of the readings in which each pair was picked one way only.
        wild: the share of the picks that are far off, most of them late.
        misplaced: how far one or two sensors stand from their noted places, in a reading of four.
        late: the delay of the waves that a flaw weakens, in a reading of four.
        lost: the share of the readings in which such waves give no pick.
        faint: the range of a noise whose size is a share of the RMS anomaly, on a log scale. It
            comes with such small delays and wild picks as cannot be told from the medium.
        kept_sensors: how many of the sensors are used, evenly spread by their numbers; 0 is all.
    """

    level: float | Sequence[float] = 0.0
    dropped_sensors: float = 0.0
    dropped_pairs: float = 0.0
    _: KW_ONLY
    delay: float | Sequence[float] = 0.0
    nail_delay: float = 0.0
    noise: float = 0.0
    position_error: float = 0.0
    missing: float = 0.0
    one_way: float = 0.0
    wild: float = 0.0
    misplaced: float = 0.0
    late: float = 0.0
    lost: float = 0.0
    faint: float | Sequence[float] = 0.0
    kept_sensors: int = 0

    def __post_init__(self) -> None:
        levels: Any = self.level if isinstance(self.level, list | tuple) else [self.level]
        for level in levels or [None]:
            check_number("noise (0.02 is 2%)", level, 0, 0.5)
        if list(levels) != sorted(levels):
            raise InputError(f"noise is {self.level}; list the levels from low to high.")
        check_number("data.dropped_sensors", self.dropped_sensors, 0, 0.5)
        check_number("data.dropped_pairs", self.dropped_pairs, 0, 0.9)
        check_integer("data.kept_sensors", self.kept_sensors or 4, 4)
        for end in check_span("instrument.delay", self.delay):
            check_number("instrument.delay", end, -0.5, 2)
        for end in check_span("instrument.faint", self.faint):
            check_number("instrument.faint", end, 1e-4 * bool(np.any(self.faint)), 2)
        most = {"nail_delay": 0.5, "noise": 0.25, "position_error": 0.1, "missing": 0.7}
        most |= {"one_way": 1, "wild": 0.25, "misplaced": 0.3, "late": 1, "lost": 1}
        for name, limit in most.items():
            check_number(f"instrument.{name}", getattr(self, name), 0, limit)

    def __bool__(self) -> bool:
        return any(map(np.any, vars(self).values()))

    def read(
        self,
        acquisition: Acquisition,
        times: np.ndarray,
        rng: np.random.Generator,
        medium: Medium | None = None,
    ) -> Reading:
        """Measure true times (m,), in units that make the typical speed 1.

        The ``medium`` tells which waves are weak, for ``late`` and ``lost``.
        """
        k, unheard = len(acquisition.sensors), np.zeros(len(times), bool)
        if medium and (self.late or self.lost):
            times, unheard = self._weaken(acquisition, times, medium, rng)
        expected = times
        if np.any(self.faint):
            times = times + self._faint_errors(acquisition, times, rng)
        if self._is_by_hand:
            sensors, *tables = self._tap(acquisition.sensors, acquisition.table(times), rng)
            times, expected = (table[*acquisition.pairs.T] for table in tables)
            outline = sensors if acquisition.corners is acquisition.sensors else acquisition.outline
            acquisition = replace(acquisition, sensors=sensors, outline=outline)
        if np.any(self.level) or self.dropped_sensors or self.dropped_pairs:
            levels = np.atleast_1d(self.level)
            level = float(np.interp(rng.random(), np.linspace(0, 1, len(levels)), levels))
            times = times + rng.standard_normal(len(times), dtype=np.float32) * level * times
        if self.dropped_sensors or self.dropped_pairs:
            dead = rng.random(k) < rng.uniform(0, self.dropped_sensors)
            lost = np.triu(rng.random((k, k)) < rng.uniform(0, self.dropped_pairs), 1) | dead
            times[(lost | lost.T)[*acquisition.pairs.T]] = np.nan
        if self.kept_sensors:
            unheard = unheard | ~np.isin(acquisition.pairs, self.kept(k)).all(axis=1)
        return Reading(Measurement(acquisition, np.where(unheard, np.nan, times)), expected)

    def kept(self, count: int) -> np.ndarray:
        """Give the numbers of those that are used, among so many sensors."""
        if self.kept_sensors > count:
            raise InputError(f"data.kept_sensors is {self.kept_sensors}; there are only {count}.")
        used = self.kept_sensors or count
        return np.rint(np.arange(used) * count / used).astype(int)

    def anomalies(self, reading: Reading, background_times: np.ndarray) -> np.ndarray:
        """Give a reading of the ideal ring as anomalies (N, N), with every gap filled."""
        anomaly = reading.measurement.times.reshape(background_times.shape) - background_times
        if self.kept_sensors:
            return from_fewer_sensors(anomaly, self.kept(len(anomaly)))
        return fill_gaps(anomaly)

    @property
    def _is_by_hand(self) -> bool:
        """Whether it has any of the faults of work in the field."""
        faults = [self.delay, self.nail_delay, self.noise, self.position_error, self.missing]
        faults += [self.one_way, self.wild, self.misplaced, self.late, self.lost]
        return any(map(np.any, faults))

    def _faint_errors(
        self, acquisition: Acquisition, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """(m,) in proportion to the anomalies, so that a faint medium is as legible as a strong."""
        apart = acquisition.lengths > 0
        anomaly = np.std(np.log(times[apart] / acquisition.lengths[apart]))
        level = anomaly * np.exp(rng.uniform(*np.log(np.broadcast_to(self.faint, 2))))
        level, typical = min(level, 0.04), np.median(times)
        sizes = times ** (power := rng.choice([0, 0.5, 1, 1])) * typical ** (1 - power)
        errors = sizes * (
            rng.standard_t(4, len(times)) if rng.random() < 0.2 else rng.normal(size=len(times))
        )
        common, own = rng.random(2) * (rng.random(2) < 0.15)
        nails = 0.7 * own * rng.normal(size=len(acquisition.sensors))
        return level * (errors + typical * (3 * common + nails[acquisition.pairs].sum(axis=1)))

    def _weaken(
        self, acquisition: Acquisition, times: np.ndarray, medium: Medium, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The times (m,) with those behind a flaw picked late, and which (m,) are not heard."""
        is_late, is_lost = rng.random(2) < [0.25 * bool(self.late), self.lost]
        if not (is_late or is_lost):
            return times, np.zeros(len(times), bool)
        ends = acquisition.sensors[acquisition.pairs.T]
        lines = np.linspace(ends[0], ends[1], 26)[1:-1]
        crossed = np.mean(medium.at(lines) > _WEAKENING, axis=0) * acquisition.lengths
        radius = np.linalg.norm(ends[0] - ends[0].mean(axis=0), axis=1).mean()
        weak = np.minimum(crossed / radius / (0.03 + 0.8 * rng.random() ** 2), 1)
        lateness = is_late * self.late * radius * rng.random() * weak
        lateness *= 1 + rng.random() ** 2 * rng.uniform(-1, 1, len(times))
        unheard = is_lost & (weak == 1) & (rng.random(len(times)) < rng.uniform(0.4, 1.8))
        # A scan that had lost most of its picks would have been taken again, with harder taps.
        return times + lateness, unheard & (unheard.mean() < 0.6)

    def _tap(
        self, sensors: np.ndarray, times: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The faults of work by hand: the positions (k, d), picks (k, k) and their means (k, k)."""
        k, radius = len(sensors), np.linalg.norm(sensors - sensors.mean(axis=0), axis=1).mean()
        nail, noise, position, missing, wild, late = rng.random(6) ** [1.5, 1.5, 1.5, 1, 2, 3]

        nails = nail * self.nail_delay * radius * rng.normal(size=(2, k))
        nails[0, rng.integers(k)] *= 1 + 3 * late  # one is often loose
        # A nail delays a tap and a reading nearly alike, but not quite.
        own = nails[0] + 0.5 * rng.random() * np.outer([1, -1], nails[1])
        common = radius * rng.uniform(*np.broadcast_to(self.delay, 2)) * min(1, 2 * rng.random())
        expected = np.maximum(times + common + own[0][:, None] + own[1], 0.3 * times)

        # Part of the noise is the pair's own, such as a knot on its path, and does not average out.
        errors, shared = rng.normal(size=(k, k)), np.pi / 4 * rng.random() ** 2
        errors = np.cos(shared) * errors + np.sin(shared) * errors.T
        scale = expected ** (bias := rng.uniform(0.5, 1)) * (1.3 * radius) ** (1 - bias)
        picks = expected + (0.03 + 0.97 * noise) * self.noise * scale * errors
        off = rng.random((k, k)) < wild * self.wild
        off |= off.T & (rng.random() < 0.2)
        picks[off] *= np.exp(rng.uniform(-0.7, 1.2, off.sum()))

        lost = np.triu(rng.random((k, k)) < missing * self.missing * (rng.random() < 0.6))
        lost |= lost.T
        if rng.random() < self.one_way:
            lost |= np.tri(k, dtype=bool)[np.ix_(*2 * [rng.permutation(k)])]
        elif rng.random() < self.one_way:  # some were never tapped, and only listened
            lost[rng.random(k) < 0.3 * rng.random()] = True
        if (~lost).sum() > 2 * k:  # a scan with fewer picks would have been taken again
            picks[lost] = np.nan
        picks[picks <= 0] = np.nan
        strays = position * self.position_error * radius * rng.normal(size=sensors.shape)
        if self.misplaced and rng.random() < 0.25:
            few = rng.integers(k, size=rng.integers(1, 3))
            steps = rng.random(len(few)) * np.exp(2j * np.pi * rng.random(len(few)))
            strays[few, :2] += self.misplaced * radius * np.column_stack([steps.real, steps.imag])
        return sensors + strays, picks, expected


class Noise(Instrument):
    """The paper's instrument: Gaussian noise of relative size ``level`` on each time, and gaps.

    ``level`` may list the evenly spaced quantiles from which each sample draws its own:
    ``[0, 0.1]`` is uniform, and ``[0, 0, 0.1]`` leaves half the samples without noise. Each sample
    also loses a share, drawn from zero up to ``dropped_sensors`` and ``dropped_pairs``, of its
    sensors and pairs.
    """

    def apply(
        self, delay: np.ndarray, background_times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A spoiled copy of one sample's delays (N, N); ``background_times`` is u₀ (N, N)."""
        reading = self.read(ideal_ring(len(delay)), (delay + background_times).ravel(), rng)
        return self.anomalies(reading, background_times)
