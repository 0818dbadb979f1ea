"""Traveltimes by eikonalfm, so that a benchmark's scans owe nothing to ringtomo's solvers."""

from typing import NamedTuple

import eikonalfm
import numpy as np

from ringtomo.physics import polygon
from ringtomo.physics.grid import Grid

ORDER = 2
SPEED_OF_AIR = 0.01  # as a share of the object's: slow enough that no first arrival crosses it


class Flaw(NamedTuple):
    """A disc whose speed is a share of the sound material's."""

    centre: np.ndarray
    radius: float
    relative_speed: float


def nearest_nodes(grid: Grid, points: np.ndarray) -> np.ndarray:
    """Return the indices (..., d) of the grid's nodes that are nearest to points (..., d)."""
    return np.rint((points - grid.origin) / grid.spacing).astype(int)


def times_from_source(
    grid: Grid, speed: np.ndarray, source: np.ndarray, receivers: np.ndarray
) -> np.ndarray:
    """Return the first arrivals (k,) in s from a source (d,) at receivers (k, d).

    ``speed`` is in m/s at the grid's nodes.
    """
    node = tuple(nearest_nodes(grid, source))
    cell = (grid.spacing,) * len(source)
    apparent_slowness = eikonalfm.factored_fast_marching(speed, node, cell, ORDER)
    return grid.sample(apparent_slowness, receivers) * np.linalg.norm(receivers - source, axis=1)


def time_ratios(
    sensors: np.ndarray, outline: np.ndarray, flaw: Flaw, cells: int = 72
) -> np.ndarray:
    """Return each pair's time with a flaw over its time without, as a table (k, k).

    The solver's own error mostly cancels in the ratio, so a coarse grid is enough.

    Args:
        sensors: Positions (k, 2).
        outline: The corners (n, 2) of the object, which is otherwise of one speed.
        flaw: The flaw, in the units of the sensors.
        cells: The number of the grid's cells along the object's longer side.
    """
    grid = Grid.around(outline, np.ptp(outline, axis=0).max() / cells)
    in_object = polygon.distance_outside(outline, grid.nodes) < 1.5 * grid.spacing
    in_flaw = np.linalg.norm(grid.nodes - flaw.centre, axis=-1) < flaw.radius
    nodes = nearest_nodes(grid, sensors)

    def apparent_slowness(object_speed: np.ndarray | float) -> np.ndarray:
        speed = np.where(in_object, object_speed, SPEED_OF_AIR)
        fields = (
            eikonalfm.factored_fast_marching(speed, tuple(node), (1, 1), ORDER) for node in nodes
        )
        return np.array([field[*nodes.T] for field in fields])

    return apparent_slowness(np.where(in_flaw, flaw.relative_speed, 1.0)) / apparent_slowness(1.0)
