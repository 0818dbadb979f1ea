"""What waves travel through."""

from typing import NamedTuple

import numpy as np

from ringtomo.physics.grid import Grid

CONTRAST = float(np.log(10))  # no picture's log slowness strays further from the typical one


class Grain(NamedTuple):
    """Waves are fastest along the radius from a pith, as in wood, or along tilted beds.

    At an angle θ to that direction, with a = 1 / ``ratio``, the slowness is the least one times

        √(cos²θ + a² sin²θ − ``shape`` (a − 1)² cos²θ sin²θ).

    Attributes:
        x, y: the pith.
        ratio: the speed across the fast direction over that along it; 1 has no grain.
        shape: 0 gives elliptic wavefronts, and 1 is Hankinson's law. Below 0, oblique waves are
            slower than on an ellipse.
        tilt: in radians anticlockwise from +x, the direction of beds, which take the pith's place.
    """

    x: float = 0.0
    y: float = 0.0
    ratio: float = 1.0
    shape: float = 0.0
    tilt: float | None = None

    def unrolled(self, points: np.ndarray, back: bool = False) -> np.ndarray:
        """Points (..., 2) in a plane where an elliptic grain is gone, or ``back`` from there.

        Beds are stretched across. About a pith, the radius r becomes ρ = r ** ratio.
        """
        power, z = 1 / self.ratio if back else self.ratio, points @ [1, 1j]
        if self.tilt is None:
            z -= complex(self.x, self.y)
            z = complex(self.x, self.y) + z * (abs(z) + 1e-300) ** (power - 1)
        else:
            across = 1j * np.exp(1j * self.tilt)
            z += (z / across).real * (1 / power - 1) * across
        return np.stack([z.real, z.imag], axis=-1)

    def distances(self, points: np.ndarray) -> np.ndarray:
        """The times (k, k) between points (k, 2) at a least slowness of 1, if nothing confines it.

        Widening every angle about a pith makes the medium isotropic. Its rays are then straight,
        or run through the pith where the angle passes π.
        """
        if self.tilt is not None:
            z = self.unrolled(points) @ [1, 1j]
            return abs(z[:, None] - z)
        z = (points - self[:2]) @ [1, 1j]
        angle = np.minimum(abs(np.angle(np.outer(z, z.conj()))) / self.ratio, np.pi)
        return abs(abs(z)[:, None] * np.exp(1j * angle) - abs(z))


class Medium(NamedTuple):
    """A map of slowness, NaN where there is no material. With a ``grain``, it is the least one."""

    grid: Grid
    slowness: np.ndarray
    grain: Grain | None = None

    def at(self, points: np.ndarray) -> np.ndarray:
        """The slowness at points (..., d)."""
        return self.grid.sample(self.slowness, points)
