"""Writing the report for tomograms: the arborist's page for trees, or else the general one."""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

from ringtomo.errors import InputError
from ringtomo.inversion.tomogram import TomogramData
from ringtomo.pages import scan
from ringtomo.pages.writing import write
from ringtomo.trees.page.content import Entry, compose


def write_page(
    tomograms: TomogramData | Iterable[TomogramData],
    folder: str | PathLike[str],
    *,
    title: str | None = None,
    north: str | int | None = None,
    scale: Sequence[float] | None = None,
) -> Path:
    """Write tomograms' ``report.html`` and ``report.pdf`` into a folder; return the HTML's path.

    A volume also gets ``volume.html``, in which it can be turned and sliced.

    Args:
        tomograms: one or several. Those from ``reconstruct(scan, material="wood")`` get the
            arborist's page, on which scans with the same title stand side by side as one tree.
        folder: the path of the folder to write into.
        title: by default, the name that the scans give.
        north: for a tree, the sensor on the north side, or an angle anticlockwise from +x such as
            "90deg"; by default, what each scan says.
        scale: for anything else, the speeds in m/s at the two ends of the colours.
    """
    results = list(tomograms) if isinstance(tomograms, Iterable) else [tomograms]
    if not results or not all(isinstance(tomogram, TomogramData) for tomogram in results):
        raise InputError("The page needs one or more tomograms; pass what reconstruct(scan) gives.")
    volumes = [tomogram for tomogram in results if tomogram.z is not None]
    if volumes and len(results) > 1:
        raise InputError("A volume needs a page of its own; write each tomogram to its own folder.")
    has_wood = any(tomogram.material or tomogram.damage is not None for tomogram in results)
    is_tree_page = not volumes and (has_wood or north is not None)
    if not is_tree_page:
        return scan.write_scans(results, Path(folder), title, scan.checked_scale(scale))
    if scale is not None:
        raise InputError("A tree's colours are fixed, as shares of sound wood's speed; drop scale.")
    return write(compose([Entry(tomogram) for tomogram in results], title, north), Path(folder))
