"""Typesetting a page as a PDF on A4 sheets, with fpdf2. Lengths are in points."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from fpdf import FPDF, FontFace
from fpdf.image_parsing import SETTINGS

from ringtomo.pages.parts import Finding, Key, Page, PageTable, PictureCard, Remarks, Subject
from ringtomo.plots.lettering import (
    DEFAULT_FONT,
    font_families,
    font_file,
    has_font,
    needs_no_shaping,
)
from ringtomo.plots.picture import Picture

_MARGIN = 42
_GUTTER = 16  # between columns
_LEADING = 1.35  # the height of a line, in font sizes
_BLACK = "#23201c"
_GREY = "#655e55"
_LIGHT_GREY = "#ddd6cb"
_BROWN = "#7a4d28"
_RED = "#b3261e"
_NO_FONT = "Some letters are not shown properly, for want of a font. See the HTML page for them."

SETTINGS.compression_level = 1  # for pictures, which would otherwise take most of the time
for _name in "fpdf", "fontTools":  # they would report each missing letter, and each font's tables
    logging.getLogger(_name).setLevel(logging.ERROR)


_prepared: list["_Document"] = []  # at most one empty document, whose fonts are loaded


def prepare() -> None:
    """Load the fonts for the next PDF in advance, before its page is ready."""
    if not _prepared:
        _prepared.append(_Document())


def pdf(page: Page) -> bytes:
    """Typeset a report ``page``, and return the bytes of its PDF, with the fonts embedded.

    The part on each object begins a new sheet.
    """
    letters = "".join(set("".join(_all_strings(page))))
    prepare()
    document = _prepared.pop()
    document.begin(page, letters)
    document.write_paragraph(page.kind, 9, _BROWN, bold=True)
    document.write_paragraph(page.title, 12 if len(page.title) > 80 else 19, bold=True)
    document.write_paragraph(page.dates, 8, _GREY, after=8)
    document.write_paragraph(page.caution, 8.5, background="#f7f1e6")
    for remarks in page.remarks:
        document.write_remarks(remarks)
    for k, subject in enumerate(page.subjects):
        if k:
            document.add_page()
        document.write_subject(subject)
    document.ensure_room(60)
    document.ln(9)
    document.write_paragraph(page.method_heading, 8.5, bold=True)
    for paragraph in page.method:
        document.write_paragraph(paragraph, 7.5, _GREY, after=2)
    if not has_font(letters):
        document.write_paragraph(_NO_FONT, 7.5, _RED)
    return bytes(document.output())


class _Document(FPDF):
    """An A4 PDF document that lays out a page's parts, with the caution on every sheet."""

    def __init__(self) -> None:
        """Create an empty A4 document, and load the default font in regular and bold."""
        super().__init__(unit="pt", format="A4")
        self.add_font(DEFAULT_FONT, "", font_file(DEFAULT_FONT))
        self.add_font(DEFAULT_FONT, "B", font_file(DEFAULT_FONT, bold=True))

    def begin(self, page: Page, letters: str) -> None:
        """Start the first sheet of a report ``page``, and load the fonts that it needs.

        ``letters`` is a string of all the characters that the page uses.
        """
        self._caution = page.caution.split(". ")[-1]
        others = font_families(letters)[1:]  # the first is the default font, which is loaded
        for family in others:
            self.add_font(family, "", font_file(family))
        self.set_fallback_fonts(others, exact_match=False)
        self.set_font(DEFAULT_FONT)
        self.set_text_shaping(not all(map(needs_no_shaping, letters)))  # shaping is slow
        self.alias_nb_pages("")  # or it would rewrite a user's "{nb}"
        self.set_title(page.title)
        self.set_margins(_MARGIN, _MARGIN)
        self.set_auto_page_break(True, _MARGIN + 10)
        self.c_margin = 0
        self.add_page()

    def header(self) -> None:
        """Draw the brown band at the top of a sheet. fpdf2 calls this for each sheet."""
        with self.local_context(fill_color=_BROWN):
            self.rect(0, 0, self.w, 6, "F")

    def footer(self) -> None:
        """Write the caution and the number at a sheet's foot. fpdf2 calls this for each sheet."""
        self.set_y(-36)
        self._set_text_style(7, _GREY)
        self.cell(self.epw - 20, text=self._caution)
        self.cell(20, text=str(self.page), align="R")

    def write_paragraph(
        self,
        text: str,
        size: float,
        colour: str = _BLACK,
        bold: bool = False,
        after: float = 0,
        background: str | None = None,
    ) -> None:
        """Write a paragraph of text between the margins, unless it is empty.

        Args:
            text: the paragraph, as a string.
            size: of the font, in points.
            colour: of the text, as "#rrggbb".
            bold: whether the text is bold.
            after: the space to leave below, in points.
            background: the colour of a box behind the text, if it is to have one.
        """
        if not text:
            return
        self._set_text_style(size, colour, bold)
        self.set_fill_color(background or "#ffffff")
        box: Any = {
            "fill": bool(background),
            "padding": (3, 8) if background else 0,
            "new_x": "LEFT",
        }
        self.multi_cell(0, _LEADING * size, text, align="L", **box)
        self.set_y(self.y + after)

    def ensure_room(self, height: float) -> None:
        """Begin a new sheet unless the current one has room for ``height`` more points."""
        if self.will_page_break(height) and self.y > self.t_margin:
            self.add_page()

    def write_remarks(self, remarks: Remarks) -> None:
        """Write ``remarks``, a `Remarks`, as bullets under a heading, in a red box if urgent."""
        background = "#fdf0ee" if remarks.urgent else None
        self.ensure_room(45)
        self.ln(8)
        self.write_paragraph(
            remarks.heading, 8.5, _RED if remarks.urgent else _BLACK, True, background=background
        )
        for item in remarks.items:
            self.write_paragraph(f"• {item}", 8, background=background)

    def write_subject(self, subject: Subject) -> None:
        """Write a ``subject``, a report's part on one object: name, table, pictures, remarks."""
        self.ln(10)
        self.write_paragraph(subject.name, 13, bold=True, after=6)
        if subject.table:
            self._write_table(subject.table)
        for first in range(0, len(subject.cards), subject.columns):
            self._write_cards(subject.cards[first : first + subject.columns], subject.columns)
            if subject.key:  # each row is likely to have its own sheet
                self._write_key(subject.key)
        for strip in subject.strips:
            height = min(self.epw * strip.aspect, self.eph)
            self.ensure_room(height)
            self._draw_picture(strip, height / strip.aspect)
        for remarks in subject.remarks:
            self.write_remarks(remarks)

    def _write_cards(self, cards: Sequence[PictureCard], columns: int) -> None:
        """Write a list of ``cards`` as one row of a grid that has ``columns`` columns.

        Each is a `PictureCard`, whose findings go beside its picture if there is one column, and
        otherwise below.
        """
        width = (self.epw + _GUTTER) / columns - _GUTTER
        picture_width = 0.6 * width if columns == 1 else width
        self.ensure_room(picture_width + (60 if columns == 1 else 260))
        self._write_columns([partial(self._write_card_heading, card) for card in cards], width)
        if columns == 1:
            findings = partial(self._write_findings, cards[0].findings, 17, 8.5)
            self._write_columns(
                [partial(self._draw_picture, cards[0].picture), findings], picture_width
            )
        else:
            self._write_columns(
                [partial(self._draw_picture, card.picture) for card in cards], width
            )
            self._write_columns(
                [partial(self._write_findings, card.findings, 12, 7.5) for card in cards], width
            )

    def _write_columns(self, columns: Sequence[Callable[[], object]], width: float) -> None:
        """Lay out columns side by side, by calling one drawing function for each.

        ``columns`` lists those functions, which take no arguments. Each column is ``width`` points
        wide, but ends at the right margin at the latest.
        """
        top = self.y
        ends = []
        for k, column in enumerate(columns):
            left = _MARGIN + k * (width + _GUTTER)
            self.set_margins(left, _MARGIN, max(self.w - left - width, _MARGIN))
            self.set_xy(left, top)
            column()
            ends.append(self.y)
        self.set_margins(_MARGIN, _MARGIN, _MARGIN)
        self.set_y(max(ends) + 4)

    def _write_card_heading(self, card: PictureCard) -> None:
        """Write the label and the line of facts that stand above the picture of a ``card``."""
        self.write_paragraph(card.label, 10.5, bold=True)
        self.write_paragraph(card.facts, 7.5, _GREY)

    def _write_findings(
        self, findings: Sequence[Finding], value_size: float, text_size: float
    ) -> None:
        """Write a list of ``findings``, each as its name, value and detail under a thin line.

        The font has ``value_size`` points for the value, and ``text_size`` for the rest.
        """
        for name, value, detail in findings:
            self._draw_rule(value_size / 4)
            self.write_paragraph(name, text_size, _GREY, bold=True)
            self.write_paragraph(value, value_size, bold=True)
            self.write_paragraph(detail, text_size, after=5)

    def _write_key(self, key: Key) -> None:
        """Write the legend ``key``: its colour scale on the left, and its symbols on the right."""

        def colours() -> None:
            self.write_paragraph(key.caption, 7.5, bold=True)
            self._draw_picture(key.colours)

        def symbols() -> None:
            for symbol, meaning in key.symbols:
                self._draw_picture(symbol, 16)
                self.set_xy(self.l_margin + 24, self.y - 10)
                self.write_paragraph(meaning, 7.5, after=2)

        self.ensure_room(30 + 12 * len(key.symbols))
        self._draw_rule(5)
        self._write_columns([colours, symbols], (self.epw - _GUTTER) / 2)
        self._draw_rule(5)

    def _write_table(self, table: PageTable) -> None:
        """Write ``table``, a `PageTable`, under its heading, with a bold first row."""
        self.write_paragraph(table.heading, 10.5, bold=True, after=2)
        self._set_text_style(8.5)
        self.set_draw_color(_LIGHT_GREY)
        style: Any = {"borders_layout": "HORIZONTAL_LINES", "text_align": "LEFT", "padding": 3}
        style |= {"line_height": 11, "headings_style": FontFace(emphasis="B")}
        with self.table(table.rows, col_widths=table.widths, **style):
            pass
        self.ln(10)

    def _draw_rule(self, after: float) -> None:
        """Draw a thin line between the margins, and leave ``after`` points below it."""
        with self.local_context(draw_color=_LIGHT_GREY, line_width=0.5):
            self.line(self.l_margin, self.y, self.w - self.r_margin, self.y)
        self.ln(after)

    def _draw_picture(self, picture: Picture, width: float | None = None) -> None:
        """Place a ``picture`` at the left margin, ``width`` points wide or else at full width."""
        width = width or self.epw
        self.image(picture.image, self.l_margin, self.y, width)
        self.set_y(self.y + width * picture.aspect)

    def _set_text_style(self, size: float, colour: str = _BLACK, bold: bool = False) -> None:
        """Set the ``size`` in points, the ``colour`` and ``bold`` for the text that follows."""
        self.set_font(DEFAULT_FONT, "B" if bold else "", size)
        self.set_text_color(colour)


def _all_strings(part: object) -> list[str]:
    """Return a list of every string in ``part``, which is a page or any piece of one.

    Nested tuples and lists are searched.
    """
    if isinstance(part, tuple | list):
        return [text for inner in part for text in _all_strings(inner)]
    return [part] if isinstance(part, str) else []
