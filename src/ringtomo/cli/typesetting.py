"""Typesetting PDFs in a worker, since their library is as slow to import as a figure is to draw."""

import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from ringtomo.cli.worker import new_worker
from ringtomo.files import write_bytes
from ringtomo.pages.parts import Page
from ringtomo.pages.writing import PdfWriter, typeset


@contextmanager
def pdfs_in_the_background() -> Iterator[PdfWriter]:
    """Start a worker that typesets pages, and yield a function that takes a page and a PDF's path.

    That function does not wait. Each PDF is written when the next page is given, and the last one
    when the block ends, even if a later scan fails or is interrupted.
    """
    unwritten: list[Path] = []  # at most one

    def finish() -> None:
        if unwritten:
            write_bytes(unwritten.pop(), worker.next_result())

    def begin(page: Page, path: Path) -> None:
        finish()
        worker.give([partial(typeset, page)])
        unwritten.append(path)

    with closing(new_worker(_load_fonts)) as worker:
        try:
            yield begin
        finally:
            finish()


def _load_fonts() -> None:
    """Import the PDF library, and load the fonts for the first PDF."""
    if sys.platform != "win32":
        os.nice(5)  # its work is not needed until the imaging has ended
    from ringtomo.pages import pdf

    pdf.prepare()
