"""The last check on a picture, whatever method drew it."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import ConvexHull

from ringtomo.inversion.fit import Fit
from ringtomo.inversion.survey import Floats, Survey
from ringtomo.inversion.trust import Trust
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import CONTRAST

POOR_FIT = 0.15  # a typical pick's error, as a share of its time, that no good scan has
POOR_FLAT_FIT = 0.06  # the same, where no picture was found to account for it
VISIBLE = 0.1  # the range of log slowness from which a reader would draw conclusions
NUMBERING = "check that the picks and the positions number the sensors alike"


def cautions(survey: Survey, fit: Fit, capped: bool) -> Iterator[str]:
    """Sentences on what weakens a picture, each with its likely causes.

    It is not ``capped`` if its method knows of cavities, and may draw them as slow as it likes.
    """
    field = fit.estimate.log_slowness
    nodes, cell = (grid := Grid.centred(field.shape)).nodes, grid.spacing
    picture = field[polygon.distance_outside(survey.outline, nodes, cell) < 0.75 * cell]
    yield from _on_the_fit(survey, fit, picture)
    yield from _on_the_limits(survey, fit, picture, capped)
    yield from _on_the_layout(survey, fit)


def beats_one_speed(survey: Survey, fit: Fit) -> bool:
    """Whether an answer fits the picks better than one speed and a delay, by more than luck."""
    weights = np.sqrt(fit.trust.merged()[1]) / fit.trust.errors
    times, predicted = (_both_ways(survey, t) for t in (survey.times, fit.predicted))
    used = np.isfinite(times) & ~fit.trust.rejected()
    weights, paths = np.broadcast_arrays(weights, survey.paths[survey.pairs], used)[:2]
    line = np.column_stack([weights[used], (weights * paths)[used]])
    data = (weights * times)[used]
    plain = np.sum((data - line @ np.linalg.lstsq(line, data)[0]) ** 2)
    luck = min(0.2, 200 / len(fit.trust.expected))
    return bool(np.sum((data - (weights * predicted)[used]) ** 2) < (1 - luck) * plain)


def _on_the_fit(survey: Survey, fit: Fit, picture: Floats) -> Iterator[str]:
    trust, flat = fit.trust, fit.estimate.uniform
    if (share := trust.rejected().sum() / np.isfinite(trust.times).sum()) > 0.1:
        yield f"{share:.0%} of the picks were rejected; check the sensors' positions and numbers."
    scatter = np.nanmedian(np.abs((trust.times - trust.expected) / trust.times))
    if flat and scatter > POOR_FLAT_FIT:
        yield (
            f"One speed misses a typical pick by {scatter:.0%}, and no picture does better. The "
            f"picks may be too noisy, or belong to other positions; {NUMBERING}."
        )
    elif scatter > POOR_FIT:
        yield f"A typical pick is {scatter:.0%} off what the others predict; {NUMBERING}."
    if flat and (odd := _ill_fitting(survey, fit.trust)):
        yield (
            f"One speed fits the picks of {survey.naming(odd)} far worse than the rest, and no "
            "picture was found for that. A wrong position or two swapped cables may be why, or "
            "else a flaw close by."
        )
    if np.ptp(picture) > VISIBLE and not (fit.from_silence or beats_one_speed(survey, fit)):
        yield (
            "This picture explains the picks no better than one speed does, so do not trust what "
            "it shows. Noise, wrong positions or a method that does not suit the scan may be why."
        )


def _on_the_limits(survey: Survey, fit: Fit, picture: Floats, capped: bool) -> Iterator[str]:
    estimate = fit.estimate
    if capped and np.abs(picture - np.median(picture)).max() > 0.85 * CONTRAST:
        yield (
            "Some speeds are near the limit of ten times above or below the typical one, so the "
            "picture rests on that limit. A wrong outline, wrong positions or picks in mixed units "
            "may be why."
        )
    delays = _both_ways(survey, np.broadcast_to(estimate.delays(), survey.times.shape))
    if (share := np.median(np.abs(delays)) / survey.typical) > 0.5:
        yield (
            f"The delay is {share:.0%} of a typical pick, so the speeds rest on how the picks "
            "differ. Check the instrument's zero, and that the picks are times and no other column."
        )


def _on_the_layout(survey: Survey, fit: Fit) -> Iterator[str]:
    pairs, live = len(fit.trust.expected), np.unique(survey.pairs)
    if pairs < (10 if fit.estimate.uniform else 15):
        yield f"Only {pairs} pairs have picks, too few to show more than the mean speed."
    if pairs < (total := np.sum(survey.live | survey.live.T) // 2):
        yield f"Of {total:,} pairs, a sample of {pairs:,} was fitted and checked."
    if not fit.estimate.uniform and _crosses_a_hollow(survey, fit.trust):
        yield (
            "Some picks are too early for waves that go round the hollow in the outline, and the "
            "picture makes up for that. Check the outline, and the positions of the sensors there."
        )
    dead = ~np.isin(range(len(survey.sensors)), live)
    if len(together := np.flatnonzero(dead & dead[survey.nearest[:, 1:]].any(axis=1))) in range(
        2, 13
    ):
        yield (
            f"There are no picks at {survey.naming(together)}, which stand together. A flaw there "
            "could be what silenced them."
        )
    widest = max(100, 400 / len(survey.sensors))
    if not survey.is_volume and (gap := survey.widest_gap(live)) > widest:
        # Boreholes leave wide gaps too, but rays run along them.
        seen = ConvexHull(survey.sensors[live], qhull_options="QJ").volume if len(live) > 2 else 0
        if seen < 0.95 * abs(polygon.signed_area(survey.outline)):
            yield f"No sensor has picks along {gap:.0f}° of the outline, so that side is guessed."


def _crosses_a_hollow(survey: Survey, trust: Trust) -> bool:
    """Whether the pairs that the outline sends the long way lose under half of that time."""
    straight = survey.distances[survey.pairs]
    detours, (times, credence) = survey.paths[survey.pairs] - straight, trust.merged()
    hidden = detours > max(0.3 * detours.max(), 0.02)
    clear = (detours < 1e-6) & (credence > 0.5)
    if hidden.sum() < 2 or clear.sum() < 3:
        return False
    line = np.column_stack([np.ones(len(times)), straight])
    found = np.linalg.lstsq(line[clear], times[clear])[0]
    return bool(np.median((times - line @ found)[hidden] / detours[hidden]) < found[1] / 2)


def _ill_fitting(survey: Survey, trust: Trust) -> list[int]:
    """The few sensors whose typical error is far past the others', though not so as to be dead."""
    errors = np.where(trust.broken, np.nan, np.abs(trust.times - trust.expected) / trust.errors)
    table = np.full(survey.times.shape, np.nan)
    table[trust.pairs], table.T[trust.pairs] = errors
    rows = np.ma.masked_invalid(np.hstack([table, table.T]))
    typical = np.ma.median(rows, axis=1).filled(0) * (rows.count(axis=1) > 4)
    limit = max(4 * np.ma.median(rows), 0.03 * survey.typical)
    return [k for k in np.argsort(-typical)[:6].tolist() if typical[k] > limit]


def _both_ways(survey: Survey, table: Floats) -> Floats:
    """(2, m) a table's (k, k) values for the pairs, there and back."""
    return np.array([table[survey.pairs], table.T[survey.pairs]])
