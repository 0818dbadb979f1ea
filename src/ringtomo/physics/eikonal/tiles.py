"""The order in which nodes are visited: in square tiles, and by diagonals within each."""

from typing import NamedTuple

import numpy as np

TILE = 12  # larger tiles have longer diagonals, but revisit more nodes that had settled
DIRECTIONS = ((1, 1), (-1, 1), (-1, -1), (1, -1))  # the quadrants, anticlockwise


class Tiles(NamedTuple):
    """The usable nodes, in the order of each of the four sweeps."""

    nodes: np.ndarray  # (4, usable nodes): grouped by tile, in the same groups for every sweep
    rim: np.ndarray  # (nodes,), boolean: next to a wall
    starts: np.ndarray  # (tiles + 1,): where each tile's group begins
    order: np.ndarray  # (4, tiles with a usable node)
    per_row: int  # tiles, with an empty one at each end so that every other has four neighbours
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
    counts = np.bincount(tile, minlength=per_row**2)
    used = np.flatnonzero(counts)
    row, column = np.divmod(used, per_row)
    # Nodes on one diagonal do not wait for each other, so the CPU overlaps their square roots.
    nodes = [flat[np.lexsort((a * i, a * i + b * j, tile))] for a, b in DIRECTIONS]
    order = [used[np.lexsort((b * column, a * row))] for a, b in DIRECTIONS]
    starts = np.concatenate([[0], np.cumsum(counts)])
    return Tiles(
        np.array(nodes, np.uint32),
        rim,
        np.array(starts, np.uint32),
        np.array(order, np.uint32),
        per_row,
        stride,
    )


def directions_around(heading: np.ndarray) -> np.ndarray:
    """The four sweeps in turn: first the one nearest to a heading (x, y), then the next nearest."""
    quadrant, share = divmod(np.arctan2(heading[1], heading[0]) / (np.pi / 2), 1)
    return ((quadrant + np.arange(4) * (1 if share > 0.5 else -1)) % 4).astype(np.uint32)


def _per_row(stride: int) -> int:
    return -(-stride // TILE) + 2
