"""Several families of media as one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ringtomo.errors import InputError, check_choice, check_number


@dataclass(frozen=True)
class Mix:
    """A phantom that takes each medium from one of its ``families``, as their ``weights`` say.

    Both go by name. A family's chance is in proportion to its weight, which is 1 if it has none.
    """

    families: Mapping[str, Any]
    weights: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Raise InputError unless the families are phantoms, and some weight is above zero."""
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
        if not self._weights_in_order().any():
            raise InputError("No family has a weight above zero; raise one of phantom.weights.")

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return a random medium's parameters (2,), chosen with ``rng``.

        They are a family's index by sorted name, and a seed for that family.
        """
        weights = self._weights_in_order()
        return np.array([rng.choice(len(weights), p=weights / weights.sum()), rng.integers(2**62)])

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Return the perturbation of slowness on ``n`` by ``n`` nodes, for one of the mix's media.

        ``parameters`` (2,) are the index of the family that paints it, and a seed for that family.
        """
        family, family_parameters = self.member(parameters)
        return family.paint(family_parameters, n)

    def member(self, parameters: np.ndarray) -> tuple[Any, Any]:
        """Return the family that a mix's ``parameters`` choose, and that family's own parameters.

        ``parameters`` (2,) are the family's index by sorted name, and a seed for it.
        """
        place, seed = parameters
        family = self.families[sorted(self.families)[place]]
        return family, family.draw(np.random.default_rng(seed))

    def _weights_in_order(self) -> np.ndarray:
        """Return each family's weight, in the order of their sorted names."""
        return np.array([self.weights.get(name, 1) for name in sorted(self.families)], float)
