"""Media of no particular kind, for a net that cannot know what it will meet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ringtomo.errors import check_integer, check_number, check_span
from ringtomo.physics.grid import Grid

_SLOWEST = np.log(8)  # in log slowness; no first arrival crosses a void, whatever its speed


@dataclass(frozen=True)
class Shapes:
    """Random layers, lenses and patches, dropped one on another over a slowly varying ground.

    Attributes:
        contrast: the range of each medium's typical change in log slowness, on a log scale.
        n_shapes: that of the count of lenses and patches.
        layers: the share of the media whose ground is layered.
        voids: the share of the strong shapes that no wave crosses.
    """

    contrast: float | Sequence[float] = (0.02, 0.6)
    n_shapes: int | Sequence[int] = (0, 5)
    layers: float = 0.33
    voids: float = 0.1

    def __post_init__(self) -> None:
        for level in check_span("phantom.contrast", self.contrast):
            check_number("phantom.contrast", level, 1e-4, 2)
        for count in check_span("phantom.n_shapes", self.n_shapes):
            check_integer("phantom.n_shapes", count, 0, 64)
        check_number("phantom.layers", self.layers, 0, 1)
        check_number("phantom.voids", self.voids, 0, 1)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The seed of all that follows, and the place of its `habitat` among the four."""
        kind = 0 if rng.random() < self.layers else rng.choice([1, 2, 3], p=[0.35, 0.25, 0.4])
        return np.array([rng.integers(2**62), kind])

    def habitat(self, parameters: np.ndarray) -> str:
        """Layered ground; a solid, whose flaws are slow; a body in a bath; or any."""
        return ("ground", "solid", "bath", "any")[parameters[1]]

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """The perturbation (n, n)."""
        rng, axis = np.random.default_rng(parameters[0]), Grid.square(n).axes[0]
        habitat = self.habitat(parameters)
        low, high = check_span("phantom.contrast", self.contrast)
        # Bodies in water are mostly faint, and flaws in a solid mostly strong.
        skew = {"bath": 1.8, "solid": 0.25, "ground": 0.55, "any": 0.5}[habitat]
        contrast = low * (high / low) ** (rng.random() ** skew)
        warp = (texture(rng, axis, 4) + 1j * texture(rng, axis, 4)) * 0.06 * rng.random()
        points = axis[:, None] + 1j * axis + warp
        field = 0.3 * rng.random() ** 3 * texture(rng, axis, log_uniform(rng, 1, 12))
        field += (
            0.5 * rng.random() ** (2 if habitat == "ground" else 6) * (points * _turn(rng)).real
        )
        if is_layered := habitat == "ground":
            field += _layers(rng, points)
        fewest, most = check_span("phantom.n_shapes", self.n_shapes)
        count = fewest + int((most + 1 - fewest) * rng.random() ** (1.3 + is_layered))
        largest, edge = log_uniform(rng, 0.2, 0.8), log_uniform(rng, 0.015, 0.5)
        sizes = [
            log_uniform(rng, max(0.07, largest / 4), largest)
            for _ in range(max(count, not is_layered and most > 0))
        ]
        slow = 0.97 if habitat == "solid" else 0.55
        for size in sorted(sizes, reverse=True):
            value = rng.uniform(0.3, 1.3) * (1 if rng.random() < slow else -0.7)
            if contrast > 0.25 and size < 0.4 and rng.random() < self.voids:
                value = _SLOWEST / contrast
            elif rng.random() < 0.15:  # mottled
                value *= 1 + 0.3 * texture(rng, axis, 3 / size)
            centre = complex(*rng.uniform(-1, 1, 2)) * (0.65 if habitat == "bath" else 1 - size / 2)
            inside = patch(rng, (points - centre) / size, edge * np.exp(rng.normal(0, 0.4)))
            field += inside * (value - field * (rng.random() < 0.7))
        if habitat == "bath":
            field += rng.normal(0, 0.6) + 0.4 * rng.random() * texture(
                rng, axis, log_uniform(rng, 3, 15)
            )
            body = (points - complex(*rng.normal(0, 0.05, 2))) / rng.uniform(0.5, 0.88)
            field *= patch(rng, body, log_uniform(rng, 0.01, 0.1), oddness=0.25)
        return np.exp(np.clip(contrast * field, -_SLOWEST / 2, _SLOWEST)) - 1

    def paint_volume(self, parameters: np.ndarray, grid: Grid) -> np.ndarray:
        """The perturbation on a grid in 3-D: beds, and lumps in proportion to its shortest side."""
        rng, halves = np.random.default_rng(parameters[0]), abs(np.array(grid.origin))
        habitat = self.habitat(parameters)
        low, high = check_span("phantom.contrast", self.contrast)
        contrast = low * (high / low) ** (rng.random() ** (0.25 if habitat == "solid" else 0.5))
        axes = [axis / halves.min() for axis in grid.axes]
        points = grid.nodes / halves.min() + 0.08 * rng.random() * shifts(rng, axes, 4)
        field = 0.3 * rng.random() ** 3 * solid_texture(rng, axes, log_uniform(rng, 1, 8))
        if is_layered := habitat == "ground":
            level = points[..., :2] @ [1, 1j] * _turn(rng)
            field += _layers(rng, (level.real + 1j * points[..., 2]) * halves.min() / halves[2])
        fewest, most = check_span("phantom.n_shapes", self.n_shapes)
        count = fewest + int((most + 1 - fewest) * rng.random() ** (1.3 + is_layered))
        for _ in range(max(count, not is_layered and most > 0)):
            value = rng.uniform(0.3, 1.3) * (
                1 if rng.random() < 0.55 + 0.42 * (habitat == "solid") else -0.7
            )
            if contrast > 0.25 and rng.random() < self.voids:
                value = _SLOWEST / contrast
            centre = rng.uniform(-0.8, 0.8, 3) * halves / halves.min()
            turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
            sizes = log_uniform(rng, 0.22, 0.6) * np.exp(rng.normal(0, 0.25, 3))
            radius = np.linalg.norm((points - centre) @ turn / sizes, axis=-1)
            field += (1 + np.tanh((1 - radius) / log_uniform(rng, 0.05, 0.5))) / 2 * (value - field)
        return np.exp(np.clip(contrast * field, -_SLOWEST / 2, _SLOWEST)) - 1


def _layers(rng: np.random.Generator, points: np.ndarray) -> np.ndarray:
    """Beds that are mostly near level, and now and then offset by a fault."""
    dip = rng.normal(0, 0.25) if rng.random() < 0.8 else rng.uniform(0, np.pi)
    depth = (points * np.exp(1j * dip)).imag
    if rng.random() < 0.3:
        beyond = (points * np.exp(1j * (dip + rng.normal(0, 0.5)))).real > rng.uniform(-0.5, 0.5)
        depth = depth + rng.normal(0, 0.15) * beyond
    tops, edge = np.sort(rng.uniform(-1, 1, rng.integers(1, 9))), log_uniform(rng, 0.005, 0.08)
    values = rng.normal(0, 0.5, len(tops) + 1)
    return values[0] + (1 + np.tanh((depth[..., None] - tops) / edge)) / 2 @ np.diff(values)


def patch(
    rng: np.random.Generator, points: np.ndarray, edge: float, oddness: float = 1
) -> np.ndarray:
    """From 0 outside to 1 inside: a lens, a block or a lobed patch, about the unit circle."""
    z, stretch = points * _turn(rng), np.exp(0.8 * oddness * rng.random() ** 2)
    power = 2 if rng.random() > 0.3 * oddness else log_uniform(rng, 1.2, 8)
    radius = (abs(z.real / stretch) ** power + abs(z.imag * stretch) ** power) ** (1 / power)
    lobes = rng.normal(size=(5, 2)) @ [1, 1j] / np.arange(2, 7) * 0.3 * oddness * rng.random() ** 2
    radius *= np.exp(np.polyval([*lobes[::-1], 0, 0], z / (abs(z) + 1e-9)).real)
    return (1 + np.tanh((1 - radius) / edge)) / 2


def texture(rng: np.random.Generator, axis: np.ndarray, wavenumber: float) -> np.ndarray:
    """A smooth random field (n, n) with a variance of about 1."""
    along_x, along_y = np.exp(1j * rng.normal(0, wavenumber, (2, 24, 1)) * axis)
    return ((along_x.T * np.exp(2j * np.pi * rng.random(24))) @ along_y).real / np.sqrt(12)


def solid_texture(
    rng: np.random.Generator, axes: list[np.ndarray], wavenumber: float
) -> np.ndarray:
    """The same (nx, ny, nz), on three axes."""
    x, y, z = (np.exp(1j * np.outer(axis, rng.normal(0, wavenumber, 24))) for axis in axes)
    return ((x[:, None] * y * np.exp(2j * np.pi * rng.random(24))) @ z.T).real / np.sqrt(12)


def shifts(rng: np.random.Generator, axes: list[np.ndarray], wavenumber: float) -> np.ndarray:
    """(nx, ny, nz, 3) such a field along each axis, to bend a volume by."""
    return np.stack([solid_texture(rng, axes, wavenumber) for _ in axes], axis=-1)


def _turn(rng: np.random.Generator) -> complex:
    return complex(np.exp(2j * np.pi * rng.random()))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform between those of the two ends."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
