"""What waves travel through."""

from typing import NamedTuple

import numpy as np

from ringtomo.physics.grid import Grid

CONTRAST = float(np.log(10))  # no picture's log slowness strays further from the typical one


class Grain(NamedTuple):
    """Waves are fastest along the radius from the pith, and slowest along the growth rings.

    At an angle θ to the radius, with a = 1 / ``ratio``, the slowness is the radial one times

        √(cos²θ + a² sin²θ − ``shape`` (a − 1)² cos²θ sin²θ).

    Attributes:
        x, y: the pith. One that is very far away gives a medium with one fast direction.
        ratio: the speed along the rings over that along the radius; 1 has no grain.
        shape: 0 gives elliptic wavefronts, and 1 is Hankinson's law. Below 0, oblique waves are
            slower than on an ellipse.
    """

    x: float = 0.0
    y: float = 0.0
    ratio: float = 1.0
    shape: float = 0.0


class Medium(NamedTuple):
    """A map of slowness, NaN where there is no material. With a ``grain``, it is the radial one."""

    grid: Grid
    slowness: np.ndarray
    grain: Grain | None = None

    def at(self, points: np.ndarray) -> np.ndarray:
        """The slowness at points (..., d)."""
        return self.grid.sample(self.slowness, points)
