"""Fonts for users' own text in figures: which installed fonts can write which letters."""

import unicodedata
from contextlib import suppress
from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

DEFAULT_FONT = "DejaVu Sans"  # it comes with matplotlib
_SHAPES_TEXT = matplotlib.__version_info__ >= (3, 11)


def font_families(text: str) -> list[str]:
    """Return the installed font families that are needed to write ``text``, the default first."""
    return list(dict.fromkeys([DEFAULT_FONT, *filter(None, map(_family_with, text))]))


def has_font(text: str) -> bool:
    """Return whether every letter of the string ``text`` is in some installed font."""
    return all(map(_family_with, text))


def is_legible(text: str) -> bool:
    """Return whether matplotlib can write the string ``text`` properly with the installed fonts.

    Each letter needs a font. Before version 3.11, matplotlib also cannot join or reorder letters.
    """
    return all(
        _family_with(letter) and (_SHAPES_TEXT or needs_no_shaping(letter)) for letter in text
    )


def font_file(family: str, bold: bool = False) -> str:
    """Return the path of the file of the installed font ``family``, which is given by name.

    It is the bold face if ``bold`` is true, and otherwise the regular one.
    """
    wanted = font_manager.FontProperties(family=[family], weight="bold" if bold else "normal")
    return str(font_manager.findfont(wanted))


def text_width(text: str, size: float) -> float:
    """Return the width in points of ``text`` at a font ``size`` in points, without kerning."""
    return size * sum(map(_letter_width, text))


def needs_no_shaping(letter: str) -> bool:
    """Return whether the character ``letter`` is written without joining or reordering.

    Arabic and Hebrew letters are not, nor are combining marks such as Devanagari's vowel signs.
    """
    is_mark = unicodedata.category(letter).startswith("M")
    return not is_mark and unicodedata.bidirectional(letter) not in ("R", "AL")


@cache
def _letter_width(letter: str) -> float:
    """Return the width of the character ``letter``, as a multiple of the font's size."""
    if _family_with(letter) != DEFAULT_FONT:
        return 1.15  # the width of the box that stands for a missing letter; few letters are wider
    font = font_manager.get_font(font_file(DEFAULT_FONT))
    font.set_size(100, 72)
    return font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100  # 16.16 fixed point


@cache
def _family_with(letter: str) -> str | None:
    """Return the name of an installed font family that has the character ``letter``, or None.

    The default font is preferred, and then sans-serif ones.
    """
    upright = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    fonts = [font for font in upright if font.weight in (400, 500)]
    fonts.sort(key=lambda font: (font.name != DEFAULT_FONT, "Sans" not in font.name, font.name))
    # The font named Last Resort claims every letter, but only draws a box for it.
    real = (font for font in fonts if "LastResort" not in font.name.replace(" ", ""))
    return next((font.name for font in real if ord(letter) in _code_points(font.fname)), None)


@cache
def _code_points(file: str) -> frozenset[int]:
    """Return the set of code points that the font at the path ``file`` can draw.

    The set is empty if the font is unreadable or a bitmap.
    """
    with suppress(OSError, RuntimeError, ValueError):  # a font that has gone, or is damaged
        font = FT2Font(file)
        if font.scalable:
            return frozenset(font.get_charmap())
    return frozenset()
