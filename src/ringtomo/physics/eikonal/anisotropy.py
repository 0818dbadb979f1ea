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
from ringtomo.physics.eikonal.outline import Polygon, Region, grid_rectangle, half_widths
from ringtomo.physics.grid import Grid
from ringtomo.physics.medium import Fabric, Grain
from ringtomo.physics.multilinear import Multilinear

MIN_SPEED_RATIO = 0.25
# The change of coordinates about a pith bends straight edges. One this short stays nearly straight.
_MAX_EDGE_LENGTH = 0.1


class IsotropicProblem(NamedTuple):
    """An anisotropic problem, restated in coordinates in which it is isotropic.

    It has a grid of its own, whose longest side is again from -1 to 1.

    Attributes:
        counts: the number of nodes along each axis of that grid.
        region: the part of that grid that waves may use.
        slowness: the matrix (isotropic nodes, user's nodes) that carries a map of slowness over.
        grain: the anisotropy that was removed.
        centre: (d,) the middle of the grid, in the coordinates that ``grain.unrolled`` gives.
        half_length: half of the grid's longest side, in those coordinates.
    """

    counts: tuple[int, ...]
    region: Polygon
    slowness: sparse.csr_array
    grain: Grain | Fabric
    centre: np.ndarray
    half_length: float

    def map_points(self, points: np.ndarray) -> np.ndarray:
        """Convert ``points`` (k, d) from the user's coordinates to the isotropic grid's."""
        return (self.grain.unrolled(points) - self.centre) / self.half_length


def check_grain(
    grain: Grain | Fabric | None, counts: tuple[int, ...], region: Region
) -> Grain | Fabric | None:
    """Validate an anisotropy, and return the same `Grain` or `Fabric`, or None if it is isotropic.

    Raises:
        InputError: if it is not elliptic, is too strong, or does not suit the grid's dimensions.

    Args:
        grain: the anisotropy: a `Grain` in 2-D, a `Fabric` in a volume, or None.
        counts: the grid's number of nodes along each axis.
        region: the disk or polygon that waves may use.
    """
    if grain is None:
        return None
    if len(counts) == 3:
        if not isinstance(grain, Fabric) or region != grid_rectangle(counts):
            raise InputError(
                "A volume's grain is Fabric.fibres(axis, ratio) or Fabric.beds(normal, ratio), "
                "and it has no outline then; pass one of those, and drop outline."
            )
        stretches = np.linalg.eigvalsh(check_array("grain", grain.stretch, (3, 3)))
        least, most = stretches[0], stretches[-1]
        ratio = least / most if least > 0.999 else 0  # the least stretch must be 1
        check_number("grain.ratio", round(ratio, 9), MIN_SPEED_RATIO, 1)
        return None if most < 1 + 1e-12 else grain
    if not isinstance(grain, Grain) or grain.shape:
        raise InputError("grain must be elliptic; pass Grain(x, y, ratio), or add tilt= for beds.")
    check_number("grain.ratio", grain.ratio, MIN_SPEED_RATIO, 1)
    for name in "x", "y", "tilt":
        check_number(f"grain.{name}", getattr(grain, name) or 0, -10, 10)
    return None if grain.ratio == 1 else grain


def make_isotropic(
    grain: Grain | Fabric, counts: tuple[int, ...], region: Region, sensors: np.ndarray
) -> IsotropicProblem:
    """Build the isotropic problem that has the same times as one with elliptic anisotropy.

    Args:
        grain: the anisotropy.
        counts: the number of nodes along each axis of the user's grid.
        region: the part of the user's grid that waves may use.
        sensors: (k, d) positions, which the new region is made to hold.

    Returns:
        An `IsotropicProblem`: a new grid and region, and the maps of points and slowness onto them.
    """
    user_spacing = spacing = 2 / (max(counts) - 1)
    if isinstance(grain, Fabric):
        box_corners = half_widths(counts) * list(product((-1, 1), repeat=3))
        outline = grain.unrolled(box_corners)
        spacing *= np.cbrt(np.linalg.det(grain.stretch))  # or it could have 16 times the nodes
    else:
        vertices = _outline_vertices(region, subdivide=grain.tilt is None)
        outline = polygon.extend_to_include(grain.unrolled(vertices), grain.unrolled(sensors))
    cell_counts = np.ceil(np.ptp(outline, axis=0) / spacing).clip(3)
    grid = Grid.around(outline, spacing, cell_counts + 1)
    centre = (outline.min(0) + outline.max(0)) / 2
    half_length = spacing * (max(grid.shape) - 1) / 2

    # Each new node interpolates the user's slowness, and scales it to the new unit of length.
    nodes = grid.nodes.reshape(-1, len(counts))
    user_cells = (grain.unrolled(nodes, back=True) + half_widths(counts)) / user_spacing
    matrix = Multilinear(user_cells.T, counts).matrix()
    scale = np.full(len(nodes), half_length)
    new_region = grid_rectangle(grid.shape)
    if isinstance(grain, Grain):
        new_region = Polygon.from_array((outline - centre) / half_length)
        if grain.tilt is None:  # lengths shrink to nothing at the pith, which no grid can follow
            radii = np.hypot(*(nodes - (grain.x, grain.y)).T).clip(spacing / 8)
            scale *= radii ** (1 / grain.ratio - 1) / grain.ratio
    matrix.data *= scale.repeat(2 ** len(counts))
    return IsotropicProblem(grid.shape, new_region, matrix, grain, centre, half_length)


def _outline_vertices(region: Region, subdivide: bool) -> np.ndarray:
    """Return the vertices (v, 2) of the outline of ``region``, a `Disk` or a `Polygon`.

    A polygon's long edges are split if ``subdivide`` is true. The unit disk becomes the polygon of
    128 sides that just holds it.
    """
    if not isinstance(region, Polygon):
        angles = np.linspace(0, 2 * np.pi, 128, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)]) / np.cos(angles[1] / 2)
    starts = np.array(region.vertices)
    pieces = []
    for start, end in zip(starts, np.roll(starts, -1, axis=0), strict=True):
        n_added = int(np.hypot(*(end - start)) / _MAX_EDGE_LENGTH) if subdivide else 0
        pieces.append(np.linspace(start, end, 2 + n_added)[:-1])
    return np.vstack(pieces)
