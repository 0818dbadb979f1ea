"""Supervising a Hydra sweep, so that a run that fails is reported and stops no other run.

Hydra takes no sweeper or launcher from outside its own namespace, so those that it makes are
wrapped.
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
def supervise_sweep(command: str) -> Iterator[None]:
    """Supervise any sweep of ``command`` that Hydra runs within the block, so that runs may fail.

    Afterwards, write the sweep's report if its config has ``report=true``, and raise an error if
    runs have failed.
    """
    plugins: Any = Plugins.instance()
    sweep = _SweepSupervisor(command, plugins.instantiate_sweeper, plugins.instantiate_launcher)
    plugins.instantiate_sweeper = sweep.make_sweeper
    plugins.instantiate_launcher = sweep.make_launcher
    try:
        yield
    finally:
        del plugins.instantiate_sweeper, plugins.instantiate_launcher
    if sweep.folder_to_report and not tasks.is_follower():
        runs = quote(str(sweep.folder_to_report))
        output = quote(str(sweep.folder_to_report / "report"))
        report(Job.compose("report", [f"dir={runs}", f"hydra.run.dir={output}", "overwrite=true"]))
    sweep.raise_failures()


class _SweepSupervisor:
    """A wrapper of Hydra's launcher that collects the runs' failures, so that the sweep goes on.

    Args:
        command: the command that is swept, such as ``train``.
        new_sweeper: Hydra's own function that makes a sweeper.
        new_launcher: Hydra's own function that makes a launcher.
    """

    def __init__(self, command: str, new_sweeper: Any, new_launcher: Any) -> None:
        self._command = command
        self._new_sweeper = new_sweeper
        self._new_launcher = new_launcher
        self._launcher: Any = None
        self._is_grid = False
        self._worst_score: float | None = None  # only in an Optuna search
        self._earlier_trials = 0
        self._run_count = 0
        self.folder_to_report: Path | None = None
        self._failures: list[tuple[str, Exception]] = []  # each failed run's label and error

    def make_sweeper(self, *, config: DictConfig, **others: Any) -> Any:
        """Return Hydra's sweeper for a sweep's ``config``, and note if it is a grid or a search.

        ``others`` are further keyword arguments for Hydra's own function that makes a sweeper.
        """
        sweeper = config.hydra.sweeper
        if self._command in ("train", "evaluate") and config.get("report") is True:
            self.folder_to_report = Path(config.hydra.sweep.dir)
        self._is_grid = sweeper._target_.endswith(".BasicSweeper")
        if sweeper._target_.endswith(".OptunaSweeper"):
            os.environ.setdefault("SQLALCHEMY_SILENCE_UBER_WARNING", "1")  # we pin it to 1.x
            self._worst_score = -math.inf if "max" in str(sweeper.direction) else math.inf
            self._earlier_trials = _count_stored_trials(sweeper)
            if OmegaConf.select(sweeper, "sampler.seed") is not None:
                with read_write(sweeper):  # the same seed would propose the same trials again
                    sweeper.sampler.seed += self._earlier_trials
        return self._new_sweeper(config=config, **others)

    def make_launcher(self, *, config: DictConfig, **others: Any) -> "_SweepSupervisor":
        """Make and keep the local or SLURM launcher that ``config`` asks for, and return self.

        ``config`` is the sweep's Hydra config, and ``others`` are Hydra's further keyword arguments
        for a launcher. Hydra then uses the result, this `_SweepSupervisor`, as its launcher.
        """
        if submission.is_slurm(config.hydra) and config.get("shards") is not None:
            local = deepcopy(config)  # the command stays here, and submits its shards
            with read_write(local.hydra), open_dict(local.hydra):
                local.hydra.launcher = Job.compose(self._command, []).hydra.launcher
            self._launcher = self._new_launcher(config=local, **others)
        elif submission.is_slurm(config.hydra):
            from hydra_plugins.hydra_submitit_launcher import submitit_launcher

            plugin = submitit_launcher.SlurmLauncher()
            plugin.setup(config=config, **others)
            self._launcher = SlurmLauncher(self._command, plugin, config, others["hydra_context"])
        else:
            self._launcher = self._new_launcher(config=config, **others)
        return self

    def launch(self, job_overrides: Sequence[Any], initial_job_idx: int) -> Sequence[JobReturn]:
        """Run a batch of a sweep's jobs, and return their outcomes as Hydra's `JobReturn`s.

        ``job_overrides`` holds a list of ``KEY=VALUE`` overrides for each run. Runs are numbered
        from ``initial_job_idx``, after any stored trials. A grid's failed run and a search's
        diverged trial are recorded, and marked as completed so that Hydra goes on.
        """
        first = self._earlier_trials + initial_job_idx  # so a trial's folder has its number
        returns = self._launcher.launch(job_overrides, initial_job_idx=first)
        self._run_count += len(returns)
        for number, run in enumerate(returns, first):
            error = run._return_value
            if self._is_grid and isinstance(error, InputError | RunError | OSError):
                run.return_value = None
            elif self._worst_score is not None and isinstance(error, DivergedError):
                run.return_value = self._worst_score  # a sampler learns nothing from a failure
            else:
                continue
            run.status = JobStatus.COMPLETED
            self._failures.append((f"Run {number} ({' '.join(run.overrides)})", error))
        return returns

    def raise_failures(self) -> None:
        """Print the failed runs, and raise if any run of a grid or every trial of a search failed.

        If all runs of a grid failed with one message, that error alone is raised.
        """
        errors = [error for _, error in self._failures]
        all_failed = bool(errors) and len(errors) == self._run_count
        if all_failed and self._is_grid and len(set(map(str, errors))) == 1:
            raise errors[0]
        if not tasks.is_follower():
            for run, error in self._failures:
                print(f"{run}:", " ".join(str(error).split()), file=sys.stderr)
        if errors and self._is_grid:
            raise RunError(f"{len(errors)} of the {self._run_count} runs failed, as listed above.")
        if all_failed:
            raise RunError("Every trial diverged; search among lower learning rates.")


def _count_stored_trials(sweeper: DictConfig) -> int:
    """Return how many earlier trials are in the storage that ``sweeper`` names.

    ``sweeper`` is the config of Hydra's Optuna sweeper.
    """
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
