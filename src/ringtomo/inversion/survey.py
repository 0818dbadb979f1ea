"""A scan in a frame of its own, the same however it was numbered, placed, turned or scaled."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from ringtomo.errors import InputError
from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition
from ringtomo.scans import Scan

Floats = NDArray[np.floating]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

MAX_PAIRS = 2**17  # all of a 512-sensor ring; it bounds the memory that the rays take
SHALLOW = 0.15  # in radii; such a dent may be no more than an error in a sensor's position


@dataclass(frozen=True, eq=False)
class Survey:
    """A scan inside the unit disk, with a typical slowness of 1 and its sensors sorted by angle.

    A volume lies in the cube [-1, 1]³ instead, with z along its stem or its boreholes.

    Attributes:
        scan: the scan as it was given.
        centre: (d,) in m, the point that became the origin.
        radius: in m, the length that became 1.
        speed: in m/s, the speed that became 1.
        axes: (d, d), orthogonal; its rows are this frame's axes in the scan's frame.
        delay: in s, what the user knows to be in every pick. It is left out of `times`.
    """

    scan: Scan
    centre: Floats
    radius: float
    speed: float
    axes: Floats
    delay: float = 0.0

    @classmethod
    def of(cls, scan: Scan, delay: float = 0.0) -> Self:
        """Centre the scan on its sensors, and turn it to a direction that its picks single out."""
        centre = scan.sensors.mean(axis=0)
        region = np.vstack([scan.sensors, polygon.opened(scan.outline, scan.sensors)])
        radius = np.linalg.norm(region - centre, axis=1).max()
        times = scan.total_times() - delay
        if delay and not abs(delay) < np.nanquantile(scan.total_times(), 0.02):
            raise InputError(
                f"delay is {delay:g} s, and longer than some picks; give its unit, as in 20us."
            )
        slowness = times / cdist(scan.sensors, scan.sensors)  # NaN on the diagonal
        typical = float(np.nanmedian(slowness))
        points = (scan.sensors - centre) / radius
        axes = _upright_axes(points) if scan.dimensions == 3 else np.eye(2)
        axes[:2] = _own_axes(points @ axes[:2].T, slowness / typical) @ axes[:2]
        return cls(scan, centre, float(radius) * (1 + 1e-9), 1 / typical, axes, delay).turned(axes)

    def turned(self, axes: Floats) -> Self:
        """The same on other axes, to whose cube a volume is fitted anew."""
        reach = abs((self.scan.outline - self.centre) @ axes.T).max() * (1 + 1e-9)
        return replace(self, axes=axes, radius=float(reach) if self.is_volume else self.radius)

    @property
    def is_volume(self) -> bool:
        return self.scan.dimensions == 3

    @cached_property
    def span(self) -> float:
        """The length to which detail is in proportion: in a volume, which may be long, a ray's."""
        return 0.7 * float(np.median(self.distances[self.pairs])) if self.is_volume else 1.0

    @property
    def time_unit(self) -> float:
        """In s, the time that became 1."""
        return self.radius / self.speed

    @property
    def water(self) -> float | None:
        """The slowness round the object, if it is known."""
        return self.scan.background_speed and self.speed / self.scan.background_speed

    @cached_property
    def order(self) -> Indices:
        """(k,) the scan's index of each of this survey's sensors."""
        if self.is_volume:
            return np.lexsort(self.place(self.scan.sensors).round(6).T)
        x, y = self.place(self.scan.sensors).T
        # The cut lies just short of +x, where one sensor sits and rounding would pick its side.
        angle, radius = (np.arctan2(y, x) + 1e-4) % (2 * np.pi), np.hypot(x, y)
        # Those in a borehole through the centre share an angle, and one may have none.
        return np.lexsort((radius, np.round(angle * (radius > 1e-6), 6)))

    @cached_property
    def sensors(self) -> Floats:
        """(k, d) positions."""
        return self.place(self.scan.sensors[self.order])

    @cached_property
    def outline(self) -> Floats:
        """(m, d) corners, bent out to any sensor that a user's outline just misses."""
        return polygon.including(self.place(self.scan.outline), self.sensors)

    @cached_property
    def region(self) -> Floats:
        """(m, d) the corners of all that waves may pass through."""
        if self.paths is not self.distances:
            return self.outline
        corners = polygon.opened(self.scan.outline, self.scan.sensors)
        return polygon.including(self.place(corners), self.sensors)

    @cached_property
    def times(self) -> Floats:
        """(k, k) whole traveltimes, NaN where there is no pick."""
        times = self.scan.total_times()[np.ix_(self.order, self.order)] - self.delay
        return np.where(times > 0, times / self.time_unit, np.nan)

    @cached_property
    def typical(self) -> float:
        """The median time."""
        return float(np.nanmedian(self.times))

    @cached_property
    def errors(self) -> Floats:
        """(k, k) the error stated for each pick, over the median one; 1 where none is stated."""
        stated = self.scan.errors
        if stated is None or not np.any(stated > 0):
            return np.broadcast_to(1.0, self.times.shape)
        relative = np.where(stated > 0, stated / np.median(stated[stated > 0]), 1)
        return relative.clip(0.1, 1e3)[np.ix_(self.order, self.order)]

    @cached_property
    def paths(self) -> Floats:
        """(k, k) the lengths of the shortest ways, which go round the hollows of the outline."""
        hollow = self.scan.medium == "confined" and polygon.hollowness(self.outline) > SHALLOW
        return polygon.paths(self.outline, self.sensors) if hollow else self.distances

    @cached_property
    def distances(self) -> Floats:
        """(k, k) the lengths of the straight lines."""
        return cdist(self.sensors, self.sensors)

    @cached_property
    def live(self) -> Flags:
        """(k, k) whether ``[source, receiver]`` has a pick."""
        return np.isfinite(self.times)

    @cached_property
    def acquisition(self) -> Acquisition:
        """With the pairs to fit, i < j: all that have a pick either way, or else a sample."""
        pairs = np.argwhere(np.triu(self.live | self.live.T))
        pairs = pairs[_sample(len(pairs), MAX_PAIRS)]
        return Acquisition(self.sensors, pairs, self.region, self.scan.medium == "confined")

    @cached_property
    def pairs(self) -> tuple[Indices, Indices]:
        """The same pairs as two (m,) arrays, to index a table with."""
        first, second = np.ascontiguousarray(self.acquisition.pairs.T)
        return first, second

    def sample(self, most: int | None) -> Indices:
        """The places among `pairs` of at most so many, drawn at random but the same every time."""
        return _sample(len(self.pairs[0]), most)

    @property
    def is_ring(self) -> bool:
        """Whether the sensors stand round a centre, unlike those in boreholes or along a pile."""
        apart = not np.any(self.live.any(axis=0) & self.live.any(axis=1))
        return bool(not (apart or self.is_volume) and np.hypot(*self.sensors.T).min() > 0.3)

    @cached_property
    def lone(self) -> Flags:
        """(m,) the `pairs` whose sensors have too few others to bear them out, as in a pile."""
        partners = np.bincount(np.ravel(self.pairs))[np.array(self.pairs)].max(axis=0)
        return (partners < 3) | self.is_log

    @cached_property
    def is_log(self) -> bool:
        """Whether probes were drawn up tubes side by side, so that no ray fans out."""
        if (tubes := self.scan.tubes) is None:
            return False
        sources, receivers = np.nonzero(self.live)
        ways = sources * len(tubes) + tubes[self.order][receivers]
        return len(np.unique(ways)) == len(ways)

    @cached_property
    def is_round(self) -> bool:
        """Whether it is a ring that may have grown round a pith, unlike one with flat faces."""
        if not self.is_ring:
            return False
        steps = np.diff(self.sensors @ [1, 1j], append=self.sensors[:2] @ [1, 1j])
        turns = abs(np.angle(steps[1:] / steps[:-1])) * len(self.sensors) / (2 * np.pi)
        return bool(np.mean(turns < 0.1) < 1 / 3)

    @cached_property
    def nearest(self) -> Indices:
        """(k, 3) each sensor, and the two that stand closest to it."""
        return np.argsort(self.distances.round(9), axis=1, kind="stable")[:, :3]

    @cached_property
    def beside(self) -> Indices:
        """(k, 3) the same, but in a section those before and after it in the order."""
        k = len(self.sensors)
        return self.nearest if self.is_volume else np.add.outer(range(k), [-1, 0, 1]) % k

    def widest_gap(self, among: Indices | slice = slice(None)) -> float:
        """The largest angle, in degrees, between neighbours among some of the sensors."""
        x, y = self.sensors[among, :2].T
        angles = np.sort(np.degrees(np.arctan2(y, x)))
        return float(np.diff(angles, append=angles[0] + 360).max())

    def place(self, points: Floats) -> Floats:
        """Points (..., d) of the scan's frame, in m, in this frame."""
        return (points - self.centre) @ self.axes.T / self.radius

    def within(self, outline: Floats) -> Self:
        """The same survey, with another outline (m, 2) given in this frame."""
        return replace(self, scan=replace(self.scan, outline=self.unplace(outline).astype(float)))

    def unplace(self, points: Floats) -> Floats:
        """The way back."""
        return self.centre + self.radius * points @ self.axes

    def locating(self, point: Floats, width: float) -> str:
        """A place in this frame in words, such as "about 0.2 m wide, at (0.31, 0.3) m"."""
        digits = max(2 - int(np.log10(self.radius) // 1), 0)
        place = ", ".join(f"{value + 0.0:.10g}" for value in self.unplace(point).round(digits))
        return f"about {float(f'{width * self.radius:.2g}'):g} m wide, at ({place}) m"

    def naming(self, sensors: Iterable[int]) -> str:
        """Some of this survey's sensors in words, such as "sensors A, B and C"."""
        *others, last = (self.scan.names[k] for k in sorted(self.order[list(sensors)]))
        return f"sensors {', '.join(others)} and {last}" if others else f"sensor {last}"

    def renumber(self, values: np.ndarray) -> np.ndarray:
        """Values (k,) or (k, k) over this survey's sensors, in the scan's own numbering."""
        return values[np.ix_(*[np.argsort(self.order)] * values.ndim)]


def _sample(count: int, most: int | None) -> Indices:
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def _upright_axes(sensors: Floats) -> Floats:
    """Axes (3, 3) whose z is the line that sensors (k, 3) best stand round; in doubt, upright."""
    ways = np.vstack([[0, 0, 1], hemisphere(2000)])
    some = sensors[np.lexsort(sensors.T)][_sample(len(sensors), 256)]
    radii = np.sqrt((np.sum(some**2, axis=1) - (ways @ some.T) ** 2).clip(1e-12))
    hollowness = np.quantile(radii, 0.1, axis=1) / np.quantile(radii, 0.9, axis=1)
    stem = ways[hollowness.argmax() * (hollowness.max() > hollowness[0] + 0.1)]
    level = np.eye(3)[abs(stem).argmin()]
    level = (level - stem * (stem @ level)) / np.sqrt(1 - (stem @ level) ** 2)
    return np.array([level, np.cross(stem, level), stem])


def hemisphere(count: int) -> Floats:
    """Unit vectors (count, 3), evenly spread over those that point upward."""
    z = (np.arange(count) + 0.5) / count
    level = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.column_stack([level.real, level.imag, z])


def _own_axes(sensors: Floats, slowness: Floats) -> Floats:
    """Lay the sensors' tightest box along x, with +x and +y towards the slowest of them."""
    excess, points = np.nan_to_num(np.clip(slowness - 1, -0.5, 0.5)), sensors @ [1, 1j]
    # The radius breaks the tie in a uniform medium; what ties even then is symmetric anyway.
    score = (excess + excess.T).mean(axis=1) + 1e-3 * abs(points)
    hull = points[ConvexHull(sensors, qhull_options="QJ").vertices]
    edges = np.outer(hull - np.roll(hull, 1), 1j ** np.arange(4))
    headings = np.exp(1j * np.angle(np.append(points[score.argmax()], edges)))
    turned = np.outer(headings.conj(), hull)
    lengths, widths = np.ptp(turned.real, axis=1), np.ptp(turned.imag, axis=1)
    tight = (lengths * widths < 1.1 * min(lengths * widths)) & (widths < 1.1 * lengths)
    # Two boreholes have the same sum of scores, and the slowest sensor may be midway along one.
    lean = (score + 1e-3 * (score - score.mean()) ** 2 / np.ptp(score).clip(1e-30)) @ points
    nearness = (headings.conj() * (headings[0] + 1e-6 * np.exp(1j * np.angle(lean)))).real
    heading = headings[np.where(tight, nearness, -2).argmax()]
    along, across = np.array([[heading.real, heading.imag], [-heading.imag, heading.real]])
    return np.array([along, across if (lean / heading).imag >= 0 else -across])
