"""What an instrument and its operator do to the true times and positions."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ringtomo.errors import InputError, check_integer, check_number, check_span
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.draws import or_zero
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.ring.geometry import fill_gaps, from_fewer_sensors, ideal_ring

_ATTENUATING_SLOWNESS = 1.4  # over the typical slowness: a flaw at least this slow weakens waves
_MAX_FAULTS = {
    "nail_delay": 0.5,
    "noise": 0.25,
    "position_error": 0.1,
    "missing": 0.7,
    "one_way": 1,
    "wild": 0.25,
    "misplaced": 0.3,
    "late": 1,
    "lost": 1,
}


class Reading(NamedTuple):
    """One sample as an instrument measured it, with the mean that each noisy pick has."""

    measurement: Measurement  # with the positions as they were noted, and NaN for no pick
    expected: np.ndarray  # (m,) what endless repeats of each pick would average to


@dataclass(frozen=True)
class Instrument:
    """A model of measurement errors, which turns exact times into realistic picks.

    Each field is the worst of one fault, of which every reading draws its own amount. By default
    there is none.

    Delays are in units of the time from the centre to the sensors: 200 µs in a trunk of 60 cm at
    1,500 m/s.

    Attributes:
        level: white noise as a share of each time, or evenly spaced quantiles to draw that from.
        dropped_sensors: the share of the sensors that give no pick.
        dropped_pairs: the share of the pairs that give no pick.
        delay: the range of the delay in every pick. A late trigger makes it negative.
        nail_delay: the standard deviation of each sensor's own delay.
        noise: a pick's scatter, as a share of its time; the two directions have some in common.
        position_error: the scatter of a sensor's position, as a share of the radius.
        missing: the share of the pairs that have no pick, in three readings of five.
        one_way: the share of the readings in which each pair was picked one way only.
        wild: the share of the picks that are outliers, most of them late.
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
        """Raise InputError if the size of any fault is out of its range."""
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
            lowest = 1e-4 if np.any(self.faint) else 0  # it is drawn on a log scale, unless off
            check_number("instrument.faint", end, lowest, 2)
        for name, limit in _MAX_FAULTS.items():
            check_number(f"instrument.{name}", getattr(self, name), 0, limit)

    def __bool__(self) -> bool:
        """Return whether the instrument has any fault at all."""
        return any(map(np.any, vars(self).values()))

    def read(
        self,
        acquisition: Acquisition,
        times: np.ndarray,
        rng: np.random.Generator,
        medium: Medium | None = None,
    ) -> Reading:
        """Add random faults to the true times of a scan, and return the `Reading`.

        That holds the faulty `Measurement`, and the mean (m,) that each noisy pick has.

        Args:
            acquisition: the sensors and the pairs.
            times: (m,) the true times, in units that make the typical speed 1.
            rng: the random generator.
            medium: the true `Medium`, if any. It tells which waves a flaw weakens, so that they are
                late or lost.
        """
        k = len(acquisition.sensors)
        unheard = np.zeros(len(times), bool)
        if medium and (self.late or self.lost):
            times, unheard = self._attenuate(acquisition, times, medium, rng)
        expected = times
        if np.any(self.faint):
            times = times + self._draw_faint_errors(acquisition, times, rng)
        if self._has_field_faults:
            table = acquisition.table(times)
            sensors, picks, means = self._add_field_faults(acquisition.sensors, table, rng)
            times, expected = picks[*acquisition.pairs.T], means[*acquisition.pairs.T]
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
        """Return the indices of the sensors in use, evenly spread among ``count`` of them."""
        if self.kept_sensors > count:
            raise InputError(f"data.kept_sensors is {self.kept_sensors}; there are only {count}.")
        used = self.kept_sensors or count
        return np.rint(np.arange(used) * count / used).astype(int)

    def anomalies(self, reading: Reading, background_times: np.ndarray) -> np.ndarray:
        """Return the picks (N, N) of a ``reading`` less ``background_times``, with gaps filled.

        ``reading`` is a `Reading` of the ideal ring, with its noisy picks. ``background_times`` (N,
        N) and the result are by source and offset, which is the receiver's number less the
        source's.
        """
        anomaly = reading.measurement.times.reshape(background_times.shape) - background_times
        if self.kept_sensors:
            return from_fewer_sensors(anomaly, self.kept(len(anomaly)))
        return fill_gaps(anomaly)

    @property
    def _has_field_faults(self) -> bool:
        """Whether any fault of field work is set: a delay, scatter, outliers or lost picks."""
        faults = [self.delay, self.nail_delay, self.noise, self.position_error, self.missing]
        faults += [self.one_way, self.wild, self.misplaced, self.late, self.lost]
        return any(map(np.any, faults))

    def _draw_faint_errors(
        self, acquisition: Acquisition, times: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return random errors (m,) for the true ``times`` (m,) of an ``acquisition``.

        ``rng`` is the random generator. The errors are in proportion to the anomaly, which is the
        scatter of the log of time over distance, so a faint medium is as legible as a strong one.
        """
        apart = acquisition.lengths > 0
        anomaly = np.std(np.log(times[apart] / acquisition.lengths[apart]))
        level = anomaly * np.exp(rng.uniform(*np.log(np.broadcast_to(self.faint, 2))))
        level = min(level, 0.04)
        typical = np.median(times)
        power = rng.choice([0, 0.5, 1, 1])  # of the time, to which the noise is in proportion
        sizes = times**power * typical ** (1 - power)
        is_heavy_tailed = rng.random() < 0.2
        noise = rng.standard_t(4, len(times)) if is_heavy_tailed else rng.normal(size=len(times))
        delay_sizes = rng.random(2)
        common, per_sensor = np.where(rng.random(2) < 0.15, delay_sizes, 0.0)
        sensor_delays = 0.7 * per_sensor * rng.normal(size=len(acquisition.sensors))
        delays = 3 * common + sensor_delays[acquisition.pairs].sum(axis=1)
        return level * (sizes * noise + typical * delays)

    def _attenuate(
        self, acquisition: Acquisition, times: np.ndarray, medium: Medium, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the times (m,) with those behind a flaw made late, and a mask (m,) of the lost.

        Args:
            acquisition: the sensors and the pairs.
            times: (m,) the true times.
            medium: its slow parts are the flaws, which weaken the straight rays that cross them.
            rng: the random generator.
        """
        chance_of_late = 0.25 if self.late else 0.0
        is_late, is_lost = rng.random(2) < [chance_of_late, self.lost]
        if not (is_late or is_lost):
            return times, np.zeros(len(times), bool)
        ends = acquisition.sensors[acquisition.pairs.T]
        lines = np.linspace(ends[0], ends[1], 26)[1:-1]
        crossed = np.mean(medium.at(lines) > _ATTENUATING_SLOWNESS, axis=0) * acquisition.lengths
        radius = np.linalg.norm(ends[0] - ends[0].mean(axis=0), axis=1).mean()
        weak = np.minimum(crossed / radius / (0.03 + 0.8 * rng.random() ** 2), 1)
        most_late = self.late if is_late else 0.0
        lateness = most_late * radius * rng.random() * weak
        lateness *= 1 + rng.random() ** 2 * rng.uniform(-1, 1, len(times))
        unheard = is_lost & (weak == 1) & (rng.random(len(times)) < rng.uniform(0.4, 1.8))
        # A scan that had lost most of its picks would have been taken again, with harder taps.
        return times + lateness, unheard & (unheard.mean() < 0.6)

    def _add_field_faults(
        self, sensors: np.ndarray, times: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Add delays, scatter, outliers, gaps and errors of position to a table of true times.

        Args:
            sensors: (k, d) the true positions.
            times: (k, k) the true times, by source and receiver.
            rng: the random generator.

        Returns:
            The positions as they were noted (k, d), the picks (k, k) with NaN where there is none,
            and the mean (k, k) that endless repeats of each pick would have.
        """
        k = len(sensors)
        radius = np.linalg.norm(sensors - sensors.mean(axis=0), axis=1).mean()
        # This reading's share of the worst of each fault. A higher power makes a large one rarer.
        shares = rng.random(6) ** [1.5, 1.5, 1.5, 1, 2, 3]
        nail, noise, position, missing, outliers, looseness = shares

        nails = nail * self.nail_delay * radius * rng.normal(size=(2, k))
        nails[0, rng.integers(k)] *= 1 + 3 * looseness  # one is often loose
        # A nail delays a tap and a reading nearly alike, but not quite.
        as_source, as_receiver = nails[0] + 0.5 * rng.random() * np.outer([1, -1], nails[1])
        common = radius * rng.uniform(*np.broadcast_to(self.delay, 2)) * min(1, 2 * rng.random())
        expected = np.maximum(times + common + as_source[:, None] + as_receiver, 0.3 * times)

        # Part of the noise is the pair's own, such as a knot on its path, and does not average out.
        errors = rng.normal(size=(k, k))
        mixing_angle = np.pi / 4 * rng.random() ** 2
        errors = np.cos(mixing_angle) * errors + np.sin(mixing_angle) * errors.T
        power = rng.uniform(0.5, 1)  # of the time, to which the noise is in proportion
        scale = expected**power * (1.3 * radius) ** (1 - power)
        picks = expected + (0.03 + 0.97 * noise) * self.noise * scale * errors
        is_outlier = rng.random((k, k)) < outliers * self.wild
        if rng.random() < 0.2:  # in both directions
            is_outlier |= is_outlier.T
        picks[is_outlier] *= np.exp(rng.uniform(-0.7, 1.2, is_outlier.sum()))

        lost = np.triu(rng.random((k, k)) < or_zero(rng, missing * self.missing, chance=0.6))
        lost |= lost.T
        if rng.random() < self.one_way:
            order = rng.permutation(k)  # each sensor is heard only by those tapped after it
            lost |= np.tri(k, dtype=bool)[np.ix_(order, order)]
        elif rng.random() < self.one_way:  # some were never tapped, and only listened
            lost[rng.random(k) < 0.3 * rng.random()] = True
        if (~lost).sum() > 2 * k:  # a scan with fewer picks would have been taken again
            picks[lost] = np.nan
        picks[picks <= 0] = np.nan
        position_errors = position * self.position_error * radius * rng.normal(size=sensors.shape)
        if self.misplaced and rng.random() < 0.25:
            few = rng.integers(k, size=rng.integers(1, 3))
            steps = rng.random(len(few)) * np.exp(2j * np.pi * rng.random(len(few)))
            position_errors[few, :2] += (
                self.misplaced * radius * np.column_stack([steps.real, steps.imag])
            )
        return sensors + position_errors, picks, expected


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
        """Return a noisy copy (N, N) of one sample's delays on the ideal ring, with gaps filled.

        Args:
            delay: (N, N) each time less that through the background, by source and offset to the
                receiver.
            background_times: (N, N) the times through the background, in the same order.
            rng: the random generator.
        """
        reading = self.read(ideal_ring(len(delay)), (delay + background_times).ravel(), rng)
        return self.anomalies(reading, background_times)
