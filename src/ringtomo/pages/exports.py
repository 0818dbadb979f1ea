"""Exports of a tomogram's maps: VTK for ParaView, CSV for a spreadsheet, GeoTIFF for a GIS."""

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

_SPEED_MAP_PREFIXES = "speed", "spread", "change"  # a map whose name begins so is in m/s
_MIN_COS_DIP = 0.5  # a section that is tilted by more than 60° is not placed on a map

# TIFF tags.
_PIXEL_SCALE_TAG = 33550
_TIE_POINT_TAG = 33922
_TRANSFORMATION_TAG = 34264
_GEOKEY_DIRECTORY_TAG = 34735
_GEO_ASCII_TAG = 34737
_GDAL_METADATA_TAG = 42112
_GDAL_NO_DATA_TAG = 42113

# GeoTIFF keys.
_MODEL_TYPE_KEY = 1024
_RASTER_TYPE_KEY = 1025
_CITATION_KEY = 1026
_PROJECTED_CRS_KEY = 3072
_PROJECTED_CITATION_KEY = 3073
_LINEAR_UNIT_KEY = 3076

# Values of GeoTIFF keys.
_PROJECTED = 1
_PIXEL_IS_AREA = 1
_METRE = 9001
_USER_DEFINED = 32767


def export_names(export: Sequence[str] | str | None, dimensions: int) -> list[str]:
    """Return the list of file names, such as "tomogram.csv", for the formats that a user chose.

    ``export`` is one or several of "vti", "csv" and "tif", or None. A volume, whose ``dimensions``
    are 3, always gets "tomogram.vti" for ParaView.
    """
    if export is None:
        formats = []
    elif isinstance(export, list | tuple):
        formats = list(export)
    else:
        formats = [export]
    for file_format in formats:
        check_choice("export", file_format, _WRITERS)
    if dimensions == 3:
        formats.append("vti")
    return [f"tomogram.{file_format}" for file_format in dict.fromkeys(formats)]


def write_exports(tomogram: TomogramData, folder: Path, export: Sequence[str]) -> None:
    """Write a ``tomogram``'s maps into a ``folder``, atomically, in each chosen format.

    ``export`` lists the formats, from "vti", "csv" and "tif". A volume always gets "vti".
    """
    for name in export_names(export, tomogram.scan.dimensions):
        with atomic(folder / name) as partial:
            file_format = name.removeprefix("tomogram.")
            _WRITERS[file_format](tomogram, partial)


def _grid_frame(tomogram: TomogramData) -> tuple[np.ndarray, np.ndarray]:
    """Return the origin (3,) and axes (3, 3) of a ``tomogram``'s grid.

    Both are in the scan file's coordinates. The origin is the first node, in m. Each row of the
    axes is a unit vector.
    """
    origin = np.r_[tomogram.grid.origin, 0][:3]
    plane = tomogram.scan.plane
    if plane is None:
        return origin, np.eye(3)
    x_axis, y_axis = plane[:2]
    normal = np.cross(x_axis, y_axis)
    return [origin[0], origin[1], 1] @ plane, np.array([x_axis, y_axis, normal])


def _write_vti(tomogram: TomogramData, path: Path) -> None:
    """Write a ``tomogram``'s maps to ``path`` as VTK image data, which ParaView opens."""

    def numbers(values: Any) -> str:
        return " ".join(f"{value:.15g}" for value in np.ravel(values))

    origin, axes = _grid_frame(tomogram)
    shape = (*tomogram.speed.shape, 1)[:3]  # a section is one node thick
    extent = numbers([(0, n - 1) for n in shape])
    root = ElementTree.Element(
        "VTKFile", type="ImageData", version="1.0", byte_order="LittleEndian"
    )
    image = ElementTree.SubElement(
        root,
        "ImageData",
        Origin=numbers(origin),
        Spacing=numbers([tomogram.grid.spacing] * 3),
        Direction=numbers(axes.T),
        WholeExtent=extent,
    )
    piece = ElementTree.SubElement(image, "Piece", Extent=extent)
    points = ElementTree.SubElement(piece, "PointData", Scalars="speed")
    for name, values in tomogram.maps.items():
        data = values.astype("<f4").tobytes("F")
        array = ElementTree.SubElement(
            points, "DataArray", type="Float32", Name=name, format="binary"
        )
        array.text = b64encode(len(data).to_bytes(4, "little") + data).decode()
    ElementTree.ElementTree(root).write(path, xml_declaration=True)


def _write_csv(tomogram: TomogramData, path: Path) -> None:
    """Write a ``tomogram``'s maps to ``path`` as CSV, a row for each node inside the outline."""
    origin, axes = _grid_frame(tomogram)
    inside = np.isfinite(tomogram.speed)
    positions = origin + tomogram.grid.spacing * np.argwhere(inside) @ axes[: inside.ndim]
    if tomogram.scan.plan is not None:  # a refraction line, which may bend out of any one plane
        along, heights = tomogram.grid.nodes[inside].T
        positions = np.column_stack([tomogram.scan.on_the_map(along), heights])
    n_coordinates = inside.ndim if tomogram.scan.plane is None else 3
    maps = tomogram.maps
    header = [f"{axis} (m)" for axis in "xyz"[:n_coordinates]]
    header += [f"{name} (m/s)" if name.startswith(_SPEED_MAP_PREFIXES) else name for name in maps]
    map_columns = [values[inside] for values in maps.values()]
    table = np.column_stack([positions[:, :n_coordinates], *map_columns])
    formats = ["%.12g"] * n_coordinates + ["%.6g"] * len(maps)
    np.savetxt(path, table, formats, ",", header=",".join(header), comments="")


def _write_geotiff(tomogram: TomogramData, path: Path) -> None:
    """Write a ``tomogram`` to ``path`` as a GeoTIFF, with a band for each map.

    A volume instead has a band for the speed at each level.
    """
    import tifffile

    bands = tomogram.maps
    if tomogram.z is not None:
        bands = {
            f"speed at z = {z:z.6g} m": tomogram.speed[..., k] for k, z in enumerate(tomogram.z)
        }
    descriptions = "".join(
        f'<Item name="DESCRIPTION" sample="{k}" role="description">{name}</Item>'
        for k, name in enumerate(bands)
    )
    tags: list[Any] = [
        *_georeference_tags(tomogram),
        (_GDAL_METADATA_TAG, "s", 0, f"<GDALMetadata>{descriptions}</GDALMetadata>"),
        (_GDAL_NO_DATA_TAG, "s", 0, "nan"),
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


def _georeference_tags(tomogram: TomogramData) -> list[Any]:
    """Return a list of TIFF tags that place a ``tomogram``'s pixels in a coordinate system.

    Each is (code, type, count, value). A volume, or a section that is about level, lies on the
    scan's map. An upright section has no plan view, so it keeps the picture's own distance and
    height, in a local system.
    """
    origin, axes = _grid_frame(tomogram)
    crs = tomogram.scan.about.crs
    is_upright = abs(axes[2, 2]) < _MIN_COS_DIP or tomogram.scan.layout == "line"
    if is_upright:
        origin = np.r_[tomogram.grid.origin, 0]
        axes = np.eye(3)
        crs = None
    keys, citation, unit = _geokeys(crs)
    across, up = tomogram.grid.spacing * axes[:2, :2] / unit
    top_left = origin[:2] / unit - across / 2 + up * (len(tomogram.y) - 0.5)
    tags: list[Any] = [
        (_GEOKEY_DIRECTORY_TAG, "H", len(keys), keys),
        (_GEO_ASCII_TAG, "s", 0, citation),
    ]
    is_axis_aligned = across[1] == up[0] == 0
    if is_axis_aligned:
        tags.append((_PIXEL_SCALE_TAG, "d", 3, (across[0], up[1], 0)))
        tags.append((_TIE_POINT_TAG, "d", 6, (0, 0, 0, *top_left, 0)))
    else:  # the whole transformation, from a pixel's column and row
        matrix = np.diag([0.0, 0, 0, 1])
        matrix[:2, [0, 1, 3]] = np.column_stack([across, -up, top_left])
        tags.append((_TRANSFORMATION_TAG, "d", 16, matrix.ravel().tolist()))
    return tags


def _geokeys(crs: str | None) -> tuple[list[int], str, float]:
    """Return a coordinate system's GeoTIFF keys (a list of ints), citation text, and unit in m.

    ``crs`` is such as "EPSG:32632", or None for a local system in metres.
    """
    keys = {_MODEL_TYPE_KEY: _USER_DEFINED, _RASTER_TYPE_KEY: _PIXEL_IS_AREA}
    citation_key = _CITATION_KEY
    if crs is None:
        name = "Local"
        unit = 1.0
        keys[_LINEAR_UNIT_KEY] = _METRE
    else:
        from pyproj import CRS

        system = CRS(crs)
        name = system.name
        unit = unit_size(system)
        if code := system.to_epsg():
            keys[_MODEL_TYPE_KEY] = _PROJECTED
            keys[_PROJECTED_CRS_KEY] = code
        else:  # GDAL and ArcGIS read a system that has no code from this form of citation
            citation_key = _PROJECTED_CITATION_KEY
            name = f"ESRI PE String = {system.to_wkt('WKT1_ESRI')}"
    citation = name.encode("ascii", "replace").decode() + "|"
    # An entry is the key, the tag that holds its value (0: the entry itself), a count and a value.
    entries = [(key, 0, 1, value) for key, value in keys.items()]
    entries.append((citation_key, _GEO_ASCII_TAG, len(citation), 0))
    header = (1, 1, 0, len(entries))  # three version numbers, and the count of keys
    return np.ravel([header, *sorted(entries)]).tolist(), citation, unit


_WRITERS: dict[str, Callable[[TomogramData, Path], None]] = {
    "vti": _write_vti,
    "csv": _write_csv,
    "tif": _write_geotiff,
}
