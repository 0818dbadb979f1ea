import numpy as np
import pytest
import torch
from scipy import ndimage
from torch.nn import functional

from ringtomo.nets import legs
from ringtomo.nets.adaptive import denoise
from ringtomo.physics.grid import Grid
from ringtomo.physics.ring.geometry import ring
from ringtomo.physics.simulator import Simulator

OUTER, FREE = 0, 5


def images(delay, size=48):
    return functional.pixel_shuffle(legs.draw(delay, size).permute(0, 3, 1, 2), 2)[0].numpy()


@pytest.mark.parametrize("point", [(0.3, -0.2), (-0.5, 0.4)])
def test_rays_through_one_point_are_traced_back_to_it(point):
    sensors, steps = ring(160), np.arange(160)
    way, half = np.linalg.norm(sensors - point, axis=1), (steps - steps[:, None]) % 160 / 160
    table = way[:, None] + way - 2 * np.sin(np.pi * half)
    start, length, trust = legs.last_legs(torch.tensor(table[None]), torch.tensor(np.pi * half))
    apart = abs(half - 0.5) < 0.48  # the delay has a crease where a source is its own receiver
    np.testing.assert_allclose(start[:, 0, apart].T, np.tile(point, (apart.sum(), 1)), atol=0.01)
    np.testing.assert_allclose(length[0, 0, 10:-10], way[10:-10], atol=0.01)
    assert trust[0, apart].min() > 0.5


def test_legs_keep_out_of_slow_inclusions_and_pass_between_them():
    def slow(n):
        x, y = Grid.square(n).coordinates
        return np.hypot(abs(x) - 0.45, y - 0.1) < 0.25

    delay = Simulator(160, 8, 200, "factored").delay(2.0 * slow(200))
    drawn, inside = images(denoise(torch.from_numpy(delay)[None])[0]), slow(96)
    for image in drawn[[OUTER, FREE]]:
        assert image[ndimage.binary_erosion(inside, iterations=2)].sum() < 0.02 * image.sum()
    # The two common tangents that cross do so midway between the centres.
    assert drawn[FREE, 46:50, 51:55].mean() > 10 * drawn[FREE].mean()


def test_a_uniform_medium_has_outer_legs_everywhere_and_no_middle_ones():
    drawn = images(torch.zeros(1, 160, 160))
    assert drawn[OUTER, 20:-20, 20:-20].min() > 0
    assert not drawn[3:].any()


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, 5.0])
def test_wild_delays_stay_within_the_image(value):
    torch.manual_seed(0)
    assert legs.draw(value * torch.randn(2, 24, 24), 8).shape == (2, 8, 8, legs.N_CHANNELS)
