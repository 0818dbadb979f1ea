"""Drawing a sheet of gathers with their picks.

A survey may have hundreds of gathers, and matplotlib's axes would take longer to draw them than
the picking takes. So Pillow draws them, with matplotlib's fonts and its choice of ticks.
"""

import math
from functools import cache, lru_cache
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from matplotlib.ticker import MaxNLocator
from PIL import Image, ImageColor, ImageDraw, ImageFont

from ringtomo.files import atomic
from ringtomo.pages.wording import time_unit
from ringtomo.plots.lettering import families, font_file
from ringtomo.plots.tomogram import ALARM, INK
from ringtomo.scans.array_types import Floats, Indices

if TYPE_CHECKING:
    from ringtomo.traces.picks import Picks

# All lengths are in pixels.
_SHEET_WIDTH, _COLUMNS = 1600, 4
_ROW_HEIGHT, _LONE_ROW_HEIGHT, _KEY_HEIGHT = 400, 750, 50
_LEFT, _TOP, _RIGHT, _BOTTOM = 72, 36, 14, 48  # the margins about each panel's frame
_FONT_SIZE, _LINE_HEIGHT, _TICK_LENGTH, _CROSS_SIZE = 14, 20, 5, 9
_SUPERSAMPLING = 3  # Pillow's lines are jagged, so they are drawn this much larger and reduced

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
    def from_picks(cls, picks: "Picks", rows: slice, samples: np.ndarray, common_end: int) -> Self:
        """Build the panel for some rows of a survey's picks, from their traces' samples (n, t).

        It is titled by their source if ``common_end`` is 0, and by their receiver if it is 1.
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


class _Frame(NamedTuple):
    """The box on a sheet, in pixels, within which a panel's traces are drawn."""

    panel: Panel
    left: int
    top: int
    width: int
    height: int

    def x(self, numbers: np.ndarray) -> Floats:
        """Convert trace numbers to pixels from the frame's left edge."""
        first, last = self.panel.numbers[[0, -1]]
        return self.width * (numbers - first + 1) / (last - first + 2)

    def y(self, times: Floats) -> Floats:
        """Convert times to pixels below the frame's top edge."""
        first, last = self.panel.times[[0, -1]]
        return self.height * (times - first) / (last - first)


def load_fonts() -> None:
    """Load the usual font ahead of the first sheet, for a caller that has time to spare."""
    _text_mask(_KEY)


def write_sheet(panels: list[Panel], path: Path) -> None:
    """Draw some panels in rows of four, and write them as a PNG file."""
    n_rows = math.ceil(len(panels) / _COLUMNS)
    cell_width = _SHEET_WIDTH // min(len(panels), _COLUMNS)
    cell_height = _LONE_ROW_HEIGHT if n_rows == 1 else _ROW_HEIGHT
    sheet = Image.new("RGB", (_SHEET_WIDTH, n_rows * cell_height + _KEY_HEIGHT), "white")
    for index, panel in enumerate(panels):
        row, column = divmod(index, _COLUMNS)
        frame = _Frame(
            panel,
            left=column * cell_width + _LEFT,
            top=row * cell_height + _TOP,
            width=cell_width - _LEFT - _RIGHT,
            height=cell_height - _TOP - _BOTTOM,
        )
        draw_traces = _wiggles if len(panel.numbers) <= _MAX_WIGGLES else _shades
        sheet.paste(draw_traces(frame), (frame.left, frame.top))
        _draw_axes(sheet, frame)
        _draw_picks(sheet, frame)
    key = _text_mask(_KEY)
    _stamp(sheet, key, _LEFT + key.width / 2, sheet.height - _KEY_HEIGHT / 2)
    # With one byte to a pixel, the file is written in a quarter of the time.
    indexed = sheet.quantize(palette=_palette(), dither=Image.Dither.NONE)
    with atomic(path) as partial:
        indexed.save(partial, "png", compress_level=1)


def _wiggles(frame: _Frame) -> Image.Image:
    """Return a grey image of the frame's size, with each trace of its panel as a wiggly line."""
    panel = frame.panel
    x = frame.x(panel.numbers[:, None] + _WIGGLE_WIDTH * panel.amplitudes)
    y = np.broadcast_to(frame.y(panel.times), x.shape)
    lines = (_SUPERSAMPLING * np.stack([x, y], axis=-1)).astype(np.float32)
    image = Image.new("L", (_SUPERSAMPLING * frame.width, _SUPERSAMPLING * frame.height), "white")
    pen = ImageDraw.Draw(image)
    for line in lines:
        pen.line(line.ravel().tolist(), INK, width=_SUPERSAMPLING)
    return image.reduce(_SUPERSAMPLING)


def _shades(frame: _Frame) -> Image.Image:
    """Return a grey image of the frame's size, with each trace of its panel as a shaded stripe."""
    greys = np.rint(127.5 * (1 - frame.panel.amplitudes.T)).astype(np.uint8)
    margin = round(frame.width / (len(frame.panel.numbers) + 1) / 2)
    size = frame.width - 2 * margin, frame.height
    image = Image.new("L", (frame.width, frame.height), "white")
    image.paste(Image.fromarray(greys).resize(size, Image.Resampling.NEAREST), (margin, 0))
    return image


def _draw_axes(sheet: Image.Image, frame: _Frame) -> None:
    """Draw a frame's border, ticks, labels and title on a sheet."""
    panel, left, top = frame.panel, frame.left, frame.top
    middle, bottom = left + frame.width / 2, top + frame.height
    pen = ImageDraw.Draw(sheet)
    pen.rectangle((left, top, left + frame.width, bottom), outline=INK)

    numbers = _ticks(panel.numbers[0], panel.numbers[-1], 4, integer=True)
    for number, x in zip(numbers, left + frame.x(numbers), strict=True):
        pen.line((x, bottom, x, bottom + _TICK_LENGTH), INK)
        _stamp(sheet, _text_mask(f"{number:.0f}"), x, bottom + _TICK_LENGTH + _LINE_HEIGHT / 2)
    times = _ticks(panel.times[0], panel.times[-1], 6, integer=False)
    labels = [_text_mask(f"{time:z.7g}".replace("-", "\N{MINUS SIGN}")) for time in times]
    labels_end = left - _TICK_LENGTH - 4
    for label, y in zip(labels, top + frame.y(times), strict=True):
        pen.line((left - _TICK_LENGTH, y, left, y), INK)
        _stamp(sheet, label, labels_end - label.width / 2, y)

    time_label = _text_mask(f"time after the trigger ({panel.unit})").rotate(90, expand=True)
    labels_start = labels_end - max((label.width for label in labels), default=0)
    _stamp(sheet, time_label, labels_start - 0.7 * _LINE_HEIGHT, top + frame.height / 2)
    _stamp(sheet, _text_mask("trace"), middle, bottom + _TICK_LENGTH + 1.5 * _LINE_HEIGHT)
    _stamp(sheet, _text_mask(panel.title), middle, top - 0.7 * _LINE_HEIGHT)


def _draw_picks(sheet: Image.Image, frame: _Frame) -> None:
    """Draw a panel's picks and their error bars on a sheet, and a cross for each missing pick."""
    panel = frame.panel
    columns = np.floor(frame.left + frame.x(panel.numbers)) + 0.5
    times = panel.picks + np.outer([-2, 0, 2], panel.errors)
    rows = frame.top + frame.y(times).clip(0, frame.height)
    room = frame.width // len(panel.numbers)
    dot = _dot_mask(min(max(room // 2, 3), 7) | 1)  # odd, so that it has a middle pixel
    pen = ImageDraw.Draw(sheet)
    for x, (early, y, late) in zip(columns.tolist(), rows.T.tolist(), strict=True):
        if math.isnan(y):
            _stamp(sheet, _cross_mask(), x, frame.top, ALARM)
        else:
            pen.line((x, early, x, late), ALARM)
            _stamp(sheet, dot, x, y, ALARM)


def _ticks(low: float, high: float, most_gaps: int, integer: bool) -> Floats:
    """Return round values from low to high for an axis's ticks, with at most so many gaps."""
    locator = MaxNLocator(most_gaps, steps=[1, 2, 2.5, 5, 10], integer=integer)
    ticks = np.asarray(locator.tick_values(low, high))
    slack = 1e-9 * (high - low)
    return ticks[(ticks >= low - slack) & (ticks <= high + slack)]


def _stamp(sheet: Image.Image, mask: Image.Image, x: float, y: float, colour: str = INK) -> None:
    """Paint a colour onto a sheet through a mask, whose centre is put at the pixel (x, y)."""
    corner = round(x - mask.width / 2), round(y - mask.height / 2)
    sheet.paste(colour, corner, mask)


@lru_cache(256)
def _text_mask(text: str) -> Image.Image:
    """Return a mask of one line of text, with each letter in an installed font that has it."""
    by_family = groupby(text, lambda letter: families(letter)[-1])
    runs = [(_font(family), "".join(letters)) for family, letters in by_family]
    widths = [font.getlength(letters) for font, letters in runs]
    mask = Image.new("L", (math.ceil(sum(widths)) + 1, _LINE_HEIGHT))
    pen, x = ImageDraw.Draw(mask), 0.0
    for (font, letters), width in zip(runs, widths, strict=True):
        pen.text((x, 0.75 * _LINE_HEIGHT), letters, "white", font, anchor="ls")
        x += width
    return mask


@cache
def _font(family: str) -> ImageFont.FreeTypeFont:
    """Load an installed font family at the size of the sheets' text."""
    return ImageFont.truetype(font_file(family), _FONT_SIZE)


@cache
def _dot_mask(diameter: int) -> Image.Image:
    """Return a mask of a smooth disc that is so many pixels wide."""
    size = _SUPERSAMPLING * diameter
    mask = Image.new("L", (size, size))
    ImageDraw.Draw(mask).ellipse((0, 0, size - 1, size - 1), "white")
    return mask.reduce(_SUPERSAMPLING)


@cache
def _cross_mask() -> Image.Image:
    """Return a mask of the cross that marks a trace with no pick."""
    size = _SUPERSAMPLING * _CROSS_SIZE
    mask = Image.new("L", (size, size))
    for diagonal in (0, 0, size, size), (0, size, size, 0):
        ImageDraw.Draw(mask).line(diagonal, "white", width=_SUPERSAMPLING + 1)
    return mask.reduce(_SUPERSAMPLING)


@cache
def _palette() -> Image.Image:
    """Return an image whose palette has the sheets' colours: greys, and red blended with greys."""
    # Pillow matches only six bits of a channel, and would take white for the grey next to it.
    greys = np.delete(np.linspace([0] * 3, [255] * 3, 64), -2, axis=0)
    red = ImageColor.getrgb(ALARM)
    blends = [np.linspace(red, grey, 8, endpoint=False) for grey in greys[::-8]]
    image = Image.new("P", (1, 1))
    image.putpalette(np.vstack([greys, *blends]).round().astype(np.uint8).tobytes())
    return image
