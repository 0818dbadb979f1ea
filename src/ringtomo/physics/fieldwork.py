"""Random faults of picks in ordinary field work, and how often each occurs."""

from dataclasses import dataclass, fields

import numpy as np

from ringtomo.errors import check_shares
from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.draws import log_uniform
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium

_ATTENUATING_SLOWNESS = 1.5  # over the median slowness: a flaw at least this slow weakens waves
_FEWEST_PAIRS = 9  # an operator would repeat a scan that had fewer


@dataclass(frozen=True)
class Fieldwork:
    """The share of the scans that have each fault. Every scan has noise, and draws its own sizes.

    Attributes:
        delay: one delay in every pick.
        sensor_delays: a delay of each sensor's own.
        shot_delays: one for each shot, from a trigger that jitters.
        wild: outliers: a few picks that are far off.
        gaps: pairs that are missing at random, or sensors that are dead.
        faded: the longest pairs were not heard.
        uneven_errors: picks whose errors differ, and are stated.
    """

    delay: float = 0.4
    sensor_delays: float = 0.11
    shot_delays: float = 0.06
    wild: float = 0.12
    gaps: float = 0.25
    faded: float = 0.07
    uneven_errors: float = 0.1

    def __post_init__(self) -> None:
        """Raise InputError unless every fault's share is from 0 to 1."""
        check_shares("simulator", self, (field.name for field in fields(Fieldwork)))

    def _draw_outliers(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return random logs (count,) of the factors by which ``count`` picks are off; most are 0.

        ``rng`` is the random generator.
        """
        log_factors = np.zeros(count)
        if rng.random() < self.wild:
            is_outlier = rng.random(count) < log_uniform(rng, 0.005, 0.1)
            log_factors[is_outlier] = rng.uniform(-0.5, 1, is_outlier.sum()) * log_uniform(
                rng, 0.1, 1.5
            )
        return log_factors

    def _draw_delays(self, acquisition: Acquisition, rng: np.random.Generator) -> np.ndarray:
        """Return a random delay (m,) for each pick of an ``acquisition``, using ``rng``.

        Each delay is a share of the typical time.
        """
        k = len(acquisition.sensors)
        sources, receivers = acquisition.pairs.T
        delays = np.zeros(len(sources))
        if rng.random() < self.delay:
            delays += rng.uniform(0, 0.14) if rng.random() < 0.8 else log_uniform(rng, 0.1, 0.8)
        if rng.random() < self.sensor_delays:
            per_sensor = log_uniform(rng, 0.01, 0.12) * rng.random(k)
            per_sensor[rng.integers(k)] *= 1 + 4 * rng.random() ** 3  # one is often loose
            delays += per_sensor[sources] + per_sensor[receivers]
        if rng.random() < self.shot_delays:
            delays += log_uniform(rng, 0.01, 0.12) * rng.uniform(-1, 1, k)[sources]
        return delays

    def _draw_noise(
        self, times: np.ndarray, n_pairs: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return random noise (m,) of about unit size, and its stated errors (m,) or None.

        Args:
            times: (m,) the true times, divided by the typical one.
            n_pairs: how many of the times are in one direction; any others are their reverses.
            rng: the random generator.
        """
        sizes = times ** rng.choice([0, 0.5, 1, 1])
        stated = None
        if rng.random() < self.uneven_errors:
            sizes = sizes * np.exp(rng.normal(0, rng.uniform(0.2, 1), len(times)))
            stated = sizes * np.exp(rng.normal(0, 0.15, len(times)))
        degrees_of_freedom = 4 if rng.random() < 0.15 else 1000  # heavy tails, or nearly Gaussian
        errors = rng.standard_t(degrees_of_freedom, len(times))
        if rng.random() < 0.3:  # one direction was copied from the other
            errors = np.resize(errors[:n_pairs], len(times))
        return sizes * errors, stated

    def _draw_recorded(self, acquisition: Acquisition, rng: np.random.Generator) -> np.ndarray:
        """Return a random mask (m,) of the picks of an ``acquisition`` that were made.

        ``rng`` is the random generator. The medium plays no part.
        """
        k = len(acquisition.sensors)
        pairs = np.sort(acquisition.pairs).T  # so that a pair's two directions share their fate
        is_recorded = np.ones(len(acquisition.pairs), bool)
        if rng.random() < self.gaps:
            is_recorded &= rng.random((k, k))[*pairs] > 0.45 * rng.random() ** 2
            is_live = rng.random(k) > 0.1 * rng.random() ** 2
            is_recorded &= is_live[pairs].all(axis=0)
        if rng.random() < self.faded:
            reach = np.quantile(acquisition.lengths, rng.uniform(0.4, 0.9))
            blur = 1 + rng.normal(0, 0.1 * rng.random(), (k, k))[*pairs]
            is_recorded &= acquisition.lengths < reach * blur
        return is_recorded


@dataclass(frozen=True)
class ObjectFieldwork(Fieldwork):
    """The share of the scans that have each fault, for sensors round an object.

    It has the faults of `Fieldwork`, and four more.

    Attributes:
        late: picks behind a flaw that are late, if there is a flaw.
        lost: signals that are lost behind it.
        grazing: picks that are late between sensors on one face, where the first wave is faint.
        misplaced: sensors that do not quite stand where they were noted.
    """

    late: float = 0.1
    lost: float = 0.12
    grazing: float = 0.15
    misplaced: float = 0.08

    def __post_init__(self) -> None:
        """Raise InputError unless every fault's share is from 0 to 1."""
        check_shares("simulator", self, (field.name for field in fields(ObjectFieldwork)))

    def measure(
        self,
        layout: Acquisition,
        arrivals: np.ndarray,
        medium: Medium,
        is_bath: bool,
        rng: np.random.Generator,
    ) -> Measurement:
        """Simulate the faulty picks of a layout, one way or both, and return the `Measurement`.

        Args:
            layout: the `Acquisition`, with the true sensors, and each pair in one direction.
            arrivals: (k, k) the true first-arrival times.
            medium: the true `Medium`, which tells which waves pass through a flaw.
            is_bath: whether the object is in a water bath. That is precise and calibrated, so its
                faults are as faint as the body in it.
            rng: the random generator.
        """
        pairs = layout.pairs
        if rng.random() < 0.5:
            pairs = np.vstack([pairs, pairs[:, ::-1]])
        acquisition = Acquisition(layout.sensors, pairs, layout.outline)
        times = arrivals[*pairs.T]
        typical = np.median(times)
        noise = min(rng.lognormal(np.log(0.006), 0.75), 0.04)
        if is_bath or rng.random() < 0.15:
            anomaly = np.std(np.log(times / acquisition.lengths))
            noise = np.clip(anomaly * log_uniform(rng, 0.02, 0.4), 3e-5, 0.04)
        scale = min(1, 20 * noise) if is_bath else 1

        lateness, is_heard = self._draw_attenuation(acquisition, medium, rng)
        if not is_bath and rng.random() < self.grazing:
            lateness = lateness + _draw_grazing_lateness(acquisition, rng) * times / typical
        delays = self._draw_delays(acquisition, rng) if not is_bath or rng.random() < 0.3 else 0
        errors, stated = self._draw_noise(times / typical, len(layout.pairs), rng)
        picks = times + typical * (lateness + scale * delays + noise * errors)
        picks *= np.exp(scale * self._draw_outliers(len(picks), rng))

        is_heard &= self._draw_recorded(acquisition, rng)
        n_pairs_heard = len(np.unique(np.sort(pairs[is_heard]), axis=0))
        if n_pairs_heard < max(_FEWEST_PAIRS, len(layout.pairs) / 3):
            is_heard[:] = True  # such a scan would have been taken again
        noted = self._misplace_sensors(acquisition, scale, rng)
        return Measurement(noted, picks, stated).subset(is_heard).picked()

    def _draw_attenuation(
        self, acquisition: Acquisition, medium: Medium, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the random lateness (m,) of picks behind a flaw, and a mask (m,) of those heard.

        The lateness is a share of the typical time.

        Args:
            acquisition: the sensors and the pairs.
            medium: its slow parts are the flaws, which weaken the straight rays that cross them.
            rng: the random generator.
        """
        count = len(acquisition.pairs)
        is_late, is_lost = rng.random(2) < [self.late, self.lost]
        if not (is_late or is_lost):
            return np.zeros(count), np.ones(count, bool)
        starts, ends = acquisition.sensors[acquisition.pairs.T]
        slowness = medium.at(np.linspace(starts, ends, 42)[1:-1])
        crossed = (
            np.mean(slowness > _ATTENUATING_SLOWNESS * np.median(slowness), axis=0)
            * acquisition.lengths
        )
        weakness = np.minimum(crossed / log_uniform(rng, 0.02, 0.4), 1)
        most_late = rng.uniform(0.03, 0.6)
        lateness = most_late * weakness if is_late else np.zeros(count)
        lateness *= 1 + rng.random() ** 2 * rng.uniform(-1, 1, count)
        is_silent = is_lost & (weakness == 1) & (rng.random(count) < rng.uniform(0.6, 2))
        return lateness, ~is_silent

    def _misplace_sensors(
        self, acquisition: Acquisition, scale: float, rng: np.random.Generator
    ) -> Acquisition:
        """Return an ``acquisition`` as it was noted: in some scans, with errors in its positions.

        ``rng`` draws the errors at random, and ``scale`` multiplies their size. Corners at sensors
        move with those sensors.
        """
        if rng.random() >= self.misplaced:
            return acquisition
        sensors, corners = acquisition.sensors, acquisition.corners.copy()
        spacing = np.sort(np.linalg.norm(sensors[:, None] - sensors, axis=-1))[:, 1].min()
        size = min(scale * log_uniform(rng, 0.002, 0.02), spacing / 8)
        noted = sensors + rng.normal(0, size, sensors.shape)
        corner, sensor = np.nonzero(np.isclose(corners[:, None], sensors).all(axis=-1))
        corners[corner] = noted[sensor]
        return Acquisition(noted.clip(-1, 1), acquisition.pairs, corners.clip(-1, 1))


def _draw_grazing_lateness(acquisition: Acquisition, rng: np.random.Generator) -> np.ndarray:
    """Return a random lateness (m,) for the picks of an ``acquisition`` that graze the surface.

    ``rng`` is the random generator. The lateness is a share of the pick's time, and 0 for the other
    picks. Along the surface, the surface wave is stronger than the first one, and up to 1.8 times
    as slow. This may befall every face, or only those on one side.
    """
    starts, ends = acquisition.sensors[acquisition.pairs.T]
    middles = (starts + ends) / 2
    steepness = polygon.depth_inside(acquisition.corners, middles) / acquisition.lengths
    is_late = steepness < log_uniform(rng, 0.01, 0.08)
    if rng.random() < 0.5:
        towards_one_side = (middles @ [1, 1j] * 1j ** rng.uniform(0, 4)).real
        is_late &= towards_one_side > rng.uniform(0, 0.6)
    lateness = rng.uniform(0.1, 0.8)
    is_late &= rng.random(len(is_late)) < rng.uniform(0.5, 2)
    return np.where(is_late, lateness, 0.0)
