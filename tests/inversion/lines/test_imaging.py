"""Refraction lines whose times are known in closed form."""

import csv
import json
from functools import cache

import numpy as np
import pytest
from pypdf import PdfReader
from scipy.spatial.distance import cdist

from ringtomo import InputError, Scan, reconstruct
from ringtomo.inversion.frame import Frame
from ringtomo.inversion.lines.forward import LineForwardOperator
from ringtomo.inversion.lines.reciprocals import reciprocal_gaps
from ringtomo.inversion.lines.starting_model import speed_profile
from ringtomo.physics.ring.geometry import ring

X = np.arange(36) * 3.0
FLAT = np.column_stack([X, 100 + 0 * X])


def beds(speeds, thicknesses, offsets):
    """The first arrival of the direct wave and of each faster bed's head wave."""
    speeds, times = np.array(speeds, float), []
    for k, speed in enumerate(speeds):
        if speed == speeds[: k + 1].max():
            intercept = 2 * np.sqrt(speeds[:k] ** -2 - speed**-2) @ thicknesses[:k]
            times.append(offsets / speed + intercept)
    return np.min(times, axis=0)


def gradient(sensors):
    """The times through a speed of 600 m/s that rises by 70 with each metre of depth."""
    speeds = 600 - 70 * sensors[:, 1]
    return np.arccosh(1 + (70 * cdist(sensors, sensors)) ** 2 / (2 * np.outer(speeds, speeds))) / 70


def shot(sensors, times, shots=slice(None, None, 5), seed=0, layout=None):
    picks = np.full(times.shape, np.nan)
    picks[shots] = (times * np.random.default_rng(seed).normal(1, 0.01, times.shape))[shots]
    return Scan(sensors, picks, layout=layout)


@cache
def two_layers(depth=5, speeds=(600, 2500), method=None):
    return reconstruct(shot(FLAT, beds(speeds, [depth], cdist(FLAT, FLAT))), method)


@pytest.mark.parametrize(("depth", "speeds"), [(5, (600, 2500)), (11, (900, 2200))])
def test_two_flat_layers_give_the_depth_of_their_intercept_time(depth, speeds):
    found = two_layers(depth, speeds)
    x, surface, drawn, least, greatest = found.depth_to(np.mean(speeds))
    assert not found.warnings and found.method == "network"
    np.testing.assert_allclose(surface, 100)
    np.testing.assert_allclose(drawn[(x > 10) & (x < 95)], depth, rtol=0.1)
    assert np.mean((least <= depth) & (depth <= greatest)) > 0.9
    for below, speed in zip((depth / 2, 1.6 * depth), speeds, strict=True):
        assert found.grid.sample(found.speed, np.array([[50, 100 - below]])) == pytest.approx(
            speed, rel=0.07
        )
    assert found.misfit < 0.015 * np.nanmedian(found.scan.times)
    assert np.isnan(found.depth_to(5000).depth).all()


def test_the_iterative_method_needs_no_net_for_that():
    found = two_layers(method="iterative")
    assert np.nanmedian(found.depth_to((600 * 2500) ** 0.5).depth) == pytest.approx(5, rel=0.1)


def test_the_starting_model_of_a_gradient_is_that_gradient():
    offsets = np.linspace(2, 100, 200)
    depths, speeds = speed_profile(offsets, 2 / 70 * np.arcsinh(70 * offsets / 1200))
    np.testing.assert_allclose(speeds, 600 + 70 * depths, rtol=0.08)
    assert depths[-1] > 35


def test_the_picture_follows_rays_that_dive_under_a_borehole():
    sensors = np.array([[x, 0] for x in X[1:25]] + [[0, -y] for y in np.arange(1, 9) * 2.5])
    found = reconstruct(shot(sensors, gradient(sensors), slice(0, 24, 3)))
    errors = found.speed / (600 - 70 * found.y) - 1
    assert np.nanmax(found.coverage[:, found.y < -26]) > 0.1
    assert np.sqrt(np.nanmean(errors**2)) < 0.06


def test_waves_go_round_a_valley_and_not_through_the_air():
    sensors = np.column_stack([X, 0.5 * abs(X - 54)])
    along = np.hypot(1, 0.5) * X
    scan = shot(sensors, abs(along[:, None] - along) / 2000, layout="line")
    found = reconstruct(scan, "iterative")
    depths = 0.5 * abs(found.x[:, None] - 54) - found.y
    assert np.isnan(found.speed[(depths < -0.1) & (abs(found.x[:, None] - 52) < 50)]).all()
    assert np.nanmedian(found.speed[depths < 2]) == pytest.approx(2000, rel=0.03)


def test_the_rays_are_the_derivative_of_the_times():
    sensors = np.column_stack([X, 4 * np.sin(X / 20)])
    forward = LineForwardOperator(
        Frame.of(shot(sensors, beds((600, 2500), [5], cdist(FLAT, FLAT)))).measurement
    )
    x, y = forward.grid.coordinates
    picture, change = 1.5 * y + 0 * x, 0.01 * np.cos(4 * x + 3 * y)
    expected = np.log(forward.times(picture + change) / forward.times(picture - change)) / 2
    found = forward.rays(picture, np.arange(len(expected))) @ change.ravel()
    assert np.linalg.norm(found - expected) < 0.05 * np.linalg.norm(expected)


def test_a_file_may_list_its_shots_as_receivers():
    found = two_layers(method="iterative")
    other = reconstruct(Scan(FLAT, found.scan.times.T), "iterative")
    assert np.nanmedian(abs(np.log(other.speed / found.speed))) < 0.02


def test_a_shot_that_triggered_late_shows_in_the_reciprocal_times():
    sensors = np.column_stack([np.r_[X[2::8] + 1.5, X], np.zeros(41)])
    times = beds((600, 2500), [3], cdist(sensors, sensors))
    times[5:] = times[:, :5] = np.nan
    times[0] += 2e-3
    offsets, gaps = reciprocal_gaps(Scan(sensors, times))
    np.testing.assert_allclose(offsets[:3], [24, 48, 72])
    np.testing.assert_allclose(gaps, [2e-3] * 4 + [0] * 6, atol=1e-9)


def test_a_risen_water_table_is_a_change_since_the_baseline():
    now = reconstruct(shot(FLAT, beds((600, 2500), [3.5], cdist(FLAT, FLAT)), seed=1), "iterative")
    found = now.since(two_layers(method="iterative"))
    assert np.nanmedian(found.change[:, abs(found.y - 95.7) < 0.5]) > 200
    assert found.changed_shares[1] > 0.05 > found.changed_shares[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fbp"}, "refraction line"),
        ({"material": "wood"}, "refraction line"),
        ({"checkpoint": "pretrained:sections"}, "round an object"),
        ({"contour": 2.5}, "m/s"),
    ],
)
def test_what_does_not_suit_a_line_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        reconstruct(two_layers().scan, **options)


@pytest.mark.parametrize("options", [{"checkpoint": "pretrained:lines"}, {"contour": 2000}])
def test_what_is_for_a_line_is_refused_for_a_ring(options):
    with pytest.raises(InputError, match="refraction line"):
        reconstruct(Scan(ring(8), cdist(ring(8), ring(8)) / 2000), **options)


def test_the_command_gives_the_depth_to_rock_and_keeps_the_heights(command):
    folder = command("reconstruct", "example:line", "contour=2200", "export=[csv]").path
    with (folder / "depth.csv").open() as file:
        rows = [{k: float(v or "nan") for k, v in row.items()} for row in csv.DictReader(file)]
    x, surface, depth = (
        np.array([row[f"{k} (m)"] for row in rows]) for k in ("x", "surface", "depth")
    )
    under = (x > 5) & (x < 90)
    np.testing.assert_allclose(
        surface[under], (212 - 0.07 * x + 1.2 * np.sin(x / 14))[under], atol=0.02
    )
    truth = 7 + 6 * np.exp(-((x - 58) ** 2) / 90)
    assert np.sqrt(np.mean((depth / truth - 1)[under] ** 2)) < 0.1
    heights = np.loadtxt(folder / "tomogram.csv", delimiter=",", skiprows=1, usecols=1)
    assert heights.max() == pytest.approx(212.1, abs=0.3)
    assert json.loads((folder / "summary.json").read_text())["layout"] == "line"
    text = " ".join(
        " ".join(p.extract_text() for p in PdfReader(folder / "report.pdf").pages).split()
    )
    for words in "Depth to 2,200 m/s", "Reciprocal times differ", "slow bed under a faster one":
        assert words in text
