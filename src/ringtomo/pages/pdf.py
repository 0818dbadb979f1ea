"""The page on A4 sheets. It is laid out as strips, between which a new sheet may begin."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from warnings import catch_warnings, filterwarnings

from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages

from ringtomo.pages.parts import Card, Finding, Key, Page, Remarks, Subject
from ringtomo.plots.drawing import INK, Drawing, Label, Shape, box
from ringtomo.plots.lettering import font_for, legible, text_width

_SHEET = (595.28, 841.89)
_MARGIN, _GUTTER = 42, 16
_WIDTH, _HEIGHT = _SHEET[0] - 2 * _MARGIN, _SHEET[1] - 2 * _MARGIN - 10
_QUIET, _RULE, _BROWN, _RED = "#655e55", "#ddd6cb", "#7a4d28", "#b3261e"
_NO_FONT = "Some letters are not shown properly, for want of a font. See the HTML page for them."


def pdf(page: Page) -> bytes:
    """The file's content, with its fonts inside it."""
    file = io.BytesIO()
    style: Any = {"pdf.fonttype": 3, "pdf.use14corefonts": False, "savefig.bbox": "standard"}
    with rc_context(style), catch_warnings(), PdfPages(file, metadata={"Title": page.title}) as out:
        filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for sheet in sheets(page):
            out.savefig(sheet.figure(), facecolor="white", dpi=200)
    return file.getvalue()


def sheets(page: Page) -> list[Drawing]:
    """Each subject begins a sheet, and each sheet carries the caution."""
    parts = [list(_subject(subject)) for subject in page.subjects]
    parts[0][:0] = _head(page)
    parts[-1] += _foot(page)
    texts = (m.text for part in parts for s in part for m in s.marks if isinstance(m, Label))
    if not legible("".join(texts)):
        parts[-1] += [_gap(6), *_text(_NO_FONT, 7.5, colour=_RED)]
    bodies = [body for part in parts for body in _fill(part)]
    return [_sheet(body, page, k, len(bodies)) for k, body in enumerate(bodies, 1)]


def _fill(strips: Iterable[Drawing]) -> Iterator[Drawing]:
    taken: list[Drawing] = []
    for strip in strips:
        if taken and sum(s.height for s in taken) + strip.height > _HEIGHT:
            yield _stack(taken)
            taken = []
        if taken or strip.marks:
            taken.append(strip)
    yield _stack(taken)


def _sheet(body: Drawing, page: Page, number: int, count: int) -> Drawing:
    foot, scale = _SHEET[1] - 28, min(1, _HEIGHT / body.height)
    marks = [
        Shape(box(0, 0, _SHEET[0], 6), _BROWN),
        *body.placed(_MARGIN, _MARGIN, scale),
        Label(page.caution.split(". ")[-1], _MARGIN, foot, 7, colour=_QUIET),
        Label(f"{number} / {count}", _SHEET[0] - _MARGIN, foot, 7, "end", _QUIET),
    ]
    return Drawing(*_SHEET, marks)


def _head(page: Page) -> Iterator[Drawing]:
    yield from _text(page.kind, 9, colour=_BROWN, bold=True)
    yield from _text(page.title, 12 if len(page.title) > 80 else 19, bold=True)
    yield from _text(page.dates, 8, colour=_QUIET)
    yield _gap(8)
    yield from _boxed(_text(page.caution, 8.5, _WIDTH - 20), _BROWN, "#f7f1e6")
    for remarks in page.remarks:
        yield from _remarks(remarks)


def _foot(page: Page) -> Iterator[Drawing]:
    paragraphs = (_stack([_gap(2), *_text(text, 7.5, colour=_QUIET)]) for text in page.method)
    yield _stack([_gap(9), *_text(page.method_heading, 8.5, bold=True), *paragraphs])


def _subject(subject: Subject) -> Iterator[Drawing]:
    if subject.name:
        yield _gap(12)
        yield from _text(subject.name, 13, bold=True)
    if len(subject.cards) == 1:
        card, picture = subject.cards[0], 0.6 * _WIDTH
        findings = _findings(card.findings, _WIDTH - picture - _GUTTER, 17, 8.5)
        body = _beside([_scaled(card.drawing, picture), findings], centred=True)
        yield _stack([_gap(10), _heading(card, _WIDTH), _gap(4), body, _key(subject.key)])
    else:
        width = (_WIDTH + _GUTTER) / subject.columns - _GUTTER
        for first in range(0, len(subject.cards), subject.columns):
            cards = subject.cards[first : first + subject.columns]
            headings = _beside([_heading(card, width) for card in cards])
            pictures = _beside([_scaled(card.drawing, width) for card in cards])
            findings = _beside([_findings(card.findings, width, 12, 7.5) for card in cards])
            row = _stack([_gap(10), headings, _gap(2), pictures, _gap(5), findings])
            yield _stack([row, _key(subject.key)])  # each row is likely to have its own sheet
    if subject.strip:
        yield _scaled(subject.strip, _WIDTH)
    for remarks in subject.remarks:
        yield from _remarks(remarks)


def _heading(card: Card, width: float) -> Drawing:
    label = _text(card.label, 10.5, width, bold=True)
    return _stack([*label, *_text(card.facts, 7.5, width, _QUIET)])


def _findings(findings: Sequence[Finding], width: float, large: float, size: float) -> Drawing:
    strips = []
    for name, value, detail in findings:
        strips += [_rule(width), _gap(large / 4), *_text(name, size, width, _QUIET, bold=True)]
        strips += [*_text(value, large, width, bold=True), *_text(detail, size, width), _gap(5)]
    return _stack([_gap(0), *strips])


def _key(key: Key | None) -> Drawing:
    if key is None:
        return _gap(0)
    half = (_WIDTH - _GUTTER) / 2
    colours = _stack([*_text(key.caption, 7.5, half, bold=True), _scaled(key.colours, half)])
    symbols = [
        Drawing(half, 12, [*symbol.placed(12, 1, 0.62), Label(meaning, 34, 8.7, 7.5)])
        for symbol, meaning in key.symbols
    ]
    body = _beside([colours, _stack(symbols)], centred=True)
    return _stack([_gap(6), _rule(_WIDTH), _gap(5), body, _gap(5), _rule(_WIDTH)])


def _remarks(remarks: Remarks) -> Iterator[Drawing]:
    strips = []
    for item in remarks.items:
        for k, line in enumerate(_text(item, 8, _WIDTH - 30)):
            bullet = [] if k else [Label("•", 0, 8, 8)]
            strips.append(line._replace(marks=[*bullet, *line.placed(9, 0)]))
    heading = _text(remarks.heading, 8.5, colour=_RED if remarks.urgent else INK, bold=True)
    strips[0] = _stack([*heading, strips[0]])
    yield _gap(8)
    yield from _boxed(strips, _RED, "#fdf0ee") if remarks.urgent else strips


def _boxed(strips: list[Drawing], edge: str, ground: str) -> Iterator[Drawing]:
    strips = [_stack([_gap(5), strips[0]]), *strips[1:]]
    strips[-1] = _stack([strips[-1], _gap(5)])
    for strip in strips:
        height = strip.height + 0.6  # an overlap, or viewers show a seam between strips
        backing = Shape(box(0, 0, _WIDTH, height), ground), Shape(box(0, 0, 2.5, height), edge)
        yield Drawing(_WIDTH, strip.height, [*backing, *strip.placed(11, 0)])


def _text(
    text: str, size: float, width: float = _WIDTH, colour: str = INK, bold: bool = False
) -> list[Drawing]:
    """A strip for each line. Lines break between words, or within one that is too long."""
    lines, bold = [""], font_for(text, size, bold).get_weight() == "bold"  # all lines or none
    for word in re.findall(r"\S+ ?", text):
        for piece in [word] if text_width(word, size, bold) <= width else word:
            if text_width(lines[-1] + piece.rstrip(), size, bold) > width:
                lines.append("")
            lines[-1] += piece
    labels = (Label(line.strip(), 0, size, size, colour=colour, bold=bold) for line in lines)
    return [Drawing(width, 1.35 * size, [label]) for label in labels if label.text]


def _gap(height: float) -> Drawing:
    return Drawing(0, height)


def _rule(width: float) -> Drawing:
    return Drawing(width, 0.5, [Shape(box(0, 0, width, 0.5), _RULE)])


def _scaled(drawing: Drawing, width: float) -> Drawing:
    scale = width / drawing.width
    return Drawing(width, scale * drawing.height, drawing.placed(0, 0, scale))


def _stack(strips: Sequence[Drawing]) -> Drawing:
    marks, y = [], 0.0
    for strip in strips:
        marks += strip.placed(0, y)
        y += strip.height
    return Drawing(max(strip.width for strip in strips), y, marks)


def _beside(columns: Sequence[Drawing], centred: bool = False) -> Drawing:
    marks, x, height = [], 0.0, max(column.height for column in columns)
    for column in columns:
        marks += column.placed(x, centred * (height - column.height) / 2)
        x += column.width + _GUTTER
    return Drawing(x - _GUTTER, height, marks)
