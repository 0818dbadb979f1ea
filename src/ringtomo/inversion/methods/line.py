"""The default for a refraction line: the corrector's picture, fitted to the picks once more."""

from dataclasses import dataclass, replace

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.corrector.window import spread_count
from ringtomo.inversion.estimate import Estimate
from ringtomo.inversion.lines.forward import forward_operator_for, with_shots_as_sources
from ringtomo.inversion.methods.corrected import Corrected
from ringtomo.inversion.methods.iterative import estimate_from_step
from ringtomo.inversion.statistical.fitting import Inversion
from ringtomo.physics.grid import Grid
from ringtomo.physics.measurement import Measurement


@dataclass(frozen=True)
class CorrectedLine(Corrected):
    """Lets the net draw a line's beds, and then centres the statistical model's prior on them.

    The net's picture is a mean of sharp beds at several depths, which no longer gives the picks'
    own times. The second fit puts that right, and adds what a dense line's further picks resolve.
    The interval stays the net's, since a prior that is centred on an answer is too sure of it.
    """

    def answer(self, measurement: Measurement) -> Estimate:
        """Return the `Estimate` for a line's ``measurement``, fitted about the net's picture.

        The 90% interval of the slowness stays the net's.
        """
        grid, picture, net_bounds = self._net_maps(thin_line(measurement))
        forward = forward_operator_for(measurement)
        centre = grid.sample(picture, forward.node_positions)
        assumptions = self.iterative.assumptions._replace(keeps_edges=False)
        inversion = Inversion(forward, assumptions, centre)
        _, last = self.iterative.fit(inversion, constants.REFIT_STEPS)
        refitted = estimate_from_step(inversion, last, with_interval=False)
        bounds = [grid.sample(end, forward.solver_grid.nodes) for end in net_bounds]
        return replace(refitted, method="network", bounds=np.array(bounds))

    def _net_maps(self, line: Measurement) -> tuple[Grid, np.ndarray, np.ndarray]:
        """Fit ``line``, a `Measurement`; return a grid, and the net's log slowness and bounds.

        The bounds (2, ...) are the low and high ends of the 90% interval. All the maps lie on that
        grid.
        """
        inversion = Inversion(forward_operator_for(line), self.iterative.assumptions)
        return self.correct(inversion, *self.iterative.fit(inversion))


def thin_line(line: Measurement) -> Measurement:
    """Return ``line``, a refraction line's `Measurement`, thinned to a density the net has met.

    The geophones and shots that are kept are evenly spread.
    """
    terrain = line.acquisition.terrain
    shots, geophones = with_shots_as_sources(line.acquisition).pairs.T
    spreads = spread_count(terrain.length / terrain.reach)
    most_geophones, most_picks = spreads * np.array(constants.DENSEST_LINE)
    is_kept = _evenly_spread_mask(geophones, most_geophones / len(np.unique(geophones)))
    return line.subset(is_kept & _evenly_spread_mask(shots, most_picks / is_kept.sum()))


def _evenly_spread_mask(sensors: np.ndarray, share: float) -> np.ndarray:
    """Return a mask (m,) of the picks that are left if only an evenly spread share of sensors is.

    ``sensors`` (m,) holds the index of each pick's sensor, and ``share`` is from 0 to 1.
    """
    distinct = np.unique(sensors)
    positions = np.linspace(0, len(distinct) - 1, max(int(min(share, 1) * len(distinct)), 2))
    return np.isin(sensors, distinct[positions.round().astype(int)])
