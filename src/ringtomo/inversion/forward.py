"""What is sought, and the times that it predicts: t = delays + stretch(anisotropy) * T(slowness).

T is the first arrival through an isotropic medium, and the stretch is how much longer the same
pair would take in a uniform medium that is slower round the centre than along the radius.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from ringtomo.inversion.survey import Floats, Indices, Survey
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Medium
from ringtomo.physics.solvers import Sweeping

COARSE = 64  # nodes along a side, which are enough to bend the rays about right


@dataclass(frozen=True, eq=False)
class Estimate:
    """A medium and an instrument, in a survey's units.

    Attributes:
        log_slowness: (n, n) on ``linspace(-1, 1, n)``; along the radius, if there is anisotropy.
        delay: the time that the instrument adds to every pick.
        anisotropy: how much greater slowness is round the centre than along the radius.
        sensor_delays: (k,) what each sensor adds besides, as source and as receiver, if fitted.
        shot_delays: (k,) what each adds as a source only, if fitted.
    """

    log_slowness: Floats
    delay: float = 0.0
    anisotropy: float = 0.0
    sensor_delays: Floats | None = None
    shot_delays: Floats | None = None

    @property
    def uniform(self) -> bool:
        """Whether the medium has one speed."""
        return bool(np.ptp(self.log_slowness) < 1e-12)

    def delays(self) -> Floats:
        """All that the instrument adds to the picks, in a shape that broadcasts to (k, k)."""
        sensors, shots = (
            np.zeros((1, 1)) if own is None else own[:, None]
            for own in (self.sensor_delays, self.shot_delays)
        )
        return self.delay + sensors + sensors.T + shots


def regrid(field: Floats, n: int) -> Floats:
    """A map on ``linspace(-1, 1, n)``, by cubic splines, which add no kinks for a prior to see."""
    return field if len(field) == n else ndimage.zoom(field, n / len(field), mode="nearest")


class Forward:
    """Times and rays through estimates on an (n, n) grid, for one survey.

    Attributes:
        n: nodes along a side, enough that the grid's errors are below what the sensors resolve.
    """

    def __init__(self, survey: Survey, fewest: int = COARSE, most: int = 192) -> None:
        self.survey = survey
        self.n = int(np.clip(1.5 * len(survey.sensors), fewest, most))
        self.grid = Grid.square(self.n)

    def arrivals(self, estimate: Estimate) -> Floats:
        """T (k, k), averaged over the two directions, whose errors partly cancel."""
        if estimate.uniform:
            return self.survey.paths * np.exp(estimate.log_slowness[0, 0])
        return self._solve(np.exp(estimate.log_slowness)) * self._detours

    def times(self, estimate: Estimate, arrivals: Floats) -> Floats:
        """The picks (k, k) that an estimate predicts, given its arrivals."""
        stretch = self.stretch(estimate.anisotropy) if estimate.anisotropy else 1
        return estimate.delays() + stretch * arrivals

    def stretch(self, anisotropy: float) -> Floats:
        """The ratio (k, k) of each pair's time to that with no anisotropy, in a uniform medium.

        Widening every angle about the centre by 1 + anisotropy makes such a medium isotropic. Its
        rays are then straight, or run through the centre where the angle passes π.
        """
        points = self.survey.sensors @ [1, 1j]
        angle = np.minimum(
            (1 + anisotropy) * np.abs(np.angle(np.outer(points, points.conj()))), np.pi
        )
        length = np.abs(np.abs(points)[:, None] * np.exp(1j * angle) - np.abs(points))
        return length / np.maximum(self.survey.distances, 1e-9)

    def rays(self, estimate: Estimate, among: Indices) -> sparse.csr_array:
        """The derivative (m, n * n) of some pairs' T by the log slowness at each node."""
        whole, medium = self.survey.acquisition, Medium(self.grid, np.exp(estimate.log_slowness))
        return Sweeping().linearise(medium, replace(whole, pairs=whole.pairs[among]))

    def _solve(self, slowness: Floats) -> Floats:
        times = Sweeping().table(Medium(self.grid, slowness), self.survey.acquisition)
        return (times + times.T) / 2

    @cached_property
    def _detours(self) -> Floats | float:
        """What puts right the solver's times, whose waves cut the corners of a hollow outline."""
        survey = self.survey
        if survey.paths is survey.distances:
            return 1.0
        return survey.paths / np.maximum(self._solve(np.ones((self.n, self.n))), 1e-9)
