"""A page's two files."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ringtomo.files import atomic, write_text
from ringtomo.pages.html import html
from ringtomo.pages.parts import Page

PAGES = ("report.html", "report.pdf")


def write(page: Page, folder: Path) -> Path:
    """Write both atomically, and give the path of the HTML."""
    from ringtomo.pages.pdf import pdf  # fpdf2 loads slowly

    screen, paper = (folder / name for name in PAGES)
    with ThreadPoolExecutor(1) as pool:  # both spend much of their time compressing pictures
        text = pool.submit(html, page)
        sheets = pdf(page)
    write_text(screen, text.result())
    with atomic(paper) as partial:
        partial.write_bytes(sheets)
    return screen
