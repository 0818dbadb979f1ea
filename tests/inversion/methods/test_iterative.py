import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial.distance import cdist

from ringtomo import InputError, Scan, reconstruct
from ringtomo.physics import measurement
from ringtomo.physics.ring.geometry import ring


@pytest.fixture(scope="module")
def clean(bath):
    return reconstruct(bath.scan)


def uniform(k, noise, extra=0.0, seed=0):
    sensors = 0.2 * ring(k)
    times = cdist(sensors, sensors) / 1500 + extra
    return Scan(sensors, times + np.random.default_rng(seed).normal(0, noise, (k, k)))


def test_inclusions_appear_where_they_are(bath, clean, speed_at):
    assert speed_at(clean, bath.fast) == pytest.approx(1560, abs=8)
    assert speed_at(clean, bath.slow) == pytest.approx(1470, abs=8)
    assert bath.error(clean) < 0.2
    assert clean.misfit < 2e-8
    assert (clean.delay, clean.anisotropy, clean.warnings) == (0, 0, ())


def test_the_edge_prior_suits_sharp_inclusions_better(bath, clean):
    assert bath.error(clean) < bath.error(reconstruct(bath.scan, prior="smooth")) < 0.3


def test_twelve_sensors_find_both_inclusions(trunk, speed_at):
    tomogram = reconstruct(trunk.scan)
    assert speed_at(tomogram, trunk.fast) > 1650
    assert speed_at(tomogram, trunk.slow) < 1440
    assert trunk.error(tomogram) < 0.6


def test_the_result_is_the_same_every_time(bath, clean):
    np.testing.assert_array_equal(reconstruct(bath.scan).speed, clean.speed)


@pytest.mark.parametrize(
    ("subject", "method"), [("trunk", "iterative"), ("bath", "iterative"), ("bath", "fbp")]
)
@pytest.mark.parametrize("mirror", [1, -1])
def test_the_picture_follows_the_frame(subject, method, mirror, request, speed_at):
    scan = request.getfixturevalue(subject).scan
    k = len(scan.sensors)
    order = np.random.default_rng(1).permutation(k) if mirror == 1 else np.arange(k)[::-1]
    turn = np.array([[np.cos(0.7), -np.sin(0.7)], [np.sin(0.7), np.cos(0.7)]]) * [mirror, 1]

    def move(points):
        return 3 * points @ turn.T + [250.0, -40.0]

    moved = Scan(move(scan.sensors)[order], 2 * scan.times[np.ix_(order, order)])
    first, second = reconstruct(scan, method), reconstruct(moved, method)
    points = np.stack(np.meshgrid(first.x, first.y, indexing="ij"), axis=-1)
    gap = speed_at(second, move(points)) / 1.5 - first.speed
    assert np.isfinite(gap).sum() > 0.95 * np.isfinite(first.speed).sum()
    assert np.sqrt(np.nanmean(gap**2)) < 0.01 * (np.nanmax(first.speed) - np.nanmin(first.speed))
    np.testing.assert_allclose(second.predicted, 2 * first.predicted[np.ix_(order, order)], 2e-3)


def test_wild_missing_and_dead_picks_cost_little_and_are_named(bath, clean):
    rng = np.random.default_rng(2)
    shape, times = bath.times.shape, bath.scan.times.copy()
    wild = rng.random(shape) < 0.05
    times *= 1 + wild * rng.choice([-1, 1], shape) * rng.uniform(0.1, 0.6, shape)
    times[rng.random(shape) < 0.2] = times[[6, 30]] = times[:, [6, 30]] = np.nan
    wild &= np.isfinite(times)
    tomogram = reconstruct(Scan(bath.sensors, times))
    summary = tomogram.summary()

    assert bath.error(tomogram) < 1.25 * bath.error(clean)
    assert summary["dead_sensors"] == [7, 31]
    named = {(pick["source"] - 1, pick["receiver"] - 1) for pick in summary["rejected_picks"]}
    truly = set(map(tuple, np.argwhere(wild).tolist()))
    assert truly <= named and len(named - truly) < 0.05 * len(truly)
    pairs = [[pair["source"] - 1, pair["receiver"] - 1] for pair in summary["disagreeing_pairs"]]
    assert pairs == np.argwhere(np.triu((wild | wild.T) & np.isfinite(times + times.T))).tolist()


def test_wild_picks_are_found_among_few(trunk):
    times = trunk.times + np.random.default_rng(3).normal(0, 5e-7, trunk.times.shape)
    times[0, 5] *= 1.5
    times[2, 8] = times[8, 2] = 1e3 * times[2, 8]
    tomogram = reconstruct(Scan(trunk.sensors, times))
    assert np.argwhere(tomogram.rejected).tolist() == [[0, 5], [2, 8], [8, 2]]
    assert trunk.error(tomogram) < 0.7


@pytest.mark.parametrize("k", [8, 16, 48])
def test_a_uniform_medium_with_noise_is_flat_up_to_the_sensors(k):
    tomogram = reconstruct(uniform(k, noise=2e-6))  # 1% of a typical pick
    assert np.nanmax(np.abs(tomogram.speed - 1500)) < 15
    assert not tomogram.rejected.any()
    assert (tomogram.delay, tomogram.anisotropy) == (0, 0)


@pytest.mark.parametrize("k", [12, 48])
def test_a_delay_is_found_and_kept_out_of_the_picture(k):
    scan = uniform(k, noise=1e-6, extra=25e-6)
    tomogram = reconstruct(scan)
    assert tomogram.delay == pytest.approx(25e-6, rel=0.05)
    assert np.nanmax(np.abs(tomogram.speed - 1500)) < 20
    assert reconstruct(scan, delay=False).delay == 0


@pytest.mark.parametrize("k", [12, 48])
def test_a_sound_trunk_that_is_faster_along_the_radius_is_flat(k):
    # Where going round is 1.3 times slower, the disk unrolls into a cone, whose geodesics are
    # straight, or pass through the apex.
    angle = 2 * np.pi * np.arange(k) / k
    apart = np.abs(np.angle(np.exp(1j * (angle[:, None] - angle))))
    times = 0.4 * np.sin(np.minimum(1.3 * apart, np.pi) / 2) / 1500
    scan = Scan(0.2 * ring(k), times + np.random.default_rng(0).normal(0, 3e-6, times.shape))
    tomogram = reconstruct(scan)
    assert tomogram.anisotropy == pytest.approx(0.3, abs=0.03)
    assert np.nanmax(np.abs(tomogram.speed - 1500)) < 40
    assert np.nanmin(reconstruct(scan, delay=False, anisotropy=False).speed) < 1250


def test_a_hollow_heart_is_not_explained_away(speed_at):
    # First arrivals follow the tangents to the cavity, and its wall between them.
    angle, hole = 2 * np.pi * np.arange(12) / 12, 0.45
    apart = np.abs(np.angle(np.exp(1j * (angle[:, None] - angle))))
    wall = apart - 2 * np.arccos(hole)
    length = np.where(wall > 0, 2 * np.sqrt(1 - hole**2) + hole * wall, 2 * np.sin(apart / 2))
    times = 0.2 * length / 1500 + np.random.default_rng(0).normal(0, 2e-6, apart.shape)
    tomogram = reconstruct(Scan(0.2 * ring(12), times))
    assert speed_at(tomogram, [0, 0]) < 1250 and speed_at(tomogram, [0.16, 0]) > 1400
    assert tomogram.anisotropy == 0


def test_waves_go_round_a_notch_unless_the_medium_is_open():
    outline = 0.1 * np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2.0]])
    sensors = np.vstack([outline, (outline + np.roll(outline, 1, axis=0)) / 2])
    direct, corner = cdist(sensors, sensors), np.linalg.norm(sensors - outline[3], axis=1)
    shares = np.linspace(0, 1, 99)[:, None, None, None]
    crosses = np.all(sensors + shares * (sensors[:, None] - sensors) > 0.1001, axis=-1).any(axis=0)
    times = np.where(crosses, corner[:, None] + corner, direct) / 1500
    confined = reconstruct(Scan(sensors, times, outline=outline))
    assert np.nanmedian(np.abs(confined.speed - 1500)) < 15
    points = np.stack(np.meshgrid(confined.x, confined.y, indexing="ij"), -1).reshape(-1, 2)
    inside, finite = (
        Path([*outline, outline[0]]).contains_points,
        np.isfinite(confined.speed.ravel()),
    )
    assert (
        finite[inside(points, radius=-1e-6)].all()
        and not finite[~inside(points, radius=1e-6)].any()
    )

    opened = reconstruct(Scan(sensors, direct / 1500, outline=outline, medium="open"))
    assert np.nanmax(np.abs(opened.speed - 1500)) < 1


def test_sensors_may_lie_just_outside_a_given_outline(trunk):
    outline = 0.97 * trunk.sensors
    assert trunk.error(reconstruct(Scan(trunk.sensors, trunk.times, outline=outline))) < 0.6


def test_differential_times_in_one_triangle_give_the_same_speeds(bath):
    times = np.where(np.tri(48, dtype=bool), np.nan, bath.times - bath.distances / 1500)
    tomogram = reconstruct(Scan(bath.sensors, times, differential=True, background_speed=1500))
    assert bath.error(tomogram) < 0.2
    assert np.nanmax(np.abs(tomogram.predicted - times)) < 2e-7


def test_a_side_without_picks_is_faded_and_warned_of():
    scan = uniform(16, noise=1e-7)
    times = scan.times.copy()
    times[2:7] = times[:, 2:7] = np.nan
    tomogram = reconstruct(Scan(scan.sensors, times))
    top, middle = np.searchsorted(tomogram.y, [0.16, -0.05])
    assert tomogram.coverage[len(tomogram.x) // 2, top] < 0.1 < 0.8 < tomogram.coverage[129, middle]
    assert any("135°" in warning for warning in tomogram.warnings)


@pytest.mark.parametrize("method", ["iterative", "fbp"])
def test_three_sensors_give_the_mean_speed_and_a_warning(method):
    tomogram = reconstruct(uniform(3, noise=0), method)
    assert np.nanmax(np.abs(tomogram.speed - 1500)) < 2
    assert any("too few" in warning for warning in tomogram.warnings)


def test_picks_that_do_not_match_the_positions_are_warned_of(trunk):
    order = np.random.default_rng(0).permutation(12)
    assert "check" in " ".join(reconstruct(Scan(trunk.sensors[order], trunk.times)).warnings)


@pytest.mark.parametrize("k", [8, 48])
def test_a_sensor_that_gives_nonsense_is_named_and_draws_nothing(k):
    scan = uniform(k, noise=2e-6)
    times = scan.times.copy()
    times[2], times[:, 2] = np.random.default_rng(0).uniform(0, 2e-3, (2, k))
    tomogram = reconstruct(Scan(scan.sensors, times))
    assert tomogram.summary()["dead_sensors"] == [3]
    assert np.nanquantile(np.abs(tomogram.speed - 1500), 0.9) < 15 and not tomogram.slow_regions


def test_a_sample_of_pairs_stands_in_for_too_many(bath, monkeypatch):
    monkeypatch.setattr(measurement, "MAX_IMAGED_PAIRS", 800)
    tomogram = reconstruct(bath.scan)
    assert bath.error(tomogram) < 0.3
    assert any("a sample of 800" in warning for warning in tomogram.warnings)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "magic"}, "iterative, fbp, network"),
        ({"prior": "tv"}, "edges, smooth"),
        ({"delay": "soon"}, "such as 20us"),
        ({"delay": 20}, "longer than some picks"),
        ({"method": "fbp", "prior": "smooth"}, "would ignore prior"),
        ({"sound_speed": 1500}, "pass method=trunk"),
        ({"method": "trunk", "anisotropy": False}, "would ignore anisotropy"),
        ({"method": "iterative", "checkpoint": "x.ckpt"}, "pass method=network"),
        ({"refine": True}, "pass method=network"),
        ({"method": "fbp", "delay": True}, "pass method=iterative"),
    ],
)
def test_bad_settings_are_refused(trunk, options, cause):
    with pytest.raises(InputError, match=cause):
        reconstruct(trunk.scan, **options)
