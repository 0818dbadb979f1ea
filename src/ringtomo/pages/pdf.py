"""The page on A4 sheets, typeset by fpdf2. Lengths are in points."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from fpdf import FPDF, FontFace
from fpdf.image_parsing import SETTINGS

from ringtomo.pages.parts import Card, Finding, Key, Page, Remarks, Subject, Table
from ringtomo.plots.lettering import USUAL, families, font_file, has_font, stands_alone
from ringtomo.plots.picture import Picture

_MARGIN, _GUTTER, _LEADING = 42, 16, 1.35
_INK, _QUIET, _RULE, _BROWN, _RED = "#23201c", "#655e55", "#ddd6cb", "#7a4d28", "#b3261e"
_NO_FONT = "Some letters are not shown properly, for want of a font. See the HTML page for them."

SETTINGS.compression_level = 1  # for pictures, which would otherwise take most of the time
for _name in "fpdf", "fontTools":  # they would report each missing letter, and each font's tables
    logging.getLogger(_name).setLevel(logging.ERROR)


_blank: list["_Sheets"] = []


def prepare() -> None:
    """Load the fonts for the next PDF, ahead of the page that is to go into it."""
    if not _blank:
        _blank.append(_Sheets())


def pdf(page: Page) -> bytes:
    """The file's content, with its fonts inside it. Each subject begins a sheet."""
    letters = "".join(set("".join(_texts(page))))
    prepare()
    out = _blank.pop()
    out.begin(page, letters)
    out.say(page.kind, 9, _BROWN, bold=True)
    out.say(page.title, 12 if len(page.title) > 80 else 19, bold=True)
    out.say(page.dates, 8, _QUIET, after=8)
    out.say(page.caution, 8.5, ground="#f7f1e6")
    for remarks in page.remarks:
        out.remarks(remarks)
    for k, subject in enumerate(page.subjects):
        if k:
            out.add_page()
        out.topic(subject)
    out.keep(60)
    out.ln(9)
    out.say(page.method_heading, 8.5, bold=True)
    for paragraph in page.method:
        out.say(paragraph, 7.5, _QUIET, after=2)
    if not has_font(letters):
        out.say(_NO_FONT, 7.5, _RED)
    return bytes(out.output())


class _Sheets(FPDF):
    """A document whose every sheet carries the caution."""

    def __init__(self) -> None:
        super().__init__(unit="pt", format="A4")
        self.add_font(USUAL, "", font_file(USUAL))
        self.add_font(USUAL, "B", font_file(USUAL, bold=True))

    def begin(self, page: Page, letters: str) -> None:
        """Start the first sheet of a page, with fonts for all the letters that it has."""
        self._caution, (_, *others) = page.caution.split(". ")[-1], families(letters)
        for family in others:
            self.add_font(family, "", font_file(family))
        self.set_fallback_fonts(others, exact_match=False)
        self.set_font(USUAL)
        self.set_text_shaping(not all(map(stands_alone, letters)))  # which is slow
        self.alias_nb_pages("")  # or it would rewrite a user's "{nb}"
        self.set_title(page.title)
        self.set_margins(_MARGIN, _MARGIN)
        self.set_auto_page_break(True, _MARGIN + 10)
        self.c_margin = 0
        self.add_page()

    def header(self) -> None:
        with self.local_context(fill_color=_BROWN):
            self.rect(0, 0, self.w, 6, "F")

    def footer(self) -> None:
        self.set_y(-36)
        self._style(7, _QUIET)
        self.cell(self.epw - 20, text=self._caution)
        self.cell(20, text=str(self.page), align="R")

    def say(
        self,
        text: str,
        size: float,
        colour: str = _INK,
        bold: bool = False,
        after: float = 0,
        ground: str | None = None,
    ) -> None:
        """A paragraph between the margins."""
        if not text:
            return
        self._style(size, colour, bold)
        self.set_fill_color(ground or "#ffffff")
        box: Any = {"fill": bool(ground), "padding": (3, 8) if ground else 0, "new_x": "LEFT"}
        self.multi_cell(0, _LEADING * size, text, align="L", **box)
        self.set_y(self.y + after)

    def keep(self, height: float) -> None:
        """Begin a new sheet unless this one has that much room."""
        if self.will_page_break(height) and self.y > self.t_margin:
            self.add_page()

    def remarks(self, remarks: Remarks) -> None:
        ground = "#fdf0ee" if remarks.urgent else None
        self.keep(45)
        self.ln(8)
        self.say(remarks.heading, 8.5, _RED if remarks.urgent else _INK, True, ground=ground)
        for item in remarks.items:
            self.say(f"• {item}", 8, ground=ground)

    def topic(self, subject: Subject) -> None:
        self.ln(10)
        self.say(subject.name, 13, bold=True, after=6)
        if subject.table:
            self._table(subject.table)
        for first in range(0, len(subject.cards), subject.columns):
            self._row(subject.cards[first : first + subject.columns], subject.columns)
            if subject.key:  # each row is likely to have its own sheet
                self._key(subject.key)
        for strip in subject.strips:
            self.keep(height := min(self.epw * strip.aspect, self.eph))
            self._picture(strip, height / strip.aspect)
        for remarks in subject.remarks:
            self.remarks(remarks)

    def _row(self, cards: Sequence[Card], columns: int) -> None:
        width = (self.epw + _GUTTER) / columns - _GUTTER
        picture = 0.6 * width if columns == 1 else width
        self.keep(picture + (60 if columns == 1 else 260))
        self._beside([partial(self._heading, card) for card in cards], width)
        if columns == 1:
            findings = partial(self._findings, cards[0].findings, 17, 8.5)
            self._beside([partial(self._picture, cards[0].picture), findings], picture)
        else:
            self._beside([partial(self._picture, card.picture) for card in cards], width)
            self._beside([partial(self._findings, card.findings, 12, 7.5) for card in cards], width)

    def _beside(self, columns: Sequence[Callable[[], object]], width: float) -> None:
        """Columns of one width, the last of which ends at the margin at the latest."""
        top, ends = self.y, []
        for k, column in enumerate(columns):
            left = _MARGIN + k * (width + _GUTTER)
            self.set_margins(left, _MARGIN, max(self.w - left - width, _MARGIN))
            self.set_xy(left, top)
            column()
            ends.append(self.y)
        self.set_margins(_MARGIN, _MARGIN, _MARGIN)
        self.set_y(max(ends) + 4)

    def _heading(self, card: Card) -> None:
        self.say(card.label, 10.5, bold=True)
        self.say(card.facts, 7.5, _QUIET)

    def _findings(self, findings: Sequence[Finding], large: float, size: float) -> None:
        for name, value, detail in findings:
            self._rule(large / 4)
            self.say(name, size, _QUIET, bold=True)
            self.say(value, large, bold=True)
            self.say(detail, size, after=5)

    def _key(self, key: Key) -> None:
        def colours() -> None:
            self.say(key.caption, 7.5, bold=True)
            self._picture(key.colours)

        def symbols() -> None:
            for symbol, meaning in key.symbols:
                self._picture(symbol, 16)
                self.set_xy(self.l_margin + 24, self.y - 10)
                self.say(meaning, 7.5, after=2)

        self.keep(30 + 12 * len(key.symbols))
        self._rule(5)
        self._beside([colours, symbols], (self.epw - _GUTTER) / 2)
        self._rule(5)

    def _table(self, table: Table) -> None:
        self.say(table.heading, 10.5, bold=True, after=2)
        self._style(8.5)
        self.set_draw_color(_RULE)
        style: Any = {"borders_layout": "HORIZONTAL_LINES", "text_align": "LEFT", "padding": 3}
        style |= {"line_height": 11, "headings_style": FontFace(emphasis="B")}
        with self.table(table.rows, col_widths=table.widths, **style):
            pass
        self.ln(10)

    def _rule(self, after: float) -> None:
        with self.local_context(draw_color=_RULE, line_width=0.5):
            self.line(self.l_margin, self.y, self.w - self.r_margin, self.y)
        self.ln(after)

    def _picture(self, picture: Picture, width: float | None = None) -> None:
        width = width or self.epw
        self.image(picture.image, self.l_margin, self.y, width)
        self.set_y(self.y + width * picture.aspect)

    def _style(self, size: float, colour: str = _INK, bold: bool = False) -> None:
        self.set_font(USUAL, "B" * bold, size)
        self.set_text_color(colour)


def _texts(part: object) -> list[str]:
    """All the words in a page, which is made of tuples and lists."""
    if isinstance(part, tuple | list):
        return [text for inner in part for text in _texts(inner)]
    return [part] if isinstance(part, str) else []
