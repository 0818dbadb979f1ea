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

_N_CHECKED = {2: 8, 3: 2}  # samples of each split that are solved again, by the rig's axes
_MOST_TIME_RATIO = 1.1  # between two solvers' typical times; no coarse grid explains more
_BETTER_MISFIT = 0.8  # another placement of the maps is right if it lowers the misfit to this share
_SCALES = (0.8, 0.9, 1.1, 1.25)  # factors on the maps' width that are tried
_SHIFTS = (-0.1, -0.04, 0.04, 0.1)  # shifts of the maps that are tried, in lengths of the rig
# The least slope of the file's anomalies against our solver's. Times in the wrong order lower the
# slope, and noise does not.
_LEAST_SLOPE = 0.6


def _finite_anomalies(log_slowness: np.ndarray) -> np.ndarray:
    """Take each sample's mean off its values, and return the finite results as a flat array.

    ``log_slowness`` holds the values, in an array of shape (samples, pairs of sensors).
    """
    anomalies = log_slowness - np.nanmean(log_slowness, axis=1, keepdims=True)
    return anomalies[np.isfinite(log_slowness)]


class RigFile(DataFile):
    """A user's file of ``times`` in s and ``speed`` in m/s, resampled to the simulator's grid.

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
        self.path = Path(path).expanduser()
        self.simulator = simulator
        self._required_arrays = ("times", "speed")
        self._names = ["times", "speed"]
        self._axes = placement.MapAxes(axes, "data.axes")
        self._width = float(width)
        self._sensors = sensors = np.array(simulator.rig["sensors"])
        self._middle = (sensors.min(axis=0) + sensors.max(axis=0)) / 2  # of the rig
        self._centre = self._middle  # of the maps
        if centre is not None:
            if not isinstance(centre, list | tuple) or len(centre) != sensors.shape[1]:
                raise InputError(f"data.centre is {centre}; give a point in metres, as [x,y].")
            for value in centre:
                check_number("data.centre (m)", value, -1e9, 1e9)
            self._centre = np.array(centre, float)
        self._arrays, self._settings, self.sizes = {}, {}, {}
        with self._open() as file:
            for split in self._splits_in(file):
                times, speed = self._required_shapes(file, split).values()
                if not times or times[:1] != speed[:1]:
                    raise InputError(
                        f"{self.path}: {split} has times {times} and speed {speed}; put the "
                        "samples along the first axis of both."
                    )
                self.sizes[split] = times[0]
        if simulator.is_line and centre is None and self.sizes:
            # The grid depends on the maps' shape alone, so none is read.
            no_maps = self._axes.to_standard_order(np.empty((0, *speed[1:])), path)
            grid = placement.grid_of_maps(no_maps, width)
            self._centre = np.array([self._middle[0], sensors[:, 1].max() + grid.origin[1]])

    def read(self, split: str, indices: Sequence[int]) -> Samples:
        """Return the samples at some ``indices`` of the named ``split``, as a dict of two arrays.

        They are ``times`` (B, pairs) in s, and ``speed`` (B, *shape) in m/s on the simulator's
        grid.
        """
        times, maps = self._read_unresampled(split, indices)
        return {"times": times, "speed": self._resample(maps)}

    def digest(self) -> str:
        """Return a string of the data set's hash, and its speed maps' width and centre."""
        return f"{super().digest()}-{self._width}-{self._centre.tolist()}"

    def check_values(self, split: str, rows: range) -> None:
        """Raise InputError if a range of ``rows`` of the named ``split`` holds impossible values.

        A speed of 0 is such a value. The error is raised too if the times of the first few rows do
        not fit their maps of speed.
        """
        super().check_values(split, rows)
        if rows:
            times, maps = self._read_unresampled(
                split, rows[: _N_CHECKED[self.simulator.dimensions]]
            )
            self._check_against_the_solver(times, maps)

    def _read_unresampled(
        self, split: str, indices: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a tuple of some samples' times and speed maps, the maps on the file's own grid.

        ``split`` is the split's name, and ``indices`` are the numbers of B samples in it. The times
        are an array of shape (B, pairs) in s, and the maps one of shape (B, nx, ny, ...) in m/s.
        """
        samples = super().read(split, indices)
        maps = self._axes.to_standard_order(samples["speed"], self.path)
        placement.require_cover(placement.grid_of_maps(maps, self._width), self._sensors, "data")
        return self.simulator.times_by_pair(samples["times"]), maps

    def _resample(self, maps: np.ndarray, scale: float = 1, shift: Any = 0) -> np.ndarray:
        """Resample a file's speed maps onto the simulator's grid.

        Args:
            maps: an array of shape (B, nx, ny, ...), on the file's own grid.
            scale: a factor on the maps' width.
            shift: a vector that moves their centre, in metres, or 0.

        Returns:
            A float32 array of shape (B, *the grid's shape).
        """
        rig = self.simulator
        grid = placement.grid_of_maps(maps, scale * self._width)
        points = self._middle + rig.scale * rig.map_grid.nodes - (self._centre + shift)
        return np.array([grid.sample(speed, points) for speed in maps], np.float32)

    def _impossible_values(self, split: str, rows: range) -> dict[str, np.ndarray]:
        """Return masks of impossible speeds or times in a range of ``rows`` of the named ``split``.

        They are in a dict, by the fault's description.
        """
        times, maps = self._read_unresampled(split, rows)
        return {
            "a speed that is NaN, infinite, or zero or less": ~(np.isfinite(maps) & (maps > 0)),
            "a time that is infinite, or zero or less": np.isinf(times) | (times <= 0),
            "no time for any of the rig's pairs": np.isnan(times).all(axis=1),
        }

    def _check_against_the_solver(self, times: np.ndarray, maps: np.ndarray) -> None:
        """Raise InputError if ``times`` (B, pairs) in s disagree with those solved in ``maps``.

        ``maps`` (B, nx, ny, ...) holds speeds in m/s, on the file's own grid. The message names the
        likely mistake: in the units, the maps' placement, or the pairs' order.
        """
        placement.require_unit(maps, self.simulator.speed, self.simulator.is_line)
        in_file = np.log(times)
        solved = self._log_times(self._resample(maps))
        log_ratio = np.nanmedian(in_file - solved)
        if abs(log_ratio) > np.log(_MOST_TIME_RATIO):
            raise InputError(
                f"The times in {self.path} are {np.exp(log_ratio):.3g} times those through its "
                "maps; give times in s, with no delay, for the sensors of acquisition.like."
            )
        misfits = {
            advice: np.nanstd(in_file - self._log_times(moved_maps))
            for advice, moved_maps in self._other_placements(maps)
        }
        best = min(misfits, key=misfits.__getitem__)
        if misfits[best] < _BETTER_MISFIT * np.nanstd(in_file - solved):
            raise InputError(f"The times in {self.path} fit its maps far better {best}.")
        # The two sets of anomalies, which follow each other if the times are in the right order.
        no_pick = 0 * in_file  # NaN where the file has no time, and else zero
        straight = np.log(self.simulator.acquisition.lengths) + no_pick
        observed = _finite_anomalies(in_file - straight)
        expected = _finite_anomalies(solved - straight)
        noise_allowance = 4 * np.std(observed - expected) * np.linalg.norm(expected)
        if observed @ expected < _LEAST_SLOPE * expected @ expected - noise_allowance:
            raise InputError(
                f"The times in {self.path} do not follow its maps; check data.width, and order "
                "the times by source and then by receiver, as the scan numbers them."
            )

    def _log_times(self, speeds: np.ndarray) -> np.ndarray:
        """Solve the traveltimes through B speed maps, and return the logs of the times in s.

        ``speeds`` is an array of shape (B, *the simulator grid's shape), in m/s. The result is an
        array of shape (B, pairs of sensors).
        """
        slowness = self.simulator.speed / speeds.astype(float)
        return np.log(self.simulator.solve(slowness, Sweeping())["times"])

    def _other_placements(self, maps: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Yield a tuple of advice and resampled maps for each likely mistake in placing speed maps.

        ``maps`` is an array of shape (B, nx, ny, ...), on the file's own grid. The mistakes are the
        order of the axes, a reversed axis, a wrong width, and a wrong centre. The advice is text
        for an error message, and the resampled maps are an array on the simulator's grid.
        """
        names = "xyz"[: maps.ndim - 1]
        for others in self._axes.other_orders(len(names)):
            advice = f"in another order of axes; pass data.axes=[{','.join(others.names or ())}]"
            yield (
                advice,
                self._resample(
                    others.to_standard_order(self._axes.to_stored_order(maps), self.path)
                ),
            )
        for axis, name in enumerate(names[:-1], 1):
            advice = f"with {name} reversed; check its direction, and that rows are sources"
            yield advice, self._resample(np.flip(maps, axis))
        for scale in _SCALES:
            advice = f"if those are about {scale * self._width:.3g} m wide; correct data.width"
            yield advice, self._resample(maps, scale)
        for shift in np.multiply.outer(_SHIFTS, np.eye(len(names))).reshape(-1, len(names)):
            shift *= np.ptp(self._sensors, axis=0).max()
            place = ",".join(f"{value:.6g}" for value in self._centre + shift)
            advice = f"if their middle is near [{place}]; give its place as data.centre=[x,y]"
            yield advice, self._resample(maps, shift=shift)
