"""A second start, for slow regions that first arrivals go round.

Past some contrast the picks no longer change with such a region's speed. From a start of one
speed, the steps end at the faintest region that fits, far faster than any decay or cavity. From a
start in which it is very slow they end there, unless rays do cross it and show that it is weak.
"""

import numpy as np
from scipy import ndimage, special

from ringtomo.inversion.forward import Estimate, Forward
from ringtomo.inversion.methods.iterative.descent import Descent, Stage
from ringtomo.inversion.methods.iterative.step import State
from ringtomo.inversion.survey import Floats
from ringtomo.physics import polygon

# In log slowness above the background's.
DEEP, SHALLOW = 0.6, 0.22  # the two starts: 55% and 80% of its speed
SLOW, EDGE = 0.13, 0.03  # where a slow region ends, and over what range
BLUR = 0.08  # in radii, so that no speck counts as a region
STEPS = 4
# In log evidence, which flatters a start that was itself fitted, and a shallow one the more.
OVER_PLAIN, OVER_SHALLOW = 3.0, -8.0


def deepen(descent: Descent, plain: Stage) -> tuple[Stage, tuple[str, ...]]:
    """The end of the deep start if the picks prefer it, with a warning if they barely do."""
    deep = _restart(descent, plain, DEEP)
    if deep.solution.evidence < plain.solution.evidence + OVER_PLAIN:
        return plain, ()
    lead = deep.solution.evidence - _restart(descent, plain, SHALLOW).solution.evidence
    if lead < OVER_SHALLOW:
        return plain, ()
    warning = (
        "Waves go round the slow region, so the picks show where it is but not how slow: at four "
        "fifths of the speed around it, it would explain them as well."
    )
    return deep, (warning,) if lead < 0 else ()


def _restart(descent: Descent, plain: Stage, depth: float) -> Stage:
    """Centre the prior on slow regions of one depth, and let the picks move their edges."""
    stage, level = plain, plain.state.centre
    for taken in range(STEPS):
        state = stage.state
        if taken < STEPS - 1:
            if (regions := _regions(descent.forward, state.estimate, depth)) is None:
                break
            centre = level + regions
            state = state.about(centre) if taken else State.at(centre, descent.forward)
        stage = next(descent.steps(plain.trust, state))
    return stage


def _regions(forward: Forward, estimate: Estimate, depth: float) -> Floats | None:
    """A log slowness (n, n): ``depth`` where an estimate is slow, else 0. None if nowhere is."""
    picture = ndimage.gaussian_filter(estimate.log_slowness, BLUR * forward.n / 2)
    within = picture[polygon.contains(forward.survey.outline, forward.grid.nodes)]
    background, peak = np.quantile(within, [0.3, 1]) if len(within) else (0, 0)
    if peak - background < SLOW + EDGE:
        return None
    border = background + min(max(0.4 * (peak - background), SLOW), depth / 2)
    return depth * special.expit((picture - border) / EDGE)
