"""Seeing a sweep through: one run's failure is reported, and costs no other run.

Hydra takes no sweeper or launcher from outside its own namespace, so this wraps those it makes.
"""

import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from ringtomo.errors import DivergedError, InputError, RunError
from ringtomo.experiment.cluster import submission, tasks
from ringtomo.experiment.cluster.launcher import SlurmLauncher
from ringtomo.experiment.config.arguments import quote
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.reporting import report


@contextmanager
def supervised(command: str) -> Iterator[None]:
    """Watch any sweep that Hydra runs meanwhile, and report on it if its config says so.

    If some of its runs failed, end with an error.
    """
    plugins: Any = Plugins.instance()
    sweep = _Sweep(command, plugins.instantiate_sweeper, plugins.instantiate_launcher)
    plugins.instantiate_sweeper = sweep.make_sweeper
    plugins.instantiate_launcher = sweep.make_launcher
    try:
        yield
    finally:
        del plugins.instantiate_sweeper, plugins.instantiate_launcher
    if sweep.to_report and not tasks.is_follower():
        folder, where = (quote(str(path)) for path in (sweep.to_report, sweep.to_report / "report"))
        report(Job.compose("report", [f"dir={folder}", f"hydra.run.dir={where}", "overwrite=true"]))
    sweep.conclude()


class _Sweep:
    """Stands between a sweeper and its launcher."""

    def __init__(self, command: str, sweeper_of: Any, launcher_of: Any) -> None:
        self._command, self._sweeper_of, self._launcher_of = command, sweeper_of, launcher_of
        self._launcher: Any = None
        self._is_grid, self._worst = False, 0.0  # a search's worst score; 0 if it is no search
        self._earlier = self._runs = 0
        self.to_report: Path | None = None
        self._failures: list[tuple[str, Exception]] = []

    def make_sweeper(self, *, config: DictConfig, **others: Any) -> Any:
        sweeper = config.hydra.sweeper
        if self._command in ("train", "evaluate") and config.get("report") is True:
            self.to_report = Path(config.hydra.sweep.dir)
        self._is_grid = sweeper._target_.endswith(".BasicSweeper")
        if sweeper._target_.endswith(".OptunaSweeper"):
            os.environ.setdefault("SQLALCHEMY_SILENCE_UBER_WARNING", "1")  # it is pinned already
            self._worst = -math.inf if "max" in str(sweeper.direction) else math.inf
            self._earlier = _stored_trials(sweeper)
            if OmegaConf.select(sweeper, "sampler.seed") is not None:
                with read_write(sweeper):  # the same seed would propose the same trials again
                    sweeper.sampler.seed += self._earlier
        return self._sweeper_of(config=config, **others)

    def make_launcher(self, *, config: DictConfig, **others: Any) -> "_Sweep":
        if submission.is_slurm(config.hydra) and config.get("shards") is not None:
            local = deepcopy(config)  # the command stays here, and submits its shards
            with read_write(local.hydra), open_dict(local.hydra):
                local.hydra.launcher = Job.compose(self._command, []).hydra.launcher
            self._launcher = self._launcher_of(config=local, **others)
        elif submission.is_slurm(config.hydra):
            from hydra_plugins.hydra_submitit_launcher import submitit_launcher

            plugin = submitit_launcher.SlurmLauncher()
            plugin.setup(config=config, **others)
            self._launcher = SlurmLauncher(self._command, plugin, config, others["hydra_context"])
        else:
            self._launcher = self._launcher_of(config=config, **others)
        return self

    def launch(self, job_overrides: Sequence[Any], initial_job_idx: int) -> Sequence[JobReturn]:
        first = self._earlier + initial_job_idx  # so a trial's folder has that trial's number
        returns = self._launcher.launch(job_overrides, initial_job_idx=first)
        self._runs += len(returns)
        for number, run in enumerate(returns, first):
            error = run._return_value
            if self._is_grid and isinstance(error, InputError | RunError | OSError):
                run.return_value = None
            elif self._worst and isinstance(error, DivergedError):
                run.return_value = self._worst  # a sampler learns nothing from a failed trial
            else:
                continue
            run.status = JobStatus.COMPLETED
            self._failures.append((f"Run {number} ({' '.join(run.overrides)})", error))
        return returns

    def conclude(self) -> None:
        errors = [error for _, error in self._failures]
        all_failed = len(errors) == self._runs > 0
        if all_failed and self._is_grid and len(set(map(str, errors))) == 1:
            raise errors[0]
        for run, error in [] if tasks.is_follower() else self._failures:
            print(f"{run}:", " ".join(str(error).split()), file=sys.stderr)
        if errors and self._is_grid:
            raise RunError(f"{len(errors)} of the {self._runs} runs failed, as listed above.")
        if all_failed:
            raise RunError("Every trial diverged; search among lower learning rates.")


def _stored_trials(sweeper: DictConfig) -> int:
    """How many trials the search has had in earlier commands."""
    if not (isinstance(sweeper.storage, str) and sweeper.study_name):
        return 0
    import optuna
    import sqlalchemy

    if optuna.__version__.startswith("2.") and not sqlalchemy.__version__.startswith("1."):
        raise InputError("This Optuna cannot store trials; run pip install 'sqlalchemy<2' alembic.")
    try:
        return len(optuna.load_study(study_name=sweeper.study_name, storage=sweeper.storage).trials)
    except KeyError:
        return 0
    except (sqlalchemy.exc.SQLAlchemyError, ImportError, RuntimeError) as error:
        raise InputError(
            f"hydra.sweeper.storage does not open: {str(error).splitlines()[0]}. Give "
            "sqlite:///FILE, in a folder that exists."
        ) from None
