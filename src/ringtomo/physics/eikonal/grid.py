"""The padded grid that kernels work on, and the maps between it and the user's."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ringtomo.physics.eikonal.outline import Region, half_widths
from ringtomo.physics.eikonal.tiles import Tiles, make_tiles
from ringtomo.physics.multilinear import Multilinear

BAND = 2.5
"""Cells beyond the outline that waves may use, so that every sensor's cell is clear of the rim."""

PAD = int(BAND) + 2  # the band, and the reach of a second-order stencil


class PaddedPoints(Multilinear):
    """Points on a padded grid, with the weights that interpolate the grid's nodes at them.

    Attributes:
        cells: (k, d) their coordinates in cells, from the padded grid's corner.
    """

    def __init__(self, cells: np.ndarray, padded: tuple[int, ...]) -> None:
        super().__init__(cells.T, padded)
        self.cells = cells


@dataclass(frozen=True)
class PaddedGrid:
    """The user's grid with at least ``PAD`` more nodes on every side, as the kernels see it.

    A 2-D grid lies at the low corner of a square, as the GPU's kernel needs. No wave enters the
    rest of the square, so an oblong grid costs little more than its own nodes.

    Attributes:
        shape: the user's node counts.
        usable: a mask, in the padded shape, of the nodes that waves may use.
        cells: (nodes, d) each padded node's coordinates, in cells.
        walls: (nodes, 4) the outward unit normal, then 1 for x or y if a wall lies that way.
        tiles: the order in which sweeps visit the usable nodes.
    """

    shape: tuple[int, ...]
    usable: np.ndarray
    cells: np.ndarray
    walls: np.ndarray
    tiles: Tiles

    @property
    def spacing(self) -> float:
        """The distance between nodes, in units that make the longest side run from -1 to 1."""
        return 2 / (max(self.shape) - 1)

    @property
    def padded(self) -> tuple[int, ...]:
        """The number of nodes along each axis, with the padding."""
        return self.usable.shape

    def locate(self, positions: np.ndarray) -> PaddedPoints:
        """Convert ``positions`` (k, d), with coordinates from -1 to 1, to `PaddedPoints`.

        Those hold the coordinates in cells of the padded grid, and the weights that interpolate
        there.
        """
        return PaddedPoints((positions + half_widths(self.shape)) / self.spacing + PAD, self.padded)

    def pad(self, values: np.ndarray) -> np.ndarray:
        """Return the map ``values`` padded with its edge values, as flat float32 (nodes,).

        ``values`` has the shape of the user's grid.
        """
        widths = [(PAD, total - PAD - n) for n, total in zip(self.shape, self.padded, strict=True)]
        return np.pad(values.astype(np.float32), widths, mode="edge").ravel()

    def fold(self, values: np.ndarray) -> np.ndarray:
        """Sum padded ``values`` (nodes,) onto a map on the user's grid: the transpose of `pad`."""
        values = values.reshape(self.padded)
        for axis, n in enumerate(self.shape):
            values = np.add.reduceat(values, np.r_[0, PAD + 1 : PAD + n], axis)
        return values

    def crop(self, values: np.ndarray) -> np.ndarray:
        """Cut the padding off ``values`` (nodes, ...); return them as (*user's shape, ...)."""
        unflattened = values.reshape(*self.padded, *values.shape[1:])
        return unflattened[tuple(slice(PAD, PAD + n) for n in self.shape)]


@lru_cache(maxsize=4)
def make_padded_grid(counts: tuple[int, ...], region: Region) -> PaddedGrid:
    """Build the `PaddedGrid` for a grid of ``counts`` nodes per axis, with waves in a ``region``.

    It is that grid with a margin, its mask of usable nodes, its walls and its order of sweeping.
    Nodes within ``BAND`` cells of the region, a `Disk` or a `Polygon`, are usable, and those of
    them next to an unusable one are the *rim*. In a volume the region is that of every level.
    """
    is_flat = len(counts) == 2
    spacing = 2 / (max(counts) - 1)
    if is_flat:
        padded: tuple[int, ...] = (max(counts) + 2 * PAD,) * 2
    else:
        # Odd lengths keep a volume's neighbouring planes out of each other's lines of the cache.
        padded = tuple((n + 2 * PAD) | 1 for n in counts)
    cells = np.indices(padded, np.float32).reshape(len(counts), -1).T.copy()
    level = np.indices(padded[:2]).reshape(2, -1).T
    points = (level - PAD) * spacing - half_widths(counts)[:2]
    overshoot = region.overshoot(points, (BAND + 1) * spacing) / spacing
    distance = np.hypot(*overshoot.T)
    # The margin and the rounding keep noise from deciding cases that symmetry puts on the limit.
    usable = distance < BAND + 1e-6
    normal = np.round(overshoot / distance.clip(1e-9)[:, None], 9)
    outward = np.arange(len(level))[:, None] + np.sign(normal).astype(np.intp) * (padded[1], 1)
    walled = usable[:, None] & ~usable.take(outward, mode="clip")
    walls = np.hstack([normal, walled]).astype(np.float32)
    rim = walled.any(axis=1)
    if not is_flat:  # the grid's own faces cast no shadow, so one more node does for their band
        near = np.all((cells >= PAD - 1) & (cells <= np.add(counts, PAD)), axis=1)
        usable, rim, walls = (each.repeat(padded[2], axis=0) for each in (usable, rim, walls))
        usable, rim = usable & near, rim & near
    usable = usable.reshape(padded)
    return PaddedGrid(counts, usable, cells, walls, make_tiles(usable, rim))
