"""Simulating a user's own rig: any sensors, pairs and outline, in metres and seconds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ringtomo.errors import InputError, check_choice, check_integer
from ringtomo.physics import polygon
from ringtomo.physics.acquisition import Acquisition, LayoutLimits
from ringtomo.physics.eikonal.checks import check_counts
from ringtomo.physics.grid import Grid
from ringtomo.physics.instrument import Instrument
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Phantom, add_perturbation, speed_under_line
from ringtomo.physics.simulator import MAX_GRID, MAX_SENSORS, FixedLayoutSimulator, Sample
from ringtomo.physics.solvers import Sweeping


@dataclass(frozen=True)
class RigSimulator(FixedLayoutSimulator):
    """A simulator for one fixed rig of the user's, with its sensors, pairs and outline.

    A phantom's square is centred on the sensors, and just holds the outline.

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
        """Raise InputError if there is no rig, or if it, the grid or the scheme is unusable."""
        if self.rig is None:
            raise InputError(
                "No rig was named; pass acquisition.like=FILE, with any scan of yours."
            )
        if self.n_sensors > MAX_SENSORS:
            raise InputError(
                f"The rig has {self.n_sensors} sensors; train for {MAX_SENSORS} or fewer."
            )
        check_integer("simulator.grid", self.grid, 16, MAX_GRID)
        check_counts(self.map_grid.shape)
        check_choice("simulator.scheme", self.scheme, ["zhao", "factored"])

    @property
    def speed(self) -> float:
        """The rig's typical speed in m/s, for which a normalised speed of 1 stands."""
        return self.rig["speed"]

    @property
    def dimensions(self) -> int:
        """The number of coordinates of each sensor: 2 for a section, and 3 for a volume."""
        return len(self.rig["sensors"][0])

    @property
    def is_line(self) -> bool:
        """Whether the rig is a refraction line."""
        return self.rig.get("layout") == "line"

    @property
    def n_sensors(self) -> int:
        """The number of the rig's sensors."""
        return len(self.rig["sensors"])

    @cached_property
    def scale(self) -> float:
        """The length in metres for which a normalised length of 1 stands."""
        return float(abs(self._centre_on_sensors(self.rig["sensors"] + self.rig["outline"])).max())

    @cached_property
    def acquisition(self) -> Acquisition:
        """The rig as an `Acquisition`, centred and scaled to lie from -1 to 1."""
        sensors, outline = (
            self._centre_on_sensors(self.rig[key]) / self.scale for key in ("sensors", "outline")
        )
        pairs = np.argwhere(np.array([list(row) for row in self.rig["pairs"]]) == "1")
        outline = polygon.extend_to_include(outline, sensors)
        return Acquisition(sensors, pairs, outline, self.rig["medium"] == "confined", self.is_line)

    @property
    def map_axes(self) -> list[np.ndarray]:
        """The x, y and perhaps z of a map's nodes, in metres in the scan's own coordinates."""
        middle = -self._centre_on_sensors([[0.0] * self.dimensions])[0]
        return [at + self.scale * axis for at, axis in zip(middle, self.map_grid.axes, strict=True)]

    @cached_property
    def table_indices(self) -> np.ndarray:
        """Each pair's row and column (2, m) in a table of only the sources by the receivers."""
        return np.array(
            [np.unique(end, return_inverse=True)[1] for end in self.acquisition.pairs.T]
        )

    @property
    def table_shape(self) -> tuple[int, ...]:
        """The number of sensors that are sources, and the number that are receivers."""
        return tuple((self.table_indices.max(axis=1) + 1).tolist())

    def times_by_pair(self, times: Any) -> Any:
        """Return a batch of ``times`` as (B, pairs), whether it has that shape or holds tables.

        ``times`` is an array or a tensor. Tables are (B, k, k) over all sensors, or (B, sources,
        receivers) over only those that are such. Any other shape raises InputError.
        """
        pairs = self.acquisition.pairs
        k = len(self.acquisition.sensors)
        shape = tuple(times.shape[1:])
        if shape == (len(pairs),):
            return times
        if shape not in ((k, k), self.table_shape):
            raise InputError(
                f"The times have shape {tuple(times.shape)}; for this rig give (count, "
                f"{len(pairs)}), or (count, {', '.join(map(str, self.table_shape))}) by source and "
                "receiver, with NaN where there is none."
            )
        rows, columns = pairs.T if shape == (k, k) else self.table_indices
        return times[:, rows, columns]

    def pose(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """Return a dict of the maps of a random medium from a ``phantom``, using ``rng``.

        They are the normalised ``slowness``, and the ``speed`` in m/s, both on the rig's grid.
        """
        parameters = phantom.draw(rng)
        grid = self.map_grid
        if self.is_line:
            slowness = 1 / speed_under_line(
                phantom, parameters, self.acquisition.terrain, grid.nodes
            )
        elif len(grid.shape) == 2:
            n = round(2 / grid.spacing) + 1
            on_square = add_perturbation(np.ones((n, n)), phantom.paint(parameters, n))
            slowness = Grid.square(n).sample(on_square, grid.nodes)
        elif hasattr(phantom, "paint_volume"):
            slowness = add_perturbation(np.ones(grid.shape), phantom.paint_volume(parameters, grid))
        else:
            raise InputError(
                f"The rig is a volume, and {type(phantom).__name__} paints only sections; use "
                "phantom=shapes or phantom=images, or give it paint_volume(parameters, grid)."
            )
        return {"slowness": slowness, "speed": (self.speed / slowness).astype(np.float32)}

    def solve(self, slowness: np.ndarray, solver: Sweeping) -> Sample:
        """Return ``{"times": (B, m)}`` in s, through B maps of normalised ``slowness`` (B, ...).

        ``solver`` is the `Sweeping` that solves them. The m pairs go by source and then by
        receiver.
        """
        times = solver.times_through(self.map_grid, slowness, self.acquisition)
        return {"times": (times * self.scale / self.speed).astype(np.float32)}

    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        """Return the rig's `Acquisition`, and the exact, normalised times (m,) of a ``sample``."""
        return self.acquisition, sample["times"].astype(float) * (self.speed / self.scale)

    def truth(self, sample: Sample) -> Medium:
        """Return the true `Medium` of a ``sample``: normalised slowness, NaN outside the object."""
        return Medium(self.map_grid, np.where(self.inside, self.speed / sample["speed"], np.nan))

    def extended_truth(self, sample: Sample) -> Medium:
        """Return the true `Medium` of a ``sample``, with a slowness outside the object too."""
        if self.is_line:  # a line's truth is only the upper half of its ground
            return Medium(self.map_grid, self.speed / sample["speed"].astype(float))
        return super().extended_truth(sample)

    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> LayoutLimits:
        """Return the `LayoutLimits`: what shares of lost sensors and pairs a trained net can bear.

        They follow from the faults of the ``instrument`` that it was trained with. The training
        ``phantom`` makes no difference.
        """
        k = len(self.acquisition.sensors)
        pairs = np.sort(self.acquisition.pairs)
        # The physics prepares the net's input, so losing a tenth more than in training is harmless.
        missing = instrument.dropped_pairs + instrument.missing + 0.1
        timed = 2 * len(np.unique(pairs, axis=0)) / (k * k - k)
        dead = 1 - len(instrument.kept(k)) / k + instrument.dropped_sensors + 0.1
        return LayoutLimits(dead=dead, missing=missing, timed=timed, lines=self.is_line)

    def _centre_on_sensors(self, points: list) -> np.ndarray:
        """Return ``points`` (p, d) in m, relative to the middle of the sensors' bounding box."""
        sensors = np.array(self.rig["sensors"])
        return np.array(points) - (sensors.min(axis=0) + sensors.max(axis=0)) / 2

    @cached_property
    def map_grid(self) -> Grid:
        """The `Grid` of a sample's map of speed, in normalised coordinates."""
        corners = self.acquisition.corners
        spacing = np.sqrt(np.ptp(corners, axis=0).prod()) / (self.grid - 1)
        if self.is_line:  # finer, to resolve the thin soil
            return Grid.around(corners, self.acquisition.terrain.reach / (3 * self.grid))
        if corners.shape[1] == 3:
            spacing = np.cbrt(np.ptp(corners, axis=0).prod()) / (0.4 * self.grid - 1)
        return Grid.around(corners, 2 / min(np.ceil(2 / spacing), 4 * self.grid))

    @cached_property
    def inside(self) -> np.ndarray:
        """A mask of the map's nodes within the outline, or on a line within the scored ground."""
        if self.is_line:
            return self.acquisition.terrain.is_scored(self.map_grid.nodes)
        cell = self.map_grid.spacing
        return (
            polygon.distance_outside(self.acquisition.corners, self.map_grid.nodes, cell) < cell / 2
        )
