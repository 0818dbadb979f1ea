"""A refraction line's picture, its part of a page, and its table of depths."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from ringtomo.files import csv_text, write_text
from ringtomo.inversion.constants import UNSEEN
from ringtomo.inversion.lines.reciprocals import by_shot, reciprocal_gaps
from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages import wording
from ringtomo.pages.parts import Finding, Table
from ringtomo.physics.grid import filled
from ringtomo.physics.terrain import Terrain, is_buried
from ringtomo.plots import line as drawing
from ringtomo.plots.picture import Picture
from ringtomo.plots.tomogram import add_axes, captioned, colour_scale, draw_bar, interval_scale

DEPTHS = "depth.csv"
METHOD = (
    "A wave that starts at the surface dives into faster ground, and comes up again. Geophones "
    "time it, and the section is a map of speed that explains those times. It is faded where no "
    "ray goes, and there it rests on what is usual. At each place the true speed should lie "
    "between the two ends of the interval nine times in ten.",
    "First arrivals cannot see a slow bed under a faster one, nor a bed that is too thin ever to "
    "arrive first. Under a slow bed, all that is drawn lies too deep, and the interval may miss "
    "the truth. Only a borehole can rule that out.",
)
_WIDTH, _ROWS = 9.3, (3.3, 1.9, 3.1)  # in inches; the rows are the section, interval and curves
_WELL_SEEN = 4 * UNSEEN  # of the typical coverage, from which nothing is faded


def figure(tomogram: TomogramData, caption: Sequence[str], scale: Sequence[float] | None) -> Figure:
    """The section above its interval and its curves, and then a caption's paragraphs."""
    page = captioned(caption, (_WIDTH, sum(_ROWS)), (0.2, sum(_ROWS)))
    tops = np.cumsum([0, *_ROWS])
    _draw_speed(_row(page, tops[0], _ROWS[0])[0], tomogram, scale)
    _draw_interval(_row(page, tops[1], _ROWS[1], columns=2), tomogram)
    _draw_curves(_row(page, tops[2], _ROWS[2])[0], tomogram)
    return page


def strips(tomogram: TomogramData, whole: Picture) -> list[Picture]:
    """The wide pictures of a page: the rows of that figure, any change, and any reciprocals."""
    tops = np.cumsum([0, *_ROWS[:-1]])
    found = [whole.part(0, top, _WIDTH, height) for top, height in zip(tops, _ROWS, strict=True)]
    if tomogram.change is not None:
        page = Figure(figsize=(_WIDTH, _ROWS[0]))
        _draw_change(_row(page, 0, _ROWS[0])[0], tomogram)
        found.insert(1, Picture.of(page))
    offsets, gaps = reciprocal_gaps(tomogram.scan)
    if len(gaps):
        page, (factor, unit) = Figure(figsize=(_WIDTH, 2)), wording.time_unit(tomogram.scan.times)
        (axes,) = _row(page, 0, 2)
        drawing.draw_reciprocals(axes, offsets, factor * gaps)
        axes.set_ylabel(f"difference ({unit})")
        axes.set_title("Reciprocal times: from left to right, less the time back", y=1, size=11)
        found.append(Picture.of(page))
    return found


def findings(tomogram: TomogramData) -> Table:
    """What a geophysicist reads first."""
    rows = [
        Finding("Misfit", wording.time(tomogram, tomogram.misfit), wording.on_the_fit(tomogram))
    ]
    if len(gaps := reciprocal_gaps(tomogram.scan)[1]):
        typical, worst = (wording.time(tomogram, t) for t in (_rms(gaps), abs(gaps).max()))
        detail = f"RMS over {len(gaps):,} pairs of shots. The worst is {worst}."
        rows.append(Finding("Reciprocal times differ by", typical, detail))
    else:
        rows.append(Finding("Reciprocal times", "none", "No two shots were picked at each other."))
    if tomogram.contour:
        name = f"Depth to {wording.speed(tomogram, tomogram.contour)}"
        rows.insert(0, Finding(name, *wording.on_the_depth(tomogram)))
    return Table("Findings", [["What", "How much", ""], *map(list, rows)], (3, 2, 6))


def write_depths(tomogram: TomogramData, folder: Path) -> None:
    """Write the depth to the tomogram's contour, with a row for each column of its picture."""
    assert tomogram.contour is not None
    found, scan = tomogram.depth_to(tomogram.contour), tomogram.scan
    columns = {"x (m)": found.x}
    if scan.plan is not None:
        columns |= dict(zip(("map x (m)", "map y (m)"), scan.on_the_map(found.x).T, strict=True))
    columns |= {
        "surface (m)": found.surface,
        "depth (m)": found.depth,
        "depth_low (m)": found.least,
        "depth_high (m)": found.greatest,
    }
    rows = np.column_stack(list(columns.values())).round(4).tolist()
    cells = [[None if np.isnan(value) else value for value in row] for row in rows]
    write_text(folder / DEPTHS, csv_text([list(columns), *cells]))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _row(page: Figure, top: float, height: float, columns: int = 1) -> list[Axes]:
    """Axes side by side in a row of a figure, whose top and height are in inches."""
    step = 7.9 / columns
    boxes = [(0.8 + k * step, top + 0.35, step - 0.5, height - 0.85) for k in range(columns)]
    return [add_axes(page, box) for box in boxes]


def _draw_map(
    axes: Axes, tomogram: TomogramData, values: np.ndarray, colours: ScalarMappable, title: str
) -> None:
    surface = Terrain.within(tomogram.scan.outline).surface
    seen = np.interp(filled(tomogram.coverage), [UNSEEN, _WELL_SEEN], [0, 1])
    drawing.draw_section(axes, tomogram.x, tomogram.y, values, surface, colours, seen)
    axes.set_title(title, y=1, size=11)


def _speed_unit(tomogram: TomogramData) -> tuple[float, str]:
    return (1e-9, "speed (m/ns)") if tomogram.scan.is_radar else (1, "speed (m/s)")


def _draw_speed(axes: Axes, tomogram: TomogramData, scale: Sequence[float] | None) -> None:
    (factor, label), scan, title = _speed_unit(tomogram), tomogram.scan, "faded: no ray"
    if tomogram.contour:
        title += f"; red: {wording.speed(tomogram, tomogram.contour)}, with its 90% interval"
    colours = colour_scale(factor * tomogram.speed, scale and [factor * end for end in scale])
    _draw_map(axes, tomogram, factor * tomogram.speed, colours, f"Speed ({title})")
    draw_bar(axes, colours, label, "both")
    is_picked = np.isfinite(by_shot(scan.times, scan.times))
    drawing.draw_stations(axes, scan.sensors, is_picked.any(1), is_picked.any(0), tomogram.dead)
    if tomogram.contour:
        x, surface, depth, *ends = tomogram.depth_to(tomogram.contour)
        drawing.draw_horizon(axes, x, surface - depth, surface - np.array(ends))
    axes.set_xlabel("distance (m)")


def _draw_interval(sides: list[Axes], tomogram: TomogramData) -> None:
    factor, label = _speed_unit(tomogram)
    ends = {k: factor * tomogram.maps.get(f"speed_{k}", tomogram.speed) for k in ("low", "high")}
    colours = interval_scale(**ends)
    for axes, (name, end) in zip(sides, ends.items(), strict=True):
        _draw_map(axes, tomogram, end, colours, f"90% interval: {name} end")
    sides[1].set_ylabel("")
    draw_bar(sides, colours, label)


def _draw_change(axes: Axes, tomogram: TomogramData) -> None:
    change, doubt = tomogram.maps["change"], tomogram.maps["change_doubt"]
    percent = 100 * change / (tomogram.speed - change)
    colours = ScalarMappable(CenteredNorm(0, max(np.nanmax(abs(percent)), 2)), "RdBu")
    _draw_map(axes, tomogram, percent, colours, "Change (dashed: beyond the doubt)")
    if np.nanmax(beyond := abs(change) - doubt) > 0:
        axes.contour(tomogram.x, tomogram.y, beyond.T, [0], colors="black", linestyles="dashed")
    draw_bar(axes, colours, "change of speed (%)")


def _draw_curves(axes: Axes, tomogram: TomogramData) -> None:
    """A borehole's geophones share one x, so they go by their depth, past the line's end."""
    scan, (factor, unit) = tomogram.scan, wording.time_unit(tomogram.scan.times)
    depths = is_buried(scan.sensors) * Terrain.within(scan.outline).depths(scan.sensors)
    tables = factor * scan.times, factor * tomogram.predicted, tomogram.rejected
    observed, predicted, rejected = (by_shot(table, scan.times) for table in tables)
    in_holes = (depths > 0) & np.isfinite(observed).any(axis=0)
    x = scan.sensors[:, 0]
    drawing.draw_curves(
        axes, np.where(in_holes, x.max() + depths, x), observed, predicted, rejected
    )
    beyond = ", and past the line's end the depth in a hole" if in_holes.any() else ""
    axes.set(xlabel=f"distance (m){beyond}", ylabel=f"time ({unit})")
    axes.set_xlim(tomogram.x[0], tomogram.x[-1] + depths[in_holes].max(initial=0))
    axes.set_title("Each shot's picks (dots), and the times through the section", y=1, size=11)
