"""Random media to train and test on. A family is any class with the two methods of `Phantom`."""

from typing import Any, Protocol

import numpy as np

from ringtomo.errors import InputError
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms.ellipses import Ellipses, FaintEllipses
from ringtomo.physics.phantoms.ground import Ground
from ringtomo.physics.phantoms.images import Images
from ringtomo.physics.phantoms.mix import Mix
from ringtomo.physics.phantoms.sections import Sections
from ringtomo.physics.phantoms.shapes import Shapes
from ringtomo.physics.phantoms.tissue import MarbledTissue, Tissue
from ringtomo.physics.phantoms.trunk import Trunk
from ringtomo.physics.terrain import Terrain

__all__ = [
    "Ellipses",
    "FaintEllipses",
    "Ground",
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
    """A family of random media: `draw` chooses one, and `paint` puts it on a grid.

    The two steps are apart, so that one medium can be simulated on any grid.

    A family with only so many media may also have ``part(split)``, which gives the family that
    ``train``, ``val`` or ``test`` draws from. For a rig in 3-D it needs
    ``paint_volume(parameters, grid)``, which gives the perturbation at the nodes of a `Grid`. Under
    a refraction line, the square that it paints hangs from the surface.
    """

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return one random medium's parameters, chosen with ``rng`` alone.

        They are an array of the same shape every time.
        """

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Return a medium's perturbation of slowness on ``n`` by ``n`` nodes over [-1, 1]².

        ``parameters`` are the medium, as `draw` gave it.
        """


def add_perturbation(background: np.ndarray, perturbation: np.ndarray) -> np.ndarray:
    """Return the map of slowness ``background`` plus a phantom's ``perturbation``, of one shape.

    Raises:
        InputError: if the shapes differ, or the sum is not positive everywhere.
    """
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


def speed_under_line(
    phantom: Any, parameters: np.ndarray, terrain: Terrain, points: np.ndarray
) -> np.ndarray:
    """Return a drawn medium's relative speed (nx, ny) at points under a refraction line.

    The phantom's square is as wide as the line, and its top follows the surface. A `Ground` lays
    out its own beds, and its upper part has a typical speed of 1.

    Args:
        phantom: the family of media.
        parameters: the medium, as the phantom's ``draw`` gave it.
        terrain: the strip of ground under the line.
        points: (nx, ny, 2) positions, whose x goes with the first index.
    """
    x = points[:, :1, 0]
    depths = terrain.depths(points)
    if isinstance(phantom, Ground):
        unit = terrain.reach
        speeds = phantom.speeds(parameters, x / unit, depths / unit, terrain.heights(x) / unit)
        is_upper = (depths > 0) & (depths < terrain.depth / 4)
        return speeds / np.exp(np.log(speeds[is_upper]).mean())
    n = 2 * len(x)
    half = terrain.length / 2
    places = np.broadcast_arrays((x - terrain.surface[0, 0]) / half - 1, 1 - depths / half)
    slowness = add_perturbation(np.ones((n, n)), phantom.paint(parameters, n))
    return 1 / Grid.square(n).sample(slowness, np.stack(places, axis=-1))
