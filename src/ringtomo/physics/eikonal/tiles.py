"""The order in which nodes are visited: in square or cubic tiles, and by diagonals within each.

A sweep's heading has a bit for each axis along which it runs backward. A set of a node's sides has
a bit for each of `sides`.
"""

import math
from typing import NamedTuple

import numpy as np

# By the count of axes. Larger tiles have longer diagonals, but revisit more nodes that had settled.
_TILE = {2: 12, 3: 6}
# In cells from a source. The first stage takes in its seeds and their neighbours.
_STAGES = {2: (3, 12, 36), 3: (3, 9, 18, 30, 45)}


class Tiles(NamedTuple):
    """The usable nodes, in the order of a sweep with each heading."""

    nodes: np.ndarray  # (headings, usable nodes): grouped by tile, in the same groups for each
    links: np.ndarray  # (nodes,): the sides that are read in this tile, then those in the next
    rim: np.ndarray  # (nodes,), boolean: next to a wall
    by_rim: np.ndarray  # (tiles,), boolean: holds a node that a rim node may read
    starts: np.ndarray  # (tiles + 1,): where each tile's group begins
    order: np.ndarray  # (headings, tiles with a usable node)
    ahead: np.ndarray  # (headings,): the sides that each runs towards
    masks: np.ndarray  # from a set of sides to the bits that a visit's news has for them
    size: int  # of a tile, in nodes along each axis
    strides: tuple[int, ...]  # from a node to the next along each axis
    steps: tuple[int, ...]  # likewise for tiles, of which an empty layer lies round the others


def sides(axes: int) -> list[tuple[int, ...]]:
    """The offsets of a node's neighbours: below and above along x, then along y, and so on."""
    return [along(axis, step) for axis in range(axes) for step in (-1, 1)]


def along(axis: int, steps: int) -> tuple[int, ...]:
    """The offset of the node some steps away along an axis. A flat grid ignores its last part."""
    return tuple(steps * (k == axis) for k in range(3))


def strides_of(shape: tuple[int, ...]) -> tuple[int, ...]:
    """From an element of such an array to the next along each axis."""
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


def tile_of(nodes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The tile of each flat node index."""
    cells = np.array(np.unravel_index(nodes, shape))
    return np.ravel_multi_index(tuple(cells // _TILE[len(shape)] + 1), _counts(shape))


def lay_tiles(usable: np.ndarray, rim: np.ndarray) -> Tiles:
    """Order the nodes of a boolean mask. ``rim`` is flat."""
    shape, d, size = usable.shape, usable.ndim, _TILE[usable.ndim]
    strides, counts = strides_of(shape), _counts(shape)
    signs = 1 - 2 * (np.arange(2**d)[:, None] >> np.arange(d) & 1)
    flat, tile = np.flatnonzero(usable), tile_of(np.arange(usable.size), shape)
    sizes = np.bincount(tile[flat], minlength=math.prod(counts))
    used = np.flatnonzero(sizes)
    places, inner = np.array(np.unravel_index(used, counts)), np.indices((size,) * d).reshape(d, -1)
    members = tuple(size * (places[..., None] - 1) + inner[:, None])
    indices = np.where(usable, np.arange(usable.size).reshape(shape), -1)
    grouped = np.pad(indices, (0, size), constant_values=-1)[members]
    # Nodes on one diagonal do not wait for each other, so the CPU overlaps their square roots.
    ranked = (grouped[:, np.lexsort((*(s[:, None] * inner)[-2::-1], s @ inner))] for s in signs)
    offsets, links = np.array(sides(d))[:, :d], np.zeros(usable.size, np.uint16)
    for bit, step in enumerate(offsets @ strides):
        for other in (flat + step, flat + 2 * step):  # as far as any scheme reaches
            beyond = tile.take(other, mode="clip") != tile[flat]
            links[flat] |= (usable.take(other, mode="clip") << bit + 2 * d * beyond).astype("u2")
    by_rim = np.zeros(len(sizes), bool)
    by_rim[tile[np.flatnonzero(rim)[:, None] + signs[:4, :2] @ strides[:2]]] = True
    width, bits = 64 // (2 * d), np.arange(2 * d)
    return Tiles(
        np.array([nodes[nodes >= 0] for nodes in ranked], np.uint32),
        links,
        rim,
        by_rim,
        np.r_[0, sizes.cumsum()].astype(np.uint32),
        np.array([used[np.lexsort((s[:, None] * places)[::-1])] for s in signs]),
        (signs @ offsets.T > 0) @ 2**bits,
        (np.arange(4**d)[:, None] >> bits & 1) @ (2**width - 1 << width * bits),
        size,
        strides,
        strides_of(counts),
    )


def stages_around(shape: tuple[int, ...], cells: np.ndarray) -> np.ndarray:
    """Each tile's stage (tiles,), by how far it lies from the nearest of some points (k, d)."""
    size = _TILE[len(shape)]
    gaps = np.zeros((len(cells), *_counts(shape)))
    for axis, tiles in enumerate(np.indices(gaps.shape[1:], sparse=True)):
        apart = np.subtract.outer(cells[:, axis], (tiles - 0.5) * size - 0.5)
        np.maximum(gaps, abs(apart) - (size - 1) / 2, out=gaps)
    return np.searchsorted(_STAGES[len(shape)], gaps.min(axis=0).ravel()).astype(np.uint8)


def headings_around(way: np.ndarray) -> np.ndarray:
    """All the headings in turn for each way (k, d): the nearest, and on by the least turns."""
    d = way.shape[1]
    turns = np.arange(2**d)
    reversals = (turns ^ turns >> 1)[:, None] >> np.arange(d) & 1  # Gray's code
    first = (way < 0) @ 2 ** np.arange(d)
    return (first[:, None] ^ 2 ** np.argsort(abs(way), axis=1) @ reversals.T).astype(np.uint32)


def _counts(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(-(-n // _TILE[len(shape)]) + 2 for n in shape)
