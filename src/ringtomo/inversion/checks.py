"""The last checks on a picture, whatever method drew it. They warn, and change nothing."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import ConvexHull

from ringtomo.inversion import constants
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.frame import Frame
from ringtomo.inversion.robust import standard_deviation
from ringtomo.physics import polygon
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import CONTRAST

_NUMBERING = "check that the picks and the positions number the sensors alike"


def warnings_about(frame: Frame, estimate: Estimate) -> Iterator[str]:
    """Give a sentence on each thing that weakens a picture, with its likely causes."""
    grid = estimate.medium.grid
    outside = polygon.distance_outside(frame.measurement.outline, grid.nodes, grid.spacing)
    inside = outside < 0.75 * grid.spacing
    if frame.measurement.is_line:  # whose lower part no ray may reach
        terrain = frame.measurement.acquisition.terrain
        inside &= terrain.depths(grid.nodes) < constants.CHECKED_DEPTH * terrain.reach
    picture = estimate.log_slowness[inside]
    yield from _on_the_fit(frame.measurement, estimate, picture)
    yield from _on_single_sensors(frame, estimate, picture)
    yield from _on_the_limits(frame.measurement, estimate, inside)
    yield from _on_the_layout(frame, estimate, picture)


def _on_the_fit(measurement: Measurement, estimate: Estimate, picture: np.ndarray) -> Iterator[str]:
    picks, times = estimate.picks, measurement.both_ways(measurement.table)
    if (share := picks.rejected.sum() / np.isfinite(times).sum()) > constants.MOST_REJECTED:
        yield f"{share:.0%} of the picks were rejected; check the sensors' positions and numbers."
    if (scatter := np.nanmedian(np.abs(picks.residuals / times))) > constants.POOR_FIT:
        yield (
            f"The picture misses a typical pick by {scatter:.0%}. The picks may be too noisy, or "
            f"belong to other positions; {_NUMBERING}."
        )
    if np.ptp(picture) > constants.VISIBLE and estimate.damaged_share is None:
        residuals = np.nansum(
            picks.shares * measurement.both_ways(measurement.table - estimate.predicted), axis=0
        )
        misfit = picks.mean_precisions @ residuals**2
        plain = picks.mean_precisions @ _from_one_speed(measurement, estimate) ** 2
        share, count = constants.LEAST_GAIN
        if misfit > (1 - min(share, count / measurement.n_pairs)) * plain:
            yield (
                "This picture explains the picks little or no better than one speed does, so do "
                "not rely on it alone. It may rest on picks that are late or absent, or else on "
                "noise, wrong positions or a method that does not suit the scan."
            )


def _on_single_sensors(frame: Frame, estimate: Estimate, picture: np.ndarray) -> Iterator[str]:
    measurement = frame.measurement
    if estimate.sensor_delays is not None and estimate.damaged_share is None:
        own = estimate.sensor_delays - np.median(estimate.sensor_delays)
        usual = constants.HALF_WEIGHT * standard_deviation(own)
        if len(
            late := np.flatnonzero(own > max(usual, constants.FAINT * measurement.typical_time))
        ):
            yield (
                f"All the picks of {frame.naming(late)} are late, which was put down to a poor "
                "contact. A flaw just under the surface would look the same, so check there."
            )
    is_drawn = np.ptp(picture) > constants.VISIBLE and estimate.damaged_share is None
    if is_drawn and measurement.rays_cross and len(few := _culprits(measurement, estimate)):
        yield (
            f"This picture rests on {frame.naming(few)}: one speed explains all the other picks. "
            "A wrong position or a loose contact would look the same, so check there."
        )


def _on_the_limits(
    measurement: Measurement, estimate: Estimate, inside: np.ndarray
) -> Iterator[str]:
    picture = estimate.log_slowness[inside]
    is_at_the_limit = np.median(picture) - picture.min() > constants.NEAR_THE_LIMIT * CONTRAST
    if is_at_the_limit and not measurement.is_line:  # where rock is often that much faster
        yield (
            "Some speeds are near the limit of ten times the typical one, so the picture rests on "
            "that limit. A wrong outline, wrong positions or picks in mixed units may be why."
        )
    delays = measurement.both_ways(np.broadcast_to(estimate.delays, measurement.table.shape))
    if (share := np.median(np.abs(delays)) / measurement.typical_time) > constants.MOSTLY_DELAY:
        yield (
            f"The delay is {share:.0%} of a typical pick, so the speeds rest on how the picks "
            "differ. Check the instrument's zero, and that the picks are times and no other column."
        )
    # A long reach downward alone only says that something slow could hide, which the summary tells.
    upward, downward = np.median(abs(estimate.bounds[:, inside] - picture), axis=1)
    doubt, is_loose = max(upward, downward), upward > constants.VISIBLE
    if is_loose and doubt > np.ptp(picture) and estimate.damaged_share is None:
        yield (
            f"The speed is uncertain by {-np.expm1(-doubt):.0%} or so, since these picks cannot "
            "tell it from a delay or from anisotropy. Pick more paths, of different lengths, or "
            "pass delay= and anisotropy= if you know them."
        )


def _on_the_layout(frame: Frame, estimate: Estimate, picture: np.ndarray) -> Iterator[str]:
    measurement, is_flat = frame.measurement, np.ptp(picture) < constants.FAINT
    sensors, live, pairs = measurement.sensors, np.unique(measurement.pairs), measurement.n_pairs
    if pairs < constants.FEWEST_PAIRS[is_flat]:
        yield f"Only {pairs} pairs have picks, too few to show more than the mean speed."
    if pairs < (total := np.sum(measurement.is_picked | measurement.is_picked.T) // 2):
        yield f"Of {total:,} pairs, a sample of {pairs:,} was fitted and checked."
    if measurement.is_concave and _crosses_a_hollow(measurement, estimate):
        yield (
            "Some picks are too early for waves that go round the hollow in the outline. Check the "
            "outline, and the positions of the sensors there."
        )
    dead = ~np.isin(range(len(sensors)), live)
    together = np.flatnonzero(dead & dead[measurement.nearest[:, 1:]].any(axis=1))
    # A line's file often lists more stations than were used, for their heights.
    if 2 <= len(together) <= constants.MOST_SILENCED and not measurement.is_line:
        yield (
            f"There are no picks at {frame.naming(together)}, which stand together. A flaw there "
            "could be what silenced them."
        )
    widest = max(constants.WIDEST_GAP[0], constants.WIDEST_GAP[1] / len(sensors))
    is_ringed = not (measurement.is_volume or measurement.is_line)
    if is_ringed and (gap := measurement.widest_gap()) > widest:
        # Boreholes leave wide gaps too, but rays run along them.
        seen = ConvexHull(sensors[live], qhull_options="QJ").volume if len(live) > 2 else 0
        if seen < constants.ALL_SEEN * polygon.size(measurement.outline):
            yield f"No sensor has picks along {gap:.0f}° of the outline, so that side is guessed."


def _pair_times(measurement: Measurement, estimate: Estimate) -> np.ndarray:
    """Each pair's mean pick (n,), less the delays that the estimate names."""
    times = measurement.both_ways(measurement.table - estimate.delays)
    return np.nansum(estimate.picks.shares * times, axis=0)


def _from_one_speed(
    measurement: Measurement, estimate: Estimate, among: np.ndarray | bool = True
) -> np.ndarray:
    """Each pair's residual (n,) from the one speed and the delay that best fit some pairs (n,)."""
    paths, grain = measurement.paths[measurement.pairs], estimate.medium.grain
    if grain and not measurement.is_concave:
        paths = grain.distances(measurement.sensors)[measurement.pairs]
    line, times = np.column_stack([np.ones(len(paths)), paths]), _pair_times(measurement, estimate)
    root = np.sqrt(estimate.picks.mean_precisions) * among
    return times - line @ np.linalg.lstsq(root[:, None] * line, root * times)[0]


def _culprits(measurement: Measurement, estimate: Estimate) -> np.ndarray:
    """The one or two sensors, if any, without which one speed fits as well as the picture does."""
    precisions, ends = estimate.picks.mean_precisions, np.array(measurement.pairs)
    squares = precisions * _from_one_speed(measurement, estimate) ** 2
    means = np.bincount(ends.ravel(), np.tile(squares, 2)) / np.bincount(ends.ravel()).clip(1)
    suspects, noise = np.argsort(-means)[:2], precisions * estimate.picks.means**2
    for count in 1, 2:
        others = np.isin(ends, suspects[:count]).sum(axis=0) == 0
        left = (precisions * _from_one_speed(measurement, estimate, others) ** 2)[others]
        if others.sum() > constants.FEWEST_WITNESSES and left.mean() < min(
            constants.RIVAL * noise.mean(), squares.mean() / 2
        ):
            return suspects[:count]
    return suspects[:0]


def _crosses_a_hollow(measurement: Measurement, estimate: Estimate) -> bool:
    """Whether the pairs that the outline sends the long way lose under half of that time."""
    straight = measurement.distances[measurement.pairs]
    detours, times = (
        measurement.paths[measurement.pairs] - straight,
        _pair_times(measurement, estimate),
    )
    share, least = constants.DETOUR
    hidden = detours > max(share * detours.max(), least)
    clear = (detours < 1e-6) & (estimate.picks.weights.max(axis=0) > 0.5)
    if hidden.sum() < 2 or clear.sum() < 3:
        return False
    line = np.column_stack([np.ones(len(times)), straight])
    found = np.linalg.lstsq(line[clear], times[clear])[0]
    return bool(np.median((times - line @ found)[hidden] / detours[hidden]) < found[1] / 2)
