"""The default for a refraction line: the corrector's picture, fitted to the picks once more."""

from dataclasses import dataclass, replace

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.lines.forward import forward_for, from_the_shots
from ringtomo.inversion.methods.corrected import Corrected
from ringtomo.inversion.methods.iterative import estimate_of
from ringtomo.inversion.statistical.fitting import Inversion
from ringtomo.physics.measurement import Measurement


@dataclass(frozen=True)
class CorrectedLine(Corrected):
    """Lets the net draw a line's beds, and then centres the statistical model's prior on them.

    The net's picture is a mean of sharp beds at several depths, which no longer gives the picks'
    own times. The second fit puts that right, and adds what a dense line's further picks resolve.
    The interval stays the net's, since a prior that is centred on an answer is too sure of it.
    """

    def answer(self, measurement: Measurement) -> Estimate:
        drawn, forward = super().answer(thinned(measurement)), forward_for(measurement)
        centre = drawn.medium.grid.sample(drawn.log_slowness, forward.places)
        inversion = Inversion(
            forward, self.iterative.assumptions._replace(keeps_edges=False), centre
        )
        last = self.iterative.fit(inversion, constants.REFIT_STEPS)[1]
        found = estimate_of(inversion, last, with_interval=False)
        bounds = [drawn.medium.grid.sample(end, forward.solver_grid.nodes) for end in drawn.bounds]
        return replace(found, method="network", bounds=np.array(bounds))


def thinned(line: Measurement) -> Measurement:
    """Keep evenly spread geophones and shots of a line that is denser than the net has met."""
    terrain, (shots, geophones) = line.acquisition.terrain, from_the_shots(line.acquisition).pairs.T
    spreads = max(terrain.length / terrain.reach / 2, 1)
    most_geophones, most_picks = spreads * np.array(constants.DENSEST_LINE)
    is_kept = _evenly(geophones, most_geophones / len(np.unique(geophones)))
    return line.subset(is_kept & _evenly(shots, most_picks / is_kept.sum()))


def _evenly(ends: np.ndarray, share: float) -> np.ndarray:
    """A mask (m,) of the picks whose end (m,) is among an evenly spread share of all those ends."""
    every = np.unique(ends)
    places = np.linspace(0, len(every) - 1, max(int(min(share, 1) * len(every)), 2))
    return np.isin(ends, every[places.round().astype(int)])
