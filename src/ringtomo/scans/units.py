"""Units of time, length, angle and speed, and finding them in headings and titles."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from ringtomo.errors import InputError


def _normalise_text(text: str) -> str:
    """Return ``text`` in lower case and without accents, with "u" for "µ" and "deg" for "°".

    Words in camelCase are parted by spaces.
    """
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub("Â?[°º]", " deg ", text))
    # "Âµ" is a UTF-8 "µ" that a spreadsheet once opened as Latin-1.
    folded = re.sub("(â|î)?μ|î1⁄4", "u", unicodedata.normalize("NFKC", spaced).casefold())
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", folded))


def words(text: str) -> list[str]:
    """Split ``text`` into a list of lower-case words: "TravelTime [µs]" gives travel, time, us."""
    return re.findall(r"[^\W_]+", _normalise_text(text))


@dataclass(frozen=True, eq=False)
class Quantity:
    """A physical quantity, such as time, and the units in which a file may give it.

    Attributes:
        name: "time", "length", "angle" or "speed".
        sizes: for each unit's symbol, the unit's size in SI.
        spellings: for each unit's symbol, a regular expression for the ways it is written.
    """

    name: str
    sizes: dict[str, float]
    spellings: dict[str, str]

    @property
    def option(self) -> str:
        """The name of the option that sets this quantity's unit, such as "time_unit"."""
        return f"{self.name}_unit"

    def parse(self, text: str) -> str | None:
        """Return the symbol of the unit that ``text`` spells, as "us" for "µsec"; else None."""
        if "/" in text.strip("/"):  # m/s is not ms
            return None
        word = "".join(words(text))
        for unit, pattern in self.spellings.items():
            if re.fullmatch(pattern, word):
                return unit
        return None

    def checked(self, value: object) -> str | None:
        """Return the symbol, such as "us", of the unit that a user's option ``value`` spells.

        None gives None, and any other value that is no unit of this quantity raises InputError.
        """
        unit = self.parse(value) if isinstance(value, str) else None
        if unit is None and value is not None:
            raise InputError(f"{self.option} is {value!r}; use one of {', '.join(self.spellings)}.")
        return unit

    def in_heading(self, heading: str) -> str | None:
        """Return the symbol of the unit that ends a column's ``heading``, or None if none does.

        The heading may be written as "time (us)", "t/ms" or "x_mm", say.
        """
        # In "t (0.1 us)" and "speed m/s" the last word is not the whole unit.
        if re.search(r"[(\[][^)\]]*[\d/]|(?<![^\W_])(0\.0*1|10+|e-\d)\s*\w+$", heading):
            return None
        if SPEED.parse(heading):
            return None
        bracketed = re.findall(r"[(\[]([^)\]]+)", heading)
        parts = words(heading)
        endings = ["".join(parts[-count:]) for count in (2, 1) if len(parts) > count]
        for candidate in bracketed + endings:
            if unit := self.parse(candidate):
                return unit
        return None

    def in_title(self, title: str) -> str | None:
        """Return the symbol of the unit stated in ``title``, free text such as "All times in µs".

        Returns None unless it states exactly one unit of this quantity.
        """
        # The word after an opening bracket, after "in" or after "units:".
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
    """The quantity speed, whose units are any length over any time.

    They may be written as ``m/s``, ``mm per µs``, ``km_s``, ``m s-1`` or ``mps``.
    """

    _FORMS = (
        r"(?<![^\W_])(?=([^\W\d_]+)(?:\s*/\s*|[ _]per[ _]|(?<!in)_)([^\W\d_]+))",
        r"(?<![^\W_])(k?m|ft)[ ·.*]?(s)\^?[-−]1",
        r"(?<![^\W_])(k?m|ft)p(s)\b",
    )

    def parse(self, text: str) -> str | None:
        """Return the symbol, such as "km/s", of the first speed unit in ``text``; else None."""
        for form in self._FORMS:
            for length, time in re.findall(form, _normalise_text(text)):
                unit = f"{LENGTH.parse(length)}/{TIME.parse(time)}"
                if unit in self.sizes:
                    return unit
        return None

    def in_heading(self, heading: str) -> str | None:
        """Return the speed unit anywhere in a ``heading`` such as "velocity (m/s)", or None."""
        return self.parse(heading)

    def in_title(self, title: str) -> str | None:
        """Return the speed unit that the free text ``title`` states for a whole table, or None.

        The unit of a single speed does not count, as in ``Water: 1480 m/s`` or ``Water (m/s)
        1480``.
        """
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
    """Return the symbol of the unit, of any quantity, that a short ``text`` spells; else None."""
    if len(text) > 24 or len(words(text)) > 3:
        return None
    for quantity in SPEED, TIME, LENGTH, ANGLE:
        if unit := quantity.parse(text):
            return unit
    return None
