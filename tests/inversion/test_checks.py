"""The last check: what is said of a picture that should not be trusted."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ringtomo import Scan, reconstruct
from ringtomo.inversion import methods
from ringtomo.inversion.fit import Fit
from ringtomo.inversion.forward import Estimate, Forward
from ringtomo.inversion.methods.iterative import or_one_speed
from ringtomo.pages.figure import figure
from ringtomo.inversion.result.rendering import render
from ringtomo.inversion.trust import Trust
from ringtomo.physics.medium import CONTRAST
from ringtomo.physics.ring.geometry import ring

SENSORS = 0.2 * ring(16)


def picks(noise):
    return cdist(SENSORS, SENSORS) / 1500 * np.random.default_rng(0).normal(1, noise, (16, 16))


@pytest.fixture
def draw_spot(monkeypatch):
    """Image a scan by a method that always draws the same spot."""

    def run(scan, depth):
        def invert(survey, settings):
            forward = Forward(survey)
            x, y = forward.grid.coordinates
            estimate = Estimate(depth * (np.hypot(x + 0.4, y) < 0.3))
            predicted = forward.arrivals(estimate)
            fit = Fit(estimate, predicted, Trust.screened(survey))
            return render(survey, or_one_speed(survey, settings, fit), "spot")

        monkeypatch.setitem(sys.modules, f"{methods.__name__}.spot", SimpleNamespace(invert=invert))
        monkeypatch.setattr(methods, "METHODS", (*methods.METHODS, "spot"))
        return reconstruct(scan, "spot")

    return run


def test_one_speed_is_drawn_where_it_explains_the_picks_whatever_the_method(draw_spot):
    scan = Scan(SENSORS, picks(0.01))
    for tomogram in draw_spot(scan, 0.3), reconstruct(scan, "fbp"), reconstruct(scan):
        assert tomogram.uniform and tomogram.warnings == ()
        assert np.nanmedian(tomogram.speed) == pytest.approx(1500, rel=0.005)


def test_a_useless_picture_is_called_so_in_the_summary_and_the_figure(draw_spot, trunk):
    tomogram = draw_spot(trunk.scan, -0.5)
    assert "no better than one speed" in tomogram.summary()["warnings"][0]
    assert "no better than one speed" in " ".join(t.get_text() for t in figure(tomogram).texts)


def test_the_models_limits_are_named(draw_spot, trunk):
    assert "rests on that limit" in " ".join(draw_spot(trunk.scan, CONTRAST).warnings)


def test_one_speed_that_fits_badly_is_not_passed_off_as_an_answer():
    tomogram = reconstruct(Scan(SENSORS, picks(0.12)))
    assert tomogram.uniform and "no picture does better" in tomogram.warnings[0]


def test_a_hollow_that_the_waves_cross_is_questioned():
    outline = np.insert(SENSORS, 1, [0.02, 0.004], axis=0)  # a deep cleft between two sensors
    tomogram = reconstruct(Scan(SENSORS, picks(0.003), outline=outline))
    assert "too early for waves that go round" in " ".join(tomogram.warnings)


@pytest.mark.filterwarnings("error")  # matplotlib warns of each letter that it cannot draw
def test_two_swapped_sensors_are_named():
    sensors, names = SENSORS.copy(), [f"\U00030edd{n}" for n in range(16)]
    sensors[[5, 6]] = sensors[[6, 5]]
    tomogram = reconstruct(Scan(sensors, picks(0.02), names=names))
    assert f"cables of sensors {names[5]} and {names[6]} seem" in tomogram.warnings[0]
    assert tomogram.uniform and len(tomogram.warnings) == 1
    page = figure(tomogram)
    page.draw_without_rendering()
    assert "sensors 6 and 7" in " ".join(text.get_text() for text in page.texts)
