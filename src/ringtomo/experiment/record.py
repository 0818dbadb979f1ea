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
from ringtomo.experiment.folder import Claim
from ringtomo.files import write_json
from ringtomo.report.collect import RECORD_VERSION
from ringtomo.settings import Settings

Record = dict[str, Any]

_LIBRARIES = ("ringtomo", "torch", "lightning", "hydra-core", "numpy", "scipy", "numba", "h5py")


@dataclass(frozen=True)
class Result:
    """What `train` and `evaluate` return.

    Attributes:
        folder: the run folder.
        metrics: as in its ``metrics.json``.
        checkpoint: the one that was tested; None if the run kept none.
    """

    folder: Path
    metrics: dict[str, float]
    checkpoint: Path | None
    headline: dict[str, Any] = field(repr=False)  # each main score's title and digits
    methods: dict[str, str] = field(repr=False)  # titles, by the suffix of their scores
    mode: str = field(repr=False)  # whether the first main score is best at its max or its min
    tested_on: dict[str, str] = field(repr=False)  # a digest of each test set's measurements

    @property
    def was_validated(self) -> bool:
        """False for a method that has nothing to learn or to choose."""
        return f"val/{next(iter(self.headline))}" in self.metrics

    def score(self, split: str) -> float:
        """The main score in ``val`` or ``test``."""
        return self.metrics[f"{split}/{next(iter(self.headline))}"]

    def table(self) -> str:
        """The main scores of each method in each test set, or else in validation."""
        main, lines = f"/{next(iter(self.headline))}", []
        width = max(16, *map(len, self.methods.values()))
        splits = [key.removesuffix(main) for key in self.metrics if key.endswith(main)]
        for split in [name for name in splits if name != "val"] or splits:
            lines.append(
                f"\n{split:<{width + 2}}" + "".join(f"   {t:>9}" for t, _ in self.headline.values())
            )
            for suffix, method in self.methods.items():
                cells = ""
                for name, (title, digits) in self.headline.items():
                    value = self.metrics.get(f"{split}/{name}_{suffix}".removesuffix("_"))
                    text = "" if value is None else f"{value:.{digits}f}"
                    cells += f"   {text:>{max(len(title), 9)}}"
                if cells.strip():
                    lines.append(f"  {method:<{width}}{cells}")
        return "\n".join(lines)


def describe(job: Job, settings: Settings) -> Record:
    """A job, in plain values."""
    name = settings["name"] or "/".join(filter(None, [job.sweep, job.folder.name]))
    by_agent = "WANDB_SWEEP_ID" in os.environ
    return {
        "id": os.environ.get("WANDB_RUN_ID") if by_agent else uuid.uuid4().hex[:12],
        "name": str(name),
        "sweep": job.sweep,
        "command": f"ringtomo-{job.command}",
        "overrides": job.overrides,
        "config_dir": job.config_dir,
        "config_name": job.hydra.job.config_name,
        "settings": settings,
    }


def carry_out(
    work: Callable[[Callable[[], None]], Result],
    claim: Claim | None,
    record: Record,
    earlier_seconds: float = 0.0,
) -> Result:
    """Do the work on the job's devices, keep ``run.json`` true around it, and print the scores.

    The work calls what it is given once its checks have passed; until then the folder is left as it
    was. Only the node that writes has a ``claim``. A killed run's record stays at ``running``.
    """
    write = partial(_write, claim, _provenance() | record, time.time() - earlier_seconds)
    try:
        result = ranks.run(partial(work, partial(write, "running")), record["settings"]["trainer"])
    except BaseException as error:
        # A sweep's report lists its refused runs too.
        if claim and (claim.is_taken or (claim.is_vacant and record["sweep"])):
            with suppress(OSError):  # on a full disk, the first error is the one to tell
                failed = isinstance(error, Exception)
                write(
                    *("failed", str(error) or type(error).__name__) if failed else ("interrupted",)
                )
        raise
    scores = {"headline": result.headline, "mode": result.mode, "methods": result.methods}
    write("finished", **scores, tested_on=result.tested_on)
    if claim:
        print(f"{result.table()}\n\n{claim.folder.resolve()}")
    return result


def read_record(folder: str) -> Record:
    """The record of the run in a folder."""
    path = Path(folder).expanduser() / "run.json"
    try:
        stored = upgrades.record(json.loads(path.read_bytes()))
        return stored | {key: stored[key] for key in ("command", "overrides", "settings")}
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path} cannot be read ({error}); name a run's folder.") from None


@cache
def versions() -> dict[str, str]:
    """Those of Python, and of the libraries on which a result depends."""
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def commit_of(folder: Path) -> str | None:
    """The git commit that a folder is checked out at, ending in -dirty if files have changed."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL).decode()

    try:
        has_changed = git("status", "--porcelain", "--untracked-files=no")
        return git("rev-parse", "HEAD").strip() + ("-dirty" if has_changed else "")
    except (OSError, subprocess.CalledProcessError):
        return None


def _provenance() -> dict[str, Any]:
    checkout = Path(__file__).parents[3]
    return {
        "ringtomo": version("ringtomo"),
        "versions": versions(),
        "commit": commit_of(Path.cwd()),
        "ringtomo_commit": commit_of(checkout) if (checkout / ".git").exists() else None,
        "hardware": hardware.describe(),
    }


def seconds_so_far(folder: Path) -> float:
    """Those in a run's record, if that can be read."""
    try:
        return float(json.loads((folder / "run.json").read_bytes())["seconds"])
    except (OSError, ValueError, LookupError, TypeError):
        return 0.0


def _write(
    claim: Claim | None,
    record: Record,
    started: float,
    status: str,
    error: str | None = None,
    **more: Any,
) -> None:
    if claim and ranks.is_main():
        state = {"format_version": RECORD_VERSION, "status": status, "error": error}
        facts = {"seconds": round(time.time() - started, 1)}
        write_json(claim.take() / "run.json", state | facts | more | record)
