"""The figure of a tomogram: its speed, the two ends of its 90% interval, and its fit."""

import re
from collections.abc import Sequence

import numpy as np

from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages import line
from ringtomo.pages.slices import draw_slices
from ringtomo.pages.wording import describe, speed_unit
from ringtomo.plots import tomogram as drawing
from ringtomo.plots.lettering import is_legible
from ringtomo.plots.picture import Picture
from ringtomo.plots.units import time_unit

SLICES_NOTE = (
    "The slices pass through the slowest part, and show all the sensors. Few rays cross what is "
    "hatched, and what a dashed line rings may be slower than it is drawn."
)
_FEW_RAYS = 0.25  # a place with less than this share of the typical ray coverage is hatched


def figure(tomogram: TomogramData, scale: Sequence[float] | None = None) -> drawing.Figure:
    """Return a ``tomogram``'s matplotlib figure: speed, 90% interval, fit, findings, warnings.

    ``scale`` gives the speeds in m/s at the two ends of the colours, or is None to fit them.
    """
    is_volume = tomogram.z is not None
    names, note = drawable_names(tomogram.scan.names)
    if is_volume:
        note += SLICES_NOTE
    caption = [f"{describe(tomogram, names)} {note}", *_drawable_warnings(tomogram)]
    if tomogram.scan.layout == "line":
        return line.line_figure(tomogram, caption, scale)

    map_width, map_height = drawing.MAP_SIZE
    strip_width, strip_height = drawing.STRIP_SIZE
    size = (map_width + strip_width, map_height)
    page = drawing.captioned_figure(caption, size, (map_width + 0.2, strip_height + 0.1))
    main = drawing.add_map(page)
    lefts = (3.63, 0.65, 6.79) if is_volume else (0.09, 2.6, 6.79)  # slices need room for ticks
    low, high, fit = (drawing.add_axes(page, (map_width + x, 0.33, 2.28, 2.16)) for x in lefts)
    _draw_picks(fit, tomogram)
    _draw_maps(tomogram, [main, high, low], scale)
    return page


def render_figure(tomogram: TomogramData, scale: Sequence[float] | None) -> Picture:
    """Render a ``tomogram``'s figure, and return its pixels as a `Picture` for its PNG and page.

    ``scale`` gives the speeds in m/s at the two ends of the colours, or is None to fit them.
    """
    return Picture.of(figure(tomogram, scale))


def _draw_picks(axes: drawing.Axes, tomogram: TomogramData) -> None:
    """Plot a ``tomogram``'s observed times against its predicted ones, on matplotlib ``axes``."""
    factor, unit = time_unit(tomogram.scan.times)
    observed = factor * tomogram.scan.times
    drawing.draw_fit(axes, observed, factor * tomogram.predicted, tomogram.rejected, unit)


def _draw_maps(
    tomogram: TomogramData, panels: list[drawing.Axes], scale: Sequence[float] | None
) -> None:
    """Draw a ``tomogram``'s speed, and the high and low ends of its 90% interval.

    ``panels`` is a list of three axes, for those maps in that order. A volume gets a slice on each
    instead. ``scale`` gives the speeds in m/s at the two ends of the colours, or is None to fit
    them.
    """
    main, *sides = panels
    scan, x, y = tomogram.scan, tomogram.x, tomogram.y
    factor, unit = speed_unit(tomogram)
    speed = factor * tomogram.speed
    colours = drawing.colour_scale(speed, scale and [factor * end for end in scale])
    at_most = tomogram.maps.get("at_most", np.zeros_like(speed))
    # Rays avoid a cavity, and that is what the reader came to see, so it is not hatched.
    hatched = _FEW_RAYS - tomogram.coverage - at_most
    ringed = at_most - 0.5
    drawing.draw_colour_bar(main, colours, f"speed ({unit})", "both")
    if tomogram.z is not None:
        draw_slices(tomogram, panels, speed, colours, hatched, ringed)
        return

    drawing.draw_map(main, x, y, speed, scan.outline, colours)
    drawing.draw_marks(main, x, y, hatched, ringed)
    names, _ = drawable_names(scan.names)
    drawing.draw_sensors(main, scan.sensors, names, tomogram.dead, scan.outline)
    marks = []
    if np.nanmax(hatched) > 0:
        marks.append("hatched: few rays")
    if np.nanmax(at_most):
        marks.append("dashed: at most this")
    title = f"Speed ({'; '.join(marks)})" if marks else "Speed"
    main.set_title(title, y=1, size=11)  # with a given y, matplotlib need not search for one

    ends = {
        name: factor * tomogram.maps.get(f"speed_{name}", tomogram.speed)
        for name in ("high", "low")
    }
    colours = drawing.interval_scale(**ends)
    drawing.draw_colour_bar(sides, colours, f"speed ({unit})")
    for axes, (name, end) in zip(sides, ends.items(), strict=True):
        axes.set_axis_off()
        drawing.draw_map(axes, x, y, end, scan.outline, colours)
        axes.set_title(f"90% interval: {name} end", y=1, size=10)


def drawable_names(names: Sequence[str]) -> tuple[Sequence[str], str]:
    """Return the labels to draw for a list of sensors' ``names``, and a note for the caption.

    The labels are the names, and the note is empty, if the installed fonts can write them all.
    Otherwise the labels are the sensors' numbers, and the note says why.
    """
    if is_legible("".join(names)):
        return names, ""
    note = "No installed font writes the sensors' names, so they go by their numbers in fit.csv."
    return [str(k + 1) for k in range(len(names))], note


def _drawable_warnings(tomogram: TomogramData) -> list[str]:
    """Return a ``tomogram``'s warnings, with a number for any sensor name that no font writes."""
    numbers = {
        name: str(k) for k, name in enumerate(tomogram.scan.names, 1) if not is_legible(name)
    }
    if not numbers:
        return list(tomogram.warnings)
    longest_first = sorted(numbers, key=len, reverse=True)
    pattern = "|".join(map(re.escape, longest_first))
    return [re.sub(pattern, lambda match: numbers[match[0]], text) for text in tomogram.warnings]
