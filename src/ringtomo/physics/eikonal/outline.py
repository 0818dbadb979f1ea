"""The regions that confine waves: the unit disk, and polygons. In a volume they stand upright."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ringtomo.physics import polygon


@dataclass(frozen=True)
class Disk:
    """The closed unit disk."""

    def overshoot(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Return the shortest vectors (k, 2) from the disk to ``points`` (k, 2); zero inside it.

        ``reach`` is not used, since the exact vector costs nothing here.
        """
        radius = np.hypot(*points.T)[:, None]
        return points * (1 - 1 / np.maximum(radius, 1))


@dataclass(frozen=True)
class Polygon:
    """A closed polygon, held as tuples so that its grid can be cached."""

    vertices: tuple[tuple[float, float], ...]

    @classmethod
    def from_array(cls, vertices: np.ndarray) -> Self:
        """Make a `Polygon` from the array ``vertices`` (v, 2)."""
        return cls(tuple(map(tuple, vertices.tolist())))

    def overshoot(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Return the shortest vectors (k, 2) from the polygon to ``points`` (k, 2); zero inside.

        For a point further away than ``reach``, the vector is only some longer one.
        """
        return polygon.overshoot(np.array(self.vertices), points, reach)


Region = Disk | Polygon


def half_widths(counts: tuple[int, ...]) -> np.ndarray:
    """Return the half-width (d,) along each axis of a grid with ``counts`` nodes along each.

    The grid is centred on the origin, and its longest side is from -1 to 1.
    """
    return np.subtract(counts, 1) / (max(counts) - 1)


def grid_rectangle(counts: tuple[int, ...]) -> Polygon:
    """Return, as a `Polygon`, the rectangle in x and y of a grid with ``counts`` nodes per axis."""
    x, y = half_widths(counts)[:2].tolist()
    return Polygon(((-x, -y), (x, -y), (x, y), (-x, y)))
