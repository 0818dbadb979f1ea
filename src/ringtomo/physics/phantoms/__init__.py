"""Random media to train and test on. A family is any class with the two methods of `Phantom`."""

from typing import Protocol

import numpy as np

from ringtomo.errors import InputError
from ringtomo.physics.phantoms.ellipses import Ellipses, FaintEllipses
from ringtomo.physics.phantoms.images import Images
from ringtomo.physics.phantoms.mix import Mix
from ringtomo.physics.phantoms.sections import Sections
from ringtomo.physics.phantoms.shapes import Shapes
from ringtomo.physics.phantoms.tissue import MarbledTissue, Tissue
from ringtomo.physics.phantoms.trunk import Trunk

__all__ = [
    "Ellipses",
    "FaintEllipses",
    "Images",
    "MarbledTissue",
    "Mix",
    "Phantom",
    "Sections",
    "Shapes",
    "Tissue",
    "Trunk",
]


class Phantom(Protocol):
    """Drawing is apart from painting, so that one medium can be simulated on any grid.

    A family with only so many media may also have ``part(split)``, which gives the family that
    ``train``, ``val`` or ``test`` draws from. For a rig in 3-D it needs
    ``paint_volume(parameters, grid)``, which gives the perturbation at the nodes of a `Grid`.
    """

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One medium's parameters, of the same shape every time, from ``rng`` alone."""

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """That medium's perturbation of the slowness, on the Cartesian grid (n, n)."""


def perturbed(background: np.ndarray, perturbation: np.ndarray) -> np.ndarray:
    """The slowness of a background with what a phantom painted on it, checked."""
    if np.shape(perturbation) != background.shape:
        raise InputError(
            f"The phantom painted an array of shape {np.shape(perturbation)}; "
            "paint(parameters, n) must return (n, n), and paint_volume the shape of its grid."
        )
    slowness = background + perturbation
    if not slowness.min() > 0:
        raise InputError(
            f"The phantom takes the slowness to {slowness.min():g}, and it must stay above "
            "zero; weaken the phantom, or on the ideal ring raise simulator.background."
        )
    return slowness
