"""The solver in a volume, against closed forms."""

import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist

from ringtomo import InputError, autograd, traveltimes
from ringtomo.physics.eikonal import Solver
from ringtomo.physics.eikonal.rays import trace
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Fabric

GRADIENT, SCHEMES = np.array([0.1, 0.15, 0.25]), ["zhao", "factored"]
SENSORS = np.random.default_rng(0).normal(size=(12, 3))
SENSORS *= 0.8 / np.linalg.norm(SENSORS, axis=1, keepdims=True)


def sloping(shape):
    return 1 / (1 + Grid.centred(shape).nodes @ GRADIENT)


def error(shape, scheme, sensors=SENSORS):
    """The largest, against arcs of circles."""
    speeds, rise = 1 + sensors @ GRADIENT, np.linalg.norm(GRADIENT)
    exact = np.arccosh(1 + (rise * cdist(sensors, sensors)) ** 2 / 2 / np.outer(speeds, speeds))
    return abs(traveltimes(sloping(shape), sensors, scheme) - exact / rise).max()


def test_the_factored_scheme_is_of_second_order():
    coarse, middle, fine = (error((n,) * 3, "factored") for n in (16, 32, 64))
    assert fine < 1e-4
    assert min(coarse / middle, middle / fine) > 2**1.8


def test_the_plain_scheme_is_of_first_order():
    assert 1.5 < error((24,) * 3, "zhao") / error((48,) * 3, "zhao") < 2.5


@pytest.mark.parametrize("axis", range(3))
def test_an_oblong_grid_may_lie_along_any_axis(axis):
    shape, scale = np.roll([49, 25, 17], axis), np.roll([1, 0.5, 1 / 3], axis)
    assert error(tuple(map(int, shape)), "factored", SENSORS * scale) < 2e-4


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_derivative_is_its_own_adjoint_and_matches_differences(scheme):
    rng, slowness = np.random.default_rng(1), sloping(shape := (20, 18, 19))
    solver = Solver(shape, SENSORS, scheme=scheme)
    linear, change, weights = (
        solver.linearise(slowness),
        rng.normal(size=shape),
        rng.normal(size=(12, 12)),
    )
    assert np.vdot(linear.jvp(change), weights) == pytest.approx(
        np.vdot(change, linear.vjp(weights)), rel=1e-4
    )
    bump = np.exp(-4 * np.sum((Grid.centred(shape).nodes - 0.1) ** 2, axis=-1))
    differences = (
        solver.times(slowness + 0.01 * bump) - solver.times(slowness - 0.01 * bump)
    ) / 0.02
    assert np.linalg.norm(linear.jvp(bump) - differences) < 0.01 * np.linalg.norm(differences)


def test_rays_take_the_solvers_time_and_bend_towards_speed():
    solver, slowness = (
        Solver(33, [[-0.8, 0, 0], [0.8, 0, 0]], scheme="factored"),
        sloping((33,) * 3),
    )
    (ray,) = trace(solver, slowness, np.array([[0, 1]])).toarray()
    assert ray.sum() == pytest.approx(solver.times(slowness)[0, 1], rel=0.005)
    _, y, z = ray @ Grid.centred((33,) * 3).nodes.reshape(-1, 3) / ray.sum()
    assert [y, z] == pytest.approx(GRADIENT[1:] * 0.8**2 / 3, rel=0.1)  # the mean of a flat arc


@pytest.mark.parametrize("kind", ["fibres", "beds"])
def test_a_fabric_gives_elliptic_times(kind):
    axis = np.array([1, 2, 2]) / 3
    along = cdist(SENSORS @ axis[:, None], SENSORS @ axis[:, None]) ** 2
    across = cdist(SENSORS, SENSORS) ** 2 - along
    exact = np.sqrt(along + 4 * across if kind == "fibres" else 4 * along + across)
    grain = getattr(Fabric, kind)(axis, 0.5)
    np.testing.assert_allclose(
        traveltimes(np.ones((20,) * 3), SENSORS, "factored", grain=grain), exact, atol=1e-3
    )


def test_waves_go_round_the_corner_of_a_prism():
    outline = [[-1, -1], [1, -1], [1, 0], [0, 0], [0, 1], [-1, 1]]
    ends = [[0.9, -0.1, -0.5], [-0.1, 0.9, 0.5]]
    time = traveltimes(np.ones((65,) * 3), ends, "factored", outline=outline)[0, 1]
    level = traveltimes(np.ones((65, 65)), np.array(ends)[:, :2], "factored", outline=outline)[0, 1]
    assert time == pytest.approx(np.hypot(level, 1), rel=0.005)  # its way unfolds into a line
    assert time > 1.1 * np.sqrt(3)


def test_autograd_takes_a_batch_of_volumes():
    slowness = torch.tensor(
        np.array([1, 2])[:, None, None, None] * sloping((12,) * 3)
    ).requires_grad_()
    times = autograd.traveltimes(slowness, SENSORS)
    times.sum().backward()
    # Times are homogeneous in the slowness, so Euler's identity holds.
    torch.testing.assert_close(
        (slowness.grad * slowness).sum((1, 2, 3)), times.sum((1, 2)), rtol=1e-4, atol=0
    )
    torch.testing.assert_close(times[1], 2 * times[0])


def test_a_grid_past_the_limit_is_refused_at_once():
    with pytest.raises(InputError, match="limit of 16,777,216"):
        Solver((300, 300, 300), SENSORS)
