"""The simulators' base classes, and the simulator of the paper's ideal ring.

A simulator turns a phantom into a *sample*, a dictionary of arrays that a data set stores, and
reads a sample back as times and a medium.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ringtomo.errors import InputError, check_choice, check_integer, check_number
from ringtomo.physics.acquisition import Acquisition, LayoutLimits
from ringtomo.physics.grid import Grid, fill_nan_with_nearest
from ringtomo.physics.instrument import Instrument, Reading
from ringtomo.physics.medium import Medium
from ringtomo.physics.phantoms import Phantom, add_perturbation
from ringtomo.physics.ring.background import Background
from ringtomo.physics.ring.geometry import ideal_ring, polar_points, shear, to_cartesian, to_polar
from ringtomo.physics.ring.resampling import ring_layouts
from ringtomo.physics.solvers import Sweeping

MAX_SENSORS, MAX_RHO, MAX_GRID = 512, 256, 2048

Sample = dict[str, np.ndarray]


def pad_with_nan(values: np.ndarray, length: int) -> np.ndarray:
    """Return the array ``values`` as float32, with its first axis padded to ``length`` with NaN.

    Samples of different sizes can then be stacked.
    """
    padded = np.full((length, *values.shape[1:]), np.nan, np.float32)
    padded[: len(values)] = values
    return padded


def strip_nan_padding(values: np.ndarray) -> np.ndarray:
    """Return those rows of the NaN-padded array ``values`` that hold data, as float64."""
    first_column = values.reshape(len(values), -1)[:, 0]
    return values[np.isfinite(first_column)].astype(float)


class BaseSimulator(ABC):
    """The interface of a simulator, which makes samples and reads them back.

    Each stores its samples in its own way, and reads them back in the square [-1, 1]².

    Attributes:
        encoder: the name of the input encoder that a net uses if it names none.
    """

    encoder: ClassVar[str]

    @property
    def speed(self) -> float:
        """The speed that a normalised speed of 1 stands for, in m/s if there is a unit."""
        return 1.0

    @property
    def dimensions(self) -> int:
        """The samples' number of spatial axes: 2 for sections, and 3 for volumes."""
        return 2

    @property
    def is_line(self) -> bool:
        """Whether the samples are refraction lines."""
        return False

    @abstractmethod
    def sample(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """Simulate a random medium from a ``phantom``, using ``rng``; return a dict of arrays.

        That dict is the sample, and holds the medium's solved times.
        """

    @abstractmethod
    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        """Return the `Acquisition` of a ``sample``, and its times (m,) at a typical speed of 1."""

    def stated_errors(self, sample: Sample) -> np.ndarray | None:
        """Return the standard errors (m,) of the times in a ``sample``, or None if it states none.

        The base class always returns None.
        """
        return None

    def read(self, sample: Sample, instrument: Instrument, rng: np.random.Generator) -> Reading:
        """Return a `Reading` of a ``sample``'s times, with the random faults of an ``instrument``.

        ``rng`` is the random generator. The `Reading` holds the faulty `Measurement`, and the mean
        (m,) that each noisy pick has.
        """
        medium = self.truth(sample) if instrument.late or instrument.lost else None
        measurement, expected = instrument.read(*self.measured(sample), rng, medium)
        return Reading(replace(measurement, errors=self.stated_errors(sample)), expected)

    @abstractmethod
    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> LayoutLimits:
        """Return the `LayoutLimits` on the acquisitions that a net trained on this simulator takes.

        ``phantom`` holds the settings of the training phantom, and ``instrument`` its faults.
        """

    @abstractmethod
    def truth(self, sample: Sample) -> Medium:
        """Return the true `Medium` of a ``sample``: its slowness, with NaN where not scored."""

    def extended_truth(self, sample: Sample) -> Medium:
        """Return the true `Medium` of a ``sample``, with a slowness outside the object too."""
        grid, slowness, _ = self.truth(sample)
        return Medium(grid, fill_nan_with_nearest(slowness))

    def perturbations(self, sample: Sample, answer: Medium) -> tuple[np.ndarray, np.ndarray]:
        """Return the slownesses (p,) of an ``answer`` and of a ``sample``, less the background.

        ``answer`` is the estimated `Medium`, and ``sample`` is the dict of arrays that holds the
        truth. Both results are at the p points where this simulator scores them. By default the
        background is the truth's mean.
        """
        grid, slowness, _ = self.truth(sample)
        inside = np.isfinite(slowness)
        truth = slowness[inside]
        return answer.at(grid.nodes[inside]) - truth.mean(), truth - truth.mean()

    def extra_scores(self, answer: np.ndarray, truth: np.ndarray) -> dict[str, float]:
        """Return a dict of this simulator's extra scores, by name, for an estimate of the speed.

        ``answer`` (p,) and ``truth`` (p,) are the estimated and the true speeds. A score that does
        not apply to a sample is NaN. By default there are none.
        """
        return {}


class FixedLayoutSimulator(BaseSimulator):
    """A simulator whose sensors never move, so that a GPU can solve many samples at once."""

    scheme: str

    @abstractmethod
    def pose(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """Return the sample of a random medium from a ``phantom``, without times, using ``rng``.

        The sample is a dict of arrays. It holds the map of ``slowness`` from which the times are
        solved.
        """

    @abstractmethod
    def solve(self, slowness: np.ndarray, solver: Sweeping) -> Sample:
        """Return a dict of times (B, ...), found by a ``solver`` in B maps of ``slowness``.

        The maps are stacked along their first axis.
        """

    def sample(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """Simulate a random medium from a ``phantom``, using ``rng``; return a dict of arrays.

        That dict is the sample. Its times are solved on one thread.
        """
        posed = self.pose(phantom, rng)
        solved = self.solve(posed.pop("slowness")[None], Sweeping(self.scheme, threads=1))
        return {name: arrays[0] for name, arrays in solved.items()} | posed


@dataclass(frozen=True)
class Simulator(FixedLayoutSimulator):
    """The simulator of the ideal ring, with its background and its solver, as in the paper.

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
        """Raise InputError for a setting out of range, and store the background as a tuple."""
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
        """The times (N, N) through the background, by source and offset to the receiver.

        They come from this simulator's own solver, so that its errors cancel in the anomalies.
        """
        return self._sheared_times(self.background_slowness)

    def pose(self, phantom: Phantom, rng: np.random.Generator) -> Sample:
        """Return the sample of a random medium from a ``phantom``, without times, using ``rng``.

        The sample is a dict of arrays. It holds the ``slowness`` (grid, grid), the polar
        ``perturbation`` (N, N_ρ) and, unless the phantom leaves them out, the medium's parameters.
        """
        parameters = phantom.draw(rng)
        perturbation = phantom.paint(parameters, self.grid)
        name = getattr(phantom, "parameters_name", "parameters")
        arrays = {"slowness": self.slowness(perturbation), "perturbation": self.polar(perturbation)}
        return arrays | {name: parameters} if name else arrays

    def solve(self, slowness: np.ndarray, solver: Sweeping) -> Sample:
        """Solve maps of ``slowness`` (B, grid, grid) with a ``solver``; return a dict of one array.

        That array, ``delay`` (B, N, N), is the times less the background's, by source and offset to
        the receiver.
        """
        times = solver.times_through(Grid.square(self.grid), slowness, ideal_ring(self.n_sensors))
        delay = times.astype(np.float32, copy=False).reshape(-1, self.n_sensors, self.n_sensors)
        delay -= self.background_times
        return {"delay": delay}

    def delay(self, perturbation: np.ndarray) -> np.ndarray:
        """Return the anomalies (N, N) of a Cartesian ``perturbation`` (grid, grid) of slowness.

        They are the times less the background's, by source and offset to the receiver. The solver
        uses one thread.
        """
        return self._sheared_times(self.slowness(perturbation)) - self.background_times

    def polar(self, perturbation: np.ndarray) -> np.ndarray:
        """Interpolate a Cartesian ``perturbation`` (grid, grid) onto the polar grid (N, N_ρ)."""
        return to_polar(perturbation, self.n_sensors, self.n_rho).astype(np.float32)

    def slowness(self, perturbation: np.ndarray) -> np.ndarray:
        """Return the background slowness plus a ``perturbation`` (grid, grid).

        The sum must be positive.
        """
        return add_perturbation(self.background_slowness, perturbation)

    @cached_property
    def background_slowness(self) -> np.ndarray:
        """The background's slowness m₀ on the Cartesian grid (grid, grid)."""
        return Background(self.background).slowness(np.hypot(*Grid.square(self.grid).coordinates))

    def measured(self, sample: Sample) -> tuple[Acquisition, np.ndarray]:
        """Return the ideal ring's `Acquisition`, and the exact times (N²,) of a ``sample``."""
        return ideal_ring(self.n_sensors), (sample["delay"] + self.background_times).ravel()

    def layouts(self, phantom: Mapping[str, Any], instrument: Instrument) -> LayoutLimits:
        """Return the `LayoutLimits` within which a scan passes for this ring.

        They allow for the sensors and pairs that the training ``instrument`` drops. The training
        ``phantom`` makes no difference.
        """
        return ring_layouts(self.n_sensors, instrument.dropped_sensors, instrument.dropped_pairs)

    def truth(self, sample: Sample) -> Medium:
        """Return the true Cartesian `Medium` of a ``sample``, with NaN outside the unit disk."""
        grid, slowness, _ = self.medium(sample["perturbation"])
        return Medium(grid, np.where(np.hypot(*grid.coordinates) <= 1, slowness, np.nan))

    def perturbations(self, sample: Sample, answer: Medium) -> tuple[np.ndarray, np.ndarray]:
        """Return the slownesses of an ``answer`` and of a ``sample``, less the background.

        ``answer`` is the estimated `Medium`, and ``sample`` is the dict of arrays that holds the
        truth. Both results are on the polar grid (angles, radii).
        """
        slowness = answer.at(polar_points(self.n_sensors, self.n_rho))
        return slowness - self.polar(self.background_slowness), sample["perturbation"]

    def medium(self, perturbation: np.ndarray) -> Medium:
        """Return the Cartesian `Medium` of a polar ``perturbation`` (N, N_ρ) on the background.

        Its slowness is never under a tenth of the background's.
        """
        background = self.background_slowness
        slowness = np.maximum(background + to_cartesian(perturbation, self.grid), background / 10)
        return Medium(Grid.square(self.grid), slowness)

    @staticmethod
    def settings_for(delay: tuple[int, ...], perturbation: tuple[int, ...]) -> dict[str, int]:
        """Return a dict of ``n_sensors`` and ``n_rho``, from the shapes of a data set's two arrays.

        Raises:
            InputError: unless the shapes are (samples, N, N) and (samples, N, N_ρ), within limits.

        Args:
            delay: the shape of its times less the background's.
            perturbation: the shape of its polar maps.
        """
        if len(perturbation) != 3 or delay != (*perturbation[:2], perturbation[1]):
            raise InputError("store them as (samples, N, N) and (samples, N, N_rho).")
        if not (8 <= perturbation[1] <= MAX_SENSORS and 2 <= perturbation[2] <= MAX_RHO):
            raise InputError(f"use 8 to {MAX_SENSORS} sensors and 2 to {MAX_RHO} radii.")
        return {"n_sensors": perturbation[1], "n_rho": perturbation[2]}

    def faults(self, samples: Sample) -> dict[str, np.ndarray]:
        """Return masks of the impossible values in ``samples``, a dict of stacked arrays.

        The result maps each fault's description to a mask (samples, N, N_ρ) of where it occurs.
        """
        slowness = self.polar(self.background_slowness) + samples["perturbation"]
        return {"a slowness of zero or less": slowness <= 0}

    def _sheared_times(self, slowness: np.ndarray) -> np.ndarray:
        """Return the ring's float32 times (N, N) through a map of ``slowness`` (grid, grid).

        They are by source and offset to the receiver.
        """
        medium = Medium(Grid.square(self.grid), slowness)
        table = Sweeping(self.scheme, threads=1).table(medium, ideal_ring(self.n_sensors))
        return shear(table).astype(np.float32)
