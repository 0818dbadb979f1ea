import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.distance import cdist

import ringtomo
from ringtomo import InputError, Scan, reconstruct
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Trunk
from ringtomo.physics.phantoms.trunk import DAMAGED_SPEED_SHARE
from ringtomo.physics.ring.geometry import ring
from ringtomo.physics.solvers import ShortestPaths

SIZE, SPEED = 0.3, 1400.0
CAREFUL = Instrument(
    delay=(-0.25, 0.6), nail_delay=0.08, noise=0.03, position_error=0.01, wild=0.02
)
CARELESS = replace(CAREFUL, position_error=0.03, missing=0.45, one_way=0.15, wild=0.06)


def simulate(seed, instrument=CAREFUL, n=96, **settings):
    """A scan, and its true relative speed on a grid that no training used."""
    rng, family = np.random.default_rng([404, seed]), Trunk(**settings)
    section = family.draw(rng)
    speed = family.speed(section, n)
    exact = Acquisition(section.sensors, np.argwhere(~np.eye(len(section.sensors), dtype=bool)))
    times = ShortestPaths().times([Medium(Grid.square(n), 1 / speed, section.grain)], exact)[0]
    picks = instrument.read(exact, times, rng).measurement
    return Scan(SIZE * picks.sensors, picks.table * SIZE / SPEED), speed


def rotten(seed, **settings):
    usual = {"n_sensors": 14, "sound": 0, "cracks": 0, "decay_size": [0.4, 0.6], "heart_rot": 1}
    return simulate(seed, **usual | {"decay_speed": 0.35} | settings)


def at(tomogram, name, points):
    return RegularGridInterpolator((tomogram.x, tomogram.y), getattr(tomogram, name))(points)


def test_decay_is_found_where_it_is_and_as_slow_as_it_is():
    overlaps, errors, covered = [], [], []
    for scan, speed in (rotten(seed, n=192) for seed in range(6)):  # coarser grids enlarge it
        tomogram = reconstruct(scan, material="wood")
        assert tomogram.method == "trunk"
        pixels = np.stack(np.meshgrid(tomogram.x, tomogram.y, indexing="ij"), axis=-1)
        truth = Grid.square(192).sample(speed, pixels / SIZE)
        both = np.isfinite(truth + tomogram.damage)
        damaged, drawn = truth[both] < DAMAGED_SPEED_SHARE, tomogram.damage[both] > 0.5
        overlaps.append((damaged & drawn).sum() / (damaged | drawn).sum())
        errors.append(((tomogram.speed - SPEED * truth) / tomogram.spread)[both])
        low, high = tomogram.damaged_share_interval
        covered.append(low <= damaged.mean() <= high)
        assert tomogram.damaged_share == pytest.approx(np.nanmean(tomogram.damage), abs=0.005)
        assert np.median(tomogram.speed[both][damaged]) < 0.55 * SPEED
    assert np.mean(overlaps) > 0.75
    assert sum(covered) >= 4
    assert np.mean(abs(np.concatenate(errors)) < 2) > 0.8


@pytest.mark.parametrize("seed", range(4))
def test_the_answer_moves_with_the_scan(seed):
    rng = np.random.default_rng(seed)
    scan, _ = simulate(seed, CARELESS, sound=0)
    order, angle = rng.permutation(len(scan.sensors)), rng.uniform(0, 2 * np.pi)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    turn[seed % 2] *= -1 if seed > 1 else 1
    # Any slower, and the wood would rightly be doubted.
    scale, shift, slower = rng.uniform(0.3, 3), rng.normal(0, 10, 2), rng.uniform(0.6, 1.2)

    def move(points):
        return scale * points @ turn + shift

    moved = Scan(move(scan.sensors[order]), scale * slower * scan.times[np.ix_(order, order)])
    first, second = (reconstruct(s, material="wood") for s in (scan, moved))
    assert first.method == second.method == "trunk"
    points = scan.sensors.mean(axis=0) + SIZE * rng.uniform(-0.35, 0.35, (200, 2))
    for name, factor, tolerance in ("damage", 1, 0.03), ("speed", slower, 15):
        there = factor * at(second, name, move(points))
        np.testing.assert_allclose(at(first, name, points), there, atol=tolerance)
    assert first.damaged_share_interval == pytest.approx(second.damaged_share_interval, abs=1e-4)
    expected = scale * slower * first.predicted[np.ix_(order, order)]
    np.testing.assert_allclose(second.predicted, expected, rtol=2e-3)


@pytest.mark.parametrize("k", [8, 12, 24])
def test_a_uniform_trunk_with_nail_delays_is_sound(k):
    sensors, nails = SIZE * ring(k), np.random.default_rng(k).uniform(0, 30e-6, k)
    scan = Scan(sensors, cdist(sensors, sensors) / SPEED + nails + nails[:, None])
    tomogram = reconstruct(scan, material="wood")
    assert (tomogram.method, tomogram.warnings) == ("trunk", ())
    assert np.nanmax(tomogram.damage) < 0.5
    assert tomogram.damaged_share_interval[0] == 0
    assert np.nanmedian(tomogram.speed) == pytest.approx(SPEED, rel=0.05)
    np.testing.assert_allclose(tomogram.sensor_delays, nails - nails.mean(), atol=4e-6)


def test_a_square_outline_of_the_users_is_kept():
    side = np.linspace(-0.15, 0.15, 4) - 0.2j
    points, corners = (np.outer(1j ** np.arange(4), z).ravel() for z in (side, 0.2 + 0.2j))
    sensors, outline = (np.column_stack([z.real, z.imag]) for z in (points, corners))
    scan = Scan(sensors, cdist(sensors, sensors) / SPEED, outline=outline)
    tomogram = reconstruct(scan, "trunk")
    assert tomogram.method == "trunk"
    pixel = np.diff(tomogram.x).mean()
    assert np.isfinite(tomogram.damage).sum() * pixel**2 == pytest.approx(0.16, rel=0.02)


def test_pairs_and_sensors_without_picks_are_predicted():
    scan, _ = rotten(0)
    lost = np.triu(np.random.default_rng(0).random(scan.times.shape) < 0.2, 1)
    lost[:, 3] = lost[3] = True
    lost = (lost | lost.T) & np.isfinite(scan.times)
    tomogram = reconstruct(Scan(scan.sensors, np.where(lost, np.nan, scan.times)), material="wood")
    assert tomogram.method == "trunk"
    assert np.median(abs(tomogram.predicted / scan.times - 1)[lost]) < 0.04


@pytest.mark.parametrize("k", [8, 12, 20])
def test_shuffled_picks_do_not_get_the_nets_answer(k):
    scan, _ = rotten(k, n_sensors=k)
    first, second = np.triu_indices(k, 1)
    times = np.zeros((k, k))
    times[first, second] = np.random.default_rng(k).permutation(scan.times[first, second])
    tomogram = reconstruct(Scan(scan.sensors, times + times.T), material="wood")
    assert (tomogram.method, tomogram.damage) == ("iterative", None)
    assert tomogram.warnings[0].startswith("The net")


@pytest.mark.parametrize(
    ("sensors", "reason"),
    [
        (ring(64), "this scan has 64"),
        (ring(5), "this scan has 5"),
        (ring(12) * [1, 0.3], "as long as it is wide"),
    ],
)
def test_a_scan_out_of_range_goes_to_the_iterative_method(sensors, reason):
    tomogram = reconstruct(Scan(sensors, cdist(sensors, sensors) / SPEED), material="wood")
    assert tomogram.method == "iterative"
    assert reason in tomogram.warnings[0]


def test_the_net_answers_only_when_it_is_asked_for():
    scan, _ = rotten(1, n_sensors=8)
    assert reconstruct(scan).damage is None
    for asked in {"method": "iterative"}, {"prior": "edges"}:
        np.testing.assert_array_equal(
            reconstruct(scan, material="wood", **asked).speed, reconstruct(scan, **asked).speed
        )
    with pytest.raises(InputError, match="material is 'oak'; use one of wood"):
        reconstruct(scan, material="oak")
    with pytest.raises(InputError, match="no trunk net"):
        reconstruct(scan, "trunk", checkpoint="pretrained:bcr-mixture")


def test_a_checkpoint_knows_its_own_kind():
    scan, _ = rotten(1, n_sensors=8)
    named = reconstruct(scan, checkpoint=ringtomo.load_model("pretrained:trunk-field"))
    assert named.method == "trunk"
    by_default = reconstruct(scan, material="wood")  # which runs the same net in ONNX Runtime
    np.testing.assert_allclose(named.damage, by_default.damage, atol=1e-5)


def test_a_pit_gets_the_nets_maps_and_its_page(command):
    folder = command("reconstruct", "example:oak").path
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    low, high = summary["damaged_share_interval"]
    assert summary["method"] == "trunk"
    assert 0.1 < low <= summary["damaged_share"] <= high < 0.5
    with np.load(folder / "tomogram.npz") as maps:
        np.testing.assert_array_equal(np.isnan(maps["damage"]), np.isnan(maps["speed"]))
        assert np.nanmin(maps["spread"]) > 0
    assert f"{summary['damaged_share']:.0%}" in (folder / "report.html").read_text("utf-8")
