"""From a fit in a survey's frame back to a tomogram in the scan's."""

import numpy as np
from scipy import ndimage

from ringtomo.inversion.fit import Fit
from ringtomo.inversion.forward import COARSE, Estimate, Forward
from ringtomo.inversion.result.checks import cautions
from ringtomo.inversion.result.tomogram import Tomogram
from ringtomo.inversion.survey import Flags, Floats, Survey
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid

PIXELS = 256  # across the outline's longer side
MOST_RAYS = 2**15  # in the map of coverage


def render(
    survey: Survey, fit: Fit, method: str, outline: Floats | None = None, **maps: Floats
) -> Tomogram:
    """Put a fit on square pixels, in SI units, over its own outline (m, 2) or else the survey's.

    A map is (n, n) on ``linspace(-1, 1, n)`` for any n, and finite past the outline too. Further
    ``maps`` go by their names in the tomogram, and are in its units already.
    """
    rays = _ray_density(survey, fit)
    survey = survey if outline is None else survey.within(outline)
    scan, estimate = survey.scan, fit.estimate
    x, y = _pixels(scan.outline)
    points = survey.place(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1))
    inside = _inside(survey, points)

    def sample(field: Floats) -> Floats:
        return np.where(inside, Grid.square(len(field)).sample(field, points), np.nan)

    def in_seconds(delays: Floats | None) -> Floats | None:
        return None if delays is None else survey.renumber(delays) * survey.time_unit

    predicted = fit.predicted.copy()
    if scan.differential and survey.water:
        predicted -= survey.distances * survey.water
    np.fill_diagonal(predicted, np.nan)
    rejected = np.zeros(predicted.shape, bool)
    rejected[survey.pairs], rejected.T[survey.pairs] = fit.trust.rejected()
    density = sample(rays)
    return Tomogram(
        scan=scan,
        method=method,
        x=x,
        y=y,
        speed=survey.speed * np.exp(-sample(estimate.log_slowness)),
        coverage=density / np.nanmean(density),
        predicted=survey.renumber(predicted) * survey.time_unit,
        rejected=survey.renumber(rejected),
        delay=float(estimate.delay * survey.time_unit),
        anisotropy=float(estimate.anisotropy),
        warnings=(*fit.warnings, *cautions(survey, fit, "damage" not in maps)),
        sensor_delays=in_seconds(estimate.sensor_delays),
        shot_delays=in_seconds(estimate.shot_delays),
        **{name: sample(field) for name, field in maps.items()},  # type: ignore[arg-type]
    )


def _pixels(outline: Floats) -> tuple[Floats, Floats]:
    """x and y, centred on the outline and one pixel past it."""
    middle, size = (outline.min(axis=0) + outline.max(axis=0)) / 2, np.ptp(outline, axis=0)
    pixel = size.max() / PIXELS
    halves = np.ceil(size / pixel / 2 - 1e-6) + 1
    x, y = (at + pixel * np.arange(-n, n + 1) for at, n in zip(middle, halves, strict=True))
    return x, y


def _inside(survey: Survey, points: Floats) -> Flags:
    return polygon.distance_outside(survey.outline, points, 1e-3) < 1e-7


def _ray_density(survey: Survey, fit: Fit) -> Floats:
    """(n, n) the length of trusted ray near each node, per area within the outline."""
    forward, among = Forward(survey, most=COARSE), survey.sample(MOST_RAYS)
    n, nodes = forward.n, forward.grid.nodes
    log_slowness = Grid.square(len(field := fit.estimate.log_slowness)).sample(field, nodes)
    weights = fit.trust.merged()[1][among].astype(np.float32)
    time = forward.rays(Estimate(log_slowness), among).T @ weights
    length, area = time.reshape(n, n) / np.exp(log_slowness), _inside(survey, nodes).astype(float)
    blur = max(0.7 * n / len(survey.sensors), n / 50)  # so that the gaps between rays do not show
    length, area = (ndimage.gaussian_filter(f, blur, mode="constant") for f in (length, area))
    return length / np.maximum(area, 1e-3)
