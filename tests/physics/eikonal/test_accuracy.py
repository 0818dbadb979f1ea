"""The times against truths from outside the solver."""

import eikonalfm
import numpy as np
import pytest

from ringtomo.physics.eikonal import Solver, traveltimes
from ringtomo.physics.ring.geometry import ring
from tests.references.plain_sweep import plain_traveltimes


def rms(values):
    return np.sqrt(np.mean(values**2))


def distances(a, b):
    return np.linalg.norm(a[:, None] - b, axis=2)


def gradient_error(n, sensors, scheme, angle):
    """Where the speed is 1 + g·x, rays are circles and their times are known."""
    g, x = 0.3 * np.array([np.cos(angle), np.sin(angle)]), np.linspace(-1, 1, n)
    speed = 1 + sensors @ g
    exact = np.arccosh(1 + (0.3 * distances(sensors, sensors)) ** 2 / (2 * np.outer(speed, speed)))
    return rms(traveltimes(1 / (1 + g[0] * x[:, None] + g[1] * x), sensors, scheme) - exact / 0.3)


@pytest.mark.parametrize("angle", [0, 0.5, np.pi / 4, 2, 4, 5.5])
def test_factored_is_second_order(sensors, angle):
    errors = np.array([gradient_error(n, sensors, "factored", angle) for n in (40, 80, 160)])
    assert errors[-1] < 1e-5
    assert np.log2(errors[:-1] / errors[1:]).min() > 1.7


def test_zhao_is_almost_first_order(sensors):
    errors = np.array([gradient_error(n, sensors, "zhao", 0.5) for n in (80, 160, 320)])
    assert errors[1] < 0.015
    assert np.log2(errors[:-1] / errors[1:]).min() > 0.7  # h log h, from the point source


@pytest.mark.parametrize("n", [4, 33, 160])
@pytest.mark.parametrize("region", ["disk", "open", "triangle"])
def test_factored_is_exact_in_a_constant_medium(sensors, n, region):
    triangle = np.array([(-1, -0.8), (0.9, -1), (0.1, 0.95)])
    points, options = {
        "disk": (np.vstack([sensors, 0.4 * sensors, ring(8), [(0, 0)]]), {}),
        "open": (np.vstack([sensors, [(1, 1), (-1, 1), (-1, -1), (0.3, -1)]]), {"medium": "open"}),
        "triangle": (
            np.vstack([triangle, 0.3 * triangle + 0.7 * triangle[[1, 2, 0]]]),
            {"outline": triangle},
        ),
    }[region]
    times = traveltimes(np.full((n, n), 2.0), points, "factored", **options)
    np.testing.assert_allclose(times, 2 * distances(points, points), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_zhao_matches_a_converged_plain_sweep(phantom, sensors, seed):
    slowness, points = phantom(seed, 160), np.vstack([sensors, 0.5 * sensors[:3], ring(4)])
    assert np.abs(traveltimes(slowness, points) - plain_traveltimes(slowness, points)).max() < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_eikonalfm_on_phantoms(phantom, scheme, seed):
    n, h = 161, (2 / 160, 2 / 160)
    slowness, nodes = phantom(seed, n), np.rint(80 + 75 * ring(12)).astype(int)
    points = nodes * h[0] - 1
    if scheme == "zhao":
        fields = [eikonalfm.fast_marching(1 / slowness, tuple(k), h, 1) for k in nodes]
    else:
        fields = [
            eikonalfm.factored_fast_marching(1 / slowness, tuple(k), h, 2)
            * eikonalfm.distance((n, n), h, tuple(k), indexing="ij")
            for k in nodes
        ]
    theirs = np.array([field[tuple(nodes.T)] for field in fields])
    # Zhao's times differ by the start alone: eikonalfm seeds one node, and ringtomo nine.
    limit = {"zhao": 3e-3, "factored": 1e-3}[scheme]
    assert rms(traveltimes(slowness, points, scheme, medium="open") - theirs) < limit


@pytest.mark.parametrize("inclusion", [10.0, 0.1])
def test_converges_at_a_tenfold_contrast(phantom, scheme, inclusion):
    def times(n, scheme):
        return traveltimes(np.where(phantom(1, n) == 1, 1, inclusion), ring(8), scheme)

    fine = times(640, "factored")
    errors = np.array([rms(times(n, scheme) - fine) for n in (50, 100, 200)])
    assert (errors[:-1] > 1.4 * errors[1:]).all()
    assert errors[-1] < {"zhao": 0.025, "factored": 0.008}[scheme]


def test_fields_hold_the_times_at_every_node(phantom, sensors, scheme):
    n, nodes = 41, np.array([(20, 20), (5, 17), (31, 8)])
    solver = Solver(n, sensors, nodes / 20 - 1, scheme=scheme)
    indices, fields = map(np.concatenate, zip(*solver.fields(phantom(0, n)), strict=True))
    assert sorted(indices) == list(range(len(sensors)))
    assert (np.isfinite(fields) == solver.inside).all()
    expected = solver.times(phantom(0, n))[indices]
    np.testing.assert_allclose(fields[:, *nodes.T], expected, rtol=1e-5)
