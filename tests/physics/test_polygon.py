import numpy as np
import pytest
from matplotlib.path import Path

from ringtomo.physics import polygon

ELL = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2.0]])


@pytest.mark.parametrize("seed", range(5))
def test_inside_is_what_matplotlib_calls_inside(seed):
    rng = np.random.default_rng(seed)
    angle = np.sort(rng.uniform(0, 2 * np.pi, 15))
    star = rng.uniform(0.3, 1, (15, 1)) * np.c_[np.cos(angle), np.sin(angle)]
    points = rng.uniform(-1, 1, (20, 30, 2))
    expected = Path(star).contains_points(points.reshape(-1, 2)).reshape(20, 30)
    assert (polygon.contains(star, points) == expected).all()
    assert ((polygon.distance_outside(star[::-1], points) == 0) == expected).all()


def test_overshoot_runs_from_the_nearest_edge_or_corner():
    points = np.array([[5, 5], [0.5, 0.5], [1.2, 1.5], [-3, -4.0]])
    expected = [[3, 4], [0, 0], [0.2, 0], [-3, -4]]
    np.testing.assert_allclose(polygon.overshoot(ELL, points), expected, atol=1e-12)
    assert (polygon.distance_outside(ELL, points, reach=0.5) > 0.5).tolist() == [1, 0, 0, 1]


def test_area_and_crossing():
    assert [polygon.signed_area(ELL), polygon.signed_area(ELL[::-1])] == pytest.approx([3, -3])
    assert not polygon.crosses_itself(ELL)
    assert polygon.crosses_itself(ELL[[0, 2, 1, 3, 4, 5]])


@pytest.mark.parametrize("way", [1, -1])
def test_paths_go_round_the_corners_of_a_hollow(way):
    cup = np.array([[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3.0]])[::way]
    points = np.array([[1, 3], [2, 3], [0, 2], [3, 0], [0, 0.0]])
    lengths = polygon.shortest_path_lengths(cup, points)
    assert lengths[0, 1] == pytest.approx(5)
    assert lengths[2, 3] == pytest.approx(np.sqrt(2) + np.sqrt(5))
    assert lengths[3, 4] == pytest.approx(3)
    assert polygon.concavity_depth(cup) == pytest.approx(1)
