"""A trunk's section as arborists know it: brown where sound, through green and violet, to blue.

The colours are fixed, and grow lighter as the wood grows slower, so that their order survives
colour blindness and a grey printer. Points are complex numbers, x + iy.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from contourpy import ContourGenerator, contour_generator
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from scipy import ndimage

from ringtomo.physics.polygon import contains
from ringtomo.plots.drawing import INK, Drawing, Label, Shape, box, lines, polygons
from ringtomo.plots.lettering import text_width

LEVELS = (0.95, 0.9, 0.85, 0.8, 0.75, 0.7, 0.6, 0.5, 0.4, 0.3)
"""The speeds, as shares of sound wood's, at which each of the `COLOURS` gives way to the next."""
COLOURS = (
    *("#603c24", "#72492a", "#835730", "#8f6835"),  # brown
    *("#5c8b44", "#659b56"),  # green
    *("#c68ccf", "#c6a8df"),  # violet
    *("#98c8f8", "#b2ddfa", "#d8effb"),  # blue
)
ALARM, GOLD, WHITE = "#b3261e", "#ffd23f", "#ffffff"

_SIDE, _TYPE = 300, 10.5  # of a drawing, and of its lettering
_RISE = 68  # from one section of a stack to the next
_CENTRE = _SIDE / 2 * (1 + 1j)
_MOST_LABELS, _LONGEST_NAME = 32, 9


@dataclass(frozen=True, eq=False)
class Section:
    """What is drawn, in the scan's frame: in m, and in degrees anticlockwise from +x.

    Attributes:
        x, y: (nx,) and (ny,), the axes of the maps (nx, ny), which are NaN outside the outline.
        speed: a map, as a share of that of sound wood.
        damaged, unsure: maps that are positive where the wood is so.
        outline: (m, 2).
        sensors, names, dead: (k, 2), (k,) and (k,).
        north: its direction, which is then drawn upwards.
        wall: (2, 2) the inner and outer ends of the thinnest wall.
        weakest: the direction of bending to point out.
    """

    x: np.ndarray
    y: np.ndarray
    speed: np.ndarray
    unsure: np.ndarray
    outline: np.ndarray
    sensors: np.ndarray
    names: Sequence[str]
    dead: np.ndarray
    north: float | None = None
    damaged: np.ndarray | None = None
    wall: np.ndarray | None = None
    weakest: float | None = None

    def upright(self, points: np.ndarray) -> np.ndarray:
        """Points (..., 2) as complex numbers about the outline's middle, as the page has them."""
        middle = (self.outline.min(axis=0) + self.outline.max(axis=0)) / 2
        return ((points - middle) @ [1, 1j] * self.heading(0).conjugate()).conjugate()

    def heading(self, degrees: float) -> complex:
        """A direction on the page, whose y runs downwards."""
        turn = 0 if self.north is None else 90 - self.north
        return complex(np.exp(-1j * np.radians(degrees + turn)))


def draw_sections(sections: Sequence[Section]) -> list[Drawing]:
    """Drawings of one size and one scale."""
    names = (_short(name) for section in sections for name in section.names)
    margin = max(20, *(text_width(name, _TYPE) for name in names)) + 7
    reach = max(abs(section.upright(section.outline)).max() for section in sections)
    scale = (_SIDE / 2 - max(margin, 40)) / reach
    return [
        Drawing(_SIDE, _SIDE, [*_wood(s, scale), *_sensors(s, scale), *_bearings(s, scale)])
        for s in sections
    ]


def draw_stack(sections: Sequence[Section], labels: Sequence[str]) -> Drawing:
    """Sections from the lowest to the highest, one above another as if seen at a slant."""
    scale = 0.4 * _SIDE / max(abs(section.upright(section.outline)).max() for section in sections)
    marks: list[Shape | Label] = []
    for k, (section, label) in enumerate(zip(sections, labels, strict=True)):
        level = _RISE * (len(sections) - k - 0.4)
        slant = Affine2D().translate(0, -_SIDE / 2).scale(1, 0.25).translate(_SIDE * 2 / 3, level)
        for shape in _wood(replace(section, wall=None, unsure=0 * section.unsure - 1), scale):
            clip = shape.clip and shape.clip.transformed(slant)
            marks.append(shape._replace(path=shape.path.transformed(slant), clip=clip))
        marks.append(Label(label, 1.62 * _SIDE, level + 4, _TYPE))
    return Drawing(7 * _SIDE / 3, _RISE * (len(sections) + 0.2), marks)


def draw_colours() -> Drawing:
    """The scale of colours, from slow on the left to sound on the right."""
    edges = 3 + 294 * (np.array([1.05, *LEVELS, 0.2]) - 0.2) / 0.85
    marks: list[Shape | Label] = [
        Shape(box(3, 15, edge - 3, 12), colour)
        for edge, colour in zip(edges, COLOURS, strict=False)
    ]
    marks.append(Shape(box(3, 15, 294, 12), stroke=INK, width=0.5))
    for percent in range(30, 101, 10):
        at = 3 + 294 * (percent - 20) / 85
        marks.append(Shape(lines([[(at, 27), (at, 30)]]), stroke=INK, width=0.5))
        marks.append(Label(f"{percent}%", at, 40, 9, "middle"))
    marks += [Label("decay or cavity", 3, 10, 9), Label("sound", 297, 10, 9, "end")]
    return Drawing(_SIDE, 44, marks)


def draw_symbols() -> dict[str, Drawing]:
    """A sample of each mark, for the key."""
    tile, middle = box(0, 0, 26, 16), 13 + 8j
    patch = _dots([middle], 5.5)
    marks = {
        "damaged": [Shape(tile, COLOURS[5]), Shape(patch, COLOURS[7]), *_cased(patch, WHITE, 1.3)],
        "unsure": [Shape(tile, COLOURS[5]), *_hatching(tile, 42)],
        "wall": [Shape(tile, COLOURS[1]), *_wall(middle - 8, middle + 8)],
        "weakest": [_arrow(middle - 8, 1, ALARM)],
        "sensor": [Shape(_dots([middle], 3.2), WHITE, INK)],
        "dead": [_crosses([middle])],
    }
    return {name: Drawing(26, 16, shapes) for name, shapes in marks.items()}


def _wood(section: Section, scale: float) -> Iterator[Shape]:
    def place(points: np.ndarray) -> np.ndarray:
        return _CENTRE + scale * section.upright(points)

    every = np.s_[:: max(len(section.x), len(section.y)) // 200 + 1]
    outside = np.isnan(section.speed)
    nearest = ndimage.distance_transform_edt(outside, return_distances=False, return_indices=True)
    nodes = place(np.stack(np.meshgrid(section.x, section.y, indexing="ij"), axis=-1))

    def contours(field: np.ndarray) -> ContourGenerator:
        # The last row and column too, so that no strip of the outline is left bare.
        i, j = (np.union1d(np.arange(n)[every], [n - 1]) for n in field.shape)
        x, y, z = (grid[np.ix_(i, j)] for grid in (nodes.real, nodes.imag, field))
        return contour_generator(x, y, z, fill_type="OuterCode")

    def above(found: ContourGenerator, level: float) -> list[Path]:
        parts = list(map(Path, *found.filled(level, np.inf)))
        return [Path.make_compound_path(*parts)] if parts else []

    bark = polygons([_pairs(place(section.outline))])
    yield Shape(bark, COLOURS[0])
    # Carried past the outline, which then clips it to a clean edge.
    slower = contours(-section.speed[tuple(nearest)])
    for level, colour in zip(LEVELS, COLOURS[1:], strict=True):
        yield from (Shape(region, colour, clip=bark) for region in above(slower, -level))
    for region in above(contours(np.nan_to_num(section.unsure, nan=-1)), 0):
        yield from _hatching(region, 2 * _SIDE)
    if section.damaged is not None:
        for region in above(contours(section.damaged[tuple(nearest)]), 0):
            yield from _cased(region, WHITE, 1.3, bark)
    yield Shape(bark, stroke=INK, width=1.2)
    if section.wall is not None:
        yield from _wall(*place(section.wall))


def _sensors(section: Section, scale: float) -> Iterator[Shape | Label]:
    offsets = scale * section.upright(section.sensors)
    places, count = _CENTRE + offsets, len(offsets)
    yield Shape(_dots(places[~section.dead], float(np.clip(100 / count, 1, 3.2))), WHITE, INK)
    if section.dead.any():
        yield _crosses(places[section.dead])
    # Each name goes where there is room, which in an open cavity is not away from the centre.
    turns = np.exp(2j * np.pi * np.arange(48) / 48)
    bark = _pairs(scale * section.upright(section.outline))
    free = ~contains(bark, _pairs(offsets[:, None] + 11 * turns))
    outwards = np.exp(1j * np.angle(free @ turns + 1e-6 * offsets))
    for k in range(0, count, -(-count // _MOST_LABELS)):
        name, outward = _short(section.names[k]), outwards[k]
        half = text_width(name, _TYPE) / 2
        at = places[k] + 11 * outward + (half - 3.5) * np.clip(2 * outward.real, -1, 1)
        colour = ALARM if section.dead[k] else INK
        yield Label(name, at.real, at.imag + 0.36 * _TYPE, _TYPE, "middle", colour)


def _bearings(section: Section, scale: float) -> Iterator[Shape | Label]:
    """The weakest direction, north and the scale bar."""
    if section.weakest is not None:
        heading = section.heading(section.weakest)
        reach = scale * abs(section.upright(section.outline)).max()
        yield _arrow(_CENTRE + min(reach + 22, _SIDE / 2 - 17) * heading, heading, ALARM)
    if section.north is not None:
        needle = [(282, 18), (288, 42), (282, 37), (276, 42)]
        yield Shape(polygons([needle]), INK)
        yield Label("N", 282, 14, _TYPE + 1, "middle", bold=True)
    decade = 10 ** np.floor(np.log10(75 / scale))
    length = max(step * decade for step in (1, 2, 5) if step * decade * scale <= 75.001)
    left, right = 4, 4 + length * scale
    yield Shape(lines([[(left, 291), (left, 296), (right, 296), (right, 291)]]), stroke=INK)
    size = f"{100 * length:g} cm" if length < 1 else f"{length:g} m"
    yield Label(size, left, 287, _TYPE)


def _short(name: str) -> str:
    """Both ends of a long name, since names often differ only in their last digits."""
    return name if len(name) <= _LONGEST_NAME else f"{name[:4]}…{name[-4:]}"


def _cased(path: Path, colour: str, width: float, clip: Path | None = None) -> list[Shape]:
    """A light line within a dark one, which shows on any colour."""
    return [Shape(path, "none", INK, width + 1.5, clip), Shape(path, "none", colour, width, clip)]


def _hatching(region: Path, reach: int) -> Iterator[Shape]:
    """Light and dark strokes in turn, so that one or the other shows on any colour."""
    for first, colour, width in (2, WHITE, 0.6), (6, INK, 0.4):
        strokes = lines([(at, 0), (0, at)] for at in range(first, reach, 8))
        yield Shape(strokes, stroke=colour, width=width, clip=region)


def _wall(inner: complex, outer: complex) -> list[Shape]:
    ends = Shape(polygons(_pairs(end + 3.6 * 1j ** np.arange(4)) for end in (inner, outer)), GOLD)
    return [*_cased(lines([_pairs([inner, outer])]), GOLD, 2), ends._replace(stroke=INK, width=0.7)]


def _arrow(tail: complex, heading: complex, colour: str) -> Shape:
    side = np.array([2.6j, 6 + 2.6j, 6 + 7j])
    return Shape(polygons([_pairs(tail + heading * np.r_[side, 16, side[::-1].conj()])]), colour)


def _dots(places: Sequence[complex] | np.ndarray, radius: float) -> Path:
    circle = radius * np.exp(2j * np.pi * np.arange(20) / 20)
    return polygons(_pairs(place + circle) for place in places)


def _crosses(places: Sequence[complex] | np.ndarray) -> Shape:
    strokes = (_pairs([at - arm, at + arm]) for at in places for arm in (4 + 4j, 4 - 4j))
    return Shape(lines(strokes), stroke=ALARM, width=2)


def _pairs(points: Sequence[complex] | np.ndarray) -> np.ndarray:
    return np.stack([np.real(points), np.imag(points)], axis=-1)
