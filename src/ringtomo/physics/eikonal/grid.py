"""The padded grid that kernels work on, and the maps between it and the user's."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ringtomo.physics.bilinear import Bilinear
from ringtomo.physics.eikonal.outline import Shape, half_widths
from ringtomo.physics.eikonal.tiles import Tiles, lay_tiles

BAND = 2.5
"""Cells beyond the outline that waves may use, so that every sensor's cell is clear of the rim."""

PAD = int(BAND) + 2  # the band, and the reach of a second-order stencil


class Located(Bilinear):
    """Positions between nodes; ``cells`` (k, 2) counts from the padded grid's corner."""

    def __init__(self, cells: np.ndarray, side: int) -> None:
        super().__init__(cells[:, 0], cells[:, 1], (side, side))
        self.cells = cells


@dataclass(frozen=True)
class PaddedGrid:
    """The user's grid at the low corner of a square, with ``PAD`` more nodes all round, flattened.

    No wave enters the rest of the square, so an oblong grid costs little more than its own nodes.
    """

    shape: tuple[int, int]
    usable: np.ndarray  # (side, side), boolean
    cells: np.ndarray  # this and the next are described in ``Arrays``
    walls: np.ndarray
    tiles: Tiles

    @property
    def spacing(self) -> float:
        return 2 / (max(self.shape) - 1)

    @property
    def side(self) -> int:
        return max(self.shape) + 2 * PAD

    def locate(self, positions: np.ndarray) -> Located:
        """Find the cells of positions ``(k, 2)`` in [-1, 1]²."""
        return Located((positions + half_widths(self.shape)) / self.spacing + PAD, self.side)

    def pad(self, values: np.ndarray) -> np.ndarray:
        """Extend ``(nx, ny)`` by its edge values, to float32 ``(nodes,)``."""
        widths = [(PAD, self.side - PAD - n) for n in self.shape]
        return np.pad(values.astype(np.float32), widths, mode="edge").ravel()

    def fold(self, values: np.ndarray) -> np.ndarray:
        """The transpose of ``pad``."""
        along_x, along_y = (np.r_[0, PAD + 1 : PAD + n] for n in self.shape)
        rows = np.add.reduceat(values.reshape(self.side, self.side), along_x, axis=0)
        return np.add.reduceat(rows, along_y, axis=1)

    def crop(self, values: np.ndarray) -> np.ndarray:
        """Cut ``(nodes, ...)`` down to ``(nx, ny, ...)``."""
        square = values.reshape(self.side, self.side, *values.shape[1:])
        return square[PAD : PAD + self.shape[0], PAD : PAD + self.shape[1]]


@lru_cache(maxsize=4)
def make_grid(counts: tuple[int, int], shape: Shape) -> PaddedGrid:
    """Mark the nodes within ``BAND`` cells of the shape, and the rim of that region."""
    side, spacing = max(counts) + 2 * PAD, 2 / (max(counts) - 1)
    cells = np.indices((side, side)).reshape(2, -1).T
    points = (cells - PAD) * spacing - half_widths(counts)
    overshoot = shape.overshoot(points, (BAND + 1) * spacing) / spacing
    distance = np.hypot(*overshoot.T)
    # The margin and the rounding keep noise from deciding cases that symmetry puts on the limit.
    usable = distance < BAND + 1e-6
    normal = np.round(overshoot / distance.clip(1e-9)[:, None], 9)
    outward = np.arange(side**2)[:, None] + np.sign(normal).astype(np.intp) * (side, 1)
    walled = usable[:, None] & ~usable.take(outward, mode="clip")
    walls = np.ascontiguousarray(np.hstack([normal, walled]), np.float32)
    usable, rim = usable.reshape(side, side), walled.any(axis=1)
    return PaddedGrid(
        counts, usable, np.ascontiguousarray(cells, np.float32), walls, lay_tiles(usable, rim)
    )
