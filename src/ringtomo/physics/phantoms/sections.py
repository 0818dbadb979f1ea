"""What ordinary scans hold: sound objects, flaws, smooth lumps, beds and bodies in water."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ringtomo.errors import InputError, check_number
from ringtomo.physics import polygon
from ringtomo.physics.draws import log_uniform, or_zero
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms.shapes import HABITATS, Shapes, draw_patch, draw_texture
from ringtomo.physics.phantoms.tissue import MarbledTissue, Tissue

_HABITAT_OF_KIND = {
    "sound": "any",
    "flaws": "solid",
    "lumps": "any",
    "beds": "ground",
    "bath": "bath",
    "shapes": "any",
    "thin_beds": "ground",
    "leaves": "ground",
}
_KINDS = tuple(_HABITAT_OF_KIND)  # a medium's parameters hold its index here
_SQUARE = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]], float)


@dataclass(frozen=True)
class Sections:
    """A mix of the media that a net for any section should know. Each field is a kind's weight.

    Attributes:
        sound: an even ground with nothing in it.
        flaws: one to four voids or slow patches in such a ground.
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
        """Raise InputError if a kind's weight is negative, or all of them are zero."""
        for kind in _KINDS:
            check_number(f"phantom.{kind}", getattr(self, kind), 0)
        if not any(getattr(self, kind) for kind in _KINDS):
            raise InputError("No kind of section has a weight above zero; raise phantom.flaws.")

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return a random medium's parameters (2,), chosen with ``rng``.

        They are the seed of all its features, and its kind's index.
        """
        weights = np.array([getattr(self, kind) for kind in _KINDS])
        return np.array([rng.integers(2**62), rng.choice(len(_KINDS), p=weights / weights.sum())])

    def habitat(self, parameters: np.ndarray) -> str:
        """Return where a medium is met: "ground", "solid", "bath" or "any".

        ``parameters`` (2,) are the medium, as `draw` gave it.
        """
        return _HABITAT_OF_KIND[_KINDS[parameters[1]]]

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Return a medium's perturbation of slowness on ``n`` by ``n`` nodes, filling the square.

        ``parameters`` (2,) are the medium, as `draw` gave it.
        """
        return self.paint_within(parameters, n, _SQUARE)

    def paint_within(self, parameters: np.ndarray, n: int, outline: np.ndarray) -> np.ndarray:
        """Return a medium's perturbation of slowness (n, n), with its flaws fitted to an outline.

        Args:
            parameters: (2,) the medium, as `draw` gave it.
            n: the number of nodes along each side of the square [-1, 1]².
            outline: (v, 2) the object's vertices, within that square.
        """
        seed, kind = parameters
        rng = np.random.default_rng(seed)
        grid = Grid.square(n)
        match _KINDS[kind]:
            case "sound":
                speed = _draw_background(rng, grid)
            case "flaws":
                speed = _draw_background(rng, grid) * _draw_flaws(rng, grid, outline)
            case "lumps":
                speed = _draw_lumps(rng, grid, outline)
            case "beds":
                beds = Shapes(contrast=(0.04, 0.6), n_shapes=(0, 3), layers=1)
                return beds.paint(beds.draw(rng), n)
            case "thin_beds":
                speed = _draw_thin_beds(rng, grid)
            case "leaves":
                speed = _draw_background(rng, grid) * _draw_sheet(rng, grid, outline)
            case "bath":
                return _draw_body_in_water(rng, n)
            case _:
                shapes = Shapes(contrast=(0.02, 0.6), layers=0)
                habitats = [HABITATS.index("solid"), HABITATS.index("any")]
                return shapes.paint(np.array([rng.integers(2**62), rng.choice(habitats)]), n)
        return 1 / speed - 1


def _draw_background(rng: np.random.Generator, grid: Grid) -> np.ndarray:
    """Return a random map of relative speed on a ``grid``: exactly 1, or mottled by up to 2.5%.

    ``rng`` is the random generator.
    """
    mottling = log_uniform(rng, 0.002, 0.025) if rng.random() < 0.55 else 0
    return np.exp(mottling * draw_texture(rng, grid.axes[0], log_uniform(rng, 1.5, 10)))


def _draw_flaws(rng: np.random.Generator, grid: Grid, outline: np.ndarray) -> np.ndarray:
    """Return a map of relative speed on a ``grid``, with 1 to 4 flaws in an ``outline`` (v, 2).

    The flaws are chosen at random with ``rng``. Most are slow, and a quarter are voids.
    """
    speed = np.ones(grid.shape)
    points = grid.nodes @ [1, 1j]
    for _ in range(rng.choice([1, 2, 3, 4], p=[0.55, 0.27, 0.14, 0.04])):
        radius = _half_width(outline) * (0.1 + 0.55 * rng.beta(1.6, 2.8))
        centre = _draw_position(rng, outline, radius * rng.uniform(-0.5, 2))
        kind = rng.random()
        if kind < 0.25:  # a void
            inner = rng.uniform(0.06, 0.2)
            edge = log_uniform(rng, 0.01, 0.1)
        else:
            inner = 1 - 0.65 * rng.beta(2.2, 2.2) if kind < 0.92 else rng.uniform(1.05, 1.35)
            edge = log_uniform(rng, 0.02, 0.4)
        # The most irregular are cracks.
        irregularity = rng.choice([0.1, 0.6, 1.0, 2.2], p=[0.35, 0.3, 0.3, 0.05])
        speed += draw_patch(rng, (points - centre) / radius, edge, irregularity) * (inner - speed)
    return speed


def _draw_lumps(rng: np.random.Generator, grid: Grid, outline: np.ndarray) -> np.ndarray:
    """Return a map of relative speed on a ``grid``, with Gaussian lumps in an ``outline`` (v, 2).

    The lumps are chosen at random with ``rng``, and each is fast or slow.
    """
    field = np.zeros(grid.shape)
    contrast = log_uniform(rng, 0.03, 0.35)
    for _ in range(rng.integers(1, 6)):
        width = _half_width(outline) * rng.uniform(0.12, 0.5)
        offsets = (grid.nodes @ [1, 1j] - _draw_position(rng, outline, width)) * 1j ** rng.uniform(
            0, 4
        )
        stretch = np.exp(0.5 * rng.random() ** 2)
        distances = np.hypot(offsets.real / stretch, offsets.imag * stretch) / width
        field += rng.choice([-1, 1]) * rng.uniform(0.5, 1) * np.exp(-(distances**2) / 2)
    return np.exp(contrast * field)


def _draw_thin_beds(rng: np.random.Generator, grid: Grid) -> np.ndarray:
    """Return a map of relative speed on a ``grid``, for thin, near-level beds.

    The beds are chosen at random with ``rng``, and are of two rocks or many.
    """
    across = (grid.nodes @ [1, 1j] * np.exp(1j * rng.normal(0, 0.15) * rng.random() ** 2)).imag
    steps = 1 + rng.random() * rng.uniform(-0.7, 0.7, 200)
    beds = np.digitize(across, log_uniform(rng, 0.04, 0.2) * steps.cumsum() - 2)
    kinds = np.arange(201) % 2 + rng.random() ** 2 * rng.normal(size=201)
    field = log_uniform(rng, 0.08, 0.45) * kinds[beds]
    return np.exp(field - field.mean())


def _draw_sheet(rng: np.random.Generator, grid: Grid, outline: np.ndarray) -> np.ndarray:
    """Return a map of relative speed on a ``grid``, for an upright sheet and perhaps some flaws.

    The sheet is chosen at random with ``rng``. It runs along the boreholes, and may reach one.
    Every wave crosses it, so it looks much like a delay. The object's ``outline`` (v, 2) sets the
    sheet's position and width.
    """
    lean = or_zero(rng, rng.normal(0, 0.15), chance=0.5)
    across = (grid.nodes @ [1, -lean] - outline[:, 0].mean()) / np.ptp(outline[:, 0])
    middle = or_zero(rng, rng.uniform(-0.5, 0.5), chance=0.7)
    half = rng.uniform(0.03, 0.35)
    inner = rng.uniform(0.4, 0.9) if rng.random() < 0.8 else rng.uniform(1.1, 1.7)
    speed = 1 + (inner - 1) * special.expit((half - abs(across - middle)) / 0.01)
    return speed * _draw_flaws(rng, grid, outline) if rng.random() < 0.25 else speed


def _draw_body_in_water(rng: np.random.Generator, n: int) -> np.ndarray:
    """Return the perturbation of slowness of a body in water, on ``n`` by ``n`` nodes.

    The body is chosen at random with ``rng``: a rod, shapes or tissue.
    """
    contrast = log_uniform(rng, 0.015, 0.12)
    family = rng.random()
    if family < 0.12:  # one small rod, as in a test of resolution
        centre = 0.6 * np.sqrt(rng.random()) * 1j ** rng.uniform(0, 4)
        points = (Grid.square(n).nodes @ [1, 1j] - centre) / rng.uniform(0.05, 0.25)
        return rng.choice([-1, 1]) * contrast / 2 * draw_patch(rng, points, 0.05, 0.1)
    if family < 0.5:
        parameters = np.array([rng.integers(2**62), HABITATS.index("bath")])
        return Shapes(contrast=contrast).paint(parameters, n)
    tissue = Tissue(contrast=contrast) if family < 0.85 else MarbledTissue(contrast)
    return tissue.paint(tissue.draw(rng), n)


def _half_width(outline: np.ndarray) -> float:
    """Return the radius of a round ``outline`` (v, 2), or over half the width of a slender one.

    That is the radius of a circle of the same area, but at most 0.8 of the lesser extent in x or y.
    """
    return float(
        min(np.sqrt(polygon.area_or_volume(outline) / np.pi), 0.8 * np.ptp(outline, axis=0).min())
    )


def _draw_position(rng: np.random.Generator, outline: np.ndarray, margin: float) -> complex:
    """Return a point x + iy within an ``outline`` (v, 2), chosen at random with ``rng``.

    It is at least ``margin`` from the edge, if there is room.
    """
    points = rng.uniform(outline.min(axis=0), outline.max(axis=0), (64, 2))
    depths = polygon.depth_inside(outline, points)
    return complex(*points[np.minimum(depths, max(margin, 1e-3)).argmax()])
