"""The simulator of ordinary scans."""

from dataclasses import fields

import numpy as np
import pytest

from ringtomo.physics.fieldwork import Fieldwork
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.phantoms import Sections
from ringtomo.physics.sections import SectionSimulator

FAULTLESS = {field.name: 0 for field in fields(Fieldwork)} | {"skin": 0, "anisotropy": 0}
KINDS = {field.name: 0 for field in fields(Sections)}


def scans(count, kind="sound", **faults):
    simulator, phantom = (
        SectionSimulator(grid=48, **FAULTLESS | faults),
        Sections(**KINDS | {kind: 1}),
    )
    for seed in range(count):
        sample = simulator.sample(phantom, np.random.default_rng(seed))
        yield (
            Measurement(*simulator.measured(sample), simulator.stated_errors(sample)),
            simulator.truth(sample),
        )


def paces(measurement):
    return measurement.times / measurement.paths[*measurement.acquisition.pairs.T]


def test_a_sound_object_with_no_faults_gives_its_paths_to_within_the_noise():
    found = list(scans(40))
    assert max(abs(np.median(paces(one)) - 1) for one, _ in found) < 0.04
    counts = [len(one.sensors) for one, _ in found]
    assert 6 <= min(counts) < 12 and max(counts) > 24


@pytest.mark.parametrize("fault", ["delay", "sensor_delays", "skin", "anisotropy"])
def test_each_of_these_makes_picks_late(fault):
    plain, faulty = ([np.median(paces(one)) for one, _ in scans(12, **f)] for f in ({}, {fault: 1}))
    assert np.mean(faulty) > np.mean(plain) + 0.015


def test_signals_are_lost_only_behind_flaws():
    def picks(kind, **faults):
        return sum(len(one.times) for one, _ in scans(20, kind, **faults))

    assert picks("sound", lost=1) == picks("sound") and picks("flaws", lost=1) < 0.97 * picks(
        "flaws"
    )


def test_stated_errors_go_with_the_scatter():
    pairs = [
        (abs(paces(one) - np.median(paces(one))) * one.times, one.errors)
        for one, _ in scans(12, uneven_errors=1)
    ]
    assert np.mean([np.corrcoef(*pair)[0, 1] for pair in pairs]) > 0.2


def test_flaws_lie_within_the_outline():
    assert np.mean([np.nanmax(truth.slowness) > 1.1 for _, truth in scans(20, "flaws")]) >= 0.8
