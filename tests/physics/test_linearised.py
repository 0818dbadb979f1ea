import numpy as np
import pytest

from ringtomo.physics.grid import Grid
from ringtomo.physics.ring.linearised import LinearisedOperator
from ringtomo.physics.simulator import Simulator

BACKGROUNDS = [(1.0,), (0.8, 1.0), (1.15, 1.0)]


@pytest.mark.parametrize("n", [15, 16])
@pytest.mark.parametrize("background", BACKGROUNDS)
def test_the_adjoint_passes_a_dot_product_test(background, n):
    operator, rng = LinearisedOperator(n, 7, background), np.random.default_rng(0)
    m, d = rng.standard_normal((n, 7)), rng.standard_normal((n, n))
    assert np.vdot(operator.forward(m), d) == pytest.approx(np.vdot(m, operator.adjoint(d)))


def test_a_uniform_perturbation_delays_by_the_chord():
    delay = LinearisedOperator(32, 16).forward(np.ones((32, 16)))
    assert delay[5] == pytest.approx(2 * np.sin(np.pi * np.arange(32) / 32))


def test_inverting_by_modes_equals_the_dense_formula():
    operator, delay = LinearisedOperator(12, 5), np.random.default_rng(0).random((12, 12))
    dense = operator.forward(np.eye(60).reshape(60, 12, 5)).reshape(60, 144).T
    expected = np.linalg.solve(dense.T @ dense + 0.01 * np.eye(60), dense.T @ delay.ravel())
    assert operator.invert(delay, 0.01).ravel() == pytest.approx(expected)


@pytest.mark.parametrize("scheme", ["zhao", "factored"])
@pytest.mark.parametrize("background", BACKGROUNDS)
def test_fbp_recovers_a_smooth_bump_from_the_solver(background, scheme):
    simulator = Simulator(scheme=scheme, background=background)
    x, y = Grid.square(160).coordinates
    bump = 0.01 * np.exp(-((x - 0.3) ** 2 + (y + 0.2) ** 2) / (2 * 0.15**2))
    delay, truth = simulator.delay(bump), simulator.polar(bump)

    def psnr(assumed):
        answer = LinearisedOperator(160, 80, assumed).invert(delay, 1e-2)
        return 10 * np.log10(np.ptp(truth) ** 2 / np.mean((answer - truth) ** 2))

    assert psnr(background) >= 30
    if len(background) > 1:
        assert psnr(background) > psnr((1.0,)) + 3  # the bending is what does it
