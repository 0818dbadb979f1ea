"""The Scan type, built from a user's own arrays."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.spatial.transform import Rotation

from ringtomo import InputError, Scan

ANGLES = 2 * np.pi * np.arange(12) / 12
RING = np.column_stack([0.3 * np.cos(ANGLES) + 1, 0.2 * np.sin(ANGLES)])
TIMES = cdist(RING, RING) / 1500
BOX = np.array([[0.7, -0.2], [1.3, -0.2], [1.3, 0.2], [0.7, 0.2]])


def area(polygon):
    x, y = polygon.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def test_defaults():
    scan = Scan(RING.tolist(), TIMES)
    assert scan.names == tuple(str(n) for n in range(1, 13))
    assert (scan.medium, scan.rotation, scan.notes) == ("confined", None, ())
    assert np.array_equal(np.isnan(scan.times), np.eye(12, dtype=bool))
    assert TIMES[0, 0] == 0, "the caller's array is left alone"
    with pytest.raises(ValueError, match="read-only"):
        scan.times[0, 1] = 1


def test_outline_is_anticlockwise_whatever_the_order_given():
    order = np.random.default_rng(0).permutation(12)
    scan = Scan(RING[order], TIMES[np.ix_(order, order)])
    assert np.array_equal(scan.sensors, RING[order])
    assert area(scan.outline) == pytest.approx(area(RING))
    closed_clockwise = np.vstack([BOX, BOX[:1]])[::-1]
    outline = Scan(RING, TIMES, outline=closed_clockwise).outline
    assert (len(outline), area(outline)) == (4, pytest.approx(0.24))


def test_placeholders_are_dropped_and_noted_once():
    times = TIMES.copy()
    times[0, 1:3] = 0, -1
    scan = dataclasses.replace(Scan(RING, times), medium="open")
    assert np.isnan(scan.times[0, 1:3]).all()
    assert len(scan.notes) == 1


def test_errors_are_kept_only_for_picks():
    errors = np.full((12, 12), 2e-6)
    errors[0, 1] = 0
    scan = dataclasses.replace(Scan(RING, TIMES, errors=errors), medium="open")
    assert np.isfinite(scan.errors).sum() == 12 * 11 - 1
    assert Scan(RING, TIMES, errors=0).errors is None


@pytest.mark.parametrize(("speed", "delay"), [(1500, 0), (1500, 1e-3), (2500, 9), (1.2e8, 1e-6)])
def test_the_typical_speed_sees_through_a_delay_of_any_size(speed, delay):
    scan = Scan(RING, cdist(RING, RING) / speed + delay)
    assert scan.typical_speed == pytest.approx(speed, rel=1e-3)
    assert scan.is_radar == (speed > 1e6)


def test_masked_times_are_missing():
    assert np.isnan(Scan(RING, np.ma.masked_greater(TIMES, 3.9e-4)).times[0, 6])


def test_differential_times_keep_zeros_but_not_an_unfilled_triangle():
    delays = np.triu(np.random.default_rng(0).normal(0, 1e-6, (12, 12)), 1)
    delays[0, 1] = 0
    scan = Scan(RING, delays, differential=True, background_speed=1500)
    upper = np.triu_indices(12, 1)
    assert scan.medium == "open"
    assert np.isfinite(scan.times).sum() == 66
    np.testing.assert_allclose(scan.total_times()[upper], (TIMES + delays)[upper])


@pytest.mark.parametrize("axis", range(3))
def test_a_constant_coordinate_is_dropped(axis):
    scan = Scan(np.insert(RING, axis, 1.3, axis=1), TIMES)
    assert np.array_equal(scan.sensors, RING)
    assert scan.rotation is None


def test_a_tilted_ring_and_its_outline_get_the_smallest_rotation():
    tilt = Rotation.from_rotvec([0.5, -0.7, 0])
    ring, box = (tilt.apply(np.insert(points, 2, 0.4, axis=1)) for points in (RING, BOX))
    scan = Scan(ring, TIMES, outline=box)
    np.testing.assert_allclose(scan.rotation, tilt.inv().as_matrix(), atol=1e-12)
    np.testing.assert_allclose(scan.sensors, RING, atol=1e-12)
    np.testing.assert_allclose(pdist(scan.outline), pdist(BOX))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sensors": RING * [1, 0.01], "layout": "object"}, "enclose nothing"),
        ({"sensors": np.zeros((12, 3))}, "enclose nothing"),
        ({"sensors": np.vstack([RING[:-1], RING[2]])}, "3 and 12 are at the same place"),
        ({"sensors": np.vstack([RING[:-1], [np.nan, 0]])}, "Row 12"),
        (
            {"sensors": np.column_stack([RING, 0.2 * np.cos(3 * ANGLES)]), "dimensions": 2},
            "one plane",
        ),
        ({"layout": "row"}, "layout"),
        ({"sensors": RING.T}, "shape"),
        ({"sensors": [[0, 1], [2]]}, "ragged"),
        ({"sensors": np.zeros((4097, 2))}, "limit of 4,096"),
        ({"times": TIMES[1:]}, "12 x 12"),
        ({"times": TIMES + 0j}, "real numbers"),
        ({"times": TIMES * 1e3}, "1.5 m/s"),
        ({"times": TIMES * np.nan}, "0 usable picks"),
        ({"times": np.random.default_rng(0).normal(0, 1e-6, (12, 12))}, "differential=true"),
        ({"differential": True}, "background_speed="),
        ({"differential": True, "background_speed": 1500}, "differential=false"),
        ({"background_speed": 1.5}, "m/s"),
        ({"medium": "wet"}, "confined, open"),
        ({"names": ["a"] * 12}, "name of its own"),
        ({"outline": BOX[[0, 2, 1, 3]]}, "crosses itself"),
        ({"outline": BOX + 0.2}, "does not fit"),
        ({"outline": (BOX - [1, 0]) * 1000}, "does not fit"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(InputError, match=message):
        Scan(**{"sensors": RING, "times": TIMES} | change)
