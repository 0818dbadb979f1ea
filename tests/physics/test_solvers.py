import numpy as np
import pytest

from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Medium
from ringtomo.physics.solvers import ShortestPaths, Sweeping

DEPTHS = np.linspace(-31, -12, 9)
HOLES = np.array([[x, depth] for x in (103.0, 110.0) for depth in DEPTHS])
ACROSS = Acquisition(HOLES, np.argwhere(np.ones((9, 9))) + np.array([0, 9]), HOLES[[0, 9, 17, 8]])


def speed(points):
    return 2000 - 10 * points[..., 1]


def exact():
    """Where speed grows evenly with depth, rays are arcs."""
    source, receiver = speed(HOLES[ACROSS.pairs.T])
    return np.arccosh(1 + (10 * ACROSS.lengths) ** 2 / (2 * source * receiver)) / 10


@pytest.mark.parametrize(
    ("solver", "shape", "tolerance"),
    [
        (Sweeping(), None, 2e-4),
        (Sweeping("zhao"), None, 0.03),
        (ShortestPaths(), (110, 110), 0.006),
    ],
)
def test_every_solver_gives_the_closed_form_in_metres_and_seconds(solver, shape, tolerance):
    grid = Grid.around(HOLES, 0.2, shape and np.array(shape))
    slowness = 1 / speed(grid.nodes)
    times = solver.times([Medium(grid, slowness), Medium(grid, 3 * slowness)], ACROSS)
    np.testing.assert_allclose(times, [exact(), 3 * exact()], rtol=tolerance)


def test_the_rays_on_an_oblong_grid_give_the_change_of_the_times():
    grid = Grid.around(HOLES, 0.25)
    slowness = 1 / speed(grid.nodes)
    bump = 0.01 * np.exp(-np.sum((grid.nodes - [108, -17]) ** 2, axis=-1) / 8)
    before, after = Sweeping().times(
        [Medium(grid, slowness * f) for f in (1, np.exp(bump))], ACROSS
    )
    linear = Sweeping().linearise(Medium(grid, slowness), ACROSS) @ bump.ravel()
    np.testing.assert_allclose(linear, after - before, atol=0.02 * linear.max())


@pytest.mark.parametrize("axes", [2, 3])
def test_a_grid_spans_its_points_and_reads_a_plane_exactly(axes):
    rng = np.random.default_rng(axes)
    points, slope = rng.normal(5, [1, 3, 2][:axes], (20, axes)), rng.normal(size=axes)
    grid = Grid.around(points, 0.3)
    assert len(set(grid.shape)) == axes
    np.testing.assert_allclose(grid.sample(grid.nodes @ slope, points), points @ slope)
