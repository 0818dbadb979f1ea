"""What the picks cannot see: where few rays pass, how slow a region is, and what could hide."""

import numpy as np
from scipy import ndimage, special

from ringtomo.inversion import constants
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.flaws import TrialFlaws
from ringtomo.inversion.forward import ForwardOperator
from ringtomo.inversion.likelihood import WeightedPicks
from ringtomo.inversion.lines.forward import LineForwardOperator
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement, fixed_subsample


def coverage(measurement: Measurement, estimate: Estimate) -> tuple[Grid, np.ndarray, np.ndarray]:
    """Return a grid, a map on it of the ray coverage, and one of the slow regions that waves avoid.

    The rays are those of a ``measurement``'s pairs, through an ``estimate``'s picture. The coverage
    is the length of good ray per area. The second map rounds to 1 in an avoided region, which would
    give the same picks if it were any slower, and to 0 elsewhere.
    """
    if measurement.is_line:
        return _line_coverage(measurement, estimate)
    nodes = None if measurement.is_volume else constants.SOLVER_NODE_RANGE[2][0] * 2
    forward = ForwardOperator(measurement, nodes)
    grid = forward.grid
    subset = fixed_subsample(measurement.n_pairs, constants.COVERAGE_PAIRS)
    picture = estimate.medium.grid.sample(estimate.log_slowness, grid.nodes)
    lengths = (estimate.picks.pair_weights * measurement.paths[measurement.pairs])[subset]
    blur = max(constants.RAY_GAP / len(measurement.sensors), constants.COVERAGE_BLUR[picture.ndim])
    blur *= measurement.span / grid.spacing
    area = ndimage.gaussian_filter(1.0 * forward.inside, blur, mode="constant")

    def ray_density(log_slowness: np.ndarray) -> np.ndarray:
        """Return a blurred map of ray length per area, for rays in the map ``log_slowness``."""
        time = (forward.rays(log_slowness, subset).T @ lengths.astype("f4")).reshape(grid.shape)
        length = time / np.exp(log_slowness - np.median(log_slowness))
        return ndimage.gaussian_filter(length, blur, mode="constant") / np.maximum(area, 1e-3)

    bent = ray_density(picture)
    avoided = np.zeros(grid.shape)
    cores = _slow_cores(picture, forward.inside)
    if cores is not None:
        bent_totals = np.bincount(cores.ravel(), bent.ravel())
        straight_totals = np.bincount(cores.ravel(), ray_density(0 * picture).ravel())
        is_avoided = bent_totals <= constants.AVOIDED_RAY_SHARE * straight_totals
        if not measurement.rays_cross:  # such rays are only taken to be straight
            is_avoided[:] = True
        avoided[(cores > 0) & is_avoided[cores]] = 1
    smoothed = ndimage.gaussian_filter(avoided, constants.GRID_BLUR_CELLS)
    # The floor lets a small region still round to 1.
    return grid, bent, np.maximum(smoothed, 0.6 * avoided)


def _slow_cores(picture: np.ndarray, inside: np.ndarray) -> np.ndarray | None:
    """Return a map that numbers the cores of a picture's slow regions from 1; None if it has none.

    ``picture`` is a map of log slowness, and ``inside`` a mask of the nodes within the outline. A
    core is where a region has more than half of its peak contrast.
    """
    background = np.quantile(
        picture[inside] if inside.any() else picture, constants.BACKGROUND_QUANTILE
    )
    contrast = np.where(inside, picture - background, 0)
    labels, count = ndimage.label(contrast > constants.SLOW_REGION_CONTRAST)
    if not count:
        return None
    peaks = np.r_[np.inf, ndimage.maximum(contrast, labels, range(1, count + 1))]
    return ndimage.label(contrast > peaks[labels] / 2)[0]


def _line_coverage(
    measurement: Measurement, estimate: Estimate
) -> tuple[Grid, np.ndarray, np.ndarray]:
    """Return the solver's grid, a map on it of a refraction line's ray coverage, and one of zeros.

    The rays are those of a ``measurement``'s pairs, through an ``estimate``'s picture. The zeros
    stand for the slow regions that waves avoid, since no wave can go round a line's slow soil.
    """
    forward = LineForwardOperator(measurement)
    subset = fixed_subsample(measurement.n_pairs, constants.LINE_COVERAGE_PAIRS)
    picture = estimate.medium.grid.sample(estimate.log_slowness, forward.node_positions)
    times = (estimate.picks.pair_weights * estimate.predicted[measurement.pairs])[subset]
    lengths = (forward.rays(picture, subset).T @ times.astype("f4")).reshape(picture.shape)
    areas = abs(np.gradient(forward.node_positions[..., 1], axis=1))
    blur = constants.LINE_COVERAGE_BLUR * forward.terrain.reach / forward.grid.spacing
    density = ndimage.gaussian_filter(lengths / np.exp(picture) / areas, blur)
    return forward.solver_grid, forward.on_solver_grid(density), np.zeros(forward.solver_grid.shape)


def rough_bounds(
    forward: ForwardOperator, picture: np.ndarray, predicted: np.ndarray, picks: WeightedPicks
) -> np.ndarray:
    """Return the low and high ends (2, ...) of a rough 90% interval for a map of log slowness.

    It is for a method that has no interval. Such a picture is wrong mostly about where its edges
    lie, and elsewhere by a share of its contrast that grows with what it leaves unexplained.

    Args:
        forward: the forward operator, which holds the measurement and the grid.
        picture: the map of log slowness.
        predicted: (k, k) the times through it.
        picks: the picks' robust weights.
    """
    measurement = forward.measurement
    times = picks.pair_means(measurement.both_ways(measurement.table))
    paths = measurement.paths[measurement.pairs]
    misfit = picks.mean_precisions @ (times - predicted[measurement.pairs]) ** 2
    uniform_misfit = picks.mean_precisions @ (times - paths * np.median(times / paths)) ** 2
    unexplained = np.sqrt(misfit / (uniform_misfit + 1e-30)).clip(0, 2)

    least, per_misfit, edge_shift = constants.ROUGH_INTERVAL
    even_error = (least + per_misfit * unexplained) * picture[forward.inside].std()
    shift = edge_shift / np.sqrt(len(measurement.sensors)) * measurement.span / forward.grid.spacing
    edge_error = shift * ndimage.gaussian_gradient_magnitude(picture, shift)
    half_width = special.ndtri(0.95) * np.hypot(even_error, edge_error)
    return picture + np.multiply.outer([-1, 1], half_width)


def hidden_flaw_diameters(measurement: Measurement, estimate: Estimate) -> np.ndarray:
    """Return the diameter (c,) up to which a void could go unnoticed, at c places in the object.

    The ``measurement`` gives the rays, and its ``estimate`` the picks' noise and the sensors'
    delays. The diameters are in normalised units.
    """
    picks = estimate.picks
    subset = fixed_subsample(measurement.n_pairs, constants.SAMPLED_PAIRS)
    variance = picks.mean_precisions @ picks.mean_residuals**2 / picks.pair_weights.sum()
    precisions = picks.mean_precisions[subset] / max(variance, constants.MIN_NOISE**2)
    pairs = np.array(measurement.pairs)[:, subset]
    static_effects = [
        statics.std() * (pairs == sensor).any(axis=0)
        for statics in (estimate.sensor_delays, estimate.shot_delays)
        if statics is not None
        for sensor in np.unique(pairs)
    ]
    others = np.reshape(static_effects, (-1, len(subset))).T
    return TrialFlaws(measurement, subset).smallest_detectable(precisions, others=others)
