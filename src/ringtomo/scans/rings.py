"""Naming the rings of a file, and choosing among them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ringtomo.errors import InputError
from ringtomo.scans.headings import listing
from ringtomo.scans.text import split_unit, to_number
from ringtomo.scans.units import LENGTH


class RingLabel(NamedTuple):
    """What a file calls one of its rings."""

    rank: int  # its place among them, from 0
    title: str  # such as "Tree 7, Height 130 cm"
    key: frozenset[str] = frozenset()  # such as 7 and 130, to know it by in another file
    height: float | None = None  # in m
    subject: str | None = None  # such as "Tree 7"

    def is_like(self, other: "RingLabel") -> bool:
        """Whether another file's label is of the same ring, though it may say more or less."""
        if self.height is not None and other.height is not None:
            subjects = {self.subject, other.subject} - {None}
            return abs(self.height - other.height) < 1e-3 and len(subjects) < 2
        return bool(self.key and other.key and (self.key <= other.key or other.key <= self.key))

    @classmethod
    def of(cls, rank: int, title: str) -> "RingLabel":
        """The label of a ring that has only a title, such as a sheet's name."""
        amounts = [split_unit(found) for found in re.findall(r"\d+(?:[.,]\d+)? ?[^\W\d]*", title)]
        numbers = [(to_number(number.strip()), unit) for number, unit in amounts]
        heights = [n * LENGTH.sizes[unit] for n, unit in numbers if n and unit in LENGTH.sizes]
        key = frozenset(f"{number:g}" for number, _ in numbers if number is not None)
        return cls(rank, title, key, heights[0] if len(heights) == 1 else None)


class SeveralRingsError(InputError):
    """The file holds several rings, and none was chosen."""

    labels: tuple[str, ...] = ()


def choose_ring(titles: Sequence[str], ring: int | None, refusal: str | None = None) -> int:
    """The index of the ring that the user asks for. A ring with no title has ""."""
    count, known = len(titles), f" ({listing(titles)})" if all(titles) else ""
    if ring is None and count > 1:
        error = SeveralRingsError(
            refusal or f"There are {count} rings{known}; choose with ring=1 to ring={count}."
        )
        error.labels = tuple(title or f"Ring {n}" for n, title in enumerate(titles, 1))
        raise error
    if ring is not None and ring > count:
        fix = "leave ring out" if count == 1 else f"use 1 to {count}"
        raise InputError(f"ring is {ring}, but the number of rings found is {count}{known}; {fix}.")
    return (ring or 1) - 1
