"""The picture for a report: speed on the outline, beside observed against predicted times."""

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

from ringtomo.physics.grid import filled
from ringtomo.physics.polygon import distance_outside
from ringtomo.plots.lettering import families

COLOURS, INTERVAL_COLOURS = colormaps["viridis"], colormaps["magma"]
INK, ALARM = "#222222", "#c62828"
LEAST_SPAN = 0.02  # of the speed, so that a flat picture is not stretched into a dramatic one
SLENDER = 3  # no outline is drawn more times longer than wide
MOST_LABELS, MOST_POINTS = 32, 50_000
MAP, STRIP = (5.6, 4.9), (9.3, 3.0)  # in inches: a map with its key, and a row of smaller plots
_LINE = 0.17  # of a caption

Box = tuple[float, float, float, float]
"""The left, top, width and height of a part of a figure, in inches from its top left corner."""


def add_axes(figure: Figure, box: Box) -> Axes:
    """Place axes by hand, since a layout engine doubles the time that a figure takes."""
    (left, top, width, height), (across, down) = box, figure.get_size_inches()
    axes = figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )
    axes.locator_params(nbins=5)  # ticks take most of the rest
    return axes


def add_map(figure: Figure) -> Axes:
    """Place a map's axes in the `MAP` at a figure's top left, with room for its colours' key."""
    return add_axes(figure, (0.73, 0.39, 3.81, 3.97))


def captioned(
    caption: Sequence[str], size: tuple[float, float], corner: tuple[float, float]
) -> Figure:
    """Give a figure of that size in inches, or taller, with a caption from a corner onward.

    The caption's paragraphs after the first are warnings.
    """
    (left, top), width = corner, size[0] - corner[0]
    paragraphs = [textwrap.wrap(paragraph, round(13 * width)) for paragraph in caption]
    lines = [(line, ALARM if k else INK) for k, part in enumerate(paragraphs) for line in part]
    lines.append(("Research software: no basis alone for a diagnosis or a felling.", "grey"))
    figure = Figure(figsize=(size[0], max(size[1], top + _LINE * (len(lines) + 1))))
    for k, (line, colour) in enumerate(lines, 1):
        x, y = np.divide([left, top + _LINE * k], figure.get_size_inches())
        figure.text(x, 1 - y, line, size=9, color=colour, **_as_typed(line))
    return figure


def colour_scale(speed: np.ndarray, limits: Sequence[float] | None = None) -> ScalarMappable:
    """That of a map of speed, or one between limits, in the same unit."""
    low, high = np.nanquantile(speed, [0.001, 0.999])
    pad = max(LEAST_SPAN * (low + high) / 2 - (high - low), 0) / 2
    return ScalarMappable(Normalize(*limits or (low - pad, high + pad)), COLOURS)


def interval_scale(low: np.ndarray, high: np.ndarray) -> ScalarMappable:
    """That of an interval's two ends. They reach past the picture's, so they get other colours."""
    return ScalarMappable(colour_scale(np.array([low, high])).norm, INTERVAL_COLOURS)


def draw_map(
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray,
    outline: np.ndarray,
    scale: ScalarMappable,
) -> None:
    """``values[i, j]`` at ``(x[i], y[j])``, carried past an outline (m, 2) that then clips it."""
    half = (x[1] - x[0]) / 2
    extent = (x[0] - half, x[-1] + half, y[0] - half, y[-1] + half)
    border = axes.add_patch(Polygon(outline, fill=False, edgecolor=INK, linewidth=0.8))
    axes.imshow(scale.to_rgba(filled(values).T), origin="lower", extent=extent).set_clip_path(
        border
    )
    spans = np.ptp(outline, axis=0)
    if spans.max() > SLENDER * spans.min():  # a pile would be a line
        axes.set(aspect="auto", box_aspect=np.clip(spans[1] / spans[0], 1 / SLENDER, SLENDER))


def draw_marks(
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    hatched: np.ndarray,
    ringed: np.ndarray,
    colour: str = "white",
) -> None:
    """Hatch where one map is positive, and draw a dashed line round where another is."""
    hatched, ringed = (np.nan_to_num(field.T, nan=-1) for field in (hatched, ringed))
    if hatched.max() > 0:
        with rc_context({"hatch.color": "white", "hatch.linewidth": 0.5}):
            axes.contourf(x, y, hatched, [0, np.inf], colors="none", hatches=["///"])
    if ringed.max() > 0:
        axes.contour(x, y, ringed, [0], colors=colour, linewidths=1.3, linestyles="dashed")


def draw_bar(
    axes: Axes | Sequence[Axes], scale: ScalarMappable, label: str, extend: str = "neither"
) -> None:
    """The colours' key, to the right of the axes that share it."""
    shared = [axes] if isinstance(axes, Axes) else axes
    room = Bbox.union([one.get_position(original=True) for one in shared])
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
    """Sensors (k, 2), crossed out where dead (k,), with their names beside an outline (m, 2)."""
    size = float(np.clip(600 / len(sensors), 3, 36))
    x, y = sensors.T
    axes.scatter(x[~dead], y[~dead], size, "white", edgecolors=INK, linewidths=0.7, zorder=3)
    axes.scatter(x[dead], y[dead], 45, ALARM, marker="x", zorder=4)
    span = np.ptp(outline, axis=0)
    span = span.max() / np.maximum(
        span.max() / span / SLENDER, 1
    )  # along each axis, as it is drawn
    places = _beside(sensors / span, outline / span, 0.045)
    for k in _labelled(places, dead, 0.07):
        name = names[k] if len(names[k]) <= 12 else names[k][:11] + "…"
        colour = ALARM if dead[k] else INK
        axes.annotate(
            name,
            places[k] * span,
            size=8,
            color=colour,
            ha="center",
            va="center",
            **_as_typed(name),
        )
    limits = np.transpose([outline.min(axis=0) - 0.1 * span, outline.max(axis=0) + 0.1 * span])
    axes.set(xlim=limits[0], ylim=limits[1], xlabel="x (m)", ylabel="y (m)")


def draw_fit(
    axes: Axes, observed: np.ndarray, predicted: np.ndarray, rejected: np.ndarray, unit: str
) -> None:
    """Times (k, k) against each other. A wild pick is drawn at the edge that it lies past."""
    used = np.isfinite(observed) & ~rejected
    shown = np.concatenate([observed[used], predicted[used | rejected]])
    margin = 0.08 * np.ptp(shown) + 1e-3
    low, high = shown.min() - margin, shown.max() + margin
    every = max(used.sum() // MOST_POINTS, 1)
    size = float(np.clip(3000 / used.sum(), 2, 18))
    axes.axline((low, low), slope=1, color="grey", linewidth=0.6)
    axes.scatter(
        predicted[used][::every], observed[used][::every], size, "#31688e", lw=0, label="used"
    )
    if rejected.any():
        wild = observed[rejected].clip(low + margin / 8, high - margin / 8)
        axes.scatter(
            predicted[rejected], wild, 2 * size, ALARM, marker="x", lw=0.7, label="rejected"
        )
        axes.legend(loc="upper left", markerscale=np.sqrt(18 / size))
    axes.set(xlabel=f"predicted ({unit})", ylabel=f"observed ({unit})", aspect="equal")
    axes.set_title("Picks", y=1)
    axes.set(xlim=(low, high), ylim=(low, high))


def _as_typed(text: str) -> dict[str, Any]:
    return {"family": families(text), "parse_math": False}


def _beside(sensors: np.ndarray, outline: np.ndarray, distance: float) -> np.ndarray:
    """For each sensor (k, 2), the place at a distance that lies farthest out of the outline."""
    turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    places = sensors[:, None] + distance * np.column_stack([np.cos(turns), np.sin(turns)])
    outside = np.round(distance_outside(outline, places, distance) / distance, 3)
    sideways = 0.01 * np.abs(np.cos(turns))  # where several tie, as they do at a corner
    return places[np.arange(len(sensors)), (outside + sideways).argmax(axis=1)]


def _labelled(places: np.ndarray, dead: np.ndarray, room: float) -> list[int]:
    """Every sensor of a small ring; of a large one, the dead and then as many as have room."""
    if len(places) <= MOST_LABELS:
        return list(range(len(places)))
    chosen: list[int] = []
    for k in np.argsort(~dead, kind="stable"):
        if np.all(np.linalg.norm(places[chosen] - places[k], axis=1) > room):
            chosen.append(int(k))
    return chosen
