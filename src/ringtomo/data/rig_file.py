"""A user's own HDF5 file of times and speeds, from any solver, as samples of a rig."""

import os
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from ringtomo.data.hdf5 import DataFile
from ringtomo.data.population import Samples
from ringtomo.errors import InputError, check_number
from ringtomo.physics.phantoms import placement
from ringtomo.physics.rig import RigSimulator
from ringtomo.physics.solvers import Sweeping

_CHECKED = 8  # samples of each split whose times are set against our solver's
_OTHER_LEVEL = 1.1  # the ratio of two solvers' typical times that no coarse grid explains
_BETTER = 0.7  # the share of the misfit under which maps that are turned over are the right ones
_LEAST_SLOPE = (
    0.6  # of the file's anomalies against ours; noise does not lower it, but disorder does
)


class RigFile(DataFile):
    """Reads ``times`` in s and ``speed`` in m/s, and resamples the maps to the simulator's grid.

    Args:
        simulator: the rig.
        width: the maps' extent along x, in metres.
        axes: the names of a map's axes in the file, if they are not x, y and perhaps z.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        simulator: RigSimulator,
        width: float,
        axes: Sequence[str] | None = None,
    ) -> None:
        check_number("data.width (m)", width, 1e-6, 1e9)
        self.path, self.simulator = Path(path).expanduser(), simulator
        self._listed, self._names = ("times", "speed"), ["times", "speed"]
        self._axes, self._width = placement.Axes(axes, "data.axes"), float(width)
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

    def read(self, split: str, indices: Sequence[int]) -> Samples:
        times, maps = self._as_stored(split, indices)
        return {"times": times, "speed": self._resampled(maps)}

    def digest(self) -> str:
        return f"{super().digest()}-{self._width}"

    def check_values(self, split: str, rows: range) -> None:
        """Refuse impossible values, and times that our solver does not find through the maps."""
        super().check_values(split, rows)
        if rows:
            self._check_against_the_solver(*self._as_stored(split, rows[:_CHECKED]))

    def _as_stored(self, split: str, indices: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The times (B, pairs), and the maps (B, nx, ny, ...) on their own grid."""
        samples = super().read(split, indices)
        maps = self._axes.ordered(samples["speed"], self.path)
        sensors = np.array(self.simulator.rig["sensors"])
        placement.require_cover(placement.grid_of(maps, self._width), sensors, "data")
        return self.simulator.of_the_pairs(samples["times"]), maps

    def _resampled(self, maps: np.ndarray) -> np.ndarray:
        grid, nodes = placement.grid_of(maps, self._width), self.simulator.map_grid.nodes
        return np.array([grid.sample(one, self.simulator.scale * nodes) for one in maps], "f4")

    def _faults(self, split: str, rows: range) -> dict[str, np.ndarray]:
        times, maps = self._as_stored(split, rows)
        return {
            "a speed that is NaN, infinite, or zero or less": ~(np.isfinite(maps) & (maps > 0)),
            "a time that is infinite, or zero or less": np.isinf(times) | (times <= 0),
            "no time for any of the rig's pairs": np.isnan(times).all(axis=1),
        }

    def _check_against_the_solver(self, times: np.ndarray, maps: np.ndarray) -> None:
        placement.require_unit(float(np.median(maps)), self.simulator.speed)
        theirs, ours = np.log(times), self._log_times(maps)
        if abs(level := np.nanmedian(theirs - ours)) > np.log(_OTHER_LEVEL):
            raise InputError(
                f"The times in {self.path} are {np.exp(level):.3g} times those through its maps; "
                "give times in s, with no delay, for the sensors of acquisition.like."
            )
        for change, others in _turned_over(maps):
            if np.nanstd(theirs - self._log_times(others)) < _BETTER * np.nanstd(theirs - ours):
                raise InputError(
                    f"The times in {self.path} fit its maps only with {change}; name the order of "
                    "their axes, as in data.axes=[depth,x], or save them as [x,y]."
                )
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

    def _log_times(self, maps: np.ndarray) -> np.ndarray:
        slowness = self.simulator.speed / self._resampled(maps).astype(float)
        return np.log(self.simulator.solve(slowness, Sweeping())["times"])


def _turned_over(maps: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The likely mistakes in maps (B, nx, ny, ...): each in words, and with the maps put right."""
    names = dict(enumerate("xyz"[: maps.ndim - 1], 1))
    for axis, name in names.items():
        yield f"{name} reversed", np.flip(maps, axis)
    for first, second in combinations(names, 2):
        swapped = maps.swapaxes(first, second)
        yield f"{names[first]} and {names[second]} exchanged", swapped
        yield "depth as their first axis", np.flip(swapped, second)
