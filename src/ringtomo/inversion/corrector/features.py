"""The corrector's input: what the statistical model makes of a scan, as maps and numbers.

None of it depends on the net's weights, so it is computed once, where a sample is simulated. The
numbers here only bring each input to about unit size. The shipped net has learned with them, so a
change needs new weights, and a new `Preparation.version`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ringtomo.inversion import constants
from ringtomo.inversion.forward import Forward, quietly_on_one_thread
from ringtomo.inversion.statistical.explanations import DELAY, Explanations
from ringtomo.inversion.statistical.fitting import Assumptions, Inversion, Step
from ringtomo.physics import polygon
from ringtomo.physics.measurement import Measurement, sample


@dataclass(frozen=True, eq=False)
class Window:
    """The net's ``size``² cells, stretched over the box round an outline (v, 2)."""

    outline: np.ndarray
    size: int

    @property
    def cell(self) -> np.ndarray:
        """A cell's width along x and along y."""
        return np.ptp(self.outline, axis=0) / self.size

    @property
    def centres(self) -> np.ndarray:
        """The middle (size, size, 2) of each cell."""
        places = np.moveaxis(np.indices((self.size, self.size)), 0, -1)
        return self.outline.min(axis=0) + (places + 0.5) * self.cell

    def sample(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Read a map (size, size) at points (..., 2), by cubic splines."""
        places = (points - self.outline.min(axis=0)) / self.cell - 0.5
        return ndimage.map_coordinates(values, np.moveaxis(places, -1, 0), float, 3, "nearest")

    def cells_at(self, points: np.ndarray) -> np.ndarray:
        """Give the flat index of the cell that holds each point (..., 2)."""
        places = ((points - self.outline.min(axis=0)) / self.cell).astype(int)
        return places.clip(0, self.size - 1) @ [self.size, 1]

    def smear(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Add each of c values to all the cells (points, c) of its column, and blur the map."""
        weights = np.broadcast_to(values, cells.shape).ravel()
        sums = np.bincount(cells.ravel(), weights, self.size**2)
        return ndimage.gaussian_filter(sums.reshape(self.size, self.size), 0.7)


class Features(NamedTuple):
    """One scan, as the corrector takes it.

    Attributes:
        maps: (N_MAPS, size, size), all of about unit size.
        numbers: (N_NUMBERS,) facts about the whole scan, likewise.
        speed: (size, size) the model's picture, over the ``level``.
        level: its median speed.
        unit: the change of relative speed that an output of 1 stands for.
        noise: that of a pick, as a share of the typical one.
    """

    maps: np.ndarray
    numbers: np.ndarray
    speed: np.ndarray
    level: float
    unit: float
    noise: float


def fitted_features(measurement: Measurement, size: int) -> Features:
    """Fit the statistical model with its default options, on one thread, and describe that fit."""
    with quietly_on_one_thread():
        inversion = Inversion(Forward(measurement, threads=1), Assumptions())
        first, *_, last = inversion.steps()
        return features_of(inversion, first, last, size)


def features_of(inversion: Inversion, first: Step, last: Step, size: int) -> Features:
    """Describe a fit by its first step, whose rays are straight, and by its last."""
    measurement, grid = inversion.measurement, inversion.forward.grid
    explanations, window = inversion.explanations, Window(measurement.outline, size)
    centres = window.centres
    depth = polygon.depth(measurement.outline, centres)
    inside = depth > -window.cell.min()

    picture = grid.sample(inversion.log_slowness(last.state), centres)
    middle, noise = float(np.median(picture[inside])), last.sizes.noise / inversion.travel
    unit = float(np.linalg.norm([picture[inside].std(), noise, constants.LEAST_UNIT]))

    has_delay, has_grain, has_skin = _kinds(explanations)
    plainest = ~(has_delay | has_grain | has_skin)
    others = [
        inversion.conditional(step, among if among.any() else True)
        for step, among in [
            (first, plainest),
            (last, plainest),
            (last, has_skin),
            (last, has_delay & ~has_skin),
        ]
    ]
    pictures = [picture - middle, *(grid.sample(one, centres) - middle for one in others)]
    reaches = [grid.sample(reach, centres) for reach in inversion.reaches(last)]
    maps = [
        *np.arcsinh(np.array(pictures) / unit).clip(-8, 8),  # as far as the net has met
        *np.log(np.array(reaches) / unit + 0.02) / 2,
        *_along_bent_rays(inversion, last, centres),
        *_along_straight_lines(inversion, last, window, unit),
        *_at_the_sensors(inversion, last, window, unit),
        (depth / window.cell.mean()).clip(-1, 1),
        np.sqrt(depth.clip(0) / depth.max()),
    ]
    numbers = _numbers(inversion, last, window, unit)
    speed = np.exp(middle - picture)
    return Features(np.array(maps, "f4"), numbers, speed.astype("f4"), np.exp(-middle), unit, noise)


def _kinds(explanations: Explanations) -> list[np.ndarray]:
    """Masks (h,) of the hypotheses that have a delay, anisotropy and a skin."""
    delay, grain = explanations.allowing(DELAY), explanations.allowing(explanations.of_anisotropy)
    return [delay, grain, explanations.with_skin]


def _along_bent_rays(inversion: Inversion, step: Step, centres: np.ndarray) -> list[np.ndarray]:
    """The rays' direction as the cosine and sine of twice its angle, density, and residual."""
    measurement, grid, picks = inversion.measurement, inversion.forward.grid, step.picks
    starts, ends = measurement.sensors[np.array(measurement.pairs)[:, step.among]] @ [1, 1j]
    doubled = ((ends - starts) / abs(ends - starts)) ** 2
    weights = picks.weights.max(axis=0)[step.among]
    residuals = np.sqrt(picks.mean_precisions[step.among]) * picks.means[step.among]
    values = [doubled.real, doubled.imag, np.ones(len(weights)), residuals / step.sizes.noise]
    sums = (step.rays.T @ (weights * values).T.astype(np.float32)).T.reshape(-1, *grid.shape)
    cosine, sine, density, residual = (
        grid.sample(ndimage.gaussian_filter(one, 0.7), centres) for one in sums
    )
    density += 0.05 * density.mean()
    return [
        2 * cosine / density,
        2 * sine / density,
        np.log(density / density.mean()),
        np.arcsinh(3 * residual / density),
    ]


def _along_straight_lines(
    inversion: Inversion, step: Step, window: Window, unit: float
) -> list[np.ndarray]:
    """Where picks lie, are absent, and are outliers; and the earliest pick through each cell."""
    measurement, is_live = inversion.measurement, _between_live_sensors(inversion.measurement, step)

    def cells(pairs: np.ndarray) -> np.ndarray:
        starts, ends = measurement.sensors[pairs]
        return window.cells_at(np.linspace(starts, ends, 3 * window.size // 2))

    among = sample(measurement.n_pairs, constants.SAMPLED_PAIRS)
    dead, among = np.array(measurement.pairs)[:, among[~is_live[among]]], among[is_live[among]]
    picked = np.array(measurement.pairs)[:, among]
    absent = np.hstack([_absent_pairs(measurement), dead])
    crossed, lengths = cells(picked), measurement.distances[*picked]
    density = window.smear(crossed, lengths)
    gaps = window.smear(cells(absent), measurement.distances[*absent])
    padded = density + 0.05 * density.mean()

    weights, means = step.picks.weights.max(axis=0)[among], step.picks.means[among]
    late, early = (
        window.smear(crossed, lengths * (1 - weights) * (s * means > 0)) for s in (1, -1)
    )
    # A slow body delays every ray through it, so the earliest one bounds it from outside.
    paces = (step.arrivals[among] + means) / measurement.paths[*picked]
    lateness = np.arcsinh(3 * (paces / np.quantile(paces, 0.25) - 1) / unit).clip(-2, 4)
    earliest = np.full(window.size**2, 5.0)
    np.minimum.at(earliest, crossed.ravel(), np.broadcast_to(lateness, crossed.shape).ravel())
    return [
        np.log(padded / padded.mean()),
        3 * gaps / (padded + gaps),
        3 * late / padded,
        3 * early / padded,
        np.where(earliest < 5, earliest, 0).reshape(density.shape),
    ]


def _between_live_sensors(measurement: Measurement, step: Step) -> np.ndarray:
    """A mask (n,) of the pairs. The net has met dead sensors only as absent, never as nonsense."""
    ends, weights = np.array(measurement.pairs), step.picks.weights.max(axis=0)
    good, every = np.bincount(ends.ravel(), np.tile(weights, 2)), np.bincount(ends.ravel())
    is_live = (good > constants.LUCK * every)[ends].all(axis=0)
    return is_live if is_live.any() else ~is_live


def _absent_pairs(measurement: Measurement) -> np.ndarray:
    """The pairs (2, a) with no pick. Of many, as large a share is taken as of those with one."""
    absent = np.argwhere(np.triu(~(measurement.is_picked | measurement.is_picked.T), 1))
    share = min(1, constants.SAMPLED_PAIRS / measurement.n_pairs)
    return absent[
        sample(len(absent), min(round(share * len(absent)), 8 * constants.SAMPLED_PAIRS))
    ].T


def _at_the_sensors(
    inversion: Inversion, step: Step, window: Window, unit: float
) -> list[np.ndarray]:
    """Where the sensors stand, and the delays of their own that the model has put there.

    Both level off where many sensors share a cell, as when an antenna is lowered in small steps.
    """
    sensors = inversion.measurement.sensors
    cells, delays = window.cells_at(sensors)[None], np.zeros(len(sensors))
    if place := inversion.terms.places.get("sensors"):
        delays = step.state.weights[place] / inversion.travel
    density = 3 * window.smear(cells, np.ones(1))
    lateness = 3 * window.smear(cells, np.arcsinh(10 * delays / unit))
    return [density / density.clip(1), lateness / density.clip(1)]


def _numbers(inversion: Inversion, step: Step, window: Window, unit: float) -> np.ndarray:
    """Facts about the whole scan. The first is the log of the window's proportions."""
    measurement, explanations, sizes = inversion.measurement, inversion.explanations, step.sizes
    delay = step.posterior.numbers()[DELAY] / inversion.travel
    chances = [step.posterior.chance(kind) for kind in _kinds(explanations)]
    swing = np.linalg.norm(step.state.numbers[explanations.of_anisotropy])
    ratios = [
        10 * unit,
        sizes.noise / inversion.travel / unit,
        sizes.gap_noise / sizes.noise + 0.1,
        sizes.picture / unit,
        measurement.n_pairs / 150,
        (sizes.resolved + 1) / 30,
    ]
    return np.array(
        [
            np.log(window.cell[0] / window.cell[1]),
            *np.log(ratios) / 2,
            *special.logit(np.clip(chances, 1e-3, 1 - 1e-3)) / 3,
            np.arcsinh(20 * delay).clip(-4, 4),  # as far as the net has met
            np.arcsinh(20 * swing),
            np.mean(np.isfinite(step.picks.residuals).all(axis=0)),
            measurement.is_round,
        ],
        np.float32,
    )
