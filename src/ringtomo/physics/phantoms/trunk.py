"""Cross-sections of trunks: an uneven outline, sensors on it, and perhaps decay inside.

Points are complex numbers, x + iy, and lengths are in units of the outline's largest radius.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.special import expit

from ringtomo.errors import check_integer, check_number, check_span
from ringtomo.physics.medium import Grain

DAMAGED = 0.7
"""Wood counts as damaged where its radial speed is under this share of the sound wood's."""

FEWEST_SENSORS, MOST_SENSORS = 6, 32
RADIUS = 0.94  # of the outline on the grid, which leaves room for the solver's band
_HOLLOW = 0.12  # the speed that stands for a cavity or a crack: no first arrival crosses it
_ANGLES = np.linspace(-np.pi, np.pi, 129)


class Patch(NamedTuple):
    """A closed curve round slower wood, hollow out to the share ``cavity`` of its size."""

    centre: complex
    radii: np.ndarray  # at `_ANGLES` about the centre
    speed: float
    edge: float  # the width over which the speed falls
    cavity: float
    inverted: bool = False  # whether the slow wood is that outside the curve


class Section(NamedTuple):
    """One trunk, before it is put on a grid."""

    radii: np.ndarray  # of the outline, at `_ANGLES`
    sensors: np.ndarray  # (k, 2) on the grid, anticlockwise
    grain: Grain
    ripples: np.ndarray  # (m, 2) complex: each one's wave vector, and its amplitude and phase
    trend: float  # how much faster sound wood is at the bark than at the pith
    patches: list[Patch]
    cracks: list[np.ndarray]  # each as points along it

    def within(self, n: int, band: float = 0.0) -> np.ndarray:
        """(n, n) the nodes of ``linspace(-1, 1, n)`` inside the outline, or so many cells past."""
        points = _points(n)
        rim = np.interp(np.angle(points), _ANGLES, self.radii)
        return abs(points) < rim + band * 2 / (n - 1) / RADIUS


@dataclass(frozen=True)
class Trunk:
    """Random trunks. A range is ``[low, high]``, or one number; speeds are shares of sound wood's.

    Attributes:
        n_sensors: from 6 to 32. Small counts are the likelier, as they are in the field.
        jitter: the most that a sensor strays from even spacing, as a share of that spacing.
        oval: the most that the section is longer than wide, as a ratio.
        lobes: the most that buttresses change its radius, as an RMS share.
        squareness: 2 is an ellipse, and 8 nearly a rectangle.
        pith: its greatest distance from the centre.
        anisotropy: the speed along the rings over that along the radius.
        variation: the most that sound wood's speed varies, as an RMS share.
        sound: the share of the sections that have no damage.
        heart_rot: the share of the first patches of decay that lie round the pith.
        decay_size: a patch's mean radius.
        decay_speed: the speed inside it.
        cavities: the share of the patches that are hollow in the middle.
        cracks: the share of the damaged sections that are cracked.
        hollow: that of them which have one large, sharp hollow or rotten heart.
        shell: that which are decayed under the bark, all round or on one side.
        wall: the thickness of the wood round such a hollow.
        grainless: the share of the sections whose speed is the same in all directions.
    """

    n_sensors: int | Sequence[int] = (6, 32)
    jitter: float = 0.4
    oval: float = 1.5
    lobes: float = 0.1
    squareness: float | Sequence[float] = 2.0
    pith: float = 0.4
    anisotropy: float | Sequence[float] = (0.55, 1.0)
    variation: float = 0.07
    sound: float = 0.25
    heart_rot: float = 0.5
    decay_size: float | Sequence[float] = (0.12, 0.78)
    decay_speed: float | Sequence[float] = (0.2, 0.66)
    cavities: float = 0.3
    cracks: float = 0.12
    hollow: float = 0.0
    shell: float = 0.0
    wall: float | Sequence[float] = (0.06, 0.75)
    grainless: float = 0.0

    parameters_name: ClassVar = None  # a section is no array, so data sets leave it out

    def __post_init__(self) -> None:
        for count in check_span("phantom.n_sensors", self.n_sensors):
            check_integer("phantom.n_sensors", count, FEWEST_SENSORS, MOST_SENSORS)
        spans = {"squareness": (2, 16), "anisotropy": (0.4, 1), "decay_size": (0.03, 0.9)}
        for name, limits in (
            spans | {"decay_speed": (_HOLLOW, DAMAGED), "wall": (0.05, 0.9)}
        ).items():
            for end in check_span(f"phantom.{name}", getattr(self, name)):
                check_number(f"phantom.{name}", end, *limits)
        most = {"jitter": 0.45, "lobes": 0.15, "pith": 0.6, "variation": 0.1}
        for name in *most, "sound", "heart_rot", "cavities", "cracks", "hollow", "grainless":
            check_number(f"phantom.{name}", getattr(self, name), 0, most.get(name, 1))
        check_number("phantom.shell", self.shell, 0, 1 - self.hollow)
        check_number("phantom.oval", self.oval, 1, 2.5)

    def draw(self, rng: np.random.Generator) -> Section:
        """One trunk, from ``rng`` alone."""
        radii = _lobed(
            rng,
            oval=1 + (self.oval - 1) * rng.random() ** 2,
            lobes=self.lobes * rng.random() ** 1.5,
            squareness=_within(rng, self.squareness),
        )
        radii /= radii.max()
        pith = _inside(rng, radii, self.pith * rng.random())
        ratio, shape = _within(rng, self.anisotropy), rng.uniform(-1, 1.5)
        strength = self.variation * rng.random()
        waves = rng.uniform(1, 7, 8) * _turns(rng, 8)
        if self.grainless and rng.random() < self.grainless:
            ratio = 1.0
        patches = []
        if rng.random() < 0.08:  # wet wood or early decay: slow, but not damage
            patches.append(self._patch(rng, radii, None)._replace(speed=rng.uniform(0.85, 0.95)))
            patches[0] = patches[0]._replace(cavity=0.0)
        decay, cracks = ([], []) if rng.random() < self.sound else self._damage(rng, radii, pith)
        return Section(
            radii=radii,
            sensors=self._sensors(rng, radii),
            grain=Grain(RADIUS * pith.real, RADIUS * pith.imag, ratio, shape),
            ripples=np.column_stack([waves, strength / 2 * _turns(rng, 8)]),
            trend=self.variation * rng.normal(0, 0.7),
            patches=patches + decay,
            cracks=cracks,
        )

    def paint(self, section: Section, n: int) -> np.ndarray:
        """The perturbation (n, n) of the radial slowness; zero beyond the outline."""
        return np.nan_to_num(1 / self.speed(section, n) - 1)

    def speed(self, section: Section, n: int) -> np.ndarray:
        """The radial speed (n, n) on ``linspace(-1, 1, n)``; NaN just beyond the outline."""
        axis = _points(n)[0].imag
        within = binary_dilation(section.within(n, band=0.4), np.ones((3, 3)))
        cell = axis[1] - axis[0]
        waves, amplitudes = section.ripples.T
        along_x = np.exp(1j * np.outer(axis, waves.real)) * amplitudes
        ripples = (along_x @ np.exp(1j * np.outer(waves.imag, axis))).real
        points = _points(n)[within]
        from_pith = abs(points - complex(*section.grain[:2]) / RADIUS)
        natural = ripples[within] + section.trend * from_pith
        speed = np.ones(len(points))
        for centre, radii, slowest, edge, cavity, inverted in section.patches:
            rim = np.interp(np.angle(points - centre), _ANGLES, radii)
            distance = abs(points - centre)
            depth = distance - rim if inverted else rim - distance
            speed = np.minimum(speed, 1 - (1 - slowest) * expit(4 * depth / edge))
            speed[distance < cavity * rim] = _HOLLOW
        for crack in section.cracks:  # as narrow as the solver can see
            speed[abs(points[:, None] - crack).min(axis=1) < max(0.8 * cell, 0.02)] = _HOLLOW
        field = np.full((n, n), np.nan)
        field[within] = speed * np.exp(natural - natural.mean())
        return field

    def _sensors(self, rng: np.random.Generator, radii: np.ndarray) -> np.ndarray:
        fewest, most = check_span("phantom.n_sensors", self.n_sensors)
        k = int(np.exp(rng.uniform(np.log(fewest), np.log(most + 1))) + 1e-9)
        # A buttress or a wound leaves a place without a sensor.
        places = k + (rng.integers(1, 2 + k // 8) if rng.random() < 0.15 else 0)
        strays = self.jitter * rng.random() * rng.uniform(-1, 1, k)
        shares = (np.sort(rng.permutation(places)[:k]) + strays) / places + rng.random()
        bark = radii * np.exp(1j * _ANGLES)
        tape = np.r_[0, np.cumsum(abs(np.diff(bark)))]
        sensors = RADIUS * np.interp(np.sort(shares % 1), tape / tape[-1], bark)
        return np.column_stack([sensors.real, sensors.imag])

    def _damage(
        self, rng: np.random.Generator, radii: np.ndarray, pith: complex
    ) -> tuple[list[Patch], list[np.ndarray]]:
        """The patches and the cracks of a damaged section."""
        kind = rng.random() if self.hollow or self.shell else 1
        if kind < self.hollow + self.shell:
            large = self._hollow(rng, radii) if kind < self.hollow else self._shell(rng, radii)
            return [large, *[self._patch(rng, radii, None)][: rng.random() < 0.15]], []
        cracks = _cracks(rng, pith) if rng.random() < self.cracks else []
        if cracks and rng.random() >= 0.6:
            return [], cracks
        first = self._patch(rng, radii, pith if rng.random() < self.heart_rot else None)
        others = range(rng.choice(3, p=[0.5, 0.3, 0.2]))
        return [first, *(self._patch(rng, radii, None) for _ in others)], cracks

    def _hollow(self, rng: np.random.Generator, radii: np.ndarray) -> Patch:
        """It follows the bark more or less, and may break through it, or open by a mouth."""
        wall = min(_within(rng, self.wall), _within(rng, self.wall))  # thin ones matter most
        shape = radii.mean() * (radii / radii.mean()) ** min(1, rng.uniform(0, 1.5))
        shape *= (1 - wall) * _lobed(rng, 1 + 0.4 * rng.random() ** 3, 0.15 * rng.random() ** 2)
        centre = _inside(rng, radii, rng.random() ** 1.5 * (wall if rng.random() < 0.7 else 0.7))
        if rng.random() < 0.2:
            towards = np.angle(centre) if rng.random() < 0.6 else rng.uniform(-np.pi, np.pi)
            off = abs(np.angle(np.exp(1j * (_ANGLES - towards))))
            shape[off < rng.uniform(0.06, 0.45)] = 2
        is_empty = rng.random() < 0.5 * min(1, 5 * wall)
        return Patch(centre, shape, _within(rng, self.decay_speed), _edge(rng), float(is_empty))

    def _shell(self, rng: np.random.Generator, radii: np.ndarray) -> Patch:
        """Decay that works inward from the bark, and leaves a sound core or a sound side."""
        depth = rng.uniform(0.08, 0.35) if rng.random() < 0.75 else rng.uniform(0.35, 0.6)
        core = radii * (1 - depth) * _lobed(rng, 1, 0.08 * rng.random() ** 2)
        centre = _inside(rng, radii, 0.7 * rng.random() * (1 if rng.random() < 0.4 else 0.1))
        slowest, fastest = np.broadcast_to(self.decay_speed, 2)
        speed = rng.uniform((3 * slowest + fastest) / 4, fastest)  # or no nail would hold
        return Patch(centre, core, speed, _edge(rng), 0.0, inverted=True)

    def _patch(self, rng: np.random.Generator, radii: np.ndarray, pith: complex | None) -> Patch:
        """Heart rot round the pith, or without one a smaller patch anywhere."""
        smallest, largest = check_span("phantom.decay_size", self.decay_size)
        if pith is None:
            centre = _inside(rng, radii, 0.9 * rng.random() ** 0.7)
            largest = smallest + 0.6 * (largest - smallest)
        else:
            centre = rng.random() * pith + _inside(rng, radii, 0.2 * rng.random())
        shape = _lobed(rng, oval=1 + 1.2 * rng.random() ** 2, lobes=0.2 * rng.random() ** 1.5)
        return Patch(
            centre=centre,
            radii=shape * radii.mean() * rng.uniform(smallest, largest),
            speed=_within(rng, self.decay_speed),
            edge=rng.uniform(0.02, 0.2),
            cavity=rng.uniform(0.3, 1) if rng.random() < self.cavities else 0.0,
        )


def _points(n: int) -> np.ndarray:
    axis = np.linspace(-1, 1, n) / RADIUS
    return axis[:, None] + 1j * axis


def _lobed(
    rng: np.random.Generator, oval: float, lobes: float, squareness: float = 2
) -> np.ndarray:
    """The radii at `_ANGLES` of a closed curve with a mean radius near 1."""
    turned = _ANGLES + rng.uniform(0, np.pi)
    sides = abs(np.cos(turned) / oval**0.5), abs(np.sin(turned) * oval**0.5)
    orders = np.arange(2, 9)
    heights = rng.normal(size=len(orders)) / orders
    heights *= lobes * np.sqrt(2 / np.sum(heights**2))
    bumps = (np.exp(1j * np.outer(_ANGLES, orders)) @ (heights * _turns(rng, len(orders)))).real
    return np.exp(bumps) / (sides[0] ** squareness + sides[1] ** squareness) ** (1 / squareness)


def _edge(rng: np.random.Generator) -> float:
    """Mostly sharp."""
    return 0.01 + 0.15 * rng.random() ** 3


def _cracks(rng: np.random.Generator, pith: complex) -> list[np.ndarray]:
    """A shake along a growth ring, or up to three cracks out from the pith."""
    along = np.linspace(0, 1, 48)
    if rng.random() < 0.3:
        arc = np.exp(1j * rng.uniform(0.7, 2.5) * along)
        return [pith + rng.uniform(0.25, 0.6) * _turns(rng, 1) * arc]
    return [
        pith + turn * (rng.uniform(0.3, 0.9) * along + 1j * rng.normal(0, 0.06) * along**2)
        for turn in _turns(rng, int(rng.integers(1, 4)))
    ]


def _inside(rng: np.random.Generator, radii: np.ndarray, share: float) -> complex:
    """A point in any direction, that share of the way to the outline."""
    angle = rng.uniform(-np.pi, np.pi)
    return complex(share * np.interp(angle, _ANGLES, radii) * np.exp(1j * angle))


def _turns(rng: np.random.Generator, count: int) -> np.ndarray:
    return np.exp(2j * np.pi * rng.random(count))


def _within(rng: np.random.Generator, span: float | Sequence[float]) -> float:
    return rng.uniform(*np.broadcast_to(span, 2))
