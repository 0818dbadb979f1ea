"""A shaft's part of a page: its table of flaws, and each pair's profile against depth."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from ringtomo.inversion.result import wording
from ringtomo.inversion.result.logs import FLAW, Log
from ringtomo.pages.parts import Table, plain
from ringtomo.plots.drawing import Drawing
from ringtomo.plots.lettering import families
from ringtomo.plots.tomogram import ALARM, INK

METHOD = (
    "Each profile gives the first arrival between two tubes, and how much slower the wave was on "
    "average than where that pair is sound, once the instrument's delay is taken off. A flaw is a "
    f"loss of over {FLAW:.0%}, or a lost signal. A flaw that fills only a part of the way is "
    "slower than that, and concrete outside the tubes is not seen."
)
_ACROSS = 6  # pairs
_LOSS = "#1f5fa8"


def flaw_table(log: Log) -> Table:
    """A row for each pair of tubes in each flaw."""
    rows = [
        [
            str(number),
            wording.depths(flaw),
            plain(" and ".join(pair["tubes"])),
            "no signal" if pair["loss"] is None else f"{pair['loss']:.0%}",
        ]
        for number, flaw in enumerate(log.flaws(), 1)
        for pair in flaw["pairs"]
    ]
    header = ["Flaw", "Depth", "Between tubes", "Greatest loss of speed"]
    return Table("Flaws", [header, *(rows or [["None", "", "", ""]])], (1, 2, 2, 3))


def profiles(log: Log) -> Iterator[Drawing]:
    """A few pairs to a drawing, on shared scales, with the flawed depths shaded."""
    factor, unit = wording.time_unit(log.times)
    half = np.median(np.diff(log.depths)) / 2
    for first in range(0, len(log.pairs), _ACROSS):
        figure = Figure(figsize=(9.3, 6.2))
        for k in range(first, min(first + _ACROSS, len(log.pairs))):
            axes = figure.add_axes((0.07 + 0.155 * (k - first), 0.09, 0.14, 0.76))
            timed = np.isfinite(log.times[k]) | log.flawed[k]
            axes.plot(factor * log.times[k, timed], log.depths[timed], color=INK, linewidth=1)
            axes.set(xlim=(0, 1.1 * factor * np.nanmax(log.times)), xlabel=f"arrival ({unit})")
            axes.set_ylim(log.depths[-1] + half, log.depths[0] - half)
            axes.set_ylabel("depth (m)" * (k == first))
            axes.tick_params(labelleft=k == first, labelsize=8)
            axes.locator_params("x", nbins=3)
            losses = axes.twiny()
            losses.plot(100 * log.losses[k, timed], log.depths[timed], color=_LOSS, linewidth=1)
            losses.axvline(100 * FLAW, color=_LOSS, linewidth=0.6, linestyle=":")
            losses.set(xlim=(-10, 100), xticks=[0, 40, 80])
            losses.set_xlabel("loss of speed (%)", color=_LOSS, size=9)
            losses.tick_params(colors=_LOSS, labelsize=8)
            flawed = log.depths[log.flawed[k]]
            axes.barh(
                flawed,
                1,
                2 * half,
                color=ALARM,
                alpha=0.25,
                linewidth=0,
                transform=axes.get_yaxis_transform(),
            )
            title = "–".join(name[:8] for name in log.pairs[k])
            axes.set_title(title, y=1.11, weight="bold", family=families(title), parse_math=False)
        yield Drawing.of(figure)
