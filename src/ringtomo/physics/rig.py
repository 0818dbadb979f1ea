"""Simulating a user's own rig: any sensors, pairs and outline, in metres and seconds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ringtomo.errors import InputError, check_choice, check_integer
from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition, Layouts
from ringtomo.physics.eikonal.checks import check_counts
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Phantom, draped, perturbed
from ringtomo.physics.simulator import MAX_GRID, MAX_SENSORS, RigidSimulator, Sample
from ringtomo.physics.solvers import Sweeping


@dataclass(frozen=True)
class RigSimulator(RigidSimulator):
    """A phantom's square is centred on the sensors, and just holds the outline.

    Attributes:
        rig: in plain values, ``sensors`` (k, d) and ``outline`` (v, d) in m; ``pairs``, a row of k
            digits for each source, with 1 for each receiver that it reaches; ``medium``, confined
            or open; the typical ``speed`` in m/s; and for a refraction line, ``layout``.
        grid: the nodes along a side, were the rig square. An oblong one has as many in all, and
            a volume as many as a cube of 0.4 times that side. A line has three times as many
            in its longest offset.
    """

    rig: Any = None
    grid: int = 80
    scheme: str = "factored"

    encoder: ClassVar = "unrolled"

    def __post_init__(self) -> None:
        if self.rig is None:
            raise InputError(
                "No rig was named; pass acquisition.like=FILE, with any scan of yours."
            )
        if (k := len(self.rig["sensors"])) > MAX_SENSORS:
            raise InputError(f"The rig has {k} sensors; train for {MAX_SENSORS} or fewer.")
        check_integer("simulator.grid", self.grid, 16, MAX_GRID)
        check_counts(self.map_grid.shape)
        check_choice("simulator.scheme", self.scheme, ["zhao", "factored"])

    @property
    def speed(self) -> float:
        return self.rig["speed"]

    @property
    def dimensions(self) -> int:
        return len(self.rig["sensors"][0])

    @property
    def is_line(self) -> bool:
        return self.rig.get("layout") == "line"

    @property
    def n_sensors(self) -> int:
        return len(self.rig["sensors"])

    @cached_property
    def scale(self) -> float:
        """In m, what a length of 1 stands for."""
        return float(abs(self._centred(self.rig["sensors"] + self.rig["outline"])).max())

    @cached_property
    def acquisition(self) -> Acquisition:
        """The rig, scaled to lie from -1 to 1."""
        sensors, outline = (
            self._centred(self.rig[key]) / self.scale for key in ("sensors", "outline")
        )
        pairs = np.argwhere(np.array([list(row) for row in self.rig["pairs"]]) == "1")
        outline = polygon.including(outline, sensors)
        return Acquisition(sensors, pairs, outline, self.rig["medium"] == "confined", self.is_line)

    @property
    def map_axes(self) -> list[np.ndarray]:
        """The x, y and perhaps z of a map's nodes, in the scan's own coordinates."""
        middle = -self._centred([[0.0] * self.dimensions])[0]
        return [at + self.scale * axis for at, axis in zip(middle, self.map_grid.axes, strict=True)]

    @cached_property
    def places(self) -> np.ndarray:
        """(2, m) each pair's place among the sensors that are sources, and among the receivers."""
        return np.array(
            [np.unique(end, return_inverse=True)[1] for end in self.acquisition.pairs.T]
        )

    @property
    def table_shape(self) -> tuple[int, ...]:
        """The number of the sources, and that of the receivers."""
        return tuple((self.places.max(axis=1) + 1).tolist())

    def of_the_pairs(self, times: Any) -> Any:
        """Give times as (B, pairs), from that or from tables (B, sources, receivers).

        A table has a row for each sensor or only for each source, and its columns likewise.
        """
        pairs, k = self.acquisition.pairs, len(self.acquisition.sensors)
        if (shape := tuple(times.shape[1:])) == (len(pairs),):
            return times
        if shape not in ((k, k), self.table_shape):
            raise InputError(
                f"The times have shape {tuple(times.shape)}; for this rig give (count, "
                f"{len(pairs)}), or (count, {', '.join(map(str, self.table_shape))}) by source and "
                "receiver, with NaN where there is none."
            )
        return times[:, *(pairs.T if shape == (k, k) else self.places)]

    def pose(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """With the map of ``speed`` in m/s."""
        drawn, grid = phantom.draw(rng), self.map_grid
        if self.is_line:
            slowness = 1 / draped(phantom, drawn, self.acquisition.terrain, grid.nodes)
        elif len(grid.shape) == 2:
            square = Grid.square(n := round(2 / grid.spacing) + 1)
            slowness = square.sample(
                perturbed(np.ones((n, n)), phantom.paint(drawn, n)), grid.nodes
            )
        elif hasattr(phantom, "paint_volume"):
            slowness = perturbed(np.ones(grid.shape), phantom.paint_volume(drawn, grid))
        else:
            raise InputError(
                f"The rig is a volume, and {type(phantom).__name__} paints only sections; use "
                "phantom=shapes or phantom=images, or give it paint_volume(parameters, grid)."
            )
        return {"slowness": slowness, "speed": (self.speed / slowness).astype(np.float32)}

    def solve(self, slowness: np.ndarray, solver: Sweeping) -> Sample:
        """The ``times`` (B, m) in s, by source and then receiver."""
        times = solver.times_through(self.map_grid, slowness, self.acquisition)
        return {"times": (times * self.scale / self.speed).astype(np.float32)}

    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        return self.acquisition, sample["times"].astype(float) * (self.speed / self.scale)

    def truth(self, sample: Sample) -> Medium:
        return Medium(self.map_grid, np.where(self.inside, self.speed / sample["speed"], np.nan))

    def surroundings(self, sample: Sample) -> Medium:
        if self.is_line:  # whose truth is only the upper half of its ground
            return Medium(self.map_grid, self.speed / sample["speed"].astype(float))
        return super().surroundings(sample)

    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> Layouts:
        k, pairs = len(self.acquisition.sensors), np.sort(self.acquisition.pairs)
        # A tenth more than in training does a net no harm whose input the physics prepares.
        missing = instrument.dropped_pairs + instrument.missing + 0.1
        timed = 2 * len(np.unique(pairs, axis=0)) / (k * k - k)
        dead = 1 - len(instrument.kept(k)) / k + instrument.dropped_sensors + 0.1
        return Layouts(dead=dead, missing=missing, timed=timed, lines=self.is_line)

    def _centred(self, points: list) -> np.ndarray:
        sensors = np.array(self.rig["sensors"])
        return np.array(points) - (sensors.min(axis=0) + sensors.max(axis=0)) / 2

    @cached_property
    def map_grid(self) -> Grid:
        """That of a sample's map of speed."""
        corners = self.acquisition.corners
        spacing = np.sqrt(np.ptp(corners, axis=0).prod()) / (self.grid - 1)
        if self.is_line:  # for the soil, which is thin
            return Grid.around(corners, self.acquisition.terrain.reach / (3 * self.grid))
        if corners.shape[1] == 3:
            spacing = np.cbrt(np.ptp(corners, axis=0).prod()) / (0.4 * self.grid - 1)
        return Grid.around(corners, 2 / min(np.ceil(2 / spacing), 4 * self.grid))

    @cached_property
    def inside(self) -> np.ndarray:
        """A mask of that grid's nodes that lie within the outline."""
        if self.is_line:
            return self.acquisition.terrain.is_scored(self.map_grid.nodes)
        cell = self.map_grid.spacing
        return (
            polygon.distance_outside(self.acquisition.corners, self.map_grid.nodes, cell) < cell / 2
        )
