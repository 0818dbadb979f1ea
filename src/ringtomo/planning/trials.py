"""Simulating one scan of a flaw that a layout should just find, and imaging it."""

from dataclasses import replace

import numpy as np

from ringtomo.imaging.reconstruction import reconstruct
from ringtomo.inversion.forward import ForwardOperator
from ringtomo.planning.plan import Plan, Trial


def run_trial(plan: Plan, quantile: float) -> Trial:
    """Simulate and image the smallest flaw that a ``plan``'s layout finds at one place.

    The place is where the plan's map of flaw sizes has the given ``quantile``, from 0 to 1.

    Returns:
        A `Trial`: the flaw's centre and diameter in m, and the tomogram of it.
    """
    diameter, frame = np.nanquantile(plan.smallest, quantile), plan.frame
    centre = plan.grid.nodes.reshape(-1, 2)[np.nanargmin(abs(plan.smallest - diameter))]
    forward = ForwardOperator(frame.measurement, 128**2)
    from_centre = np.linalg.norm(forward.grid.nodes - frame.to_normalised(centre), axis=-1)
    depth = diameter / 2 / frame.radius - from_centre
    flaw = np.clip(depth / forward.grid.spacing + 0.5, 0, 1)
    times = forward.table(np.log1p(plan.slowing * flaw))
    times *= frame.time_unit * np.random.default_rng(0).normal(1, plan.noise, times.shape)
    timed = np.isfinite(plan.layout.times)
    picks = np.where(timed & ~np.tril(timed.T), frame.to_scan_order(times), np.nan)
    scan = replace(plan.layout, times=picks, errors=None, differential=False)
    return Trial(centre, float(diameter), reconstruct(scan))
