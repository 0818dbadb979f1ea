"""Sheets of gathers, each with its picks, to check them by eye."""

from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ringtomo import plots
from ringtomo.pages.wording import time_unit
from ringtomo.plots.lettering import families
from ringtomo.plots.tomogram import ALARM, INK
from ringtomo.progress import progress_bar
from ringtomo.traces.aligning import window
from ringtomo.traces.recording import Traces

_ACROSS, _DOWN = 4, 3
_FEWEST, _MOST, _MOST_WIGGLES = 6, 1024, 48  # traces in a panel


def sheet_names(traces: Traces) -> list[str]:
    """Those of the files, within a folder."""
    count = -(-(len(_cuts(traces)[0]) - 1) // (_ACROSS * _DOWN))
    return [f"gathers/{number:03}.png" for number in range(1, count + 1)]


def draw_gathers(picks: Any, folder: Path, progress: bool) -> None:
    """Write the sheets of some `Picks`."""
    gathers, end = _gathers(picks.traces), _cuts(picks.traces)[1]
    for name in progress_bar(sheet_names(picks.traces), "Drawing", progress, delay=1):
        some = list(islice(gathers, _ACROSS * _DOWN))
        across, down = min(len(some), _ACROSS), -(-len(some) // _ACROSS)
        figure = Figure(figsize=(16, 8 if down == 1 else 4.2 * down))
        margins = {"left": 0.05, "right": 0.99, "top": 0.95, "bottom": 0.09, "hspace": 0.25}
        for k, (rows, samples) in enumerate(some):
            axes = figure.add_subplot(figure.add_gridspec(down, across, **margins)[k])
            _draw(axes, picks, rows, samples, end)
        key = "Red dots are picks, with bars of twice their error. A cross marks a trace with none."
        figure.text(0.05, 0.015, key, color=INK)
        plots.save(figure, folder / name, 100, pil_kwargs={"compress_level": 1})


def _cuts(traces: Traces) -> tuple[list[int], int]:
    """Where each panel starts, and which end stays the same the longer in the file's order."""
    changes = np.any(traces.places[1:] != traces.places[:-1], axis=2)
    end, cuts = int(changes.sum(axis=0).argmin()), [0]
    # In a log both ends move with every trace, and then a panel takes many.
    fewest = _FEWEST if changes[:, end].sum() < len(traces) / 3 else 128
    for at in [*(np.flatnonzero(changes[:, end]) + 1).tolist(), len(traces)]:
        if at - cuts[-1] >= fewest or at == len(traces):
            cuts += [*range(cuts[-1] + _MOST, at, _MOST), at]
    return cuts, end


def _gathers(traces: Traces) -> Iterator[tuple[slice, np.ndarray]]:
    blocks, held = traces.blocks(), np.empty((0, traces.n_samples), np.float32)
    for start, stop in pairwise(_cuts(traces)[0]):
        while len(held) < stop - start:
            held = np.vstack([held, next(blocks)[1]])
        samples, held = np.split(held, [stop - start])
        yield slice(start, stop), samples


def _draw(axes: Axes, picks: Any, rows: slice, samples: np.ndarray, end: int) -> None:
    traces, numbers = picks.traces, np.arange(rows.start, rows.stop) + 1
    starts = traces.starts[rows]
    onsets = starts + picks.onsets[rows]
    picked = np.isfinite(onsets)
    first, last = starts.min(), starts.max() + (traces.n_samples - 1) * traces.dt
    if picked.any():
        first = max(first, np.nanmin(onsets) - 2 * picks.period)
        last = min(last, np.nanmax(onsets) + 3 * picks.period)
    times = np.arange(first, last + traces.dt / 2, traces.dt)
    samples = window(samples, -starts / traces.dt, times / traces.dt)
    samples = samples / (abs(samples).max(axis=1, keepdims=True) + 1e-30)
    samples = np.sign(samples) * abs(samples) ** 0.7  # so that a weak first swing shows
    factor, unit = time_unit(np.array([abs(times).max()]))
    times = factor * times
    if len(samples) <= _MOST_WIGGLES:
        lines = np.stack(np.broadcast_arrays(numbers[:, None] + 0.8 * samples, times), axis=-1)
        axes.add_collection(LineCollection(list(lines), colors=INK, linewidths=0.6))
    else:
        extent = (numbers[0] - 0.5, numbers[-1] + 0.5, times[-1], times[0])
        shown = samples[:, :: max(len(times) // 600, 1)].T
        axes.imshow(
            shown, "gray_r", vmin=-1, vmax=1, aspect="auto", extent=extent, interpolation="nearest"
        )
    reach = np.outer([-2, 2], picks.errors[rows])
    bars = np.stack(
        [np.tile(numbers, (3, 1)), factor * (onsets + np.vstack([reach, np.nan * onsets]))]
    )
    axes.plot(*bars.swapaxes(1, 2).reshape(2, -1), color=ALARM, linewidth=0.8)
    axes.plot(
        numbers,
        factor * onsets,
        ".",
        color=ALARM,
        markersize=float(np.clip(150 / len(numbers), 2, 6)),
    )
    axes.plot(numbers[~picked], np.full(np.sum(~picked), times[0]), "x", color=ALARM, clip_on=False)
    names = traces.names[rows, end]
    title = f"{('Source', 'Receiver')[end]} {names[0][:20]}" + f" to {names[-1][:20]}" * bool(
        names[0] != names[-1]
    )
    axes.set_title(title, y=1, size=10, family=families(title), parse_math=False)
    axes.set(
        xlim=(numbers[0] - 1, numbers[-1] + 1),
        ylim=(times[-1], times[0]),
        xlabel="trace",
        ylabel=f"time after the trigger ({unit})",
    )
    axes.locator_params("x", nbins=3, integer=True)
    axes.locator_params("y", nbins=6)
