"""The shapes that confine waves: the unit disk, and polygons."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Disk:
    """The closed unit disk."""

    def overshoot(self, points: np.ndarray, reach: float) -> np.ndarray:
        """The vectors ``(k, 2)`` from the shape to the points: zero for a point inside it."""
        radius = np.hypot(*points.T)[:, None]
        return points * (1 - 1 / np.maximum(radius, 1))


@dataclass(frozen=True)
class Polygon:
    """A closed polygon, convex or not, in either orientation."""

    vertices: tuple[tuple[float, float], ...]

    def overshoot(self, points: np.ndarray, reach: float) -> np.ndarray:
        """As for the disk, but only known to be longer than ``reach`` for points beyond it."""
        order = np.argsort(points[:, 0], kind="stable")
        x, y = points[order].T.copy()
        shortest = np.full((len(points), 2), 2 * reach)
        inside = np.zeros(len(points), bool)
        starts = np.array(self.vertices)
        for start, end in zip(starts, np.roll(starts, -1, axis=0), strict=True):
            edge = end - start
            left, right = sorted((start[0], end[0]))
            if left < right:  # an odd number of edges lie above a point inside
                span = slice(*np.searchsorted(x, (left, right)))
                inside[span] ^= y[span] < start[1] + (x[span] - start[0]) * edge[1] / edge[0]
            span = slice(*np.searchsorted(x, (left - reach, right + reach)))
            offset = np.stack([x[span], y[span]], axis=1) - start
            offset -= np.clip(offset @ edge / max(edge @ edge, 1e-30), 0, 1)[:, None] * edge
            nearer = np.hypot(*offset.T) < np.hypot(*shortest[span].T)
            shortest[span][nearer] = offset[nearer]
        shortest[inside] = 0
        return shortest[np.argsort(order)]


Shape = Disk | Polygon
SQUARE = Polygon(((-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)))
