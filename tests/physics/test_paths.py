import eikonalfm
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Grain, Medium
from ringtomo.physics.phantoms.trunk import Trunk
from ringtomo.physics.solvers import ShortestPaths

ANGLES = 0.1 + 2 * np.pi * np.arange(13) / 13
SENSORS = 0.9 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
PAIRS = ~np.eye(len(SENSORS), dtype=bool)


def wood_times(slowness, sensors, grain):
    medium = Medium(Grid.square(len(slowness)), slowness, grain)
    return ShortestPaths().table(medium, Acquisition(sensors, np.zeros((0, 2), int)))


def worst(times, truth):
    return np.abs(times[PAIRS] / truth[PAIRS] - 1).max()


@pytest.mark.parametrize("ratio", [1.0, 0.8, 0.65])
def test_a_uniform_elliptic_medium_has_its_closed_form(ratio):
    fast = np.exp(0.7j)
    grain = Grain(1e4 * fast.real, 1e4 * fast.imag, ratio)
    steps = np.subtract.outer(SENSORS @ [1, 1j], SENSORS @ [1, 1j]) / fast
    truth = 3 * np.hypot(steps.real, steps.imag / ratio)
    assert worst(wood_times(np.full((160, 160), 3.0), SENSORS, grain), truth) < 0.005


def test_sound_wood_is_a_cone_unrolled():
    grain = Grain(0.15, -0.2, 0.7)
    points = SENSORS @ [1, 1j] - complex(grain.x, grain.y)
    angles = np.minimum(abs(np.angle(np.outer(points, points.conj()))) / grain.ratio, np.pi)
    truth = abs(abs(points)[:, None] * np.exp(1j * angles) - abs(points))
    assert worst(wood_times(np.ones((160, 160)), SENSORS, grain), truth) < 0.005


def test_a_decayed_trunk_agrees_with_fast_marching():
    """In (log r, θ / ratio) about the pith, elliptic wood is isotropic, with its slowness × r."""
    grain = Grain(0.1, 0.05, 0.68)

    def slowness(z):
        heart, side = abs(z - 0.05) / 0.3, abs(z - 0.45 + 0.3j) / 0.2
        return (1 + 1.5 * np.exp(-(heart**4)) + 0.8 * np.exp(-(side**2))) * (1 + 0.05 * z.imag)

    axis = np.linspace(-1, 1, 160)
    times = wood_times(slowness(axis[:, None] + 1j * axis), SENSORS, grain)

    pith, step = complex(grain.x, grain.y), 0.02
    points = SENSORS @ [1, 1j] - pith
    turns, truth = np.arange(-315, 316) * step, []
    for source in points:
        logs = np.log(abs(source)) + np.arange(-380, 20) * step
        nodes = np.exp(logs[:, None] + 1j * (np.angle(source) + turns))
        speed = 1 / (slowness(pith + nodes) * abs(nodes))
        spacing, start = (step, step / grain.ratio), (380, 315)
        field = eikonalfm.factored_fast_marching(speed, start, spacing, 2)
        field *= eikonalfm.distance(speed.shape, spacing, start, indexing="ij")
        read, turned = RegularGridInterpolator((logs, turns), field), np.angle(points / source)
        either_way = [turned, turned - np.copysign(2 * np.pi, turned)]
        truth.append(read((np.log(abs(points)), either_way)).min(axis=0))
    truth = np.array(truth)
    assert worst(times, truth) < 0.005
    assert worst(wood_times(slowness(axis[:, None] + 1j * axis), SENSORS, Grain()), truth) > 0.2


def test_hankinsons_law_holds_at_every_angle():
    steps = np.subtract.outer(SENSORS @ [1, 1j], SENSORS @ [1, 1j])
    along = np.cos(np.angle(steps)) ** 2
    truth = abs(steps) * (along + (1 - along) / 0.75)
    assert worst(wood_times(np.ones((160, 160)), SENSORS, Grain(1e4, 0, 0.75, 1)), truth) < 0.005


@pytest.mark.parametrize("seed", range(5))
def test_times_are_reciprocal_and_no_detour_is_quicker(seed):
    family = Trunk(sound=0)
    section = family.draw(np.random.default_rng(seed))
    times = wood_times(1 / family.speed(section, 64), section.sensors, section.grain)
    np.testing.assert_allclose(times, times.T, rtol=1e-4, atol=1e-6)
    assert (times <= 1.03 * (times[:, :, None] + times).min(axis=1) + 1e-6).all()
