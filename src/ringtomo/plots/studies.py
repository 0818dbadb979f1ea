"""Plots that compare runs: scores against a setting, calibration, and tables of scores."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

Points = list[tuple[float, float, float]]
"""A curve's points: each is a setting's value, a mean score, and half of that mean's interval."""


def score_curves(setting: str, panels: Mapping[str, Mapping[str, Points]]) -> Figure:
    """Return a figure of scores against a setting, with a curve and a band for each method.

    Args:
        setting: the name on the horizontal axis.
        panels: the curves' points, by score and then by method. Each score gets a panel. A point is
            the setting's value, the mean score, and the half-width of the band about it.
    """
    figure = Figure((4.4 * len(panels) + 2, 3.4), layout="constrained")
    all_axes = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (score, lines) in zip(all_axes, panels.items(), strict=True):
        for name, points in lines.items():
            x, mean, half = np.transpose(points)
            line = axes.errorbar(x, mean, half, marker="o", markersize=3, capsize=2, label=name)[0]
            axes.fill_between(x, mean - half, mean + half, color=line.get_color(), alpha=0.2, lw=0)
        axes.set_xlabel(setting, parse_math=False)
        axes.locator_params("x", nbins=5)
        axes.set_ylabel(score, parse_math=False)
        axes.grid(alpha=0.3)
    _add_legend(figure, all_axes[0].containers)
    return figure


def coverages(scores: Mapping[str, float]) -> dict[int, float]:
    """Return the share of the truth that each interval holds, in a dict by its level in per cent.

    ``scores`` are a method's, by name: "coverage" is that of the 90% interval, and "coverage_at_50"
    that of the 50% one.
    """
    names = {level: f"coverage_at_{level}" for level in range(100)} | {90: "coverage"}
    return {level: scores[name] for level, name in names.items() if name in scores}


def calibration_plot(held: Mapping[str, Mapping[int, float]]) -> Figure:
    """Return a figure of the share of the truth that methods' intervals hold, against their level.

    ``held`` has those shares by the method's name, and then by the level in per cent. A calibrated
    method follows the diagonal, and an overconfident one lies below it.
    """
    figure = Figure((5.6, 3.6), layout="constrained")
    axes = figure.subplots()
    lines = []
    axes.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
    for name, shares in held.items():
        lines += axes.plot(list(shares), 100 * np.array([*shares.values()]), ".-", label=name)
    axes.set(xlim=(0, 100), ylim=(0, 100), aspect=1)
    axes.set(xlabel="the interval's level (%)", ylabel="the truth that it holds (%)")
    axes.grid(alpha=0.3)
    _add_legend(figure, lines)
    return figure


def _add_legend(figure: Figure, handles: Sequence[Any]) -> None:
    """Add a legend at the right of a ``figure``, with no label read as a formula.

    ``handles`` lists the matplotlib curves to show in it, each with its own label.
    """
    labels = [handle.get_label() for handle in handles]
    for text in figure.legend(handles, labels, loc="outside right upper", fontsize="small").texts:
        text.set_parse_math(False)


def score_table(
    score: str, trained: Sequence[str], tested: Sequence[str], values: np.ndarray
) -> Figure:
    """Return a figure of one score as a shaded table, of training sets by test sets.

    Args:
        score: its name.
        trained, tested: the names of the rows and of the columns.
        values: (rows, columns).
    """
    width = 1.1 * len(tested) + 0.085 * max(map(len, trained)) + 2
    figure = Figure((width, 0.45 * len(trained) + 1.2), layout="constrained")
    axes = figure.subplots()
    image = axes.imshow(values, "Blues", aspect="auto")
    dark = np.interp(0.6, [0, 1], image.get_clim())
    for (row, column), value in np.ndenumerate(values):
        colour = "white" if value > dark else "black"
        axes.text(column, row, f"{value:#.3g}", ha="center", va="center", color=colour)
    axes.set_xticks(range(len(tested)), tested, parse_math=False)
    axes.set_yticks(range(len(trained)), trained, parse_math=False)
    axes.set(xlabel="tested on", ylabel="trained on")
    figure.colorbar(image, label=score)
    return figure
