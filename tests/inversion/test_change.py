"""The change since a baseline. Times are eikonalfm's, through a column of 4,000 m/s."""

import eikonalfm
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ringtomo import Scan, reconstruct
from ringtomo.physics.grid import Grid
from ringtomo.physics.ring.geometry import ring

GRID = Grid((121, 121), (-0.3, -0.3), 0.005)
OLD, NEW = np.array([0.09, 0.06]), np.array([-0.11, -0.08])


def disc(centre, radius):
    return np.linalg.norm(GRID.nodes - centre, axis=-1) < radius


def image(speed, seed, delay=5e-6, places=None, method="iterative"):
    nodes = np.rint((0.3 * (ring(16) if places is None else places) + 0.3) / 0.005).astype(int)
    paces = [eikonalfm.factored_fast_marching(speed, tuple(n), (1, 1), 2)[*nodes.T] for n in nodes]
    sensors = 0.005 * nodes - 0.3
    times = paces * cdist(sensors, sensors) * np.random.default_rng(seed).normal(1, 0.004, (16, 16))
    return reconstruct(Scan(sensors, times + delay), method)


@pytest.fixture(scope="module")
def flawed():
    return np.where(disc(OLD, 0.07), 2600.0, 4000)


@pytest.fixture(scope="module")
def baseline(flawed):
    return image(flawed, seed=0)


def is_slower_at(found, point):
    change, doubt = (
        found.grid.sample(m, point[None])[0] for m in (found.change, found.change_doubt)
    )
    return -change > doubt


@pytest.mark.parametrize(("seed", "delay"), [(1, 5e-6), (2, 7e-6), (3, 0), (4, 2e-5)])
def test_nothing_has_changed_in_a_second_scan_whatever_its_delay(flawed, baseline, seed, delay):
    found = image(flawed, seed, delay).since(baseline)
    assert sum(found.changed_shares) < 0.02 and np.nanmax(abs(found.change)) < 80


def test_a_new_flaw_shows_and_the_old_one_does_not(flawed, baseline):
    found = image(np.where(disc(NEW, 0.05), 3000, flawed), 5, 8e-6).since(baseline)
    assert is_slower_at(found, NEW) and not is_slower_at(found, OLD)
    assert 0.01 < found.changed_shares[0] < 0.15 and found.changed_shares[1] < 0.02


@pytest.mark.parametrize(("core", "speed"), [(0.28, 3000), (0.265, 3000), (0.22, 3500)])
def test_a_new_skin_is_no_quickening(core, speed):
    sound = np.full(GRID.shape, 4000.0)
    found = image(np.where(disc([0, 0], core), sound, speed), 6).since(image(sound, 7))
    assert found.changed_shares[1] < 0.02


def test_a_loss_of_speed_throughout_shows_throughout(flawed, baseline):
    found = image(0.9 * flawed, 8).since(baseline)
    assert found.changed_shares[0] > 0.9
    assert np.nanmedian(found.change) == pytest.approx(-400, abs=60)


def test_sensors_in_other_places_are_compared_by_their_pictures(flawed):
    baseline, turned = image(flawed, 0, method=None), ring(32)[1::2]
    same, worse = (
        image(speed, 9, places=turned, method=None).since(baseline)
        for speed in (flawed, np.where(disc(NEW, 0.07), 2600, flawed))
    )
    assert sum(same.changed_shares) < 0.05 and is_slower_at(worse, NEW)


def test_the_baselines_warnings_are_kept(flawed, baseline):
    times, order = baseline.scan.times, np.r_[0, 1, 3, 2, 4:16]
    swapped = reconstruct(Scan(baseline.scan.sensors, times[np.ix_(order, order)]), "iterative")
    found = image(flawed, 10).since(swapped)
    assert any(text.startswith("In the baseline: The cables of") for text in found.warnings)
    assert sum(found.changed_shares) < 0.02
