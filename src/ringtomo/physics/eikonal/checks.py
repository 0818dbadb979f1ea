"""Checks on what users pass to the solver. Kernels trust whatever gets past these."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ringtomo.errors import InputError, check_choice, check_integer
from ringtomo.physics.eikonal.outline import Disk, Polygon, Region, grid_rectangle, half_widths

MAX_GRID, MAX_NODES = 4096, 2**24
MAX_TABLE_ENTRIES = 2**28  # sources times receivers: 2 GiB of float64 times
MAX_CONTRAST = 1e4  # the greatest slowness over the least that float32 can solve for
_POSITION_TOLERANCE = 1e-6  # lets through a sensor on the outline that was rounded to float32


def check_array(name: str, values: ArrayLike, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Return array-like ``values`` as float64; raise InputError unless they are finite and real.

    They must also have the ``shape``, if one is given. ``name`` is what the message calls them.
    """
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} is not an array of real numbers; pass a NumPy array of floats.")
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}; this solver needs {shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; use finite values everywhere.")
    return array.astype(np.float64, copy=False)


def check_counts(counts: tuple[int, ...]) -> tuple[int, ...]:
    """Return ``counts``, a grid's number of nodes along each axis, as a tuple of ints.

    Raises:
        InputError: if they are not integers, or there are too few nodes or too many.
    """
    for count in counts:
        check_integer("the grid size", count, 4, MAX_GRID)
    nodes = math.prod(map(int, counts))
    if nodes > MAX_NODES:
        raise InputError(
            f"The grid's {nodes:,} nodes are past the limit of {MAX_NODES:,}; use a coarser one."
        )
    return tuple(map(int, counts))


def check_slowness(slowness: ArrayLike, counts: tuple[int, ...]) -> np.ndarray:
    """Return the map ``slowness`` as float64, after checking it against a grid's shape ``counts``.

    Raises:
        InputError: unless it has that shape, is positive, and has a contrast that float32 holds.
    """
    array = check_array("slowness", slowness, counts)
    low, high = array.min(), array.max()
    if low <= 0:
        raise InputError(f"slowness falls to {low:g}; it must be above zero everywhere.")
    if high > MAX_CONTRAST * low:
        raise InputError(
            f"slowness runs from {low:g} to {high:g}; clip it to a ratio of {MAX_CONTRAST:g} or "
            "less, and use an outline for walls."
        )
    return array


def check_region(outline: ArrayLike | None, medium: str, counts: tuple[int, ...]) -> Region:
    """Validate an outline, and return the region that waves may use, as a `Disk` or a `Polygon`.

    Args:
        outline: (v, 2) vertices, or None.
        medium: "open" gets the whole grid. "confined" gets the outline; with none, the unit disk on
            a square grid, and the whole of any other.
        counts: the grid's number of nodes along each axis.
    """
    check_choice("medium", medium, ("confined", "open"))
    if outline is None:
        return Disk() if medium == "confined" and _is_square(counts) else grid_rectangle(counts)
    vertices = _check_positions("outline", outline, 2)
    if (np.abs(vertices) > half_widths(counts)[:2] + _POSITION_TOLERANCE).any():
        raise InputError(f"outline leaves the {_describe_grid(counts)}; scale it to fit.")
    if np.linalg.matrix_rank(vertices - vertices[0]) < 2:
        raise InputError("outline encloses no area; give three or more vertices, not in a line.")
    return grid_rectangle(counts) if medium == "open" else Polygon.from_array(vertices)


def check_sensors(
    name: str, sensors: ArrayLike, region: Region, counts: tuple[int, ...]
) -> np.ndarray:
    """Return sensors as float64 (k, d); raise InputError if any is outside the region or grid.

    Args:
        name: what the message calls them.
        sensors: (k, d) positions.
        region: the disk or polygon that waves may use.
        counts: the grid's number of nodes along each axis.
    """
    positions = _check_positions(name, sensors, len(counts))
    overshoot = region.overshoot(positions[:, :2], 10 * _POSITION_TOLERANCE)
    outside = np.hypot(*overshoot.T) > _POSITION_TOLERANCE
    outside |= (abs(positions) > half_widths(counts) + _POSITION_TOLERANCE).any(axis=1)
    if outside.any():
        k = int(outside.argmax())
        names = {Disk(): "unit disk", grid_rectangle(counts): _describe_grid(counts)}
        region_name = names.get(region, "outline")
        place = ", ".join(f"{value:.7g}" for value in positions[k])
        raise InputError(
            f"{name}[{k}] at ({place}) is outside the {region_name}; move it onto or inside it."
        )
    return positions


def check_pairs(sources: int, receivers: int) -> None:
    """Raise InputError if the counts ``sources`` and ``receivers`` make a table of gigabytes."""
    if sources * receivers > MAX_TABLE_ENTRIES:
        raise InputError(
            f"{sources} sources and {receivers} receivers make more than {MAX_TABLE_ENTRIES} "
            "pairs; solve for fewer sources at a time."
        )


def _is_square(counts: tuple[int, ...]) -> bool:
    """Return whether ``counts``, a grid's nodes per axis, are those of a square in 2-D."""
    return len(counts) == 2 and counts[0] == counts[1]


def _describe_grid(counts: tuple[int, ...]) -> str:
    """Return as text, for a message, the extent of a grid with ``counts`` nodes per axis."""
    spans = " × ".join(f"[-{half:.6g}, {half:.6g}]" for half in half_widths(counts))
    return "square [-1, 1]²" if _is_square(counts) else f"grid {spans}"


def _check_positions(name: str, positions: ArrayLike, d: int) -> np.ndarray:
    """Return array-like ``positions`` as float64 (k, d); raise InputError for any other shape.

    There must be at least one. ``d`` is the number of coordinates that each must have, and ``name``
    is what messages call them.
    """
    array = check_array(name, positions)
    if array.ndim != 2 or array.shape[1] != d or not len(array):
        raise InputError(f"{name} has shape {array.shape}; give (k, {d}) positions, one or more.")
    return array
