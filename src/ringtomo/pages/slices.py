"""Drawing a volume as flat slices: one across each axis, through its slowest part."""

from collections.abc import Sequence

import numpy as np

from ringtomo.inversion.tomogram import TomogramData
from ringtomo.physics import polygon
from ringtomo.plots import tomogram as drawing


def draw_slices(
    tomogram: TomogramData,
    panels: Sequence[drawing.Axes],
    values: np.ndarray,
    colours: drawing.ScalarMappable,
    hatched: np.ndarray,
    ringed: np.ndarray,
) -> None:
    """Draw slices of a 3-D map through a tomogram's slowest voxel, one on each panel.

    Args:
        tomogram: gives the grid, the slowest voxel and the sensors.
        panels: one to three axes. The first gets the slice across z, and the others y and x.
        values: (nx, ny, nz) the map.
        colours: its colour scale.
        hatched, ringed: (nx, ny, nz) positive where to hatch, and where to draw a dashed ring.
    """
    voxel = tomogram.slowest_voxel
    half = tomogram.grid.spacing / 2
    to_voxel_edges = half * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    for axes, across in zip(panels, (2, 1, 0), strict=False):
        shown = [axis for axis in range(3) if axis != across]
        x, y = (tomogram.axes[axis] for axis in shown)
        sliced, *marks = (field.take(voxel[across], across) for field in (values, hatched, ringed))
        i, j = np.nonzero(np.isfinite(sliced))
        centres = np.column_stack([x[i], y[j]])
        edges = (centres[:, None] + to_voxel_edges).reshape(-1, 2)
        outline = edges[polygon.scipy_convex_hull(edges).vertices]
        drawing.draw_map(axes, x, y, sliced, outline, colours)
        drawing.draw_marks(axes, x, y, *marks)
        sensors = np.unique(tomogram.scan.sensors[:, shown].round(6), axis=0)
        axes.scatter(
            sensors[:, 0],
            sensors[:, 1],
            s=np.clip(400 / len(sensors), 0.5, 14),
            c="white",
            edgecolors=drawing.LINE_COLOUR,
            linewidths=0.4,
        )
        axes.set(xlabel=f"{'xyz'[shown[0]]} (m)", ylabel=f"{'xyz'[shown[1]]} (m)")
        axes.set(xlim=(x[0] - 2 * half, x[-1] + 2 * half), ylim=(y[0] - 2 * half, y[-1] + 2 * half))
        axes.ticklabel_format(useOffset=False, style="plain")
        has_room_for_ticks = np.ptp(x) > np.ptp(y) / 2 and abs(x).max() < 1e4
        axes.locator_params("x", nbins=5 if has_room_for_ticks else 2)
        axes.tick_params("x", labelsize="medium" if has_room_for_ticks else "x-small")
        digits = max(-int(np.log10(half) // 1), 0)
        position = tomogram.axes[across][voxel[across]]
        axes.set_title(f"{'xyz'[across]} = {position:z.{digits}f} m", y=1, size=11)
