"""From tomograms to the page's two files."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from ringtomo.errors import InputError
from ringtomo.files import atomic, write_text
from ringtomo.inversion import Tomogram
from ringtomo.trees.page.content import Entry, Page, compose
from ringtomo.trees.page.html import html
from ringtomo.trees.page.pdf import pdf

PAGES = ("report.html", "report.pdf")


def write_page(
    tomograms: Tomogram | Iterable[Tomogram],
    folder: str | PathLike[str],
    *,
    title: str | None = None,
    north: str | int | None = None,
) -> Path:
    """Write the arborist's page as ``report.html`` and ``report.pdf``, and give the first's path.

    Args:
        tomograms: one or several, from ``reconstruct(scan, material="wood")``. Those whose scans
            have the same title stand side by side, as one tree.
        title: by default, the name that the scans give the tree.
        north: the sensor on the north side, or an angle anticlockwise from +x such as "90deg"; by
            default, what each scan says.
    """
    found = list(tomograms) if isinstance(tomograms, Iterable) else [tomograms]
    if not found or not all(isinstance(tomogram, Tomogram) for tomogram in found):
        raise InputError("The page needs one or more tomograms; pass what reconstruct(scan) gives.")
    return write(compose([Entry(tomogram) for tomogram in found], title, north), Path(folder))


def write(page: Page, folder: Path) -> Path:
    """Write both files atomically, and give the path of the HTML."""
    screen, paper = (folder / name for name in PAGES)
    write_text(screen, html(page))
    with atomic(paper) as partial:
        partial.write_bytes(pdf(page))
    return screen
