"""Media of no particular kind, for a net that cannot know what it will meet."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ringtomo.errors import check_integer, check_number, check_shares, check_span
from ringtomo.physics.draws import log_uniform
from ringtomo.physics.grid import Grid

HABITATS = ("ground", "solid", "bath", "any")
"""Where a medium may be met. The parameters of `Shapes` hold an index into these."""

_MAX_LOG_SLOWNESS = np.log(8)  # stands for a void, which no first arrival crosses at any speed


@dataclass(frozen=True)
class Shapes:
    """Random layers, lenses and patches, dropped one on another over a slowly varying ground.

    Attributes:
        contrast: the range of each medium's typical change in log slowness, on a log scale.
        n_shapes: the range of the count of lenses and patches.
        layers: the share of the media whose ground is layered.
        voids: the share of the strong shapes that no wave crosses.
    """

    contrast: float | Sequence[float] = (0.02, 0.6)
    n_shapes: int | Sequence[int] = (0, 5)
    layers: float = 0.33
    voids: float = 0.1

    def __post_init__(self) -> None:
        """Raise InputError if any setting is out of its range."""
        for level in check_span("phantom.contrast", self.contrast):
            check_number("phantom.contrast", level, 1e-4, 2)
        for count in check_span("phantom.n_shapes", self.n_shapes):
            check_integer("phantom.n_shapes", count, 0, 64)
        check_shares("phantom", self, ["layers", "voids"])

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return a random medium's parameters (2,), chosen with ``rng``.

        They are the seed of its features, and its habitat's index. The habitat is where the medium
        is met: the ground, a solid, a bath or anywhere.
        """
        kind = 0 if rng.random() < self.layers else rng.choice([1, 2, 3], p=[0.35, 0.25, 0.4])
        return np.array([rng.integers(2**62), kind])

    def habitat(self, parameters: np.ndarray) -> str:
        """Return where a medium is met: "ground", "solid", "bath" or "any".

        ``parameters`` (2,) are the medium, as `draw` gave it. The ground is layered, the flaws in a
        solid are slow, and a bath holds one body.
        """
        return HABITATS[parameters[1]]

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Return a medium's perturbation of slowness on ``n`` by ``n`` nodes.

        ``parameters`` (2,) are the medium, as `draw` gave it.
        """
        rng = np.random.default_rng(parameters[0])
        axis = Grid.square(n).axes[0]
        habitat = self.habitat(parameters)
        low, high = check_span("phantom.contrast", self.contrast)
        # Bodies in water are mostly faint, and flaws in a solid mostly strong.
        skew = {"bath": 1.8, "solid": 0.25, "ground": 0.55, "any": 0.5}[habitat]
        contrast = low * (high / low) ** (rng.random() ** skew)
        warp = (draw_texture(rng, axis, 4) + 1j * draw_texture(rng, axis, 4)) * 0.06 * rng.random()
        points = axis[:, None] + 1j * axis + warp
        field = 0.3 * rng.random() ** 3 * draw_texture(rng, axis, log_uniform(rng, 1, 12))
        is_layered = habitat == "ground"
        gradient = 0.5 * rng.random() ** (2 if is_layered else 6)
        field += gradient * (points * _draw_rotation(rng)).real
        if is_layered:
            field += _draw_layers(rng, points)
        count = self._draw_count(rng, is_layered)
        largest = log_uniform(rng, 0.2, 0.8)
        edge = log_uniform(rng, 0.015, 0.5)
        sizes = [log_uniform(rng, max(0.07, largest / 4), largest) for _ in range(count)]
        for size in sorted(sizes, reverse=True):
            value = _draw_strength(rng, habitat)
            if contrast > 0.25 and size < 0.4 and rng.random() < self.voids:
                value = _MAX_LOG_SLOWNESS / contrast
            elif rng.random() < 0.15:  # mottled
                value *= 1 + 0.3 * draw_texture(rng, axis, 3 / size)
            centre = complex(*rng.uniform(-1, 1, 2)) * (0.65 if habitat == "bath" else 1 - size / 2)
            inside = draw_patch(rng, (points - centre) / size, edge * np.exp(rng.normal(0, 0.4)))
            hides_what_is_under = rng.random() < 0.7
            field += inside * (value - field if hides_what_is_under else value)
        if habitat == "bath":
            mean = rng.normal(0, 0.6)
            mottling = 0.4 * rng.random()
            field += mean + mottling * draw_texture(rng, axis, log_uniform(rng, 3, 15))
            body = (points - complex(*rng.normal(0, 0.05, 2))) / rng.uniform(0.5, 0.88)
            field *= draw_patch(rng, body, log_uniform(rng, 0.01, 0.1), irregularity=0.25)
        return np.exp(np.clip(contrast * field, -_MAX_LOG_SLOWNESS / 2, _MAX_LOG_SLOWNESS)) - 1

    def paint_volume(self, parameters: np.ndarray, grid: Grid) -> np.ndarray:
        """Return a medium's perturbation of slowness (nx, ny, nz) on a 3-D ``grid``.

        ``parameters`` (2,) are the medium, as `draw` gave it. It may have beds, and lumps whose
        sizes are in proportion to the grid's shortest side.
        """
        rng = np.random.default_rng(parameters[0])
        halves = abs(np.array(grid.origin))
        habitat = self.habitat(parameters)
        low, high = check_span("phantom.contrast", self.contrast)
        contrast = low * (high / low) ** (rng.random() ** (0.25 if habitat == "solid" else 0.5))
        axes = [axis / halves.min() for axis in grid.axes]
        points = grid.nodes / halves.min() + 0.08 * rng.random() * draw_volume_warp(rng, axes, 4)
        field = 0.3 * rng.random() ** 3 * draw_volume_texture(rng, axes, log_uniform(rng, 1, 8))
        is_layered = habitat == "ground"
        if is_layered:
            level = points[..., :2] @ [1, 1j] * _draw_rotation(rng)
            section = (level.real + 1j * points[..., 2]) * halves.min() / halves[2]
            field += _draw_layers(rng, section)
        for _ in range(self._draw_count(rng, is_layered)):
            value = _draw_strength(rng, habitat)
            if contrast > 0.25 and rng.random() < self.voids:
                value = _MAX_LOG_SLOWNESS / contrast
            centre = rng.uniform(-0.8, 0.8, 3) * halves / halves.min()
            turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
            sizes = log_uniform(rng, 0.22, 0.6) * np.exp(rng.normal(0, 0.25, 3))
            radius = np.linalg.norm((points - centre) @ turn / sizes, axis=-1)
            field += (1 + np.tanh((1 - radius) / log_uniform(rng, 0.05, 0.5))) / 2 * (value - field)
        return np.exp(np.clip(contrast * field, -_MAX_LOG_SLOWNESS / 2, _MAX_LOG_SLOWNESS)) - 1

    def _draw_count(self, rng: np.random.Generator, is_layered: bool) -> int:
        """Return the number of shapes in a medium, chosen at random with ``rng``.

        Few are likelier, and more so if ``is_layered`` is true.
        """
        fewest, most = check_span("phantom.n_shapes", self.n_shapes)
        skew = 2.3 if is_layered else 1.3
        count = fewest + int((most + 1 - fewest) * rng.random() ** skew)
        if not is_layered and most > 0:  # or the medium would hold nothing
            return max(count, 1)
        return count


def _draw_strength(rng: np.random.Generator, habitat: str) -> Any:
    """Return a shape's change of log slowness, chosen at random with ``rng``.

    It is a multiple of the medium's contrast. ``habitat`` names where the medium is met; for
    "solid", nearly all shapes are slow.
    """
    chance_of_slow = 0.97 if habitat == "solid" else 0.55
    return rng.uniform(0.3, 1.3) * (1 if rng.random() < chance_of_slow else -0.7)


def _draw_layers(rng: np.random.Generator, points: np.ndarray) -> np.ndarray:
    """Return the log slowness of random beds at the complex ``points``, in units of the contrast.

    The result has the shape of ``points``. The beds are chosen with ``rng``, and are mostly near
    level, and now and then offset by a fault.
    """
    dip = rng.normal(0, 0.25) if rng.random() < 0.8 else rng.uniform(0, np.pi)
    depth = (points * np.exp(1j * dip)).imag
    if rng.random() < 0.3:
        beyond = (points * np.exp(1j * (dip + rng.normal(0, 0.5)))).real > rng.uniform(-0.5, 0.5)
        depth = np.where(beyond, depth + rng.normal(0, 0.15), depth)
    tops = np.sort(rng.uniform(-1, 1, rng.integers(1, 9)))
    edge = log_uniform(rng, 0.005, 0.08)
    values = rng.normal(0, 0.5, len(tops) + 1)
    return values[0] + (1 + np.tanh((depth[..., None] - tops) / edge)) / 2 @ np.diff(values)


def draw_patch(
    rng: np.random.Generator, points: np.ndarray, edge: float, irregularity: float = 1
) -> np.ndarray:
    """Return the soft mask, 0 to 1, of a random lens, block or lobed patch about the unit circle.

    Args:
        rng: the random generator.
        points: an array of the points x + iy at which the mask is given.
        edge: the width of the patch's border.
        irregularity: how far it may be from a circle, which 0 gives.
    """
    z = points * _draw_rotation(rng)
    stretch = np.exp(0.8 * irregularity * rng.random() ** 2)
    power = 2 if rng.random() > 0.3 * irregularity else log_uniform(rng, 1.2, 8)
    radius = (abs(z.real / stretch) ** power + abs(z.imag * stretch) ** power) ** (1 / power)
    lobes = (
        rng.normal(size=(5, 2)) @ [1, 1j] / np.arange(2, 7) * 0.3 * irregularity * rng.random() ** 2
    )
    radius *= np.exp(np.polyval([*lobes[::-1], 0, 0], z / (abs(z) + 1e-9)).real)
    return (1 + np.tanh((1 - radius) / edge)) / 2


def draw_texture(rng: np.random.Generator, axis: np.ndarray, wavenumber: float) -> np.ndarray:
    """Return a smooth random field (n, n) of variance about 1, a sum of 24 plane waves.

    Args:
        rng: the random generator.
        axis: (n,) the nodes' coordinates, along x and along y alike.
        wavenumber: the standard deviation of the waves' wavenumbers.
    """
    along_x, along_y = np.exp(1j * rng.normal(0, wavenumber, (2, 24, 1)) * axis)
    return ((along_x.T * np.exp(2j * np.pi * rng.random(24))) @ along_y).real / np.sqrt(12)


def draw_volume_texture(
    rng: np.random.Generator, axes: list[np.ndarray], wavenumber: float
) -> np.ndarray:
    """Return a smooth random field (nx, ny, nz) of variance about 1, a sum of 24 plane waves.

    Args:
        rng: the random generator.
        axes: three arrays, of the nodes' coordinates along x, y and z.
        wavenumber: the standard deviation of the waves' wavenumbers.
    """
    x, y, z = (np.exp(1j * np.outer(axis, rng.normal(0, wavenumber, 24))) for axis in axes)
    return ((x[:, None] * y * np.exp(2j * np.pi * rng.random(24))) @ z.T).real / np.sqrt(12)


def draw_volume_warp(
    rng: np.random.Generator, axes: list[np.ndarray], wavenumber: float
) -> np.ndarray:
    """Return smooth random displacements (nx, ny, nz, 3) of variance about 1, to bend a volume.

    Args:
        rng: the random generator.
        axes: three arrays, of the nodes' coordinates along x, y and z.
        wavenumber: the standard deviation of the wavenumbers of the displacements' plane waves.
    """
    return np.stack([draw_volume_texture(rng, axes, wavenumber) for _ in axes], axis=-1)


def _draw_rotation(rng: np.random.Generator) -> complex:
    """Return a complex number of size 1, at an angle that is chosen at random with ``rng``.

    A product with it turns complex points by that angle.
    """
    return complex(np.exp(2j * np.pi * rng.random()))
