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
from ringtomo.report.collect import Group, Run, group_by_settings, telling, varying
from ringtomo.settings import is_under

_MOST_FIGURES = 16  # of each kind
_MOST_PAIRS = 100  # on the page
_ADVANTAGES = {
    "recipe": (["model.optimizer", "model.loss"], "recipe="),
    "views": (["model.views"], "model.views="),
}


def write(runs: Sequence[Run], root: Path, folder: Path) -> None:
    """Write the report on some runs below ``root``. Every text from a run is escaped."""
    groups = group_by_settings(runs)
    pairs = list(comparison.pairs(groups))
    scores, differences = tables.of_scores(groups), tables.of_pairs(pairs)
    write_text(folder / "results.csv", tables.runs_csv(runs, groups, root))
    write_text(folder / "pairs.csv", tables.pairs_csv(pairs))
    write_text(folder / "results.tex", f"{scores.latex()}\n{differences.latex()}")

    studies = _drawn(groups, figures.curves, figures.grids, figures.calibrations)
    for number, (title, figure) in enumerate(studies, start=1):
        name = re.sub(r"\W+", "-", title.lower(), flags=re.ASCII)[:60]
        for kind in "pdf", "png":
            plots.save(figure, folder / "plots" / f"report-{number}-{name}.{kind}")
    sections = {"Studies": studies, "Reconstructions": _drawn(groups, figures.samples)}

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    page = template.render(
        title=root.resolve().name,
        runs=[(run, run.folder.relative_to(root).as_posix()) for run in runs],
        unfinished=sum(run.status != "finished" for run in runs),
        hardware=sorted({run.hardware for run in runs} - {""}),
        scores=scores,
        unshown=sorted({*varying(groups)} - {*telling(groups)}),
        cautions=list(_unlike(groups)),
        differences=differences._replace(rows=differences.rows[:_MOST_PAIRS]),
        sections={k: [(title, _encoded(f)) for title, f in v] for k, v in sections.items()},
    )
    write_text(folder / "report.html", page)


def _unlike(groups: Sequence[Group]) -> Iterator[str]:
    """Sentences on what sets the trained rows apart, other than their nets."""
    trained = [group for group in groups if any(group.values("train/samples"))]
    for what, (keys, override) in _ADVANTAGES.items():
        if differing := [key for key in varying(trained) if is_under(key, keys)]:
            kinds = "; ".join(sorted({group.label(differing) for group in trained}))
            yield (
                f"The rows differ in {what} ({kinds}), so a gap between two may not be their "
                f"nets'. To compare nets, give them all the same {override}."
            )


def _drawn(groups: Sequence[Group], *kinds: figures.Kind) -> list[tuple[str, Figure]]:
    """The figures of those kinds, for each set of groups that share a main score."""
    drawn = []
    for draw in kinds:
        for main in sorted({group.main_score for group in groups}):
            titled = islice(draw([g for g in groups if g.main_score == main]), _MOST_FIGURES)
            drawn += list(progress_bar(titled, "Drawing", unit="figure", delay=2))
    return drawn


def _encoded(figure: Figure) -> str:
    figure.savefig(png := io.BytesIO(), format="png", dpi=84)
    return base64.b64encode(png.getvalue()).decode()
