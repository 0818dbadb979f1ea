"""Laws that traveltimes obey in any medium, each to the scheme's own accuracy."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist

from ringtomo.physics.eikonal import traveltimes
from ringtomo.physics.grid import Grid

N = 160
ACCURACY = {"zhao": 0.03, "factored": 0.012}  # the worst pair, with the phantoms' sharp edges


@pytest.fixture(params=range(3))
def slowness(request, phantom):
    return phantom(request.param, N)


def test_reciprocity(slowness, sensors, scheme):
    times = traveltimes(slowness, sensors, scheme)
    assert np.abs(times - times.T).max() < ACCURACY[scheme]
    assert (np.diag(times) == 0).all()


@pytest.mark.parametrize("factor", [1e-40, 1 / 1500, 7.0])
def test_scaling(slowness, sensors, scheme, factor):
    scaled = traveltimes(factor * slowness, sensors, scheme)
    np.testing.assert_allclose(scaled / factor, traveltimes(slowness, sensors, scheme), rtol=1e-5)


def test_rotation_and_reflection(slowness, sensors, scheme):
    times = traveltimes(slowness, sensors, scheme)
    turned = traveltimes(np.rot90(slowness), sensors[:, ::-1] * (-1, 1), scheme)
    mirrored = traveltimes(slowness.T, sensors[:, ::-1], scheme)
    np.testing.assert_allclose(turned, times, atol=3e-5)
    np.testing.assert_allclose(mirrored, times, atol=3e-5)


def test_triangle_inequality(slowness, sensors, scheme):
    times = traveltimes(slowness, np.vstack([sensors, 0.5 * sensors]), scheme)
    by_way_of_a_third = (times[:, :, None] + times[None]).min(axis=1)
    assert (times - by_way_of_a_third).max() < ACCURACY[scheme]


def test_a_slower_medium_is_never_faster(slowness, sensors, scheme, phantom):
    slower = slowness + 0.3 * np.abs(phantom(9, N) - 1)
    gain = traveltimes(slowness, sensors, scheme) - traveltimes(slower, sensors, scheme)
    assert gain.max() < {"zhao": 1e-5, "factored": 4e-3}[scheme]  # only Zhao's is monotone
    assert gain.min() < -0.01


def test_a_pair_does_not_depend_on_the_other_sensors(slowness, sensors, scheme):
    part = traveltimes(slowness, sensors[3:5], scheme, receivers=sensors[::-2])
    np.testing.assert_allclose(part, traveltimes(slowness, sensors, scheme)[3:5, ::-2], atol=3e-5)


def rough_ground(seed):
    """Beds under slow air or else blotches, at a contrast up to 300, with sources on the edges."""
    rng = np.random.default_rng(seed)
    grid = Grid.centred((rng.integers(40, 100), rng.integers(24, 40)))
    (x, y), cell = grid.axes, grid.spacing
    contrast = np.exp(rng.uniform(np.log(10), np.log(300)))
    top = y[-1] - cell * (rng.uniform(0, 8) + rng.uniform(0, 3) * np.sin(rng.uniform(1, 8) * x))
    if seed % 4:
        beds = np.digitize((top[:, None] - y) / cell, np.r_[0, rng.uniform(0.5, 6, 2).cumsum()])
        slowness = contrast ** -np.r_[0, rng.random(2), 1][beds]
    else:
        slowness = contrast ** -(1.0 * (gaussian_filter(rng.normal(size=grid.shape), 2) > 0))
    along = np.r_[-1, 1, rng.uniform(-1, 1, 6)]
    sources = np.column_stack([along, np.interp(along, x, top).clip(max=y[-1])])
    if seed % 3 == 0:
        sources[:, 1] = y[abs(sources[:, 1, None] - y).argmin(axis=1)]
    return slowness, sources, cell


def test_the_factored_scheme_settles_on_sane_times_at_any_contrast():
    for seed in range(300):  # a warning that it has not settled is an error here
        slowness, sources, cell = rough_ground(seed)
        times, rough = (traveltimes(slowness, sources, scheme) for scheme in ("factored", "zhao"))
        assert (times >= 0.999 * cdist(sources, sources) * slowness.min()).all()
        # The schemes may differ on where an edge lies, by a cell or two of the slowest ground.
        assert (abs(times - rough) < 0.15 * rough + 4 * cell * slowness.max()).all()


def test_a_head_wave_under_a_thin_slow_bed_has_its_textbook_time():
    grid = Grid.centred((201, 41))
    top, thickness = grid.axes[1][-1], 4.5 * grid.spacing
    slowness = np.where(top - grid.nodes[..., 1] < thickness, 1, 1 / 300)
    receivers = np.column_stack([np.linspace(-0.5, 1, 7), np.full(7, top)])
    times = traveltimes(slowness, [[-0.9, top]], "factored", receivers=receivers)[0]
    textbook = 2 * thickness + (receivers[:, 0] + 0.9) / 300
    np.testing.assert_allclose(times, textbook, atol=grid.spacing)  # the edge is between two nodes
