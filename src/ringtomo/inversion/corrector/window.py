"""Where the corrector's cells lie, and what the values in them stand for."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ringtomo.inversion import constants
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.medium import MAX_LOG_CONTRAST
from ringtomo.physics.terrain import Terrain


@dataclass(frozen=True, eq=False)
class Window:
    """The corrector's grid of cells, stretched over a box. Its pictures are of relative speed.

    Attributes:
        box: (v, 2) any corners that span it, in the coordinates of the statistical model's grid.
        shape: how many cells there are along x and along y.
    """

    box: np.ndarray
    shape: tuple[int, int]

    @property
    def cell(self) -> np.ndarray:
        """A cell's width (2,) along x and along y, in normalised units."""
        return np.ptp(self.box, axis=0) / self.shape

    @property
    def centres(self) -> np.ndarray:
        """The middle (nx, ny, 2) of each cell, in the statistical model's coordinates."""
        indices = np.moveaxis(np.indices(self.shape), 0, -1)
        return self.box.min(axis=0) + (indices + 0.5) * self.cell

    def to_measurement_frame(self, centres: np.ndarray) -> np.ndarray:
        """Return the window's points (..., 2) in ``centres`` unchanged.

        An object's window is already in the measurement's frame.
        """
        return centres

    def encode_speeds(self, speeds: np.ndarray) -> np.ndarray:
        """Return an array of relative ``speeds`` as the net's values: for an object, unchanged."""
        return speeds

    def decode_speeds(self, values: np.ndarray) -> np.ndarray:
        """Return the relative speeds for an array of the net's ``values``, none slower than air."""
        return values.clip(constants.AIR_SPEED_SHARE)

    def sample(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the cells' ``values`` (nx, ny) interpolated at ``points`` (..., 2), as (...).

        The points are in the measurement's frame, and the interpolation is by cubic splines.
        """
        coordinates = np.moveaxis(self._cell_coordinates(points) - 0.5, -1, 0)
        return ndimage.map_coordinates(values, coordinates, float, 3, "nearest")

    def cells_at(self, points: np.ndarray) -> np.ndarray:
        """Return the flat index (...) of the cell at each of the ``points`` (..., 2).

        The points are in the measurement's frame. One outside the window gets the nearest cell.
        """
        indices = self._cell_coordinates(points).astype(int).clip(0, np.subtract(self.shape, 1))
        return indices @ [self.shape[1], 1]

    def smear(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return a blurred map (nx, ny) in which each of c values is added to all of its cells.

        ``cells`` (points, c) holds flat indices, with a column for each of the ``values`` (c,).
        """
        weights = np.broadcast_to(values, cells.shape).ravel()
        sums = np.bincount(cells.ravel(), weights, self.shape[0] * self.shape[1])
        return ndimage.gaussian_filter(sums.reshape(self.shape), 0.7)

    def _cell_coordinates(self, points: np.ndarray) -> np.ndarray:
        """Return ``points`` (..., 2) as distances (..., 2) in cells from the first corner.

        The points are in the measurement's frame.
        """
        return (points - self.box.min(axis=0)) / self.cell


@dataclass(frozen=True, eq=False)
class LineWindow(Window):
    """A line's window, which follows the ground. Speeds differ tenfold, so it holds their log."""

    terrain: Terrain

    def to_measurement_frame(self, centres: np.ndarray) -> np.ndarray:
        """Return the window's points (..., 2) in ``centres`` as the measurement's x and y.

        The window's coordinates run along and below the ground.
        """
        return self.terrain.from_chart(centres)

    def encode_speeds(self, speeds: np.ndarray) -> np.ndarray:
        """Return an array of relative ``speeds`` as the net's values for a line: 1 + their log."""
        return 1 + np.log(speeds)

    def decode_speeds(self, values: np.ndarray) -> np.ndarray:
        """Return the speeds, over the typical one, for an array of the net's log ``values``."""
        # The typical speed is deep rock's, so there is more room below it than above.
        return np.exp((values - 1).clip(-2 * MAX_LOG_CONTRAST, MAX_LOG_CONTRAST))

    def _cell_coordinates(self, points: np.ndarray) -> np.ndarray:
        """Return ``points`` (..., 2) as distances (..., 2) in cells along and below the ground.

        The points are in the measurement's frame.
        """
        return super()._cell_coordinates(self.terrain.to_chart(points))


def window_of(acquisition: Acquisition, size: int) -> Window:
    """Return the `Window`, the corrector's grid of cells, that covers an ``acquisition``'s region.

    It has ``size``² cells. A refraction line's has ``size`` rows, is wider, and follows the ground.
    """
    if not acquisition.is_line:
        return Window(acquisition.corners, (size, size))
    terrain = acquisition.terrain
    columns = max(2 * size, round(size * terrain.length / terrain.reach))
    return LineWindow(terrain.chart_corners, (columns, size), terrain)


def spread_count(length_in_reaches: float) -> float:
    """Return how many geophone spreads end to end a line counts as, which is at least 1.

    ``length_in_reaches`` is the line's length over its reach, the longest offset. One spread is two
    reaches long.
    """
    return max(length_in_reaches / 2, 1)
