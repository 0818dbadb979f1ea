"""From a phantom to a stored sample, and from that back to times and a medium."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ringtomo.errors import InputError, check_choice, check_integer, check_number
from ringtomo.physics.acquisition import Acquisition, Layouts
from ringtomo.physics.grid import Grid, filled
from ringtomo.physics.instrument import Instrument, Reading
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Phantom, perturbed
from ringtomo.physics.ring.background import Background
from ringtomo.physics.ring.geometry import ideal_ring, polar_points, shear, to_cartesian, to_polar
from ringtomo.physics.ring.resampling import ring_layouts
from ringtomo.physics.solvers import Sweeping

MAX_SENSORS, MAX_RHO, MAX_GRID = 512, 256, 2048

Sample = dict[str, np.ndarray]


def filled_out(values: np.ndarray, length: int) -> np.ndarray:
    """Pad an array's first axis with NaN, so that samples of any size can be stacked."""
    whole = np.full((length, *values.shape[1:]), np.nan, np.float32)
    whole[: len(values)] = values
    return whole


class BaseSimulator(ABC):
    """Each stores samples in its own way, and reads them back in the square [-1, 1]².

    Attributes:
        encoder: that of a net which names none.
    """

    encoder: ClassVar[str]

    @property
    def speed(self) -> float:
        """What a speed of 1 stands for, in m/s if the simulator has a unit."""
        return 1.0

    @property
    def dimensions(self) -> int:
        """2 if its samples are sections, and 3 if they are volumes."""
        return 2

    @property
    def is_line(self) -> bool:
        """Whether its samples are refraction lines."""
        return False

    @abstractmethod
    def sample(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """One random medium and its times."""

    @abstractmethod
    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        """A sample's acquisition and its exact times (m,), at a typical speed of 1."""

    def stated_errors(self, sample: Sample) -> np.ndarray | None:
        """The standard errors (m,) that come with those times, if the simulator gives any."""
        return None

    def read(self, sample: Sample, instrument: Instrument, rng: np.random.Generator) -> Reading:
        """Measure a sample with an instrument."""
        medium = self.truth(sample) if instrument.late or instrument.lost else None
        measurement, expected = instrument.read(*self.measured(sample), rng, medium)
        return Reading(replace(measurement, errors=self.stated_errors(sample)), expected)

    @abstractmethod
    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> Layouts:
        """What a net comes to know from a phantom of those settings, measured so."""

    @abstractmethod
    def truth(self, sample: Sample) -> Medium:
        """A sample's medium."""

    def surroundings(self, sample: Sample) -> Medium:
        """The same, with a slowness beyond the object too."""
        grid, slowness, _ = self.truth(sample)
        return Medium(grid, filled(slowness))

    def perturbations(self, sample: Sample, answer: Medium) -> tuple[np.ndarray, np.ndarray]:
        """An answer's and the truth's, wherever this simulator scores them."""
        grid, slowness, _ = self.truth(sample)
        truth = slowness[inside := np.isfinite(slowness)]
        return answer.at(grid.nodes[inside]) - truth.mean(), truth - truth.mean()

    def own_scores(self, answer: np.ndarray, truth: np.ndarray) -> dict[str, float]:
        """Further scores of a speed (p,) against the true one (p,); NaN where there is none."""
        return {}


class RigidSimulator(BaseSimulator):
    """One whose sensors never move, so that a GPU can solve for many samples at once."""

    scheme: str

    @abstractmethod
    def pose(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """A sample with no times yet, but with the ``slowness`` that they are to be solved for."""

    @abstractmethod
    def solve(self, slowness: np.ndarray, solver: Sweeping) -> Sample:
        """The arrays (B, ...) that B such samples still lack."""

    def sample(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        posed = self.pose(phantom, rng)
        solved = self.solve(posed.pop("slowness")[None], Sweeping(self.scheme, 1))
        return {name: arrays[0] for name, arrays in solved.items()} | posed


@dataclass(frozen=True)
class Simulator(RigidSimulator):
    """The ideal ring, its background and its solver. The defaults are the paper's.

    ``background`` is the slowness m₀: a number, or its values from the centre to the rim.
    """

    n_sensors: int = 160
    n_rho: int = 80
    grid: int = 160
    scheme: str = "zhao"
    background: Sequence[float] = (1.0,)

    encoder: ClassVar = "ring"
    arrays: ClassVar = ("delay", "perturbation")

    def __post_init__(self) -> None:
        check_integer("simulator.n_sensors", self.n_sensors, 8, MAX_SENSORS)
        check_integer("simulator.n_rho", self.n_rho, 2, MAX_RHO)
        check_integer("simulator.grid", self.grid, 16, MAX_GRID)
        check_choice("simulator.scheme", self.scheme, ["zhao", "factored"])
        profile = (
            self.background if isinstance(self.background, list | tuple) else [self.background]
        )
        for value in profile or [None]:
            check_number("The slowness in simulator.background", value, 1e-3, 1e3)
        object.__setattr__(self, "background", tuple(map(float, profile)))  # type: ignore[arg-type]

    @cached_property
    def background_times(self) -> np.ndarray:
        """u₀[s, h] (N, N): this solver's own times in the background, so its errors cancel."""
        return self._times(self.background_slowness)

    def pose(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """One random medium, with its polar ``perturbation`` and its parameters."""
        parameters = phantom.draw(rng)
        medium = phantom.paint(parameters, self.grid)
        name = getattr(phantom, "parameters_name", "parameters")
        arrays = {"slowness": self.slowness(medium), "perturbation": self.polar(medium)}
        return arrays | {name: parameters} if name else arrays

    def solve(self, slowness: np.ndarray, solver: Sweeping) -> Sample:
        """Their anomalies, as ``delay``."""
        times = solver.times_through(Grid.square(self.grid), slowness, ideal_ring(self.n_sensors))
        delay = times.astype(np.float32, copy=False).reshape(-1, self.n_sensors, self.n_sensors)
        delay -= self.background_times
        return {"delay": delay}

    def delay(self, perturbation: np.ndarray) -> np.ndarray:
        """The anomalies d[s, h] (N, N) of a Cartesian perturbation (grid, grid), on one thread."""
        return self._times(self.slowness(perturbation)) - self.background_times

    def polar(self, perturbation: np.ndarray) -> np.ndarray:
        """A Cartesian perturbation (grid, grid) on the polar grid (N, N_ρ)."""
        return to_polar(perturbation, self.n_sensors, self.n_rho).astype(np.float32)

    def slowness(self, perturbation: np.ndarray) -> np.ndarray:
        """m₀ + m̃ (grid, grid), checked to be positive."""
        return perturbed(self.background_slowness, perturbation)

    @cached_property
    def background_slowness(self) -> np.ndarray:
        """m₀ (grid, grid)."""
        return Background(self.background).slowness(np.hypot(*Grid.square(self.grid).coordinates))

    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        return ideal_ring(self.n_sensors), (sample["delay"] + self.background_times).ravel()

    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> Layouts:
        return ring_layouts(self.n_sensors, instrument.dropped_sensors, instrument.dropped_pairs)

    def truth(self, sample: Sample) -> Medium:
        grid, slowness, _ = self.medium(sample["perturbation"])
        return Medium(grid, np.where(np.hypot(*grid.coordinates) <= 1, slowness, np.nan))

    def perturbations(self, sample: Sample, answer: Medium) -> tuple[np.ndarray, np.ndarray]:
        slowness = answer.at(polar_points(self.n_sensors, self.n_rho))
        return slowness - self.polar(self.background_slowness), sample["perturbation"]

    def medium(self, perturbation: np.ndarray) -> Medium:
        """What a polar perturbation (N, N_ρ) stands for; never under a tenth of the background."""
        plain = self.background_slowness
        slowness = np.maximum(plain + to_cartesian(perturbation, self.grid), plain / 10)
        return Medium(Grid.square(self.grid), slowness)

    @staticmethod
    def settings_for(delay: tuple[int, ...], perturbation: tuple[int, ...]) -> dict[str, int]:
        """What a data set's arrays say of their simulator by their shapes."""
        if len(perturbation) != 3 or delay != (*perturbation[:2], perturbation[1]):
            raise InputError("store them as (samples, N, N) and (samples, N, N_rho).")
        if not (8 <= perturbation[1] <= MAX_SENSORS and 2 <= perturbation[2] <= MAX_RHO):
            raise InputError(f"use 8 to {MAX_SENSORS} sensors and 2 to {MAX_RHO} radii.")
        return {"n_sensors": perturbation[1], "n_rho": perturbation[2]}

    def faults(self, samples: Sample) -> dict[str, np.ndarray]:
        """Where a data set's samples are impossible, by the kind of fault."""
        slowness = self.polar(self.background_slowness) + samples["perturbation"]
        return {"a slowness of zero or less": slowness <= 0}

    def _times(self, slowness: np.ndarray) -> np.ndarray:
        medium, n = Medium(Grid.square(self.grid), slowness), self.n_sensors
        return shear(Sweeping(self.scheme, 1).table(medium, ideal_ring(n))).astype(np.float32)
