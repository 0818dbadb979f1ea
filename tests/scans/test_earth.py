"""Positions on Earth, from a file to the place of a flaw in a GeoTIFF."""

from dataclasses import replace

import numpy as np
import pytest
import rasterio
from pyproj import Geod, Transformer
from scipy.spatial.distance import cdist

from ringtomo import InputError, read_scan, reconstruct
from ringtomo.pages.exports import write_exports

EARTH = Geod(ellps="WGS84")
PAIRS = np.array(np.triu_indices(10, 1))


def stations(east=7.5, north=45.0, radius=300.0):
    """Ten longitudes and latitudes round a place, and their times at 3,000 m/s along the ground."""
    around = np.ones(10)
    places = np.column_stack(
        EARTH.fwd(east * around, north * around, 36.0 * np.arange(10), radius * around)[:2]
    )
    return places, EARTH.inv(*places[PAIRS[0]].T, *places[PAIRS[1]].T)[2] / 3000


def table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.12f", ",", header=header, comments="")
    return path


def speeds(scan):
    return (cdist(scan.sensors, scan.sensors) / scan.times)[np.isfinite(scan.times)]


@pytest.mark.parametrize(
    "header",
    [
        "lon1,lat1,lon2,lat2",
        "Source Longitude (°),Source Latitude (°),Receiver Longitude (°),Receiver Latitude (°)",
        "slon,slat,rlon,rlat",
    ],
)
def test_degrees_are_projected_to_their_zone(tmp_path, header):
    places, times = stations()
    scan = read_scan(table(tmp_path / "a.csv", f"{header},time (s)", *places[PAIRS], times))
    assert scan.about.crs == "EPSG:32632" and speeds(scan) == pytest.approx(3000, rel=1e-3)


@pytest.mark.parametrize("site", [(180, -17, 300), (40, -89, 300), (7, 45, 8e5)])
def test_the_date_line_a_pole_and_a_wide_array_keep_their_distances(tmp_path, site):
    places, times = stations(*site)
    picks = table(tmp_path / "a.csv", "source,receiver,time (s)", *PAIRS + 1, times)
    sensors = table(tmp_path / "b.csv", "id,latitude,longitude", range(1, 11), places[:, ::-1])
    scan = read_scan(picks, sensors=sensors)
    assert speeds(scan) == pytest.approx(3000, rel=4e-3) and scan.names[0] == "1"


def test_degrees_in_arrays_are_projected(tmp_path):
    (places, times), matrix = stations(), np.full((10, 10), np.nan)
    matrix[*PAIRS] = times
    np.savez(tmp_path / "a.npz", times_s=matrix, lat=places[:, 1], lon=places[:, 0])
    for options in {}, {"sensors": places, "crs": 4326}:
        assert speeds(read_scan(tmp_path / "a.npz", **options)) == pytest.approx(3000, rel=1e-3)


@pytest.mark.parametrize(
    ("crs", "site", "relief"),
    [
        ("EPSG:32632", (7.5, 45), 2.0),  # with surveyed heights
        ("EPSG:4326", (7.5, 45), 0),
        ("EPSG:3857", (7.5, 45), 0),  # whose metres are 1.4 times too long there
        ("EPSG:2263", (-74, 40.7), 0),  # in feet
        ("+proj=tmerc +lon_0=7 +datum=WGS84", (7.5, 45), 0),  # which has no code
    ],
)
def test_a_gis_finds_a_flaw_where_it_is_on_earth(tmp_path, crs, site, relief):
    places, times = stations(*site)
    plan = np.column_stack(Transformer.from_crs(4326, crs, always_xy=True).transform(*places.T))
    ends = np.c_[plan, 120 + relief * np.random.default_rng(0).normal(size=10)]
    ends = ends[:, : 3 if relief else 2]
    header = "sx,sy,sz,rx,ry,rz,time (s)" if relief else "sx,sy,rx,ry,time (s)"
    scan = read_scan(table(tmp_path / "a.csv", header, *ends[PAIRS], times), crs=crs)
    assert speeds(scan) == pytest.approx(3000, rel=2e-3)

    found = reconstruct(scan, "fbp")
    apart = np.linalg.norm(found.grid.nodes - scan.sensors[[0, 1, 4]].mean(axis=0), axis=-1)
    write_exports(replace(found, speed=found.speed + apart), tmp_path, ["tif"])
    with rasterio.open(tmp_path / "tomogram.tif") as raster:
        pixel = np.unravel_index(np.nanargmin(raster.read(1)), raster.shape)
        to_degrees = Transformer.from_crs(raster.crs.to_wkt(), 4326, always_xy=True)
        seen = to_degrees.transform(*raster.xy(*pixel))
    assert EARTH.inv(*seen, *places[[0, 1, 4]].mean(axis=0))[2] < found.grid.spacing


@pytest.mark.parametrize(
    ("header", "scale", "crs", "advice"),
    [
        ("sx,sy,rx,ry", 1, "EPSG:0", "as EPSG:32632"),
        ("sx,sy,rx,ry", 1e4, "EPSG:4326", "off the Earth"),
        ("lon1,lat1,lon2,lat2", 3, None, "off the Earth"),
    ],
)
def test_what_cannot_be_on_earth_is_refused(tmp_path, header, scale, crs, advice):
    places, times = stations()
    path = table(tmp_path / "a.csv", f"{header},time (s)", *scale * places[PAIRS], times)
    with pytest.raises(InputError, match=advice):
        read_scan(path, crs=crs)
