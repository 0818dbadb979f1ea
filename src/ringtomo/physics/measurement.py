"""Picks on an acquisition: what every imaging method takes, whether simulated or measured."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition

MAX_IMAGED_PAIRS = 2**17  # all of a 512-sensor ring; it bounds the memory that the rays take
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
        """Return a copy with only the picks that have a positive time between two places."""
        return self.subset((self.times > 0) & (self.acquisition.lengths > 0))

    def subset(self, kept: np.ndarray) -> Self:
        """Return a copy with only the picks that the mask ``kept`` (m,) selects."""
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
        """Whether the sensors' positions are in three dimensions."""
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
        """The first sensors (n,) and the second (n,) of the pairs with a pick, lower one first.

        Past 2¹⁷ pairs, they are those of a fixed random subset.
        """
        pairs = np.argwhere(np.triu(self.is_picked | self.is_picked.T))
        first, second = np.ascontiguousarray(pairs[fixed_subsample(len(pairs), MAX_IMAGED_PAIRS)].T)
        return first, second

    @property
    def n_pairs(self) -> int:
        """The number of pairs that have a pick in either direction, as `pairs` lists them."""
        return len(self.pairs[0])

    def both_ways(self, table: np.ndarray) -> np.ndarray:
        """Return each pair's entries (2, n) in a ``table`` (k, k), forward and then backward."""
        return np.array([table[self.pairs], table.T[self.pairs]])

    @cached_property
    def relative_errors(self) -> np.ndarray:
        """Each stated error (2, n) over the median one: 1 if none is stated, and inf if no pick.

        The first axis is the two directions of each pair.
        """
        errors = np.ones(len(self.times))
        if self.errors is not None and np.any(self.errors > 0):
            is_stated = self.errors > 0
            errors[is_stated] = self.errors[is_stated] / np.median(self.errors[is_stated])
        # No pick counts for over a hundred others, whatever its file says.
        both = self.both_ways(self.acquisition.table(errors.clip(0.1, 1e3)))
        return np.where(np.isnan(both), np.inf, both)

    @cached_property
    def typical_time(self) -> float:
        """The median of the picked times."""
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
        return (
            polygon.concavity_depth(self.outline)
            > _SHALLOW_DENT * np.ptp(self.outline, axis=0).max()
        )

    @cached_property
    def paths(self) -> np.ndarray:
        """The lengths (k, k) of the shortest paths between the sensors, round any hollow."""
        return (
            polygon.shortest_path_lengths(self.outline, self.sensors)
            if self.is_concave
            else self.distances
        )

    @cached_property
    def span(self) -> float:
        """The scan's length scale: 0.75 of its mean path, so about a ring's radius.

        The size of the detail that a picture can show is in proportion to it.
        """
        return 0.75 * float(self.paths[self.pairs].mean())

    @cached_property
    def region(self) -> np.ndarray:
        """The corners (v, d) of where waves may go: the outline, widened at gaps in the sensors."""
        if self.is_volume or self.is_line or self.is_concave:
            return self.outline
        is_anticlockwise = polygon.signed_area(self.outline) > 0
        corners = self.outline if is_anticlockwise else self.outline[::-1]
        return polygon.extend_to_include(polygon.widen_at_gaps(corners, self.sensors), self.sensors)

    @cached_property
    def is_log(self) -> bool:
        """Whether the scan is a crosshole sonic log, with one ray from a sensor to each tube.

        Its probes were drawn up the tubes side by side, so that no sensor's rays fan out.
        """
        if self.tubes is None:
            return False
        sources, receivers = self.acquisition.pairs.T
        source_and_tube = sources * len(self.tubes) + self.tubes[receivers]
        return len(np.unique(source_and_tube)) == len(source_and_tube)

    @cached_property
    def rays_cross(self) -> bool:
        """Whether rays fan out and cross, so picks check each other, unlike a crosshole log's."""
        return not self.is_log and bool(np.bincount(np.ravel(self.pairs)).max() > 2)

    @cached_property
    def is_round(self) -> bool:
        """Whether the sensors ring an object that has no flat faces, as they do a tree's trunk."""
        if self.is_volume or self.is_line:
            return False
        points = (self.sensors - self.sensors.mean(axis=0)) @ [1, 1j]
        if abs(points).min() < 0.3 * abs(points).max():
            return False
        points = points[np.argsort(np.angle(points))]
        steps = np.diff(points, append=points[:2])
        turns = abs(np.angle(steps[1:] / steps[:-1])) * len(points) / (2 * np.pi)
        is_on_a_face = turns < 0.1  # as shares of the turn at each sensor of a circle
        return bool(np.mean(is_on_a_face) < 1 / 3)

    @cached_property
    def nearest(self) -> np.ndarray:
        """The indices (k, 3) of each sensor itself and of the two that stand closest to it."""
        return np.argsort(self.distances.round(9), axis=1, kind="stable")[:, :3]

    def widest_gap(self) -> float:
        """Return the widest angle about the origin, in degrees, with no sensor that has picks."""
        x, y = self.sensors[np.unique(self.pairs), :2].T
        angles = np.sort(np.degrees(np.arctan2(y, x)))
        return float(np.diff(angles, append=angles[0] + 360).max())


def fixed_subsample(count: int, most: int | None) -> np.ndarray:
    """Return at most ``most`` of ``range(count)``, sorted: a random subset, the same every time.

    The result is an array of indices. If ``most`` is None, it holds all ``count`` of them.
    """
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
