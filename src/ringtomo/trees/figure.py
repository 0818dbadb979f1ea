"""The figure of simulated trunks beside the trunk net's estimates of them."""

import numpy as np
from matplotlib.figure import Figure


def truths_and_answers(
    truth: np.ndarray, speed: np.ndarray, chance: np.ndarray, n_sensors: np.ndarray, damaged: float
) -> Figure:
    """Return a figure of B trunks' true speed, estimated speed and chance of damage.

    Each trunk has a column, and the edge of its true damage is drawn over every map.

    Args:
        truth, speed, chance: polar maps (B, angles, radii). The truth is NaN outside the wood.
        n_sensors: (B,) for the columns' titles.
        damaged: the relative speed under which wood counts as damaged.
    """
    count, n_angles, n_radii = truth.shape
    turns = np.exp(2j * np.pi * np.arange(n_angles + 1) / n_angles)
    points = np.outer(turns, np.r_[0, np.arange(n_radii) + 0.5] / n_radii)
    # Repeat the first angle to close the circle, and the first radius to fill the centre.
    closed = np.ix_(np.r_[:n_angles, 0], np.r_[0, :n_radii])
    rows = [
        (truth, "true speed\n(sound wood is 1)", "cividis", (0.1, 1.1)),
        (speed, "the net's speed", "cividis", (0.1, 1.1)),
        (chance, "chance of damage", "Blues", (0, 1)),
    ]
    figure = Figure(figsize=(1.8 * count + 1.2, 5.6), layout="constrained")
    grid = figure.subplots(len(rows), count, squeeze=False)
    for panels, (maps, label, colours, limits) in zip(grid, rows, strict=True):
        for axes, values, true in zip(panels, maps, truth, strict=True):
            shown = np.where(np.isnan(true), np.nan, values)[closed]
            mesh = axes.pcolormesh(points.real, points.imag, shown, cmap=colours, shading="gouraud")
            mesh.set_clim(*limits)
            axes.contour(points.real, points.imag, true[closed], [damaged], colors="crimson")
            axes.set(aspect="equal", xlim=(-1.02, 1.02), ylim=(-1.02, 1.02))
            axes.set_axis_off()
        figure.colorbar(mesh, ax=panels, label=label, shrink=0.85, aspect=12, pad=0.01)
    for axes, k in zip(grid[0], n_sensors, strict=True):
        axes.set_title(f"{k} sensors", fontsize="medium")
    return figure
