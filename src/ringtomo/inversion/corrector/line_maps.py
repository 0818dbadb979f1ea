"""The corrector's maps that are particular to a refraction line."""

import numpy as np
from scipy import ndimage

from ringtomo.inversion.corrector.window import Window
from ringtomo.inversion.statistical.fitting import Inversion
from ringtomo.inversion.statistical.state import Step


def topography(inversion: Inversion, window: Window) -> np.ndarray:
    """Return two maps (2, nx, ny): the ground's height above its local mean, and its slope.

    The ground is that of the refraction line which ``inversion`` fits. The maps lie on ``window``,
    the corrector's grid of cells.
    """
    terrain = inversion.measurement.acquisition.terrain
    heights = terrain.heights(window.centres[..., 0])
    smoothed = ndimage.gaussian_filter1d(heights, 0.25 * terrain.reach / window.cell[0], axis=0)
    slopes = np.gradient(heights, window.cell[0], axis=0)
    return np.arcsinh([30 * (heights - smoothed) / terrain.reach, 4 * slopes])


def depth_maps(window: Window, picture: np.ndarray) -> list[np.ndarray]:
    """Return two maps (nx, ny) of a ``window``'s cells: depth, and the rise of speed with depth.

    ``picture`` (nx, ny) is the log slowness in those cells.
    """
    rows = np.broadcast_to(np.linspace(1.5, -1.5, window.shape[1]), window.shape)
    return [rows, np.arcsinh(window.shape[1] / 3 * np.gradient(picture, axis=1))]


def pseudosections(
    inversion: Inversion, step: Step, window: Window, median_log_slowness: float
) -> list[np.ndarray]:
    """Return five maps (nx, ny) of a line's picks, each put under its midpoint at ⅓ of its offset.

    They are the picks' density, their log apparent slowness less the median, and their residuals;
    and the last two again as means along the line. A smooth picture misses a sharp crossover by a
    little at every shot, which only such a mean shows.

    Args:
        inversion, step: the statistical model, and the Gauss-Newton step that gives the residuals.
        window: the corrector's grid of cells.
        median_log_slowness: that of the step's picture.
    """
    measurement, picks = inversion.measurement, step.picks
    terrain = measurement.acquisition.terrain
    offsets = measurement.distances[measurement.pairs]
    x = measurement.sensors[np.array(measurement.pairs), 0].mean(axis=0)
    cells = window.cells_at(np.column_stack([x, terrain.heights(x) - offsets / 3]))[None]
    weights = picks.pair_weights
    times = np.maximum(step.arrivals + picks.mean_residuals, step.arrivals / 3)
    log_apparent_slowness = np.log(times / offsets) - median_log_slowness
    residuals = (
        np.sqrt(picks.mean_precisions) * picks.mean_residuals / step.hyperparameters.noise
    ).clip(-4, 4)

    sums = np.array(
        [window.smear(cells, weights * values) for values in (1, log_apparent_slowness, residuals)]
    )

    def along_the_line(share_of_reach: float) -> np.ndarray:
        """Return the picks' sums (3, nx, ny), blurred in x.

        ``share_of_reach`` is the blur's width, as a share of the longest offset.
        """
        width = share_of_reach * terrain.reach / window.cell[0]
        return ndimage.gaussian_filter1d(sums, width, axis=1)

    density, slowness, residual = along_the_line(0.03)
    wide_density, wide_slowness, wide_residual = along_the_line(0.25)
    return [
        np.log1p(5 * density) - 0.5,
        slowness / (density + 0.005),
        2 * residual / np.sqrt(density + 0.1),
        wide_slowness / (wide_density + 0.002),
        5 * wide_residual / np.sqrt(wide_density + 0.05),
    ]
