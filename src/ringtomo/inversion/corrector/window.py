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
        """Return the window's points (..., 2) in the measurement's frame, which is the same."""
        return centres

    def encode_speeds(self, speeds: np.ndarray) -> np.ndarray:
        """Return relative speeds as the values that the net draws: for an object, unchanged."""
        return speeds

    def decode_speeds(self, values: np.ndarray) -> np.ndarray:
        """Return the relative speeds that the net's values stand for, none slower than air."""
        return values.clip(constants.AIR_SPEED_SHARE)

    def sample(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the cells' ``values`` (nx, ny) interpolated at points (..., 2), as (...).

        The points are in the measurement's frame, and the interpolation is by cubic splines.
        """
        coordinates = np.moveaxis(self._cell_coordinates(points) - 0.5, -1, 0)
        return ndimage.map_coordinates(values, coordinates, float, 3, "nearest")

    def cells_at(self, points: np.ndarray) -> np.ndarray:
        """Return the flat index (...) of the cell at each point (..., 2) of the measurement."""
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
        """Convert a measurement's points (..., 2) to distances in cells from the first corner."""
        return (points - self.box.min(axis=0)) / self.cell


@dataclass(frozen=True, eq=False)
class LineWindow(Window):
    """A line's window, which follows the ground. Speeds differ tenfold, so it holds their log."""

    terrain: Terrain

    def to_measurement_frame(self, centres: np.ndarray) -> np.ndarray:
        """Convert points (..., 2) from along and below the ground to the measurement's x and y."""
        return self.terrain.from_chart(centres)

    def encode_speeds(self, speeds: np.ndarray) -> np.ndarray:
        """Return relative speeds as the values that the net draws for a line: 1 plus their log."""
        return 1 + np.log(speeds)

    def decode_speeds(self, values: np.ndarray) -> np.ndarray:
        """Return the speeds over the typical one that the net's log values stand for."""
        # The typical speed is deep rock's, so there is more room below it than above.
        return np.exp((values - 1).clip(-2 * MAX_LOG_CONTRAST, MAX_LOG_CONTRAST))

    def _cell_coordinates(self, points: np.ndarray) -> np.ndarray:
        """Convert a measurement's points (..., 2) to cells along and below the ground."""
        return super()._cell_coordinates(self.terrain.to_chart(points))


def window_of(acquisition: Acquisition, size: int) -> Window:
    """Return the `Window`, the corrector's grid of cells, that covers an acquisition's region.

    It has ``size``² cells. A refraction line's has ``size`` rows, is wider, and follows the ground.
    """
    if not acquisition.is_line:
        return Window(acquisition.corners, (size, size))
    terrain = acquisition.terrain
    columns = max(2 * size, round(size * terrain.length / terrain.reach))
    return LineWindow(terrain.chart_corners, (columns, size), terrain)


def spread_count(length_in_reaches: float) -> float:
    """Return how many geophone spreads end to end a line counts as, from its length in reaches.

    A reach is the longest offset, and one spread is two reaches long. The result is at least 1.
    """
    return max(length_in_reaches / 2, 1)
