"""From a fit in a survey's frame back to a tomogram in the scan's."""

import numpy as np

from ringtomo.inversion.fit import Fit
from ringtomo.inversion.result import unseen
from ringtomo.inversion.result.checks import cautions
from ringtomo.inversion.result.tomogram import Tomogram
from ringtomo.inversion.survey import Flags, Floats, Survey
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Fabric

PIXELS = 256  # across the outline's longer side
VOXELS = 2**18  # in the box round a volume
AIR = 0.05  # its speed as a share of any solid's, or less

_SLOW = 0.15  # in log slowness; a picture with nothing slower says what could hide in it


def render(
    survey: Survey, fit: Fit, method: str, outline: Floats | None = None, **maps: Floats
) -> Tomogram:
    """Put a fit on square pixels, in SI units, over its own outline (m, 2) or else the survey's.

    A map is on `Grid.centred`, and finite past the outline too. Further ``maps`` go by their names
    in the tomogram, and are in its units already.
    """
    rays, avoided = unseen.coverage(survey, fit)
    field = fit.estimate.log_slowness
    is_faint = "damage" in maps or field.max() - np.median(field) < _SLOW
    is_plain = fit.estimate.uniform or (is_faint and not avoided.any())
    hidden = survey.radius * unseen.hidden_flaws(survey, fit) if is_plain else None
    survey = survey if outline is None else survey.within(outline)
    scan, estimate = survey.scan, fit.estimate
    axes = _pixels(scan.outline)
    points = survey.place(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    inside = _inside(survey, points)

    def sample(field: Floats) -> Floats:
        return np.where(inside, Grid.centred(field.shape).sample(field, points), np.nan)

    def in_seconds(delays: Floats | None) -> Floats | None:
        return None if delays is None else survey.renumber(delays) * survey.time_unit

    predicted = fit.predicted.copy()
    if scan.differential and survey.water:
        predicted -= survey.distances * survey.water
    np.fill_diagonal(predicted, np.nan)
    rejected = np.zeros(predicted.shape, bool)
    rejected[survey.pairs], rejected.T[survey.pairs] = fit.trust.rejected()
    density, at_most = sample(rays), np.round(sample(avoided))
    drawn = {name: sample(field) for name, field in maps.items()}
    bounds = unseen.rough_bounds(survey, fit) if fit.bounds is None else fit.bounds
    high, low = (survey.speed * np.exp(-sample(bound)) for bound in bounds)
    low[at_most > 0] = np.minimum(low, AIR * np.nanmedian(high))[at_most > 0]
    drawn |= {"speed_low": low, "speed_high": high}
    tilt, directions = getattr(estimate.grain, "tilt", None), None
    if isinstance(estimate.grain, Fabric):
        ways = np.linalg.eigh(estimate.grain.stretch)[1].T[[0, 2]] @ survey.axes
        directions = np.array([way * np.sign(way[abs(way).argmax()]) for way in ways])
    if tilt is not None:
        east, north = [np.cos(tilt), np.sin(tilt)] @ survey.axes
        tilt = float((np.degrees(np.arctan2(north, east)) + 90) % 180 - 90)
    return Tomogram(
        scan=scan,
        method=method,
        x=axes[0],
        y=axes[1],
        z=axes[2] if survey.is_volume else None,
        speed=survey.speed * np.exp(-sample(estimate.log_slowness)),
        coverage=density / np.nanmean(density),
        predicted=survey.renumber(predicted) * survey.time_unit + survey.delay,
        rejected=survey.renumber(rejected),
        delay=float(estimate.delay * survey.time_unit + survey.delay),
        anisotropy=1 / estimate.grain.ratio - 1 if estimate.grain else 0.0,
        warnings=(*fit.warnings, *cautions(survey, fit, "damage" not in maps)),
        sensor_delays=in_seconds(estimate.sensor_delays),
        shot_delays=in_seconds(estimate.shot_delays),
        at_most=at_most,
        beds=tilt,
        directions=directions,
        hidden_flaw=None if hidden is None else (float(np.median(hidden)), float(hidden.max())),
        **drawn,  # type: ignore[arg-type]
    )


def _pixels(outline: Floats) -> list[Floats]:
    """x, y and perhaps z, centred on the outline and one pixel past it."""
    middle, size = (outline.min(axis=0) + outline.max(axis=0)) / 2, np.ptp(outline, axis=0)
    pixel = size.max() / PIXELS if len(size) == 2 else np.cbrt(size.prod() / VOXELS)
    halves = np.ceil(size / pixel / 2 - 1e-6) + 1
    return [at + pixel * np.arange(-n, n + 1) for at, n in zip(middle, halves, strict=True)]


def _inside(survey: Survey, points: Floats) -> Flags:
    return polygon.distance_outside(survey.outline, points, 1e-3) < 1e-7
