"""A refraction line's figure, its part of a page, and its table of depths."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from ringtomo.files import csv_text, write_text
from ringtomo.inversion.constants import UNSEEN_COVERAGE_SHARE
from ringtomo.inversion.lines.reciprocals import reciprocal_gaps, with_shots_as_rows
from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages import wording
from ringtomo.pages.change import change_map
from ringtomo.pages.parts import Finding, PageTable
from ringtomo.physics.grid import fill_nan_with_nearest
from ringtomo.physics.terrain import Terrain, is_buried
from ringtomo.plots import line as drawing
from ringtomo.plots.picture import Picture
from ringtomo.plots.tomogram import (
    add_axes,
    captioned_figure,
    colour_scale,
    draw_colour_bar,
    interval_scale,
)
from ringtomo.plots.units import time_unit

DEPTH_FILE = "depth.csv"
LINE_GUIDE = (
    "A wave that starts at the surface dives into faster ground, and comes up again. Geophones "
    "time it, and the section is a map of speed that explains those times. It is faded where no "
    "ray goes, and there it rests on what is usual. At each place the true speed should lie "
    "between the two ends of the interval nine times in ten.",
    "First arrivals cannot see a slow bed under a faster one, nor a bed that is too thin ever to "
    "arrive first. Under a slow bed, all that is drawn lies too deep, and the interval may miss "
    "the truth. Only a borehole can rule that out.",
)
_WIDTH = 9.3  # of the figure, in inches
_ROW_HEIGHTS = (3.3, 1.9, 3.1)  # in inches: of the section, the interval and the curves
# Nothing is faded from this share of the typical ray coverage up.
_WELL_SEEN = 4 * UNSEEN_COVERAGE_SHARE


def line_figure(
    tomogram: TomogramData, caption: Sequence[str], scale: Sequence[float] | None
) -> Figure:
    """Return a refraction line's matplotlib figure: speed, its 90% interval and traveltime curves.

    Args:
        tomogram: the line's reconstruction.
        caption: the paragraphs under the plots.
        scale: the speeds in m/s at the two ends of the colours, or None to fit them.
    """
    section_height, interval_height, curves_height = _ROW_HEIGHTS
    height = sum(_ROW_HEIGHTS)
    page = captioned_figure(caption, (_WIDTH, height), (0.2, height))
    tops = np.cumsum([0, *_ROW_HEIGHTS])
    _draw_speed(_add_row(page, tops[0], section_height)[0], tomogram, scale)
    _draw_interval(_add_row(page, tops[1], interval_height, columns=2), tomogram)
    _draw_curves(_add_row(page, tops[2], curves_height)[0], tomogram)
    return page


def strips(tomogram: TomogramData, whole: Picture) -> list[Picture]:
    """Return the list of full-width `Picture`s for the page of a refraction line's ``tomogram``.

    They are the rows of ``whole``, which is the rendered `line_figure`, with the change since a
    baseline and the reciprocal times if the tomogram has any.
    """
    tops = np.cumsum([0, *_ROW_HEIGHTS[:-1]])
    pictures = [
        whole.crop(0, top, _WIDTH, height) for top, height in zip(tops, _ROW_HEIGHTS, strict=True)
    ]
    if tomogram.change is not None:
        page = Figure(figsize=(_WIDTH, _ROW_HEIGHTS[0]))
        _draw_change(_add_row(page, 0, _ROW_HEIGHTS[0])[0], tomogram)
        pictures.insert(1, Picture.of(page))
    offsets, gaps = reciprocal_gaps(tomogram.scan)
    if len(gaps):
        page = Figure(figsize=(_WIDTH, 2))
        factor, unit = time_unit(tomogram.scan.times)
        (axes,) = _add_row(page, 0, 2)
        drawing.draw_reciprocals(axes, offsets, factor * gaps)
        axes.set_ylabel(f"difference ({unit})")
        axes.set_title("Reciprocal times: from left to right, less the time back", y=1, size=11)
        pictures.append(Picture.of(page))
    return pictures


def findings_table(tomogram: TomogramData) -> PageTable:
    """Return the findings of a refraction line's ``tomogram`` as a `PageTable` of text.

    They are the depth to any chosen speed, the misfit, and how much reciprocal times differ.
    """
    rows = []
    if tomogram.contour:
        name = f"Depth to {wording.format_speed(tomogram, tomogram.contour)}"
        rows.append(Finding(name, *wording.describe_depth(tomogram)))
    misfit = wording.format_time(tomogram, tomogram.misfit)
    rows.append(Finding("Misfit", misfit, wording.describe_fit(tomogram)))
    _, gaps = reciprocal_gaps(tomogram.scan)
    if len(gaps):
        typical = wording.format_time(tomogram, _rms(gaps))
        worst = wording.format_time(tomogram, abs(gaps).max())
        detail = f"RMS over {len(gaps):,} pairs of shots. The worst is {worst}."
        rows.append(Finding("Reciprocal times differ by", typical, detail))
    else:
        rows.append(Finding("Reciprocal times", "none", "No two shots were picked at each other."))
    return PageTable("Findings", [["What", "How much", ""], *map(list, rows)], (3, 2, 6))


def write_depths(tomogram: TomogramData, folder: Path) -> None:
    """Write ``depth.csv`` into a ``folder``: the depths to a line's chosen speed.

    That speed is the ``contour`` attribute of the refraction line's ``tomogram``. Each place along
    the line has a row, with the depth and its 90% interval in m.
    """
    assert tomogram.contour is not None
    scan = tomogram.scan
    depths = tomogram.depth_to(tomogram.contour)
    columns = {"x (m)": depths.x}
    if scan.plan is not None:
        map_x, map_y = scan.on_the_map(depths.x).T
        columns |= {"map x (m)": map_x, "map y (m)": map_y}
    columns |= {
        "surface (m)": depths.surface,
        "depth (m)": depths.depth,
        "depth_low (m)": depths.least,
        "depth_high (m)": depths.greatest,
    }
    rows = np.column_stack(list(columns.values())).round(4).tolist()
    cells = [[None if np.isnan(value) else value for value in row] for row in rows]
    write_text(folder / DEPTH_FILE, csv_text([list(columns), *cells]))


def _rms(values: np.ndarray) -> float:
    """Return the root mean square of the array ``values``, as a float."""
    return float(np.sqrt(np.mean(values**2)))


def _add_row(page: Figure, top: float, height: float, columns: int = 1) -> list[Axes]:
    """Add a row of ``columns`` axes to the figure ``page``, and return them as a list.

    The row's ``top``, from the top of the figure, and its ``height`` are in inches.
    """
    step = 7.9 / columns
    boxes = [(0.8 + k * step, top + 0.35, step - 0.5, height - 0.85) for k in range(columns)]
    return [add_axes(page, box) for box in boxes]


def _draw_map(
    axes: Axes, tomogram: TomogramData, values: np.ndarray, colours: ScalarMappable, title: str
) -> None:
    """Draw a map under a refraction line's ground surface on the axes, faded where few rays go.

    Args:
        axes: the matplotlib axes to draw on.
        tomogram: gives the grid, the surface and the rays' coverage.
        values: (nx, ny) the map.
        colours: its colour scale.
        title: that of the axes.
    """
    surface = Terrain.from_outline(tomogram.scan.outline).surface
    seen = np.interp(
        fill_nan_with_nearest(tomogram.coverage), [UNSEEN_COVERAGE_SHARE, _WELL_SEEN], [0, 1]
    )
    drawing.draw_section(axes, tomogram.x, tomogram.y, values, surface, colours, seen)
    axes.set_title(title, y=1, size=11)


def _draw_speed(axes: Axes, tomogram: TomogramData, scale: Sequence[float] | None) -> None:
    """Draw the speed of a refraction line's ``tomogram`` on ``axes``, with shots and geophones.

    The depth to the tomogram's contour speed is drawn too, if it has one. ``scale`` gives the
    speeds in m/s at the two ends of the colours, or is None to fit them.
    """
    scan = tomogram.scan
    factor, unit = wording.speed_unit(tomogram)
    title = "faded: no ray"
    if tomogram.contour:
        title += f"; red: {wording.format_speed(tomogram, tomogram.contour)}, with its 90% interval"
    colours = colour_scale(factor * tomogram.speed, scale and [factor * end for end in scale])
    _draw_map(axes, tomogram, factor * tomogram.speed, colours, f"Speed ({title})")
    draw_colour_bar(axes, colours, f"speed ({unit})", "both")
    is_picked = np.isfinite(with_shots_as_rows(scan.times, scan.times))
    drawing.draw_stations(axes, scan.sensors, is_picked.any(1), is_picked.any(0), tomogram.dead)
    if tomogram.contour:
        depths = tomogram.depth_to(tomogram.contour)
        ends = depths.surface - np.array([depths.least, depths.greatest])
        drawing.draw_horizon(axes, depths.x, depths.surface - depths.depth, ends)
    axes.set_xlabel("distance (m)")


def _draw_interval(sides: list[Axes], tomogram: TomogramData) -> None:
    """Draw the two ends of the 90% interval of speed of a refraction line's ``tomogram``.

    ``sides`` are two axes, for the low end and the high end.
    """
    factor, unit = wording.speed_unit(tomogram)
    ends = {k: factor * tomogram.maps.get(f"speed_{k}", tomogram.speed) for k in ("low", "high")}
    colours = interval_scale(**ends)
    for axes, (name, end) in zip(sides, ends.items(), strict=True):
        _draw_map(axes, tomogram, end, colours, f"90% interval: {name} end")
    sides[1].set_ylabel("")
    draw_colour_bar(sides, colours, f"speed ({unit})")


def _draw_change(axes: Axes, tomogram: TomogramData) -> None:
    """Draw on ``axes`` how the speed of a line's ``tomogram`` has changed since a baseline scan.

    The change is in per cent, and a dashed line rings where it is beyond the noise.
    """
    percent, colours, beyond_noise = change_map(tomogram)
    _draw_map(axes, tomogram, percent, colours, "Change (dashed: beyond the doubt)")
    if np.nanmax(beyond_noise) > 0:
        x, y = tomogram.x, tomogram.y
        axes.contour(x, y, beyond_noise.T, [0], colors="black", linestyles="dashed")
    draw_colour_bar(axes, colours, "change of speed (%)")


def _draw_curves(axes: Axes, tomogram: TomogramData) -> None:
    """Plot the picked and predicted times of a refraction line's ``tomogram`` on ``axes``.

    Each shot has a curve of time against distance. A borehole's geophones share one x, so they are
    placed by their depth, past the line's end.
    """
    scan = tomogram.scan
    factor, unit = time_unit(scan.times)
    depths = np.where(
        is_buried(scan.sensors), Terrain.from_outline(scan.outline).depths(scan.sensors), 0
    )
    observed = with_shots_as_rows(factor * scan.times, scan.times)
    predicted = with_shots_as_rows(factor * tomogram.predicted, scan.times)
    rejected = with_shots_as_rows(tomogram.rejected, scan.times)
    in_holes = (depths > 0) & np.isfinite(observed).any(axis=0)
    x = scan.sensors[:, 0]
    drawing.draw_curves(
        axes, np.where(in_holes, x.max() + depths, x), observed, predicted, rejected
    )
    beyond = ", and past the line's end the depth in a hole" if in_holes.any() else ""
    axes.set(xlabel=f"distance (m){beyond}", ylabel=f"time ({unit})")
    axes.set_xlim(tomogram.x[0], tomogram.x[-1] + depths[in_holes].max(initial=0))
    axes.set_title("Each shot's picks (dots), and the times through the section", y=1, size=11)
