"""Random media to train and test on. A family is any class with the two methods of `Phantom`."""

from typing import Protocol

import numpy as np

from ringtomo.physics.phantoms.ellipses import Ellipses, FaintEllipses
from ringtomo.physics.phantoms.mix import Mix
from ringtomo.physics.phantoms.tissue import MarbledTissue, Tissue
from ringtomo.physics.phantoms.trunk import Trunk

__all__ = ["Ellipses", "FaintEllipses", "MarbledTissue", "Mix", "Phantom", "Tissue", "Trunk"]


class Phantom(Protocol):
    """Drawing is apart from painting, so that one medium can be simulated on any grid."""

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One medium's parameters, of the same shape every time, from ``rng`` alone."""

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """That medium's perturbation of the slowness, on the Cartesian grid (n, n)."""
