"""What a page is made of, whatever it is about."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

from ringtomo.plots.picture import Picture

_LONGEST_LABEL = 200


class Finding(NamedTuple):
    """Such as "Damaged", "23%" and "of the section"."""

    name: str
    value: str
    detail: str


class Card(NamedTuple):
    """One picture. ``label`` is empty if it needs none."""

    label: str
    facts: str
    picture: Picture
    findings: list[Finding]


class Remarks(NamedTuple):
    """A list under a heading, which stands out if it is ``urgent``."""

    heading: str
    items: list[str]
    urgent: bool = False


class Key(NamedTuple):
    """What the colours and the marks mean."""

    caption: str
    colours: Picture
    symbols: list[tuple[Picture, str]]


class Table(NamedTuple):
    """Rows of cells, the first of which heads the others, and the columns' shares of the width."""

    heading: str
    rows: list[list[str]]
    widths: tuple[float, ...]


class Subject(NamedTuple):
    """Pictures of one thing, such as a tree's sections. ``name`` is empty if the title says it.

    A ``table`` comes before them, and wide ``strips`` follow.
    """

    name: str
    cards: list[Card]
    key: Key | None
    remarks: list[Remarks]
    strips: Sequence[Picture] = ()
    table: Table | None = None

    @property
    def columns(self) -> int:
        """How many cards stand side by side."""
        return 2 if len(self.cards) == 4 else min(len(self.cards), 3) or 1


class Page(NamedTuple):
    """The whole. ``remarks`` are on the scans that are not shown."""

    kind: str
    title: str
    dates: str
    caution: str
    remarks: list[Remarks]
    subjects: list[Subject]
    method: Sequence[str]
    method_heading: str = "How to read this"


def dated(measured: str | None = None) -> str:
    """The line under a page's title."""
    before = f"Measured {label(measured)} · " if measured else ""
    return f"{before}Page made {datetime.date.today().isoformat()}"


def plain(text: str) -> str:
    """On one line, without control codes or the stand-ins for a file name's undecodable bytes."""
    return " ".join(re.sub("[\0-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split())


def label(text: str) -> str:
    """The same, with the middle cut out of a long one."""
    text, half = plain(text), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[-half:]}"
