"""Soft tissue in a water bath: smooth, a few per cent of contrast, with inclusions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ringtomo.errors import check_integer, check_number
from ringtomo.physics.grid import Grid
from ringtomo.physics.phantoms.ellipses import squared_radius

_N_BLOBS = 24
_FINEST = 40  # waves across the ring, in the marbling
_EDGE = 0.012  # width of an edge, in ring radii


@dataclass(frozen=True)
class Tissue:
    """A body, mottled by smooth blobs, that holds up to ``n_ellipses`` inclusions.

    The perturbation stays within ±``contrast``, and vanishes in the water at the sensors.
    """

    n_ellipses: int = 4
    contrast: float = 0.06

    def __post_init__(self) -> None:
        check_integer("phantom.n_ellipses", self.n_ellipses, 0, 64)
        check_number("phantom.contrast", self.contrast, 1e-4, 0.5)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Rows (x, y, a, b, angle, strength): the body, its blobs, then its inclusions."""
        body = _scatter(rng, 1, reach=0.08, sizes=(0.55, 0.85), strength=0.5)
        blobs = _scatter(rng, _N_BLOBS, reach=0.8, sizes=(0.05, 0.3), strength=0.5)
        inclusions = _scatter(rng, self.n_ellipses, reach=0.5, sizes=(0.04, 0.2), strength=1.2)
        inclusions[rng.integers(self.n_ellipses + 1) :, 5] = 0
        return np.concatenate([body, blobs, inclusions])

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """The perturbation (n, n)."""
        x, y = Grid.square(n).coordinates
        body, blobs, inclusions = parameters[0], *np.split(parameters[1:], [_N_BLOBS])
        field = body[5] + sum(row[5] * np.exp(-squared_radius(row, x, y)) for row in blobs)
        field += sum(row[5] * _soft_inside(row, x, y) for row in inclusions)
        return self.contrast * np.tanh(field) * _soft_inside(body, x, y)


@dataclass(frozen=True)
class MarbledTissue:
    """A body of two tissues that mingle at every scale, half the time within a skin.

    The perturbation stays within ±``contrast``, and vanishes in the water at the sensors.
    """

    contrast: float = 0.08

    def __post_init__(self) -> None:
        check_number("phantom.contrast", self.contrast, 1e-4, 0.5)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Two rows: the body, as in `Tissue`, and then its marbling and skin."""
        body = _scatter(rng, 1, reach=0.1, sizes=(0.35, 0.85), strength=0.5)[0]
        seed, smoothness = rng.integers(2**32), rng.uniform(0.8, 2)
        sharpness, bias = np.exp(rng.uniform(-1, 1.6)), rng.uniform(-1, 1)
        thickness, skin = rng.uniform(0.01, 0.05) * rng.integers(2), rng.uniform(-1, 1)
        return np.array([body, [seed, smoothness, sharpness, bias, thickness, skin]])

    def paint(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """The perturbation (n, n)."""
        body, (seed, smoothness, sharpness, bias, thickness, skin) = parameters
        x, y = Grid.square(n).coordinates
        waves = np.arange(-_FINEST, _FINEST + 1)
        spectrum = np.hypot(np.hypot(waves, waves[:, None]), 2) ** -smoothness
        spectrum *= np.random.default_rng(int(seed)).standard_normal(spectrum.shape)
        along = np.exp(1j * np.pi * y.T * waves)
        texture = ((1 + 1j) * along @ spectrum @ along.T).real / np.linalg.norm(spectrum)
        field = body[5] + 0.5 * np.tanh(sharpness * (texture + bias))
        inner = _soft_inside(body - [0, 0, thickness, thickness, 0, 0], x, y)
        return self.contrast * (field * inner + skin * (_soft_inside(body, x, y) - inner))


def _scatter(
    rng: np.random.Generator, count: int, reach: float, sizes: tuple[float, float], strength: float
) -> np.ndarray:
    centre = reach * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    a, b = rng.uniform(*sizes, (2, count))
    angle, value = rng.uniform(0, np.pi, count), rng.uniform(-strength, strength, count)
    return np.column_stack([centre.real, centre.imag, a, b, angle, value])


def _soft_inside(ellipse: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    depth = (1 - np.sqrt(squared_radius(ellipse, x, y))) * ellipse[2:4].min()
    return expit(depth / _EDGE)
