"""Files from real instruments and other programs, which are kept outside the repository."""

import os
from pathlib import Path

import numpy as np
import pytest

from ringtomo import read_scan

SCANS = Path(os.environ.get("RINGTOMO_TEST_DATA", "")) / "scans"
pytestmark = pytest.mark.skipif(
    "RINGTOMO_TEST_DATA" not in os.environ or not SCANS.is_dir(),
    reason="RINGTOMO_TEST_DATA names no folder that holds scans/",
)


def test_arbotom_csv_and_mat_agree():
    folder = SCANS / "tree-arbotom"
    csv = read_scan(folder / "ring1_picks.csv", sensors=folder / "ring1_sensors.csv")
    options = {"sensors": folder / "Markers.mat", "time_unit": "us", "length_unit": "m"}
    rings = [read_scan(folder / "Runtimes.mat", ring=ring, **options) for ring in (1, 2, 3)]
    assert [name for ring in rings for name in ring.names] == [str(n) for n in range(1, 25)]
    np.testing.assert_array_equal(rings[0].times, csv.times)
    np.testing.assert_allclose(rings[0].sensors, csv.sensors, atol=2e-4)  # the CSV has 0.1 mm


def test_picus():
    scan = read_scan(SCANS / "tree-picus" / "plane tree.pit")
    assert np.isfinite(scan.times).sum() == 90
    assert scan.times[2, 0] == pytest.approx(829e-6)  # of the taps 615, 844 and 829
    assert scan.sensors[0] == pytest.approx([0.644615, 1.28916])
    assert (scan.about.date, round(scan.about.north)) == ("27.11.2002 12:20:30", 90)


def test_pygimli_ring_is_every_fourth_sensor_of_the_breast_ring():
    coarse = read_scan(SCANS / "sgt" / "ring.sgt")
    full = read_scan(SCANS / "breast-ring" / "scan.npz", time_unit="s", length_unit="m")
    np.testing.assert_allclose(coarse.sensors, full.sensors[::4], atol=1e-9)
    np.testing.assert_allclose(coarse.times, full.times[::4, ::4])


def test_a_refraction_line_is_known_for_one():
    assert read_scan(SCANS / "sgt" / "line.sgt").layout == "line"
