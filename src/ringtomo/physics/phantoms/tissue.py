"""Soft tissue in a water bath: smooth, a few per cent of contrast, with inclusions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ringtomo.errors import check_integer, check_number
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms.ellipses import squared_radius

_N_BLOBS = 24
_FINEST_WAVES = 40  # waves across the ring, in the marbling
_EDGE_WIDTH = 0.012  # width of an edge, in ring radii


@dataclass(frozen=True)
class Tissue:
    """A body, mottled by smooth blobs, that holds up to ``n_ellipses`` inclusions.

    The perturbation stays within ±``contrast``, and vanishes in the water at the sensors.
    """

    n_ellipses: int = 4
    contrast: float = 0.06

    def __post_init__(self) -> None:
        """Raise InputError if the count of inclusions or the contrast is out of range."""
        check_integer("phantom.n_ellipses", self.n_ellipses, 0, 64)
        check_number("phantom.contrast", self.contrast, 1e-4, 0.5)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return a random medium's ellipses, chosen with ``rng``, as an array of rows.

        Each row is (x, y, a, b, angle, strength). The body comes first, then blobs, then
        inclusions.
        """
        body = _draw_ellipses(rng, 1, reach=0.08, sizes=(0.55, 0.85), strength=0.5)
        blobs = _draw_ellipses(rng, _N_BLOBS, reach=0.8, sizes=(0.05, 0.3), strength=0.5)
        inclusions = _draw_ellipses(
            rng, self.n_ellipses, reach=0.5, sizes=(0.04, 0.2), strength=1.2
        )
        inclusions[rng.integers(self.n_ellipses + 1) :, 5] = 0
        return np.concatenate([body, blobs, inclusions])

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Return a body's perturbation of slowness on ``n`` by ``n`` nodes.

        ``parameters`` holds its ellipses as `draw` gave them, in rows (x, y, a, b, angle,
        strength).
        """
        x, y = Grid.square(n).coordinates
        body = parameters[0]
        blobs, inclusions = np.split(parameters[1:], [_N_BLOBS])
        field = body[5] + sum(row[5] * np.exp(-squared_radius(row, x, y)) for row in blobs)
        field += sum(row[5] * _soft_mask(row, x, y) for row in inclusions)
        return self.contrast * np.tanh(field) * _soft_mask(body, x, y)


@dataclass(frozen=True)
class MarbledTissue:
    """A body of two tissues that mingle at every scale, half the time within a skin.

    The perturbation stays within ±``contrast``, and vanishes in the water at the sensors.
    """

    contrast: float = 0.08

    def __post_init__(self) -> None:
        """Raise InputError if the contrast is out of range."""
        check_number("phantom.contrast", self.contrast, 1e-4, 0.5)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return a random medium's parameters (2, 6), chosen with ``rng``.

        The first row is the body's ellipse. The second is its texture, which sets how the two
        tissues mingle, and the thin layer round the body.
        """
        body = _draw_ellipses(rng, 1, reach=0.1, sizes=(0.35, 0.85), strength=0.5)[0]
        seed = rng.integers(2**32)
        smoothness = rng.uniform(0.8, 2)
        sharpness = np.exp(rng.uniform(-1, 1.6))
        bias = rng.uniform(-1, 1)
        thickness = rng.uniform(0.01, 0.05) * rng.integers(2)  # half have no skin
        skin = rng.uniform(-1, 1)
        return np.array([body, [seed, smoothness, sharpness, bias, thickness, skin]])

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Return a body's perturbation of slowness on ``n`` by ``n`` nodes.

        ``parameters`` (2, 6) are its ellipse and its texture, as `draw` gave them.
        """
        body, (seed, smoothness, sharpness, bias, thickness, skin) = parameters
        x, y = Grid.square(n).coordinates
        waves = np.arange(-_FINEST_WAVES, _FINEST_WAVES + 1)
        spectrum = np.hypot(np.hypot(waves, waves[:, None]), 2) ** -smoothness
        spectrum *= np.random.default_rng(int(seed)).standard_normal(spectrum.shape)
        along = np.exp(1j * np.pi * y.T * waves)
        texture = ((1 + 1j) * along @ spectrum @ along.T).real / np.linalg.norm(spectrum)
        field = body[5] + 0.5 * np.tanh(sharpness * (texture + bias))
        inner = _soft_mask(body - [0, 0, thickness, thickness, 0, 0], x, y)
        return self.contrast * (field * inner + skin * (_soft_mask(body, x, y) - inner))


def _draw_ellipses(
    rng: np.random.Generator, count: int, reach: float, sizes: tuple[float, float], strength: float
) -> np.ndarray:
    """Return random ellipses (count, 6) as rows (x, y, a, b, angle, value); they may overlap.

    Args:
        rng: the random generator.
        count: the number of ellipses.
        reach: the greatest distance of a centre from the origin.
        sizes: the range (low, high) of the semi-axes a and b.
        strength: the greatest size of a value, which may have either sign.
    """
    centre = reach * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    a, b = rng.uniform(*sizes, (2, count))
    angle = rng.uniform(0, np.pi, count)
    value = rng.uniform(-strength, strength, count)
    return np.column_stack([centre.real, centre.imag, a, b, angle, value])


def _soft_mask(ellipse: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the mask of an ``ellipse`` at some points: 1 inside and 0 outside, with a smooth edge.

    The ellipse is a row that begins (centre's x, centre's y, a, b, angle). The points' coordinates
    are the arrays ``x`` and ``y``, which broadcast to the mask's shape.
    """
    depth = (1 - np.sqrt(squared_radius(ellipse, x, y))) * ellipse[2:4].min()
    return expit(depth / _EDGE_WIDTH)
