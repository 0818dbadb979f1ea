"""The order in which nodes are visited: in square or cubic tiles, and by diagonals within each.

A sweep's *heading* is an integer with a bit set for each axis along which it runs backward. A set
of a node's sides is an integer with a bit for each of its `neighbour_offsets`.
"""

import math
from typing import NamedTuple

import numpy as np

# In nodes along a side, for 2 and for 3 axes. Larger tiles have longer diagonals, but revisit more
# nodes that had settled.
_TILE_SIZE = {2: 12, 3: 6}
# In cells from a source, where each stage ends. The first holds the seeds and their neighbours.
_STAGE_RADII = {2: (3, 12, 36), 3: (3, 9, 18, 30, 45)}


class Tiles(NamedTuple):
    """The usable nodes, in the order of a sweep with each heading."""

    nodes: np.ndarray  # (headings, usable nodes): grouped by tile, in the same groups for each
    links: np.ndarray  # (nodes,): the sides that are read in this tile, then those in the next
    rim: np.ndarray  # (nodes,), boolean: next to a wall
    by_rim: np.ndarray  # (tiles,), boolean: holds a node that a rim node may read
    starts: np.ndarray  # (tiles + 1,): where each tile's group begins
    order: np.ndarray  # (headings, tiles with a usable node)
    ahead: np.ndarray  # (headings,): the sides that each runs towards
    masks: np.ndarray  # from a set of sides to their bits in the integer that a visit returns
    size: int  # of a tile, in nodes along each axis
    strides: tuple[int, ...]  # from a node to the next along each axis
    steps: tuple[int, ...]  # likewise for tiles, of which an empty layer lies round the others


def neighbour_offsets(axes: int) -> list[tuple[int, ...]]:
    """Return the offsets of a node's neighbours in 2 or 3 ``axes``: -x, +x, -y, +y and so on."""
    return [axis_offset(axis, step) for axis in range(axes) for step in (-1, 1)]


def axis_offset(axis: int, steps: int) -> tuple[int, ...]:
    """Return the offset (x, y, z) of the node that lies ``steps`` nodes along an ``axis``.

    ``axis`` is 0, 1 or 2, and ``steps`` may be negative. A 2-D grid ignores z.
    """
    return tuple(steps if k == axis else 0 for k in range(3))


def strides_of(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the stride along each axis, in elements, of a C-ordered array of a given ``shape``."""
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


def tile_of(nodes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the flat index of the tile that holds each of ``nodes``, on a grid of ``shape``.

    ``nodes`` is an array of flat indices, and the result has its shape. A tile is a small square or
    cube of nodes that are swept together.
    """
    cells = np.array(np.unravel_index(nodes, shape))
    return np.ravel_multi_index(tuple(cells // _TILE_SIZE[len(shape)] + 1), _tile_counts(shape))


def make_tiles(usable: np.ndarray, rim: np.ndarray) -> Tiles:
    """Group a grid's usable nodes into `Tiles`: small squares, ordered for each sweep's direction.

    Args:
        usable: a mask, in the grid's shape, of the nodes that waves may use.
        rim: a flat mask of those that are next to a wall.
    """
    shape, d = usable.shape, usable.ndim
    size = _TILE_SIZE[d]
    strides = strides_of(shape)
    tile_counts = _tile_counts(shape)
    signs = 1 - 2 * _bits(np.arange(2**d), d)  # (headings, d): 1 forward, and -1 backward
    tile = tile_of(np.arange(usable.size), shape)
    nodes_per_tile = np.bincount(tile[usable.ravel()], minlength=math.prod(tile_counts))
    used_tiles = np.flatnonzero(nodes_per_tile)
    tile_cells = np.array(np.unravel_index(used_tiles, tile_counts))

    # The flat indices (used tiles, size ** d) of each tile's nodes, with -1 for an unusable one.
    within_tile = np.indices((size,) * d).reshape(d, -1)
    members = tuple(size * (tile_cells[..., None] - 1) + within_tile[:, None])
    indices = np.where(usable, np.arange(usable.size).reshape(shape), -1)
    by_tile = np.pad(indices, (0, size), constant_values=-1)[members]

    node_orders, tile_orders = [], []
    for sign in signs:
        # Nodes on one diagonal do not wait for each other, so the CPU overlaps their square roots.
        diagonal = sign @ within_tile
        tie_breaks = (sign[:, None] * within_tile)[-2::-1]
        nodes = by_tile[:, np.lexsort((*tie_breaks, diagonal))]
        node_orders.append(nodes[nodes >= 0])
        tile_orders.append(used_tiles[np.lexsort((sign[:, None] * tile_cells)[::-1])])

    diagonal_steps = signs[:4, :2] @ strides[:2]  # to the four diagonal neighbours in x and y
    by_rim = np.zeros(len(nodes_per_tile), bool)
    by_rim[tile[np.flatnonzero(rim)[:, None] + diagonal_steps]] = True

    offsets = np.array(neighbour_offsets(d))[:, :d]
    sides = np.arange(2 * d)
    bits_per_side = 64 // (2 * d)
    side_masks = (2**bits_per_side - 1) << (bits_per_side * sides)
    return Tiles(
        nodes=np.array(node_orders, np.uint32),
        links=_links(usable, tile, offsets @ strides),
        rim=rim,
        by_rim=by_rim,
        starts=np.r_[0, nodes_per_tile.cumsum()].astype(np.uint32),
        order=np.array(tile_orders),
        ahead=(signs @ offsets.T > 0) @ 2**sides,
        masks=_bits(np.arange(4**d), 2 * d) @ side_masks,
        size=size,
        strides=strides,
        steps=strides_of(tile_counts),
    )


def _links(usable: np.ndarray, tile: np.ndarray, side_steps: np.ndarray) -> np.ndarray:
    """Return bits (nodes,) that say on which sides each node has usable nodes that may read it.

    The low bits are for readers in the node's own tile, and the high ones for those in the next.

    Args:
        usable: a mask of the nodes that waves may use.
        tile: (nodes,) the tile of each node.
        side_steps: the change of flat index to the neighbour on each side.
    """
    nodes = np.flatnonzero(usable)
    links = np.zeros(usable.size, np.uint16)
    for side, step in enumerate(side_steps):
        for reader in (nodes + step, nodes + 2 * step):  # as far as any scheme reaches
            in_next_tile = tile.take(reader, mode="clip") != tile[nodes]
            bit = np.where(in_next_tile, side + len(side_steps), side)
            links[nodes] |= (usable.take(reader, mode="clip") << bit).astype(np.uint16)
    return links


def _bits(numbers: np.ndarray, count: int) -> np.ndarray:
    """Return the lowest ``count`` bits (k, count) of the integer ``numbers`` (k,), lowest first."""
    return (numbers[:, None] >> np.arange(count)) & 1


def assign_stages(shape: tuple[int, ...], cells: np.ndarray) -> np.ndarray:
    """Return each tile's stage (tiles,), which grows with its distance from the nearest source.

    A tile is a small square or cube of nodes, and its stage is how late it joins the sweeps.
    ``shape`` is the padded grid's, and ``cells`` (k, d) are the sources' positions on it.
    """
    size = _TILE_SIZE[len(shape)]
    gaps = np.zeros((len(cells), *_tile_counts(shape)))
    for axis, tiles in enumerate(np.indices(gaps.shape[1:], sparse=True)):
        apart = np.subtract.outer(cells[:, axis], (tiles - 0.5) * size - 0.5)
        np.maximum(gaps, abs(apart) - (size - 1) / 2, out=gaps)
    return np.searchsorted(_STAGE_RADII[len(shape)], gaps.min(axis=0).ravel()).astype(np.uint8)


def order_headings(directions: np.ndarray) -> np.ndarray:
    """Return the order (k, 2 ** d) of the sweeps' headings for each vector in ``directions``.

    ``directions`` is (k, d). A heading is an integer with a bit set for each axis along which a
    sweep runs backward. Each order starts with the heading nearest to its direction, and reverses
    one axis at a time, most often the one along which the direction is weakest.
    """
    d = directions.shape[1]
    turns = np.arange(2**d)
    reversals = _bits(turns ^ (turns >> 1), d)  # Gray's code
    first = (directions < 0) @ 2 ** np.arange(d)
    axis_bits = 2 ** np.argsort(abs(directions), axis=1)
    return (first[:, None] ^ (axis_bits @ reversals.T)).astype(np.uint32)


def _tile_counts(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the number of tiles along each axis of a grid of ``shape`` nodes.

    A tile is a small square or cube of nodes. The count includes an empty one at each end.
    """
    return tuple(math.ceil(n / _TILE_SIZE[len(shape)]) + 2 for n in shape)
