"""Filtered back-projection: straight rays on the ideal ring, in one step."""

import math
from dataclasses import replace

import numpy as np

from ringtomo.inversion import constants, screening
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.forward import ForwardOperator, ring_grid
from ringtomo.inversion.methods import suitability
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.methods.network import simulated
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.ring.linearised import LinearisedOperator
from ringtomo.physics.ring.resampling import RingResampler, ring_layouts


class BackProjection(Method):
    """Filtered back-projection, with the damping ε that best predicts a fifth of the pairs."""

    def __call__(self, measurement: Measurement) -> Estimate:
        """Return the back-projected `Estimate` for a ``measurement``.

        The estimate has warnings where the scan does not suit the method.
        """
        picks = screening.screen(measurement)
        grid = ring_grid(measurement)
        usable = screening.merge_usable_picks(measurement, picks)
        ring = RingResampler(usable, grid)
        forward = ForwardOperator(usable, math.prod(grid.shape))
        n = int(np.clip(len(measurement.sensors), *constants.RING_SENSOR_RANGE))
        operator = LinearisedOperator(n, n // 2)
        is_held_out = np.arange(len(usable.times)) % constants.FBP_HOLDOUT_STRIDE == 1
        training_anomalies = ring.ring_anomalies(n, ~is_held_out)

        def held_out_misfit(damping: float) -> float:
            """Return the held-out picks' squared misfit, for a regularisation weight ``damping``.

            The picture is back-projected from the other picks.
            """
            medium = ring.medium(operator.invert(training_anomalies, damping))
            predicted = forward.times(np.log(medium.at(forward.grid.nodes)))
            return float(np.sum((predicted - usable.times)[is_held_out] ** 2))

        largest_eigenvalue = operator.svd[1].max() ** 2
        dampings = np.geomspace(*constants.FBP_DAMPING_SEARCH) * largest_eigenvalue
        damping = min(dampings, key=held_out_misfit)
        perturbation = operator.invert(ring.ring_anomalies(n), damping)

        layouts = ring_layouts(n, *constants.RING_MISSING_SHARES)
        warnings = list(suitability.layout_warnings(layouts, usable, "This method"))
        contrast = np.quantile(np.abs(perturbation), 0.99)
        if contrast > constants.VISIBLE_CONTRAST:
            warnings.append(
                f"The slowness varies by {contrast:.0%} or more, which bends rays that this method "
                "takes to be straight; use method=iterative."
            )
        estimate = simulated("fbp", measurement, picks, grid, ring.medium(perturbation))
        return replace(estimate, warnings=tuple(warnings))
