"""Submitting jobs to SLURM through submitit, and waiting for their results."""

import getpass
import io
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr
from typing import Any

from omegaconf import OmegaConf

from ringtomo.errors import InputError, RunError
from ringtomo.experiment.cluster.tasks import replaced_environment
from ringtomo.settings import Settings

_UNPREFIXED_OPTIONS = (  # submitit wants "slurm_" before the name of every other option
    "name",
    "timeout_min",
    "mem_gb",
    "nodes",
    "stderr_to_stdout",
    "cpus_per_task",
    "gpus_per_node",
    "tasks_per_node",
)
_FINAL_STATES = (
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
    "GONE",  # our word for a job that squeue does not list
)


def is_slurm(hydra: Any) -> bool:
    """Return whether ``hydra``, a job's Hydra settings, chooses the launcher for SLURM."""
    return hydra.launcher._target_.endswith("submitit_launcher.SlurmLauncher")


def resources(hydra: Any, *, ranks: bool, gpus: bool) -> Settings:
    """Return the SLURM resources in a job's ``hydra.launcher`` settings, as submitit's options.

    A count that merely follows ``trainer.*`` is dropped if the job has no use for it.

    Args:
        hydra: Hydra's own settings for the job.
        ranks: whether the job runs one task for each device.
        gpus: whether the job uses GPUs.
    """
    unresolved: Any = OmegaConf.to_container(hydra.launcher)
    asks_for_gpus_otherwise = unresolved["gpus_per_task"] or "gpu" in str(unresolved["gres"])
    replacements: Settings = {}
    if not ranks:
        replacements |= {"nodes": 1, "tasks_per_node": 1}
    if not gpus or asks_for_gpus_otherwise:
        replacements["gpus_per_node"] = None
    options = {
        key: value
        for key, value in replacements.items()
        if str(unresolved[key]).startswith("${trainer.")
    }
    for key in unresolved.keys() - options.keys() - {"_target_"}:
        value = hydra.launcher[key]
        is_nested = OmegaConf.is_config(value)
        options[key] = OmegaConf.to_container(value, resolve=True) if is_nested else value
    return options


def submit(
    options: Settings, work: Callable[..., Any], calls: Sequence[Sequence[Any]]
) -> list[Any]:
    """Submit a SLURM job array that calls a function once in each job, and return submitit's jobs.

    Args:
        options: each job's resources, from `resources`.
        work: the function.
        calls: its positional arguments, for each job.
    """
    import submitit

    if not (shutil.which("sbatch") and shutil.which("srun")):
        raise InputError("This machine has no sbatch; run this on the cluster, or drop cluster=.")
    options = dict(options)
    executor = submitit.AutoExecutor(
        options.pop("submitit_folder"),
        cluster="slurm",
        slurm_max_num_timeout=options.pop("max_num_timeout"),
    )
    if cores := options["cpus_per_task"]:  # since SLURM 22.05, srun does not inherit it
        options["srun_args"] = [f"--cpus-per-task={cores}"]
    prefixed = {k if k in _UNPREFIXED_OPTIONS else f"slurm_{k}": v for k, v in options.items()}
    executor.update_parameters(**prefixed)
    # A job that is submitted from inside another must not inherit that one's description.
    dropped = ("SLURM_", "SLURMD_") if "SLURM_JOB_ID" in os.environ else ()
    kept = {k: v for k, v in os.environ.items() if k == "SLURM_CONF" or not k.startswith(dropped)}
    try:
        with replaced_environment(kept), redirect_stderr(io.StringIO()):
            columns = zip(*calls, strict=True)  # like map, it takes one sequence for each argument
            return executor.map_array(work, *columns)
    except submitit.core.utils.FailedJobError as error:
        reason = str(error).replace("sbatch: error: ", "").rstrip(".")
        asked = ("partition", "nodes", "tasks_per_node", "gpus_per_node", "cpus_per_task")
        listed = ", ".join(f"{k}={options[k]}" for k in (*asked, "timeout_min") if options[k])
        raise InputError(
            f"SLURM refused the job: {reason}. It asked for {listed}; set hydra.launcher.NAME."
        ) from None


def outcomes(jobs: Sequence[Any]) -> list[Any]:
    """Wait for submitit's ``jobs``, and return each one's result, or a `RunError` if it left none.

    Changes of state are printed. submitit's own wait is not used, since it needs SLURM's
    accounting, and ends at the first job that was killed.
    """
    done: dict[str, Any] = {}
    states: dict[str, str] = {}
    started = last_polled = time.monotonic()
    try:
        while waiting := [job for job in jobs if job.job_id not in done]:
            # Poll ever more rarely, every 2 to 60 s, as everyone shares the controller.
            poll_interval = min(max((last_polled - started) / 10, 2), 60)
            queue = None
            if time.monotonic() - last_polled > poll_interval:
                queue = _queue_states()
                last_polled = time.monotonic()
            for job in waiting:
                name = job.job_id
                previous = states.get(name)
                result_file = job.paths.result_pickle
                # On NFS a folder's listing is fresher than the answer of exists().
                if result_file in result_file.parent.glob("*.pkl"):
                    done[name] = _result_of(job)
                elif queue is not None:
                    states[name] = queue.get(name, "GONE")
                    if states[name] != previous:
                        print(f"SLURM job {name}: {states[name]}", flush=True)
                    elif states[name] in _FINAL_STATES:  # twice, so it is not being requeued
                        done[name] = _job_error(job, f"ended as {previous}, without a result")
            time.sleep(0.3 + len(waiting) / 100)
    except (KeyboardInterrupt, SystemExit):
        left = sorted({job.job_id.partition("_")[0] for job in jobs if job.job_id not in done})
        print(f"The jobs go on. To stop them: scancel {' '.join(left)}", file=sys.stderr)
        raise
    return [done[job.job_id] for job in jobs]


def _queue_states() -> dict[str, str] | None:
    """Return the state of each of this user's SLURM jobs by its id, or None if squeue fails.

    A pending job's state includes the reason why it waits.
    """
    command = ["squeue", "--noheader", "--array", "--all", "--states=all", "--format=%i %T %r"]
    unfiltered = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
    answer = subprocess.run(
        [*command, f"--user={getpass.getuser()}"], capture_output=True, text=True, env=unfiltered
    )
    if answer.returncode:
        return None
    states = {}
    for line in answer.stdout.splitlines():
        fields = line.split(maxsplit=2)
        if len(fields) == 3:
            name, state, reason = fields
            has_reason = state == "PENDING" and reason != "None"
            states[name] = f"{state} ({reason})" if has_reason else state
    return states


def _result_of(job: Any) -> Any:
    """Return the result of task 0 of a finished submitit ``job``, or a `RunError` if it raised."""
    first = job.task(0)
    return _job_error(job, "failed") if first.exception() else first.result()


def _job_error(job: Any, how: str) -> RunError:
    """Return a `RunError` that names a submitit ``job`` on SLURM and says where its logs are.

    ``how`` is the words on how it ended, such as "failed".
    """
    return RunError(f"SLURM job {job.job_id} {how}; its logs are in {job.paths.folder}.")
