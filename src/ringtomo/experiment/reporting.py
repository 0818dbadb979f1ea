"""The work of ``ringtomo-report``."""

from pathlib import Path

from ringtomo.errors import InputError
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.config.resolve import resolve
from ringtomo.experiment.folder import claim_folder

_REPORT_FILES = (
    "report.html",
    "results.csv",
    "pairs.csv",
    "results.tex",
    "plots/report-*.p[dn][fg]",
)


def report(job: Job) -> Path:
    """Write the report that a ``job`` of ``ringtomo-report`` asks for, and return its folder.

    The report covers the runs below the folder in the job's setting ``dir``.
    """
    from ringtomo.report.collect import find_runs

    directory = resolve(job)["dir"]
    if directory is None:
        raise InputError("No folder was named; run ringtomo-report DIR.")
    root = Path(str(directory)).expanduser()
    runs = find_runs(root)
    with claim_folder(job, _REPORT_FILES, [run.folder / "run.json" for run in runs]) as claim:
        from ringtomo.report import page

        page.write_report(runs, root, claim.take())
    finished = sum(run.status == "finished" for run in runs)
    print(f"{finished} of {len(runs)} runs finished. report.html, its tables and its plots are in")
    print(claim.folder.resolve())
    return claim.folder
