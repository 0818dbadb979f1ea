import os
from pathlib import Path

import h5py
import numpy as np
import pytest

from ringtomo import InputError
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Noise
from ringtomo.physics.phantoms import Ellipses
from ringtomo.physics.ring import geometry
from ringtomo.physics.simulator import Simulator

INDEPENDENT = Path(os.environ.get("RINGTOMO_TEST_DATA", "absent"), "datasets", "independent.h5")


def test_shear_counts_receivers_from_the_source():
    times = np.arange(36).reshape(6, 6)
    assert geometry.shear(times)[4, 3] == times[4, 1]
    assert (geometry.unshear(geometry.shear(times)) == times).all()


def test_polar_interpolation_is_exact_for_a_plane_and_comes_back():
    x, y = Grid.square(41).coordinates
    polar = geometry.to_polar(2 * x + y, 64, 20)
    theta, rho = 2 * np.pi * 5 / 64, 7.5 / 20
    assert polar[5, 7] == pytest.approx(rho * (2 * np.cos(theta) + np.sin(theta)))
    inside = (np.hypot(x, y) < 0.95) & (np.hypot(x, y) > 0.04)
    assert abs(geometry.to_cartesian(polar, 41) - (2 * x + y))[inside].max() < 0.005


@pytest.mark.parametrize("mirror", [False, True])
def test_a_symmetry_moves_the_data_as_it_moves_the_medium(mirror):
    simulator, phantom = Simulator(n_sensors=24, n_rho=10, grid=61), Ellipses()
    medium = phantom.paint(phantom.draw(np.random.default_rng(0)), 61)
    moved, symmetry = np.rot90(medium[:, ::-1] if mirror else medium), geometry.Symmetry(6, mirror)
    delay = simulator.delay(medium)
    assert (
        abs(symmetry.transform_anomaly(delay) - simulator.delay(moved)).max()
        < 2e-3
        < abs(delay).max()
    )
    polar = symmetry.transform_perturbation(simulator.polar(medium))
    assert polar == pytest.approx(simulator.polar(moved), abs=1e-5)
    assert (symmetry.inverse.transform_anomaly(symmetry.transform_anomaly(delay)) == delay).all()


def test_a_slowness_of_zero_or_less_is_refused():
    with pytest.raises(InputError, match="above zero"):
        Simulator(8, 4, 16, background=0.4).delay(np.full((16, 16), -0.5))


@pytest.mark.skipif(not INDEPENDENT.exists(), reason="RINGTOMO_TEST_DATA has no independent.h5")
def test_delays_agree_with_an_independent_simulation():
    simulator = Simulator()
    with h5py.File(INDEPENDENT) as file:
        ours = [simulator.delay(Ellipses().paint(rows, 160)) for rows in file["test/ellipses"]]
        theirs = file["test/delay"][:]
    assert (
        np.mean(np.linalg.norm(ours - theirs, axis=(1, 2)) / np.linalg.norm(theirs, axis=(1, 2)))
        < 0.2
    )


def test_noise_is_relative_to_the_total_time():
    delay, background = np.full((200, 200), 0.5), np.full((200, 200), 1.5)
    noisy = Noise(0.02).apply(delay, background, np.random.default_rng(0))
    assert noisy.mean() == pytest.approx(0.5, abs=1e-3)
    assert noisy.std() == pytest.approx(0.04, rel=0.02)


def test_a_range_of_noise_gives_each_sample_its_own_level():
    zero, rng = np.zeros((50, 50)), np.random.default_rng(0)
    levels = [Noise([0, 0.1]).apply(zero, zero + 1, rng).std() for _ in range(60)]
    assert min(levels) < 0.01 and 0.09 < max(levels) < 0.105


def test_further_levels_are_the_quantiles_of_the_noise():
    zero, rng = np.zeros((30, 30)), np.random.default_rng(0)
    noise = Noise([0, 0, 0.01, 0.1])
    levels = np.array([noise.apply(zero, zero + 1, rng).std() for _ in range(900)])
    assert [np.mean(levels == 0), np.mean(levels > 0.01)] == pytest.approx([1 / 3] * 2, abs=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_gaps_with_no_reverse_pick_are_interpolated_round_the_ring(seed):
    rng, source = np.random.default_rng(seed), np.arange(24)
    lost = rng.random((24, 24)) < 0.4
    delay = np.where(geometry.shear(lost | lost.T), np.nan, rng.random((24, 24)))
    delay[:, 0] = np.nan
    filled = geometry.fill_gaps(delay)
    assert not filled[:, 0].any()
    for given, ours in zip(delay.T[1:], filled.T[1:], strict=True):
        known = ~np.isnan(given)
        assert ours == pytest.approx(np.interp(source, source[known], given[known], period=24))


def test_gaps_are_filled_from_the_reverse_pick_then_from_neighbours():
    angle = 2 * np.pi * np.arange(64) / 64
    times = np.cos(angle)[:, None] + np.cos(angle)
    holed = times.copy()
    holed[3, 20] = holed[9] = holed[:, 9] = np.nan
    filled = geometry.unshear(geometry.fill_gaps(geometry.shear(holed)))
    assert filled[3, 20] == times[20, 3]
    assert abs(filled - times).max() < 0.03


def test_dropped_picks_change_only_part_of_a_sample():
    rng = np.random.default_rng(1)
    delay = rng.random((40, 40))
    changed = Noise(0, 0.2, 0.2).apply(delay, delay, rng) != delay
    assert 0.02 < changed.mean() < 0.6
