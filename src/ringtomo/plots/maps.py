"""True maps of speed beside what some methods made of them."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

_PANEL = 2.0  # inches


def comparison(
    truths: np.ndarray, answers: Mapping[str, np.ndarray], ends: Mapping[str, np.ndarray] = {}
) -> Figure:
    """A row for each of B maps (B, nx, ny), on its own scale, and a column for each title.

    Under an answer stands its RMS error, as a share of that of the best single speed. The ``ends``
    of an interval get none. Volumes are shown at the level where the truth varies most.
    """
    answers = {**answers, **ends}
    if truths.ndim == 4:
        levels = np.ma.masked_invalid(truths).std(axis=(1, 2)).argmax(axis=1)
        cut = np.s_[range(len(truths)), :, :, levels]
        truths, answers = truths[cut], {title: maps[cut] for title, maps in answers.items()}
    columns = {"truth": truths, **answers}
    wide = _PANEL * np.clip(truths.shape[1] / truths.shape[2], 0.6, 2)
    figure = Figure((wide * len(columns) + 1.3, _PANEL * len(truths) + 0.5), layout="constrained")
    panels = figure.subplots(len(truths), len(columns), squeeze=False)
    for k, (row, truth) in enumerate(zip(panels, truths, strict=True)):
        limits = {"vmin": np.nanmin(truth), "vmax": np.nanmax(truth) * (1 + 1e-6)}
        for axes, (title, maps) in zip(row, columns.items(), strict=True):
            image = axes.imshow(maps[k].T, "viridis", origin="lower", **limits)
            axes.set(xticks=[], yticks=[], frame_on=False)
            axes.set_title("" if k else title, fontsize="medium", parse_math=False)
            if maps is not truths and title not in ends and np.nanstd(truth) > 0:
                error = np.sqrt(np.nanmean((maps[k] - truth) ** 2)) / np.nanstd(truth)
                axes.set_xlabel(f"error {error:.2f}", fontsize="small", labelpad=2)
        figure.colorbar(image, ax=row, label="speed", aspect=12)
    return figure


def predicted_times(medium: np.ndarray, solver: np.ndarray, net: np.ndarray) -> Figure:
    """A row for each of B maps of speed, with a net's anomalies (B, m) against the solver's."""
    figure = Figure((3 * _PANEL + 0.5, _PANEL * len(medium) + 0.5), layout="constrained")
    panels = figure.subplots(len(medium), 2, squeeze=False)
    for (left, right), speed, true, found in zip(panels, medium, solver, net, strict=True):
        level = speed if speed.ndim == 2 else speed[..., speed.shape[2] // 2]
        figure.colorbar(left.imshow(level.T, "viridis", origin="lower"), label="speed (m/s)")
        left.set(xticks=[], yticks=[], frame_on=False)
        right.axline((0, 0), slope=1, color="0.7", linewidth=0.8)
        right.plot(100 * true, 100 * found, ".", markersize=3)
        right.set(xlabel="the solver's anomaly (%)", ylabel="the net's (%)")
    return figure
