"""Layouts and instruments as they come in the field. Uniform objects have exact times."""

import eikonalfm
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ringtomo import Scan, read_scan, reconstruct
from ringtomo.pages.figure import figure
from ringtomo.pages.wording import describe
from ringtomo.physics.grid import fill_nan_with_nearest
from ringtomo.physics.ring.geometry import ring

AXIS = np.linspace(-1.1, 1.1, 111)
POINTS = np.stack(np.meshgrid(AXIS, AXIS, indexing="ij"), axis=-1)


def holes(across, depth, count):
    """Boreholes, each shot towards those after it: the sensors, and the paths' lengths."""
    sensors = np.array([[x, -z] for x in across for z in np.linspace(0, depth, count)], float)
    return sensors, np.where(sensors[:, :1] < sensors[:, 0], cdist(sensors, sensors), np.nan)


def noisy(times, share=0.003, seed=0):
    return times * np.random.default_rng(seed).normal(1, share, times.shape)


def through(speed, wanted):
    """Sensors on the nodes nearest those wanted, and eikonalfm's times between them."""
    step = AXIS[1] - AXIS[0]
    nodes = np.rint((wanted - AXIS[0]) / step).astype(int)
    paces = [
        eikonalfm.factored_fast_marching(speed, tuple(node), (step, step), 2)[tuple(nodes.T)]
        for node in nodes
    ]
    return AXIS[nodes], np.array(paces) * cdist(AXIS[nodes], AXIS[nodes])


def disc(centre, radius):
    return 1 / (1 + np.exp((np.linalg.norm(POINTS - centre, axis=-1) - radius) / 0.015))


def assert_one_speed(tomogram, speed, tolerance):
    assert tomogram.summary()["uniform"]
    assert np.nanmedian(tomogram.speed) == pytest.approx(speed, rel=tolerance)


@pytest.mark.parametrize("seed", range(8))
def test_a_uniform_object_with_an_ordinary_instrument_is_drawn_uniform(seed):
    rng = np.random.default_rng(seed)
    k = int(rng.integers(9, 30))
    sensors = ring(k) * [1, rng.uniform(0.6, 1)]
    sensors, paths = (
        holes((0, 1), 2, k // 2 + 2) if seed % 2 else (sensors, cdist(sensors, sensors))
    )
    times = noisy(paths, rng.uniform(0.002, 0.015), seed) + rng.uniform(0, 0.15) * (seed > 2)
    times[rng.random(times.shape) < 0.2] = np.nan
    tomogram = reconstruct(Scan(sensors, times / 2000))
    assert np.nanmax(abs(tomogram.speed / 2000 - 1)) < 0.1
    # Between two holes, a delay gives the picks of a slow upright sheet, and that is said.
    doubts = [text for text in tomogram.warnings if "cannot tell it from a delay" in text]
    assert list(tomogram.warnings) == (doubts if seed % 2 and seed > 2 else [])
    assert np.nanmedian(tomogram.speed_low) < 2010 and np.nanmedian(tomogram.speed_high) > 1990


@pytest.mark.parametrize("left_out", ["steep", "long", "between two groups"])
def test_pairs_that_were_never_shot_are_no_void(left_out):
    sensors, paths = holes((0, 5), 16, 17)
    if left_out == "between two groups":
        sensors = np.random.default_rng(0).random((24, 2)) * 5 + np.repeat([[0, 0], [9, 0]], 12, 0)
        paths, group = cdist(sensors, sensors), np.arange(24) // 12
        paths[(group[:, None] != group) & (np.random.default_rng(1).random((24, 24)) > 0.06)] = (
            np.nan
        )
    paths[paths > {"steep": 5 * np.sqrt(2), "long": 10}.get(left_out, np.inf)] = np.nan
    tomogram = reconstruct(Scan(sensors, noisy(paths / 2000, 0.005)))
    assert np.nanmax(abs(tomogram.speed - 2000)) < 60 and not tomogram.slow_regions


def test_with_no_time_zero_each_shot_has_a_free_delay(command, tmp_path, speed_at):
    wanted, paths = holes((-0.6, 0.6), 2, 12)
    sensors, times = through(3000 - 500 * disc([0, 0.3], 0.25), wanted + np.array([0, 1]))
    times = noisy(times, 0.002) + 0 * paths
    times -= times[:, [17]]
    rows = [
        [*sensors[i], *sensors[j], 1e3 * times[i, j]] for i, j in np.argwhere(np.isfinite(times))
    ]
    header = "sx (m),sy (m),rx (m),ry (m),time (ms)"
    np.savetxt(tmp_path / "shots.csv", rows, delimiter=",", header=header, comments="")
    assert "delay=shots" in command("reconstruct", "shots.csv").error
    with np.load(command("reconstruct", "shots.csv", "delay=shots").path / "tomogram.npz") as maps:
        assert np.nanmedian(maps["speed"]) == pytest.approx(3000, rel=0.03)
    found = reconstruct(Scan(sensors, times, triggered=False))
    assert speed_at(found, [0, 0.3]) < 2800 and np.nanmax(abs(found.predicted - times)) < 4e-6


@pytest.mark.parametrize("count", [60, 99, 500, 599])
def test_one_more_pair_hardly_moves_the_picture(count):
    k, rng = int(np.sqrt(2 * count)) + 3, np.random.default_rng(count)
    sensors, times = through(4000 - 1100 * disc([0.3, 0.2], 0.25), ring(k))
    ranks = np.full((k, k), np.inf)
    ranks[np.triu_indices(k, 1)] = rng.permutation(k * (k - 1) // 2)
    before, after = (
        reconstruct(
            Scan(sensors, np.where(ranks < n, noisy(times, 0.005), np.nan), outline=sensors)
        )
        for n in (count, count + 1)
    )
    moved = np.sqrt(np.nanmean((after.speed - before.speed) ** 2))
    assert moved < np.nanmean(before.speed_high - before.speed_low) / 4


@pytest.mark.parametrize(
    ("skin", "delay", "covered"),
    [(1100, 0, [2900]), (0, 2e-5, [3300, 4000])],
    ids=["a thick skin", "a delay that a thin one would mimic"],
)
def test_a_skin_is_not_ruled_out_in_favour_of_a_delay(skin, delay, covered):
    speed = 4000 - skin * (1 - disc([0, 0], 0.88))
    sensors, times = through(speed, ring(10))
    found = reconstruct(Scan(sensors, noisy(times, 0.008) + delay))
    low, high = (
        found.grid.sample(fill_nan_with_nearest(m), 0.97 * sensors)
        for m in (found.speed_low, found.speed_high)
    )
    assert np.median(low) < min(covered) and np.median(high) > max(covered)
    assert found.summary()["possible_skin"] and "slow skin" in describe(found)


@pytest.mark.parametrize(
    ("across", "depth", "count", "speed"),
    [((0, 4), 6, 8, 4000), ((0, 5, 10), 12, 8, 2000), ((0, 5), 10, 10, 1.2e8)],
)
def test_boreholes_give_one_speed_and_no_warning(across, depth, count, speed):
    sensors, paths = holes(across, depth, count)
    tomogram = reconstruct(Scan(sensors, noisy(paths / speed)))
    assert_one_speed(tomogram, speed, 0.01)
    assert (tomogram.warnings, tomogram.summary()["dead_sensors"]) == ((), [])
    unit = "m/ns" if speed > 1e6 else "m/s"
    assert unit in describe(tomogram) and unit in figure(tomogram).axes[-1].get_ylabel()


def test_a_flaw_in_a_slender_pile_is_found_at_its_depth(speed_at):
    sensors, paths = holes((0, 0.8), 12, 30)
    paths[paths > 1.6] = np.nan
    top, bottom = np.minimum.outer(*[-sensors[:, 1]] * 2), np.maximum.outer(*[-sensors[:, 1]] * 2)
    depths = top + (bottom - top) * np.linspace(0, 1, 21)[:, None, None]
    slowness = 1 + 0.12 * np.exp(-(((depths - 8) / 0.7) ** 2)).mean(axis=0)
    tomogram = reconstruct(Scan(sensors, noisy(paths * slowness / 4000)))
    found = speed_at(tomogram, [[0.4, -3], [0.4, -8], [0.4, -11]])
    assert found == pytest.approx([4000, 4000 / 1.12, 4000], rel=0.03)


def test_paths_of_one_length_cannot_tell_the_speed_from_a_delay():
    sensors, paths = holes((0, 10), 2, 6)
    scan = Scan(sensors, noisy(paths / 3000, 0.01))
    assert "cannot tell it from a delay" in " ".join(reconstruct(scan).warnings)
    assert reconstruct(scan, delay=False).warnings == ()


def test_waves_go_round_an_open_cavity():
    # Tangents to the hole and its wall between them, the long way round if the mouth is between.
    outer, inner = np.linspace(0.6, 2 * np.pi - 0.6, 14), np.linspace(2 * np.pi - 0.6, 0.6, 9)
    angles, radii = np.r_[outer, inner], np.repeat([0.4, 0.2], [14, 9])
    sensors = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    sweep, tangent = np.arccos(0.2 / radii), np.sqrt(radii**2 - 0.04)
    wall = np.abs(angles[:, None] - angles) - sweep - sweep[:, None]
    paths = np.where(wall > 0, tangent + tangent[:, None] + 0.2 * wall, cdist(sensors, sensors))
    tomogram = reconstruct(Scan(sensors, noisy(paths / 1500)))
    assert np.nanquantile(tomogram.speed, [0.02, 0.98]) == pytest.approx([1500, 1500], rel=0.04)


@pytest.mark.parametrize("layout", ["boreholes", "ring", "large ring"])
def test_each_shots_delay_is_found(layout):
    sensors = 3 * ring(40 if layout == "large ring" else 12)
    sensors, paths = (
        holes((0, 4), 8, 12) if layout == "boreholes" else (sensors, cdist(*[sensors] * 2))
    )
    shots = np.random.default_rng(1).uniform(-2e-4, 2e-4, len(sensors))
    tomogram = reconstruct(Scan(sensors, noisy(paths / 3000) + 3e-4 + shots[:, None]))
    assert_one_speed(tomogram, 3000, 0.01)
    found = np.add(tomogram.summary()["shot_delays"], tomogram.delay)
    assert found[:12] == pytest.approx(3e-4 + shots[:12], abs=1.5e-5)
    assert tomogram.misfit < 1e-5 and "Each shot adds a delay" in describe(tomogram)


@pytest.mark.parametrize("k", [12, 40])
def test_each_nails_delay_is_found_even_a_loose_ones(k):
    sensors, nails = 0.3 * ring(k), np.random.default_rng(2).uniform(0, 4e-5, k)
    nails[4] = 1.2e-4
    times = noisy(cdist(sensors, sensors) / 1500) + nails + nails[:, None]
    scan = Scan(sensors, times, names=[f"N{n}" for n in range(k)])
    tomogram = reconstruct(scan)
    assert_one_speed(tomogram, 1500, 0.01)
    assert tomogram.sensor_delays + tomogram.delay / 2 == pytest.approx(nails, abs=2e-6)
    assert not tomogram.rejected.any() and "longest is at sensor N4." in describe(tomogram)
    assert reconstruct(scan, delay=False).sensor_delays is None


@pytest.mark.parametrize(("k", "delay"), [(16, 1e-4), (16, 1e-3), (16, 0.1), (40, 1e-3)])
def test_a_constant_delay_of_any_size_is_found(k, delay):
    sensors = 0.15 * ring(k)
    tomogram = reconstruct(Scan(sensors, noisy(cdist(sensors, sensors) / 2500) + delay))
    assert_one_speed(tomogram, 2500, 0.01)
    assert tomogram.delay == pytest.approx(delay, abs=1e-6)
    assert "of a typical pick" in " ".join(tomogram.warnings)


@pytest.mark.parametrize(
    ("nail", "shot", "common"), [(4e-5, 0, 0), (0, 6e-5, 0), (0, 0, 1e-3)], ids=str
)
def test_delays_in_a_file_leave_the_speed_as_it_is(nail, shot, common, tmp_path):
    sensors, rng = 0.3 * ring(10), np.random.default_rng(6)
    nails, shots = rng.uniform(0, nail, 10), rng.uniform(-shot, shot, (10, 1))
    times = noisy(cdist(sensors, sensors) / 1500) + nails + nails[:, None] + shots + common
    rows = [f"{x} {y}" for x, y in sensors] + ["90", "# s g t"]
    rows += [f"{i + 1} {j + 1} {times[i, j]}" for i, j in np.ndindex(10, 10) if i != j]
    (path := tmp_path / "scan.sgt").write_text("\n".join(["10", "# x y", *rows]))
    assert_one_speed(reconstruct(read_scan(path)), 1500, 0.01)


@pytest.mark.parametrize(("k", "nail"), [(16, 0), (16, 4e-5), (24, 4e-5), (36, 4e-5)])
def test_a_slow_inclusion_beside_a_sensor_is_not_taken_for_its_delay(k, nail, speed_at):
    sensors, times = through(1500 * (1 - 0.4 * disc([0.78, 0], 0.2)), ring(k))
    nails = np.random.default_rng(3).uniform(0, nail, k)
    tomogram = reconstruct(Scan(sensors, noisy(times, 0.005) + nails + nails[:, None]))
    assert speed_at(tomogram, [0.78, 0]) < 1200
    assert speed_at(tomogram, [[0, 0], [-0.6, 0.3]]) == pytest.approx([1500, 1500], rel=0.05)
    found = np.zeros(k) if tomogram.sensor_delays is None else tomogram.sensor_delays
    late = np.median(times[0, 1:] - cdist(sensors, sensors)[0, 1:] / 1500)
    assert abs((found - nails)[0] - np.median(found - nails)) < 0.5 * late


def test_crosshole_finds_two_smooth_anomalies(speed_at):
    def bump(centre):
        return np.exp(-np.sum((POINTS - centre) ** 2, axis=-1) / (2 * 0.2**2))

    speed = 2000 * (1 + 0.15 * bump([-0.12, 0.4]) - 0.15 * bump([0.14, -0.4]))
    wanted, paths = holes((-0.5, 0.5), 2, 10)
    sensors, times = through(speed, wanted + np.array([0, 1]))
    tomogram = reconstruct(Scan(sensors, noisy(times, 0.005) + 0 * paths))
    inside = np.isfinite(found := speed_at(tomogram, POINTS))
    ratio = np.sqrt(np.mean((found - speed)[inside] ** 2)) / speed[inside].std()
    plain = speed_at(reconstruct(tomogram.scan, "iterative"), POINTS)
    assert ratio < 1.05 * np.sqrt(np.mean((plain - speed)[inside] ** 2)) / speed[inside].std()
    assert ratio < 0.4 and tomogram.warnings == ()


@pytest.mark.parametrize(("speed", "low", "high"), [(500, 0, 1100), (1380, 1300, 1440)])
def test_a_slow_heart_is_drawn_deep_only_if_waves_go_round_it(speed, low, high, speed_at):
    """Under 1,270 m/s they do, and then the picks are those of a void."""
    sensors, times = through(1500 - (1500 - speed) * disc([0.2, 0.1], 0.35), ring(14))
    assert low < speed_at(reconstruct(Scan(sensors, noisy(times, 0.005))), [0.2, 0.1]) < high


@pytest.mark.parametrize("subject", ["trunk", "bath"])
def test_stated_errors_weigh_the_picks(subject, request):
    medium, rng = request.getfixturevalue(subject), np.random.default_rng(4)
    poor = np.triu(rng.random(medium.times.shape) < 0.5)
    errors = np.where(poor | poor.T, 40, 1) * (1e-7 if subject == "trunk" else 2e-8)
    times = medium.times + rng.normal(0, errors)
    weighed, plain = (reconstruct(Scan(medium.sensors, times, errors=e)) for e in (errors, None))
    assert medium.error(weighed) < 0.9 * medium.error(plain)
    assert not weighed.rejected.any()


def test_renumbering_boreholes_changes_nothing():
    wanted, paths = holes((-0.8, 0, 0.8), 1.6, 7)
    sensors, times = through(2000 - 200 * disc([0.4, 0.1], 0.25), wanted + np.array([0, 0.8]))
    times, order = noisy(times) + 0 * paths, np.random.default_rng(5).permutation(21)
    first = reconstruct(Scan(sensors, times))
    second = reconstruct(Scan(sensors[order], times[np.ix_(order, order)]))
    assert not first.uniform
    np.testing.assert_allclose(second.speed, first.speed, rtol=1e-3)


def test_a_few_fans_among_hundreds_of_stations_are_drawn_by_the_net_too():
    sensors, paths = holes((0, 3), 12, 90)
    paths[(np.arange(180) % 10 > 0)[:, None] | (paths > 4.5)] = np.nan
    tomogram = reconstruct(Scan(sensors, noisy(paths / 1e8, 0.01)))
    assert tomogram.method == "network" and np.nanmax(abs(tomogram.speed / 1e8 - 1)) < 0.05
