"""The files that a reconstruction leaves."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import ringtomo
from ringtomo import plots
from ringtomo.files import atomic, csv_text, write_json
from ringtomo.inversion.result.summary import summarise
from ringtomo.inversion.result.wording import describe, time_unit
from ringtomo.plots import tomogram as drawing
from ringtomo.plots.lettering import legible

PRODUCTS = ("tomogram.png", "tomogram.npz", "fit.csv", "summary.json")
FEW_RAYS = 0.25  # of the typical coverage


def write_products(
    tomogram: "ringtomo.Tomogram", folder: Path, scale: Sequence[float] | None
) -> None:
    """Write each atomically, the summary last."""
    picture, arrays, fit, summary = (folder / name for name in PRODUCTS)
    with atomic(arrays) as partial, partial.open("wb") as file:
        maps: dict[str, Any] = tomogram.maps
        np.savez(file, x=tomogram.x, y=tomogram.y, **maps)  # such maps hardly compress
    _write_fit(tomogram, fit)
    plots.save(figure(tomogram, scale), picture, pil_kwargs={"compress_level": 2})  # for speed
    write_json(summary, summarise(tomogram))


def figure(tomogram: "ringtomo.Tomogram", scale: Sequence[float] | None = None) -> drawing.Figure:
    """The picture beside its interval and its fit, above the findings and the warnings."""
    names, note = drawn_names(tomogram.scan.names)
    page, maps, fit = drawing.page(
        [f"{describe(tomogram, names)} {note}", *drawn_warnings(tomogram)]
    )
    draw(tomogram, maps, fit, scale)
    return page


def draw(
    tomogram: "ringtomo.Tomogram",
    maps: list[drawing.Axes],
    fit: drawing.Axes,
    scale: Sequence[float] | None,
) -> None:
    """The speed and its two bounds, with colours between two speeds if a ``scale`` gives them."""
    (main, *sides), scan, x, y = maps, tomogram.scan, tomogram.x, tomogram.y
    factor, unit = (1e-9, "m/ns") if scan.is_radar else (1, "m/s")
    colours = drawing.colour_scale(factor * tomogram.speed, scale and [factor * s for s in scale])
    drawing.draw_map(main, x, y, factor * tomogram.speed, scan.outline, colours)
    bound = tomogram.maps.get("at_most", 0 * tomogram.speed)
    # Rays avoid a cavity, and that is what the reader came to see, so it is not hatched.
    few, marks = FEW_RAYS - tomogram.coverage - bound, []
    drawing.draw_marks(main, x, y, few, bound - 0.5)
    drawing.draw_sensors(
        main, scan.sensors, drawn_names(scan.names)[0], tomogram.dead, scan.outline
    )
    drawing.draw_bar(main, colours, f"speed ({unit})", "both")
    marks += ["hatched: few rays"] * bool(np.nanmax(few) > 0) + ["dashed: at most this"] * bool(
        np.nanmax(bound)
    )
    main.set_title(
        "Speed" + f" ({'; '.join(marks)})" * bool(marks), y=1, size=11
    )  # a given y saves a search
    for axes, name in zip(sides, ("high", "low"), strict=True):
        axes.set_axis_off()
        if (end := tomogram.maps.get(f"speed_{name}")) is not None:
            drawing.draw_map(axes, x, y, factor * end, scan.outline, colours)
            axes.set_title(f"90% interval: {name} end", y=1, size=10)
    factor, unit = time_unit(scan.times)
    drawing.draw_fit(fit, factor * scan.times, factor * tomogram.predicted, tomogram.rejected, unit)


def drawn_names(names: Sequence[str]) -> tuple[Sequence[str], str]:
    """The sensors' names if a figure can show them, or else their numbers and a note on why."""
    if legible("".join(names)):
        return names, ""
    note = "No installed font writes the sensors' names, so they go by their numbers in fit.csv."
    return [str(k + 1) for k in range(len(names))], note


def drawn_warnings(tomogram: "ringtomo.Tomogram") -> list[str]:
    """The warnings, with a sensor's number in place of any name that a figure cannot show."""
    numbers = {name: str(k) for k, name in enumerate(tomogram.scan.names, 1) if not legible(name)}
    pattern = "|".join(map(re.escape, sorted(numbers, key=len, reverse=True))) or "(?!)"
    return [re.sub(pattern, lambda name: numbers[name[0]], text) for text in tomogram.warnings]


def _write_fit(tomogram: "ringtomo.Tomogram", path: Path) -> None:
    """A source at a time: there are millions of rows at the limit."""
    names = [csv_text([[name]]).removesuffix("\r\n") for name in tomogram.scan.names]
    with atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write("source,receiver,observed,predicted,source_name,receiver_name\n")
        for i, rows in enumerate(zip(tomogram.scan.times, tomogram.predicted, strict=True), 1):
            file.writelines(
                f"{i},{j},{'' if math.isnan(observed) else observed},{predicted:.9g},"
                f"{names[i - 1]},{names[j - 1]}\n"
                for j, (observed, predicted) in enumerate(np.transpose(rows).tolist(), 1)
                if i != j
            )
