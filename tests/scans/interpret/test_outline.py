"""The outline that a scan gets when none is given."""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from ringtomo import InputError, Scan, read_scan


def area(polygon):
    x, y = polygon.T
    return abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def arc(radius, angles):
    return np.transpose(radius * np.array([np.cos(angles), np.sin(angles)]))


def lengths_within(corners):
    """Shortest paths between corners, over the chords that a painted copy of the polygon holds."""
    from matplotlib.path import Path

    shares = np.linspace(0.02, 0.98, 40)[:, None, None, None]
    along = corners[:, None] + shares * (corners - corners[:, None])
    inside = Path(corners).contains_points(along.reshape(-1, 2), radius=1e-6)
    return shortest_path(cdist(corners, corners) * inside.reshape(along.shape[:3]).all(axis=0))


def open_cavity(rng):
    mouth, radius = rng.uniform(0.3, 0.9), rng.uniform(0.3, 0.7)
    bark = np.linspace(mouth, 2 * np.pi - mouth, rng.integers(10, 22))
    hole = np.linspace(2 * np.pi - mouth, mouth, rng.integers(5, 11))
    return np.vstack([arc(0.4, bark), arc(0.4 * radius, hole)])


def fluted(rng):
    angles = np.linspace(0, 2 * np.pi, rng.integers(16, 40), endpoint=False)
    return arc(0.4 + 0.12 * np.cos(rng.integers(3, 6) * angles), angles)


def angle_iron(rng):
    a, b = rng.uniform(0.15, 0.4, 2)
    corners = np.array([[0, 0], [1, 0], [1, a], [b, a], [b, 1], [0, 1], [0, 0]])
    steps = np.linalg.norm(np.diff(corners, axis=0), axis=1) // rng.uniform(0.15, 0.3) + 1
    sides = zip(corners, corners[1:], steps.astype(int), strict=False)
    return np.vstack([np.linspace(start, end, n, endpoint=False) for start, end, n in sides])


def moved(points, rng):
    turn = np.exp(1j * rng.uniform(0, 7))
    places = (points @ [1, 1j]) * turn + rng.normal(0, 3)
    return np.column_stack([places.real, places.imag])


def renumbered(sensors, times, rng):
    order = rng.permutation(len(sensors))
    return Scan(sensors[order], times[np.ix_(order, order)])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", [open_cavity, fluted, angle_iron])
def test_a_hollow_edge_is_followed_under_any_numbering(shape, seed):
    rng = np.random.default_rng(seed)
    corners = moved(shape(rng), rng)
    times = lengths_within(corners) / 1500
    times = times * rng.normal(1, 0.01, times.shape) + rng.uniform(0, 3e-5)
    for scan in Scan(corners, times), renumbered(corners, times, rng):
        assert area(scan.outline) == pytest.approx(area(corners))


@pytest.mark.parametrize("seed", range(8))
def test_boreholes_are_enclosed_whole(seed):
    rng = np.random.default_rng(seed)
    holes, each, depth = rng.integers(2, 6), rng.integers(4, 12), rng.uniform(5, 30)
    offsets = np.cumsum(rng.uniform(2, 6, holes))
    sensors = np.array([[x, y] for x in offsets for y in np.linspace(0, -depth, each)])
    sensors[:, 0] += rng.normal(0, 0.02 * (seed % 2), len(sensors))
    hole, sensors = np.repeat(np.arange(holes), each), moved(sensors, rng)
    times = cdist(sensors, sensors) / 2000 * rng.normal(1, 0.01, (len(hole), len(hole)))
    times[~np.isin(hole - hole[:, None], [1] if seed < 4 else range(1, holes))] = np.nan
    for scan in Scan(sensors, times), renumbered(sensors, times, rng):
        assert area(scan.outline) == pytest.approx(depth * np.ptp(offsets), rel=0.04)


@pytest.mark.parametrize("seed", range(6))
def test_a_slender_pile(seed):
    rng = np.random.default_rng(seed)
    width, length, each = rng.uniform(0.3, 0.8), rng.uniform(10, 45), rng.integers(15, 70)
    depths = np.linspace(0, -length, each)
    stagger = depths[1] / 2 * (seed % 2)
    sensors = np.array([[0, y] for y in depths] + [[width, y + stagger] for y in depths])
    times = cdist(sensors, sensors) / 4000
    source, receiver = np.indices(times.shape)
    times[(source >= each) | (receiver < each) | (abs(receiver - each - source) > 3)] = np.nan
    assert area(renumbered(moved(sensors, rng), times, rng).outline) == pytest.approx(
        width * length
    )


@pytest.mark.parametrize("seed", range(4))
def test_geophones_over_uneven_ground_are_a_line_and_enclose_nothing(seed):
    x = np.arange(24) * 2.0
    sensors = np.column_stack([x, np.random.default_rng(seed).normal(0, 0.2, 24) + np.sin(x / 9)])
    assert Scan(sensors, cdist(sensors, sensors) / 600).layout == "line"
    with pytest.raises(InputError, match="enclose nothing"):
        Scan(sensors, cdist(sensors, sensors) / 600, layout="object")


@pytest.mark.parametrize("seed", range(6))
def test_decay_carves_no_hollow_into_an_uneven_ring(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(6, 25)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(0, 0.5, count)) / count
    sensors = arc(0.4 * rng.uniform(0.75, 1.1, count), angles)
    along = sensors[:, None] + np.linspace(0, 1, 30)[:, None, None, None] * (
        sensors - sensors[:, None]
    )
    decayed = (np.linalg.norm(along - rng.uniform(-0.3, 0.3, 2), axis=-1) < 0.2).mean(axis=0)
    scan = renumbered(sensors, cdist(sensors, sensors) * (1 + decayed) / 1500, rng)
    assert area(scan.outline) == pytest.approx(area(sensors))


def test_a_dense_ring_keeps_every_sensor_however_jagged():
    radii = np.random.default_rng(0).normal(1, 0.01, 600)
    sensors = arc(radii, np.linspace(0, 2 * np.pi, 600, endpoint=False))
    assert len(Scan(sensors, cdist(sensors, sensors) / 1500).outline) == 600


@pytest.mark.parametrize("every", [1, 2])
def test_untapped_points_of_a_pit_only_mark_the_outline(tmp_path, every):
    corners = open_cavity(np.random.default_rng(1))
    times, tapped = lengths_within(corners) / 1500e-6, range(0, len(corners), every)
    lines = ["[Main]", f"Sensoranzahl={len(corners)}", "[MPoints]"]
    lines += [f"{n}={100 * x:.3f}/{100 * y:.3f}" for n, (x, y) in enumerate(corners, 1)]
    for i in range(len(corners)):
        taps = [times[i, j] * (i in tapped and j in tapped) for j in range(len(corners))]
        lines += [f"[oLink{i + 1}]", *(f"{j}={tap:.0f}/0/" for j, tap in enumerate(taps, 1))]
    (path := tmp_path / "tree.pit").write_text("\n".join(lines))
    scan = read_scan(path)
    assert scan.names == tuple(str(n + 1) for n in tapped)
    assert area(scan.outline) == pytest.approx(area(corners), rel=1e-3)
