"""What ordinary scans hold: sound objects, flaws, smooth lumps, beds and bodies in water."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ringtomo.errors import InputError, check_number
from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms.shapes import Shapes, log_uniform, patch, texture
from ringtomo.physics.phantoms.tissue import MarbledTissue, Tissue

_KINDS = ("sound", "flaws", "lumps", "beds", "bath", "shapes", "thin_beds", "leaves")
_HABITATS = ("any", "solid", "any", "ground", "bath", "any", "ground", "ground")
_SQUARE = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]], float)


@dataclass(frozen=True)
class Sections:
    """A mix of the media that a net for any section should know. Each field is a kind's weight.

    Attributes:
        sound: an even ground with nothing in it.
        flaws: one to three voids or slow patches in such a ground.
        lumps: smooth fast and slow lumps.
        beds: dipping, folded and faulted beds, perhaps with lenses.
        bath: soft tissue in water.
        shapes: overlapping shapes of no particular kind.
        thin_beds: beds too thin to resolve, whose fast ones guide the waves.
        leaves: upright sheets, such as a steep fault, a grout curtain or the core of a wall.
    """

    sound: float = 0.17
    flaws: float = 0.35
    lumps: float = 0.07
    beds: float = 0.17
    bath: float = 0.13
    shapes: float = 0.11
    thin_beds: float = 0.045
    leaves: float = 0.04

    def __post_init__(self) -> None:
        for kind in _KINDS:
            check_number(f"phantom.{kind}", getattr(self, kind), 0)
        if not any(getattr(self, kind) for kind in _KINDS):
            raise InputError("No kind of section has a weight above zero; raise phantom.flaws.")

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the seed of all that follows, and the medium's kind."""
        weights = np.array([getattr(self, kind) for kind in _KINDS])
        return np.array([rng.integers(2**62), rng.choice(len(_KINDS), p=weights / weights.sum())])

    def habitat(self, parameters: np.ndarray) -> str:
        """Say where such a medium is met: in the ground, a solid, a bath, or any."""
        return _HABITATS[parameters[1]]

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Paint the perturbation (n, n) of an object that fills the square."""
        return self.paint_within(parameters, n, _SQUARE)

    def paint_within(self, parameters: np.ndarray, n: int, outline: np.ndarray) -> np.ndarray:
        """Paint the perturbation (n, n), with any flaws placed and sized for an outline."""
        rng, grid = np.random.default_rng(parameters[0]), Grid.square(n)
        match _KINDS[parameters[1]]:
            case "sound":
                speed = _even_ground(rng, grid)
            case "flaws":
                speed = _even_ground(rng, grid) * _flaws(rng, grid, outline)
            case "lumps":
                speed = _lumps(rng, grid, outline)
            case "beds":
                beds = Shapes(contrast=(0.04, 0.6), n_shapes=(0, 3), layers=1)
                return beds.paint(beds.draw(rng), n)
            case "thin_beds":
                speed = _thin_beds(rng, grid)
            case "leaves":
                speed = _even_ground(rng, grid) * _leaves(rng, grid, outline)
            case "bath":
                return _bath(rng, n)
            case _:
                shapes = Shapes(contrast=(0.02, 0.6), layers=0)
                return shapes.paint(np.array([rng.integers(2**62), rng.choice([1, 3])]), n)
        return 1 / speed - 1


def _even_ground(rng: np.random.Generator, grid: Grid) -> np.ndarray:
    """A relative speed that is exactly 1, or mottled by up to 2.5%."""
    mottling = log_uniform(rng, 0.002, 0.025) if rng.random() < 0.55 else 0
    return np.exp(mottling * texture(rng, grid.axes[0], log_uniform(rng, 1.5, 10)))


def _flaws(rng: np.random.Generator, grid: Grid, outline: np.ndarray) -> np.ndarray:
    """The relative speed of a few flaws. Most are slow, and a quarter are voids."""
    speed, points = np.ones(grid.shape), grid.nodes @ [1, 1j]
    for _ in range(rng.choice([1, 2, 3, 4], p=[0.55, 0.27, 0.14, 0.04])):
        radius = _half_width(outline) * (0.1 + 0.55 * rng.beta(1.6, 2.8))
        centre, kind = _place(rng, outline, radius * rng.uniform(-0.5, 2)), rng.random()
        if kind < 0.25:
            inner, edge = rng.uniform(0.06, 0.2), log_uniform(rng, 0.01, 0.1)
        else:
            inner = 1 - 0.65 * rng.beta(2.2, 2.2) if kind < 0.92 else rng.uniform(1.05, 1.35)
            edge = log_uniform(rng, 0.02, 0.4)
        oddness = rng.choice([0.1, 0.6, 1.0, 2.2], p=[0.35, 0.3, 0.3, 0.05])  # the last are cracks
        speed += patch(rng, (points - centre) / radius, edge, oddness) * (inner - speed)
    return speed


def _lumps(rng: np.random.Generator, grid: Grid, outline: np.ndarray) -> np.ndarray:
    """The relative speed of a few Gaussian lumps of either sign."""
    field, contrast = np.zeros(grid.shape), log_uniform(rng, 0.03, 0.35)
    for _ in range(rng.integers(1, 6)):
        width = _half_width(outline) * rng.uniform(0.12, 0.5)
        offsets = (grid.nodes @ [1, 1j] - _place(rng, outline, width)) * 1j ** rng.uniform(0, 4)
        stretch = np.exp(0.5 * rng.random() ** 2)
        distances = np.hypot(offsets.real / stretch, offsets.imag * stretch) / width
        field += rng.choice([-1, 1]) * rng.uniform(0.5, 1) * np.exp(-(distances**2) / 2)
    return np.exp(contrast * field)


def _thin_beds(rng: np.random.Generator, grid: Grid) -> np.ndarray:
    """The relative speed of a nearly level stack, of two rocks in turn or of many."""
    across = (grid.nodes @ [1, 1j] * np.exp(1j * rng.normal(0, 0.15) * rng.random() ** 2)).imag
    steps = 1 + rng.random() * rng.uniform(-0.7, 0.7, 200)
    beds = np.digitize(across, log_uniform(rng, 0.04, 0.2) * steps.cumsum() - 2)
    kinds = np.arange(201) % 2 + rng.random() ** 2 * rng.normal(size=201)
    field = log_uniform(rng, 0.08, 0.45) * kinds[beds]
    return np.exp(field - field.mean())


def _leaves(rng: np.random.Generator, grid: Grid, outline: np.ndarray) -> np.ndarray:
    """The relative speed of a sheet along the sensors' lines, and perhaps of flaws.

    Every wave crosses such a sheet, so it looks much like a delay. It may reach one of the lines.
    """
    lean = rng.normal(0, 0.15) * (rng.random() < 0.5)
    across = (grid.nodes @ [1, -lean] - outline[:, 0].mean()) / np.ptp(outline[:, 0])
    middle, half = rng.uniform(-0.5, 0.5) * (rng.random() < 0.7), rng.uniform(0.03, 0.35)
    inner = rng.uniform(0.4, 0.9) if rng.random() < 0.8 else rng.uniform(1.1, 1.7)
    speed = 1 + (inner - 1) * special.expit((half - abs(across - middle)) / 0.01)
    return speed * _flaws(rng, grid, outline) if rng.random() < 0.25 else speed


def _bath(rng: np.random.Generator, n: int) -> np.ndarray:
    """The perturbation of a body in water, from one of four families."""
    contrast, family = log_uniform(rng, 0.015, 0.12), rng.random()
    if family < 0.12:  # one small rod, as in a test of resolution
        centre = 0.6 * np.sqrt(rng.random()) * 1j ** rng.uniform(0, 4)
        points = (Grid.square(n).nodes @ [1, 1j] - centre) / rng.uniform(0.05, 0.25)
        return rng.choice([-1, 1]) * contrast / 2 * patch(rng, points, 0.05, 0.1)
    if family < 0.5:
        return Shapes(contrast=contrast).paint(np.array([rng.integers(2**62), 2]), n)
    tissue = Tissue(contrast=contrast) if family < 0.85 else MarbledTissue(contrast)
    return tissue.paint(tissue.draw(rng), n)


def _half_width(outline: np.ndarray) -> float:
    """The radius of a round object, and somewhat over half the width of a slender one."""
    return float(min(np.sqrt(polygon.size(outline) / np.pi), 0.8 * np.ptp(outline, axis=0).min()))


def _place(rng: np.random.Generator, outline: np.ndarray, margin: float) -> complex:
    """A random point x + iy in an outline, as near to a margin from its edge as there is room."""
    points = rng.uniform(outline.min(axis=0), outline.max(axis=0), (64, 2))
    depths = polygon.depth(outline, points)
    return complex(*points[np.minimum(depths, max(margin, 1e-3)).argmax()])
