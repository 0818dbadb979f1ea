"""A volume in a flat picture: a slice across each axis, through its slowest part."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ringtomo.inversion.tomogram import TomogramData
from ringtomo.physics import polygon
from ringtomo.physics.grid import filled
from ringtomo.plots import tomogram as drawing


def focus(tomogram: TomogramData) -> tuple[int, ...]:
    """The voxel that the slices pass through: the slowest well inside, or the middle one."""
    depth = ndimage.distance_transform_edt(np.isfinite(tomogram.speed))
    speed = ndimage.gaussian_filter(filled(tomogram.speed), 1) / np.nanmedian(tomogram.speed)
    off_centre = np.linalg.norm(tomogram.grid.nodes - tomogram.scan.sensors.mean(axis=0), axis=-1)
    scores = np.where(
        depth >= min(3, depth.max()), speed + 1e-6 * off_centre / off_centre.max(), np.inf
    )
    return tuple(map(int, np.unravel_index(scores.argmin(), scores.shape)))


def draw_slices(
    tomogram: TomogramData,
    panels: Sequence[drawing.Axes],
    values: np.ndarray,
    colours: drawing.ScalarMappable,
    hatched: np.ndarray,
    ringed: np.ndarray,
) -> None:
    """Those of a map and its marks: the level one, and then any upright ones that have a panel."""
    at, half = focus(tomogram), tomogram.grid.spacing / 2
    for axes, across in zip(panels, (2, 1, 0), strict=False):
        shown = [axis for axis in range(3) if axis != across]
        x, y = (tomogram.axes[axis] for axis in shown)
        speed, *marks = (field.take(at[across], across) for field in (values, hatched, ringed))
        i, j = np.nonzero(np.isfinite(speed))
        corners = (
            np.column_stack([x[i], y[j]])[:, None]
            + half * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
        ).reshape(-1, 2)
        drawing.draw_map(axes, x, y, speed, corners[polygon.hull(corners).vertices], colours)
        drawing.draw_marks(axes, x, y, *marks)
        sensors = np.unique(tomogram.scan.sensors[:, shown].round(6), axis=0)
        axes.scatter(
            sensors[:, 0],
            sensors[:, 1],
            s=np.clip(400 / len(sensors), 0.5, 14),
            c="white",
            edgecolors=drawing.INK,
            linewidths=0.4,
        )
        axes.set(xlabel=f"{'xyz'[shown[0]]} (m)", ylabel=f"{'xyz'[shown[1]]} (m)")
        axes.set(xlim=(x[0] - 2 * half, x[-1] + 2 * half), ylim=(y[0] - 2 * half, y[-1] + 2 * half))
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params("x", nbins=5 if np.ptp(x) > np.ptp(y) / 2 and abs(x).max() < 1e4 else 2)
        digits = max(-int(np.log10(half) // 1), 0)
        axes.set_title(
            f"{'xyz'[across]} = {tomogram.axes[across][at[across]]:z.{digits}f} m", y=1, size=11
        )
