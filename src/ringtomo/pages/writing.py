"""Writing a page's two files: the HTML and the PDF."""

from collections.abc import Callable
from pathlib import Path

from ringtomo.files import write_bytes, write_text
from ringtomo.pages.html import html
from ringtomo.pages.parts import Page

PAGE_FILES = ("report.html", "report.pdf")

PdfWriter = Callable[[Page, Path], None]
"""A function that writes a page's PDF to a path, at once or before its command ends."""


def typeset(page: Page) -> bytes:
    """Typeset a report ``page``, and return the bytes of its PDF."""
    from ringtomo.pages.pdf import pdf  # fpdf2 loads slowly

    return pdf(page)


def write_pdf_now(page: Page, path: Path) -> None:
    """Typeset a report ``page``, and write its PDF to ``path`` atomically."""
    write_bytes(path, typeset(page))


def write(page: Page, folder: Path, write_pdf: PdfWriter = write_pdf_now) -> Path:
    """Write a ``page``'s HTML and PDF atomically into a ``folder``, and return the HTML's path.

    The files are ``report.html`` and ``report.pdf``. ``write_pdf`` is the function that writes the
    second, given the page and the path.
    """
    html_path, pdf_path = (folder / name for name in PAGE_FILES)
    write_pdf(page, pdf_path)
    write_text(html_path, html(page))
    return html_path
