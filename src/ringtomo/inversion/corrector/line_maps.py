"""The corrector's maps that are particular to a refraction line."""

import numpy as np
from scipy import ndimage

from ringtomo.inversion.corrector.window import Window
from ringtomo.inversion.statistical.fitting import Inversion, Step


def topography(inversion: Inversion, window: Window) -> np.ndarray:
    """Give two maps: the ground's height above its mean round about, and its slope."""
    terrain = inversion.measurement.acquisition.terrain
    heights = terrain.heights(window.centres[..., 0])
    around = ndimage.gaussian_filter1d(heights, 0.25 * terrain.reach / window.cell[0], axis=0)
    slopes = np.gradient(heights, window.cell[0], axis=0)
    return np.arcsinh([30 * (heights - around) / terrain.reach, 4 * slopes])


def places(window: Window, picture: np.ndarray) -> list[np.ndarray]:
    """Give two maps: how deep each cell is, and how fast a picture's speed rises with depth."""
    rows = np.broadcast_to(np.linspace(1.5, -1.5, window.shape[1]), window.shape)
    return [rows, np.arcsinh(window.shape[1] / 3 * np.gradient(picture, axis=1))]


def pseudosections(
    inversion: Inversion, step: Step, window: Window, middle: float
) -> list[np.ndarray]:
    """Give five maps of the picks themselves, each put under its midpoint at a third of its offset.

    They are the picks' density, their apparent slowness against the log slowness ``middle``, and
    their residuals; and the last two again as means along the line. A smooth picture misses a sharp
    crossover by a little at every shot, which only such a mean shows.
    """
    measurement, picks, terrain = (
        inversion.measurement,
        step.picks,
        inversion.measurement.acquisition.terrain,
    )
    offsets = measurement.distances[measurement.pairs]
    x = measurement.sensors[np.array(measurement.pairs), 0].mean(axis=0)
    cells = window.cells_at(np.column_stack([x, terrain.heights(x) - offsets / 3]))[None]
    weights = picks.weights.max(axis=0)
    times = np.maximum(step.arrivals + picks.means, step.arrivals / 3)
    paces = np.log(times / offsets) - middle
    residuals = (np.sqrt(picks.mean_precisions) * picks.means / step.sizes.noise).clip(-4, 4)

    sums = np.array([window.smear(cells, weights * one) for one in (1, paces, residuals)])
    near, far = (
        ndimage.gaussian_filter1d(sums, share * terrain.reach / window.cell[0], axis=1)
        for share in (0.03, 0.25)
    )
    return [
        np.log1p(5 * near[0]) - 0.5,
        near[1] / (near[0] + 0.005),
        2 * near[2] / np.sqrt(near[0] + 0.1),
        far[1] / (far[0] + 0.002),
        5 * far[2] / np.sqrt(far[0] + 0.05),
    ]
