"""The parts of a report page, as plain data that both the HTML and the PDF are made from."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

from ringtomo.plots.picture import Picture

_MAX_LABEL_LENGTH = 200


class Finding(NamedTuple):
    """One result on a page, such as name "Damaged", value "23%" and detail "of the section"."""

    name: str
    value: str
    detail: str


class PictureCard(NamedTuple):
    """One picture on a page, with a heading and a line of facts above it, and its findings.

    ``label`` is the heading, and is empty if the picture needs none.
    """

    label: str
    facts: str
    picture: Picture
    findings: list[Finding]


class Remarks(NamedTuple):
    """A list of warnings or notes under a heading, which stands out if it is ``urgent``."""

    heading: str
    items: list[str]
    urgent: bool = False


class Key(NamedTuple):
    """The legend of a page's pictures: a captioned colour scale, and each symbol's meaning."""

    caption: str
    colours: Picture
    symbols: list[tuple[Picture, str]]


class PageTable(NamedTuple):
    """A table on a page: a heading, rows of cells, and the columns' relative widths.

    The first row is the header.
    """

    heading: str
    rows: list[list[str]]
    widths: tuple[float, ...]


class Subject(NamedTuple):
    """The part of a page that is about one object, such as a tree with all its sections.

    Attributes:
        name: its heading; empty if the page's title already says it.
        cards: its pictures, with their findings.
        key: the legend of the cards.
        remarks: its warnings and notes.
        strips: full-width pictures, which follow the cards.
        table: a table, which comes before the cards.
    """

    name: str
    cards: list[PictureCard]
    key: Key | None
    remarks: list[Remarks]
    strips: Sequence[Picture] = ()
    table: PageTable | None = None

    @property
    def columns(self) -> int:
        """The number of cards that stand side by side: one to three, and two if there are four."""
        if len(self.cards) == 4:
            return 2
        return max(min(len(self.cards), 3), 1)


class Page(NamedTuple):
    """The whole content of a report page.

    Attributes:
        kind: the line above the title, such as "Sonic tomography".
        dates: the line under the title.
        caution: the disclaimer. Its last sentence is also the footer of each sheet of the PDF.
        remarks: on the scans that are not shown.
        subjects: one for each object.
        method: the closing paragraphs, on how the results were made and how to read them.
    """

    kind: str
    title: str
    dates: str
    caution: str
    remarks: list[Remarks]
    subjects: list[Subject]
    method: Sequence[str]
    method_heading: str = "How to read this"


def date_line(measured: str | None = None) -> str:
    """Return the line under a page's title: the date of measurement, if given, and today's.

    ``measured`` is the date of measurement as text, or None.
    """
    before = f"Measured {short_label(measured)} · " if measured else ""
    return f"{before}Page made {datetime.date.today().isoformat()}"


def printable_line(text: str) -> str:
    """Return ``text`` on one line, without control codes or a file name's undecodable bytes."""
    return " ".join(re.sub("[\0-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split())


def short_label(text: str) -> str:
    """Return ``text`` on one line and without control codes, with its middle cut out if long."""
    text = printable_line(text)
    if len(text) <= _MAX_LABEL_LENGTH:
        return text
    half = _MAX_LABEL_LENGTH // 2
    return f"{text[:half]}…{text[-half:]}"
