"""Round flaws at every place in a survey, and what each would do to its picks.

First arrivals go round a void by its tangents, so its delays have a closed form. So it is cheap
to try thousands: to find a small one, to say how large a one could hide, and to see whether picks
that are late or absent all cross one place.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ringtomo.inversion import priors
from ringtomo.inversion.survey import Flags, Floats, Indices, Survey
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid

PLACES, MOST_PAIRS = 300, 2000
VOID = 9.0  # the greatest contrast: a rise in slowness, as a share of the surroundings'


class Disc(NamedTuple):
    """Or a ball, in a survey's frame."""

    centre: Floats
    radius: float

    def painted(self, grid: Grid) -> Floats:
        """A map from 0 outside to 1 inside."""
        depth = self.radius - np.linalg.norm(grid.nodes - self.centre, axis=-1)
        return np.clip(depth / grid.spacing + 0.5, 0, 1)


class Flaws:
    """Those that lie across m pairs (2, m) of a survey's sensors.

    Attributes:
        centres: (c, d), evenly spread within the outline.
        radii: (r,), from about the spacing of the centres to a third of the section's width.
        squared_misses: (c, m) the square of each straight ray's distance from each centre.
    """

    def __init__(self, survey: Survey, pairs: Indices | tuple[Indices, Indices]) -> None:
        self._survey, self._pairs = survey, np.array(pairs)
        d = survey.scan.dimensions
        spacing = (polygon.size(survey.outline) / PLACES / (d - 1) ** 2) ** (1 / d)
        self.grid = Grid.around(survey.outline, spacing)
        self.inside = polygon.contains(survey.outline, self.grid.nodes)
        self.centres, self.radii = self.grid.nodes[self.inside], spacing * 1.4 ** np.arange(-1, 6)
        self._reaches = cdist(self.centres, survey.sensors).astype(np.float32).clip(1e-6)
        self._lengths = survey.distances[*self._pairs].astype(np.float32)
        first, second = self._reaches[:, self._pairs[0]], self._reaches[:, self._pairs[1]]
        self._along = (first**2 - second**2 + self._lengths**2) / (2 * self._lengths)
        self.squared_misses = first**2 - self._along**2

    def chords(self, radius: float) -> Floats:
        """(c, m) the length of each straight ray within each disc."""
        half = np.sqrt(np.maximum(np.float32(radius) ** 2 - self.squared_misses, 0))
        ends = np.minimum(self._along + half, self._lengths)
        return np.maximum(ends - np.maximum(self._along - half, 0), 0)

    def delays(self, radius: float, contrast: float = VOID) -> Floats:
        """(c, m) what a slow disc adds to each time: by the way through it, or the way round."""
        radius = float(radius)  # a NumPy double would widen the singles
        reaches = np.maximum(self._reaches, radius)
        legs = np.sqrt((reaches - radius) * (reaches + radius)) - radius * np.arccos(
            radius / reaches
        )
        legs += np.float32(1 + abs(contrast)) * (reaches - self._reaches)  # for a sensor within it
        around = legs[:, self._pairs[0]] + legs[:, self._pairs[1]] + radius * self._angles
        return np.minimum(np.float32(contrast) * self.chords(radius), abs(around - self._lengths))

    def smallest(self, weights: Floats, design: Floats, contrast: float = VOID) -> Floats:
        """(c,) the diameter from which a flaw is found nine times in ten, up to the section's.

        Args:
            weights: (m,) one over each time's variance.
            design: (m, p) the effects of what else is fitted, each at its prior's deviation.
        """
        rest, radii = Rest(weights, design), self.radii[0] * 1.4 ** np.arange(-4, 9)
        sizes = [np.sqrt(rest.squares(self.delays(r, contrast)).clip(1e-12)) for r in radii]
        # It must beat the odds against any one place and size, and a tenth of the noise's draws.
        needed = math.sqrt(2 * math.log(PLACES * len(self.radii) / priors.FLAW)) + special.ndtri(
            0.9
        )
        curves = np.log(np.maximum.accumulate(sizes)).T
        return 2 * np.exp([np.interp(math.log(needed), curve, np.log(radii)) for curve in curves])

    def shadow(self, struck: Flags) -> tuple[Disc, Flags] | None:
        """The disc whose rays (m,) are nearly all struck, and those rays, if chance cannot do that.

        A sensor whose own picks are struck may be loose, so no one sensor's may be the cause.
        """
        survey, near = self._survey, self._reaches.min(axis=1)
        spacing = np.median(survey.distances[range(len(survey.sensors)), survey.nearest[:, 1]])
        radii = self.radii[0] * 1.15 ** np.arange(17)
        odds = np.array([_clustering(self.chords(r) > 0, struck) for r in radii])
        odds[near < np.maximum(radii, 0.6 * spacing)[:, None]] = -np.inf
        size, place = np.unravel_index(odds.argmax(), odds.shape)
        crossing = self.chords(radii[size])[place] > 0
        worst = np.bincount(self._pairs[:, crossing & struck].ravel(), minlength=1).argmax()
        others = (self._pairs != worst).all(axis=0)
        least = min(odds.max(), _clustering(crossing[others], struck[others]))
        if least < math.log(PLACES / priors.FLAW):
            return None
        return Disc(self.centres[place], radii[size]), crossing

    @cached_property
    def _angles(self) -> Floats:
        """(c, m) between the two ends, as seen from each centre."""
        offset = np.sqrt(self.squared_misses.clip(0))
        return np.arctan2(self._along, offset) + np.arctan2(self._lengths - self._along, offset)


class Rest:
    """Products of data (..., m) under weights (m,), once a design (m, p) has explained its part."""

    def __init__(self, weights: Floats, design: Floats) -> None:
        self._root = np.sqrt(weights)
        vectors, values, _ = np.linalg.svd(self._root[:, None] * design, full_matrices=False)
        self._seen = vectors * values / np.hypot(1, values)
        self.volume = float(np.log1p(values**2).sum())

    def dual(self, data: Floats) -> Floats:
        """(m,) whose product with other data is theirs with these (m,)."""
        return self._root * (self._root * data - self._seen @ ((self._root * data) @ self._seen))

    def squares(self, data: Floats) -> Floats:
        """(c,) that of each of data (c, m) with itself."""
        weighed = data * self._root
        return np.vecdot(weighed, weighed) - np.sum((weighed @ self._seen) ** 2, 1)


def silencing(survey: Survey) -> Iterator[tuple[Disc, str]]:
    """A place that the absent picks all cross, if there is one, and a warning that says so."""
    heard, live = survey.live | survey.live.T, survey.live
    groups = connected_components(sparse.csr_array(heard))[1]
    # Nobody tried to time two sources, two separate panels, or pairs closer than any timed.
    tried = np.outer(live.any(axis=1), live.any(axis=0)) & (groups[:, None] == groups)
    tried = (tried | tried.T) & (survey.distances >= survey.distances[heard].min())
    pairs = np.argwhere(np.triu(tried & (survey.paths < survey.distances + 1e-6), 1))
    pairs = pairs[np.random.default_rng(0).permutation(len(pairs))[:MOST_PAIRS]].T
    if survey.is_volume:  # nor pairs steeper than any timed, or two in one borehole
        ways = (
            np.diff(survey.sensors[np.array(some)], axis=0)[0] for some in (survey.pairs, pairs)
        )
        known, asked = (np.column_stack([np.hypot(*w.T[:2]), abs(w.T[2])]) for w in ways)
        pairs = pairs[:, KDTree(known).query(asked)[0] < 0.05 * survey.span]
    absent = ~heard[*pairs]
    if absent.sum() >= 3 and absent.mean() < 0.7 and (found := Flaws(survey, pairs).shadow(absent)):
        disc, crossing = found
        yield (
            disc,
            f"{np.mean(absent[crossing]):.0%} of the pairs across one place have no pick: "
            f"{survey.locating(disc.centre, 2 * disc.radius)}. A void or a crack silences waves "
            "so. If those pairs were never tried, that place has not been seen.",
        )


def holding_back(survey: Survey, lateness: Floats, scatter: float) -> tuple[Floats, str] | None:
    """By how much picks (m,) across one place are later than any wave could be, and a warning.

    Waves go round a flaw, so it delays them only a little. But it weakens them, and a weak wave is
    picked late. Such picks say where the flaw is, and nothing more.
    """
    late = lateness > np.maximum(5 * scatter, 0.1 * survey.paths[survey.pairs])
    if len(late) > MOST_PAIRS or late.sum() < 3:
        return None
    if not (found := (flaws := Flaws(survey, survey.pairs)).shadow(late)):
        return None
    disc, crossing = found
    place = np.linalg.norm(flaws.centres - disc.centre, axis=1).argmin()
    # It may reach as far as the nearest ray that is on time.
    is_prompt = lateness < 2 * scatter
    reach = max(disc.radius, np.sqrt(flaws.squared_misses[place, is_prompt].min(initial=1).clip(0)))
    around, widely = (flaws.delays(share * reach)[place] for share in (1, 1.5))
    is_beyond = lateness > widely + 3 * scatter
    if is_beyond[crossing].mean() < 0.7 or crossing[late].mean() < 0.8:
        return None
    return (lateness - around) * (late & is_beyond), (
        "The picks across one place are later than any way round it would make them: "
        f"{survey.locating(disc.centre, 2 * reach)}. A void or a crack weakens waves, which "
        "are then picked late. They were taken to go round it."
    )


def _clustering(crossing: Flags, struck: Flags) -> Floats:
    """The log odds that rays (..., m) are struck nine times in ten, against one rate for all."""
    within, hits = crossing.sum(axis=-1), crossing @ struck.astype(np.float32)

    def likelihood(count: Any, total: Any, rate: Floats | float) -> Floats:
        return special.xlogy(count, rate) + special.xlogy(total - count, 1 - rate)

    count, total = struck.sum(), len(struck)
    rate = (count - hits) / np.maximum(total - within, 1)
    apart = likelihood(hits, within, 0.9) + likelihood(count - hits, total - within, rate)
    return np.where(rate < 0.9, apart - likelihood(count, total, count / max(total, 1)), -np.inf)
