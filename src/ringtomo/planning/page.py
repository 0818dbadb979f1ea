"""The planner's files: a page that compares counts of sensors, the map, and a summary."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Circle

from ringtomo.files import atomic, write_json
from ringtomo.pages.parts import Finding, Page, PictureCard, Subject, date_line, printable_line
from ringtomo.pages.scan import map_figure
from ringtomo.pages.wording import format_length
from ringtomo.pages.writing import PAGE_FILES, PdfWriter, write
from ringtomo.planning.plan import TRIAL_PLACES, Plan, Trial
from ringtomo.plots import tomogram as drawing
from ringtomo.plots.picture import Picture

PLAN_FILES = (*PAGE_FILES, "plan.npz", "summary.json")
_CAUTION = (
    "These figures are for one round flaw in a material that is otherwise even. Real noise and "
    "uneven material hide more. These figures are no basis alone for a verdict on safety."
)
_METHOD = (
    "Each map gives, at every place, the diameter from which a flaw there is found nine times in "
    "ten, if each pair is picked once. One of half that size is mostly missed. To be found is to "
    "be told from noise: the picture of so small a flaw is blurred, and shows it too faint.",
)


def write_plans(
    plans: Sequence[Plan],
    trials: Iterable[Trial],
    folder: Path,
    title: str | None,
    write_pdf: PdfWriter,
) -> Path:
    """Write the planner's page, map and summary into a folder, and return the page's path.

    Args:
        plans: one for each count of sensors. The first is the one that was asked for.
        trials: the first plan's simulated flaws, one at each of `TRIAL_PLACES`.
        folder: the path of the folder to write into.
        title: the page's title, or None for the usual one.
        write_pdf: a function that writes a page's PDF to a path.
    """
    first, ordered = plans[0], sorted(plans, key=lambda plan: len(plan.layout.sensors))
    colours = ScalarMappable(Normalize(0, max(plan.largest_missed for plan in plans)), "YlOrRd")
    subjects = [
        Subject(
            "The smallest flaw that is found",
            [_flaw_map_card(plan, colours) for plan in ordered],
            None,
            [],
        ),
        Subject(
            f"Such flaws, as {len(first.layout.sensors)} sensors would show them",
            [_trial_card(first, *named) for named in zip(TRIAL_PLACES, trials, strict=True)],
            None,
            [],
        ),
    ]
    terms = (
        f"Noise {100 * first.noise:g}% · a flaw {100 * first.contrast:g}% slower · {date_line()}"
    )
    page = write(
        Page(
            "Plan for a survey",
            printable_line(title or "What could be missed"),
            terms,
            _CAUTION,
            [],
            subjects,
            _METHOD,
        ),
        folder,
        write_pdf,
    )
    with atomic(folder / "plan.npz") as partial, partial.open("wb") as file:
        x, y = first.grid.axes
        np.savez(file, x=x, y=y, smallest_flaw=first.smallest)
    conditions = {"noise": first.noise, "contrast": first.contrast}
    write_json(
        folder / "summary.json",
        summarise_plan(first) | conditions | {"counts": list(map(summarise_plan, ordered))},
    )
    return page


def summarise_plan(plan: Plan) -> dict[str, float]:
    """Return a dict of a ``plan``'s counts of sensors and pairs, and its two flaw sizes in m.

    The sizes are the "smallest_flaw" found at a typical place, and the "largest_missed" anywhere.
    """
    timed = np.isfinite(plan.layout.times)
    return {
        "sensors": len(timed),
        "pairs": int(np.triu(timed | timed.T).sum()),
        "smallest_flaw": plan.smallest_flaw,
        "largest_missed": plan.largest_missed,
    }


def _flaw_map_card(plan: Plan, colours: ScalarMappable) -> PictureCard:
    """Draw a ``plan``'s map of the smallest flaw found, and return it as a `PictureCard`.

    ``colours`` is the colour scale, a `ScalarMappable`. The card is a part of the page: the
    picture, its heading and its findings.
    """
    layout, n_sensors = plan.layout, len(plan.layout.sensors)
    x, y = plan.grid.axes
    figure, axes = map_figure()
    drawing.draw_map(axes, x, y, plan.smallest, layout.outline, colours)
    no_names, none_dead = [""] * n_sensors, np.zeros(n_sensors, bool)
    drawing.draw_sensors(axes, layout.sensors, no_names, none_dead, layout.outline)
    drawing.draw_colour_bar(axes, colours, "diameter (m)")
    findings = [
        Finding("Smallest flaw", format_length(plan.smallest_flaw), "at a typical place."),
        Finding("Could be missed", format_length(plan.largest_missed), "at the worst place."),
    ]
    n_pairs = summarise_plan(plan)["pairs"]
    return PictureCard(f"{n_sensors} sensors", f"{n_pairs:,} pairs", Picture.of(figure), findings)


def _trial_card(plan: Plan, heading: str, trial: Trial) -> PictureCard:
    """Draw the tomogram of ``trial``, a flaw simulated for a ``plan``; return a `PictureCard`.

    The card is a part of the page: the picture with the true flaw ringed, under the text
    ``heading``, and whether the flaw was found.
    """
    tomogram, layout = trial.tomogram, plan.layout
    percent = 100 * tomogram.speed / np.nanmedian(tomogram.speed)
    scale = Normalize(100 - 100 * min(plan.contrast, 0.6), 100 + 10 * plan.contrast)
    colours = ScalarMappable(scale, drawing.SPEED_COLOURS)
    figure, axes = map_figure()
    drawing.draw_map(axes, tomogram.x, tomogram.y, percent, layout.outline, colours)
    no_names = [""] * len(layout.sensors)
    drawing.draw_sensors(axes, layout.sensors, no_names, tomogram.dead, layout.outline)
    centre, radius = tuple(trial.centre), trial.diameter / 2
    axes.add_patch(
        Circle(centre, radius, fill=False, edgecolor=drawing.WARNING_COLOUR, linewidth=1.5)
    )
    drawing.draw_colour_bar(axes, colours, "speed (% of the median)", "both")
    verdict = "Missed" if tomogram.uniform else "Found"
    detail = f"this time. The flaw, ringed in red, is {format_length(trial.diameter)} wide."
    return PictureCard(
        heading, "", Picture.of(figure), [Finding("One simulated scan", verdict, detail)]
    )
