"""The last checks on a picture, whatever method drew it. They warn, and change nothing."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import ConvexHull

from ringtomo.inversion import constants
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.frame import Frame
from ringtomo.inversion.robust import robust_deviation
from ringtomo.physics import polygon
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import MAX_LOG_CONTRAST

_NUMBERING = "check that the picks and the positions number the sensors alike"


def warnings_about(frame: Frame, estimate: Estimate) -> Iterator[str]:
    """Yield a sentence on each thing that weakens an ``estimate``'s picture, with likely causes.

    ``frame`` holds the scan that was imaged, and its measurement in normalised units.
    """
    grid = estimate.medium.grid
    outside = polygon.distance_outside(frame.measurement.outline, grid.nodes, grid.spacing)
    inside = outside < 0.75 * grid.spacing
    if frame.measurement.is_line:  # whose lower part no ray may reach
        terrain = frame.measurement.acquisition.terrain
        inside &= terrain.depths(grid.nodes) < constants.CHECKED_DEPTH * terrain.reach
    picture = estimate.log_slowness[inside]
    yield from _fit_warnings(frame.measurement, estimate, picture)
    yield from _sensor_warnings(frame, estimate, picture)
    yield from _limit_warnings(frame.measurement, estimate, inside)
    yield from _layout_warnings(frame, estimate, picture)


def _fit_warnings(
    measurement: Measurement, estimate: Estimate, picture: np.ndarray
) -> Iterator[str]:
    """Yield warnings on many outliers, large residuals, or a fit no better than one speed's.

    Args:
        measurement: the picks that were imaged.
        estimate: what an imaging method made of them.
        picture: its log slowness at the nodes that are checked.
    """
    picks = estimate.picks
    times = measurement.both_ways(measurement.table)
    if (share := picks.rejected.sum() / np.isfinite(times).sum()) > constants.MAX_REJECTED_SHARE:
        yield f"{share:.0%} of the picks were rejected; check the sensors' positions and numbers."
    if (scatter := np.nanmedian(np.abs(picks.residuals / times))) > constants.POOR_FIT_SHARE:
        yield (
            f"The picture misses a typical pick by {scatter:.0%}. The picks may be too noisy, or "
            f"belong to other positions; {_NUMBERING}."
        )
    if np.ptp(picture) > constants.VISIBLE_CONTRAST and estimate.damaged_share is None:
        residuals = picks.pair_means(measurement.both_ways(measurement.table - estimate.predicted))
        misfit = picks.mean_precisions @ residuals**2
        uniform_misfit = picks.mean_precisions @ _uniform_residuals(measurement, estimate) ** 2
        share, count = constants.NOISE_FIT_GAIN
        if misfit > (1 - min(share, count / measurement.n_pairs)) * uniform_misfit:
            yield (
                "This picture explains the picks little or no better than one speed does, so do "
                "not rely on it alone. It may rest on picks that are late or absent, or else on "
                "noise, wrong positions or a method that does not suit the scan."
            )


def _sensor_warnings(frame: Frame, estimate: Estimate, picture: np.ndarray) -> Iterator[str]:
    """Yield warnings on sensors whose picks are all late, and on a picture that rests on few.

    Args:
        frame: holds the scan that was imaged, and its measurement in normalised units.
        estimate: what an imaging method made of it.
        picture: its log slowness at the nodes that are checked.
    """
    measurement = frame.measurement
    if estimate.sensor_delays is not None and estimate.damaged_share is None:
        statics = estimate.sensor_delays - np.median(estimate.sensor_delays)
        usual = constants.HALF_WEIGHT_SIGMAS * robust_deviation(statics)
        threshold = max(usual, constants.FAINT_CONTRAST * measurement.typical_time)
        late = np.flatnonzero(statics > threshold)
        if len(late):
            yield (
                f"All the picks of {frame.describe_sensors(late)} are late, which was put down to "
                "a poor contact. A flaw just under the surface would look the same, so check there."
            )
    is_drawn = np.ptp(picture) > constants.VISIBLE_CONTRAST and estimate.damaged_share is None
    if not (is_drawn and measurement.rays_cross):
        return
    few = _sensors_behind_the_picture(measurement, estimate)
    if len(few):
        yield (
            f"This picture rests on {frame.describe_sensors(few)}: one speed explains all the "
            "other picks. A wrong position or a loose contact would look the same, so check there."
        )


def _limit_warnings(
    measurement: Measurement, estimate: Estimate, inside: np.ndarray
) -> Iterator[str]:
    """Yield warnings on speeds at the contrast limit, a very long delay, or very unsure speeds.

    Args:
        measurement: the picks that were imaged.
        estimate: what an imaging method made of them.
        inside: a mask of the estimate's nodes that are checked.
    """
    picture = estimate.log_slowness[inside]
    is_at_the_limit = (
        np.median(picture) - picture.min() > constants.NEAR_CONTRAST_LIMIT * MAX_LOG_CONTRAST
    )
    if is_at_the_limit and not measurement.is_line:  # where rock is often that much faster
        yield (
            "Some speeds are near the limit of ten times the typical one, so the picture rests on "
            "that limit. A wrong outline, wrong positions or picks in mixed units may be why."
        )
    delays = measurement.both_ways(np.broadcast_to(estimate.delays, measurement.table.shape))
    if (
        share := np.median(np.abs(delays)) / measurement.typical_time
    ) > constants.SUSPECT_DELAY_SHARE:
        yield (
            f"The delay is {share:.0%} of a typical pick, so the speeds rest on how the picks "
            "differ. Check the instrument's zero, and that the picks are times and no other column."
        )
    # A long reach downward alone only says that something slow could hide, which the summary tells.
    upward, downward = np.median(abs(estimate.bounds[:, inside] - picture), axis=1)
    uncertainty = max(upward, downward)
    is_loose = upward > constants.VISIBLE_CONTRAST
    if is_loose and uncertainty > np.ptp(picture) and estimate.damaged_share is None:
        yield (
            f"The speed is uncertain by {-np.expm1(-uncertainty):.0%} or so, since these picks "
            "cannot tell it from a delay or from anisotropy. Pick more paths, of different "
            "lengths, or pass delay= and anisotropy= if you know them."
        )


def _layout_warnings(frame: Frame, estimate: Estimate, picture: np.ndarray) -> Iterator[str]:
    """Yield warnings on few or sampled pairs, a doubtful hollow, and gaps among the sensors.

    Args:
        frame: holds the scan that was imaged, and its measurement in normalised units.
        estimate: what an imaging method made of it.
        picture: its log slowness at the nodes that are checked.
    """
    measurement = frame.measurement
    sensors, n_pairs = measurement.sensors, measurement.n_pairs
    live = np.unique(measurement.pairs)
    is_flat = np.ptp(picture) < constants.FAINT_CONTRAST
    if n_pairs < constants.MIN_USEFUL_PAIRS[is_flat]:
        yield f"Only {n_pairs} pairs have picks, too few to show more than the mean speed."
    total = np.sum(measurement.is_picked | measurement.is_picked.T) // 2
    if n_pairs < total:
        yield f"Of {total:,} pairs, a sample of {n_pairs:,} was fitted and checked."
    if measurement.is_concave and _waves_cross_the_hollow(measurement, estimate):
        yield (
            "Some picks are too early for waves that go round the hollow in the outline. Check the "
            "outline, and the positions of the sensors there."
        )
    dead = ~np.isin(range(len(sensors)), live)
    together = np.flatnonzero(dead & dead[measurement.nearest[:, 1:]].any(axis=1))
    # A line's file often lists more stations than were used, for their heights.
    if 2 <= len(together) <= constants.MAX_SILENCED_SENSORS and not measurement.is_line:
        yield (
            f"There are no picks at {frame.describe_sensors(together)}, which stand together. "
            "A flaw there could be what silenced them."
        )
    widest = max(constants.MAX_SENSOR_GAP[0], constants.MAX_SENSOR_GAP[1] / len(sensors))
    is_ringed = not (measurement.is_volume or measurement.is_line)
    if is_ringed and (gap := measurement.widest_gap()) > widest:
        # Boreholes leave wide gaps too, but rays run along them.
        hull_area = ConvexHull(sensors[live], qhull_options="QJ").volume if len(live) > 2 else 0
        if hull_area < constants.COVERED_HULL_SHARE * polygon.area_or_volume(measurement.outline):
            yield f"No sensor has picks along {gap:.0f}° of the outline, so that side is guessed."


def _pair_times(measurement: Measurement, estimate: Estimate) -> np.ndarray:
    """Return each pair's mean pick (n,) in a ``measurement``, less all an ``estimate``'s delays."""
    return estimate.picks.pair_means(measurement.both_ways(measurement.table - estimate.delays))


def _uniform_residuals(
    measurement: Measurement, estimate: Estimate, is_fitted: np.ndarray | bool = True
) -> np.ndarray:
    """Return each pair's residual (n,) from the one speed and delay that best fit a measurement.

    Args:
        measurement: holds the picks of the n pairs.
        estimate: gives the picks' weights, their delays and any anisotropy.
        is_fitted: (n,) a mask of the pairs to fit; by default, all.
    """
    paths = measurement.paths[measurement.pairs]
    grain = estimate.medium.grain
    if grain and not measurement.is_concave:
        paths = grain.distances(measurement.sensors)[measurement.pairs]
    design = np.column_stack([np.ones(len(paths)), paths])
    times = _pair_times(measurement, estimate)
    weights = np.where(is_fitted, np.sqrt(estimate.picks.mean_precisions), 0)
    return times - design @ np.linalg.lstsq(weights[:, None] * design, weights * times)[0]


def _sensors_behind_the_picture(measurement: Measurement, estimate: Estimate) -> np.ndarray:
    """Return the indices of up to two sensors on which an ``estimate``'s picture rests, if any.

    Without those sensors, one speed fits the picks in ``measurement`` about as well as the picture
    does.
    """
    precisions = estimate.picks.mean_precisions
    ends = np.array(measurement.pairs)
    picture_squares = precisions * estimate.picks.mean_residuals**2
    uniform_squares = precisions * _uniform_residuals(measurement, estimate) ** 2
    good_misfit = min(
        constants.UNIFORM_MISFIT_FACTOR * picture_squares.mean(), uniform_squares.mean() / 2
    )

    sensor_totals = np.bincount(ends.ravel(), np.tile(uniform_squares, 2))
    sensor_misfits = sensor_totals / np.bincount(ends.ravel()).clip(1)
    suspects = np.argsort(-sensor_misfits)[:2]
    for count in 1, 2:
        others = np.isin(ends, suspects[:count]).sum(axis=0) == 0
        squares = (precisions * _uniform_residuals(measurement, estimate, others) ** 2)[others]
        if others.sum() > constants.MIN_UNIFORM_PAIRS and squares.mean() < good_misfit:
            return suspects[:count]
    return suspects[:0]


def _waves_cross_the_hollow(measurement: Measurement, estimate: Estimate) -> bool:
    """Return whether a ``measurement``'s picks are too early to have gone round its hollow.

    The hollow is in the outline. The picks are too early if they lose under half of the detour's
    time. The ``estimate`` gives their weights and delays.
    """
    straight = measurement.distances[measurement.pairs]
    detours = measurement.paths[measurement.pairs] - straight
    times = _pair_times(measurement, estimate)
    share, least = constants.MIN_TESTING_DETOUR
    is_blocked = detours > max(share * detours.max(), least)
    is_direct = (detours < 1e-6) & (estimate.picks.pair_weights > 0.5)
    if is_blocked.sum() < 2 or is_direct.sum() < 3:
        return False
    design = np.column_stack([np.ones(len(times)), straight])
    delay_and_slowness = np.linalg.lstsq(design[is_direct], times[is_direct])[0]
    lost_times = (times - design @ delay_and_slowness)[is_blocked]
    return bool(np.median(lost_times / detours[is_blocked]) < delay_and_slowness[1] / 2)
