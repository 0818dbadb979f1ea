"""The few numbers that act on every pick: the level, a common delay, anisotropy and a skin.

A pair's time is ``level * (arrival * stretch + skin) + delay``. The arrival is that through the
picture, and the stretch is what anisotropy would do to the pair in a uniform object.
"""

from itertools import combinations, product

import numpy as np

from ringtomo.inversion import constants
from ringtomo.inversion.constants import Belief
from ringtomo.inversion.forward import Forward
from ringtomo.inversion.statistical.posterior import Hypotheses
from ringtomo.physics import polygon
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Fabric, Grain

LEVEL, DELAY = 0, 1

_Beliefs = list[list[Belief]]  # alternatives, each for several numbers, with the first one's chance


class Anisotropy:
    """Elliptic anisotropy: about a pith in a round section, and else along straight axes.

    Its numbers are the rise of slowness along the rings, or the parts of the log of a stretch.
    """

    def __init__(self, measurement: Measurement) -> None:
        self._measurement, d = measurement, measurement.sensors.shape[1]
        shears = [np.outer(a, b) + np.outer(b, a) for a, b in combinations(np.eye(d), 2)]
        along_z = [np.diag([1, 1, -2]) / 3] if d == 3 else []
        self._stretches = np.array([*along_z, np.diag([1, -1, 0][:d]), *shears])
        self.count = 1 if measurement.is_round else len(self._stretches)

    def beliefs(self) -> _Beliefs:
        """List the kinds of anisotropy that such an object may have."""
        if self._measurement.is_round:
            return [[constants.PITH]]
        beds = [constants.BEDS] * self.count
        return [beds, [constants.STEM, *beds[1:]]] if self._measurement.is_volume else [beds]

    def stretch(self, numbers: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Give the factor on the time between the sensors ``first`` and ``second``."""
        sensors = self._measurement.sensors
        ways = sensors[second] - sensors[first]
        lengths = np.linalg.norm(ways, axis=-1).clip(1e-12)
        if self._measurement.is_round:
            return self.grain(numbers).distances(sensors)[first, second] / lengths
        logs, axes = np.linalg.eigh(np.tensordot(numbers, self._stretches, 1))
        return np.linalg.norm(ways @ axes * np.exp(logs), axis=-1) / lengths

    def least(self, numbers: np.ndarray) -> np.ndarray:
        """Give the log of the stretch in the fast direction, for numbers (..., count)."""
        if self._measurement.is_round:
            return np.zeros(numbers.shape[:-1])
        return np.linalg.eigvalsh(np.tensordot(numbers, self._stretches, 1))[..., 0]

    def grain(self, numbers: np.ndarray) -> Grain | Fabric:
        """Give the same anisotropy in the solver's terms."""
        if self._measurement.is_round:
            x, y = self._measurement.sensors.mean(axis=0)
            return Grain(x, y, 1 / (1 + max(numbers[0], -0.5)))
        logs, axes = np.linalg.eigh(np.tensordot(numbers, self._stretches, 1))
        if self._measurement.is_volume:
            return Fabric.of(axes * np.exp(logs - logs[0]) @ axes.T)
        return Grain(ratio=np.exp(logs[0] - logs[1]), tilt=np.arctan2(axes[1, 0], axes[0, 0]))


class Explanations:
    """Those numbers for one measurement: their hypotheses, their times and their maps.

    Args:
        delays: the beliefs about the common delay, as a share of the typical pick.
        anisotropy: whether there is any; None leaves that to the picks.

    Attributes:
        hypotheses: every combination of those beliefs.
        of_anisotropy, of_skin: the places of those numbers among all.
    """

    def __init__(
        self, forward: Forward, delays: tuple[Belief, ...], anisotropy: bool | None
    ) -> None:
        measurement = self._measurement = forward.measurement
        self.anisotropy = Anisotropy(measurement)
        is_solid = measurement.acquisition.confined and measurement.water is None
        # On a line, a slow skin is the very thing that the picture draws.
        is_surrounded = measurement.rays_cross and not measurement.is_line
        self._skins = _skins(forward) if is_surrounded else []
        self._skin_times = [
            (forward.table(constants.SKIN.mean * one) - measurement.paths) / constants.SKIN.mean
            for one in self._skins
        ]
        self.of_anisotropy = slice(2, 2 + self.anisotropy.count)
        self.of_skin = slice(self.of_anisotropy.stop, None)

        # Water has no grain, and rays that all run one way cannot tell one from the speed.
        may_have_grain = measurement.water is None and is_surrounded
        grains = self.anisotropy.beliefs()
        if not anisotropy:
            grains = _or_none(
                grains * (anisotropy is None and may_have_grain), self.anisotropy.count
            )
        parts = [[[Belief(1, 1, 1)]], [[delay] for delay in delays], grains]
        count, rims = len(self._skins), [[constants.FAINT_RIM] * len(self._skins)]
        if count and is_solid:
            skin = constants.SKIN._replace(chance=constants.SKIN.chance / count)
            rims += [
                [skin if j == k else Belief(skin.chance) for j in range(count)]
                for k in range(count)
            ]
        if count:
            parts.append(_or_none(rims, count))
        self.hypotheses = _combined(parts)
        self.hypotheses.means[:, DELAY] *= measurement.typical_time
        self.hypotheses.deviations[:, DELAY] *= measurement.typical_time

    def given_noise(self, noise: float) -> Hypotheses:
        """Give the hypotheses, with less chance for a delay that is far greater than the noise."""
        chances, means, _ = self.hypotheses
        chances = chances / (1 + (means[:, DELAY] / (constants.CALIBRATED * noise)) ** 3)
        return self.hypotheses._replace(chances=chances / chances.sum())

    def allowing(self, places: slice | int) -> np.ndarray:
        """Give a mask (h,) of the hypotheses under which some of those numbers are not zero."""
        deviations = self.hypotheses.deviations[:, places]
        return deviations.reshape(len(deviations), -1).sum(axis=1) > 0

    @property
    def with_skin(self) -> np.ndarray:
        """A mask (h,) of the hypotheses that have a slow skin, and not only a faint rim."""
        return self.hypotheses.means[:, self.of_skin].sum(axis=1) > 0

    def times(
        self, numbers: np.ndarray, arrivals: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        """Give whole times, from the arrivals between the sensors ``first`` and ``second``."""
        times = arrivals * self.anisotropy.stretch(numbers[self.of_anisotropy], first, second)
        for rise, table in zip(numbers[self.of_skin], self._skin_times, strict=True):
            times += rise * table[first, second]
        return numbers[LEVEL] * times + numbers[DELAY]

    def columns(
        self, numbers: np.ndarray, arrivals: np.ndarray, first: np.ndarray, second: np.ndarray
    ) -> np.ndarray:
        """Give the derivatives (n, t) of those times by the numbers."""
        times, step = self.times(numbers, arrivals, first, second), 1e-4
        moved = [
            self.times(numbers + step * unit, arrivals, first, second)
            for unit in np.eye(len(numbers))
        ]
        return (np.transpose(moved) - times[:, None]) / step

    def log_slowness(self, numbers: np.ndarray, pictures: np.ndarray) -> np.ndarray:
        """Add what c sets of numbers (c, t) draw to c pictures (c, ...): a level, and a skin."""
        levels = np.log(numbers[:, LEVEL].clip(1e-6))
        levels += self.anisotropy.least(numbers[:, self.of_anisotropy])
        maps = pictures + levels.reshape(-1, *[1] * (pictures.ndim - 1))
        return (
            maps + np.tensordot(numbers[:, self.of_skin], self._skins, 1) if self._skins else maps
        )


def _skins(forward: Forward) -> list[np.ndarray]:
    """Maps that are 1 in a skin and 0 beneath it. A volume's is on its sides, not its two ends."""
    region, grid = forward.measurement.region, forward.grid
    nodes = grid.nodes
    if forward.measurement.is_volume:
        region, nodes = region[polygon.hull(region[:, :2]).vertices, :2], nodes[..., :1, :2]
    depths = np.broadcast_to(polygon.depth(region, nodes), grid.shape)
    return [
        np.clip((share * depths.max() - depths) / grid.spacing + 0.5, 0, 1)
        for share in constants.SKIN_DEPTHS
    ]


def _or_none(alternatives: _Beliefs, count: int) -> _Beliefs:
    """Add the alternative that all of ``count`` numbers are zero, with the chance that is left."""
    left = 1 - sum(beliefs[0].chance for beliefs in alternatives)
    return [[Belief(left)] * count, *alternatives]


def _combined(parts: list[_Beliefs]) -> Hypotheses:
    """One hypothesis for each way to take an alternative from every part."""
    ways = list(product(*parts))
    chances = np.array([np.prod([beliefs[0].chance for beliefs in way]) for way in ways])
    table = np.array([[belief for beliefs in way for belief in beliefs] for way in ways], float)
    return Hypotheses(chances / chances.sum(), table[..., 1], table[..., 2])
