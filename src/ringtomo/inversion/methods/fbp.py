"""Filtered back-projection: straight rays on the ideal ring, in one step."""

from dataclasses import replace

import numpy as np

from ringtomo.inversion.fit import Fit, Settings
from ringtomo.inversion.forward import Estimate, Forward
from ringtomo.inversion.methods import iterative, suitability
from ringtomo.inversion.result.rendering import render
from ringtomo.inversion.result.tomogram import Tomogram
from ringtomo.inversion.survey import Floats, Survey
from ringtomo.inversion.trust import Trust
from ringtomo.physics.ring.linearised import LinearisedOperator
from ringtomo.physics.ring.resampling import Resampling, ring_layouts

EPSILONS = np.geomspace(1e-4, 1, 9)  # as shares of the largest eigenvalue of K'K


def invert(survey: Survey, settings: Settings) -> Tomogram:
    """The answer with the ε that best predicts a fifth of the pairs."""
    settings.take()
    forward, trust = Forward(survey), Trust.screened(survey)
    used, times = trust.usable()
    acquisition = replace(survey.acquisition, pairs=survey.acquisition.pairs[used])
    ring = Resampling(acquisition, times, forward.grid, survey.water)
    n = int(np.clip(len(survey.sensors), 32, 160))
    operator, unseen = LinearisedOperator(n, n // 2), np.flatnonzero(used) % 5 == 1
    seen = ring.sheared(n, ~unseen)

    def estimate(perturbation: Floats) -> Estimate:
        return Estimate(np.log(ring.medium(perturbation).slowness))

    def error(epsilon: float) -> float:
        arrivals = forward.arrivals(estimate(operator.invert(seen, epsilon)))
        return float(np.sum((arrivals[*acquisition.pairs.T] - times)[unseen] ** 2))

    epsilon = min(EPSILONS[::-1] * operator.svd[1].max() ** 2, key=error)
    found = estimate(perturbation := operator.invert(ring.sheared(n), epsilon))
    warnings = list(suitability.of_layout(ring_layouts(n, 0.15, 0.27), survey, used, "This method"))
    if (contrast := np.quantile(np.abs(perturbation), 0.99)) > 0.1:
        warnings.append(
            f"The slowness varies by {contrast:.0%} or more, which bends rays that this method "
            "takes to be straight; use method=iterative."
        )
    fit = Fit(found, forward.arrivals(found), trust, tuple(warnings))
    return render(survey, iterative.or_one_speed(survey, settings, fit), "fbp")
