import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from ringtomo.physics.multilinear import Multilinear


@pytest.mark.parametrize(("wraps", "mode"), [(False, "nearest"), (True, "grid-wrap")])
def test_it_agrees_with_scipy_and_spreads_by_its_transpose(wraps, mode):
    rng = np.random.default_rng(0)
    field, places, loads = rng.random((5, 7)), rng.uniform(-3, 9, (2, 50)), rng.random(50)
    reading, spread = Multilinear(places, field.shape, (wraps, wraps)), np.zeros(35)
    reading.spread(loads, spread)
    expected = map_coordinates(field, places, order=1, mode=mode)
    assert reading.sample(field.ravel()) == pytest.approx(expected)
    assert reading.matrix() @ field.ravel() == pytest.approx(expected)
    assert spread @ field.ravel() == pytest.approx(loads @ expected)
