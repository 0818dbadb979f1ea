"""A refraction line's plots: its section, its curves of time against distance, its reciprocals."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon

from ringtomo.physics.grid import filled
from ringtomo.plots.tomogram import ALARM, INK

MOST_SHOTS = 24  # whose curves are drawn; more would hide each other
_FADED = 0.7  # the share of white in what no ray crosses
_MOST_EXAGGERATED = 5.0


def draw_section(
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray,
    surface: np.ndarray,
    scale: ScalarMappable,
    seen: np.ndarray | float = 1.0,
) -> None:
    """Draw a map (nx, ny) under a surface (s, 2), faded as ``seen`` falls from 1 to 0.

    The heights are stretched to fill the axes, and their label says by how much.
    """
    is_drawn = np.isfinite(values)
    columns = is_drawn.any(axis=1)
    bottom = np.column_stack([x[columns], y[is_drawn[columns].argmax(axis=1)]])
    border = axes.add_patch(Polygon(np.vstack([bottom, surface[::-1]]), fill=False, linewidth=0))
    colours = scale.to_rgba(filled(values).T)
    colours[..., 3] = 1 - _FADED * (1 - np.transpose(seen))
    half = (x[1] - x[0]) / 2
    extent = (x[0] - half, x[-1] + half, y[0] - half, y[-1] + half)
    axes.imshow(colours, origin="lower", extent=extent).set_clip_path(border)
    axes.plot(*surface.T, color=INK, linewidth=0.8)

    top = y[-1] + 0.08 * np.ptp(y)
    room = np.multiply(axes.get_position(original=True).size, axes.figure.bbox.size)
    stretch = room[1] / room[0] * np.ptp(x) / (top - y[0])
    stretch = float(np.clip(np.floor(2 * stretch) / 2, 1, _MOST_EXAGGERATED))
    label = "height (m)" if stretch == 1 else f"height (m), ×{stretch:g}"
    axes.set(xlim=x[[0, -1]], ylim=(y[0], top), aspect=stretch, ylabel=label)


def draw_stations(
    axes: Axes, sensors: np.ndarray, is_shot: np.ndarray, is_geophone: np.ndarray, dead: np.ndarray
) -> None:
    """Mark sensors (k, 2): geophones as dots, shots as stars, and the dead ones as crosses."""
    size = float(np.clip(500 / len(sensors), 1.5, 12))
    style: dict[str, Any] = {"edgecolors": INK, "linewidths": 0.4, "zorder": 3, "clip_on": False}
    x, y = sensors.T
    axes.scatter(x[is_geophone], y[is_geophone], size, "white", **style)
    axes.scatter(x[is_shot], y[is_shot], 7 * size, "#ffb300", marker="*", **style)
    axes.scatter(x[dead], y[dead], 3 * size, ALARM, marker="x", zorder=4)


def draw_horizon(axes: Axes, x: np.ndarray, heights: np.ndarray, ends: np.ndarray) -> None:
    """Draw a line at some heights (n,), and dashed ones at the ends (2, n) of their interval."""
    axes.plot(x, heights, color=ALARM, linewidth=1.5)
    axes.plot(x, ends.T, color=ALARM, linewidth=0.8, linestyle="--")


def draw_curves(
    axes: Axes, x: np.ndarray, observed: np.ndarray, predicted: np.ndarray, rejected: np.ndarray
) -> None:
    """Draw each shot's picks as dots and its predictions as a line, from tables (k, k)."""
    predicted, is_own = predicted.copy(), np.eye(len(x), dtype=bool)
    predicted[is_own] = 0  # so that each curve comes down to its shot
    order = np.argsort(x, kind="stable")
    shots = np.flatnonzero(np.isfinite(observed).any(axis=1))
    shots = shots[np.unique(np.linspace(0, len(shots) - 1, MOST_SHOTS).round().astype(int))]
    tables = observed, predicted, rejected, is_own
    observed, predicted, rejected, is_own = (table[np.ix_(shots, order)] for table in tables)
    x = x[order]
    colours = colormaps["tab10"](np.arange(len(shots)) % 10)
    is_picked = np.isfinite(observed)
    rows = zip(predicted, is_picked | is_own, strict=True)
    curves = [np.column_stack([x, row])[is_drawn] for row, is_drawn in rows]
    axes.add_collection(LineCollection(curves, colors=colours, linewidths=0.8))
    shot, receiver = np.nonzero(is_picked & ~rejected)
    size = float(np.clip(3000 / len(shot), 1, 9))
    axes.scatter(x[receiver], observed[shot, receiver], size, colours[shot], linewidths=0)
    latest = 1.08 * max(observed[shot, receiver].max(), predicted[is_picked].max())
    shot, receiver = np.nonzero(rejected)
    wild = observed[shot, receiver].clip(0, 0.98 * latest)
    axes.scatter(x[receiver], wild, 18, ALARM, marker="x", linewidths=0.8)
    axes.set_ylim(0, latest)


def draw_reciprocals(axes: Axes, offsets: np.ndarray, gaps: np.ndarray) -> None:
    """Draw how far the two directions (n,) between two stations disagree, against their offset."""
    axes.axhline(0, color="grey", linewidth=0.6)
    axes.scatter(offsets, gaps, float(np.clip(1500 / len(gaps), 2, 14)), "#31688e", linewidths=0)
    reach = 1.15 * abs(gaps).max() + 1e-9
    axes.set(xlim=(0, None), ylim=(-reach, reach), xlabel="offset (m)")
