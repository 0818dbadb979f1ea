"""Simulated samples, each a function of (seed, split, index) alone."""

import hashlib
import inspect
import json
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field, is_dataclass
from typing import Any, Protocol

import numba
import numpy as np

from ringtomo.errors import check_integer
from ringtomo.physics.phantoms import Images
from ringtomo.physics.phantoms.parts import adapted, learned_maps
from ringtomo.physics.simulator import RigidSimulator, Simulator

Samples = dict[str, np.ndarray]
"""Named arrays whose first axis runs over samples."""

_DEFAULT_SIZES = {"train": 16384, "val": 1024, "test": 4096}
SPLITS = tuple(_DEFAULT_SIZES)
_PURPOSES = ("phantom", "order", "symmetry", "noise", "sparing", "uniforms")


class Simulates(Protocol):
    """A simulator. It is called from several threads at once."""

    def sample(self, phantom: Any, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """One sample of a phantom family, from ``rng`` alone: arrays of the same shapes always."""


class Prepares(Protocol):
    """A dataclass that computes a net's input from a sample, where that is too slow for each step.

    Attributes:
        stamp: a number that it stores with each sample, and that no other preparation shares.
    """

    @property
    def stamp(self) -> np.ndarray: ...

    def __call__(self, simulator: Any, sample: Any, rng: np.random.Generator) -> Samples:
        """Measure one sample with these random numbers, and give the arrays to keep with it."""


@dataclass(frozen=True)
class Population:
    """Three endless, disjoint sequences of samples: train, val and test.

    Attributes:
        simulator: makes a sample from a phantom, such as `Simulator` for the ideal ring.
        phantom: the family of media, such as `Ellipses`.
        seed: which sequences these are.
        device: where the GPU's solver is to find their times, if the simulator's sensors never
            move; or several that share the work. They are the same samples, to within rounding.
        preparation: adds a net's input to each sample, from the measurement that a test would show.
    """

    simulator: Simulates
    phantom: Any
    seed: int = 0
    device: str | Sequence[str] | None = None
    preparation: Prepares | None = None
    _parts: dict[str, Any] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_integer("data.seed", self.seed, 0, 2**63 - 1)
        parts = {split: adapted(self.phantom, split, self.simulator) for split in SPLITS}
        object.__setattr__(self, "_parts", parts)

    def simulate(self, split: str, indices: Iterable[int], threads: int | None = None) -> Samples:
        """The samples at those indices, by default on ``NUMBA_NUM_THREADS`` threads."""
        return self.complete(self.begin(split, indices, threads))

    @property
    def name(self) -> str:
        """What its files are named after."""
        return getattr(self.phantom, "family", type(self.phantom).__name__.lower())

    @property
    def learned_maps(self) -> list[int]:
        """The digests of any of the user's maps that training and validation draw on."""
        return learned_maps(self.phantom)

    def count(self, split: str) -> int | None:
        """How many samples a split has, if it takes each of the user's maps once."""
        part = self._parts[split]
        return len(part) if isinstance(part, Images) and split != "train" else None

    def capped(self, sizes: Mapping[str, int]) -> dict[str, int]:
        """The sizes of the splits, with none over its `count`."""
        counts = {split: self.count(split) for split in sizes}
        return {
            k: size if counts[k] is None else min(size, counts[k] or 0) for k, size in sizes.items()
        }

    @property
    def on_device(self) -> bool:
        """Whether `begin` leaves the solving to `complete`. A subclass's ``sample`` has the say."""
        is_rigid = type(self.simulator).sample is RigidSimulator.sample
        return bool(self.device) and is_rigid and self.preparation is None

    def complete(self, samples: Samples) -> Samples:
        """The device's part, which a loader's worker cannot do."""
        if not self.on_device:
            return samples
        from ringtomo.gpu.solver import DeviceSweeping

        simulator: Any = self.simulator
        devices = (self.device,) if isinstance(self.device, str) else tuple(self.device or ())
        solver = DeviceSweeping(simulator.scheme, devices=devices)
        solved = simulator.solve(samples["slowness"], solver)
        return solved | {name: arrays for name, arrays in samples.items() if name != "slowness"}

    def begin(self, split: str, indices: Iterable[int], threads: int | None = None) -> Samples:
        """The host's part: with a device, drawing and painting the media; else all the work."""
        make = getattr(self.simulator, "pose" if self.on_device else "sample")

        def one(index: int) -> dict[str, np.ndarray]:
            part = self._parts[split]
            phantom = part if self.count(split) is None else part.only(index)
            sample = make(phantom, generator(self.seed, "phantom", split, index))
            if self.on_device:  # which solves in float32, so half the bytes need not travel
                sample["slowness"] = sample["slowness"].astype(np.float32)
            if self.preparation is None:
                return sample
            noise = generator(self.seed, "noise", split, 0, index)
            return sample | self.preparation(self.simulator, sample, noise)

        threads = 1 if self.preparation else threads  # which holds the GIL
        with ThreadPoolExecutor(threads or numba.config.NUMBA_NUM_THREADS) as pool:  # type: ignore[attr-defined]
            return stacked(list(pool.map(one, indices)))

    def settings(self) -> dict[str, Any]:
        """All that the samples depend on, in plain values."""
        phantom = self.phantom if hasattr(self.phantom, "part") else self._parts["train"]
        settings = simulator_settings(self.simulator) | {"phantom": phantom, "seed": self.seed}
        if self.preparation:
            settings["preparation"] = int(self.preparation.stamp)
        return json.loads(json.dumps(settings, default=_plain))


@dataclass(frozen=True)
class SimulatedSplit:
    """A split that is simulated as it is read. Each epoch takes the population's next samples.

    If those are solved on a device, what is read still needs the population's `complete`.
    """

    population: Population
    name: str
    size: int

    def __len__(self) -> int:
        return self.size

    def read(self, indices: Sequence[int], epoch: int, threads: int | None = None) -> Samples:
        return self.population.begin(self.name, [epoch * self.size + k for k in indices], threads)


def simulator_settings(simulator: Any) -> dict[str, Any]:
    """What a data set's file says of the simulator that made it."""
    fields = asdict(simulator) if is_dataclass(type(simulator)) else vars(simulator)
    maker = {} if type(simulator) is Simulator else {"simulated_by": _identity(simulator)}
    return {"simulator": fields} | maker


def stacked(samples: list[dict[str, np.ndarray]]) -> Samples:
    """Join several samples' arrays along a new first axis."""
    return {name: np.stack([sample[name] for sample in samples]) for name in samples[0]}


def one_by_one(samples: Samples) -> list[dict[str, np.ndarray]]:
    """Each sample's own arrays."""
    return [dict(zip(samples, row, strict=True)) for row in zip(*samples.values(), strict=True)]


def split_sizes(asked: Mapping[str, int | None]) -> dict[str, int]:
    """How many samples to simulate for each split: None is the default, and absent is none."""
    sizes = {}
    for split, default in _DEFAULT_SIZES.items():
        size = asked.get(split, 0)
        sizes[split] = default if size is None else size
        check_integer(f"data.n_{split}", sizes[split], 0, 10**8)
    return sizes


def generator(seed: int, purpose: str, split: str, *position: int) -> np.random.Generator:
    """Random numbers that no other seed, purpose, split or position shares."""
    key = (_PURPOSES.index(purpose), SPLITS.index(split), *position)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _plain(thing: Any) -> Any:
    """A phantom as its class and settings, even inside a `Mix`, and anything else as text."""
    if not hasattr(thing, "draw"):
        return repr(thing)
    return _identity(thing) | (thing.settings() if isinstance(thing, Images) else vars(thing))


def _identity(thing: object) -> dict[str, str]:
    """Its class, and a digest of a user's code, so that an edit leaves no stale samples in use."""
    kind = type(thing)
    if kind.__module__.startswith("ringtomo."):
        return {"class": kind.__name__}
    try:
        source = inspect.getsource(inspect.getmodule(kind) or kind)
    except (OSError, TypeError):  # in a notebook, only functions have a source
        methods = [m.__code__ for m in vars(kind).values() if inspect.isfunction(m)]
        source = repr([(code.co_code, code.co_names, code.co_consts) for code in methods])
    return {"class": kind.__name__, "source": hashlib.sha256(source.encode()).hexdigest()[:16]}
