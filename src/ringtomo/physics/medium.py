"""The medium that waves travel through: a map of slowness, and its anisotropy, or *grain*."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ringtomo.physics.grid import Grid

# The most that a picture's log slowness may differ from that of its starting model.
MAX_LOG_CONTRAST = float(np.log(10))


class Grain(NamedTuple):
    """2-D anisotropy: waves are fastest along the radius from a pith, as in wood, or along beds.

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
        """Map ``points`` (..., 2) to coordinates (..., 2) in which this anisotropy vanishes.

        If ``back`` is true, they are mapped the other way. The anisotropy must be elliptic. Beds
        are stretched across. About a pith, the radius r becomes ρ = r ** ratio.
        """
        power = 1 / self.ratio if back else self.ratio
        z = points @ [1, 1j]
        if self.tilt is None:
            z -= complex(self.x, self.y)
            z = complex(self.x, self.y) + z * (abs(z) + 1e-300) ** (power - 1)
        else:
            across = 1j * np.exp(1j * self.tilt)
            z += (z / across).real * (1 / power - 1) * across
        return np.stack([z.real, z.imag], axis=-1)

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Return the times (k, k) between ``points`` (k, 2), unconfined, at a least slowness of 1.

        Widening every angle about a pith makes the medium isotropic. Its rays are then straight,
        or run through the pith where the angle passes π.
        """
        if self.tilt is not None:
            z = self.unrolled(points) @ [1, 1j]
            return abs(z[:, None] - z)
        z = (points - (self.x, self.y)) @ [1, 1j]
        angle = np.minimum(abs(np.angle(np.outer(z, z.conj()))) / self.ratio, np.pi)
        return abs(abs(z)[:, None] * np.exp(1j * angle) - abs(z))


class Fabric(NamedTuple):
    """3-D elliptic anisotropy: along a unit vector u, the slowness is the least one times |S u|.

    Attributes:
        stretch: the rows of S, a symmetric matrix (3, 3) whose least eigenvalue is 1.
    """

    stretch: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, stretch: np.ndarray) -> Self:
        """Return the `Fabric`, a 3-D anisotropy, that the matrix ``stretch`` (3, 3) undoes.

        The medium is isotropic in coordinates that are multiplied by that matrix.
        """
        return cls(tuple(map(tuple, stretch.tolist())))

    @classmethod
    def fibres(cls, axis: Sequence[float], ratio: float) -> Self:
        """Return a 3-D anisotropy whose speed across ``axis`` (3,) is ``ratio`` of that along it.

        The fibres of a stem give such a `Fabric`.
        """
        return cls.of(np.eye(3) / ratio + (1 - 1 / ratio) * _projection(axis))

    @classmethod
    def beds(cls, normal: Sequence[float], ratio: float) -> Self:
        """Return a 3-D anisotropy whose speed along ``normal`` (3,) is ``ratio`` of that across it.

        Beds of rock give such a `Fabric`.
        """
        return cls.of(np.eye(3) + (1 / ratio - 1) * _projection(normal))

    @property
    def ratio(self) -> float:
        """The least speed over the greatest."""
        return float(1 / np.linalg.eigvalsh(self.stretch)[-1])

    def unrolled(self, points: np.ndarray, back: bool = False) -> np.ndarray:
        """Map ``points`` (..., 3) to coordinates (..., 3) in which the medium is isotropic.

        If ``back`` is true, they are mapped the other way.
        """
        return points @ (np.linalg.inv(self.stretch) if back else self.stretch)

    def distances(self, points: np.ndarray) -> np.ndarray:
        """Return the times (k, k) between ``points`` (k, 3) at a least slowness of 1."""
        return np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in self.unrolled(points).T))


def _projection(axis: Sequence[float]) -> np.ndarray:
    """Return the matrix (3, 3) that projects onto ``axis`` (3,), a vector of any length."""
    return np.outer(axis, axis) / np.dot(axis, axis)


class Medium(NamedTuple):
    """A map of slowness on a grid, with NaN where there is no material, and any anisotropy.

    With a ``grain``, the map holds the slowness in the fastest direction.
    """

    grid: Grid
    slowness: np.ndarray
    grain: Grain | Fabric | None = None

    def at(self, points: np.ndarray) -> np.ndarray:
        """Return the slowness (...) at ``points`` (..., d), by linear interpolation."""
        return self.grid.sample(self.slowness, points)
