"""Accuracy on other people's scans."""

import os
from pathlib import Path

import numpy as np
import pytest

from ringtomo import Scan, read_scan, reconstruct

SCANS = Path(os.environ.get("RINGTOMO_TEST_DATA", "absent"), "scans")

pytestmark = pytest.mark.skipif(not SCANS.is_dir(), reason="RINGTOMO_TEST_DATA has no scans/")
_MISSES = pytest.mark.xfail(reason="the sections net falls short on measured trees", strict=True)
METHODS = pytest.mark.parametrize("method", ["iterative", pytest.param(None, marks=_MISSES)])


def held_out_error(scan, method):
    """Return the RMS error in s over five folds of the pairs, with their directions averaged."""
    averaged = np.ma.masked_invalid([scan.times, scan.times.T]).mean(axis=0).filled(np.nan)
    pairs = np.argwhere(np.triu(np.isfinite(averaged), 1))
    errors = []
    for fold in range(5):
        i, j = pairs[fold::5].T
        shown = averaged.copy()
        shown[i, j] = shown[j, i] = np.nan
        errors.extend((reconstruct(Scan(scan.sensors, shown), method).predicted - averaged)[i, j])
    return np.sqrt(np.mean(np.square(errors)))


def test_the_breast_is_imaged_to_within_its_target(speed_at):
    folder = SCANS / "breast-ring"
    tomogram = reconstruct(read_scan(folder / "scan.npz", time_unit="s", length_unit="m"))
    with np.load(folder / "truth.npz") as truth:
        points = np.stack(np.meshgrid(truth["x"], truth["y"], indexing="ij"), axis=-1)
        errors = (speed_at(tomogram, points) - truth["speed"])[np.hypot(*points.T).T <= 0.05]
    assert np.sqrt(np.mean(errors**2)) <= 6.5
    assert len(tomogram.summary()["dead_sensors"]) == 2


@METHODS
def test_the_plane_trees_pairs_are_predicted(method):
    assert held_out_error(read_scan(SCANS / "tree-picus" / "plane tree.pit"), method) <= 65e-6


@METHODS
def test_no_structure_is_invented_in_either_copy_of_a_plain_ring(method):
    folder = SCANS / "tree-arbotom"
    scan = read_scan(folder / "ring1_picks.csv", sensors=folder / "ring1_sensors.csv")
    units = {"time_unit": "us", "length_unit": "m"}
    copy = read_scan(folder / "Runtimes.mat", sensors=folder / "Markers.mat", ring=1, **units)
    assert held_out_error(scan, method) <= 44e-6
    assert np.nanmax(np.abs(reconstruct(scan, method).speed - reconstruct(copy, method).speed)) < 1
