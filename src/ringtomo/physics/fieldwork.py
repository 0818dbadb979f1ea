"""What goes wrong with picks in ordinary work, and how often."""

from dataclasses import dataclass, fields

import numpy as np

from ringtomo.errors import check_number
from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms.shapes import log_uniform

_WEAKENING = 1.5  # a slowness, over the typical one, from which a flaw takes a wave's strength


@dataclass(frozen=True)
class Fieldwork:
    """The share of the scans that have each fault. Every scan has noise, and draws its own sizes.

    Attributes:
        delay: one delay in every pick.
        sensor_delays: a delay of each sensor's own.
        shot_delays: one for each shot, from a trigger that jitters.
        wild: a few picks that are far off.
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
        for field in fields(Fieldwork):
            check_number(f"simulator.{field.name}", getattr(self, field.name), 0, 1)

    def _slips(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The log of the factor by which each of so many picks is off, if it is wild; else 0."""
        slips = np.zeros(count)
        if rng.random() < self.wild:
            is_wild = rng.random(count) < log_uniform(rng, 0.005, 0.1)
            slips[is_wild] = rng.uniform(-0.5, 1, is_wild.sum()) * log_uniform(rng, 0.1, 1.5)
        return slips

    def _delays(self, acquisition: Acquisition, rng: np.random.Generator) -> np.ndarray:
        """What the instrument adds to each pick (m,), as a share of the typical one."""
        k, (sources, receivers) = len(acquisition.sensors), acquisition.pairs.T
        delays = np.zeros(len(sources))
        if rng.random() < self.delay:
            delays += rng.uniform(0, 0.14) if rng.random() < 0.8 else log_uniform(rng, 0.1, 0.8)
        if rng.random() < self.sensor_delays:
            own = log_uniform(rng, 0.01, 0.12) * rng.random(k)
            own[rng.integers(k)] *= 1 + 4 * rng.random() ** 3  # one is often loose
            delays += own[sources] + own[receivers]
        if rng.random() < self.shot_delays:
            delays += log_uniform(rng, 0.01, 0.12) * rng.uniform(-1, 1, k)[sources]
        return delays

    def _errors(
        self, times: np.ndarray, n_pairs: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Noise (m,) of about unit size, and its stated errors (m,) if the scan has any."""
        sizes, stated = times ** rng.choice([0, 0.5, 1, 1]), None
        if rng.random() < self.uneven_errors:
            sizes = sizes * np.exp(rng.normal(0, rng.uniform(0.2, 1), len(times)))
            stated = sizes * np.exp(rng.normal(0, 0.15, len(times)))
        errors = rng.standard_t(4 if rng.random() < 0.15 else 1000, len(times))
        if rng.random() < 0.3:  # one direction was copied from the other
            errors = np.resize(errors[:n_pairs], len(times))
        return sizes * errors, stated

    def _tried(self, acquisition: Acquisition, rng: np.random.Generator) -> np.ndarray:
        """Whether each pick (m,) was made at all, for reasons that say nothing of the medium."""
        k, pairs = len(acquisition.sensors), np.sort(acquisition.pairs).T
        is_tried = np.ones(len(acquisition.pairs), bool)
        if rng.random() < self.gaps:
            is_tried &= rng.random((k, k))[*pairs] > 0.45 * rng.random() ** 2
            is_tried &= (rng.random(k) > 0.1 * rng.random() ** 2)[pairs].all(axis=0)
        if rng.random() < self.faded:
            reach = np.quantile(acquisition.lengths, rng.uniform(0.4, 0.9))
            blur = 1 + rng.normal(0, 0.1 * rng.random(), (k, k))[*pairs]
            is_tried &= acquisition.lengths < reach * blur
        return is_tried


@dataclass(frozen=True)
class ObjectFieldwork(Fieldwork):
    """The same for sensors round an object, where more can go wrong.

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
        for field in fields(ObjectFieldwork):
            check_number(f"simulator.{field.name}", getattr(self, field.name), 0, 1)

    def measure(
        self,
        layout: Acquisition,
        arrivals: np.ndarray,
        medium: Medium,
        is_bath: bool,
        rng: np.random.Generator,
    ) -> Measurement:
        """Pick a layout's pairs, one way or both, given the true first arrivals (k, k).

        A water bath is precise and calibrated, so its faults are as faint as the body in it.
        """
        pairs = layout.pairs
        if rng.random() < 0.5:
            pairs = np.vstack([pairs, pairs[:, ::-1]])
        acquisition = Acquisition(layout.sensors, pairs, layout.outline)
        times = arrivals[*pairs.T]
        typical, noise = np.median(times), min(rng.lognormal(np.log(0.006), 0.75), 0.04)
        if is_bath or rng.random() < 0.15:
            anomaly = np.std(np.log(times / acquisition.lengths))
            noise = np.clip(anomaly * log_uniform(rng, 0.02, 0.4), 3e-5, 0.04)
        scale = min(1, 20 * noise) if is_bath else 1

        lateness, is_heard = self._behind_flaws(acquisition, medium, rng)
        if not is_bath and rng.random() < self.grazing:
            lateness = lateness + _along_the_surface(acquisition, rng) * times / typical
        delays = self._delays(acquisition, rng) if not is_bath or rng.random() < 0.3 else 0
        errors, stated = self._errors(times / typical, len(layout.pairs), rng)
        picks = times + typical * (lateness + scale * delays + noise * errors)
        picks *= np.exp(scale * self._slips(len(picks), rng))

        is_heard &= self._tried(acquisition, rng)
        if len(np.unique(np.sort(pairs[is_heard]), axis=0)) < max(9, len(layout.pairs) / 3):
            is_heard[:] = True  # such a scan would have been taken again
        noted = self._noted(acquisition, scale, rng)
        return Measurement(noted, picks, stated).subset(is_heard).picked()

    def _behind_flaws(
        self, acquisition: Acquisition, medium: Medium, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """How late each wave (m,) is picked since a flaw weakens it, and whether it is heard."""
        count = len(acquisition.pairs)
        is_late, is_lost = rng.random(2) < [self.late, self.lost]
        if not (is_late or is_lost):
            return np.zeros(count), np.ones(count, bool)
        starts, ends = acquisition.sensors[acquisition.pairs.T]
        slowness = medium.at(np.linspace(starts, ends, 42)[1:-1])
        crossed = np.mean(slowness > _WEAKENING * np.median(slowness), axis=0) * acquisition.lengths
        weakness = np.minimum(crossed / log_uniform(rng, 0.02, 0.4), 1)
        lateness = is_late * rng.uniform(0.03, 0.6) * weakness
        lateness *= 1 + rng.random() ** 2 * rng.uniform(-1, 1, count)
        is_silent = is_lost & (weakness == 1) & (rng.random(count) < rng.uniform(0.6, 2))
        return lateness, ~is_silent

    def _noted(
        self, acquisition: Acquisition, scale: float, rng: np.random.Generator
    ) -> Acquisition:
        """The acquisition with its positions as they were written down."""
        if rng.random() >= self.misplaced:
            return acquisition
        sensors, corners = acquisition.sensors, acquisition.corners.copy()
        spacing = np.sort(np.linalg.norm(sensors[:, None] - sensors, axis=-1))[:, 1].min()
        size = min(scale * log_uniform(rng, 0.002, 0.02), spacing / 8)
        noted = sensors + rng.normal(0, size, sensors.shape)
        corner, sensor = np.nonzero(np.isclose(corners[:, None], sensors).all(axis=-1))
        corners[corner] = noted[sensor]
        return Acquisition(noted.clip(-1, 1), acquisition.pairs, corners.clip(-1, 1))


def _along_the_surface(acquisition: Acquisition, rng: np.random.Generator) -> np.ndarray:
    """How late each pick (m,) is, as a share of its time, if its ray runs along the surface.

    The surface wave is stronger there than the first one, and up to 1.8 times as slow. This may
    befall every face, or only those on one side.
    """
    starts, ends = acquisition.sensors[acquisition.pairs.T]
    middles = (starts + ends) / 2
    steepness = polygon.depth(acquisition.corners, middles) / acquisition.lengths
    is_late = steepness < log_uniform(rng, 0.01, 0.08)
    if rng.random() < 0.5:
        is_late &= (middles @ [1, 1j] * 1j ** rng.uniform(0, 4)).real > rng.uniform(0, 0.6)
    return is_late * rng.uniform(0.1, 0.8) * (rng.random(len(is_late)) < rng.uniform(0.5, 2))
