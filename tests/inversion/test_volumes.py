"""Volumes, from times that eikonalfm or a closed form gives."""

import eikonalfm
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from ringtomo import InputError, Scan, read_scan, reconstruct

STEP, FLAW = 0.02, np.array([0.1, -0.06, 0.44])


def rings(count=8, heights=(0, 0.2, 0.4, 0.6)):
    """Each turned by half a gap from the last, on a column 0.6 m wide."""
    turns = [
        (2 * np.pi * (k + n / 2) / count, z) for n, z in enumerate(heights) for k in range(count)
    ]
    return np.array([[0.3 * np.cos(turn), 0.3 * np.sin(turn), z] for turn, z in turns])


def noisy(times, share=0.002):
    return times * (1 + share * np.random.default_rng(0).normal(size=times.shape))


@pytest.fixture(scope="module")
def column():
    """Concrete of 4,000 m/s, with a ball of 2,800 that is 24 cm wide."""
    corner = np.array([-0.34, -0.34, -0.04])
    nodes = corner + STEP * np.moveaxis(np.indices((35, 35, 35)), 0, -1)
    speed = 4000 - 1200 / (1 + np.exp((np.linalg.norm(nodes - FLAW, axis=-1) - 0.12) / 0.01))
    at = np.rint((rings() - corner) / STEP).astype(int)
    fields = [eikonalfm.factored_fast_marching(speed, k, (STEP,) * 3, 2) for k in map(tuple, at)]
    sensors = corner + STEP * at
    return Scan(sensors, noisy(np.array(fields)[:, *at.T] * cdist(sensors, sensors)))


@pytest.fixture(scope="module")
def found(column):
    return reconstruct(column)


def slowest(tomogram):
    return tomogram.grid.nodes.reshape(-1, 3)[np.nanargmin(tomogram.speed)]


def test_a_ball_is_found_in_its_place(found):
    assert found.speed.shape == tuple(map(len, (found.x, found.y, found.z)))
    assert np.linalg.norm(slowest(found) - FLAW) < 0.06
    assert np.nanmedian(found.speed) == pytest.approx(4000, rel=0.02)
    assert np.nanmin(found.speed) < 3400
    assert not found.delay and not found.anisotropy


def test_the_interval_holds_the_truth_and_still_shows_the_ball(found):
    apart, inside = np.linalg.norm(found.grid.nodes - FLAW, axis=-1), np.isfinite(found.speed)
    truth = 4000 - 1200 / (1 + np.exp((apart - 0.12) / 0.01))
    held = (found.maps["speed_low"] <= truth) & (truth <= found.maps["speed_high"])
    assert held[inside].mean() > 0.85
    assert np.median(found.maps["speed_high"][apart < 0.1]) < 3900


def test_a_volume_is_the_same_however_it_lies_and_is_numbered(column, found):
    turn, order = Rotation.from_euler("xz", [90, 30], degrees=True), np.arange(32)[::-1]
    moved = Scan(turn.apply(column.sensors[order]) + 50, column.times[np.ix_(order, order)])
    other = reconstruct(moved)
    assert np.linalg.norm(turn.inv().apply(slowest(other) - 50) - slowest(found)) < 0.05
    assert np.nanmin(other.speed) == pytest.approx(np.nanmin(found.speed), rel=0.05)


def test_a_delay_and_a_late_sensor_are_no_flaw():
    late = 8e-6 * (np.arange(32) == 5)
    found = reconstruct(
        Scan(rings(), noisy(cdist(rings(), rings()) / 4000) + 2e-5 + late + late[:, None])
    )
    assert found.uniform and np.nanmedian(found.speed) == pytest.approx(4000, rel=0.005)
    assert found.delay + 2 * np.median(found.sensor_delays) == pytest.approx(2e-5, abs=1e-6)
    assert found.sensor_delays.argmax() == 5


def test_wood_that_is_faster_along_its_stem_is_sound():
    squashed = rings() / [1500, 1500, 4500]
    found = reconstruct(Scan(rings(), noisy(cdist(squashed, squashed))))
    assert found.uniform and np.nanmedian(found.speed) == pytest.approx(4500, rel=0.03)
    assert abs(found.directions[0][2]) > 0.999
    assert 1 + found.anisotropy == pytest.approx(3, rel=0.03)


def test_two_crossing_panels_are_one_volume():
    holes = np.array(
        [[[x, y, -z] for z in range(1, 11)] for x, y in [(0, 0), (5, 5), (0, 5), (5, 0)]]
    )
    sensors, times = holes.reshape(-1, 3), np.full((40, 40), np.nan)
    for first in 0, 20:
        times[first : first + 10, first + 10 : first + 20] = (
            cdist(*holes[first // 10 :][:2]) / 1.2e8
        )
    found = reconstruct(Scan(sensors, noisy(times)))
    assert found.uniform and np.nanmedian(found.speed) == pytest.approx(1.2e8, rel=0.005)


def test_rings_are_sections_unless_a_volume_is_asked_for(tmp_path):
    sensors = rings(heights=(0, 0.3, 0.6))
    np.savez(file := tmp_path / "tree.npz", sensors=sensors, times=cdist(sensors, sensors) / 1500)
    units = {"time_unit": "s", "length_unit": "m"}
    assert read_scan(file, ring=2, **units).sensors.shape == (8, 2)
    assert read_scan(file, dimensions=3, **units).sensors.shape == (24, 3)


def test_what_has_no_volume_or_no_section_is_refused(column):
    flat = rings(heights=[1.0])
    with pytest.raises(InputError, match="lie in one plane"):
        Scan(flat, cdist(flat, flat) / 1500, dimensions=3)
    with pytest.raises(InputError, match="leave dimensions out"):
        Scan(column.sensors, column.times, dimensions=2)
    with pytest.raises(InputError, match="draws only sections"):
        reconstruct(column, "fbp")


def test_a_very_slow_bed_is_no_delay_and_no_grain():
    speed = np.where(abs(np.arange(45) / 2 - 11) < 2.2, 1500.0, 3500) * np.ones((25, 25, 1))
    at = np.array([[x, y, z] for x in (2, 22) for y in (2, 22) for z in range(4, 41, 4)])
    paces = [eikonalfm.factored_fast_marching(speed, k, (0.5,) * 3, 2) for k in map(tuple, at)]
    times = noisy(np.array(paces)[:, *at.T] * cdist(at, at) / 2, 0.005)
    holes = np.arange(40) // 10
    found = reconstruct(Scan(at / 2, np.where(holes[:, None] < holes, times, np.nan)))
    assert not found.delay and not found.anisotropy
    assert np.nanmedian(found.speed[..., abs(found.z - 11) > 4]) == pytest.approx(3500, rel=0.03)
    assert np.nanmedian(found.speed[..., abs(found.z - 11) < 1]) < 1900
