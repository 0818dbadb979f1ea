"""Keeping the media of train, validation and test apart, where a phantom has only so many."""

import hashlib
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ringtomo.physics.phantoms.mix import Mix

_PROBES = 1024  # draws; with 10 repeats among them, a family of up to 50,000 media shows
_REPEATS = 10
_END = 2**64


def digest(array: Any) -> int:
    """A number under 2⁶⁴ that the array's values fix, and nothing else."""
    return int.from_bytes(hashlib.sha256(np.ascontiguousarray(array).data).digest()[:8])


def share_of(split: str, digests: Collection[int]) -> range:
    """The digests that belong to a split, given three or more: 80% train, and 10% each other.

    Of a hundred or more, each goes by its own value, so adding media moves none to another split.
    """
    cuts, ordered = [_END * 8 // 10, _END * 9 // 10], sorted(set(digests))
    if len(ordered) < 100:
        tenth = max(round(len(ordered) / 10), 1)
        cuts = [ordered[-2 * tenth], ordered[-tenth]]
    return {"train": range(cuts[0]), "val": range(*cuts), "test": range(cuts[1], _END)}[split]


def learned_maps(phantom: Any) -> list[int]:
    """The digests of the user's maps that a phantom gives to training and validation."""
    if isinstance(phantom, Mix):
        return [one for family in phantom.families.values() for one in learned_maps(family)]
    return getattr(phantom, "learned", [])


def held_out(phantom: Any, learned: Collection[int]) -> Any:
    """The phantom for a test of a net that has learned from the maps of those digests."""
    if isinstance(phantom, Mix):
        families = {name: held_out(family, learned) for name, family in phantom.families.items()}
        return replace(phantom, families=families)
    return phantom.held_out(learned) if hasattr(phantom, "held_out") else phantom


def adapted(phantom: Any, split: str, simulator: Any) -> Any:
    """The phantom as one split of a simulator's samples draws from it."""
    if isinstance(phantom, Mix):
        families = {k: adapted(v, split, simulator) for k, v in phantom.families.items()}
        return replace(phantom, families=families)
    if hasattr(phantom, "placed") and getattr(simulator, "rig", None):
        if simulator.is_line and hasattr(phantom, "under_a_line"):
            length = simulator.scale * simulator.acquisition.terrain.length
            phantom = phantom.under_a_line(length, simulator.speed)
        else:
            sensors = np.array(simulator.rig["sensors"])
            phantom = phantom.placed(sensors, simulator.scale, simulator.speed)
    if hasattr(phantom, "part"):
        return phantom.part(split)
    if type(phantom).__module__.startswith("ringtomo.") or not hasattr(phantom, "paint"):
        return phantom
    drawn = [phantom.draw(np.random.default_rng(seed)) for seed in range(_PROBES)]
    if not isinstance(drawn[0], np.ndarray | np.number | int | float):
        return phantom
    counts = Counter(map(digest, drawn))
    repeats = sum(count > 1 for count in counts.values())
    is_finite = repeats >= _REPEATS or 3 <= repeats == len(counts)
    return Part(phantom, share_of(split, counts)) if is_finite else phantom


@dataclass(frozen=True)
class Part:
    """A user's phantom whose draws repeat, held to those whose digests are in its ``share``."""

    whole: Any
    share: range

    @property
    def parameters_name(self) -> str | None:
        return getattr(self.whole, "parameters_name", "parameters")

    @property
    def paint_volume(self) -> Any:
        return self.whole.paint_volume

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        while digest(parameters := self.whole.draw(rng)) not in self.share:
            pass
        return parameters

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        return self.whole.paint(parameters, n)
