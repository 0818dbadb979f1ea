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
        """A cell's width along x and along y."""
        return np.ptp(self.box, axis=0) / self.shape

    @property
    def centres(self) -> np.ndarray:
        """The middle (nx, ny, 2) of each cell, in the statistical model's coordinates."""
        indices = np.moveaxis(np.indices(self.shape), 0, -1)
        return self.box.min(axis=0) + (indices + 0.5) * self.cell

    def to_measurement_frame(self, centres: np.ndarray) -> np.ndarray:
        """Return points (..., 2) of the statistical model's grid in the measurement's frame."""
        return centres

    def encode_speeds(self, speeds: np.ndarray) -> np.ndarray:
        """Return speeds over the typical one as the net draws them: for an object, unchanged."""
        return speeds

    def decode_speeds(self, values: np.ndarray) -> np.ndarray:
        """Return the relative speeds that the net's values stand for, none slower than air."""
        return values.clip(constants.AIR_SPEED_SHARE)

    def sample(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return a map (nx, ny) at points (..., 2) of the measurement's frame, by cubic splines."""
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
        """Return points (..., 2) of the measurement's frame in cells from the window's corner."""
        return (points - self.box.min(axis=0)) / self.cell


@dataclass(frozen=True, eq=False)
class LineWindow(Window):
    """A line's window, which follows the ground. Speeds differ tenfold, so it holds their log."""

    terrain: Terrain

    def to_measurement_frame(self, centres: np.ndarray) -> np.ndarray:
        """Return points (..., 2) of the terrain's chart in the measurement's frame."""
        return self.terrain.from_chart(centres)

    def encode_speeds(self, speeds: np.ndarray) -> np.ndarray:
        """Return 1 plus the log of speeds over the typical one."""
        return 1 + np.log(speeds)

    def decode_speeds(self, values: np.ndarray) -> np.ndarray:
        """Return the speeds over the typical one that the net's log values stand for."""
        # The typical speed is deep rock's, so there is more room below it than above.
        return np.exp((values - 1).clip(-2 * MAX_LOG_CONTRAST, MAX_LOG_CONTRAST))

    def _cell_coordinates(self, points: np.ndarray) -> np.ndarray:
        """Return points (..., 2) of the measurement's frame in cells along and below the ground."""
        return super()._cell_coordinates(self.terrain.to_chart(points))


def window_of(acquisition: Acquisition, size: int) -> Window:
    """Return the corrector's window: ``size``² cells, or for a line ``size`` rows, and wider."""
    if not acquisition.is_line:
        return Window(acquisition.corners, (size, size))
    terrain = acquisition.terrain
    columns = max(2 * size, round(size * terrain.length / terrain.reach))
    return LineWindow(terrain.chart_corners, (columns, size), terrain)


def spread_count(length_in_reaches: float) -> float:
    """Return how many spreads end to end a line counts as, at least 1, from its length in reaches.

    A reach is the longest offset, and one spread is two reaches long.
    """
    return max(length_in_reaches / 2, 1)
