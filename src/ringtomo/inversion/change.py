"""What has changed in an object since an earlier scan of it."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.spatial.distance import cdist

from ringtomo.inversion import constants
from ringtomo.inversion.forward import quietly_on_one_thread
from ringtomo.inversion.frame import Frame
from ringtomo.inversion.lines.forward import forward_for
from ringtomo.inversion.statistical.explanations import DELAY
from ringtomo.inversion.statistical.fitting import Assumptions, Inversion, Step
from ringtomo.inversion.tomogram import TomogramData, require_overlap
from ringtomo.physics.grid import filled
from ringtomo.scans import Scan

T = TypeVar("T", bound=TomogramData)


def since(now: T, baseline: TomogramData) -> T:
    """Give a tomogram the ``change`` since an earlier one, and that one's warnings too."""
    require_overlap(now.scan, baseline.scan)
    differences = now.scan.total_times() - _same_picks(baseline.scan, now.scan)
    if np.isfinite(differences).sum() >= np.isfinite(now.scan.times).sum() / 2:
        with quietly_on_one_thread():
            change, doubt = _from_picks(now, baseline, differences)
    else:
        change, doubt = _from_pictures(now, baseline)
    earlier = (f"In the baseline: {text}" for text in baseline.warnings if text not in now.warnings)
    return replace(now, change=change, change_doubt=doubt, warnings=(*now.warnings, *earlier))


def _same_picks(baseline: Scan, scan: Scan) -> np.ndarray:
    """The baseline's times (k, k) between the places of a scan's sensors; NaN where it has none."""
    apart = cdist(scan.sensors, baseline.sensors)
    same = apart.argmin(axis=1)
    is_same = apart.min(axis=1) < constants.SAME_PLACE * np.ptp(scan.sensors, axis=0).max()
    times = baseline.total_times()[np.ix_(same, same)]
    return np.where(np.outer(is_same, is_same), np.where(np.isnan(times), times.T, times), np.nan)


def _from_picks(
    now: TomogramData, baseline: TomogramData, differences: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Invert the change (k, k) in the picks, about the baseline's picture.

    Whatever the two scans share then cancels: errors in the positions, anisotropy, and all that the
    first picture got wrong. A change in the delays is one more unknown.
    """
    frame = Frame.of(now.scan, now.delay * (now.delay < np.nanmin(now.scan.total_times())))
    table = differences[np.ix_(frame.order, frame.order)] / frame.time_unit
    common = frame.measurement.subset(np.isfinite(table[*frame.measurement.acquisition.pairs.T]))
    plain, pairs = forward_for(common), common.acquisition.pairs.T
    speed_then = baseline.grid.sample(filled(baseline.speed), frame.unplace(plain.places))
    centre = np.log(frame.speed / speed_then)
    forward = forward_for(replace(common, times=(plain.table(centre) + table)[*pairs]))

    is_triggered = now.scan.triggered and baseline.scan.triggered
    assumptions = Assumptions(
        delays=constants.DELAY_CHANGES, statics=is_triggered or "shots", anisotropy=False
    )
    inversion = Inversion(forward, assumptions, centre)
    *_, last = inversion.steps()
    slowing: np.ndarray = inversion.log_slowness(last.state) - centre
    reach = _reach(inversion, last, slowing)

    points, pixels = frame.place(now.grid.nodes), now.grid.nodes
    before = baseline.grid.sample(filled(baseline.speed), pixels) + 0 * now.speed
    slowing, reach = (
        forward.solver_grid.sample(forward.on_solver_grid(one), points) for one in (slowing, reach)
    )
    change = before * np.expm1(-slowing)
    return change, abs(before * np.expm1(np.sign(slowing) * reach - slowing) - change)


def _reach(inversion: Inversion, step: Step, slowing: np.ndarray) -> np.ndarray:
    """How much of a change in log slowness is in doubt.

    That is never less than one pick's error, or noise would often seem a faint change throughout.
    A thin new skin gives just the picks of a longer delay and a faster core, so the doubt spans
    both, whichever fits a little better.
    """
    below, above = inversion.reaches(step)
    least = step.sizes.noise / inversion.travel + constants.BLUR * slowing.std()
    reach = np.hypot(np.where(slowing > 0, below, above), least)
    only_a_skin = inversion.explanations.with_skin & ~inversion.explanations.allowing(DELAY)
    if only_a_skin.any():
        rival = inversion.conditional(step, only_a_skin) - inversion.conditional(step)
        reach = np.maximum(reach, -np.sign(slowing) * rival)
    return constants.BEYOND_DOUBT * reach


def _from_pictures(now: TomogramData, baseline: TomogramData) -> tuple[np.ndarray, np.ndarray]:
    """Subtract the two pictures, for scans whose sensors stood in other places."""
    names = "speed_low", "speed", "speed_high"
    low, speed, high = (now.maps.get(name, now.speed) for name in names)
    below, then, above = (
        baseline.grid.sample(filled(baseline.maps.get(name, baseline.speed)), now.grid.nodes)
        for name in names
    )
    if_slower, if_faster = np.hypot(high - speed, then - below), np.hypot(speed - low, above - then)
    return speed - then, constants.BEYOND_DOUBT * np.where(speed < then, if_slower, if_faster)
