"""The corrector's input: what the statistical model makes of a scan, as maps and numbers.

None of it depends on the net's weights, so it is computed once, where a sample is simulated. The
numbers here only bring each input to about unit size. The shipped net has learned with them, so a
change needs new weights, and a new `Preparation.version`.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ringtomo.inversion import constants
from ringtomo.inversion.corrector import line_maps
from ringtomo.inversion.corrector.window import Window, window_of
from ringtomo.inversion.forward import quietly_on_one_thread
from ringtomo.inversion.lines.forward import forward_for
from ringtomo.inversion.statistical.explanations import DELAY, Explanations
from ringtomo.inversion.statistical.fitting import Assumptions, Inversion, Step
from ringtomo.physics import polygon
from ringtomo.physics.measurement import Measurement, sample


class Features(NamedTuple):
    """One scan, as the corrector takes it.

    Attributes:
        maps: (N_MAPS, nx, ny), all of about unit size.
        numbers: (N_NUMBERS,) facts about the whole scan, likewise.
        speed: (nx, ny) the model's picture over the ``level``, as its `Window` encodes that.
        level: its median speed.
        unit: the change in that which an output of 1 stands for.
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
        inversion = Inversion(forward_for(measurement, threads=1), Assumptions())
        first, *_, last = inversion.steps()
        return features_of(inversion, first, last, size)


def features_of(inversion: Inversion, first: Step, last: Step, size: int) -> Features:
    """Describe a fit by its first step, whose rays are the starting model's, and by its last."""
    measurement, grid = inversion.measurement, inversion.forward.grid
    window = window_of(measurement.acquisition, size)
    centres = window.centres
    depth = polygon.depth(window.box, centres)
    inside = depth > -window.cell.min()

    picture = grid.sample(inversion.log_slowness(last.state), centres)
    middle, noise = float(np.median(picture[inside])), last.sizes.noise / inversion.travel
    unit = float(np.linalg.norm([picture[inside].std(), noise, constants.LEAST_UNIT]))

    others = [grid.sample(one, centres) for one in _other_pictures(inversion, first, last)]
    reaches = [grid.sample(reach, centres) for reach in inversion.reaches(last)]
    headings, rays = np.split(_along_bent_rays(inversion, last, centres), 2)
    if measurement.is_line:
        headings = line_maps.topography(inversion, window)
        picks = line_maps.pseudosections(inversion, last, window, middle)
        places = line_maps.places(window, picture)
    else:
        picks = _along_straight_lines(inversion, last, window, unit)
        places = [(depth / window.cell.mean()).clip(-1, 1), np.sqrt(depth.clip(0) / depth.max())]
    maps = [
        *np.arcsinh((np.array([picture, *others]) - middle) / unit).clip(-8, 8),  # as it has met
        *np.log(np.array(reaches) / unit + 0.02) / 2,
        *headings,
        *rays,
        *picks,
        *_at_the_sensors(inversion, last, window, unit),
        *places,
    ]
    numbers = _numbers(inversion, last, window, unit)
    speed = window.encoded(np.exp(middle - picture))
    return Features(np.array(maps, "f4"), numbers, speed.astype("f4"), np.exp(-middle), unit, noise)


def _other_pictures(inversion: Inversion, first: Step, last: Step) -> list[np.ndarray]:
    """Four more maps of log slowness: the first step's, and those of rival explanations."""
    has_delay, has_grain, has_skin = _kinds(inversion.explanations)
    plainest = ~(has_delay | has_grain | has_skin)

    def given(step: Step, among: np.ndarray) -> np.ndarray:
        return inversion.conditional(step, among if among.any() else True)

    # A line has no skin, but its starting model tells how sharp the crossovers are.
    third = inversion.centre if inversion.measurement.is_line else given(last, has_skin)
    return [
        given(first, plainest),
        given(last, plainest),
        third,
        given(last, has_delay & ~has_skin),
    ]


def _kinds(explanations: Explanations) -> list[np.ndarray]:
    """Masks (h,) of the hypotheses that have a delay, anisotropy and a skin."""
    delay, grain = explanations.allowing(DELAY), explanations.allowing(explanations.of_anisotropy)
    return [delay, grain, explanations.with_skin]


def _along_bent_rays(inversion: Inversion, step: Step, centres: np.ndarray) -> np.ndarray:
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
    heading = [2 * cosine / density, 2 * sine / density]
    return np.array(
        [*heading, np.log(density / density.mean()), np.arcsinh(3 * residual / density)]
    )


def _along_straight_lines(
    inversion: Inversion, step: Step, window: Window, unit: float
) -> list[np.ndarray]:
    """Where picks lie, are absent, and are outliers; and the earliest pick through each cell."""
    measurement, is_live = inversion.measurement, _between_live_sensors(inversion.measurement, step)

    def cells(pairs: np.ndarray) -> np.ndarray:
        starts, ends = measurement.sensors[pairs]
        return window.cells_at(np.linspace(starts, ends, 3 * window.shape[0] // 2))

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
    earliest = np.full(density.size, 5.0)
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
    spreads = max(window.shape[0] / window.shape[1] / 2, 1)  # a long line is several, end to end
    ratios = [
        10 * unit,
        sizes.noise / inversion.travel / unit,
        sizes.gap_noise / sizes.noise + 0.1,
        sizes.picture / unit,
        measurement.n_pairs / spreads / 150,
        (sizes.resolved / spreads + 1) / 30,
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
