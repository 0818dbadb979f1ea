"""Typesetting PDFs in a worker, since their library is as slow to import as a figure is to draw."""

import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

from ringtomo.cli.worker import new_worker
from ringtomo.pages.writing import Typesetter, typeset


@contextmanager
def typesetter() -> Iterator[Typesetter]:
    """Start a worker that loads the PDF library, and yield a function from a page to PDF bytes."""
    with closing(new_worker(_load_fonts)) as worker:
        yield partial(worker.call, typeset)


def _load_fonts() -> None:
    """Import the PDF library, and load the fonts for the first PDF."""
    if sys.platform != "win32":
        os.nice(5)  # its work is not needed until the imaging has ended
    from ringtomo.pages import pdf

    pdf.prepare()
