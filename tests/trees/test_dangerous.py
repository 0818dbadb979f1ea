"""Trunks that must not be called safe. Their times are closed forms, or eikonalfm's."""

import eikonalfm
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ringtomo import Scan, reconstruct
from ringtomo.physics.grid import Grid
from ringtomo.physics.ring.geometry import ring
from ringtomo.trees.strength import strength

RADIUS, SPEED = 0.35, 1400


def image(paths, delay=1e-5, **options):
    times = paths * RADIUS / SPEED * np.random.default_rng(0).normal(1, 0.01, paths.shape) + delay
    return reconstruct(Scan(RADIUS * ring(len(paths)), times), material="wood", **options)


def round_a_hollow(k, size):
    half = np.arcsin((cdist(ring(k), ring(k)) / 2).clip(0, 1))
    wall = 2 * (half - np.arccos(size))
    return np.where(wall > 0, 2 * np.sqrt(1 - size**2) + size * wall, 2 * np.sin(half)), wall > 0


@pytest.mark.parametrize(("k", "size"), [(10, 0.5), (16, 0.7), (14, 0.88)])
def test_a_hollows_share_wall_and_loss_lie_in_their_intervals(k, size):
    found = image(round_a_hollow(k, size)[0])
    truths = {
        "damaged_share": size**2,
        "wall_thickness": RADIUS * (1 - size),
        "modulus_loss": size**4,
    }
    for name, truth in truths.items():
        low, high = found.summary()[f"{name}_interval"]
        assert low <= truth <= high and low <= found.summary()[name] <= high, name


def test_a_hollow_that_silences_the_waves_is_drawn():
    paths, behind = round_a_hollow(14, 0.45)
    found = image(np.where(behind, np.nan, paths))
    # Any hollow between the last silent chord and the first heard one gives these very picks.
    radii, (low, high) = np.cos(np.pi * np.array([5, 4]) / 14), found.damaged_share_interval
    assert radii[0] ** 2 < found.damaged_share < radii[1] ** 2 and low < radii.mean() ** 2 < high


def test_picks_that_are_very_late_behind_a_small_hole_leave_it_within_the_interval():
    paths, behind = round_a_hollow(16, 0.32)
    late = np.triu(np.random.default_rng(1).uniform(0.2, 0.45, paths.shape))
    found = image(paths + behind * (late + late.T))
    assert found.damaged_share_interval[0] < 0.32**2 and found.damaged_share < 0.22


def test_decay_under_all_the_bark_is_not_taken_for_a_delay():
    grid = Grid.square(161)
    radii, nodes = np.hypot(*grid.coordinates), np.rint((0.975 * ring(14) + 1) * 80).astype(int)
    speed = np.where(radii < 0.975 * 0.75, 1, 0.5)
    paces = [eikonalfm.factored_fast_marching(speed, tuple(n), (1, 1), 2)[*nodes.T] for n in nodes]
    found = image(paces * cdist(ring(14), ring(14)))
    assert found.damaged_share == pytest.approx(1 - 0.75**2, abs=0.1) and found.delay < 8e-5


def test_more_delay_than_the_user_knows_of_is_drawn_as_decay():
    paths = cdist(ring(12), ring(12))
    assert image(paths, 6e-5).damaged_share < 0.1
    told = reconstruct(image(paths, 6e-5).scan, material="wood", delay="0us")
    assert told.damaged_share > 0.1 and "under the bark" in " ".join(told.warnings)


def test_wood_that_is_slow_throughout_is_never_solid():
    paths = cdist(ring(12), ring(12))
    for found in image(2.4 * paths), image(paths, sound_speed=2600):
        assert found.damaged_share > 0.9 and "may all be decayed" in found.warnings[0]
    assert image(2.4 * paths, sound_speed=600).damaged_share < 0.02


def test_a_small_unsure_patch_at_the_bark_is_no_wall():
    grid = Grid.square(101)
    patch = np.where(
        np.hypot(*grid.coordinates) < 1,
        np.linalg.norm(grid.nodes - [0.9, 0], axis=-1) < 0.2,
        np.nan,
    )
    assert strength(*grid.axes, 0.7 * patch)["wall_thickness"] is None
    assert strength(*grid.axes, 0.9 * patch)["wall_thickness"] == 0
