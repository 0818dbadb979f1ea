"""How times are taken: where the sensors are, which pairs are timed, and what holds the waves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ringtomo.physics.terrain import Terrain


@dataclass(frozen=True, eq=False)
class Acquisition:
    """The geometry of a scan: its sensors, the pairs that are timed, and the object's outline.

    It may be simulated or real. Times (m,) are kept elsewhere, in the order of the pairs.

    Attributes:
        sensors: (k, d) positions.
        pairs: (m, 2) the source and the receiver of each time.
        outline: (v, d) the object's corners; None is the unit circle.
        confined: whether waves keep to the outline, as they do not in a bath.
        is_line: whether the sensors stand on the ground, so that the outline is a `Terrain`'s.
    """

    sensors: np.ndarray
    pairs: np.ndarray
    outline: np.ndarray | None = None
    confined: bool = True
    is_line: bool = False

    @cached_property
    def terrain(self) -> Terrain:
        """The `Terrain`, or strip of ground under a refraction line, recovered from the outline."""
        return Terrain.from_outline(self.corners)

    @cached_property
    def shots(self) -> np.ndarray:
        """The indices of the sensors to solve from: all, or on a line only the pairs' sources."""
        return np.unique(self.pairs[:, 0]) if self.is_line else np.arange(len(self.sensors))

    @cached_property
    def lengths(self) -> np.ndarray:
        """The straight distance (m,) between each pair's source and receiver."""
        source, receiver = self.sensors[self.pairs.T]
        return np.linalg.norm(source - receiver, axis=1)

    @property
    def corners(self) -> np.ndarray:
        """The outline's corners (v, d), or the sensors' positions if there is no outline."""
        return self.sensors if self.outline is None else self.outline

    def table(self, times: np.ndarray) -> np.ndarray:
        """Arrange the pairs' ``times`` (m,) in a table (k, k) by source and receiver.

        A pair that is not timed has NaN.
        """
        table = np.full((len(self.sensors),) * 2, np.nan, times.dtype)
        table[*self.pairs.T] = times
        return table

    def with_picked_pairs(self, table: np.ndarray) -> tuple[Self, np.ndarray]:
        """Return a copy whose pairs are the finite entries of ``table``, and their times (m,).

        ``table`` (k, k) holds times by source and receiver, with NaN where there is no pick.
        """
        picked = np.isfinite(table)
        return replace(self, pairs=np.argwhere(picked)), table[picked]


@dataclass(frozen=True)
class LayoutLimits:
    """The limits on the acquisitions that an imaging method supports. The defaults allow any.

    Attributes:
        n_sensors: the fewest and the most that have picks.
        dead: the greatest share of the sensors that have no pick.
        missing: the greatest share of the timed pairs, among the live sensors, that have no pick.
        gap: the widest angle between neighbouring sensors, in degrees.
        dent: how far a sensor may lie inside the circle round them all, in radii.
        elongation: how many times longer than wide the object may be.
        solid: whether it takes only sound in a solid, with the sensors all on its outline.
        timed: the share of all pairs that are ever timed.
        declines: whether it leaves any other scan to the iterative method, or only warns.
        n_pairs: the fewest and the most pairs that have picks.
        general: whether it serves any rig, and so takes picks with their delays already taken off.
        lines: whether it is for refraction lines, and then for nothing else.
    """

    n_sensors: Sequence[float] = (0, math.inf)
    dead: float = 1.0
    missing: float = 1.0
    gap: float = 360.0
    dent: float = 1.0
    elongation: float = math.inf
    solid: bool = False
    timed: float = 1.0
    declines: bool = False
    n_pairs: Sequence[float] = (0, math.inf)
    general: bool = False
    lines: bool = False
