"""Naming the rings of a file, and choosing among them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ringtomo.errors import InputError
from ringtomo.scans.headings import quote_list
from ringtomo.scans.text import split_unit, to_number
from ringtomo.scans.units import LENGTH


class RingLabel(NamedTuple):
    """What a file calls one of its rings of sensors, with the ring's height if that is stated."""

    rank: int  # its place among them, from 0
    title: str  # such as "Tree 7, Height 130 cm"
    key: frozenset[str] = frozenset()  # such as 7 and 130, to know it by in another file
    height: float | None = None  # in m
    subject: str | None = None  # such as "Tree 7"

    def is_like(self, other: "RingLabel") -> bool:
        """Return whether this label and ``other``, from another file, name the same ring.

        They are compared by height, or else by the numbers and names in their titles. One may say
        more than the other, as "Tree 7, 130 cm" does beside "130 cm".
        """
        if self.height is not None and other.height is not None:
            subjects = {self.subject, other.subject} - {None}
            return abs(self.height - other.height) < 1e-3 and len(subjects) < 2
        return bool(self.key and other.key and (self.key <= other.key or other.key <= self.key))

    @classmethod
    def of(cls, rank: int, title: str) -> "RingLabel":
        """Build a `RingLabel` from a ring's index in its file, ``rank``, and its ``title``.

        The label also holds the numbers in a title such as "Height 130 cm", to know the ring by in
        another file. If exactly one has a length unit, it gives the ring's height in m.
        """
        key, heights = set(), []
        for text in re.findall(r"\d+(?:[.,]\d+)? ?[^\W\d]*", title):
            digits, unit = split_unit(text)
            number = to_number(digits.strip())
            if number is not None:
                key.add(f"{number:g}")
            if number and unit in LENGTH.sizes:
                heights.append(number * LENGTH.sizes[unit])
        return cls(rank, title, frozenset(key), heights[0] if len(heights) == 1 else None)


class SeveralRingsError(InputError):
    """Raised when a file holds several rings and none was chosen. ``labels`` names them."""

    labels: tuple[str, ...] = ()


def choose_ring(titles: Sequence[str], ring: int | None, refusal: str | None = None) -> int:
    """Return the index, from 0, of the ring that the user chose among a file's rings.

    Args:
        titles: each ring's title, or "" if it has none.
        ring: the user's choice, counted from 1, or None.
        refusal: a message to use in place of the usual one if no ring was chosen.

    Raises:
        SeveralRingsError: if there are several rings and none was chosen.
        InputError: if ``ring`` is past the last ring.
    """
    count = len(titles)
    listed = f" ({quote_list(titles)})" if all(titles) else ""
    if ring is None and count > 1:
        error = SeveralRingsError(
            refusal or f"There are {count} rings{listed}; choose with ring=1 to ring={count}."
        )
        error.labels = tuple(title or f"Ring {n}" for n, title in enumerate(titles, 1))
        raise error
    if ring is not None and ring > count:
        fix = "leave ring out" if count == 1 else f"use 1 to {count}"
        raise InputError(
            f"ring is {ring}, but the number of rings found is {count}{listed}; {fix}."
        )
    return (ring or 1) - 1
