"""Objects that a careless method calls safe. Each answer is right, or as wide as picks leave it."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ringtomo import Scan, reconstruct
from ringtomo.pages.wording import describe
from ringtomo.physics.grid import Grid
from ringtomo.physics.ring.geometry import ring

RNG = np.random.default_rng


def boreholes(width, depths):
    sensors = np.array([[x, -z] for x in (0, width) for z in depths], float)
    return sensors, np.where(sensors[:, :1] < sensors[:, 0], 1.0, np.nan)


def column(count=5, side=0.6):
    face = side * (np.arange(1, count + 1) / (count + 1) - 0.5 - 0.5j)
    points = np.outer(1j ** np.arange(4), face).ravel()
    return np.column_stack([points.real, points.imag])


def round_a_void(sensors, centre, radius):
    """The lengths of the ways by its tangents, and which of them it bends."""
    z = (sensors - centre) @ [1, 1j]
    sweep, leg = np.arccos(radius / abs(z)), np.sqrt(abs(z) ** 2 - radius**2)
    wall = abs(np.angle(z[:, None] / z)) - sweep - sweep[:, None]
    return np.where(wall > 0, leg + leg[:, None] + radius * wall, cdist(sensors, sensors)), wall > 0


def noisy(times, share=0.004):
    return times * RNG(0).normal(1, share, times.shape)


def at(tomogram, name, *point):
    grid = Grid(tomogram.speed.shape, (tomogram.x[0], tomogram.y[0]), np.diff(tomogram.x)[0])
    return grid.sample(tomogram.maps[name], np.array([point]))[0]


@pytest.mark.parametrize("tilt", [0, -25])
def test_bedded_rock_is_one_speed_along_its_beds(tilt):
    sensors, timed = boreholes(8, np.arange(1, 15))
    z = sensors @ [1, 1j] * np.exp(-1j * np.radians(tilt))
    stretched = np.column_stack([z.real / 3000, z.imag / 2600])
    found = reconstruct(Scan(sensors, noisy(cdist(stretched, stretched)) * timed))
    assert found.uniform and np.nanmedian(found.speed) == pytest.approx(3000, rel=0.01)
    assert (found.beds, found.anisotropy) == (
        pytest.approx(tilt, abs=2),
        pytest.approx(0.154, abs=0.015),
    )
    assert (found.delay, found.warnings) == (0, ())


def test_fast_rock_below_the_sensors_does_not_slow_what_is_above_it():
    sensors, timed = boreholes(12, np.arange(1, 10))
    down = (9.5 + sensors[:, 1]) * np.sqrt(1800**-2 - 4000**-2)
    times = np.minimum(cdist(sensors, sensors) / 1800, 12 / 4000 + down + down[:, None])
    found = reconstruct(Scan(sensors, noisy(times) * timed))
    assert at(found, "speed", 6, -3) == pytest.approx(1800, rel=0.06) and found.delay >= 0
    assert at(found, "speed_low", 2, -5) < 1800 < at(found, "speed_high", 2, -5)


@pytest.mark.parametrize("thickness", [1, 3])
def test_a_layer_in_a_piles_log_is_a_flaw_and_no_bad_pick(thickness):
    sensors, _ = boreholes(0.7, np.arange(60) / 10)
    speeds = np.where((np.arange(60) >= 31) & (np.arange(60) < 31 + thickness), 2200, 3900)
    found = reconstruct(Scan(sensors, noisy(np.diag(0.7 / speeds, 60))))
    assert not found.rejected.any() and not found.dead.any()
    assert found.slow_regions[0].y == pytest.approx(-3.05 - thickness / 20, abs=0.1)
    assert at(found, "speed_low", 0.35, -3.1) < 2200 < at(found, "speed_high", 0.35, -3.1)
    assert at(found, "speed", 0.35, -1) == pytest.approx(3900, rel=0.02)


def test_a_columns_bad_corner_is_drawn_in_its_corner():
    sensors = column()
    lines = np.linspace(sensors[:, None], sensors, 400)
    bad = np.mean((lines > 0.13).all(axis=-1), axis=0)
    opposite = abs(np.arange(20)[:, None] // 5 - np.arange(20) // 5) == 2
    times = np.where(opposite, cdist(sensors, sensors) * (1 + 0.3 * bad) / 4000, np.nan)
    found = reconstruct(Scan(sensors, noisy(times)))
    assert np.ptp(found.scan.outline, axis=0).prod() == pytest.approx(0.36)
    assert at(found, "speed", 0.27, 0.27) < 3600 and at(found, "speed", -0.1, 0) == pytest.approx(
        4000, rel=0.03
    )


@pytest.mark.parametrize("behind", [np.nan, 1.6], ids=["absent", "late"])
def test_picks_that_a_void_spoils_are_evidence_of_it(behind):
    paths, bent = round_a_void(sensors := column(), [0.08, -0.05], 0.07)
    found = reconstruct(Scan(sensors, noisy(paths / 4000) * np.where(bent, behind, 1)))
    x, y, _, most = found.slow_regions[0]
    assert np.hypot(x - 0.08, y + 0.05) < 0.05 and most < 3900
    assert at(found, "speed_low", 0.08, -0.05) < 340


def test_a_cavitys_speed_is_given_only_as_a_bound():
    sensors, timed = boreholes(10, np.arange(2, 18))
    found = reconstruct(Scan(sensors, noisy(round_a_void(sensors, [4, -9], 1.5)[0] / 4000) * timed))
    assert at(found, "at_most", 4, -9) == 1 and at(found, "at_most", 7, -4) == 0
    assert at(found, "speed_low", 4, -9) < 340 < at(found, "speed_high", 4, -9) < 4000
    assert "at most" in describe(found) and len(found.summary()["slow_regions"]) == 1


def test_one_speed_comes_with_the_size_of_void_that_would_have_been_seen():
    sensors = column()
    plain = reconstruct(Scan(sensors, noisy(cdist(sensors, sensors) / 4000, 0.01)))
    assert plain.uniform and "could hide" in describe(plain)
    for factor, is_seen in (1.2, True), (0.3, False):
        paths, _ = round_a_void(sensors, [0.03, 0.01], factor * plain.hidden_flaw[1] / 2)
        assert reconstruct(Scan(sensors, noisy(paths / 4000, 0.01))).uniform != is_seen


def test_a_body_in_water_is_not_taken_for_a_delay():
    sensors, half = 0.1 * ring(32), np.pi * abs(np.arange(32)[:, None] - np.arange(32)) / 32
    chords = 2 * np.sqrt((0.07**2 - (0.1 * np.cos(half)) ** 2).clip(0))
    times = cdist(sensors, sensors) / 1500 + chords * (1 / 1520 - 1 / 1500)
    found = reconstruct(Scan(sensors, np.where(np.sin(half) > 0.65, noisy(times, 2e-4), np.nan)))
    assert found.delay == 0 and not found.uniform
    assert at(found, "speed", 0, 0) == pytest.approx(1520, abs=12)
    assert at(found, "speed", 0.085, 0) == pytest.approx(1500, abs=12)


@pytest.mark.parametrize("delay", ["30us", 3e-5, "0.03 ms"])
def test_a_known_delay_is_taken_off(delay):
    sensors, timed = boreholes(0.5, np.arange(6) / 50)  # whose paths are too alike to show it
    found = reconstruct(
        Scan(sensors, noisy(cdist(sensors, sensors) / 4000 + 3e-5) * timed), delay=delay
    )
    assert np.nanmedian(found.speed) == pytest.approx(4000, rel=0.005)
    assert found.delay == pytest.approx(3e-5) and found.misfit < 1e-6


@pytest.mark.parametrize("pair", [(2, 3), (1, 7)])
def test_swapped_cables_are_put_back_beside_a_flaw(pair):
    times, order = noisy(round_a_void(0.3 * ring(14), [0.05, 0], 0.1)[0] / 1500), np.arange(14)
    order[[*pair]] = pair[::-1]
    right, wrong = (
        reconstruct(Scan(0.3 * ring(14), times[np.ix_(o, o)])) for o in (range(14), order)
    )
    assert f"cables of sensors {pair[0] + 1} and {pair[1] + 1}" in wrong.warnings[0]
    np.testing.assert_allclose(wrong.speed, right.speed, rtol=1e-3)


@pytest.mark.parametrize("k", [8, 12, 20])
@pytest.mark.parametrize("size", [0.35, 0.6])
def test_a_large_void_is_drawn_at_its_size(k, size):
    found = reconstruct(Scan(ring(k), noisy(round_a_void(ring(k), [0, 0], size)[0] / 4000)))
    assert found.slow_regions[0].width / 2 == pytest.approx(size, rel=0.3)
    assert at(found, "speed_low", 0.7 * size, 0) < 340


def test_a_faint_void_among_wild_picks_and_sensors_delays_stays_in_doubt():
    sensors, nails = 0.3 * ring(14), RNG(1).uniform(0, 8e-6, 14)
    times = noisy(round_a_void(sensors, [0.1, 0.05], 0.07)[0] / 4000) + nails + nails[:, None]
    times[RNG(2).random(times.shape) < 0.05] *= 1.5
    found = reconstruct(Scan(sensors, times))
    assert at(found, "speed_low", 0.1, 0.05) < 3200 < at(found, "speed_low", -0.15, -0.1)
    assert found.hidden_flaw[1] > 0.14


@pytest.mark.parametrize("method", [None, "iterative"])
def test_exact_picks_through_a_small_flaw_are_no_outliers(method):
    sensors = 0.3 * ring(16)
    found = reconstruct(Scan(sensors, round_a_void(sensors, [0.1, 0.05], 0.08)[0] / 4000), method)
    assert at(found, "speed", 0.1, 0.05) < 3400 and found.rejected.mean() < 0.03


@pytest.mark.parametrize("faces", [[0], [0, 1, 2, 3]], ids=["one face", "all four"])
def test_late_picks_along_a_face_are_no_flaw(faces):
    sensors, face = column(), np.arange(20) // 5
    late = np.where((face[:, None] == face) & np.isin(face, faces), 1.4, 1)
    found = reconstruct(Scan(sensors, noisy(late * cdist(sensors, sensors) / 4000)))
    held = (found.speed_low < 4000) & (found.speed_high > 4000)
    assert not found.slow_regions and held.sum() > 0.85 * np.isfinite(found.speed).sum()
