"""The depth at which the ground under a line reaches a speed, such as that of rock."""

from typing import NamedTuple

import numpy as np

from ringtomo.physics.terrain import Terrain


class Depths(NamedTuple):
    """The depth to a speed along a line. Each array is (n,), in m.

    A depth is NaN where the picture, or that end of its interval, ends before reaching the speed.

    Attributes:
        x: the distance along the line.
        surface: the height of the ground.
        depth: how far below it the picture first reaches the speed.
        least, greatest: a 90% interval for that depth.
    """

    x: np.ndarray
    surface: np.ndarray
    depth: np.ndarray
    least: np.ndarray
    greatest: np.ndarray


def depths_to(
    wanted: float, terrain: Terrain, x: np.ndarray, y: np.ndarray, speeds: list[np.ndarray]
) -> Depths:
    """Find them from three maps (nx, ny): the speed, and the high and low ends of its interval."""
    is_drawn = np.isfinite(speeds[0]).any(axis=1)
    surface = terrain.heights(x[is_drawn])
    depths = (surface - _first_height(wanted, y, one[is_drawn], surface) for one in speeds)
    return Depths(x[is_drawn], surface, *depths)


def _first_height(
    wanted: float, y: np.ndarray, speed: np.ndarray, surface: np.ndarray
) -> np.ndarray:
    """The height (n,) at which each column of a map (n, ny) first reaches a speed, going down."""
    y, excess = y[::-1], np.log(speed[:, ::-1] / wanted)
    columns, first = np.arange(len(speed)), (excess >= 0).argmax(axis=1)
    above, there = excess[columns, np.maximum(first - 1, 0)], excess[columns, first]
    with np.errstate(invalid="ignore", divide="ignore"):
        between = y[first] + (y[0] - y[1]) * there / (there - above)
    return np.where(there >= 0, np.where(above < 0, between, surface), np.nan)
