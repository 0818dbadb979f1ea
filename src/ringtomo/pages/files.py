"""The files that a reconstruction leaves."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ringtomo.files import atomic, csv_text, write_json
from ringtomo.inversion.summary import summarise
from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages.exports import write_exports
from ringtomo.pages.line import write_depths
from ringtomo.plots.picture import Picture

PRODUCTS = ("tomogram.png", "tomogram.npz", "fit.csv", "summary.json")


def write_products(
    tomogram: TomogramData,
    picture: Picture,
    folder: Path,
    export: Sequence[str],
) -> None:
    """Write each atomically, the summary last."""
    write_exports(tomogram, folder, export)
    drawn, arrays, fit, summary = (folder / name for name in PRODUCTS)
    with atomic(arrays) as partial, partial.open("wb") as file:
        maps: dict[str, Any] = dict(zip("xyz", tomogram.axes, strict=False)) | tomogram.maps
        np.savez(file, **maps)  # such maps hardly compress
    _write_fit(tomogram, fit)
    if tomogram.contour:
        write_depths(tomogram, folder)
    with atomic(drawn) as partial:
        partial.write_bytes(picture.png())
    write_json(summary, summarise(tomogram))


def _write_fit(tomogram: TomogramData, path: Path) -> None:
    """A source at a time: there are millions of rows at the limit."""
    names = [csv_text([[name]]).removesuffix("\r\n") for name in tomogram.scan.names]
    with atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write("source,receiver,observed,predicted,source_name,receiver_name\n")
        for i, wanted in enumerate(_timeable(np.isfinite(tomogram.scan.times))):
            for j in np.flatnonzero(wanted).tolist():
                observed, predicted = tomogram.scan.times.item(i, j), tomogram.predicted.item(i, j)
                times = f"{observed},{predicted:.9g}".replace("nan", "")
                file.write(f"{i + 1},{j + 1},{times},{names[i]},{names[j]}\n")


def _timeable(picked: np.ndarray) -> np.ndarray:
    """(k, k) the pairs that could have a pick: not two sources, nor those of separate panels."""
    sends, hears = (np.asarray(picked.any(axis)) for axis in (1, 0))
    groups, idle = connected_components(sparse.csr_array(picked))[1], ~(sends | hears)
    wanted = (groups[:, None] == groups) | idle | idle[:, None]
    if np.sum(sends & hears) < min(np.sum(sends & ~hears), np.sum(hears & ~sends)):
        wanted &= np.outer(sends | idle, hears | idle)
    return wanted & ~np.eye(len(picked), dtype=bool)
