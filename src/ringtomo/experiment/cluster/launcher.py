"""A Hydra launcher that submits a sweep's runs to SLURM, each with the resources that it needs.

Hydra's submitit plugin asks the same for all runs, from the config before the sweep's overrides.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.singleton import Singleton
from hydra.core.utils import JobReturn, JobStatus
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import InterpolationResolutionError

from ringtomo.errors import check_integer
from ringtomo.experiment.cluster import submission
from ringtomo.experiment.config.arguments import key_of
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.config.resolve import resolve
from ringtomo.settings import Settings


@dataclass(frozen=True)
class SlurmLauncher:
    """A Hydra launcher that submits each run of a sweep as a SLURM job, and waits for them all.

    Attributes:
        command: the command that the runs belong to, such as ``train``.
        plugin: Hydra's submitit launcher. On the node, it runs the job and requeues it.
        config: the sweep's config, with Hydra's own settings.
        context: Hydra's context, whose loader composes each run's config.
    """

    command: str
    plugin: Any
    config: DictConfig
    context: HydraContext

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> list[JobReturn]:
        """Submit a SLURM job for each run, wait for them all, and return a list of their outcomes.

        ``job_overrides`` holds a list of ``KEY=VALUE`` overrides for each run. Each outcome is
        Hydra's `JobReturn`, with the run's status and result. Runs are numbered from
        ``initial_job_idx``. Those with equal resources share a job array.
        """
        typed = {key_of(text) for text in self.config.hydra.overrides.hydra}
        if "hydra.run.dir" in typed and "hydra.sweep.dir" not in typed:
            print("warning: cluster= ignores hydra.run.dir; use hydra.sweep.dir.", file=sys.stderr)
        runs = {n: list(overrides) for n, overrides in enumerate(job_overrides, initial_job_idx)}
        arrays = defaultdict(list)  # the runs' numbers, by their resources as JSON
        for number, overrides in runs.items():
            arrays[json.dumps(self._resources(overrides), sort_keys=True)].append(number)
        jobs: dict[int, Any] = {}
        for options, numbers in arrays.items():
            # The plugin's arguments: overrides, the key of the folder, number, job id and state.
            calls = [(runs[n], "hydra.sweep.dir", n, "", Singleton.get_state()) for n in numbers]
            try:
                submitted = submission.submit(json.loads(options), self.plugin, calls)
            except Exception:
                for job in jobs.values():  # or the corrected command would run these twice
                    job.cancel(check=False)
                raise
            jobs |= zip(numbers, submitted, strict=True)
        for number, overrides in runs.items():
            print(f"Run {number} is SLURM job {jobs[number].job_id}: {' '.join(overrides)}")
        print(f"Results will be in {Path(self.config.hydra.sweep.dir).resolve()}", flush=True)
        outcomes = submission.outcomes([jobs[number] for number in runs])
        returns = []
        for overrides, outcome in zip(runs.values(), outcomes, strict=True):
            if not isinstance(outcome, JobReturn):  # an error, since the job left no result
                outcome = JobReturn(overrides, status=JobStatus.FAILED, _return_value=outcome)
            returns.append(outcome)
        return returns

    def _resources(self, overrides: list[str]) -> Settings:
        """Return the SLURM resources for one run, as a dict of submitit's options.

        ``overrides`` is the run's list of ``KEY=VALUE`` strings. The run's settings are checked
        too, so that a misspelling does not wait hours in the queue.
        """
        config = self.context.config_loader.load_sweep_config(self.config, overrides)
        trainer = config.get("trainer", {})
        if trainer and not any(key_of(text) == "resume" for text in overrides):
            settings = OmegaConf.masked_copy(config, [str(k) for k in config if k != "hydra"])
            OmegaConf.copy_cache(config, settings)
            with suppress(InterpolationResolutionError):  # some values exist only on the node
                resolve(Job(self.command, settings, config.hydra, Path()))
        on_devices = bool(trainer) and self.command != "generate"
        if on_devices and OmegaConf.is_interpolation(config.hydra.launcher, "tasks_per_node"):
            check_integer("With cluster=, trainer.devices", trainer.devices, 1, 64)
        gpus = on_devices and trainer.accelerator != "cpu"
        return submission.resources(config.hydra, ranks=on_devices, gpus=gpus)
