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
from ringtomo.plots import tomogram as drawing
from ringtomo.plots.lettering import legible

PRODUCTS = ("tomogram.png", "tomogram.npz", "fit.csv", "summary.json")
FEW_RAYS = 0.25  # of the typical coverage


def write_products(tomogram: "ringtomo.Tomogram", folder: Path) -> None:
    """Write each atomically, the summary last."""
    picture, arrays, fit, summary = (folder / name for name in PRODUCTS)
    with atomic(arrays) as partial, partial.open("wb") as file:
        maps: dict[str, Any] = tomogram.maps
        np.savez(file, x=tomogram.x, y=tomogram.y, **maps)  # such maps hardly compress
    _write_fit(tomogram, fit)
    plots.save(figure(tomogram), picture, pil_kwargs={"compress_level": 2})  # for speed
    write_json(summary, summarise(tomogram))


def figure(tomogram: "ringtomo.Tomogram", limits: Sequence[float] | None = None) -> drawing.Figure:
    """The picture beside its interval and its fit, with the findings and the warnings underneath.

    Its colours run between ``limits`` in m/s, if they are given.
    """
    scan, x, y = tomogram.scan, tomogram.x, tomogram.y
    names, note = drawn_names(scan.names)
    caption = [f"{describe(tomogram, names)} {note}", *drawn_warnings(tomogram)]
    page, (main, *sides), right = drawing.page(caption)
    factor, unit = (1e-9, "m/ns") if scan.is_radar else (1, "m/s")
    scale = drawing.colour_scale(
        factor * tomogram.speed, limits and [factor * end for end in limits]
    )
    drawing.draw_map(main, x, y, factor * tomogram.speed, scan.outline, scale)
    bound = tomogram.maps.get("at_most", 0 * tomogram.speed)
    # Rays avoid a cavity, and that is what the reader came to see.
    drawing.draw_marks(main, x, y, FEW_RAYS - tomogram.coverage - bound, bound - 0.5)
    drawing.draw_sensors(main, scan.sensors, names, tomogram.dead, scan.outline)
    drawing.draw_bar(main, scale, f"speed ({unit})", "both")
    main.set_title(
        "Speed (hatched: few rays; dashed: at most this)", y=1
    )  # a given y saves a search
    for axes, name in zip(sides, ("high", "low"), strict=True):
        axes.set_axis_off()
        if (bound := tomogram.maps.get(f"speed_{name}")) is not None:
            drawing.draw_map(axes, x, y, factor * bound, scan.outline, scale)
            axes.set_title(f"90% interval: {name} end", y=1, size=10)
    drawing.draw_fit(right, scan.times, tomogram.predicted, tomogram.rejected)
    return page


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


def describe(tomogram: "ringtomo.Tomogram", names: Sequence[str] = ()) -> str:
    """The findings in a few sentences, with the sensors under their own names or under these."""
    scan = tomogram.scan
    names, picks = names or tomogram.scan.names, np.isfinite(tomogram.scan.times).sum()
    factor, unit = drawing.time_unit(tomogram.scan.total_times())

    def time(seconds: float) -> str:
        return f"{_rounded(factor * seconds, 3)} {unit}"

    def speed(value: float) -> str:
        return f"{value / 1e9:.3g} m/ns" if scan.is_radar else f"{value:,.0f} m/s"

    parts = [
        f"Method {tomogram.method}: {picks:,} picks, {tomogram.rejected.sum():,} rejected,",
        f"RMS misfit {time(tomogram.misfit)}.",
    ]
    if (interval := tomogram.damaged_share_interval) is not None:
        span = f"90% interval {100 * interval[0]:.0f} to {interval[1]:.0%}"
        parts.append(f"{tomogram.damaged_share:.0%} of the section is damaged ({span}).")
    if tomogram.uniform:
        one = speed(np.nanmedian(tomogram.speed))
        parts.append(f"No picture explains the picks better than one speed, {one}.")
    if tomogram.hidden_flaw:
        usual, worst = (f"{_rounded(width, 2)} m" for width in tomogram.hidden_flaw)
        parts.append(
            f"A void up to {usual} wide could hide, and one of {worst} at the worst place."
        )
    digits = max(3 - int(np.log10(np.ptp(scan.outline, axis=0).max()) // 1) - 1, 0)
    for x, y, width, most in tomogram.slow_regions[:3]:
        parts.append(
            f"There is a slow region {_rounded(width, 2)} m wide at ({x:z.{digits}f}, "
            f"{y:z.{digits}f}) m. Its speed is at most {speed(most)}, and it may be a void."
        )
    if dead := [names[i] for i in np.flatnonzero(tomogram.dead).tolist()]:
        more = f" and {len(dead) - 12} more" if len(dead) > 12 else ""
        parts.append(f"Dead sensors: {', '.join(dead[:12])}{more}.")
    if tomogram.delay:
        parts.append(f"Every pick includes a delay of {time(tomogram.delay)}.")
    for kind, delays in ("sensor", tomogram.sensor_delays), ("shot", tomogram.shot_delays):
        if delays is not None:
            parts.append(
                f"Each {kind} adds a delay of its own, from {time(delays.min())} to "
                f"{time(delays.max())} (at {names[int(delays.argmax())]})."
            )
    if tomogram.anisotropy:
        share = 1 / (1 + tomogram.anisotropy)
        grain = "the radius" if tomogram.beds is None else f"beds at {tomogram.beds:z.0f}° to +x"
        parts.append(f"Speeds are along {grain}; across that they are {share:.0%} of it.")
    return " ".join(parts)


def _rounded(value: float, figures: int) -> str:
    return f"{float(f'{value:.{figures}g}'):g}"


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
