"""Choosing the plots that a set of runs can support. Each takes runs that share a main score."""

import hashlib
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

from ringtomo.plots import maps, studies
from ringtomo.plots.disks import comparison
from ringtomo.report.collect import Group, varying

Titled = Iterator[tuple[str, Figure]]

_MOST_LINES, _MOST_COLUMNS, _SAMPLES = 10, 6, 2


def curves(groups: Sequence[Group]) -> Titled:
    """The main score along each numeric setting that varies while all the others stay put."""
    keys, (score, title) = varying(groups), groups[0].main_score
    for key in keys:
        series = defaultdict(list)
        for group in groups:
            if type(group.settings.get(key)) in (int, float) and group.score(f"test/{score}"):
                series[tuple(group.settings.get(k) for k in keys if k != key)].append(group)
        lines = [line for line in series.values() if len(line) > 1][:_MOST_LINES]
        if not lines:
            continue
        apart = [k for k in varying(line[0] for line in lines) if k != key]
        scores = {f"test {title}": f"test/{score}"}
        if any(len({_mean(group, "parameters") for group in line}) > 1 for line in lines):
            scores["parameters"] = "parameters"
        panels = {
            label: {line[0].label(apart): [_point(g, key, metric) for g in line] for line in lines}
            for label, metric in scores.items()
        }
        yield f"Against {key}", studies.curves(key, panels)


def grids(groups: Sequence[Group]) -> Titled:
    """Training settings by test sets, for the runs that name the same further test sets."""
    score, title = groups[0].main_score
    by_sets: dict[tuple[str, ...], dict[int, Group]] = defaultdict(dict)
    for group in groups:
        for run in group.runs:
            parts = [key.split("/") for key in run.metrics]
            names = tuple(p[1] for p in parts if len(p) == 3 and p[2] == score)
            by_sets[names][id(group)] = group
    for names, members in by_sets.items():
        if names:
            rows = list(members.values())
            labels = [group.label(varying(rows)) or group.runs[0].name for group in rows]
            means = [[_mean(group, f"test/{name}/{score}") for name in names] for group in rows]
            figure = studies.grid(title, labels, names, np.array(means))
            yield f"Tested on {', '.join(names)}", figure


def samples(groups: Sequence[Group]) -> Titled:
    """The runs' answers side by side, wherever they were tested on the same samples."""
    by_truth: dict[bytes, dict[int, tuple[Group, str, np.ndarray, np.ndarray]]] = defaultdict(dict)
    for group in groups:
        paths = (p for run in group.runs for p in sorted(run.folder.glob("figures/test*.npz")))
        if not (found := list(filter(None, map(_truth_and_answer, paths)))):
            yield from _own_picture(group, varying(groups)[:5])
        for kind, truth, answer in found:
            digest = hashlib.sha256(truth.tobytes()).digest()
            by_truth[digest].setdefault(id(group), (group, kind, truth, answer))
    for number, members in enumerate(by_truth.values(), start=1):
        entries = list(members.values())
        for start in range(0, len(entries), _MOST_COLUMNS):
            part = entries[start : start + _MOST_COLUMNS]
            keys = varying(group for group, *_ in part)[:5]
            first, kind, truth, _ = part[0]
            columns: dict[str, np.ndarray] = {}
            for group, _, _, answer in part:
                title = group.label(keys, "\n") or "answer"
                columns[title + " " * sum(c.rstrip() == title for c in columns)] = answer
            if kind == "true_speed":
                figure = maps.comparison(truth, columns)
            elif first.settings["model.task"] == "forward":
                figure = comparison({"truth": truth} | columns, {})
            else:
                figure = comparison({}, {"truth": truth} | columns)
            yield f"Test set {number}", figure


def _own_picture(group: Group, keys: list[str]) -> Titled:
    """The test figure that the run drew, for a task whose arrays only its module can draw."""
    try:
        image = imread(group.runs[0].folder / "figures" / "test.png")
    except (OSError, ValueError, SyntaxError):
        return
    figure = Figure((image.shape[1] / 130, image.shape[0] / 130))
    figure.add_axes((0, 0, 1, 1), frame_on=False, xticks=[], yticks=[]).imshow(image)
    yield group.label(keys) or group.runs[0].name, figure


def _truth_and_answer(path: Path) -> tuple[str, np.ndarray, np.ndarray] | None:
    """Those of a kind that can be drawn here: maps of speed, or the arrays of the paper's task."""
    try:
        with np.load(path) as arrays:
            truth, answer = ("truth", "answer") if "given" in arrays else ("true_speed", "speed")
            return truth, arrays[truth][:_SAMPLES], arrays[answer][:_SAMPLES]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None  # the run's scores still stand


def _mean(group: Group, metric: str) -> float:
    return (group.score(metric) or [np.nan])[0]


def _point(group: Group, key: str, metric: str) -> tuple[float, float, float]:
    mean, spread = group.score(metric) or (np.nan, None)
    return group.settings[key], mean, spread or 0.0
