"""A drilled shaft's part of a page: its table of flaws, and each tube pair's depth profile."""

from collections.abc import Iterator

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ringtomo.inversion.constants import QUESTIONABLE_LOSS
from ringtomo.inversion.logs import Log, Profile
from ringtomo.pages import wording
from ringtomo.pages.parts import PageTable, printable_line
from ringtomo.plots.lettering import font_families
from ringtomo.plots.picture import Picture
from ringtomo.plots.tomogram import LINE_COLOUR, WARNING_COLOUR, Axes
from ringtomo.plots.units import time_unit

SHAFT_GUIDE = (
    "Each profile gives the first arrival between two tubes, and how much slower the wave was on "
    "average than where that pair is sound, once the instrument's delay is taken off. A flaw is a "
    f"loss of over {QUESTIONABLE_LOSS:.0%}, or a lost signal. A flaw that fills only a part of the "
    "way is slower than that, and concrete outside the tubes is not seen."
)
_PAIRS_PER_PICTURE = 6
_LOSS_COLOUR = "#1f5fa8"


def flaw_table(log: Log) -> PageTable:
    """Return a crosshole ``log``'s flaws as a `PageTable`, a row per tube pair in each flaw."""
    rows = [
        [
            str(number),
            wording.format_flaw_depths(flaw),
            printable_line(" and ".join(pair["tubes"])),
            "no signal" if pair["loss"] is None else f"{pair['loss']:.0%}",
        ]
        for number, flaw in enumerate(log.flaws(), 1)
        for pair in flaw["pairs"]
    ]
    header = ["Flaw", "Depth", "Between tubes", "Greatest loss of speed"]
    return PageTable("Flaws", [header, *(rows or [["None", "", "", ""]])], (1, 2, 2, 3))


def profile_pictures(log: Log) -> Iterator[Picture]:
    """Yield pictures of a crosshole ``log``'s arrival times and losses of speed against depth.

    Each picture has up to six tube pairs, on shared scales, with the flawed depths shaded.
    """
    depths = np.hstack([profile.depths for profile in log.profiles])
    times = np.hstack([profile.times for profile in log.profiles])
    factor, unit = time_unit(times)
    scales = {
        "xlim": (0, 1.1 * factor * np.nanmax(times)),
        "ylim": (depths.max() + log.step / 2, depths.min() - log.step / 2),
    }
    for first in range(0, len(log.profiles), _PAIRS_PER_PICTURE):
        figure = Figure(figsize=(9.3, 6.2))
        for k, profile in enumerate(log.profiles[first : first + _PAIRS_PER_PICTURE]):
            axes = figure.add_axes((0.07 + 0.155 * k, 0.09, 0.14, 0.76))
            axes.plot(factor * profile.times, profile.depths, color=LINE_COLOUR, linewidth=1)
            axes.set(**scales, xlabel=f"arrival ({unit})", ylabel="" if k else "depth (m)")
            axes.tick_params(labelsize=8)
            if k:
                axes.set_yticks([])
            axes.locator_params("x", nbins=3)
            _draw_losses(axes.twiny(), profile, log.step)
            title = "–".join(name[:8] for name in profile.tubes)
            axes.set_title(
                title, y=1.11, weight="bold", family=font_families(title), parse_math=False
            )
        yield Picture.of(figure)


def _draw_losses(axes: Axes, profile: Profile, step: float) -> None:
    """Plot a tube pair's loss of speed against depth on ``axes``, and shade the flawed depths.

    ``profile`` is that pair's crosshole log, and ``step`` is the distance in m between its depths.
    """
    axes.plot(100 * profile.losses, profile.depths, color=_LOSS_COLOUR, linewidth=1)
    axes.axvline(100 * QUESTIONABLE_LOSS, color=_LOSS_COLOUR, linewidth=0.6, linestyle=":")
    tops = profile.depths[profile.flawed] - step / 2
    bands = [[(-10, top), (100, top), (100, top + step), (-10, top + step)] for top in tops]
    axes.add_collection(
        PolyCollection(bands, color=WARNING_COLOUR, alpha=0.25, linewidth=0), autolim=False
    )
    axes.set(xlim=(-10, 100), xticks=[0, 40, 80])
    axes.set_xlabel("loss of speed (%)", color=_LOSS_COLOUR, size=9)
    axes.tick_params(colors=_LOSS_COLOUR, labelsize=8)
