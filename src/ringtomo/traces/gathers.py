"""Dividing a survey into gathers, and writing sheets of them to check the picks by eye."""

import math
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from ringtomo.files import write_bytes
from ringtomo.progress import progress_bar
from ringtomo.traces.recording import PickedTraces, Traces

_PANELS_PER_SHEET = 12
_MIN_PANEL_TRACES, _MAX_PANEL_TRACES = 6, 1024
_MIN_LOG_PANEL_TRACES = 128  # in a borehole log, where both ends move with every trace


def sheet_names(traces: Traces) -> list[str]:
    """Return the relative paths, such as "gathers/001.png", of the pictures of some ``traces``.

    ``traces`` is a survey's `Traces`. The paths are those of the files that `draw_gathers` writes
    into an output folder.
    """
    boundaries, _ = _panel_boundaries(traces)
    n_sheets = math.ceil((len(boundaries) - 1) / _PANELS_PER_SHEET)
    return [f"gathers/{number:03}.png" for number in range(1, n_sheets + 1)]


def draw_gathers(picks: PickedTraces, folder: Path, progress: bool, mapper: Callable = map) -> None:
    """Write pictures of a survey's traces with their picks, as PNG sheets of twelve panels.

    A panel is a gather: the traces that share a source, or a receiver.

    Args:
        picks: the survey's picks, which hold its traces.
        folder: the output folder. The sheets are ``gathers/001.png`` onwards in it.
        progress: whether to show a progress bar.
        mapper: stands in for ``map`` over the sheets, and may share them among processes.
    """
    from ringtomo.traces import sheets  # slow to import, and picking alone does not need it

    boundaries, common_end = _panel_boundaries(picks.traces)
    panels = (
        sheets.Panel.from_picks(picks, rows, samples, common_end)
        for rows, samples in _read_gathers(picks.traces, boundaries)
    )
    names = sheet_names(picks.traces)
    contents = mapper(sheets.sheet_png, (list(islice(panels, _PANELS_PER_SHEET)) for _ in names))
    for name, png in zip(progress_bar(names, "Drawing", progress, delay=1), contents, strict=True):
        write_bytes(folder / name, png)


def _panel_boundaries(traces: Traces) -> tuple[list[int], int]:
    """Divide a survey's ``traces``, in their files' order, into the gathers that are drawn.

    Returns:
        The index of each gather's first trace, followed by the number of traces; and the end that
        a gather's traces have in common, which is 0 for the source and 1 for the receiver.
    """
    moves = np.any(traces.places[1:] != traces.places[:-1], axis=2)
    common_end = int(moves.sum(axis=0).argmin())
    is_log = moves[:, common_end].sum() >= len(traces) / 3
    fewest = _MIN_LOG_PANEL_TRACES if is_log else _MIN_PANEL_TRACES
    boundaries = [0]
    for stop in [*(np.flatnonzero(moves[:, common_end]) + 1).tolist(), len(traces)]:
        start = boundaries[-1]
        if stop - start >= fewest or stop == len(traces):
            boundaries.extend(range(start + _MAX_PANEL_TRACES, stop, _MAX_PANEL_TRACES))
            boundaries.append(stop)
    return boundaries, common_end


def _read_gathers(traces: Traces, boundaries: list[int]) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield a slice of rows and their samples (n, t), for each run of a survey's ``traces``.

    ``boundaries`` lists the index of each run's first trace, and then the number of traces.
    """
    blocks = traces.blocks()
    pending = np.empty((0, traces.n_samples), np.float32)
    for start, stop in pairwise(boundaries):
        while len(pending) < stop - start:
            _, block = next(blocks)
            pending = np.vstack([pending, block])
        samples, pending = np.split(pending, [stop - start])
        yield slice(start, stop), samples
