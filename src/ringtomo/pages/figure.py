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

SLICES = (
    "The slices pass through the slowest part, and show all the sensors. Few rays cross what is "
    "hatched, and what a dashed line rings may be slower than it is drawn."
)
FEW_RAYS = 0.25  # of the typical coverage


def figure(tomogram: TomogramData, scale: Sequence[float] | None = None) -> drawing.Figure:
    """The picture beside its interval and its fit, above the findings and the warnings."""
    names, note = drawn_names(tomogram.scan.names)
    note += SLICES * (is_volume := tomogram.z is not None)
    caption = [f"{describe(tomogram, names)} {note}", *drawn_warnings(tomogram)]
    if tomogram.scan.layout == "line":
        return line.picture(tomogram, caption, scale)
    page, maps, fit = drawing.page(caption, is_volume)
    draw(tomogram, maps, fit, scale)
    return page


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
