"""The report's tables: of the scores and of the paired differences, for a page, CSV and LaTeX."""

import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ringtomo.files import csv_text
from ringtomo.report.collect import Group, Run, telling, varying
from ringtomo.report.comparison import Pair, score

_COSTS = {
    "parameters": "parameters",
    "train/samples": "samples seen",
    "train/seconds": "training (s)",
}
_STATISTICS = ("mean", "std", "low", "high", "± over samples", "± over seeds")
_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"±": r"$\pm$", "…": r"\dots{}", "<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}"}
)


class TextTable(NamedTuple):
    """Cells as they are to be printed. After ``n_labels`` columns of text come numbers."""

    header: list[str]
    rows: list[list[str]]
    n_labels: int

    def latex(self) -> str:
        """A ``tabular``, which needs the package booktabs."""
        head, *body = (
            " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"
            for row in (self.header, *self.rows)
        )
        columns = "l" * self.n_labels + "r" * (len(self.header) - self.n_labels)
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def of_scores(groups: Sequence[Group]) -> TextTable:
    """A row for each group: its scores with their 95% intervals, and then its costs."""
    keys = telling(groups)
    columns = {k: v for k, v in _columns(groups).items() if any(g.values(k) for g in groups)}
    costs = {k: title for k, title in _COSTS.items() if any(g.values(k) for g in groups)}
    rows = []
    for group in groups:
        labels = [group.title, *(str(group.settings.get(key, "")) for key in keys)]
        found = ((score(group, metric), style) for metric, (_, style) in columns.items())
        scores = [one.text(style) if one else "" for one, style in found]
        spent = [f"{statistics.fmean(v):,.0f}" if (v := group.values(k)) else "" for k in costs]
        rows.append([*labels, str(len(group.runs)), *scores, *spent])
    titles = [title for title, _ in columns.values()]
    return TextTable(["method", *keys, "seeds", *titles, *costs.values()], rows, 1 + len(keys))


def of_pairs(pairs: Sequence[Pair]) -> TextTable:
    """A row for each two methods, by the main score."""
    rows = [
        [
            p.test_set,
            p.first,
            p.second,
            p.title,
            f"{p.samples:,}",
            p.difference.text(f".{p.digits}f"),
            f"{p.wins:.0%}",
        ]
        for p in pairs
        if p.wins is not None
    ]
    return TextTable(
        ["set", "method", "against", "score", "samples", "difference", "wins"], rows, 4
    )


def runs_csv(runs: Sequence[Run], groups: Sequence[Group], root: Path) -> str:
    """Each run's varying settings and metrics, and then the statistics of all its seeds."""
    keys = varying(runs)
    metrics = list(dict.fromkeys(name for run in runs for name in run.metrics))
    pooled = list(dict.fromkeys(f"test/{name}" for run in runs for name in run.headline))
    of_its_group: dict[Path, list[object]] = {}
    for group in groups:
        cells = [len(group.runs), *(n for metric in pooled for n in _statistics(group, metric))]
        of_its_group |= {run.folder: list(cells) for run in group.runs}
    header = ["name", "folder", "status", *keys, *metrics, "seeds"]
    header += [f"{metric} {statistic}" for metric in pooled for statistic in _STATISTICS]
    rows: list[Sequence[object]] = [[*header, "error", "command", "hardware"]]
    for run in runs:
        rows.append(
            [
                *(run.name, run.folder.relative_to(root).as_posix(), run.status),
                *map(run.settings.get, keys),
                *map(run.metrics.get, metrics),
                *of_its_group.get(run.folder, [0, *[None] * len(pooled) * len(_STATISTICS)]),
                *(run.error, run.command, run.hardware),
            ]
        )
    return csv_text(rows)


def pairs_csv(pairs: Sequence[Pair]) -> str:
    """The paired differences in every main score."""
    header = ["set", "method", "against", "score", "samples", "difference", "low", "high"]
    rows: list[Sequence[object]] = [[*header, "share greater", "wins"]]
    for pair in pairs:
        mean, half = pair.difference.mean, pair.difference.over_both
        ends = (None, None) if half is None else (mean - half, mean + half)
        rows.append([*pair[:4], pair.samples, mean, *ends, pair.greater, pair.wins])
    return csv_text(rows)


def _statistics(group: Group, metric: str) -> list[float | None]:
    if not (found := score(group, metric)):
        return [None] * len(_STATISTICS)
    values, half = group.values(metric), found.over_both
    spread = statistics.stdev(values) if len(values) > 1 else None
    ends = (None, None) if half is None else (found.mean - half, found.mean + half)
    return [found.mean, spread, *ends, found.over_samples, found.over_seeds]


def _columns(groups: Sequence[Group]) -> dict[str, tuple[str, str]]:
    """The title and format of each metric: the runs' own scores, and their baselines' main one."""
    own: dict[str, tuple[str, str]] = {}
    others = {}
    for run in (group.runs[0] for group in groups):
        own |= {f"test/{k}": (title, f".{digits}f") for k, (title, digits) in run.headline.items()}
        main, (title, digits) = next(iter(run.headline.items()))
        for suffix, method in run.baselines.items():
            if method not in {group.title for group in groups}:  # or it has a row of its own
                others[f"test/{main}_{suffix}"] = f"{method}: {title}", f".{digits}f"
    return own | others
