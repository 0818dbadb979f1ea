"""The linear step, against the textbook's formulas in dense matrices."""

import numpy as np
import pytest
from scipy import sparse

from ringtomo.inversion import constants
from ringtomo.inversion.statistical import posterior
from ringtomo.inversion.statistical.posterior import Hypotheses, LinearProblem
from ringtomo.inversion.statistical.splines import Splines
from ringtomo.physics.grid import Grid
from ringtomo.physics.ring.geometry import ring

BROAD = Hypotheses(np.ones(1), np.zeros((1, 2)), np.array([[2.0, 0.5]]))


def problem(numbers, seed=0):
    """60 data of 12 weights of a picture, 3 of a term, and 2 numbers."""
    rng = np.random.default_rng(seed)
    design = sparse.random_array((60, 15), density=0.4, rng=rng, dtype=np.float32).tocsr()
    columns, rows = rng.normal(size=(60, 2)), sparse.csr_array(np.eye(12) - 0.5 * np.eye(12, k=1))
    data = design @ rng.normal(0, 0.3, 15) + columns @ numbers + rng.normal(0, 0.1, 60)
    return LinearProblem(
        design, columns, data, np.full(60, 100.0), rows, np.full(12, 9.0), np.full(3, 0.1)
    )


def textbook(given):
    whole, prior = (
        np.hstack([given.jacobian.toarray(), given.nuisance_jacobian]),
        np.zeros((17, 17)),
    )
    prior[:12, :12] = 9 * (given.regulariser.T @ given.regulariser).toarray()
    prior[12:, 12:] = np.diag([10, 10, 10, 1 / 4, 4])
    covariance = np.linalg.inv(100 * whole.T @ whole + prior)
    return covariance @ (100 * whole.T @ given.data), covariance


@pytest.mark.parametrize("seed", range(3))
def test_the_mean_and_the_draws_are_those_of_the_joint_gaussian(seed, monkeypatch):
    monkeypatch.setattr(constants, "POSTERIOR_DRAWS", 8000)
    given = problem([1, -0.3], seed)
    found, (mean, covariance) = posterior.solve(given, BROAD, 10), textbook(given)
    numbers = found.best_nuisance()
    np.testing.assert_allclose([*found.mean_coefficients(numbers), *numbers], mean, atol=1e-6)
    drawn = np.vstack(found.draws())
    np.testing.assert_allclose(drawn.std(axis=1), np.sqrt(covariance.diagonal()), rtol=0.04)


@pytest.mark.parametrize("threads", [2, 3, 20])
def test_the_count_of_threads_changes_no_bit(threads):
    alone, shared = (posterior.solve(problem([1, -0.3]), BROAD, 10, n) for n in (1, threads))
    np.testing.assert_array_equal(np.vstack(shared.draws()), np.vstack(alone.draws()))


def test_the_terms_variances_are_those_of_the_inverse_given_the_numbers():
    given = problem([1, -0.3])
    expected = np.linalg.inv(np.linalg.inv(textbook(given)[1])[:15, :15]).diagonal()[12:]
    np.testing.assert_allclose(posterior.solve(given, BROAD, 10).term_variances, expected, 1e-5)


def test_conjugate_gradients_find_the_same_weights():
    given = problem([1, -0.3])
    mean = textbook(given)[0]
    np.testing.assert_allclose(
        posterior.solve_iteratively(given, mean[15:], np.zeros(15)), mean[:15], atol=1e-4
    )


@pytest.mark.parametrize(("true", "least", "most"), [(0, 0, 0.1), (0.4, 0.99, 1), (-0.4, 0, 1)])
def test_a_number_that_may_be_absent_is_found_only_if_it_is_there_and_never_negative(
    true, least, most
):
    means, deviations = np.array([[0, 0], [0, 0.3]]), np.array([[2, 0], [2, 0.2]])
    found = posterior.solve(problem([1, true]), Hypotheses(np.full(2, 0.5), means, deviations), 10)
    assert least <= found.chances[1] <= most
    assert found.best_nuisance()[1] == pytest.approx(max(true, 0), abs=0.05)


@pytest.mark.parametrize("count", [100, 900])
def test_splines_draw_a_plane_exactly_and_their_prior_is_its_integral(count):
    grid, outline = Grid.square(81), ring(64)
    splines, plane = Splines(outline, grid, count, np.ones(2)), grid.nodes @ [0.3, -0.4]
    weights, inside = splines.coefficients_of(plane), np.hypot(*grid.coordinates) < 0.7
    np.testing.assert_allclose(splines.maps(weights[:, None])[0][inside], plane[inside], atol=1e-9)
    np.testing.assert_allclose((splines.matrix @ weights)[inside.ravel()], plane[inside], atol=1e-6)
    rows, row_weights = splines.prior(None, 0, smoothing_length=0, span=1)
    # The knots cover the disc and a margin of under one and a half of their spacings.
    radii = np.array([1, 1 + 1.5 * np.sqrt(np.pi / count)])
    least, most = np.pi * radii**2 * 0.25 * (1 + radii**2 / 4 / constants.CORRELATION_LENGTH**2)
    assert least < row_weights @ (rows @ weights) ** 2 < most
