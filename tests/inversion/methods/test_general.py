"""The nets for any layout, on media and by a solver that they did not learn from."""

import eikonalfm
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import cdist

from ringtomo import Scan, reconstruct
from ringtomo.physics.grid import Grid, fill_nan_with_nearest
from ringtomo.physics.ring.geometry import ring

GRID = Grid.centred((41, 81))
BOREHOLES = np.array([[x, y] for x in (-0.5, 0.5) for y in np.linspace(-1, 1, 13)])


def draw_beds(rng):
    """Return the relative speed on GRID of dipping, folded beds, perhaps with a fault or a lens."""
    x, y = GRID.coordinates
    fold = rng.uniform(0, 0.04) * np.sin(x / rng.uniform(0.17, 0.43) + rng.uniform(0, 7))
    level = y + x * np.tan(rng.normal(0, 0.2)) + fold
    if rng.random() < 0.4:
        throw = rng.normal(0, 0.13)
        level[x > rng.uniform(-0.35, 0.35) + y * rng.normal(0, 0.3)] += throw
    interfaces = np.sort(rng.uniform(-1, 1, rng.integers(3, 8)))
    speed = np.exp(rng.normal(0, 0.11, len(interfaces) + 1))[np.searchsorted(interfaces, level)]
    if rng.random() < 0.5:
        across, up = x - rng.uniform(-0.4, 0.4), y - rng.uniform(-0.8, 0.8)
        in_lens = np.hypot(across / rng.uniform(0.13, 0.35), up / rng.uniform(0.07, 0.17)) < 1
        speed[in_lens] *= rng.choice([0.75, 1.2])
    speed *= rng.uniform(0.8, 1.2) * (1 - y * rng.uniform(0, 0.09))
    return ndimage.gaussian_filter(speed, 0.6)


def survey(seed):
    """Return a scan from one borehole to another through beds, by eikonalfm, and their speed."""
    rng = np.random.default_rng(seed)
    speed = 2000 * draw_beds(rng)
    fine = Grid.around(BOREHOLES, 2 / 256)
    fine_speed, cell = GRID.sample(speed, fine.nodes), (fine.spacing, fine.spacing)
    sources, receivers = BOREHOLES[:13], BOREHOLES[13:]
    times = np.full((26, 26), np.nan)
    for i, source in enumerate(sources):
        node = tuple(np.rint((source - fine.origin) / fine.spacing).astype(int))
        slowness = eikonalfm.factored_fast_marching(fine_speed, node, cell, 2)
        distances = np.linalg.norm(receivers - source, axis=1)
        times[i, 13:] = fine.sample(slowness, receivers) * distances
    return Scan(BOREHOLES, times * rng.normal(1, 0.005, times.shape)), speed


def relative_error(tomogram, speed):
    """Return a tomogram's RMS error against the true speed on GRID, over that speed's deviation."""
    drawn = tomogram.grid.sample(fill_nan_with_nearest(tomogram.speed), GRID.nodes)
    return np.sqrt(np.mean((drawn - speed) ** 2)) / speed.std()


def coverage(tomogram, speed):
    """Return the share of GRID's nodes at which a tomogram's interval holds the true speed."""
    low = tomogram.grid.sample(fill_nan_with_nearest(tomogram.speed_low), GRID.nodes)
    high = tomogram.grid.sample(fill_nan_with_nearest(tomogram.speed_high), GRID.nodes)
    return np.mean((low <= speed) & (speed <= high))


@pytest.fixture(scope="module")
def surveys():
    return [survey(seed) for seed in range(4)]


def test_it_is_the_default_and_draws_beds_as_well_as_the_model_within_its_interval(surveys):
    rows = []
    for scan, speed in surveys:
        default, iterative = reconstruct(scan), reconstruct(scan, "iterative")
        assert (default.method, iterative.method) == ("network", "iterative")
        errors = relative_error(default, speed), relative_error(iterative, speed)
        rows.append([*errors, coverage(default, speed)])
    error, plain, held = np.mean(rows, axis=0)
    assert error < 1.03 * plain and 0.75 < held < 0.99


def test_its_answer_moves_with_the_scan(surveys, speed_at):
    scan, order = surveys[0][0], np.random.default_rng(0).permutation(26)
    turn = 5 * np.array([[np.cos(1), np.sin(1)], [np.sin(1), -np.cos(1)]])
    moved = Scan(scan.sensors[order] @ turn + 70, 2 * scan.times[np.ix_(order, order)])
    first, second = (reconstruct(one, "network") for one in (scan, moved))
    points = 0.9 * GRID.nodes
    np.testing.assert_allclose(
        speed_at(second, points @ turn + 70), 2.5 * speed_at(first, points), rtol=0.01
    )


def test_a_delay_and_a_wild_pick_are_kept_from_it(surveys):
    scan, _ = surveys[1]
    times = scan.times + 1e-4
    times[3, 20] *= 2
    plain, found = (
        reconstruct(scan),
        reconstruct(Scan(scan.sensors, times), "network", refine=True, delay=True),
    )
    assert found.method == "network+iterative" and found.rejected[3, 20]
    assert found.delay == pytest.approx(1e-4, rel=0.4)
    assert np.nanmedian(found.speed) == pytest.approx(np.nanmedian(plain.speed), rel=0.08)


@pytest.mark.parametrize("method", [None, "network"])
def test_shuffled_picks_never_get_its_answer_in_silence(surveys, method):
    scan, times = surveys[2][0], surveys[2][0].times.copy()
    times[np.isfinite(times)] = np.random.default_rng(0).permutation(times[np.isfinite(times)])
    found = reconstruct(Scan(scan.sensors, times), method)
    assert "number the sensors alike" in " ".join(found.warnings)


def test_the_unrolled_net_for_any_layout_still_answers_and_says_what_it_does_not_know(surveys):
    scan, speed = surveys[0]
    found = reconstruct(
        Scan(scan.sensors, scan.times + 1e-4), checkpoint="pretrained:survey", delay="100us"
    )
    assert found.method == "network" and relative_error(found, speed) < 0.6
    few = reconstruct(Scan(ring(7), cdist(ring(7), ring(7)) / 1500), checkpoint="pretrained:survey")
    assert "this scan has 21" in few.warnings[0]
