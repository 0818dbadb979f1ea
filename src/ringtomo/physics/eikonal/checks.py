"""Checks on what users pass to the solver. Kernels trust whatever gets past these."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ringtomo.errors import InputError, check_choice, check_integer
from ringtomo.physics.eikonal.outline import Disk, Polygon, Shape, half_widths, whole

MAX_GRID, MAX_NODES = 4096, 2**24
MAX_PAIRS = 2**28
MAX_CONTRAST = 1e4
_SLACK = 1e-6  # lets through a sensor on the outline that was rounded to float32


def check_array(name: str, values: ArrayLike, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Convert to float64, and refuse anything but finite real numbers in the given shape."""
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
    """Refuse a grid that is too small or too large."""
    for count in counts:
        check_integer("the grid size", count, 4, MAX_GRID)
    if (nodes := math.prod(map(int, counts))) > MAX_NODES:
        raise InputError(
            f"The grid's {nodes:,} nodes are past the limit of {MAX_NODES:,}; use a coarser one."
        )
    return tuple(map(int, counts))


def check_slowness(slowness: ArrayLike, counts: tuple[int, ...]) -> np.ndarray:
    """Refuse a slowness that is not so shaped, positive, and of a contrast that float32 holds."""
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


def check_shape(outline: ArrayLike | None, medium: str, counts: tuple[int, ...]) -> Shape:
    """The region that waves may use."""
    check_choice("medium", medium, ("confined", "open"))
    if outline is None:
        return whole(counts) if medium == "open" or counts != counts[:1] * 2 else Disk()
    vertices = _check_positions("outline", outline, 2)
    if (np.abs(vertices) > half_widths(counts)[:2] + _SLACK).any():
        raise InputError(f"outline leaves the {_in_words(counts)}; scale it to fit.")
    if np.linalg.matrix_rank(vertices - vertices[0]) < 2:
        raise InputError("outline encloses no area; give three or more vertices, not in a line.")
    return whole(counts) if medium == "open" else Polygon(tuple(map(tuple, vertices.tolist())))


def check_sensors(
    name: str, sensors: ArrayLike, shape: Shape, counts: tuple[int, ...]
) -> np.ndarray:
    """Refuse positions that are not ``(k, d)`` and inside the shape or on it."""
    positions = _check_positions(name, sensors, len(counts))
    outside = np.hypot(*shape.overshoot(positions[:, :2], 10 * _SLACK).T) > _SLACK
    outside |= (abs(positions) > half_widths(counts) + _SLACK).any(axis=1)
    if outside.any():
        k = int(outside.argmax())
        region = {Disk(): "unit disk", whole(counts): _in_words(counts)}.get(shape, "outline")
        place = ", ".join(f"{value:.7g}" for value in positions[k])
        raise InputError(
            f"{name}[{k}] at ({place}) is outside the {region}; move it onto or inside it."
        )
    return positions


def check_pairs(sources: int, receivers: int) -> None:
    """Refuse a table of times that would take gigabytes."""
    if sources * receivers > MAX_PAIRS:
        raise InputError(
            f"{sources} sources and {receivers} receivers make more than {MAX_PAIRS} pairs; "
            "solve for fewer sources at a time."
        )


def _in_words(counts: tuple[int, ...]) -> str:
    spans = " × ".join(f"[-{half:.6g}, {half:.6g}]" for half in half_widths(counts))
    return "square [-1, 1]²" if counts == counts[:1] * 2 else f"grid {spans}"


def _check_positions(name: str, positions: ArrayLike, d: int) -> np.ndarray:
    array = check_array(name, positions)
    if array.ndim != 2 or array.shape[1] != d or not len(array):
        raise InputError(f"{name} has shape {array.shape}; give (k, {d}) positions, one or more.")
    return array
