"""Simulated samples, each a function of (seed, split, index) alone."""

import hashlib
import inspect
import json
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field, is_dataclass
from typing import Any, Protocol

import numpy as np

from ringtomo.errors import check_integer
from ringtomo.physics.phantoms import Images
from ringtomo.physics.phantoms.parts import learned_map_digests, phantom_for_split
from ringtomo.physics.simulator import FixedLayoutSimulator, Simulator
from ringtomo.threads import thread_count

Samples = dict[str, np.ndarray]
"""Named arrays whose first axis runs over samples."""

_DEFAULT_SIZES = {"train": 16384, "val": 1024, "test": 4096}
SPLITS = tuple(_DEFAULT_SIZES)
_PURPOSES = ("phantom", "order", "symmetry", "noise", "sparing", "uniforms")


class SampleSimulator(Protocol):
    """The protocol of a simulator, which is called from several threads at once."""

    def sample(self, phantom: Any, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Simulate one random medium from a ``phantom`` family, and return a dict of arrays.

        All that is random comes from ``rng``. The arrays have the same shapes in every sample.
        """


class InputPreparer(Protocol):
    """A dataclass that precomputes a net's input for a sample, where each step would be too slow.

    Attributes:
        stamp: a number that it stores with each sample, and that no other preparation shares.
    """

    @property
    def stamp(self) -> np.ndarray:
        """A number that identifies this way of computing a net's input, kept with each sample."""

    def __call__(self, simulator: Any, sample: Any, rng: np.random.Generator) -> Samples:
        """Measure one ``sample`` of a ``simulator``, and return the arrays to store with it.

        Both the sample and the result are dicts of arrays. The noise comes from ``rng``.
        """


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

    simulator: SampleSimulator
    phantom: Any
    seed: int = 0
    device: str | Sequence[str] | None = None
    preparation: InputPreparer | None = None
    _phantom_by_split: dict[str, Any] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        """Check the seed, and adapt the phantom family to each split and to the simulator."""
        check_integer("data.seed", self.seed, 0, 2**63 - 1)
        parts = {split: phantom_for_split(self.phantom, split, self.simulator) for split in SPLITS}
        object.__setattr__(self, "_phantom_by_split", parts)

    def simulate(self, split: str, indices: Iterable[int], threads: int | None = None) -> Samples:
        """Simulate the samples at ``indices`` of the named ``split``; return their stacked arrays.

        The arrays come by name. ``threads`` is how many threads share the work, by default
        ``NUMBA_NUM_THREADS``.
        """
        return self.complete(self.begin(split, indices, threads))

    @property
    def name(self) -> str:
        """The name of the family of random media, which starts the names of their data files."""
        return getattr(self.phantom, "family", type(self.phantom).__name__.lower())

    @property
    def learned_maps(self) -> list[int]:
        """The digests (a list of hashes) of the user's own maps in training and validation."""
        return learned_map_digests(self.phantom)

    def count(self, split: str) -> int | None:
        """Return the size of the named ``split`` if it takes each of the user's maps once, or None.

        None means that the split is endless.
        """
        part = self._phantom_by_split[split]
        return len(part) if isinstance(part, Images) and split != "train" else None

    def capped(self, sizes: Mapping[str, int]) -> dict[str, int]:
        """Return a dict of the wanted ``sizes``, each lowered to the samples that there are.

        ``sizes`` maps each split's name to a number of samples. Only a split that takes each of the
        user's maps once has such a limit.
        """
        capped = {}
        for split, size in sizes.items():
            count = self.count(split)
            capped[split] = size if count is None else min(size, count)
        return capped

    @property
    def on_device(self) -> bool:
        """Whether a GPU solves the traveltimes, in `complete`, after `begin` drew the media.

        It does not for a simulator that overrides ``sample``, nor if a net's input is precomputed.
        """
        is_rigid = type(self.simulator).sample is FixedLayoutSimulator.sample
        return bool(self.device) and is_rigid and self.preparation is None

    def complete(self, samples: Samples) -> Samples:
        """Solve the media in ``samples`` on the GPU, and return all the samples' arrays by name.

        ``samples`` is the dict of stacked arrays from `begin`. If no GPU is set to solve them, the
        samples are whole already, and are returned as they are. A loader's worker cannot do this
        part.
        """
        if not self.on_device:
            return samples
        from ringtomo.gpu.solver import DeviceSweeping

        simulator: Any = self.simulator
        devices = (self.device,) if isinstance(self.device, str) else tuple(self.device or ())
        solver = DeviceSweeping(simulator.scheme, devices=devices)
        solved = simulator.solve(samples["slowness"], solver)
        return solved | {name: arrays for name, arrays in samples.items() if name != "slowness"}

    def begin(self, split: str, indices: Iterable[int], threads: int | None = None) -> Samples:
        """Do the CPU's part of simulating some samples, and return their stacked arrays by name.

        If a GPU solves the traveltimes, the CPU only makes the random media, and `complete` solves
        them. Otherwise the samples are whole.

        Args:
            split: ``train``, ``val`` or ``test``.
            indices: the samples' numbers in that split.
            threads: how many threads share the work, by default ``NUMBA_NUM_THREADS``.
        """
        make = getattr(self.simulator, "pose" if self.on_device else "sample")

        def make_sample(index: int) -> dict[str, np.ndarray]:
            """Return the dict of arrays of the split's sample at ``index``."""
            family = self._phantom_by_split[split]
            phantom = family if self.count(split) is None else family.only(index)
            sample = make(phantom, generator(self.seed, "phantom", split, index))
            if self.on_device:  # the GPU solves in float32, so half the bytes need not travel
                sample["slowness"] = sample["slowness"].astype(np.float32)
            if self.preparation is None:
                return sample
            noise = generator(self.seed, "noise", split, 0, index)
            return sample | self.preparation(self.simulator, sample, noise)

        threads = 1 if self.preparation else threads  # a preparation holds the GIL
        with ThreadPoolExecutor(thread_count(threads)) as pool:
            return stack_samples(list(pool.map(make_sample, indices)))

    def settings(self) -> dict[str, Any]:
        """Return all that the samples depend on, as a dict of plain values."""
        phantom = self.phantom if hasattr(self.phantom, "part") else self._phantom_by_split["train"]
        settings = simulator_settings(self.simulator) | {"phantom": phantom, "seed": self.seed}
        if self.preparation:
            settings["preparation"] = int(self.preparation.stamp)
        return json.loads(json.dumps(settings, default=_json_default))


@dataclass(frozen=True)
class SimulatedSplit:
    """A split that is simulated as it is read. Each epoch takes the population's next samples.

    If those are solved on a device, what is read still needs the population's `complete`.
    """

    population: Population
    name: str
    size: int

    def __len__(self) -> int:
        """Return the number of samples in an epoch."""
        return self.size

    def read(self, indices: Sequence[int], epoch: int, threads: int | None = None) -> Samples:
        """Simulate the samples at ``indices`` of an ``epoch``; return their stacked arrays by name.

        ``epoch`` is the epoch's number, and ``threads`` is how many threads share the work. If a
        GPU is to solve the traveltimes, that is left undone.
        """
        return self.population.begin(self.name, [epoch * self.size + k for k in indices], threads)


def simulator_settings(simulator: Any) -> dict[str, Any]:
    """Return a dict that describes a ``simulator``, for a data file's settings.

    The key "simulator" holds its fields. The key "simulated_by" names its class, unless that is
    `Simulator`.
    """
    fields = asdict(simulator) if is_dataclass(type(simulator)) else vars(simulator)
    maker = {} if type(simulator) is Simulator else {"simulated_by": _class_identity(simulator)}
    return {"simulator": fields} | maker


def stack_samples(samples: list[dict[str, np.ndarray]]) -> Samples:
    """Stack ``samples``, a list of dicts of arrays, along a new first axis; return one dict."""
    return {name: np.stack([sample[name] for sample in samples]) for name in samples[0]}


def unstack_samples(samples: Samples) -> list[dict[str, np.ndarray]]:
    """Split ``samples``, a dict of stacked arrays, into a list with one dict for each sample."""
    return [dict(zip(samples, row, strict=True)) for row in zip(*samples.values(), strict=True)]


def split_sizes(asked: Mapping[str, int | None]) -> dict[str, int]:
    """Check the numbers of samples in ``asked``, and return a dict of all three splits' sizes.

    ``asked`` maps a split's name to a number or None. None becomes the split's default, and a split
    that is not named gets 0.
    """
    sizes = {}
    for split, default in _DEFAULT_SIZES.items():
        size = asked.get(split, 0)
        sizes[split] = default if size is None else size
        check_integer(f"data.n_{split}", sizes[split], 0, 10**8)
    return sizes


def generator(seed: int, purpose: str, split: str, *position: int) -> np.random.Generator:
    """Return the NumPy random generator that belongs to one combination of arguments alone.

    Args:
        seed: the data's or the run's seed.
        purpose: what the numbers are for, such as ``phantom``, ``order`` or ``noise``.
        split: ``train``, ``val`` or ``test``.
        position: any further integers, such as the epoch and the sample's index.
    """
    key = (_PURPOSES.index(purpose), SPLITS.index(split), *position)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _json_default(thing: Any) -> Any:
    """Return the form for JSON of any object ``thing``: a dict for a phantom, and else its repr.

    The dict holds the phantom's class and settings.
    """
    if not hasattr(thing, "draw"):
        return repr(thing)
    return _class_identity(thing) | (thing.settings() if isinstance(thing, Images) else vars(thing))


def _class_identity(thing: object) -> dict[str, str]:
    """Return a dict with the class name of the object ``thing``, and perhaps a hash of its source.

    Only a user's class gets the hash, which keeps stale samples out of use after the code is
    edited.
    """
    kind = type(thing)
    if kind.__module__.startswith("ringtomo."):
        return {"class": kind.__name__}
    try:
        source = inspect.getsource(inspect.getmodule(kind) or kind)
    except (OSError, TypeError):  # in a notebook, only functions have a source
        methods = [m.__code__ for m in vars(kind).values() if inspect.isfunction(m)]
        source = repr([(code.co_code, code.co_names, code.co_consts) for code in methods])
    return {"class": kind.__name__, "source": hashlib.sha256(source.encode()).hexdigest()[:16]}
