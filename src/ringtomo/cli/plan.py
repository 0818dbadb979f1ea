"""``ringtomo-plan``: how many sensors are needed, and what they could miss."""

import inspect
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ringtomo import examples
from ringtomo.cli.worker import early_worker, in_a_worker
from ringtomo.errors import InputError, check_integer
from ringtomo.settings import Settings

if TYPE_CHECKING:
    from omegaconf import DictConfig

    from ringtomo.planning.plan import Plan, Trial
    from ringtomo.scans import Scan

_FOR_THE_PLAN = ("file", "noise", "contrast", "counts", "title", "overwrite")
_FEWEST_SENSORS, _MOST_SENSORS, _MOST_COUNTS = 4, 512, 12
_USUAL_FACTORS = (2 / 3, 1.5, 2)  # the other counts of sensors, as multiples of the layout's


def run(config: "DictConfig") -> None:
    """Write a page on the sizes of flaw that the sensor layout in the Hydra ``config`` can find.

    The page compares other counts of sensors too, and goes into the run folder.
    """
    from ringtomo.cli.launch import claim_run_folder, plain

    settings = plain(config)
    plans = _make_plans(settings)
    first = plans[0]

    from ringtomo.planning.plan import TRIAL_PLACES
    from ringtomo.progress import progress_bar

    tasks = [partial(_run_trial, first, quantile) for quantile in TRIAL_PLACES.values()]
    with in_a_worker(tasks) as next_trial:
        from ringtomo.cli.typesetting import pdfs_in_the_background
        from ringtomo.planning.page import (  # matplotlib is slow
            PLAN_FILES,
            summarise_plan,
            write_plans,
        )

        with claim_run_folder(config, PLAN_FILES) as claim, pdfs_in_the_background() as write_pdf:
            for plan in sorted(plans, key=lambda plan: len(plan.layout.sensors)):
                print(
                    "{sensors} sensors find a flaw from {smallest_flaw:.2g} m wide at a typical "
                    "place, and from {largest_missed:.2g} m at the worst.".format(
                        **summarise_plan(plan)
                    )
                )
            trials = (next_trial() for _ in progress_bar(tasks, "Simulating flaws"))
            page = write_plans(plans, trials, claim.take(), settings["title"], write_pdf)
            print("The page is", page, "and the PDF beside it.")
    print(claim.folder)


def _make_plans(settings: Settings) -> list["Plan"]:
    """Return a list of `Plan`s: for the layout in ``settings``, then for each other sensor count.

    ``settings`` are those of ``ringtomo-plan``. A `Plan` holds the sizes of flaw that its layout
    can find.
    """
    options = {
        key: examples.locate(value)
        for key, value in settings.items()
        if key not in _FOR_THE_PLAN and value is not None
    }
    counts = settings["counts"]
    if isinstance(options.get("n_sensors"), list):  # the layout's count, and then the others
        options["n_sensors"], *counts = options["n_sensors"] or [None]
    if counts is not None:
        counts = counts if isinstance(counts, list) else [counts]
        check_integer("The number of counts", len(counts), 0, _MOST_COUNTS)
        for count in counts:
            check_integer("A count of sensors", count, _FEWEST_SENSORS, _MOST_SENSORS)
    layout = _read_layout(settings["file"], options)

    from ringtomo.planning.counts import with_count
    from ringtomo.planning.plan import Plan

    first, n_sensors = Plan(layout, settings["noise"], settings["contrast"]), len(layout.sensors)
    if counts is None:
        counts = [round(n_sensors * factor) for factor in _USUAL_FACTORS]
        counts = [min(max(count, _FEWEST_SENSORS), _MOST_SENSORS) for count in counts]
    others = sorted(set(counts) - {n_sensors})
    return [first, *(replace(first, layout=with_count(layout, count)) for count in others)]


def _read_layout(file: str | None, options: dict[str, Any]) -> "Scan":
    """Return the `Scan` that holds a planned layout of sensors, read from the path ``file``.

    ``options`` is a dict of keyword arguments for `read_scan`. If ``file`` is None, they give the
    sensors' positions.
    """
    from ringtomo.planning.layout import read_layout
    from ringtomo.scans import read_scan

    if unknown := options.keys() - inspect.signature(read_scan).parameters.keys():
        raise InputError(f"{min(unknown)} is no setting of a layout; --help lists the settings.")
    layout = read_layout(**options) if file is None else read_scan(examples.locate(file), **options)
    if layout.dimensions == 3:
        raise InputError("The planner knows only sections; give sensors that lie in one plane.")
    n_sensors = len(layout.sensors)
    check_integer("The layout's count of sensors", n_sensors, _FEWEST_SENSORS, _MOST_SENSORS)
    return layout


def _run_trial(plan: "Plan", quantile: float) -> "Trial":
    """Simulate and image the smallest flaw that a ``plan`` of sensors finds at one place.

    ``plan`` is a `Plan`. The place is where the plan's map of flaw sizes has the given
    ``quantile``. This wrapper lets a worker process alone import the solver.

    Returns:
        A `Trial`: the flaw's centre (2,) and diameter in m, and its tomogram.
    """
    from ringtomo.planning.trials import run_trial

    return run_trial(plan, quantile)


def main() -> None:
    """Run the console script ``ringtomo-plan``."""
    with early_worker("ringtomo.planning.trials"):
        from ringtomo.cli.launch import launch  # Hydra loads beside the worker

        launch("plan", run, positional="file")


if __name__ == "__main__":
    main()
