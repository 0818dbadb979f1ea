"""A tomogram's picture: its speed, the two ends of its interval, and its fit."""

import re
from collections.abc import Sequence

import numpy as np

from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages import line
from ringtomo.pages.slices import draw_slices
from ringtomo.pages.wording import describe, time_unit
from ringtomo.plots import tomogram as drawing
from ringtomo.plots.lettering import legible
from ringtomo.plots.picture import Picture

SLICES = (
    "The slices pass through the slowest part, and show all the sensors. Few rays cross what is "
    "hatched, and what a dashed line rings may be slower than it is drawn."
)
FEW_RAYS = 0.25  # of the typical coverage


def figure(tomogram: TomogramData, scale: Sequence[float] | None = None) -> drawing.Figure:
    """The picture beside its interval and its fit, which stand above the findings and warnings."""
    names, note = drawn_names(tomogram.scan.names)
    note += SLICES * (is_volume := tomogram.z is not None)
    caption = [f"{describe(tomogram, names)} {note}", *drawn_warnings(tomogram)]
    if tomogram.scan.layout == "line":
        return line.figure(tomogram, caption, scale)
    (left, height), (width, strip) = drawing.MAP, drawing.STRIP
    page = drawing.captioned(caption, (left + width, height), (left + 0.2, strip + 0.1))
    main = drawing.add_map(page)
    lefts = (3.63, 0.65, 6.79) if is_volume else (0.09, 2.6, 6.79)  # slices need room for ticks
    low, high, fit = (drawing.add_axes(page, (left + x, 0.33, 2.28, 2.16)) for x in lefts)
    draw(tomogram, [main, high, low], fit, scale)
    return page


def picture(tomogram: TomogramData, scale: Sequence[float] | None) -> Picture:
    """Draw a tomogram's `figure`, for its PNG file and for the parts that its page shows."""
    return Picture.of(figure(tomogram, scale))


def draw(
    tomogram: TomogramData,
    maps: list[drawing.Axes],
    fit: drawing.Axes,
    scale: Sequence[float] | None,
) -> None:
    """The speed and its two bounds, or a volume's three slices. A ``scale`` fixes the colours."""
    (main, *sides), scan, x, y = maps, tomogram.scan, tomogram.x, tomogram.y
    factor, unit = time_unit(scan.times)
    drawing.draw_fit(fit, factor * scan.times, factor * tomogram.predicted, tomogram.rejected, unit)
    factor, unit = (1e-9, "m/ns") if scan.is_radar else (1, "m/s")
    colours = drawing.colour_scale(factor * tomogram.speed, scale and [factor * s for s in scale])
    bound = tomogram.maps.get("at_most", 0 * tomogram.speed)
    # Rays avoid a cavity, and that is what the reader came to see, so it is not hatched.
    few, marks = FEW_RAYS - tomogram.coverage - bound, []
    drawing.draw_bar(main, colours, f"speed ({unit})", "both")
    if tomogram.z is not None:
        draw_slices(tomogram, maps, factor * tomogram.speed, colours, few, bound - 0.5)
        return
    drawing.draw_map(main, x, y, factor * tomogram.speed, scan.outline, colours)
    drawing.draw_marks(main, x, y, few, bound - 0.5)
    drawing.draw_sensors(
        main, scan.sensors, drawn_names(scan.names)[0], tomogram.dead, scan.outline
    )
    marks += ["hatched: few rays"] * bool(np.nanmax(few) > 0) + ["dashed: at most this"] * bool(
        np.nanmax(bound)
    )
    main.set_title(
        "Speed" + f" ({'; '.join(marks)})" * bool(marks), y=1, size=11
    )  # a given y saves a search
    ends = {
        name: factor * tomogram.maps.get(f"speed_{name}", tomogram.speed)
        for name in ("high", "low")
    }
    colours = drawing.interval_scale(**ends)
    drawing.draw_bar(sides, colours, f"speed ({unit})")
    for axes, (name, end) in zip(sides, ends.items(), strict=True):
        axes.set_axis_off()
        drawing.draw_map(axes, x, y, end, scan.outline, colours)
        axes.set_title(f"90% interval: {name} end", y=1, size=10)


def drawn_names(names: Sequence[str]) -> tuple[Sequence[str], str]:
    """The sensors' names if a figure can show them, or else their numbers and a note on why."""
    if legible("".join(names)):
        return names, ""
    note = "No installed font writes the sensors' names, so they go by their numbers in fit.csv."
    return [str(k + 1) for k in range(len(names))], note


def drawn_warnings(tomogram: TomogramData) -> list[str]:
    """The warnings, with a sensor's number in place of any name that a figure cannot show."""
    numbers = {name: str(k) for k, name in enumerate(tomogram.scan.names, 1) if not legible(name)}
    pattern = "|".join(map(re.escape, sorted(numbers, key=len, reverse=True))) or "(?!)"
    return [re.sub(pattern, lambda name: numbers[name[0]], text) for text in tomogram.warnings]
