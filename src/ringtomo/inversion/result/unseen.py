"""What the picks cannot see: where few rays pass, how slow a region is, and what could hide."""

import numpy as np
from scipy import ndimage, special

from ringtomo.inversion import flaws, priors
from ringtomo.inversion.fit import Fit
from ringtomo.inversion.forward import COARSE, Estimate, Forward
from ringtomo.inversion.robust import standard_deviation
from ringtomo.inversion.survey import Floats, Survey
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid

MOST_RAYS = 2**15
AVOIDED = 0.8  # a slow region that keeps under this share of its straight rays is gone round


def coverage(survey: Survey, fit: Fit) -> tuple[Floats, Floats]:
    """Two maps: the length of trusted ray near each node per area, and 1 in what waves go round.

    Such a region would give the same picks if it were any slower.
    """
    forward, among = Forward(survey, most=COARSE), survey.sample(MOST_RAYS)
    grid, field = forward.grid, fit.estimate.log_slowness
    field = Grid.centred(field.shape).sample(field, grid.nodes)
    inside = polygon.contains(survey.outline, grid.nodes)
    weights = fit.trust.merged()[1][among].astype(np.float32)
    blur = max(1.4 / len(survey.sensors), 0.04 + 0.06 * survey.is_volume)  # so that no gaps show
    blur *= survey.span / grid.spacing

    def density(log_slowness: Floats) -> Floats:
        time = (forward.rays(Estimate(log_slowness), among).T @ weights).reshape(grid.shape)
        length, area = (
            ndimage.gaussian_filter(f, blur, mode="constant")
            for f in (time / np.exp(log_slowness), 1.0 * inside)
        )
        return length / np.maximum(area, 1e-3)

    bent, avoided = density(field), np.zeros(grid.shape)
    depth = (field - np.quantile(field[inside] if inside.any() else field, 0.4)) * inside
    labels, count = ndimage.label(depth > 1.5 * priors.FAINT)
    if count:
        peaks = np.r_[np.inf, ndimage.maximum(depth, labels, range(1, count + 1))]
        cores = ndimage.label(depth > peaks[labels] / 2)[0]
        kept, straight = (
            np.bincount(cores.ravel(), rays.ravel()) for rays in (bent, density(0 * field))
        )
        is_avoided = (kept <= AVOIDED * straight) | survey.lone.all()
        avoided[(cores > 0) & is_avoided[cores]] = 1
    return bent, np.maximum(ndimage.gaussian_filter(avoided, 0.7), 0.6 * avoided)


def rough_bounds(survey: Survey, fit: Fit) -> Floats:
    """A 90% interval (2, ...) of the log slowness, for a method that gives none of its own.

    Such a picture is wrong mostly about where its edges lie, and elsewhere by a share of its
    contrast that grows with what it leaves unexplained.
    """
    field, (times, weights) = fit.estimate.log_slowness, fit.trust.merged()
    grid, paths = Grid.centred(field.shape), survey.paths[survey.pairs]
    missed, whole = (
        weights @ (times - t) ** 2
        for t in (fit.predicted[survey.pairs], paths * np.median(times / paths))
    )
    even = (0.1 + 0.5 * np.sqrt(missed / (whole + 1e-30)).clip(0, 2)) * field[
        polygon.contains(survey.outline, grid.nodes)
    ].std()
    window = int(np.clip(8 / len(survey.sensors), 0.08, 0.3) * survey.span / grid.spacing) | 1
    below, above = (
        abs(f(field, window) - field) for f in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    return field + special.ndtri(0.95) * np.array(
        [-np.hypot(even, below / 2), np.hypot(even, above / 2)]
    )


def hidden_flaws(survey: Survey, fit: Fit) -> Floats:
    """(c,) at places all over the section, the diameter up to which a void could go unnoticed."""
    among, trust, estimate = survey.sample(flaws.MOST_PAIRS), fit.trust, fit.estimate
    pairs, (times, credence) = np.array(survey.pairs)[:, among], trust.merged()
    errors = ((times - trust.expected) / trust.errors)[credence > 0.1]
    noise = max(standard_deviation(errors), np.sqrt(np.mean(errors**2)), priors.LEAST_NOISE)
    design = [
        survey.paths[*pairs],
        np.full(len(among), priors.DELAYS[1].deviation * survey.typical),
    ]
    for own in (own for own in (estimate.sensor_delays, estimate.shot_delays) if own is not None):
        design += [own.std() * (pairs == sensor).any(axis=0) for sensor in np.unique(pairs)]
    weights = (credence / (noise * trust.errors) ** 2)[among]
    return flaws.Flaws(survey, pairs).smallest(weights, np.transpose(design))
