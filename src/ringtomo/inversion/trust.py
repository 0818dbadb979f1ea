"""How far to trust each pick, judged by how far it lies from what the others lead one to expect."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np

from ringtomo.inversion import flaws
from ringtomo.inversion.priors import HALF_TRUST, REJECTION
from ringtomo.inversion.robust import robust_fit, standard_deviation
from ringtomo.inversion.survey import Flags, Floats, Indices, Survey


@dataclass(frozen=True, eq=False)
class Trust:
    """The picks of m pairs, with what was expected of them, in a survey's units.

    Attributes:
        pairs: two (m,) arrays, their sensors.
        times: (2, m) there and back, less any shot's delay; NaN where there is no pick.
        stated: (2, m) their stated errors, over the median one.
        expected, deviation: (m,) each pair's expected time, and its standard deviation.
        floor: the least deviation, below which a misfit is the grid's fault and not the pick's.
        broken: (m,) the pairs of a sensor that gives nonsense; none of their picks is trusted.
        vouched: (m,) the pairs that may be as late as they like, since a flaw would make them so.
        scatter: the deviation of most picks from a line through time against distance.
        beside: (k, 3) each sensor and its neighbours.
    """

    pairs: tuple[Indices, Indices]
    times: Floats
    stated: Floats
    expected: Floats
    deviation: Floats
    floor: float
    broken: Flags
    vouched: Flags
    scatter: float
    beside: Indices

    @classmethod
    def screened(cls, survey: Survey, shots: Floats | None = None) -> Self:
        """Judge by the neighbouring pairs, and leniently, since there is no picture yet.

        A method that fits delays passes those of the shots (k,), if only as zeros. No pick is then
        held to be wild for a delay that it shares with the rest of its sensor's.
        """
        pairs, table = survey.pairs, survey.times - (0 if shots is None else shots[:, None])
        times, stated = (np.array([t[pairs], t.T[pairs]]) for t in (table, survey.errors))
        stated[np.isnan(times)] = np.inf
        delay, slowness = _line(survey.paths[pairs], times)
        line = delay + slowness * survey.paths
        scatter = standard_deviation((times - line[pairs]) / stated.min(axis=0))
        if shots is not None and not survey.is_log:
            own = _stray_delays(table - line)
            line += own + own[:, None]
        faulty = _faulty_sensors(table - line) & (not survey.is_log)
        broken = faulty[pairs[0]] | faulty[pairs[1]]
        around = _neighbours(
            np.where(faulty | faulty[:, None], np.nan, table - line), survey.beside, *pairs
        )
        anomaly = _median(around)
        floor = max(0.05 * float(np.sqrt(np.mean(anomaly**2))), 2e-5)
        expected, errors = line[pairs] + anomaly, stated.min(axis=0)
        usual = max(standard_deviation(((times - expected) / errors)[:, ~broken]), 2 * floor)
        local = _median(np.abs(around - anomaly))
        deviation = 2 * np.maximum(local, usual * errors.clip(1))
        late = (np.fmin(*times) - expected > HALF_TRUST * deviation) & ~broken
        known = floor, broken, _vouched(survey, late), max(scatter, floor), survey.beside
        return cls(pairs, times, stated, expected, deviation, *known)._lenient()

    def hastened(self, survey: Survey) -> tuple[Self, list[str]]:
        """With any picks that a flaw has held back put at their latest true time, and warnings."""
        paths = survey.paths[self.pairs]
        delay, slowness = _line(paths, self.times)
        line, earlier = delay + slowness * paths, np.fmin(*self.times)
        if survey.is_log or not (found := flaws.holding_back(survey, earlier - line, self.scatter)):
            return self, []
        held, latest = found[0] > 0, earlier - found[0]
        changes: dict[str, Any] = {
            "times": np.where(held, np.minimum(self.times, latest), self.times),
            "expected": np.where(held, latest, self.expected.clip(None, latest + self.deviation)),
            "vouched": self.vouched | held,
        }
        return replace(self, **changes), [found[1]]

    @property
    def errors(self) -> Floats:
        """(m,) each pair's stated error: that of its better pick."""
        return self.stated.min(axis=0)

    def judged(self, expected: Floats, spread: Floats) -> Self:
        """Judge by what a fit expects of each pair (m,), within a spread (m,) up to a factor."""
        errors = np.where(self.broken, np.nan, self.times - expected)
        usual = spread * standard_deviation(errors / spread)
        # Where the neighbours are off too, it is the picture that is wrong, not the pick.
        table = np.full((len(self.beside),) * 2, np.nan)
        table[self.pairs], table.T[self.pairs] = np.abs(errors)
        local = 1.5 * _median(_neighbours(table, self.beside, *self.pairs))
        deviation = np.maximum(usual, local).clip(self.floor)
        return replace(self, expected=expected, deviation=deviation)._lenient()

    def merged(self) -> tuple[Floats, Floats]:
        """One time (m,) for each pair, and its weight (m,) from 0 to 1."""
        errors = np.clip(self.times - self.expected, *np.outer([-50, 50], self.deviation))
        credence = np.nan_to_num(1 / (1 + (errors / self.deviation / HALF_TRUST) ** 4))
        credence *= (self.errors / self.stated) ** 2
        error = np.nansum(credence * errors, axis=0) / credence.sum(axis=0)
        # Not the sum: both directions share the errors of position and of the model.
        return self.expected + error * ~self.broken, np.where(
            self.broken, 1e-8, credence.max(axis=0)
        )

    def usable(self) -> tuple[Flags, Floats]:
        """The pairs (m,) to show a method that takes each time at its word, and their times."""
        times, weights = self.merged()
        return weights > 0.2, times[weights > 0.2]

    def rejected(self) -> Flags:
        """(2, m) the picks that lie too far off to count."""
        limit = np.where(self.broken, 0, REJECTION * self.deviation * self.stated / self.errors)
        return np.abs(self.times - self.expected) >= limit

    def _lenient(self) -> Self:
        """Such that a vouched pair's earlier pick is never more than one deviation late."""
        lateness = (np.fmin(*self.times) - self.expected) * self.vouched
        return replace(self, deviation=np.maximum(self.deviation, lateness))


def _vouched(survey: Survey, late: Flags) -> Flags:
    """(m,) the pairs that no other can contradict, and those across a place that delays most."""
    pairs, vouched = np.array(survey.pairs), survey.lone.copy()
    among = survey.sample(flaws.MOST_PAIRS)
    if (
        not vouched.all()
        and late[among].sum() >= 3
        and (found := flaws.Flaws(survey, pairs[:, among]).shadow(late[among]))
    ):
        vouched[among[found[1]]] = True
    return vouched


def _line(distances: Floats, times: Floats) -> Floats:
    """The intercept and slope of a robust line through times (2, m) against distances (m,)."""
    picked = np.isfinite(times)
    x, y = np.broadcast_to(distances, times.shape)[picked], times[picked].clip(-100, 100)
    return robust_fit(np.column_stack([np.ones(len(x)), x]), y, np.array([0.0, 1.0]))[0]


def _median(values: Floats) -> Floats:
    """``np.nanmedian`` down each column, which for short columns is many times slower."""
    ordered, count = np.sort(values.T), np.sum(~np.isnan(values), axis=0)
    return np.take_along_axis(ordered, np.column_stack([count - 1, count]) // 2, 1).mean(axis=1)


def _faulty_sensors(errors: Floats) -> Flags:
    """(k,) those whose errors (k, k) are mostly a large part of a pick, and far past the rest's."""
    rows = np.ma.masked_invalid(np.abs(np.hstack([errors, errors.T])))
    typical = np.ma.median(rows, axis=1)
    partners = np.isfinite(np.fmin(errors, errors.T)).sum(axis=1)
    return np.ma.filled(typical > max(0.7, 10 * np.ma.median(typical)), False) & (partners > 2)


def _stray_delays(errors: Floats) -> Floats:
    """(k,) what most of each sensor's errors (k, k) share, where that is far past their scatter."""
    rows = np.ma.masked_invalid(np.hstack([errors, errors.T]))
    shared = np.ma.median(rows, axis=1)
    partners = np.isfinite(np.fmin(errors, errors.T)).sum(axis=1)
    scatter = np.ma.median(np.abs(rows - shared[:, None]), axis=1)
    return np.ma.filled(shared * ((np.abs(shared) > 3 * scatter) & (partners > 2)), 0)


def _neighbours(values: Floats, beside: Indices, first: Indices, second: Indices) -> Floats:
    """The values (k, k) of the pairs within one sensor of each of m pairs, as (20, m)."""
    around = [
        matrix[beside[first, i], beside[second, j]]
        for matrix, i, j in product([values, values.T], range(3), range(3))
    ]
    # The zeros keep a pick with no neighbours from vouching for itself.
    return np.array([*around, *np.zeros((2, len(first)))])
