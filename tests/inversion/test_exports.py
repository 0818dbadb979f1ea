"""Each export, as its format's usual library reads it. The flaw is a slow spot off every axis."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from scipy.spatial.distance import cdist
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

from ringtomo import InputError, Scan, reconstruct
from ringtomo.physics.ring.geometry import ring

OVAL = ring(12) * [3, 2]
SITE = np.array([500_000.0, 4_000_000, 120])
LAYOUTS = {  # the sensors, and the flaw
    "level": (OVAL + SITE[:2], np.add(SITE[:2], [1, -0.5])),
    "upright": (SITE + OVAL @ [[0.6, 0.8, 0], [0, 0, 1]], np.add(SITE, [0.6, 0.8, -0.5])),
    "volume": (
        SITE + [[*point, z] for z in (-1, 0, 1) for point in OVAL],
        np.add(SITE, [1, -0.5, 0.3]),
    ),
}


@pytest.fixture(scope="module", params=LAYOUTS)
def saved(request, tmp_path_factory):
    sensors, flaw = LAYOUTS[request.param]
    found = reconstruct(Scan(sensors, cdist(sensors, sensors) / 2000), "iterative")
    # Found from the sensors alone, whatever frame the section was laid in.
    across = np.linalg.lstsq(
        sensors - sensors.mean(0), found.scan.sensors - found.scan.sensors.mean(0), 1e-6
    )[0]
    at = found.scan.sensors.mean(0) + (flaw - sensors.mean(0)) @ across
    spot = 900 * np.exp(-4 * np.sum((found.grid.nodes - at) ** 2, axis=-1))
    found = replace(found, speed=found.speed - spot)
    found.save(folder := tmp_path_factory.mktemp("exports"), export=["vti", "csv", "tif"])
    return folder, found, flaw, at


def test_paraviews_reader_finds_the_flaw_in_the_files_own_frame(saved):
    (folder, found, flaw, _), reader = saved, vtkXMLImageDataReader()
    reader.SetFileName(str(folder / "tomogram.vti"))
    reader.Update()
    image = reader.GetOutput()
    speed = vtk_to_numpy(image.GetPointData().GetArray("speed"))
    assert image.GetPoint(np.nanargmin(speed))[: len(flaw)] == pytest.approx(
        flaw, abs=found.grid.spacing
    )
    assert np.nanmin(speed) == pytest.approx(np.nanmin(found.speed))
    assert image.GetPointData().HasArray("speed_low")


def test_so_does_a_spreadsheet(saved):
    folder, found, flaw, _ = saved
    with (folder / "tomogram.csv").open() as file:
        rows = list(csv.DictReader(file))
    slowest = min(rows, key=lambda row: float(row["speed (m/s)"]))
    place = [float(slowest[f"{axis} (m)"]) for axis in "xyz"[: len(flaw)]]
    assert place == pytest.approx(flaw, abs=found.grid.spacing)
    assert len(rows) == np.isfinite(found.speed).sum()


def test_a_gis_finds_it_in_the_frame_of_the_picture(saved):
    folder, found, _, at = saved
    with rasterio.open(folder / "tomogram.tif") as raster:
        bands = raster.read() if found.z is not None else raster.read([1])
        band, row, column = np.unravel_index(np.nanargmin(bands), bands.shape)
        assert raster.xy(row, column) == pytest.approx(at[:2], abs=found.grid.spacing)
        name = raster.descriptions[band]
        assert np.isnan(raster.nodata)
    if found.z is None:
        assert name == "speed"
    else:
        assert float(name.split()[-2]) == pytest.approx(at[2], abs=found.grid.spacing)


def test_an_unknown_format_is_refused_before_anything_is_written(saved, tmp_path):
    with pytest.raises(InputError, match="vti"):
        saved[1].save(tmp_path, export=["shp"])
    assert not any(tmp_path.iterdir())
