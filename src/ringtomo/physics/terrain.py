"""The ground under a line of geophones: its surface, and coordinates that follow it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_DEPTH_PER_OFFSET = 0.5  # no ray turns deeper than this, where the speed rises evenly
_BELOW_THE_SENSORS = 1.5  # times the depth of the deepest, since rays dive under a borehole too
SHOWN_DEPTH_SHARE = 0.5  # of the strip's depth: a picture goes deeper only where its rays do
_MARGIN = 0.01  # of the line's length, past each end
_STEEPEST = np.tan(np.radians(60))  # a sensor that lies more steeply under another is buried

# In the chart, the top _SHALLOW of the depth is stretched evenly, and the rest logarithmically.
_SHALLOW, _STRETCH = 0.08, 7.5


@dataclass(frozen=True, eq=False)
class Terrain:
    """The strip of ground under a refraction line, of one thickness under its surface.

    Its *chart* is a system of coordinates that follow the terrain, with x along the line and y = 0
    on the surface. Depth is stretched there, most near the top, so that a refraction survey
    resolves about as much of the chart one way as another.

    Attributes:
        surface: (s, 2) the ground's distance and height, from left to right.
        depth: the strip's thickness.
    """

    surface: np.ndarray
    depth: float

    @classmethod
    def under_sensors(
        cls, sensors: np.ndarray, pairs: np.ndarray, profile: np.ndarray | None = None
    ) -> Self:
        """Return the `Terrain`, or strip of ground, that the waves of a refraction line can reach.

        Args:
            sensors: (k, 2) each sensor's distance and height.
            pairs: (m, 2) the source and the receiver of each time.
            profile: (s, 2) the surface. By default it runs through the sensors that are not buried.
        """
        left, right = sensors[:, 0].min(), sensors[:, 0].max()
        longest = np.linalg.norm(sensors[pairs[:, 0]] - sensors[pairs[:, 1]], axis=1).max()
        ends = np.array([left, right]) + _MARGIN * (right - left) * np.array([-1, 1])
        if profile is None:
            # Some files list the shots as receivers, since a wave takes as long either way.
            geophones = max(np.unique(pairs[:, 1]), np.unique(pairs[:, 0]), key=len)
            profile = _profile_through_sensors(sensors, np.isin(range(len(sensors)), geophones))
        within = profile[(ends[0] < profile[:, 0]) & (profile[:, 0] < ends[1])]
        first, last = np.column_stack([ends, np.interp(ends, *profile.T)])
        surface = raise_profile_to(np.vstack([first, within, last]), sensors)
        deepest = np.max(np.interp(sensors[:, 0], *surface.T) - sensors[:, 1])
        return cls(surface, float(max(_DEPTH_PER_OFFSET * longest, _BELOW_THE_SENSORS * deepest)))

    @classmethod
    def from_outline(cls, outline: np.ndarray) -> Self:
        """Return the `Terrain` whose strip of ground has the corners (2s, 2) in ``outline``.

        They must be in the order in which the property `outline` gives them.
        """
        surface = outline[: len(outline) // 2 - 1 : -1]
        return cls(surface, float(surface[0, 1] - outline[0, 1]))

    @property
    def outline(self) -> np.ndarray:
        """The strip's corners (2s, 2), anticlockwise from the bottom left."""
        return np.vstack([self.surface - [0, self.depth], self.surface[::-1]])

    @property
    def reach(self) -> float:
        """The longest distance from shot to geophone that this strip of ground is deep enough for.

        It sets the scale of detail.
        """
        return self.depth / _DEPTH_PER_OFFSET

    @property
    def length(self) -> float:
        """The strip's horizontal length, from its left end to its right."""
        return float(np.ptp(self.surface[:, 0]))

    def heights(self, x: np.ndarray) -> np.ndarray:
        """Return the height of the surface at distances ``x`` along the line."""
        return np.interp(x, *self.surface.T)

    def depths(self, points: np.ndarray) -> np.ndarray:
        """Return the depths (...) of ``points`` (..., 2) under the surface; negative in the air."""
        return self.heights(points[..., 0]) - points[..., 1]

    def is_scored(self, points: np.ndarray) -> np.ndarray:
        """Return a mask (...) of the ``points`` (..., 2) in the ground's upper half.

        That is the part which pictures show.
        """
        x = points[..., 0]
        depths = self.depths(points)
        left, right = self.surface[[0, -1], 0]
        return (
            (left <= x) & (x <= right) & (depths >= 0) & (depths <= SHOWN_DEPTH_SHARE * self.depth)
        )

    def to_chart(self, points: np.ndarray) -> np.ndarray:
        """Convert ``points`` (..., 2) from distance and height to places (..., 2) in the chart.

        The chart follows the surface. There x is unchanged, and y is minus the depth, stretched
        most near the top.
        """
        shallow = _SHALLOW * self.depth
        down = _STRETCH * shallow * np.arcsinh(self.depths(points) / shallow)
        return np.stack([points[..., 0], -down], axis=-1)

    def from_chart(self, places: np.ndarray) -> np.ndarray:
        """Convert ``places`` (..., 2) in the chart to distance and height (..., 2).

        The chart follows the surface. There x is the distance, and y is minus the depth, stretched
        most near the top.
        """
        x = places[..., 0]
        shallow = _SHALLOW * self.depth
        depths = shallow * np.sinh(-places[..., 1] / (_STRETCH * shallow))
        return np.stack([x, self.heights(x) - depths], axis=-1)

    @property
    def chart_corners(self) -> np.ndarray:
        """The ground's corners (4, 2) in distance and stretched depth, where it is a rectangle."""
        return self.to_chart(self.outline[[0, len(self.surface) - 1, len(self.surface), -1]])


def is_buried(sensors: np.ndarray) -> np.ndarray:
    """Return a mask (k,) of the ``sensors`` (k, 2) that lie steeply under another sensor.

    The slope between the two is over 60°, which is steeper than any hillside.
    """
    across, up = np.moveaxis(sensors - sensors[:, None], -1, 0)
    return (up > _STEEPEST * abs(across)).any(axis=1)


def _profile_through_sensors(sensors: np.ndarray, is_geophone: np.ndarray) -> np.ndarray:
    """Return a ground surface (s, 2) through the unburied geophones among ``sensors`` (k, 2).

    ``is_geophone`` (k,) is the mask of the geophones. The surface also runs through any shots off
    the ends. The other shots may be in holes.
    """
    is_top = ~is_buried(sensors)
    x = sensors[:, 0]
    geophones = x[is_top & is_geophone]
    is_beyond = (x < geophones.min(initial=np.inf)) | (x > geophones.max(initial=-np.inf))
    return _upper_profile(sensors[is_top & (is_geophone | is_beyond)])


def raise_profile_to(profile: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    """Return a surface ``profile`` (s, 2), bent up to any of the ``sensors`` (k, 2) above it."""
    while True:
        is_above = sensors[:, 1] > np.interp(sensors[:, 0], *profile.T)
        if not is_above.any():
            return profile
        profile = _upper_profile(np.vstack([profile, sensors[is_above]]))


def _upper_profile(points: np.ndarray) -> np.ndarray:
    """Return ``points`` (s, 2) sorted by x, with only the highest of any that share an x."""
    points = points[np.argsort(-points[:, 1], kind="stable")]
    return points[np.unique(points[:, 0], return_index=True)[1]]
