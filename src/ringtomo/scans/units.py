"""Units, and finding them in the names that files give to things."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from ringtomo.errors import InputError


def _plain(text: str) -> str:
    """The text in lower case and without accents, with "u" for "µ" and "deg" for "°"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub("Â?[°º]", " deg ", text))
    # "Âµ" is a UTF-8 "µ" that a spreadsheet once opened as Latin-1.
    folded = re.sub("(â|î)?μ|î1⁄4", "u", unicodedata.normalize("NFKC", spaced).casefold())
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", folded))


def words(text: str) -> list[str]:
    """The lower-case words of a heading: ``TravelTime [µs]`` gives travel, time, us."""
    return re.findall(r"[^\W_]+", _plain(text))


@dataclass(frozen=True, eq=False)
class Quantity:
    """A quantity, each of its units' size in SI, and how each is spelled."""

    name: str
    sizes: dict[str, float]
    spellings: dict[str, str]

    @property
    def option(self) -> str:
        """The option that sets its unit."""
        return f"{self.name}_unit"

    def parse(self, text: str) -> str | None:
        """The symbol of the unit that the text spells, if it spells one."""
        word = "" if "/" in text.strip("/") else "".join(words(text))  # m/s is not ms
        return next(
            (unit for unit, pattern in self.spellings.items() if re.fullmatch(pattern, word)), None
        )

    def checked(self, value: object) -> str | None:
        """The symbol for the value of the option, which may be unset."""
        unit = self.parse(value) if isinstance(value, str) else None
        if unit is None and value is not None:
            raise InputError(f"{self.option} is {value!r}; use one of {', '.join(self.spellings)}.")
        return unit

    def in_heading(self, heading: str) -> str | None:
        """The unit that ends a heading such as ``time (us)``, ``t/ms`` or ``x_mm``."""
        # In "t (0.1 us)" and "speed m/s" the last word is not the whole unit.
        if re.search(r"[(\[][^)\]]*[\d/]|(?<![^\W_])(0\.0*1|10+|e-\d)\s*\w+$", heading):
            return None
        if SPEED.parse(heading):
            return None
        bracketed = re.findall(r"[(\[]([^)\]]+)", heading)
        parts = words(heading)
        endings = ["".join(parts[-count:]) for count in (2, 1) if len(parts) > count]
        return next(filter(None, map(self.parse, [*bracketed, *endings])), None)

    def in_title(self, title: str) -> str | None:
        """The unit of free text such as ``All times in µs``, if it states exactly one."""
        stated = re.findall(
            r"(?:[(\[]|\b(?:in|en|em)\s|(?:units?|einheit)\s*[:=]?)\s*"
            r"(?=((?:(?:mi[ck]ro|milli|nano|centi)[- ])?[^\W\d]+)(?![\w/]))",
            title,
            re.IGNORECASE,
        )
        units = {self.parse(word) for word in stated if word.lower() != "in"} - {None}
        if not units and re.search(r"[(\[]in[)\]]", title):
            return self.parse("in")
        return units.pop() if len(units) == 1 else None


class _Speed(Quantity):
    """Any length over any time, as in ``m/s``, ``mm per µs``, ``km_s``, ``m s-1`` or ``mps``."""

    _FORMS = (
        r"(?<![^\W_])(?=([^\W\d_]+)(?:\s*/\s*|[ _]per[ _]|(?<!in)_)([^\W\d_]+))",
        r"(?<![^\W_])(k?m|ft)[ ·.*]?(s)\^?[-−]1",
        r"(?<![^\W_])(k?m|ft)p(s)\b",
    )

    def parse(self, text: str) -> str | None:
        for form in self._FORMS:
            for length, time in re.findall(form, _plain(text)):
                if (unit := f"{LENGTH.parse(length)}/{TIME.parse(time)}") in self.sizes:
                    return unit
        return None

    def in_heading(self, heading: str) -> str | None:
        return self.parse(heading)

    def in_title(self, title: str) -> str | None:
        """Not that of a single speed, as in ``Water: 1480 m/s`` or ``Water (m/s) 1480``."""
        return self.parse(re.sub(r"\d\s*[^\W\d]+/\w+|\w+/\w+[\])]?[\s:=]*\d", " ", title))


_SECOND = "(s|secs?|seconde?s?|second[io]|segs?|segundos?|sek|sekund(en?|er|y)?)"
_METRE = "(m|meters?|metres?|metros?|metri)"

TIME = Quantity(
    "time",
    {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    {
        "s": f"{_SECOND}|с|сек|秒",
        "ms": f"(m|mill?i){_SECOND}|мс|毫秒",
        "us": f"(u|mu|my|micros?|mikro){_SECOND}|micros|мкс|微秒",
        "ns": f"(n|nano){_SECOND}|нс|纳秒",
    },
)
LENGTH = Quantity(
    "length",
    {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "in": 0.0254, "ft": 0.3048},
    {
        "m": f"{_METRE}|м|米",
        "cm": f"(c|centi|zenti){_METRE}|см|厘米",
        "mm": f"(m|mill?i){_METRE}|мм|毫米",
        "km": f"(k|kilo){_METRE}|км",
        "in": "in|inch|inches",
        "ft": "ft|foot|feet",
    },
)
ANGLE = Quantity(
    "angle",
    {"deg": math.pi / 180, "rad": 1.0, "gon": math.pi / 200},
    # "Grad" is the degree in German and the gon in English, so it settles nothing.
    {"deg": "degs?|degre+s?|grados|gradi|graus", "rad": "rad|radians?", "gon": "gons?"},
)
SPEED = _Speed(
    "speed",
    {f"{a}/{b}": LENGTH.sizes[a] / TIME.sizes[b] for a in LENGTH.sizes for b in TIME.sizes},
    dict.fromkeys(("m/s", "km/s", "ft/s", "mm/us", "m/ns"), ""),
)


@lru_cache(maxsize=1024)
def any_unit(text: str) -> str | None:
    """The symbol of the unit, of whichever quantity, that the whole text spells."""
    if len(text) > 24 or len(words(text)) > 3:
        return None
    return next(filter(None, (each.parse(text) for each in (SPEED, TIME, LENGTH, ANGLE))), None)
