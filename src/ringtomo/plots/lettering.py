"""Writing users' own words in a figure: the fonts that they need, and whether there are any."""

import unicodedata
from contextlib import suppress
from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

USUAL = "DejaVu Sans"  # it comes with matplotlib
_SHAPES_TEXT = matplotlib.__version_info__ >= (3, 11)


def families(text: str) -> list[str]:
    """The installed font families that write as much of a text as any can, the usual one first."""
    return list(dict.fromkeys([USUAL, *filter(None, map(_family, text))]))


def has_font(text: str) -> bool:
    """Whether `families` has every letter of a text."""
    return all(map(_family, text))


def legible(text: str) -> bool:
    """Whether `families` writes all of a text, and writes it properly."""
    return all(_family(letter) and (_SHAPES_TEXT or stands_alone(letter)) for letter in text)


def font_file(family: str, bold: bool = False) -> str:
    """The path of one of those families."""
    wanted = font_manager.FontProperties(family=[family], weight="bold" if bold else "normal")
    return str(font_manager.findfont(wanted))


def text_width(text: str, size: float) -> float:
    """In points, without kerning."""
    return size * sum(map(_advance, text))


def stands_alone(letter: str) -> bool:
    """Whether it needs no joining or reordering, as those of Arabic and Devanagari do."""
    marks = unicodedata.category(letter).startswith("M")
    return not marks and unicodedata.bidirectional(letter) not in ("R", "AL")


@cache
def _advance(letter: str) -> float:
    if _family(letter) != USUAL:
        return 1.15  # that of the box which stands for a missing letter; few letters are wider
    font = font_manager.get_font(font_file(USUAL))
    font.set_size(100, 72)
    return font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100


@cache
def _family(letter: str) -> str | None:
    plain = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    fonts = [font for font in plain if font.weight in (400, 500)]
    fonts.sort(key=lambda font: (font.name != USUAL, "Sans" not in font.name, font.name))
    # The last resort has a box for every letter.
    real = (font for font in fonts if "LastResort" not in font.name.replace(" ", ""))
    return next((font.name for font in real if ord(letter) in _letters(font.fname)), None)


@cache
def _letters(file: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError, ValueError):  # a font that has gone, or is damaged
        if (font := FT2Font(file)).scalable:
            return frozenset(font.get_charmap())
    return frozenset()
