"""Moving a scan into normalised units and back, alike however it lay or was numbered."""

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
from ringtomo.physics.measurement import Measurement, fixed_subsample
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
        """Return a ``scan``'s `Frame`: the shift, turn and scales that put it in normalised units.

        It is centred on the sensors, and turned as the picks single out.

        Args:
            scan: the sensors, outline and picks, in m and s.
            delay: in s, what the user knows to be in every pick.

        Raises:
            InputError: if the delay is longer than the earliest picks.
        """
        centre = scan.sensors.mean(axis=0)
        is_line = scan.layout == "line"
        region = scan.outline if is_line else polygon.widen_at_gaps(scan.outline, scan.sensors)
        radius = np.linalg.norm(np.vstack([scan.sensors, region]) - centre, axis=1).max()
        times = scan.total_times() - delay
        if delay and not abs(delay) < np.nanquantile(
            scan.total_times(), constants.EARLIEST_PICK_QUANTILE
        ):
            raise InputError(
                f"delay is {delay:g} s, and longer than some picks; give its unit, as in 20us."
            )
        slowness = times / cdist(scan.sensors, scan.sensors)  # NaN on the diagonal
        typical_slowness = float(np.nanmedian(slowness))
        points = (scan.sensors - centre) / radius
        axes = _volume_axes(points) if scan.dimensions == 3 else np.eye(2)
        if not is_line:
            axes[:2] = _canonical_axes(points @ axes[:2].T, slowness / typical_slowness) @ axes[:2]
        return cls(
            scan, centre, float(radius) * (1 + 1e-9), 1 / typical_slowness, axes, delay
        ).with_axes(axes)

    def with_axes(self, axes: np.ndarray) -> Self:
        """Return a copy of the frame on other ``axes`` (d, d), rescaling a volume to their cube."""
        half_side = abs((self.scan.outline - self.centre) @ axes.T).max() * (1 + 1e-9)
        return replace(self, axes=axes, radius=float(half_side) if self.is_volume else self.radius)

    @property
    def is_volume(self) -> bool:
        """Whether the scan is in three dimensions."""
        return self.scan.dimensions == 3

    @property
    def time_unit(self) -> float:
        """The time in s that is 1 in normalised units."""
        return self.radius / self.speed

    @cached_property
    def order(self) -> np.ndarray:
        """The scan's index (k,) of each sensor, in the frame's sorted order."""
        if self.is_volume:
            return np.lexsort(self.to_normalised(self.scan.sensors).round(6).T)
        x, y = self.to_normalised(self.scan.sensors).T
        if self.scan.layout == "line":
            return np.lexsort((y, x))
        # The cut lies just short of +x, where one sensor sits and rounding would pick its side.
        angle = (np.arctan2(y, x) + 1e-4) % (2 * np.pi)
        radius = np.hypot(x, y)
        # Sensors in a borehole through the centre share an angle, and one at the centre has none.
        angle = np.where(radius > 1e-6, angle, 0)
        return np.lexsort((radius, np.round(angle, 6)))

    @cached_property
    def measurement(self) -> Measurement:
        """The scan as a `Measurement`: its sensors, outline and picks, in normalised units.

        The outline is bent out to any sensor that lies just outside it.
        """
        scan = self.scan
        sorted_table = np.ix_(self.order, self.order)
        sensors = self.to_normalised(scan.sensors[self.order])
        outline = polygon.extend_to_include(self.to_normalised(scan.outline), sensors)
        is_confined, is_line = scan.medium == "confined", scan.layout == "line"
        layout = Acquisition(sensors, np.zeros((0, 2), int), outline, is_confined, is_line)
        table = (scan.total_times()[sorted_table] - self.delay) / self.time_unit
        acquisition, times = layout.with_picked_pairs(np.where(table > 0, table, np.nan))
        return Measurement(
            acquisition,
            times,
            None if scan.errors is None else scan.errors[*self.order[acquisition.pairs.T]],
            water=scan.background_speed and self.speed / scan.background_speed,
            tubes=None if scan.tubes is None else scan.tubes[self.order],
            metres=self.radius,
            speed=self.speed,
        )

    def to_normalised(self, points: np.ndarray) -> np.ndarray:
        """Return ``points`` (..., d) in m, in the scan's frame, as normalised coordinates."""
        return (points - self.centre) @ self.axes.T / self.radius

    def to_metres(self, points: np.ndarray) -> np.ndarray:
        """Return normalised ``points`` (..., d) as positions in m, in the scan's frame."""
        return self.centre + self.radius * points @ self.axes

    def describe_sensors(self, sensors: Iterable[int]) -> str:
        """Return a phrase such as "sensors A, B and C" that names the given ``sensors``.

        ``sensors`` holds one or more indices, in the frame's numbering.
        """
        *others, last = (self.scan.names[k] for k in sorted(self.order[list(sensors)]))
        return f"sensors {', '.join(others)} and {last}" if others else f"sensor {last}"

    def to_scan_order(self, values: np.ndarray) -> np.ndarray:
        """Return ``values`` (k,) or (k, k), moved from the frame's sensor order to the scan's."""
        inverse = np.argsort(self.order)
        return values[np.ix_(*[inverse] * values.ndim)]


def _volume_axes(sensors: np.ndarray) -> np.ndarray:
    """Return axes (3, 3) whose z is the line that ``sensors`` best stand round, or else upright.

    ``sensors`` (k, 3) are positions about their centre. The axes are the rows of the result.
    """
    directions = np.vstack([[0, 0, 1], _hemisphere(2000)])
    sampled = sensors[np.lexsort(sensors.T)][fixed_subsample(len(sensors), 256)]
    radii = np.sqrt((np.sum(sampled**2, axis=1) - (directions @ sampled.T) ** 2).clip(1e-12))
    # Seen along their axis, the sensors form a ring, whose near and far radii are alike.
    hollowness = np.quantile(radii, 0.1, axis=1) / np.quantile(radii, 0.9, axis=1)
    is_tilted = hollowness.max() > hollowness[0] + constants.TILTED_AXIS_MARGIN
    z = directions[hollowness.argmax() if is_tilted else 0]
    x = np.eye(3)[abs(z).argmin()]
    x = (x - z * (z @ x)) / np.sqrt(1 - (z @ x) ** 2)
    return np.array([x, np.cross(z, x), z])


def _hemisphere(count: int) -> np.ndarray:
    """Return ``count`` unit vectors (count, 3), spread evenly over the upper hemisphere."""
    z = (np.arange(count) + 0.5) / count
    horizontal = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.column_stack([horizontal.real, horizontal.imag, z])


def _canonical_axes(sensors: np.ndarray, slowness: np.ndarray) -> np.ndarray:
    """Return axes (2, 2) for a section, as rows, that are the same however the scan was turned.

    The x axis lies along the sensors' tightest box, and +x and +y lean towards the slowest picks.

    Args:
        sensors: (k, 2) positions about their centre.
        slowness: (k, k) each pick's apparent slowness over the typical one.
    """
    points = sensors @ [1, 1j]  # as complex numbers
    excess = np.nan_to_num(np.clip(slowness - 1, -0.5, 0.5))
    # The radius breaks the tie in a uniform medium; what ties even then is symmetric anyway.
    score = (excess + excess.T).mean(axis=1) + 1e-3 * abs(points)

    # The candidates for +x: towards the slowest sensor, and along or across each edge of the hull.
    hull = points[ConvexHull(sensors, qhull_options="QJ").vertices]
    edges = np.outer(hull - np.roll(hull, 1), 1j ** np.arange(4))
    headings = np.exp(1j * np.angle(np.append(points[score.argmax()], edges)))
    turned = np.outer(headings.conj(), hull)
    lengths, widths = np.ptp(turned.real, axis=1), np.ptp(turned.imag, axis=1)
    areas = lengths * widths
    slack = constants.TIGHT_BOX_FACTOR
    is_tight = (areas < slack * min(areas)) & (widths < slack * lengths)

    # Two boreholes have the same sum of scores, and the slowest sensor may be midway along one.
    lean = (score + 1e-3 * (score - score.mean()) ** 2 / np.ptp(score).clip(1e-30)) @ points
    nearness = (headings.conj() * (headings[0] + 1e-6 * np.exp(1j * np.angle(lean)))).real
    heading = headings[np.where(is_tight, nearness, -2).argmax()]
    along, across = np.array([[heading.real, heading.imag], [-heading.imag, heading.real]])
    return np.array([along, across if (lean / heading).imag >= 0 else -across])
