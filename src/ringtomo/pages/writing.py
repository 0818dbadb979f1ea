"""Writing a page's two files: the HTML and the PDF."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ringtomo.files import atomic, write_text
from ringtomo.pages.html import html
from ringtomo.pages.parts import Page

PAGE_FILES = ("report.html", "report.pdf")

Typesetter = Callable[[Page], bytes]
"""A function that returns the content of a page's PDF."""


def typeset(page: Page) -> bytes:
    """Typeset a report page, and return the bytes of its PDF."""
    from ringtomo.pages.pdf import pdf  # fpdf2 loads slowly

    return pdf(page)


def write(page: Page, folder: Path, typesetter: Typesetter = typeset) -> Path:
    """Write a page's HTML and PDF atomically into a folder, and return the path of the HTML.

    The files are ``report.html`` and ``report.pdf``. ``typesetter`` is the function that turns the
    page into the bytes of a PDF.
    """
    html_path, pdf_path = (folder / name for name in PAGE_FILES)
    with ThreadPoolExecutor(1) as pool:  # both spend much of their time compressing pictures
        text = pool.submit(html, page)
        pdf_content = typesetter(page)
    write_text(html_path, text.result())
    with atomic(pdf_path) as partial:
        partial.write_bytes(pdf_content)
    return html_path
