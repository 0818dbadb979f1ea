"""``ringtomo-report DIR``: tables and plots over the runs below a folder."""

from pathlib import Path

from omegaconf import DictConfig

from ringtomo.cli.launch import claim_run_folder, launch
from ringtomo.errors import InputError
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.config.resolve import resolve
from ringtomo.files import write_text
from ringtomo.report.collect import find_runs


def job(config: DictConfig) -> None:
    current = Job.current("report", config)
    if resolve(current)["dir"] is None:
        raise InputError("No folder was named; run ringtomo-report DIR.")
    root = Path(str(config.dir)).expanduser()
    runs = find_runs(root)
    with claim_run_folder(
        config, ["report.html", "results.csv"], [run.folder / "run.json" for run in runs]
    ) as claim:
        from ringtomo.report import page

        texts = {"report.html": page.html(runs, root), "results.csv": page.csv(runs, root)}
        for name, text in texts.items():
            write_text(claim.take() / name, text)
    finished = sum(run.status == "finished" for run in runs)
    print(f"{finished} of {len(runs)} runs finished. report.html and results.csv are in")
    print(claim.folder.resolve())


def main() -> None:
    launch("report", job, positional="dir")
