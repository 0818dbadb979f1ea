"""Made-up objects of one speed: random layouts of sensors, and a random instrument's errors."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist


class Layout(NamedTuple):
    """Sensors on an object about 2 wide, and the lengths of the shortest paths between them."""

    sensors: np.ndarray  # (k, 2)
    path_lengths: np.ndarray  # (k, k), NaN for the pairs that are never picked
    outline: np.ndarray | None = None  # (n, 2), or None to leave it to the scan


def ring(n_sensors: int, rng: np.random.Generator) -> Layout:
    """Draw sensors that are unevenly spaced round an ellipse."""
    angles = 2 * np.pi * (np.arange(n_sensors) + rng.uniform(-0.3, 0.3, n_sensors)) / n_sensors
    sensors = np.column_stack([np.cos(angles), rng.uniform(0.6, 1) * np.sin(angles)])
    return Layout(sensors, cdist(sensors, sensors))


def polygon(n_sensors: int, rng: np.random.Generator) -> Layout:
    """Draw sensors round a convex polygon of three to six sides."""
    corners = ring(rng.integers(3, 7), rng).sensors
    sensors = _spread_along(corners, n_sensors, rng)
    return Layout(sensors, cdist(sensors, sensors), corners)


def l_shape(n_sensors: int, rng: np.random.Generator) -> Layout:
    """Draw sensors round an L, whose inner corner is at the origin."""
    right, top = rng.uniform(0.5, 1.2, 2)
    corners = np.array([[-1, -1], [right, -1], [right, 0], [0, 0], [0, top], [-1, top]])
    sensors = _spread_along(corners, n_sensors, rng)
    x, y = sensors.T
    # The straight line from one arm to the other may leave the L. The path then takes the corner.
    is_blocked = (x > 0)[:, None] & (y > 0) & (np.outer(x, y) > np.outer(y, x))
    to_corner = np.hypot(x, y)
    by_corner = to_corner[:, None] + to_corner
    path_lengths = np.where(is_blocked | is_blocked.T, by_corner, cdist(sensors, sensors))
    return Layout(sensors, path_lengths, corners)


def boreholes(n_sensors: int, rng: np.random.Generator) -> Layout:
    """Draw sensors in two or three boreholes, each shot towards the holes on its right."""
    most_holes = 3 if n_sensors >= 12 else 2
    n_holes = rng.integers(2, most_holes + 1)
    depth = rng.uniform(1, 3)
    hole = np.arange(n_sensors) * n_holes // n_sensors
    depths = np.concatenate([np.linspace(0, depth, count) for count in np.bincount(hole)])
    sensors = np.column_stack([hole, -depths])
    return Layout(sensors, np.where(hole[:, None] < hole, cdist(sensors, sensors), np.nan))


def _spread_along(corners: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw points (count, 2) that are about evenly spaced round the polygon with these corners."""
    loop = np.vstack([corners, corners[0]])
    arc_lengths = np.r_[0, np.linalg.norm(np.diff(loop, axis=0), axis=1).cumsum()]
    places = arc_lengths[-1] * (np.arange(count) + rng.uniform(0.3, 0.7, count)) / count
    return np.column_stack([np.interp(places, arc_lengths, axis) for axis in loop.T])


SHAPES = ring, ring, polygon, l_shape, boreholes, boreholes


def draw_layout(seed: int, rng: np.random.Generator) -> tuple[Layout, str]:
    """Draw a layout of 6 to 40 sensors, and describe it. Successive seeds take `SHAPES` in turn."""
    n_sensors = int(rng.integers(6, 41))
    shape = SHAPES[seed % len(SHAPES)]
    layout = shape(n_sensors, rng)
    np.fill_diagonal(layout.path_lengths, np.nan)
    return layout, f"{shape.__name__} of {n_sensors}"


def add_instrument_errors(
    true_times: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, str]:
    """Add random delays, noise and gaps to times (k, k). Return the picks and a description."""
    k, typical_time = len(true_times), np.nanmedian(true_times)

    # Three delays, as shares of the typical time: one for all picks, each sensor's, each shot's.
    delay_shares = np.array([0.3, 0.1, 0.1]) * rng.random(3)
    is_present = rng.random(3) < [0.6, 0.4, 0.3]
    delay_shares = np.where(is_present, delay_shares, 0.0)
    common_delay, sensor_limit, shot_limit = typical_time * delay_shares
    sensor_delays = rng.uniform(0, sensor_limit, k)
    shot_delays = rng.uniform(-shot_limit, shot_limit, (k, 1))
    picks = true_times + common_delay + sensor_delays + sensor_delays[:, None] + shot_delays

    noise = rng.uniform(0.001, 0.03)
    gap_share = rng.uniform(0, 0.3)
    if rng.random() >= 0.6:
        gap_share = 0.0
    noise_scale = true_times if rng.random() < 0.5 else typical_time
    picks += noise * noise_scale * rng.normal(size=(k, k))

    is_lost = np.triu(rng.random((k, k)) < gap_share)
    picks[is_lost | is_lost.T] = np.nan
    if rng.random() < 0.2:  # each pair is picked in one direction only
        picks[np.tri(k, dtype=bool)] = np.nan
    return picks, f"delays {delay_shares.round(2)}, noise {noise:.1%}, gaps {gap_share:.0%}"
