"""Rings so dense that the iterative method starts on a coarse grid, with a sample of the pairs."""

import numpy as np
import pytest

from ringtomo import Scan, reconstruct
from ringtomo.inversion.methods.iterative import descent

K = 100
GOOD = 0.04  # errors of 0.02 to 0.03 differ only by which of two strengths wins a near tie


@pytest.fixture(scope="module")
def dense(make_bath):
    return make_bath(K)


@pytest.fixture(scope="module")
def clean(dense):
    return reconstruct(dense.scan)


def test_the_coarse_start_costs_no_accuracy_on_clean_picks(dense, clean, monkeypatch):
    monkeypatch.setattr(descent, "COARSE", 10**4)
    fine = reconstruct(dense.scan)
    assert dense.error(fine) < GOOD
    assert dense.error(clean) < min(GOOD, 1.15 * dense.error(fine))
    assert (fine.delay, fine.anisotropy, fine.sensor_delays) == (0, 0, None)
    assert (clean.delay, clean.anisotropy, clean.sensor_delays) == (0, 0, None)


def test_wild_picks_are_found_though_no_coarse_step_fits_them(dense, clean):
    wild = np.triu(np.random.default_rng(0).random((K, K)) < 0.03, 1)
    tomogram = reconstruct(Scan(dense.sensors, dense.times + 2e-6 * (wild | wild.T)))
    assert (
        tomogram.rejected[wild].mean() > 0.98 and tomogram.rejected[~(wild | wild.T)].mean() < 0.01
    )
    assert dense.error(tomogram) < min(GOOD, 1.2 * dense.error(clean))


def test_each_sensors_delay_is_kept_out_of_the_picture(dense):
    own = np.random.default_rng(0).uniform(1e-7, 4e-7, K)
    tomogram = reconstruct(Scan(dense.sensors, dense.times + own + own[:, None]))
    assert np.std(tomogram.sensor_delays - own) < 0.2 * own.std()
    assert dense.error(tomogram) < GOOD


def test_plain_water_is_flat(make_bath):
    assert reconstruct(make_bath(K, contrast=0).scan).uniform


def test_the_default_net_images_weak_tissue_that_another_solver_timed(make_bath):
    bath = make_bath(128)
    tomogram = reconstruct(bath.scan, "network")
    assert bath.error(tomogram) < 0.3
    assert tomogram.warnings == ()
