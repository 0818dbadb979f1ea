"""What happens to stored samples each time that a net is shown them."""

from dataclasses import dataclass, field, replace
from functools import cached_property, singledispatch
from typing import Any, NamedTuple

import numpy as np

from ringtomo.data.population import Samples, generator, one_by_one
from ringtomo.physics.instrument import Instrument, Reading
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.simulator import BaseSimulator


class Address(NamedTuple):
    """Which showing of which samples this is, which fixes its random numbers."""

    seed: int
    split: str
    number: int  # how many showings of the split came before; 0 outside training
    indices: np.ndarray  # (B,) of the samples in their split
    training: bool = False

    def generators(self, purpose: str = "noise") -> list[np.random.Generator]:
        """One for each sample, whatever batch or device it is in. ``symmetry`` gives others."""
        return [
            generator(self.seed, purpose, self.split, self.number, index)
            for index in self.indices.tolist()
        ]

    def uniforms(self, count: int) -> np.ndarray:
        """So many numbers (B, count) in [0, 1) for each sample: far quicker than `generators`."""
        rng = generator(self.seed, "uniforms", self.split, self.number)
        stream: Any = rng.bit_generator
        start, rows = stream.state, []
        for index in self.indices.tolist():
            stream.state = start
            stream.advance(index * count)
            rows.append(rng.random(count))
        return np.array(rows)

    def views(self) -> np.ndarray:
        """A random number (B,) for each sample in training, to choose a symmetry by; else 0."""
        drawn = np.array([rng.integers(2**16) for rng in self.generators("symmetry")])
        return drawn if self.training else np.zeros_like(drawn)


class Case(NamedTuple):
    """One simulated scan, in the terms that every method shares."""

    measurement: Measurement
    simulator: BaseSimulator
    sample: dict[str, np.ndarray]  # as the simulator stores it
    view: int  # a random number in training, to choose a symmetry by; else 0

    @property
    def truth(self) -> Medium:
        return self.simulator.truth(self.sample)


class Showing:
    """A batch's augmentation: it turns stored samples into what a module takes.

    Its random numbers come from the `Address` alone. So workers, devices and resumes change
    nothing, and validation and test stay fixed. This base shows the samples as they are.
    """

    def draw(self, samples: Samples, address: Address) -> Any:
        """The host's part, perhaps in a worker. It must leave ``samples`` as they are.

        The arrays of the result, in any nest of named tuples and dicts, become tensors.
        """
        return samples

    def finish(self, drawn: Any, address: Address) -> Any:
        """The device's part, for training batches only: what is too slow for the host."""
        return drawn


@dataclass(frozen=True, eq=False)
class ScanShowing(Showing):
    """Measures each sample anew, with an instrument's faults.

    Attributes:
        simulator: that of the samples.
        noise: the white noise and the gaps.
        instrument: any further faults.
    """

    simulator: Any
    noise: Instrument = field(default_factory=Instrument)
    instrument: Instrument = field(default_factory=Instrument, kw_only=True)

    @cached_property
    def faults(self) -> Instrument:
        """Both as one."""
        return replace(self.instrument, **{k: v for k, v in vars(self.noise).items() if np.any(v)})

    def read(self, samples: Samples, generators: list[np.random.Generator]) -> list[Reading]:
        """A measurement of each."""
        rows = zip(one_by_one(samples), generators, strict=True)
        return [self.simulator.read(sample, self.faults, rng) for sample, rng in rows]

    def cases(self, samples: Samples, address: Address) -> list[Case]:
        """The same measurements that `draw` starts from."""
        readings, views = self.read(samples, address.generators()), address.views().tolist()
        return [
            Case(reading.measurement.picked(), self.simulator, sample, view)
            for reading, sample, view in zip(readings, one_by_one(samples), views, strict=True)
        ]


@singledispatch
def usual_showing(simulator: object) -> Showing:
    """That of a data module which is given none."""
    return ScanShowing(simulator) if isinstance(simulator, BaseSimulator) else Showing()
