"""Cross-sections of trunks: an uneven outline, sensors on it, and perhaps decay inside.

Points are complex numbers, x + iy, and lengths are in units of the outline's largest radius.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.special import expit

from ringtomo.errors import check_integer, check_number, check_shares, check_span
from ringtomo.physics.medium import Grain

DAMAGED_SPEED_SHARE = 0.7
"""Wood counts as damaged where its radial speed is under this share of the sound wood's."""

MIN_TRUNK_SENSORS, MAX_TRUNK_SENSORS = 6, 32
OUTLINE_RADIUS = 0.94  # of the outline on the grid, which leaves room for the solver's band
_CAVITY_SPEED = 0.12  # the speed that stands for a cavity or a crack: no first arrival crosses it
_ANGLES = np.linspace(-np.pi, np.pi, 129)


class DecayPatch(NamedTuple):
    """A region of slow wood, within a closed curve, hollow out to the share ``cavity`` of it."""

    centre: complex
    radii: np.ndarray  # at `_ANGLES` about the centre
    speed: float
    edge: float  # the width over which the speed falls
    cavity: float
    inverted: bool = False  # whether the slow wood is that outside the curve


class TrunkParameters(NamedTuple):
    """The parameters of one trunk's cross-section, before it is put on a grid."""

    radii: np.ndarray  # of the outline, at `_ANGLES`
    sensors: np.ndarray  # (k, 2) on the grid, anticlockwise
    grain: Grain
    ripples: np.ndarray  # (m, 2) complex: each one's wave vector, and its amplitude and phase
    trend: float  # how much faster sound wood is at the bark than at the pith
    patches: list[DecayPatch]
    cracks: list[np.ndarray]  # each as points along it

    def inside_mask(self, n: int, band: float = 0.0) -> np.ndarray:
        """Return a mask of the nodes inside the trunk's outline, on a grid of ``n`` by ``n``.

        The nodes are at ``linspace(-1, 1, n)``. The mask reaches ``band`` cells past the outline.
        """
        points = _complex_nodes(n)
        rim = np.interp(np.angle(points), _ANGLES, self.radii)
        return abs(points) < rim + band * 2 / (n - 1) / OUTLINE_RADIUS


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
        hollow: the share of the damaged sections that have one large, sharp hollow or rotten heart.
        shell: the share of them that are decayed under the bark, all round or on one side.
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
        """Raise InputError if any setting is out of its range."""
        for count in check_span("phantom.n_sensors", self.n_sensors):
            check_integer("phantom.n_sensors", count, MIN_TRUNK_SENSORS, MAX_TRUNK_SENSORS)
        range_limits = {
            "squareness": (2, 16),
            "anisotropy": (0.4, 1),
            "decay_size": (0.03, 0.9),
            "decay_speed": (_CAVITY_SPEED, DAMAGED_SPEED_SHARE),
            "wall": (0.05, 0.9),
        }
        for name, limits in range_limits.items():
            for end in check_span(f"phantom.{name}", getattr(self, name)):
                check_number(f"phantom.{name}", end, *limits)
        most = {"jitter": 0.45, "lobes": 0.15, "pith": 0.6, "variation": 0.1}
        for name, limit in most.items():
            check_number(f"phantom.{name}", getattr(self, name), 0, limit)
        shares = "sound", "heart_rot", "cavities", "cracks", "hollow", "grainless"
        check_shares("phantom", self, shares)
        check_number("phantom.shell", self.shell, 0, 1 - self.hollow)
        check_number("phantom.oval", self.oval, 1, 2.5)

    def draw(self, rng: np.random.Generator) -> TrunkParameters:
        """Return the `TrunkParameters` of one cross-section, chosen at random with ``rng``.

        They hold its outline, sensors, grain and damage.
        """
        radii = _draw_lobed_radii(
            rng,
            oval=1 + (self.oval - 1) * rng.random() ** 2,
            lobes=self.lobes * rng.random() ** 1.5,
            squareness=_draw_from_range(rng, self.squareness),
        )
        radii /= radii.max()
        pith = _draw_point(rng, radii, self.pith * rng.random())
        ratio = _draw_from_range(rng, self.anisotropy)
        shape = rng.uniform(-1, 1.5)
        strength = self.variation * rng.random()
        waves = rng.uniform(1, 7, 8) * _draw_rotations(rng, 8)
        if self.grainless and rng.random() < self.grainless:
            ratio = 1.0
        patches = []
        if rng.random() < 0.08:  # wet wood or early decay: slow, but not damage
            patch = self._draw_patch(rng, radii, None)
            patches.append(patch._replace(speed=rng.uniform(0.85, 0.95), cavity=0.0))
        is_sound = rng.random() < self.sound
        decay, cracks = ([], []) if is_sound else self._draw_damage(rng, radii, pith)
        return TrunkParameters(
            radii=radii,
            sensors=self._draw_sensors(rng, radii),
            grain=Grain(OUTLINE_RADIUS * pith.real, OUTLINE_RADIUS * pith.imag, ratio, shape),
            ripples=np.column_stack([waves, strength / 2 * _draw_rotations(rng, 8)]),
            trend=self.variation * rng.normal(0, 0.7),
            patches=patches + decay,
            cracks=cracks,
        )

    def paint(self, section: TrunkParameters, n: int) -> np.ndarray:
        """Return the perturbation of radial slowness of a ``section``, on ``n`` by ``n`` nodes.

        The section is a `TrunkParameters`. The perturbation is zero past its outline.
        """
        return np.nan_to_num(1 / self.speed(section, n) - 1)

    def speed(self, section: TrunkParameters, n: int) -> np.ndarray:
        """Return the radial speed of a ``section`` over sound wood's, on ``n`` by ``n`` nodes.

        The section is a `TrunkParameters`. The nodes are at ``linspace(-1, 1, n)``, and the speed
        is NaN from just beyond the outline.
        """
        axis = _complex_nodes(n)[0].imag
        within = binary_dilation(section.inside_mask(n, band=0.4), np.ones((3, 3)))
        cell = axis[1] - axis[0]
        waves, amplitudes = section.ripples.T
        along_x = np.exp(1j * np.outer(axis, waves.real)) * amplitudes
        ripples = (along_x @ np.exp(1j * np.outer(waves.imag, axis))).real
        points = _complex_nodes(n)[within]
        from_pith = abs(points - complex(section.grain.x, section.grain.y) / OUTLINE_RADIUS)
        natural = ripples[within] + section.trend * from_pith
        speed = np.ones(len(points))
        for centre, radii, slowest, edge, cavity, inverted in section.patches:
            rim = np.interp(np.angle(points - centre), _ANGLES, radii)
            distance = abs(points - centre)
            depth = distance - rim if inverted else rim - distance
            speed = np.minimum(speed, 1 - (1 - slowest) * expit(4 * depth / edge))
            speed[distance < cavity * rim] = _CAVITY_SPEED
        for crack in section.cracks:  # as narrow as the solver can see
            speed[abs(points[:, None] - crack).min(axis=1) < max(0.8 * cell, 0.02)] = _CAVITY_SPEED
        field = np.full((n, n), np.nan)
        field[within] = speed * np.exp(natural - natural.mean())
        return field

    def _draw_sensors(self, rng: np.random.Generator, radii: np.ndarray) -> np.ndarray:
        """Return sensors' positions (k, 2), chosen at random with ``rng``, round a trunk.

        They go anticlockwise. ``radii`` (129,) are those of the trunk's outline, at even angles.
        """
        fewest, most = check_span("phantom.n_sensors", self.n_sensors)
        k = int(np.exp(rng.uniform(np.log(fewest), np.log(most + 1))) + 1e-9)
        # A buttress or a wound leaves a place without a sensor.
        places = k + (rng.integers(1, 2 + k // 8) if rng.random() < 0.15 else 0)
        jitters = self.jitter * rng.random() * rng.uniform(-1, 1, k)
        shares = (np.sort(rng.permutation(places)[:k]) + jitters) / places + rng.random()
        bark = radii * np.exp(1j * _ANGLES)
        arc_lengths = np.r_[0, np.cumsum(abs(np.diff(bark)))]
        sensors = OUTLINE_RADIUS * np.interp(
            np.sort(shares % 1), arc_lengths / arc_lengths[-1], bark
        )
        return np.column_stack([sensors.real, sensors.imag])

    def _draw_damage(
        self, rng: np.random.Generator, radii: np.ndarray, pith: complex
    ) -> tuple[list[DecayPatch], list[np.ndarray]]:
        """Return a damaged trunk's decay and cracks, chosen at random.

        Args:
            rng: the random generator.
            radii: (129,) those of the trunk's outline, at even angles.
            pith: the position of its pith, x + iy.

        Returns:
            A list of `DecayPatch`, each a region of slow wood, and a list of cracks, each as
            complex points along it.
        """
        kind = rng.random() if self.hollow or self.shell else 1
        if kind < self.hollow + self.shell:
            large = (
                self._draw_hollow(rng, radii)
                if kind < self.hollow
                else self._draw_shell(rng, radii)
            )
            small = self._draw_patch(rng, radii, None)
            patches = [large, small] if rng.random() < 0.15 else [large]
            return patches, []
        cracks = _draw_cracks(rng, pith) if rng.random() < self.cracks else []
        if cracks and rng.random() >= 0.6:
            return [], cracks
        first = self._draw_patch(rng, radii, pith if rng.random() < self.heart_rot else None)
        others = range(rng.choice(3, p=[0.5, 0.3, 0.2]))
        return [first, *(self._draw_patch(rng, radii, None) for _ in others)], cracks

    def _draw_hollow(self, rng: np.random.Generator, radii: np.ndarray) -> DecayPatch:
        """Return one large hollow or rotten heart, chosen at random with ``rng``.

        ``radii`` (129,) are those of the trunk's outline, at even angles. The hollow follows the
        bark more or less, and may break through it, or open by a mouth.

        Returns:
            A `DecayPatch`: its centre, radii, speed, width of edge and hollow share.
        """
        # The thinner of two draws, since thin walls matter most.
        wall = min(_draw_from_range(rng, self.wall), _draw_from_range(rng, self.wall))
        shape = radii.mean() * (radii / radii.mean()) ** min(1, rng.uniform(0, 1.5))
        shape *= (1 - wall) * _draw_lobed_radii(
            rng, 1 + 0.4 * rng.random() ** 3, 0.15 * rng.random() ** 2
        )
        centre = _draw_point(
            rng, radii, rng.random() ** 1.5 * (wall if rng.random() < 0.7 else 0.7)
        )
        if rng.random() < 0.2:
            towards = np.angle(centre) if rng.random() < 0.6 else rng.uniform(-np.pi, np.pi)
            off = abs(np.angle(np.exp(1j * (_ANGLES - towards))))
            shape[off < rng.uniform(0.06, 0.45)] = 2  # a mouth, which reaches far past the bark
        is_empty = rng.random() < 0.5 * min(1, 5 * wall)
        return DecayPatch(
            centre,
            shape,
            _draw_from_range(rng, self.decay_speed),
            _draw_edge_width(rng),
            float(is_empty),
        )

    def _draw_shell(self, rng: np.random.Generator, radii: np.ndarray) -> DecayPatch:
        """Return decay that works inward from the bark, chosen at random with ``rng``.

        It leaves a sound core or a sound side. ``radii`` (129,) are those of the trunk's outline,
        at even angles.

        Returns:
            An inverted `DecayPatch`: the sound core's centre and radii, and the speed outside it.
        """
        depth = rng.uniform(0.08, 0.35) if rng.random() < 0.75 else rng.uniform(0.35, 0.6)
        core = radii * (1 - depth) * _draw_lobed_radii(rng, 1, 0.08 * rng.random() ** 2)
        centre = _draw_point(rng, radii, 0.7 * rng.random() * (1 if rng.random() < 0.4 else 0.1))
        slowest, fastest = np.broadcast_to(self.decay_speed, 2)
        speed = rng.uniform((3 * slowest + fastest) / 4, fastest)  # or no nail would hold
        return DecayPatch(centre, core, speed, _draw_edge_width(rng), 0.0, inverted=True)

    def _draw_patch(
        self, rng: np.random.Generator, radii: np.ndarray, pith: complex | None
    ) -> DecayPatch:
        """Return a random patch of decay: heart rot round the pith, or a smaller one anywhere.

        Args:
            rng: the random generator.
            radii: (129,) those of the trunk's outline, at even angles.
            pith: the pith's position x + iy for heart rot, or None for a patch anywhere.

        Returns:
            A `DecayPatch`: its centre, radii, speed, width of edge and hollow share.
        """
        smallest, largest = check_span("phantom.decay_size", self.decay_size)
        if pith is None:
            centre = _draw_point(rng, radii, 0.9 * rng.random() ** 0.7)
            largest = smallest + 0.6 * (largest - smallest)
        else:
            centre = rng.random() * pith + _draw_point(rng, radii, 0.2 * rng.random())
        shape = _draw_lobed_radii(
            rng, oval=1 + 1.2 * rng.random() ** 2, lobes=0.2 * rng.random() ** 1.5
        )
        return DecayPatch(
            centre=centre,
            radii=shape * radii.mean() * rng.uniform(smallest, largest),
            speed=_draw_from_range(rng, self.decay_speed),
            edge=rng.uniform(0.02, 0.2),
            cavity=rng.uniform(0.3, 1) if rng.random() < self.cavities else 0.0,
        )


def _complex_nodes(n: int) -> np.ndarray:
    """Return the ``n`` by ``n`` nodes of a grid as x + iy, in units of a trunk's largest radius."""
    axis = np.linspace(-1, 1, n) / OUTLINE_RADIUS
    return axis[:, None] + 1j * axis


def _draw_lobed_radii(
    rng: np.random.Generator, oval: float, lobes: float, squareness: float = 2
) -> np.ndarray:
    """Return the radii (129,), at even angles, of a random closed curve of mean radius near 1.

    Args:
        rng: the random generator.
        oval: the curve's length over its width.
        lobes: the RMS share by which bumps change its radius.
        squareness: 2 for an ellipse, and more towards a rectangle.
    """
    turned = _ANGLES + rng.uniform(0, np.pi)
    sides = abs(np.cos(turned) / oval**0.5), abs(np.sin(turned) * oval**0.5)
    orders = np.arange(2, 9)
    heights = rng.normal(size=len(orders)) / orders
    heights *= lobes * np.sqrt(2 / np.sum(heights**2))
    bumps = (
        np.exp(1j * np.outer(_ANGLES, orders)) @ (heights * _draw_rotations(rng, len(orders)))
    ).real
    return np.exp(bumps) / (sides[0] ** squareness + sides[1] ** squareness) ** (1 / squareness)


def _draw_edge_width(rng: np.random.Generator) -> float:
    """Return the width of the edge of some decay, chosen at random with ``rng``.

    The speed falls over that width. Most edges are sharp.
    """
    return 0.01 + 0.15 * rng.random() ** 3


def _draw_cracks(rng: np.random.Generator, pith: complex) -> list[np.ndarray]:
    """Return a list of cracks, chosen at random with ``rng``, each as complex points (48,).

    There is one along a growth ring, or 1 to 3 run outward from the ``pith``, a point x + iy.
    """
    along = np.linspace(0, 1, 48)
    if rng.random() < 0.3:
        arc = np.exp(1j * rng.uniform(0.7, 2.5) * along)
        return [pith + rng.uniform(0.25, 0.6) * _draw_rotations(rng, 1) * arc]
    return [
        pith + turn * (rng.uniform(0.3, 0.9) * along + 1j * rng.normal(0, 0.06) * along**2)
        for turn in _draw_rotations(rng, int(rng.integers(1, 4)))
    ]


def _draw_point(rng: np.random.Generator, radii: np.ndarray, share: float) -> complex:
    """Return a point x + iy in a random direction from the origin, part of the way to an outline.

    Args:
        rng: the random generator.
        radii: (129,) the outline's distance from the origin, at even angles.
        share: the point's distance, as a share of the outline's in that direction.
    """
    angle = rng.uniform(-np.pi, np.pi)
    return complex(share * np.interp(angle, _ANGLES, radii) * np.exp(1j * angle))


def _draw_rotations(rng: np.random.Generator, count: int) -> np.ndarray:
    """Return ``count`` complex numbers of size 1, at angles chosen at random with ``rng``."""
    return np.exp(2j * np.pi * rng.random(count))


def _draw_from_range(rng: np.random.Generator, span: float | Sequence[float]) -> float:
    """Return a number from ``span``, chosen uniformly at random with ``rng``.

    ``span`` is a range ``[low, high]``, or one number, which is its own range.
    """
    return rng.uniform(*np.broadcast_to(span, 2))
