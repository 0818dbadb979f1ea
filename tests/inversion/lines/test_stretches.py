import numpy as np
import pytest

from ringtomo.inversion.lines.stretches import StretchwiseSolver
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Medium
from ringtomo.physics.solvers.sweeping import CachedSweeping
from ringtomo.physics.terrain import Terrain


def test_a_long_hilly_line_has_the_same_times_and_rays_by_stretches_as_whole():
    x = np.random.default_rng(0).permutation(120) * 2.0  # so that the shots are in no order
    sensors = np.column_stack([x, 2 * np.sin(x / 20)])
    offsets = abs(x[:, None] - x)
    pairs = np.argwhere((x % 6 == 0)[:, None] & (offsets > 0) & (offsets < 40))
    terrain = Terrain.under_sensors(sensors, pairs)
    line = Acquisition(sensors, pairs, terrain.outline, is_line=True)
    grid = Grid.around(terrain.outline, 0.5)
    speed = (500 + 100 * terrain.depths(grid.nodes).clip(0)) * (
        1.5 + np.sin(grid.nodes[..., 0] / 9)
    )
    medium = Medium(grid, 1 / speed)

    whole, by_stretches = CachedSweeping(line), StretchwiseSolver(line, grid, None)
    times = whole.table(medium)[*pairs.T]
    assert by_stretches.table(medium)[*pairs.T] == pytest.approx(times, rel=1e-3)
    for some in pairs, pairs[:5]:  # of which most stretches have none
        gaps = abs(by_stretches.rays(medium, some) - whole.rays(medium, some)).sum(axis=1)
        assert np.median(gaps / times[: len(some)]) < 0.01
