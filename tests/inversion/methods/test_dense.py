"""Rings so dense that the default is the model alone, with a basis too fine to factor."""

import numpy as np
import pytest

from ringtomo import Scan, reconstruct
from ringtomo.inversion import constants

K = 100
GOOD = 0.04


@pytest.fixture(scope="module")
def dense(make_bath):
    return make_bath(K)


@pytest.fixture(scope="module")
def clean(dense):
    return reconstruct(dense.scan)


def test_the_steps_that_add_detail_make_a_clean_picture_better(dense, clean, monkeypatch):
    monkeypatch.setattr(constants, "DETAIL_STEPS", 0)
    assert dense.error(clean) < min(GOOD, dense.error(reconstruct(dense.scan)))
    assert clean.method == "iterative"
    assert (clean.delay, clean.anisotropy, clean.sensor_delays) == (0, 0, None)


def test_wild_picks_are_found_among_many(dense, clean):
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
