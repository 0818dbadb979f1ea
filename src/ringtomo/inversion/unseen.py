"""What the picks cannot see: where few rays pass, how slow a region is, and what could hide."""

import numpy as np
from scipy import ndimage, special

from ringtomo.inversion import constants
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.flaws import Flaws
from ringtomo.inversion.forward import Forward
from ringtomo.inversion.likelihood import WeightedPicks
from ringtomo.inversion.lines.forward import LineForward
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement, sample


def coverage(measurement: Measurement, estimate: Estimate) -> tuple[Grid, np.ndarray, np.ndarray]:
    """Give two maps: the length of good ray near each node per area, and 1 in what waves go round.

    Such a region would give the same picks if it were any slower.
    """
    if measurement.is_line:
        return _line_coverage(measurement, estimate)
    forward = Forward(measurement, None if measurement.is_volume else constants.NODES[2][0] * 2)
    grid, inside = forward.grid, forward.inside
    among = sample(measurement.n_pairs, constants.COVERAGE_PAIRS)
    field = estimate.medium.grid.sample(estimate.log_slowness, grid.nodes)
    lengths = (estimate.picks.weights.max(axis=0) * measurement.paths[measurement.pairs])[among]
    blur = max(constants.RAY_GAP / len(measurement.sensors), constants.COVERAGE_BLUR[field.ndim])
    blur *= measurement.span / grid.spacing

    def density(log_slowness: np.ndarray) -> np.ndarray:
        time = (forward.rays(log_slowness, among).T @ lengths.astype("f4")).reshape(grid.shape)
        length, area = (
            ndimage.gaussian_filter(one, blur, mode="constant")
            for one in (time / np.exp(log_slowness - np.median(log_slowness)), 1.0 * inside)
        )
        return length / np.maximum(area, 1e-3)

    bent, avoided = density(field), np.zeros(grid.shape)
    depth = (
        field - np.quantile(field[inside] if inside.any() else field, constants.BACKGROUND)
    ) * inside
    labels, count = ndimage.label(depth > constants.NOTABLE)
    if count:
        peaks = np.r_[np.inf, ndimage.maximum(depth, labels, range(1, count + 1))]
        cores = ndimage.label(depth > peaks[labels] / 2)[0]
        kept, straight = (
            np.bincount(cores.ravel(), rays.ravel()) for rays in (bent, density(0 * field))
        )
        is_avoided = (kept <= constants.AVOIDED * straight) | (not measurement.rays_cross)
        avoided[(cores > 0) & is_avoided[cores]] = 1
    return (
        grid,
        bent,
        np.maximum(ndimage.gaussian_filter(avoided, constants.RAY_BLUR), 0.6 * avoided),
    )


def _line_coverage(
    measurement: Measurement, estimate: Estimate
) -> tuple[Grid, np.ndarray, np.ndarray]:
    """The same under a line, whose slow soil no wave can go round."""
    forward, among = LineForward(measurement), sample(measurement.n_pairs, constants.LINE_RAYS)
    field = estimate.medium.grid.sample(estimate.log_slowness, forward.places)
    times = (estimate.picks.weights.max(axis=0) * estimate.predicted[measurement.pairs])[among]
    lengths = (forward.rays(field, among).T @ times.astype("f4")).reshape(field.shape)
    areas = abs(np.gradient(forward.places[..., 1], axis=1))
    blur = constants.LINE_BLUR * forward.terrain.reach / forward.grid.spacing
    density = ndimage.gaussian_filter(lengths / np.exp(field) / areas, blur)
    return forward.solver_grid, forward.on_solver_grid(density), np.zeros(forward.solver_grid.shape)


def rough_bounds(
    forward: Forward, picture: np.ndarray, predicted: np.ndarray, picks: WeightedPicks
) -> np.ndarray:
    """Give a 90% interval (2, ...) of a log slowness, for a method that has none of its own.

    Such a picture is wrong mostly about where its edges lie, and elsewhere by a share of its
    contrast that grows with what it leaves unexplained.
    """
    measurement = forward.measurement
    times = np.nansum(picks.shares * measurement.both_ways(measurement.table), axis=0)
    paths = measurement.paths[measurement.pairs]
    missed, whole = (
        picks.mean_precisions @ (times - guess) ** 2
        for guess in (predicted[measurement.pairs], paths * np.median(times / paths))
    )
    least, per_misfit, edge_shift = constants.ROUGH_INTERVAL
    unexplained = np.sqrt(missed / (whole + 1e-30)).clip(0, 2)
    even = (least + per_misfit * unexplained) * picture[forward.inside].std()
    shift = edge_shift / np.sqrt(len(measurement.sensors)) * measurement.span / forward.grid.spacing
    edges = shift * ndimage.gaussian_gradient_magnitude(picture, shift)
    return picture + np.multiply.outer([-1, 1], special.ndtri(0.95) * np.hypot(even, edges))


def hidden_flaws(measurement: Measurement, estimate: Estimate) -> np.ndarray:
    """Give the diameter (c,) up to which a void could go unnoticed, all over the object."""
    among, picks = sample(measurement.n_pairs, constants.SAMPLED_PAIRS), estimate.picks
    variance = picks.mean_precisions @ picks.means**2 / picks.weights.max(axis=0).sum()
    precisions = picks.mean_precisions[among] / max(variance, constants.LEAST_NOISE**2)
    pairs = np.array(measurement.pairs)[:, among]
    own_delays = [
        own.std() * (pairs == sensor).any(axis=0)
        for own in (estimate.sensor_delays, estimate.shot_delays)
        if own is not None
        for sensor in np.unique(pairs)
    ]
    others = np.reshape(own_delays, (-1, len(among))).T
    return Flaws(measurement, among).smallest(precisions, others=others)
