"""Writing the report: one self-contained HTML page, its tables as CSV and LaTeX, and its plots."""

import base64
import io
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import islice
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from ringtomo import plots
from ringtomo.files import write_text
from ringtomo.progress import progress_bar
from ringtomo.report import comparison, figures, tables
from ringtomo.report.collect import Group, Run, distinguishing_keys, group_by_settings, varying_keys
from ringtomo.settings import is_under

_MAX_FIGURES = 16  # of each kind
_MAX_DIFFERENCE_ROWS = 100  # paired differences on the page; pairs.csv has them all
# What can favour a net in a comparison: the settings, and the override that makes them equal.
_CONFOUNDERS = {
    "recipe": (["model.optimizer", "model.loss"], "recipe="),
    "views": (["model.views"], "model.views="),
}


def write_report(runs: Sequence[Run], root: Path, folder: Path) -> None:
    """Write ``report.html``, its tables and its plots. Every text from a run is escaped.

    Args:
        runs: the runs to report on.
        root: the folder that they lie below.
        folder: where the report goes.
    """
    groups = group_by_settings(runs)
    pairs = list(comparison.paired_differences(groups))
    scores = tables.scores_table(groups)
    differences = tables.differences_table(pairs)
    write_text(folder / "results.csv", tables.runs_csv(runs, groups, root))
    write_text(folder / "pairs.csv", tables.pairs_csv(pairs))
    write_text(folder / "results.tex", f"{scores.latex()}\n{differences.latex()}")

    studies = _draw_figures(groups, figures.curves, figures.grids, figures.calibrations)
    for number, (title, figure) in enumerate(studies, start=1):
        name = re.sub(r"\W+", "-", title.lower(), flags=re.ASCII)[:60]
        for kind in "pdf", "png":
            plots.save(figure, folder / "plots" / f"report-{number}-{name}.{kind}")
    sections = {
        "Studies": studies,
        "Reconstructions": _draw_figures(groups, figures.reconstructions),
    }

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    page = template.render(
        title=root.resolve().name,
        runs=[(run, run.folder.relative_to(root).as_posix()) for run in runs],
        unfinished=sum(run.status != "finished" for run in runs),
        hardware=sorted({run.hardware for run in runs} - {""}),
        scores=scores,
        unshown=sorted(set(varying_keys(groups)) - set(distinguishing_keys(groups))),
        cautions=list(_fairness_warnings(groups)),
        differences=differences._replace(rows=differences.rows[:_MAX_DIFFERENCE_ROWS]),
        sections={
            heading: [(title, _base64_png(figure)) for title, figure in titled]
            for heading, titled in sections.items()
        },
    )
    write_text(folder / "report.html", page)


def _fairness_warnings(groups: Sequence[Group]) -> Iterator[str]:
    """Yield a sentence on each way in which the ``groups`` of runs make comparing nets unfair.

    One is a different optimiser or loss. The other is a different ``model.views``, the count of
    rotated and mirrored inputs that a net averages over.
    """
    trained = [group for group in groups if any(group.values("train/samples"))]
    for what, (keys, override) in _CONFOUNDERS.items():
        if differing := [key for key in varying_keys(trained) if is_under(key, keys)]:
            labels = "; ".join(sorted({group.label(differing) for group in trained}))
            yield (
                f"The rows differ in {what} ({labels}), so a gap between two may not be their "
                f"nets'. To compare nets, give them all the same {override}."
            )


def _draw_figures(
    groups: Sequence[Group], *makers: figures.FigureMaker
) -> list[tuple[str, Figure]]:
    """Draw the report's figures for some ``groups`` of runs, and return a list of (title, figure).

    ``makers`` are functions that yield such pairs. Each is called on each set of groups that share
    a main score.
    """
    drawn = []
    for make in makers:
        for main in sorted({group.main_score for group in groups}):
            members = [group for group in groups if group.main_score == main]
            titled = islice(make(members), _MAX_FIGURES)
            drawn += list(progress_bar(titled, "Drawing", unit="figure", delay=2))
    return drawn


def _base64_png(figure: Figure) -> str:
    """Return a matplotlib ``figure`` as the base64 text of a PNG, to embed in the page."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=84)
    return base64.b64encode(png.getvalue()).decode()
