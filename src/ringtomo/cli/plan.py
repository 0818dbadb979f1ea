"""``ringtomo-plan``: how many sensors are needed, and what they could miss."""

import inspect
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from omegaconf import DictConfig

from ringtomo import examples
from ringtomo.cli.launch import claim_run_folder, launch, plain
from ringtomo.cli.worker import early_worker, in_a_worker
from ringtomo.errors import InputError, check_integer

if TYPE_CHECKING:
    from ringtomo.planning.plan import Plan, Trial

_OWN = ("file", "noise", "contrast", "counts", "title", "overwrite")
_MOST_SENSORS, _MOST_COUNTS = 512, 12


def run(config: DictConfig) -> None:
    """Map the smallest flaw for the layout, and for other counts of sensors on its lines."""
    from ringtomo.planning.layout import read_layout
    from ringtomo.scans import read_scan

    settings = plain(config)
    options = {
        k: examples.locate(v) for k, v in settings.items() if k not in _OWN and v is not None
    }
    counts = settings["counts"]
    if isinstance(options.get("n_sensors"), list):
        options["n_sensors"], *counts = options["n_sensors"] or [None]
    counts = counts if counts is None or isinstance(counts, list) else [counts]
    check_integer("The number of counts", len(counts or ()), 0, _MOST_COUNTS)
    for count in counts or ():
        check_integer("A count of sensors", count, 4, _MOST_SENSORS)
    if unknown := options.keys() - inspect.signature(read_scan).parameters.keys():
        raise InputError(f"{min(unknown)} is no setting of a layout; --help lists the settings.")
    layout = (
        read_layout(**options)
        if settings["file"] is None
        else read_scan(examples.locate(settings["file"]), **options)
    )
    if layout.dimensions == 3:
        raise InputError("The planner knows only sections; give sensors that lie in one plane.")
    check_integer("The layout's count of sensors", k := len(layout.sensors), 4, _MOST_SENSORS)

    from ringtomo.planning.counts import with_count
    from ringtomo.planning.plan import TRIAL_PLACES, Plan
    from ringtomo.progress import progress_bar

    first = Plan(layout, settings["noise"], settings["contrast"])
    if counts is None:
        counts = [min(max(round(k * factor), 4), _MOST_SENSORS) for factor in (2 / 3, 1.5, 2)]
    plans = [
        first,
        *(replace(first, layout=with_count(layout, n)) for n in sorted({*counts} - {k})),
    ]
    tasks = [partial(_trial, first, quantile) for quantile in TRIAL_PLACES.values()]
    with in_a_worker(tasks) as next_trial:
        from ringtomo.cli.typesetting import typesetter
        from ringtomo.planning.page import PRODUCTS, figures, write_plans  # matplotlib is slow

        with typesetter() as typeset, claim_run_folder(config, PRODUCTS) as claim:
            for found in sorted(map(figures, plans), key=lambda found: found["sensors"]):
                print(
                    "{sensors} sensors find a flaw from {smallest_flaw:.2g} m wide at a typical "
                    "place, and from {largest_missed:.2g} m at the worst.".format(**found)
                )
            trials = (next_trial() for _ in progress_bar(tasks, "Simulating flaws"))
            page = write_plans(plans, trials, claim.take(), settings["title"], typeset)
            print("The page is", page, "and the PDF beside it.")
    print(claim.folder)


def _trial(plan: "Plan", quantile: float) -> "Trial":
    """Call `run_trial`, which only the process that images has to import."""
    from ringtomo.planning.trials import run_trial

    return run_trial(plan, quantile)


def main() -> None:
    """The console script."""
    with early_worker("ringtomo.planning.trials"):
        launch("plan", run, positional="file")


if __name__ == "__main__":
    main()
