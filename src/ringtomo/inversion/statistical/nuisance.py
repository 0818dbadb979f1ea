"""The nuisance parameters, which act on every pick: level, common delay, anisotropy and skin.

A pair's time is ``level * (arrival * stretch + skin) + delay``. The arrival is the first one
through the picture, and the stretch is what anisotropy would do to the pair in a uniform object.
"""

from itertools import combinations, product

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.constants import NormalPrior
from ringtomo.inversion.forward import ForwardOperator
from ringtomo.inversion.statistical.posterior import Hypotheses
from ringtomo.physics import polygon
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Fabric, Grain

LEVEL, DELAY = 0, 1
"""The indices of the level, which is a factor on all slowness, and of the common delay."""

_Alternatives = list[list[NormalPrior]]
"""Rival priors for a group of parameters. Each one's probability is that of its first member."""


class Anisotropy:
    """Elliptic anisotropy: about a pith in a round section, and else along straight axes.

    A round section has one parameter, the rise of slowness along its rings. Any other object has
    the components of the log of a stretch matrix.
    """

    def __init__(self, measurement: Measurement) -> None:
        self._measurement = measurement
        d = measurement.sensors.shape[1]
        shears = [np.outer(a, b) + np.outer(b, a) for a, b in combinations(np.eye(d), 2)]
        along_z = [np.diag([1, 1, -2]) / 3] if d == 3 else []
        self._stretches = np.array([*along_z, np.diag([1, -1, 0][:d]), *shears])
        self.count = 1 if measurement.is_round else len(self._stretches)

    def priors(self) -> _Alternatives:
        """Return a list for each kind of anisotropy allowed, with a `NormalPrior` per parameter."""
        if self._measurement.is_round:
            return [[constants.RADIAL_ANISOTROPY_PRIOR]]
        beds = [constants.BEDDING_ANISOTROPY_PRIOR] * self.count
        return (
            [beds, [constants.AXIAL_ANISOTROPY_PRIOR, *beds[1:]]]
            if self._measurement.is_volume
            else [beds]
        )

    def stretch(self, parameters: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the factor (n,) by which anisotropy multiplies the times of n pairs of sensors.

        Args:
            parameters: (count,) the anisotropy's parameters.
            first, second: (n,) the indices of each pair's sensors.
        """
        sensors = self._measurement.sensors
        offsets = sensors[second] - sensors[first]
        lengths = np.linalg.norm(offsets, axis=-1).clip(1e-12)
        if self._measurement.is_round:
            return self.grain(parameters).distances(sensors)[first, second] / lengths
        logs, axes = np.linalg.eigh(np.tensordot(parameters, self._stretches, 1))
        return np.linalg.norm(offsets @ axes * np.exp(logs), axis=-1) / lengths

    def fast_log_stretch(self, parameters: np.ndarray) -> np.ndarray:
        """Return the log (...) of anisotropy's factor on the slowness in the fast direction.

        ``parameters`` (..., count) are the anisotropy's. In a round section the result is 0.
        """
        if self._measurement.is_round:
            return np.zeros(parameters.shape[:-1])
        return np.linalg.eigvalsh(np.tensordot(parameters, self._stretches, 1))[..., 0]

    def grain(self, parameters: np.ndarray) -> Grain | Fabric:
        """Return anisotropy ``parameters`` (count,) as a `Grain`, or in a volume a `Fabric`.

        Either tells the solver in which directions waves are fast, and by how much.
        """
        if self._measurement.is_round:
            x, y = self._measurement.sensors.mean(axis=0)
            return Grain(x, y, 1 / (1 + max(parameters[0], -0.5)))
        logs, axes = np.linalg.eigh(np.tensordot(parameters, self._stretches, 1))
        if self._measurement.is_volume:
            return Fabric.of(axes * np.exp(logs - logs[0]) @ axes.T)
        return Grain(ratio=np.exp(logs[0] - logs[1]), tilt=np.arctan2(axes[1, 0], axes[0, 0]))


class NuisanceModel:
    """One measurement's t nuisance parameters: their prior, and their effect on times and maps.

    Args:
        forward: the forward operator, which holds the measurement and the grid.
        delays: the priors on the common delay, as a share of the typical pick.
        anisotropy: whether there is any; None leaves that to the picks.

    Attributes:
        hypotheses: every combination of the priors on the level, delay, anisotropy and skin.
        anisotropy_slice, skin_slice: where those parameters stand among all t.
    """

    def __init__(
        self, forward: ForwardOperator, delays: tuple[NormalPrior, ...], anisotropy: bool | None
    ) -> None:
        measurement = self._measurement = forward.measurement
        self.anisotropy = Anisotropy(measurement)
        is_solid = measurement.acquisition.confined and measurement.water is None
        # On a line, a slow skin is the very thing that the picture draws.
        is_surrounded = measurement.rays_cross and not measurement.is_line
        self._skins = _skin_maps(forward) if is_surrounded else []
        self._skin_times = [
            (forward.table(constants.SKIN_PRIOR.mean * skin) - measurement.paths)
            / constants.SKIN_PRIOR.mean
            for skin in self._skins
        ]
        self.anisotropy_slice = slice(2, 2 + self.anisotropy.count)
        self.skin_slice = slice(self.anisotropy_slice.stop, None)

        # Water has no grain, and rays that all run one way cannot tell one from the speed.
        may_have_grain = measurement.water is None and is_surrounded
        if anisotropy:
            grains = self.anisotropy.priors()
        elif anisotropy is None and may_have_grain:
            grains = _with_zero_alternative(self.anisotropy.priors(), self.anisotropy.count)
        else:
            grains = _with_zero_alternative([], self.anisotropy.count)
        level = NormalPrior(chance=1, mean=1, deviation=1)
        parts = [[[level]], [[delay] for delay in delays], grains]
        if self._skins:
            parts.append(_skin_alternatives(len(self._skins), is_solid))
        self.hypotheses = _combine_alternatives(parts)
        self.hypotheses.means[:, DELAY] *= measurement.typical_time
        self.hypotheses.deviations[:, DELAY] *= measurement.typical_time

    def hypotheses_given_noise(self, noise: float) -> Hypotheses:
        """Return the `Hypotheses`, with less probability for a delay far above a pick's ``noise``.

        They are the rival Gaussian priors on the nuisance parameters, each with its probability.
        """
        chances, means, _ = self.hypotheses
        chances = chances / (1 + (means[:, DELAY] / (constants.RARE_DELAY_IN_NOISE * noise)) ** 3)
        return self.hypotheses._replace(chances=chances / chances.sum())

    def hypotheses_with(self, parameters: slice | int) -> np.ndarray:
        """Return a mask (h,) of the hypotheses that let any of the given ``parameters`` vary.

        ``parameters`` is an index or a slice into the vector of nuisance parameters.
        """
        deviations = self.hypotheses.deviations[:, parameters]
        return deviations.reshape(len(deviations), -1).sum(axis=1) > 0

    @property
    def has_skin(self) -> np.ndarray:
        """A mask (h,) of the hypotheses with a slow surface layer, and not only a faint rim."""
        return self.hypotheses.means[:, self.skin_slice].sum(axis=1) > 0

    def times(
        self, nuisance: np.ndarray, arrivals: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        """Return n pairs' predicted times (n,): their first arrivals with the nuisance applied.

        Args:
            nuisance: (t,) the factor on all slowness, common delay, anisotropy and surface layer.
            arrivals: (n,) the first arrivals through the picture.
            first, second: (n,) the indices of each pair's sensors.
        """
        times = arrivals * self.anisotropy.stretch(nuisance[self.anisotropy_slice], first, second)
        for rise, table in zip(nuisance[self.skin_slice], self._skin_times, strict=True):
            times += rise * table[first, second]
        return nuisance[LEVEL] * times + nuisance[DELAY]

    def jacobian(
        self, nuisance: np.ndarray, arrivals: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        """Return the derivatives (n, t) of n pairs' predicted times by the nuisance parameters.

        Args:
            nuisance: (t,) the parameters' values, at which the derivatives are taken.
            arrivals: (n,) the first arrivals through the picture.
            first, second: (n,) the indices of each pair's sensors.
        """
        step = 1e-4  # of the forward differences
        times = self.times(nuisance, arrivals, first, second)
        moved = [
            self.times(nuisance + step * unit, arrivals, first, second)
            for unit in np.eye(len(nuisance))
        ]
        return (np.transpose(moved) - times[:, None]) / step

    def log_slowness(self, nuisance: np.ndarray, pictures: np.ndarray) -> np.ndarray:
        """Return c maps of log slowness (c, ...): ``pictures`` with ``nuisance`` (c, t) applied.

        Each vector of nuisance parameters adds its overall level, for the fast direction, and its
        slow surface layer.
        """
        levels = np.log(nuisance[:, LEVEL].clip(1e-6))
        levels += self.anisotropy.fast_log_stretch(nuisance[:, self.anisotropy_slice])
        maps = pictures + levels.reshape(-1, *[1] * (pictures.ndim - 1))
        if not self._skins:
            return maps
        return maps + np.tensordot(nuisance[:, self.skin_slice], self._skins, 1)


def _skin_maps(forward: ForwardOperator) -> list[np.ndarray]:
    """Return a map for each trial thickness of a slow surface layer: 1 within it and 0 beneath.

    The maps lie on the grid of ``forward``, the forward operator. A volume's layer is on its sides,
    not on its two ends.
    """
    region, grid = forward.measurement.region, forward.grid
    nodes = grid.nodes
    if forward.measurement.is_volume:
        region, nodes = (
            region[polygon.scipy_convex_hull(region[:, :2]).vertices, :2],
            nodes[..., :1, :2],
        )
    depths = np.broadcast_to(polygon.depth_inside(region, nodes), grid.shape)
    return [
        np.clip((share * depths.max() - depths) / grid.spacing + 0.5, 0, 1)
        for share in constants.SKIN_DEPTHS
    ]


def _skin_alternatives(count: int, is_solid: bool) -> _Alternatives:
    """Return rival lists of priors on the slowing in surface layers of ``count`` thicknesses.

    The rivals are no layer, a faint rim and, if the object ``is_solid``, a slow layer of each
    thickness. Each is a list of ``count`` `NormalPrior`s.
    """
    alternatives = [[constants.FAINT_RIM_PRIOR] * count]
    if is_solid:
        skin = constants.SKIN_PRIOR._replace(chance=constants.SKIN_PRIOR.chance / count)
        for depth in range(count):
            priors = [NormalPrior(skin.chance)] * count
            priors[depth] = skin
            alternatives.append(priors)
    return _with_zero_alternative(alternatives, count)


def _with_zero_alternative(alternatives: _Alternatives, count: int) -> _Alternatives:
    """Return the list of ``alternatives``, headed by a new one in which every parameter is zero.

    An alternative is a list of ``count`` priors, the first of which holds its probability. The new
    one gets the probability that the others leave.
    """
    remaining = 1 - sum(priors[0].chance for priors in alternatives)
    return [[NormalPrior(remaining)] * count, *alternatives]


def _combine_alternatives(parts: list[_Alternatives]) -> Hypotheses:
    """Return `Hypotheses`, with a joint prior for each way to take one rival from every part.

    Each of ``parts`` holds the rival priors on some of the parameters, such as the delay. The
    result has the probabilities (h,), and the means and deviations (h, t).
    """
    choices = list(product(*parts))
    chances = np.array([np.prod([priors[0].chance for priors in choice]) for choice in choices])
    table = np.array(
        [[prior for priors in choice for prior in priors] for choice in choices], float
    )
    return Hypotheses(chances / chances.sum(), table[..., 1], table[..., 2])
