"""Many scans at a glance, the worst first: as a table for a spreadsheet, and as a page."""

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
from ringtomo.pages.parts import Page, Remarks, dated, label, plain
from ringtomo.pages.scan import CAUTION

INDEX = ("scans.csv", "index.html")
SLOW = 0.85  # of the speed that the fastest tenth has
_COLUMNS = (
    *("method", "damaged_share", "wall_thickness", "modulus_loss"),
    *("speed_min", "speed_median", "hidden_flaw", "misfit"),
)
_METHOD = (
    "The scans stand in the order of their damaged share or, where there is none, of the share "
    f"whose speed is under {SLOW:.0%} of that of the fastest tenth. A shaft's is the share of "
    "its length that is flawed. Read every warning, wherever its scan stands.",
)


class Row(NamedTuple):
    """All that the index needs of one scan, whose results are in the folder ``name``."""

    name: str
    source: str
    share: float
    findings: str
    summary: dict[str, Any]

    @classmethod
    def of(cls, tomogram: TomogramData, name: str, source: str) -> "Row":
        speed, summary = tomogram.speed[np.isfinite(tomogram.speed)], summarise(tomogram)
        share = summary.get("damaged_share", float(np.mean(speed < SLOW * np.quantile(speed, 0.9))))
        share = tomogram.log.flawed_share if tomogram.log else share
        kept = {key: summary.get(key) for key in (*_COLUMNS, "warnings")}
        return cls(name, source, share, " ".join(wording.on_the_object(tomogram)), kept)


def write_index(
    rows: Sequence[Row], left_out: Sequence[str], folder: Path, title: str | None
) -> Path:
    """Write both files, and give the page's path. ``left_out`` speaks of each missing scan."""
    rows = sorted(
        rows, key=lambda r: (-r.share, r.summary["speed_min"] / r.summary["speed_median"])
    )
    table: list[list[Any]] = [["scan", "file", "share", *_COLUMNS, "warnings"]]
    shown = []
    for name, source, share, findings, summary in rows:
        warnings = list(map(plain, summary["warnings"]))
        table.append(
            [plain(name), plain(source), share, *map(summary.get, _COLUMNS), " ".join(warnings)]
        )
        link = quote(name, errors="surrogateescape") + "/tomogram.png"
        shown.append(
            {
                "name": label(name),
                "link": f"./{link}",
                "share": f"{share:.0%}",
                "findings": findings,
                "warnings": warnings,
            }
        )
    table += [[*[None] * (len(table[0]) - 1), plain(reason)] for reason in left_out]
    write_text(folder / INDEX[0], csv_text(table))
    remarks = [Remarks("Not shown", list(map(plain, left_out)), urgent=True)] * bool(left_out)
    page = Page(
        "Traveltime tomography",
        plain(title or "") or f"{len(rows)} scans",
        dated(),
        CAUTION,
        remarks,
        [],
        _METHOD,
    )
    write_text(folder / INDEX[1], html(page, "index.html", rows=shown))
    return folder / INDEX[1]
