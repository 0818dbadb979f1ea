"""A trunk's section as arborists know it: brown where sound, through green and violet, to blue.

The colours are fixed, and grow lighter as the wood grows slower, so that their order survives
colour blindness and a grey printer. Places on a figure are complex numbers, x + iy, in points from
its top left corner.
"""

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

from ringtomo.physics.grid import filled
from ringtomo.physics.polygon import contains
from ringtomo.plots.lettering import families, text_width

LEVELS = (0.95, 0.9, 0.85, 0.8, 0.75, 0.7, 0.6, 0.5, 0.4, 0.3)
"""The speeds, as shares of sound wood's, at which each of the `COLOURS` gives way to the next."""
COLOURS = (
    *("#603c24", "#72492a", "#835730", "#8f6835"),  # brown
    *("#5c8b44", "#659b56"),  # green
    *("#c68ccf", "#c6a8df"),  # violet
    *("#98c8f8", "#b2ddfa", "#d8effb"),  # blue
)
INK, ALARM, GOLD, WHITE = "#23201c", "#b3261e", "#ffd23f", "#ffffff"

DPI = 216  # of the figures, which are small, and are often printed
_SIDE, _TYPE = 300, 10.5  # in points: of a figure, and of its lettering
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


def draw_sections(sections: Sequence[Section]) -> list[Figure]:
    """Draw each section, all at one size and one scale."""
    names = (_short(name) for section in sections for name in section.names)
    margin = max(20, *(text_width(name, _TYPE) for name in names)) + 7
    reach = max(abs(section.upright(section.outline)).max() for section in sections)
    scale, figures = (_SIDE / 2 - max(margin, 40)) / reach, []
    for section in sections:
        figure, axes = _sheet(_SIDE, _SIDE)
        _draw_wood(axes, section, Affine2D().scale(scale).translate(_SIDE / 2, _SIDE / 2))
        _draw_sensors(axes, section, scale)
        _draw_bearings(axes, section, scale)
        figures.append(figure)
    return figures


def draw_stack(sections: Sequence[Section], labels: Sequence[str]) -> Figure:
    """Draw sections from the lowest to the highest, one above another as if seen at a slant."""
    scale = 0.4 * _SIDE / max(abs(section.upright(section.outline)).max() for section in sections)
    figure, axes = _sheet(7 * _SIDE / 3, _RISE * (len(sections) + 0.2))
    for k, (section, label) in enumerate(zip(sections, labels, strict=True)):
        level = _RISE * (len(sections) - k - 0.4)
        slant = Affine2D().scale(scale, scale / 4).translate(7 * _SIDE / 6, level)
        _draw_wood(axes, replace(section, wall=None, unsure=0 * section.unsure - 1), slant)
        _write(axes, label, 1.62 * _SIDE + 1j * level, ha="left")
    return figure


def draw_colours() -> Figure:
    """Draw the scale of colours, from slow on the left to sound on the right."""
    figure, axes = _sheet(_SIDE, 44)
    edges = 3 + 294 * (np.array([1.05, *LEVELS]) - 0.2) / 0.85
    for edge, colour in zip(edges, COLOURS, strict=True):
        axes.add_artist(Rectangle((3, 15), edge - 3, 12, facecolor=colour))
    axes.add_artist(Rectangle((3, 15), 294, 12, fill=False, edgecolor=INK, linewidth=0.5))
    ticks = {percent: 3 + 294 * (percent - 20) / 85 for percent in range(30, 101, 10)}
    axes.vlines(list(ticks.values()), 27, 30, INK, linewidth=0.5)
    for percent, at in ticks.items():
        _write(axes, f"{percent}%", at + 37j, size=9)
    _write(axes, "decay or cavity", 3 + 7j, size=9, ha="left")
    _write(axes, "sound", 297 + 7j, size=9, ha="right")
    return figure


def draw_symbol(name: str) -> Figure:
    """Draw a sample of one kind of mark, for the key."""
    (figure, axes), middle = _sheet(26, 16), np.array([13 + 8j])
    grounds = {"damaged": COLOURS[5], "unsure": COLOURS[5], "wall": COLOURS[1]}
    figure.set_facecolor(grounds.get(name, WHITE))
    match name:
        case "damaged":
            edge = {"edgecolor": WHITE, **_cased(1.3)}
            axes.add_artist(Circle((13, 8), 5.5, facecolor=COLOURS[7], **edge))
        case "unsure":
            _hatch(axes, [0, 26], [0, 16], np.ones((2, 2)))
        case "wall":
            _draw_wall(axes, middle + np.array([-8, 8]))
        case "weakest":
            _draw_arrow(axes, middle[0] - 8, 1)
        case _:
            _draw_nails(axes, middle, np.array([name == "dead"]))
    return figure


def _sheet(width: float, height: float) -> tuple[Figure, Axes]:
    """A figure of that size in points, with bare axes that count them from its top left corner."""
    figure = Figure(figsize=(width / 72, height / 72))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0), autoscale_on=False)
    axes.set_axis_off()
    return figure, axes


def _draw_wood(axes: Axes, section: Section, onto: Affine2D) -> None:
    """The section's maps, moved from `Section.upright` onto the figure."""

    def place(points: np.ndarray) -> np.ndarray:
        return onto.transform(_pairs(section.upright(points)).reshape(-1, 2)).reshape(points.shape)

    # The last row and column too, so that no strip of the outline is left bare.
    step = max(section.speed.shape) // 200 + 1
    thinned = np.ix_(*(np.union1d(np.arange(0, n, step), [n - 1]) for n in section.speed.shape))
    nodes = np.stack(np.meshgrid(section.x, section.y, indexing="ij"), axis=-1)
    x, y = np.moveaxis(place(nodes[thinned]), -1, 0)
    bark = Polygon(place(section.outline), fill=False, edgecolor=INK, linewidth=1.2, zorder=2.5)
    axes.add_artist(bark)

    # The maps are carried past the outline, which then clips them to a clean edge.
    levels, speed = [-1, *LEVELS[::-1], 1e9], filled(section.speed)[thinned]
    axes.contourf(x, y, speed, levels, colors=COLOURS[::-1], zorder=2).set_clip_path(bark)
    _hatch(axes, x, y, np.nan_to_num(section.unsure, nan=-1)[thinned])
    if section.damaged is not None and np.nanmin(section.damaged) < 0 < np.nanmax(section.damaged):
        edge = axes.contour(x, y, filled(section.damaged)[thinned], [0], colors=WHITE, zorder=2)
        edge.set(clip_path=bark, **_cased(1.3))
    if section.wall is not None:
        _draw_wall(axes, place(section.wall) @ [1, 1j])


def _draw_sensors(axes: Axes, section: Section, scale: float) -> None:
    offsets = scale * section.upright(section.sensors)
    places, count = _CENTRE + offsets, len(offsets)
    _draw_nails(axes, places, section.dead)
    # Each name goes where there is room, which in an open cavity is not away from the centre.
    turns = np.exp(2j * np.pi * np.arange(48) / 48)
    bark = _pairs(scale * section.upright(section.outline))
    free = ~contains(bark, _pairs(offsets[:, None] + 11 * turns))
    outwards = np.exp(1j * np.angle(free @ turns + 1e-6 * offsets))
    for k in range(0, count, -(-count // _MOST_LABELS)):
        name, outward = _short(section.names[k]), outwards[k]
        half = text_width(name, _TYPE) / 2
        at = places[k] + 11 * outward + (half - 3.5) * np.clip(2 * outward.real, -1, 1)
        _write(axes, name, at, color=ALARM if section.dead[k] else INK)


def _draw_bearings(axes: Axes, section: Section, scale: float) -> None:
    """The weakest direction, north and the scale bar."""
    if section.weakest is not None:
        heading = section.heading(section.weakest)
        reach = scale * abs(section.upright(section.outline)).max()
        _draw_arrow(axes, _CENTRE + min(reach + 22, _SIDE / 2 - 17) * heading, heading)
    if section.north is not None:
        axes.add_artist(Polygon([(282, 18), (288, 42), (282, 37), (276, 42)], facecolor=INK))
        _write(axes, "N", 282 + 10j, size=_TYPE + 1, weight="bold")
    decade = 10 ** np.floor(np.log10(75 / scale))
    length = max(step * decade for step in (1, 2, 5) if step * decade * scale <= 75.001)
    left, right = 4, 4 + length * scale
    axes.plot([left, left, right, right], [291, 296, 296, 291], color=INK, linewidth=1)
    size = f"{100 * length:g} cm" if length < 1 else f"{length:g} m"
    _write(axes, size, left + 283j, ha="left")


def _short(name: str) -> str:
    """Both ends of a long name, since names often differ only in their last digits."""
    return name if len(name) <= _LONGEST_NAME else f"{name[:4]}…{name[-4:]}"


def _write(axes: Axes, text: str, at: complex, **style: Any) -> None:
    """One line of text, which is never read as a formula."""
    usual: dict[str, Any] = {"size": _TYPE, "color": INK, "ha": "center", "va": "center_baseline"}
    axes.text(at.real, at.imag, text, family=families(text), parse_math=False, **usual | style)


def _cased(width: float) -> dict[str, Any]:
    """The style of a light line within a dark one, which shows on any colour."""
    return {
        "linewidth": width,
        "path_effects": [Stroke(linewidth=width + 1.5, foreground=INK), Normal()],
    }


def _hatch(axes: Axes, x: Any, y: Any, where: np.ndarray) -> None:
    """Hatch where a map is positive, with strokes that have a dark edge to show on any colour."""
    for colour, width in [(INK, 1.0), (WHITE, 0.5)] if where.max() > 0 else []:
        with rc_context({"hatch.color": colour, "hatch.linewidth": width}):
            axes.contourf(x, y, where, [0, np.inf], colors="none", hatches=["///"], zorder=2)


def _draw_wall(axes: Axes, ends: np.ndarray) -> None:
    axes.plot(ends.real, ends.imag, color=GOLD, zorder=3, **_cased(2))
    axes.plot(ends.real, ends.imag, "D", color=GOLD, markersize=5, mec=INK, mew=0.7, zorder=3)


def _draw_arrow(axes: Axes, tail: complex, heading: complex) -> None:
    side = np.array([2.6j, 6 + 2.6j, 6 + 7j])
    corners = _pairs(tail + heading * np.r_[side, 16, side[::-1].conj()])
    axes.add_artist(Polygon(corners, facecolor=ALARM))


def _draw_nails(axes: Axes, places: np.ndarray, dead: np.ndarray) -> None:
    """A dot for each sensor, or a cross if it is dead."""
    size, live = 2 * np.clip(100 / len(places), 1, 3.2), places[~dead]
    axes.plot(live.real, live.imag, "o", color=WHITE, markersize=size, mec=INK, zorder=4)
    axes.plot(places[dead].real, places[dead].imag, "x", color=ALARM, ms=8, mew=2, zorder=4)


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.stack([np.real(points), np.imag(points)], axis=-1)
