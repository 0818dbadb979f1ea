"""The report's figures. Each public function takes groups of runs that share a main score."""

import hashlib
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread

from ringtomo.plots import maps, studies
from ringtomo.plots.disks import ring_comparison
from ringtomo.report.collect import Group, distinguishing_keys, group_names, varying_keys
from ringtomo.report.comparison import metric_interval

TitledFigures = Iterator[tuple[str, Figure]]
FigureMaker = Callable[[Sequence[Group]], TitledFigures]

_MAX_LINES = 10  # in one plot
_MAX_COLUMNS = 6  # of predictions in one figure
_SHOWN_SAMPLES = 2  # of each test set
_PIXELS_PER_INCH = 130  # at which a run's own picture is shown


class _SavedPredictions(NamedTuple):
    """The first few test samples' truths and predictions, as a run saved them with its figure.

    Attributes:
        is_speed: whether they are maps of speed, and not the arrays of the paper's task.
    """

    is_speed: bool
    truth: np.ndarray
    prediction: np.ndarray


def curves(groups: Sequence[Group]) -> TitledFigures:
    """Yield (title, figure) of the main test score against each numeric setting that varies.

    Each of the ``groups``, a set of runs that differ only by seed, is one point. A line joins those
    that agree in all other settings. If the count of parameters changes along a line, it gets a
    second panel.
    """
    keys = varying_keys(groups)
    main, title = groups[0].main_score
    metric = f"test/{main}"
    for key in keys:
        other_keys = [other for other in keys if other != key]
        by_other_settings = defaultdict(list)
        for group in groups:
            if type(group.settings.get(key)) in (int, float) and group.values(metric):
                by_other_settings[tuple(map(group.settings.get, other_keys))].append(group)
        series = [line for line in by_other_settings.values() if len(line) > 1][:_MAX_LINES]
        if not series:
            continue
        names = group_names([line[0] for line in series], other_keys)
        lines = dict(zip(names, series, strict=True))
        scores = {name: _curve_points(line, key, metric) for name, line in lines.items()}
        panels = {f"test {title}": scores | _baseline_curves(lines, key, main, scores)}
        if any(len({_metric_mean(group, "parameters") for group in line}) > 1 for line in series):
            panels["parameters"] = {
                name: _curve_points(line, key, "parameters") for name, line in lines.items()
            }
        yield f"Against {key}", studies.score_curves(key, panels)


def calibrations(groups: Sequence[Group]) -> TitledFigures:
    """Yield (title, figure) of how often the methods' uncertainty intervals hold the truth.

    The plot has the actual against the nominal coverage for each of the ``groups``, a set of runs
    that differ only by seed. Nothing is yielded if no group gives intervals.
    """
    coverages = {}
    for group, name in zip(groups, group_names(groups), strict=True):
        metrics = [key for key in group.runs[0].metrics if key.rpartition("/")[0] == "test"]
        means = {key.removeprefix("test/"): _metric_mean(group, key) for key in metrics}
        if levels := studies.coverages(means):
            coverages[name] = levels
    if coverages:
        yield "Calibration", studies.calibration_plot(dict(islice(coverages.items(), _MAX_LINES)))


def grids(groups: Sequence[Group]) -> TitledFigures:
    """Yield (title, figure) of the main score in a grid, of ``groups`` of runs by extra test sets.

    Groups that have the same extra test sets share a grid.
    """
    main, title = groups[0].main_score
    by_sets: dict[tuple[str, ...], dict[int, Group]] = defaultdict(dict)
    for group in groups:
        for run in group.runs:
            parts = [key.split("/") for key in run.metrics]  # an extra set's are test/NAME/SCORE
            sets = tuple(p[1] for p in parts if len(p) == 3 and p[2] == main)
            by_sets[sets][id(group)] = group
    for sets, members in by_sets.items():
        if sets:
            rows = list(members.values())
            means = [
                [_metric_mean(group, f"test/{name}/{main}") for name in sets] for group in rows
            ]
            figure = studies.score_table(title, group_names(rows), sets, np.array(means))
            yield f"Tested on {', '.join(sets)}", figure


def reconstructions(groups: Sequence[Group]) -> TitledFigures:
    """Yield (title, figure) of several methods' predictions of the same samples, beside the truth.

    Each of the ``groups``, a set of runs that differ only by seed, is one column. A group whose
    arrays cannot be drawn here is shown by its run's own test figure.
    """
    # By a digest of the truth, and then by the group's id, so that one seed stands for each group.
    by_truth: dict[bytes, dict[int, tuple[Group, _SavedPredictions]]] = defaultdict(dict)
    for group in groups:
        paths = [p for run in group.runs for p in sorted(run.folder.glob("figures/test*.npz"))]
        readable = [saved for saved in map(_read_predictions, paths) if saved]
        if not readable:
            yield from _saved_test_figure(group, distinguishing_keys(groups)[:5])
        for saved in readable:
            digest = hashlib.sha256(saved.truth.tobytes()).digest()
            by_truth[digest].setdefault(id(group), (group, saved))
    for number, members in enumerate(by_truth.values(), start=1):
        entries = list(members.values())
        for start in range(0, len(entries), _MAX_COLUMNS):
            yield f"Test set {number}", _side_by_side(entries[start : start + _MAX_COLUMNS])


def _side_by_side(entries: Sequence[tuple[Group, _SavedPredictions]]) -> Figure:
    """Return a figure with a column for the truth, and one for each method's predictions of it.

    ``entries`` holds a pair for each method: its group of runs, and its saved predictions.
    """
    names = group_names([group for group, _ in entries])
    columns: dict[str, np.ndarray] = {}
    for name, (_, saved) in zip(names, entries, strict=True):
        title = name.replace(", ", "\n")
        repeats = sum(other.rstrip() == title for other in columns)
        columns[title + " " * repeats] = saved.prediction  # spaces keep equal titles apart
    first_group, first = entries[0]
    if first.is_speed:
        return maps.map_comparison(first.truth, columns)
    if first_group.settings["model.task"] == "forward":
        return ring_comparison({"truth": first.truth} | columns, {})
    return ring_comparison({}, {"truth": first.truth} | columns)


def _saved_test_figure(group: Group, keys: list[str]) -> TitledFigures:
    """Yield (title, figure) of the ``test.png`` of the first run in a ``group``, if it is readable.

    It serves a task whose arrays only its own module can draw. The title shows the settings whose
    dotted names are in ``keys``.
    """
    try:
        image = imread(group.runs[0].folder / "figures" / "test.png")
    except (OSError, ValueError, SyntaxError):
        return
    figure = Figure((image.shape[1] / _PIXELS_PER_INCH, image.shape[0] / _PIXELS_PER_INCH))
    figure.add_axes((0, 0, 1, 1), frame_on=False, xticks=[], yticks=[]).imshow(image)
    yield group.label(keys) or group.runs[0].name, figure


def _read_predictions(path: Path) -> _SavedPredictions | None:
    """Read the file at ``path``, a run's ``figures/test*.npz``, into `_SavedPredictions`.

    That holds the first few test samples' truths and predictions. The result is None unless the
    file holds maps of speed or the arrays of the paper's task.
    """
    try:
        with np.load(path) as arrays:
            is_speed = "given" not in arrays
            truth = arrays["true_speed" if is_speed else "truth"]
            prediction = arrays["speed" if is_speed else "answer"]
            return _SavedPredictions(is_speed, truth[:_SHOWN_SAMPLES], prediction[:_SHOWN_SAMPLES])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None  # the run's scores still stand


def _metric_mean(group: Group, metric: str) -> float:
    """Return the mean of the metric named ``metric`` over a ``group`` of runs.

    The result is NaN if no run has the metric.
    """
    return float(np.mean(group.values(metric) or np.nan))


def _curve_points(line: Sequence[Group], key: str, metric: str) -> studies.Points:
    """Return the sorted points of a curve of a metric against a setting.

    A point is (the setting's value, the metric's mean, the half-width of its 95% interval).

    Args:
        line: a group of runs for each point.
        key: the setting's dotted name.
        metric: the metric's name, such as ``test/psnr``.
    """
    points = []
    for group in line:
        value = group.settings[key]
        if score := metric_interval(group, metric):
            points.append((value, score.mean, score.over_both or 0.0))
    return sorted(points)


def _baseline_curves(
    lines: dict[str, list[Group]], key: str, main: str, drawn: dict[str, studies.Points]
) -> dict[str, studies.Points]:
    """Return the baseline methods' curves of a score against a setting, by title.

    A curve is a list of (the setting's value, mean score, half-width of its 95% interval). One that
    is flat, or the same as another, is left out.

    Args:
        lines: the groups of runs along each of the plot's lines, by the line's name.
        key: the setting's dotted name.
        main: the score's name, such as ``psnr``.
        drawn: the curves that are in the plot already, by title.
    """
    added: dict[str, studies.Points] = {}
    for name, line in lines.items():
        first_seeds = [Group(group.runs[:1]) for group in line]
        for suffix, title in line[0].runs[0].baselines.items():
            points = _curve_points(first_seeds, key, f"test/{main}_{suffix}")
            shown = drawn | added
            is_new = not any(_are_same_curve(points, other) for other in shown.values())
            varies = len({round(mean, 6) for _, mean, _ in points}) > 1
            if is_new and varies:
                added[f"{title} ({name})" if title in shown else title] = points
    return added


def _are_same_curve(first: studies.Points, second: studies.Points) -> bool:
    """Return whether the curves ``first`` and ``second`` have the same points, to about 4 digits.

    Each is a list of (a setting's value, mean score, half-width of its 95% interval).
    """
    return len(first) == len(second) and np.allclose(first, second, rtol=1e-4)
