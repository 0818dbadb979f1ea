"""What is sought, and the times that it predicts: t = delay + stretch(anisotropy) * T(slowness).

T is the first arrival through an isotropic medium, and the stretch is how much longer the same
pair would take in a uniform medium that is slower round the centre than along the radius.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ringtomo.inversion import rays
from ringtomo.inversion.survey import Floats, Indices, Survey
from ringtomo.physics.eikonal import Solver

MAX_PAIRS = 2**17  # all of a 512-sensor ring; it bounds the memory that the rays take
CONTRAST = float(np.log(10))  # no log slowness strays further than this from the typical one


@dataclass(frozen=True, eq=False)
class Model:
    """A medium and an instrument, in a survey's units.

    Attributes:
        log_slowness: (n, n) on ``linspace(-1, 1, n)``; along the radius, if there is anisotropy.
        delay: the time that the instrument adds to every pick.
        anisotropy: how much greater slowness is round the centre than along the radius.
    """

    log_slowness: Floats
    delay: float = 0.0
    anisotropy: float = 0.0

    def towards(self, other: Self, share: float) -> Self:
        """The model that lies a share of the way to another."""
        return type(self)(
            self.log_slowness + share * (other.log_slowness - self.log_slowness),
            self.delay + share * (other.delay - self.delay),
            self.anisotropy + share * (other.anisotropy - self.anisotropy),
        )

    def with_terms_of(self, other: Self) -> Self:
        """This model without the delay or the anisotropy that another lacks."""
        return type(self)(
            self.log_slowness,
            self.delay if other.delay else 0.0,
            self.anisotropy if other.anisotropy else 0.0,
        )


class Forward:
    """Times and rays through models on an (n, n) grid, for one survey.

    Attributes:
        n: nodes along a side, enough that the grid's errors are below what the sensors resolve.
        pairs: two (m,) arrays, i < j: the sensors of each pair with a pick in either direction.
    """

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.n = n = int(np.clip(1.5 * len(survey.sensors), 64, 192))
        self.pairs = _picked_pairs(survey.times)
        self._solver = Solver(
            n, survey.sensors, scheme="factored", outline=survey.outline, medium=survey.scan.medium
        )
        self._latest: tuple[Model, Floats] | None = None  # a model is checked, and then drawn

    def arrivals(self, model: Model) -> Floats:
        """T (k, k), averaged over the two directions, whose errors partly cancel."""
        if self._latest is None or self._latest[0] is not model:
            self._latest = model, self._solver.times(np.exp(model.log_slowness))
        _, times = self._latest
        return (times + times.T) / 2

    def times(self, model: Model, arrivals: Floats) -> Floats:
        """The picks (k, k) that a model predicts, given its arrivals."""
        return model.delay + (self.stretch(model.anisotropy) if model.anisotropy else 1) * arrivals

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

    def rays(self, model: Model) -> sparse.csr_array:
        """The derivative (m, n * n) of each pair's T by the log slowness at each node."""
        slowness = np.exp(model.log_slowness)
        return rays.trace(self._solver, slowness, self.survey.sensors, *self.pairs)


def _picked_pairs(times: Floats) -> tuple[Indices, Indices]:
    picked = np.isfinite(times)
    first, second = np.nonzero(np.triu(picked | picked.T, 1))
    kept = np.sort(np.random.default_rng(0).permutation(len(first))[:MAX_PAIRS])
    return first[kept], second[kept]
