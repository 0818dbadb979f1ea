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
from ringtomo.inversion.corrector.window import Window, spread_count, window_of
from ringtomo.inversion.forward import quietly_on_one_thread
from ringtomo.inversion.lines.forward import forward_operator_for
from ringtomo.inversion.statistical.fitting import Inversion
from ringtomo.inversion.statistical.nuisance import DELAY, NuisanceModel
from ringtomo.inversion.statistical.state import Assumptions, Step
from ringtomo.inversion.statistical.uncertainty import conditional_mean, half_widths
from ringtomo.physics import polygon
from ringtomo.physics.measurement import Measurement, fixed_subsample


class Features(NamedTuple):
    """The corrector's input for one scan, and the scales that give its output a meaning.

    Attributes:
        maps: (N_MAPS, nx, ny), all of about unit size.
        numbers: (N_NUMBERS,) facts about the whole scan, also of about unit size.
        speed: (nx, ny) the statistical model's speed over the ``level``, as
            `Window.encode_speeds` gives it.
        level: the median speed of the statistical model's picture.
        unit: the change in ``speed`` that an output of 1 stands for.
        noise: a pick's noise, as a share of the typical pick.
    """

    maps: np.ndarray
    numbers: np.ndarray
    speed: np.ndarray
    level: float
    unit: float
    noise: float


def fitted_features(measurement: Measurement, size: int) -> Features:
    """Fit the statistical model to a ``measurement``; return the corrector's input as `Features`.

    They are maps with ``size`` rows of cells, numbers about the whole scan, and the output's
    scales.
    """
    with quietly_on_one_thread():
        inversion = Inversion(forward_operator_for(measurement, threads=1), Assumptions())
        first, *_, last = inversion.steps()
        return features_from_fit(inversion, first, last, size)


def features_from_fit(inversion: Inversion, first: Step, last: Step, size: int) -> Features:
    """Return the corrector's input from a finished fit, as `Features`: maps, numbers and scales.

    The order of the maps is the net's.

    Args:
        inversion: the statistical model of one measurement.
        first: its first Gauss-Newton step, whose rays are those of the starting model.
        last: its last step.
        size: how many rows of cells the maps have.
    """
    measurement = inversion.measurement
    window = window_of(measurement.acquisition, size)
    depth = polygon.depth_inside(window.box, window.centres)
    inside = depth > -window.cell.min()

    picture = inversion.forward.grid.sample(inversion.log_slowness(last.state), window.centres)
    median = float(np.median(picture[inside]))
    noise = last.hyperparameters.noise / inversion.typical_traveltime
    unit = float(np.linalg.norm([picture[inside].std(), noise, constants.MIN_CONTRAST_UNIT]))

    ray_headings, ray_maps = np.split(_bent_ray_maps(inversion, last, window.centres), 2)
    if measurement.is_line:
        direction_maps = line_maps.topography(inversion, window)
        pick_maps = line_maps.pseudosections(inversion, last, window, median)
        depth_maps = line_maps.depth_maps(window, picture)
    else:
        direction_maps = ray_headings
        pick_maps = _straight_ray_maps(inversion, last, window, unit)
        depth_maps = _depth_maps(depth, window)
    rivals = _rival_pictures(inversion, first, last, window)
    maps = [
        *_contrast_maps([picture, *rivals], median, unit),
        *_half_width_maps(inversion, last, window, unit),
        *direction_maps,
        *ray_maps,
        *pick_maps,
        *_sensor_maps(inversion, last, window, unit),
        *depth_maps,
    ]
    return Features(
        maps=np.array(maps, "f4"),
        numbers=_scan_numbers(inversion, last, window, unit),
        speed=window.encode_speeds(np.exp(median - picture)).astype("f4"),
        level=np.exp(-median),
        unit=unit,
        noise=noise,
    )


def _contrast_maps(pictures: list[np.ndarray], median: float, unit: float) -> np.ndarray:
    """Return ``pictures``, a list of c maps of log slowness, as compressed contrasts (c, nx, ny).

    A contrast is a picture less the ``median`` log slowness, over ``unit``, the typical contrast.
    It is compressed by arcsinh.
    """
    return np.arcsinh((np.array(pictures) - median) / unit).clip(-8, 8)  # the range in training


def _half_width_maps(inversion: Inversion, step: Step, window: Window, unit: float) -> np.ndarray:
    """Return maps (2, nx, ny) of how far the log slowness's 90% interval reaches below and above.

    Both are on a log scale.

    Args:
        inversion, step: the statistical model, and the Gauss-Newton step whose posterior is used.
        window: the corrector's grid of cells.
        unit: the typical contrast in log slowness, which divides the reaches.
    """
    grid = inversion.forward.grid
    widths = np.array([grid.sample(side, window.centres) for side in half_widths(inversion, step)])
    return np.log(widths / unit + 0.02) / 2


def _depth_maps(depth: np.ndarray, window: Window) -> list[np.ndarray]:
    """Return two maps (nx, ny) of a ``window``'s cells: whether each is inside, and how deep.

    ``depth`` (nx, ny) is each cell's distance inside the outline, and is negative outside.
    """
    return [(depth / window.cell.mean()).clip(-1, 1), np.sqrt(depth.clip(0) / depth.max())]


def _rival_pictures(
    inversion: Inversion, first: Step, last: Step, window: Window
) -> list[np.ndarray]:
    """Return four maps (nx, ny) of log slowness, each under other hypotheses than the best.

    They are the first and the last step's with no delay, anisotropy or skin (a slow surface layer);
    the last step's with a skin; and the last step's with a delay but no skin.

    Args:
        inversion: the statistical model.
        first, last: its first and last Gauss-Newton steps.
        window: the corrector's grid of cells, on which the maps lie.
    """
    has_delay, has_grain, has_skin = _hypothesis_masks(inversion.nuisance_model)
    has_none = ~(has_delay | has_grain | has_skin)

    def picture_under(step: Step, allowed: np.ndarray) -> np.ndarray:
        """Return a ``step``'s log slowness under the hypotheses in the mask ``allowed`` (h,).

        If the mask marks none, all are allowed.
        """
        return conditional_mean(inversion, step, allowed if allowed.any() else True)

    # A line has no skin, but its starting model tells how sharp the crossovers are.
    third = inversion.centre if inversion.measurement.is_line else picture_under(last, has_skin)
    pictures = [
        picture_under(first, has_none),
        picture_under(last, has_none),
        third,
        picture_under(last, has_delay & ~has_skin),
    ]
    return [inversion.forward.grid.sample(picture, window.centres) for picture in pictures]


def _hypothesis_masks(nuisance_model: NuisanceModel) -> list[np.ndarray]:
    """Return three masks (h,) of the hypotheses in ``nuisance_model``, by what each allows for.

    They mark those with a common delay, with anisotropy, and with a slow surface layer.
    """
    return [
        nuisance_model.hypotheses_with(DELAY),
        nuisance_model.hypotheses_with(nuisance_model.anisotropy_slice),
        nuisance_model.has_skin,
    ]


def _bent_ray_maps(inversion: Inversion, step: Step, centres: np.ndarray) -> np.ndarray:
    """Return four maps (4, nx, ny) of the bent rays at one ``step`` of an ``inversion``.

    They are the cosine and sine of twice the rays' heading, the log of the coverage, and the
    back-projected residual. Each is read at the points (nx, ny, 2) in ``centres``.
    """
    measurement, grid, picks = inversion.measurement, inversion.forward.grid, step.picks
    pairs = np.array(measurement.pairs)[:, step.subset]
    starts, ends = measurement.sensors[pairs] @ [1, 1j]  # as complex numbers
    doubled_headings = ((ends - starts) / abs(ends - starts)) ** 2
    weights = picks.pair_weights[step.subset]
    residuals = np.sqrt(picks.mean_precisions[step.subset]) * picks.mean_residuals[step.subset]
    values = [
        doubled_headings.real,
        doubled_headings.imag,
        np.ones(len(weights)),
        residuals / step.hyperparameters.noise,
    ]
    sums = (step.rays.T @ (weights * values).T.astype(np.float32)).T.reshape(-1, *grid.shape)
    cosine, sine, density, residual = (
        grid.sample(ndimage.gaussian_filter(total, 0.7), centres) for total in sums
    )
    density += 0.05 * density.mean()
    heading = [2 * cosine / density, 2 * sine / density]
    return np.array(
        [*heading, np.log(density / density.mean()), np.arcsinh(3 * residual / density)]
    )


def _straight_ray_maps(
    inversion: Inversion, step: Step, window: Window, unit: float
) -> list[np.ndarray]:
    """Return five maps (nx, ny) of the picks along straight rays.

    They are the coverage; the shares of absent picks, of late outliers and of early outliers; and
    the least apparent slowness of any ray through each cell.

    Args:
        inversion, step: the statistical model, and the Gauss-Newton step that weighs the picks.
        window: the corrector's grid of cells.
        unit: the typical contrast in log slowness, which scales the last map.
    """
    measurement = inversion.measurement

    def cells_along(pairs: np.ndarray) -> np.ndarray:
        """Return the cells' flat indices (points, m) along the straight rays of m pairs.

        ``pairs`` (2, m) holds the indices of their sensors.
        """
        starts, ends = measurement.sensors[pairs]
        return window.cells_at(np.linspace(starts, ends, 3 * window.shape[0] // 2))

    pairs = np.array(measurement.pairs)
    sampled = fixed_subsample(measurement.n_pairs, constants.SAMPLED_PAIRS)
    is_live = _live_pair_mask(measurement, step)[sampled]
    subset = sampled[is_live]
    picked = pairs[:, subset]
    absent = np.hstack([_absent_pairs(measurement), pairs[:, sampled[~is_live]]])

    crossed = cells_along(picked)
    lengths = measurement.distances[*picked]
    coverage = window.smear(crossed, lengths)
    missing = window.smear(cells_along(absent), measurement.distances[*absent])
    padded = coverage + 0.05 * coverage.mean()

    residuals = step.picks.mean_residuals[subset]
    outlier_lengths = lengths * (1 - step.picks.pair_weights[subset])
    late = window.smear(crossed, np.where(residuals > 0, outlier_lengths, 0))
    early = window.smear(crossed, np.where(residuals < 0, outlier_lengths, 0))
    apparent_slowness = (step.arrivals[subset] + residuals) / measurement.paths[*picked]
    return [
        np.log(padded / padded.mean()),
        3 * missing / (padded + missing),
        3 * late / padded,
        3 * early / padded,
        _earliest_ray_map(apparent_slowness, crossed, window, unit),
    ]


def _earliest_ray_map(
    apparent_slowness: np.ndarray, crossed: np.ndarray, window: Window, unit: float
) -> np.ndarray:
    """Return a map (nx, ny) of how late the earliest ray through each cell is; 0 if it has none.

    A slow body delays every ray through it, so the earliest one bounds it from outside.

    Args:
        apparent_slowness: (m,) each ray's time over its length.
        crossed: (points, m) the flat indices of the cells along each ray.
        window: the corrector's grid of cells.
        unit: the typical contrast in log slowness, which scales the lateness.
    """
    excess = apparent_slowness / np.quantile(apparent_slowness, 0.25) - 1
    lateness = np.arcsinh(3 * excess / unit).clip(-2, 4)
    no_ray = 5.0  # later than any ray
    earliest = np.full(window.shape[0] * window.shape[1], no_ray)
    np.minimum.at(earliest, crossed.ravel(), np.broadcast_to(lateness, crossed.shape).ravel())
    return np.where(earliest < no_ray, earliest, 0).reshape(window.shape)


def _live_pair_mask(measurement: Measurement, step: Step) -> np.ndarray:
    """Return a mask (n,) of the pairs in a ``measurement`` whose sensors both work.

    That is judged by the picks' weights in ``step``, a Gauss-Newton step of the fit. If no pair
    passes, all are marked. The net has met dead sensors only as absent, never as giving nonsense.
    """
    ends = np.array(measurement.pairs)
    good_picks = np.bincount(ends.ravel(), np.tile(step.picks.pair_weights, 2))
    all_picks = np.bincount(ends.ravel())
    is_live = (good_picks > constants.LUCKY_PICK_SHARE * all_picks)[ends].all(axis=0)
    return is_live if is_live.any() else np.ones_like(is_live)


def _absent_pairs(measurement: Measurement) -> np.ndarray:
    """Return the sensors' indices (2, a) of the pairs that a ``measurement`` has no pick for.

    If the picked pairs are so many that only a share is sampled, the same share of these is kept.
    """
    absent = np.argwhere(np.triu(~(measurement.is_picked | measurement.is_picked.T), 1))
    share = min(1, constants.SAMPLED_PAIRS / measurement.n_pairs)
    count = min(round(share * len(absent)), 8 * constants.SAMPLED_PAIRS)
    return absent[fixed_subsample(len(absent), count)].T


def _sensor_maps(inversion: Inversion, step: Step, window: Window, unit: float) -> list[np.ndarray]:
    """Return two maps (nx, ny): where the sensors stand, and the delay fitted to each.

    Both level off where many sensors share a cell, as when an antenna is lowered in small steps.

    Args:
        inversion, step: the statistical model, and the Gauss-Newton step that gives the delays.
        window: the corrector's grid of cells.
        unit: the typical contrast in log slowness, which scales the delays.
    """
    sensors = inversion.measurement.sensors
    cells = window.cells_at(sensors)[None]
    statics = np.zeros(len(sensors))
    if "sensors" in inversion.terms.slices:
        statics = step.state.coefficients[inversion.terms.slices["sensors"]]
        statics = statics / inversion.typical_traveltime
    density = 3 * window.smear(cells, np.ones(1))
    lateness = 3 * window.smear(cells, np.arcsinh(10 * statics / unit))
    return [density / density.clip(1), lateness / density.clip(1)]


def _scan_numbers(inversion: Inversion, step: Step, window: Window, unit: float) -> np.ndarray:
    """Return the corrector's facts (N_NUMBERS,) about the whole scan, such as its noise and delay.

    The first is the log of the cells' proportions, which changes sign when the axes are swapped.

    Args:
        inversion, step: the statistical model, and its last Gauss-Newton step.
        window: the corrector's grid of cells.
        unit: the typical contrast in log slowness.
    """
    measurement, nuisance_model = inversion.measurement, inversion.nuisance_model
    tuned = step.hyperparameters
    delay = step.posterior.best_nuisance()[DELAY] / inversion.typical_traveltime
    chances = [step.posterior.chance(mask) for mask in _hypothesis_masks(nuisance_model)]
    anisotropy = np.linalg.norm(step.state.nuisance[nuisance_model.anisotropy_slice])
    both_ways_share = np.mean(np.isfinite(step.picks.residuals).all(axis=0))
    # A line's window has as many columns for each reach as it has rows.
    spreads = spread_count(window.shape[0] / window.shape[1])
    ratios = [
        10 * unit,
        tuned.noise / inversion.typical_traveltime / unit,
        tuned.gap_noise / tuned.noise + 0.1,
        tuned.picture_scale / unit,
        measurement.n_pairs / spreads / 150,
        (tuned.n_resolved / spreads + 1) / 30,
    ]
    return np.array(
        [
            np.log(window.cell[0] / window.cell[1]),
            *np.log(ratios) / 2,
            *special.logit(np.clip(chances, 1e-3, 1 - 1e-3)) / 3,
            np.arcsinh(20 * delay).clip(-4, 4),  # the range in training
            np.arcsinh(20 * anisotropy),
            both_ways_share,
            measurement.is_round,
        ],
        np.float32,
    )
