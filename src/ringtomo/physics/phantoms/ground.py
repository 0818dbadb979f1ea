"""The shallow ground: soil, a water table, weathering and rock, with what breaks them up."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy import special

from ringtomo.errors import check_shares
from ringtomo.physics.draws import log_uniform, or_zero
from ringtomo.physics.grid import Grid

_FASTEST_ROCK = 6200.0  # m/s: fresh crystalline rock
_UNIT_SPEED = 1500.0  # m/s: what a slowness of 1 stands for in `Ground.paint`


class _GroundPoints(NamedTuple):
    """Points in the ground, in units of the longest offset. Each array broadcasts to a map."""

    x: np.ndarray  # from the middle of the line
    depth: np.ndarray
    height: np.ndarray  # of the surface above its mean


@dataclass(frozen=True)
class Ground:
    """Random grounds for refraction lines. Each field is the share of them that have that thing.

    Attributes:
        plain: two or three even beds with plane, sharp interfaces, and none of what follows.
        graded: a speed that rises smoothly, as in deep weathering or firn. The others have beds.
        topsoil: a thin, slow and patchy layer on top of all that.
        water_table: a level below which loose ground is as fast as water.
        faults: a step in the beds, or a contact between two rocks, perhaps with a crushed zone.
        channels: a buried valley, cut into the top of a bed.
        lenses: one to three flat bodies that are faster or slower than what is round them.
        slow_bed: a slow bed under a faster one, which first arrivals cannot see.
    """

    plain: float = 0.15
    graded: float = 0.22
    topsoil: float = 0.2
    water_table: float = 0.2
    faults: float = 0.22
    channels: float = 0.25
    lenses: float = 0.18
    slow_bed: float = 0.08

    def __post_init__(self) -> None:
        """Raise InputError unless every share is from 0 to 1."""
        check_shares("phantom", self, (field.name for field in fields(self)))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return a random ground's parameters (2,), chosen with ``rng``.

        They are the seed of all its features, and 1 if it is plain.
        """
        return np.array([rng.integers(2**62), rng.random() < self.plain])

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Return the perturbation of slowness on ``n`` by ``n`` nodes, for a ground.

        ``parameters`` (2,) are the ground, as `draw` gave it. It is flat, and its surface is the
        square's top.
        """
        x, y = Grid.square(n).coordinates
        return _UNIT_SPEED / self.speeds(parameters, x / 2, (1 - y) / 2, 0 * x) - 1

    def speeds(
        self, parameters: np.ndarray, x: np.ndarray, depth: np.ndarray, height: np.ndarray
    ) -> np.ndarray:
        """Return a map of a drawn ground's speed in m/s, at some distances and depths.

        The three arrays of lengths broadcast to the map. They are in units of the line's longest
        offset, which is chosen to suit the ground.

        Args:
            parameters: (2,) the ground, as `draw` gave it.
            x: the distances along the line.
            depth: the depths under the surface.
            height: that of the surface at each ``x``.
        """
        seed, is_plain = parameters
        rng = np.random.default_rng(seed)
        points = _GroundPoints(x - x.mean(), depth.clip(0), height - height.mean())
        if is_plain:
            return _draw_plain_beds(rng, points)
        throw, factor = _draw_fault(rng, points) if rng.random() < self.faults else (0.0, 1.0)
        if rng.random() < self.graded:
            speed, rock_share = self._draw_weathering(rng, points, throw)
        else:
            speed, rock_share = self._draw_beds(rng, points, throw)
        speed = speed * factor**rock_share
        if rng.random() < self.lenses:
            speed = speed * np.prod(
                [_draw_lens(rng, points) for _ in range(rng.integers(1, 4))], axis=0
            )
        if rng.random() < 0.75:
            speed = speed * np.exp(0.13 * rng.random() ** 1.5 * _draw_mottling(rng, points))
        if rng.random() < self.water_table:
            water_depth = log_uniform(rng, 0.008, 0.1) + rng.uniform(0, 0.8) * points.height
            wet_share = _smooth_step(points.depth, water_depth.clip(0.004), 0.002)
            speed = speed * (np.maximum(speed, rng.uniform(1450, 1900)) / speed) ** wet_share
        if rng.random() < self.topsoil:
            speed = speed * _draw_topsoil(rng, points)
        return speed.clip(120, 1.1 * _FASTEST_ROCK)

    def _draw_beds(
        self, rng: np.random.Generator, points: _GroundPoints, throw: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return maps of the speed in m/s of 2 to 5 random beds, and of the lowest bed's share.

        Args:
            rng: the random generator.
            points: the `_GroundPoints` at which the maps are given.
            throw: how far a fault has lowered the beds, as a map or one number.
        """
        count = rng.choice([1, 2, 3, 4], p=[0.33, 0.42, 0.18, 0.07])  # of interfaces
        depths = _draw_bed_depths(rng, count)
        speeds = _draw_bed_speeds(rng, count + 1)
        if count > 1 and rng.random() < self.slow_bed / 0.67:  # 0.67 is the chance of count > 1
            slow = rng.integers(1, count)
            speeds[slow - 1 : slow + 1] = speeds[slow], speeds[slow] * rng.uniform(0.4, 0.8)
        channel_index = rng.integers(count) if rng.random() < self.channels else None
        blur = 0.0015 if rng.random() < 0.65 else log_uniform(rng, 0.002, 0.015)
        gradient = or_zero(rng, rng.random() ** 2, chance=0.75)

        def draw_log_speed(speed: float, top: np.ndarray | float) -> np.ndarray:
            """Return a bed's random map of log speed, which may rise with depth.

            It is near ``speed``, in m/s, at the bed's top, whose depths are ``top``.
            """
            compaction = gradient * rng.uniform(0, 8) * (500 / speed) ** 0.5
            along = 0.1 * rng.random() ** 2 * _draw_undulation(rng, points.x)
            return np.log(speed) + np.log1p(compaction * (points.depth - top).clip(0)) + along

        log_speed = draw_log_speed(speeds[0], 0.0)
        top = np.zeros(1)
        shared_relief = _draw_undulation(rng, points.x)
        for k, (depth, speed) in enumerate(zip(depths, speeds[1:], strict=True)):
            relief = _draw_undulation(rng, points.x) if rng.random() < 0.6 else shared_relief
            interface = depth * np.exp(0.45 * rng.random() ** 1.3 * relief)
            dip = or_zero(rng, depth * rng.normal(0, 0.5), chance=0.5)
            interface = interface + dip * points.x
            # Soil lies along the surface, and deeper beds may not.
            is_level = rng.random() < (0.5 if k else 0.2)
            levelness = rng.random()
            if is_level:
                interface = interface + levelness * points.height
            if k == channel_index:
                interface = interface + _draw_channel(rng, points.x, depth)
            if k or count == 1 or rng.random() < 0.3:
                interface = interface + throw
            if channel_index is None or k <= channel_index or rng.random() < 0.5:
                least_thickness = 0.1 * depth * (1 if k == 0 else rng.random())
                interface = np.maximum(interface, top + least_thickness)
            top = np.maximum(interface, top)
            share_below = _smooth_step(points.depth, top, blur * (depth / depths[-1]) ** 0.5)
            log_speed = log_speed + share_below * (draw_log_speed(speed, top) - log_speed)
        return np.exp(log_speed), share_below

    def _draw_weathering(
        self, rng: np.random.Generator, points: _GroundPoints, throw: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return maps of a random speed in m/s that rises smoothly with depth, and of its rise.

        The second map goes from 0 at the surface to 1 in fresh rock.

        Args:
            rng: the random generator.
            points: the `_GroundPoints` at which the maps are given.
            throw: how far a fault has lowered the rock, as a map or one number.
        """
        top, rock = _draw_bed_speeds(rng, 2)
        rock = top * rng.uniform(1, 1.6) if rng.random() < 0.06 else max(rock, 2 * top)
        scale = log_uniform(rng, 0.025, 0.3)
        thickness = scale * np.exp(0.5 * rng.random() * _draw_undulation(rng, points.x))
        if rng.random() < self.channels:
            thickness = thickness + _draw_channel(rng, points.x, scale)
        down = points.depth / np.maximum(thickness + throw, 0.2 * scale)
        power = rng.choice([1, 1, rng.uniform(0.5, 2)])
        shapes = -np.expm1(-(down**power)), np.minimum(down / 1.5, 1) ** power, np.tanh(down**power)
        share = shapes[rng.choice(3, p=[0.5, 0.25, 0.25])]
        speed = top + (rock - top) * share if rng.random() < 0.8 else top * (rock / top) ** share
        return speed, share


def _draw_plain_beds(rng: np.random.Generator, points: _GroundPoints) -> np.ndarray:
    """Return a map of the speed in m/s of 2 or 3 even beds, chosen at random with ``rng``.

    The map is at ``points``, a `_GroundPoints`. The beds lie along the surface, or dip a little.
    """
    count = rng.choice([1, 2], p=[0.72, 0.28])  # of interfaces
    depths = _draw_bed_depths(rng, count)
    depths *= rng.uniform(0.6, 1.1)
    dip = or_zero(rng, rng.normal(0, 0.6), chance=0.35)
    thickening = (1 + dip * points.x).clip(0.2)
    log_speeds = np.log(_draw_bed_speeds(rng, count + 1))
    below = [_smooth_step(points.depth, depth * thickening, 0.001) for depth in depths]
    return np.exp(log_speeds[0] + np.tensordot(np.diff(log_speeds), below, 1))


def _draw_bed_depths(rng: np.random.Generator, count: int) -> np.ndarray:
    """Return the mean depths of ``count`` interfaces between beds, chosen at random with ``rng``.

    They come as an array from the top down, and are shares of the line's longest distance from a
    shot to a geophone.
    """
    deepest = np.clip(rng.lognormal(np.log(0.085), 0.55), 0.015, 0.3)
    return deepest * np.cumprod([1, *rng.uniform(0.18, 0.7, count - 1)])[::-1]


def _draw_bed_speeds(rng: np.random.Generator, count: int) -> np.ndarray:
    """Return an array of ``count`` rising speeds in m/s, chosen at random with ``rng``.

    They go from soil or scree down to stiff sediment or rock.
    """
    top = np.clip(rng.lognormal(np.log(480), 0.42), 170, 1800)
    bottom = np.clip(rng.lognormal(np.log(3100), 0.38), 1.4 * top, _FASTEST_ROCK)
    steps = np.r_[0, rng.gamma(4, size=count - 1).cumsum()]
    return top * (bottom / top) ** (steps / steps[-1])


def _smooth_step(depth: np.ndarray, interface: np.ndarray | float, blur: float) -> np.ndarray:
    """Return a logistic step at each value of the array ``depth``: 0 above an interface, 1 under.

    ``interface`` is the depth of the step, as a number or an array, and ``blur`` is about its
    width.
    """
    return special.expit((depth - interface) / (blur / 2))


def _draw_topsoil(rng: np.random.Generator, points: _GroundPoints) -> np.ndarray:
    """Return a map of the factor on speed of patchy loose soil, chosen at random with ``rng``.

    The map is at ``points``, a `_GroundPoints`.
    """
    thickness = log_uniform(rng, 0.004, 0.02) * np.exp(0.6 * _draw_undulation(rng, 4 * points.x))
    return rng.uniform(0.35, 0.75) ** (1 - _smooth_step(points.depth, thickness, 0.003))


def _draw_undulation(rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    """Return a smooth curve of about unit size, chosen at random with ``rng``.

    It has a value for each of the distances along the line in the array ``x``. Its waves are a
    tenth of the line or longer.
    """
    wavenumbers = log_uniform(rng, 3, 22) * abs(rng.normal(size=8))
    return np.cos(x[..., None] * wavenumbers + rng.uniform(0, 2 * np.pi, 8)).sum(axis=-1) / 2


def _draw_mottling(rng: np.random.Generator, points: _GroundPoints) -> np.ndarray:
    """Return a map of a smooth field of about unit size, chosen at random with ``rng``.

    The map is at ``points``, a `_GroundPoints`. Its patches are wider than they are thick.
    """
    along = log_uniform(rng, 5, 40)
    down = along * log_uniform(rng, 1, 6)
    waves = rng.normal(size=(12, 2)) * [along, down]
    phases = [a * points.x + b * points.depth + 7 * rng.random() for a, b in waves]
    return np.cos(phases).sum(axis=0) / 6**0.5


def _draw_position(rng: np.random.Generator, x: np.ndarray) -> float:
    """Return one distance within the range of the array ``x``, chosen at random with ``rng``.

    It is likelier near the middle, since a line is laid out over what it is to find.
    """
    return x.min() + np.ptp(x) * rng.beta(2.5, 2.5)


def _draw_channel(rng: np.random.Generator, x: np.ndarray, depth: float) -> np.ndarray:
    """Return how far a random buried valley cuts down under an interface, in the shape of ``x``.

    Args:
        rng: the random generator.
        x: an array of distances along the line.
        depth: the interface's mean depth, in the same unit.
    """
    across = abs(x - _draw_position(rng, x)) / log_uniform(rng, 0.035, 0.22)
    shapes = np.exp(-(across**2)), (1 - across**2 / 2).clip(0), np.exp(-(across**4))
    return np.clip(depth * log_uniform(rng, 0.4, 3), 0.015, 0.14) * shapes[rng.integers(3)]


def _draw_fault(rng: np.random.Generator, points: _GroundPoints) -> tuple[np.ndarray, np.ndarray]:
    """Return maps of how far a random fault lowers the beds, and of its factor on rock speed.

    The fault is chosen with ``rng``. Both maps are at ``points``, a `_GroundPoints`.
    """
    lean = or_zero(rng, rng.normal(0, 0.5), chance=0.7)
    across = rng.choice([-1, 1]) * (
        points.x - _draw_position(rng, points.x) + lean * (points.depth - 0.05)
    )
    far_side = _smooth_step(across, 0.0, 0.004)
    throw = or_zero(rng, log_uniform(rng, 0.012, 0.1), chance=0.85) * (far_side - 0.3)
    factor = np.exp(or_zero(rng, rng.normal(0, 0.3), chance=0.4) * (far_side - 0.5))
    if rng.random() < 0.4:
        crushed_share = np.exp(-((across / log_uniform(rng, 0.012, 0.07)) ** rng.choice([2, 6])))
        factor = factor * rng.uniform(0.35, 0.8) ** crushed_share
    return throw, factor


def _draw_lens(rng: np.random.Generator, points: _GroundPoints) -> np.ndarray:
    """Return a map of the factor on speed of a flat body, chosen at random with ``rng``.

    The map is at ``points``, a `_GroundPoints`. The body stands for clay, peat, ice or a boulder.
    """
    width, middle = log_uniform(rng, 0.025, 0.2), log_uniform(rng, 0.01, 0.13)
    thickness = min(width * log_uniform(rng, 0.08, 0.8), 1.2 * middle)
    radius = np.hypot(
        (points.x - _draw_position(rng, points.x)) / width, (points.depth - middle) / thickness
    )
    factor = log_uniform(rng, 1.25, 2.5) ** rng.choice([-1, 1])
    return factor ** _smooth_step(1 - radius, 0.0, rng.uniform(0.05, 0.5))
