"""Keeping the media of train, validation and test apart, where a phantom has only so many."""

import hashlib
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ringtomo.physics.phantoms.mix import Mix

# A phantom counts as finite if so many draws hold so many repeats, as up to 50,000 media give.
_PROBES = 1024
_REPEATS = 10
_DIGEST_LIMIT = 2**64


def digest(array: Any) -> int:
    """Return a 64-bit hash of the bytes of an ``array``, as an integer."""
    return int.from_bytes(hashlib.sha256(np.ascontiguousarray(array).data).digest()[:8])


def digest_range(split: str, digests: Collection[int]) -> range:
    """Return the range of hashes that belong to a ``split``: 80% "train", 10% "val" or 10% "test".

    ``digests`` holds the hashes of all the media, three or more. Of a hundred or more, each goes by
    its own value, so adding media moves none to another split.
    """
    cuts = [_DIGEST_LIMIT * 8 // 10, _DIGEST_LIMIT * 9 // 10]
    ordered = sorted(set(digests))
    if len(ordered) < 100:
        tenth = max(round(len(ordered) / 10), 1)
        cuts = [ordered[-2 * tenth], ordered[-tenth]]
    return {"train": range(cuts[0]), "val": range(*cuts), "test": range(cuts[1], _DIGEST_LIMIT)}[
        split
    ]


def learned_map_digests(phantom: Any) -> list[int]:
    """List the hashes of the user's maps that a ``phantom`` gives to training and validation."""
    if isinstance(phantom, Mix):
        return [
            value for family in phantom.families.values() for value in learned_map_digests(family)
        ]
    return getattr(phantom, "learned", [])


def without_learned_maps(phantom: Any, learned: Collection[int]) -> Any:
    """Return a copy of ``phantom`` whose test split has no map with a hash in ``learned``.

    A phantom that has no maps of the user's comes back unchanged.
    """
    if isinstance(phantom, Mix):
        families = {
            name: without_learned_maps(family, learned) for name, family in phantom.families.items()
        }
        return replace(phantom, families=families)
    return phantom.held_out(learned) if hasattr(phantom, "held_out") else phantom


def phantom_for_split(phantom: Any, split: str, simulator: Any) -> Any:
    """Return the version of a ``phantom`` that gives the media of one split.

    ``split`` is "train", "val" or "test". A user's maps are scaled to the rig of ``simulator``, if
    it has one. A family that has only so many media is held to that split's share of them.
    """
    if isinstance(phantom, Mix):
        families = {k: phantom_for_split(v, split, simulator) for k, v in phantom.families.items()}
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
    probes = [phantom.draw(np.random.default_rng(seed)) for seed in range(_PROBES)]
    if not isinstance(probes[0], np.ndarray | np.number | int | float):
        return phantom
    # A user's own phantom is probed for repeats, which would leak training media into the test.
    counts = Counter(map(digest, probes))
    repeats = sum(count > 1 for count in counts.values())
    is_finite = repeats >= _REPEATS or 3 <= repeats == len(counts)
    return Part(phantom, digest_range(split, counts)) if is_finite else phantom


@dataclass(frozen=True)
class Part:
    """A user's phantom whose draws repeat, held to one split's share of its media.

    A data set records this class's name and fields among its settings.

    Attributes:
        whole: the user's phantom.
        share: the range of the parameters' hashes that belong to the split.
    """

    whole: Any
    share: range

    @property
    def parameters_name(self) -> str | None:
        """The name under which a data set stores the phantom's parameters; None leaves them out."""
        return getattr(self.whole, "parameters_name", "parameters")

    @property
    def paint_volume(self) -> Any:
        """The wrapped phantom's ``paint_volume``; AttributeError if it has none."""
        return self.whole.paint_volume

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return the parameters of a medium in this split, chosen at random with ``rng``.

        The wrapped phantom is sampled until it gives one.
        """
        while True:
            parameters = self.whole.draw(rng)
            if digest(parameters) in self.share:
                return parameters

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Return the wrapped phantom's perturbation of slowness on ``n`` by ``n`` nodes.

        ``parameters`` are the medium, as `draw` gave it.
        """
        return self.whole.paint(parameters, n)
