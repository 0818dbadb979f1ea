"""Figures that set simulated truth beside methods' answers: maps of speed, and traveltimes."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

_PANEL_SIZE = 2.0  # inches


def map_comparison(
    truths: np.ndarray,
    answers: Mapping[str, np.ndarray],
    widths: np.ndarray | None = None,
    unit: str | None = None,
) -> Figure:
    """Return a figure of true maps of speed beside each method's estimates, a sample to a row.

    Each row has its own colour scale. Under an estimate stands its RMS error, as a share of the
    error of the best single speed. Volumes are shown at the level where the truth varies most.

    Args:
        truths: (B, nx, ny), or (B, nx, ny, nz) for volumes.
        answers: estimates of the same shape, by the title of their column.
        widths: the widths of a 90% interval, for a last column with colour scales of its own.
        unit: that of the speeds, if they have one.
    """
    shown = _part_to_show(truths)
    truths = truths[shown]
    answers = {title: maps[shown] for title, maps in answers.items()}
    widths = None if widths is None else widths[shown]
    in_unit = f" ({unit})" if unit else ""
    columns = {"truth": truths, **answers}
    n_columns = len(columns) if widths is None else len(columns) + 1
    panel_width = _PANEL_SIZE * np.clip(truths.shape[1] / truths.shape[2], 0.6, 2)
    margin = 1.3 if widths is None else 2.2
    figure = Figure(
        (panel_width * n_columns + margin, _PANEL_SIZE * len(truths) + 0.5), layout="constrained"
    )
    panels = figure.subplots(len(truths), n_columns, squeeze=False)
    for k, (row, truth) in enumerate(zip(panels, truths, strict=True)):
        ends = [np.nanquantile(maps[k], [0.02, 0.98]) for maps in answers.values()]
        low, high = np.nanquantile(np.r_[truth.ravel(), np.ravel(ends)], [0, 1])
        for axes, (title, maps) in zip(row, columns.items(), strict=False):
            image = _draw_panel(
                axes, maps[k], "" if k else title, "viridis", low, high * (1 + 1e-6)
            )
            if maps is not truths and np.nanstd(truth) > 0:
                error = np.sqrt(np.nanmean((maps[k] - truth) ** 2)) / np.nanstd(truth)
                axes.set_xlabel(f"error {error:.2f}", fontsize="small", labelpad=2)
        figure.colorbar(image, ax=row[: len(columns)], label=f"speed{in_unit}", aspect=12)
        if widths is not None:
            image = _draw_panel(row[-1], widths[k], "" if k else "90% interval", "magma_r", 0, None)
            figure.colorbar(image, ax=row[-1], label=f"its width{in_unit}", aspect=12)
    return figure


def _part_to_show(truths: np.ndarray) -> tuple:
    """Return the index tuple that cuts the true maps ``truths`` down to what is drawn of them.

    ``truths`` is (B, nx, ny), or (B, nx, ny, nz) for volumes. The index leaves out any margin that
    is NaN in all, and keeps each volume's most varied level.
    """
    _, x, y, *_ = np.nonzero(np.isfinite(truths))
    box = np.s_[x.min() : x.max() + 1, y.min() : y.max() + 1]
    if truths.ndim == 3:
        return slice(None), *box
    levels = np.ma.masked_invalid(truths).std(axis=(1, 2)).argmax(axis=1)
    return range(len(truths)), *box, levels


def _draw_panel(
    axes: Axes, values: np.ndarray, title: str, colours: str, low: float, high: float | None
) -> AxesImage:
    """Draw a map of ``values`` (nx, ny) on bare ``axes``, and return matplotlib's image.

    ``title`` is written above it. ``colours`` names the colour map, which runs from ``low`` to
    ``high`` (None for the maximum).
    """
    axes.set(xticks=[], yticks=[], frame_on=False)
    axes.set_title(title, fontsize="medium", parse_math=False)
    return axes.imshow(values.T, colours, origin="lower", vmin=low, vmax=high)


def anomaly_comparison(medium: np.ndarray, solver: np.ndarray, net: np.ndarray) -> Figure:
    """Return a figure that plots a net's traveltime anomalies against the solver's.

    An anomaly is the log of a time over that of a straight ray through the map's mean slowness.

    Args:
        medium: B maps of speed in m/s, each of which starts a row. A volume shows its middle level.
        solver, net: (B, m) the anomalies of m pairs, as fractions.
    """
    figure = Figure((3 * _PANEL_SIZE + 0.5, _PANEL_SIZE * len(medium) + 0.5), layout="constrained")
    panels = figure.subplots(len(medium), 2, squeeze=False)
    for (left, right), speed, true, predicted in zip(panels, medium, solver, net, strict=True):
        level = speed if speed.ndim == 2 else speed[..., speed.shape[2] // 2]
        figure.colorbar(left.imshow(level.T, "viridis", origin="lower"), label="speed (m/s)")
        left.set(xticks=[], yticks=[], frame_on=False)
        right.axline((0, 0), slope=1, color="0.7", linewidth=0.8)
        right.plot(100 * true, 100 * predicted, ".", markersize=3)
        right.set(xlabel="the solver's anomaly (%)", ylabel="the net's (%)")
    return figure
