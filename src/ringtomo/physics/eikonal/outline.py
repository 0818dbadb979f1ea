"""The shapes that confine waves: the unit disk, and polygons."""

from collections.abc import Iterator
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
        outside = order[~self._contains(points[order])]
        vectors = np.zeros(points.shape)
        vectors[outside] = self._from_edges(points[outside], reach)
        return vectors

    def _contains(self, points: np.ndarray) -> np.ndarray:
        """For points sorted by x, whether an odd number of edges lie above each."""
        x, y = points.T.copy()
        inside = np.zeros(len(x), bool)
        for start, edge, ends in self._edges():
            if edge[0]:
                span = slice(*np.searchsorted(x, ends))
                inside[span] ^= y[span] < start[1] + (x[span] - start[0]) * edge[1] / edge[0]
        return inside

    def _from_edges(self, points: np.ndarray, reach: float) -> np.ndarray:
        """For points sorted by x, the vectors from the nearest edge within reach."""
        x, y = points.T.copy()
        shortest = np.full((len(x), 2), 2 * reach)
        for start, edge, (left, right) in self._edges():
            span = slice(*np.searchsorted(x, (left - reach, right + reach)))
            if span.start == span.stop:
                continue
            offset = np.stack([x[span], y[span]], axis=1) - start
            offset -= np.clip(offset @ edge / max(edge @ edge, 1e-30), 0, 1)[:, None] * edge
            nearer = np.hypot(*offset.T) < np.hypot(*shortest[span].T)
            shortest[span][nearer] = offset[nearer]
        return shortest

    def _edges(self) -> Iterator[tuple[np.ndarray, np.ndarray, list[float]]]:
        """Each edge's start, its vector, and the least and greatest x on it."""
        starts = np.array(self.vertices)
        for start, end in zip(starts, np.roll(starts, -1, axis=0), strict=True):
            yield start, end - start, sorted((start[0], end[0]))


Shape = Disk | Polygon
SQUARE = Polygon(((-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)))
