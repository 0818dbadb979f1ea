"""What is sought, and the times that it predicts: the delays, plus the medium's first arrivals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from ringtomo.inversion.survey import Floats, Indices, Survey
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Fabric, Grain, Medium
from ringtomo.physics.multilinear import Multilinear
from ringtomo.physics.solvers import Sweeping

COARSE = 64  # nodes along a side, which are enough to bend the rays about right
MOST_VISITS = 2**25  # a volume's nodes times its sensors, which is what a solve costs


@dataclass(frozen=True, eq=False)
class Estimate:
    """A medium and an instrument, in a survey's units.

    Attributes:
        log_slowness: a map on `Grid.centred`; in the fast direction, if there is a ``grain``.
        delay: the time that the instrument adds to every pick.
        sensor_delays: (k,) what each sensor adds besides, as source and as receiver, if fitted.
        shot_delays: (k,) what each adds as a source only, if fitted.
    """

    log_slowness: Floats
    delay: float = 0.0
    grain: Grain | Fabric | None = None
    sensor_delays: Floats | None = None
    shot_delays: Floats | None = None

    @property
    def uniform(self) -> bool:
        """Whether the medium has one speed."""
        return bool(np.ptp(self.log_slowness) < 1e-12)

    @property
    def medium(self) -> Medium:
        return Medium(Grid.centred(self.log_slowness.shape), np.exp(self.log_slowness), self.grain)

    def delays(self) -> Floats:
        """All that the instrument adds to the picks, in a shape that broadcasts to (k, k)."""
        sensors, shots = (
            np.zeros((1, 1)) if own is None else own[:, None]
            for own in (self.sensor_delays, self.shot_delays)
        )
        return self.delay + sensors + sensors.T + shots


def regrid(field: Floats, grid: Grid) -> Floats:
    """A map from `Grid.centred`, by cubic splines, which add no kinks for a prior to see."""
    if field.shape == grid.shape:
        return field
    return Grid.centred(field.shape).sample(field, grid.nodes, order=3)


class Forward:
    """Times and rays through estimates, for one survey.

    Where no rays cross, nothing says how they bend, so they are taken to be straight. The speed
    along each is then an upper bound, since the first arrival is never later than the straight one.

    Attributes:
        n: so many nodes along a side keep the grid's errors below what the sensors resolve.
        grid: one with up to n² nodes, in the proportions of the outline. A volume's has 16 for each
            pair, within limits.
        n_terms: how many numbers go with a picture: its level, the delay, and those of a grain.
    """

    def __init__(self, survey: Survey, fewest: int = COARSE, most: int = 192) -> None:
        self.survey = survey
        halves, k = abs(survey.region).max(axis=0), len(survey.sensors)
        if survey.is_volume:
            self.n, self.n_terms = COARSE, 7
            nodes = np.clip(16 * len(survey.pairs[0]), 12_000, 60_000)
            nodes = nodes if survey.lone.all() else min(nodes, MOST_VISITS / k)
            cells = min(round(np.cbrt(nodes / halves.prod())), 1024) - 1
        else:
            self.n, self.n_terms = int(np.clip(1.5 * k, fewest, most)), 4
            halves[(halves == halves.max()) | (halves > 0.9) | (survey.scan.medium == "open")] = 1
            cells = round(min(self.n / np.sqrt(halves.min()), 4 * COARSE)) - 1
        self.grid = Grid.centred(tuple(int(max(n, 7)) + 1 for n in np.ceil(cells * halves - 1e-6)))
        self._corrections: dict[Grain | Fabric | None, Floats] = {}

    def arrivals(self, estimate: Estimate) -> Floats:
        """(k, k) first arrivals, averaged over the two directions, whose errors partly cancel.

        A log's picture gives NaN for the millions of pairs that were not timed.
        """
        if estimate.uniform:
            return self.plain(estimate.grain) * np.exp(estimate.log_slowness.flat[0])
        times, pairs = np.full(self.survey.times.shape, np.nan), self.survey.pairs
        if not self.survey.is_log:
            times = self._solve(estimate.medium) * self._correction(estimate.grain)
        if self.survey.lone.all():
            means = self._lines @ estimate.medium.slowness.ravel() / self._lines.sum(axis=1)
            times[pairs] = times.T[pairs] = self.plain(estimate.grain)[pairs] * means
        return times

    def plain(self, grain: Grain | Fabric | None) -> Floats:
        """The same at a least slowness of 1 everywhere, in closed form."""
        survey = self.survey
        if grain is None:
            return survey.paths
        return survey.paths * grain.distances(survey.sensors) / survey.distances.clip(1e-9)

    def rays(self, estimate: Estimate, among: Indices) -> sparse.csr_array:
        """The derivative (m, nodes) of some pairs' arrivals by the log slowness at each node."""
        whole = self.survey.acquisition
        if self.survey.lone.all():
            slowness = estimate.medium.slowness.astype(np.float32).ravel()
            return sparse.csr_array(self._lines[among] * slowness)
        return Sweeping().linearise(estimate.medium, replace(whole, pairs=whole.pairs[among]))

    @cached_property
    def cores(self) -> Floats:
        """(nodes, c) what is left of the object once skins of several depths are taken off it."""
        inside = np.pad(polygon.contains(self.survey.outline, self.grid.nodes), 1)
        depths = ndimage.distance_transform_edt(inside)[(np.s_[1:-1],) * inside.ndim].reshape(-1, 1)
        return np.clip(depths - 0.5 - depths.max() * np.linspace(0.25, 0.85, 7) ** 2, 0, 1)

    @cached_property
    def _lines(self) -> sparse.csr_array:
        if self.survey.is_volume:  # which has no hollow for them to go round
            ends = self.survey.sensors[np.array(self.survey.pairs)]
            lengths = self.survey.acquisition.lengths
            count = int(2 * lengths.max() / self.grid.spacing) + 2
            points = np.linspace(ends[0], ends[1], 2 * count + 1, axis=1)[:, 1::2].reshape(-1, 3)
            reading = Multilinear(
                (points - self.grid.origin).T / self.grid.spacing, self.grid.shape
            )
            sums = sparse.kron(sparse.diags_array(lengths / count), np.ones((1, count)), "csr")
            return sparse.csr_array(sums @ reading.matrix(), dtype=np.float32)
        uniform = Medium(self.grid, np.ones(self.grid.shape))
        return Sweeping().linearise(uniform, self.survey.acquisition)

    def _solve(self, medium: Medium) -> Floats:
        times = Sweeping().table(medium, self.survey.acquisition)
        return (times + times.T) / 2

    def _correction(self, grain: Grain | Fabric | None) -> Floats | float:
        """What puts right the solver's times, which cut the corners of a hollow and blur a pith."""
        has_pith = isinstance(grain, Grain) and grain.tilt is None
        if self.survey.paths is self.survey.distances and not has_pith:
            return 1.0
        if grain not in self._corrections:
            solved = self._solve(Medium(self.grid, np.ones(self.grid.shape), grain))
            self._corrections = {grain: self.plain(grain) / solved.clip(1e-9)}
        return self._corrections[grain]
