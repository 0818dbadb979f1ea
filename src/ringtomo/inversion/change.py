"""What has changed in an object since an earlier scan of it."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.spatial.distance import cdist

from ringtomo.inversion import constants
from ringtomo.inversion.forward import quietly_on_one_thread
from ringtomo.inversion.frame import Frame
from ringtomo.inversion.lines.forward import forward_operator_for
from ringtomo.inversion.statistical.fitting import Inversion
from ringtomo.inversion.statistical.nuisance import DELAY
from ringtomo.inversion.statistical.state import Assumptions, Step
from ringtomo.inversion.statistical.uncertainty import conditional_mean, half_widths
from ringtomo.inversion.tomogram import TomogramData, require_overlap
from ringtomo.physics.grid import fill_nan_with_nearest
from ringtomo.scans import Scan

T = TypeVar("T", bound=TomogramData)


def add_change_since(now: T, baseline: TomogramData) -> T:
    """Return a copy of the tomogram ``now`` with its change since the tomogram ``baseline``.

    It gains the maps ``change`` (of speed) and ``change_doubt`` (what noise could explain) in m/s,
    and the baseline's warnings. If the two scans share at least half of the picks of ``now``, their
    differences are inverted; otherwise the pictures are subtracted.
    """
    require_overlap(now.scan, baseline.scan)
    differences = now.scan.total_times() - _matching_times(baseline.scan, now.scan)
    if np.isfinite(differences).sum() >= np.isfinite(now.scan.times).sum() / 2:
        with quietly_on_one_thread():
            change, threshold = _change_from_picks(now, baseline, differences)
    else:
        change, threshold = _change_from_pictures(now, baseline)
    earlier = (f"In the baseline: {text}" for text in baseline.warnings if text not in now.warnings)
    return replace(now, change=change, change_doubt=threshold, warnings=(*now.warnings, *earlier))


def _matching_times(baseline: Scan, scan: Scan) -> np.ndarray:
    """Return the times (k, k) in s that the scan ``baseline`` has between ``scan``'s k sensors.

    Sensors are matched by position. A time is NaN where the baseline has no pick in either
    direction.
    """
    distances = cdist(scan.sensors, baseline.sensors)
    nearest = distances.argmin(axis=1)
    is_same = (
        distances.min(axis=1) < constants.SAME_SENSOR_DISTANCE * np.ptp(scan.sensors, axis=0).max()
    )
    times = baseline.total_times()[np.ix_(nearest, nearest)]
    return np.where(np.outer(is_same, is_same), np.where(np.isnan(times), times.T, times), np.nan)


def _change_from_picks(
    now: TomogramData, baseline: TomogramData, differences: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return maps in m/s of the change between two tomograms, and of the least significant change.

    The ``differences`` (k, k) in s, the picks of ``now`` less those of ``baseline``, are inverted
    about the baseline's picture. Whatever the two scans share then cancels: errors in the
    positions, anisotropy, and all that the first picture got wrong. A change in the delays is one
    more unknown.
    """
    delay = now.delay if now.delay < np.nanmin(now.scan.total_times()) else 0.0
    frame = Frame.of(now.scan, delay)
    table = differences[np.ix_(frame.order, frame.order)] / frame.time_unit
    common = frame.measurement.subset(np.isfinite(table[*frame.measurement.acquisition.pairs.T]))

    # The data are the times through the baseline's picture, plus the differences.
    baseline_forward = forward_operator_for(common)
    positions = frame.to_metres(baseline_forward.node_positions)
    centre = np.log(
        frame.speed / baseline.grid.sample(fill_nan_with_nearest(baseline.speed), positions)
    )
    times = (baseline_forward.table(centre) + table)[*common.acquisition.pairs.T]
    forward = forward_operator_for(replace(common, times=times))

    is_triggered = now.scan.triggered and baseline.scan.triggered
    assumptions = Assumptions(
        delays=constants.DELAY_CHANGE_PRIORS,
        statics=True if is_triggered else "shots",
        anisotropy=False,
    )
    inversion = Inversion(forward, assumptions, centre)
    *_, last = inversion.steps()
    slowing: np.ndarray = inversion.log_slowness(last.state) - centre
    threshold = _change_threshold(inversion, last, slowing)

    points = frame.to_normalised(now.grid.nodes)
    slowing = forward.solver_grid.sample(forward.on_solver_grid(slowing), points)
    threshold = forward.solver_grid.sample(forward.on_solver_grid(threshold), points)
    before = baseline.grid.sample(fill_nan_with_nearest(baseline.speed), now.grid.nodes)
    before = before + 0 * now.speed  # NaN outside the outline
    change = before * np.expm1(-slowing)
    return change, abs(before * np.expm1(np.sign(slowing) * threshold - slowing) - change)


def _change_threshold(inversion: Inversion, step: Step, slowing: np.ndarray) -> np.ndarray:
    """Return the map of how large a rise or fall in log slowness must be to be significant.

    The threshold is never less than one pick's error, or noise would often seem a faint change
    throughout. A thin new skin (a slow surface layer) gives just the picks of a longer delay and a
    faster core, so the threshold spans both, whichever fits a little better.

    Args:
        inversion: the fit of two scans' differences.
        step: its last Gauss-Newton step.
        slowing: the map of the fitted change in log slowness.
    """
    below, above = half_widths(inversion, step)
    least = (
        step.hyperparameters.noise / inversion.typical_traveltime
        + constants.MODEL_ERROR_SHARE * slowing.std()
    )
    threshold = np.hypot(np.where(slowing > 0, below, above), least)
    only_a_skin = inversion.nuisance_model.has_skin & ~inversion.nuisance_model.hypotheses_with(
        DELAY
    )
    if only_a_skin.any():
        rival = conditional_mean(inversion, step, only_a_skin) - conditional_mean(inversion, step)
        threshold = np.maximum(threshold, -np.sign(slowing) * rival)
    return constants.SIGNIFICANCE_FACTOR * threshold


def _change_from_pictures(
    now: TomogramData, baseline: TomogramData
) -> tuple[np.ndarray, np.ndarray]:
    """Return the speed of ``now`` less that of ``baseline``, and the least significant change.

    Both arguments are tomograms, and both results are maps in m/s on the grid of ``now``. It serves
    for scans whose sensors stood in different places.
    """
    names = "speed_low", "speed", "speed_high"
    low, speed, high = (now.maps.get(name, now.speed) for name in names)
    low_then, speed_then, high_then = (
        baseline.grid.sample(
            fill_nan_with_nearest(baseline.maps.get(name, baseline.speed)), now.grid.nodes
        )
        for name in names
    )
    if_slower = np.hypot(high - speed, speed_then - low_then)
    if_faster = np.hypot(speed - low, high_then - speed_then)
    return speed - speed_then, constants.SIGNIFICANCE_FACTOR * np.where(
        speed < speed_then, if_slower, if_faster
    )
