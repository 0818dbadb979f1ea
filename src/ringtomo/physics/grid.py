"""Regular grids, and operations on the maps of values that lie on them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy  # which imports its slow `ndimage` only on first use


@dataclass(frozen=True)
class Grid:
    """Evenly spaced nodes along two or three axes: ``map[i, j]`` is at ``(x[i], y[j])``."""

    shape: tuple[int, ...]
    origin: tuple[float, ...]
    spacing: float

    @classmethod
    def square(cls, n: int) -> Self:
        """Return the grid of ``n`` × ``n`` nodes at ``linspace(-1, 1, n)`` along x and y."""
        return cls.centred((n, n))

    @classmethod
    def centred(cls, shape: tuple[int, ...]) -> Self:
        """Return a grid about the origin, with the node counts in ``shape`` along its axes.

        Its longest side runs from -1 to 1.
        """
        cells = max(shape) - 1
        return cls(tuple(shape), tuple((1 - n) / cells for n in shape), 2 / cells)

    @classmethod
    def around(cls, points: np.ndarray, spacing: float, shape: np.ndarray | None = None) -> Self:
        """Return a grid that is centred on the bounding box of ``points`` (k, d).

        ``spacing`` is the distance between nodes. ``shape`` (d,) gives the node counts; by default
        there are just enough to span the box.
        """
        low, high = points.min(axis=0), points.max(axis=0)
        counts = np.ceil((high - low) / spacing - 1e-6) + 1 if shape is None else shape
        origin = (low + high - spacing * (counts - 1)) / 2
        return cls(tuple(map(int, counts)), tuple(origin.tolist()), float(spacing))

    @property
    def axes(self) -> list[np.ndarray]:
        """The nodes' coordinates along each axis: x (nx,), y (ny,) and in a volume z (nz,)."""
        pairs = zip(self.origin, self.shape, strict=True)
        return [start + self.spacing * np.arange(count) for start, count in pairs]

    @property
    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The nodes' coordinates per axis, shaped to broadcast to a map: (nx, 1) and (1, ny)."""
        return np.ix_(*self.axes)

    @property
    def nodes(self) -> np.ndarray:
        """The position of every node: (nx, ny, 2), or (nx, ny, nz, 3) in a volume."""
        return np.stack(np.broadcast_arrays(*self.coordinates), axis=-1)

    def sample(self, values: np.ndarray, points: np.ndarray, order: int = 1) -> np.ndarray:
        """Return the map ``values`` on this grid, interpolated (...) at ``points`` (..., d).

        ``order`` is that of the splines, by default linear. The map's edge values extend outward.
        """
        places = np.moveaxis((points - self.origin) / self.spacing, -1, 0)
        return scipy.ndimage.map_coordinates(values, places, float, order=order, mode="nearest")


def fill_nan_with_nearest(values: np.ndarray) -> np.ndarray:
    """Return a copy of the map ``values``, with each NaN replaced by the nearest known value."""
    gaps = np.isnan(values)
    nearest = scipy.ndimage.distance_transform_edt(
        gaps, return_distances=False, return_indices=True
    )
    return values[tuple(nearest)]


def multiply_along_axes(matrices: list[np.ndarray], maps: np.ndarray) -> np.ndarray:
    """Return a stack of ``maps`` (c, ...) multiplied by one of the ``matrices`` along each axis.

    ``matrices`` is a list with one (new size, old size) for each axis but the first.
    """
    *others, last = matrices
    maps = (maps.reshape(-1, maps.shape[-1]) @ last.T).reshape(*maps.shape[:-1], -1)
    for axis, matrix in reversed(list(enumerate(others, 1))):
        before, after = maps.shape[:axis], maps.shape[axis + 1 :]
        maps = (matrix @ maps.reshape(*before, maps.shape[axis], -1)).reshape(*before, -1, *after)
    return maps
