"""The ground under a line of geophones: its surface, and coordinates that follow it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_DEPTH = 0.5  # of the longest offset: no ray turns deeper where the speed rises evenly
_BELOW_THE_SENSORS = 1.5  # times the depth of the deepest, since rays dive under a borehole too
SHOWN = 0.5  # of that depth: a picture goes deeper only where its rays do
_MARGIN = 0.01  # of the line's length, past each end
_STEEPEST = np.tan(np.radians(60))  # a sensor that lies more steeply under another is buried

# In the chart, the top _SHALLOW of the depth is stretched evenly, and the rest logarithmically.
_SHALLOW, _STRETCH = 0.08, 7.5


@dataclass(frozen=True, eq=False)
class Terrain:
    """A strip of ground, of one thickness under its surface.

    Its *chart* has x along the line, and y = 0 on the surface. Depth is stretched there, most near
    the top, so that a refraction survey resolves about as much of the chart one way as another.

    Attributes:
        surface: (s, 2) the ground's distance and height, from left to right.
        depth: the strip's thickness.
    """

    surface: np.ndarray
    depth: float

    @classmethod
    def under(
        cls, sensors: np.ndarray, pairs: np.ndarray, profile: np.ndarray | None = None
    ) -> Self:
        """The ground that the waves of some pairs (m, 2) of sensors (k, 2) can reach.

        Its surface is the ``profile`` (s, 2), or else runs through the sensors that are not buried.
        """
        left, right = sensors[:, 0].min(), sensors[:, 0].max()
        longest = np.linalg.norm(sensors[pairs[:, 0]] - sensors[pairs[:, 1]], axis=1).max()
        ends = np.array([left, right]) + _MARGIN * (right - left) * np.array([-1, 1])
        if profile is None:
            # Some files list the shots as receivers, since a wave takes as long either way.
            geophones = max(np.unique(pairs[:, 1]), np.unique(pairs[:, 0]), key=len)
            profile = _through(sensors, np.isin(range(len(sensors)), geophones))
        within = profile[(ends[0] < profile[:, 0]) & (profile[:, 0] < ends[1])]
        first, last = np.column_stack([ends, np.interp(ends, *profile.T)])
        surface = raised_to(np.vstack([first, within, last]), sensors)
        deepest = np.max(np.interp(sensors[:, 0], *surface.T) - sensors[:, 1])
        return cls(surface, float(max(_DEPTH * longest, _BELOW_THE_SENSORS * deepest)))

    @classmethod
    def within(cls, outline: np.ndarray) -> Self:
        """The terrain whose `outline` (v, 2) this is."""
        surface = outline[: len(outline) // 2 - 1 : -1]
        return cls(surface, float(surface[0, 1] - outline[0, 1]))

    @property
    def outline(self) -> np.ndarray:
        """The strip's corners (2s, 2), anticlockwise from the bottom left."""
        return np.vstack([self.surface - [0, self.depth], self.surface[::-1]])

    @property
    def reach(self) -> float:
        """The longest offset that the strip is deep enough for, which sets the scale of detail."""
        return self.depth / _DEPTH

    @property
    def length(self) -> float:
        return float(np.ptp(self.surface[:, 0]))

    def heights(self, x: np.ndarray) -> np.ndarray:
        """Give the height of the surface at some distances along the line."""
        return np.interp(x, *self.surface.T)

    def depths(self, points: np.ndarray) -> np.ndarray:
        """Give how far points (..., 2) lie under the surface; negative in the air."""
        return self.heights(points[..., 0]) - points[..., 1]

    def is_scored(self, points: np.ndarray) -> np.ndarray:
        """Say whether points (..., 2) are in the strip's upper half, which every picture shows."""
        x, depths, (left, right) = points[..., 0], self.depths(points), self.surface[[0, -1], 0]
        return (left <= x) & (x <= right) & (depths >= 0) & (depths <= SHOWN * self.depth)

    def charted(self, points: np.ndarray) -> np.ndarray:
        """Give the places of points (..., 2) in the chart."""
        shallow = _SHALLOW * self.depth
        down = _STRETCH * shallow * np.arcsinh(self.depths(points) / shallow)
        return np.stack([points[..., 0], -down], axis=-1)

    def uncharted(self, places: np.ndarray) -> np.ndarray:
        """Give the points (..., 2) at some places in the chart."""
        x, shallow = places[..., 0], _SHALLOW * self.depth
        depths = shallow * np.sinh(-places[..., 1] / (_STRETCH * shallow))
        return np.stack([x, self.heights(x) - depths], axis=-1)

    @property
    def chart(self) -> np.ndarray:
        """The corners (4, 2) of the strip in the chart, where it is a rectangle."""
        return self.charted(self.outline[[0, len(self.surface) - 1, len(self.surface), -1]])


def is_buried(sensors: np.ndarray) -> np.ndarray:
    """Say whether each sensor (k, 2) lies under another, more steeply than any hillside."""
    across, up = np.moveaxis(sensors - sensors[:, None], -1, 0)
    return (up > _STEEPEST * abs(across)).any(axis=1)


def _through(sensors: np.ndarray, is_geophone: np.ndarray) -> np.ndarray:
    """A profile through the geophones, and any shots off the ends. Other shots may be in holes."""
    is_top = ~is_buried(sensors)
    x, geophones = sensors[:, 0], sensors[is_top & is_geophone, 0]
    is_beyond = (x < geophones.min(initial=np.inf)) | (x > geophones.max(initial=-np.inf))
    return _in_order(sensors[is_top & (is_geophone | is_beyond)])


def raised_to(profile: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    """Bend a profile (s, 2) up to any of the sensors (k, 2) that stand above it."""
    while (is_above := sensors[:, 1] > np.interp(sensors[:, 0], *profile.T)).any():
        profile = _in_order(np.vstack([profile, sensors[is_above]]))
    return profile


def _in_order(points: np.ndarray) -> np.ndarray:
    """Points (s, 2) from left to right, with only the highest of any that share an x."""
    points = points[np.argsort(-points[:, 1], kind="stable")]
    return points[np.unique(points[:, 0], return_index=True)[1]]
