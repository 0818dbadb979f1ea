"""A run's record, ``run.json``: what was asked, on what machine, and how it ended."""

import json
import os
import platform
import subprocess
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ringtomo import hardware, upgrades
from ringtomo.errors import InputError
from ringtomo.experiment import ranks
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.folder import FolderClaim
from ringtomo.files import write_json
from ringtomo.report.collect import RECORD_VERSION
from ringtomo.settings import Settings

Record = dict[str, Any]

_LIBRARIES = ("ringtomo", "torch", "lightning", "hydra-core", "numpy", "scipy", "numba", "h5py")


@dataclass(frozen=True)
class Result:
    """The folder, scores and checkpoint of a finished run, as `train` and `evaluate` return them.

    Attributes:
        folder: the run folder.
        metrics: the scores by name, such as ``test/psnr``, as in the folder's ``metrics.json``.
        checkpoint: the checkpoint that was tested; None if the run kept none.
    """

    folder: Path
    metrics: dict[str, float]
    checkpoint: Path | None
    # The title and decimal places of each reported score, by name. The first is the main score.
    headline: dict[str, Any] = field(repr=False)
    # The title of each method, by the suffix of its scores' names. The run's own has the suffix "".
    methods: dict[str, str] = field(repr=False)
    mode: str = field(repr=False)  # whether the main score is best at its "max" or its "min"
    tested_on: dict[str, str] = field(repr=False)  # a digest of each test set's measurements

    @property
    def was_validated(self) -> bool:
        """Whether the run has validation scores. A method with nothing to fit has none."""
        return f"val/{next(iter(self.headline))}" in self.metrics

    def score(self, split: str) -> float:
        """Return the run's main score, such as the PSNR, on a ``split``: "val" or "test"."""
        return self.metrics[f"{split}/{next(iter(self.headline))}"]

    def table(self) -> str:
        """Return a text table of each method's scores on each test set, or else on validation."""
        main_suffix = f"/{next(iter(self.headline))}"
        splits = [k.removesuffix(main_suffix) for k in self.metrics if k.endswith(main_suffix)]
        test_splits = [split for split in splits if split != "val"]
        width = max(16, *map(len, self.methods.values()))
        titles = "".join(f"   {title:>9}" for title, _ in self.headline.values())
        lines = []
        for split in test_splits or splits:
            lines.append(f"\n{split:<{width + 2}}{titles}")
            for suffix, method in self.methods.items():
                cells = ""
                for name, (title, digits) in self.headline.items():
                    value = self.metrics.get(f"{split}/{name}_{suffix}".removesuffix("_"))
                    text = "" if value is None else f"{value:.{digits}f}"
                    cells += f"   {text:>{max(len(title), 9)}}"
                if cells.strip():
                    lines.append(f"  {method:<{width}}{cells}")
        return "\n".join(lines)


def new_record(job: Job, settings: Settings) -> Record:
    """Return the record of a ``job`` that is about to start with the resolved ``settings``.

    The record is a dict for ``run.json``, with the run's id, name, overrides and settings.
    """
    name = settings["name"] or "/".join(filter(None, [job.sweep, job.folder.name]))
    started_by_wandb = "WANDB_SWEEP_ID" in os.environ
    return {
        "id": os.environ.get("WANDB_RUN_ID") if started_by_wandb else uuid.uuid4().hex[:12],
        "name": str(name),
        "sweep": job.sweep,
        "command": f"ringtomo-{job.command}",
        "overrides": job.overrides,
        "config_dir": job.config_dir,
        "config_name": job.hydra.job.config_name,
        "settings": settings,
    }


def run_and_record(
    work: Callable[[Callable[[], None]], Result],
    claim: FolderClaim | None,
    record: Record,
    earlier_seconds: float = 0.0,
) -> Result:
    """Run ``work`` on the job's devices, keep ``run.json`` up to date, and return the `Result`.

    The scores are printed at the end. A killed run's status stays at ``running``.

    Args:
        work: trains or tests. It is passed a function, which it calls once its checks have passed.
            Until then the run folder is left as it was.
        claim: the claim on the run folder; None on a node that does not write.
        record: the run's record, from `new_record`.
        earlier_seconds: the time that a resumed run had taken before it stopped.
    """
    write = partial(_write_record, claim, _provenance() | record, time.time() - earlier_seconds)
    begin = partial(write, "running")
    try:
        result = ranks.run(partial(work, begin), record["settings"]["trainer"])
    except BaseException as error:
        # A sweep's report lists its refused runs too.
        if claim and (claim.is_taken or (claim.is_vacant and record["sweep"])):
            with suppress(OSError):  # on a full disk, the first error is the one to tell
                if isinstance(error, Exception):
                    write("failed", str(error) or type(error).__name__)
                else:
                    write("interrupted")
        raise
    write(
        "finished",
        headline=result.headline,
        mode=result.mode,
        methods=result.methods,
        tested_on=result.tested_on,
    )
    if claim:
        print(f"{result.table()}\n\n{claim.folder.resolve()}")
    return result


def read_record(folder: str) -> Record:
    """Return the record in a run ``folder``'s ``run.json`` as a dict, or raise InputError."""
    path = Path(folder).expanduser() / "run.json"
    try:
        stored = upgrades.record(json.loads(path.read_bytes()))
        # Looking these keys up raises if the file is no run's record.
        return stored | {key: stored[key] for key in ("command", "overrides", "settings")}
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path} cannot be read ({error}); name a run's folder.") from None


@cache
def versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries on which a result depends, by name."""
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def git_commit(folder: Path) -> str | None:
    """Return the hash of the git commit checked out in a ``folder``, or None outside a repository.

    The hash is followed by ``-dirty`` if tracked files have changed.
    """

    def git(*arguments: str) -> str:
        """Run git in the folder, and return its output."""
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL).decode()

    try:
        has_changed = git("status", "--porcelain", "--untracked-files=no")
        return git("rev-parse", "HEAD").strip() + ("-dirty" if has_changed else "")
    except (OSError, subprocess.CalledProcessError):
        return None


def _provenance() -> dict[str, Any]:
    """Return the versions, git commits and hardware of this run, as entries of ``run.json``."""
    checkout = Path(__file__).parents[3]
    return {
        "ringtomo": version("ringtomo"),
        "versions": versions(),
        "commit": git_commit(Path.cwd()),
        "ringtomo_commit": git_commit(checkout) if (checkout / ".git").exists() else None,
        "hardware": hardware.describe(),
    }


def recorded_seconds(folder: Path) -> float:
    """Return the seconds that the run in a ``folder`` has taken; 0 if its record cannot be read."""
    try:
        return float(json.loads((folder / "run.json").read_bytes())["seconds"])
    except (OSError, ValueError, LookupError, TypeError):
        return 0.0


def _write_record(
    claim: FolderClaim | None,
    record: Record,
    started: float,
    status: str,
    error: str | None = None,
    **more: Any,
) -> None:
    """Take the run folder and write ``run.json``, if this process is the one that writes.

    Args:
        claim: the claim on the run folder, or None to write nothing.
        record: the run's record.
        started: when the run began, as from ``time.time``.
        status: running, finished, failed or interrupted.
        error: a failed run's message.
        more: further entries for the file.
    """
    if claim and ranks.is_main():
        state = {"format_version": RECORD_VERSION, "status": status, "error": error}
        facts = {"seconds": round(time.time() - started, 1)}
        write_json(claim.take() / "run.json", state | facts | more | record)
