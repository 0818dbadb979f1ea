"""Several families of media as one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ringtomo.errors import InputError, check_choice, check_number


@dataclass(frozen=True)
class Mix:
    """Each medium is from one of the ``families``, chosen in proportion to its weight.

    Both are by name. A family that has no weight has a weight of 1.
    """

    families: Mapping[str, Any]
    weights: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (isinstance(self.families, Mapping) and isinstance(self.weights, Mapping)):
            raise InputError("phantom.families and phantom.weights go by name; write NAME: VALUE.")
        for name, family in self.families.items():
            if not (hasattr(family, "draw") and hasattr(family, "paint")):
                raise InputError(
                    f"phantom.families.{name} is no phantom; give it a _target_ that names a "
                    "class with draw and paint."
                )
        for name, weight in self.weights.items():
            check_choice("A name in phantom.weights", name, self.families)
            check_number(f"phantom.weights.{name}", weight, 0)
        if not self._shares().any():
            raise InputError("No family has a weight above zero; raise one of phantom.weights.")

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The family's place among the sorted names, and the seed from which that family draws."""
        shares = self._shares()
        return np.array([rng.choice(len(shares), p=shares / shares.sum()), rng.integers(2**62)])

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """The perturbation (n, n)."""
        family, own = self.member(parameters)
        return family.paint(own, n)

    def member(self, parameters: np.ndarray) -> tuple[Any, Any]:
        """The family that was chosen, and what it drew."""
        place, seed = parameters
        family = self.families[sorted(self.families)[place]]
        return family, family.draw(np.random.default_rng(seed))

    def _shares(self) -> np.ndarray:
        return np.array([self.weights.get(name, 1) for name in sorted(self.families)], float)
