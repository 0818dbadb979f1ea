"""A new method costs one module and one name."""

import json
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from ringtomo import reconstruct
from ringtomo.errors import Declined
from ringtomo.inversion import methods
from ringtomo.inversion.fit import Fit
from ringtomo.inversion.forward import Estimate
from ringtomo.inversion.result.rendering import render
from ringtomo.inversion.trust import Trust


@pytest.fixture
def image_by(monkeypatch, trunk):
    def run(invert):
        monkeypatch.setitem(sys.modules, f"{methods.__name__}.own", SimpleNamespace(invert=invert))
        monkeypatch.setattr(methods, "METHODS", (*methods.METHODS, "own"))
        return reconstruct(trunk.scan, "own")

    return run


def test_a_methods_own_maps_and_times_reach_the_files(image_by, trunk, speed_at, tmp_path):
    def invert(survey, settings):
        x, y = np.ogrid[-1:1:41j, -1:1:41j]
        spot = survey.place(trunk.slow)
        damage = np.exp(-((x - spot[0]) ** 2 + (y - spot[1]) ** 2) / 0.05)
        estimate = Estimate(0.1 * damage, sensor_delays=1e-6 * survey.order / survey.time_unit)
        fit = Fit(estimate, survey.times, Trust.screened(survey), ("Mind.",))
        drawn = render(survey, fit, "own", spread=np.full((9, 9), 25.0), damage=damage)
        return replace(drawn, damaged_share=0.2, damaged_share_interval=(0.1, 0.3))

    tomogram = image_by(invert)
    tomogram.save(tmp_path)
    summary, maps = json.loads((tmp_path / "summary.json").read_text()), tomogram.maps
    with np.load(tmp_path / "tomogram.npz") as arrays:
        np.testing.assert_equal(dict(arrays), maps | {"x": tomogram.x, "y": tomogram.y})
    i, j = np.unravel_index(np.nanargmax(maps["damage"]), maps["damage"].shape)
    assert [tomogram.x[i], tomogram.y[j]] == pytest.approx(trunk.slow, abs=0.004)
    assert np.nanmean(maps["spread"]) == pytest.approx(25)
    np.testing.assert_allclose(tomogram.predicted, trunk.scan.times)
    assert summary["sensor_delays"] == pytest.approx(1e-6 * np.arange(12))
    assert (summary["damaged_share"], summary["damaged_share_interval"]) == (0.2, [0.1, 0.3])
    assert (summary["method"], summary["warnings"]) == ("own", ["Mind."])


def test_the_iterative_method_answers_for_one_that_declines(image_by, trunk):
    def invert(survey, settings):
        raise Declined("This is not wood.")

    tomogram = image_by(invert)
    assert tomogram.method == "iterative" and trunk.error(tomogram) < 0.6
    assert tomogram.warnings[0].startswith("This is not wood.")
    assert tomogram.maps.keys() == {"speed", "speed_low", "speed_high", "at_most", "coverage"}
    assert "damaged_share" not in tomogram.summary()
