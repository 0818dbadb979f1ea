"""The report's tables of scores and of paired differences, for the page, as CSV and as LaTeX."""

import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ringtomo.files import csv_text
from ringtomo.report.collect import Group, Run, distinguishing_keys, varying_keys
from ringtomo.report.comparison import PairedDifference, metric_interval

_COSTS = {
    "parameters": "parameters",
    "train/samples": "samples seen",
    "train/seconds": "training (s)",
}
_STATISTICS = ("mean", "std", "low", "high", "± over samples", "± over seeds")
_LATEX_ESCAPES = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"±": r"$\pm$", "…": r"\dots{}", "<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}"}
)


class TextTable(NamedTuple):
    """A table of text cells, ready to print. After ``n_labels`` columns of labels come numbers."""

    header: list[str]
    rows: list[list[str]]
    n_labels: int

    def latex(self) -> str:
        """Return the table as a LaTeX ``tabular``, which needs the package booktabs."""
        columns = "l" * self.n_labels + "r" * (len(self.header) - self.n_labels)
        lines = [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            _latex_row(self.header),
            r"\midrule",
            *map(_latex_row, self.rows),
            r"\bottomrule",
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"


def scores_table(groups: Sequence[Group]) -> TextTable:
    """Return a `TextTable` (a header and rows of text) with a row for each of the ``groups``.

    A group is a set of runs that differ only by seed. Its row has its scores with their 95%
    intervals, and its size and cost of training.
    """

    def is_present(metric: str) -> bool:
        """Return whether any group has the metric named ``metric``."""
        return any(group.values(metric) for group in groups)

    keys = distinguishing_keys(groups)
    columns = {
        metric: column for metric, column in _score_columns(groups).items() if is_present(metric)
    }
    costs = {metric: title for metric, title in _COSTS.items() if is_present(metric)}
    rows = []
    for group in groups:
        row = [group.title, *(str(group.settings.get(key, "")) for key in keys)]
        row.append(str(len(group.runs)))
        for metric, (_, style) in columns.items():
            score = metric_interval(group, metric)
            row.append(score.text(style) if score else "")
        for metric in costs:
            values = group.values(metric)
            row.append(f"{statistics.fmean(values):,.0f}" if values else "")
        rows.append(row)
    titles = [title for title, _ in columns.values()]
    header = ["method", *keys, "seeds", *titles, *costs.values()]
    return TextTable(header, rows, n_labels=1 + len(keys))


def differences_table(pairs: Sequence[PairedDifference]) -> TextTable:
    """Return a `TextTable` (a header and rows of text) of two methods' differences in score.

    Of the `PairedDifference`s in ``pairs``, each one in the main score gets a row.
    """
    rows = []
    for pair in pairs:
        if pair.wins is not None:  # only the main score has it
            labels = [pair.test_set, pair.first, pair.second, pair.title]
            difference = pair.difference.text(f".{pair.digits}f")
            rows.append([*labels, f"{pair.samples:,}", difference, f"{pair.wins:.0%}"])
    header = ["set", "method", "against", "score", "samples", "difference", "wins"]
    return TextTable(header, rows, n_labels=4)


def runs_csv(runs: Sequence[Run], groups: Sequence[Group], root: Path) -> str:
    """Return the text of ``results.csv``, with a row for each run.

    A row holds the run's folder, the settings that differ among the runs, its metrics, and their
    statistics over all seeds.

    Args:
        runs: all the runs.
        groups: the finished ones, in sets that differ only by seed.
        root: the folder that the runs' paths are given relative to.
    """
    keys = varying_keys(runs)
    metrics = list(dict.fromkeys(name for run in runs for name in run.metrics))
    pooled = list(dict.fromkeys(f"test/{name}" for run in runs for name in run.headline))
    pooled_header = [f"{metric} {statistic}" for metric in pooled for statistic in _STATISTICS]
    group_cells: dict[Path, list[object]] = {}  # by the folder of each of the group's runs
    for group in groups:
        cells: list[object] = [len(group.runs)]
        for metric in pooled:
            cells += _metric_statistics(group, metric)
        group_cells |= {run.folder: cells for run in group.runs}
    without_group: list[object] = [0]  # an unfinished run has no seeds to pool
    without_group += [None] * len(pooled_header)

    header = ["name", "folder", "status", *keys, *metrics, "seeds", *pooled_header]
    rows: list[Sequence[object]] = [[*header, "error", "command", "hardware"]]
    for run in runs:
        row: list[object] = [run.name, run.folder.relative_to(root).as_posix(), run.status]
        row += [run.settings.get(key) for key in keys]
        row += [run.metrics.get(metric) for metric in metrics]
        row += group_cells.get(run.folder, without_group)
        row += [run.error, run.command, run.hardware]
        rows.append(row)
    return csv_text(rows)


def pairs_csv(pairs: Sequence[PairedDifference]) -> str:
    """Return the text of ``pairs.csv``, with a row for each `PairedDifference` in ``pairs``."""
    header = ["set", "method", "against", "score", "samples", "difference", "low", "high"]
    rows: list[Sequence[object]] = [[*header, "share greater", "wins"]]
    for pair in pairs:
        labels = [pair.test_set, pair.first, pair.second, pair.score]
        low, high = pair.difference.bounds
        numbers = [pair.samples, pair.difference.mean, low, high, pair.greater, pair.wins]
        rows.append([*labels, *numbers])
    return csv_text(rows)


def _latex_row(cells: Sequence[str]) -> str:
    """Return the strings in ``cells`` as one row of a LaTeX table, special characters escaped."""
    return " & ".join(cell.translate(_LATEX_ESCAPES) for cell in cells) + r" \\"


def _metric_statistics(group: Group, metric: str) -> list[float | None]:
    """Return a list of six statistics of the metric named ``metric`` over a ``group`` of runs.

    They are the mean, the standard deviation over the runs, the low and high ends of the 95%
    confidence interval, and the interval's half-widths over samples alone and over seeds alone.
    What cannot be computed is None.
    """
    score = metric_interval(group, metric)
    if not score:
        return [None] * len(_STATISTICS)
    values = group.values(metric)
    spread = statistics.stdev(values) if len(values) > 1 else None
    low, high = score.bounds
    return [score.mean, spread, low, high, score.over_samples, score.over_seeds]


def _score_columns(groups: Sequence[Group]) -> dict[str, tuple[str, str]]:
    """Return {metric's key: (title, number format)} for the score columns of ``groups`` of runs.

    The runs' own reported scores come first, and then the main score of each baseline.
    """
    own: dict[str, tuple[str, str]] = {}
    baselines = {}
    methods_with_a_row = {group.title for group in groups}
    for group in groups:
        run = group.runs[0]
        own |= {f"test/{k}": (title, f".{digits}f") for k, (title, digits) in run.headline.items()}
        main, (title, digits) = next(iter(run.headline.items()))
        for suffix, method in run.baselines.items():
            if method not in methods_with_a_row:
                baselines[f"test/{main}_{suffix}"] = f"{method}: {title}", f".{digits}f"
    return own | baselines
