"""Picks on an acquisition: what every imaging method takes, whether simulated or measured."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition

MAX_PAIRS = 2**17  # all of a 512-sensor ring; it bounds the memory that the rays take
_SHALLOW_DENT = 0.075  # of the outline's length; so much may be an error in a sensor's position


@dataclass(frozen=True, eq=False)
class Measurement:
    """First-arrival picks, in units that make the object's radius and its speed about 1.

    The two directions between two sensors are two picks, but one *pair*. Below, m counts picks,
    n pairs and k sensors.

    Attributes:
        acquisition: the sensors, the outline, and each pick's source and receiver.
        times: (m,) the picks. Methods need them all to be finite, as `picked` leaves them.
        errors: (m,) each pick's stated standard error, up to a common factor, if any is stated.
        water: the slowness round the object, if it is known.
        tubes: (k,) the tube of a drilled shaft that each sensor stands in, if they stand so.
        metres: what a length of 1 stands for, in m.
        speed: what a speed of 1 stands for, in m/s.
    """

    acquisition: Acquisition
    times: np.ndarray
    errors: np.ndarray | None = None
    water: float | None = None
    tubes: np.ndarray | None = None
    metres: float = 1.0
    speed: float = 1500.0

    def picked(self) -> Self:
        """Keep only the picks that have a positive time between two different places."""
        return self.subset((self.times > 0) & (self.acquisition.lengths > 0))

    def subset(self, kept: np.ndarray) -> Self:
        """Keep only the picks that a mask (m,) selects."""
        acquisition = replace(self.acquisition, pairs=self.acquisition.pairs[kept])
        errors = None if self.errors is None else self.errors[kept]
        return replace(self, acquisition=acquisition, times=self.times[kept], errors=errors)

    @property
    def sensors(self) -> np.ndarray:
        """The sensors' positions (k, d)."""
        return self.acquisition.sensors

    @property
    def outline(self) -> np.ndarray:
        """The corners (v, d) of the object."""
        return self.acquisition.corners

    @property
    def is_volume(self) -> bool:
        return self.sensors.shape[1] == 3

    @property
    def is_line(self) -> bool:
        """Whether the sensors stand on the ground, as in a refraction survey."""
        return self.acquisition.is_line

    @cached_property
    def table(self) -> np.ndarray:
        """The picks as ``[source, receiver]`` (k, k), with NaN where there is none."""
        return self.acquisition.table(self.times)

    @cached_property
    def is_picked(self) -> np.ndarray:
        """Whether ``[source, receiver]`` (k, k) has a pick."""
        return np.isfinite(self.table)

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The two sensors (n,), i < j, of each pair with a pick; past `MAX_PAIRS`, of a sample."""
        pairs = np.argwhere(np.triu(self.is_picked | self.is_picked.T))
        first, second = np.ascontiguousarray(pairs[sample(len(pairs), MAX_PAIRS)].T)
        return first, second

    @property
    def n_pairs(self) -> int:
        return len(self.pairs[0])

    def both_ways(self, table: np.ndarray) -> np.ndarray:
        """Read a table (k, k) for each pair, there and back (2, n)."""
        return np.array([table[self.pairs], table.T[self.pairs]])

    @cached_property
    def relative_errors(self) -> np.ndarray:
        """Each stated error (2, n) over the median one: 1 if none is stated, and inf if no pick."""
        errors = np.ones(len(self.times))
        if self.errors is not None and np.any(self.errors > 0):
            is_stated = self.errors > 0
            errors[is_stated] = self.errors[is_stated] / np.median(self.errors[is_stated])
        # No pick counts for over a hundred others, whatever its file says.
        both = self.both_ways(self.acquisition.table(errors.clip(0.1, 1e3)))
        return np.where(np.isnan(both), np.inf, both)

    @cached_property
    def typical_time(self) -> float:
        """The median pick."""
        return float(np.median(self.times))

    @cached_property
    def distances(self) -> np.ndarray:
        """The lengths (k, k) of the straight lines between the sensors."""
        return cdist(self.sensors, self.sensors)

    @cached_property
    def is_concave(self) -> bool:
        """Whether the outline has a hollow that waves must go round."""
        if self.is_volume or self.is_line or not self.acquisition.confined:
            return False
        return polygon.hollowness(self.outline) > _SHALLOW_DENT * np.ptp(self.outline, axis=0).max()

    @cached_property
    def paths(self) -> np.ndarray:
        """The lengths (k, k) of the shortest ways between the sensors, round any hollow."""
        return polygon.paths(self.outline, self.sensors) if self.is_concave else self.distances

    @cached_property
    def span(self) -> float:
        """The length to which detail is in proportion: about a ring's radius, or a pile's width."""
        return 0.75 * float(self.paths[self.pairs].mean())

    @cached_property
    def region(self) -> np.ndarray:
        """The corners (v, d) of all that waves may use, which goes on past a gap in the sensors."""
        if self.is_volume or self.is_line or self.is_concave:
            return self.outline
        is_anticlockwise = polygon.signed_area(self.outline) > 0
        corners = self.outline if is_anticlockwise else self.outline[::-1]
        return polygon.including(polygon.opened(corners, self.sensors), self.sensors)

    @cached_property
    def is_log(self) -> bool:
        """Whether probes were drawn up the tubes side by side, so that no sensor's rays fan out."""
        if self.tubes is None:
            return False
        sources, receivers = self.acquisition.pairs.T
        ways = sources * len(self.tubes) + self.tubes[receivers]
        return len(np.unique(ways)) == len(ways)

    @cached_property
    def rays_cross(self) -> bool:
        """Whether the picks bear each other out, as the level rays of a log or a pile do not."""
        return not self.is_log and bool(np.bincount(np.ravel(self.pairs)).max() > 2)

    @cached_property
    def is_round(self) -> bool:
        """Whether the sensors ring an object that has no flat faces, and so may have a pith."""
        if self.is_volume or self.is_line:
            return False
        points = (self.sensors - self.sensors.mean(axis=0)) @ [1, 1j]
        if abs(points).min() < 0.3 * abs(points).max():
            return False
        points = points[np.argsort(np.angle(points))]
        steps = np.diff(points, append=points[:2])
        turns = abs(np.angle(steps[1:] / steps[:-1])) * len(points) / (2 * np.pi)
        return bool(np.mean(turns < 0.1) < 1 / 3)

    @cached_property
    def nearest(self) -> np.ndarray:
        """Each sensor and the two that stand closest to it (k, 3)."""
        return np.argsort(self.distances.round(9), axis=1, kind="stable")[:, :3]

    def widest_gap(self) -> float:
        """The largest angle round the origin, in degrees, between two sensors that have picks."""
        x, y = self.sensors[np.unique(self.pairs), :2].T
        angles = np.sort(np.degrees(np.arctan2(y, x)))
        return float(np.diff(angles, append=angles[0] + 360).max())


def sample(count: int, most: int | None) -> np.ndarray:
    """Choose at most so many of ``range(count)``, in order: at random, but alike every time."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
