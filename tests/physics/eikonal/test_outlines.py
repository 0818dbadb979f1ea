"""Waves keep to the outline, or to the square in an open medium."""

import numpy as np
import pytest

from ringtomo.physics.eikonal import Solver, traveltimes
from ringtomo.physics.ring.geometry import ring

ACROSS = np.array([(-0.6, 0.9), (0.6, 0.9)])  # the notch lies between these


@pytest.mark.parametrize("angle", [0, 0.4])
def test_converges_to_the_path_around_a_notch(notched, scheme, angle):
    turn = 0.75 * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    exact = 0.75 * (2 * np.hypot(0.3, 0.9) + 0.6)
    for n in (50, 100, 200, 400):
        time = traveltimes(np.ones((n, n)), ACROSS @ turn, scheme, outline=notched @ turn)[0, 1]
        # Cutting two corners by three cells each would save ten.
        assert abs(time - exact) < 10 * 2 / (n - 1)


def test_an_open_medium_ignores_the_outline(notched):
    times = traveltimes(np.ones((60, 60)), ACROSS, "factored", outline=notched, medium="open")
    assert times[0, 1] == pytest.approx(1.2, rel=1e-6)


@pytest.mark.parametrize("shape", ["disk", "notched"])
def test_nothing_three_cells_beyond_the_outline_is_used(notched, scheme, shape):
    n = 81
    x, y = np.meshgrid(*[np.linspace(-1, 1, n)] * 2, indexing="ij")
    if shape == "disk":
        beyond, points, outline = np.hypot(x, y) - 1, ring(12), None
    else:
        from_square = np.hypot((abs(x) - 0.9).clip(0), (abs(y) - 0.9).clip(0))
        in_notch = np.hypot((0.3 - abs(x)).clip(0), (y - 0.9).clip(0))
        beyond = np.maximum(from_square, np.where(abs(x) < 0.3, np.minimum(in_notch, y), 0))
        points = outline = notched
    cells = beyond * (n - 1) / 2
    solver = Solver(n, points, scheme=scheme, outline=outline)
    assert solver.inside[cells < 1.5].all()
    assert not solver.inside[cells > 3].any()
    shortcut = np.where(cells > 3, 0.05, 1.0)
    np.testing.assert_allclose(solver.times(shortcut), solver.times(np.ones((n, n))), atol=2e-5)
    assert (
        traveltimes(shortcut, points, scheme, medium="open") < solver.times(shortcut) - 0.1
    ).any()


def test_no_wave_gains_time_along_the_wall(scheme):
    """Around a slow core, the first arrival hugs the circle and takes the length of the arc."""
    n, points = 320, ring(14)
    x = np.linspace(-1, 1, n)
    slowness = np.where(np.hypot(x[:, None], x) < 0.98, 10.0, 1.0)
    steps = np.abs(np.arange(14)[:, None] - np.arange(14))
    arc = np.minimum(steps, 14 - steps) * 2 * np.pi / 14
    times = traveltimes(slowness, points, scheme)
    assert (times >= 0.975 * arc).all()
    assert (times <= 1.05 * arc).all()


def test_orientation_and_a_repeated_vertex_do_not_matter(notched):
    closed = np.vstack([notched, notched[:1]])[::-1]
    first, second = (Solver(50, ACROSS, outline=outline).inside for outline in (notched, closed))
    assert (first == second).all()
