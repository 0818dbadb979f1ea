"""Filtered back-projection: straight rays on the ideal ring, in one step."""

import math
from dataclasses import replace

import numpy as np

from ringtomo.inversion import constants, screening
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.forward import Forward, ring_grid
from ringtomo.inversion.methods import suitability
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.methods.network import simulated
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.ring.linearised import LinearisedOperator
from ringtomo.physics.ring.resampling import Resampling, ring_layouts


class BackProjection(Method):
    """Filtered back-projection, with the damping ε that best predicts a fifth of the pairs."""

    def __call__(self, measurement: Measurement) -> Estimate:
        picks, grid = screening.screen(measurement), ring_grid(measurement)
        shown = screening.usable(measurement, picks)
        ring, forward = Resampling(shown, grid), Forward(shown, math.prod(grid.shape))
        n = int(np.clip(len(measurement.sensors), *constants.RING_SENSORS))
        operator, is_held_out = (
            LinearisedOperator(n, n // 2),
            np.arange(len(shown.times)) % constants.HELD_OUT == 1,
        )
        seen = ring.sheared(n, ~is_held_out)

        def error(epsilon: float) -> float:
            slowness = ring.medium(operator.invert(seen, epsilon)).at(forward.grid.nodes)
            return float(np.sum((forward.times(np.log(slowness)) - shown.times)[is_held_out] ** 2))

        epsilon = min(np.geomspace(*constants.DAMPINGS) * operator.svd[1].max() ** 2, key=error)
        perturbation = operator.invert(ring.sheared(n), epsilon)
        layouts = ring_layouts(n, *constants.RING_GAPS)
        warnings = list(suitability.of_layout(layouts, shown, "This method"))
        if (contrast := np.quantile(np.abs(perturbation), 0.99)) > constants.VISIBLE:
            warnings.append(
                f"The slowness varies by {contrast:.0%} or more, which bends rays that this method "
                "takes to be straight; use method=iterative."
            )
        found = simulated("fbp", measurement, picks, grid, ring.medium(perturbation))
        return replace(found, warnings=tuple(warnings))
