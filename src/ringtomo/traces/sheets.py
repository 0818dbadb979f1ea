"""Drawing sheets of gathers with their picks."""

import math
import threading
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import PcolorImage

from ringtomo.plots.lettering import font_families
from ringtomo.plots.picture import Picture
from ringtomo.plots.tomogram import LINE_COLOUR, WARNING_COLOUR, add_axes
from ringtomo.plots.units import time_unit
from ringtomo.scans.array_types import Floats, Indices
from ringtomo.traces.recording import PickedTraces

# All lengths are in inches.
_SHEET_WIDTH, _COLUMNS, _DPI = 16, 4, 100
_ROW_HEIGHT, _LONE_ROW_HEIGHT, _KEY_HEIGHT = 4, 7.5, 0.5
_LEFT, _TOP, _RIGHT, _BOTTOM = 0.76, 0.36, 0.14, 0.52  # the margins about each panel's axes

_MAX_WIGGLES = 48  # a gather of more traces is drawn in shades of grey
_WIGGLE_WIDTH = 0.8  # a trace's peak, as a share of the distance between traces
_COMPRESSION = 0.7  # amplitudes are raised to this power, so that a weak first swing shows
_MAX_NAME_LENGTH = 20
_KEY = "Red dots are picks, with bars of twice their error. A cross marks a trace with none."


class Panel(NamedTuple):
    """One gather of n traces, as it is drawn. All times are after the trigger, in ``unit``.

    Attributes:
        numbers: (n,) the traces' numbers in the table of picks.
        amplitudes: (n, t) from -1 to 1, over the stretch of time that holds the picks.
        times: (t,) those of the amplitudes.
        picks: (n,) where each pick lies on its trace, or NaN.
        errors: (n,) the picks' standard errors.
    """

    title: str
    unit: str
    numbers: Indices
    amplitudes: np.ndarray
    times: Floats
    picks: Floats
    errors: Floats

    @classmethod
    def from_picks(
        cls, picks: PickedTraces, rows: slice, samples: np.ndarray, common_end: int
    ) -> Self:
        """Return the `Panel` of some traces: their scaled amplitudes and picks, ready to be drawn.

        Args:
            picks: the whole survey's `Picks`.
            rows: the slice of its traces to show.
            samples: (n, t) those traces' samples.
            common_end: 0 to title the panel by their source, and 1 by their receiver.
        """
        traces = picks.traces
        starts = traces.starts[rows]
        onsets = starts + picks.onsets[rows]
        delays = np.rint((starts - starts.min()) / traces.dt).astype(int)
        first, last = 0, delays.max() + traces.n_samples - 1
        if np.isfinite(onsets).any():
            earliest = np.nanmin(onsets) - 2 * picks.period
            latest = np.nanmax(onsets) + 3 * picks.period
            first = max(first, math.floor((earliest - starts.min()) / traces.dt))
            last = min(last, math.ceil((latest - starts.min()) / traces.dt))
        shown = np.arange(first, max(last, first + 1) + 1)
        indices = (shown - delays[:, None]).clip(0, traces.n_samples - 1)
        amplitudes = np.take_along_axis(samples, indices, axis=1)
        amplitudes /= abs(amplitudes).max(axis=1, keepdims=True) + 1e-30
        amplitudes = np.sign(amplitudes) * abs(amplitudes) ** _COMPRESSION

        times = starts.min() + traces.dt * shown
        factor, unit = time_unit(np.array([abs(times).max()]))
        names = traces.names[rows, common_end]
        title = f"{('Source', 'Receiver')[common_end]} {names[0][:_MAX_NAME_LENGTH]}"
        if names[0] != names[-1]:
            title += f" to {names[-1][:_MAX_NAME_LENGTH]}"
        numbers = np.arange(rows.start, rows.stop) + 1
        errors = factor * picks.errors[rows]
        return cls(title, unit, numbers, amplitudes, factor * times, factor * onsets, errors)


def sheet_png(panels: list[Panel]) -> bytes:
    """Draw a list of ``panels`` of traces and picks on one sheet, and return the PNG's bytes."""
    return _kept_sheet(len(panels), threading.get_ident()).draw(panels).png()


@lru_cache(maxsize=1)
def _kept_sheet(n_panels: int, thread: int) -> "Sheet":
    """Return a `Sheet`, a reusable figure with axes for ``n_panels`` panels of traces.

    The last one is cached. ``thread`` is the caller's identifier, so that no two threads share one.
    """
    return Sheet(n_panels)


class Sheet:
    """A figure with room for some panels, in rows of four.

    It can be drawn again with other panels, since making axes takes longer than filling them.
    """

    def __init__(self, n_panels: int) -> None:
        n_rows = math.ceil(n_panels / _COLUMNS)
        width = _SHEET_WIDTH / min(n_panels, _COLUMNS)
        height = _LONE_ROW_HEIGHT if n_rows == 1 else _ROW_HEIGHT
        self.figure = Figure(figsize=(_SHEET_WIDTH, n_rows * height + _KEY_HEIGHT))
        self.figure.text(_LEFT, _KEY_HEIGHT / 3, _KEY, transform=self.figure.dpi_scale_trans)
        size = across, down = width - _LEFT - _RIGHT, height - _TOP - _BOTTOM
        for index in range(n_panels):
            row, column = divmod(index, _COLUMNS)
            axes = add_axes(self.figure, (column * width + _LEFT, row * height + _TOP, *size))
            axes.locator_params("x", nbins=4, integer=True, min_n_ticks=2)
            axes.set_xlabel("trace")
            # Labels that have their places spare matplotlib a search for them.
            axes.xaxis.set_label_coords(0.5, -0.28 / down)
            axes.yaxis.set_label_coords(-0.55 / across, 0.5)

    def draw(self, panels: list[Panel]) -> Picture:
        """Draw a list of ``panels`` of traces on the sheet, and return the rendered `Picture`.

        They replace whatever was drawn before.
        """
        for axes, panel in zip(self.figure.axes, panels, strict=True):
            for artist in *axes.lines, *axes.collections, *axes.images:
                artist.remove()
            first, last = panel.numbers[[0, -1]]
            axes.set_xlim(first - 1, last + 1)
            axes.set_ylim(panel.times[-1], panel.times[0])
            axes.set_ylabel(f"time after the trigger ({panel.unit})")
            title = panel.title
            axes.set_title(title, y=1, size=10, family=font_families(title), parse_math=False)
            _draw_traces(axes, panel)
            _draw_picks(axes, panel)
        return Picture.of(self.figure, _DPI)


def _draw_traces(axes: Axes, panel: Panel) -> None:
    """Draw a ``panel``'s traces on ``axes``: as wiggly lines or, if many, in shades of grey."""
    numbers, times = panel.numbers, panel.times
    if len(numbers) <= _MAX_WIGGLES:
        swings = numbers[:, None] + _WIGGLE_WIDTH * panel.amplitudes
        lines = np.stack(np.broadcast_arrays(swings, times), axis=-1)
        axes.add_collection(
            LineCollection(list(lines), colors=LINE_COLOUR, linewidths=0.6), autolim=False
        )
        return
    greys = np.rint(127.5 * (1 - panel.amplitudes.T)).astype(np.uint8)
    colours = np.stack([greys, greys, greys, np.full_like(greys, 255)], axis=-1)
    # Unlike imshow, this fills each pixel by one look-up.
    edges = np.append(numbers - 0.5, numbers[-1] + 0.5)
    depths = np.linspace(times[0], times[-1], len(times) + 1)
    axes.add_image(PcolorImage(axes, edges, depths, colours))


def _draw_picks(axes: Axes, panel: Panel) -> None:
    """Draw a ``panel``'s picks and error bars on ``axes``, with a cross for each unpicked trace."""
    numbers, is_missing = panel.numbers, np.isnan(panel.picks)
    # The bars are one line, which a NaN breaks after each.
    bars = panel.picks[:, None] + np.outer(panel.errors, [-2, 2, np.nan])
    axes.plot(numbers.repeat(3), bars.ravel(), color=WARNING_COLOUR, linewidth=0.8)
    dot_size = float(np.clip(150 / len(numbers), 2, 6))
    axes.plot(numbers, panel.picks, ".", color=WARNING_COLOUR, markersize=dot_size)
    if is_missing.any():
        tops = np.full(is_missing.sum(), panel.times[0])
        axes.plot(numbers[is_missing], tops, "x", color=WARNING_COLOUR, clip_on=False)
