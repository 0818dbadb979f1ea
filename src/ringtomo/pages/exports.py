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
from ringtomo.scans.interpret.earth import unit_size

_IN_M_PER_S = "speed", "spread", "change"  # how the names of such maps begin
_IN_PLAN = 0.5  # the cosine of the steepest section that is drawn on a map: 60°
_USER_DEFINED = 32767  # a GeoTIFF key's value, where no code serves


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
    if tomogram.scan.plan is not None:  # a line, which may bend out of any one plane
        along, heights = tomogram.grid.nodes[inside].T
        places = np.column_stack([tomogram.scan.on_the_map(along), heights])
    d, maps = inside.ndim if tomogram.scan.plane is None else 3, tomogram.maps
    header = [f"{axis} (m)" for axis in "xyz"[:d]]
    header += [name + " (m/s)" * name.startswith(_IN_M_PER_S) for name in maps]
    table = np.column_stack([places[:, :d], *(values[inside] for values in maps.values())])
    np.savetxt(
        path, table, ["%.12g"] * d + ["%.6g"] * len(maps), ",", header=",".join(header), comments=""
    )


def _tif(tomogram: TomogramData, path: Path) -> None:
    """A GeoTIFF, with a band for each map; or for a volume, for each level's speed."""
    import tifffile

    bands = tomogram.maps
    if tomogram.z is not None:
        bands = {
            f"speed at z = {z:z.6g} m": tomogram.speed[..., k] for k, z in enumerate(tomogram.z)
        }
    about = "".join(
        f'<Item name="DESCRIPTION" sample="{k}" role="description">{name}</Item>'
        for k, name in enumerate(bands)
    )
    tags: list[Any] = [
        *_georeference(tomogram),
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


def _georeference(tomogram: TomogramData) -> list[Any]:
    """The tags that say where the pixels lie, and in which system.

    A volume or a section that is about level lies on the scan's map. An upright section has no
    plan, so it keeps the picture's own distance and height, in a local system.
    """
    (origin, axes), crs = _frame(tomogram), tomogram.scan.about.crs
    if abs(axes[2, 2]) < _IN_PLAN or tomogram.scan.layout == "line":
        origin, axes, crs = np.r_[tomogram.grid.origin, 0], np.eye(3), None
    keys, citation, unit = _system(crs)
    across, up = tomogram.grid.spacing * axes[:2, :2] / unit
    corner = origin[:2] / unit - across / 2 + up * (len(tomogram.y) - 0.5)
    tags: list[Any] = [(34735, "H", len(keys), keys), (34737, "s", 0, citation)]
    if across[1] == up[0] == 0:
        tags.append((33550, "d", 3, (across[0], up[1], 0)))  # the size of a pixel
        tags.append((33922, "d", 6, (0, 0, 0, *corner, 0)))  # where the first one lies
    else:  # the whole transformation, from a pixel's column and row
        matrix = np.diag([0.0, 0, 0, 1])
        matrix[:2, [0, 1, 3]] = np.column_stack([across, -up, corner])
        tags.append((34264, "d", 16, matrix.ravel().tolist()))
    return tags


def _system(crs: str | None) -> tuple[list[int], str, float]:
    """A map's GeoKey directory, the text that it cites, and the size of the map's unit in m."""
    # The keys are: the kind of model; pixels as areas; the map's code; and its unit, the metre.
    keys, cited, name, unit = {1024: _USER_DEFINED, 1025: 1, 3076: 9001}, 1026, "Local", 1.0
    if crs is not None:
        from pyproj import CRS

        system = CRS(crs)
        name, unit = system.name, unit_size(system)
        if code := system.to_epsg():
            keys = {1024: 1, 1025: 1, 3072: code}
        else:  # GDAL and ArcGIS read a system that has no code from this form of citation
            keys = {1024: _USER_DEFINED, 1025: 1}
            cited, name = 3073, f"ESRI PE String = {system.to_wkt('WKT1_ESRI')}"
    citation = name.encode("ascii", "replace").decode() + "|"
    entries = [(key, 0, 1, value) for key, value in keys.items()]
    entries = sorted([*entries, (cited, 34737, len(citation), 0)])
    return np.ravel([(1, 1, 0, len(entries)), *entries]).tolist(), citation, unit


_WRITERS: dict[str, Callable[[TomogramData, Path], None]] = {
    "vti": _vti,
    "csv": _csv,
    "tif": _tif,
}
