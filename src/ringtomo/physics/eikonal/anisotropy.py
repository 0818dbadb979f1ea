"""Elliptic anisotropy, as a change of coordinates in which the medium is isotropic.

The change is exact, so the schemes, their derivative and the rays need know nothing of it.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ringtomo.errors import InputError, check_number
from ringtomo.physics import polygon
from ringtomo.physics.eikonal.checks import check_array
from ringtomo.physics.eikonal.outline import Polygon, Shape, half_widths, whole
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Fabric, Grain
from ringtomo.physics.multilinear import Multilinear

LEAST_RATIO = 0.25
_STEP = 0.1  # the longest piece of an outline that is still straight enough, once it is unrolled


class Unrolled(NamedTuple):
    """The isotropic problem, on a grid of its own whose longer side is again from -1 to 1.

    Attributes:
        slowness: (its nodes, the user's) the matrix that gives its slowness.
    """

    counts: tuple[int, ...]
    shape: Polygon
    slowness: sparse.csr_array
    grain: Grain | Fabric
    middle: np.ndarray
    half: float

    def place(self, points: np.ndarray) -> np.ndarray:
        """Where the user's points (k, d) lie in it."""
        return (self.grain.unrolled(points) - self.middle) / self.half


def check_grain(
    grain: Grain | Fabric | None, counts: tuple[int, ...], shape: Shape
) -> Grain | Fabric | None:
    """None for one that does nothing."""
    if grain is None:
        return None
    if len(counts) == 3:
        if not isinstance(grain, Fabric) or shape != whole(counts):
            raise InputError(
                "A volume's grain is Fabric.fibres(axis, ratio) or Fabric.beds(normal, ratio), "
                "and it has no outline then; pass one of those, and drop outline."
            )
        least, *_, most = np.linalg.eigvalsh(check_array("grain", grain.stretch, (3, 3)))
        check_number("grain.ratio", round(least / most if least > 0.999 else 0, 9), LEAST_RATIO, 1)
        return None if most < 1 + 1e-12 else grain
    if not isinstance(grain, Grain) or grain.shape:
        raise InputError("grain must be elliptic; pass Grain(x, y, ratio), or add tilt= for beds.")
    check_number("grain.ratio", grain.ratio, LEAST_RATIO, 1)
    for name in "x", "y", "tilt":
        check_number(f"grain.{name}", getattr(grain, name) or 0, -10, 10)
    return None if grain.ratio == 1 else grain


def unroll(
    grain: Grain | Fabric, counts: tuple[int, ...], shape: Shape, sensors: np.ndarray
) -> Unrolled:
    """For a grid of so many nodes, and the region that holds the sensors (k, d)."""
    cell = spacing = 2 / (max(counts) - 1)
    if isinstance(grain, Fabric):
        outline = grain.unrolled(half_widths(counts) * list(product((-1, 1), repeat=3)))
        spacing *= np.cbrt(np.linalg.det(grain.stretch))  # or it could have 16 times the nodes
    else:
        corners = _corners(shape, fine=grain.tilt is None)
        outline = polygon.including(grain.unrolled(corners), grain.unrolled(sensors))
    grid = Grid.around(outline, spacing, np.ceil(np.ptp(outline, axis=0) / spacing).clip(3) + 1)
    middle, half = (outline.min(0) + outline.max(0)) / 2, spacing * (max(grid.shape) - 1) / 2
    nodes = grid.nodes.reshape(-1, len(counts))
    places = (grain.unrolled(nodes, back=True) + half_widths(counts)) / cell
    matrix, scale = Multilinear(places.T, counts).matrix(), np.full(len(nodes), half)
    region = whole(grid.shape)
    if isinstance(grain, Grain):
        region = Polygon(tuple(map(tuple, ((outline - middle) / half).tolist())))
        if grain.tilt is None:  # lengths shrink to nothing at the pith, which no grid can follow
            radii = np.hypot(*(nodes - grain[:2]).T).clip(spacing / 8)
            scale *= radii ** (1 / grain.ratio - 1) / grain.ratio
    matrix.data *= scale.repeat(2 ** len(counts))
    return Unrolled(grid.shape, region, matrix, grain, middle, half)


def _corners(shape: Shape, fine: bool) -> np.ndarray:
    if not isinstance(shape, Polygon):
        angles = np.linspace(0, 2 * np.pi, 128, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)]) / np.cos(angles[1] / 2)
    starts = np.array(shape.vertices)
    edges = zip(starts, np.roll(starts, -1, axis=0), strict=True)
    pieces = (np.linspace(a, b, 2 + int(fine * np.hypot(*b - a) / _STEP))[:-1] for a, b in edges)
    return np.vstack(list(pieces))
