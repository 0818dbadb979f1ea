"""Random maps of concrete and of bedded ground, as speeds relative to a typical one.

Each function takes a grid's coordinates as arrays that broadcast together, such as x (nx, 1) and
y (1, ny). They are centred, and in units of half the grid's longest side.
"""

import numpy as np
from scipy import ndimage, special


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], cells: float) -> np.ndarray:
    """Draw Gaussian noise that is blurred over so many cells, with a standard deviation of 1."""
    field = ndimage.gaussian_filter(rng.normal(size=shape), cells)
    return field / field.std()


def honeycomb_loss(
    rng: np.random.Generator, distance: np.ndarray, rough_cells: float
) -> np.ndarray:
    """Draw the share of the speed, up to 15 to 45%, that one honeycomb takes from each node.

    ``distance`` is from its centre, in units of its radius. Its edge wanders over ``rough_cells``.
    """
    edge = 1 + 0.12 * smooth_noise(rng, distance.shape, rough_cells)
    inside = special.expit((edge - distance) / 0.08)
    return rng.uniform(0.15, 0.45) * inside


def concrete_with_loss(rng: np.random.Generator, loss: np.ndarray, spacing: float) -> np.ndarray:
    """Draw the speed of slightly uneven concrete, less the share ``loss`` at each node."""
    mean_speed = rng.uniform(0.93, 1.07)
    unevenness = 1 + 0.012 * smooth_noise(rng, loss.shape, 0.13 / spacing)
    return mean_speed * unevenness * (1 - loss)


def concrete(rng: np.random.Generator, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Draw the speed (nx, ny) of concrete with one to three elliptical honeycombs."""
    spacing = np.diff(y).flat[0]
    loss = np.zeros((x.size, y.size))
    for _ in range(rng.integers(1, 4)):
        centre = complex(*rng.uniform(-0.9, 0.9, 2) * [x.max(), y.max()])
        rotation = 1j ** rng.uniform(0, 2)
        offsets = (x + 1j * y - centre) * rotation
        semi_axes = rng.uniform(0.09, 0.31, 2)
        distance = np.hypot(offsets.real / semi_axes[0], offsets.imag / semi_axes[1])
        loss = np.maximum(loss, honeycomb_loss(rng, distance, 0.065 / spacing))
    return concrete_with_loss(rng, loss, spacing)


def solid_concrete(
    rng: np.random.Generator, x: np.ndarray, y: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """Draw the speed (nx, ny, nz) of concrete with one to three large, ellipsoidal honeycombs."""
    spacing = np.diff(z).flat[0]
    points = np.stack(np.broadcast_arrays(x, y, z), axis=-1)
    loss = np.zeros(points.shape[:3])
    for _ in range(rng.integers(1, 4)):
        centre = rng.uniform(-0.6, 0.6, 3) * [x.max(), y.max(), z.max()]
        rotation, _ = np.linalg.qr(rng.normal(size=(3, 3)))
        semi_axes = rng.uniform(0.18, 0.45, 3)
        distance = np.linalg.norm((points - centre) @ rotation / semi_axes, axis=-1)
        loss = np.maximum(loss, honeycomb_loss(rng, distance, 0.1 / spacing))
    return concrete_with_loss(rng, loss, spacing)


def beds(rng: np.random.Generator, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Draw the speed (nx, ny) of dipping and folded beds, perhaps with a fault and a lens."""
    fold = rng.uniform(0, 0.04) * np.sin(x / rng.uniform(0.17, 0.43) + rng.uniform(0, 7))
    dip = rng.normal(0, 0.2)
    level = y + x * np.tan(dip) + fold
    if rng.random() < 0.4:
        throw = rng.normal(0, 0.13)
        fault_x = rng.uniform(-0.35, 0.35) + y * rng.normal(0, 0.3)
        level[x > fault_x] += throw
    interfaces = np.sort(rng.uniform(-1, 1, rng.integers(3, 8)))
    bed_speeds = np.exp(rng.normal(0, 0.11, len(interfaces) + 1))
    speed = bed_speeds[np.searchsorted(interfaces, level)]
    if rng.random() < 0.5:
        centre_x, centre_y = rng.uniform(-0.4, 0.4), rng.uniform(-0.8, 0.8)
        half_width, half_height = rng.uniform(0.13, 0.35), rng.uniform(0.07, 0.17)
        in_lens = np.hypot((x - centre_x) / half_width, (y - centre_y) / half_height) < 1
        speed[in_lens] *= rng.choice([0.75, 1.2])
    mean_speed, rise_with_depth = rng.uniform(0.8, 1.2), rng.uniform(0, 0.09)
    speed *= mean_speed * (1 - y * rise_with_depth)
    return ndimage.gaussian_filter(speed, 0.6)
