"""Plots for a refraction line: its section, its traveltime curves and its reciprocal times."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon

from ringtomo.physics.grid import fill_nan_with_nearest
from ringtomo.plots.tomogram import LINE_COLOUR, WARNING_COLOUR

_MAX_CURVES = 24  # the curves of more shots would hide each other
_FADED = 0.7  # the share of white in what no ray crosses
_MAX_VERTICAL_EXAGGERATION = 5.0


def draw_section(
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray,
    surface: np.ndarray,
    scale: ScalarMappable,
    seen: np.ndarray,
) -> None:
    """Draw a map of the ground under a refraction line on the axes, faded where few rays go.

    The heights are exaggerated to fill the axes, and their label says by how much.

    Args:
        axes: the matplotlib axes to draw on.
        x, y: (nx,) and (ny,) the map's distances and heights, in m.
        values: (nx, ny) the map, which is NaN where nothing is to be drawn.
        surface: (s, 2) the ground's surface, in m.
        scale: the colour scale.
        seen: (nx, ny) from 1 for full colour down to 0 for the most faded.
    """
    is_drawn = np.isfinite(values)
    columns = is_drawn.any(axis=1)
    bottom = np.column_stack([x[columns], y[is_drawn[columns].argmax(axis=1)]])
    border = axes.add_patch(Polygon(np.vstack([bottom, surface[::-1]]), fill=False, linewidth=0))
    colours = scale.to_rgba(fill_nan_with_nearest(values).T)
    colours[..., 3] = 1 - _FADED * (1 - np.transpose(seen))
    half = (x[1] - x[0]) / 2
    extent = (x[0] - half, x[-1] + half, y[0] - half, y[-1] + half)
    axes.imshow(colours, origin="lower", extent=extent).set_clip_path(border)
    axes.plot(*surface.T, color=LINE_COLOUR, linewidth=0.8)

    top = y[-1] + 0.08 * np.ptp(y)
    room = np.multiply(axes.get_position(original=True).size, axes.figure.bbox.size)
    stretch = room[1] / room[0] * np.ptp(x) / (top - y[0])
    stretch = np.floor(2 * stretch) / 2  # in steps of a half
    stretch = float(np.clip(stretch, 1, _MAX_VERTICAL_EXAGGERATION))
    label = "height (m)" if stretch == 1 else f"height (m), ×{stretch:g}"
    axes.set(xlim=x[[0, -1]], ylim=(y[0], top), aspect=stretch, ylabel=label)


def draw_stations(
    axes: Axes, sensors: np.ndarray, is_shot: np.ndarray, is_geophone: np.ndarray, dead: np.ndarray
) -> None:
    """Mark a refraction line's ``sensors``, given as positions (k, 2), on ``axes`` by their kind.

    The masks (k,) ``is_shot``, ``is_geophone`` and ``dead`` give stars, dots and crosses.
    """
    size = float(np.clip(500 / len(sensors), 1.5, 12))
    style: dict[str, Any] = {
        "edgecolors": LINE_COLOUR,
        "linewidths": 0.4,
        "zorder": 3,
        "clip_on": False,
    }
    x, y = sensors.T
    axes.scatter(x[is_geophone], y[is_geophone], size, "white", **style)
    axes.scatter(x[is_shot], y[is_shot], 7 * size, "#ffb300", marker="*", **style)
    axes.scatter(x[dead], y[dead], 3 * size, WARNING_COLOUR, marker="x", zorder=4)


def draw_horizon(axes: Axes, x: np.ndarray, heights: np.ndarray, ends: np.ndarray) -> None:
    """Draw on the axes the line at which the ground reaches some speed, with its interval dashed.

    Args:
        axes: the matplotlib axes to draw on.
        x: (n,) distances along the refraction line, in m.
        heights: (n,) the line's height at each, in m.
        ends: (2, n) the heights of the two ends of its 90% interval.
    """
    axes.plot(x, heights, color=WARNING_COLOUR, linewidth=1.5)
    axes.plot(x, ends.T, color=WARNING_COLOUR, linewidth=0.8, linestyle="--")


def draw_curves(
    axes: Axes, x: np.ndarray, observed: np.ndarray, predicted: np.ndarray, rejected: np.ndarray
) -> None:
    """Draw traveltime curves on the axes: each shot's picks as dots, and its predictions as a line.

    Args:
        axes: the matplotlib axes to draw on.
        x: (k,) each sensor's position along the horizontal axis.
        observed, predicted: (k, k) times with a row for each shot. NaN stands for no pick.
        rejected: (k, k) a mask of the outliers, which are drawn as crosses.
    """
    is_at_shot = np.eye(len(x), dtype=bool)
    predicted = predicted.copy()
    predicted[is_at_shot] = 0  # so that each curve comes down to its shot
    order = np.argsort(x, kind="stable")
    shots = np.flatnonzero(np.isfinite(observed).any(axis=1))
    evenly_spaced = np.linspace(0, len(shots) - 1, _MAX_CURVES).round().astype(int)
    shots = shots[np.unique(evenly_spaced)]
    tables = observed, predicted, rejected, is_at_shot
    observed, predicted, rejected, is_at_shot = (table[np.ix_(shots, order)] for table in tables)
    x = x[order]
    colours = colormaps["tab10"](np.arange(len(shots)) % 10)
    is_picked = np.isfinite(observed)
    rows = zip(predicted, is_picked | is_at_shot, strict=True)
    curves = [np.column_stack([x, row])[is_drawn] for row, is_drawn in rows]
    axes.add_collection(LineCollection(curves, colors=colours, linewidths=0.8))
    shot, receiver = np.nonzero(is_picked & ~rejected)
    size = float(np.clip(3000 / len(shot), 1, 9))
    axes.scatter(x[receiver], observed[shot, receiver], size, colours[shot], linewidths=0)
    latest = 1.08 * max(observed[shot, receiver].max(), predicted[is_picked].max())
    shot, receiver = np.nonzero(rejected)
    outliers = observed[shot, receiver].clip(0, 0.98 * latest)
    axes.scatter(x[receiver], outliers, 18, WARNING_COLOUR, marker="x", linewidths=0.8)
    axes.set_ylim(0, latest)


def draw_reciprocals(axes: Axes, offsets: np.ndarray, gaps: np.ndarray) -> None:
    """Plot on ``axes`` how much the two directions' times differ, for n pairs of shots.

    The differences are ``gaps`` (n,), and they are drawn against the pairs' ``offsets`` (n,) in m.
    """
    axes.axhline(0, color="grey", linewidth=0.6)
    axes.scatter(offsets, gaps, float(np.clip(1500 / len(gaps), 2, 14)), "#31688e", linewidths=0)
    reach = 1.15 * abs(gaps).max() + 1e-9
    axes.set(xlim=(0, None), ylim=(-reach, reach), xlabel="offset (m)")
