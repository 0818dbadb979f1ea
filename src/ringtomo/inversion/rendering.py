"""From a model in a survey's frame back to a tomogram in the scan's."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from ringtomo.inversion.model import Forward, Model
from ringtomo.inversion.picks import Picks
from ringtomo.inversion.survey import Flags, Floats, Survey
from ringtomo.inversion.tomogram import Tomogram
from ringtomo.physics.eikonal.outline import Polygon

PIXELS = 256  # across the outline's longer side


def render(
    forward: Forward, model: Model, picks: Picks, method: str, warnings: Sequence[str]
) -> Tomogram:
    """Simulate the model, and put it on square pixels over the outline."""
    survey, scan = forward.survey, forward.survey.scan
    x, y = _pixels(scan.outline)
    points = survey.place(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1))
    inside = _inside(survey, points)

    def sample(field: Floats) -> Floats:
        nodes = np.moveaxis(points + 1, -1, 0) * (forward.n - 1) / 2
        values = ndimage.map_coordinates(field, nodes, order=1, mode="nearest")
        return np.where(inside, values, np.nan)

    predicted = forward.times(model, forward.arrivals(model))
    if scan.differential and scan.background_speed:
        predicted -= survey.distances * survey.speed / scan.background_speed
    np.fill_diagonal(predicted, np.nan)
    rejected = np.zeros(predicted.shape, bool)
    rejected[forward.pairs], rejected.T[forward.pairs] = picks.rejected()
    density = sample(_ray_density(forward, model, picks))
    return Tomogram(
        scan=scan,
        method=method,
        x=x,
        y=y,
        speed=survey.speed * np.exp(-sample(model.log_slowness)),
        coverage=density / np.nanmean(density),
        predicted=survey.renumber(predicted) * survey.time_unit,
        rejected=survey.renumber(rejected),
        delay=float(model.delay * survey.time_unit),
        anisotropy=float(model.anisotropy),
        warnings=(*warnings, *_cautions(forward, picks)),
    )


def _cautions(forward: Forward, picks: Picks) -> Iterator[str]:
    """What weakens a picture by any method."""
    picked, pairs = np.isfinite(forward.survey.times), len(picks.expected)
    if (share := picks.rejected().sum() / np.isfinite(picks.times).sum()) > 0.1:
        yield f"{share:.0%} of the picks were rejected; check the sensors' positions and numbers."
    if (scatter := np.nanmedian(np.abs(picks.times - picks.expected) / picks.times)) > 0.15:
        yield (
            f"A typical pick is {scatter:.0%} off what the others predict; check that the picks "
            "and the positions number the sensors alike."
        )
    if pairs < 15:
        yield f"Only {pairs} pairs have picks, too few to show more than the mean speed."
    if pairs < (total := (picked | picked.T).sum() // 2):
        yield f"Of {total:,} pairs, a sample of {pairs:,} was fitted and checked."
    if (gap := forward.survey.widest_gap(np.unique(forward.pairs))) > max(100, 400 / len(picked)):
        yield f"No sensor has picks along {gap:.0f}° of the outline, so that side is guessed."


def _pixels(outline: Floats) -> tuple[Floats, Floats]:
    """x and y, centred on the outline and one pixel past it."""
    middle, size = (outline.min(axis=0) + outline.max(axis=0)) / 2, np.ptp(outline, axis=0)
    pixel = size.max() / PIXELS
    halves = np.ceil(size / pixel / 2 - 1e-6) + 1
    x, y = (at + pixel * np.arange(-n, n + 1) for at, n in zip(middle, halves, strict=True))
    return x, y


def _inside(survey: Survey, points: Floats) -> Flags:
    overshoot = Polygon(tuple(map(tuple, survey.outline))).overshoot(points.reshape(-1, 2), 1e-3)
    return (np.hypot(*overshoot.T) < 1e-7).reshape(points.shape[:-1])


def _ray_density(forward: Forward, model: Model, picks: Picks) -> Floats:
    """(n, n) the length of trusted ray near each node, per area within the outline."""
    n, survey = forward.n, forward.survey
    weights = picks.merged()[1].astype(np.float32)
    length = (forward.rays(model).T @ weights).reshape(n, n) / np.exp(model.log_slowness)
    axis = np.linspace(-1, 1, n)
    area = _inside(survey, np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)).astype(float)
    blur = max(0.7 * n / len(survey.sensors), n / 50)  # so that the gaps between rays do not show
    length, area = (ndimage.gaussian_filter(f, blur, mode="constant") for f in (length, area))
    return length / np.maximum(area, 1e-3)
