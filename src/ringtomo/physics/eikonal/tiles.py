"""The order in which nodes are visited: in square tiles, and by diagonals within each."""

from typing import NamedTuple

import numpy as np

TILE = 12  # larger tiles have longer diagonals, but revisit more nodes that had settled
SIDES = (-1, 0), (1, 0), (0, -1), (0, 1)
HEADINGS = ((1, 1), (-1, 1), (-1, -1), (1, -1))  # the quadrants, anticlockwise
_STAGES = (
    3,
    TILE,
    3 * TILE,
)  # cells from a source; the first takes in its seeds and their neighbours


class Tiles(NamedTuple):
    """The usable nodes, in the order of a sweep with each of the four headings."""

    nodes: np.ndarray  # (4, usable nodes): grouped by tile, in the same groups for every heading
    links: np.ndarray  # (nodes,): a bit for each side that is read in this tile, then in the next
    rim: np.ndarray  # (nodes,), boolean: next to a wall
    by_rim: np.ndarray  # (tiles,), boolean: holds a node that a rim node may read
    starts: np.ndarray  # (tiles + 1,): where each tile's group begins
    order: np.ndarray  # (4, tiles with a usable node)
    per_row: int  # tiles, with an empty one at each end so that every other has eight neighbours
    stride: int  # nodes in a row


def tile_of(nodes: np.ndarray, stride: int) -> np.ndarray:
    """The tile of each flat node index."""
    i, j = np.divmod(nodes, stride)
    return (i // TILE + 1) * _per_row(stride) + j // TILE + 1


def lay_tiles(usable: np.ndarray, rim: np.ndarray) -> Tiles:
    """Order the nodes of a square boolean mask."""
    stride, per_row = len(usable), _per_row(len(usable))
    flat = np.flatnonzero(usable)
    i, j = np.divmod(flat, stride)
    tile = tile_of(flat, stride)
    # Nodes on one diagonal do not wait for each other, so the CPU overlaps their square roots.
    nodes = [flat[np.lexsort((a * i, a * i + b * j, tile))] for a, b in HEADINGS]
    starts = np.concatenate([[0], np.cumsum(np.bincount(tile, minlength=per_row**2))])
    used = np.unique(tile)
    order = [used[np.lexsort((b * (used % per_row), a * (used // per_row)))] for a, b in HEADINGS]
    links = np.zeros(usable.size, np.uint8)
    for bit, step in enumerate(np.dot(SIDES, (stride, 1))):
        for other in (flat + step, flat + 2 * step):  # as far as any scheme reaches
            other = other.clip(0, usable.size - 1)
            beyond = tile_of(other, stride) != tile
            links[flat] |= (usable.flat[other] << bit + 4 * beyond).astype(np.uint8)
    by_rim = np.zeros(per_row**2, bool)
    by_rim[tile_of(np.flatnonzero(rim)[:, None] + np.dot(HEADINGS, (stride, 1)), stride)] = True
    return Tiles(
        np.array(nodes, np.uint32),
        links,
        rim,
        by_rim,
        np.array(starts, np.uint32),
        np.array(order),
        per_row,
        stride,
    )


def stages_around(tiles: Tiles, cells: np.ndarray) -> np.ndarray:
    """Each tile's stage (tiles,), by how far it lies from the nearest of some points (k, 2)."""
    centres = (np.arange(tiles.per_row) - 0.5) * TILE - 0.5
    x, y = abs(centres - cells.T[..., None]) - (TILE - 1) / 2
    gaps = np.maximum(x[:, :, None], y[:, None]).min(axis=0)
    return np.searchsorted(_STAGES, gaps.ravel()).astype(np.uint8)


def headings_around(way: np.ndarray) -> np.ndarray:
    """The four sweeps (k, 4) in turn: that nearest to a way (k, 2), and on by the next nearest."""
    quadrant, share = np.divmod(np.arctan2(way[:, 1:], way[:, :1]) / (np.pi / 2), 1)
    return ((quadrant + np.arange(4) * np.where(share > 0.5, 1, -1)) % 4).astype(np.uint32)


def _per_row(stride: int) -> int:
    return -(-stride // TILE) + 2
