"""The nets for any layout, on media and by a solver that they did not learn from."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ringtomo import Scan, reconstruct
from ringtomo.physics.grid import Grid
from ringtomo.physics.ring.geometry import ring

CUSTOM, SURVEYS = (
    runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / name))
    for name in ("custom.py", "surveys.py")
)
GRID = Grid.centred((41, 81))


def survey(seed):
    """Two boreholes through dipping beds, and their speed."""
    sensors = np.array([[x, y] for x in (-0.5, 0.5) for y in np.linspace(-1, 1, 13)])
    rig = Scan(
        sensors, np.where(sensors[:, :1] < sensors[:, 0], cdist(sensors, sensors) / 2e3, np.nan)
    )
    speed = 2000 * CUSTOM["beds"](rng := np.random.default_rng(seed), *GRID.coordinates)
    return CUSTOM["measure"](rig, GRID, speed, rng), speed


@pytest.fixture(scope="module")
def surveys():
    return [survey(seed) for seed in range(4)]


def test_it_is_the_default_and_draws_beds_as_well_as_the_model_within_its_interval(surveys):
    rows = []
    for scan, speed in surveys:
        found = reconstruct(scan), reconstruct(scan, "iterative")
        assert [tomogram.method for tomogram in found] == ["network", "iterative"]
        rows.append(
            [SURVEYS["scores"](tomogram, speed, GRID.axes, False)[:3] for tomogram in found]
        )
    (error, _, held), (plain, *_) = np.mean(rows, axis=0)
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
    assert found.method == "network" and SURVEYS["scores"](found, speed, GRID.axes, False)[0] < 0.6
    few = reconstruct(Scan(ring(7), cdist(ring(7), ring(7)) / 1500), checkpoint="pretrained:survey")
    assert "this scan has 21" in few.warnings[0]
