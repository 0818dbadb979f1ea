"""Where the values of a map lie."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage


@dataclass(frozen=True)
class Grid:
    """Evenly spaced nodes along two or three axes: ``map[i, j]`` is at ``(x[i], y[j])``."""

    shape: tuple[int, ...]
    origin: tuple[float, ...]
    spacing: float

    @classmethod
    def square(cls, n: int) -> Self:
        """``linspace(-1, 1, n)`` along x and y."""
        return cls.centred((n, n))

    @classmethod
    def centred(cls, shape: tuple[int, ...]) -> Self:
        """About the origin, with its longest side from -1 to 1."""
        cells = max(shape) - 1
        return cls(tuple(shape), tuple((1 - n) / cells for n in shape), 2 / cells)

    @classmethod
    def around(cls, points: np.ndarray, spacing: float, shape: np.ndarray | None = None) -> Self:
        """Centred on the box that holds points (k, d); by default with nodes enough to span it."""
        low, high = points.min(axis=0), points.max(axis=0)
        counts = np.ceil((high - low) / spacing - 1e-6) + 1 if shape is None else shape
        origin = (low + high - spacing * (counts - 1)) / 2
        return cls(tuple(map(int, counts)), tuple(origin.tolist()), float(spacing))

    @property
    def axes(self) -> list[np.ndarray]:
        """x (nx,), y (ny,) and perhaps z."""
        pairs = zip(self.origin, self.shape, strict=True)
        return [start + self.spacing * np.arange(count) for start, count in pairs]

    @property
    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The same, shaped to broadcast to a map."""
        return np.ix_(*self.axes)

    @property
    def nodes(self) -> np.ndarray:
        """(nx, ny, d) the position of each."""
        return np.stack(np.broadcast_arrays(*self.coordinates), axis=-1)

    def sample(self, values: np.ndarray, points: np.ndarray, order: int = 1) -> np.ndarray:
        """A map at points (..., d), by splines of that order. Its edge values extend outward."""
        places = np.moveaxis((points - self.origin) / self.spacing, -1, 0)
        return ndimage.map_coordinates(values, places, float, order=order, mode="nearest")


def filled(values: np.ndarray) -> np.ndarray:
    """A map with the nearest number in place of each NaN."""
    gaps = np.isnan(values)
    return values[tuple(ndimage.distance_transform_edt(gaps, None, False, True))]


def along_axes(matrices: list[np.ndarray], maps: np.ndarray) -> np.ndarray:
    """Maps (c, ...) with a matrix (new, old) applied along each of their axes."""
    *others, last = matrices
    maps = (maps.reshape(-1, maps.shape[-1]) @ last.T).reshape(*maps.shape[:-1], -1)
    for axis, matrix in reversed(list(enumerate(others, 1))):
        before, after = maps.shape[:axis], maps.shape[axis + 1 :]
        maps = (matrix @ maps.reshape(*before, maps.shape[axis], -1)).reshape(*before, -1, *after)
    return maps
