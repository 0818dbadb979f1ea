"""All the checks in order, each reported as it ends."""

import io
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path

import torch

from ringtomo.errors import InputError, RunError
from ringtomo.experiment import origins
from ringtomo.experiment.cluster import tasks
from ringtomo.experiment.config.arguments import for_hydra, is_sweep
from ringtomo.experiment.config.job import Job
from ringtomo.experiment.config.resolve import resolve
from ringtomo.experiment.doctor import machine, speed
from ringtomo.experiment.doctor.nets import NetChecks
from ringtomo.experiment.doctor.parts import Finding
from ringtomo.experiment.doctor.runs import RunChecks
from ringtomo.settings import Settings

_EXPERIMENTS = {
    "trunk": "trunk",
    "corrector": "sections",
}  # of the nets that need data of their own
_SMALL = (  # the last batch is of one sample, so that some ranks get none
    *("schedule=decay", "schedule.epochs=2", "schedule.batch_size=8", "schedule.warmup_steps=0"),
    *("schedule.learning_rate=1e-3", "data.n_train=17", "data.n_val=3", "data.n_test=3"),
    *("~callbacks.progress", "~callbacks.pictures"),
)


def examine(overrides: Sequence[str], nets: Collection[str], checks: Collection[str]) -> None:
    """Print the machine and the findings; raise if any is a failure.

    The ``overrides`` are those of ``ringtomo-train``: they choose the devices, and the job to time.
    """
    job = None if is_sweep(list(overrides)) else Job.compose("train", for_hydra(list(overrides)))
    if job is None or job.sweep is not None or tasks.count() > 1:
        raise InputError(
            "The doctor is one process, and starts its own ranks; on a cluster, run "
            "srun -n 1 --gpus-per-node=N ringtomo-doctor."
        )
    origins.complete(job, settings := resolve(job))
    wanted = job.typed.get("trainer.devices", "auto")
    devices = machine.find_devices(settings["trainer"]["accelerator"], wanted)
    print(*machine.describe(devices), "", sep="\n")
    failed = []
    with tempfile.TemporaryDirectory() as folder:
        for check, name, do in _plan(settings, devices, nets, Path(folder)):
            if check in checks:
                print(f"{check:<10} {name:<8} ", end="", flush=True)  # so that a hang has a name
                passed, detail = _attempt(do)
                print(f"{ {True: 'ok', False: 'FAILED', None: '-'}[passed]:<7}{detail}", flush=True)
                failed += [f"{check} {name}"] if passed is False else []
    if failed:
        raise RunError(f"These checks failed: {', '.join(failed)}. Do not trust training here.")
    print("\nNo check failed.")


def _plan(
    settings: Settings, devices: list[torch.device], nets: Collection[str], folder: Path
) -> Iterator[tuple[str, str, Callable[[], Finding]]]:
    for name in nets:
        chosen = [f"experiment={_EXPERIMENTS.get(name, 'smoke')}", f"model={name}"]
        job = [*chosen, *_SMALL, f"data.dir={folder}"]
        net, runs = NetChecks(job, devices), RunChecks(job, devices, folder / name)
        yield "answers", name, net.against_cpu
        if name != "fbp":  # which takes no steps
            yield "precision", name, partial(_mixed_precision, net, runs)
            yield "resume", name, runs.resume
            yield "devices", name, runs.all_devices
    yield "speed", "", partial(speed.limit, settings, devices, folder)


def _mixed_precision(net: NetChecks, runs: RunChecks) -> Finding:
    passed, detail = net.in_half_precision()
    runs.train_in_half_precision()
    return Finding(passed, f"{detail}, and trains")


def _attempt(check: Callable[[], Finding]) -> Finding:
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):  # tables and bars
            return check()
    except Exception as error:  # whatever a device raises is a finding, and the others go on
        return Finding(False, f"{type(error).__name__}: {' '.join(str(error).split())[:400]}")
