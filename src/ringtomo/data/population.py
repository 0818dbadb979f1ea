"""Simulated samples, each a function of (seed, split, index) alone."""

import hashlib
import inspect
import json
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numba
import numpy as np

from ringtomo.errors import check_integer
from ringtomo.physics.phantoms import Phantom
from ringtomo.physics.simulator import Simulator

_DEFAULT_SIZES = {"train": 16384, "val": 1024, "test": 4096}
SPLITS = tuple(_DEFAULT_SIZES)
_PURPOSES = ("phantom", "order", "symmetry", "noise")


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


class Samples(NamedTuple):
    """Noise-free training pairs."""

    delay: np.ndarray  # (B, N, N), float32
    perturbation: np.ndarray  # (B, N, N_ρ), float32
    parameters: np.ndarray | None = None  # (B, ...), the phantoms' own, where known


@dataclass(frozen=True)
class Population:
    """Three endless, disjoint sequences of samples: train, val and test."""

    simulator: Simulator
    phantom: Phantom
    seed: int = 0

    def __post_init__(self) -> None:
        check_integer("data.seed", self.seed, 0, 2**63 - 1)

    def simulate(self, split: str, indices: Iterable[int]) -> Samples:
        """The samples at those indices, spread over ``NUMBA_NUM_THREADS`` threads."""

        def one(index: int) -> tuple[np.ndarray, ...]:
            parameters = self.phantom.draw(generator(self.seed, "phantom", split, index))
            medium = self.phantom.paint(parameters, self.simulator.grid)
            return self.simulator.delay(medium), self.simulator.polar(medium), parameters

        with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:  # type: ignore[attr-defined]
            return Samples(*map(np.stack, zip(*pool.map(one, indices), strict=True)))

    def settings(self) -> dict[str, Any]:
        """All that the samples depend on, in plain values."""
        kind = type(self.phantom)
        phantom = {"class": kind.__name__, **vars(self.phantom)}
        if not kind.__module__.startswith("ringtomo."):
            phantom["source"] = _fingerprint(kind)
        settings = {"simulator": asdict(self.simulator), "phantom": phantom, "seed": self.seed}
        return json.loads(json.dumps(settings, default=repr))


def _fingerprint(kind: type) -> str:
    """A digest of a user's code, so that editing it does not leave stale samples in use."""
    try:
        source = inspect.getsource(inspect.getmodule(kind) or kind)
    except (OSError, TypeError):
        source = kind.__module__
    return hashlib.sha256(source.encode()).hexdigest()[:16]
