"""A net for any layout, which draws the medium, while the statistical model fits the instrument.

That model says whether there is anything to draw, and takes the delays and the wild picks off. The
net draws the rest, and the physics checks it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ringtomo.errors import Declined
from ringtomo.inversion.fit import Fit
from ringtomo.inversion.methods import suitability
from ringtomo.inversion.methods.iterative import Outset, delays, doubts
from ringtomo.inversion.methods.iterative.descent import Stage
from ringtomo.inversion.methods.iterative.step import State

MOST_NOISE = 0.05  # of the typical pick; a little more than in training


def reasons_against(outset: Outset) -> Iterator[str]:
    """Why no such net should be asked, as far as that shows without one."""
    survey = outset.descent.forward.survey
    if outset.odds == np.inf or outset.trust.vouched.any():
        yield "The net knows no picks that a flaw has silenced or delayed, or that cross no other."
    if np.ptp(outset.trust.errors) > 0:
        yield "The net takes all picks to be equally good, and these have errors of their own."
    if survey.paths is not survey.distances:
        yield "The net knows no outline with a hollow in it."


def fit(model: Any, outset: Outset) -> Fit:
    """The model's picture, with the delays that go with it.

    Raises:
        Declined: if the scan is unlike those of its training, or the picture does not explain it.
    """
    descent, trust, start, odds, shots, _ = outset
    forward, survey = descent.forward, descent.forward.survey
    step, solution = descent.weigh(trust, start)
    state = step.reached(solution)
    if descent.has_few:
        trust = step.judged(solution, state)
    used, times = trust.usable()
    for reason in (
        *reasons_against(outset),
        *suitability.of_layout(model.card.layouts, survey, used, "The net"),
    ):
        raise Declined(reason)
    if state.estimate.grain:
        raise Declined("The net knows no anisotropy, and these picks show some.")
    if (noise := solution.tuning.noise) > MOST_NOISE * survey.typical:
        raise Declined(
            f"The net knows no noise of {noise / survey.typical:.0%}, as these picks have."
        )
    # A sample of the pairs gives the delays of its own sensors only.
    if not descent.has_few and state.own.any():
        state = next(descent.steps(trust, start)).state
    times = times - state.estimate.delay - (descent.unknowns.ends @ state.own)[used]
    if not (times > 0).all():
        raise Declined("The net knows no delay that is longer than some picks.")
    acquisition = replace(survey.acquisition, pairs=survey.acquisition.pairs[used])
    picture = model.image(acquisition, times, forward.grid, survey.water)
    drawn, *bounds = (
        np.log(m.grid.sample(m.slowness, forward.grid.nodes, order=3).clip(1e-3))
        for m in (picture.medium, *picture.bounds)
    )
    state = replace(State.at(drawn, forward), terms=state.terms * [0, 1, 0, 0], own=state.own)
    errors = state.arrivals[*acquisition.pairs.T] - times
    for reason in suitability.of_misfit(picture, errors, noise):
        raise Declined(reason)
    estimate = delays.including(state.estimate, state.own, shots)
    warnings = doubts.about(descent, odds, outset.trust, Stage(state, trust, solution, state), None)
    ends = (
        np.array([np.minimum(bounds[0], drawn), np.maximum(bounds[1], drawn)]) if bounds else None
    )
    return Fit(estimate, state.arrivals + estimate.delays(), trust, tuple(warnings), ends)
