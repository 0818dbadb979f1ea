"""The shallow ground: soil, a water table, weathering and rock, with what breaks them up."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy import special

from ringtomo.errors import check_number
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms.shapes import log_uniform

_FASTEST = 6200.0  # m/s: fresh crystalline rock
_TYPICAL = 1500.0  # m/s: what a slowness of 1 stands for in `Ground.paint`


class _Site(NamedTuple):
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
        for field in fields(self):
            check_number(f"phantom.{field.name}", getattr(self, field.name), 0, 1)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the seed of all that follows, and whether the ground is plain."""
        return np.array([rng.integers(2**62), rng.random() < self.plain])

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Paint the perturbation (n, n) of a flat ground whose surface is the square's top."""
        x, y = Grid.square(n).coordinates
        return _TYPICAL / self.speeds(parameters, x / 2, (1 - y) / 2, 0 * x) - 1

    def speeds(
        self, parameters: np.ndarray, x: np.ndarray, depth: np.ndarray, height: np.ndarray
    ) -> np.ndarray:
        """Give the speed in m/s under a surface of some ``height`` at each ``x``, at some depths.

        Lengths are in units of the line's longest offset, which is chosen to suit the ground.
        """
        rng = np.random.default_rng(parameters[0])
        site = _Site(x - x.mean(), depth.clip(0), height - height.mean())
        if parameters[1]:
            return _plain_beds(rng, site)
        throw, factor = _fault(rng, site) if rng.random() < self.faults else (0.0, 1.0)
        if rng.random() < self.graded:
            speed, is_rock = self._weathered(rng, site, throw)
        else:
            speed, is_rock = self._bedded(rng, site, throw)
        speed = speed * factor**is_rock
        if rng.random() < self.lenses:
            speed = speed * np.prod([_lens(rng, site) for _ in range(rng.integers(1, 4))], axis=0)
        if rng.random() < 0.75:
            speed = speed * np.exp(0.13 * rng.random() ** 1.5 * _mottling(rng, site))
        if rng.random() < self.water_table:
            table = log_uniform(rng, 0.008, 0.1) + rng.uniform(0, 0.8) * site.height
            is_wet = _below(site.depth, table.clip(0.004), 0.002)
            speed = speed * (np.maximum(speed, rng.uniform(1450, 1900)) / speed) ** is_wet
        if rng.random() < self.topsoil:
            speed = speed * _topsoil(rng, site)
        return speed.clip(120, 1.1 * _FASTEST)

    def _bedded(
        self, rng: np.random.Generator, site: _Site, throw: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The speed in two to five beds, and the share of each point that is below the cover."""
        count = rng.choice([1, 2, 3, 4], p=[0.33, 0.42, 0.18, 0.07])  # of interfaces
        depths = _bed_depths(rng, count)
        speeds = _bed_speeds(rng, count + 1)
        if count > 1 and rng.random() < self.slow_bed / 0.67:
            slow = rng.integers(1, count)
            speeds[slow - 1 : slow + 1] = speeds[slow], speeds[slow] * rng.uniform(0.4, 0.8)
        cut = rng.integers(count) if rng.random() < self.channels else None
        blur = 0.0015 if rng.random() < 0.65 else log_uniform(rng, 0.002, 0.015)
        gradient = rng.random() ** 2 * (rng.random() < 0.75)

        def bed(speed: float, top: np.ndarray | float) -> np.ndarray:
            compaction = gradient * rng.uniform(0, 8) * (500 / speed) ** 0.5
            along = 0.1 * rng.random() ** 2 * _undulation(rng, site.x)
            return np.log(speed) + np.log1p(compaction * (site.depth - top).clip(0)) + along

        log_speed, top, shared = bed(speeds[0], 0.0), np.zeros(1), _undulation(rng, site.x)
        for k, (depth, speed) in enumerate(zip(depths, speeds[1:], strict=True)):
            relief = _undulation(rng, site.x) if rng.random() < 0.6 else shared
            interface = depth * np.exp(0.45 * rng.random() ** 1.3 * relief)
            interface = interface + depth * rng.normal(0, 0.5) * (rng.random() < 0.5) * site.x
            # Soil lies along the surface, and deeper beds may not.
            is_level = rng.random() < (0.5 if k else 0.2)
            interface = interface + is_level * rng.random() * site.height
            if k == cut:
                interface = interface + _channel(rng, site.x, depth)
            if k or count == 1 or rng.random() < 0.3:
                interface = interface + throw
            if cut is None or k <= cut or rng.random() < 0.5:
                interface = np.maximum(interface, top + 0.1 * depth * (k == 0 or rng.random()))
            top = np.maximum(interface, top)
            is_below = _below(site.depth, top, blur * (depth / depths[-1]) ** 0.5)
            log_speed = log_speed + is_below * (bed(speed, top) - log_speed)
        return np.exp(log_speed), is_below

    def _weathered(
        self, rng: np.random.Generator, site: _Site, throw: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """A speed that rises smoothly to that of rock, and how far it has done so at each point."""
        top, rock = _bed_speeds(rng, 2)
        rock = top * rng.uniform(1, 1.6) if rng.random() < 0.06 else max(rock, 2 * top)
        scale = log_uniform(rng, 0.025, 0.3)
        thickness = scale * np.exp(0.5 * rng.random() * _undulation(rng, site.x))
        if rng.random() < self.channels:
            thickness = thickness + _channel(rng, site.x, scale)
        down = site.depth / np.maximum(thickness + throw, 0.2 * scale)
        power = rng.choice([1, 1, rng.uniform(0.5, 2)])
        shapes = -np.expm1(-(down**power)), np.minimum(down / 1.5, 1) ** power, np.tanh(down**power)
        share = shapes[rng.choice(3, p=[0.5, 0.25, 0.25])]
        speed = top + (rock - top) * share if rng.random() < 0.8 else top * (rock / top) ** share
        return speed, share


def _plain_beds(rng: np.random.Generator, site: _Site) -> np.ndarray:
    """The speed in beds that lie along the surface or dip a little, as sediments on a plain do."""
    depths = _bed_depths(rng, count := rng.choice([1, 2], p=[0.72, 0.28]))
    depths *= rng.uniform(0.6, 1.1)
    thickening = (1 + rng.normal(0, 0.6) * (rng.random() < 0.35) * site.x).clip(0.2)
    log_speeds = np.log(_bed_speeds(rng, count + 1))
    below = [_below(site.depth, depth * thickening, 0.001) for depth in depths]
    return np.exp(log_speeds[0] + np.tensordot(np.diff(log_speeds), below, 1))


def _bed_depths(rng: np.random.Generator, count: int) -> np.ndarray:
    """The mean depths of so many interfaces, from the top down."""
    deepest = np.clip(rng.lognormal(np.log(0.085), 0.55), 0.015, 0.3)
    return deepest * np.cumprod([1, *rng.uniform(0.18, 0.7, count - 1)])[::-1]


def _bed_speeds(rng: np.random.Generator, count: int) -> np.ndarray:
    """Rising speeds in m/s, from soil or scree down to stiff sediment or rock."""
    top = np.clip(rng.lognormal(np.log(480), 0.42), 170, 1800)
    bottom = np.clip(rng.lognormal(np.log(3100), 0.38), 1.4 * top, _FASTEST)
    steps = np.r_[0, rng.gamma(4, size=count - 1).cumsum()]
    return top * (bottom / top) ** (steps / steps[-1])


def _below(depth: np.ndarray, interface: np.ndarray | float, blur: float) -> np.ndarray:
    """Goes from 0 above an interface to 1 under it, over about so much depth."""
    return special.expit((depth - interface) / (blur / 2))


def _topsoil(rng: np.random.Generator, site: _Site) -> np.ndarray:
    """The factor on the speed in loose soil, whose thickness changes from geophone to geophone."""
    thickness = log_uniform(rng, 0.004, 0.02) * np.exp(0.6 * _undulation(rng, 4 * site.x))
    return rng.uniform(0.35, 0.75) ** (1 - _below(site.depth, thickness, 0.003))


def _undulation(rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
    """A smooth random curve of about unit size, whose waves are a tenth of the line or longer."""
    wavenumbers = log_uniform(rng, 3, 22) * abs(rng.normal(size=8))
    return np.cos(x[..., None] * wavenumbers + rng.uniform(0, 2 * np.pi, 8)).sum(axis=-1) / 2


def _mottling(rng: np.random.Generator, site: _Site) -> np.ndarray:
    """Random patches of about unit size, wider than they are thick."""
    along = log_uniform(rng, 5, 40)
    down = along * log_uniform(rng, 1, 6)
    waves = rng.normal(size=(12, 2)) * [along, down]
    phases = [a * site.x + b * site.depth + 7 * rng.random() for a, b in waves]
    return np.cos(phases).sum(axis=0) / 6**0.5


def _place(rng: np.random.Generator, x: np.ndarray) -> float:
    """Somewhere along the line, and likelier near its middle, since it was laid to find that."""
    return x.min() + np.ptp(x) * rng.beta(2.5, 2.5)


def _channel(rng: np.random.Generator, x: np.ndarray, depth: float) -> np.ndarray:
    """How far a buried valley cuts down, under an interface at about that depth."""
    across = abs(x - _place(rng, x)) / log_uniform(rng, 0.035, 0.22)
    shapes = np.exp(-(across**2)), (1 - across**2 / 2).clip(0), np.exp(-(across**4))
    return np.clip(depth * log_uniform(rng, 0.4, 3), 0.015, 0.14) * shapes[rng.integers(3)]


def _fault(rng: np.random.Generator, site: _Site) -> tuple[np.ndarray, np.ndarray]:
    """How far a fault has lowered the beds at each point, and its factor on the rock's speed."""
    lean = rng.normal(0, 0.5) * (rng.random() < 0.7)
    across = rng.choice([-1, 1]) * (site.x - _place(rng, site.x) + lean * (site.depth - 0.05))
    is_past = _below(across, 0.0, 0.004)
    throw = log_uniform(rng, 0.012, 0.1) * (rng.random() < 0.85) * (is_past - 0.3)
    factor = np.exp(rng.normal(0, 0.3) * (rng.random() < 0.4) * (is_past - 0.5))
    if rng.random() < 0.4:
        is_crushed = np.exp(-((across / log_uniform(rng, 0.012, 0.07)) ** rng.choice([2, 6])))
        factor = factor * rng.uniform(0.35, 0.8) ** is_crushed
    return throw, factor


def _lens(rng: np.random.Generator, site: _Site) -> np.ndarray:
    """The factor on the speed in a flat body, such as clay, peat, ice or a boulder."""
    width, middle = log_uniform(rng, 0.025, 0.2), log_uniform(rng, 0.01, 0.13)
    thickness = min(width * log_uniform(rng, 0.08, 0.8), 1.2 * middle)
    radius = np.hypot((site.x - _place(rng, site.x)) / width, (site.depth - middle) / thickness)
    factor = log_uniform(rng, 1.25, 2.5) ** rng.choice([-1, 1])
    return factor ** _below(1 - radius, 0.0, rng.uniform(0.05, 0.5))
