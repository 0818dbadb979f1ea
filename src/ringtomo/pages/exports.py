"""The maps for other programs: ParaView, a spreadsheet and a GIS."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ringtomo.errors import check_choice
from ringtomo.files import atomic
from ringtomo.inversion.tomogram import TomogramData

_IN_M_PER_S = "speed", "spread", "change"  # how the names of such maps begin


def export_names(export: Sequence[str] | str | None, dimensions: int) -> list[str]:
    """The files that a user's choice of formats gives. A volume always has one for ParaView."""
    kinds = [*export] if isinstance(export, list | tuple) else [export] * (export is not None)
    for kind in kinds:
        check_choice("export", kind, _WRITERS)
    return [f"tomogram.{kind}" for kind in dict.fromkeys([*kinds, *["vti"] * (dimensions == 3)])]


def write_exports(tomogram: TomogramData, folder: Path, export: Sequence[str]) -> None:
    """Write each atomically."""
    for name in export_names(export, tomogram.scan.dimensions):
        with atomic(folder / name) as partial:
            _WRITERS[name[-3:]](tomogram, partial)


def _frame(tomogram: TomogramData) -> tuple[np.ndarray, np.ndarray]:
    """In the file's own space: the first node (3,), and the maps' axes (3, 3), one to a row."""
    origin, plane = np.r_[tomogram.grid.origin, 0][:3], tomogram.scan.plane
    if plane is None:
        return origin, np.eye(3)
    return [*origin[:2], 1] @ plane, np.array([*plane[:2], np.cross(*plane[:2])])


def _vti(tomogram: TomogramData, path: Path) -> None:
    def numbers(values: Any) -> str:
        return " ".join(f"{value:.15g}" for value in np.ravel(values))

    (origin, axes), shape = _frame(tomogram), (*tomogram.speed.shape, 1)[:3]
    extent, child = numbers([(0, n - 1) for n in shape]), ElementTree.SubElement
    root = ElementTree.Element(
        "VTKFile", type="ImageData", version="1.0", byte_order="LittleEndian"
    )
    frame = {"Origin": origin, "Spacing": [tomogram.grid.spacing] * 3, "Direction": axes.T}
    image = child(root, "ImageData", {k: numbers(v) for k, v in frame.items()}, WholeExtent=extent)
    points = child(child(image, "Piece", Extent=extent), "PointData", Scalars="speed")
    for name, values in tomogram.maps.items():
        data = values.astype("<f4").tobytes("F")
        array = child(points, "DataArray", type="Float32", Name=name, format="binary")
        array.text = b64encode(len(data).to_bytes(4, "little") + data).decode()
    ElementTree.ElementTree(root).write(path, xml_declaration=True)


def _csv(tomogram: TomogramData, path: Path) -> None:
    """A row for each node within the outline."""
    (origin, axes), inside = _frame(tomogram), np.isfinite(tomogram.speed)
    places = origin + tomogram.grid.spacing * np.argwhere(inside) @ axes[: inside.ndim]
    d, maps = inside.ndim if tomogram.scan.plane is None else 3, tomogram.maps
    header = [f"{axis} (m)" for axis in "xyz"[:d]]
    header += [name + " (m/s)" * name.startswith(_IN_M_PER_S) for name in maps]
    table = np.column_stack([places[:, :d], *(values[inside] for values in maps.values())])
    np.savetxt(
        path, table, ["%.12g"] * d + ["%.6g"] * len(maps), ",", header=",".join(header), comments=""
    )


def _tif(tomogram: TomogramData, path: Path) -> None:
    """A GeoTIFF in x and y, with a band for each map; or for a volume, for each level's speed."""
    import tifffile

    bands, cell = tomogram.maps, tomogram.grid.spacing
    if tomogram.z is not None:
        bands = {
            f"speed at z = {z:z.6g} m": tomogram.speed[..., k] for k, z in enumerate(tomogram.z)
        }
    about = "".join(
        f'<Item name="DESCRIPTION" sample="{k}" role="description">{name}</Item>'
        for k, name in enumerate(bands)
    )
    left, top = tomogram.x[0] - cell / 2, tomogram.y[-1] + cell / 2
    tags: list[Any] = [
        (33550, "d", 3, (cell, cell, 0)),  # the size of a pixel
        (33922, "d", 6, (0, 0, 0, left, top, 0)),  # where the first one lies
        (42112, "s", 0, f"<GDALMetadata>{about}</GDALMetadata>"),
        (42113, "s", 0, "nan"),  # what stands for no data
    ]
    pixels = np.array([band.T[::-1] for band in bands.values()], np.float32)
    tifffile.imwrite(
        path,
        pixels,
        photometric="minisblack",
        planarconfig="separate",
        metadata=None,
        extratags=tags,
    )


_WRITERS: dict[str, Callable[[TomogramData, Path], None]] = {
    "vti": _vti,
    "csv": _csv,
    "tif": _tif,
}
