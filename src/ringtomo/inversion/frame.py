"""The move of a scan into normalised units and back, alike however it lay or was numbered."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from ringtomo.errors import InputError
from ringtomo.inversion import constants
from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.physics.measurement import Measurement, sample
from ringtomo.scans import Scan


@dataclass(frozen=True, eq=False)
class Frame:
    """Puts a scan in the unit disk, at a typical speed of 1, with its sensors sorted by angle.

    A volume lies in the cube [-1, 1]³ instead, with z along its stem or its boreholes. A line
    stays upright, with its sensors sorted from left to right.

    Attributes:
        scan: the scan as it was given.
        centre: (d,) in m, the point that became the origin.
        radius: in m, the length that became 1.
        speed: in m/s, the speed that became 1.
        axes: (d, d), orthogonal; its rows are this frame's axes in the scan's frame.
        delay: in s, what the user knows to be in every pick. The `measurement` leaves it out.
    """

    scan: Scan
    centre: np.ndarray
    radius: float
    speed: float
    axes: np.ndarray
    delay: float = 0.0

    @classmethod
    def of(cls, scan: Scan, delay: float = 0.0) -> Self:
        """Centre the scan on its sensors, and turn it to a direction that its picks single out."""
        centre = scan.sensors.mean(axis=0)
        is_line = scan.layout == "line"
        region = scan.outline if is_line else polygon.opened(scan.outline, scan.sensors)
        radius = np.linalg.norm(np.vstack([scan.sensors, region]) - centre, axis=1).max()
        times = scan.total_times() - delay
        if delay and not abs(delay) < np.nanquantile(scan.total_times(), constants.EARLIEST_PICKS):
            raise InputError(
                f"delay is {delay:g} s, and longer than some picks; give its unit, as in 20us."
            )
        slowness = times / cdist(scan.sensors, scan.sensors)  # NaN on the diagonal
        typical = float(np.nanmedian(slowness))
        points = (scan.sensors - centre) / radius
        axes = _upright_axes(points) if scan.dimensions == 3 else np.eye(2)
        if not is_line:
            axes[:2] = _own_axes(points @ axes[:2].T, slowness / typical) @ axes[:2]
        return cls(scan, centre, float(radius) * (1 + 1e-9), 1 / typical, axes, delay).turned(axes)

    def turned(self, axes: np.ndarray) -> Self:
        """The same on other axes, to whose cube a volume is fitted anew."""
        reach = abs((self.scan.outline - self.centre) @ axes.T).max() * (1 + 1e-9)
        return replace(self, axes=axes, radius=float(reach) if self.is_volume else self.radius)

    @property
    def is_volume(self) -> bool:
        return self.scan.dimensions == 3

    @property
    def time_unit(self) -> float:
        """In s, the time that became 1."""
        return self.radius / self.speed

    @cached_property
    def order(self) -> np.ndarray:
        """(k,) the scan's index of each of this frame's sensors."""
        if self.is_volume:
            return np.lexsort(self.place(self.scan.sensors).round(6).T)
        x, y = self.place(self.scan.sensors).T
        if self.scan.layout == "line":
            return np.lexsort((y, x))
        # The cut lies just short of +x, where one sensor sits and rounding would pick its side.
        angle, radius = (np.arctan2(y, x) + 1e-4) % (2 * np.pi), np.hypot(x, y)
        # Those in a borehole through the centre share an angle, and one may have none.
        return np.lexsort((radius, np.round(angle * (radius > 1e-6), 6)))

    @cached_property
    def measurement(self) -> Measurement:
        """The scan in this frame. Its outline is bent out to any sensor that it just misses."""
        scan, sorted_table = self.scan, np.ix_(self.order, self.order)
        sensors = self.place(scan.sensors[self.order])
        outline = polygon.including(self.place(scan.outline), sensors)
        is_confined, is_line = scan.medium == "confined", scan.layout == "line"
        layout = Acquisition(sensors, np.zeros((0, 2), int), outline, is_confined, is_line)
        table = (scan.total_times()[sorted_table] - self.delay) / self.time_unit
        acquisition, times = layout.with_table(np.where(table > 0, table, np.nan))
        return Measurement(
            acquisition,
            times,
            None if scan.errors is None else scan.errors[*self.order[acquisition.pairs.T]],
            water=scan.background_speed and self.speed / scan.background_speed,
            tubes=None if scan.tubes is None else scan.tubes[self.order],
            metres=self.radius,
            speed=self.speed,
        )

    def place(self, points: np.ndarray) -> np.ndarray:
        """Points (..., d) of the scan's frame, in m, in this frame."""
        return (points - self.centre) @ self.axes.T / self.radius

    def unplace(self, points: np.ndarray) -> np.ndarray:
        """The way back."""
        return self.centre + self.radius * points @ self.axes

    def naming(self, sensors: Iterable[int]) -> str:
        """Some of this frame's sensors in words, such as "sensors A, B and C"."""
        *others, last = (self.scan.names[k] for k in sorted(self.order[list(sensors)]))
        return f"sensors {', '.join(others)} and {last}" if others else f"sensor {last}"

    def renumber(self, values: np.ndarray) -> np.ndarray:
        """Values (k,) or (k, k) over this frame's sensors, in the scan's own numbering."""
        return values[np.ix_(*[np.argsort(self.order)] * values.ndim)]


def _upright_axes(sensors: np.ndarray) -> np.ndarray:
    """Axes (3, 3) whose z is the line that sensors (k, 3) best stand round; in doubt, upright."""
    ways = np.vstack([[0, 0, 1], _hemisphere(2000)])
    some = sensors[np.lexsort(sensors.T)][sample(len(sensors), 256)]
    radii = np.sqrt((np.sum(some**2, axis=1) - (ways @ some.T) ** 2).clip(1e-12))
    hollowness = np.quantile(radii, 0.1, axis=1) / np.quantile(radii, 0.9, axis=1)
    stem = ways[hollowness.argmax() * (hollowness.max() > hollowness[0] + constants.PLAIN_STEM)]
    level = np.eye(3)[abs(stem).argmin()]
    level = (level - stem * (stem @ level)) / np.sqrt(1 - (stem @ level) ** 2)
    return np.array([level, np.cross(stem, level), stem])


def _hemisphere(count: int) -> np.ndarray:
    """Unit vectors (count, 3), evenly spread over those that point upward."""
    z = (np.arange(count) + 0.5) / count
    level = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.column_stack([level.real, level.imag, z])


def _own_axes(sensors: np.ndarray, slowness: np.ndarray) -> np.ndarray:
    """Lay the sensors' tightest box along x, with +x and +y towards the slowest of them."""
    excess, points = np.nan_to_num(np.clip(slowness - 1, -0.5, 0.5)), sensors @ [1, 1j]
    # The radius breaks the tie in a uniform medium; what ties even then is symmetric anyway.
    score = (excess + excess.T).mean(axis=1) + 1e-3 * abs(points)
    hull = points[ConvexHull(sensors, qhull_options="QJ").vertices]
    edges = np.outer(hull - np.roll(hull, 1), 1j ** np.arange(4))
    headings = np.exp(1j * np.angle(np.append(points[score.argmax()], edges)))
    turned = np.outer(headings.conj(), hull)
    lengths, widths = np.ptp(turned.real, axis=1), np.ptp(turned.imag, axis=1)
    areas, slack = lengths * widths, constants.TIGHT_BOX
    tight = (areas < slack * min(areas)) & (widths < slack * lengths)
    # Two boreholes have the same sum of scores, and the slowest sensor may be midway along one.
    lean = (score + 1e-3 * (score - score.mean()) ** 2 / np.ptp(score).clip(1e-30)) @ points
    nearness = (headings.conj() * (headings[0] + 1e-6 * np.exp(1j * np.angle(lean)))).real
    heading = headings[np.where(tight, nearness, -2).argmax()]
    along, across = np.array([[heading.real, heading.imag], [-heading.imag, heading.real]])
    return np.array([along, across if (lean / heading).imag >= 0 else -across])
