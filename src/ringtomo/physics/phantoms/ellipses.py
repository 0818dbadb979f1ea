"""The paper's phantoms: constant ellipses that neither overlap nor leave the unit disk."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ringtomo.errors import InputError, check_choice, check_integer, check_number, check_span
from ringtomo.physics.grid import Grid
from ringtomo.physics.ring.geometry import ring


class _EllipseKind(NamedTuple):
    """The ranges of size, and the perturbation of slowness, of one kind of ellipse."""

    a: tuple[float, float]  # range of the long semi-axis
    b: tuple[float, float]  # range of the short one
    value: float


_NEGATIVE = _EllipseKind(a=(0.1, 0.2), b=(0.05, 0.1), value=-0.5)
_POSITIVE = _EllipseKind(a=(0.2, 0.4), b=(0.1, 0.2), value=2.0)
_FAMILIES = {"negative": [_NEGATIVE], "positive": [_POSITIVE], "mixture": [_NEGATIVE, _POSITIVE]}

# Random placement jams when about half the disk is covered; these counts stay clear of that.
_MAX_ELLIPSES = {"negative": 32, "positive": 8, "mixture": 10}
_UNIT_CIRCLE = ring(64).T
_POLYGON_MARGIN = 1.002  # a 64-gon scaled by this contains the ellipse that it samples
_TRIES, _RESTARTS = 200, 500


@dataclass(frozen=True)
class Ellipses:
    """Fast (``negative``), slow (``positive``) or both (``mixture``) inclusions.

    ``n_ellipses`` is a count, or a range ``[fewest, most]`` to draw the count from.
    """

    family: str = "mixture"
    n_ellipses: int | Sequence[int] = 4

    parameters_name: ClassVar[str] = "ellipses"

    def __post_init__(self) -> None:
        """Raise InputError for an unknown family, or for more ellipses than can fit."""
        check_choice("phantom.family", self.family, _FAMILIES)
        for count in check_span("phantom.n_ellipses", self.n_ellipses):
            check_integer("phantom.n_ellipses", count, 1)
            if count > _MAX_ELLIPSES[self.family]:
                raise InputError(
                    f"{count} {self.family} ellipses cannot fit in the disk without overlap; "
                    f"use phantom.n_ellipses={_MAX_ELLIPSES[self.family]} or fewer."
                )

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return random ellipses, chosen with ``rng``, as rows (x, y, a, b, angle, value).

        They come as one array, whose unused rows are zero. a and b are the semi-axes, and the value
        is the change of slowness.
        """
        fewest, most = check_span("phantom.n_ellipses", self.n_ellipses)
        kinds = _FAMILIES[self.family]
        ellipses = np.zeros((most, 6))
        used = ellipses[: rng.integers(fewest, most + 1)]
        # Only the placement is ever redrawn: redrawing sizes too would favour small ellipses.
        for row in used:
            kind = kinds[rng.integers(len(kinds))]
            row[[2, 3, 5]] = rng.uniform(*kind.a), rng.uniform(*kind.b), kind.value
        for _ in range(_RESTARTS):
            if all(_try_to_place(row, used[:k], rng) for k, row in enumerate(used)):
                return ellipses
        raise InputError(f"{len(used)} ellipses did not fit in the disk; lower phantom.n_ellipses.")

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Return the perturbation of slowness of some ellipses, on ``n`` by ``n`` nodes.

        ``parameters`` holds the ellipses, as rows (x, y, a, b, angle, value). The nodes inside each
        take its value.
        """
        x, y = Grid.square(n).coordinates
        field = np.zeros((n, n))
        for row in parameters[parameters[:, 5] != 0]:
            reach = row[2:4].max()
            # Only the nodes in the ellipse's bounding square are tested.
            i, j = (slice(*y[0].searchsorted([c - reach, c + reach + 1e-9])) for c in row[:2])
            field[i, j][squared_radius(row, x[i], y[:, j]) <= 1] = row[5]
        return field


@dataclass(frozen=True)
class FaintEllipses(Ellipses):
    """The shapes of `Ellipses`, each slow or fast by an amount of its own.

    Each medium draws a level from the range ``contrast``, evenly on a log scale. An ellipse's
    slowness is then up to 1 + level times that of a background of 1, or as many times less.
    """

    contrast: float | Sequence[float] = (0.01, 1.0)

    def __post_init__(self) -> None:
        """Raise InputError if the family, the count or the contrast is out of range."""
        super().__post_init__()
        for level in check_span("phantom.contrast", self.contrast):
            check_number("phantom.contrast", level, 1e-4, 10)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return random ellipses, chosen with ``rng``, each with a change of slowness of its own.

        They come as one array of rows (x, y, a, b, angle, value). a and b are the semi-axes, and
        the value is that change.
        """
        ellipses = super().draw(rng)
        level = np.exp(rng.uniform(*np.log(check_span("phantom.contrast", self.contrast))))
        powers = rng.uniform(0.3, 1, len(ellipses)) * rng.choice([-1, 1], len(ellipses))
        ellipses[:, 5] = np.where(ellipses[:, 5], (1 + level) ** powers - 1, 0)
        return ellipses


def squared_radius(ellipse: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the squared radius of points in an ``ellipse``: 0 at its centre, and 1 on its edge.

    The ellipse is a row that begins (centre's x, centre's y, a, b, angle). The points' coordinates
    are the arrays ``x`` and ``y``, which broadcast to the result's shape.
    """
    x0, y0, a, b, angle = ellipse[:5]
    cos, sin = np.cos(angle), np.sin(angle)
    along = (x - x0) * (cos / a) + (y - y0) * (sin / a)
    across = (y - y0) * (cos / b) - (x - x0) * (sin / b)
    return along**2 + across**2


def _edge_points(ellipse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return x (64,) and y (64,) of the corners of a polygon that just holds an ``ellipse``.

    The ellipse is a row that begins (x, y, a, b, angle).
    """
    x0, y0, a, b, angle = ellipse[:5]
    edge = complex(x0, y0) + _POLYGON_MARGIN * (
        a * _UNIT_CIRCLE[0] + 1j * b * _UNIT_CIRCLE[1]
    ) * np.exp(1j * angle)
    return edge.real, edge.imag


def _are_apart(one: np.ndarray, other: np.ndarray) -> bool:
    """Return whether the ellipses ``one`` and ``other`` do not overlap.

    Each is a row that begins (x, y, a, b, angle). A margin allows for the sampling of their edges.
    """
    distance = math.hypot(one[0] - other[0], one[1] - other[1])
    if distance > 1.03 * (one[2] + other[2]):
        return True
    if distance < min(one[2], one[3]) + min(other[2], other[3]):  # the circles within them meet
        return False
    return all(
        squared_radius(p, *_edge_points(q)).min() > 1.05 for p, q in [(one, other), (other, one)]
    )


def _is_in_disk(ellipse: np.ndarray) -> bool:
    """Return whether an ``ellipse``, a row (x, y, a, b, angle), lies wholly in the unit disk."""
    x, y, a, b = ellipse[:4]
    room = 1 - math.hypot(x, y)
    return room > _POLYGON_MARGIN * a or (
        room > 0.99 * b and np.hypot(*_edge_points(ellipse)).max() < 1
    )


def _try_to_place(ellipse: np.ndarray, others: np.ndarray, rng: np.random.Generator) -> bool:
    """Give an ellipse a random position and angle in the unit disk; return whether it fitted.

    Args:
        ellipse: a row (x, y, a, b, angle, value), which is changed in place.
        others: the rows of the ellipses that it must keep clear of.
        rng: the random generator.
    """
    for _ in range(_TRIES):
        ellipse[:2] = rng.uniform(-1, 1, 2)
        ellipse[4] = rng.uniform(0, np.pi)
        if _is_in_disk(ellipse) and all(_are_apart(ellipse, o) for o in others):
            return True
    return False
