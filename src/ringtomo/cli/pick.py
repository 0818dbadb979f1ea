"""``ringtomo-pick FILE ...``: the first arrivals of waveforms."""

import sys

from omegaconf import DictConfig

from ringtomo.cli.launch import claim_run_folder, gather_files, launch, plain
from ringtomo.errors import InputError


def run(config: DictConfig) -> None:
    """Pick one survey, and write its table and its gathers into the run folder."""
    from ringtomo.cli.batch import files_of
    from ringtomo.traces.reading import holds_waveforms, read_traces

    settings = {key: value for key, value in plain(config).items() if value is not None}
    if not (named := settings.pop("file", None)):
        raise InputError("There are no waveforms; run ringtomo-pick FILE.")
    settings.pop("overwrite")
    paths = files_of(named, settings.values(), holds_waveforms)
    how = {key: settings.pop(key, None) for key in ("reference", "background_speed", "layout")}
    traces = read_traces(paths, **settings)

    from ringtomo.traces.picking import pick  # this is slow, so comes after any refusal
    from ringtomo.traces.picks import TABLE, file_names

    with claim_run_folder(config, file_names(traces), paths) as claim:
        picks = pick(traces, **how, progress=True, **settings)
        picks.save(claim.take(), progress=True)
    for note in picks.notes:
        print("note:", note, file=sys.stderr)
    print(picks.describe(), f"They are in {TABLE}, and drawn in gathers/.")
    print(claim.folder)


def main() -> None:
    """The console script."""
    launch("pick", run, positional="file", amend=gather_files)


if __name__ == "__main__":
    main()
