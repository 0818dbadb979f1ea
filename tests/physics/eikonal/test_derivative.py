"""The Jacobian products against each other, finite differences and exact identities."""

import numpy as np
import pytest

from ringtomo.physics.eikonal import Solver
from ringtomo.physics.eikonal import solver as solver_module
from ringtomo.physics.ring.geometry import ring

N = 64
X, Y = np.meshgrid(*[np.linspace(-1, 1, N)] * 2, indexing="ij")
SMOOTH = 1 + 0.2 * np.cos(2 * X + 3 * Y + 1)


@pytest.fixture(params=["disk", "notched", "open"])
def solver(request, sensors, notched, scheme):
    if request.param == "notched":
        return Solver(N, notched, notched[::-1] * (1, 0.99), scheme=scheme, outline=notched)
    medium = "open" if request.param == "open" else "confined"
    return Solver(N, sensors, np.vstack([ring(8), 0.5 * ring(3)]), scheme=scheme, medium=medium)


def test_dot_product(solver, phantom, rng):
    linear = solver.linearise(phantom(0, N))
    change, weights = rng.normal(size=(N, N)), rng.normal(size=linear.times.shape)
    tangent = linear.jvp(change)
    gap = np.vdot(tangent, weights) - np.vdot(change, linear.vjp(weights))
    assert abs(gap) < 1e-5 * np.linalg.norm(tangent) * np.linalg.norm(weights)


@pytest.mark.parametrize("medium", ["smooth", "phantom"])
@pytest.mark.parametrize("direction", ["wave", "noise"])
def test_finite_differences(solver, phantom, rng, medium, direction):
    slowness = SMOOTH if medium == "smooth" else SMOOTH * phantom(1, N)
    change = np.sin(3 * X + 1) * np.cos(5 * Y) if direction == "wave" else rng.normal(size=(N, N))
    step = 1e-3
    difference = solver.times(slowness + step * change) - solver.times(slowness - step * change)
    tangent = solver.linearise(slowness).jvp(change)
    # First arrivals have kinks, and a step may carry the odd pair across one.
    miss = np.abs(difference / (2 * step) - tangent) / np.abs(tangent).mean()
    assert np.mean(miss < 0.02) > 0.9


def test_times_are_homogeneous_in_slowness(solver, phantom):
    """Euler's identity, J s = T, holds for every pair, kinks or not."""
    slowness = phantom(2, N) / 1500
    linear = solver.linearise(slowness)
    np.testing.assert_array_equal(linear.times, solver.times(slowness))
    np.testing.assert_allclose(linear.jvp(slowness), linear.times, rtol=2e-4)


def test_gradient_lies_along_the_ray(scheme):
    solver = Solver(N, [(-0.8, -0.6)], [(0.8, 0.6)], scheme=scheme)
    gradient = solver.linearise(np.ones((N, N))).vjp([[1.0]])
    assert gradient[np.abs(0.6 * X - 0.8 * Y) < 0.25].sum() == pytest.approx(2, rel=0.03)
    assert (gradient[~solver.inside] == 0).all()


def test_products_are_linear_at_any_scale(sensors, scheme, rng):
    linear = Solver(N, sensors, scheme=scheme).linearise(SMOOTH)
    for product, shape in ((linear.jvp, (N, N)), (linear.vjp, linear.times.shape)):
        values = rng.normal(size=shape)
        np.testing.assert_allclose(product(1e-50 * values) * 1e50, product(values), atol=1e-5)
        assert not product(0 * values).any()


def test_solutions_too_large_to_keep_are_solved_again(sensors, scheme, monkeypatch):
    solver = Solver(N, sensors, scheme=scheme)
    kept = solver.linearise(SMOOTH)
    monkeypatch.setattr(solver_module, "MAX_KEPT_BYTES", 0)
    dropped = solver.linearise(SMOOTH)
    np.testing.assert_array_equal(dropped.vjp(kept.times), kept.vjp(kept.times))
    np.testing.assert_array_equal(dropped.jvp(X), kept.jvp(X))
