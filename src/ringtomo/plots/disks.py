"""Polar fields drawn as disks, and anomalies as squares, on diverging scales centred on zero."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle

from ringtomo.physics.ring.geometry import to_cartesian

_COLOURS = "RdBu_r"
_PANEL = 1.9  # inches


def comparison(
    anomalies: Mapping[str, np.ndarray],
    perturbations: Mapping[str, np.ndarray],
    captions: Mapping[str, list[str]] | None = None,
    anomalies_first: bool = True,
) -> Figure:
    """A row per sample and a column per title, for anomalies (B, N, N) and fields (B, N, N_ρ).

    Each kind shares one colour scale, set by its first column. ``captions`` gives some columns
    a line under each panel.
    """
    kinds = [
        (anomalies, draw_anomalies, "anomaly"),
        (perturbations, draw_disk, "slowness perturbation"),
    ][:: 1 if anomalies_first else -1]
    kinds = [kind for kind in kinds if kind[0]]
    n_rows, n_columns = len(next(iter(kinds[0][0].values()))), len(anomalies) + len(perturbations)
    figure = Figure((_PANEL * n_columns + 0.3, _PANEL * n_rows + 1), layout="constrained")
    remaining = figure.subplots(n_rows, n_columns, squeeze=False).T
    for columns, draw, label in kinds:
        block, remaining = remaining[: len(columns)], remaining[len(columns) :]
        scale = centred(next(iter(columns.values())))
        for axes_column, (title, fields) in zip(block, columns.items(), strict=True):
            axes_column[0].set_title(title, parse_math=False)
            images = [draw(axes, f, scale) for axes, f in zip(axes_column, fields, strict=True)]
            for axes, caption in zip(axes_column, (captions or {}).get(title, []), strict=False):
                axes.set_xlabel(caption, fontsize="small", labelpad=1)
        figure.colorbar(
            images[0],
            ax=block.ravel(),
            label=label,
            location="bottom",
            aspect=11 * len(columns),
            pad=0.08 / n_rows,
            shrink=0.9,
        )
    return figure


def centred(values: np.ndarray) -> Normalize:
    """A colour scale that holds the values and has zero in its middle."""
    limit = float(np.abs(values).max()) or 1.0
    return Normalize(-limit, limit)


def draw_disk(axes: Axes, field: np.ndarray, scale: Normalize) -> AxesImage:
    """A polar field (N, N_ρ) with x to the right and y up."""
    image = axes.imshow(
        to_cartesian(field, 256).T, _COLOURS, scale, origin="lower", extent=(-1, 1, -1, 1)
    )
    rim = axes.add_patch(Circle((0, 0), 1, fill=False, edgecolor="0.35", linewidth=0.8))
    image.set_clip_path(rim)
    axes.set(xlim=(-1.02, 1.02), ylim=(-1.02, 1.02), xticks=[], yticks=[], frame_on=False)
    return image


def draw_anomalies(axes: Axes, anomaly: np.ndarray, scale: Normalize) -> AxesImage:
    """Anomalies (N, N) with the source to the right and the offset up."""
    axes.set(xticks=[], yticks=[])
    axes.set_xlabel("source s", fontsize="small", labelpad=1)
    axes.set_ylabel("offset h", fontsize="small", labelpad=1)
    return axes.imshow(anomaly.T, _COLOURS, scale, origin="lower")
