"""The default for a section: the statistical model, and then one pass of the corrector."""

from dataclasses import dataclass

import numpy as np

from ringtomo.inversion.corrector.features import features_from_fit
from ringtomo.inversion.corrector.outputs import run_corrector, window_size_of
from ringtomo.inversion.corrector.window import window_of
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.lines.forward import forward_operator_for
from ringtomo.inversion.methods.iterative import estimate_from_step, maps_from_step
from ringtomo.inversion.methods.network import NetworkMethod, with_net_picture
from ringtomo.inversion.statistical.fitting import Inversion
from ringtomo.inversion.statistical.state import Step
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement


@dataclass(frozen=True)
class Corrected(NetworkMethod):
    """Lets a net correct the statistical model's picture, and say how sure the result is.

    Attributes:
        share: how much of the net's correction is taken, from 0 to 1.
    """

    share: float = 1.0

    def answer(self, measurement: Measurement) -> Estimate:
        """Fit the statistical model to a ``measurement``; return the net-corrected `Estimate`."""
        inversion = Inversion(forward_operator_for(measurement), self.iterative.assumptions)
        first, last = self.iterative.fit(inversion)
        grid, picture, bounds = self.correct(inversion, first, last)
        uncorrected = estimate_from_step(inversion, last, with_interval=False)
        return with_net_picture(inversion, last, uncorrected, grid, picture, bounds)

    def correct(
        self, inversion: Inversion, first: Step, last: Step
    ) -> tuple[Grid, np.ndarray, np.ndarray]:
        """Run the net on a fitted statistical model; return a grid, a picture and its bounds.

        Args:
            inversion: the statistical model.
            first, last: its first and last Gauss-Newton steps.

        Returns:
            A grid, the corrected map of log slowness on it, and the low and high ends (2, ...) of
                that map's 90% interval.
        """
        size = window_size_of(self.model)
        features = features_from_fit(inversion, first, last, size)
        outputs = run_corrector(self.model, features)
        net_has_interval = len(outputs) > 1
        needs_interval = self.share < 1 or not net_has_interval
        uncorrected = maps_from_step(inversion, last, with_interval=needs_interval)

        # The model's picture keeps whatever detail is too fine for the net's cells.
        window = window_of(inversion.measurement.acquisition, size)
        solver_grid = inversion.forward.solver_grid
        grid = _halve_spacing(solver_grid)

        def encoded_speed(log_slowness: np.ndarray) -> np.ndarray:
            """Return the map ``log_slowness`` as the net's values of speed, on the finer grid."""
            resampled = solver_grid.sample(log_slowness, grid.nodes, 3)
            return window.encode_speeds(np.exp(-resampled) / features.level)

        speed, high, low = map(encoded_speed, uncorrected)
        net_maps = [features.unit * window.sample(output, grid.nodes) for output in outputs]
        if net_has_interval:
            below, above = np.maximum(net_maps[1:], 0)
        else:
            below, above = speed - low, high - speed

        corrected = speed + net_maps[0] + np.array([np.zeros_like(speed), above, -below])
        blend = self.share * corrected + (1 - self.share) * np.array([speed, high, low])
        picture, *bounds = -np.log(features.level * window.decode_speeds(blend))
        return grid, picture, np.array(bounds)


def _halve_spacing(grid: Grid) -> Grid:
    """Return a `Grid` like ``grid`` with half its spacing, so that the net's edges stay sharp."""
    return Grid(tuple(2 * count - 1 for count in grid.shape), grid.origin, grid.spacing / 2)
