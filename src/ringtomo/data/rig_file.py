"""A user's own HDF5 file of times and speeds, from any solver, as samples of a rig."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ringtomo.data.hdf5 import DataFile
from ringtomo.data.population import Samples
from ringtomo.errors import InputError, check_number
from ringtomo.physics.phantoms import placement
from ringtomo.physics.rig import RigSimulator
from ringtomo.physics.solvers import Sweeping

_CHECKED = {2: 8, 3: 2}  # samples of each split that our solver times too, by the rig's axes
_OTHER_LEVEL = 1.1  # the ratio of two solvers' typical times that no coarse grid explains
_BETTER = 0.8  # the share of the misfit under which maps that are placed otherwise are right
_SCALES = (0.8, 0.9, 1.1, 1.25)  # of the maps' width, that are tried
_SHIFTS = (-0.1, -0.04, 0.04, 0.1)  # likewise of their place, as shares of the rig's length
_LEAST_SLOPE = 0.6  # of the file's anomalies against ours, which disorder lowers and noise does not


class RigFile(DataFile):
    """Reads ``times`` in s and ``speed`` in m/s, and resamples the maps to the simulator's grid.

    Args:
        simulator: the rig.
        width: the maps' extent along x, in metres.
        axes: the names of a map's axes in the file, if they are not x, y and perhaps z.
        centre: where a map's middle lies, in the scan's coordinates; by default in the middle of
            the box round the sensors. Under a line, its top is then at the highest sensor.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        simulator: RigSimulator,
        width: float,
        axes: Sequence[str] | None = None,
        centre: Sequence[float] | None = None,
    ) -> None:
        check_number("data.width (m)", width, 1e-6, 1e9)
        self.path, self.simulator = Path(path).expanduser(), simulator
        self._listed, self._names = ("times", "speed"), ["times", "speed"]
        self._axes, self._width = placement.Axes(axes, "data.axes"), float(width)
        self._sensors = sensors = np.array(simulator.rig["sensors"])
        self._middle = self._centre = (sensors.min(axis=0) + sensors.max(axis=0)) / 2
        if centre is not None:
            if not isinstance(centre, list | tuple) or len(centre) != sensors.shape[1]:
                raise InputError(f"data.centre is {centre}; give a point in metres, as [x,y].")
            for value in centre:
                check_number("data.centre (m)", value, -1e9, 1e9)
            self._centre = np.array(centre, float)
        self._arrays, self._settings, self.sizes = {}, {}, {}
        with self._open() as file:
            for split in self._splits_in(file):
                times, speed = self._real_arrays(file, split).values()
                if not times or times[:1] != speed[:1]:
                    raise InputError(
                        f"{self.path}: {split} has times {times} and speed {speed}; put the "
                        "samples along the first axis of both."
                    )
                self.sizes[split] = times[0]
        if simulator.is_line and centre is None and self.sizes:
            grid = placement.grid_of(self._axes.ordered(np.empty((0, *speed[1:])), path), width)
            self._centre = np.array([self._middle[0], sensors[:, 1].max() + grid.origin[1]])

    def read(self, split: str, indices: Sequence[int]) -> Samples:
        times, maps = self._as_stored(split, indices)
        return {"times": times, "speed": self._resampled(maps)}

    def digest(self) -> str:
        return f"{super().digest()}-{self._width}-{self._centre.tolist()}"

    def check_values(self, split: str, rows: range) -> None:
        """Refuse impossible values, and times that our solver does not find through the maps."""
        super().check_values(split, rows)
        if rows:
            self._check_against_the_solver(
                *self._as_stored(split, rows[: _CHECKED[self.simulator.dimensions]])
            )

    def _as_stored(self, split: str, indices: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The times (B, pairs), and the maps (B, nx, ny, ...) on their own grid."""
        samples = super().read(split, indices)
        maps = self._axes.ordered(samples["speed"], self.path)
        placement.require_cover(placement.grid_of(maps, self._width), self._sensors, "data")
        return self.simulator.of_the_pairs(samples["times"]), maps

    def _resampled(self, maps: np.ndarray, scale: float = 1, shift: Any = 0) -> np.ndarray:
        """The maps on the simulator's grid; perhaps as if they were wider, or lay elsewhere."""
        grid, rig = placement.grid_of(maps, scale * self._width), self.simulator
        points = self._middle + rig.scale * rig.map_grid.nodes - (self._centre + shift)
        return np.array([grid.sample(one, points) for one in maps], np.float32)

    def _faults(self, split: str, rows: range) -> dict[str, np.ndarray]:
        times, maps = self._as_stored(split, rows)
        return {
            "a speed that is NaN, infinite, or zero or less": ~(np.isfinite(maps) & (maps > 0)),
            "a time that is infinite, or zero or less": np.isinf(times) | (times <= 0),
            "no time for any of the rig's pairs": np.isnan(times).all(axis=1),
        }

    def _check_against_the_solver(self, times: np.ndarray, maps: np.ndarray) -> None:
        placement.require_unit(maps, self.simulator.speed, self.simulator.is_line)
        theirs, ours = np.log(times), self._log_times(self._resampled(maps))
        if abs(level := np.nanmedian(theirs - ours)) > np.log(_OTHER_LEVEL):
            raise InputError(
                f"The times in {self.path} are {np.exp(level):.3g} times those through its maps; "
                "give times in s, with no delay, for the sensors of acquisition.like."
            )
        misfits = {
            advice: np.nanstd(theirs - self._log_times(others))
            for advice, others in self._placed_otherwise(maps)
        }
        if misfits[best := min(misfits, key=misfits.__getitem__)] < _BETTER * np.nanstd(
            theirs - ours
        ):
            raise InputError(f"The times in {self.path} fit its maps far better {best}.")
        # Each side's departures from a uniform medium, which follow each other if all is in order.
        straight = np.log(self.simulator.acquisition.lengths) + 0 * theirs
        found, expected = (
            (pace - np.nanmean(pace, axis=1, keepdims=True))[np.isfinite(pace)]
            for pace in (theirs - straight, ours - straight)
        )
        chance = 4 * np.std(found - expected) * np.linalg.norm(expected)
        if found @ expected < _LEAST_SLOPE * expected @ expected - chance:
            raise InputError(
                f"The times in {self.path} do not follow its maps; check data.width, and order "
                "the times by source and then by receiver, as the scan numbers them."
            )

    def _log_times(self, speeds: np.ndarray) -> np.ndarray:
        slowness = self.simulator.speed / speeds.astype(float)
        return np.log(self.simulator.solve(slowness, Sweeping())["times"])

    def _placed_otherwise(self, maps: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """The likely mistakes in placing maps: each one's mend, and the maps as that puts them."""
        names = "xyz"[: maps.ndim - 1]
        for others in self._axes.others(len(names)):
            advice = f"in another order of axes; pass data.axes=[{','.join(others.names or ())}]"
            yield advice, self._resampled(others.ordered(self._axes.stored(maps), self.path))
        for axis, name in enumerate(names[:-1], 1):
            advice = f"with {name} reversed; check its direction, and that rows are sources"
            yield advice, self._resampled(np.flip(maps, axis))
        for scale in _SCALES:
            advice = f"if those are about {scale * self._width:.3g} m wide; correct data.width"
            yield advice, self._resampled(maps, scale)
        for shift in np.multiply.outer(_SHIFTS, np.eye(len(names))).reshape(-1, len(names)):
            shift *= np.ptp(self._sensors, axis=0).max()
            place = ",".join(f"{value:.6g}" for value in self._centre + shift)
            advice = f"if their middle is near [{place}]; give its place as data.centre=[x,y]"
            yield advice, self._resampled(maps, shift=shift)
