from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ringtomo.errors import InputError
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.instrument import Instrument

ANGLES = 2 * np.pi * np.arange(12) / 12
SENSORS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
TIMES = cdist(SENSORS, SENSORS)
PAIRS = ~np.eye(12, dtype=bool)
ALL = Acquisition(SENSORS, np.argwhere(PAIRS))


def readings(count=40, **faults):
    """With their times as tables."""
    read = Instrument(**faults).read
    found = [read(ALL, TIMES[PAIRS], np.random.default_rng(seed)) for seed in range(count)]
    return [
        SimpleNamespace(sensors=m.sensors, times=ALL.table(m.times), expected=ALL.table(expected))
        for m, expected in found
    ]


def test_a_perfect_instrument_reads_the_truth():
    (reading,) = readings(1)
    np.testing.assert_array_equal(reading.sensors, SENSORS)
    np.testing.assert_allclose(reading.times[PAIRS], TIMES[PAIRS])


def test_a_nail_delays_all_of_its_sensors_picks_alike():
    for reading in readings(5, nail_delay=0.03):
        late = reading.times - TIMES
        assert np.nanstd(late) > 0
        assert np.nanstd(late[2:, 0] - late[2:, 1]) < 1e-12


def test_picks_scatter_about_what_was_expected():
    errors = np.array([r.times / r.expected - 1 for r in readings(noise=0.05, delay=0.3)])[:, PAIRS]
    assert abs(errors.mean()) < 0.002
    assert 0.01 < errors.std() < 0.05


def test_one_way_readings_keep_every_pair_once():
    for reading in readings(5, one_way=1):
        picked = np.isfinite(reading.times)
        assert (picked ^ picked.T)[PAIRS].all()


def test_a_fault_out_of_range_is_named():
    with pytest.raises(InputError, match=r"instrument\.noise is 5"):
        Instrument(noise=5)
