"""Where the corrector's cells lie, and what the values in them stand for."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ringtomo.inversion import constants
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.medium import CONTRAST
from ringtomo.physics.terrain import Terrain


@dataclass(frozen=True, eq=False)
class Window:
    """The net's cells, stretched over a box. A picture in them is of speed over the typical one.

    Attributes:
        box: (v, 2) any corners that span it, on the grid of the statistical model's pictures.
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
        """The middle (nx, ny, 2) of each cell, on that grid."""
        places = np.moveaxis(np.indices(self.shape), 0, -1)
        return self.box.min(axis=0) + (places + 0.5) * self.cell

    def placed(self, centres: np.ndarray) -> np.ndarray:
        """Give points (..., 2) of that grid in the measurement's frame."""
        return centres

    def encoded(self, speeds: np.ndarray) -> np.ndarray:
        """Give speeds over the typical one as the net draws them."""
        return speeds

    def decoded(self, values: np.ndarray) -> np.ndarray:
        """Undo `encoded`. Nothing is drawn slower than air."""
        return values.clip(constants.AIR)

    def sample(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Read a map (nx, ny) at points (..., 2) of the measurement's frame, by cubic splines."""
        places = np.moveaxis(self._in_cells(points) - 0.5, -1, 0)
        return ndimage.map_coordinates(values, places, float, 3, "nearest")

    def cells_at(self, points: np.ndarray) -> np.ndarray:
        """Give the flat index of the cell that holds each such point (..., 2)."""
        places = self._in_cells(points).astype(int).clip(0, np.subtract(self.shape, 1))
        return places @ [self.shape[1], 1]

    def smear(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Add each of c values to all the cells (points, c) of its column, and blur the map."""
        weights = np.broadcast_to(values, cells.shape).ravel()
        sums = np.bincount(cells.ravel(), weights, self.shape[0] * self.shape[1])
        return ndimage.gaussian_filter(sums.reshape(self.shape), 0.7)

    def _in_cells(self, points: np.ndarray) -> np.ndarray:
        return (points - self.box.min(axis=0)) / self.cell


@dataclass(frozen=True, eq=False)
class LineWindow(Window):
    """Cells that follow the ground. Speeds there differ tenfold, so a picture is of their log."""

    terrain: Terrain

    def placed(self, centres: np.ndarray) -> np.ndarray:
        return self.terrain.uncharted(centres)

    def encoded(self, speeds: np.ndarray) -> np.ndarray:
        return 1 + np.log(speeds)

    def decoded(self, values: np.ndarray) -> np.ndarray:
        return np.exp(
            (values - 1).clip(-2 * CONTRAST, CONTRAST)
        )  # the typical speed is deep rock's

    def _in_cells(self, points: np.ndarray) -> np.ndarray:
        return super()._in_cells(self.terrain.charted(points))


def window_of(acquisition: Acquisition, size: int) -> Window:
    """Give ``size``² cells round an object; on a line, ``size`` rows, and columns to suit it."""
    if not acquisition.is_line:
        return Window(acquisition.corners, (size, size))
    terrain = acquisition.terrain
    columns = max(2 * size, round(size * terrain.length / terrain.reach))
    return LineWindow(terrain.chart, (columns, size), terrain)
