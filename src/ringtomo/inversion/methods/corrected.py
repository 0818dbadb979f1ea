"""The default for a section: the statistical model, and then one pass of the corrector."""

from dataclasses import dataclass

import numpy as np

from ringtomo.inversion.corrector.features import features_of
from ringtomo.inversion.corrector.outputs import outputs_for, size_of
from ringtomo.inversion.corrector.window import window_of
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.lines.forward import forward_for
from ringtomo.inversion.methods.iterative import estimate_of
from ringtomo.inversion.methods.network import NetworkMethod, with_picture
from ringtomo.inversion.statistical.fitting import Inversion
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
        inversion = Inversion(forward_for(measurement), self.iterative.assumptions)
        first, last = self.iterative.fit(inversion)
        features = features_of(inversion, first, last, size := size_of(self.model))
        outputs = outputs_for(self.model, features)
        plain = estimate_of(inversion, last, with_interval=self.share < 1 or len(outputs) == 1)

        # The model's picture keeps whatever detail is too fine for the net's cells.
        window, grid = window_of(measurement.acquisition, size), _finer(plain.medium.grid)
        change, *reaches = (features.unit * window.sample(one, grid.nodes) for one in outputs)
        speed, high, low = (
            window.encoded(np.exp(-plain.medium.grid.sample(one, grid.nodes, 3)) / features.level)
            for one in (plain.log_slowness, *plain.bounds)
        )
        below, above = np.maximum(reaches, 0) if reaches else (speed - low, high - speed)
        corrected = speed + change + np.array([np.zeros_like(speed), above, -below])
        blend = self.share * corrected + (1 - self.share) * np.array([speed, high, low])
        picture, *bounds = -np.log(features.level * window.decoded(blend))
        return with_picture(inversion, last, plain, grid, picture, np.array(bounds))


def _finer(grid: Grid) -> Grid:
    """The same grid with a node between each two, so that the net's edges are not blurred."""
    return Grid(tuple(2 * count - 1 for count in grid.shape), grid.origin, grid.spacing / 2)
