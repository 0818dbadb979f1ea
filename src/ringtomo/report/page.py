"""The report itself: one self-contained HTML page, and a CSV with a row for each run."""

import base64
import io
from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import islice
from pathlib import Path

import jinja2
from tqdm import tqdm

from ringtomo.files import csv_text
from ringtomo.report import figures
from ringtomo.report.collect import Group, Run, group_by_settings, varying
from ringtomo.settings import is_under

_MOST_FIGURES = 16  # of each kind
_COSTS = {
    "parameters": ("parameters", ",.0f"),
    "train/samples": ("samples seen", ",.0f"),
    "train/seconds": ("training (s)", ",.0f"),
}
_ADVANTAGES = {
    "recipe": (["model.optimizer", "model.loss"], "recipe="),
    "views": (["model.views"], "model.views="),
}


def html(runs: Sequence[Run], root: Path) -> str:
    """The page. Every text from a run is escaped, and every image is inside it."""
    groups = group_by_settings(runs)
    scores = {k: v for k, v in _columns(groups).items() if any(g.score(k) for g in groups)}
    alike = [
        [g for g in groups if g.main_score == s] for s in sorted({g.main_score for g in groups})
    ]
    plots = {"Studies": [figures.curves, figures.grids], "Reconstructions": [figures.samples]}
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(
        title=root.resolve().name,
        runs=[(run, run.folder.relative_to(root).as_posix()) for run in runs],
        unfinished=sum(run.status != "finished" for run in runs),
        hardware=sorted({run.hardware for run in runs} - {""}),
        keys=varying(groups),
        cautions=list(_unlike(groups)),
        score_titles=[title for title, _ in scores.values()],
        rows=[
            (g, [_cell(g, metric, style) for metric, (_, style) in scores.items()]) for g in groups
        ],
        sections={
            heading: [image for draw in kinds for part in alike for image in _images(draw(part))]
            for heading, kinds in plots.items()
        },
    )


def csv(runs: Sequence[Run], root: Path) -> str:
    """Each run's varying settings and metrics, then the mean and spread over its seeds."""
    keys = varying(runs)
    metrics = list(dict.fromkeys(name for run in runs for name in run.metrics))
    pooled = list(dict.fromkeys(f"test/{name}" for run in runs for name in run.headline))
    groups = {run.folder: group for group in group_by_settings(runs) for run in group.runs}
    header = ["name", "folder", "status", *keys, *metrics, "seeds"]
    header += [f"{metric} {statistic}" for metric in pooled for statistic in ("mean", "std")]
    rows: list[Sequence[object]] = [[*header, "error", "command", "hardware"]]
    for run in runs:
        group = groups.get(run.folder, Group([]))
        rows.append(
            [
                *(run.name, run.folder.relative_to(root).as_posix(), run.status),
                *map(run.settings.get, keys),
                *map(run.metrics.get, metrics),
                len(group.runs),
                *(number for metric in pooled for number in group.score(metric) or (None, None)),
                *(run.error, run.command, run.hardware),
            ]
        )
    return csv_text(rows)


def _columns(groups: Sequence[Group]) -> dict[str, tuple[str, str]]:
    """The title and format of each metric in the table: the runs' own scores, then their costs."""
    own: dict[str, tuple[str, str]] = {}
    others = {}
    for run in (group.runs[0] for group in groups):
        own |= {f"test/{k}": (title, f".{digits}f") for k, (title, digits) in run.headline.items()}
        main, (title, digits) = next(iter(run.headline.items()))
        for suffix, method in run.baselines.items():
            others[f"test/{main}_{suffix}"] = f"{method}: {title}", f".{digits}f"
    return own | others | _COSTS


def _unlike(groups: Sequence[Group]) -> Iterator[str]:
    """Sentences on what sets the trained rows apart, other than their nets."""
    trained = [group for group in groups if group.score("train/samples")]
    for what, (keys, override) in _ADVANTAGES.items():
        if differing := [key for key in varying(trained) if is_under(key, keys)]:
            kinds = "; ".join(sorted({group.label(differing) for group in trained}))
            yield (
                f"The rows differ in {what} ({kinds}), so a gap between two may not be their "
                f"nets'. To compare nets, give them all the same {override}."
            )


def _cell(group: Group, metric: str, style: str) -> str:
    if (score := group.score(metric)) is None:
        return ""
    mean, spread = score
    return f"{mean:{style}} ± {spread:{style}}" if spread else f"{mean:{style}}"


def _images(titled: figures.Titled) -> list[tuple[str, str]]:
    images = []
    for title, figure in tqdm(
        islice(titled, _MOST_FIGURES), "Drawing", unit="figure", delay=2, leave=False
    ):
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=84)
        images.append((title, base64.b64encode(png.getvalue()).decode()))
    return images
