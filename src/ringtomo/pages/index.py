"""The index of a batch of scans, the worst first: as a CSV table, and as a web page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from ringtomo.files import csv_text, write_text
from ringtomo.inversion.summary import summarise
from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages import wording
from ringtomo.pages.html import html
from ringtomo.pages.parts import Page, Remarks, date_line, printable_line, short_label
from ringtomo.pages.scan import CAUTION

INDEX_FILES = ("scans.csv", "index.html")
_SLOW_SHARE = 0.85  # a place is slow under this share of the speed's 90th percentile
_COLUMNS = (
    "method",
    "damaged_share",
    "wall_thickness",
    "modulus_loss",
    "speed_min",
    "speed_median",
    "hidden_flaw",
    "misfit",
)
_INDEX_GUIDE = (
    "The scans stand in the order of their damaged share or, where there is none, of the share "
    f"whose speed is under {_SLOW_SHARE:.0%} of that of the fastest tenth. A shaft's is the share "
    "of its length that is flawed. Read every warning, wherever its scan stands.",
)


class IndexRow(NamedTuple):
    """One scan's row in the index of a batch.

    Attributes:
        name: the name of the folder that holds the scan's results.
        source: the file that the scan came from.
        share: how much of the object is damaged, flawed or slow, from 0 to 1.
        findings: sentences on the object.
        summary: the warnings, and the entries of ``summary.json`` that the index has columns for.
    """

    name: str
    source: str
    share: float
    findings: str
    summary: dict[str, Any]

    @classmethod
    def of(cls, tomogram: TomogramData, name: str, source: str) -> "IndexRow":
        """Return a ``tomogram``'s `IndexRow` for a batch: its damaged share, findings, summary.

        ``name`` is that of the folder of its results, and ``source`` the file that it came from.
        """
        summary = summarise(tomogram)
        if tomogram.log:
            share = tomogram.log.flawed_share
        elif "damaged_share" in summary:
            share = summary["damaged_share"]
        else:
            speed = tomogram.speed[np.isfinite(tomogram.speed)]
            share = float(np.mean(speed < _SLOW_SHARE * np.quantile(speed, 0.9)))
        findings = " ".join(wording.describe_object(tomogram))
        kept = {key: summary.get(key) for key in (*_COLUMNS, "warnings")}
        return cls(name, source, share, findings, kept)


def write_index(
    rows: Sequence[IndexRow], left_out: Sequence[str], folder: Path, title: str | None
) -> Path:
    """Write the index of a batch into a folder as CSV and HTML, and return the HTML's path.

    Args:
        rows: an `IndexRow` for each scan that was imaged.
        left_out: for each scan that was not, a sentence that says why.
        folder: the path of the output folder.
        title: the page's; by default the number of scans.
    """
    table_path, page_path = (folder / name for name in INDEX_FILES)
    rows = sorted(rows, key=_worst_first)
    _write_table(rows, left_out, table_path)
    _write_page(rows, left_out, page_path, title)
    return page_path


def _worst_first(row: IndexRow) -> tuple[float, float]:
    """Return the key by which a scan's ``row`` sorts in the index of a batch, the worst first.

    ``row`` is an `IndexRow`. The key is a pair: minus the scan's damaged, flawed or slow share, and
    its least speed over its median.
    """
    return -row.share, row.summary["speed_min"] / row.summary["speed_median"]


def _write_table(rows: Sequence[IndexRow], left_out: Sequence[str], path: Path) -> None:
    """Write the index of a batch to ``path`` as CSV, with a line for each scan.

    ``rows`` has an `IndexRow` for each scan that was imaged. ``left_out`` has, for each scan that
    was not, a sentence that says why.
    """
    header = ["scan", "file", "share", *_COLUMNS, "warnings"]
    table: list[list[Any]] = [header]
    for row in rows:
        values = [row.summary.get(column) for column in _COLUMNS]
        warnings = " ".join(map(printable_line, row.summary["warnings"]))
        table.append(
            [printable_line(row.name), printable_line(row.source), row.share, *values, warnings]
        )
    blanks = [None] * (len(header) - 1)
    table += [[*blanks, printable_line(reason)] for reason in left_out]
    write_text(path, csv_text(table))


def _write_page(
    rows: Sequence[IndexRow], left_out: Sequence[str], path: Path, title: str | None
) -> None:
    """Write the index of a batch to a path as HTML, in which each row links to its scan's picture.

    Args:
        rows: an `IndexRow` for each scan that was imaged.
        left_out: for each scan that was not, a sentence that says why.
        path: that of the file to write.
        title: the page's; by default the number of scans.
    """
    cells = [
        {
            "name": short_label(row.name),
            "link": f"./{quote(row.name, errors='surrogateescape')}/tomogram.png",
            "share": f"{row.share:.0%}",
            "findings": row.findings,
            "warnings": list(map(printable_line, row.summary["warnings"])),
        }
        for row in rows
    ]
    remarks = (
        [Remarks("Not shown", list(map(printable_line, left_out)), urgent=True)] if left_out else []
    )
    page = Page(
        kind="Traveltime tomography",
        title=printable_line(title or "") or f"{len(rows)} scans",
        dates=date_line(),
        caution=CAUTION,
        remarks=remarks,
        subjects=[],
        method=_INDEX_GUIDE,
    )
    write_text(path, html(page, "index.html", rows=cells))
