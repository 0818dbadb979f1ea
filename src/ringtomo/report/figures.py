"""Choosing the plots that a set of runs can support. Each takes runs that share a main score."""

import hashlib
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

from ringtomo.plots import maps, studies
from ringtomo.plots.disks import comparison
from ringtomo.report.collect import Group, names, telling, varying
from ringtomo.report.comparison import score

Titled = Iterator[tuple[str, Figure]]
Kind = Callable[[Sequence[Group]], Titled]

_MOST_LINES, _MOST_COLUMNS, _SAMPLES = 10, 6, 2


def curves(groups: Sequence[Group]) -> Titled:
    """The main score along each numeric setting that varies while all the others stay put."""
    keys, (main, title) = varying(groups), groups[0].main_score
    for key in keys:
        others, series = [k for k in keys if k != key], defaultdict(list)
        for group in groups:
            if type(group.settings.get(key)) in (int, float) and group.values(f"test/{main}"):
                series[tuple(map(group.settings.get, others))].append(group)
        found = [line for line in series.values() if len(line) > 1][:_MOST_LINES]
        if not found:
            continue
        lines = dict(zip(names([line[0] for line in found], others), found, strict=True))
        scores = {name: _points(line, key, f"test/{main}") for name, line in lines.items()}
        panels = {f"test {title}": scores | _baselines(lines, key, main, scores)}
        if any(len({_mean(group, "parameters") for group in line}) > 1 for line in found):
            panels["parameters"] = {k: _points(v, key, "parameters") for k, v in lines.items()}
        yield f"Against {key}", studies.curves(key, panels)


def calibrations(groups: Sequence[Group]) -> Titled:
    """How much of the truth each method's intervals hold, against how much they claim to."""
    held = {}
    for group, name in zip(groups, names(groups), strict=True):
        tested = [key for key in group.runs[0].metrics if key.rpartition("/")[0] == "test"]
        if levels := studies.coverages({k.removeprefix("test/"): _mean(group, k) for k in tested}):
            held[name] = levels
    if held:
        yield "Calibration", studies.calibration(dict(islice(held.items(), _MOST_LINES)))


def grids(groups: Sequence[Group]) -> Titled:
    """Training settings by test sets, for the runs that name the same further test sets."""
    main, title = groups[0].main_score
    by_sets: dict[tuple[str, ...], dict[int, Group]] = defaultdict(dict)
    for group in groups:
        for run in group.runs:
            parts = [key.split("/") for key in run.metrics]
            sets = tuple(p[1] for p in parts if len(p) == 3 and p[2] == main)
            by_sets[sets][id(group)] = group
    for sets, members in by_sets.items():
        if sets:
            rows = list(members.values())
            means = [[_mean(group, f"test/{name}/{main}") for name in sets] for group in rows]
            figure = studies.grid(title, names(rows), sets, np.array(means))
            yield f"Tested on {', '.join(sets)}", figure


def samples(groups: Sequence[Group]) -> Titled:
    """The runs' answers side by side, wherever they were tested on the same samples."""
    by_truth: dict[bytes, dict[int, tuple[Group, str, np.ndarray, np.ndarray]]] = defaultdict(dict)
    for group in groups:
        paths = (p for run in group.runs for p in sorted(run.folder.glob("figures/test*.npz")))
        if not (found := list(filter(None, map(_truth_and_answer, paths)))):
            yield from _own_picture(group, telling(groups)[:5])
        for kind, truth, answer in found:
            digest = hashlib.sha256(truth.tobytes()).digest()
            by_truth[digest].setdefault(id(group), (group, kind, truth, answer))
    for number, members in enumerate(by_truth.values(), start=1):
        entries = list(members.values())
        for start in range(0, len(entries), _MOST_COLUMNS):
            part = entries[start : start + _MOST_COLUMNS]
            titles = names([group for group, *_ in part])
            first, kind, truth, _ = part[0]
            columns: dict[str, np.ndarray] = {}
            for name, (*_, answer) in zip(titles, part, strict=True):
                title = name.replace(", ", "\n")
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
    return float(np.mean(group.values(metric) or np.nan))


def _points(line: Sequence[Group], key: str, metric: str) -> studies.Points:
    """The setting, the mean and its interval's half-width, for each group that has the metric."""
    scores = ((group.settings[key], score(group, metric)) for group in line)
    return sorted((x, found.mean, found.over_both or 0.0) for x, found in scores if found)


def _baselines(
    lines: dict[str, list[Group]], key: str, main: str, drawn: dict[str, studies.Points]
) -> dict[str, studies.Points]:
    """The curves of the runs' baselines that depend on the setting, each only once."""
    found: dict[str, studies.Points] = {}
    for name, line in lines.items():
        for suffix, title in line[0].runs[0].baselines.items():
            points = _points(
                [Group(group.runs[:1]) for group in line], key, f"test/{main}_{suffix}"
            )
            is_new = not any(_are_alike(points, other) for other in (drawn | found).values())
            if is_new and len({round(mean, 6) for _, mean, _ in points}) > 1:
                found[f"{title} ({name})" if title in drawn | found else title] = points
    return found


def _are_alike(first: studies.Points, second: studies.Points) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=1e-4)
