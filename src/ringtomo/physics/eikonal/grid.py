"""The padded grid that kernels work on, and the maps between it and the user's."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ringtomo.physics.eikonal.outline import Shape, half_widths
from ringtomo.physics.eikonal.tiles import Tiles, lay_tiles
from ringtomo.physics.multilinear import Multilinear

BAND = 2.5
"""Cells beyond the outline that waves may use, so that every sensor's cell is clear of the rim."""

PAD = int(BAND) + 2  # the band, and the reach of a second-order stencil


class Located(Multilinear):
    """Positions between nodes; ``cells`` (k, d) counts from the padded grid's corner."""

    def __init__(self, cells: np.ndarray, padded: tuple[int, ...]) -> None:
        super().__init__(cells.T, padded)
        self.cells = cells


@dataclass(frozen=True)
class PaddedGrid:
    """The user's grid with ``PAD`` more nodes all round, or more, flattened.

    A flat one lies at the low corner of a square, as the GPU's kernel needs. No wave enters the
    rest of the square, so an oblong grid costs little more than its own nodes.
    """

    shape: tuple[int, ...]
    usable: np.ndarray  # boolean, in the padded shape
    cells: np.ndarray  # this and the next are described in ``Arrays``
    walls: np.ndarray
    tiles: Tiles

    @property
    def spacing(self) -> float:
        return 2 / (max(self.shape) - 1)

    @property
    def padded(self) -> tuple[int, ...]:
        return self.usable.shape

    def locate(self, positions: np.ndarray) -> Located:
        """Find the cells of positions ``(k, d)``, each coordinate from -1 to 1."""
        return Located((positions + half_widths(self.shape)) / self.spacing + PAD, self.padded)

    def pad(self, values: np.ndarray) -> np.ndarray:
        """Extend a map by its edge values, to float32 ``(nodes,)``."""
        widths = [(PAD, whole - PAD - n) for n, whole in zip(self.shape, self.padded, strict=True)]
        return np.pad(values.astype(np.float32), widths, mode="edge").ravel()

    def fold(self, values: np.ndarray) -> np.ndarray:
        """The transpose of ``pad``."""
        values = values.reshape(self.padded)
        for axis, n in enumerate(self.shape):
            values = np.add.reduceat(values, np.r_[0, PAD + 1 : PAD + n], axis)
        return values

    def crop(self, values: np.ndarray) -> np.ndarray:
        """Cut ``(nodes, ...)`` down to ``(*shape, ...)``."""
        whole = values.reshape(*self.padded, *values.shape[1:])
        return whole[tuple(slice(PAD, PAD + n) for n in self.shape)]


@lru_cache(maxsize=4)
def make_grid(counts: tuple[int, ...], shape: Shape) -> PaddedGrid:
    """Mark the nodes within ``BAND`` cells of the shape, and the rim of that region.

    In a volume the shape is that of every level.
    """
    is_flat, spacing = len(counts) == 2, 2 / (max(counts) - 1)
    # Odd lengths keep a volume's neighbouring planes out of each other's lines of the cache.
    padded = (max(counts) + 2 * PAD,) * 2 if is_flat else tuple(n + 2 * PAD | 1 for n in counts)
    cells = np.indices(padded, np.float32).reshape(len(counts), -1).T.copy()
    level = np.indices(padded[:2]).reshape(2, -1).T
    points = (level - PAD) * spacing - half_widths(counts)[:2]
    overshoot = shape.overshoot(points, (BAND + 1) * spacing) / spacing
    distance = np.hypot(*overshoot.T)
    # The margin and the rounding keep noise from deciding cases that symmetry puts on the limit.
    usable = distance < BAND + 1e-6
    normal = np.round(overshoot / distance.clip(1e-9)[:, None], 9)
    outward = np.arange(len(level))[:, None] + np.sign(normal).astype(np.intp) * (padded[1], 1)
    walled = usable[:, None] & ~usable.take(outward, mode="clip")
    walls, rim = np.hstack([normal, walled]).astype(np.float32), walled.any(axis=1)
    if not is_flat:  # the grid's own faces cast no shadow, so one more node does for their band
        near = np.all((cells >= PAD - 1) & (cells <= np.add(counts, PAD)), axis=1)
        usable, rim, walls = (each.repeat(padded[2], axis=0) for each in (usable, rim, walls))
        usable, rim = usable & near, rim & near
    usable = usable.reshape(padded)
    return PaddedGrid(counts, usable, cells, walls, lay_tiles(usable, rim))
