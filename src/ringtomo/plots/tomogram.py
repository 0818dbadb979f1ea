"""The parts of a tomogram's figure: maps in an outline, sensors, colour bars and the fit."""

import textwrap
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from ringtomo.physics.grid import fill_nan_with_nearest
from ringtomo.physics.polygon import distance_outside
from ringtomo.plots.lettering import font_families

SPEED_COLOURS = colormaps["viridis"]
INTERVAL_COLOURS = colormaps["magma"]
LINE_COLOUR = "#222222"  # for lines and text
WARNING_COLOUR = "#c62828"  # for warnings, outliers and dead sensors
MAP_SIZE = (5.6, 4.9)  # in inches: a map with its colour bar
STRIP_SIZE = (9.3, 3.0)  # in inches: a row of smaller plots

_MIN_COLOUR_SPAN = 0.02  # as a share of the speed, so that a flat picture does not look dramatic
_MAX_ELONGATION = 3  # no outline is drawn more times longer than wide
_MAX_LABELS = 32  # of more sensors than this, only some are named
_MAX_NAME_LENGTH = 12
_MAX_FIT_POINTS = 50_000
_CAPTION_LINE_HEIGHT = 0.17  # in inches
_CAUTION = "Research software: no basis alone for a diagnosis or a verdict on safety."
_CAPTION_LETTERS_PER_INCH = 13

Box = tuple[float, float, float, float]
"""The left, top, width and height of a part of a figure, in inches from its top left corner."""


def add_axes(figure: Figure, box: Box) -> Axes:
    """Add axes to a matplotlib ``figure``, in a ``box``, and return them.

    The box is (left, top, width, height), in inches from the figure's top left corner. The axes are
    placed by hand, since a layout engine doubles the time that a figure takes.
    """
    left, top, width, height = box
    across, down = figure.get_size_inches()
    axes = figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )
    axes.locator_params(nbins=5)  # ticks take most of the remaining time
    return axes


def add_map(figure: Figure) -> Axes:
    """Add and return a map's axes at a ``figure``'s top left, leaving room for a colour bar."""
    return add_axes(figure, (0.88, 0.39, 3.66, 3.97))


def captioned_figure(
    caption: Sequence[str], size: tuple[float, float], corner: tuple[float, float]
) -> Figure:
    """Return a new figure that holds only a caption, which ends in a disclaimer.

    Args:
        caption: its paragraphs. Those after the first are warnings, and are red.
        size: the figure's width and height in inches. It is made taller if the caption needs it.
        corner: the caption's left and top, in inches from the figure's top left corner.
    """
    left, top = corner
    width, height = size
    letters_per_line = round(_CAPTION_LETTERS_PER_INCH * (width - left))
    lines = []
    for k, paragraph in enumerate(caption):
        colour = LINE_COLOUR if k == 0 else WARNING_COLOUR
        lines += [(line, colour) for line in textwrap.wrap(paragraph, letters_per_line)]
    lines.append((_CAUTION, "grey"))
    caption_bottom = top + _CAPTION_LINE_HEIGHT * (len(lines) + 1)
    figure = Figure(figsize=(width, max(height, caption_bottom)))
    for k, (line, colour) in enumerate(lines, 1):
        x, y = np.divide([left, top + _CAPTION_LINE_HEIGHT * k], figure.get_size_inches())
        figure.text(x, 1 - y, line, size=9, color=colour, **_literal_text_options(line))
    return figure


def colour_scale(speed: np.ndarray, limits: Sequence[float] | None = None) -> ScalarMappable:
    """Return the colour scale for the array ``speed``, as a matplotlib ``ScalarMappable``.

    It runs between ``limits``, a low and a high speed in the array's unit, or else over all but the
    array's extreme values.
    """
    low, high = np.nanquantile(speed, [0.001, 0.999])
    pad = max(_MIN_COLOUR_SPAN * (low + high) / 2 - (high - low), 0) / 2
    limits = limits or (low - pad, high + pad)
    return ScalarMappable(Normalize(limits[0], limits[1]), SPEED_COLOURS)


def interval_scale(low: np.ndarray, high: np.ndarray) -> ScalarMappable:
    """Return one ``ScalarMappable`` colour scale for the two maps ``low`` and ``high``.

    They are the ends of an interval of speed. Those reach past the range of the map of speed, so
    they get other colours than it has.
    """
    return ScalarMappable(colour_scale(np.array([low, high])).norm, INTERVAL_COLOURS)


def draw_map(
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray,
    outline: np.ndarray,
    scale: ScalarMappable,
) -> None:
    """Draw a map in colour, clipped to an outline.

    The values are extended past the outline first, so that its edge is clean.

    Args:
        axes: the matplotlib axes to draw on.
        x, y: (nx,) and (ny,) the map's coordinates.
        values: (nx, ny) the map, with ``values[i, j]`` at ``(x[i], y[j])``.
        outline: (m, 2) the corners of the polygon to clip it to.
        scale: the colour scale.
    """
    half = (x[1] - x[0]) / 2
    extent = (x[0] - half, x[-1] + half, y[0] - half, y[-1] + half)
    border = axes.add_patch(Polygon(outline, fill=False, edgecolor=LINE_COLOUR, linewidth=0.8))
    image = axes.imshow(
        scale.to_rgba(fill_nan_with_nearest(values).T), origin="lower", extent=extent
    )
    image.set_clip_path(border)
    spans = np.ptp(outline, axis=0)
    if spans.max() > _MAX_ELONGATION * spans.min():  # a pile would be a line
        box_aspect = np.clip(spans[1] / spans[0], 1 / _MAX_ELONGATION, _MAX_ELONGATION)
        axes.set(aspect="auto", box_aspect=box_aspect)


def draw_marks(
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    hatched: np.ndarray,
    ringed: np.ndarray,
    colour: str = "white",
) -> None:
    """Mark regions of a map on the axes, by hatching and by dashed rings.

    Args:
        axes: the matplotlib axes to draw on.
        x, y: (nx,) and (ny,) the map's coordinates.
        hatched, ringed: (nx, ny) positive where to hatch, and where to draw a dashed ring.
        colour: that of the dashes.
    """
    hatched, ringed = (np.nan_to_num(field.T, nan=-1) for field in (hatched, ringed))
    if hatched.max() > 0:
        with rc_context({"hatch.color": "white", "hatch.linewidth": 0.5}):
            axes.contourf(x, y, hatched, [0, np.inf], colors="none", hatches=["///"])
    if ringed.max() > 0:
        axes.contour(x, y, ringed, [0], colors=colour, linewidths=1.3, linestyles="dashed")


def draw_colour_bar(
    axes: Axes | Sequence[Axes], scale: ScalarMappable, label: str, extend: str = "neither"
) -> None:
    """Draw a labelled colour bar to the right of the plots that share its colours.

    Args:
        axes: the matplotlib axes of one plot, or a list of them.
        scale: the colour scale.
        label: the text beside the bar.
        extend: which of the bar's ends are pointed, as in matplotlib.
    """
    shared = [axes] if isinstance(axes, Axes) else axes
    room = Bbox.union([panel.get_position(original=True) for panel in shared])
    figure = cast(Figure, shared[0].figure)
    bar = figure.add_axes(
        (
            room.x1 + 0.012,
            room.y0 + 0.08 * room.height,
            0.17 / figure.get_figwidth(),
            0.84 * room.height,
        )
    )
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10])
    figure.colorbar(scale, cax=bar, label=label, ticks=ticks, extend=extend)


def draw_sensors(
    axes: Axes, sensors: np.ndarray, names: Sequence[str], dead: np.ndarray, outline: np.ndarray
) -> None:
    """Draw sensors on a map, with their names outside its outline.

    Args:
        axes: the matplotlib axes to draw on. Their limits are set to hold the outline.
        sensors: (k, 2) the sensors' positions, in m.
        names: the k sensors' names.
        dead: (k,) a mask of the dead sensors, which are drawn as crosses.
        outline: (m, 2) the corners of the object's outline, in m.
    """
    size = float(np.clip(600 / len(sensors), 3, 36))
    x, y = sensors.T
    axes.scatter(
        x[~dead], y[~dead], size, "white", edgecolors=LINE_COLOUR, linewidths=0.7, zorder=3
    )
    axes.scatter(x[dead], y[dead], 45, WARNING_COLOUR, marker="x", zorder=4)
    span = np.ptp(outline, axis=0)
    # A slender outline is drawn stretched, so each axis has its own length for placing names.
    stretch = np.maximum(span.max() / span / _MAX_ELONGATION, 1)
    span = span.max() / stretch
    places = _label_positions(sensors / span, outline / span, 0.045)
    for k in _sensors_to_label(places, dead, 0.07):
        name = names[k]
        if len(name) > _MAX_NAME_LENGTH:
            name = name[: _MAX_NAME_LENGTH - 1] + "…"
        colour = WARNING_COLOUR if dead[k] else LINE_COLOUR
        axes.annotate(
            name,
            places[k] * span,
            size=8,
            color=colour,
            ha="center",
            va="center",
            **_literal_text_options(name),
        )
    limits = np.transpose([outline.min(axis=0) - 0.1 * span, outline.max(axis=0) + 0.1 * span])
    axes.set(xlim=limits[0], ylim=limits[1], xlabel="x (m)", ylabel="y (m)")


def draw_fit(
    axes: Axes, observed: np.ndarray, predicted: np.ndarray, rejected: np.ndarray, unit: str
) -> None:
    """Plot observed times against predicted ones.

    Args:
        axes: the matplotlib axes to draw on.
        observed, predicted: (k, k) the times between k sensors. NaN stands for no pick.
        rejected: (k, k) a mask of the outliers, which are crosses. One that lies past an edge of
            the plot is drawn at the edge.
        unit: the name of the times' unit, for the labels.
    """
    used = np.isfinite(observed) & ~rejected
    shown = np.concatenate([observed[used], predicted[used | rejected]])
    margin = 0.08 * np.ptp(shown) + 1e-3
    low, high = shown.min() - margin, shown.max() + margin
    stride = max(used.sum() // _MAX_FIT_POINTS, 1)
    size = float(np.clip(3000 / used.sum(), 2, 18))
    axes.axline((low, low), slope=1, color="grey", linewidth=0.6)
    axes.scatter(
        predicted[used][::stride], observed[used][::stride], size, "#31688e", lw=0, label="used"
    )
    if rejected.any():
        outliers = observed[rejected].clip(low + margin / 8, high - margin / 8)
        axes.scatter(
            predicted[rejected],
            outliers,
            2 * size,
            WARNING_COLOUR,
            marker="x",
            lw=0.7,
            label="rejected",
        )
        axes.legend(loc="upper left", markerscale=np.sqrt(18 / size))
    axes.set(xlabel=f"predicted ({unit})", ylabel=f"observed ({unit})", aspect="equal")
    axes.set_title("Picks", y=1)
    axes.set(xlim=(low, high), ylim=(low, high))


def _literal_text_options(text: str) -> dict[str, Any]:
    """Return a dict of matplotlib's options to write ``text`` literally, in fonts that suit it."""
    return {"family": font_families(text), "parse_math": False}


def _label_positions(sensors: np.ndarray, outline: np.ndarray, distance: float) -> np.ndarray:
    """Return the points (k, 2) at which to write the names of ``sensors`` (k, 2).

    Of the points at ``distance`` from a sensor's position, each is the one that lies farthest
    outside the polygon ``outline`` (m, 2).
    """
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    places = sensors[:, None] + distance * np.column_stack([np.cos(angles), np.sin(angles)])
    outside = np.round(distance_outside(outline, places, distance) / distance, 3)
    sideways = 0.01 * np.abs(np.cos(angles))  # where several tie, as they do at a corner
    return places[np.arange(len(sensors)), (outside + sideways).argmax(axis=1)]


def _sensors_to_label(places: np.ndarray, dead: np.ndarray, room: float) -> list[int]:
    """Return the indices of the sensors to name, given their labels' positions ``places`` (k, 2).

    A small ring has all its sensors named. In a large one, those in the mask ``dead`` (k,) come
    first, and a label is kept only if it is farther than the distance ``room`` from those before
    it.
    """
    if len(places) <= _MAX_LABELS:
        return list(range(len(places)))
    chosen: list[int] = []
    for k in np.argsort(~dead, kind="stable"):
        if np.all(np.linalg.norm(places[chosen] - places[k], axis=1) > room):
            chosen.append(int(k))
    return chosen
