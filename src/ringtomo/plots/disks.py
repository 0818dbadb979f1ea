"""Plots for the ring: polar fields as disks and traveltime anomalies as squares.

Both use diverging colour scales that are centred on zero.
"""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle

from ringtomo.physics.ring.geometry import to_cartesian

_COLOURS = "RdBu_r"
_PANEL_SIZE = 1.9  # inches


def ring_comparison(
    anomalies: Mapping[str, np.ndarray],
    perturbations: Mapping[str, np.ndarray],
    captions: Mapping[str, list[str]] | None = None,
    anomalies_first: bool = True,
) -> Figure:
    """Return a figure that compares anomalies and slowness perturbations, a sample to a row.

    The anomalies share one colour scale and the perturbations another, each set by its first
    column.

    Args:
        anomalies: traveltime anomalies (B, N, N), by the title of their column.
        perturbations: polar fields (B, N, N_ρ), by the title of their column.
        captions: for some of the titles, a line to write under each of the column's B panels.
        anomalies_first: whether the anomalies stand to the left of the perturbations.
    """
    kinds = [
        (anomalies, draw_anomalies, "anomaly"),
        (perturbations, draw_disk, "slowness perturbation"),
    ]
    if not anomalies_first:
        kinds.reverse()
    kinds = [(columns, draw, label) for columns, draw, label in kinds if columns]
    all_columns = [fields for columns, _, _ in kinds for fields in columns.values()]
    n_rows = len(all_columns[0])
    n_columns = len(all_columns)
    figure = Figure((_PANEL_SIZE * n_columns + 0.3, _PANEL_SIZE * n_rows + 1), layout="constrained")
    remaining = figure.subplots(n_rows, n_columns, squeeze=False).T
    for columns, draw, label in kinds:
        block, remaining = remaining[: len(columns)], remaining[len(columns) :]
        scale = _centred_scale(next(iter(columns.values())))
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


def _centred_scale(values: np.ndarray) -> Normalize:
    """Return a matplotlib ``Normalize`` that spans the array ``values``, centred on zero."""
    limit = float(np.abs(values).max()) or 1.0
    return Normalize(-limit, limit)


def draw_disk(axes: Axes, field: np.ndarray, scale: Normalize) -> AxesImage:
    """Draw a polar ``field`` (angles, radii) on ``axes`` as a disk; return matplotlib's image.

    ``scale`` maps the field's values to colours. x runs to the right, and y up.
    """
    image = axes.imshow(
        to_cartesian(field, 256).T, _COLOURS, scale, origin="lower", extent=(-1, 1, -1, 1)
    )
    rim = axes.add_patch(Circle((0, 0), 1, fill=False, edgecolor="0.35", linewidth=0.8))
    image.set_clip_path(rim)
    axes.set(xlim=(-1.02, 1.02), ylim=(-1.02, 1.02), xticks=[], yticks=[], frame_on=False)
    return image


def draw_anomalies(axes: Axes, anomaly: np.ndarray, scale: Normalize) -> AxesImage:
    """Draw a ring's traveltime ``anomaly`` (N, N) on ``axes``, and return matplotlib's image.

    ``anomaly[s, h]`` is from sensor s to sensor s + h, and is drawn with s to the right and h up.
    ``scale`` maps its values to colours.
    """
    axes.set(xticks=[], yticks=[])
    axes.set_xlabel("source s", fontsize="small", labelpad=1)
    axes.set_ylabel("offset h", fontsize="small", labelpad=1)
    return axes.imshow(anomaly.T, _COLOURS, scale, origin="lower")
