"""Readers of the benchmarks' data files, which share no code with ringtomo's own readers."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ringtomo import Scan, Tomogram, reconstruct


class KnownCase(NamedTuple):
    """A simulated scan, and the true speed that it was simulated from."""

    name: str  # such as 7, or fan-3 for the fourth of the kind "fan"
    sensors: np.ndarray  # (k, d) in m
    times: np.ndarray  # (k, k) in s
    speed: np.ndarray  # NaN where it is not scored
    axes: list[np.ndarray]  # x, y and perhaps z in m: a grid's axes, or each point's coordinates

    @property
    def kind(self) -> str:
        """The name without its number, which is empty if the name is only a number."""
        return self.name.rpartition("-")[0]

    def reconstruct(self, **settings: object) -> Tomogram:
        """Image the case's scan, with the settings of `ringtomo.reconstruct`."""
        return reconstruct(Scan(self.sensors, self.times), **settings)


def read_known_cases(path: Path) -> list[KnownCase]:
    """Read a .npz that holds NAME/sensors, times, speed, x, y and perhaps z for each case."""
    cases = []
    with np.load(path) as arrays:
        names = [key.removesuffix("/times") for key in arrays if key.endswith("/times")]
        for name in names:
            axes = [arrays[f"{name}/{axis}"] for axis in "xyz" if f"{name}/{axis}" in arrays]
            sensors, times = arrays[f"{name}/sensors"], arrays[f"{name}/times"]
            cases.append(KnownCase(name, sensors, times, arrays[f"{name}/speed"], axes))
    return cases


def read_sgt(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Read a file in pyGIMLi's format: sensors (k, 2), pairs (m, 2) from 0, and times (m,) in s."""
    lines = [line.split("#")[0].split() for line in path.read_text().splitlines()]
    rows = [[float(word) for word in line] for line in lines if line]
    # The file has the number of sensors, the sensors, the number of picks, and the picks.
    n_sensors = int(rows[0][0])
    sensors = np.array(rows[1 : n_sensors + 1])
    picks = np.array([row[:3] for row in rows[n_sensors + 2 :] if len(row) > 2])
    return sensors, picks[:, :2].astype(int) - 1, picks[:, 2]
