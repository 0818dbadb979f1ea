"""Drawing a trunk's section as arborists know it: sound brown, through green and violet, to blue.

The colours are fixed, and grow lighter as the wood grows slower, so that their order survives
colour blindness and a grey printer. Places on a figure are complex numbers, x + iy, in points from
its top left corner.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle
from matplotlib.patheffects import Normal, Stroke
from matplotlib.transforms import Affine2D

from ringtomo.physics.grid import fill_nan_with_nearest
from ringtomo.physics.polygon import contains
from ringtomo.plots.lettering import font_families, text_width

SPEED_LEVELS = (0.95, 0.9, 0.85, 0.8, 0.75, 0.7, 0.6, 0.5, 0.4, 0.3)
"""The speeds, as shares of sound wood's, at which each colour gives way to the next."""
WOOD_COLOURS = (
    *("#603c24", "#72492a", "#835730", "#8f6835"),  # brown
    *("#5c8b44", "#659b56"),  # green
    *("#c68ccf", "#c6a8df"),  # violet
    *("#98c8f8", "#b2ddfa", "#d8effb"),  # blue
)
BLACK = "#23201c"
RED = "#b3261e"
GOLD = "#ffd23f"
WHITE = "#ffffff"

SECTION_DPI = 216  # high, since the figures are small, and are often printed
_SIDE = 300  # of a section's figure, in points
_FONT_SIZE = 10.5
_STACK_SPACING = 68  # in points, from one section of a stack to the next
_CENTRE = _SIDE / 2 * (1 + 1j)
_MAX_LABELS = 32
_MAX_NAME_LENGTH = 9


@dataclass(frozen=True, eq=False)
class SectionDrawing:
    """The maps and marks to draw for one section of a trunk.

    They are in the scan's frame: lengths are in m, and directions in degrees anticlockwise from +x.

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

    def to_page(self, points: np.ndarray) -> np.ndarray:
        """Turn a scan's ``points`` (..., 2) into complex offsets (...) from its outline's middle.

        The offsets are still in m, but lie as on the page: north is up, and y runs downwards.
        """
        middle = (self.outline.min(axis=0) + self.outline.max(axis=0)) / 2
        offsets = (points - middle) @ [1, 1j]
        return (offsets * self.page_direction(0).conjugate()).conjugate()

    def page_direction(self, degrees: float) -> complex:
        """Turn a direction in the scan into a complex unit vector on the page.

        ``degrees`` is the direction, anticlockwise from +x. The page's y runs downwards.
        """
        turn = 0 if self.north is None else 90 - self.north
        return complex(np.exp(-1j * np.radians(degrees + turn)))


def draw_sections(sections: Sequence[SectionDrawing]) -> list[Figure]:
    """Return a list of figures at one size and scale, one for each of a trunk's ``sections``.

    Each section is a `SectionDrawing`.
    """
    names = (_shorten_name(name) for section in sections for name in section.names)
    margin = max(20, *(text_width(name, _FONT_SIZE) for name in names)) + 7
    reach = max(abs(section.to_page(section.outline)).max() for section in sections)
    scale = (_SIDE / 2 - max(margin, 40)) / reach  # in points per m
    figures = []
    for section in sections:
        figure, axes = _blank_figure(_SIDE, _SIDE)
        _draw_wood(axes, section, Affine2D().scale(scale).translate(_SIDE / 2, _SIDE / 2))
        _draw_sensors(axes, section, scale)
        _draw_arrows_and_scale_bar(axes, section, scale)
        figures.append(figure)
    return figures


def draw_stack(sections: Sequence[SectionDrawing], labels: Sequence[str]) -> Figure:
    """Return a figure of a trunk's ``sections``, one above another, as if seen at a slant.

    The sections are `SectionDrawing`s, from the lowest to the highest. ``labels`` holds the text to
    write beside each.
    """
    reach = max(abs(section.to_page(section.outline)).max() for section in sections)
    scale = 0.4 * _SIDE / reach
    figure, axes = _blank_figure(7 * _SIDE / 3, _STACK_SPACING * (len(sections) + 0.2))
    for k, (section, label) in enumerate(zip(sections, labels, strict=True)):
        level = _STACK_SPACING * (len(sections) - k - 0.4)
        slant = Affine2D().scale(scale, scale / 4).translate(7 * _SIDE / 6, level)
        unmarked = replace(section, wall=None, unsure=np.zeros_like(section.unsure))
        _draw_wood(axes, unmarked, slant)
        _write_text(axes, label, 1.62 * _SIDE + 1j * level, ha="left")
    return figure


def draw_colours() -> Figure:
    """Return a figure of the colour scale, from slow wood on the left to sound on the right."""
    figure, axes = _blank_figure(_SIDE, 44)
    # The bar starts 3 points in and is 294 long. It runs from 20% to 105% of sound wood's speed.
    edges = 3 + 294 * (np.array([1.05, *SPEED_LEVELS]) - 0.2) / 0.85
    for edge, colour in zip(edges, WOOD_COLOURS, strict=True):
        axes.add_artist(Rectangle((3, 15), edge - 3, 12, facecolor=colour))
    axes.add_artist(Rectangle((3, 15), 294, 12, fill=False, edgecolor=BLACK, linewidth=0.5))
    ticks = {percent: 3 + 294 * (percent - 20) / 85 for percent in range(30, 101, 10)}
    axes.vlines(list(ticks.values()), 27, 30, BLACK, linewidth=0.5)
    for percent, at in ticks.items():
        _write_text(axes, f"{percent}%", at + 37j, size=9)
    _write_text(axes, "decay or cavity", 3 + 7j, size=9, ha="left")
    _write_text(axes, "sound", 297 + 7j, size=9, ha="right")
    return figure


def draw_symbol(name: str) -> Figure:
    """Return a small figure of one symbol for the legend, given its ``name``, such as "wall"."""
    figure, axes = _blank_figure(26, 16)
    middle = np.array([13 + 8j])
    backgrounds = {"damaged": WOOD_COLOURS[5], "unsure": WOOD_COLOURS[5], "wall": WOOD_COLOURS[1]}
    figure.set_facecolor(backgrounds.get(name, WHITE))
    match name:
        case "damaged":
            edge = {"edgecolor": WHITE, **_bordered_line(1.3)}
            axes.add_artist(Circle((13, 8), 5.5, facecolor=WOOD_COLOURS[7], **edge))
        case "unsure":
            _hatch(axes, [0, 26], [0, 16], np.ones((2, 2)))
        case "wall":
            _draw_wall(axes, middle + np.array([-8, 8]))
        case "weakest":
            _draw_arrow(axes, middle[0] - 8, 1)
        case _:
            _draw_sensor_marks(axes, middle, np.array([name == "dead"]))
    return figure


def _blank_figure(width: float, height: float) -> tuple[Figure, Axes]:
    """Return a new figure of a ``width`` and ``height`` in points, and its bare axes.

    The axes count points from the top left corner.
    """
    figure = Figure(figsize=(width / 72, height / 72))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0), autoscale_on=False)
    axes.set_axis_off()
    return figure, axes


def _draw_wood(axes: Axes, section: SectionDrawing, onto: Affine2D) -> None:
    """Draw a ``section``'s speed, bark, hatching, edge of damage and thinnest wall on ``axes``.

    ``section`` is a `SectionDrawing`. The affine transform ``onto`` takes the offsets that
    `SectionDrawing.to_page` gives to points on the figure.
    """

    def place(points: np.ndarray) -> np.ndarray:
        """Turn ``points`` (..., 2) of the scan, in m, into points (..., 2) on the figure."""
        return onto.transform(_complex_to_xy(section.to_page(points)).reshape(-1, 2)).reshape(
            points.shape
        )

    # Thin large maps, but keep the last row and column, so that no strip of the section is bare.
    step = max(section.speed.shape) // 200 + 1
    thinned = np.ix_(*(np.union1d(np.arange(0, n, step), [n - 1]) for n in section.speed.shape))
    nodes = np.stack(np.meshgrid(section.x, section.y, indexing="ij"), axis=-1)
    x, y = np.moveaxis(place(nodes[thinned]), -1, 0)
    bark = Polygon(place(section.outline), fill=False, edgecolor=BLACK, linewidth=1.2, zorder=2.5)
    axes.add_artist(bark)

    # The maps are carried past the outline, which then clips them to a clean edge.
    levels = [-1, *SPEED_LEVELS[::-1], 1e9]
    speed = fill_nan_with_nearest(section.speed)[thinned]
    axes.contourf(x, y, speed, levels, colors=WOOD_COLOURS[::-1], zorder=2).set_clip_path(bark)
    _hatch(axes, x, y, np.nan_to_num(section.unsure, nan=-1)[thinned])
    if section.damaged is not None and np.nanmin(section.damaged) < 0 < np.nanmax(section.damaged):
        edge = axes.contour(
            x, y, fill_nan_with_nearest(section.damaged)[thinned], [0], colors=WHITE, zorder=2
        )
        edge.set(clip_path=bark, **_bordered_line(1.3))
    if section.wall is not None:
        _draw_wall(axes, place(section.wall) @ [1, 1j])


def _draw_sensors(axes: Axes, section: SectionDrawing, scale: float) -> None:
    """Draw a ``section``'s sensors and their names on ``axes``, at ``scale`` points per m."""
    offsets = scale * section.to_page(section.sensors)
    places = _CENTRE + offsets
    count = len(offsets)
    _draw_sensor_marks(axes, places, section.dead)
    # Each name goes where there is room, which in an open cavity is not away from the centre.
    turns = np.exp(2j * np.pi * np.arange(48) / 48)
    bark = _complex_to_xy(scale * section.to_page(section.outline))
    free = ~contains(bark, _complex_to_xy(offsets[:, None] + 11 * turns))
    outwards = np.exp(1j * np.angle(free @ turns + 1e-6 * offsets))
    for k in range(0, count, math.ceil(count / _MAX_LABELS)):
        name = _shorten_name(section.names[k])
        outward = outwards[k]
        half = text_width(name, _FONT_SIZE) / 2
        at = places[k] + 11 * outward + (half - 3.5) * np.clip(2 * outward.real, -1, 1)
        _write_text(axes, name, at, color=RED if section.dead[k] else BLACK)


def _draw_arrows_and_scale_bar(axes: Axes, section: SectionDrawing, scale: float) -> None:
    """Draw a ``section``'s scale bar, and its arrows for north and its weakest side, on ``axes``.

    ``scale`` is in points per m.
    """
    if section.weakest is not None:
        heading = section.page_direction(section.weakest)
        reach = scale * abs(section.to_page(section.outline)).max()
        _draw_arrow(axes, _CENTRE + min(reach + 22, _SIDE / 2 - 17) * heading, heading)
    if section.north is not None:
        axes.add_artist(Polygon([(282, 18), (288, 42), (282, 37), (276, 42)], facecolor=BLACK))
        _write_text(axes, "N", 282 + 10j, size=_FONT_SIZE + 1, weight="bold")
    # The bar is the longest of 1, 2 or 5 times a power of ten that fits in 75 points.
    decade = 10 ** np.floor(np.log10(75 / scale))
    length = max(step * decade for step in (1, 2, 5) if step * decade * scale <= 75.001)
    left, right = 4, 4 + length * scale
    axes.plot([left, left, right, right], [291, 296, 296, 291], color=BLACK, linewidth=1)
    size = f"{100 * length:g} cm" if length < 1 else f"{length:g} m"
    _write_text(axes, size, left + 283j, ha="left")


def _shorten_name(name: str) -> str:
    """Return a sensor's ``name``, with its middle cut out if it is long.

    Both ends stay, since names often differ only in their last digits.
    """
    return name if len(name) <= _MAX_NAME_LENGTH else f"{name[:4]}…{name[-4:]}"


def _write_text(axes: Axes, text: str, at: complex, **style: Any) -> None:
    """Write one line of ``text`` on matplotlib's ``axes``, never reading it as a formula.

    ``at`` is its place, as x + iy in points. ``style`` holds matplotlib's keyword options for text.
    """
    defaults: dict[str, Any] = {
        "size": _FONT_SIZE,
        "color": BLACK,
        "ha": "center",
        "va": "center_baseline",
    }
    axes.text(
        at.real, at.imag, text, family=font_families(text), parse_math=False, **defaults | style
    )


def _bordered_line(width: float) -> dict[str, Any]:
    """Return a dict of matplotlib's options for a line of a ``width`` in points, edged in black.

    Such a line shows on any colour.
    """
    return {
        "linewidth": width,
        "path_effects": [Stroke(linewidth=width + 1.5, foreground=BLACK), Normal()],
    }


def _hatch(axes: Axes, x: Any, y: Any, where: np.ndarray) -> None:
    """Hatch matplotlib's ``axes`` where a map is positive.

    ``where`` is the map, and ``x`` and ``y`` are its nodes' coordinates, as ``contourf`` takes
    them. The strokes have dark edges, and so show on any colour.
    """
    if not where.max() > 0:
        return
    for colour, width in [(BLACK, 1.0), (WHITE, 0.5)]:
        with rc_context({"hatch.color": colour, "hatch.linewidth": width}):
            axes.contourf(x, y, where, [0, np.inf], colors="none", hatches=["///"], zorder=2)


def _draw_wall(axes: Axes, ends: np.ndarray) -> None:
    """Draw the thinnest wall on ``axes``, as a gold line between its complex ``ends`` (2,)."""
    axes.plot(ends.real, ends.imag, color=GOLD, zorder=3, **_bordered_line(2))
    axes.plot(ends.real, ends.imag, "D", color=GOLD, markersize=5, mec=BLACK, mew=0.7, zorder=3)


def _draw_arrow(axes: Axes, tail: complex, heading: complex) -> None:
    """Draw a red arrow on ``axes``, from the complex point ``tail`` along the unit ``heading``."""
    side = np.array([2.6j, 6 + 2.6j, 6 + 7j])
    corners = _complex_to_xy(tail + heading * np.r_[side, 16, side[::-1].conj()])
    axes.add_artist(Polygon(corners, facecolor=RED))


def _draw_sensor_marks(axes: Axes, places: np.ndarray, dead: np.ndarray) -> None:
    """Draw k sensors on ``axes``, as dots at the complex ``places`` (k,).

    Those that the mask ``dead`` (k,) marks are drawn as crosses instead.
    """
    size = 2 * np.clip(100 / len(places), 1, 3.2)
    live = places[~dead]
    axes.plot(live.real, live.imag, "o", color=WHITE, markersize=size, mec=BLACK, zorder=4)
    axes.plot(places[dead].real, places[dead].imag, "x", color=RED, ms=8, mew=2, zorder=4)


def _complex_to_xy(points: np.ndarray) -> np.ndarray:
    """Return complex ``points`` (...) as real coordinates (..., 2)."""
    return np.stack([np.real(points), np.imag(points)], axis=-1)
