"""Augmentation: what happens to stored samples each time that a net is shown them."""

from dataclasses import dataclass, field, replace
from functools import cached_property, singledispatch
from typing import Any, NamedTuple

import numpy as np

from ringtomo.data.population import Samples, generator, unstack_samples
from ringtomo.physics.instrument import Instrument, Reading
from ringtomo.physics.measurement import Measurement
from ringtomo.physics.medium import Medium
from ringtomo.physics.simulator import BaseSimulator


class Address(NamedTuple):
    """The key to a batch's random numbers: its seed, split, repeat number and sample indices."""

    seed: int
    split: str
    number: int  # how many showings of the split came before; 0 outside training
    indices: np.ndarray  # (B,) of the samples in their split
    training: bool = False

    def generators(self, purpose: str = "noise") -> list[np.random.Generator]:
        """Return a list with each sample's NumPy generator, the same in any batch or device.

        Each ``purpose``, such as ``noise`` or ``symmetry``, has independent ones.
        """
        return [
            generator(self.seed, purpose, self.split, self.number, index)
            for index in self.indices.tolist()
        ]

    def uniforms(self, count: int) -> np.ndarray:
        """Return an array of shape (B, count) of uniform numbers in [0, 1), for B samples.

        ``count`` is how many each sample gets. It is far quicker than `generators`.
        """
        rng = generator(self.seed, "uniforms", self.split, self.number)
        stream: Any = rng.bit_generator
        start = stream.state
        rows = []
        for index in self.indices.tolist():
            stream.state = start
            stream.advance(index * count)
            rows.append(rng.random(count))
        return np.array(rows)

    def views(self) -> np.ndarray:
        """Return an array of random integers, one to choose each sample's rotation or mirror.

        Outside training they are all 0.
        """
        drawn = np.array([rng.integers(2**16) for rng in self.generators("symmetry")])
        return drawn if self.training else np.zeros_like(drawn)


class Case(NamedTuple):
    """One simulated scan: the measurement that any method takes, and the sample behind it."""

    measurement: Measurement
    simulator: BaseSimulator
    sample: dict[str, np.ndarray]  # as the simulator stores it
    view: int  # a random number in training, to choose a symmetry by; else 0

    @property
    def truth(self) -> Medium:
        """The true `Medium` of the simulated scan: its slowness on a grid."""
        return self.simulator.truth(self.sample)


class Showing:
    """A batch's augmentation: it turns stored samples into what a module takes.

    Its random numbers come from the `Address` alone. So workers, devices and resumes change
    nothing, and validation and test stay fixed. This base shows the samples as they are.
    """

    def draw(self, samples: Samples, address: Address) -> Any:
        """Begin augmenting stored samples on the CPU, and return the batch's contents.

        This method may run in a loader's worker, and must leave the samples as they are.

        Args:
            samples: a dict of stacked arrays.
            address: the batch's `Address`: the seed, split, repeat number and sample indices that
                fix its random draws.

        Returns:
            In this base class, ``samples`` itself. A subclass may return any nest of named tuples
            and dicts of arrays, which then become tensors.
        """
        return samples

    def finish(self, drawn: Any, address: Address) -> Any:
        """Finish augmenting a training batch on its device, for work that is too slow on the CPU.

        Args:
            drawn: what `draw` returned, with its arrays as tensors on the device.
            address: the batch's `Address`: the seed, split, repeat number and sample indices that
                fix its random draws.

        Returns:
            In this base class, ``drawn`` itself. A subclass returns what its training module takes.
        """
        return drawn


@dataclass(frozen=True, eq=False)
class ScanShowing(Showing):
    """An augmentation that measures each sample anew, with an instrument's noise and faults.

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
        """The `Instrument` with all noise and faults: ``instrument``, overridden by ``noise``.

        Only the non-zero fields of ``noise`` override.
        """
        return replace(self.instrument, **{k: v for k, v in vars(self.noise).items() if np.any(v)})

    def read(self, samples: Samples, generators: list[np.random.Generator]) -> list[Reading]:
        """Measure stored ``samples``, and return a list with each one's noisy `Reading`.

        ``samples`` is a dict of stacked arrays, and ``generators`` is a list with a random
        generator for each sample.
        """
        rows = zip(unstack_samples(samples), generators, strict=True)
        return [self.simulator.read(sample, self.faults, rng) for sample, rng in rows]

    def cases(self, samples: Samples, address: Address) -> list[Case]:
        """Return a list with a `Case`, a noisy measurement and its sample, for each of ``samples``.

        ``samples`` is a dict of stacked arrays. ``address`` is the batch's `Address`: the seed,
        split, repeat number and sample indices that fix its random draws. So the noise is that
        which `draw` starts from.
        """
        readings = self.read(samples, address.generators())
        views = address.views().tolist()
        return [
            Case(reading.measurement.picked(), self.simulator, sample, view)
            for reading, sample, view in zip(readings, unstack_samples(samples), views, strict=True)
        ]


@singledispatch
def usual_showing(simulator: object) -> Showing:
    """Return the default `Showing` for a ``simulator``: the augmentation of its samples."""
    return ScanShowing(simulator) if isinstance(simulator, BaseSimulator) else Showing()
