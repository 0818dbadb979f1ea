"""``ringtomo-pick FILE ...``: pick the first arrivals of waveforms."""

import sys
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from ringtomo.cli.worker import early_worker, in_a_worker, map_on_two_cores
from ringtomo.errors import InputError
from ringtomo.settings import Settings

if TYPE_CHECKING:
    from omegaconf import DictConfig

    from ringtomo.traces.picks import Picks
    from ringtomo.traces.recording import Traces

_PICKING_SETTINGS = "reference", "background_speed", "layout"  # the others are for reading


def run(config: "DictConfig") -> None:
    """Pick the waveforms that the Hydra ``config`` names, and write the results in the run folder.

    The results are the table of first arrivals, and plots of the traces with their picks.
    """
    from ringtomo.cli.batch import expand_file_arguments
    from ringtomo.cli.launch import claim_run_folder, plain
    from ringtomo.traces.gathers import draw_gathers
    from ringtomo.traces.picks import PICKS_TABLE, file_names
    from ringtomo.traces.reading import holds_waveforms, read_traces

    settings = {key: value for key, value in plain(config).items() if value is not None}
    files = settings.pop("file", None)
    if not files:
        raise InputError("There are no waveforms; run ringtomo-pick FILE.")
    settings.pop("overwrite")
    paths = expand_file_arguments(files, settings.values(), holds_waveforms)
    for_reading = {key: value for key, value in settings.items() if key not in _PICKING_SETTINGS}
    traces = read_traces(paths, **for_reading)

    with (
        in_a_worker([partial(_pick, traces, settings)]) as wait_for_picks,
        claim_run_folder(config, file_names(traces), paths) as claim,
    ):
        import_module("ringtomo.traces.sheets")  # slow, so it is done while the worker picks
        picks = wait_for_picks()
        folder = claim.take()
        picks.write_table(folder)
        draw_gathers(picks, folder, True, map_on_two_cores)
    for note in picks.notes:
        print("note:", note, file=sys.stderr)
    print(picks.describe(), f"They are in {PICKS_TABLE}, and drawn in gathers/.")
    print(claim.folder)


def _pick(traces: "Traces", settings: Settings) -> "Picks":
    """Return the `Picks` (first-arrival times) of the recorded waveforms in ``traces``.

    ``traces`` is a `Traces`, and ``settings`` a dict of keyword arguments for `pick`.
    """
    from ringtomo.traces.picking import pick  # slow, and only the worker needs it

    return pick(traces, progress=True, **settings)


def main() -> None:
    """Run the console script ``ringtomo-pick``."""
    with early_worker("ringtomo.traces.picking"):
        from ringtomo.cli.launch import launch  # Hydra loads beside the worker

        launch("pick", run, positional="file", several_files=True)


if __name__ == "__main__":
    main()
