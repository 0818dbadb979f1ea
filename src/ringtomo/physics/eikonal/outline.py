"""The shapes that confine waves: the unit disk, and polygons. In a volume they stand upright."""

from dataclasses import dataclass

import numpy as np

from ringtomo.physics import polygon


@dataclass(frozen=True)
class Disk:
    """The closed unit disk."""

    def overshoot(self, points: np.ndarray, reach: float) -> np.ndarray:
        """The vectors ``(k, 2)`` from the shape to the points: zero for a point inside it."""
        radius = np.hypot(*points.T)[:, None]
        return points * (1 - 1 / np.maximum(radius, 1))


@dataclass(frozen=True)
class Polygon:
    """A closed polygon, held as tuples so that its grid can be cached."""

    vertices: tuple[tuple[float, float], ...]

    def overshoot(self, points: np.ndarray, reach: float) -> np.ndarray:
        """As for the disk, but only known to be longer than ``reach`` for points beyond it."""
        return polygon.overshoot(np.array(self.vertices), points, reach)


Shape = Disk | Polygon


def half_widths(counts: tuple[int, ...]) -> np.ndarray:
    """How far a grid of so many nodes reaches along each axis: its longer side is from -1 to 1."""
    return np.subtract(counts, 1) / (max(counts) - 1)


def whole(counts: tuple[int, ...]) -> Polygon:
    """All of such a grid."""
    x, y = half_widths(counts)[:2].tolist()
    return Polygon(((-x, -y), (x, -y), (x, y), (-x, y)))
