"""The last check: what is said of a picture that should not be trusted."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ringtomo import Scan, reconstruct
from ringtomo.inversion.methods.base import Method
from ringtomo.inversion.methods.network import simulated
from ringtomo.inversion.screening import screen
from ringtomo.pages.figure import figure
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import MAX_LOG_CONTRAST, Medium
from ringtomo.physics.ring.geometry import ring

SENSORS = 0.2 * ring(16)


def picks(noise):
    return cdist(SENSORS, SENSORS) / 1500 * np.random.default_rng(0).normal(1, noise, (16, 16))


def draw_spot(scan, depth):
    """Image a scan by a method that always draws the same spot."""

    class Spot(Method):
        def __call__(self, measurement):
            x, y = (grid := Grid.square(64)).coordinates
            medium = Medium(grid, np.exp(depth * (np.hypot(x + 0.4, y) < 0.3)))
            return simulated("spot", measurement, screen(measurement), grid, medium)

    return reconstruct(scan, Spot())


@pytest.mark.parametrize("method", [None, "iterative"])
def test_a_sound_object_is_called_uniform(method):
    tomogram = reconstruct(Scan(SENSORS, picks(0.01)), method)
    assert tomogram.uniform and tomogram.warnings == ()
    assert np.nanmedian(tomogram.speed) == pytest.approx(1500, rel=0.005)


def test_a_useless_picture_is_called_so_in_the_summary_and_the_figure(trunk):
    tomogram = draw_spot(trunk.scan, -0.5)
    assert "no better than one speed" in tomogram.summary()["warnings"][0]
    assert "no better than one speed" in " ".join(t.get_text() for t in figure(tomogram).texts)


def test_the_models_limits_are_named(trunk):
    assert "rests on that limit" in " ".join(draw_spot(trunk.scan, -MAX_LOG_CONTRAST).warnings)


def test_one_speed_that_fits_badly_is_not_passed_off_as_an_answer():
    tomogram = reconstruct(Scan(SENSORS, picks(0.12)))
    assert "misses a typical pick by" in tomogram.warnings[0]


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


def test_a_flaw_that_only_a_misplaced_sensor_shows_is_said_to_rest_on_it():
    sensors = SENSORS.copy()
    sensors[5] *= 0.7
    assert "sensor 6" in " ".join(reconstruct(Scan(sensors, picks(0.005))).warnings)


def test_the_ends_of_the_interval_lie_within_their_colours(trunk):
    tomogram = reconstruct(trunk.scan)
    low, high = figure(tomogram).axes[-1].get_ylim()
    assert low <= np.nanquantile(tomogram.speed_low, 0.01) < np.nanmin(tomogram.speed)
    assert high >= np.nanquantile(tomogram.speed_high, 0.99)
