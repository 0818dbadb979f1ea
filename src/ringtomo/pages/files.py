"""Writing a reconstruction's result files: its picture, maps, fit and summary."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ringtomo.files import atomic, csv_text, write_bytes, write_json
from ringtomo.inversion.summary import summarise
from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages.exports import write_exports
from ringtomo.pages.line import write_depths
from ringtomo.plots.picture import Picture

TOMOGRAM_FILES = ("tomogram.png", "tomogram.npz", "fit.csv", "summary.json")


def write_products(
    tomogram: TomogramData,
    picture: Picture,
    folder: Path,
    export: Sequence[str],
) -> None:
    """Write a tomogram's PNG, maps, fit, summary and exports into a folder.

    Each file is written atomically, and the summary last.

    Args:
        tomogram: the reconstruction.
        picture: the tomogram's rendered figure.
        folder: the path of the output folder.
        export: further formats for the maps, such as "vti".
    """
    write_exports(tomogram, folder, export)
    png_path, maps_path, fit_path, summary_path = (folder / name for name in TOMOGRAM_FILES)
    with atomic(maps_path) as partial, partial.open("wb") as file:
        maps: dict[str, Any] = dict(zip("xyz", tomogram.axes, strict=False)) | tomogram.maps
        np.savez(file, **maps)  # such maps hardly compress
    _write_fit(tomogram, fit_path)
    if tomogram.contour:
        write_depths(tomogram, folder)
    write_bytes(png_path, picture.png())
    write_json(summary_path, summarise(tomogram))


def _write_fit(tomogram: TomogramData, path: Path) -> None:
    """Write a ``tomogram``'s observed and predicted times in s to ``path`` as CSV.

    Each pair of sensors has a row. The file is written a source at a time, since the largest scans
    have millions of rows.
    """
    names = [csv_text([[name]]).removesuffix("\r\n") for name in tomogram.scan.names]
    with atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write("source,receiver,observed,predicted,source_name,receiver_name\n")
        is_possible = _possible_pairs(np.isfinite(tomogram.scan.times))
        for i, row in enumerate(is_possible):
            for j in np.flatnonzero(row).tolist():
                observed, predicted = tomogram.scan.times.item(i, j), tomogram.predicted.item(i, j)
                times = f"{observed},{predicted:.9g}".replace("nan", "")
                file.write(f"{i + 1},{j + 1},{times},{names[i]},{names[j]}\n")


def _possible_pairs(picked: np.ndarray) -> np.ndarray:
    """Return a mask (k, k) of the sensor pairs that could have a pick.

    ``picked`` is the mask (k, k) of the pairs that do have one. The result leaves out pairs whose
    sensors no chain of picks connects. Where the sources and the receivers are mostly different
    sensors, it also leaves out all but the pairs from one to the other.
    """
    sends = np.asarray(picked.any(axis=1))
    receives = np.asarray(picked.any(axis=0))
    is_idle = ~(sends | receives)
    _, panels = connected_components(sparse.csr_array(picked))
    is_possible = (panels[:, None] == panels) | is_idle | is_idle[:, None]
    n_both = np.sum(sends & receives)
    n_only_sending = np.sum(sends & ~receives)
    n_only_receiving = np.sum(receives & ~sends)
    if n_both < min(n_only_sending, n_only_receiving):
        is_possible &= np.outer(sends | is_idle, receives | is_idle)
    return is_possible & ~np.eye(len(picked), dtype=bool)
