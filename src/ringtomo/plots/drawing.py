"""Vector drawings as plain data, so that one drawing serves both a web page and a PDF.

Lengths are in points, from the top left corner, with y downwards. A drawing has no axes and needs
no layout, which makes it some ten times quicker than a matplotlib plot.
"""

import io
from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.path import Path
from numpy.typing import ArrayLike
from PIL import Image

INK = "#23201c"


class Shape(NamedTuple):
    """A path of straight lines, shown only within ``clip``."""

    path: Path
    fill: str = "none"
    stroke: str = "none"
    width: float = 1.0
    clip: Path | None = None


class Label(NamedTuple):
    """One line of text, whose baseline is at ``y``. It is never read as markup or as a formula."""

    text: str
    x: float
    y: float
    size: float
    anchor: Literal["start", "middle", "end"] = "start"
    colour: str = INK
    bold: bool = False


class Raster(NamedTuple):
    """Pixels (rows, columns, 3) in a box whose top left corner is at (x, y)."""

    pixels: np.ndarray
    x: float
    y: float
    width: float
    height: float


class Drawing(NamedTuple):
    """Marks, the later over the earlier."""

    width: float
    height: float
    marks: Sequence[Shape | Label | Raster] = ()

    @classmethod
    def of(cls, figure: Figure) -> "Drawing":
        """A matplotlib figure, in pixels."""
        figure.set_dpi(170)
        (canvas := FigureCanvasAgg(figure)).draw()
        size = (72 * figure.get_size_inches()).tolist()
        return cls(size[0], size[1], [Raster(np.array(canvas.buffer_rgba())[..., :3], 0, 0, *size)])

    def svg(self, name: str) -> str:
        """An ``<svg>`` element. ``name`` keeps its ids apart from those of others on a page."""
        shapes = [mark for mark in self.marks if isinstance(mark, Shape)]
        clips = {id(shape.clip): shape.clip for shape in shapes if shape.clip is not None}
        names = {key: f"{name}-{k}" for k, key in enumerate(clips)}
        parts = [
            f'<clipPath id="{names[key]}"><path d="{_steps(clip)}"/></clipPath>'
            for key, clip in clips.items()
        ]
        for mark in self.marks:
            if isinstance(mark, Label):
                weight = ' font-weight="bold"' * mark.bold
                parts.append(
                    f'<text x="{mark.x:.1f}" y="{mark.y:.1f}" font-size="{mark.size:g}"{weight} '
                    f'text-anchor="{mark.anchor}" fill="{mark.colour}">{escape(mark.text)}</text>'
                )
            elif isinstance(mark, Raster):
                Image.fromarray(mark.pixels).save(file := io.BytesIO(), "png", compress_level=3)
                parts.append(
                    f'<image x="{mark.x:g}" y="{mark.y:g}" width="{mark.width:g}" '
                    f'href="data:image/png;base64,{b64encode(file.getvalue()).decode()}"/>'
                )
            else:
                clip = "" if mark.clip is None else f' clip-path="url(#{names[id(mark.clip)]})"'
                parts.append(
                    f'<path d="{_steps(mark.path)}" fill="{mark.fill}" stroke="{mark.stroke}" '
                    f'stroke-width="{mark.width:g}"{clip}/>'
                )
        frame = f'viewBox="0 0 {self.width:g} {self.height:g}" stroke-linejoin="round"'
        return "\n".join([f"<svg {frame}>", *parts, "</svg>"])


def polygons(loops: Iterable[ArrayLike]) -> Path:
    """One path of closed loops, each given as corners (m, 2)."""
    corners = map(np.asarray, loops)
    return Path.make_compound_path(*(Path([*loop, loop[0]], closed=True) for loop in corners))


def lines(runs: Iterable[ArrayLike]) -> Path:
    """One path of open lines, each given as points (m, 2)."""
    return Path.make_compound_path(*map(Path, runs))


def box(x: float, y: float, width: float, height: float) -> Path:
    """A rectangle, from its top left corner."""
    return polygons([[(x, y), (x + width, y), (x + width, y + height), (x, y + height)]])


def _steps(path: Path) -> str:
    """The path as SVG writes it."""
    forms = {Path.MOVETO: "M{:.1f} {:.1f}", Path.LINETO: " {:.1f} {:.1f}", Path.CLOSEPOLY: "Z"}
    codes, points = np.asarray(path.codes).tolist(), np.asarray(path.vertices).tolist()
    return "".join(forms[code].format(*point) for code, point in zip(codes, points, strict=True))
