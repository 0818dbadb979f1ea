"""Which scans are refraction lines, and how those are laid out."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ringtomo import InputError, Scan, read_scan
from ringtomo.physics import layouts, polygon

X = np.arange(24) * 3.0


def two_layers(sensors, shots=slice(None, None, 4)):
    """Times as if 4 m of 600 m/s lay on 2,500 all along the straight way."""
    lengths, times = cdist(sensors, sensors), np.full((len(sensors),) * 2, np.nan)
    times[shots] = np.minimum(lengths / 600, lengths / 2500 + 0.0129)[shots]
    return times


def height(scan, x):
    top = scan.outline[len(scan.outline) // 2 :][::-1]
    return np.interp(x, *top.T)


@pytest.mark.parametrize(
    "y",
    [
        0 * X,
        0.3 * X,
        0.1 * np.sin(X / 5),  # which has sensors on both sides, as a thin wall does
        (X - 35) ** 2 / 70,
        -((X - 35) ** 2) / 70,
        0.4 * abs(X - 40),
        6 * np.sin(X / 11),
    ],
)
def test_geophones_on_any_ground_are_a_line_with_no_air_in_it(y):
    sensors = np.column_stack([X, 500 + y])
    scan = Scan(sensors, two_layers(sensors))
    assert scan.layout == "line" and not scan.notes
    np.testing.assert_array_equal(scan.sensors, sensors)
    above, below = (np.add(sensors, [0, rise]) for rise in (0.01, -25))
    assert not polygon.contains(scan.outline, above).any()
    assert polygon.contains(scan.outline, below).all()
    np.testing.assert_allclose(dataclasses.replace(scan).outline, scan.outline, rtol=1e-14)


def test_no_layout_round_an_object_is_taken_for_a_line():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        rig = layouts.field_layout(rng, "any", 40)
        times = rig.lengths * rng.normal(1, 0.02, len(rig.pairs)) + rng.choice([0, 0.1])
        assert Scan(rig.sensors, rig.table(times / 3000)).layout == "object"


def test_a_hill_of_one_speed_may_be_an_open_ring_so_the_user_is_asked():
    angles = np.radians(np.linspace(40, 140, 12))
    arc = 30 * np.column_stack([np.cos(angles), np.sin(angles)])
    with pytest.raises(InputError, match="layout=line or layout=object"):
        Scan(arc, cdist(arc, arc) / 2000)
    for layout, depth in ("object", 30 * np.sin(angles[0])), ("line", -3.7):
        scan = Scan(arc, cdist(arc, arc) / 2000, layout=layout)
        assert scan.outline[:, 1].min() == pytest.approx(depth, abs=0.1)


def test_buried_shots_and_boreholes_do_not_dent_the_surface():
    shots, hole = [[x + 1.5, -2] for x in X[::4]], [[30, -depth] for depth in range(2, 20, 2)]
    sensors = np.vstack([shots, np.column_stack([X, 0 * X]), hole])
    times = two_layers(sensors, slice(len(shots)))
    times[:, : len(shots)] = np.nan
    for count in len(sensors), len(sensors) - len(hole):
        scan = Scan(sensors[:count], times[:count, :count])
        assert scan.layout == "line"
        np.testing.assert_array_equal(height(scan, np.arange(70)), 0)


def test_two_faces_of_a_wall_are_no_borehole_beside_a_line():
    faces = np.array([[x, 0] for x in range(1, 9)] + [[0, -y] for y in range(1, 9)]) / 10
    assert Scan(faces, cdist(faces, faces) / 4000 + 4e-5).layout == "object"


def test_a_shot_may_stand_on_a_geophone():
    sensors = np.column_stack([np.r_[X[::4], X], np.zeros(30)])
    times = two_layers(sensors, slice(6)) + 1e-4
    assert np.isfinite(Scan(sensors, times).times).sum() == 6 * 28


def test_a_crooked_line_is_laid_along_its_length_and_keeps_its_speeds():
    turned = np.where(X < 36, X, 36 + (X - 36) * np.exp(0.6j)) * np.exp(2j) + (5e5 + 4e6j)
    sensors = np.column_stack([turned.real, turned.imag, 80 + 0 * X])
    scan = Scan(sensors, two_layers(sensors))
    assert scan.layout == "line" and "laid along its length" in scan.notes[0]
    np.testing.assert_allclose(abs(np.diff(scan.sensors[:, 0])), 3, rtol=0.03)
    np.testing.assert_array_equal(scan.sensors[:, 1], 80)
    np.testing.assert_allclose(scan.on_the_map(scan.sensors[:, 0]), sensors[:, :2], atol=1e-6)
    # Round the bend, the picks are up to 1.2 ms early for a straight line.
    straight, picked = two_layers(scan.sensors), np.isfinite(scan.times)
    assert abs(scan.times - straight)[picked].max() > 1e-3
    assert abs(scan.total_times() - straight)[picked].max() < 2e-4


def test_a_line_that_runs_north_is_no_cliff():
    sensors = np.column_stack([0 * X + 500, X])
    scan = Scan(sensors, two_layers(sensors))
    np.testing.assert_allclose(scan.sensors, np.column_stack([X, 0 * X]), atol=1e-9)
    assert "taken to be level" in scan.notes[1]


def test_topography_comes_from_a_profile_where_there_is_one():
    sensors = np.column_stack([X, 0 * X])
    ditch = [[-10, 0], [30, 0], [31.5, -2], [33, 0], [90, 0]]
    scan = Scan(sensors, two_layers(sensors), outline=ditch)
    np.testing.assert_allclose(height(scan, [20, 31.5, 50]), [0, -2, 0])
    with pytest.raises(InputError, match="does not run through the sensors"):
        Scan(sensors, two_layers(sensors), outline=np.subtract(ditch, [0, 300]))


@pytest.mark.parametrize("axes", [2, 3])
def test_a_grid_of_geophones_is_refused_with_the_reason(axes):
    grid = np.array([[x, y, 0.02 * x] for x in X[:18:3] for y in X[:15:3]])[:, :axes]
    with pytest.raises(InputError, match="waves dive under it"):
        Scan(grid, two_layers(grid))
    assert Scan(grid, cdist(grid, grid) / 2000).layout == "object"


def test_pygimli_saves_a_lines_heights_as_y_beside_a_z_of_zero(tmp_path):
    sensors = np.column_stack([X, 0.4 * abs(X - 40)])
    times = two_layers(sensors)
    picks = [f"{i + 1} {j + 1} {times[i, j]}" for i, j in np.argwhere(times > 0)]
    rows = [
        "24",
        "# x y z",
        *(f"{x} {y} 0" for x, y in sensors),
        str(len(picks)),
        "# s g t",
        *picks,
    ]
    (tmp_path / "line.sgt").write_text("\n".join(rows))
    np.testing.assert_allclose(read_scan(tmp_path / "line.sgt").sensors, sensors)


def test_a_closed_ring_is_an_object_however_it_is_turned_and_wherever_it_is_slow():
    rng = np.random.default_rng(0)
    for _ in range(300):
        count = rng.integers(6, 17)
        angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count) + rng.random())
        points = rng.uniform(0.35, 0.5, count) * np.exp(1j * angles / count)
        sensors = np.column_stack([points.real, points.imag])
        slowness = 1 + sensors[:, 1]  # so that it is faster at depth, as the ground is
        times = cdist(sensors, sensors) * (slowness + slowness[:, None]) / 3000
        times = np.where(np.eye(count), np.nan, times + 1e-4)
        assert Scan(sensors, times).layout == "object"
