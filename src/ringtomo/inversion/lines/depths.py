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
    target_speed: float, terrain: Terrain, x: np.ndarray, y: np.ndarray, speeds: list[np.ndarray]
) -> Depths:
    """Return the `Depths` at which the ground under a line first reaches a speed.

    They are arrays in m along the line: x, the surface's height, the depth and its 90% interval.

    Args:
        target_speed: in m/s.
        terrain: the ground's surface.
        x, y: (nx,) and (ny,) the axes of the maps, in m.
        speeds: three maps (nx, ny) in m/s: the speed, and the high and the low end of its interval.
    """
    is_drawn = np.isfinite(speeds[0]).any(axis=1)
    surface = terrain.heights(x[is_drawn])
    depth, least, greatest = (
        surface - _first_height(target_speed, y, speed[is_drawn], surface) for speed in speeds
    )
    return Depths(x[is_drawn], surface, depth, least, greatest)


def _first_height(
    target_speed: float, y: np.ndarray, speed: np.ndarray, surface: np.ndarray
) -> np.ndarray:
    """Return the height (n,) where each column of a map first reaches a target speed, going down.

    It is NaN if no row is that fast.

    Args:
        target_speed: the speed to be reached, in the map's unit.
        y: (ny,) the rows' heights, rising.
        speed: (n, ny) the map of speed.
        surface: (n,) the ground's height, which is the result where the top is already that fast.
    """
    y = y[::-1]
    excess = np.log(speed[:, ::-1] / target_speed)
    columns = np.arange(len(speed))
    first = (excess >= 0).argmax(axis=1)
    excess_above = excess[columns, np.maximum(first - 1, 0)]
    excess_there = excess[columns, first]
    with np.errstate(invalid="ignore", divide="ignore"):
        interpolated = y[first] + (y[0] - y[1]) * excess_there / (excess_there - excess_above)
    heights = np.where(excess_above < 0, interpolated, surface)
    return np.where(excess_there >= 0, heights, np.nan)
